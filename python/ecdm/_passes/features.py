"""The passes that give some numbers for each feature, or that weigh the features."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.linalg import product
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._tables.chunks import (
    COPIED_CELLS,
    Chunk,
    compressed,
    copied_width,
    dense,
    is_sparse,
    readable,
    split,
)
from .._tables.prepared import AS_THEY_ARE, Preparation, prepare, unprepared
from .._tables.tables import ArrayTable, Table
from .._tables.walk import map_chunks, sum_chunks
from .combinations import Combination
from .diagnose import check_norms
from .passes import split_by_density

# Features whose results are held at once, beside the whole result.
_WIDTH = 2**17


class Quadratic(NamedTuple):
    """The n x n matrix ``matrix + diag(diagonal) + weights diag(coefficients) weights'``.

    Its rows sum to zero. Without ``matrix``, a feature's form takes O(n) for each weight.
    """

    diagonal: Floats
    weights: Floats
    coefficients: Floats
    matrix: Floats | None = None

    @classmethod
    def of(cls, matrix: Floats) -> "Quadratic":
        """Wrap a symmetric matrix."""
        return cls(np.zeros(len(matrix)), np.empty((len(matrix), 0)), np.empty(0), matrix)

    def dense(self) -> Floats:
        """Return the matrix."""
        whole: Floats = self.weights * self.coefficients @ self.weights.T
        whole += np.diag(self.diagonal)
        if self.matrix is None:
            return whole
        return whole + self.matrix


def feature_forms(
    table: Table, centred: Quadratic, options: ReadOptions, weights: Floats | None = None
) -> Iterator[tuple[slice, Floats]]:
    """Yield, for runs of features z, rows of z' M z, of z' z about an anchor, and of z' weights.

    Raise at the end if a value is bad.
    """
    if weights is None:
        weights = np.empty((table.n_samples, 0))
    read = table
    combination = Combination([table])
    if combination.saves_time() and combination.sizes == [sum(combination.sizes)]:
        rows = combination.rows(np.eye(combination.sizes[0]))
        if rows.any(axis=0).all():  # A row that is left out may have any values.
            read = combination.bases[0]
            weights = rows.T @ weights
            half = product(centred.dense(), rows, options.threads)
            centred = Quadratic.of(product(rows.T, half, options.threads))
    count = 2 + weights.shape[1]
    centred = centred._replace(
        weights=np.hstack([weights, centred.weights]),
        coefficients=np.append(np.zeros(count - 2), centred.coefficients),
    )
    (raw,), preparation = unprepared([read])
    step = functools.partial(_feature_forms, centred, count, preparation)
    norms = []
    for span, part in map_chunks(raw.for_kernel(), step, options, _WIDTH):
        norms.append(part[1].max())
        yield span, part
    check_norms([table], np.array(norms), options)


def run_width(table: Table, *, keeps_sparse: bool = False) -> int:
    """Return the features to read at once: fewer, for a step that makes sparse ones dense."""
    is_copied = table.flags.is_sparse and not keeps_sparse
    if is_copied:
        return max(COPIED_CELLS // table.n_samples, 1)
    return _WIDTH


def _feature_forms(
    centred: Quadratic, count: int, preparation: Preparation, chunk: Chunk, threads: int
) -> Floats:
    # Arrays that Dask has sent to a worker may be unaligned.
    matrix, weights = (
        readable(np.ascontiguousarray(a)) if a is not None and a.size else None
        for a in (centred.matrix, centred.weights)
    )
    sums = np.empty((count, chunk.shape[1]))
    parts = matrix, centred.diagonal, weights, centred.coefficients
    if not is_sparse(chunk):
        _core.feature_forms(chunk, *parts, sums, threads, preparation)
        return sums
    (chunk,), width = prepare([chunk], preparation, threads), copied_width(chunk.shape[0])
    left = _core.sparse_feature_forms(compressed(chunk), *parts, sums, threads)
    for start in range(0, len(left), width):
        some = np.array(left[start : start + width])
        sums[:, some] = _feature_forms(
            centred, count, AS_THEY_ARE, chunk[:, some].toarray(), threads
        )
    return sums


def joined(parts: Iterator[tuple[slice, Floats]], p: int) -> Floats:
    """Return the first row of each part, as one vector."""
    values = np.empty(p)
    for span, part in parts:
        values[span] = part[0]
    return values


def total_variance(table: Table, options: ReadOptions) -> float:
    """Return the sum of the features' sample variances."""
    return sum(float(part[0].sum()) for _, part in _variances(table, options))


