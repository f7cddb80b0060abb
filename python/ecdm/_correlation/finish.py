"""From the sums over pairs to z, RV and the p-value: the same steps for a test and a screen."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._forms.form import Comparison, CrossSums
from .._laws.moments import sign_flip_skewness, sign_flip_variance, skewness
from .._laws.tails import Tail, at_least, exact_tail, fitted_tail, normal_sf, normal_tail


class Findings(NamedTuple):
    """Floats for one test, or arrays for many."""

    statistic: Any
    rv: Any
    pvalue: Any
    log_pvalue: Any
    log_pvalue_error: Any
    pvalue_normal: Any


def finish(n: int, test: Comparison, sums: CrossSums) -> Findings:
    """Return what the sums show."""
    size, dimension = test.freedom(n)
    rv = sums.xy / (sums.xx * sums.yy) ** 0.5
    z = size * rv / math.sqrt(2)
    if test.method == "normal":
        tail = _for_each(normal_tail, 2, z)
    elif test.method == "moments":
        t = sums.xy / (sums.weights.squares * sums.hollow.squares / dimension) ** 0.5
        skew = skewness(size, sums.weights, sums.hollow)
        tail = _for_each(fitted_tail, 2, t, skew, n, sums.log_least)
    elif test.method == "robust":
        # The hollow parts have fewer free entries than pairs, which shrinks each term.
        variance = sign_flip_variance(sums.signs.squares) * n * (n - 1) / (2 * dimension)
        skew = sign_flip_skewness(sums.signs.squares, sums.signs.trace_of_cube)
        least = np.maximum(sums.log_least, (1 - n) * math.log(2))
        tail = _for_each(fitted_tail, 2, sums.xy / variance**0.5, skew, n, least)
    elif test.method == "permutation":
        tail = _for_each(_counted_tail, 2, sums.permuted.pvalue, sums.log_least)
    else:
        tail = _for_each(_split_tail, 2, sums.permuted.log_pvalue, sums.log_least)
    error = sums.permuted.log_pvalue_error
    return Findings(z, rv, tail[0], tail[1], error, _for_each(normal_sf, 1, z))


def _counted_tail(pvalue: float, log_least: float) -> Tail:
    return at_least(exact_tail(pvalue), log_least)


def _split_tail(log_pvalue: float, log_least: float) -> Tail:
    return at_least((math.exp(log_pvalue), log_pvalue), log_least)


def _for_each(function: Any, outputs: int, *arguments: Any) -> Any:
    """Apply a function of floats to floats, or to each entry of arrays."""
    if isinstance(arguments[0], float):
        return function(*arguments)
    return np.array(np.frompyfunc(function, len(arguments), outputs)(*arguments), dtype=np.float64)
