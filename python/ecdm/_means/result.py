"""The result of the tests of equal means."""

import math
from dataclasses import dataclass

from .._base.results import Result, public, unscale
from .._base.warnings import AccuracyWarning, warn
from .._laws.tails import Tail, normal_sf

# With fewer samples than this in a group, the moments of the statistic are estimated too poorly.
FEW_SAMPLES = 10


@public
@dataclass(frozen=True, repr=False)
class MeanTestResult(Result):
    """The result of `mean_test` or `oneway_test`.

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
        if they are equal. If a group has 2 or 3 samples, that is its standard deviation under
        permutation.
    method : str
        The one used, with ``"auto"`` resolved.
    n_samples : tuple of int
    n_features : int
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    standard_error: float
    method: str
    n_samples: tuple[int, ...]
    n_features: int


def make_result(
    estimate: float,
    error: float,
    exponent: int,
    tail: Tail,
    method: str,
    sizes: tuple[int, ...],
    n_features: int,
) -> MeanTestResult:
    """Return the result in the data's units. Constant groups that differ have an infinite z."""
    z = estimate / error if error else math.copysign(math.inf, estimate) if estimate else 0.0
    scaled = unscale(estimate, exponent), unscale(error, exponent)
    return MeanTestResult(z, *tail, normal_sf(z), *scaled, method, sizes, n_features)


def warn_too_few(design: str, least: float) -> None:
    """Say how little a tiny design can show."""
    warn(
        f"{design} allow only a plain permutation test, whose smallest possible p-value is "
        f"{least:.2g}",
        AccuracyWarning,
    )
