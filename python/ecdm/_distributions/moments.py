"""The exact moments of <A, B> when B's rows and columns are permuted together.

A and B are U-centred: symmetric, with zeros on the diagonal and rows that sum to zero. The general
formulas of Kazi-Aoual, Hitier, Sabatier and Lebreton (1995) then shrink to those below, and the
mean is zero. They take floats or arrays.
"""

import functools
import math
from typing import Any, NamedTuple


class Invariants(NamedTuple):
    """What no permutation changes in a U-centred matrix."""

    squares: Any  # The sum of its squared entries.
    cubes: Any  # The sum of its cubed entries.
    trace_of_cube: Any
    # Of its squared entries: the sum of their squares, and of their squared row sums.
    fourth_powers: Any = math.nan
    row_squares: Any = math.nan

    def scaled(self, c: float) -> "Invariants":
        """Return the invariants of c times the matrix."""
        return Invariants(
            c**2 * self.squares,
            c**3 * self.cubes,
            c**3 * self.trace_of_cube,
            c**4 * self.fourth_powers,
            c**4 * self.row_squares,
        )


def variance(n: int, a_squares: Any, b_squares: Any) -> Any:
    """Return the variance of <A, B>."""
    return 2 * a_squares * b_squares / (n * (n - 3))


def skewness(n: int, a: Invariants, b: Invariants) -> Any:
    """Return the skewness of <A, B>.

    The cube of <A, B> is a sum over three pairs of samples. Each way for three pairs to overlap
    adds (its count) x (its sum in A) x (its sum in B) / (the ordered choices of its samples).
    """
    pa, qa, pb, qb = a.cubes, a.trace_of_cube, b.cubes, b.trace_of_cube
    two, three, four, five, six = _one_over_choices(n)
    third = (
        4 * pa * pb * two  # ij ij ij
        + (24 * pa * pb + 8 * qa * qb) * three  # ij ij ik; ij jk ki
        + (56 * pa * pb + 24 * (pa - qa) * (pb - qb)) * four  # ij ik il, ij ij kl; ij jk kl
        + (2 * pa - qa) * (2 * pb - qb) * (48 * five + 64 * six)  # ij ik lm; ij kl mo
    )
    return third / variance(n, a.squares, b.squares) ** 1.5


@functools.lru_cache
def _one_over_choices(n: int) -> list[float]:
    return [1 / math.perm(n, k) if k <= n else 0.0 for k in range(2, 7)]


def variation_of_squared_terms(n: int, a: Invariants, b: Invariants) -> Any:
    """Return the squared coefficient of variation of the sum of A_ij^2 B_ij^2 (Mantel 1967).

    Each matrix of squares is a mean, row effects and a U-centred rest, which permute apart.
    """

    def parts(m: Invariants) -> tuple[Any, Any]:
        rows = (m.row_squares / m.squares**2 - 1 / n) / (n - 2)
        return rows, m.fourth_powers / m.squares**2 - 1 / (n * (n - 1)) - 2 * rows

    (a_rows, a_rest), (b_rows, b_rest) = parts(a), parts(b)
    return (4 * a_rows * b_rows / (n - 1) + variance(n, a_rest, b_rest)) * (n * (n - 1)) ** 2


def estimate_trace_of_cubed_covariance(n: int, gram: Invariants) -> float:
    """Return the U-statistic for tr(Sigma^3) from a U-centred Gram matrix, if n >= 6."""
    p, q = gram.cubes, gram.trace_of_cube
    return float(
        q / math.perm(n, 3)
        - 3 * (p - q) / math.perm(n, 4)
        + 6 * (q - 2 * p) / math.perm(n, 5)
        + 8 * (q - 2 * p) / math.perm(n, 6)
    )


def sign_flip_variance(squares: Any) -> Any:
    """Return the variance of the sum of s_i s_j W_ij under sign flips s, for a zero diagonal."""
    return 2 * squares


def sign_flip_skewness(squares: Any, trace_of_cube: Any) -> Any:
    """Return the skewness under sign flips, to which only triangles of pairs contribute."""
    return 8 * trace_of_cube / sign_flip_variance(squares) ** 1.5
