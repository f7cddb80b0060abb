"""Which few covariances between two blocks make up their relation?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from .._base.docstrings import documented
from .._base.options import ReadOptions, check_size, reading
from .._base.results import Result, public, unscale_or_raise
from .._base.threads import holds_blas
from .._base.types import Align, Array, Axis, Data, Floats
from .._design.distinct import read_for_estimator
from .._design.methods import Estimator, resolve_estimator
from .._distributions.trim import is_kept
from .._input.sources import needs_data
from .._input.validate import as_blocks
from .._matrices.estimates import unbiased_product
from .._passes.features import combine_chunk
from .._passes.passes import centred
from .._tables.chunks import copied_width, dense
from .._tables.tables import Table
from .._tables.walk import counted

# A tile of covariances takes 2 MiB, and so stays in the cache while it is sorted into bins.
_TILE = 512
# A positive float's bits rise with it. Dropping these leaves 32 bins for each power of two.
_DROPPED_BITS = 47


@public
@dataclass(frozen=True, repr=False, eq=False)
class SparseCrossCovariance(Result):
    """The result of `sparse_cross_covariance`.

    Attributes
    ----------
    matrix : (p, q) scipy.sparse.csr_array
        The sample covariances that were kept, with a row for each feature of x.
    target : float
        The estimate of the sum of the squared covariances, which those just reach.
    support_size : int
        Their number.
    n_samples : int
    n_features : (int, int)
    feature_labels : (ndarray or None, ndarray or None)
        Of the rows, and of the columns.
    """

    matrix: Any = field(repr=False)
    target: float
    support_size: int
    n_samples: int
    n_features: tuple[int, int]
    feature_labels: tuple[Array | None, Array | None] = field(repr=False)


@documented
@holds_blas
def sparse_cross_covariance(
    x: Data,
    y: Data,
    *,
    estimator: Estimator = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SparseCrossCovariance:
    """Estimate the covariances between two blocks, keeping only the largest.

    The largest sample covariances are kept until their squares reach the unbiased estimate of the
    true sum of squares; if that is not positive, none are. The entries are formed in tiles, so
    memory follows what is kept.

    Use it to estimate the matrix once `correlation_test` has found a relation, if few pairs of
    features carry it. Do not read the support as a list of significant pairs: there is no error
    control, and unrelated blocks keep some entries half of the time.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like
        Two blocks of features, measured on the same samples.
    estimator : {None, "ecdm", "u"}, optional
        Of the sum of squares. None is ``"u"``. The published ``"ecdm"`` needs the rows in random
        order. Exact copies of a sample count as one, unless an estimator is named.
    {align, axis, n_threads, progress}

    Returns
    -------
    SparseCrossCovariance

    See Also
    --------
    cross_covariance_norm_squared : The target.
    feature_contributions : The features of one block that matter.

    References
    ----------
    Umino, Yata and Aoshima (2025).

    Examples
    --------
    >>> x, y = np.random.default_rng(1).normal(size=(2, 100, 50))
    >>> x[:, 3] = y[:, 7] = 5 * x[:, 3]
    >>> divmod(int(ecdm.sparse_cross_covariance(x, y).matrix.argmax()), 50)
    (3, 7)
    """
    from scipy import sparse

    chosen = resolve_estimator(estimator, is_plain=True)
    options = reading(n_threads, progress, axis, align)
    sources = as_blocks({"x": x, "y": y}, options).blocks
    tables = [needs_data(source, "the covariances are between its features") for source in sources]
    distinct, centred_grams, _ = read_for_estimator(tables, options, estimator, chosen)
    a, b = cast(list[Table], distinct)
    target, exponent = unbiased_product(centred_grams, chosen)
    scales = [math.ldexp(1.0, -block.exponent // 2) for block in centred_grams]
    del centred_grams

    indices = [np.empty(0, dtype=np.intp)]
    values = [np.empty(0)]
    if target > 0:
        least = _least_square(_tiles(a, b, scales, options), target)
        count = 0
        for row, column, tile in _tiles(a, b, scales, options):
            kept = np.flatnonzero(np.square(tile) >= least)
            check_size(
                "the entries to keep", count := count + len(kept), 1, "use fewer features", 6
            )
            rows, columns = np.divmod(kept, tile.shape[1])
            indices.append((row + rows) * b.n_features + column + columns)
            values.append(tile.ravel()[kept])
    every = np.concatenate(indices)
    order = np.argsort(every)
    candidates = np.concatenate(values)[order]
    kept = np.flatnonzero(is_kept(candidates, target))
    shape = a.n_features, b.n_features
    entries = np.ldexp(candidates[kept], exponent // 2), np.divmod(every[order[kept]], shape[1])
    return SparseCrossCovariance(
        sparse.csr_array(entries, shape),
        unscale_or_raise(target, exponent),
        len(kept),
        a.n_samples,
        shape,
        (a.features.array(), b.features.array()),
    )


def _tiles(
    x: Table, y: Table, scales: list[float], options: ReadOptions
) -> Iterator[tuple[int, int, Floats]]:
    """Yield the scaled sample covariances, each tile with its first row and column."""
    n = x.n_samples
    for rows in counted(list(x.spans(x.read_width(copied_width(n)))), "covariances", options):
        left = centred(x.read(rows)) * (scales[0] / (n - 1)) * scales[1]
        height = min(left.shape[1], _TILE)
        for columns in y.spans(y.read_width(copied_width(n))):
            right = dense(y.read(columns))
            width = _TILE * _TILE // height
            for i in range(0, left.shape[1], height):
                # These weights sum to zero, so y need not be centred.
                weights = np.ascontiguousarray(left[:, i : i + height])
                for j in range(0, right.shape[1], width):
                    tile = combine_chunk(weights, right[:, j : j + width], options.threads).T
                    yield rows.start + i, columns.start + j, tile


def _least_square(tiles: Iterator[tuple[int, int, Floats]], target: float) -> float:
    """Return a size that every kept entry's square reaches, and few others do."""
    totals = np.zeros(2 ** (63 - _DROPPED_BITS))
    for _, _, tile in tiles:
        squares = np.square(tile, out=tile).ravel()
        found = np.bincount(squares.view(np.int64) >> _DROPPED_BITS, squares)
        totals[: len(found)] += found
    # The margin allows for sums that were taken in another order.
    reached = np.searchsorted(np.cumsum(totals[::-1]), target * (1 + 1e-9))
    first = max(len(totals) - 1 - int(reached), 0)
    return float(np.array(max(first << _DROPPED_BITS, 1), dtype=np.int64).view(np.float64))
