"""A study's table, sample sheet and sets, read together.

Each step returns a frozen value, and decides nothing that a later one could know better:

1. `_files`, `_workbook`, `_rows`, `_grid` and `_body` go from bytes to rows.
2. `_text_table`, `_binary` and `_plink` give `Contents`. No cell is an error until it is taken.
3. `_selection`, `_sheet` and `_join` choose the samples, and `_features` the features.

`_match.best_match` matches samples, features and sets alike. Usual titles (`_input.vocabulary`)
only break ties and say where to look: leaving something out needs evidence, by `_thresholds`.
"""

import dataclasses
import functools
import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._base.docstrings import documented
from .._base.messages import Message, Option, plural
from .._base.options import ReadOptions, reading
from .._base.results import printable
from .._base.types import Data
from .._input.distances import looks_like_distances
from .._tables.containers import is_a
from .._tables.labels import examples
from ._contents import Contents
from ._features import data_of, find_naming, sets_among
from ._files import File, FilePath, Format
from ._grid import TEST_DISTANCES
from ._join import join_sheet, join_tables
from ._samples import from_frame, read_sheet
from ._selection import Selection, choose_columns, select_alone, with_ids
from ._sets import SetsFile, read_sets_file
from ._sheet import Uses
from ._table import read_contents

# Beside its sample, feature and value, a long table may have some columns of annotation.
_WIDEST_LONG_TABLE = 10


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The result of `read_study`. Its repr says what was read, matched and left out.

    Attributes
    ----------
    data : DataFrame, AnnData or genotypes
        Samples in rows, in the table's order. A sparse table gives AnnData, and a .bed file stays
        packed, as `read_table` describes.
    samples : DataFrame or None
        The sheet's other columns, for the same samples in the same order.
    sets : dict or None
        From each set's name to the labels of its features in ``data``.
    descriptions : dict
        The descriptions of the sets that have one.
    """

    data: Data
    samples: pd.DataFrame | None
    sets: dict[str, list[Any]] | None
    descriptions: dict[str, str]
    _summary: tuple[str, ...] = field(default=())

    def __repr__(self) -> str:
        return "\n".join(map(printable, self._summary))


Study.__module__ = "ecdm.io"  # So that its pickles do not depend on the layout.


@documented
def read_study(
    table: FilePath,
    samples: FilePath | None = None,
    sets: FilePath | None = None,
    *,
    id_column: str | None = None,
    feature_column: str | None = None,
    columns: str | None = None,
    traits: Sequence[str | None] = (),
    levels: Sequence[Any] | None = None,
    axis: int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    samples_worksheet: str | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Study:
    """Read a table with its sample sheet and its sets, each of which helps to read the others.

    The samples are the table's row or column that holds the IDs of some column of the sheet. They
    may be spelled differently, as ``aligned/S1.bam`` and R's ``X1.A`` are from ``S1`` and ``1-A``,
    if one rule matches them one to one. Position is used only where a file has no IDs at all. The
    features' names are the row or column that the sets match. If two readings fit, or none does,
    the error names the option that settles it.

    Parameters
    ----------
    table, samples, sets : str or path
        As in `read_table`, `read_samples` and `read_sets`. An .h5ad table is its own sheet.
    id_column : str, optional
        The column that holds the samples' IDs: in the sheet, in the table, or in both.
    feature_column : str, optional
        The column of the table that holds the features' names.
    columns : str, optional
        The table's columns to use, as a pattern such as ``"LFQ *"``, or else a regular expression.
    traits : sequence of str, optional
        The sheet's columns that will be used, as a trait, a covariate or the subject. The trait
        comes first. Samples that lack one are left out. None in the list stands for the sheet's
        only column.
    levels : sequence, optional
        The levels of the trait whose samples are kept. One may be a word that would otherwise mean
        missing, such as null.
    axis : {None, 0, 1}, optional
        The axis of the file that holds the samples. With no sheet, None goes by the format, by the
        names, or by a tenfold difference in shape.
    sep, worksheet : str, optional
        As in `read_table`, for the table.
    decimal, encoding : str, optional
        As in `read_table`, for all the files.
    samples_worksheet : str, optional
        The worksheet of the sample sheet.
    {n_threads, progress}

    Returns
    -------
    Study

    See Also
    --------
    read_table, read_samples, read_sets : Each file alone.
    """
    if isinstance(traits, str) or isinstance(levels, str):
        raise TypeError("traits and levels must be lists, such as ['group']; got one string")
    if levels is not None and not traits:
        raise ValueError(Message(Option("levels"), " are those of a trait; name it in traits"))
    form, options = Format(sep, decimal, worksheet), reading(n_threads, progress, axis)
    reader = Reader(form, encoding, samples_worksheet, id_column, feature_column, columns, options)
    return reader.studies([table], samples, sets, Uses(traits[:1], levels, traits[1:]))[0]


@dataclass(frozen=True)
class Reader:
    """The options for reading a study's files."""

    form: Format
    encoding: str | None
    samples_worksheet: str | None
    id_column: str | None
    feature_column: str | None
    columns: str | None
    options: ReadOptions

    def studies(
        self, paths: Sequence[FilePath], samples: FilePath | None, sets: FilePath | None, uses: Uses
    ) -> list[Study]:
        """Read one table, or several of the same samples. The sets go with the first."""
        # A file is opened once, since a pipe may be both the table and the sheet.
        opened = functools.cache(functools.partial(File, encoding=self.encoding))
        form = self.form._replace(sep=None, worksheet=self.samples_worksheet)
        # The small files come first, since they may be at fault.
        if samples is None:
            sheet = None
        else:
            sheet = read_sheet(opened(os.fspath(samples)), form)
        if sets is None:
            found = None
        else:
            found = read_sets_file(opened(os.fspath(sets)), Format())
        tables = [self._table(opened(os.fspath(path))) for path in paths]
        if self.columns is not None and all(table.chosen is None for table in tables):
            problem = f" matches none of the columns {examples(tables[0].cells.titles)}"
            raise tables[0].file.error(Message(Option("columns", self.columns), problem))
        own = (from_frame(one.file, form, one.sheet) for one in tables if one.sheet is not None)
        if sheet is None and (uses.titles or len(tables) == 1):
            sheet = next(own, None)
        if sheet is None and uses.titles:
            raise ValueError(Message("give the sample sheet with ", Option("samples")))
        if len(tables) > 1:
            x, *others = join_tables(tables, sheet, self.id_column, uses)
            first = _finish(x, found, found and self.feature_column)
            return [first, *(_finish(y, None, None) for y in others)]
        if sheet is None:
            return [_finish(select_alone(tables[0]), found, self.feature_column)]
        joined = join_sheet(tables[0], sheet, self.id_column, uses)
        return [_finish(joined, found, self.feature_column)]

    def _table(self, file: File) -> Contents:
        """Read a table, and apply the options that say what its rows and columns are."""
        axis = self.options.axis
        if isinstance(axis, tuple) or axis not in (None, 0, 1):
            raise ValueError(f"axis must be None, 0 or 1; got {axis!r}")
        table = read_contents(file, self.form, self.options)
        _check_not_distances(table)
        _check_not_long(table)
        table = table if self.columns is None else choose_columns(table, self.columns)
        rows, columns = table.annotation
        for one in (one for one in table.names if one.axis == 0):
            if one.title == self.feature_column and one.place is not None:
                columns = {**columns, one.place: "usual"}
            if one.title == self.id_column and axis != 1:
                table = with_ids(table, 0, one)
        if axis is None:
            given_axis = table.given_axis
        else:
            given_axis = axis
        return dataclasses.replace(table, given_axis=given_axis, annotation=(rows, columns))


