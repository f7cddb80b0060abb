"""Many sets of a table's columns, in batches that share one copy of the columns that they use."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Positions
from .._tables.tables import Table
from .._tables.walk import map_selections
from .column_sets import ColumnSets

T = TypeVar("T")

# A batch's copy takes at most 128 MiB.
_BATCH_CELLS = 2**24
# Sets for each thread in one step of a progress bar, or in one task on a cluster.
_SETS_PER_STEP = 64
# Up to this many features for each member of a set, a table of them all beats sorting.
_SPARSEST = 32


def fits_a_batch(sizes: Positions, n_samples: int) -> Array:
    """Say of each set whether `map_sets` can take it."""
    return sizes * n_samples <= _BATCH_CELLS


def with_sets_held(table: Table, sets: ColumnSets, options: ReadOptions) -> Table:
    """Return a table that reads or computes the sets' columns once, if they fit in a batch."""
    if not (table.flags.is_stored and sets.names):
        return table
    used = distinct(sets.columns)
    if len(used) * table.n_samples > _BATCH_CELLS:
        return table
    return table.holding(used, options.threads)


def map_sets(
    table: Table,
    sets: ColumnSets,
    function: Callable[[Positions, Positions, Array, int], T],
    options: ReadOptions,
) -> Sequence[T]:
    """Return ``function(columns, offsets, copy, threads)`` for runs of consecutive sets.

    ``columns`` and ``offsets`` are as in `ColumnSets`, but count the columns of the copy.
    """
    if options.progress or table.flags.is_remote:
        step = _SETS_PER_STEP * options.threads
    else:
        step = len(sets.names)
    jobs: list[tuple[Positions, Callable[[Array, int], T]]] = []
    for start, stop in itertools.pairwise(_batch_edges(sets, table)):
        used = distinct(sets.columns[sets.offsets[start] : sets.offsets[stop]])
        for first in range(start, stop, step):
            offsets = sets.offsets[first : min(first + step, stop) + 1]
            columns = indices_among(used, sets.columns[offsets[0] : offsets[-1]])
            jobs.append((used, functools.partial(function, columns, offsets - offsets[0])))
    return map_selections(table, jobs, options)


def _batch_edges(sets: ColumnSets, table: Table) -> list[int]:
    """Return the first set of each batch, and then the number of sets."""
    edges = [0]
    budget = _BATCH_CELLS // table.n_samples
    count = len(sets.names)
    if min(table.n_features, len(sets.columns)) > budget:
        # The last to use each column.
        batch_of = np.zeros(table.n_features, np.int32)
        used = 0
        for place in range(count):
            columns = sets[place]
            used += int(np.count_nonzero(batch_of[columns] != len(edges)))
            if used > budget:
                edges.append(place)
                used = len(columns)
            batch_of[columns] = len(edges)
    if count:
        return [*edges, count]
    return edges


def distinct(columns: Positions) -> Positions:
    """Return the distinct columns. Sets overlap so much that counting usually beats sorting."""
    if columns.max() > _SPARSEST * len(columns):
        return np.unique(columns)
    return np.flatnonzero(np.bincount(columns))


def indices_among(used: Positions, columns: Positions) -> Positions:
    """Return where each column is among the ``used`` ones."""
    if used[-1] > _SPARSEST * len(columns):
        return np.searchsorted(used, columns)
    indices = np.empty(used[-1] + 1, dtype=np.intp)
    indices[used] = np.arange(len(used))
    return indices[columns]
