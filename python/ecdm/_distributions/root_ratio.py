"""The exact distribution of the ratio of two largest sample eigenvalues."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.options import finite_numbers, integer
from .._base.results import public
from .wishart import LogLargestRoot, gauss_rule

MAX_ORDER = 3
MAX_DF = 200
# Probabilities are right to about this, in absolute terms, so no smaller p-value is reported.
ACCURACY = 1e-7


@functools.lru_cache(maxsize=32)
def _law(relative_values: tuple[float, ...], df: int) -> LogLargestRoot:
    return LogLargestRoot(relative_values, df)


@public
@dataclass(frozen=True)
class LargestRootRatio:
    """The result of `largest_root_ratio`. Its methods take and return numbers or arrays."""

    values1: tuple[float, ...]
    values2: tuple[float, ...]
    df1: int
    df2: int

    def cdf(self, t: Any) -> Any:
        """Return P(l2 / l1 <= t)."""
        return _apply(lambda t: self._cdf_of_log(self._log(t)), t)

    def sf(self, t: Any) -> Any:
        """Return P(l2 / l1 > t)."""
        mirror = LargestRootRatio(self.values2, self.values1, self.df2, self.df1)
        return _apply(lambda t: mirror._cdf_of_log(-self._log(t)), t)

    def pdf(self, t: Any) -> Any:
        """Return the density of l2 / l1."""

        def at(t: float) -> float:
            density = self._overlap(self._roots()[1].pdf, self._log(t))
            if density > 0:
                return density / t
            return 0.0

        return _apply(at, t)

    def ppf(self, q: Any) -> Any:
        """Return the t for which ``cdf(t) == q``, or NaN if q is not a probability."""
        from scipy import optimize

        first, second = self._roots()

        def at(q: float) -> float:
            if not 0 < q < 1:
                return {0.0: 0.0, 1.0: math.inf}.get(q, math.nan)
            ends = second.low - first.high - 1, second.high - first.low + 1
            shift = optimize.brentq(lambda shift: self._cdf_of_log(shift) - q, *ends)
            return math.exp(shift) * self.values2[0] / self.values1[0]

        return _apply(at, q)

    def _roots(self) -> list[LogLargestRoot]:
        """Return the distribution of each log(l / lambda_1)."""
        sides = (self.values1, self.df1), (self.values2, self.df2)
        # An eigenvalue that is 1e-12 of the largest changes nothing, and would underflow.
        return [_law(tuple(x / v[0] for x in v if x > 1e-12 * v[0]), df) for v, df in sides]

    def _log(self, t: float) -> float:
        if t <= 0:
            return -math.inf
        return math.log(t) + math.log(self.values1[0]) - math.log(self.values2[0])

    def _overlap(self, of_second: Callable[[Any], Any], shift: float) -> float:
        """Integrate ``of_second(u + shift)`` against the first, where both are in range."""
        first, second = self._roots()
        low, high = max(first.low, second.low - shift), min(first.high, second.high - shift)
        if low >= high:
            return 0.0
        nodes, weights = gauss_rule(192)
        u = low + (high - low) * nodes
        return float((high - low) * weights @ (first.pdf(u) * of_second(u + shift)))

    def _cdf_of_log(self, shift: float) -> float:
        first, second = self._roots()
        certain = second.high - shift  # Beyond this, the second root is surely small enough.
        if certain <= first.low:
            return 1.0
        if certain < first.high:
            beyond = 1 - float(first.cdf(certain))
        else:
            beyond = 0.0
        return min(max(self._overlap(second.cdf, shift) + beyond, 0.0), 1.0)


def _apply(function: Callable[[float], float], values: Any) -> Any:
    array = np.asarray(values, dtype=np.float64)
    results = [math.nan if math.isnan(v) else function(v) for v in array.ravel().tolist()]
    return np.reshape(results, array.shape)[()]


def largest_root_ratio(values1: Any, values2: Any, df1: int, df2: int) -> LargestRootRatio:
    """Return the exact distribution of l2 / l1, for two independent normal samples (Takeda 2001).

    l1 and l2 are the largest eigenvalues of the two sample covariance matrices. Probabilities
    are right to better than 1e-6. The first use of a distribution takes up to a few seconds.

    Parameters
    ----------
    values1, values2 : sequence of float
        Each population's eigenvalues, in any order: the same number of each, at most 3.
    df1, df2 : int
        The degrees of freedom, which are the sample sizes less one: from p to 200.

    Returns
    -------
    LargestRootRatio
        With the methods ``pdf``, ``cdf``, ``sf`` and ``ppf``.

    See Also
    --------
    eigenvalue_test : Uses this distribution with ``method="exact"``.

    References
    ----------
    Takeda (2001).

    Examples
    --------
    >>> distribution = ecdm.largest_root_ratio([6, 3, 1], [6, 3, 1], 20, 20)
    >>> round(float(distribution.cdf(1)), 6)
    0.5
    """
    first = sorted(finite_numbers("values1", values1, positive=True).tolist(), reverse=True)
    second = sorted(finite_numbers("values2", values2, positive=True).tolist(), reverse=True)
    p = len(first)
    if p != len(second) or p > MAX_ORDER:
        raise ValueError(
            f"values1 and values2 must have the same length p, at most {MAX_ORDER}; got {p} and "
            f"{len(second)}. For larger p, use eigenvalue_test with method='permutation'"
        )
    return LargestRootRatio(
        tuple(first), tuple(second), integer("df1", df1, p, MAX_DF), integer("df2", df2, p, MAX_DF)
    )
