"""A check that the rows are in random order, which ECDM and CDM assume.

The statistic, the serial sum, is the sum of -|i - j| U_ij over the U-centred matrix U of the Gram
matrix: the energy of the rows' running sums, without the part that depends only on their norms. It
is a product of two U-centred matrices, so the correlation test's moments calibrate it.
"""

import functools
import math
from collections.abc import Callable

from .moments import Invariants, skewness, variance
from .tails import normal_sf, pearson_tail

# The chance of a false alarm in one call.
LEVEL = 5e-4
# Below this many samples, no order is as rare as that: 4 + 4 come sorted once in 35 shuffles.
_FEW = 16
# With more samples than this, the serial sum finds two groups as surely as a test of the halves.
MOST_FOR_HALVES = 24


def halves_level(n: int) -> float:
    """Return the level for a test of the halves: with the serial sum's, under 3% or 0.2% in all."""
    if n < _FEW:
        return 0.02
    return 3 * LEVEL


@functools.lru_cache
def distance_invariants(n: int) -> Invariants:
    """Return the invariants of the U-centred matrix of the matrix -|i - j|."""
    common = 2 * n * (n - 3) * (n * n - 1)
    return Invariants(
        common / 45,
        2 * common * (n**3 + n**2 - 21 * n + 18) / (945 * (n - 2) ** 2),
        common * (4 * n**4 - 31 * n**3 + 69 * n**2 - 10 * n - 48) / (945 * (n - 2) ** 2),
    )


def may_be_sorted(n: int, serial_sum: float, squares: float, checks: int) -> bool:
    """Screen by the normal tail, which is lighter than the skewed one and costs nothing."""
    if serial_sum <= 0:
        return False
    if n < _FEW:
        return _standardised(n, serial_sum, squares) >= _small_study_limit(n, checks)
    return normal_sf(_standardised(n, serial_sum, squares)) * checks <= LEVEL


def is_sorted(
    n: int, serial_sum: float, squares: float, invariants: Callable[[], Invariants], checks: int
) -> bool:
    """Say whether neighbours are too alike, in one of ``checks`` checks that a call makes."""
    if squares <= 0 or not may_be_sorted(n, serial_sum, squares, checks):
        return False
    if n < _FEW:
        return True
    skew = skewness(n, distance_invariants(n), invariants())
    return pearson_tail(_standardised(n, serial_sum, squares), skew)[0] * checks <= LEVEL


def _small_study_limit(n: int, checks: int) -> float:
    """Return a limit that two separate groups, listed one after the other, nearly always pass.

    The data's own skewness is left out, since the groups themselves raise it. The constants are
    from simulation: see small_order in bench/alarms.py.
    """
    return max(2.7 + 0.25 * (n - 8), 2.75) + 0.3 * math.log2(max(checks / 2, 1))


def _standardised(n: int, serial_sum: float, squares: float) -> float:
    return serial_sum / math.sqrt(variance(n, distance_invariants(n).squares, squares))
