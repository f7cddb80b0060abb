"""Text and categories, as indicators of their levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.messages import Argument, Message, Remedy
from .._base.options import check_size
from .._base.types import Data, Positions
from .._tables.containers import as_frame, is_a, row_labels
from .._tables.labels import NO_LABELS, Labels, as_text, examples, plain
from .._tables.tables import ArrayTable, Flags, Table

TRAIT = Flags(is_oriented=True, is_trait=True)


def as_trait(data: Data, name: str) -> Table | None:
    """Return one column of text or categories as a table, or None if ``data`` is not that."""
    found = _one_column(data)
    if found is None:
        return None
    cells, labels, is_declared = found
    codes, levels = encode(cells, name, is_declared, declared_order(data))
    check_size(f"the indicators of {name}", len(codes), len(levels), "merge its rare levels")
    first = int(len(levels) == 2)  # Two levels need one column, and then equal 0 and 1.
    indicators = (codes[:, None] == np.arange(first, max(len(levels), 1))).astype(np.float64)
    indicators[codes < 0, 0] = np.nan
    table = ArrayTable(indicators)
    table.name, table.samples, table.flags = name, labels, TRAIT
    table.features = Labels(levels[first:] or None)
    return table


def _one_column(data: Data) -> tuple[Sequence[Any], Labels, bool] | None:
    """Return the values of a single column of levels, its labels, and whether its type says so."""
    if is_a(data, "dask.dataframe", "Series") and data.dtype.kind == "O":
        data = data.compute()
    shape = getattr(data, "shape", (0,))
    if len(shape) > 1 and tuple(shape[1:]) != (1,):
        return None
    labels = NO_LABELS
    if is_a(data, "xarray", "DataArray") and data.ndim == 1:
        labels = row_labels(data)
        data = data.values
    if isinstance(data, np.ndarray):
        if data.dtype.kind in "OSUT":
            cells = data.ravel().tolist()
        else:
            cells = []
    elif isinstance(data, list | tuple):
        cells = list(data)
    elif (frame := as_frame(data)) is not None and frame.shape[1] == 1:
        if not any(frame.non_numbers()):
            return None
        cells = frame.cells(0)
        labels = frame.rows
        if frame.is_categorical(0):
            return cells, labels, True
    else:
        return None
    if any(isinstance(c, str | bytes) for c in cells):
        return (cells, labels, False)
    return None


def declared_order(data: Data) -> Sequence[Any]:
    """Return the levels of a column whose type orders them, as [pre, post] may be; or none."""
    if is_a(data, "dask.dataframe", "Series", "DataFrame"):
        data = data._meta
    elif is_a(data, "xarray", "DataArray"):
        data = data.variable._data
        data = getattr(data, "array", data)  # It wraps pandas's arrays.
    frame = as_frame(data)
    if frame is None:
        return ()
    return frame.ordered_levels(0)


def codes_of(cells: Sequence[Any], order: Sequence[Any] = ()) -> tuple[Positions, list[Any]]:
    """Return each value's level, or -1 if it is missing, and the levels: in ``order``, or sorted.

    7 and "7" are one level, as they are one label.
    """
    keys = [cell if type(cell) is int else plain(cell) for cell in cells]
    found = set(keys) - {None}
    twins = {key: text for key in found if (text := as_text(key)) != key and text in found}
    if twins:
        keys = [twins.get(key, key) for key in keys]
        found = found - twins.keys()
    ranks = {plain(level): k for k, level in enumerate(order)}
    levels = sorted(found, key=lambda one: (ranks.get(one, 0), isinstance(one, str), one))
    indices = {level: k for k, level in enumerate(levels)}
    return np.array([indices.get(key, -1) for key in keys], dtype=np.intp), levels


def encode(
    cells: Sequence[Any], name: str, is_declared: bool, order: Sequence[Any] = ()
) -> tuple[Positions, list[Any]]:
    """Return a grouping's codes and levels, and object to IDs and to measurements."""
    codes, levels = codes_of(cells, order)
    counts = np.bincount(codes[codes >= 0])
    as_numbers = sum(map(_is_number, levels)) > len(levels) / 2
    convert = Remedy("numeric", "convert it with pandas.to_numeric(..., errors='coerce')")
    if len(levels) > 2 and len(levels) == counts.sum():
        raise ValueError(
            Message(
                Argument(name),
                f" has different text for every sample ({examples(levels, 3)}), so it is "
                "an ID and not a grouping; ",
                convert if as_numbers else "pass a column that samples share",
            )
        )
    # Codes for batches or pairs are few, or evenly used. Measurements are neither.
    if as_numbers and not is_declared and len(levels) > 8 and len(set(counts)) > 1:
        raise ValueError(
            Message(
                Argument(name),
                f" holds numbers as text, which would be {len(levels):,} unordered "
                "levels; if they are measurements, ",
                convert,
                ", and if not, ",
                Remedy("categorical", "make it categorical"),
            )
        )
    return codes, levels


def _is_number(level: Any) -> bool:
    try:
        float(level)
    except (TypeError, ValueError):
        return False
    return True
