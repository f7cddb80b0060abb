"""`Gram`: the samples' inner products, which stand in for the data in most of the library."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from .._base.cached import cached_property
from .._base.errors import DegenerateDataError
from .._base.options import between, check_size, choice, integer
from .._base.results import public
from .._base.threads import holds_blas
from .._base.types import Array, Data, Floats, Positions
from .._core import LARGEST_GRAM
from .._passes.centring import centre
from .._tables.containers import MIN_SAMPLES
from .._tables.labels import NO_LABELS, Labels
from .._tables.tables import Flags, Table
from .align import check_sizes, order_of
from .covariates import CovariateTables
from .distances import distances_in, gaussian, gower, square_matrix
from .span import span, unit_columns

# `take` refuses rows whose spread is below this share of their distance from the overall mean, in
# squares: fewer than half of float64's digits would be right.
_LEAST_SPREAD = 1e-8
# Shares of a Gram matrix's trace: what is only its rounding, and what has about six digits.
ONLY_ROUNDING, _LITTLE_LEFT = 1e-14, 1e-11


@public
@dataclass(frozen=True, eq=False, repr=False)
class Gram:
    """The inner products of the centred samples.

    Get one from `gram`. ``g1 + g2`` joins the features of two blocks that have the same samples,
    and so does `sum`.

    Parameters
    ----------
    matrix : (n, n) array_like
        Inner products of the samples, or a kernel. They are copied and centred. A data frame's
        labels are kept.
    n_features : int, optional
        The number of features that they sum over, if there is one.
    sample_labels : (n,) array_like, optional
        The samples' labels.

    Attributes
    ----------
    matrix : (n, n) ndarray
        Symmetric and read-only, with rows that sum to zero.
    n_samples : int
    n_features : int or None
        None for distances and kernels.
    sample_labels : (n,) ndarray or None
        The row labels of a data frame.
    """

    matrix: Floats
    n_features: int | None = None
    sample_labels: Array | None = None
    _is_definite: ClassVar[bool] = False  # Whether it is known to have no negative eigenvalue.
    # For each kernel that it sums, columns that span the covariates which were taken out first.
    _regressed: ClassVar[tuple[Floats, ...]] = ()
    _kernel_features: ClassVar[int | None] = None  # Those of the data behind its kernels.
    _n_standardised: ClassVar[int | None] = None  # Its features that vary, if `gram` scaled them.

    def __post_init__(self) -> None:
        matrix, own = square_matrix(self.matrix, "matrix")
        n = len(matrix)
        largest = np.abs(matrix).max()
        if matrix.diagonal().min() < 0:
            raise ValueError("matrix must be symmetric, with no negative entry on its diagonal")
        labels = (own if self.sample_labels is None else Labels(self.sample_labels)).array()
        if labels is not None and len(labels) != n:
            raise ValueError(f"sample_labels must have {n} entries; got {len(labels)}")
        advice = "if it holds distances, call Gram.from_distances"
        if matrix.min() < -1e-4 * largest:
            advice = "it has negative entries, so check how it was computed"
        centre(matrix)
        # Kernels that are slightly indefinite, as from a dissimilarity, are let through.
        if matrix.diagonal().min() < -max(1e-6 * largest, matrix.diagonal().max() / 4):
            raise ValueError(
                "matrix gives samples a negative variance, so it does not hold inner products; "
                + advice
            )
        if self.n_features is None:
            p = None
        else:
            p = integer("n_features", self.n_features, 1)
        self._fill(matrix, p, labels)

    @classmethod
    def from_distances(cls, d: Data) -> "Gram":
        """Return Gower's matrix, the centred -d^2 / 2.

        For Euclidean distances it is the data's own `gram`. For others, such as Bray-Curtis, it may
        not be positive definite. The tests use it as it is, and `group_test` is then a PERMANOVA.

        Parameters
        ----------
        d : array_like, data frame or skbio.DistanceMatrix
            The distances between n samples: square, or condensed as SciPy's ``pdist`` gives them.
            Labels are kept.

        Returns
        -------
        Gram

        Raises
        ------
        ValueError
            If d is not symmetric, has a negative entry, is not zero on its diagonal, or lacks
            some pairs.
        """
        distances, labels = square_matrix(d, "d", are_distances=True)
        return trusted_gram(centre(gower(distances)), None, labels, is_definite=False)

    @holds_blas
    def kernel(
        self,
        kind: Literal["distance", "gaussian"] = "distance",
        bandwidth: float | None = None,
        *,
        covariates: Data = None,
    ) -> "Gram":
        """Return the Gram matrix of a kernel of the samples' distances d, for nonlinear tests.

        Parameters
        ----------
        kind : {"distance", "gaussian"}, optional
            ``"distance"`` is -d / 2, which gives distance correlation and the energy test.
            ``"gaussian"`` is exp(-d^2 / (2 bandwidth^2)), which gives HSIC and MMD.
        bandwidth : float, optional
            By default the median distance; or that of the positive ones, if most are zero.
        covariates : array_like, data frame or mapping, optional
            As in `correlation_test`, and matched to the samples in the same way. The distances are
            then those of the residuals, and every test of the kernel allows for these covariates.

        Returns
        -------
        Gram

        Raises
        ------
        ValueError
            If one sample lies so far out that the others' distances have few digits left.
        """
        choice("kind", kind, ("distance", "gaussian"))
        if bandwidth is not None:
            if kind == "distance":
                raise ValueError("bandwidth is for kind='gaussian' only")
            bandwidth = between("bandwidth", bandwidth, 0, math.inf)
        labels = Labels(self.sample_labels)
        basis = np.empty((self.n_samples, 0))
        residuals = self.matrix
        if covariates is not None:
            basis = self._spanning(covariates)
            residuals = self._residuals(basis)
        d = distances_in(residuals, labels)
        matrix = centre(d / -2 if kind == "distance" else gaussian(d, bandwidth))
        result = trusted_gram(matrix, None, labels, self._is_definite)
        return result._of_kernels((basis,), self._data_features)

    def _spanning(self, covariates: Data) -> Floats:
        """Return orthonormal columns that span the centred covariates."""
        sheet = CovariateTables(covariates, self.n_samples, False)
        own = GramInput(self, "the Gram")
        tables = [
            table.select(rows=order_of(table.name, table.samples, own.name, own.samples))
            for table in sheet.tables
        ]
        every: list[Table | GramInput] = [own, *tables]
        check_sizes(every, "samples", can_join=False)
        return span(unit_columns(sheet.encoded(tables, self.n_samples).columns))

    def _residuals(self, basis: Floats) -> Floats:
        """Return R G R, for the projection R off some orthonormal columns."""
        along = self.matrix @ basis
        half = basis @ (along - basis @ (basis.T @ along) / 2).T
        left: Floats = self.matrix - (half + half.T)
        if not survives_cancellation(
            GramInput(self, "this block"), left.trace(), self.matrix.trace()
        ):
            raise DegenerateDataError(
                "the covariates leave no variance, so no distances to compare"
            )
        return left

    def _of_kernels(self, regressed: tuple[Floats, ...], features: int | None) -> "Gram":
        if regressed:
            vars(self).update(_regressed=regressed, _kernel_features=features)
        return self

    def _of_standardised(self, count: int | None) -> "Gram":
        if count is not None:
            vars(self)["_n_standardised"] = count
        return self

    @property
    def _data_features(self) -> int | None:
        return self.n_features or self._kernel_features

    def _fill(self, matrix: Floats, n_features: int | None, sample_labels: Array | None) -> "Gram":
        matrix.flags.writeable = False
        vars(self).update(matrix=matrix, n_features=n_features, sample_labels=sample_labels)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("_labels_attribute", None)  # Formats 1 to 5 hold it.
        self.matrix.flags.writeable = False
        if self.n_features is None and self._is_definite and not self._regressed:
            self._of_kernels((np.empty((self.n_samples, 0)),), None)  # As format 4 holds a kernel.

    @property
    def n_samples(self) -> int:
        """The number of samples."""
        return len(self.matrix)

    def take(self, rows: Any) -> "Gram":
        """Return the Gram matrix of some of the samples, centred on their own mean.

        Parameters
        ----------
        rows : array_like of int or bool, or slice
            Positions, in any order, or a mask. They may repeat, but repeated samples are not
            independent: they inflate every test and RV coefficient, so this is no way to bootstrap
            those. See `rv_interval`.

        Returns
        -------
        Gram

        Raises
        ------
        ValueError
            If the rows lie so far from the other samples that rounding has erased their spread.
        """
        try:
            chosen = np.arange(self.n_samples)[
                rows if isinstance(rows, slice) else np.asarray(rows)
            ]
        except IndexError as error:
            raise ValueError(
                f"rows must be positions below {self.n_samples}, a mask or a slice: {error}"
            ) from None
        if chosen.ndim != 1 or len(chosen) < MIN_SAMPLES:
            raise (DegenerateDataError if chosen.ndim == 1 else ValueError)(
                f"rows must pick at least {MIN_SAMPLES} samples; got {chosen.shape}"
            )
        check_size("the Gram matrix", len(chosen), len(chosen), "take fewer rows")
        matrix = self.matrix[np.ix_(chosen, chosen)]
        before = matrix.trace()
        if matrix.min() == matrix.max():
            matrix[:] = 0
        elif centre(matrix).trace() < _LEAST_SPREAD * before:
            raise ValueError(
                "these rows lie so far from the other samples that rounding has erased their "
                "spread in this Gram matrix; call ecdm.gram on these rows of the data instead"
            )
        labels = Labels(self.sample_labels).take(chosen)
        result = trusted_gram(matrix, self.n_features, labels, self._is_definite)
        result._of_standardised(self._n_standardised)
        regressed = tuple(columns[chosen] for columns in self._regressed)
        return result._of_kernels(regressed, self._kernel_features)

    def __add__(self, other: "Gram") -> "Gram":
        if not isinstance(other, Gram):
            return NotImplemented
        both = GramInput(self, "g1"), GramInput(other, "g2")
        check_sizes(both, "samples", can_join=False)
        order = order_of("g2", both[1].samples, "g1", both[0].samples)
        if order is not None:
            other = other.take(order)
            both = both[0], GramInput(other, "g2")
        matrix = self.matrix + other.matrix
        if matrix.diagonal().max() > LARGEST_GRAM:
            raise ValueError("the sum is past the range of float64; rescale the data")
        labels = max(
            (one.samples for one in both), key=lambda s: (s.are_real, s.values is not None)
        )
        p = self.n_features and other.n_features and self.n_features + other.n_features
        result = trusted_gram(matrix, p, labels, self._is_definite and other._is_definite)
        if self._n_standardised is not None and other._n_standardised is not None:
            result._of_standardised(self._n_standardised + other._n_standardised)
        a, b = self._data_features, other._data_features
        return result._of_kernels(self._regressed + other._regressed, a and b and a + b)

    def __radd__(self, other: int) -> "Gram":
        if isinstance(other, int) and other == 0:
            return self
        return NotImplemented

    def __repr__(self) -> str:
        return f"Gram (n = {self.n_samples}, p = {self.n_features})"


class GramInput:
    """A `Gram` that was passed as an argument, or some of its samples."""

    features = NO_LABELS
    flags = Flags(is_oriented=True)

    def __init__(self, gram: Gram, name: str, rows: Positions | None = None) -> None:
        self.whole, self.name, self.rows = gram, name, rows
        if rows is None:
            self.n_samples = gram.n_samples
        else:
            self.n_samples = len(rows)
        self.n_features = gram.n_features
        self.samples = Labels(gram.sample_labels).take(rows)

    @cached_property
    def matrix(self) -> Floats:
        """The inner products of its samples, centred."""
        return (self.whole if self.rows is None else self.whole.take(self.rows)).matrix

    @property
    def regressed(self) -> list[Floats]:
        """For each kernel in it, columns that span the covariates of `Gram.kernel`."""
        return [c if self.rows is None else c[self.rows] for c in self.whole._regressed]

    def select(
        self, rows: Positions | None = None, columns: Positions | None = None
    ) -> "GramInput":
        """Return some of the samples. A `Gram` has no features to choose from."""
        if rows is None:
            return self
        return GramInput(self.whole, self.name, rows if self.rows is None else self.rows[rows])


def survives_cancellation(source: GramInput, left: float, total: float) -> bool:
    """Say whether a design leaves more than rounding of a `Gram`'s trace. Raise if barely."""
    if ONLY_ROUNDING * total < left < _LITTLE_LEFT * total:
        raise ValueError(
            f"the design leaves only {left / total:.0e} of the variance of {source.name}, of which "
            "cancellation spares few digits in a Gram; pass the data itself"
        )
    return bool(left > ONLY_ROUNDING * total)


def has_covariates(covariates: Data, blocks: Iterable[Data]) -> bool:
    """Say whether a call has covariates: its own, or those of a kernel among its blocks."""
    if covariates is not None:
        return True
    return any(c.size for block in blocks if isinstance(block, Gram) for c in block._regressed)


def trusted_gram(
    matrix: Floats, n_features: int | None, labels: Labels, is_definite: bool = True
) -> Gram:
    """Wrap a centred matrix without the constructor's checks and copies."""
    result = object.__new__(Gram)._fill(matrix, n_features, labels.array())
    vars(result)["_is_definite"] = is_definite
    return result
