"""Do two groups differ in mean, away from their strongest components?"""

import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import reading, repeatable, resampling
from .._base.results import WithLogPvalue, public
from .._base.types import Align, Axis, Data, Seed
from .._forms.form import no_variance
from .._forms.groups import WideGroups
from .._input.validate import as_groups, with_means
from .._passes.centring import centre
from .independent import least_pvalue
from .result import check_attainable, least_counted


@public
@dataclass(frozen=True, repr=False)
class SpikedMeanTestResult(WithLogPvalue):
    """The result of `spiked_mean_test`.

    Attributes
    ----------
    statistic : float
        z.
    pvalue, log_pvalue : float
        By permutation, with the spikes found anew each time, and its natural logarithm.
    method : str
        Always ``"permutation"``.
    n_spikes : (int, int)
        The components that were set aside in each group, as `count_spikes` gives them.
    n_samples : (int, int)
    n_features : int
    least_pvalue : float
        The smallest p-value that these groups and resamples allow.
    """

    statistic: float
    pvalue: float
    n_spikes: tuple[int, int]
    n_samples: tuple[int, int]
    n_features: int
    log_pvalue: float = math.nan
    method: str = "permutation"
    least_pvalue: float = 0.0


@documented
def spiked_mean_test(
    x: Data,
    y: Data,
    n_resamples: int = 9999,
    *,
    rng: Seed = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SpikedMeanTestResult:
    """Test whether two groups have the same mean, once each one's strong spikes are set aside.

    Prefer `group_test` with ``adaptive=True``, which finds the same differences and keeps its type
    I error rate. This test is exact only if the groups have one distribution, and rejects far too
    often if their covariances differ. It can be far stronger than `mean_test` when a few components
    dominate and the difference lies elsewhere, and is nearly blind to a difference along them.

    The origin is the pooled mean, so a common shift changes nothing. The statistic depends on the
    order of each group's rows, which should be random.

    Parameters
    ----------
    x, y : (n1, p) and (n2, p) array_like
        Independent groups, with the same features.
    n_resamples : int, optional
        The number of random resamples. Each takes O(n^3).
    rng : int or numpy.random.Generator, optional
        Their source. By default the seed is 0.
    {align, axis, n_threads, progress}

    Returns
    -------
    SpikedMeanTestResult

    Warns
    -----
    RowOrderWarning
        If a group's rows look sorted.

    See Also
    --------
    mean_test : The test that assumes less.
    count_spikes : The rule for the number of spikes.

    References
    ----------
    Aoshima and Yata (2018).

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 20, 500)) * np.r_[12, np.ones(499)]
    >>> y += 0.2
    >>> ecdm.spiked_mean_test(x, y, 999, rng=0).pvalue < 0.01 < ecdm.mean_test(x, y).pvalue
    True
    """
    resamples = resampling(True, n_resamples, repeatable(rng))
    options = reading(n_threads, progress, axis, align)
    tables = with_means(
        as_groups({"x": x, "y": y}, options, if_paired="use mean_test with paired=True")
    )
    groups = WideGroups(tables, options)
    if groups.constant():
        raise no_variance(groups.constant()[0])
    (n1, n2), p, gram = groups.sizes, tables[0].n_features, centre(groups.pooled())
    if min(groups.trace(0), groups.trace(1)) < 1e-10 * gram.diagonal().max():
        raise ValueError(
            "the groups lie so far apart that rounding has erased their spread; use mean_test"
        )
    gram = np.ascontiguousarray(gram / gram.diagonal().max())
    z, pvalue, spikes = _core.spiked_mean_test(gram, n1, p, *resamples, options.threads)
    if not math.isfinite(z) or sum(spikes) >= 2 * p or abs(z) > 1e12:
        raise DegenerateDataError("the groups have no variance beyond their spikes; use mean_test")
    groups.check_order("shuffle the samples of each group")
    least = min(least_counted(least_pvalue(groups.sizes), n_resamples), pvalue)
    check_attainable(
        f"groups of {groups.sizes} samples", min(n1, n2), least, n_resamples, can_rotate=True
    )
    return SpikedMeanTestResult(z, pvalue, (spikes[0], spikes[1]), (n1, n2), p, least_pvalue=least)
