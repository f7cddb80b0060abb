"""What a trait's own values say about a test, before any other data is read."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats, Positions
from .._input.sources import Source
from .._tables.chunks import dense, shifted
from .._tables.tables import Table

# A block of more columns than this is a table in its own right.
MOST_COLUMNS = 20


def values_of(trait: Source) -> Floats | None:
    """Return a trait's columns about its first row, or None if it is a table or is not finite."""
    if not isinstance(trait, Table) or not (
        trait.flags.is_trait or trait.n_features <= MOST_COLUMNS
    ):
        return None
    cells = dense(trait.read(slice(None)))
    values: Floats = shifted(cells, cells[:1])
    largest = float(np.abs(values).max())
    if 0 < largest < math.inf:
        return values / largest
    return None


def level_sizes(trait: Source) -> list[int]:
    """Return the sizes of a trait's levels, or none if it is not made of indicators."""
    if trait.flags.is_trait:
        values = values_of(trait)
    else:
        values = None
    if values is None or ((values != values.min(axis=0)) & (values != values.max(axis=0))).any():
        return []
    return tie_sizes(values)


def tie_sizes(values: Floats) -> list[int]:
    """Return how often each distinct row occurs."""
    # Unequal rows almost never share their projection on a direction of irrational entries.
    keys = (values * np.log(np.arange(values.shape[1]) + math.pi)).sum(axis=1)
    sizes: list[int] = np.unique(keys, return_counts=True)[1].tolist()
    return sizes


class EffectiveSize(NamedTuple):
    """A trait's effective sample size, in samples or subjects, given the covariates."""

    effective_number: float  # (sum of e)^2 / sum of e^2, for each unit's sum of squares e.
    largest_z: float  # What a test by sign flips would give for an effect with no noise.


def effective_size(residuals: Floats, units: Positions) -> EffectiveSize:
    """Return the effective sample size of a trait's residuals."""
    e = np.bincount(units, np.square(residuals).sum(axis=1))
    e = e / e.sum()
    second = float(e @ e)
    fourth = float(np.power(e, 4).sum())
    return EffectiveSize(1 / second, (1 - second) / math.sqrt(max(2 * (second**2 - fourth), 1e-30)))


def comparable_levels(residuals: Floats, levels: list[Any]) -> list[list[Any]]:
    """Part the levels into those whose differences can be estimated, the most first.

    ``residuals`` are those of the levels' indicators.
    """
    values, vectors = np.linalg.eigh(residuals.T @ residuals)
    # A difference can be estimated if no combination that the design absorbs tells the two apart.
    absorbed = vectors[:, values <= 1e-10 * values[-1]]
    parts: dict[int, list[Any]] = {}
    for level, row in zip(levels, absorbed, strict=True):
        parts.setdefault(int(np.argmax(np.abs(absorbed - row).max(axis=1) < 1e-6)), []).append(
            level
        )
    return sorted(parts.values(), key=len, reverse=True)
