"""What are the principal components, when p is far above n?"""

import functools
import math
import sys
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from ._gram import as_blocks
from ._input.match import label_array
from ._input.options import Run, check_size, choice, generator, integer
from ._input.table import Table
from ._passes import combine_rows
from ._results import Result
from ._summaries import Centred, Tall, check_order, read_centred
from ._threads import interruptibly
from ._typing import Array, Data, Floats, Positions, Seed

# An eigenvalue below this share of the largest squared norm of a sample is rounding error.
_NOISE = 256 * sys.float_info.epsilon


@dataclass(frozen=True, repr=False, eq=False)
class PCAResult(Result):
    """The result of `pca`, with r components.

    Attributes
    ----------
    values : (r,) ndarray
        The estimated eigenvalues of the covariance matrix.
    vectors : (p, r) ndarray or None
        Unit directions. CDM's are only nearly orthogonal. None if `pca` was given a `Gram`.
    scores : (n, r) ndarray
        In the order of the data's rows. Each component's largest score is positive.
    sample_values : (r,) ndarray
        The ordinary sample eigenvalues, for comparison.
    total_variance : float
        The sum of all features' variances.
    estimator : str
    n_samples, n_features : int
    sample_labels, feature_labels : ndarray or None
        The labels of the rows of ``scores`` and ``vectors``, if the data had any.
    """

    values: Floats
    vectors: Floats | None
    scores: Floats
    sample_values: Floats
    total_variance: float
    estimator: str
    n_samples: int
    n_features: int
    sample_labels: Array | None = field(default=None, repr=False)
    feature_labels: Array | None = field(default=None, repr=False)


