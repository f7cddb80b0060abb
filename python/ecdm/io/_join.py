"""A table's samples, joined to a sample sheet's rows or to another table's samples."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.messages import Message, Option, plural
from .._input.vocabulary import PLINK_COLUMNS
from .._tables.labels import as_text, examples
from ._contents import Contents
from ._match import GIVE_AXIS, AmbiguousError, Match
from ._names import FAMILY_IDS, Names, default_of, with_default, with_families, with_own_ids
from ._numbers import is_number
from ._samples import without_header
from ._selection import (
    AXES,
    Selection,
    candidates,
    match_samples,
    own_ids,
    select,
    select_alone,
    select_by_position,
    sharing,
    with_ids,
)
from ._sheet import Sheet, Uses


def _match_sheet(table: Contents, sheet: Sheet, title: str | None) -> tuple[Match | None, Sheet]:
    """Return a table's match with a sheet, and the sheet as the table shows it to be."""
    ours = candidates(table, table.given_axis)
    theirs = with_own_ids(sheet.names)
    named = [one for one in theirs if one.title == title]
    if named:
        theirs = with_default(theirs, named[0])
    elif title is not None and all(one.title != title for one in ours):
        titles = examples([one.title for one in theirs], 20)
        raise sheet.file.error(
            Message(Option("id_column", title), f" is none of its columns {titles}")
        )
    elif table.sheet is not None and sheet.file is table.file:
        ours = candidates(table, 0)[:1]
        theirs = sheet.names
        named = [sheet.names[0]]
    sheet = dataclasses.replace(sheet, names=theirs)
    theirs = tuple(one for one in theirs if sheet.has_ids and (one.is_default or not named))
    match = match_samples(table, ours, theirs)
    grid = sheet.grid
    first = _first_titles(table, sheet, match)
    if grid is not None and first is not None and sheet.rows[0].line != grid.first.line:
        return _match_sheet(table, without_header(grid, sheet.form, first), None)
    return match, sheet


def _first_titles(table: Contents, sheet: Sheet, match: Match | None) -> list[str] | None:
    """If the sheet's header is one of the table's samples, return the titles that are known."""
    titles = [one.title for one in sheet.names[:2]]
    for both in (one for one in table.names if one.title == FAMILY_IDS and len(titles) == 2):
        if with_families(titles[:1], titles[1:])[0] in both.labels:
            return PLINK_COLUMNS[:2]
    if match is None or not (title := match.theirs.title) or title not in match.ours.labels:
        return None
    place = match.ours.labels.index(title)
    # In the first cell of a table whose own header is in doubt, it is more likely a title.
    is_sample = place not in dict(match.pairs) and (place > 0 or table.default(1) is not None)
    if is_sample:
        return []
    return None


def join_sheet(
    table: Contents,
    sheet: Sheet,
    id_column: str | None,
    uses: Uses,
    paired: Selection | None = None,
) -> Selection:
    """Keep the samples that the sheet has, with a value in each column that is used."""
    match, sheet = _match_sheet(table, sheet, id_column)
    name = sheet.file.name
    is_own = sheet.file is table.file
    is_table_again = _is_table_again(table, sheet, match)
    if not (is_table_again or is_own):
        _check_not_transposed(table, sheet, match)
    if is_table_again:
        match = None
        table = _fixed(table, 0, None)
        sheet = dataclasses.replace(
            sheet, names=tuple(one.but(is_default=False) for one in sheet.names)
        )
    if match is None:
        ids = default_of(sheet.names)
        samples = select_by_position(table, len(sheet), ids, name)
        rows = {place: k for k, place in enumerate(samples.indices.tolist())}
    else:
        ids = match.theirs
        rows = dict(match.pairs)
        samples = paired or select(table, match.ours.axis, match.ours, rows, not is_own)
    is_plink = match is not None and any(one.title == FAMILY_IDS for one in table.names)
    frame, uses = sheet.frame(ids, uses, is_plink)
    if match is not None:
        others = np.delete(np.array(match.theirs.labels, object), list(rows.values())).tolist()
        _check_none_is_text(table, match.ours, others)
        samples = sharing(samples, match, sheet.file).lacking(others, f"only in {name}")
    elif paired is not None:
        samples = paired.saying(samples.matched[-1])
    used = tuple(map(str, uses.titles))
    if is_own:
        described: tuple[str, ...] = ()
    else:
        described = tuple(title for title in frame if isinstance(title, str))
    frame = frame.iloc[[rows[k] for k in samples.indices.tolist()]]
    return _complete(
        dataclasses.replace(samples, frame=frame, used=used, described=described), uses
    )


