"""A few samples that are far more alike than the rest, as duplicates are.

With many features, each sample's noise is a direction of its own. Copies of a sample double the
variance along theirs, which is enough to pass for a component or a shared axis.
"""

import math

import numpy as np

from .._base.types import Floats

_MOST_COPIES = 4  # More samples alike than this are a cluster.
_CLOSE = 0.5  # Of the squared distance that is usual for such a pair.
_CHANCE = 1e-3
_ROUNDING = 1e-10


def replicates(gram: Floats) -> set[tuple[int, int]]:
    """Return the pairs in each small group that is closer than is usual, and than chance allows."""
    n = len(gram)
    norms = gram.diagonal()
    if n <= 2 * _MOST_COPIES:
        return set()
    squares = gram * -2
    squares += norms
    squares += norms[:, None]
    np.fill_diagonal(squares, np.inf)
    rows = np.arange(n)
    nearest = []
    least = []
    for _ in range(_MOST_COPIES):  # This is several times faster than partitioning the rows.
        nearest.append(squares.argmin(axis=1))
        least.append(squares[rows, nearest[-1]])
        squares[rows, nearest[-1]] = np.inf
    squares = np.maximum(np.column_stack(least), _ROUNDING * norms.mean())
    neighbours = np.column_stack(nearest)
    # For independent samples in any dimension, j log(d[j + 1] / d[j]) has one exponential law for
    # every j, where d[j] is the distance to the jth neighbour.
    gaps = np.diff(np.log(squares)) * np.arange(1, _MOST_COPIES)
    is_apart = gaps > np.median(gaps) * math.log2(gaps.size / _CHANCE)
    # The upper quartile is that of a sample with no copy, even in a bootstrap sample. Samples with
    # little noise are closer than that, but only as both lie near the mean.
    usual = np.minimum(np.quantile(squares[:, 0], 0.75), norms[:, None] + norms[neighbours])
    is_close = (squares < _CLOSE * usual)[:, :-1]
    return {
        (min(i, j), max(i, j))
        for i, last in np.argwhere(is_apart & is_close).tolist()
        for j in neighbours[i, : last + 1].tolist()
    }
