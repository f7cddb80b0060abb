"""A study's table, sample sheet and sets, read together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .._base.docstrings import documented
from .._base.messages import Message, Option, plural
from .._base.options import Run, reading
from .._base.results import printable
from .._base.types import Data
from .._input.containers import is_a
from .._input.labels import as_text, examples, spelling_cause
from ._contents import Names
from ._draft import Draft
from ._files import File, FilePath
from ._match import AmbiguousError, Match
from ._naming import find_naming
from ._numbers import is_number
from ._samples import Sheet, as_plink_reads_it, from_frame, read_sheet
from ._sets import Sets, read_sets_file
from ._table import read_contents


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
        The sheet's columns that will be used, as a trait, a covariate or the subject. Samples that
        lack one are left out, as is a feature that is a copy of one. None in the list stands for
        the sheet's only column.
    levels : sequence, optional
        The levels of the first of ``traits`` whose samples are kept.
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
    files = Files(
        sep, decimal, encoding, worksheet, samples_worksheet, reading(n_threads, progress, axis)
    )
    sheet = files.sheet(samples)  # The small files first, since they may be at fault.
    found = None if sets is None else read_sets_file(files.open(sets), None, None)
    draft = files.draft(table, columns)
    frame = join_sheet(draft, sheet or own_sheet(draft), id_column, files)
    frame = keep_complete(draft, frame, traits, levels)
    draft.stand_alone()
    candidates = _named(draft, feature_column)
    if found is None:
        return finish(draft, frame, candidates[0] if feature_column else None)
    if not candidates:  # With no names, the members must be positions.
        return finish(draft, frame, None, found.read(None))
    try:
        naming = find_naming(candidates, found.cells)
    except AmbiguousError as error:
        raise draft.file.error(error.args[0]) from None
    if naming is None:
        raise _no_member_found(draft, candidates, found.read(None))
    if not naming.names.is_default or naming.ignores_case:
        case = ", without regard to letter case" if naming.ignores_case else ""
        title = repr(naming.names.title) if naming.names.title else "names"
        draft.matched.append(f"the sets match its {title}{case}")
    return finish(draft, frame, naming.names, found.read(naming.labels.__contains__), naming.labels)


@dataclass
class Files:
    """The options for reading a study's files."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    worksheet: str | None
    samples_worksheet: str | None
    run: Run
    _opened: dict[str, File] = field(default_factory=dict)

    def open(self, path: FilePath) -> File:
        """Open a file once, since a pipe may be both the table and the sheet."""
        if str(path) not in self._opened:
            self._opened[str(path)] = File(path, self.encoding)
        return self._opened[str(path)]

    def sheet(self, path: FilePath | None, has_header: bool = True) -> Sheet | None:
        """Read the sample sheet, if there is one."""
        if path is None:
            return None
        return read_sheet(self.open(path), None, self.decimal, self.samples_worksheet, has_header)

    def draft(self, path: FilePath, columns: str | None) -> Draft:
        """Read a table."""
        axis = self.run.axis
        if isinstance(axis, tuple) or axis not in (None, 0, 1):
            raise ValueError(f"axis must be None, 0 or 1; got {axis!r}")
        contents = read_contents(self.open(path), self.sep, self.decimal, self.worksheet, self.run)
        return Draft(contents, axis, columns)


def own_sheet(draft: Draft) -> Sheet | None:
    """Return the sheet that an .h5ad table has."""
    contents = draft.contents
    return None if contents.sheet is None else from_frame(contents.file, contents.sheet)


def match_sheet(
    draft: Draft, sheet: Sheet, id_column: str | None
) -> tuple[Match | None, Names | None]:
    """Return the match of a table with a sheet, and the column that should have held the IDs."""
    ours, theirs = draft.candidates(), sheet.names
    if draft.contents.sheet is not None and sheet.file is draft.file and id_column is None:
        ours, theirs = [one for one in ours if one.is_default], theirs[:1]
    if id_column is not None:
        named = [[one for one in side if one.title == id_column] for side in (ours, theirs)]
        if not any(named):
            titles = examples([one.title for one in theirs], 20)
            raise sheet.file.error(
                Message(Option("id_column", id_column), f" is none of its columns {titles}")
            )
        for side, chosen in zip((ours, theirs), named, strict=True):
            for one in side if chosen else ():
                one.is_default = one.is_sure = one in chosen
        ours, theirs = named[0] or ours, named[1] or theirs
    return draft.find(ours, theirs), sheet.default


