"""Tables in .npy, .h5ad and Parquet files."""

import functools
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .._base.options import MAX_CELLS
from .._input.vocabulary import is_called, is_id_title
from .._tables.mapped import watched
from ._contents import Cells, Contents
from ._files import BIOM, MAX_BYTES, File, Format
from ._names import names_of, names_of_index, texts_of
from ._numbers import is_number


def read_binary(file: File) -> Any:
    """Return an array, AnnData, or a data frame with all its columns."""
    path = file.unpacked()
    if file.kind == "h5ad":
        _check_anndata(file, path)
    try:
        if file.kind == "npy":
            return _mapped(path, file.is_packed or file.is_pipe)
        if file.kind == "parquet":
            return _read_parquet(path)
        import anndata

        return anndata.read_h5ad(path, backed="r" if path.stat().st_size > MAX_BYTES else None)
    except (KeyError, OSError, TypeError, ValueError) as error:
        raise file.error(f"it cannot be read as .{file.kind}: {error}") from error


def _mapped(path: Path, is_copy: bool) -> Any:
    array = np.load(path, mmap_mode="r")
    # Windows cannot delete a mapped file, unless it was opened to go with its last handle.
    if sys.platform == "win32" and is_copy and isinstance(array, np.memmap):
        layout = array.dtype, "r", array.offset, array.shape, "F" if np.isfortran(array) else "C"
        del array
        with open(os.open(path, os.O_RDONLY | os.O_BINARY | os.O_TEMPORARY), "rb") as copy:
            return np.memmap(copy, *layout)
    return watched(array, path)


def _check_anndata(file: File, path: Any) -> None:
    import h5py

    try:
        with h5py.File(path) as opened:
            is_anndata = "obs" in opened and "var" in opened
            is_biom = "observation/matrix" in opened
            is_10x = any(f"{name}/barcodes" in opened for name in opened)
    except (KeyError, OSError, RuntimeError) as error:
        raise file.error(f"it cannot be read as .h5ad: {error}") from error
    if is_biom:
        raise file.error(BIOM)
    if is_10x:
        raise file.error(
            "it is 10x Genomics' HDF5 format (.h5); convert it to .h5ad with scanpy.read_10x_h5 "
            "and write_h5ad"
        )
    if not is_anndata:
        raise file.error("it is an HDF5 file, but not AnnData; save the table as .h5ad or .npy")


def _read_parquet(path: Any) -> Any:
    import pyarrow as pa
    from pyarrow import parquet

    with parquet.ParquetFile(path) as opened:
        if opened.metadata.num_rows * opened.metadata.num_columns > MAX_CELLS:
            raise ValueError(f"it has more than {MAX_CELLS:,} cells; save it as .npy or .h5ad")
        table = opened.read()
    frame = table.to_pandas()
    decimals = [field.name for field in table.schema if pa.types.is_decimal(field.type)]
    types = {name: float for name in decimals if name in frame}
    if types:
        return frame.astype(types)
    return frame


def has_own_index(frame: Any) -> bool:
    """Say whether a frame's index is more than the count from 0 that pandas fills in."""
    return frame.index.names != [None] or not np.array_equal(frame.index, np.arange(len(frame)))


def with_ids(frame: Any) -> Any:
    """Make a table's first column its index, if that holds IDs and the index does not."""
    if frame.index.dtype.kind == "i" and frame.index.name is None and len(frame.columns):
        first = frame.columns[0]
        kind = frame.dtypes.iloc[0].kind
        if kind not in "biuf" or (is_id_title(str(first)) and kind != "f"):
            return frame.set_index(first)
    return frame


def from_array(file: File, array: Any, form: Format) -> Contents:
    """Return the contents of an .npy file."""
    if array.ndim not in (1, 2):
        raise file.error(f"it has shape {array.shape}, but a table has 2 dimensions")
    return Contents(Cells(file, array if array.ndim == 2 else array[:, None], na=form.na))


def from_anndata(file: File, table: Any, form: Format) -> Contents:
    """Return the contents of an .h5ad file."""
    if table.X is None:
        raise file.error("it has no X; save the layer to test as X")
    names = []
    for axis, frame in enumerate((table.obs, table.var)):
        names.append(names_of(frame.index, frame.index.name, axis, is_default=True))
        names += [names_of(c, title, axis) for title, c in frame.items() if c.dtype.kind in "Oiu"]
    values = (table.to_memory() if table.isbacked else table).X
    return Contents(Cells(file, values, na=form.na), tuple(names), axis=0, sheet=table.obs)


def from_frame(file: File, frame: Any, form: Format) -> Contents:
    """Return the contents of a Parquet file, as those of the same table in text would be."""
    kinds = [dtype.kind for dtype in frame.dtypes]
    titles = texts_of(frame.columns)
    names = names_of_index(frame.columns, None, 1)
    if has_own_index(frame):
        names += names_of_index(frame.index, frame.index.name, 0)
    texts = {}
    for k, kind in enumerate(kinds):
        if kind not in "biuf":
            texts[k] = functools.cache(functools.partial(texts_of, frame.iloc[:, k]))
        if k in texts or (k < 10 and kind in "iu") or is_called(titles[k], "id"):
            names.append(
                names_of(frame.iloc[:, k], titles[k], 0, place=k, may_be_data=k not in texts)
            )
    if len(texts) == len(kinds):
        raise file.error("no column holds numbers")
    if texts:
        numbers = frame.iloc[:, [k for k in range(len(kinds)) if k not in texts]]
    else:
        numbers = frame
    if all(dtype == np.float64 for dtype in numbers.dtypes):  # Asking for NaN would copy it twice.
        values = np.require(numbers.to_numpy(), requirements="W")
    else:
        values = numbers.to_numpy(np.float64, na_value=np.nan)
    # Digits that were saved as text are IDs.
    ids = [k for k, read in texts.items() if all(is_number(cell) for cell in read() if cell)]
    return Contents(Cells(file, values, titles, texts, na=form.na, known_text=ids), tuple(names))
