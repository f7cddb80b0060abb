"""A block as `shared_axes` works on it: its samples' coordinates, and their inner products."""

import math

import numpy as np

from .._base.cached import cached_property
from .._base.linalg import inverse_cholesky_factor, product, projected_off, ridge_leverages
from .._base.threads import BlasHeld
from .._base.types import Floats, Positions
from .._design.design import Design
from .._matrices.spectrum import square_root, tall_svd
from .._passes.centring import even_exponent


class Block:
    """What a design leaves of a block. Its Gram matrix G, over 2^exponent, is never built."""

    def __init__(self, root: Floats, exponent: int, threads: int) -> None:
        self.root = root  # The samples, in as few coordinates as keep their inner products.
        self.exponent, self.threads = exponent, threads

    @cached_property
    def norms(self) -> Floats:
        """The diagonal of G."""
        return np.asarray(np.einsum("ik,ik->i", self.root, self.root))

    @cached_property
    def concentration(self) -> float:
        """tr(G^2) / tr(G)^2, which is large if a few components dominate."""
        return float(np.square(self.root.T @ self.root).sum() / self.norms.sum() ** 2)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns that span the root's."""
        return tall_svd(self.root.T, self.threads)[0]

    def times(self, columns: Floats) -> Floats:
        """Return G times some columns."""
        return self.root @ (self.root.T @ columns)

    def rows(self, samples: Positions) -> Floats:
        """Return some rows of G."""
        return product(self.root[samples], self.root.T, self.threads)

    def weighted(self, weights: Floats, design: Design) -> "Block":
        """Return what another design leaves of the block, once its rows are weighted."""
        return Block(design.project(weights[:, None] * self.root), self.exponent, self.threads)

    def left_by_ridge(self, weights: Floats, basis: Floats, ridge: float) -> Floats:
        """Return the diagonal of c (A + c I)^-1, for c = ``ridge`` times the trace of A.

        A is G with its rows and columns weighted, and then projected off an orthonormal basis.
        """
        rows = projected_off(basis, weights[:, None] * self.root)
        scatter = product(rows.T, rows, self.threads)
        return 1 - ridge_leverages(rows, scatter, ridge * scatter.trace(), self.threads)


class GramBlock(Block):
    """A block that has its Gram matrix, which is then the cheaper to work with."""

    def __init__(
        self, gram: Floats, root: Floats, exponent: int, is_definite: bool, threads: int
    ) -> None:
        super().__init__(root, exponent, threads)
        self.gram, self._is_definite = gram, is_definite

    @classmethod
    def of(cls, gram: Floats, design: Design, is_definite: bool, threads: int) -> "GramBlock":
        """Take over a Gram matrix about any origin."""
        design.project_both_sides(gram, threads)
        exponent = even_exponent(gram.diagonal().max())
        gram *= math.ldexp(1.0, -exponent)
        root = design.project(square_root(gram, is_definite))
        return cls(gram, root, exponent, is_definite, threads)

    @cached_property
    def norms(self) -> Floats:
        return self.gram.diagonal()

    @cached_property
    def concentration(self) -> float:
        return float(np.vdot(self.gram, self.gram) / self.norms.sum() ** 2)

    def times(self, columns: Floats) -> Floats:
        return product(self.gram, columns, self.threads)

    def rows(self, samples: Positions) -> Floats:
        return self.gram[samples]

    def weighted(self, weights: Floats, design: Design) -> "GramBlock":
        gram = _weighted(self.gram, weights)
        if not self._is_definite:
            return GramBlock.of(gram, design, False, self.threads)
        design.project_both_sides(gram, self.threads)
        root = super().weighted(weights, design).root
        return GramBlock(gram, root, self.exponent, True, self.threads)

    def left_by_ridge(self, weights: Floats, basis: Floats, ridge: float) -> Floats:
        from scipy.linalg.blas import dsyr2k

        if not self._is_definite or 3 * self.root.shape[1] < len(self.root):
            return super().left_by_ridge(weights, basis, ridge)
        # From here on only one half of the matrix is kept up, in place.
        matrix = _weighted(self.gram, weights).T
        along = product(matrix.T, basis, self.threads)
        along -= basis @ (basis.T @ along) / 2
        with BlasHeld():  # SciPy's BLAS may have been loaded only now.
            matrix = dsyr2k(-1.0, basis, along, 1.0, matrix, lower=True, overwrite_c=True)
        shift = ridge * matrix.trace()
        matrix[np.diag_indices(len(matrix))] += shift
        inverse = inverse_cholesky_factor(matrix)
        return np.asarray(shift * np.einsum("ki,ki->i", inverse, inverse))


def _weighted(gram: Floats, weights: Floats) -> Floats:
    """Return a new matrix, with the rows and the columns weighted."""
    weighted = gram * weights
    weighted *= weights[:, None]
    return weighted
