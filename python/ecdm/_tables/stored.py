"""Arrays that stay in their files: HDF5, zarr, netCDF, and AnnData's sparse matrices."""

import math
from typing import Any

import numpy as np

from .arrays import Order, check_dtype, check_layout, from_array
from .chunks import COPIED_CELLS, sparse_width
from .labels import Labels
from .tables import Flags, Table


def from_stored(stored: Any, name: str, axis: int, flatten: Order) -> Table:
    """Return an array that is read by slices as a table."""
    shape = tuple(stored.shape)
    if len(shape) > 2 and flatten:
        check_dtype(np.dtype(stored.dtype), name)
    else:
        check_layout(stored, name)
    if len(shape) == 1:
        return from_array(np.asanyarray(stored[:]), name, False)

    # A span of features is read as whole steps along the first axis that is not the samples'.
    axis %= len(shape)
    along = int(axis == 0)
    n = shape[axis]
    inner = math.prod(size for k, size in enumerate(shape) if k not in (axis, along))

    def read(span: slice) -> Any:
        start, stop, _ = span.indices(shape[along] * inner)
        steps = slice(start // inner, -(-stop // inner))
        part = np.asanyarray(stored[(slice(None),) * along + (steps,)])
        skipped = steps.start * inner
        return np.moveaxis(part, axis, 0).reshape(n, -1)[:, start - skipped : stop - skipped]

    table = Table((n, shape[along] * inner), read, max(_chunk_length(stored, along) * inner, 1))
    table.flags = Flags(is_stored=True)
    return table


def _chunk_length(stored: Any, axis: int) -> int:
    try:
        if hasattr(stored, "chunking"):
            chunks = stored.chunking()
        else:
            chunks = stored.chunks
    except NotImplementedError:  # zarr's chunks may differ in size.
        return 1
    if isinstance(chunks, tuple | list):
        length = chunks[axis]
    else:
        length = 1
    if isinstance(length, int):
        return length
    return 1


def netcdf_labels(variable: Any) -> list[Labels]:
    """Return the coordinates of a netCDF variable's dimensions."""
    labels = []
    for dimension in variable.get_dims():
        coordinate = dimension.group().variables.get(dimension.name)
        is_coordinate = coordinate is not None and coordinate.dimensions == (dimension.name,)
        labels.append(Labels(np.asarray(coordinate[:]) if is_coordinate else None, dimension.name))
    return labels


class StoredSparseTable(Table):
    """A compressed sparse matrix in an AnnData file."""

    flags = Flags(is_sparse=True, is_stored=True)

    def __init__(self, stored: Any, transpose: bool) -> None:
        self._values, self._indices = stored.group["data"], stored.group["indices"]
        self._starts = np.asarray(stored.group["indptr"][:], dtype=np.int64)
        self._non_zeros = int(self._starts[-1])
        self._by_features = (stored.format == "csr") == transpose
        super().__init__(stored.shape[::-1] if transpose else stored.shape, self._features)

    def _features(self, span: slice) -> Any:
        from scipy import sparse

        first, last, _ = span.indices(self.n_features)
        shape = self.n_samples, last - first
        if self._by_features:
            starts = self._starts[first : last + 1]
            own = slice(starts[0], starts[-1])
            parts = self._values[own], self._indices[own], starts - starts[0]
            return sparse.csc_matrix(parts, shape)
        # The features of every sample lie together, so the whole file is scanned for each span.
        found = [(np.empty(0, self._values.dtype), np.empty(0, np.int32), np.empty(0, np.int64))]
        step = COPIED_CELLS // 4
        for start in range(0, self._non_zeros, step):
            indices = self._indices[start : start + step]
            kept = np.flatnonzero((indices >= first) & (indices < last))
            found.append(
                (self._values[start : start + step][kept], indices[kept] - first, kept + start)
            )
        values, columns, cells = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_matrix((values, columns, np.searchsorted(cells, self._starts)), shape)

    def read_width(self, wish: int) -> int:
        """Return the features that hold, on average, a few tens of MiB of non-zeros."""
        shape = self.n_samples, self.n_features
        return min(sparse_width(*shape, self._non_zeros, COPIED_CELLS // 2), wish)
