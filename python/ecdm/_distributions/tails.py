"""Upper tails, as (p, log p). The logarithm stays right where p underflows."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._base.types import Floats

Tail: TypeAlias = tuple[float, float]

# Below this, SciPy's incomplete gamma and beta functions are near underflow.
_FAR = 1e-280
# Below this skewness, Pearson III loses more to rounding than it differs from the normal.
_NO_SKEW = 1e-6
# A strong effect gives a smaller p-value than this, even in two samples alone.
_NO_STRONG_EFFECT = 0.2


@functools.cache
def _special() -> Any:
    """Load SciPy on first use. An import statement would cost more than the functions do."""
    from scipy import special

    return special


@functools.cache
def _scalar() -> Any:
    """Load SciPy's functions of floats, which spare the main test NumPy's dispatch."""
    from scipy.special import cython_special

    return cython_special


def exact_tail(pvalue: float) -> Tail:
    """Return a p-value that cannot underflow, with its logarithm."""
    return pvalue, math.log(pvalue)


def normal_sf(z: float) -> float:
    """Return P(Z > z) for a standard normal Z."""
    return math.erfc(z / math.sqrt(2)) / 2


def normal_tail(z: float) -> Tail:
    """Return the tail of the standard normal."""
    pvalue = normal_sf(z)
    if pvalue > _FAR:
        return pvalue, math.log(pvalue)
    return pvalue, float(_special().log_ndtr(-z))


def pearson_tail(t: float, skew: float) -> Tail:
    """Return the tail of Pearson's type III with mean 0, variance 1 and the given skewness.

    With negative skewness it has an upper end, which real statistics do pass. There the
    tail is never taken to be lighter than the normal's.
    """
    if abs(skew) < _NO_SKEW:
        return normal_tail(t)
    shape = 4 / skew**2
    x = max(shape + 2 * t / skew, 0.0)
    if skew < 0:
        pvalue = float(_scalar().gammainc(shape, x))
        if pvalue > normal_sf(t):
            return exact_tail(pvalue)
        return normal_tail(t)
    pvalue = float(_scalar().gammaincc(shape, x))
    if pvalue > _FAR:
        return pvalue, math.log(pvalue)
    # The density of log X at log x, in a form that does not cancel when the shape is large.
    excess = x / shape - 1
    at_x = _log_gamma_peak(shape) + shape * (math.log1p(excess) - excess)
    return _far_tail(at_x, x - shape, lambda s: shape * s - x * np.expm1(s))


def chi2_tail(x: float, df: int) -> Tail:
    """Return the tail of the chi-square distribution."""
    pvalue = float(_special().chdtrc(df, x))
    if pvalue > _FAR:
        return exact_tail(pvalue)
    return pearson_tail((x - df) / math.sqrt(2 * df), math.sqrt(8 / df))


def fitted_tail(t: float, skew: float, n: int, log_least: float) -> Tail:
    """Return `pearson_tail` in place of a resampling distribution, within what that can give."""
    return at_least(below_one(pearson_tail(t, skew), t, n), log_least)


def inflated_tail(
    t: float, skew: float, factor: float, residual: float, degrees: float, n: int, log_least: float
) -> Tail:
    """Return `fitted_tail` for a variance that is ``factor`` times as large, and never a lower one.

    That factor takes a strong effect in a few samples for their noise, so that no effect could
    bring three cases among many far below 5%. Welch's test does not. It has the ``residual``
    factor, from which the effect has been taken, and an F distribution for the few ``degrees`` of
    freedom behind it. It is the smaller p-value only for such effects.
    """
    if t <= 0 or factor == 1:
        return fitted_tail(t, skew, n, log_least)
    tail = fitted_tail(t / math.sqrt(factor), skew, n, log_least)
    if tail[0] > _NO_STRONG_EFFECT:
        return tail
    d = max(8 / max(skew, 0.01) ** 2, 1)  # The chi-square's degrees of freedom for this skewness.
    welch = f_tail(1 + t * math.sqrt(2 / d / max(residual, 1e-12)), d, d * degrees)
    if welch[1] >= tail[1]:
        return tail
    return at_least(fitted_tail(t, skew, n, log_least), welch[1])


def at_least(tail: Tail, log_least: float) -> Tail:
    """Raise a p-value to the smallest that a design allows. Rounding does not count."""
    if tail[1] >= log_least - 1e-12:
        return tail
    return (math.exp(log_least), float(log_least))


def log_least_counted(log_least: float, n_resamples: int) -> float:
    """Return the smallest possible p-value, if few orders are enumerated and many are drawn."""
    drawn = -math.log(n_resamples + 1)
    if log_least >= drawn - math.log(2):
        return log_least
    return drawn


def below_one(tail: Tail, t: float, n: int) -> Tail:
    """Keep a p-value below 1 where the fit's support ends, but the statistic's does not.

    The lower tail keeps at least an n-th of the normal's, so the p-value still falls with t.
    """
    if tail[0] <= 1 - 1 / n:
        return tail
    most = 1 - normal_sf(-t) / n
    if tail[0] <= most:
        return tail
    return exact_tail(most)


def f_tail(f: float, df1: float, df2: float) -> Tail:
    """Return the tail of Snedecor's F."""
    pvalue = float(_special().fdtrc(df1, df2, max(f, 0.0)))
    if pvalue > _FAR:
        return pvalue, math.log(pvalue)
    a = df1 / 2
    b = df2 / 2
    odds = f * df1 / df2
    share = odds / (1 + odds)
    at_f = a * math.log(share) - b * math.log1p(odds) - float(_special().betaln(a, b))
    return _far_tail(
        at_f, (a + b) * share - a, lambda s: a * s - (a + b) * np.log1p(share * np.expm1(s))
    )


