"""``missing`` and ``scale``: tables whose values are filled and scaled as they are read.

`Prepared.read` gives prepared values, so a route that knows nothing of these options is right too.
The long passes take the raw tables from `unprepared`, and the kernel prepares each panel in cache.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .chunks import Chunk, copied_width, dense, is_sparse, shifted
from .tables import Table

T = TypeVar("T")


class Preparation(NamedTuple):
    """What is done to each feature, over all groups together."""

    missing: str = "raise"
    scale: bool = False


AS_THEY_ARE = Preparation()


def prepared(tables: Sequence[Table], options: ReadOptions) -> list[Table]:
    """Return groups with the same features, filled and scaled together as the options ask."""
    preparation = Preparation(options.missing or "raise", bool(options.scale))
    if preparation == AS_THEY_ARE:
        return list(tables)
    pool = _Pool(tables, preparation, options.threads)
    return [Prepared(pool, index) for index in range(len(tables))]


class _Pool:
    """Groups that are prepared together. Their last chunks are kept, since each asks in turn."""

    def __init__(self, tables: Sequence[Table], preparation: Preparation, threads: int) -> None:
        self.tables = list(tables)
        self.preparation = preparation
        self.threads = threads
        self._last: tuple[slice, list[Chunk]] | None = None

    def read(self, features: slice) -> list[Chunk]:
        if self._last is not None and self._last[0] == features:
            return self._last[1]
        self._last = None
        raw = [table.for_kernel().read(features) for table in self.tables]
        chunks = prepare(raw, self.preparation, self.threads)
        if len(chunks) > 1:
            self._last = features, chunks
        return chunks


class Prepared(Table):
    """One group of a pool. Its features have an origin of their own, which all groups share."""

    def __init__(self, pool: _Pool, index: int) -> None:
        self.pool = pool
        self._index = index
        self.raw = pool.tables[index]
        self.n_samples, self.n_features = self.raw.n_samples, self.raw.n_features
        self.standing_for(self.raw, is_sparse=all(table.flags.is_sparse for table in pool.tables))

    def read(self, features: slice) -> Chunk:
        """Return some consecutive features."""
        return self.pool.read(features)[self._index]

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some features, in any order."""
        raw = [table.gather(columns, threads) for table in self.pool.tables]
        return prepare(raw, self.pool.preparation, threads)[self._index]

    def rounding(self, columns: Positions) -> Floats:
        """Return the rounding error of the raw values, on the scale of the prepared ones."""
        raw, own = (
            dense(table.gather(columns)).real.astype(np.float64) for table in (self.raw, self)
        )
        with np.errstate(all="ignore"):
            scales = np.ptp(own, axis=0) / (np.fmax.reduce(raw) - np.fmin.reduce(raw))
            return np.asarray(np.nan_to_num(self.raw.rounding(columns) * scales))

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once."""
        if not self.flags.is_sparse:
            wish = min(wish, copied_width(sum(table.n_samples for table in self.pool.tables)))
        return min(table.read_width(wish) for table in self.pool.tables)

    def holding(self, columns: Positions, threads: int) -> Table:
        """Hold the raw columns, which a cluster's workers prepare where they are."""
        tables = [table.holding(columns, threads) for table in self.pool.tables]
        held = Prepared(_Pool(tables, self.pool.preparation, self.pool.threads), self._index)
        return held.standing_for(self, is_sparse=held.flags.is_sparse)

    def _part(self, rows: Positions | None, columns: Positions | None) -> Table:
        if rows is not None:  # The means and spreads stay those of all the rows.
            return super()._part(rows, columns)
        tables = [table.select(columns=columns) for table in self.pool.tables]
        return Prepared(_Pool(tables, self.pool.preparation, self.pool.threads), self._index)


def unprepared(tables: Sequence[Table]) -> tuple[list[Table], Preparation]:
    """Return the tables for a pass to read, and what it must do to their values."""
    if isinstance(tables[0], Prepared):
        pool = tables[0].pool
    else:
        pool = None
    if pool is not None and [getattr(table, "raw", None) for table in tables] == pool.tables:
        return pool.tables, pool.preparation
    return list(tables), AS_THEY_ARE


def after_preparing(
    preparation: Preparation, function: Callable[[Chunk, int], T]
) -> Callable[[Chunk, int], T]:
    """Return a function of a raw chunk, which can be sent to the worker that holds it."""
    if preparation == AS_THEY_ARE:
        return function
    return functools.partial(_prepare_and_call, preparation, function)


def _prepare_and_call(
    preparation: Preparation, function: Callable[[Chunk, int], T], chunk: Chunk, threads: int
) -> T:
    return function(prepare([chunk], preparation, threads)[0], threads)


def prepare(chunks: Sequence[Chunk], preparation: Preparation, threads: int) -> list[Chunk]:
    """Return prepared copies of the same features of some groups: sparse, if they all are."""
    if preparation == AS_THEY_ARE:
        return list(chunks)
    edges = np.cumsum([0, *(chunk.shape[0] for chunk in chunks)]).tolist()
    groups = list(map(slice, edges, edges[1:]))
    if all(map(is_sparse, chunks)):
        joined = _prepare_sparse(chunks, preparation, threads)
        if len(groups) == 1:
            return [joined]
        return [joined[rows] for rows in groups]
    copy = np.empty((chunks[0].shape[1], edges[-1]))
    _core.anchored_transpose(list(map(dense, chunks)), "relative", copy, threads, preparation)
    with np.errstate(all="ignore"):  # Values that are not finite are reported later.
        for rows in groups[1:]:
            copy[:, rows.start + 1 : rows.stop] += copy[:, [rows.start]]
    return [copy.T[rows] for rows in groups]


def _prepare_sparse(chunks: Sequence[Chunk], preparation: Preparation, threads: int) -> Chunk:
    from scipy import sparse

    if len(chunks) == 1:
        joined = chunks[0]
    else:
        joined = sparse.vstack(chunks, format="csc")
    n = joined.shape[0]
    counts = np.diff(joined.indptr)
    values = joined.data
    if values.dtype.kind == "f":
        epsilon = float(np.finfo(values.dtype).eps)
    else:
        epsilon = 0.0
    if values.dtype.kind in "iu" and len(values):  # They are shifted before they are rounded.
        firsts = values[np.minimum(joined.indptr[:-1], len(values) - 1)]
        values = shifted(
            values, np.repeat(np.where(counts == n, firsts, 0).astype(values.dtype), counts)
        )
    else:
        values = values.astype(np.float64)
    if len(values):
        _core.prepare_sparse(joined.indptr, values[None, :], n, preparation, epsilon, threads)
    return sparse.csc_matrix((values, joined.indices, joined.indptr), joined.shape)
