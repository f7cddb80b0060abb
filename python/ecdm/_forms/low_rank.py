"""A symmetric n x n matrix of low rank, less its diagonal, that is never built."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._base.cached import cached_property
from .._base.types import Floats

# Cells in a working array: 8 MiB.
_WORKING_CELLS = 2**20


class LowRank:
    """The matrix ``left.T @ right`` without its diagonal. Both factors are r x n."""

    def __init__(self, left: Floats, right: Floats) -> None:
        self.left, self.right = left, right
        self.diagonal: Floats = np.einsum("kn,kn->n", left, right)

    def times(self, other: "LowRank") -> "LowRank":
        """Return the entrywise product, whose rank is the product of the ranks."""
        n = len(self.diagonal)
        pairs = (self.left, other.left), (self.right, other.right)
        left, right = ((a[:, None] * b).reshape(-1, n) for a, b in pairs)
        return LowRank(left, right)

    @cached_property
    def _core(self) -> Floats:
        return long_product(self.right, self.left)

    @cached_property
    def _closed_squares(self) -> float | None:
        total = float((self._core * self._core.T).sum())
        return without_diagonal(total, float(self.diagonal @ self.diagonal))

    def squares(self) -> float:
        """Return the sum of the squared entries, in O(n r^2)."""
        return self._closed_squares or float(self.row_products(self, one_by_one=True).sum())

    def trace_of_cube(self) -> float:
        """Return the trace of the cube, in O(n r^2)."""
        core, d = self._core, self.diagonal
        if self._closed_squares is None:
            squares = ((band @ self.left.T @ self.right - band * d, band) for band in self._bands())
            return float(sum(np.vdot(*pair) for pair in squares))
        with_square = (core * long_product(self.left * d, self.right)).sum()
        return float((core @ core * core.T).sum() - 3 * with_square + 2 * d @ d**2)

    def block_sums(self, weights: Floats, sizes: Sequence[int]) -> tuple[float, float]:
        """Return `squares` and `trace_of_cube`, with the blocks of runs of rows weighted."""
        codes = np.repeat(np.arange(len(sizes)), sizes)
        d, cuts = self.diagonal * weights.diagonal()[codes], np.cumsum(sizes)[:-1]
        runs = list(
            zip(*(np.split(a, cuts, axis=-1) for a in (self.right, self.left, d)), strict=True)
        )
        cores = np.array([long_product(right, left) for right, left, _ in runs])
        around = np.tensordot(weights**2, cores, 1)
        squares = without_diagonal(float(np.einsum("gab,gba", cores, around)), float(d @ d))
        if squares is None:
            whole = self.times(LowRank(np.eye(len(sizes))[:, codes], weights[:, codes]))
            return whole.squares(), whole.trace_of_cube()
        total = 2 * d @ d**2
        for g, (right, left, own) in enumerate(runs):
            total -= 3 * np.vdot(long_product(left * own, right), around[g])
            paths = np.tensordot(weights * np.outer(weights[g], weights[g]), cores, 1)
            total += np.vdot(cores[g].T, (cores @ paths).sum(axis=0))
        return squares, float(total)

    def cubes(self) -> float:
        """Return the sum of the cubed entries, in O(n r^3) or O(n^2 r), whichever is less."""
        r, n = self.left.shape
        total = 0.0
        if self._closed_squares is None or 2 * r * r > n:
            for band in self._bands(upper=True):
                cubed = np.einsum("ij,ij,ij->j", band, band, band)
                total += 2 * cubed.sum() - cubed[: len(band)].sum()
            return float(total)
        # The product of the factors' third moments, whose tensors are symmetric.
        for k in range(r):
            a, b = (long_product(f[k:] * f[k], f[k:]) for f in (self.left, self.right))
            terms = a * b
            total += 3 * terms.sum() - 3 * terms[0].sum() + terms[0, 0]
        return float(total - self.diagonal @ self.diagonal**2)

    def row_products(self, other: "LowRank", *, one_by_one: bool) -> Floats:
        """Return the row sums of the entrywise product: in O(n r^2), or entry by entry."""
        if one_by_one:
            bands = zip(self._bands(), other._bands(), strict=True)
            return np.concatenate([np.einsum("ij,ij->i", *pair) for pair in bands])
        through = long_product(self.right, other.right) @ other.left
        sums: Floats = np.einsum("kn,kn->n", self.left, through) - self.diagonal * other.diagonal
        return sums

    def _bands(self, upper: bool = False) -> Iterator[Floats]:
        """Yield the rows, a few at a time: whole, or from the band's first diagonal entry on."""
        n = len(self.diagonal)
        step = max(_WORKING_CELLS // n, 16)
        for start in range(0, n, step):
            band = self.left[:, start : start + step].T @ self.right[:, start * upper :]
            np.fill_diagonal(band[:, start * (not upper) :], 0)
            yield band


def without_diagonal(total: float, diagonal: float) -> float | None:
    """Return a sum of squares less its diagonal's, or None if a stray sample leaves few digits."""
    return total - diagonal if total - diagonal > 1e-5 * total else None


def long_product(a: Floats, b: Floats) -> Floats:
    """Return ``a @ b.T``, in steps short enough for Ctrl-C to get in between."""
    step = max(2**33 // (len(a) * len(b)), 1)
    total: Floats = a[:, :step] @ b[:, :step].T
    for start in range(step, a.shape[1], step):
        total += a[:, start : start + step] @ b[:, start : start + step].T
    return total
