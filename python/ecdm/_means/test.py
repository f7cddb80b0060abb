"""Do two groups have the same mean vector?"""

import math
from dataclasses import dataclass
from typing import Literal

from .._base.options import Run, choice, resampling
from .._base.results import Result, public, unscale
from .._base.types import Align, Axis, Data, Seed
from .._forms.groups import DIFFERENCE, WideGroups, as_group_tables, read_groups
from .._laws.tails import exact_tail, normal_sf, normal_tail
from .finish import check_variance, matched_tail, standard_error


@public
@dataclass(frozen=True, repr=False)
class MeanTestResult(Result):
    """The result of `mean_test`.

    Attributes
    ----------
    statistic : float
        z = ``estimate / standard_error``, whatever the method.
    pvalue, log_pvalue : float
        The upper tail by the chosen method, and its natural logarithm, which never underflows.
    pvalue_normal : float
        The upper normal tail of z, as published.
    estimate, standard_error : float
        The unbiased estimate of the squared distance between the means, and its standard error
        if they are equal.
    method : str
    n_samples : (int, int)
    n_features : int
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    standard_error: float
    method: str
    n_samples: tuple[int, int]
    n_features: int


def mean_test(
    x: Data,
    y: Data,
    method: Literal["moments", "normal", "permutation"] = "moments",
    n_resamples: int = 9999,
    *,
    rng: Seed = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> MeanTestResult:
    """Test whether two independent groups have the same mean, with Chen and Qin's statistic.

    The result does not depend on the order of the rows.

    Parameters
    ----------
    x, y : (n1, p) and (n2, p) array_like
        The groups, with the same features.
    method : {"moments", "normal", "permutation"}, optional
        How the p-value is found.

        - ``"moments"`` matches three cumulants, and allows for the variance being estimated.
          The groups' covariances may differ.
        - ``"normal"`` is the published z-test. The covariances may differ, but it is far too
          liberal if a few eigenvalues dominate.
        - ``"permutation"`` is exact if the groups have one distribution. It is not valid if both
          their sizes and their covariances differ.
    n_resamples, rng : optional
        As in `correlation_test`.
    align : {None, "labels", "position"}, optional
        As in `correlation_test`, for the features.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    MeanTestResult

    See Also
    --------
    PowerDesign : How many samples a given power needs.
    RegionDesign : Where the difference lies.

    References
    ----------
    Chen and Qin (2010), for the statistic. Zhang and Zhu (2022), for its cumulants.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x, y = rng.normal(size=(20, 5000)), rng.normal(0.1, size=(25, 5000))
    >>> ecdm.mean_test(x, y).pvalue < 1e-3
    True
    """
    choice("method", method, ("moments", "normal", "permutation"))
    resamples = resampling(method == "permutation", n_resamples, rng)
    run = Run(n_threads, progress)
    tables = as_group_tables({"x": x, "y": y}, axis, align)
    groups = WideGroups(tables, run) if method == "permutation" else read_groups(tables, run)
    estimate, error = groups.estimate(DIFFERENCE), standard_error(groups, DIFFERENCE)
    check_variance(groups, estimate, error, is_permuted=method == "permutation")
    z = estimate / error if error else math.copysign(math.inf, estimate)
    if isinstance(groups, WideGroups) and method == "permutation":
        tail = exact_tail(groups.permutation_pvalue(DIFFERENCE, *resamples))
    else:
        tail = normal_tail(z) if method == "normal" else matched_tail(groups, DIFFERENCE)
    n1, n2 = groups.sizes
    return MeanTestResult(
        z,
        *tail,
        normal_sf(z),
        unscale(estimate, groups.exponent),
        unscale(error, groups.exponent),
        method,
        (n1, n2),
        groups.n_features,
    )
