"""Does a sample take over the first principal component?"""

from dataclasses import dataclass, field

import numpy as np

from .._base.docstrings import documented
from .._base.linalg import interruptibly
from .._base.options import ReadOptions, between, reading
from .._base.results import Result, public
from .._base.threads import holds_blas
from .._base.types import Array, Data, Floats, Positions
from .._distributions.tails import f_tail
from .._input.sources import Source, products
from .._input.validate import as_blocks
from .._matrices.read import as_tall, read_blocks
from .._matrices.spectrum import is_few, leading
from .._passes.centring import centre
from .._tables.tables import Table

# Once the samples that remain hold less than this share of the spread, few of its digits are left.
_LEAST_SPREAD = 1e-8


@public
@dataclass(frozen=True, repr=False, eq=False)
class Outliers(Result):
    """The result of `find_outliers`.

    Attributes
    ----------
    indices : ndarray of int
        The outliers' rows, rising.
    pvalues : ndarray
        For each, the larger p-value of its two tests, or that of a later outlier if it is smaller.
    labels : ndarray or None
        Their labels, if the data had any.
    alpha : float
    n_samples, n_features : int
    """

    indices: Positions
    pvalues: Floats
    alpha: float
    n_samples: int
    n_features: int | None
    labels: Array | None = field(default=None)


@documented
@holds_blas
def find_outliers(
    x: Data,
    alpha: float = 0.05,
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Outliers:
    """Find gross outliers, by Grubbs's test on the first principal component's scores.

    The most extreme sample is removed while that test rejects, and the component is found again.
    The outliers are those up to the last whose distance from the mean passes Grubbs's test too.

    Use it to catch a failed array or a sample on another scale, in nearly normal data. Do not use
    it on heavy-tailed data, where it nearly always finds something. It sees only a sample that
    takes over the first component, so it misses one that is merely of the wrong class, and finding
    none is no proof that the data is clean.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows.
    alpha : float, optional
        The level of each step, below 0.5. For normal data it bounds the chance of any false alarm.
    {axis, n_threads, progress}

    Returns
    -------
    Outliers

    See Also
    --------
    pca : The scores, to look at.

    References
    ----------
    Nakayama, Yata and Aoshima (2024).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(30, 2000))
    >>> x[4] *= 3
    >>> ecdm.find_outliers(x).indices
    array([4])
    """
    alpha = between("alpha", alpha, 0, 0.5)
    options = reading(n_threads, progress, axis)._replace(allows_huge_cells=True)
    (source,) = as_blocks({"x": x}, options).blocks
    # Each suspect's row, its p-value by the scores, and the larger of that and the distance's.
    suspects: list[tuple[int, float, float]] = []
    rows = np.arange(source.n_samples)
    remaining = _Remaining(source, options)
    while len(rows) >= 3:
        scores, squared_distances = remaining.measure(rows)
        if not squared_distances.any():
            break
        place = int(np.abs(scores).argmax())
        pvalue = min(_grubbs_pvalue(scores, place), 1.0)
        if pvalue >= alpha:
            break
        # The component turns towards whichever sample is a little noisier than the rest, so its
        # scores have heavy tails. A gross outlier is also far out in all directions together.
        by_both = max(pvalue, _distance_pvalue(squared_distances, place))
        suspects.append((int(rows[place]), pvalue, by_both))
        rows = np.delete(rows, place)

    # Several outliers hide one another's distances. So, as in Rosner's test, a suspect also counts
    # if a later one does.
    found = {}
    later = 1.0
    for row, by_scores, by_both in reversed(suspects):
        later = min(by_both, max(by_scores, later))
        if later < alpha:
            found[row] = later
    indices = np.array(sorted(found), dtype=np.intp)
    pvalues = np.array([found[row] for row in indices.tolist()], dtype=np.float64)
    labels = source.samples.take(indices).array()
    return Outliers(indices, pvalues, alpha, source.n_samples, source.n_features, labels)


class _Remaining:
    """The samples that have not been removed, which are read again only where that is needed."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._is_tall = bool(as_tall([source], "u"))
        if not self._is_tall:
            self._rows = np.arange(source.n_samples)
            self._gram = centre(products(source, options))

    def measure(self, rows: Positions) -> tuple[Floats, Floats]:
        """Return some samples' scores on their first component, and their squared distances."""
        if self._is_tall:
            if len(rows) == self._source.n_samples:
                part = self._source
            else:
                part = self._source.select(rows)
            (centred,) = read_blocks([part], self._options, "u")
            return centred.spectrum(1, with_vectors=True).vectors[:, 0], centred.norms

        gram = self._gram
        if len(rows) < len(gram):
            places = np.searchsorted(self._rows, rows)
            gram = centre(gram[np.ix_(places, places)])
        if gram.trace() < _LEAST_SPREAD * self._gram.trace():
            gram = _read_again(self._source, rows, self._options)
            self._rows, self._gram = rows, gram
        squares = gram.diagonal()
        if not squares.any():
            return squares, squares
        scaled = gram / squares.max()
        if is_few(1, len(rows)):
            found = leading(scaled, 1, self._options.threads)
        else:
            found = None
        return (found or interruptibly(np.linalg.eigh, scaled))[1][:, -1], squares


def _distance_pvalue(squares: Floats, place: int) -> float:
    """Return Grubbs's one-sided p-value for a sample's log distance from the mean."""
    logs = np.log(np.maximum(squares / squares.max(), _LEAST_SPREAD))
    logs -= logs.mean()
    if logs[place] > 0:
        return _grubbs_pvalue(logs, place) / 2
    return 1.0


def _grubbs_pvalue(centred: Floats, place: int) -> float:
    """Return Bonferroni's two-sided bound for one of some values about their mean."""
    m = len(centred)
    share = m / (m - 1) * centred[place] ** 2 / (centred @ centred)  # Of the most that it can be.
    if share >= 1:
        return 0.0
    return m * f_tail((m - 2) * share / (1 - share), 1, m - 2)[0]


def _read_again(source: Source, rows: Positions, options: ReadOptions) -> Floats:
    """Return the Gram matrix of the samples that remain, which a huge outlier had drowned."""
    if not isinstance(source, Table):
        raise ValueError(
            "an outlier has erased the others' spread in this Gram; pass the data itself"
        )
    return centre(products(source.select(rows), options))
