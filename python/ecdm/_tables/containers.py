"""Recognises each kind of input, and its labels, without importing the library that it is from."""

import sys
from typing import Any

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.types import Data
from . import frames, stored
from .arrays import (
    Order,
    about_batches,
    are_batches,
    check_layout,
    flattened,
    from_array,
    from_sequence,
    tensor_values,
)
from .chunks import is_readable
from .cluster import DaskTable
from .genotypes import Genotypes, GenotypeTable
from .labels import NO_LABELS, Labels
from .tables import SparseTable, Table, labelled, oriented

MIN_SAMPLES = 4


def as_table(data: Data, name: str, axis: int | None, *, flatten: Order = None) -> Table:
    """Return ``data`` as a table whose rows are samples. ``flatten`` allows any rank."""
    if axis is not None and not (isinstance(axis, int | np.integer) and -2 <= axis <= 1):
        raise ValueError(
            f"axis must be None or 0 (samples in rows) or 1 (in columns); got {axis!r}"
        )
    table = _convert(data, name, axis or 0, flatten)
    table.name = name
    if axis is None:
        check_not_batches(data, name)
    if axis is not None or is_a(data, "torch", "Tensor"):  # A tensor's first axis is the samples.
        table.flags = table.flags._replace(is_transposed=axis in (1, -1), is_oriented=True)
    if not isinstance(table, GenotypeTable) and not hasattr(table, "portable"):
        table.portable = data, int(axis or 0)
    return table


def check_not_batches(data: Data, name: str) -> None:
    """Raise if a list of arrays may hold samples, or batches of them."""
    if are_batches(data):
        problem = f"{name} is a list of arrays, which may or may not be its samples"
        raise ValueError(
            f"{problem}. {about_batches(data, name)}; if each is one sample, pass axis=0"
        )


def check_shape(
    table: Any, min_samples: int = MIN_SAMPLES, may_be_transposed: bool = False
) -> None:
    """Raise if there are too few samples or no features."""
    n, p = table.n_samples, table.n_features
    if n >= min_samples and p != 0:
        return
    problem = (
        f" has shape {(p, n) if table.flags.is_transposed else (n, p)}, but needs at least "
        f"{min_samples} samples and 1 feature: it has {n} and {p}"
    )
    if p is None:  # A kernel.
        problem = f" has {n} samples, but needs at least {min_samples}"
    message = Message(Argument(table.name), problem)
    # Three samples of many features are far likelier than three features laid out in rows.
    if may_be_transposed and not table.flags.is_oriented and n > 0 and min_samples <= p <= 100:
        message = Message(message, "; if the samples are in columns, pass ", Option("axis", 1))
    raise DegenerateDataError(message)


def is_small_array(data: Data) -> bool:
    """Say whether ``data`` is a valid plain array, so small that reading it twice costs little."""
    return (
        type(data) is np.ndarray
        and data.ndim == 2
        and MIN_SAMPLES <= len(data) <= 128
        and 0 < data.size <= 2**16
        and is_readable(data)
        and (len(data) != data.shape[1] or not _may_mirror(data))
    )


def _may_mirror(square: Any) -> bool:
    """Say whether a square array could be distances, which validation would refuse."""
    a, b = square.item(0, 1), square.item(1, 0)
    return bool(abs(a - b) <= 1e-4 * abs(b) or a * b == 0)


def is_a(data: Data, module: str, *classes: str) -> bool:
    """Say whether ``data`` is of one of a module's classes. If so, the module is loaded."""
    loaded = sys.modules.get(module)
    if not loaded or type(data) is np.ndarray:
        return False
    return any(isinstance(data, getattr(loaded, name, ())) for name in classes)


def as_frame(data: Data) -> frames.Frame | None:
    """Return the columns of any data frame or series, or None if ``data`` is neither."""
    if type(data) is np.ndarray:
        return None
    if is_a(data, "pandas", "DataFrame"):
        return frames.PandasFrame(data)
    if is_a(data, "pandas", "Series"):
        return frames.PandasFrame(data.to_frame())
    if is_a(data, "pandas", "MultiIndex"):
        return frames.PandasFrame(data.to_frame(index=False, allow_duplicates=True))
    if is_a(data, "pandas", "Index") or is_a(data, "pandas.api.extensions", "ExtensionArray"):
        return frames.PandasFrame(sys.modules["pandas"].Series(data).to_frame())
    if is_a(data, "polars", "DataFrame", "Series"):
        return frames.PolarsFrame(data.to_frame() if is_a(data, "polars", "Series") else data)
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return frames.ArrowFrame(data)
    if is_a(data, "pyarrow", "Array", "ChunkedArray"):
        return frames.ArrowFrame(sys.modules["pyarrow"].table([data], names=["0"]))
    return None


def row_labels(data: Data) -> Labels:
    """Return the labels along the first axis of a vector or a small table, of any type of value."""
    if is_a(data, "xarray", "DataArray") and data.ndim:
        return Labels(data.indexes.get(data.dims[0]), data.dims[0])
    if is_a(data, "dask.dataframe", "DataFrame", "Series"):
        return _dask_rows(data)
    frame = as_frame(data)
    if frame is None:
        return NO_LABELS
    return frame.rows


def is_one_dimensional(data: Data) -> bool:
    """Say whether ``data`` is a series or the like, which is one feature whatever the axis."""
    return is_a(data, "pyarrow", "Array", "ChunkedArray") or len(getattr(data, "shape", ())) == 1


