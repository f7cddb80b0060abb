"""What is wrong with the values of a table.

Bad values show in the diagonal of the Gram matrix at no cost, so these slower passes, which find
the cause, run only once something is known to be amiss.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Cell, Message, Option, Remedy, plural
from .._base.options import ReadOptions
from .._base.types import Array, Floats
from .._core import LARGEST_GRAM, SMALLEST_GRAM
from .._tables.chunks import COPIED_CELLS, Chunk, dense
from .._tables.prepared import Prepared
from .._tables.tables import ArrayTable, Table
from .._tables.walk import map_chunks
from .missing import dropped_features

# U-centred entries below this share of the largest squared norm have few digits left.
FEW_DIGITS = 1e-10


def check_norms(tables: Sequence[Table], squared_norms: Floats, options: ReadOptions) -> float:
    """Raise unless the shifted rows' squared norms are usable, and return the largest."""
    largest = squared_norms.item(squared_norms.argmax())  # As `max`, NaN too, but quicker to call.
    if SMALLEST_GRAM <= largest <= LARGEST_GRAM:
        return largest
    for table in tables:
        check_finite(table, options)
    spread = max(
        (found for table in tables for _, found in _scan(table, _spread, options)), default=0
    )
    if spread == 0 and largest == 0:
        _check_a_feature_is_left(tables[0], options)
        return largest
    if options.scale and not math.isfinite(largest):
        raise ValueError(
            Message(
                "a feature of ",
                Argument(tables[0].name),
                " varies too little or too much for float64 to hold its variance; rescale it",
            )
        )
    is_small = largest < SMALLEST_GRAM
    # Groups may be near constant and far apart.
    if spread and is_small == (spread < 1):
        power = min(round(abs(np.log10(spread))), 300)
    else:
        power = 160
    raise ValueError(
        f"the values of {' and '.join(table.name for table in tables)} vary too "
        f"{'little' if is_small else 'much'} for the range of float64 to hold their squares; "
        f"rescale them, for example {'multiply' if is_small else 'divide'} by 1e{power}"
    )


def _check_a_feature_is_left(table: Table, options: ReadOptions) -> None:
    if len(dropped_features(table, options)) == table.n_features:
        raise DegenerateDataError(
            Message(
                "every feature of ",
                Argument(table.name),
                " has a missing value, so ",
                Option("missing", "drop"),
                " leaves none; use ",
                Option("missing", "mean"),
                ", or drop the samples that lack most",
            )
        )


def u_share(products: Floats, largest: float) -> float:
    """Return the typical U-centred product of some shifted rows, over the largest squared norm."""
    sample = np.zeros((len(products) + 1,) * 2)  # The anchor's row is zero.
    sample[1:, 1:] = products
    exponent, squares, *_ = _core.u_centre(sample)
    return math.ldexp(math.sqrt(squares), exponent) / len(sample) / largest


def check_digits(table: Table, products: Floats, largest: float, options: ReadOptions) -> None:
    """Raise if a few huge values leave the other values no digits in the Gram matrix.

    ``products`` are those of some shifted rows, and ``largest`` is the largest squared norm.
    """
    if options.allows_huge_cells:
        return
    if largest == 0 or table.n_samples < 4 or u_share(products, largest) > FEW_DIGITS:
        return
    found = _scan(table, _loudest_cell, options)
    shared = max((second for _, (_, second, _, _) in found), default=0)
    size, row, column = max(((a, i, s.start + k) for s, (a, _, i, k) in found), default=(0, 0, 0))
    if 0 < 1e3 * shared < size:
        raise ValueError(
            Message(
                "the value of ",
                Argument(table.name),
                " at ",
                _cell(table, row, column),
                f" lies {size / shared:.0e} "
                "times as far out as any that two samples share, so rounding would erase most of "
                "what the other values show; correct it, or drop that feature",
            )
        )


