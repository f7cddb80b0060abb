"""Square matrices that the caller gives, and the kernels of distances."""

import math

import numpy as np

from .._base.types import Data, Floats
from .._core import LARGEST_GRAM, SMALLEST_GRAM
from .._tables.containers import MIN_SAMPLES, as_table, is_a
from .._tables.labels import NO_LABELS, Labels, are_equal, are_reordered
from .._tables.tables import dense

# A squared distance from inner products is off by about this share of the two squared norms.
_ROUNDING = 4 * np.finfo(np.float64).eps


def square_matrix(
    data: Data, name: str, *, may_be_condensed: bool = False
) -> tuple[Floats, Labels]:
    """Return a copy of a symmetric matrix, and its samples' labels."""
    if is_a(data, "skbio", "DistanceMatrix"):
        return square_matrix(data.data, name, may_be_condensed=True)[0], Labels(data.ids)
    rank = len(data.shape) if hasattr(data, "shape") else np.ndim(data)
    need = f"{name} must be real and square, with at least {MIN_SAMPLES} samples"
    advice = "" if may_be_condensed else ". To start from data, call ecdm.gram"
    try:
        table = as_table(data, name, 0)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{need}: {error}") from None
    n, p = table.n_samples, table.n_features
    size = (1 + math.isqrt(1 + 8 * n)) // 2
    is_condensed = may_be_condensed and rank == 1 and size * (size - 1) == 2 * n
    if (size if is_condensed else n) < MIN_SAMPLES or not (is_condensed or n == p):
        condensed = ", or hold the n (n - 1) / 2 pairs as pdist does" * may_be_condensed
        raise ValueError(f"{need}{condensed}; got the shape {(n, p)[:rank]}{advice}")
    matrix, labels = (
        dense(table.read(slice(None))).real.astype(np.float64, order="C"),
        table.samples,
    )
    if is_condensed:
        pairs, matrix, labels = matrix[:, 0], np.zeros((size, size)), NO_LABELS
        matrix[np.triu(np.ones((size, size), bool), 1)] = pairs
        matrix += matrix.T
    elif labels.are_real and table.features.are_real and not are_equal(labels, table.features):
        if are_reordered(labels, table.features):
            indices = {label: k for k, label in enumerate(table.features.as_list())}
            matrix = np.ascontiguousarray(matrix[:, [indices[label] for label in labels.as_list()]])
    elif not labels.are_real:
        labels = table.features if table.features.are_real else NO_LABELS
    largest = np.abs(matrix).max()
    if not (largest == 0 or SMALLEST_GRAM <= largest <= LARGEST_GRAM):
        raise ValueError(f"{name} must be finite and well within float64's range: {largest}")
    if np.abs(matrix - matrix.T).max() > 1e-6 * largest:
        raise ValueError(f"{name} must be symmetric")
    return (matrix + matrix.T) / 2, labels


def gower(distances: Floats) -> Floats:
    """Return -d^2 / 2, which once centred is the Gram matrix of points that lie so far apart."""
    largest = distances.max()
    if distances.min() < -1e-6 * largest or np.abs(distances.diagonal()).max() > 1e-3 * largest:
        raise ValueError(
            "d must hold distances: none negative, and zeros on the diagonal. For similarities or "
            "a kernel, call ecdm.Gram"
        )
    if not (largest == 0 or SMALLEST_GRAM**0.5 <= largest <= LARGEST_GRAM**0.5):
        raise ValueError(f"the squares of d are past the range of float64; rescale it: {largest}")
    np.fill_diagonal(distances, 0)
    return np.square(distances) / -2


def distances_in(gram: Floats) -> Floats:
    """Return the distances between the samples. Those that are only rounding become zero."""
    norms = gram.diagonal()
    squares = norms[:, None] + norms - 2 * gram
    if squares.min() < -1e-6 * squares.max():
        raise ValueError(
            "this Gram matrix is not positive definite, and gives some samples a negative squared "
            "distance, so it has no kernel of distances"
        )
    squares[squares <= _ROUNDING * (np.abs(norms)[:, None] + np.abs(norms))] = 0
    distances: Floats = np.sqrt(squares, out=squares)
    return distances


def gaussian(distances: Floats, bandwidth: float | None) -> Floats:
    """Return exp(-d^2 / 2 h^2) - 1. Centring takes off a constant, and this keeps the digits."""
    if bandwidth is None:
        pairs = distances[np.triu(np.ones(distances.shape, bool), 1)]
        if not pairs.any():
            return distances
        bandwidth = float(np.median(pairs) or np.median(pairs[pairs > 0]))
    with np.errstate(over="ignore"):
        kernel: Floats = np.expm1(np.square(distances / bandwidth) / -2)
    return kernel
