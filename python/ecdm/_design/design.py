"""The interface of a study's design, and the design of independent samples."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions
from .._base.types import Array, Floats, Positions
from .._distributions.moments import sign_flip_variance
from .._input.gram import survives_cancellation
from .._input.sources import Source, products
from .._matrices.centred_gram import MEAN, CentredGram, Projection
from .._matrices.read import as_tall, read_blocks
from .._matrices.tall import Tall, multiply_features
from .._matrices.wide import Wide
from .._passes.centring import centred_trace
from .._passes.passes import centred, multiply_together
from .._statistic import T_n, delta, u_statistic
from .._tables.chunks import dense, shifted
from .._tables.tables import Mapped, Table
from .methods import Method
from .subjects import Subjects

# If the design leaves less than this share of the variance, cancellation leaves R G R too few
# digits.
FEW_LEFT = 1e-5
_FEW_LEFT_IN_SINGLE = 0.05
# A leverage above this is 1, but for rounding.
FITTED = 1 - 1e-10
# Unless some row or subject has more leverage than this, no constraint on U follows from the rest.
HIGH_LEVERAGE = 0.4


class Design(ABC):
    """How the rows of the blocks are compared. R projects off the mean and all that it allows for.

    Between subjects, the rows are the subjects' means, and are independent or adjusted.
    """

    rank = 1  # Of what R removes.
    projection: Projection = MEAN
    dimension: float  # The free entries of a U-centred matrix.
    pairs: float  # The entries that it would have, with no covariate to tie them together.
    given = ""  # The covariates, in words.
    is_within = False  # Whether a subject's rows depend on each other.
    is_serial = False  # Whether the subjects are runs of a time series.
    allows_for_removed = False  # Whether its covariates include what was regressed out before.

    def __init__(self, n: int, subjects: Subjects | None = None) -> None:
        self.n = n
        self.subjects = subjects
        self.pairs = n * (n - 1) / 2

    @property
    def degrees(self) -> int:
        """The residual degrees of freedom."""
        return self.n - self.rank

    @property
    def n_units(self) -> int:
        """The number of subjects, or of samples if there are none."""
        if self.subjects is None:
            return self.n
        return len(self.subjects.counts)

    @cached_property
    def description(self) -> str:
        """The design in one line, as a result states it."""
        if self.given:
            return f"{self._comparison()}, given {self.given}"
        return self._comparison()

    def _comparison(self) -> str:
        if self.subjects is None:
            return f"{self.n:,} independent samples"
        return self.subjects.describe_means()

    @cached_property
    def n_free(self) -> int:
        """The number of rows that the design does not fit exactly. The others tell nothing."""
        return int(np.count_nonzero(self.leverages() < FITTED))

    @abstractmethod
    def project(self, values: Floats) -> Floats:
        """Return R times some columns."""

    def project_both_sides(self, matrix: Floats, threads: int) -> Floats:
        """Replace a symmetric matrix M by R M R, and return it."""
        _core.residualise(matrix, self.projection, threads)
        return matrix

    @abstractmethod
    def method_for(self, method: Method) -> Method:
        """Return the method or a substitute. Raise if none would control the type I error rate."""

    def strata(self, method: Method) -> Positions | None:
        """Return the strata within which the method's orders stay."""
        return None

    def leverages(self) -> Floats:
        """Return the diagonal of I - R."""
        basis = self.projection.basis
        if basis is None:
            return np.full(self.n, 1 / self.n)
        leverages: Floats = np.square(basis).sum(axis=0)
        return leverages

    def excess(self, diagonal: Floats) -> Floats:
        """Return the d for which R diag(d) R has this diagonal. It is not kept within subjects."""
        if self.projection.basis is None:
            return np.asarray((self.n * diagonal - diagonal.sum() / (self.n - 1)) / (self.n - 2))
        return _core.solve_for_diagonal(diagonal, self.projection, 1)

    def units(self) -> Positions:
        """Return each row's unit. Different units are independent."""
        return np.arange(self.n)

    def for_each_sample(self, rows: Floats) -> Floats:
        """Return a row for each sample, given one for each of the design's."""
        if self.subjects is None or self.is_within:
            return rows
        return rows[self.subjects.codes]

    def spanning(self) -> Floats:
        """Return orthonormal columns that span what R removes."""
        basis = self.projection.basis
        if basis is None:
            return np.full((self.n, 1), self.n**-0.5)
        return basis.T

    def residuals(self, values: Array) -> Floats:
        """Return what R leaves of some features: exactly zero, if that is only rounding."""
        anchored = shifted(values, values[:1])
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            left = self.project(anchored)
        if values.dtype.kind == "f":
            rounding = np.finfo(values.dtype).eps
        else:
            rounding = 0
        noise = 2 * rounding * np.abs(values[0].real.astype(np.float64))
        noise += max(4 * rounding, 256 * sys.float_info.epsilon) * np.abs(anchored).max(axis=0)
        left[:, np.abs(left).max(axis=0) <= noise] = 0
        return left

    def residual_table(self, table: Table) -> Table:
        """Return a table of the `residuals`, which are computed as it is read."""
        return _Residuals(table, self)

    def gram(self, source: Source, options: ReadOptions) -> Floats:
        """Return a new Gram matrix of a block, which keeps its digits when R is applied."""
        return self.with_digits(products(source, options), source, options)

    def with_digits(self, gram: Floats, source: Source, options: ReadOptions) -> Floats:
        """Return a block's `products`, or a better Gram matrix if R would leave few digits."""
        total = centred_trace(gram)
        left = self._trace_left(gram)
        if options.is_single(self.n) and left < total * _FEW_LEFT_IN_SINGLE:
            return self.gram(source, options._replace(precision="double"))
        if left >= total * FEW_LEFT:
            return gram
        if isinstance(source, Table):
            return products(self.residual_table(source), options)
        if survives_cancellation(source, left, total):
            return gram
        return np.zeros_like(gram)

    def _trace_left(self, gram: Floats) -> float:
        """Return tr(R G R)."""
        left = float(gram.trace())
        basis = self.projection.basis
        if basis is None:
            return left
        return left - float(np.vdot(basis @ gram, basis))

    def wide(self, source: Source, options: ReadOptions) -> Wide:
        """Read a block as its U-centred Gram matrix."""
        return Wide(self.gram(source, options), source.name, options, self.projection)

    def tall(self, table: Table, options: ReadOptions) -> Tall:
        """Read a block as its residuals."""
        return Tall(self.residual_table(table), options, self.projection)

    def read(
        self, blocks: Sequence[Source], options: ReadOptions, estimator: str = "u"
    ) -> Sequence[CentredGram]:
        """Read blocks: all as n x n matrices, or all as their samples if they are tall."""
        if not self.is_within:
            tables = as_tall(blocks, estimator)
            if tables:
                return multiply_features([self.tall(table, options) for table in tables])
        multiply_together(blocks, options)
        return [self.wide(block, options) for block in blocks]

    def estimate(self, pair_sum: Any, estimator: str) -> Any:
        """Return T_n, W_n or their U-statistics, from a sum over the pairs i < j."""
        if estimator == "ecdm":
            return T_n(pair_sum, self.n)
        return u_statistic(pair_sum, self.dimension)

    def standard_error(self, W_x: Any, W_y: Any, sign_squares: Any) -> Any:
        """Return the estimate's standard deviation if the blocks are uncorrelated."""
        return delta(W_x, W_y, self.degrees + 1)

    def sign_deviation(self, sign_squares: Any) -> Any:
        """Return the standard deviation of a sum over the pairs, under sign flips."""
        # U-centring leaves fewer free entries than pairs, which shrinks each term.
        return (sign_flip_variance(sign_squares) * self.pairs / self.dimension) ** 0.5

    def no_variance(self, source: Source, options: ReadOptions) -> ValueError:
        """Return the error for a block that a test cannot use, with the cause."""
        (alone,) = read_blocks([source], options.without_progress(), "u")
        if alone.squares:
            return self._nothing_left(source, options)
        return alone.no_variance()

    @abstractmethod
    def _nothing_left(self, source: Source, options: ReadOptions) -> ValueError:
        """Return the error for a block whose variance the design removes."""


