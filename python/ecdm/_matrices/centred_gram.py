"""A block of features that has been read, as a few algebraic primitives."""

import math
import sys
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._passes.features import Quadratic
from .._statistic import T_n, u_statistic
from .spectrum import Spectrum

if TYPE_CHECKING:
    from typing_extensions import Self

# An eigenvalue below this share of the largest squared norm of a sample is rounding error.
_NOISE = 256 * sys.float_info.epsilon
_NOISE_IN_SINGLE = 2e-7

# A pair's term: ECDM's a_ij, U_ij, or the product of the squared norms of ECDM's two factors.
Term: TypeAlias = Literal["ecdm", "u", "norms"] | str


class Projection(NamedTuple):
    """What centring removes besides the mean, as the core's `Design` takes it."""

    basis: Floats | None = None
    inverse: Floats | None = None
    strata: Positions | None = None
    subjects: Positions | None = None


MEAN = Projection()


class CentredGram(ABC):
    """The centred Gram matrix G of n samples, and its U-centred version U.

    Both are 2^-exponent times the data's, so that their cubes cannot overflow. G is U plus the
    diagonal matrix of ``excess``, centred. With covariates, only the sums over U apply.
    """

    n: int
    name: str
    options: ReadOptions
    exponent: int
    excess: Floats
    squares: float  # The sum of U's squared entries.
    serial_sum: float  # The sum of -|i - j| U_ij, which is large when neighbouring rows are alike.

    @abstractmethod
    def pair_sum(self, other: "Self", term: Term) -> float:
        """Return the sum over i < j of the products of the two blocks' terms."""

    @abstractmethod
    def row_products(self, other: "Self", weights: Floats | None = None) -> Floats:
        """Return the entrywise product of U and the other's U, times a vector: by default, ones."""

    @abstractmethod
    def among(self, rows: slice | Positions) -> tuple[Floats, Floats]:
        """Return U's entries between some samples, and their ``excess``."""

    @abstractmethod
    def projections(self, rows: Positions) -> Floats:
        """Return every sample's product with each of a few, over the largest norm of any."""

    @abstractmethod
    def quadratic(self) -> Quadratic:
        """Return U, as the passes over features take it."""

    @abstractmethod
    def invariants(self) -> Invariants:
        """Return the sums over U that fix the permutation moments."""

    @abstractmethod
    def cross_data_norm(self, first: slice, second: slice) -> float:
        """Return the sum of squared products of two sets of rows, each centred on its own mean."""

    @abstractmethod
    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Return the singular value decomposition of those products: ``count`` terms or more."""

    @abstractmethod
    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        """Return the first ``count`` or more sample eigenvalues and, if asked, G's eigenvectors."""

    @abstractmethod
    def root(self) -> Floats:
        """Return the samples, in as few coordinates as keep their inner products G."""

    @property
    def norms(self) -> Floats:
        """The diagonal of G."""
        norms: Floats = self.excess * (1 - 2 / self.n) + self.excess.sum() / self.n**2
        return norms

    @property
    def trace(self) -> float:
        """The trace of the sample covariance matrix."""
        return float(self.excess.sum()) / self.n

    @property
    def noise_level(self) -> float:
        """The size below which a sample eigenvalue may be zero."""
        share = _NOISE_IN_SINGLE if self.options.is_single(self.n) else _NOISE
        return float(share * self.norms.max())

    def frobenius(self, other: "Self") -> float:
        """Return <G, other's G>."""
        return 2 * self.pair_sum(other, "u") + float(self.excess @ other.norms)

    def estimate(self, other: "Self", term: Term) -> float:
        """Return the unbiased estimate that `pair_sum` gives, if there are no covariates."""
        total = self.pair_sum(other, term)
        n = self.n
        if term == "u":
            return u_statistic(total, n * (n - 3) / 2)
        return T_n(total, n)

    def trace_product(self, other: "Self", estimator: str) -> float:
        """Estimate tr(Sigma) times the other's without bias, if there are no covariates."""
        if estimator == "ecdm":
            return self.estimate(other, "norms")
        n, a, b = self.n, self.excess, other.excess
        pairs = float(a[1:] @ np.cumsum(b)[:-1] + b[1:] @ np.cumsum(a)[:-1])
        return pairs / (n * (n - 1)) + 4 * self.pair_sum(other, "u") / math.perm(n, 4)

    def no_variance(self) -> ValueError:
        """Return the error for this block, if a test or a ratio cannot use it."""
        return no_variance(self.name, is_constant=not self.excess.any())


def no_variance(name: str, *, is_constant: bool = True, given: str = "") -> ValueError:
    """Return the error for a block that a test or a ratio cannot use."""
    cause = "each feature varies in at most one sample, so tr(Sigma^2) is estimated as 0"
    problem = f" has no variance to compare: {given}{'it is constant' if is_constant else cause}"
    return DegenerateDataError(Message(Argument(name), problem, "; leave it out"))