def _convert(data: Data, name: str, axis: int, flatten: Order) -> Table:
    transpose = axis in (1, -1)
    if type(data) is np.ndarray and data.ndim <= 2:
        return from_array(data, name, transpose)
    if isinstance(data, Genotypes):
        return GenotypeTable.of(data, name, transpose)
    if is_a(data, "dask.dataframe", "DataFrame", "Series"):
        return _from_dask_frame(data, name, transpose)
    frame = as_frame(data)
    if frame is not None:
        return frame.as_table(name, transpose and not is_one_dimensional(data))
    if is_a(data, "anndata", "AnnData"):
        return _from_anndata(data, name, axis)
    if is_a(data, "xarray", "DataArray"):
        return _from_xarray(data, name, axis, flatten)
    if is_a(data, "netCDF4", "Variable"):
        table = stored.from_stored(data, name, axis, flatten)
        return _with_dimensions(table, stored.netcdf_labels(data), axis)
    if is_a(data, "h5py", "Dataset") or is_a(data, "zarr", "Array"):
        return stored.from_stored(data, name, axis, flatten)
    if is_a(data, "anndata.abc", "CSRDataset", "CSCDataset"):
        return stored.StoredSparseTable(data, transpose)
    if is_a(data, "scipy.sparse", "sparray", "spmatrix"):
        check_layout(data, name)
        return SparseTable(oriented(data, transpose))
    is_dask = is_a(data, "dask.array", "Array")
    if is_dask and np.isnan(data.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() first")
    if is_dask:
        array = data
    else:
        array = _as_array(data, name)
    if flatten and array.ndim > 2:
        array = flattened(array, axis, flatten)
        transpose = False
    if not is_dask:
        return from_array(array, name, transpose)
    check_layout(array, name)
    return DaskTable(oriented(array, transpose))


def _as_array(data: Data, name: str) -> Any:
    if is_a(data, "torch", "Tensor"):
        return tensor_values(data, name, for_table=True)
    if is_a(data, "polars", "LazyFrame"):
        raise TypeError(f"{name} is a LazyFrame; pass {name}.collect()")
    if is_a(data, "xarray", "Dataset"):
        raise TypeError(f"{name} is a Dataset; pass one variable of it, such as {name}[name]")
    if isinstance(data, list | tuple) and data and is_a(data[0], "torch", "Tensor"):
        items = [tensor_values(r, name) if is_a(r, "torch", "Tensor") else r for r in data]
        if isinstance(data, tuple):
            data = tuple(items)
        else:
            data = items
    return from_sequence(data, name)


def _from_dask_frame(data: Any, name: str, transpose: bool) -> Table:
    if data.ndim == 2:
        frame, transpose = (data, transpose)
    else:
        frame = data.to_frame()
        transpose = False
    empty = frames.PandasFrame(frame._meta)
    empty.check_numbers(name)
    values = frame.map_partitions(frames.pandas_values, meta=np.empty((0, 0)))
    values = values.compute_chunk_sizes()
    rows = _dask_rows(frame)
    columns = Labels(frame.columns, frame.columns.name)
    return labelled(DaskTable(oriented(values, transpose)), rows, columns, transpose)


def _dask_rows(frame: Any) -> Labels:
    # Partitions count their rows from 0 each, unless the frame was given an index.
    index = frame.index.compute()
    is_restarted = index.dtype.kind == "i" and index.name is None and not index.is_unique
    if is_restarted:
        return NO_LABELS
    return Labels(index, index.name)


def _from_anndata(data: Any, name: str, axis: int) -> Table:
    # A view's X is a copy, so the view's positions are applied to its parent instead.
    if data.is_view:
        parent = getattr(data, "_adata_ref", None)
    else:
        parent = None
    values = (data if parent is None else parent).X
    if values is None:
        raise ValueError(f"{name} has no X; pass one of its layers, as in {name}.to_df(layer)")
    table = _convert(values, name, axis, None)
    transpose = axis in (1, -1)
    if parent is not None:
        picks = [_picked(i, n) for i, n in zip((data._oidx, data._vidx), parent.shape, strict=True)]
        table = table.select(*(picks[::-1] if transpose else picks))
    table.flags = table.flags._replace(is_oriented=True)
    return labelled(table, Labels(data.obs_names), Labels(data.var_names), transpose)


def _picked(index: Any, size: int) -> Any:
    every = np.arange(size)
    chosen = every[index].ravel()
    if np.array_equal(chosen, every):
        return None
    return chosen


def _from_xarray(data: Any, name: str, axis: int, flatten: Order) -> Table:
    if data.chunks is None and not getattr(data.variable, "_in_memory", True):
        table = stored.from_stored(data.variable, name, axis, flatten)
    else:
        table = _convert(data.data, name, axis, flatten)
    return _with_dimensions(table, [Labels(data.indexes.get(d), d) for d in data.dims], axis)


def _with_dimensions(table: Table, dimensions: list[Labels], axis: int) -> Table:
    """Label a table from the coordinates of its container's dimensions."""
    table.samples = dimensions.pop(axis if len(dimensions) > 1 else 0)
    if len(dimensions) == 1:
        table.features = dimensions[0]
    else:
        table.features = NO_LABELS
    return table


def rows_of(data: Any, indices: Any) -> Any:
    """Return some rows of a DataFrame, an AnnData, an array or genotypes, in the same container."""
    if is_a(data, "dask.dataframe", "DataFrame", "Series"):
        data = data.compute()
    if is_a(data, "pyarrow", "Table", "RecordBatch"):
        return data.take(indices)
    return (data.iloc if hasattr(type(data), "iloc") else data)[indices]
