"""`Gram`: the samples' inner products, which stand in for the data in most of the library."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base.options import Run, check_size, integer
from .._base.results import public
from .._base.types import Array, Floats, Positions
from .._core import LARGEST_GRAM, SMALLEST_GRAM
from .align import check_labels, check_sizes
from .containers import MIN_SAMPLES
from .labels import NO_LABELS, Labels
from .passes import anchored_gram
from .tables import Flags, Table

# `take` refuses rows whose spread is below this share of their distance from the overall mean, in
# squares: fewer than half of float64's digits would be right.
_LEAST_SPREAD = 1e-8


@public
@dataclass(frozen=True, eq=False, repr=False)
class Gram:
    """The inner products of the centred samples.

    Get one from `gram`. ``g1 + g2`` joins the features of two blocks that have the same samples,
    and so does `sum`.

    Parameters
    ----------
    matrix : (n, n) array_like
        Inner products of the samples. They are copied and centred.
    n_features : int
        The number of features that they sum over.
    sample_labels : (n,) array_like, optional
        The samples' labels.

    Attributes
    ----------
    matrix : (n, n) ndarray
        Symmetric and read-only, with rows that sum to zero.
    n_samples, n_features : int
        The shape of the data.
    sample_labels : (n,) ndarray or None
        The row labels of a data frame.
    """

    matrix: Floats
    n_features: int
    sample_labels: Array | None = None
    # Labels in another order are refused only if they came from a frame, or from the caller.
    _labels_attribute: ClassVar[str | None] = "sample_labels"

    def __post_init__(self) -> None:
        matrix = np.asarray(self.matrix)
        n = len(matrix) if matrix.ndim else 0
        if matrix.dtype.kind not in "iuf" or matrix.shape != (n, n) or n < MIN_SAMPLES:
            raise ValueError(
                f"matrix must be real and square, with at least {MIN_SAMPLES} samples; got "
                f"{matrix.dtype} of shape {matrix.shape}. To start from data, call ecdm.gram"
            )
        matrix = matrix.astype(np.float64, order="C")
        largest = np.abs(matrix).max()
        if not (largest == 0 or SMALLEST_GRAM <= largest <= LARGEST_GRAM):
            raise ValueError(f"matrix must be finite and well within float64's range: {largest}")
        if np.abs(matrix - matrix.T).max() > 1e-6 * largest or matrix.diagonal().min() < 0:
            raise ValueError("matrix must be symmetric, with no negative entry on its diagonal")
        labels = Labels(self.sample_labels).array()
        if labels is not None and len(labels) != n:
            raise ValueError(f"sample_labels must have {n} entries; got {len(labels)}")
        matrix = centre((matrix + matrix.T) / 2)
        # Kernels that are slightly indefinite, as from a dissimilarity, are let through.
        if matrix.diagonal().min() < -max(1e-6 * largest, matrix.diagonal().max() / 4):
            raise ValueError(
                "matrix gives samples a negative variance, so it does not hold inner products; "
                "if it holds distances d, pass -d**2 / 2"
            )
        self._fill(matrix, integer("n_features", self.n_features, 1), labels)

    def _fill(self, matrix: Floats, n_features: int, sample_labels: Array | None) -> "Gram":
        matrix.flags.writeable = False
        vars(self).update(matrix=matrix, n_features=n_features, sample_labels=sample_labels)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.matrix.flags.writeable = False

    @property
    def n_samples(self) -> int:
        """The number of samples."""
        return len(self.matrix)

    def take(self, rows: Any) -> "Gram":
        """Return the Gram matrix of some of the samples, centred on their own mean.

        Parameters
        ----------
        rows : array_like of int or bool, or slice
            Positions, in any order and with repeats if wished, or a mask.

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
            raise ValueError(f"rows must pick at least {MIN_SAMPLES} samples; got {chosen.shape}")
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
        labels = Labels(self.sample_labels).take(chosen)._replace(attribute=self._labels_attribute)
        return trusted_gram(matrix, self.n_features, labels)

    def __add__(self, other: "Gram") -> "Gram":
        if not isinstance(other, Gram):
            return NotImplemented
        both = Reduced(self, "g1"), Reduced(other, "g2")
        check_sizes(both, "samples", can_join=False)
        advice = "put the same samples in one order with take"
        check_labels([(one.name, one.samples) for one in both], "samples", advice)
        matrix = self.matrix + other.matrix
        if matrix.diagonal().max() > LARGEST_GRAM:
            raise ValueError("the sum is past the range of float64; rescale the data")
        labels = max(
            (one.samples for one in both), key=lambda s: (s.are_real, s.values is not None)
        )
        return trusted_gram(matrix, self.n_features + other.n_features, labels)

    def __radd__(self, other: int) -> "Gram":
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"Gram (n = {self.n_samples}, p = {self.n_features})"


def trusted_gram(matrix: Floats, n_features: int, labels: Labels) -> Gram:
    """Wrap a centred matrix without the constructor's checks and copies."""
    result = object.__new__(Gram)._fill(matrix, n_features, labels.array())
    vars(result)["_labels_attribute"] = labels.attribute and "sample_labels"
    return result


class Reduced:
    """A `Gram` that was passed as an argument."""

    features, flags = NO_LABELS, Flags(is_oriented=True)

    def __init__(self, gram: Gram, name: str) -> None:
        self._gram, self.matrix, self.name = gram, gram.matrix, name
        self.n_samples, self.n_features = gram.n_samples, gram.n_features
        self.samples = Labels(gram.sample_labels, None, gram._labels_attribute)

    def select(self, rows: Positions | None = None, columns: Positions | None = None) -> "Reduced":
        """Return some of the samples. A `Gram` has no features to choose from."""
        return self if rows is None else Reduced(self._gram.take(rows), self.name)


Source: TypeAlias = Table | Reduced


def needs_data(source: Source, purpose: str) -> Table:
    """Return the table behind an argument, or say why a `Gram` will not do."""
    if isinstance(source, Reduced):
        raise TypeError(f"{source.name} is a Gram, but {purpose}; pass the data itself")
    return source


def products(source: Source, run: Run) -> Floats:
    """Return a new array of the samples' inner products, about an origin near them."""
    return source.matrix.copy() if isinstance(source, Reduced) else anchored_gram([source], run)


def centre(matrix: Floats) -> Floats:
    """Move the origin of a Gram matrix to the mean, in place. It stays exactly symmetric."""
    effects = matrix.mean(axis=1)
    effects -= effects.mean() / 2
    band = 256  # Rows at a time, so that no second n x n array is needed.
    for start in range(0, len(matrix), band):
        matrix[start : start + band] -= effects[start : start + band, None] + effects
    return matrix


def centre_both_ways(cross: Floats) -> Floats:
    """Centre, in place, each of the two sets of rows whose products these are."""
    cross -= cross.mean(axis=0)
    cross -= cross.mean(axis=1, keepdims=True)
    return cross


def even_exponent(value: float) -> int:
    """Return an even exponent of two near a value's own, so that its half is whole too."""
    return math.frexp(value)[1] // 2 * 2
