"""Sample eigenvalues, their noise reduction, and the directions that go with them."""

import functools
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.linalg import interruptibly, product, thin_svd
from .._base.options import ReadOptions
from .._base.threads import BlasHeld
from .._base.types import Floats
from .._passes.features import combine_rows
from .._tables.tables import Table

# Only some eigenpairs are sought from this many rows, and this many for each pair; and by Lanczos's
# method from the second two.
_LEAST_FOR_FEW, _ROWS_PER_PAIR = 128, 4
_LEAST_FOR_LANCZOS, _ROWS_PER_LANCZOS_PAIR = 400, 20
# SciPy's LAPACK holds the GIL, so it gets only matrices that take a fraction of a second.
_MOST_UNINTERRUPTED = 1500
# A variance below this share of the largest is rounding error.
RANK = 1e-13
# An eigenvalue below this share of the largest has lost too many digits to a matrix of products.
STEEP = 1e-6


class Spectrum(NamedTuple):
    """The sample eigenvalues, largest first, and the Gram matrix's unit eigenvectors."""

    values: Floats
    vectors: Floats  # One row for each sample; no columns unless they were asked for.
    rest: float = 0.0  # The sum of the eigenvalues that were not computed.

    def noise_reduced(self, degrees: int | None = None) -> Floats:
        """Take from each eigenvalue the mean of those after it (Yata and Aoshima 2012)."""
        if degrees is None:
            n = len(self.vectors)
        else:
            n = degrees + 1
        count = min(len(self.values), n - 2)
        after = np.append(np.cumsum(self.values[:0:-1])[::-1], 0)[:count] + self.rest
        after = np.maximum(after, 0)  # Distances that are not Euclidean have negative ones.
        reduced: Floats = np.maximum(self.values[:count] - after / (n - 2 - np.arange(count)), 0)
        return reduced


def is_few(count: int, size: int) -> bool:
    """Say whether finding only so many eigenpairs of a matrix is worth trying."""
    return size >= _LEAST_FOR_FEW and _ROWS_PER_PAIR * count <= size


def leading(
    matrix: Floats, count: int, threads: int, with_vectors: bool = True
) -> tuple[Floats, Floats] | None:
    """Return the largest eigenpairs of a positive semi-definite matrix, the largest first.

    Return None if they fall too steeply to be accurate.
    """
    from scipy.linalg.lapack import dsyevr

    n = len(matrix)
    found = None
    with BlasHeld():  # SciPy's BLAS may have been loaded only now.
        if n >= _LEAST_FOR_LANCZOS and _ROWS_PER_LANCZOS_PAIR * count <= n:
            found = _by_lanczos(matrix, count, threads, with_vectors)
        if found is None and n > _MOST_UNINTERRUPTED:
            found = interruptibly(np.linalg.eigh, matrix)
        if found is None:
            values, vectors, number, _, _ = dsyevr(matrix.T, range="I", il=n - count + 1, iu=n)
            found = values[:number], vectors[:, :number]
    values = found[0][::-1][:count]
    vectors = found[1][:, ::-1][:, :count]
    if len(values) == count and values[-1] > STEEP * values[0]:
        return values, vectors
    return None


def _by_lanczos(
    matrix: Floats, count: int, threads: int, with_vectors: bool
) -> tuple[Floats, Floats] | None:
    """Return the largest eigenpairs in rising order, or None if one may have been missed."""
    from scipy.linalg.blas import dsymv
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    n = len(matrix)
    start = np.random.default_rng(0).standard_normal(n)
    # This reads only half of the matrix.
    operator = LinearOperator((n, n), functools.partial(dsymv, 1.0, matrix.T), dtype=np.float64)
    tolerance = 1e-13 if with_vectors else 1e-8  # A value's error is the square of its vector's.
    steps = min(max(4 * count, 40), n)
    try:
        values, vectors = eigsh(
            operator, count, which="LA", v0=start, ncv=steps, maxiter=30, tol=tolerance
        )
    except ArpackError:
        return None
    if not values[0] > STEEP * values[-1]:
        return values, vectors
    # The method can overlook a repeated eigenvalue. It has not, if the rest lie below the last.
    rest = product(-values * vectors, vectors.T, threads)
    rest += matrix
    rest[np.diag_indices(n)] -= values[0] * (1 + 100 * tolerance)
    if _core.is_negative_definite(rest, threads):
        return values, vectors
    return None


def tall_svd(
    features: Floats, threads: int, count: int | None = None
) -> tuple[Floats, Floats, Floats]:
    """Return `thin_svd` of samples that are given as columns, with at least ``count`` left vectors.

    It comes from the scatter matrix, unless squaring would cost the smallest value its digits.
    """
    values, axes = interruptibly(np.linalg.eigh, product(features, features.T, threads))
    if not values[0] > STEEP * values[-1]:
        return thin_svd(features.T)
    singular = np.sqrt(values[::-1])
    axes = axes[:, ::-1]
    vectors = product((axes / singular)[:, :count].T, features, threads).T
    return vectors, singular, axes.T


def directions(table: Table, weights: Floats, exponent: int, options: ReadOptions) -> Floats:
    """Return the unit vectors along some combinations of the centred rows."""
    vectors = combine_rows(table, np.ldexp(weights - weights.mean(axis=0), -exponent // 2), options)
    for vector in vectors.T:
        vector *= 1 / np.linalg.norm(vector)
    return vectors


def signs_of_largest(columns: Floats) -> Floats:
    """Return the signs that make each column's largest entry positive: the first, in a tie."""
    sizes = np.abs(columns)
    largest = np.argmax(sizes >= (1 - 1e-8) * sizes.max(axis=0), axis=0)
    return np.where(columns[largest, np.arange(columns.shape[1])] < 0, -1.0, 1.0)


def square_root(gram: Floats, is_definite: bool = True) -> Floats:
    """Return rows that have these inner products, or else those of the matrix's positive part."""
    if not is_definite:
        values, vectors = interruptibly(np.linalg.eigh, gram)
        kept = values > RANK * values[-1]
        return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))
    from scipy.linalg.lapack import dpstrf

    factorise = functools.partial(dpstrf, tol=RANK * gram.diagonal().max(), lower=True)
    with BlasHeld():  # SciPy's BLAS may have been loaded only now.
        lower, pivots, rank, _ = interruptibly(factorise, gram.T)
    root = np.empty((len(gram), rank))
    root[pivots - 1] = np.tril(lower[:, :rank])
    return root
