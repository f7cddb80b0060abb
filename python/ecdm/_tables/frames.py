"""Data frames of pandas, polars and Arrow, as named columns and as tables."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.types import Array
from .arrays import KINDS, first_non_number, from_array, is_missing, object_values, refuse_column
from .chunks import without_rounding
from .labels import NO_LABELS, Labels
from .tables import SparseTable, Table, labelled, oriented


class Frame(ABC):
    """Columns of any types, with their names and perhaps with labels for the rows."""

    shape: tuple[int, int]
    rows = NO_LABELS
    columns: Labels

    @abstractmethod
    def cells(self, column: int) -> list[Any]:
        """Return a column as Python objects."""

    @abstractmethod
    def is_categorical(self, column: int) -> bool:
        """Say whether a column's type declares it to be levels, even if they are numbers."""

    @abstractmethod
    def ordered_levels(self, column: int) -> list[Any]:
        """Return a column's levels if its type gives them an order, and else none."""

    @abstractmethod
    def non_numbers(self) -> Iterator[tuple[int, str]]:
        """Yield the position of each column that is not real numbers, and what it holds."""

    @abstractmethod
    def _values(self, rows: slice, columns: slice) -> Array:
        """Return numbers, with NaN for missing values."""

    @abstractmethod
    def _remedy_code(self, name: str, first: object, every: list[object]) -> tuple[str, str]:
        """Return the code that drops some columns, and that which makes the first the index."""

    def check_numbers(self, name: str) -> None:
        """Raise unless all columns are real numbers."""
        found = list(self.non_numbers())
        if found:
            labels = [self.columns.values[k] for k, _ in found]
            drop, index = self._remedy_code(name, labels[0], labels)
            may_be_ids = found[0][0] == 0 and not self.rows.are_real
            refuse_column(name, labels[0], found[0][1], drop, index if may_be_ids else None)

    def as_table(self, name: str, transpose: bool) -> Table:
        """Return the frame as a table."""
        self.check_numbers(name)
        return labelled(self._table(transpose), self.rows, self.columns, transpose)

    def _table(self, transpose: bool) -> Table:
        if transpose:
            return Table(self.shape[::-1], lambda span: self._values(span, slice(None)).T)
        return Table(self.shape, lambda span: self._values(slice(None), span))


class PandasFrame(Frame):
    """A pandas DataFrame."""

    def __init__(self, frame: Any) -> None:
        self._frame, self.shape = frame, frame.shape
        self.rows = Labels(frame.index, frame.index.name)
        self.columns = Labels(frame.columns, frame.columns.name)

    def cells(self, column: int) -> list[Any]:
        return list(self._frame.iloc[:, column])

    def is_categorical(self, column: int) -> bool:
        return str(self._frame.dtypes.iloc[column]).startswith(("category", "dictionary"))

    def ordered_levels(self, column: int) -> list[Any]:
        dtype = self._frame.dtypes.iloc[column]
        if hasattr(dtype, "pyarrow_dtype"):
            return _ordered_dictionary(self._frame.iloc[:, column].array.__arrow_array__())
        if getattr(dtype, "ordered", False):
            return list(dtype.categories)
        return []

    def non_numbers(self) -> Iterator[tuple[int, str]]:
        if all(dtype.kind in "biuf" for dtype in _dtypes(self._frame)):
            return
        for k, dtype in enumerate(self._frame.dtypes):
            if dtype.kind in "biuf":
                continue
            if dtype.name == "object" or dtype.name.startswith("decimal"):
                kind = first_non_number(self._frame.iloc[:, k])
                if kind:
                    yield k, kind
            else:
                if "str" in dtype.name:
                    kind = "text"
                else:
                    kind = KINDS.get(dtype.kind, "values")
                yield k, f"{kind} of type {dtype}"

    def _values(self, rows: slice, columns: slice) -> Array:
        return pandas_values(self._frame.iloc[rows, columns])

    def _remedy_code(self, name: str, first: object, every: list[object]) -> tuple[str, str]:
        if len(every) > 8:
            return f"{name}.select_dtypes('number')", f"{name}.set_index({first!r})"
        if len(every) > 1:
            rest = f".drop(columns={every[1:]!r})"
        else:
            rest = ""
        return f"{name}.drop(columns={every!r})", f"{name}.set_index({first!r}){rest}"

    def _table(self, transpose: bool) -> Table:
        kind = sys.modules["pandas"].SparseDtype
        dtypes = _dtypes(self._frame)
        if is_one_array(self._frame) and 0 not in self.shape:
            return from_array(pandas_values(self._frame), "", transpose)
        if 0 in self.shape or not all(
            isinstance(d, kind) and _is_zero(d.fill_value) for d in dtypes
        ):
            return super()._table(transpose)
        from scipy import sparse

        # The public ways to the columns build a Series for each, which takes ten times as long.
        arrays = getattr(self._frame, "_iter_column_arrays", None)
        columns = list(arrays() if arrays else (column.array for _, column in self._frame.items()))
        values = [column.sp_values for column in columns]
        rows = np.concatenate([column.sp_index.to_int_index().indices for column in columns])
        starts = np.cumsum([0, *map(len, values)])
        cells = np.concatenate(values)
        if cells.dtype.kind == "f" and any(
            v.dtype.kind in "iu" and (np.abs(v, dtype=float) >= 2**53).any() for v in values
        ):
            return super()._table(transpose)  # No one type holds them all.
        matrix = sparse.csc_matrix((cells, rows, starts), self.shape)
        return SparseTable(oriented(matrix, transpose))


