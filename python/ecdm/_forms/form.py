"""The interface to a block of features that has been read, whether it is wide or tall."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._base.messages import Argument, Message, Option
from .._base.options import Run
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._input.tables import Table
from .covariates import Covariates
from .gram import Source
from .spectrum import Spectrum

if TYPE_CHECKING:
    from typing_extensions import Self

# An eigenvalue below this share of the largest squared norm of a sample is rounding error.
_NOISE = 256 * sys.float_info.epsilon
_NOISE_IN_SINGLE = 2e-7

FeatureTerms: TypeAlias = Callable[[Floats], Floats]


class Needs(NamedTuple):
    """What a way to find the p-value needs from the forms, beyond the sums that give z."""

    moments: bool = False  # The invariants that fix the third permutation moment.
    signs: bool = False  # The sums that fix the moments under random signs.
    permutations: bool = False
    splitting: bool = False  # Multilevel splitting, where the permutations are too few.
    rotation: bool = False


class Comparison(NamedTuple):
    """What a correlation test wants to know of two blocks."""

    estimator: str
    needs: Needs = Needs()
    n_resamples: int = 0
    seed: int = 0
    covariates: Covariates | None = None
    rotation: Floats | None = None  # From `rotation_for`.

    @property
    def subjects(self) -> Positions | None:
        """Each sample's subject, if the test flips the subjects' signs."""
        return None if self.covariates is None else self.covariates.subjects

    def freedom(self, n: int) -> tuple[int, float]:
        """Return the sample size that the covariates leave, and the U-centred matrices' dimension."""
        if self.covariates is None:
            return n, n * (n - 3) / 2
        return self.covariates.degrees + 1, self.covariates.dimension

    def pair_weight(self, n: int) -> float:
        """Return the factor that turns a sum over the pairs into an unbiased estimate."""
        return 1 / self.freedom(n)[1] if self.estimator == "u" else pair_weight(n, "ecdm")

    @property
    def strata(self) -> Positions:
        """The strata whose orders bound the p-value from below. With none, all are one."""
        z = self.covariates
        return z.strata if z and (self.n_resamples or z.are_strata) else np.empty(0, np.intp)


class SignSums(NamedTuple):
    """Sums over the entrywise product of x's weights and y's U-centred matrix."""

    squares: Any = math.nan
    trace_of_cube: Any = math.nan


class Permuted(NamedTuple):
    """What permuting found: by counting, or by splitting or rotation."""

    pvalue: Any = math.nan
    log_pvalue: Any = math.nan
    log_pvalue_error: Any = math.nan


class CrossSums(NamedTuple):
    """Sums over the pairs of samples of two blocks: floats, or arrays with an entry for each set.

    ``xy`` is the product of two U-centred matrices, x's weights and y's U-centred matrix. What the method
    has no use for may be NaN.
    """

    xx: Any
    xy: Any
    yy: Any
    weights: Invariants
    u_centred: Invariants
    log_least: Any  # The smallest p-value that the blocks' ties allow.
    signs: SignSums = SignSums()
    permuted: Permuted = Permuted()


class Component(NamedTuple):
    """One sample principal component, in the data's units."""

    spectrum: Floats  # All the sample eigenvalues.
    scores: Floats
    direction: Floats


class Form(ABC):
    """The centred Gram matrix G of n samples, and its U-centred matrix U.

    Both are 2^-exponent times the data's, so that their cubes cannot overflow. G is U plus the
    diagonal matrix of ``excess``, centred. With covariates, centring is the projection off them,
    and only the U-centred matrix's sums and `compare` apply.
    """

    n: int
    name: str
    run: Run
    exponent: int
    excess: Floats
    covariates: Covariates | None

    @classmethod
    @abstractmethod
    def read(cls, source: Source, run: Run, covariates: Covariates | None = None) -> "Self":
        """Read data, or a `Gram`."""

    @classmethod
    @abstractmethod
    def read_with_mean(cls, table: Table, run: Run) -> tuple["Self", Floats]:
        """Read data, and also return each centred sample's product with the mean, in G's units."""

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
        share = _NOISE_IN_SINGLE if self.run.precision == "single" else _NOISE
        return float(share * self.norms.max())

    @property
    @abstractmethod
    def squares(self) -> float:
        """The sum of U's squared entries."""

    @property
    @abstractmethod
    def serial_sum(self) -> float:
        """The sum of -|i - j| U_ij, which is large when neighbouring rows are alike."""

    @abstractmethod
    def invariants(self) -> Invariants:
        """Return the sums over U that fix the permutation moments."""

    @abstractmethod
    def pair_sum(self, other: "Self", estimator: str) -> float:
        """Return the sum over i < j of the products of the two blocks' terms."""

    @abstractmethod
    def norm_sum(self, other: "Self") -> float:
        """Return the sum over i < j of ECDM's products of squared norms."""

    @abstractmethod
    def frobenius(self, other: "Self") -> float:
        """Return <G, other's G>."""

    @abstractmethod
    def row_products(self, other: "Self") -> Floats:
        """Return the row sums of the entrywise product of U and the other's U."""

    @abstractmethod
    def compare(self, other: "Self", test: Comparison) -> CrossSums | None:
        """Return a correlation test's sums, or None if the other block has no variance."""

    @abstractmethod
    def feature_terms(self, estimator: str) -> FeatureTerms:
        """Return the function that gives `pair_sum` with each of some centred columns."""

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
    def component(self, table: Table, index: int) -> Component:
        """Return a sample component of the table that was read, and raise if it is noise."""

    def no_variance(self) -> ValueError:
        """Return the error for this block, if a test or a ratio cannot use it."""
        if self.covariates is None:
            return no_variance(self.name)
        if self.covariates.subjects is not None:
            problem = " must vary within at least two subjects, beyond what any covariates explain"
            return ValueError(Message(Argument(self.name), problem))
        return ValueError(
            Message(
                Argument(self.name),
                " has no variance left to compare: the covariates explain it wholly, so "
                "its effect cannot be told from theirs. If a covariate names the subject that each "
                "sample came from, give it as ",
                Option("subjects"),
                " instead",
            )
        )

    def _check_component(self, values: Floats, index: int, least: float) -> None:
        if values[index] <= least:
            advice = "choose an earlier component" if values[0] > 0 else "it is constant"
            raise ValueError(f"{self.name} has no variance along component {index}; {advice}")


def pair_weight(n: int, estimator: str) -> float:
    """Return the factor that turns a sum over the pairs i < j into an unbiased estimate."""
    if estimator == "u":
        return 2 / (n * (n - 3))
    n1, n2 = (n + 1) // 2, n // 2
    return 2 * n1 * n2 / ((n1 - 1) * (n2 - 1) * n * (n - 1))


def no_variance(name: str) -> ValueError:
    """Return the error for a block that a test or a ratio cannot use."""
    return ValueError(
        Message(
            Argument(name),
            " has no variance to compare: it is constant, or no two of its samples "
            "stray from the rest in the same feature; leave it out",
        )
    )
