"""The ways to go through a table: here, chunk by chunk, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._base.options import Run
from .._base.types import Array, Floats, Positions
from .._base.warnings import warn
from . import cluster
from .cluster import DaskTable
from .prepared import after_preparing, unprepared
from .tables import ArrayTable, Chunk, Table, copied_width, dense

T = TypeVar("T")


def sum_chunks(
    tables: Sequence[Table],
    add: Callable[[Floats, list[Chunk], int], None],
    shape: tuple[int, ...],
    run: Run,
    max_width: int | None = None,
) -> Floats:
    """Return the total after ``add(total, chunks, threads)`` on the same features of each table."""
    # Other tables would have to be read whole to be sent, so with them the chunks come here.
    can_travel = all(isinstance(table, DaskTable | ArrayTable) for table in tables)
    if can_travel and any(table.flags.is_remote for table in tables):
        return cluster.sum_chunks(tables, add, shape, run)
    width = max_width or tables[0].n_features
    for table in tables:
        width = min(width, table.read_width(width))
        if (
            table.flags.is_sparse != tables[0].flags.is_sparse
        ):  # `add` may make the sparse one dense.
            width = min(width, copied_width(max(table.n_samples, tables[0].n_samples)))
    total = np.zeros(shape)
    for span in _spans(tables[0], width, run):
        add(total, [table.read(span) for table in tables], run.threads)
    return total


def map_chunks(
    table: Table, function: Callable[[Chunk, int], T], run: Run, max_width: int | None = None
) -> Iterator[tuple[slice, T]]:
    """Yield each chunk's features and ``function(chunk, threads)``."""
    (raw,), preparation = unprepared([table])
    if isinstance(raw, DaskTable):
        return cluster.map_chunks(raw, after_preparing(preparation, function), run)
    width = table.read_width(max_width or table.n_features)
    return ((span, function(table.read(span), run.threads)) for span in _spans(table, width, run))


def map_selections(
    table: Table, jobs: Sequence[tuple[Positions, Callable[[Array, int], T]]], run: Run
) -> Sequence[T]:
    """Return ``function(columns, threads)`` for each job, on a dense copy of its columns.

    Consecutive jobs that hold the same array of positions share one copy.
    """
    (raw,), preparation = unprepared([table])
    if isinstance(raw, DaskTable):
        jobs = [(columns, after_preparing(preparation, function)) for columns, function in jobs]
        return cluster.map_selections(raw, jobs, run)
    results: list[T] = []
    held, chunk = None, np.empty(0)
    for columns, function in counted(jobs, f"sets of {table.name}", run):
        if columns is not held:
            del chunk
            held, chunk = columns, np.asfortranarray(dense(table.gather(columns, run.threads)))
        results.append(function(chunk, run.threads))
    return results


@contextlib.contextmanager
def progress_bar(run: Run, **options: Any) -> Iterator[Callable[[int], object]]:
    """Give the function that moves a bar to a position, or does nothing if none was asked for."""
    if run.progress:
        try:
            from tqdm import tqdm
        except ImportError:
            warn("progress=True needs tqdm (pip install tqdm); going on without a bar", UserWarning)
        else:
            with tqdm(**options) as bar:
                yield lambda position: bar.update(position - bar.n)
            return
    yield lambda _: None


def counted(items: Sequence[T], description: str, run: Run) -> Iterator[T]:
    """Iterate, with a progress bar if the caller asked for one."""
    with progress_bar(run, desc=description, total=len(items), unit="chunk") as advance_to:
        for done, item in enumerate(items, start=1):
            yield item
            advance_to(done)


def _spans(table: Table, width: int, run: Run) -> Iterator[slice]:
    if not run.progress:
        return table.spans(width)
    return counted(list(table.spans(width)), f"reading {table.name}", run)