def _check_not_distances(table: Contents) -> None:
    rows, columns = table.usable(0), table.usable(1)
    if min(len(rows), len(columns)) == 0 or not isinstance(table.cells.values, np.ndarray):
        return
    # IDs that are numbers may have been read as a first row, or a first column.
    starts = {0: [(0, 0), (1, 1)], 1: [(1, 0)], -1: [(0, 1)]}.get(len(rows) - len(columns), [])
    if any(
        looks_like_distances(table.cells.peek(rows[i:][:100], columns[j:][:100])) for i, j in starts
    ):
        problem = "it is symmetric or triangular, as distances between samples are; "
        raise table.file.error(problem + TEST_DISTANCES)


def _check_not_long(table: Contents) -> None:
    """Raise if a row is one cell of the table that is meant: a sample, a feature and a value."""
    height = table.cells.shape[0]
    if table.cells.shape[1] > _WIDEST_LONG_TABLE or height < 16:
        return
    columns = [one for one in table.names if one.axis == 0 and one.place is not None]
    counts = [len(set(one.labels)) for one in columns]
    if any(one.is_default and count == height for one, count in zip(columns, counts, strict=True)):
        return
    keys = [
        (one, count) for one, count in zip(columns, counts, strict=True) if 4 <= count <= height / 4
    ]
    for (a, count_a), (b, count_b) in itertools.combinations(keys, 2):
        is_grid = count_a * count_b <= 20 * height
        if is_grid and len(set(zip(a.labels, b.labels, strict=True))) == height:
            raise table.file.error(
                f"it is a long table, with a row for each pair of {a.title!r} and {b.title!r}; "
                "pivot it, so that samples and features are its rows and columns"
            )


def _finish(samples: Selection, sets: SetsFile | None, feature_column: str | None) -> Study:
    """Choose the features, and put the study together with its summary."""
    table = samples.table
    naming = find_naming(samples, sets, feature_column)
    data, unused = data_of(samples, naming.names)
    is_sparse = is_a(data, "anndata", "AnnData")
    if is_sparse:
        index, features = (data.obs_names, data.var_names)
    else:
        index, features = (data.index, data.columns)
    members, unknown = sets_among(table.file, naming, features)
    counts = f"{_listed(index, 'sample')} and {_listed(features, 'feature')}"
    lines = [f"read {counts} from {table.file.name}"]
    matched = *samples.matched, *naming.notes, *table.notes
    for start, parts in (("", matched), ("left out ", (*samples.left_out, *unused, *unknown))):
        if parts:
            lines.append(Message(start, *[piece for part in parts for piece in ("; ", part)][1:]))
    if samples.frame is None:
        frame = None
    else:
        frame = samples.frame.set_axis(index)
    if naming.sets is None:
        descriptions = {}
    else:
        descriptions = naming.sets.descriptions
    return Study(data, frame, members, descriptions, tuple(lines))


def _listed(names: pd.Index, noun: str) -> str:
    """Count some names, and show both ends, where annotation would be."""
    first, last = (", ".join(map(repr, part)) for part in (names[:3], names[3:][-2:]))
    shown = ", ".join(filter(None, [first, "..." * (len(names) > 5), last]))
    return plural(len(names), noun) + f" ({shown})" * (not isinstance(names, pd.RangeIndex))
