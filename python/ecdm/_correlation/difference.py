"""Is x more like y than like z?"""

import math
from dataclasses import dataclass

from .._base.docstrings import documented
from .._base.options import between, reading
from .._base.results import Result, public
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale
from .._design.choose import Compare
from .._design.dependence import check_design
from .._distributions.tails import f_tail, t_quantile
from .interval import jackknife
from .rv import read_for_rv


@public
@dataclass(frozen=True, repr=False)
class RVDifference(Result):
    """The result of `rv_difference`.

    Attributes
    ----------
    estimate : float
        RV(x, y) - RV(x, z), which is positive if x is more like y.
    low, high : float
        The confidence interval's ends.
    pvalue : float
        Two-sided, for no difference. It is below 1 - ``confidence_level`` just if the interval
        excludes 0.
    confidence_level : float
    n_samples : int
        With ``subjects``, the number of subjects.
    n_features : (int, int, int)
    design : str
        How the samples were compared.
    """

    estimate: float
    low: float
    high: float
    pvalue: float
    confidence_level: float
    n_samples: int
    n_features: tuple[int | None, ...]
    design: str


@documented
@holds_blas
def rv_difference(
    x: Data,
    y: Data,
    z: Data,
    confidence_level: float = 0.95,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> RVDifference:
    """Test whether x is more like y than like z, by the difference of two RV coefficients.

    The two estimates share their samples, so their own intervals may overlap widely though they
    differ clearly. This is the paired jackknife, with Student's t and an allowance for skewness.
    Use it from about 20 independent samples up.

    Parameters
    ----------
    x, y, z : array_like or Gram
        Three blocks of features, or distances, measured on the same 5 or more samples.
    confidence_level : float, optional
        The chance that the interval covers the true difference.
    {covariates, subjects, compare, serial}
    {align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    RVDifference

    Raises
    ------
    {bad_data}

    See Also
    --------
    rv_interval : One coefficient's interval.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 2000))
    >>> result = ecdm.rv_difference(x, x[:, :1000], x[:, :500])
    >>> round(result.estimate, 1), result.pvalue < 0.001
    (0.2, True)
    """
    level = between("confidence_level", confidence_level, 0, 1)
    check_design(subjects, compare, serial)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    blocks = {"x": x, "y": y, "z": z}
    plan, (a, b, c), _ = read_for_rv(blocks, options, "u", covariates, subjects, compare, serial)
    design = plan.design
    with_y, left_out_y, degrees = jackknife(design, a, b)
    with_z, left_out_z, _ = jackknife(design, a, c)
    estimate, left_out = with_y - with_z, left_out_y - left_out_z
    return RVDifference(
        estimate,
        *difference_interval(estimate, left_out, degrees, level),
        _pvalue(estimate, left_out, degrees),
        level,
        design.n_units,
        tuple(block.n_features for block in plan.blocks),
        design.description,
    )


def _error_and_allowance(left_out: Floats, degrees: int) -> tuple[float, float]:
    """Return the standard error, and the c with which the interval reaches t + c t^2 of them.

    A difference may be skewed either way, so both arms are lengthened.
    """
    error = math.sqrt(degrees * float(left_out.var()))
    return max(error, 1e-12), 1 / (4 * math.sqrt(degrees + 1))  # Less than that is rounding.


def difference_interval(
    estimate: float, left_out: Floats, degrees: int, level: float
) -> tuple[float, float]:
    """Return the interval's ends, given the differences without each unit in turn."""
    error, c = _error_and_allowance(left_out, degrees)
    t = t_quantile((1 - level) / 2, degrees)
    reach = (t + c * t**2) * error
    return estimate - reach, estimate + reach


def _pvalue(estimate: float, left_out: Floats, degrees: int) -> float:
    """Return the level at which the interval just reaches zero."""
    error, c = _error_and_allowance(left_out, degrees)
    t = (math.sqrt(1 + 4 * c * abs(estimate) / error) - 1) / (2 * c)
    return f_tail(t**2, 1, degrees)[0]
