"""The ECDM statistics, in the notation of Yata and Aoshima (2013, 2016).

For each pair of samples i < j, the n samples are split into two halves of n_1 = ceil(n / 2) and
n_2 = n - n_1, of which one holds i and the other j. With m_1 and m_2 the halves' means,

    a_ij = (x_i - m_1)' (x_j - m_2),

and b_ij is the same for y. The core sums their products over the pairs (`halves.hpp` and
`pairs.hpp`). The rest is here, for floats or for arrays with an entry for each set of a screen.

Yata, K. and Aoshima, M. (2013). Correlation tests for high-dimensional data using extended
cross-data-matrix methodology. Journal of Multivariate Analysis 117, 313-331.

Yata, K. and Aoshima, M. (2016). High-dimensional inference on covariance structures via the
extended cross-data-matrix methodology. Journal of Multivariate Analysis 151, 151-166.
"""

from typing import TypeVar

from ._base.types import Floats

V = TypeVar("V", float, Floats)


def u_n(n: int) -> float:
    """Return n_1 n_2 / ((n_1 - 1)(n_2 - 1)), which undoes the shrinking by the halves' means."""
    n_1 = (n + 1) // 2
    n_2 = n // 2
    return n_1 * n_2 / ((n_1 - 1) * (n_2 - 1))


def T_n(sum_ab: V, n: int) -> V:
    """Estimate ||Sigma_xy||^2 without bias: 2 u_n / (n (n - 1)) times the sum of a_ij b_ij."""
    return 2 * u_n(n) / (n * (n - 1)) * sum_ab


def W_n(sum_aa: V, n: int) -> V:
    """Estimate tr(Sigma^2) without bias: 2 u_n / (n (n - 1)) times the sum of a_ij^2."""
    return T_n(sum_aa, n)


def u_statistic(sum_uv: V, dimension: float) -> V:
    """Estimate either from U-centred Gram matrices: the sum of U_ij V_ij over i < j, averaged.

    Such matrices have ``dimension`` free entries, which is n (n - 3) / 2 without covariates
    (Szekely and Rizzo 2014).
    """
    return sum_uv / dimension


def delta(W_x: V, W_y: V, n: int) -> V:
    """Return sqrt(2 W_x W_y) / n, the standard error of T_n if the blocks are uncorrelated."""
    root: V = (2 * W_x * W_y) ** 0.5
    return root / n


def z(T: V, standard_error: V) -> V:
    """Return T_n / delta, which tends to the standard normal if the blocks are uncorrelated."""
    return T / standard_error


def rv(T: V, W_x: V, W_y: V) -> V:
    """Return the RV coefficient, T_n / sqrt(W_x W_y)."""
    root: V = (W_x * W_y) ** 0.5
    return T / root