def count_varying(table: Table, options: ReadOptions) -> int:
    """Return the number of features that are not constant."""
    return sum(
        int(np.count_nonzero(part[0])) for _, part in _variances(table, options, _WIDTH // 8)
    )


def group_moments(table: Table, codes: Positions, options: ReadOptions) -> tuple[Floats, Floats]:
    """Return the mean and the sample variance of each feature, with a row for each group."""
    sizes = np.bincount(codes)
    means, variances = np.empty((2, len(sizes), table.n_features))
    step = functools.partial(_group_moments, codes, len(sizes))
    for span, part in map_chunks(table.for_kernel(), step, options, run_width(table)):
        means[:, span] = part[0]
        variances[:, span] = part[1] / (sizes[:, None] - 1)
    check_norms([table], variances.max(axis=1), options)
    return means, variances


def _group_moments(codes: Positions, count: int, chunk: Chunk, threads: int) -> Floats:
    moments = np.empty((2, count, chunk.shape[1]))
    _core.group_moments(dense(chunk), readable(codes), moments[0], moments[1], threads)
    return moments


def squared_distances(
    table: Table, centres: Floats, scales: Floats | None, options: ReadOptions
) -> Floats:
    """Return each row's squared distance from each centre, with any ``scales`` on the features."""
    tables = [table.for_kernel(), ArrayTable(centres)]
    if scales is not None:
        tables.append(ArrayTable(scales))
    shape = table.n_samples, len(centres)
    return sum_chunks(tables, _add_squared_distances, shape, options, run_width(table))


def _add_squared_distances(total: Floats, chunks: list[Chunk], threads: int) -> None:
    centres = readable(np.ascontiguousarray(chunks[1]))
    if len(chunks) > 2:
        scales = readable(np.ascontiguousarray(chunks[2]))
    else:
        scales = None
    _core.add_squared_distances(dense(chunks[0]), centres, scales, total, threads)


def feature_variances(table: Table, options: ReadOptions) -> Floats:
    """Return each feature's sample variance."""
    variances = joined(_variances(table, options), table.n_features)
    check_norms([table], variances, options)
    return variances


def _variances(
    table: Table, options: ReadOptions, width: int | None = None
) -> Iterator[tuple[slice, Floats]]:
    n = table.n_samples
    centred = Quadratic(np.full(n, 1 / (n - 1)), np.ones((n, 1)), np.array([-1 / (n * (n - 1))]))
    # Rows are copied, not combined, so that a feature that is constant in them gives exactly 0.
    (raw,), preparation = unprepared([table])
    step = functools.partial(_feature_forms, centred, 1, preparation)
    return map_chunks(raw.for_kernel(), step, options, width or _WIDTH)


def sums_of_squares(table: Table, codes: Positions, options: ReadOptions) -> Iterator[Floats]:
    """Yield, for runs of features, their sums of squares within groups of rows and between them.

    A feature with a bad value has zeros. It is reported later, if it is used.
    """
    (raw,), preparation = unprepared([table])
    step = functools.partial(_sums_of_squares, codes, preparation)
    return (part for _, part in map_chunks(raw.for_kernel(), step, options, run_width(raw)))


def _sums_of_squares(
    codes: Positions, preparation: Preparation, chunk: Chunk, threads: int
) -> Floats:
    sums = np.empty((chunk.shape[1], 2))
    _core.sums_of_squares(dense(chunk), readable(codes), sums, threads, preparation)
    rows = np.ascontiguousarray(sums.T)
    rows[:, ~(rows < _core.LARGEST_GRAM).all(axis=0)] = 0
    return rows


def squared_pairs_by_feature(table: Table, scale: float, options: ReadOptions) -> Iterator[Floats]:
    """Yield two rows for runs of features, each times ``scale`` and taken alone.

    They are ECDM's sum of a_ij^2, and the U-statistic for the squared variance.
    """
    step = functools.partial(_squared_pairs, scale)
    return (part for _, part in map_chunks(table.for_kernel(), step, options, run_width(table)))


def _squared_pairs(scale: float, chunk: Chunk, threads: int) -> Floats:
    sums = np.empty((2, chunk.shape[1]))
    _core.squared_pairs_by_feature(dense(chunk), scale, sums, threads)
    return sums


def combine_rows(table: Table, weights: Floats, options: ReadOptions) -> Floats:
    """Return the p x r sums of the anchored rows under n x r weights."""
    weights = np.ascontiguousarray(weights)
    sums = np.empty((table.n_features, weights.shape[1]), order="F")
    if sums.size:
        (raw,), preparation = unprepared([table])
        combine = functools.partial(combine_chunk, weights, preparation=preparation)
        width = max(COPIED_CELLS // 4 // weights.shape[1], 1)
        cells = raw.for_kernel()
        if isinstance(cells, ArrayTable) and not options.progress:  # It needs no copy of the sums.
            return combine(cells.array, options.threads)
        for span, part in map_chunks(cells, combine, options, width):
            sums[span] = part
    return sums


def combine_means(
    tables: Sequence[Table], weights: Sequence[float], options: ReadOptions
) -> Floats:
    """Return a weighted sum of the tables' mean rows."""
    # The anchors are summed apart from the rest, so that a common offset cancels exactly.
    total = np.zeros(tables[0].n_features)
    if len(tables) == 1:
        rest = total
    else:
        rest = np.zeros_like(total)
    for table, weight in zip(tables, weights, strict=True):
        for span, part in map_chunks(table, _anchor_and_rest, options, _WIDTH):
            total[span] += weight * part[0]
            rest[span] += weight * part[1]
    if rest is total:
        return total
    return np.add(total, rest, out=total)


def project(
    table: Table, vectors: Floats, options: ReadOptions, origin: Floats | None = None
) -> Floats:
    """Return the n x r products of the rows, less ``origin`` or the anchor, with p x r vectors."""
    tables = [table.for_kernel(), ArrayTable(vectors.T)]
    if origin is not None:
        tables.append(ArrayTable(origin[None, :]))
    shape = (table.n_samples, vectors.shape[1])
    if 0 in shape:
        return np.zeros(shape)
    return sum_chunks(
        tables, _add_projection, shape, options, max(COPIED_CELLS // 4 // shape[1], 256)
    )


def _add_projection(total: Floats, chunks: list[Chunk], threads: int) -> None:
    chunk, vectors, *origin = chunks
    if not is_sparse(chunk):
        # After an origin, the first row holds its step from that, and the others theirs from it.
        sums = np.zeros((len(origin) + len(total), total.shape[1]))
        _core.project([*origin, chunk], readable(np.ascontiguousarray(vectors)), sums, threads)
        with np.errstate(all="ignore"):
            sums[len(origin) + 1 :] += sums[len(origin)]
            total += sums[len(origin) :]
        return
    light, heavy = split_by_density([chunk])
    first = (origin[0] if origin else dense(chunk[:1]))[0]
    with np.errstate(all="ignore"):
        total += chunk[:, light].astype(np.float64) @ vectors[:, light].T
        total -= vectors[:, light] @ first[light].astype(np.float64)
    for columns in heavy:
        parts = chunk[:, columns].toarray(), vectors[:, columns], *(o[:, columns] for o in origin)
        _add_projection(total, list(parts), threads)


def _anchor_and_rest(chunk: Chunk, threads: int) -> Floats:
    """Return two rows that sum to the mean: the anchor as a float, and the rest."""
    n = chunk.shape[0]
    high, low = split(dense(chunk[:1])[0])
    return np.array([high, low + combine_chunk(np.full((n, 1), 1 / n), chunk, threads)[:, 0]])


def combine_chunk(
    weights: Floats, chunk: Chunk, threads: int, preparation: Preparation = AS_THEY_ARE
) -> Floats:
    """Return `combine_rows` of one chunk."""
    sums = np.empty((chunk.shape[1], weights.shape[1]), order="F")
    if not is_sparse(chunk):
        # Weights that Dask has sent to a worker may be unaligned.
        _core.combine_rows(chunk, "relative", readable(weights), sums.T, threads, preparation)
        return sums
    (chunk,) = prepare([chunk], preparation, threads)
    light, heavy = split_by_density([chunk])
    for columns in heavy:
        sums[columns] = combine_chunk(weights, chunk[:, columns].toarray(), threads)
    on_raw_rows = weights.copy()
    on_raw_rows[0] = -weights[1:].sum(axis=0)
    sums[light] = chunk[:, light].astype(np.float64).T @ on_raw_rows
    return sums