def _check_not_transposed(table: Contents, sheet: Sheet, match: Match | None) -> None:
    """Raise if it is the sheet's header that has the table's IDs, and no column of it does."""
    titles = {one.title for one in sheet.names} - {""}
    if match is not None and len(match.pairs) >= min(len(titles), 4):
        return
    for ids in filter(None, map(table.default, (0, 1))):
        shared = titles.intersection(ids.labels)
        if len(shared) >= max(len(titles) / 2, len(sheet) + 2, 4):
            raise sheet.file.error(
                f"its columns are samples ({examples(sorted(shared), 3)}), but a sample sheet has "
                "a row for each; transpose it"
            )


def _is_table_again(table: Contents, sheet: Sheet, match: Match | None) -> bool:
    """Say whether the sheet has the table's own measurements row for row, and neither has IDs."""
    theirs = {one.title: one for one in sheet.names}
    ours = [one for one in table.names if one.may_be_measured]
    if not ours or any(
        one.title not in theirs or one.labels != theirs[one.title].labels for one in ours
    ):
        return False
    if match is None or not match.ours.is_distinct:
        return True
    # Distinct integers are IDs beside measurements, but not among counts.
    counts = sum(
        all(name.removeprefix("-").isdecimal() for name in one.present.values()) for one in ours
    )
    return match.ours.may_be_measured and counts > max(len(ours) / 2, 1)


def _check_none_is_text(table: Contents, ids: Names, samples: Sequence[str]) -> None:
    """Raise with the first bad cell, if a sample that seems absent is a column of text."""
    header = next((one for one in table.names if (one.axis, one.place) == (1, ids.place)), None)
    absent = set(samples) - {""}
    for k in sorted(table.cells.text_columns) if ids.axis and header else ():
        if header and header.labels[k] in absent:
            table.cells.check_numbers(table.usable(0), k)


def _complete(samples: Selection, uses: Uses) -> Selection:
    """Keep the samples that have a value in each column, and one of the trait's levels."""
    for name in (*uses.trait, *uses.others):
        samples = samples.keeping(samples.frame[name].notna().to_numpy(), f"with no {name}")
        if name in uses.trait and uses.levels is not None:
            found = samples.frame[name].astype(object).map(as_text)
            unknown = [level for level in map(as_text, uses.levels) if level not in set(found)]
            if unknown:
                problem = f": {name!r} has no level {unknown[0]!r}; it has {examples(found, 20)}"
                raise ValueError(Message(Option("levels"), problem))
            is_kept = found.isin(list(map(as_text, uses.levels))).to_numpy()
            samples = samples.keeping(is_kept, f"with another {name}")
    for name in uses.trait if len(samples.indices) else ():
        sizes = samples.frame[name].astype(object).map(as_text).value_counts().sort_index()
        if len(sizes) <= min(8, len(samples.indices) / 2):
            listed = ", ".join(
                f"{level} ({plural(count, 'sample')})" if is_number(level) else f"{count:,} {level}"
                for level, count in sizes.items()
            )
            samples = samples.saying(f"{name} has {listed}")
    return samples


def join_tables(
    tables: Sequence[Contents], sheet: Sheet | None, id_column: str | None, uses: Uses
) -> list[Selection]:
    """Select the samples that all tables share, in the order of the first."""
    pairs = [_join_two([tables[0], other], sheet, id_column, uses) for other in tables[1:]]
    first = pairs[0][0]
    for x, y in pairs[1:]:
        if x.axis != first.axis:
            problem = "it shares its rows with one table and its columns with another; "
            raise tables[0].file.error(Message(problem, GIVE_AXIS))
        first = first.keeping(np.isin(first.indices, x.indices), f"not in {y.table.file.name}")
    others = [y.keeping(np.isin(x.indices, first.indices), "not in every table") for x, y in pairs]
    return [first, *others]


