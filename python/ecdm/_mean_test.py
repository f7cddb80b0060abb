"""Do two groups have the same mean vector?"""

import math
from dataclasses import dataclass
from typing import Literal

from ._input.options import Run, choice, resampling
from ._results import Result, unscale
from ._summaries import no_variance
from ._tails import Tail, exact_tail, f_tail, normal_sf, normal_tail
from ._two_groups import TwoGroups, WideGroups, read_groups, two_tables
from ._typing import Data, Seed

# More degrees of freedom than this change no p-value that matters, and strain the F function.
_MAX_DEGREES = 1e6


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
    axis: int | None = None,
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
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    MeanTestResult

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
    tables = two_tables(x, y, axis)
    groups = WideGroups(tables, run) if method == "permutation" else read_groups(tables, run)

    n1, n2 = groups.sizes
    variance = 2 * groups.square(0) / (n1 * (n1 - 1)) + 2 * groups.square(1) / (n2 * (n2 - 1))
    if variance == 0:
        raise no_variance("each of x and y")
    error = math.sqrt(variance + 4 * groups.cross / (n1 * n2))
    z = groups.squared_distance / error

    if method == "permutation":
        assert isinstance(groups, WideGroups)
        tail = exact_tail(groups.permutation_pvalue(*resamples))
    else:
        tail = normal_tail(z) if method == "normal" else _matched_tail(groups)
    return MeanTestResult(
        z,
        *tail,
        normal_sf(z),
        unscale(groups.squared_distance, groups.exponent),
        unscale(error, groups.exponent),
        method,
        groups.sizes,
        groups.n_features,
    )


def _matched_tail(groups: TwoGroups) -> Tail:
    """Refer the statistic to an F law with its first three cumulants.

    With Omega = Sigma_1 / n1 + Sigma_2 / n2, the squared distance between the sample means is
    near a scaled chi-square with d = tr(Omega^2)^3 / tr(Omega^3)^2 degrees of freedom (Zhang and
    Zhu 2022). The traces that are subtracted from it, and that scale it, are estimated with
    about d times Welch's degrees of freedom. For normal data with d equal eigenvalues and one
    covariance, the ratio of the two is F.
    """
    n1, n2 = groups.sizes
    own = groups.square(0) / n1**2, groups.square(1) / n2**2
    second = sum(own) + 2 * groups.cross / (n1 * n2)
    third = (
        groups.cube(0) / n1**3
        + 3 * groups.square_times_other(0) / (n1**2 * n2)
        + 3 * groups.square_times_other(1) / (n1 * n2**2)
        + groups.cube(1) / n2**3
    )
    d = 1 / min(max(third / second**1.5, _MAX_DEGREES**-0.5), 1) ** 2
    welch = second / (own[0] / (n1 - 1) + own[1] / (n2 - 1))
    return f_tail(1 + groups.squared_distance / math.sqrt(second * d), d, d * welch)
