"""A block held as one n x n matrix, its U-centred Gram matrix."""

from typing import Any

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.linalg import interruptibly, product, thin_svd
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._passes.centring import centre, centre_both_ways
from .._passes.features import Quadratic
from .centred_gram import MEAN, CentredGram, Projection, Term
from .spectrum import Spectrum, is_few, leading, square_root


class Wide(CentredGram):
    """The centred Gram matrix of any number of features, held as its n x n entries."""

    def __init__(
        self, gram: Floats, name: str, options: ReadOptions, projection: Projection = MEAN
    ) -> None:
        """Take over ``gram``, whose origin may be anywhere near the samples, and overwrite it."""
        self.u = gram
        self.n = len(gram)
        self.name = name
        self.options = options
        sums = _core.u_centre(gram, projection, 1 if projection is MEAN else options.threads)
        self.exponent, self.squares, self._cubes, self.serial_sum, self.excess = sums

    def centred(self) -> Floats:
        """Return G, as a new array."""
        matrix = self.u.copy()
        np.fill_diagonal(matrix, self.excess)
        return centre(matrix)

    def ecdm_weights(self) -> Floats:
        """Return the U-centred C for which <C, U_y> is ECDM's `pair_sum` with any y."""
        matrix = np.empty_like(self.u)
        _core.pair_weights(self.u, matrix)
        return matrix

    def pair_sum(self, other: "Wide", term: Term) -> float:
        if term == "u":
            return (self.squares if other is self else _core.u_product(self.u, other.u)) / 2
        if term == "norms":
            matrix = self.centred()
            return _core.norm_products(matrix, matrix if other is self else other.centred())
        if other is self:
            return _core.squared_pairs(self.u)
        return _core.pair_products(self.u, other.u)

    def row_products(self, other: "Wide", weights: Floats | None = None) -> Floats:
        if weights is None:
            weighted = other.u
        else:
            weighted = other.u * weights
        sums: Floats = np.einsum("ij,ij->i", self.u, weighted)
        return sums

    def among(self, rows: slice | Positions) -> tuple[Floats, Floats]:
        if isinstance(rows, slice):
            entries = self.u[rows, rows]
        else:
            entries = self.u[np.ix_(rows, rows)]
        return np.ascontiguousarray(entries), self.excess[rows]

    def projections(self, rows: Positions) -> Floats:
        products = self.u[rows]
        products[np.arange(len(rows)), rows] = self.excess[rows]
        return np.asarray(products / np.sqrt(self.excess.max()))

    def quadratic(self) -> Quadratic:
        return Quadratic.of(self.u)

    @cached_property
    def _trace_of_cube(self) -> float:
        return _core.trace_of_cube(self.u, self.options.threads)

    def invariants(self) -> Invariants:
        return Invariants(self.squares, self._cubes, self._trace_of_cube)

    def _cross_data(self, first: Any, second: Any) -> Floats:
        # Centring both ways takes out all that G has beyond U off its diagonal.
        return centre_both_ways(self.u[first][:, second].copy())

    def cross_data_norm(self, first: slice, second: slice) -> float:
        return float(np.square(self._cross_data(first, second)).sum())

    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        cross = self._cross_data(first, second)
        threads = self.options.threads
        found = None
        if is_few(count, len(second)):
            found = leading(product(cross.T, cross, threads), count, threads)
        if found:
            singular = np.sqrt(found[0])
            right = found[1]
            return cross @ right / singular, singular, right.T
        return thin_svd(cross)

    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        matrix = self.centred()
        threads = self.options.threads
        if is_few(count, self.n):
            found = leading(matrix, count, threads, with_vectors)
            if found:
                values = found[0] / (self.n - 1)
                return Spectrum(values, found[1], self.trace - values.sum())
        if with_vectors:
            values, vectors = interruptibly(np.linalg.eigh, matrix)
        else:
            values = np.asarray(interruptibly(np.linalg.eigvalsh, matrix))
            vectors = np.empty((self.n, 0))
        return Spectrum(values[::-1] / (self.n - 1), vectors[:, ::-1])

    def root(self) -> Floats:
        return square_root(self.centred())
