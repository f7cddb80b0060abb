"""Samples by features, wherever they are kept, as chunks of features that the kernel can read."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._base.types import Array, Data, Positions

# A NumPy array that the kernel reads in place, or a SciPy CSC matrix of float64.
Chunk: TypeAlias = Any

# Cells in a chunk that has to be copied: 32 MiB of float64.
COPIED_CELLS = 2**22
# A chunk may grow to 128 MiB, if that lets it end where a file's own chunks do.
STORED_CELLS = 2**24
# A view costs no memory; it is cut only so that a progress bar has something to count.
VIEWED_CELLS = 2**27

_KERNEL_DTYPES = frozenset(map(np.dtype, "?bBhHiIlLqQfd"))


def is_readable(array: Array) -> bool:
    """Say whether the kernel can read an array in place."""
    return array.dtype in _KERNEL_DTYPES and array.flags.aligned


def readable(array: Array) -> Array:
    """Return the array, or a float64 copy of it with NaN in its masked cells."""
    if type(array) is not np.ndarray and np.ma.isMaskedArray(array):
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    if is_readable(array):
        return np.asarray(array)
    with np.errstate(over="ignore"):  # A long double past float64's range is reported as inf.
        return np.array(array, dtype=np.float64)


def as_chunk(values: Any) -> Chunk:
    """Return dense or sparse numbers as a chunk."""
    if not hasattr(values, "tocsc"):
        return readable(np.asanyarray(values))
    columns = values.astype(np.float64, copy=False).tocsc()
    if not columns.has_canonical_format:
        columns = columns.copy()  # The caller's matrix is never changed.
        columns.sum_duplicates()
    return columns


def dense(chunk: Chunk) -> Array:
    """Return a chunk as a NumPy array."""
    array: Array = chunk if isinstance(chunk, np.ndarray) else chunk.toarray()
    return array


def copied_width(n_samples: int) -> int:
    """Return the features in a copied chunk. Each chunk costs O(n^2), so none is very narrow."""
    return max(COPIED_CELLS // n_samples, min(n_samples, 2048))


def read_columns(array: Any, span: slice) -> Any:
    """Slice an array's columns."""
    return array[:, span]


class Table:
    """Data that is read through a function of a slice of its features.

    Its cells are not checked until they are read: see `diagnose`.
    """

    name = "x"
    sample_labels: Any = None
    feature_labels: Any = None
    is_sparse = False
    # Whether the data lives on a cluster, so that only small results should be asked for.
    is_remote = False
    # Data and an axis that give this table again, and that pickle without naming the library.
    portable: tuple[Data, int]

    def __init__(
        self, shape: Sequence[int], read: Callable[[slice], Any], stored_width: int = 1
    ) -> None:
        self.n_samples, self.n_features = map(int, shape)
        self._read = read
        self._stored_width = stored_width

    def read(self, features: slice) -> Chunk:
        """Return some consecutive features."""
        return as_chunk(self._read(features))

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once: at most ``wish``, or one stored chunk's."""
        width, stored = min(copied_width(self.n_samples), wish), self._stored_width
        if stored * self.n_samples > STORED_CELLS:  # Such a file is read more than once.
            return max(width, STORED_CELLS // self.n_samples)
        return max(width // stored, 1) * stored

    def spans(self, width: int) -> Iterator[slice]:
        """Cut the features into slices."""
        for start in range(0, self.n_features, width):
            yield slice(start, min(start + width, self.n_features))

    def take(self, columns: Positions) -> Array:
        """Copy some features, given in rising order, to a Fortran-ordered array."""
        taken = np.empty((self.n_samples, len(columns)), order="F")
        for span in self.spans(self.read_width(self.n_features)):
            start, stop = np.searchsorted(columns, (span.start, span.stop))
            if start < stop:
                chunk = self.read(slice(int(columns[start]), int(columns[stop - 1]) + 1))
                taken[:, start:stop] = dense(chunk[:, columns[start:stop] - columns[start]])
        return taken

    def select(self, columns: Positions) -> "Table":
        """Return a table of some features, given in rising order. Nothing is read yet."""
        return Table((self.n_samples, len(columns)), lambda span: self.take(columns[span]))


class ArrayTable(Table):
    """An array, in memory or mapped from a file, that the kernel reads in place."""

    def __init__(self, array: Array) -> None:
        self.n_samples, self.n_features = array.shape
        self.array, self.portable = array, (array, 0)

    def read(self, features: slice) -> Chunk:
        """Return a view of some consecutive features."""
        return self.array[:, features]

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once."""
        return min(max(VIEWED_CELLS // self.n_samples, 1), wish)


class SparseTable(Table):
    """A SciPy sparse matrix, kept by columns."""

    is_sparse = True

    def __init__(self, matrix: Any) -> None:
        self._columns = as_chunk(matrix)
        self.portable = self._columns, 0
        super().__init__(matrix.shape, functools.partial(read_columns, self._columns))

    def read_width(self, wish: int) -> int:
        """Return the features that hold, on average, a few tens of MiB of non-zeros."""
        cells = max(COPIED_CELLS // 4, self.n_samples**2)
        width = self.n_features * cells // max(int(self._columns.nnz), self.n_features)
        return min(width, wish)

    def select(self, columns: Positions) -> Table:
        """Return a table of some features."""
        return SparseTable(self._columns[:, columns])
