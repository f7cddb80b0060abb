"""From the sums over pairs to z, RV and the p-value: the same steps for a test and a screen."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._distributions.moments import sign_flip_variance
from .._distributions.tails import normal_sf
from .._forms.form import Comparison, CrossSums

if TYPE_CHECKING:
    from .methods import Method

# The p-value and its logarithm: two floats for one test, or two arrays for many.
Tails: TypeAlias = Any


class Findings(NamedTuple):
    """Floats for one test, or arrays for many."""

    statistic: Any
    rv: Any
    pvalue: Any
    log_pvalue: Any
    log_pvalue_error: Any
    pvalue_normal: Any
    least_pvalue: Any


def finish(n: int, test: Comparison, sums: CrossSums, method: "Method") -> Findings:
    """Compute z, RV and the p-value from the pair sums."""
    z = z_of(n, test, sums)
    pvalue, log_pvalue = method.tail(n, test, sums)
    error, normal = sums.permuted.log_pvalue_error, for_each(normal_sf, 1, z)
    least = for_each(_least, 1, pvalue, method.floor(n, test, sums))
    return Findings(z, _rv_of(sums), pvalue, log_pvalue, error, normal, least)


def _least(pvalue: float, log_least: float) -> float:
    return min(math.exp(log_least), pvalue)


def z_of(n: int, test: Comparison, sums: CrossSums) -> Any:
    """Return the estimate over its standard error."""
    if test.subjects is not None:
        return sums.xy / sign_deviation(n, test, sums)
    return test.freedom(n)[0] * _rv_of(sums) / math.sqrt(2)


def null_deviation(n: int, test: Comparison, sums: CrossSums) -> Any:
    """Return the standard deviation of ``sums.xy`` that z stands for."""
    if test.subjects is not None:
        return sign_deviation(n, test, sums)
    return math.sqrt(2 * sums.xx * sums.yy) / test.freedom(n)[0]


def sign_deviation(n: int, test: Comparison, sums: CrossSums) -> Any:
    """Return its standard deviation under random signs."""
    # The U-centred matrices have fewer free entries than pairs, which shrinks each term.
    pairs = n * (n - 1) / 2 if test.covariates is None else test.covariates.pairs
    return (sign_flip_variance(sums.signs.squares) * pairs / test.freedom(n)[1]) ** 0.5


def _rv_of(sums: CrossSums) -> Any:
    return sums.xy / (sums.xx * sums.yy) ** 0.5


def for_each(function: Any, outputs: int, *arguments: Any) -> Any:
    """Apply a function of floats to floats, or to each entry of arrays."""
    if isinstance(arguments[0], float):
        return function(*arguments)
    return np.array(np.frompyfunc(function, len(arguments), outputs)(*arguments), dtype=np.float64)