def _log_gamma_peak(shape: float) -> float:
    """Return log(shape^shape e^-shape / Gamma(shape)), by Stirling's series if shape is large."""
    if shape < 1e3:
        return shape * (math.log(shape) - 1) - math.lgamma(shape)
    return math.log(shape / (2 * math.pi)) / 2 - 1 / (12 * shape)


def _far_tail(log_density: float, rate: float, change: Callable[[Floats], Floats]) -> Tail:
    """Integrate a density from a point on, where it falls nearly as exp(-rate s).

    ``change(s)`` is the log density ``s`` further on, less ``log_density``.
    """
    nodes, weights = np.polynomial.laguerre.laggauss(16)
    log_pvalue = log_density + math.log(weights @ np.exp(change(nodes / rate) + nodes) / rate)
    return math.exp(log_pvalue), log_pvalue


def t_quantile(level: float, df: float) -> float:
    """Return the value that Student's t passes with this probability."""
    return -float(_special().stdtrit(df, level))


def pearson_quantile(level: float, skew: float) -> float:
    """Return the value that `pearson_tail` gives this probability, for a positive skewness."""
    shape = 4 / skew**2
    return (float(_special().gammainccinv(shape, level)) - shape) * skew / 2


def regression_test(values: Floats, columns: Floats, degrees: int) -> tuple[float, Floats]:
    """Return the F test's p-value and the fit, for residuals with so many degrees of freedom."""
    slopes, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-9)
    fit: Floats = columns @ slopes
    explained = float(fit @ fit)
    left = float(np.square(values - fit).sum())
    if explained == 0 or degrees <= rank:
        return 1.0, fit
    f = explained / rank / (max(left, 1e-15 * explained) / (degrees - rank))
    return f_tail(f, int(rank), degrees - int(rank))[0], fit


def tracy_widom_sf(t: float) -> float:
    """Return the upper tail of Tracy and Widom's law for real data, by a gamma (Chiani 2014)."""
    return float(_special().gammaincc(46.446, max(t + 9.84801, 0) / 0.186054))
