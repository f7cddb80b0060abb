"""The passes that read the data into its Gram matrix, or into a copy.

Each pass subtracts a group's first row, its anchor, as it reads. That removes any offset before
it can cancel digits, and makes a constant column exactly zero.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from .. import _core
from .._base.messages import Message, Option
from .._base.options import MAX_CELLS, ReadOptions, check_size
from .._base.types import Array, Floats, Positions
from .._tables.chunks import (
    COPIED_CELLS,
    Chunk,
    compressed,
    copied_width,
    dense,
    is_sparse,
    shifted,
)
from .._tables.prepared import Preparation, prepare, unprepared
from .._tables.tables import ArrayTable, Table
from .._tables.walk import map_chunks, sum_ahead, sum_chunks, summed_ahead
from .centring import centre
from .combinations import Combination
from .diagnose import check_digits, check_norms, u_share

# What the first anchor's row holds: zero, or the anchor itself.
Anchors = Literal["relative", "absolute"]

# A sparse column that fills more of any group than this is treated as dense. The kernel is faster
# there, and only such a column can have a mean that is large beside its spread.
_DENSE_SHARE = 1 / 4
# Rows enough to tell whether one huge value has drowned the products of the rest.
_SAMPLED = 24
# Rows that are combined on a Gram matrix keep 12 digits if they have this share of its norms.
_LEAST_OF_BASES = 1e-3
# For single precision: rows to look at, the most that the anchor may multiply their squared norms
# by, and the least that the lower quartile of their eigenvalues may be of the largest norm.
_SAMPLED_FOR_SINGLE, _FARTHEST_ANCHOR, _LEAST_EIGENVALUE = 48, 10, 0.005
_FEWER_SAMPLES = [  # For a table as it was given, and for one that was transposed.
    Message(
        "if those are the features, pass ",
        Option("axis", axis),
        "; if not, use fewer samples, or a function and method that take tall data",
    )
    for axis in (1, 0)
]


def anchored_gram(
    tables: Sequence[Table], options: ReadOptions, anchors: Anchors = "relative"
) -> Floats:
    """Return the inner products of the stacked groups' rows, each less its group's anchor.

    The row of a later group's anchor stands for that anchor less the first group's.
    """
    return anchored_grams(tables, options, anchors)[0]


def anchored_grams(
    tables: Sequence[Table], options: ReadOptions, anchors: Anchors
) -> tuple[Floats, Floats | None]:
    """Return `anchored_gram`, and that of the tables' `Table.bases` if it was found on the way."""
    n = sum(table.n_samples for table in tables)
    names = " and ".join([table.name for table in tables])
    check_size(f"the Gram matrix of {names}", n, n, _FEWER_SAMPLES[tables[0].flags.is_transposed])
    gram, of_bases = _by_the_fastest_route(tables, options, anchors)
    norms = gram.diagonal()
    for table, rows in zip(tables, _rows_after_anchors(tables), strict=True):
        largest = check_norms([table], norms[rows], options)
        some = some_rows(rows.start, rows.stop)
        check_digits(table, gram[some, some], largest, options)
    if len(tables) > 1:
        check_norms(tables, norms, options)
    return gram, of_bases


def _by_the_fastest_route(
    tables: Sequence[Table], options: ReadOptions, anchors: Anchors
) -> tuple[Floats, Floats | None]:
    """Return `anchored_grams`, unchecked.

    There are two shortcuts: to combine the rows of the bases' Gram matrix instead of copying the
    tables' own rows, and single precision. Each is given up if the result shows too few digits.
    """
    n = sum(table.n_samples for table in tables)
    combination = Combination(tables)
    itemsize = max(t.array.itemsize if isinstance(t, ArrayTable) else 8 for t in combination.bases)
    allows_single = anchors == "relative" and options.is_single(n, itemsize)

    of_bases = None
    if combination.saves_time():
        for is_single in (True, False) if allows_single else (False,):
            of_bases = _multiplied(combination.bases, "relative", is_single, options)
            gram = combination.gram(of_bases.copy(), keeps_origin=anchors == "absolute")
            if _has_digits(gram, tables, float(of_bases.diagonal().max()), is_single):
                return gram, of_bases
    if allows_single:
        gram = _multiplied(tables, anchors, True, options)
        if _has_digits(gram, tables, 0.0, is_single=True):
            return gram, of_bases
    return _multiplied(tables, anchors, False, options), of_bases


def _multiplied(
    tables: Sequence[Table], anchors: Anchors, is_single: bool, options: ReadOptions
) -> Floats:
    raw, preparation = unprepared(tables)
    found = summed_ahead(raw, (anchors, preparation, is_single))
    if found is not None:
        return found
    add = functools.partial(_add_gram, anchors, preparation, is_single)
    n = sum(table.n_samples for table in tables)
    return sum_chunks([table.for_kernel() for table in raw], add, (n, n), options)


