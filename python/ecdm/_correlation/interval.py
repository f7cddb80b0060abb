"""How sure is an RV coefficient?"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import between, reading
from .._base.results import Result, public
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale
from .._design.choose import choose_design
from .._design.design import FITTED
from .._design.residualised import MOST_TO_CHECK, with_removed_covariates
from .._distributions.tails import t_quantile
from .._input.validate import as_blocks
from .._statistic import rv
from .._tables.containers import check_shape

# The largest size of a cosine whose inverse hyperbolic tangent is taken.
_NEARLY_ONE = 1 - 1e-15


@public
@dataclass(frozen=True, repr=False)
class RVInterval(Result):
    """The result of `rv_interval`.

    Attributes
    ----------
    estimate : float
        The RV coefficient with ``estimator="u"``.
    low, high : float
        The interval's ends. Like the estimate, they may be negative.
    confidence_level : float
    n_samples : int
    n_features : (int, int)
    """

    estimate: float
    low: float
    high: float
    confidence_level: float
    n_samples: int
    n_features: tuple[int | None, int | None]


@documented
def rv_interval(
    x: Data,
    y: Data,
    confidence_level: float = 0.95,
    *,
    covariates: Data = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> RVInterval:
    """Return a confidence interval for the RV coefficient, or debiased linear CKA.

    It is the jackknife of atanh(RV) over the samples, with Student's t and a longer upper arm for
    its skewness. Use it from about 20 independent samples up, to see how far an estimate would move
    on other samples. Do not use it as a test: near RV = 0 it is too wide, and `correlation_test` is
    the stronger. It says nothing of other features, or of another training run of a network. Tokens
    of one sentence are not independent samples, and give an interval that is far too narrow.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same 5 or more samples.
    confidence_level : float, optional
        The chance that the interval covers the true RV.
    {covariates}
    {align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    RVInterval

    Raises
    ------
    {bad_data}

    See Also
    --------
    rv_coefficient : The estimate alone.

    References
    ----------
    Song et al. (2012), for the estimate.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 2000))
    >>> interval = ecdm.rv_interval(x, x[:, :500])
    >>> interval.low < 0.5 < interval.high
    True
    """
    level = between("confidence_level", confidence_level, 0, 1)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    blocks = {"x": x, "y": y}
    plan = choose_design(as_blocks(blocks, options, traits=blocks, covariates=covariates), options)
    design, sources = plan.design, plan.blocks
    check_shape(sources[0], 5)
    a, b = design.read(sources, options)
    if design.n <= MOST_TO_CHECK and (adjusted := with_removed_covariates(plan, [a, b])):
        design = adjusted.design
        a, b = design.read(sources, options)
    for form, source in zip((a, b), sources, strict=True):
        if form.squares == 0:
            raise design.no_variance(source, options)
    n, rows = a.n, [one.row_products(other) for one, other in ((a, b), (a, a), (b, b))]
    xy, xx, yy = (float(row.sum()) for row in rows)
    estimate = rv(xy, xx, yy)

    # Leaving out a sample takes a multiple of its row from each sum. This is that multiple exactly
    # for the mean alone, and to O(1 / m^2) with covariates, which leave m degrees of freedom.
    m, is_free = design.degrees, design.leverages() < FITTED  # The others have no rows.
    multiple = 2 / (1 - design.leverages()[is_free]) * m * (m - 1) / ((m + 1) * (m - 2))
    without_xy, without_xx, without_yy = (row.sum() - multiple * row[is_free] for row in rows)
    if min(without_xx.min() / xx, without_yy.min() / yy) < 1e-12:
        raise DegenerateDataError(
            "a block has no variance once one of the samples is left out, so the samples say too "
            "little for an interval; collect more"
        )
    left_out = rv(without_xy, without_xx, without_yy)
    low, high = jackknife_interval(estimate, left_out, m, level, 1 / design.dimension)
    return RVInterval(estimate, low, high, level, n, (sources[0].n_features, sources[1].n_features))


def jackknife_interval(
    estimate: float, left_out: Floats, degrees: int, level: float, least_variance: float
) -> tuple[float, float]:
    """Return the interval's ends, given the RV coefficients without each unit in turn.

    A sample that lacks a population's rare, large terms has both a low estimate and a small
    variance. So the upper arm is the longer.
    """
    error = math.sqrt(max(degrees * float(_safe_atanh(left_out).var()), least_variance))
    t = t_quantile((1 - level) / 2, degrees)
    arms = error * np.array([-t, t + t**2 / math.sqrt(degrees + 1)])
    low, high = np.tanh(_safe_atanh(np.array(estimate)) + arms).tolist()
    return min(low, estimate), max(high, estimate)


def difference_interval(estimate: float, left_out: Floats, level: float) -> tuple[float, float]:
    """Return the same for a difference of two RV coefficients, which may be skewed either way."""
    count = len(left_out)
    t = t_quantile((1 - level) / 2, count - 1)
    reach = (t + t**2 / (4 * math.sqrt(count))) * math.sqrt((count - 1) * float(left_out.var()))
    return estimate - reach, estimate + reach


def _safe_atanh(cosines: Floats) -> Floats:
    values: Floats = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return values
