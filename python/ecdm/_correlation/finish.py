"""From the sums over pairs to z, RV and the p-value: the same steps for a test and a screen."""

import math
from typing import Any, NamedTuple, TypeAlias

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


# A null distribution gives the p-value, its logarithm, and that of the smallest possible p-value.
_Tail: TypeAlias = tuple[Any, Any, Any]


def finish(sums: Sums, design: Design, method: Method) -> TestStatistics:
    """Compute z, RV and the p-value."""
    weight = design.estimate(1.0, method.estimator)  # Each estimate is linear in its sum.
    T, W_x, W_y = weight * sums.xy, weight * sums.xx, weight * sums.yy
    delta = design.standard_error(W_x, W_y, sums.sign_squares)
    z = _statistic.z(T, delta)
    rv = _statistic.rv(T, W_x, W_y)
    pvalue, log_pvalue, log_least = _TAILS[method.null](z, sums, design, method)
    least = _elementwise(_least, 1, pvalue, log_least)
    normal = _elementwise(tails.normal_sf, 1, z)
    return TestStatistics(z, rv, pvalue, log_pvalue, sums.log_pvalue_error, normal, least, T, delta)


def _normal(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Refer z to the standard normal, as Yata and Aoshima (2016) do."""
    pvalue, log_pvalue = _elementwise(tails.normal_tail, 2, z)
    return pvalue, log_pvalue, -math.inf


def _permutation_moments(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Fit Pearson's type III to the statistic's first three moments under permutation.

    The default, "auto", first raises the variance if the same samples are noisy in both blocks.
    """
    t = sums.xy / (sums.weights_squares * sums.y_squares / design.dimension) ** 0.5
    skewness = moments.skewness(design.degrees + 1, *sums.invariants)
    limits = design.n_free, sums.log_least
    if method.name == "auto":
        residual = sums.residual_inflation * (1 - sums.xy**2 / (sums.xx * sums.yy))
        inflations = sums.inflation, residual, sums.residual_degrees
        pvalue, log_pvalue = _elementwise(tails.inflated_tail, 2, t, skewness, *inflations, *limits)
    else:
        pvalue, log_pvalue = _elementwise(tails.fitted_tail, 2, t, skewness, *limits)
    return pvalue, log_pvalue, sums.log_least


def _sign_flip_moments(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Fit the same to the moments when each sample, or subject, gets a random sign."""
    t = sums.xy / design.sign_deviation(sums.sign_squares)
    skewness = moments.sign_flip_skewness(sums.sign_squares, sums.sign_trace_of_cube)
    # Of the 2^n choices of signs, all plus and all minus both give the observed sum.
    log_least = np.maximum(sums.log_least, (1 - design.n_free) * math.log(2))
    tail = _elementwise(tails.fitted_tail, 2, t, skewness, design.n_free, log_least)
    if not design.is_within:
        # Sign flips take their variance from the data, and fail if a few pairs make it up, as with
        # rare features. The p-value is then at least that by the permutation moments.
        is_unstable = moments.variation_of_squared_terms(design.n_free, *sums.invariants) > 1
        by_permutation = _permutation_moments(z, sums, design, method)[:2]
        tail = np.where(is_unstable, np.maximum(tail, by_permutation), tail)
        if isinstance(z, float):
            tail = tail.tolist()
    return tail[0], tail[1], log_least


def _permutation(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Take the share of the core's permutations that reached the statistic."""

    def tail(share: float, log_least: float) -> tails.Tail:
        return tails.at_least(tails.exact_tail(share), log_least)

    pvalue, log_pvalue = _elementwise(tail, 2, sums.pvalue, sums.log_least)
    log_least = _elementwise(tails.log_least_counted, 1, sums.log_least, method.n_resamples)
    return pvalue, log_pvalue, log_least


def _multilevel(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Take the core's estimate of that share, by multilevel splitting."""
    pvalue, log_pvalue = _elementwise(_from_log, 2, sums.log_pvalue, sums.log_least)
    return pvalue, log_pvalue, sums.log_least


def _rotation(z: Any, sums: Sums, design: Design, method: Method) -> _Tail:
    """Take the core's exact tail under rotation, which has no lower limit."""
    pvalue, log_pvalue = _elementwise(_from_log, 2, sums.log_pvalue, -math.inf)
    return pvalue, log_pvalue, -math.inf


_TAILS = {
    Null.NORMAL: _normal,
    Null.MOMENTS: _permutation_moments,
    Null.SIGNS: _sign_flip_moments,
    Null.PERMUTATION: _permutation,
    Null.MULTILEVEL: _multilevel,
    Null.ROTATION: _rotation,
}


def _from_log(log_pvalue: float, log_least: float) -> tails.Tail:
    return tails.at_least((math.exp(log_pvalue), log_pvalue), log_least)


def _least(pvalue: float, log_least: float) -> float:
    return min(math.exp(log_least), pvalue)


def _elementwise(function: Any, n_outputs: int, *arguments: Any) -> Any:
    """Apply a function of floats to one test's floats, or to each entry of a screen's arrays."""
    if isinstance(arguments[0], float):
        return function(*arguments)
    vectorised = np.frompyfunc(function, len(arguments), n_outputs)
    return np.array(vectorised(*arguments), dtype=np.float64)
