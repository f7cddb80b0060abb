"""Variances that borrow strength from the other features (Smyth 2004)."""

import math
from typing import NamedTuple

import numpy as np

from .._base.types import Floats

# The prior's degrees of freedom, if the variances differ no more than chance would make them.
_MOST_DEGREES = 1e8


class Prior(NamedTuple):
    """Smyth's d_0 and s_0^2."""

    degrees: float
    variance: float

    @property
    def squares(self) -> float:
        """What the prior adds to a feature's sum of squares."""
        return self.degrees * self.variance


def fit_prior(squares: Floats, degrees: int) -> Prior:
    """Match two moments of the logarithms of the positive sums of squares."""
    from scipy.special import digamma, polygamma

    def logarithms(start: int) -> Floats:
        some = squares[start : start + 2**17]
        return np.log(some[some > 0])

    starts = range(0, len(squares), 2**17)
    count = int(np.count_nonzero(squares > 0))
    if count < 2:
        return Prior(0.0, 0.0)
    origin = float(np.log(squares.max()))
    sums = sum(
        np.array([e.sum(), np.square(e).sum()]) for e in (logarithms(k) - origin for k in starts)
    )
    mean, second = np.divide(sums, count)
    excess = (second - mean**2) * count / (count - 1) - polygamma(1, degrees / 2)
    half = _MOST_DEGREES / 2  # Solves trigamma(half) = excess, by Newton's method on its inverse.
    if excess > 1 / half:
        half = 0.5 + 1 / excess
        for _ in range(30):
            trigamma = polygamma(1, half)
            step = trigamma * (1 - trigamma / excess) / polygamma(2, half)
            half += step
            if -step < 1e-10 * half:
                break
    centre = origin + mean - digamma(degrees / 2) - math.log(2)
    return Prior(float(2 * half), math.exp(centre + digamma(half) - math.log(half)))


def t_as_z(t: Floats, degrees: float) -> Floats:
    """Return the normal deviates that have these tails of Student's t (Hill 1970)."""
    a = degrees - 0.5
    b = 48 * a * a
    y = a * np.log1p(t * t / degrees)
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b) + y + 3
    z: Floats = np.copysign((series / b + 1) * np.sqrt(y), t)
    return z
