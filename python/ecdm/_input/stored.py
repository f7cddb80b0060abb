"""Arrays that stay in their files: HDF5, zarr, netCDF, and AnnData's sparse matrices."""

import math
from typing import Any

import numpy as np

from .arrays import check_dtype, check_layout, from_array
from .labels import Labels
from .tables import COPIED_CELLS, Table, sparse_width


def from_stored(stored: Any, name: str, axis: int, flatten: bool) -> Table:
    """Return an array that is read by slices as a table."""
    shape = tuple(stored.shape)
    if len(shape) > 2 and flatten:
        check_dtype(np.dtype(stored.dtype), name)
    else:
        check_layout(stored, name, axis in (1, -1))
    if len(shape) == 1:
        return from_array(np.asanyarray(stored[:]), name, False)

    # A span of features is read as whole steps along the first axis that is not the samples'.
    axis %= len(shape)
    along, n = int(axis == 0), shape[axis]
    inner = math.prod(size for k, size in enumerate(shape) if k not in (axis, along))

    def read(span: slice) -> Any:
        start, stop, _ = span.indices(shape[along] * inner)
        steps = slice(start // inner, -(-stop // inner))
        part = np.asanyarray(stored[(slice(None),) * along + (steps,)])
        skipped = steps.start * inner
        return np.moveaxis(part, axis, 0).reshape(n, -1)[:, start - skipped : stop - skipped]

    return Table((n, shape[along] * inner), read, max(_chunk_length(stored, along) * inner, 1))


def _chunk_length(stored: Any, axis: int) -> int:
    try:
        chunks = stored.chunking() if hasattr(stored, "chunking") else stored.chunks
    except NotImplementedError:  # zarr's chunks may differ in size.
        return 1
    length = chunks[axis] if isinstance(chunks, tuple | list) else 1
    return length if isinstance(length, int) else 1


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

    is_sparse = True

    def __init__(self, stored: Any, transpose: bool) -> None:
        self._stored, self._non_zeros = stored, int(stored.group["data"].shape[0])
        self._by_features = (stored.format == "csr") == transpose
        super().__init__(stored.shape[::-1] if transpose else stored.shape, self._features)

    def _runs(self, span: slice) -> Any:
        """Read along the compressed axis, which comes out as the rows."""
        return self._stored[span] if self._stored.format == "csr" else self._stored[:, span].T

    def _features(self, span: slice) -> Any:
        if self._by_features:
            return self._runs(span).T
        from scipy import sparse

        # The features of every sample lie together, so the whole file is scanned for each span.
        n = self.n_samples
        step = max(n * (COPIED_CELLS // 4) // max(self._non_zeros, n), 1)
        parts = [self._runs(slice(i, min(i + step, n)))[:, span] for i in range(0, n, step)]
        return sparse.vstack(parts, format="csr")

    def read_width(self, wish: int) -> int:
        """Return the features that hold, on average, a few tens of MiB of non-zeros."""
        shape = self.n_samples, self.n_features
        return min(sparse_width(*shape, self._non_zeros, COPIED_CELLS // 2), wish)
