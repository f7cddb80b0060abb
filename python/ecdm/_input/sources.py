"""An argument that is a table or a `Gram`, and what a method may ask of either."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias, cast

import numpy as np

from .._base.linalg import interruptibly
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._passes.combinations import about_own_anchors
from .._passes.passes import anchored_gram
from .._tables.tables import Table
from .covariates import Covariates, covariates_spanning
from .gram import GramInput

# A negative eigenvalue of less than this share of the trace may be float32's rounding.
_ROUNDING = 1e-6


Source: TypeAlias = Table | GramInput


def width(source: Source) -> float:
    """Return the number of features, for a rule that goes by it. A kernel's have no end."""
    if source.n_features is None:
        return math.inf
    return source.n_features


def stacked_products(groups: Sequence[Source], options: ReadOptions) -> Floats:
    """Return `anchored_gram` of groups that are tables, or are all samples of one `Gram`."""
    parts = [group for group in groups if isinstance(group, GramInput)]
    if not parts:
        return anchored_gram(cast(Sequence[Table], groups), options)
    rows = np.concatenate([cast(Positions, part.rows) for part in parts])
    return about_own_anchors(
        parts[0].whole.matrix[np.ix_(rows, rows)], [part.n_samples for part in parts]
    )


def negative_part(source: Source) -> float:
    """Return how far the least eigenvalue of a block's Gram matrix lies below zero."""
    if isinstance(source, Table) or source.whole._is_definite:
        return 0.0
    least = float(interruptibly(np.linalg.eigvalsh, source.matrix)[0])
    if -least > _ROUNDING * source.matrix.trace():
        return -least
    return 0.0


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
    if isinstance(source, GramInput):
        return source.matrix.copy()
    return anchored_gram([source], options)


def covariates_of_kernels(blocks: Iterable[Source]) -> Covariates | None:
    """Return the covariates that were given to `Gram.kernel` for one of some blocks."""
    grams = (block for block in blocks if isinstance(block, GramInput))
    for columns in (own for gram in grams for own in gram.regressed):
        if columns.size:
            return covariates_spanning(columns, "the kernel's covariates")
    return None