def join_sheet(draft: Draft, sheet: Sheet | None, id_column: str | None, files: Files) -> Any:
    """Keep the table's samples that the sheet has, and return the sheet's rows for them."""
    if sheet is None:
        return None
    match, ids = match_sheet(draft, sheet, id_column)
    if match and _has_no_header(match, draft, sheet):
        sheet = files.sheet(sheet.file.name, has_header=False) or sheet
        match, ids = match_sheet(draft, sheet, None)
    if match is None:
        draft.settle_by_position(sheet.size, ids, sheet.file.name)
        return sheet.indexed(ids)

    frame, ids, name = sheet.indexed(match.theirs), match.theirs, sheet.file.name
    draft.settle(match.ours.axis, match.ours, match.pairs)
    draft.check_no_repeats(match.pairs)
    if repeated := list(
        frame.index[frame.index.duplicated()].intersection(
            [ids.labels[k] for k in match.pairs.values()]
        )
    ):
        raise sheet.file.error(
            f"it repeats the sample {examples(repeated)}; rename or drop the repeats"
        )
    report_match(draft, match, name)
    draft.keep(np.isin(draft.places, list(match.pairs)), f"only in {draft.file.name}")
    draft.report_dropped(list(frame.index.delete(list(match.pairs.values()))), f"only in {name}")
    frame = frame.iloc[[match.pairs[k] for k in draft.places.tolist()]]
    if draft.contents.is_plink or ids.title == "IID":
        # A family's ID says nothing if it is the sample's own, or is the same for all.
        idle = (one for one in sheet.names if one.title in ("FID", "1") and one is not ids)
        titles = [
            one.title for one in idle if one.labels == ids.labels or len(set(one.labels)) == 1
        ]
        twins = [one.title for one in sheet.names if one is not ids and one.labels == ids.labels]
        frame = as_plink_reads_it(frame.drop(columns=titles + twins, errors="ignore"))
    return frame


def _has_no_header(match: Match, draft: Draft, sheet: Sheet) -> bool:
    """Say whether the title of the sheet's IDs is itself one of the table's samples."""
    title, ours = match.theirs.title, match.ours
    if sheet.file.kind not in ("text", "xlsx") or not title or title not in ours.labels:
        return False
    place = ours.labels.index(title)
    # In the first cell of a table whose own header is in doubt, it is more likely a title.
    return place not in match.pairs and (place > 0 or draft.contents.default(1) is not None)


def report_match(draft: Draft, match: Match, other: str) -> None:
    """Record how the samples were matched."""
    title = repr(match.theirs.title) if match.theirs.title else "the IDs"
    words = f"its {('rows', 'columns')[match.ours.axis]} are matched to {title} of {other}"
    if spellings := match.respelled():
        words += f" ({spellings[0]!r} is {spellings[1]!r})"
    draft.matched.append(words)


def check_column(sheet: Any, name: str) -> None:
    """Raise if the sample sheet lacks a column."""
    if name not in sheet:
        raise ValueError(f"the sample sheet has no column {name!r}; it has {examples(sheet, 20)}")


def keep_complete(
    draft: Draft, frame: Any, traits: Sequence[str | None], levels: Sequence[Any] | None
) -> Any:
    """Keep the samples that have all the traits, and one of the levels of the first."""
    if frame is None and traits:
        raise ValueError(Message("give the sample sheet with ", Option("samples")))
    if levels is not None and not traits:
        raise ValueError(Message(Option("levels"), " are those of a trait; name it in traits"))
    for k, name in enumerate(traits):
        if name is None and len(frame.columns) != 1:
            raise ValueError(Message("give ", Option("traits"), f", one of {examples(frame, 20)}"))
        if name is not None:
            check_column(frame, name)
        name = frame.columns[0] if name is None else name
        draft.leave_out_copy(frame[name])
        draft.keep(is_kept := frame[name].notna().to_numpy(), f"with no {name}")
        frame = frame[is_kept]
        if k == 0 and levels is not None:
            found, wanted = frame[name].astype(object).map(as_text), list(map(as_text, levels))
            if unknown := [level for level in wanted if level not in set(found)]:
                problem = f": {name!r} has no level {unknown[0]!r}; it has {examples(found, 20)}"
                raise ValueError(Message(Option("levels"), problem))
            draft.keep(is_kept := found.isin(wanted).to_numpy(), f"with another {name}")
            frame = frame[is_kept]
    if traits and len(frame):
        column = frame[frame.columns[0] if traits[0] is None else traits[0]]
        sizes = column.astype(object).map(as_text).value_counts(sort=False).sort_index()
        if len(sizes) <= min(8, len(frame) / 2):
            listed = ", ".join(
                f"{level} ({plural(count, 'sample')})" if is_number(level) else f"{count:,} {level}"
                for level, count in sizes.items()
            )
            draft.matched.append(f"{column.name} has {listed}")
    return frame


