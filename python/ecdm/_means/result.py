"""The result of the tests of equal means."""

import math
from dataclasses import dataclass, field

from .._base.messages import Remedy
from .._base.results import Result, public, unscale, with_null_error
from .._base.warnings import is_unattainable, warn_of_least_pvalue
from .._distributions.tails import Tail, log_least_counted, normal_sf

# With fewer samples than this in a group, the moments of the statistic are estimated too poorly.
FEW_SAMPLES = 10


@public
@dataclass(frozen=True, repr=False)
class MeanTestResult(Result):
    """The result of `mean_test`, `oneway_test` or `group_test`.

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
        Each group's samples, or with ``subjects`` its subjects.
    n_features : int
    least_pvalue : float
        The smallest p-value that this design and method allow, or 0 if there is no limit.
    design : str or None
        From `group_test`, which chooses it: as in `CorrelationTestResult`.
    pvalue_parts : dict or None
        From `group_test` with ``adaptive``, as in `CorrelationTestResult`.
    r_squared : float
        The groups' share of the total sum of squares, as PERMANOVA reports it. With covariates or
        within subjects it is what the groups add after those. Between subjects it is of their
        means. Chance alone makes it about (k - 1) / (n - 1).
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    standard_error: float
    method: str
    n_samples: tuple[int, ...]
    n_features: int | None
    least_pvalue: float = 0.0
    r_squared: float | None = field(default=None, compare=False)
    design: str | None = field(default=None, compare=False)
    pvalue_parts: dict[str, float] | None = field(default=None, compare=False)

    def _fields(self) -> dict[str, str]:
        return with_null_error(super()._fields())


def make_result(
    estimate: float,
    error: float,
    exponent: int,
    tail: Tail,
    method: str,
    sizes: tuple[int, ...],
    n_features: int | None,
    least: float,
    r_squared: float,
) -> MeanTestResult:
    """Return the result in the data's units. Constant groups that differ have an infinite z."""
    if error != 0:
        z = estimate / error
    elif estimate != 0:
        z = math.copysign(math.inf, estimate)
    else:
        z = 0.0
    scaled = unscale(estimate, exponent), unscale(error, exponent)
    return MeanTestResult(
        z,
        *tail,
        normal_sf(z),
        *scaled,
        method,
        sizes,
        n_features,
        min(least, tail[0]),
        r_squared=r_squared,
    )


def least_counted(least: float, n_resamples: int) -> float:
    """Return the smallest possible resampled p-value, given that of the design."""
    return math.exp(log_least_counted(math.log(max(least, 1e-300)), n_resamples))


def check_attainable(design: str, least: float, n_resamples: int, can_rotate: bool) -> None:
    """Warn if a design is too small to show any difference."""
    if is_unattainable(least):
        rotation = Remedy("rotation", "group_test with method='rotation'")
        warn_of_least_pvalue(
            f"{design} cannot reach 5%", least, n_resamples, rotation if can_rotate else None
        )
