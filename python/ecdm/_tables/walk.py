"""The ways to go through a table: here, chunk by chunk, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Floats, Positions
from .._base.warnings import ECDMWarning, warn
from . import cluster
from .chunks import Chunk, copied_width, dense
from .cluster import DaskTable
from .prepared import after_preparing, unprepared
from .tables import ArrayTable, Table

T = TypeVar("T")


def sum_chunks(
    tables: Sequence[Table],
    add: Callable[[Floats, list[Chunk], int], None],
    shape: tuple[int, ...],
    options: ReadOptions,
    max_width: int | None = None,
    *,
    keeps_sparse: bool = False,
) -> Floats:
    """Return the total after ``add(total, chunks, threads)`` on the same features of each table."""
    # Other tables would have to be read whole to be sent, so with them the chunks come here.
    can_travel = all(isinstance(table, DaskTable | ArrayTable) for table in tables)
    if can_travel and any(table.flags.is_remote for table in tables):
        return cluster.sum_chunks([(tables, add)], shape, options)[0]
    width = max_width or tables[0].n_features
    for table in tables:
        width = min(width, table.read_width(width))
        # Beside a dense table, `add` may make a sparse one dense.
        if table.flags.is_sparse != tables[0].flags.is_sparse and not keeps_sparse:
            width = min(width, copied_width(max(table.n_samples, tables[0].n_samples)))
    total = np.zeros(shape)
    for span in _spans(tables[0], width, options):
        add(total, [table.read(span) for table in tables], options.threads)
    return total


def sum_ahead(
    jobs: Sequence[tuple[Table, object, Callable[..., None]]], options: ReadOptions
) -> None:
    """Find several Dask arrays' n x n sums in one graph, and keep each under its key."""
    remote = [(table, key, add) for table, key, add in jobs if isinstance(table, DaskTable)]
    if len(remote) > 1:
        sizes = {table.n_samples for table, _, _ in remote}
        if len(sizes) == 1:
            sums = cluster.sum_chunks(
                [([t], add) for t, _, add in remote], (sizes.pop(),) * 2, options
            )
            for (table, key, _), total in zip(remote, sums, strict=True):
                table.summed[key] = total


def summed_ahead(tables: Sequence[Table], key: object) -> Floats | None:
    """Hand over what `sum_ahead` has kept for a lone table, if anything."""
    if len(tables) == 1 and isinstance(tables[0], DaskTable):
        return tables[0].summed.pop(key, None)
    return None


def map_chunks(
    table: Table,
    function: Callable[[Chunk, int], T],
    options: ReadOptions,
    max_width: int | None = None,
) -> Iterator[tuple[slice, T]]:
    """Yield each chunk's features and ``function(chunk, threads)``."""
    (raw,), preparation = unprepared([table])
    if isinstance(raw, DaskTable):
        return cluster.map_chunks(raw, after_preparing(preparation, function), options)
    width = table.read_width(max_width or table.n_features)
    return (
        (span, function(table.read(span), options.threads))
        for span in _spans(table, width, options)
    )


def map_selections(
    table: Table, jobs: Sequence[tuple[Positions, Callable[[Array, int], T]]], options: ReadOptions
) -> Sequence[T]:
    """Return ``function(columns, threads)`` for each job, on a dense copy of its columns.

    Consecutive jobs that hold the same array of positions share one copy.
    """
    (raw,), preparation = unprepared([table])
    if isinstance(raw, DaskTable):
        jobs = [(columns, after_preparing(preparation, function)) for columns, function in jobs]
        return cluster.map_selections(raw, jobs, options)
    results: list[T] = []
    held = None
    chunk = np.empty(0)
    for columns, function in counted(jobs, f"sets of {table.name}", options):
        if columns is not held:
            del chunk
            held = columns
            chunk = np.asfortranarray(dense(table.gather(columns, options.threads)))
        results.append(function(chunk, options.threads))
    return results


@contextlib.contextmanager
def progress_bar(options: ReadOptions, **layout: Any) -> Iterator[Callable[[int], object]]:
    """Give the function that moves a bar to a position, or does nothing if none was asked for."""
    if options.progress:
        try:
            from tqdm import tqdm
        except ImportError:
            warn("progress=True needs tqdm (pip install tqdm); going on without a bar", ECDMWarning)
        else:
            with tqdm(**layout) as bar:
                yield lambda position: bar.update(position - bar.n)
            return
    yield lambda _: None


def counted(items: Sequence[T], description: str, options: ReadOptions) -> Iterator[T]:
    """Iterate, with a progress bar if the caller asked for one."""
    with progress_bar(options, desc=description, total=len(items), unit="chunk") as advance_to:
        for done, item in enumerate(items, start=1):
            yield item
            advance_to(done)


def _spans(table: Table, width: int, options: ReadOptions) -> Iterator[slice]:
    if not options.progress:
        return table.spans(width)
    return counted(list(table.spans(width)), f"reading {table.name}", options)