def _named(draft: Draft, title: str | None) -> list[Names]:
    candidates = draft.feature_candidates()
    if title is None:
        return candidates
    if chosen := [one for one in candidates if one.title == title]:
        return chosen
    titles = examples([one.title for one in candidates], 20)
    problem = f" is none of the columns that could name the features: {titles}"
    raise draft.file.error(Message(Option("feature_column", title), problem))


def _no_member_found(draft: Draft, candidates: list[Names], sets: Sets) -> ValueError:
    members = list(dict.fromkeys(member for found in sets.members.values() for member in found))
    shown = [one for one in candidates if one.is_sure][:4] or candidates[:4]
    causes = filter(None, (spelling_cause(members[:2000], one.labels) for one in shown))
    return draft.file.error(
        Message(
            f"no set matches any of its features: the sets hold {examples(members, 3)}, and it has "
            f"{' and '.join(examples(one.labels, 3) for one in shown)}; ",
            next(causes, "check that both use the same kind of ID"),
            ", or name their column with ",
            Option("feature_column"),
        )
    )


def finish(
    draft: Draft,
    frame: Any,
    naming: Names | None,
    sets: Sets | None = None,
    labels: dict[str, list[str]] | None = None,
) -> Study:
    """Put the study together, with its summary."""
    has_ids = (
        frame is not None
        and not isinstance(frame.index, pd.RangeIndex)
        and frame.index.dtype.kind != "i"
    )
    data = draft.data(frame.index if has_ids else None, naming)
    index, features = (
        (data.obs_names, data.var_names)
        if is_a(data, "anndata", "AnnData")
        else (data.index, data.columns)
    )
    members = None if sets is None else _among(draft, sets, labels, features)
    read = [
        f"{plural(len(names), kind)}"
        + ("" if isinstance(names, pd.RangeIndex) else f" ({examples(names[:4], 3)})")
        for names, kind in ((index, "sample"), (features, "feature"))
    ]
    lines = [f"read {read[0]} and {read[1]} from {draft.file.name}"]
    for start, parts in (("", draft.matched), ("left out ", draft.left_out)):
        if parts:
            lines.append(Message(start, *[piece for part in parts for piece in ("; ", part)][1:]))
    frame = None if frame is None else frame.set_axis(index)
    return Study(data, frame, members, {} if sets is None else sets.descriptions, tuple(lines))


def _among(
    draft: Draft, sets: Sets, labels: dict[str, list[str]] | None, features: pd.Index
) -> dict[str, list[Any]]:
    """Return the sets as labels of the data, and record the members that it lacks."""
    every = dict.fromkeys(chain.from_iterable(sets.members.values()))
    known: dict[str, list[Any]]
    if labels is None:
        known = {m: [int(m)] if m.isdecimal() and int(m) < len(features) else [] for m in every}
    else:
        kept = set(features.tolist())
        known = {m: [name for name in labels.get(m, ()) if name in kept] for m in every}
    unknown = [member for member in every if not known[member]]
    if len(unknown) == len(every):
        raise draft.file.error(
            f"no set matches any of its features: the sets hold {examples(every, 3)}"
        )
    if unknown:
        counted = f"{len(unknown):,} of the sets' {len(every):,} members"
        draft.left_out.append(f"{counted}, which the table lacks: {examples(unknown, 3)}")
    return {
        name: list(chain.from_iterable(map(known.__getitem__, members)))
        for name, members in sets.members.items()
    }
