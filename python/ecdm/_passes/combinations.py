"""Groups, subjects' means and paired differences, taken on an n x n matrix and not on the data.

Copying those rows would cost several times as much as multiplying the whole table in place.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from .._base.types import Floats
from .._tables.tables import Table

# Copying a value takes about as long as this many of the kernel's multiply-adds.
_COPY_COST = 600
# With fewer values than this, or fewer features for each row, the copy costs little.
_LEAST_CELLS, _LEAST_FEATURES = 2**17, 8


class Combination:
    """The way from the stacked rows of some tables' bases to their own."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self.bases = list(dict.fromkeys(base for table in tables for base in table.bases()))
        self.sizes = [base.n_samples for base in self.bases]

    def saves_time(self) -> bool:
        """Say whether to read the bases in place of the tables."""
        if self.bases == list(self._tables):
            return False
        n = sum(self.sizes)
        own = sum(t.n_samples for t in self._tables)
        p = self.bases[0].n_features
        is_large = n * p >= _LEAST_CELLS and p >= _LEAST_FEATURES * n
        is_large |= self.bases[0].flags.is_remote  # A copy would bring it from the cluster.
        return is_large and n * n - own * own <= _COPY_COST * n and n <= 4096

    def rows(self, matrix: Floats, keeps_origin: bool = False) -> Floats:
        """Combine a matrix's rows, and anchor each table's as the passes do."""
        parts = dict(zip(self.bases, np.split(matrix, np.cumsum(self.sizes)[:-1]), strict=True))
        groups = [table.combined(parts.__getitem__) for table in self._tables]
        if keeps_origin:
            origin = 0
        else:
            origin = groups[0][0]
        return np.vstack([part for g in groups for part in (g[:1] - origin, g[1:] - g[0])])

    def gram(self, anchored: Floats, keeps_origin: bool) -> Floats:
        """Return the tables' anchored Gram matrix, from that of the bases."""
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            half = self.rows(about_one_origin(anchored, self.sizes), keeps_origin)
            gram = self.rows(np.ascontiguousarray(half.T), keeps_origin)
            return (gram + gram.T) / 2


def about_one_origin(gram: Floats, sizes: Sequence[int]) -> Floats:
    """Move the rows of each later group from its own anchor to the first group's, in place."""
    for matrix in (gram, gram.T):
        for start, stop in itertools.pairwise(itertools.accumulate(sizes)):
            matrix[start + 1 : stop] += matrix[start]
    return gram


def about_own_anchors(gram: Floats, sizes: Sequence[int]) -> Floats:
    """Anchor each group's rows as the passes do, in place, whatever origin they share."""
    edges = [0, *itertools.accumulate(sizes)]
    for matrix in (gram, gram.T):
        for start, stop in itertools.pairwise(edges):
            matrix[start + 1 : stop] -= matrix[start]
        matrix[edges[:-1]] -= matrix[0]
    return (gram + gram.T) / 2