def _is_zero(fill_value: Any) -> bool:
    return not is_missing(fill_value) and bool(fill_value == 0)


def _dtypes(frame: Any) -> set[Any]:
    """Return a pandas frame's types. It keeps columns of one type in blocks, if it can."""
    blocks = getattr(getattr(frame, "_mgr", None), "blocks", None)
    if blocks is None:
        return set(frame.dtypes)
    return {block.dtype for block in blocks}


def is_one_array(frame: Any) -> bool:
    """Say whether this is a pandas frame that keeps all its values in one array of numbers."""
    dtypes = [block.dtype for block in getattr(getattr(frame, "_mgr", None), "blocks", ())]
    return len(dtypes) == 1 and isinstance(dtypes[0], np.dtype) and dtypes[0].kind in "biuf"


def pandas_values(frame: Any) -> Array:
    """Return a pandas frame's numbers, with NaN for missing values."""
    dtypes = _dtypes(frame)
    if any(isinstance(dtype, sys.modules["pandas"].SparseDtype) for dtype in dtypes):
        return stacked([_dense_column(column.array) for _, column in frame.items()])
    if any(dtype.kind not in "biuf" for dtype in dtypes):
        return object_values(frame.to_numpy(dtype=object))
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(frame.to_numpy())  # It may come as a view.
    return without_rounding(lambda dtype: frame.to_numpy(dtype=dtype, na_value=np.nan))


def _dense_column(array: Any) -> Array:
    """Return a column of a frame that has sparse ones, which pandas would round to one type."""
    if not hasattr(array, "sp_values"):
        return pandas_values(sys.modules["pandas"].DataFrame({0: array}))[:, 0]
    fill, values = array.fill_value, array.sp_values
    is_gap = is_missing(fill) or fill != fill
    if is_gap and values.dtype.kind != "f":
        dtype = object
    else:
        dtype = values.dtype
    column: Array = np.full(len(array), np.nan if is_gap else fill, dtype)
    column[array.sp_index.to_int_index().indices] = values
    return column


def stacked(columns: list[Array]) -> Array:
    """Return columns of any types of number side by side, with no digit lost."""
    if len({column.dtype for column in columns}) == 1 and columns[0].dtype.kind != "O":
        return np.array(columns).T
    if any(column.dtype.kind in "Oc" for column in columns):
        return object_values(np.array([_exact_objects(column) for column in columns]).T)
    return without_rounding(lambda dtype: np.array([c.astype(dtype) for c in columns]).T)


def _exact_objects(column: Array) -> Array:
    if column.dtype.kind != "c":
        return column.astype(object)
    return np.array(
        [int(v.real) + int(v.imag) if v.imag else v.real for v in column.tolist()], dtype=object
    )


