"""Samples by features, wherever they are kept, as chunks of features that the kernel can read."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.types import Array, Data, Floats, Positions
from .chunks import (
    COPIED_CELLS,
    STORED_CELLS,
    VIEWED_CELLS,
    Chunk,
    as_chunk,
    copied_width,
    dense,
    shifted,
    sparse_width,
)
from .labels import NO_LABELS, Labels
from .mapped import check_unchanged


class Flags(NamedTuple):
    """What is known of a table besides its values and labels."""

    is_sparse: bool = False
    is_remote: bool = False  # It lives on a cluster, so only small results should be asked for.
    is_stored: bool = False  # Each read goes to a file, or runs a graph of tasks.
    is_transposed: bool = False  # The caller's container has the samples in its columns.
    is_oriented: bool = False  # Its axes are sure, by the container's convention or the caller's.
    takes_axis: bool = True  # The caller's ``axis`` applies to it.
    is_trait: bool = False  # It is a trait or a covariate, so a missing value is always an error.


class Table:
    """Data that is read through a function of a slice of its features.

    Its values are not checked until they are read: see `diagnose`.
    """

    n_samples: int
    n_features: int
    name: str = "x"
    samples: Labels = NO_LABELS
    features: Labels = NO_LABELS
    flags: Flags = Flags()
    # Data and an axis that give this table again, and that pickle without naming the library.
    portable: tuple[Data, int]
    # Where its samples and features are in the caller's container, if it is a selection.
    origins: tuple[Positions | None, Positions | None] = (None, None)

    def __init__(
        self, shape: Sequence[int], read: Callable[[slice], Any], stored_width: int = 1
    ) -> None:
        self.n_samples, self.n_features = map(int, shape)
        self._read = read
        self._stored_width = stored_width

    def read(self, features: slice) -> Chunk:
        """Return some consecutive features."""
        return as_chunk(self._read(features))

    def for_kernel(self) -> "Table":
        """Return the table in the form that the core reads fastest, whose chunks only it reads."""
        return self

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once: at most ``wish``, or one stored chunk's."""
        width = min(copied_width(self.n_samples), wish)
        stored = self._stored_width
        if stored * self.n_samples > STORED_CELLS:  # Such a file is read more than once.
            return max(width, STORED_CELLS // self.n_samples)
        return max(width // stored, 1) * stored

    def spans(self, width: int) -> Iterator[slice]:
        """Cut the features into slices."""
        for start in range(0, self.n_features, width):
            yield slice(start, min(start + width, self.n_features))

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some features, in any order."""
        order = np.argsort(columns, kind="stable")
        rising = columns[order]
        parts = []
        for span in self.spans(self.read_width(self.n_features)):
            wanted = rising[slice(*np.searchsorted(rising, (span.start, span.stop)))]
            if len(wanted):
                chunk = self.read(slice(int(wanted[0]), int(wanted[-1]) + 1))
                parts.append(chunk[:, wanted - wanted[0]])
        if isinstance(parts[0], np.ndarray):
            joined = np.hstack(parts)
        else:
            from scipy import sparse

            joined = sparse.hstack(parts, format="csc")
        return joined[:, np.argsort(order)]

    def rounding(self, columns: Positions) -> Floats:
        """Return how far some features' values may be off, if they were ever held in float32.

        The values tell that, since a container or a conversion may have widened their type.
        """
        cells = dense(self.gather(columns))
        with np.errstate(all="ignore"):
            values = np.nan_to_num(cells.real.astype(np.float64))
            is_single = (values.astype(np.float32) == values).all(axis=0)
        is_single &= (values % 1 != 0).any(axis=0) | (cells.dtype == np.float32)
        errors: Floats = np.finfo(np.float32).eps * np.abs(values).max(axis=0) * is_single
        return errors

    def select(self, rows: Positions | None = None, columns: Positions | None = None) -> "Table":
        """Return a table of some samples and features, in any order. Nothing is read yet."""
        part = self._part(rows, columns).standing_for(self, is_oriented=True)
        part.samples, part.features = self.samples.take(rows), self.features.take(columns)
        part.origins = rows, columns
        return part

    def holding(self, columns: Positions, threads: int) -> "Table":
        """Return a table that reads these sorted columns once. Only they may then be selected."""
        return _WithColumnsHeld(self, columns, threads)

    def standing_for(self, other: "Table", **changes: bool) -> "Table":
        """Take the name, labels and flags of the table that this one is derived from."""
        self.name, self.samples, self.features = other.name, other.samples, other.features
        self.origins = other.origins
        self.flags = other.flags._replace(**changes)
        return self

    def bases(self) -> list["Table"]:
        """Return the tables of whose rows this one's are linear combinations."""
        return [self]

    def combined(self, rows_of: Callable[["Table"], Floats]) -> Floats:
        """Combine the rows of some matrix as this table does those of its `bases`."""
        return rows_of(self)

    def _part(self, rows: Positions | None, columns: Positions | None) -> "Table":
        return _Part(self, rows, columns)


class _Part(Table):
    """Some rows and columns of another table, which are copied a chunk at a time."""

    def __init__(self, whole: Table, rows: Positions | None, columns: Positions | None) -> None:
        self._whole, self._rows, self._columns = whole, rows, columns
        if rows is None:
            self.n_samples = whole.n_samples
        else:
            self.n_samples = len(rows)
        if columns is None:
            self.n_features = whole.n_features
        else:
            self.n_features = len(columns)

    def read(self, features: slice) -> Chunk:
        if self._columns is None:
            return self._pick(self._whole.read(features))
        return self.gather(np.arange(*features.indices(self.n_features)))

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        columns = columns if self._columns is None else self._columns[columns]
        return self._pick(self._whole.gather(columns, threads))

    def rounding(self, columns: Positions) -> Floats:
        return self._whole.rounding(columns if self._columns is None else self._columns[columns])

    def bases(self) -> list[Table]:
        if self._columns is None:
            return self._whole.bases()
        return [self]

    def combined(self, rows_of: Callable[[Table], Floats]) -> Floats:
        if self._columns is not None:
            return rows_of(self)
        return self._whole.combined(rows_of)[slice(None) if self._rows is None else self._rows]

    def _pick(self, chunk: Chunk) -> Chunk:
        if self._rows is None:
            return as_chunk(chunk)
        if type(chunk) is np.ndarray and chunk.strides[0] < chunk.strides[1]:
            return as_chunk(chunk.T.take(self._rows, axis=1).T)  # In the order of memory.
        return as_chunk(chunk[self._rows])

    def read_width(self, wish: int) -> int:
        if not self.flags.is_sparse:
            wish = min(wish, copied_width(self._whole.n_samples))
        return self._whole.read_width(wish)


class Mapped(Table):
    """A function of each feature of another table, which is computed as it is read."""

    def __init__(self, whole: Table, function: Callable[[Array], Floats], n_samples: int) -> None:
        self.whole, self._function = whole, function
        self.n_samples, self.n_features = n_samples, whole.n_features
        self.standing_for(whole, is_sparse=False, is_remote=False)
        if n_samples != whole.n_samples:
            self.samples = NO_LABELS
            self.origins = (None, whole.origins[1])

    def read(self, features: slice) -> Floats:
        """Return some consecutive features."""
        return self._function(dense(self.whole.read(features)))

    def gather(self, columns: Positions, threads: int = 1) -> Floats:
        """Copy some features, in any order."""
        return self._function(dense(self.whole.gather(columns, threads)))

    def rounding(self, columns: Positions) -> Floats:
        """Return the rounding error of the values that these are computed from."""
        return self.whole.rounding(columns)

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once."""
        return self.whole.read_width(min(wish, max(2**20 // self.whole.n_samples, 256)))


class Combined(Mapped):
    """Linear combinations of another table's rows, which can be taken on its Gram matrix too."""

    def bases(self) -> list[Table]:
        """Return the tables of whose rows this one's are linear combinations."""
        return self.whole.bases()

    def combined(self, rows_of: Callable[[Table], Floats]) -> Floats:
        """Combine the rows of some matrix as this table does those of its `bases`."""
        return self._function(self.whole.combined(rows_of))


class _WithColumnsHeld(Table):
    """Another table, some of whose columns are read once and then served from memory."""

    def __init__(self, whole: Table, columns: Positions, threads: int) -> None:
        self._whole, self._columns = whole, columns
        self.n_samples, self.n_features = whole.n_samples, whole.n_features
        self._held = ArrayTable(dense(whole.gather(columns, threads)))
        self.standing_for(whole, is_sparse=False, is_remote=False)

    def read(self, features: slice) -> Chunk:
        """Return some consecutive features."""
        if len(self._columns) == self.n_features:
            return self._held.read(features)
        return dense(self._whole.read(features))

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some of the features that are held, in any order."""
        return self._held.gather(np.searchsorted(self._columns, columns), threads)

    def rounding(self, columns: Positions) -> Floats:
        """Return the rounding error of the values that these are computed from."""
        return self._whole.rounding(columns)

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once."""
        return self._whole.read_width(min(wish, copied_width(self.n_samples)))


class ArrayTable(Table):
    """An array, in memory or mapped from a file, that the kernel reads in place."""

    def __init__(self, array: Array) -> None:
        check_unchanged(array)
        self.n_samples, self.n_features = array.shape
        self.array = array
        self.portable = (array, 0)

    def read(self, features: slice) -> Chunk:
        """Return a view of some consecutive features."""
        check_unchanged(self.array)
        return self.array[:, features]

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some features, in any order."""
        row_stride, column_stride = map(abs, self.array.strides)
        if row_stride <= column_stride:  # Each column lies in one piece already.
            return self.array[:, columns]
        return _core.gather(self.array, columns, threads)

    def read_width(self, wish: int) -> int:
        """Return how many features to read at once."""
        return min(max(VIEWED_CELLS // self.n_samples, 1), wish)


class SparseTable(Table):
    """A SciPy sparse matrix, kept by columns."""

    flags = Flags(is_sparse=True)

    def __init__(self, matrix: Any) -> None:
        self._columns = as_chunk(matrix)
        self.portable = self._columns, 0
        super().__init__(matrix.shape, self._view)

    def _view(self, features: slice) -> Chunk:
        """Return some columns that share their values with the whole. SciPy would copy them."""
        whole = self._columns
        (start, stop, _) = features.indices(self.n_features)
        offsets = whole.indptr[start : stop + 1]
        cells = slice(offsets[0], offsets[-1])
        parts = whole.data[cells], whole.indices[cells], offsets - offsets[0]
        view = type(whole)(parts, (self.n_samples, stop - start))
        view.has_canonical_format = True
        return view

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some features, in any order."""
        return self._columns[:, columns]

    def read_width(self, wish: int) -> int:
        """Return the features that hold, on average, a few tens of MiB of non-zeros."""
        shape = self.n_samples, self.n_features
        return min(sparse_width(*shape, int(self._columns.nnz), COPIED_CELLS // 4), wish)


class Difference(Table):
    """The table x - y, which is computed as it is read."""

    def __init__(self, x: Table, y: Table) -> None:
        shape = (x.n_samples, x.n_features)
        width = x.read_width(copied_width(x.n_samples))
        super().__init__(
            shape, lambda span: shifted(dense(x.read(span)), dense(y.read(span))), width
        )
        self.standing_for(x, is_sparse=False, is_remote=False).name = f"{x.name} - {y.name}"
        self._x, self._y = x, y

    def bases(self) -> list[Table]:
        """Return the tables of whose rows this one's are linear combinations."""
        return self._x.bases() + self._y.bases()

    def combined(self, rows_of: Callable[[Table], Floats]) -> Floats:
        """Combine the rows of some matrix as this table does those of its `bases`."""
        return self._x.combined(rows_of) - self._y.combined(rows_of)


def labelled(table: Table, rows: Labels, columns: Labels, transpose: bool) -> Table:
    """Give a table the labels of its container's rows and columns."""
    if transpose:
        table.samples, table.features = (columns, rows)
    else:
        table.samples, table.features = (rows, columns)
    return table


def oriented(array: Any, transpose: bool) -> Any:
    """Return an array of one or two dimensions as samples by features."""
    if array.ndim == 1:
        return array.reshape((array.shape[0], 1))
    if transpose:
        return array.T
    return array
