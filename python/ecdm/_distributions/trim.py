"""Trimming a vector to a target for its sum of squares."""

import numpy as np

from .._base.types import Floats, Positions


def largest_entries(values: Floats, target: float) -> Positions:
    """Return the fewest largest entries whose squares reach the target: all, if none do.

    The positions rise. Of equal entries, the earlier are taken. A target of 0 or less takes none.
    """
    if target <= 0:
        return np.empty(0, dtype=np.intp)
    order = np.argsort(-np.abs(values), kind="stable")[: np.count_nonzero(values)]
    return np.sort(order[: np.searchsorted(np.cumsum(values[order] ** 2), target) + 1])


def trimmed(values: Floats, target: float) -> Floats:
    """Return the vector with all but its `largest_entries` set to zero."""
    kept, result = largest_entries(values, target), np.zeros_like(values)
    result[kept] = values[kept]
    return result
