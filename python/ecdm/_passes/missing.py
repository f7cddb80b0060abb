"""Where a table's missing values are."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Positions
from .._tables.chunks import Chunk, copied_width, dense, is_sparse
from .._tables.prepared import Prepared
from .._tables.tables import Table
from .._tables.walk import map_chunks


class MissingCounts(NamedTuple):
    """How many values each sample and each feature lacks."""

    by_sample: Positions
    by_feature: Positions


def count_missing(table: Table, options: ReadOptions) -> MissingCounts:
    """Count the missing values, as they were before any preparation. It takes one pass."""
    if isinstance(table, Prepared):
        raw = table.raw
    else:
        raw = table
    counts = MissingCounts(np.zeros(raw.n_samples, np.intp), np.empty(raw.n_features, np.intp))
    for span, (by_sample, by_feature) in map_chunks(
        raw.for_kernel(), _count, options.without_progress()
    ):
        counts.by_sample[:] += by_sample
        counts.by_feature[span] = by_feature
    return counts


def empty_samples(table: Table) -> Positions:
    """Return the samples that lack every value. A few columns mostly show that none does."""
    rows = np.arange(table.n_samples)
    start = 0
    width = 16
    while len(rows) and start < table.n_features:
        cells = dense(table.read(slice(start, min(start + width, table.n_features))))
        rows = rows[np.isnan(cells[rows]).all(axis=1)]
        start += width
        width = min(4 * width, copied_width(table.n_samples))
    return rows


def _count(chunk: Chunk, threads: int) -> tuple[Positions, Positions]:
    if not is_sparse(chunk):
        return _core.count_missing(chunk, threads)
    cells = chunk.tocoo()
    (n, p) = chunk.shape
    is_missing = np.isnan(cells.data)
    rows, columns = cells.row[is_missing], cells.col[is_missing]
    return np.bincount(rows, minlength=n), np.bincount(columns, minlength=p)


def dropped_features(table: Table, options: ReadOptions) -> Positions:
    """Return the features that ``missing="drop"`` leaves out."""
    if not (isinstance(table, Prepared) and table.pool.preparation.missing == "drop"):
        return np.empty(0, np.intp)
    return np.flatnonzero(sum(count_missing(raw, options).by_feature for raw in table.pool.tables))
