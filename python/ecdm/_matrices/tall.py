"""A block held as its samples, for data whose n x n matrix would be slow or would not fit."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.linalg import product, thin_svd
from .._base.options import ReadOptions, check_size
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._passes.centred import read_centred, scatter
from .._passes.features import Quadratic
from .._tables.tables import Table
from .centred_gram import MEAN, CentredGram, Projection, Term
from .low_rank import LowRank, u_centred, without_diagonal
from .spectrum import RANK, Spectrum, tall_svd


class TermSums(NamedTuple):
    """Sums over i < j of products of the two blocks' terms x and y."""

    xx: float
    xy: float
    yy: float
    xxx: float
    yyy: float


class Tall(CentredGram):
    """The centred Gram matrix of few features, held as the samples themselves."""

    def __init__(self, table: Table, options: ReadOptions, projection: Projection = MEAN) -> None:
        """Read a table, which must hold residuals if there are covariates."""
        n, p, name = table.n_samples, table.n_features, table.name
        self.n, self.name, self.options = n, name, options
        check_size(f"the covariance matrix of {name}", p, p, "use fewer samples or fewer features")
        self._centred, self._norms, self.exponent = read_centred(table, options)
        self._threads = options.threads
        # A scatter matrix that has this block's features, and their rows in it.
        self._scatter: tuple[Floats, slice] | None = None
        self._log_least: float | None = None
        if projection.basis is None:
            self._basis = np.full((1, n), n**-0.5)
            self.excess = (n * self._norms - self._norms.sum() / (n - 1)) / (n - 2)
        else:
            self._basis = projection.basis
            self.excess = _core.solve_for_diagonal(self._norms, projection, self._threads)

    @cached_property
    def u(self) -> LowRank:
        """U, whose factor is the only copy of the data."""
        factor = self._centred.transposed(self._threads, spare=2 * len(self._basis))
        signs = np.ones(len(self._centred.mean))
        return u_centred(factor, signs, self._norms, self._basis, self.excess, self._threads)

    @property
    def features(self) -> Floats:
        """The centred samples, as columns."""
        return self.u.factor[: len(self._centred.mean)]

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
        if squares > (32 * sys.float_info.epsilon * self.n) ** 2:
            return squares
        return 0.0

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

    def log_least_pvalue(self, strata: Positions | None) -> float:
        """Return the log of the share of permutations that leave the block as it is."""
        if self._log_least is None:  # A screen asks for x's with every set, and the same strata.
            self._log_least = _core.log_least_pvalue(self.features, strata)
        return self._log_least

    def fourth_powers(self) -> float:
        """Return the sum of G_ij^2 G_ii G_jj over i != j, which stands for that of U_ij^4.

        It is a bound, and is close where that sum is large: where a few pairs make it up.
        """
        weighted = product(self.features * self._norms, self.features.T, self._threads)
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
        scatter = self.scatter(other)
        return float(np.einsum("ab,ab", scatter, scatter))

    def row_products(self, other: "Tall", weights: Floats | None = None) -> Floats:
        is_stable = self._closed_squares is not None and other._closed_squares is not None
        return self.u.row_products(other.u, weights, one_by_one=not is_stable)

    def scatter(self, other: "Tall") -> Floats:
        """Return the sums over the samples of this block's features times the other's."""
        if not (self._scatter and other._scatter and self._scatter[0] is other._scatter[0]):
            multiply_features([self] if other is self else [self, other])
        assert self._scatter is not None
        assert other._scatter is not None
        return self._scatter[0][self._scatter[1], other._scatter[1]]

    def among(self, rows: slice | Positions) -> tuple[Floats, Floats]:
        x = self._centred.transposed(1, rows)
        q = self._basis[:, rows]
        weighted = self._basis * self.excess
        half = q.T @ (weighted[:, rows] - weighted @ self._basis.T @ q / 2)
        entries = x.T @ x + half + half.T
        np.fill_diagonal(entries, 0)
        return entries, self.excess[rows]

    def projections(self, rows: Positions) -> Floats:
        return np.asarray(self.features[:, rows].T @ self.features / np.sqrt(self._norms.max()))

    def quadratic(self) -> Quadratic:
        # 2 Q'S is the difference of the squares of Q + S and Q - S, over 2.
        p, k = len(self.features), len(self._basis)
        q = self.u.factor[p : p + k]
        s = self.u.factor[p + k :]
        weights = np.vstack([self.features, q + s, q - s]).T
        return Quadratic(-self.excess, weights, np.repeat([1, 0.5, -0.5], [p, k, k]))

    def _half(self, rows: Any) -> Floats:
        """Return some samples, centred on their own mean."""
        samples: Floats = self.features[:, rows]
        return samples - np.mean(samples, axis=1, keepdims=True, dtype=np.float64)

    def cross_data_norm(self, first: slice, second: slice) -> float:
        a, b = self._half(first), self._half(second)
        return float(np.vdot(product(a, a.T, self._threads), product(b, b.T, self._threads)))

    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        (q1, s1, v1), (q2, s2, v2) = (
            tall_svd(self._half(rows), self._threads) for rows in (first, second)
        )
        left, singular, right = thin_svd((s1[:, None] * v1) @ (s2[:, None] * v2).T)
        return q1 @ left[:, :count], singular[:count], right[:count] @ q2.T

    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        vectors, singular, _ = tall_svd(self.features, self._threads, count if with_vectors else 0)
        return Spectrum(singular**2 / (self.n - 1), vectors)

    def root(self) -> Floats:
        vectors, singular, _ = tall_svd(self.features, self._threads)
        rank = np.count_nonzero(singular**2 > RANK * (singular @ singular))
        vectors *= singular
        return vectors[:, :rank]


def multiply_features(blocks: Sequence[Tall]) -> Sequence[Tall]:
    """Find the products of all the blocks' features in one pass, for `Tall.scatter`."""
    products, rows = scatter([block._centred for block in blocks], blocks[0]._threads)
    for block, own in zip(blocks, rows, strict=True):
        block._scatter = products, own
    return blocks