class PolarsFrame(Frame):
    """A polars DataFrame."""

    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self.shape = frame.shape
        self._polars = sys.modules["polars"]
        self.columns = Labels(frame.columns)

    def cells(self, column: int) -> list[Any]:
        return list(self._frame.to_series(column))

    def is_categorical(self, column: int) -> bool:
        return self._frame.dtypes[column] in (self._polars.Categorical, self._polars.Enum)

    def ordered_levels(self, column: int) -> list[Any]:
        dtype = self._frame.dtypes[column]
        if dtype == self._polars.Enum:
            return list(dtype.categories)
        return []

    def non_numbers(self) -> Iterator[tuple[int, str]]:
        for k, dtype in enumerate(self._frame.dtypes):
            if not (dtype.is_numeric() or dtype in (self._polars.Boolean, self._polars.Null)):
                yield k, "text" if dtype == self._polars.String else f"{dtype} values"

    def _values(self, rows: slice, columns: slice) -> Array:
        # Indexing a frame by a slice of its columns changed its meaning between versions.
        part = self._polars.DataFrame(self._frame.get_columns()[columns])[rows]
        if set(part.dtypes) in ({self._polars.Float64}, {self._polars.Float32}):
            return np.asarray(part.to_numpy())

        def convert(dtype: Any) -> Array:
            if dtype is np.float64:
                return np.asarray(part.cast(self._polars.Float64).to_numpy())
            return np.array([column.to_list() for column in part], dtype=object).T

        return without_rounding(convert)

    def _remedy_code(self, name: str, first: object, every: list[object]) -> tuple[str, str]:
        return f"{name}.drop({every!r})", f"{name}.to_pandas().set_index({first!r})"


def _ordered_dictionary(array: Any) -> list[Any]:
    if not getattr(array.type, "ordered", False):
        return []
    if hasattr(array, "chunks"):
        whole = array.unify_dictionaries().combine_chunks()
    else:
        whole = array
    return list(whole.dictionary.to_pylist())


class ArrowFrame(Frame):
    """An Arrow table or record batch. An index that pandas stored in it labels its rows."""

    def __init__(self, table: Any) -> None:
        self._types = sys.modules["pyarrow"].types
        names = table.schema.names
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        stored = [level for level in index if isinstance(level, str) and level in names]
        if stored:
            levels = [table.column(level).to_pylist() for level in stored]
            if len(levels) == 1:
                labels = levels[0]
            else:
                labels = list(zip(*levels, strict=True))
            self.rows = Labels(labels, stored[0])
        elif index and isinstance(index[0], dict):
            span = np.arange(index[0]["start"], index[0]["stop"], index[0]["step"])
            if len(span) == table.num_rows:  # A slice keeps its parent's metadata.
                self.rows = Labels(span, index[0]["name"])
        kept = [k for k, name in enumerate(names) if name not in stored]
        self._arrays = [table.column(k) for k in kept]
        self.shape = (table.num_rows, len(kept))
        self.columns = Labels([names[k] for k in kept])

    def cells(self, column: int) -> list[Any]:
        return list(self._arrays[column].to_pylist())

    def is_categorical(self, column: int) -> bool:
        return bool(self._types.is_dictionary(self._arrays[column].type))

    def ordered_levels(self, column: int) -> list[Any]:
        return _ordered_dictionary(self._arrays[column])

    def non_numbers(self) -> Iterator[tuple[int, str]]:
        kinds = ("integer", "floating", "boolean", "decimal", "null")
        tests = [getattr(self._types, f"is_{kind}") for kind in kinds]
        for k, array in enumerate(self._arrays):
            if not any(test(array.type) for test in tests):
                yield k, "text" if "string" in str(array.type) else f"{array.type} values"

    def _values(self, rows: slice, columns: slice) -> Array:
        return stacked([self._column(array[rows]) for array in self._arrays[columns]])

    def _column(self, array: Any) -> Array:
        if array.null_count and str(array.type) in ("int64", "uint64"):  # Arrow would round them.
            return np.array(array.to_pylist(), dtype=object)
        return np.asarray(array)

    def _remedy_code(self, name: str, first: object, every: list[object]) -> tuple[str, str]:
        return f"{name}.drop_columns({every!r})", f"{name}.to_pandas().set_index({first!r})"
