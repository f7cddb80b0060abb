"""Many sets of a table's columns, as two arrays."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from .._base.types import Array, Positions


@dataclass(frozen=True)
class ColumnSets:
    """Set ``s`` is ``columns[offsets[s]:offsets[s + 1]]``, rising and without repeats."""

    names: list[Hashable]
    columns: Positions
    offsets: Positions

    @property
    def sizes(self) -> Positions:
        """The number of columns in each set."""
        return np.diff(self.offsets)

    def __getitem__(self, index: int) -> Positions:
        return self.columns[self.offsets[index] : self.offsets[index + 1]]

    def where(self, keep: Array) -> "ColumnSets":
        """Return the sets that a boolean mask keeps."""
        if keep.all():
            return self
        return ColumnSets(
            list(itertools.compress(self.names, keep)),
            self.columns[np.repeat(keep, self.sizes)],
            np.concatenate([[0], np.cumsum(self.sizes[keep])]),
        )

    def reduce(self, function: np.ufunc, values: Array) -> Array:
        """Return the sum, say, of the columns' values in each set. None may be empty."""
        reduced: Array = function.reduceat(values[self.columns], self.offsets[:-1])
        return reduced

    def without(self, columns: Positions) -> "ColumnSets":
        """Return the sets without some columns."""
        if len(columns) == 0:
            return self
        is_kept = ~np.isin(self.columns, columns)
        offsets = np.append(0, np.cumsum(is_kept))[self.offsets]
        return ColumnSets(self.names, self.columns[is_kept], offsets)
