"""From the sums over pairs to z, RV and the p-value: the same steps for a test and a screen."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _statistic
from .._design.design import Design
from .._design.methods import Method
from .._distributions import moments, tails
from .._distributions.null import Null
from .sums import Sums


class TestStatistics(NamedTuple):
    """Floats for one test, or arrays for many. The last two are in the units of the sums."""

    statistic: Any
    rv: Any
    pvalue: Any
    log_pvalue: Any
    log_pvalue_error: Any
    pvalue_normal: Any
    least_pvalue: Any
    estimate: Any
    standard_error: Any


def finish(sums: Sums, design: Design, method: Method) -> TestStatistics:
    """Compute z, RV and the p-value."""
    weight = design.estimate(1.0, method.estimator)  # Each estimate is linear in its sum.
    T, W_x, W_y = weight * sums.xy, weight * sums.xx, weight * sums.yy
    delta = design.standard_error(W_x, W_y, sums.sign_squares)
    z, rv = _statistic.z(T, delta), _statistic.rv(T, W_x, W_y)

    (pvalue, log_pvalue), log_least = _TAILS[method.null](z, sums, design, method)
    least, normal = _each(_least, 1, pvalue, log_least), _each(tails.normal_sf, 1, z)
    return TestStatistics(z, rv, pvalue, log_pvalue, sums.log_pvalue_error, normal, least, T, delta)


# Each null distribution gives the p-value with its logarithm, and the log of the smallest possible.
def _normal(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    return _each(tails.normal_tail, 2, z), -math.inf


def _moments(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    t = sums.xy / (sums.weights_squares * sums.y_squares / design.dimension) ** 0.5
    skew = moments.skewness(design.degrees + 1, *sums.invariants)
    limits = design.n_free, sums.log_least
    if method.name != "auto":
        return _each(tails.fitted_tail, 2, t, skew, *limits), sums.log_least
    residual = sums.residual_inflation * (1 - sums.xy**2 / (sums.xx * sums.yy))
    inflations = sums.inflation, residual, sums.residual_degrees
    return _each(tails.inflated_tail, 2, t, skew, *inflations, *limits), sums.log_least


def _signs(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    t = sums.xy / design.sign_deviation(sums.sign_squares)
    skew = moments.sign_flip_skewness(sums.sign_squares, sums.sign_trace_of_cube)
    # Of the 2^n choices of signs, all plus and all minus both give the observed sum.
    log_least = np.maximum(sums.log_least, (1 - design.n_free) * math.log(2))
    tail = _each(tails.fitted_tail, 2, t, skew, design.n_free, log_least)
    if design.is_within:
        return tail, log_least
    # Sign flips take their variance from the data, and fail if a few pairs make it up, as with
    # rare features. The p-value is then at least that by the permutation moments.
    is_unstable = moments.variation_of_squared_terms(design.n_free, *sums.invariants) > 1
    tail = np.where(is_unstable, np.maximum(tail, _moments(z, sums, design, method)[0]), tail)
    return tail.tolist() if isinstance(z, float) else tail, log_least


def _permutation(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    def tail(pvalue: float, log_least: float) -> tails.Tail:
        return tails.at_least(tails.exact_tail(pvalue), log_least)

    log_least = _each(tails.log_least_counted, 1, sums.log_least, method.n_resamples)
    return _each(tail, 2, sums.pvalue, sums.log_least), log_least


def _multilevel(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    return _each(_from_log, 2, sums.log_pvalue, sums.log_least), sums.log_least


def _rotation(z: Any, sums: Sums, design: Design, method: Method) -> Any:
    return _each(_from_log, 2, sums.log_pvalue, -math.inf), -math.inf


_TAILS = {
    Null.NORMAL: _normal,
    Null.MOMENTS: _moments,
    Null.SIGNS: _signs,
    Null.PERMUTATION: _permutation,
    Null.MULTILEVEL: _multilevel,
    Null.ROTATION: _rotation,
}


def _from_log(log_pvalue: float, log_least: float) -> tails.Tail:
    return tails.at_least((math.exp(log_pvalue), log_pvalue), log_least)


def _least(pvalue: float, log_least: float) -> float:
    return min(math.exp(log_least), pvalue)


def _each(function: Any, outputs: int, *arguments: Any) -> Any:
    """Apply a function of floats to floats, or to each entry of arrays."""
    if isinstance(arguments[0], float):
        return function(*arguments)
    return np.array(np.frompyfunc(function, len(arguments), outputs)(*arguments), dtype=np.float64)
