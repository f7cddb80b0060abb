"""Recognises each kind of input, without importing the library that it comes from."""

import decimal
import numbers
import sys
from functools import partial
from typing import Any, NoReturn

import numpy as np

from .._base.types import Array, Data
from .cluster import DaskTable
from .tables import ArrayTable, SparseTable, Table, is_readable, read_columns

MIN_SAMPLES = 4

_KINDS = {"c": "complex", "M": "dates", "m": "durations", "S": "text", "U": "text", "T": "text"}


def as_table(data: Data, name: str, axis: int | None, min_samples: int = MIN_SAMPLES) -> Table:
    """Return ``data`` as a table whose rows are samples."""
    if axis is not None and not (isinstance(axis, int | np.integer) and -2 <= axis <= 1):
        raise ValueError(
            f"axis must be None or 0 (samples in rows) or 1 (in columns); got {axis!r}"
        )
    transpose = axis in (1, -1)
    if type(data) is np.ndarray:
        table = _from_array(data, name, transpose)
    else:
        table = _convert(data, name, transpose)
    table.name = name
    if not hasattr(table, "portable"):
        table.portable = data, int(transpose)
    if table.n_samples < min_samples or table.n_features == 0:
        n, p = table.n_samples, table.n_features
        turn = f"; if the samples are in {'rows' if transpose else 'columns'}, pass "
        raise ValueError(
            f"{name} has shape {(p, n) if transpose else (n, p)}, but needs at least "
            f"{min_samples} samples and 1 feature: it has {n} and {p}"
            + (f"{turn}axis={int(not transpose)}" if n > 0 and p >= min_samples else "")
        )
    return table


def is_small_array(data: Data) -> bool:
    """Say whether ``data`` is a valid plain array, so small that reading it twice costs little."""
    return (
        type(data) is np.ndarray
        and data.ndim == 2
        and MIN_SAMPLES <= len(data) <= 128
        and 0 < data.size <= 2**16
        and is_readable(data)
    )


def _is(data: Data, module: str, *classes: str) -> bool:
    """Say whether ``data`` is of one of a module's classes. If so, the module is loaded."""
    loaded = sys.modules.get(module)
    return any(isinstance(data, getattr(loaded, name, ())) for name in classes)


def _convert(data: Data, name: str, transpose: bool) -> Table:
    if _is(data, "pandas", "DataFrame"):
        return _from_pandas(data, name, transpose)
    if _is(data, "pandas", "Series", "Index", "Categorical"):
        return _from_pandas(sys.modules["pandas"].Series(data).to_frame(), name, False)
    if _is(data, "polars", "DataFrame"):
        return _from_polars(data, name, transpose)
    if _is(data, "polars", "Series"):
        return _from_polars(data.to_frame(), name, False)
    if _is(data, "scipy.sparse", "sparray", "spmatrix"):
        _check_layout(data, name)
        return SparseTable(_oriented(data, transpose))
    if _is(data, "dask.array", "Array"):
        _check_layout(data, name)
        if np.isnan(data.shape).any():
            raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() first")
        return DaskTable(_oriented(data, transpose))
    if _is(data, "torch", "Tensor"):
        return _from_array(_tensor_values(data, name), name, transpose)
    if _is(data, "h5py", "Dataset") or _is(data, "zarr", "Array"):
        return _from_stored(data, name, transpose)
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = np.ma.array(data)  # numpy.asarray would drop the rows' masks.
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.ndim == 0 and array.dtype.kind in "OSU":
        raise TypeError(f"{name} must be an array of numbers; got {type(data).__name__}")
    if array.dtype.kind in "SU" and isinstance(data, list | tuple):
        array = np.array(data, dtype=object)  # One cell of text has made text of them all.
    return _from_array(array, name, transpose)


def _check_dimensions(data: Data, name: str) -> None:
    if len(data.shape) not in (1, 2):
        raise ValueError(
            f"{name} has shape {tuple(data.shape)}, but needs 2 dimensions (samples by features) "
            f"or 1 (one feature); flatten each sample with {name}.reshape(n_samples, -1)"
        )


def _check_layout(data: Data, name: str) -> None:
    _check_dimensions(data, name)
    if data.dtype.names:
        raise TypeError(
            f"{name} has the named fields {data.dtype.names}; pass a DataFrame of the numeric "
            "ones, or use numpy.lib.recfunctions.structured_to_unstructured"
        )
    if data.dtype.kind not in "biuf":
        kind = _KINDS.get(data.dtype.kind, "not numeric")
        raise TypeError(
            f"every column of {name}, from column 0, is {kind} ({data.dtype}); convert them to "
            "real numbers"
        )


