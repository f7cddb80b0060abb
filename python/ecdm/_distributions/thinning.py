"""The mean logarithm of a count whose reads are each kept with some chance.

Let K be what is kept of a count c, for a share s. Then 2^E log2(1 + K) is y = 1 + s c times a
correction, which is 1 for c = 0 and tends to 1 again. It is a smooth function of v = 1 - 1 / y, so
a short table on [0, 1] serves for every count of a sample.
"""

import math

import numpy as np

from .._base.types import Floats

# The table has so many polynomials of this degree, which gives about nine digits.
_PIECES, _DEGREE = 32, 5
# The quadrature's step and its ends in log t. Below the lower end, the integrand is its first term.
_STEP, _SMALLEST_LOG, _LARGEST_LOG = 0.45, -16.0, 3.2


def thinning_corrections(shares: Floats) -> Floats:
    """Return a row for each share, with the coefficients of each piece in rising powers."""
    v = np.arange(_PIECES * _DEGREE) / (_PIECES * _DEGREE)
    means = v / (1 - v)
    corrections = np.ones((len(shares), len(v) + 1))
    for row, share in zip(corrections, shares, strict=True):
        row[:-1] = np.exp(_mean_log(means / share, share)) / (1 + means)
    nodes = np.lib.stride_tricks.sliding_window_view(corrections, _DEGREE + 1, axis=1)[:, ::_DEGREE]
    powers = np.vander(np.linspace(0, 1, _DEGREE + 1), increasing=True)
    coefficients = nodes @ np.linalg.inv(powers).T
    coefficients[..., 0] = nodes[..., 0]  # So that a count of zero stays exactly zero.
    return np.asarray(coefficients.reshape(len(shares), -1))


def _mean_log(counts: Floats, share: float) -> Floats:
    """Return the mean of log(1 + K), by the trapezoid rule in log t.

    log(1 + k) is the integral of exp(-t) (1 - exp(-k t)) / t over t > 0, and the mean of exp(-K t)
    is (1 - share + share exp(-t))^count. That holds a fractional count between its neighbours.
    """
    t = np.exp(np.arange(_LARGEST_LOG, _SMALLEST_LOG, -_STEP))
    terms = counts[:, None] * np.log1p(share * np.expm1(-t))
    rest = share * counts * t[-1] / math.expm1(_STEP)
    return np.asarray(_STEP * (rest - np.expm1(terms, out=terms) @ np.exp(-t)))
