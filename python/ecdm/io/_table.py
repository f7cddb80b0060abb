"""Tables of numbers, with their row and column names."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.options import ReadOptions
from .._base.types import Array
from .._input.vocabulary import is_called, is_untitled
from .._tables.genotypes import Genotypes
from .._tables.labels import examples
from ._annotation import annotated
from ._binary import from_anndata, from_array, from_frame, read_binary, with_ids
from ._contents import Contents
from ._files import File, FilePath, Format
from ._plink import is_bed, read_bed
from ._rows import Rows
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
        It may be a pipe, or compressed with gzip or bzip2. Text and Parquet may hold up to 2^30
        cells, and a workbook 1 GiB. A .bed file needs its .bim and .fam beside it.
    sep, decimal, encoding : str, optional
        The separator and the decimal mark, which by default are found from the file, and the
        encoding of text that is not UTF-8.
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
    form = Format(sep, decimal, worksheet)
    if is_bed(file):
        calls: Genotypes = read_bed(file).cells.values
        return calls
    if file.kind in ("npy", "h5ad"):
        return read_binary(file)
    if file.kind == "parquet":  # It keeps its types, unless numbers were saved as text.
        frame = with_ids(read_binary(file))
        table = annotated(from_frame(file, frame, form))
        if table.cells.texts.keys().isdisjoint(table.usable(1).tolist()):
            _warn_of_annotation(table)
            return frame.iloc[table.usable(0), table.usable(1)]
    else:
        table = read_contents(file, form, ReadOptions())
    if table.doubt:
        raise table.doubt
    _warn_of_annotation(table)
    kept = table.usable(0), table.usable(1)
    axes = [
        one and pd.Index(np.array(one.labels, object)[indices], name=one.title or None)
        for one, indices in zip(map(table.default, (0, 1)), kept, strict=True)
    ]
    return pd.DataFrame(table.cells.take(*kept), *axes, copy=False)


def _warn_of_annotation(table: Contents) -> None:
    """Name what was left out, unless its name or the format says that it is annotation."""
    found: dict[str, list[object]] = {}
    ids = table.default(0)
    is_format = table.axis is not None or table.given_axis is not None
    for axis, annotation in enumerate(table.annotation):
        names = table.default(axis)
        for k, kind in sorted(annotation.items()):
            if names is None:
                name: object = k + 1
            else:
                name = names.labels[k]
            is_usual = axis and (
                is_called(str(name), "id", "chromosome", "position") or (ids and ids.place == k)
            )
            if not (is_usual or is_format or is_untitled(str(name))):
                if kind == "text":
                    kind = ("rows of labels", "columns of text")[axis]
                found.setdefault(kind, []).append(name)
    for kind, listed in found.items():
        table.file.warn(f"{kind} were left out: {examples(listed)}")


def read_contents(file: File, form: Format, options: ReadOptions) -> Contents:
    """Read a table of any format."""
    if is_bed(file):
        return read_bed(file)
    if file.kind in ("npy", "h5ad"):
        return (from_array if file.kind == "npy" else from_anndata)(file, read_binary(file), form)
    if file.kind == "parquet":
        return annotated(from_frame(file, with_ids(read_binary(file)), form))
    return annotated(read_text_table(Rows(file, form.sep, form.worksheet), form, options))