def _refuse_column(name: str, position: int, label: object, kind: object) -> NoReturn:
    advice = "drop it, or encode it as numbers"
    if position == 0:
        advice = f"if it holds IDs, make it the index (set_index({label!r})); if not, {advice}"
    raise TypeError(f"column {label!r} of {name} holds {kind}, not real numbers; {advice}")


def _oriented(array: Any, transpose: bool) -> Any:
    if array.ndim == 1:
        return array.reshape((array.shape[0], 1))
    return array.T if transpose else array


def _from_array(array: Array, name: str, transpose: bool) -> Table:
    if array.dtype.kind == "O":
        _check_dimensions(array, name)
        columns = enumerate(_oriented(array, False).T)
        values = np.array([_from_objects(column, name, k, k) for k, column in columns])
        array = values.T.reshape(array.shape)
    _check_layout(array, name)
    array = _oriented(array, transpose)
    if type(array) is np.ndarray and is_readable(array):
        return ArrayTable(array)
    table = Table(array.shape, partial(read_columns, array))
    table.portable = array, 0
    return table


def _from_objects(cells: Any, name: str, position: int, label: object) -> list[float]:
    """Return a column of Python objects as floats, with NaN for the missing ones."""
    missing = (None, np.ma.masked, getattr(sys.modules.get("pandas"), "NA", None))
    values = []
    for cell in cells:
        if isinstance(cell, numbers.Real | np.bool_ | decimal.Decimal):
            values.append(float(cell))
        elif any(cell is marker for marker in missing):
            values.append(np.nan)
        else:
            kind = "text" if isinstance(cell, str | bytes) else type(cell).__name__
            _refuse_column(name, position, label, f"{kind} ({cell!r})")
    return values


def _labelled(table: Table, rows: Any, columns: Any, transpose: bool) -> Table:
    table.sample_labels, table.feature_labels = (columns, rows) if transpose else (rows, columns)
    return table


def _from_pandas(frame: Any, name: str, transpose: bool) -> Table:
    dtypes = frame.dtypes
    distinct = dtypes.unique()
    if any(dtype.kind not in "biuf" for dtype in distinct):
        frame = frame.copy(deep=False)
        for k, (label, dtype) in enumerate(dtypes.items()):
            if dtype.name == "object" or dtype.name.startswith("decimal"):
                frame.isetitem(k, np.array(_from_objects(frame.iloc[:, k], name, k, label)))
            elif dtype.kind not in "biuf":
                kind = "text" if "str" in dtype.name else _KINDS.get(dtype.kind, "values")
                _refuse_column(name, k, label, f"{kind} of type {dtype}")
    is_plain = len(distinct) == 1 and isinstance(distinct[0], np.dtype)
    read = partial(_read_pandas, frame, transpose, is_plain)
    table = Table(frame.shape[::-1] if transpose else frame.shape, read)
    return _labelled(table, frame.index, frame.columns, transpose)


def _read_pandas(frame: Any, transpose: bool, is_plain: bool, span: slice) -> Any:
    part = frame.iloc[span] if transpose else frame.iloc[:, span]
    # Columns of one NumPy type may come as a view.
    values = part.to_numpy() if is_plain else part.to_numpy(dtype=np.float64, na_value=np.nan)
    return _oriented(values, transpose)


def _from_polars(frame: Any, name: str, transpose: bool) -> Table:
    polars = sys.modules["polars"]
    for k, (label, dtype) in enumerate(frame.schema.items()):
        if not (dtype.is_numeric() or dtype in (polars.Boolean, polars.Null)):
            _refuse_column(name, k, label, "text" if dtype == polars.String else f"{dtype} values")
    read = partial(_read_polars, frame, transpose)
    table = Table(frame.shape[::-1] if transpose else frame.shape, read)
    return _labelled(table, None, frame.columns, transpose)


def _read_polars(frame: Any, transpose: bool, span: slice) -> Any:
    part = frame[span] if transpose else frame[:, span]
    return _oriented(part.cast(float).to_numpy(), transpose)


def _tensor_values(tensor: Any, name: str) -> Array:
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is on the device {tensor.device}; move it with .cpu()")
    tensor = tensor.detach()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()  # NumPy has no bfloat16.
    return np.asarray(tensor.resolve_conj().resolve_neg())


def _from_stored(stored: Any, name: str, transpose: bool) -> Table:
    _check_layout(stored, name)
    if len(stored.shape) == 1:
        return Table((stored.shape[0], 1), partial(read_columns, stored[:][:, None]))
    chunks = stored.chunks or (1, 1)
    if transpose:
        return Table(stored.shape[::-1], partial(_read_rows, stored), chunks[0])
    return Table(stored.shape, partial(read_columns, stored), chunks[1])


def _read_rows(stored: Any, span: slice) -> Any:
    return stored[span, :].T
