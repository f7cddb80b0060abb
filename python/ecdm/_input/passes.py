"""The passes over the data. Everything else in the library works on what they return.

Each pass subtracts a group's first row, its anchor, as it reads. That removes any offset before
it can cancel digits, and makes a constant column exactly zero.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

import numpy as np

from .. import _core
from .._base.messages import Message, Option
from .._base.options import Run, check_size
from .._base.types import Array, Floats, Positions
from .diagnose import check_digits, check_norms, u_share
from .prepared import AS_THEY_ARE, Preparation, prepare, unprepared
from .tables import (
    COPIED_CELLS,
    ArrayTable,
    Chunk,
    Table,
    copied_width,
    dense,
    is_sparse,
    readable,
    shifted,
    split,
)
from .walk import map_chunks, sum_chunks

# What the first anchor's row holds: zero, or the anchor itself.
Anchors = Literal["relative", "absolute"]

# A sparse column that fills more of any group than this is treated as dense. The kernel is faster
# there, and only such a column can have a mean that is large beside its spread.
_DENSE_SHARE = 1 / 4
# Rows enough to tell whether one huge cell has drowned the products of the rest.
_SAMPLED = 24
_FEWER_SAMPLES = [  # For a table as it was given, and for one that was transposed.
    Message(
        "if those are the features, pass ",
        Option("axis", axis),
        "; if not, use fewer samples, or a function and method that take tall data",
    )
    for axis in (1, 0)
]


def anchored_gram(tables: Sequence[Table], run: Run, anchors: Anchors = "relative") -> Floats:
    """Return the inner products of the stacked groups' rows, each less its group's anchor.

    The row of a later group's anchor stands for that anchor less the first group's.
    """
    n = sum(table.n_samples for table in tables)
    names = " and ".join([table.name for table in tables])
    check_size(f"the Gram matrix of {names}", n, n, _FEWER_SAMPLES[tables[0].flags.is_transposed])
    raw, preparation = unprepared(tables)
    raw = [table.for_kernel() for table in raw]

    def multiply(single: bool) -> Floats:
        add = functools.partial(_add_gram, anchors, preparation, single)
        return sum_chunks(raw, add, (n, n), run)

    gram = multiply(run.precision == "single")
    if run.precision == "single" and not _suits_single_precision(gram, tables):
        gram = multiply(False)
    norms, start = gram.diagonal(), 0
    for table in tables:
        end = start + table.n_samples
        largest = check_norms([table], norms[start + 1 : end], run)
        rows = _sample(start + 1, end)
        check_digits(table, gram[rows, rows], largest, run)
        start = end
    if len(tables) > 1:
        check_norms(tables, norms, run)
    return gram


def _sample(start: int, end: int) -> slice:
    """Return a few of these rows, evenly spread, since neighbours are often alike."""
    return slice(start, end, max((end - start) // _SAMPLED, 1))


def _suits_single_precision(gram: Floats, tables: Sequence[Table]) -> bool:
    """Say whether products in float32 stayed in its range, and left each group's U its digits."""
    start, norms = 0, gram.diagonal()
    for table in tables:
        end = start + table.n_samples
        largest, rows = float(norms[start + 1 : end].max()), _sample(start + 1, end)
        if not (end - start >= 4 and largest > 1e-25 and u_share(gram[rows, rows], largest) > 1e-5):
            return False
        start = end
    return bool(norms.max() < 1e35)


