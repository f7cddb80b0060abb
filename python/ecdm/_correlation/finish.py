"""From the sums over pairs to z, RV and the p-value: the same steps for a test and a screen."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.options import choice, resampling
from .._base.types import Seed
from .._forms.form import Comparison, CrossSums
from .._laws.moments import skewness, variance
from .._laws.tails import Tail, exact_tail, normal_sf, normal_tail, pearson_tail

METHODS = ("moments", "normal", "permutation")


class Findings(NamedTuple):
    """Floats for one test, or arrays for many."""

    statistic: Any
    rv: Any
    pvalue: Any
    log_pvalue: Any
    pvalue_normal: Any


def comparison(method: str, estimator: str, n_resamples: int, rng: Seed) -> Comparison:
    """Validate the options of a test."""
    choice("method", method, METHODS)
    choice("estimator", estimator, ("ecdm", "u"))
    return Comparison(method, estimator, *resampling(method == "permutation", n_resamples, rng))


def finish(n: int, method: str, sums: CrossSums) -> Findings:
    """Return what the sums show."""
    rv = sums.xy / (sums.xx * sums.yy) ** 0.5
    z = n * rv / math.sqrt(2)
    if method == "normal":
        tail = _for_each(normal_tail, 2, z)
    elif method == "permutation":
        tail = _for_each(exact_tail, 2, sums.permutation_pvalue)
    else:
        t = sums.xy / variance(n, sums.weights.squares, sums.hollow.squares) ** 0.5
        tail = _for_each(_fitted_tail, 2, t, skewness(n, sums.weights, sums.hollow), n)
    return Findings(z, rv, tail[0], tail[1], _for_each(normal_sf, 1, z))


def _fitted_tail(t: float, skew: float, n: int) -> Tail:
    tail = pearson_tail(t, skew)
    least = -math.lgamma(n + 1)  # No permutation p-value is below 1 / n!.
    return tail if tail[1] >= least else (math.exp(least), least)


def _for_each(function: Any, outputs: int, *arguments: Any) -> Any:
    """Apply a function of floats to floats, or to each entry of arrays."""
    if isinstance(arguments[0], float):
        return function(*arguments)
    return np.array(np.frompyfunc(function, len(arguments), outputs)(*arguments), dtype=np.float64)
