"""A symmetric n x n matrix of low rank, less its diagonal, that is never built."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.linalg import product
from .._base.types import Floats

# Values in a working array: 8 MiB.
_WORKING_CELLS = 2**20


class LowRank:
    """The matrix F' J F without its diagonal, for an r x n factor F and a symmetric r x r J."""

    def __init__(
        self, factor: Floats, middle: Floats, threads: int, diagonal: Floats | None = None
    ) -> None:
        self.factor, self.middle, self._threads = factor, middle, threads
        if diagonal is None:
            diagonal = np.einsum("kn,kn->n", factor, product(middle, factor, threads))
        self.diagonal: Floats = diagonal

    def times(self, other: "LowRank") -> "LowRank":
        """Return the entrywise product, whose rank is the product of the ranks."""
        factor = (self.factor[:, None] * other.factor).reshape(-1, len(self.diagonal))
        middle = np.kron(self.middle, other.middle).astype(np.float64, copy=False)
        return LowRank(factor, middle, self._threads, self.diagonal * other.diagonal)

    def _scatter(self, columns: slice, weights: Floats | None = None) -> Floats:
        """Return J F W F' over some columns of F, for a diagonal matrix W of weights."""
        part = self.factor[:, columns]
        if weights is None:
            weighted = part
        else:
            weighted = part * weights
        return product(self.middle, product(weighted, part.T, self._threads), self._threads)

    @cached_property
    def _core(self) -> Floats:
        """J F F', whose powers have the traces of those of the whole matrix."""
        return self._scatter(slice(None))

    @cached_property
    def _closed_squares(self) -> float | None:
        total = float((self._core * self._core.T).sum())
        return without_diagonal(total, float(self.diagonal @ self.diagonal))

    def squares(self) -> float:
        """Return the sum of the squared entries, in O(n r^2)."""
        return self._closed_squares or float(self.row_products(self, one_by_one=True).sum())

    def trace_of_cube(self) -> float:
        """Return the trace of the cube, in O(n r^2)."""
        d = self.diagonal
        if self._closed_squares is None:
            total = 0.0
            for band in self._bands():
                of_square = band @ self.factor.T @ self.middle @ self.factor - band * d
                total += float(np.vdot(of_square, band))
            return total
        weighted_squares = np.vdot(self._core.T, self._scatter(slice(None), d)) - d @ d**2
        return _core.low_rank_trace_of_cube(self._core, float(weighted_squares), d, self._threads)

    def block_sums(self, weights: Floats, sizes: Sequence[int]) -> tuple[float, float]:
        """Return `squares` and `trace_of_cube`, with the blocks of runs of rows weighted."""
        codes = np.repeat(np.arange(len(sizes)), sizes)
        d = self.diagonal * weights.diagonal()[codes]
        runs = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        cores = np.array([self._scatter(run) for run in runs])
        around = np.tensordot(weights**2, cores, 1)
        squares = without_diagonal(float(np.einsum("gab,gba", cores, around)), float(d @ d))
        if squares is None:
            whole = self.times(LowRank(np.eye(len(sizes))[:, codes], weights, self._threads))
            return whole.squares(), whole.trace_of_cube()
        total = 2 * d @ d**2
        for g, run in enumerate(runs):
            total -= 3 * np.vdot(self._scatter(run, d[run]).T, around[g])
            paths = np.tensordot(weights * np.outer(weights[g], weights[g]), cores, 1)
            total += np.vdot(cores[g].T, (cores @ paths).sum(axis=0))
        return squares, float(total)

    def cubes(self) -> float:
        """Return the sum of the cubed entries, in O(n r^3) or O(n^2 r), whichever is less."""
        r, n = self.factor.shape
        if self._closed_squares is None or r * r > n:
            total = 0.0
            for band in self._bands(upper=True):
                cubed = np.einsum("ij,ij,ij->j", band, band, band)
                total += 2 * cubed.sum() - cubed[: len(band)].sum()
            return float(total)
        # It is the product of the third moments of F with those of J F.
        moments = np.empty((r, r * r))
        _core.third_moments(np.ascontiguousarray(self.factor), moments, self._threads)
        others = moments
        for _ in range(3):
            others = product(others.T, self.middle, self._threads).reshape(r, r * r)
        return float(np.vdot(moments, others) - self.diagonal @ self.diagonal**2)

    def row_products(
        self, other: "LowRank", weights: Floats | None = None, *, one_by_one: bool
    ) -> Floats:
        """Return the entrywise product times some weights: in O(n r^2), or entry by entry."""
        if weights is None:
            w = np.ones(len(self.diagonal))
        else:
            w = weights
        if one_by_one:
            bands = zip(self._bands(), other._bands(), strict=True)
            return np.concatenate([np.einsum("ij,ij,j->i", a, b, w) for a, b in bands])
        threads = self._threads
        if weights is None:
            weighted = self.factor
        else:
            weighted = self.factor * weights
        cross = product(weighted, other.factor.T, threads)
        cross = product(product(self.middle, cross, threads), other.middle, threads)
        sums: Floats = np.einsum("kn,kn->n", self.factor, product(cross, other.factor, threads))
        return sums - w * self.diagonal * other.diagonal

    def _bands(self, upper: bool = False) -> Iterator[Floats]:
        """Yield the rows, a few at a time: whole, or from the band's first diagonal entry on."""
        n = len(self.diagonal)
        step = max(_WORKING_CELLS // n, 16)
        for start in range(0, n, step):
            first = start if upper else 0
            rows = self.factor[:, start : start + step].T @ self.middle
            band = product(rows, self.factor[:, first:], self._threads)
            np.fill_diagonal(band[:, start - first :], 0)
            yield band


def u_centred(
    factor: Floats, signs: Floats, norms: Floats, basis: Floats, excess: Floats, threads: int
) -> LowRank:
    """Return U for the residual products X' diag(signs) X, whose diagonal is ``norms``.

    With Q the basis of what is projected off and D the excess, U = X' diag(signs) X + Q'S + S'Q -
    D, for S = Q D - Q D Q'Q / 2. ``factor`` holds X, over spare rows that are filled with Q and S.
    """
    p, k = len(signs), len(basis)
    weighted = basis * excess
    factor[p : p + k] = basis
    factor[p + k :] = weighted - weighted @ basis.T @ basis / 2
    middle = np.zeros((p + 2 * k, p + 2 * k))
    middle[:p, :p] = np.diag(signs)
    middle[p : p + k, p + k :] = middle[p + k :, p : p + k] = np.eye(k)
    diagonal = norms + 2 * np.einsum("kn,kn->n", basis, factor[p + k :])
    return LowRank(factor, middle, threads, diagonal)


def without_diagonal(total: float, diagonal: float) -> float | None:
    """Return a sum of squares less its diagonal's, or None if a stray sample leaves few digits."""
    if total - diagonal > 1e-5 * total:
        return total - diagonal
    return None
