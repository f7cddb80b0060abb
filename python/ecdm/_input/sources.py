"""An argument that is a table or a `Gram`, and what a method may ask of either."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from .._base.cached import cached_property
from .._base.linalg import interruptibly
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._passes.combinations import about_own_anchors
from .._passes.passes import anchored_gram
from .._tables.labels import NO_LABELS, Labels
from .._tables.tables import Flags, Table

if TYPE_CHECKING:
    from .gram import Gram

# Shares of a Gram matrix's trace: what is only its rounding, and what has about six digits.
ONLY_ROUNDING, _LITTLE_LEFT = 1e-14, 1e-11
# A negative eigenvalue of less than this share of the trace may be float32's rounding.
_ROUNDING = 1e-6


class GramInput:
    """A `Gram` that was passed as an argument, or some of its samples."""

    features, flags = NO_LABELS, Flags(is_oriented=True)

    def __init__(self, gram: "Gram", name: str, rows: Positions | None = None) -> None:
        self.whole, self.name, self.rows = gram, name, rows
        self.n_samples, self.n_features = (
            gram.n_samples if rows is None else len(rows),
            gram.n_features,
        )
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


Source: TypeAlias = Table | GramInput


def width(source: Source) -> float:
    """Return the number of features, for a rule that goes by it. A kernel's have no end."""
    return math.inf if source.n_features is None else source.n_features


def stacked_products(groups: Sequence[Source], options: ReadOptions) -> Floats:
    """Return `anchored_gram` of groups that are tables, or are all samples of one `Gram`."""
    parts = [group for group in groups if isinstance(group, GramInput)]
    if not parts:
        return anchored_gram(cast(Sequence[Table], groups), options)
    rows = np.concatenate([cast(Positions, part.rows) for part in parts])
    return about_own_anchors(
        parts[0].whole.matrix[np.ix_(rows, rows)], [part.n_samples for part in parts]
    )


def survives_cancellation(source: Source, left: float, total: float) -> bool:
    """Say whether a design leaves more than rounding of a `Gram`'s trace. Raise if barely."""
    if ONLY_ROUNDING * total < left < _LITTLE_LEFT * total:
        raise ValueError(
            f"the design leaves only {left / total:.0e} of the variance of {source.name}, of which "
            "cancellation spares few digits in a Gram; pass the data itself"
        )
    return bool(left > ONLY_ROUNDING * total)


def negative_part(source: Source) -> float:
    """Return how far the least eigenvalue of a block's Gram matrix lies below zero."""
    if isinstance(source, Table) or source.whole._is_definite:
        return 0.0
    least = float(interruptibly(np.linalg.eigvalsh, source.matrix)[0])
    return -least if -least > _ROUNDING * source.matrix.trace() else 0.0


def needs_covariance(source: Source, purpose: str) -> None:
    """Raise if a block is a `Gram` that no features have."""
    if negative_part(source):
        raise ValueError(
            f"{source.name} is not positive definite, as from distances that are not Euclidean, so "
            f"it has no {purpose}; for such distances d, try Gram.from_distances(d ** 0.5)"
        )


def counted_features(source: Source, purpose: str) -> int:
    """Return the number of features of a block that must have a covariance matrix."""
    needs_covariance(source, purpose)
    if source.n_features is None:
        raise ValueError(f"{source.name} needs n_features for its {purpose}, and a kernel has none")
    return source.n_features


def needs_data(source: Source, purpose: str) -> Table:
    """Return the table behind an argument, or say why a `Gram` will not do."""
    if isinstance(source, GramInput):
        raise TypeError(f"{source.name} is a Gram, but {purpose}; pass the data itself")
    return source


def products(source: Source, options: ReadOptions) -> Floats:
    """Return a new array of the samples' inner products, about an origin near them."""
    return (
        source.matrix.copy() if isinstance(source, GramInput) else anchored_gram([source], options)
    )