def combine_rows(table: Table, weights: Floats, run: Run) -> Floats:
    """Return the p x r sums of the anchored rows under n x r weights."""
    weights = np.ascontiguousarray(weights)
    sums = np.empty((table.n_features, weights.shape[1]))
    if sums.size:
        (raw,), preparation = unprepared([table])
        combine = functools.partial(_combine_rows, weights, preparation=preparation)
        width = max(COPIED_CELLS // 4 // weights.shape[1], 1)
        for span, part in map_chunks(raw.for_kernel(), combine, run, width):
            sums[span] = part
    return sums


def combine_means(tables: Sequence[Table], weights: Sequence[float], run: Run) -> Floats:
    """Return a weighted sum of the tables' mean rows."""
    # The anchors are summed apart from the rest, so that a common offset cancels exactly.
    parts = np.zeros((2, tables[0].n_features))
    for table, weight in zip(tables, weights, strict=True):
        for span, part in map_chunks(table, _anchor_and_rest, run, COPIED_CELLS // 8):
            parts[:, span] += weight * part
    total: Floats = parts[0] + parts[1]
    return total


def project(table: Table, vectors: Floats, run: Run, origin: Floats | None = None) -> Floats:
    """Return the n x r products of the rows, less ``origin`` or the anchor, with p x r vectors."""
    tables = [table, ArrayTable(vectors.T)]
    if origin is not None:
        tables.append(ArrayTable(origin[None, :]))
    shape = (table.n_samples, vectors.shape[1])
    if 0 in shape:
        return np.zeros(shape)
    return sum_chunks(tables, _add_projection, shape, run, copied_width(table.n_samples))


def map_features(table: Table, function: Callable[[Chunk], Floats], run: Run, count: int) -> Floats:
    """Return ``count`` numbers for each feature, which ``function`` finds a chunk at a time."""
    found, step = np.empty((count, table.n_features)), functools.partial(_without_threads, function)
    for span, part in map_chunks(table, step, run, max(COPIED_CELLS // table.n_samples, 1)):
        found[:, span] = part
    return found


def _without_threads(function: Callable[[Chunk], Floats], chunk: Chunk, _threads: int) -> Floats:
    return function(chunk)


def centred(chunk: Chunk) -> Floats:
    """Return a dense copy of some features, less their means."""
    values = _anchored(chunk)
    with np.errstate(all="ignore"):  # Cells that are not finite are reported later.
        values -= values.mean(axis=0)
    return values


def feature_variances(table: Table, run: Run) -> Floats:
    """Return each feature's sample variance."""
    (squares,) = map_features(table, _sums_of_squares, run, 1)
    check_norms([table], squares, run)
    variances: Floats = squares / (table.n_samples - 1)
    return variances


def _sums_of_squares(chunk: Chunk) -> Floats:
    values = centred(chunk)
    sums: Floats = np.einsum("nk,nk->k", values, values)
    return sums


def quadratic_forms(matrix: Floats, chunk: Chunk) -> Floats:
    """Return ``z @ matrix @ z`` for each anchored column z."""
    z = _anchored(chunk)
    forms: Floats = np.einsum("nk,nk->k", z, matrix @ z)
    return forms


def anchored_copy(table: Table, run: Run) -> tuple[Floats, float]:
    """Return tall data, anchored and with features in rows, and its largest squared norm."""
    n, p = table.n_samples, table.n_features
    # The pair sums make three more.
    check_size(f"four copies of {table.name}", n, p, "use fewer samples or fewer features", 4)
    if isinstance(table, ArrayTable):
        copy, norms = _transposed(table.array, run.threads)
    else:
        copy, norms = np.empty((p, n)), np.zeros(n)
        for span, (part, more) in map_chunks(table, _transposed, run, max(COPIED_CELLS // n, 1)):
            copy[span] = part
            with np.errstate(over="ignore"):
                norms += more
    largest = check_norms([table], norms, run)
    some = copy.T[_sample(0, n)]
    products = np.zeros((len(some),) * 2)  # BLAS would leave its threads spinning in our way.
    _core.add_gram([some], "relative", False, products, 1)
    check_digits(table, products[1:, 1:], largest, run)
    return copy, largest


def _transposed(chunk: Chunk, threads: int) -> tuple[Floats, Floats]:
    copy = np.empty(chunk.shape[::-1])
    return copy, _core.anchored_transpose([dense(chunk)], "relative", copy, threads)


def _anchored(chunk: Chunk) -> Floats:
    values = dense(chunk)
    return shifted(values, values[:1])


def _anchor_and_rest(chunk: Chunk, threads: int) -> Floats:
    """Return two rows that sum to the mean: the anchor as a float, and the rest."""
    n = chunk.shape[0]
    high, low = split(dense(chunk[:1])[0])
    return np.array([high, low + _combine_rows(np.full((n, 1), 1 / n), chunk, threads)[:, 0]])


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
    light, heavy = _split_by_density(chunks)
    for columns in heavy:
        parts = [chunk[:, columns].toarray() for chunk in chunks]
        _core.add_gram(parts, anchors, single, total, threads)
    parts = chunks if light.all() else [chunk[:, light] for chunk in chunks]
    rest = parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csc")
    rest.sort_indices()
    cells = rest.indices.astype(np.int32, copy=False), rest.data.astype(np.float64, copy=False)
    sizes = [chunk.shape[0] for chunk in chunks]
    _core.add_sparse_gram(rest.indptr, *cells, sizes, anchors, total, threads)


def _combine_rows(
    weights: Floats, chunk: Chunk, threads: int, preparation: Preparation = AS_THEY_ARE
) -> Floats:
    sums = np.empty((chunk.shape[1], weights.shape[1]))
    if not is_sparse(chunk):
        # Weights that Dask has sent to a worker may be unaligned.
        _core.combine_rows(chunk, "relative", readable(weights), sums, threads, preparation)
        return sums
    (chunk,) = prepare([chunk], preparation, threads)
    light, heavy = _split_by_density([chunk])
    for columns in heavy:
        sums[columns] = _combine_rows(weights, chunk[:, columns].toarray(), threads)
    on_raw_rows = weights.copy()
    on_raw_rows[0] = -weights[1:].sum(axis=0)
    sums[light] = chunk[:, light].astype(np.float64).T @ on_raw_rows
    return sums


def _add_projection(total: Floats, chunks: list[Chunk], _threads: int) -> None:
    chunk, vectors, *given = chunks
    origin = (given[0] if given else dense(chunk[:1]))[0]
    with np.errstate(all="ignore"):
        if isinstance(chunk, np.ndarray):
            total += shifted(chunk, origin) @ vectors.T
            return
        light, heavy = _split_by_density([chunk])
        total += chunk[:, light].astype(np.float64) @ vectors[:, light].T
        total -= vectors[:, light] @ origin[light].astype(np.float64)
        for columns in heavy:
            total += shifted(chunk[:, columns].toarray(), origin[columns]) @ vectors[:, columns].T


def _split_by_density(chunks: Sequence[Chunk]) -> tuple[Array, Iterator[Positions]]:
    """Return a mask of the light columns, and the heavy ones in batches that may be made dense."""
    light = np.logical_and.reduce([np.diff(b.indptr) <= b.shape[0] * _DENSE_SHARE for b in chunks])
    heavy = np.flatnonzero(~light)
    width = copied_width(sum(chunk.shape[0] for chunk in chunks))
    return light, (heavy[start : start + width] for start in range(0, len(heavy), width))