def pca(
    x: Data,
    n_components: int | None = None,
    estimator: Literal["cdm", "nrm"] = "cdm",
    shuffle: bool = False,
    *,
    rng: Seed = None,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> PCAResult:
    """Estimate principal components, without the upward bias of the sample eigenvalues.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. A `Gram` gives values and scores, but no vectors.
    n_components : int, optional
        At most p, and at most ``n // 2 - 1`` for CDM or ``n - 2`` for NRM; by default, that many.
        Data of lower rank gives fewer.
    estimator : {"cdm", "nrm"}, optional
        The cross-data-matrix method (Yata and Aoshima 2010) compares two halves of the rows, and
        suits any distribution. Noise reduction (Yata and Aoshima 2012) corrects the sample
        eigenvalues. It has less variance and no row order, but needs nearly normal data.
    shuffle : bool, optional
        Whether CDM draws its halves at random, instead of taking the rows in order.
    rng : int or numpy.random.Generator, optional
        The source of that draw.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    PCAResult

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with CDM and no shuffle.

    Examples
    --------
    One eigenvalue is 400 here, and the rest are 1. Ordinary PCA adds about p / n to it.

    >>> x = np.random.default_rng(1).normal(size=(50, 20_000))
    >>> x[:, 0] *= 20 / x[:, 0].std(ddof=1)
    >>> result = ecdm.pca(x, 1)
    >>> result.values.round(-2), result.sample_values.round(-2)
    (array([400.]), array([800.]))
    """
    choice("estimator", estimator, ("cdm", "nrm"))
    if not isinstance(shuffle, bool | np.bool_):
        raise TypeError(f"shuffle must be True or False, with any seed in rng; got {shuffle!r}")
    run = Run(n_threads, progress)
    (source,) = as_blocks({"x": x}, axis)
    n, p = source.n_samples, source.n_features
    most = min(n // 2 - 1 if estimator == "cdm" else n - 2, p)
    count = most if n_components is None else integer("n_components", n_components, 1, most)
    if isinstance(source, Table):
        check_size("the vectors", p, count, "ask for fewer n_components, or pass ecdm.gram(x)")

    (block,) = read_centred([source], run)
    sample_values, dual_vectors = sample_components(block, estimator == "nrm")
    if estimator == "nrm":
        found = _noise_reduced(sample_values, dual_vectors)
    else:
        if not shuffle:
            check_order([block.hollow()], "pass shuffle=True, or use estimator='nrm'")
        found = _cross_data(block, generator(rng).permutation(n) if shuffle else np.arange(n))

    real = np.flatnonzero(found.values > noise_level(block))[:count]
    scores = found.scores[:, real]
    signs = _signs(scores)
    vectors = None
    if isinstance(source, Table):
        vectors = directions(source, found.weights[:, real] * signs, block.exponent, run)
    return PCAResult(
        np.ldexp(found.values[real], block.exponent),
        vectors,
        np.ldexp(scores * signs, block.exponent // 2),
        np.ldexp(sample_values[real], block.exponent),
        math.ldexp(block.diagonal.sum() / (n - 1), block.exponent),
        estimator,
        n,
        p,
        label_array(source.sample_labels),
        label_array(source.feature_labels),
    )


class _Components(NamedTuple):
    values: Floats
    scores: Floats
    weights: Floats  # Each direction is this combination of the centred rows.


def thin_svd(matrix: Floats) -> Any:
    """Return U, the singular values and V', with no more vectors than values."""
    return interruptibly(functools.partial(np.linalg.svd, full_matrices=False), matrix)


def noise_level(block: Centred | Tall) -> float:
    """Return the size below which an eigenvalue may be zero."""
    return float(_NOISE * block.diagonal.max())


def sample_components(block: Centred | Tall, with_vectors: bool) -> tuple[Floats, Any]:
    """Return the sample eigenvalues, largest first, and if asked the Gram matrix's eigenvectors."""
    if isinstance(block, Tall):
        vectors, singular, _ = thin_svd(block.features.T)
        return singular**2 / (block.n - 1), vectors
    if not with_vectors:
        return interruptibly(np.linalg.eigvalsh, block.matrix)[::-1] / (block.n - 1), None
    values, vectors = interruptibly(np.linalg.eigh, block.matrix)
    return values[::-1] / (block.n - 1), vectors[:, ::-1]


def directions(table: Table, weights: Floats, exponent: int, run: Run) -> Floats:
    """Return the unit vectors along some combinations of the centred rows."""
    vectors = combine_rows(table, np.ldexp(weights - weights.mean(axis=0), -exponent // 2), run)
    vectors /= np.sqrt(np.einsum("kr,kr->r", vectors, vectors))
    return vectors


def _noise_reduced(values: Floats, vectors: Floats) -> _Components:
    """Take from each sample eigenvalue the mean of those after it."""
    n = len(vectors)
    count = min(len(values), n - 2)
    after = np.append(np.cumsum(values[:0:-1])[::-1], 0)[:count]
    corrected = np.maximum(values[:count] - after / (n - 2 - np.arange(count)), 0)
    return _Components(corrected, vectors[:, :count] * np.sqrt(n * corrected), vectors)


def _cross_data(block: Centred | Tall, order: Positions) -> _Components:
    """Take the singular value decomposition of the products between the two halves."""
    first, second = np.array_split(order, 2)
    if isinstance(block, Tall):
        (q1, r1), (q2, r2) = (interruptibly(np.linalg.qr, block.half(h).T) for h in (first, second))
        left, singular, right = thin_svd(r1 @ r2.T)
        left, right = q1 @ left, right @ q2.T
    else:
        left, singular, right = thin_svd(block.cross_data(first, second))
    values = singular / math.sqrt((len(first) - 1) * (len(second) - 1))
    scores, weights = np.empty((2, block.n, len(values)))
    for rows, vectors in ((first, left), (second, right.T)):
        scores[rows] = vectors * np.sqrt((len(rows) - 1) * values)
        weights[rows] = (vectors - vectors.mean(axis=0)) / math.sqrt(len(rows) - 1)
    return _Components(values, scores, weights)


def _signs(scores: Floats) -> Floats:
    """Return the signs that make each column's largest score positive: the first, in a tie."""
    sizes = np.abs(scores)
    largest = np.argmax(sizes >= (1 - 1e-8) * sizes.max(axis=0), axis=0)
    return np.where(scores[largest, np.arange(scores.shape[1])] < 0, -1.0, 1.0)