def multiply_together(blocks: Sequence[object], options: ReadOptions) -> None:
    """Find ahead the Gram matrices of any Dask arrays among blocks, which may share their tasks."""
    jobs = []
    for block in blocks:
        if not isinstance(block, Table):
            continue
        bases = block.bases()
        n = bases[0].n_samples
        if len(bases) == 1 and bases[0].flags.is_remote and n * n <= MAX_CELLS:
            (raw,), preparation = unprepared(bases)
            add = functools.partial(_add_gram, "relative", preparation, options.is_single(n))
            jobs.append((raw, add.args, add))
    sum_ahead(jobs, options)


def _rows_after_anchors(tables: Sequence[Table]) -> Iterator[slice]:
    end = 0
    for table in tables:
        yield slice(end + 1, end + table.n_samples)
        end += table.n_samples


def some_rows(start: int, end: int) -> slice:
    """Return a few of these rows, evenly spread, since neighbours are often alike."""
    return slice(start, end, max((end - start) // _SAMPLED, 1))


def _has_digits(gram: Floats, tables: Sequence[Table], largest: float, is_single: bool) -> bool:
    """Say whether each group kept its digits: in float32, or beside bases of this squared norm."""
    norms = gram.diagonal()
    for rows in _rows_after_anchors(tables):
        own = float(norms[rows].max())
        if not (own >= _LEAST_OF_BASES * largest and own > 0):
            return False
        if is_single and not (own > 1e-25 and _suits_single(gram[rows, rows], max(own, largest))):
            return False
    return bool(norms.max() < (1e35 if is_single else np.inf))


def _suits_single(products: Floats, largest: float) -> bool:
    """Say whether float32's rounding, a share of the largest squared norm, spares five digits.

    It does not if the anchor is an outlier, or if most directions have little of the variance, as
    with groups that lie far apart or data of low rank.
    """
    if len(products) < 3 or not np.isfinite(largest):
        return False
    step = max(len(products) // _SAMPLED_FOR_SINGLE, 1)
    some = products[::step, ::step].copy()
    if not np.isfinite(some).all() or u_share(some, largest) <= 1e-5:
        return False
    from_anchor = np.median(some.diagonal())
    if from_anchor > _FARTHEST_ANCHOR * np.median(centre(some).diagonal()):
        return False
    eigenvalues = np.linalg.eigvalsh(some)
    return bool(eigenvalues[len(some) // 4] > _LEAST_EIGENVALUE * largest)


def centred(chunk: Chunk) -> Floats:
    """Return a dense copy of some features, less their means."""
    cells = dense(chunk)
    values = shifted(cells, cells[:1])
    with np.errstate(all="ignore"):  # Values that are not finite are reported later.
        values -= values.mean(axis=0)
    return values


def anchored_copy(table: Table, options: ReadOptions) -> Floats:
    """Return tall data, anchored and with features in rows."""
    n, p = table.n_samples, table.n_features
    cells = table.for_kernel()
    if isinstance(cells, ArrayTable):
        return _transposed(cells.array, options.threads)
    copy = np.empty((p, n))
    for span, part in map_chunks(table, _transposed, options, max(COPIED_CELLS // n, 1)):
        copy[span] = part
    return copy


def _transposed(chunk: Chunk, threads: int) -> Floats:
    copy = np.empty(chunk.shape[::-1])
    _core.anchored_transpose([dense(chunk)], "relative", copy, threads)
    return copy


def _add_gram(
    anchors: Anchors,
    preparation: Preparation,
    single: bool,
    total: Floats,
    chunks: list[Chunk],
    threads: int,
) -> None:
    if not all(map(is_sparse, chunks)):
        _core.add_gram(list(map(dense, chunks)), anchors, single, total, threads, preparation)
        return
    from scipy import sparse

    chunks = prepare(chunks, preparation, threads)
    light, heavy = split_by_density(chunks)
    for columns in heavy:
        parts = [chunk[:, columns].toarray() for chunk in chunks]
        _core.add_gram(parts, anchors, single, total, threads)
    if light.all():
        parts = chunks
    else:
        parts = [chunk[:, light] for chunk in chunks]
    if len(parts) == 1:
        rest = parts[0]
    else:
        rest = sparse.vstack(parts, format="csc")
    sizes = [chunk.shape[0] for chunk in chunks]
    _core.add_sparse_gram(compressed(rest), sizes, anchors, total, threads)


def split_by_density(chunks: Sequence[Chunk]) -> tuple[Array, Iterator[Positions]]:
    """Return a mask of the light columns, and the heavy ones in batches that may be made dense."""
    light = np.logical_and.reduce([np.diff(b.indptr) <= b.shape[0] * _DENSE_SHARE for b in chunks])
    heavy = np.flatnonzero(~light)
    width = copied_width(sum(chunk.shape[0] for chunk in chunks))
    return light, (heavy[start : start + width] for start in range(0, len(heavy), width))