class _Residuals(Mapped):
    """What a design leaves of a table: zero for a feature, if only rounding error is left."""

    def __init__(self, table: Table, design: Design) -> None:
        super().__init__(table, design.residuals, design.n)

    def read(self, features: slice) -> Floats:
        return self._of(
            dense(self.whole.read(features)), np.arange(*features.indices(self.n_features))
        )

    def gather(self, columns: Positions, threads: int = 1) -> Floats:
        return self._of(dense(self.whole.gather(columns, threads)), columns)

    def _of(self, values: Array, columns: Positions) -> Floats:
        left = self._function(values)
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            size = np.abs(left).max(axis=0)
            spread = np.ptp(values.real.astype(np.float64, copy=False), axis=0)
            small = np.flatnonzero((size > 0) & (size < FEW_LEFT**0.5 * spread))
        if len(small):
            left[:, small[size[small] <= 2 * self.whole.rounding(columns[small])]] = 0
        return left


class Independent(Design):
    """Samples, or subjects' means, any of which could stand in any row."""

    def __init__(self, n: int, subjects: Subjects | None = None) -> None:
        super().__init__(n, subjects)
        self.dimension = n * (n - 3) / 2

    def project(self, values: Floats) -> Floats:
        left: Floats = values - values.sum(axis=0) / self.n
        return left

    def method_for(self, method: Method) -> Method:
        return method

    def residuals(self, values: Array) -> Floats:
        return centred(values)

    def residual_table(self, table: Table) -> Table:
        return table  # Every pass removes the mean itself.

    def with_digits(self, gram: Floats, source: Source, options: ReadOptions) -> Floats:
        return gram

    def _nothing_left(self, source: Source, options: ReadOptions) -> ValueError:
        return DegenerateDataError(
            f"{source.name} and the other block vary in no pair of samples together"
        )
