"""A block held as its samples, for data whose n x n matrix would be slow or would not fit."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.options import ReadOptions, check_size
from .._base.threads import interruptibly, thin_svd
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._passes.centring import even_exponent
from .._passes.features import Quadratic
from .._passes.passes import anchored_copy
from .._tables.tables import Table
from .form import MEAN, Form, Projection, Term
from .low_rank import LowRank, long_product, without_diagonal
from .spectrum import Spectrum


class TermSums(NamedTuple):
    """Sums over i < j of products of the two blocks' terms x and y."""

    xx: float
    xy: float
    yy: float
    xxx: float
    yyy: float


class Tall(Form):
    """The form for few features: the centred samples, as columns of a p x n array."""

    def __init__(self, table: Table, options: ReadOptions, projection: Projection = MEAN) -> None:
        """Read a table, which must hold residuals if there are covariates."""
        n, p, name = table.n_samples, table.n_features, table.name
        self.n, self.name, self.options = n, name, options
        check_size(f"the covariance matrix of {name}", p, p, "use fewer samples or fewer features")
        self.features, largest = anchored_copy(table, options)
        self.exponent = even_exponent(largest)
        scale = math.ldexp(1.0, -self.exponent // 2)
        self._norms = _core.centre_features(self.features, scale, options.threads)
        if projection.basis is None:
            self._basis = np.full((1, n), n**-0.5)
            self.excess = (n * self._norms - self._norms.sum() / (n - 1)) / (n - 2)
        else:
            self._basis = projection.basis
            self.excess = _core.solve_for_diagonal(self._norms, projection, options.threads)

    @cached_property
    def u(self) -> LowRank:
        """U. With Q the basis and D the excess, it is X'X + Q'S + S'Q - D."""
        return LowRank(*self._factors(slice(None)))

    def _factors(self, rows: slice | Positions) -> tuple[Floats, Floats]:
        weighted, basis, x = self._basis * self.excess, self._basis[:, rows], self.features[:, rows]
        s = weighted[:, rows] - weighted @ self._basis.T @ basis / 2
        return np.vstack([x, basis, s]), np.vstack([x, s, basis])

    def _u_product(self, other: "Tall") -> float:
        """Return <U, other's U>, in O(n p q)."""
        if self._closed_squares is None or other._closed_squares is None:
            return float(self.row_products(other).sum())
        return self.frobenius(other) - float(self.excess @ other._norms)

    @cached_property
    def _closed_squares(self) -> float | None:
        return without_diagonal(self.frobenius(self), float(self.excess @ self._norms))

    @cached_property
    def squares(self) -> float:  # type: ignore[override]
        if not self._norms.any():
            return 0.0
        squares = self._closed_squares or self._u_product(self)
        return squares if squares > (32 * sys.float_info.epsilon * self.n) ** 2 else 0.0

    @cached_property
    def serial_sum(self) -> float:  # type: ignore[override]
        i = np.arange(self.n, dtype=np.float64)
        distances = (i * (i + 1) + (self.n - 1 - i) * (self.n - i)) / 2
        energy = np.square(np.cumsum(self.features, axis=1)).sum()
        return float(2 * energy - (self.excess - self._norms) @ distances)

    @cached_property
    def _invariants(self) -> Invariants:
        return Invariants(self.squares, self.u.cubes(), self.u.trace_of_cube())

    def invariants(self) -> Invariants:
        return self._invariants

    def fourth_powers(self) -> float:
        """Return the sum of G_ij^2 G_ii G_jj over i != j, which stands for that of U_ij^4.

        It is a bound, and is close where that sum is large: where a few pairs make it up.
        """
        weighted = long_product(self.features * self._norms, self.features)
        return float(np.square(weighted).sum() - np.power(self._norms, 4).sum())

    def term_sums(self, other: "Tall", term: Term) -> TermSums:
        """Return the sums that visit every pair."""
        return TermSums(*_core.tall_sums(self.features, other.features, term, self.options.threads))

    def pair_sums_by_feature(self, other: "Tall") -> Floats:
        """Return ECDM's `pair_sum` with each of another block's features."""
        x, threads = self.features, self.options.threads
        sums = (_core.tall_sums(x, y, "ecdm", threads) for y in other.features[:, None])
        return np.array([TermSums(*own).xy for own in sums])

    def pair_sum(self, other: "Tall", term: Term) -> float:
        if term != "norms" and (self.squares == 0 or other.squares == 0):
            return 0.0
        if term != "u":
            return self.term_sums(other, term).xy
        return (self.squares if other is self else self._u_product(other)) / 2

    def frobenius(self, other: "Tall") -> float:
        return float(np.square(self.scatter(other)).sum())

    def row_products(self, other: "Tall", weights: Floats | None = None) -> Floats:
        is_stable = self._closed_squares is not None and other._closed_squares is not None
        weighted = other.u if weights is None else LowRank(other.u.left, other.u.right * weights)
        return self.u.row_products(weighted, one_by_one=not is_stable)

    def scatter(self, other: "Tall") -> Floats:
        """Return the sums over the samples of this block's features times the other's."""
        return long_product(self.features, other.features)

    def among(self, rows: slice | Positions) -> tuple[Floats, Floats]:
        left, right = self._factors(rows)
        entries = left.T @ right
        np.fill_diagonal(entries, 0)
        return entries, self.excess[rows]

    def quadratic(self) -> Quadratic:
        # 2 Q'S is the difference of the squares of Q + S and Q - S, over 2.
        p, k = len(self.features), len(self._basis)
        q, s = self.u.left[p : p + k], self.u.left[p + k :]
        weights = np.vstack([self.features, q + s, q - s]).T
        return Quadratic(-self.excess, weights, np.repeat([1, 0.5, -0.5], [p, k, k]))

    def _half(self, rows: Any) -> Floats:
        """Return some samples, centred on their own mean."""
        samples: Floats = self.features[:, rows]
        return samples - np.mean(samples, axis=1, keepdims=True, dtype=np.float64)

    def cross_data_norm(self, first: slice, second: slice) -> float:
        a, b = self._half(first), self._half(second)
        return float((long_product(a, a) * long_product(b, b)).sum())

    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        (q1, r1), (q2, r2) = (interruptibly(np.linalg.qr, self._half(h).T) for h in (first, second))
        left, singular, right = thin_svd(r1 @ r2.T)
        return q1 @ left, singular, right @ q2.T

    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        vectors, singular, _ = thin_svd(self.features.T)
        return Spectrum(singular**2 / (self.n - 1), vectors)
