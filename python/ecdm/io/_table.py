"""Tables of numbers, with their row and column names."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.options import Run
from .._base.types import Array
from .._input.genotypes import Genotypes
from .._input.labels import examples
from ._binary import has_own_index, read_binary, with_ids
from ._contents import Contents, annotation_columns, names_of
from ._files import File, FilePath
from ._plink import is_bed, read_bed
from ._text_table import read_text_table

if TYPE_CHECKING:
    from anndata import AnnData
else:
    AnnData = object  # It is slow to import, and run-time annotations need a name.


def read_table(
    path: FilePath,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
) -> "pd.DataFrame | AnnData | Array | Genotypes":
    """Read a table of numbers from CSV, TSV, Excel, GCT, Parquet, h5ad, .npy or PLINK's .bed.

    Titles, comments and blank rows are passed over. Names stay text, so 007 keeps its zeros and a
    gene may be called NA. Columns of annotation are left out. Empty cells and NA become NaN.
    If the study has a sample sheet or sets, `read_study` has less to guess.

    Parameters
    ----------
    path : str or path
        It may be compressed, or a pipe. Text and Parquet may hold up to 2^30 cells, and a workbook
        1 GiB. A .bed file needs its .bim and .fam beside it.
    sep, decimal, encoding : str, optional
        The separator, the decimal mark and the encoding of text. By default each is found from
        the file.
    worksheet : str, optional
        Which sheet of a workbook, if several hold tables.

    Returns
    -------
    DataFrame, AnnData, ndarray or genotypes
        As it lies in the file. An .h5ad file gives AnnData, backed if it is above 1 GiB, and an
        .npy file gives a memory map. A GCT table's axes are named "feature" and "sample".
        A .bed file gives samples by variants, counting allele A1, which stay packed and which
        every function takes as data. They have ``index``, ``columns`` and ``shape``, are subset by
        ``[rows, columns]``, and are decoded by `numpy.asarray`.

    Raises
    ------
    ValueError
        With the file's name, the line and the cause.

    See Also
    --------
    read_study : A table with its sample sheet and sets.
    """
    file = File(path, encoding)
    if is_bed(file):
        return read_bed(file)
    if file.kind in ("npy", "h5ad"):
        return read_binary(file)
    if file.kind == "parquet":
        frame = with_ids(read_binary(file))
        names = [str(name) for name in frame]
        is_text = np.array([dtype.kind not in "biuf" for dtype in frame.dtypes], dtype=bool)
        _report_text(file, [name for name, text in zip(names, is_text, strict=True) if text], names)
        is_text[annotation_columns(names)] = True
        return frame.loc[:, ~is_text]
    return _as_frame(read_text_table(file, sep, decimal, worksheet, Run()))


def _as_frame(contents: Contents) -> pd.DataFrame:
    """Return the table as its own file shows it."""
    if contents.doubt:
        raise contents.doubt
    file, ids, header = contents.file, contents.default(0), contents.default(1)
    others = [one for one in contents.names if one.is_sure and not one.is_default]
    if contents.axis is None:
        texts = [one.title for one in others if one.axis == 0]
        _report_text(file, texts, [*texts, *(header.labels if header else ())])
        if rows := [one.title for one in others if one.axis == 1]:
            file.warn(f"rows of labels were left out: {examples(rows)}")
    summaries = [
        one.labels[k] for one in (ids, header) if one for k in contents.summaries(one.axis)
    ]
    if summaries:
        file.warn(f"summaries were left out: {examples(summaries)}")
    kept = contents.measured(0), contents.measured(1)
    axes = [
        None
        if one is None
        else pd.Index(np.array(one.labels, object)[places], name=one.title or None)
        for one, places in zip((ids, header), kept, strict=True)
    ]
    return pd.DataFrame(contents.take(*kept), *axes, copy=False)


def _report_text(file: File, texts: list[str], names: list[str]) -> None:
    """Report the columns of text that have no usual name."""
    usual = {names[k] for k in annotation_columns(names)} if texts else set()
    if others := [name for name in texts if name not in usual]:
        file.warn(f"columns of text were left out: {examples(others)}")


def read_contents(
    file: File, sep: str | None, decimal: str | None, worksheet: str | None, run: Run
) -> Contents:
    """Read a table of any format, for `read_study`."""
    if is_bed(file):
        calls = read_bed(file)
        names = [
            names_of(index, index.name, axis, is_default=True)
            for axis, index in enumerate((calls.index, calls.columns))
        ]
        return Contents(file, calls, names, axis=0, is_plink=True)
    if file.kind not in ("npy", "h5ad", "parquet"):
        return read_text_table(file, sep, decimal, worksheet, run)
    table = read_binary(file)
    if file.kind == "h5ad":
        return _from_anndata(file, table)
    if file.kind == "parquet":
        return _from_frame(file, with_ids(table))
    if table.ndim not in (1, 2):
        raise file.error(f"it has shape {table.shape}, but a table has 2 dimensions")
    return Contents(file, table if table.ndim == 2 else table[:, None], [])


def _from_anndata(file: File, table: Any) -> Contents:
    if table.X is None:
        raise file.error("it has no X; save the layer to test as X")
    names = []
    for axis, frame in enumerate((table.obs, table.var)):
        names.append(names_of(frame.index, frame.index.name, axis, is_default=True))
        names += [names_of(c, title, axis) for title, c in frame.items() if c.dtype.kind in "Oiu"]
    values = (table.to_memory() if table.isbacked else table).X
    return Contents(file, values, names, axis=0, sheet=table.obs)


def _from_frame(file: File, frame: Any) -> Contents:
    is_numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes], dtype=bool)
    numbers = frame.loc[:, is_numeric]
    names = [names_of(numbers.columns, None, 1, is_default=True)]
    if has_own_index(frame):
        names.append(names_of(frame.index, frame.index.name, 0, is_default=True))
    names += [names_of(column, title, 0) for title, column in frame.loc[:, ~is_numeric].items()]
    annotation = annotation_columns(names[0].labels)
    for k, (title, column) in enumerate(numbers.iloc[:, :10].items()):
        if column.dtype.kind in "iu" or k in annotation:
            names.append(names_of(column, title, 0, is_sure=k in annotation, place=k))
    return Contents(file, numbers.to_numpy(np.float64, na_value=np.nan), names, annotation)
