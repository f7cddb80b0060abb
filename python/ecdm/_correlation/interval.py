"""How sure is an RV coefficient?"""

import math
from dataclasses import dataclass, field

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import between, reading
from .._base.results import Result, public
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale
from .._design.choose import Compare
from .._design.dependence import check_design
from .._design.design import FITTED, Design
from .._distributions.tails import t_quantile
from .._matrices.centred_gram import CentredGram
from .._statistic import rv
from .rv import read_for_rv

# The largest size of a cosine whose inverse hyperbolic tangent is taken.
_NEARLY_ONE = 1 - 1e-15
_FEWEST_UNITS = 5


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
    design : str or None
        How the samples were compared. A stream's interval has none.
    """

    estimate: float
    low: float
    high: float
    confidence_level: float
    n_samples: int
    n_features: tuple[int | None, int | None]
    design: str | None = field(default=None, compare=False)


@documented
@holds_blas
def rv_interval(
    x: Data,
    y: Data,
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
) -> RVInterval:
    """Return a confidence interval for the RV coefficient, or debiased linear CKA.

    It is the jackknife of atanh(RV) over the samples, with Student's t and a longer upper arm for
    its skewness. Use it from about 20 independent samples up, to see how far an estimate would move
    on other samples. Do not use it as a test: near RV = 0 it is too wide, and `correlation_test` is
    the stronger. It says nothing of other features, or of another training run of a network. Tokens
    of one sentence are not independent samples, so give the sentences as ``subjects``: it then
    leaves out whole subjects, as it does whole runs of a time series.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same 5 or more samples.
    confidence_level : float, optional
        The chance that the interval covers the true RV.
    {covariates, subjects, compare, serial}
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
    check_design(subjects, compare, serial)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    blocks = {"x": x, "y": y}
    plan, (a, b), _ = read_for_rv(blocks, options, "u", covariates, subjects, compare, serial)
    design, (first, second) = plan.design, plan.blocks
    estimate, left_out, degrees = jackknife(design, a, b)
    low, high = jackknife_interval(estimate, left_out, degrees, level, 1 / design.dimension)
    features = first.n_features, second.n_features
    return RVInterval(estimate, low, high, level, design.n_units, features, design.description)


def jackknife(design: Design, a: CentredGram, b: CentredGram) -> tuple[float, Floats, int]:
    """Return RV, the same without each unit in turn, and their degrees of freedom."""
    rows = np.array([one.row_products(other) for one, other in ((a, b), (a, a), (b, b))])
    totals = rows.sum(axis=1)
    if design.is_within:
        # A subject's products with itself are zero already, and its others are in the sums twice.
        losses = np.array([2 * np.bincount(design.units(), row) for row in rows])
        losses = losses[:, np.bincount(design.units(), design.leverages() < FITTED) > 0]
        m = losses.shape[1] - 1
    else:
        # Leaving out a sample takes a multiple of its row from each sum. This is that multiple
        # exactly for the mean alone, and to O(1 / m^2) with covariates, which leave m degrees of
        # freedom.
        # The others have no rows.
        m = design.degrees
        is_free = design.leverages() < FITTED
        multiple = 2 / (1 - design.leverages()[is_free]) * m * (m - 1) / ((m + 1) * (m - 2))
        losses = multiple * rows[:, is_free]
    if losses.shape[1] < _FEWEST_UNITS:
        units = "subjects" if design.subjects else "samples"
        raise DegenerateDataError(
            f"an interval needs at least {_FEWEST_UNITS} {units}, but there are {losses.shape[1]}"
        )
    without = totals[:, None] - losses
    if (without[1:].min(axis=1) / totals[1:]).min() < 1e-12:
        raise DegenerateDataError(
            "a block has no variance once one of the samples is left out, so the samples say too "
            "little for an interval; collect more"
        )
    return rv(*totals.tolist()), rv(*without), m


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


def _safe_atanh(cosines: Floats) -> Floats:
    values: Floats = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return values