def check_finite(table: Table, options: ReadOptions) -> None:
    """Raise if any value is infinite, or is missing and neither filled nor dropped."""
    if table.flags.is_trait and isinstance(table, ArrayTable) and np.isfinite(table.array).all():
        return None
    if not isinstance(table, Prepared):
        return _check_cells(
            table, _is_not_finite, "NaN, infinite, masked or missing value", options
        )
    for raw in table.pool.tables:  # A bad value in any group spoils its feature in all of them.
        if table.pool.preparation.missing == "raise":
            check_finite(raw, options)
        else:
            _check_cells(raw, np.isinf, "infinite value", options._replace(missing=None))
    return None


def _is_not_finite(values: Array) -> Array:
    is_finite: Array = np.isfinite(values)
    return ~is_finite


def _check_cells(
    table: Table, is_bad: Callable[[Array], Array], kind: str, options: ReadOptions
) -> None:
    found = _scan(table, functools.partial(_bad_cells, is_bad), options)
    if not found:
        return
    count = sum(count for _, (count, _, _) in found)
    row, column = min((row, span.start + column) for span, (_, row, column) in found)
    advice = "drop or impute them"
    if table.flags.is_trait:
        advice = "drop those samples, since a trait or a covariate is never imputed"
    elif options.missing is not None:
        advice = Message(
            advice,
            ": ",
            Option("missing", "mean"),
            " fills each missing value with its feature's mean, and ",
            Option("missing", "drop"),
            " leaves out those features",
            Remedy("low", ""),
        )
    place = _cell(table, row, column)
    raise ValueError(
        Message(
            Argument(table.name), f" has {plural(count, kind)}, the first at ", place, "; ", advice
        )
    )


def _scan(table: Table, look: Any, options: ReadOptions) -> list[tuple[slice, Any]]:
    """Return what ``look`` finds in each chunk where it finds something."""
    if table.flags.is_sparse:
        width = None
    else:
        width = max(COPIED_CELLS // table.n_samples, 1)
    looks = map_chunks(table, look, options.without_progress(), width)
    return [(span, found) for span, found in looks if found]


def _bad_cells(
    is_bad: Callable[[Array], Array], chunk: Chunk, _threads: int
) -> tuple[int, int, int] | None:
    if isinstance(chunk, np.ndarray):
        bad = is_bad(chunk)
        if not bad.any():
            return None
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        return int(np.count_nonzero(bad)), int(row), int(column)
    cells = chunk.tocoo()
    bad = is_bad(cells.data)
    if not bad.any():
        return None
    first = min(zip(cells.row[bad].tolist(), cells.col[bad].tolist(), strict=True))
    return int(bad.sum()), *first


def _spread(chunk: Chunk, _threads: int) -> Any:
    """Return half of the largest range of a feature."""
    if isinstance(chunk, np.ndarray):
        low, high = chunk.real.min(axis=0), chunk.real.max(axis=0)
    else:
        low, high = dense(chunk.min(axis=0)), dense(chunk.max(axis=0))
    return (high.astype(np.longdouble) / 2 - low.astype(np.longdouble) / 2).max()


def _loudest_cell(chunk: Chunk, _threads: int) -> tuple[float, float, int, int] | None:
    """Return the furthest distance from a median, the most that two values reach, and its place."""
    columns = np.arange(chunk.shape[1])
    if not isinstance(chunk, np.ndarray):
        columns = columns[np.diff(chunk.indptr) > 0]
    best = (0.0, 0, 0)
    shared = 0.0
    width = max(COPIED_CELLS // 4 // chunk.shape[0], 1)
    for start in range(0, len(columns), width):
        part = columns[start : start + width]
        values = dense(chunk[:, part]).real.astype(np.float64)
        distances = np.abs(values - np.median(values, axis=0))
        row, k = np.unravel_index(distances.argmax(), distances.shape)
        best = max(best, (float(distances[row, k]), int(row), int(part[k])))
        shared = max(shared, float(np.partition(distances, -2, axis=0)[-2].max()))
    if best[0]:
        return (best[0], shared, *best[1:])
    return None


def _cell(table: Table, sample: int, feature: int) -> Cell:
    """Name a value as the caller's container has it."""
    labels = [
        str(k if origin is None else origin[k]) if axis.values is None else axis.show(k)
        for axis, origin, k in zip(
            (table.samples, table.features), table.origins, (sample, feature), strict=True
        )
    ]
    return Cell(labels[0], labels[1], table.flags.is_transposed and table.n_features > 1)