def _join_two(
    tables: Sequence[Contents], sheet: Sheet | None, id_column: str | None, uses: Uses
) -> list[Selection]:
    matches = [None if sheet is None else _match_sheet(t, sheet, id_column)[0] for t in tables]
    pairs = zip(tables, matches, strict=True)
    x, y, partners = _pair(*(_fixed(t, m.ours.axis, m.ours) if m else t for t, m in pairs))
    if sheet is not None and (uses.titles or matches[0]):
        listed = join_sheet(_fixed(x.table, x.axis, x.ids), sheet, id_column, uses, x)
        # A sheet in which no column is used leaves out no sample.
        if uses.titles or len(listed.indices) == len(x.indices):
            x = listed
    indices = np.array([partners[k] for k in x.indices.tolist()], dtype=np.intp)
    shared: dict[str, Any] = {"frame": x.frame, "used": x.used, "described": x.described}
    return [x, dataclasses.replace(y, indices=indices, **shared)]


def _fixed(table: Contents, axis: int, ids: Names | None) -> Contents:
    return dataclasses.replace(with_ids(table, axis, ids), given_axis=axis)


def _pair(x: Contents, y: Contents) -> tuple[Selection, Selection, dict[int, int]]:
    """Select both tables' samples, and return the place in y of each sample of x."""
    match = None
    likely = (x.likely_axis(), y.likely_axis())
    with contextlib.suppress(AmbiguousError):  # They may share their features too.
        match = match_samples(x, candidates(x, likely[0]), candidates(y, likely[1]))
    if match is None or len(match.pairs) < 4:
        axes = itertools.product(*((0, 1) if axis is None else [axis] for axis in likely))
        ways = [(a, b) for a, b in axes if len(x.usable(a)) == len(y.usable(b)) >= 4]
        first, second = map(select_alone, (x, y), ways[0] if len(ways) == 1 else (None, None))
        x, y = (_fixed(one.table, one.axis, one.ids) for one in (first, second))
        match = match_samples(x, candidates(x, x.given_axis), candidates(y, y.given_axis))
    elif likely == (None, None):
        _check_shared_features(x, y, match)
    if match is None:
        first = select_by_position(x, len(second.indices), own_ids(second.ids), y.file.name)
        return (
            first,
            second,
            dict(zip(first.indices.tolist(), second.indices.tolist(), strict=True)),
        )
    partners = dict(match.pairs)
    first = sharing(select(x, match.ours.axis, match.ours, partners), match, y.file)
    second = select(y, match.theirs.axis, match.theirs, set(partners.values()))
    first = first.keeping(
        np.isin([partners[k] for k in first.indices], second.indices), f"only in {x.file.name}"
    )
    is_shared = np.isin(second.indices, [partners[k] for k in first.indices])
    return first, second.keeping(is_shared, f"only in {y.file.name}"), partners


def _check_shared_features(x: Contents, y: Contents, match: Match) -> None:
    """Two tables of the same genes can share more of those than of their samples."""
    a, b = 1 - match.ours.axis, 1 - match.theirs.axis
    if match.ours.size <= len(x.usable(a)) or match.theirs.size <= len(y.usable(b)):
        return
    ours, theirs = (
        () if one is None else one.present.values() for one in (x.default(a), y.default(b))
    )
    shared = [name for name in {*ours} & {*theirs} if not is_number(name)]
    if len(shared) >= 4:
        problem = (
            f"its {match.ours.size:,} {AXES[1 - a]} may be the samples, but {y.file.name} "
            f"also has {len(shared):,} of its {AXES[a]} ({examples(sorted(shared), 3)}); "
        )
        raise x.file.error(Message(problem, GIVE_AXIS))
