"""Dask arrays: each chunk of features is reduced where it lives, and only results travel."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Floats, Positions
from .chunks import STORED_CELLS, Chunk, as_chunk, copied_width, dense
from .tables import Flags, Table

T = TypeVar("T")

# Matrices that one task of the tree adds.
_FAN_IN = 8


class DaskTable(Table):
    """A Dask array."""

    flags = Flags(is_remote=True, is_stored=True)

    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, lambda span: array[:, span].compute(), array.chunksize[1])
        self.array = array
        self.portable = (array, 0)
        self.summed: dict[object, Floats] = {}  # What was found for it beside another table's sum.

    def columns(self, columns: Positions) -> Any:
        """Return some features as a Dask array."""
        return self.array[:, columns]

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Fetch some features, in any order."""
        return as_chunk(self.columns(columns).compute())

    def holding(self, columns: Positions, threads: int) -> Table:
        """Return a table that computes these sorted columns once, and keeps them on the workers."""
        return _WithColumnsPersisted(self, columns)

    def _part(self, rows: Positions | None, columns: Positions | None) -> "DaskTable":
        if columns is None:
            array = self.array
        else:
            array = self.columns(columns)
        return DaskTable(array if rows is None else array[rows])


class _WithColumnsPersisted(DaskTable):
    """A Dask array, some of whose columns have been computed."""

    def __init__(self, whole: DaskTable, columns: Positions) -> None:
        super().__init__(whole.array)
        self.standing_for(whole)
        self._columns = columns
        self._persisted = whole.columns(columns).persist()
        if len(columns) == self.n_features:
            self.array = self._persisted

    def columns(self, columns: Positions) -> Any:
        """Return some of the features that have been computed."""
        return self._persisted[:, np.searchsorted(self._columns, columns)]


def sum_chunks(
    jobs: Sequence[tuple[Sequence[Table], Callable[..., None]]],
    shape: tuple[int, ...],
    options: ReadOptions,
) -> list[Floats]:
    """Run each job's function on each chunk of its tables' features, and sum in a fixed tree.

    All go in one graph, so that what their tables share is computed once.
    """
    totals = _compute([_tree(*job, shape, options) for job in jobs], options)
    return [np.array(total) for total in totals]  # What comes off the wire may be read-only.


def _tree(
    tables: Sequence[Table], add: Callable[..., None], shape: tuple[int, ...], options: ReadOptions
) -> Any:
    import dask

    step = dask.delayed(functools.partial(_sum_one, add, shape, _task_threads(options)), pure=False)
    parts = [step(*chunks) for _, chunks in _delayed_chunks(tables)]
    while len(parts) > 1:
        groups = [parts[i : i + _FAN_IN] for i in range(0, len(parts), _FAN_IN)]
        parts = [dask.delayed(_add_all)(*group) for group in groups]
    return parts[0]


def map_chunks(
    table: DaskTable, function: Callable[..., T], options: ReadOptions
) -> Iterator[tuple[slice, T]]:
    """Yield each chunk's features and ``function`` of it."""
    import dask

    step = dask.delayed(functools.partial(_map_one, function, _task_threads(options)), pure=False)
    spans, tasks = zip(*((s, step(*chunks)) for s, chunks in _delayed_chunks([table])), strict=True)
    return zip(spans, _compute(tasks, options), strict=True)


def map_selections(
    table: DaskTable,
    jobs: Sequence[tuple[Positions, Callable[[Array, int], T]]],
    options: ReadOptions,
) -> Sequence[T]:
    """Return, for each job, its function of its columns."""
    import dask

    tasks = []
    for columns, function in jobs:
        step = functools.partial(_map_dense, function, _task_threads(options))
        tasks.append(dask.delayed(step, pure=False)(table.columns(columns)))
    return _compute(tasks, options)


def _task_threads(options: ReadOptions) -> int:
    # Dask runs a task on every core already.
    return options.n_threads or 1


def _delayed_chunks(tables: Sequence[Table]) -> Iterator[tuple[slice, list[Any]]]:
    """Yield chunks that have all rows. Dask's cuts along the rows are joined on the workers."""
    lead = next(table for table in tables if isinstance(table, DaskTable))
    n = sum(table.n_samples for table in tables)
    # A chunk that already has all rows is in memory whole, so cutting it would save nothing.
    is_whole = len(tables) == 1 and lead.array.numblocks[0] == 1
    if is_whole:
        limit = lead.n_features
    else:
        limit = max(STORED_CELLS // n, copied_width(n))
    widths = [min(limit, w - done) for w in lead.array.chunks[1] for done in range(0, w, limit)]
    stops = np.cumsum(widths).tolist()
    spans = [slice(stop - width, stop) for stop, width in zip(stops, widths, strict=True)]
    # Optimising one table's graph alone would copy into it the tasks that another shares.
    columns = [
        table.array.rechunk((-1, tuple(widths))).to_delayed(optimize_graph=False)[0]
        if isinstance(table, DaskTable)
        else [table.read(span) for span in spans]
        for table in tables
    ]
    for span, *chunks in zip(spans, *columns, strict=True):
        yield span, chunks


def _sum_one(
    add: Callable[..., None], shape: tuple[int, ...], threads: int, *arrays: Any
) -> Floats:
    total = np.zeros(shape)
    add(total, [as_chunk(array) for array in arrays], threads)
    return total


def _add_all(*parts: Floats) -> Floats:
    with np.errstate(all="ignore"):  # Values that are not finite are reported later.
        return functools.reduce(np.add, parts)


def _map_one(function: Callable[[Chunk, int], T], threads: int, chunk: Any) -> T:
    return function(as_chunk(chunk), threads)


def _map_dense(function: Callable[[Array, int], T], threads: int, chunk: Any) -> T:
    return function(np.asfortranarray(dense(as_chunk(chunk))), threads)


def _compute(tasks: Sequence[Any], options: ReadOptions) -> Sequence[Any]:
    import dask

    results: Sequence[Any]
    if not options.progress:
        results = dask.compute(*tasks)
    elif hasattr(getattr(dask.base.get_scheduler(), "__self__", None), "scheduler_info"):
        import dask.distributed

        tasks = dask.persist(*tasks)
        dask.distributed.progress(tasks)
        results = dask.compute(*tasks)
    else:
        import dask.diagnostics

        with dask.diagnostics.ProgressBar():
            results = dask.compute(*tasks)
    return results
