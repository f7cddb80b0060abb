"""Does a sample take over the first principal component?"""

from dataclasses import dataclass, field

import numpy as np

from .._base.docstrings import documented
from .._base.options import ReadOptions, between, reading
from .._base.results import Result, public
from .._base.threads import interruptibly
from .._base.types import Array, Data, Floats, Positions
from .._distributions.tails import f_tail
from .._forms.spectrum import is_few, leading
from .._input.sources import Source, products
from .._input.validate import as_blocks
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
    rows, gram = np.arange(source.n_samples), centre(products(source, options))
    # Each suspect's row, its p-value by the scores, and the larger of that and the distance's.
    suspects: list[tuple[int, float, float]] = []
    spread = gram.trace()
    while len(rows) >= 3 and gram.any():
        place, pvalue = _most_extreme(gram, options.threads)
        if pvalue >= alpha:
            break
        # The component turns towards whichever sample is a little noisier than the rest, so its
        # scores have heavy tails. A gross outlier is also far out in all directions together.
        suspects.append((int(rows[place]), pvalue, max(pvalue, _distance_pvalue(gram, place))))
        rows, gram = np.delete(rows, place), np.delete(np.delete(gram, place, 0), place, 1)
        if centre(gram).trace() < _LEAST_SPREAD * spread:
            gram = _read_again(source, rows, options)
            spread = gram.trace()
    # Several outliers hide one another's distances. So, as in Rosner's test, a suspect also counts
    # if a later one does.
    found, later = {}, 1.0
    for row, by_scores, by_both in reversed(suspects):
        later = min(by_both, max(by_scores, later))
        if later < alpha:
            found[row] = later
    indices = np.array(sorted(found), dtype=np.intp)
    pvalues = np.array([found[row] for row in indices.tolist()], dtype=np.float64)
    labels = source.samples.take(indices).array()
    return Outliers(indices, pvalues, alpha, source.n_samples, source.n_features, labels)


def _most_extreme(gram: Floats, threads: int = 1) -> tuple[int, float]:
    """Return the sample with the largest score, and Grubbs's p-value."""
    m, scaled = len(gram), gram / gram.diagonal().max()
    top = leading(scaled, 1, threads) if is_few(1, m) else None
    scores = (top or interruptibly(np.linalg.eigh, scaled))[1][:, -1]
    place = int(np.abs(scores).argmax())
    return place, min(_grubbs_pvalue(scores, place), 1.0)


def _distance_pvalue(gram: Floats, place: int) -> float:
    """Return Grubbs's one-sided p-value for a sample's log distance from the mean."""
    squares = gram.diagonal()
    logs = np.log(np.maximum(squares / squares.max(), _LEAST_SPREAD))
    logs -= logs.mean()
    return _grubbs_pvalue(logs, place) / 2 if logs[place] > 0 else 1.0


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
