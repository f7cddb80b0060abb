"""Sample sheets, from each format."""

import functools
import re

import pandas as pd

from .._input.vocabulary import PLINK_COLUMNS, is_called
from ._binary import has_own_index, read_binary
from ._cls import is_cls, read_cls
from ._files import File, FilePath, Format
from ._grid import Grid
from ._names import Names, default_of, names_of, texts_of, with_default, with_family_ids
from ._rows import Row, Rows, label
from ._sheet import Sheet, Uses


def read_samples(
    path: FilePath,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
) -> pd.DataFrame:
    """Read a sample sheet, with a row for each sample, or a CLS file.

    Parameters
    ----------
    path : str or path
        CSV, TSV, Excel, Parquet, CLS or PLINK's .fam, compressed or not; or an .h5ad file, for its
        ``obs``.
    sep, decimal, encoding, worksheet : str, optional
        As in `read_table`.

    Returns
    -------
    DataFrame
        Indexed by the IDs, as text: the column called "sample" or the like, or else the first.
        A column is numbers if all its cells are, unless that would merge labels such as 1.1 and
        1.10. Empty cells and NA are missing. So, beside PLINK's IID, are -9, NONE, and 0 in a
        column of 0, 1 and 2.
        A CLS file has no IDs, and gives the column "class", or one for each numeric trait.

    See Also
    --------
    read_study : The same with its table, which shows which column holds the IDs.
    """
    sheet = read_sheet(File(path, encoding), Format(sep, decimal, worksheet))
    return sheet.frame(default_of(sheet.names), Uses(), is_joined=False)[0]


def read_sheet(file: File, form: Format) -> Sheet:
    """Read a sheet of any format."""
    if file.kind in ("h5ad", "parquet"):
        return from_frame(
            file, form, read_binary(file).obs if file.kind == "h5ad" else read_binary(file)
        )
    file.check_size()
    if re.match(rb"\W{0,4}#1\.[23]\s", file.start):
        raise file.error(
            "it is a GCT table, which cannot be a sample sheet; save its samples' annotation with "
            "a row for each sample"
        )
    if is_cls(file):
        classes = read_cls(file)
        names = (names_of(c, title, 0, place=k) for k, (title, c) in enumerate(classes.items()))
        return Sheet(file, form, tuple(names), classes, has_ids=False)
    grid = Grid(Rows(file, form.sep, form.worksheet))
    if ".fam" in file.suffixes:
        return without_header(grid, form, PLINK_COLUMNS if grid.width == 6 else [])
    for place, row in enumerate(grid.preamble):
        name = row.cells[0].lstrip("# ")
        if (is_called(name, "sample") or name == "FID") and grid.use_commented_header(place):
            break
    if grid.has_plink_ids():
        return without_header(grid, form, PLINK_COLUMNS[:2])
    rows = grid.body(has_header=True)
    if not rows:
        raise file.error("it has a header, but no rows", grid.first.line)
    return _from_rows(grid, form, grid.header(), rows)


def without_header(grid: Grid, form: Format, first: list[str]) -> Sheet:
    """Return a sheet whose columns, after the first, go by their numbers."""
    titles = [*first, *(str(k + 1) for k in range(len(first), grid.width))]
    return _from_rows(grid, form, titles, grid.body(has_header=False))


def _from_rows(grid: Grid, form: Format, titles: list[str], rows: list[Row]) -> Sheet:
    def labels(k: int) -> list[str]:
        return [label(row.cells[k]) for row in rows]

    names = [
        Names(title, 0, len(rows), functools.partial(labels, k), k)
        for k, title in enumerate(titles)
        if title or any(row.cells[k].strip() for row in rows)
    ]
    return Sheet(grid.file, form, _with_ids(names), None, grid, rows)


def from_frame(file: File, form: Format, frame: pd.DataFrame) -> Sheet:
    """Return a sheet whose columns have their types already."""
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(texts_of(frame.columns), axis=1)
    index = frame.index
    if index.nlevels > 1:  # Its levels are columns too, such as subject and visit.
        levels = index.to_frame()[[name for name in index.names if name not in (None, *frame)]]
        frame = pd.concat([levels, frame], axis=1)
    names = [names_of(c, title, 0, place=k) for k, (title, c) in enumerate(frame.items())]
    is_unnamed = frame.index.name is None and frame.index.dtype.kind == "i"
    if has_own_index(frame) and not (
        is_unnamed and any(is_called(n.title, "sample") for n in names)
    ):
        ids = names_of(index, index.name, 0, is_default=True)
        return Sheet(file, form, (ids, *names), frame)
    return Sheet(file, form, _with_ids(names), frame)


def _with_ids(names: list[Names]) -> tuple[Names, ...]:
    """Make the default the column that is called the ID, or else the first."""
    if len(names) < 2:  # A lone column is a trait, unless a table shows otherwise.
        return tuple(names)
    ids = next((one for one in names if is_called(one.title, "sample")), names[0])
    return with_family_ids(with_default(names, ids))
