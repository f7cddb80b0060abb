"""A check that the rows are in random order, which ECDM and CDM assume.

The statistic is the sum of -|i - j| U_ij over the hollow part U of the Gram matrix: the energy of
the rows' running sums, without the part that depends only on their norms. It is a product of two
hollow matrices, so the correlation test's moments calibrate it.
"""

import math
from collections.abc import Callable

from ._moments import Invariants, skewness, variance
from ._tails import normal_sf, pearson_tail
from ._warnings import RowOrderWarning, warn

# The chance of a false alarm in one call.
LEVEL = 5e-4

SHUFFLE_OR_U = "shuffle the rows (of every block together), or use estimator='u'"


def distance_invariants(n: int) -> Invariants:
    """Return the invariants of the hollow part of the matrix -|i - j|."""
    common = 2 * n * (n - 3) * (n * n - 1)
    return Invariants(
        common / 45,
        2 * common * (n**3 + n**2 - 21 * n + 18) / (945 * (n - 2) ** 2),
        common * (4 * n**4 - 31 * n**3 + 69 * n**2 - 10 * n - 48) / (945 * (n - 2) ** 2),
    )


def is_sorted(
    n: int, closeness: float, squares: float, invariants: Callable[[], Invariants], checks: int
) -> bool:
    """Say whether neighbours are too alike, in one of ``checks`` checks that a call makes."""
    if closeness <= 0 or squares <= 0:
        return False
    distances = distance_invariants(n)
    t = closeness / math.sqrt(variance(n, distances.squares, squares))
    if normal_sf(t) * checks > LEVEL:  # The skewed tail is heavier still, and costs O(n^3).
        return False
    return pearson_tail(t, skewness(n, distances, invariants()))[0] * checks <= LEVEL


def warn_sorted(name: str, mend: str = SHUFFLE_OR_U) -> None:
    """Give the warning."""
    warn(
        f"the rows of {name} look sorted by group, batch or time, which biases an estimator that "
        f"splits them into halves; {mend}",
        RowOrderWarning,
    )
