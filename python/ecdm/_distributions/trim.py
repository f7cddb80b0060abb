"""Trimming a vector to a target for its sum of squares."""

import numpy as np

from .._base.types import Array, Floats


def is_kept(values: Floats, target: float) -> Array:
    """Return a mask of the fewest largest entries whose squares reach the target: all, if none do.

    Of equal entries, the earlier are taken. A target of 0 or less takes none.
    """
    # Sorting the sizes alone is many times faster than sorting their positions.
    sizes = np.abs(values)
    falling = np.sort(sizes)[::-1]
    count = 0
    total = 0.0
    while count < len(sizes) and total < target:
        sums = np.cumsum(np.append(total, np.square(falling[count : count + 2**12])))
        taken = min(int(np.searchsorted(sums, target)), len(sums) - 1)
        count = count + taken
        total = float(sums[taken])
    if count:
        least = falling[count - 1]
    else:
        least = np.inf
    kept: Array = sizes > least
    if least > 0:
        kept[np.flatnonzero(sizes == least)[: count - np.count_nonzero(kept)]] = True
    return kept


def trim(values: Floats, target: float) -> None:
    """Set to zero the entries that are not `is_kept`."""
    values *= is_kept(values, target)
    values += 0.0  # No -0.0 is left.
