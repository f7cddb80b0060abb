"""What is wrong with the cells of a table.

Bad cells show in the diagonal of the Gram matrix at no cost, so these slower passes, which find
the cause, run only once something is known to be amiss.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.options import Run
from .._base.types import Floats
from .._core import LARGEST_GRAM, SMALLEST_GRAM
from .tables import COPIED_CELLS, Chunk, Table
from .walk import map_chunks


def check_norms(tables: Sequence[Table], squared_norms: Floats, run: Run) -> float:
    """Raise unless the shifted rows' squared norms are usable, and return the largest."""
    largest = float(squared_norms.max())
    if SMALLEST_GRAM <= largest <= LARGEST_GRAM:
        return largest
    for table in tables:
        check_finite(table, run)
    if largest == 0 and not any(_scan(table, _varies, run) for table in tables):
        return largest
    size, advice = ("little", "multiply") if largest < SMALLEST_GRAM else ("much", "divide")
    raise ValueError(
        f"the values of {' and '.join(table.name for table in tables)} vary too {size} for the "
        f"range of float64 to hold their squares; rescale them, for example {advice} by 1e150"
    )


def check_finite(table: Table, run: Run) -> None:
    """Raise if any cell is NaN, infinite, masked or missing."""
    found = _scan(table, _bad_cells, run)
    if found:
        count = sum(count for _, (count, _, _) in found)
        row, column = min((row, span.start + column) for span, (_, row, column) in found)
        raise ValueError(
            f"{table.name} has {count:,} NaN, infinite, masked or missing "
            f"cell{'s' * (count > 1)}, the first at row {_label(table.sample_labels, row)}, "
            f"column {_label(table.feature_labels, column)} (rows are samples); drop or impute them"
        )


def _scan(table: Table, look: Any, run: Run) -> list[tuple[slice, Any]]:
    """Return what ``look`` finds in each chunk where it finds something."""
    width = None if table.is_sparse else max(COPIED_CELLS // table.n_samples, 1)
    looks = map_chunks(table, look, Run(run.requested_threads), width)
    return [(span, found) for span, found in looks if found]


def _bad_cells(chunk: Chunk, _threads: int) -> tuple[int, int, int] | None:
    if isinstance(chunk, np.ndarray):
        finite = np.isfinite(chunk)
        if finite.all():
            return None
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        return finite.size - int(np.count_nonzero(finite)), int(row), int(column)
    cells = chunk.tocoo()
    bad = ~np.isfinite(cells.data)
    if not bad.any():
        return None
    first = min(zip(cells.row[bad].tolist(), cells.col[bad].tolist(), strict=True))
    return int(bad.sum()), *first


def _varies(chunk: Chunk, _threads: int) -> bool:
    return bool((chunk[1:] != chunk[:-1]).sum())


def _label(labels: Any, position: int) -> str:
    if labels is None:
        return str(position)
    label = labels[position]
    return repr(label.item() if isinstance(label, np.generic) else label)
