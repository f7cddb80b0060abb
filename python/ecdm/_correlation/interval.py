"""How sure is an RV coefficient?"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import between, reading
from .._base.results import Result, public
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale
from .._base.warnings import AccuracyWarning, warn
from .._design.choose import choose_design
from .._design.design import FITTED
from .._distributions.tails import t_quantile
from .._input.validate import as_blocks
from .._statistic import rv
from .._tables.containers import check_shape

# The largest size of a cosine whose inverse hyperbolic tangent is taken.
_NEARLY_ONE = 1 - 1e-15
# The jackknife is not trusted if this share of the samples holds over that of its variance.
_FEW, _MOST = 0.025, 0.7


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

    It is the jackknife of atanh(RV) over the samples, with Student's t. Use it from about 20
    independent samples up, to see how far an estimate would move on other samples. Do not use it
    as a test: near RV = 0 it is too wide, and `correlation_test` is the stronger. It says nothing
    of other features, or of another training run of a network. Tokens of one sentence are not
    independent samples, and give an interval that is far too narrow. On real data a 99% interval
    can miss about twice as often as it should.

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

    Warns
    -----
    AccuracyWarning
        If a few samples hold most of the jackknife's variance.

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
    values = safe_atanh(rv(without_xy, without_xx, without_yy))
    error = math.sqrt(max(m * float(values.var()), 1 / design.dimension))
    if m * values.var() > 1 / design.dimension:
        _check_spread_out(values)
    reach = t_quantile((1 - level) / 2, m) * error
    low, high = np.tanh(safe_atanh(np.array(estimate)) + np.array([-reach, reach])).tolist()
    sizes = sources[0].n_features, sources[1].n_features
    return RVInterval(estimate, min(low, estimate), max(high, estimate), level, n, sizes)


def _check_spread_out(values: Floats) -> None:
    """Warn if a few samples hold most of the jackknife's variance."""
    squares, few = np.sort(np.square(values - values.mean())), round(_FEW * len(values))
    if few >= 2 and (share := squares[-few:].sum() / squares.sum()) > _MOST:
        warn(
            f"{few:,} of the {len(values):,} samples hold {share:.0%} of the jackknife's variance, "
            "as when a unit is huge on a few inputs, so the interval may be far too narrow; leave "
            "out or clip such units, or use many more samples",
            AccuracyWarning,
        )


def safe_atanh(cosines: Floats) -> Floats:
    values: Floats = np.arctanh(np.clip(cosines, -_NEARLY_ONE, _NEARLY_ONE))
    return values
