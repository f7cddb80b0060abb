"""The distribution of the largest eigenvalue of a real Wishart matrix of order 3 or less.

Let W = Z' Z, where Z is df x 3 with independent normal columns of variances a >= b >= c, and let
m1 >= m2 be the eigenvalues for the last two columns alone. By the Schur complement, all
eigenvalues of W are below x just when m1 < x and

    a (z1^2 / (1 - m1 / x) + z2^2 / (1 - m2 / x) + chi2(df - 2)) < x,

where z1 and z2 are standard normal. In polar coordinates for (z1, z2) the radius integrates in
closed form. That leaves the angle, m1 and m2 to Gauss-Legendre rules. This is the distribution that
Sugiyama (1967) gives as a zonal series, which needs hundreds of degrees to converge at df = 50.
"""

import functools
import math

import numpy as np

from .._base.types import Floats

# The probability that is left out at each end of a range.
_LOST = 1e-12
# Nodes for m1, m2 and the angle. bench/eigenvalues.py measures what doubling them changes.
NODES = (80, 56, 20)


@functools.cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _rule(low: Floats | float, high: Floats | float, count: int) -> tuple[Floats, Floats]:
    """Return a rule that is exact to high order even with half-integer powers at its ends."""
    nodes, weights = gauss_rule(count)
    width = np.maximum(high - low, 0)
    slope = math.pi / 2 * np.sin(math.pi * nodes)
    return low + width * np.sin(math.pi / 2 * nodes) ** 2, width * weights * slope


def _chi2_range(df: float) -> tuple[float, float]:
    from scipy import special

    return 2 * special.gammaincinv(df / 2, _LOST), 2 * special.gammainccinv(df / 2, _LOST)


def _largest_range(values: tuple[float, ...], df: int) -> tuple[float, float]:
    """Bound the largest eigenvalue by a diagonal entry, the trace and Gaussian concentration."""
    concentrated = (math.sqrt(df) + math.sqrt(len(values)) + math.sqrt(-2 * math.log(_LOST))) ** 2
    high = min(_chi2_range(df * len(values))[1], concentrated)
    return values[0] * _chi2_range(df)[0], values[0] * high


def _others(values: tuple[float, ...], df: int, x: float) -> tuple[Floats, Floats, Floats]:
    """Return nodes m1 < x and m2 for the columns after the first, and their probabilities."""
    from scipy import special

    low, high = _largest_range(values, df)
    if len(values) == 1:
        m1, weights = _rule(low, min(high, x), 2 * NODES[0])
        log_density = (df / 2 - 1) * np.log(m1) - m1 / (2 * values[0]) - math.lgamma(df / 2)
        return m1, np.zeros(1), weights * np.exp(log_density - df / 2 * math.log(2 * values[0]))

    b, c = values
    m1, w1 = (column[:, None] for column in _rule(low, min(high, x), NODES[0]))
    # m2 lies between c times the smaller eigenvalue of a white Wishart matrix and the last entry.
    least = c * max(math.sqrt(df) - math.sqrt(2) - math.sqrt(-2 * math.log(_LOST)), 0) ** 2
    m2, w2 = _rule(least, np.minimum(m1, c * _chi2_range(df)[1]), NODES[1])
    gap = np.maximum(m1 - m2, 0)
    log_density = (df - 3) / 2 * np.log(m1 * m2) - m1 / (2 * b) - m2 / (2 * c)
    log_density -= df / 2 * math.log(b * c) + math.log(4) + math.lgamma(df - 1)
    weights = w1 * w2 * gap * np.exp(log_density) * special.i0e(gap * (1 / c - 1 / b) / 4)
    matter = weights > _LOST / 10
    return np.broadcast_to(m1, m2.shape)[matter], m2[matter], weights[matter]


def largest_root_cdf(values: tuple[float, ...], df: int, x: float) -> float:
    """Return P(largest eigenvalue of W < x), for population eigenvalues in falling order."""
    from scipy import special

    half = x / (2 * values[0])
    if len(values) == 1:
        return float(special.gammainc(df / 2, half))
    m1, m2, weights = _others(values[1:], df, x)
    r1, r2 = np.maximum(1 - m1[:, None] / x, 1e-300), np.maximum(1 - m2[:, None] / x, 1e-300)

    # The angle is stretched to follow the thin layer that forms when r1 is far below r2.
    angle, angle_weights = _rule(0, math.pi / 2, NODES[2])
    cos2, sin2 = np.cos(angle) ** 2, np.sin(angle) ** 2
    stretch = (r2 / r1) ** 0.25
    norm = cos2 + stretch**2 * sin2
    shrink = norm / (cos2 / r1 + stretch**2 * sin2 / r2)

    # P(chi2(2) / shrink + chi2(df - 2) < 2 half), with k = df / 2 - 1.
    k = df / 2 - 1
    poisson = math.exp(k * math.log(half) - half - math.lgamma(k + 1))
    kummer = special.hyp1f1(1, k + 1, half * (1 - shrink))
    below = special.gammainc(k + 1, half) + poisson * (1 - kummer)
    return float(weights @ ((below * stretch / norm) @ angle_weights) * 2 / math.pi)


class LogLargestRoot:
    """The distribution of log(largest eigenvalue of W / df), as a Chebyshev series."""

    def __init__(self, values: tuple[float, ...], df: int) -> None:
        from scipy import fft

        self.low, self.high = (math.log(end / df) for end in _largest_range(values, df))

        @functools.cache
        def at(turn: float) -> float:
            u = self.low + (self.high - self.low) * (1 + math.cos(math.pi * turn)) / 2
            return largest_root_cdf(values, df, df * math.exp(u))

        for degree in (64, 128, 256, 512):  # Each grid contains the one before.
            coefficients = fft.dct([at(i / degree) for i in range(degree + 1)], 1) / degree
            if np.abs(coefficients[-8:]).max() < 1e-9:
                break
        coefficients[[0, -1]] /= 2
        self.cdf = np.polynomial.Chebyshev(coefficients, (self.low, self.high))
        self.pdf = self.cdf.deriv()
