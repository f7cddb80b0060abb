"""A table's samples, joined to a sample sheet's rows or to another table's samples."""

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.messages import Message, Option, plural
from .._base.types import Floats, Positions
from .._input.labels import as_text, examples
from ._contents import Contents
from ._match import AmbiguousError, Match
from ._names import FAMILY_IDS, Names, default_of, with_default, with_families, with_own_ids
from ._numbers import is_number
from ._samples import Sheet, Uses, without_header
from ._selection import (
    Selection,
    candidates,
    match_samples,
    own_ids,
    select_alone,
    select_by_position,
    select_matched,
)
from ._vocabulary import PLINK_COLUMNS


class Joined(NamedTuple):
    """A table's samples, and the sheet's rows for them."""

    samples: Selection
    frame: Any = None
    # The titles of the sheet's columns that are used, and of all if it is not the table's own file.
    used: tuple[str, ...] = ()
    described: tuple[str, ...] = ()

    def keeping(self, is_kept: Any, reason: str) -> "Joined":
        """Drop some of the samples, and record why."""
        frame = None if self.frame is None else self.frame[is_kept]
        return self._replace(samples=self.samples.keeping(is_kept, reason), frame=frame)

    def numbers(self, titles: Iterable[str]) -> dict[str, Floats]:
        """Return some of the sheet's columns, with NaN for text."""
        frame, absent = self.frame, np.full(len(self.samples.places), np.nan)
        return {
            title: frame[title].to_numpy(float, na_value=np.nan)
            if title in frame and frame[title].dtype.kind in "biuf"
            else absent
            for title in titles
        }


def match_sheet(table: Contents, sheet: Sheet, id_column: str | None) -> tuple[Match | None, Sheet]:
    """Return a table's match with a sheet, and the sheet as the table shows it to be."""
    if table.sheet is not None and sheet.file is table.file and id_column is None:
        ours, theirs = [one for one in candidates(table, 0) if one.is_default], sheet.names[:1]
    else:
        sheet = dataclasses.replace(sheet, names=with_own_ids(sheet.names))
        ours, theirs = candidates(table, table.told), sheet.names
    if id_column is not None:
        named = [
            [one.but(is_default=True, may_be_data=False) for one in side if one.title == id_column]
            for side in (ours, theirs)
        ]
        if not any(named):
            titles = examples([one.title for one in theirs], 20)
            problem = Message(Option("id_column", id_column), f" is none of its columns {titles}")
            raise sheet.file.error(problem)
        for chosen in (one for one in theirs if one.title == id_column):
            sheet = dataclasses.replace(sheet, names=with_default(theirs, chosen))
        ours, theirs = named[0] or ours, tuple(named[1]) or theirs
    match = match_samples(table, ours, theirs) if sheet.has_ids else None
    grid, first = sheet.grid, _first_titles(table, sheet, match)
    if grid is not None and first is not None and sheet.rows[0].line != grid.first.line:
        return match_sheet(table, without_header(grid, sheet.form, first), None)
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
    return [] if is_sample else None


def join_sheet(table: Contents, sheet: Sheet | None, id_column: str | None, uses: Uses) -> Joined:
    """Keep the table's samples that the sheet has, with a value in each column that is used."""
    if sheet is None:
        if uses.titles:
            raise ValueError(Message("give the sample sheet with ", Option("samples")))
        return Joined(select_alone(table))
    match, sheet = match_sheet(table, sheet, id_column)
    name, is_own = sheet.file.name, sheet.file is table.file
    if match is None:
        ids, rows = default_of(sheet.names), np.arange(len(sheet))
        samples = select_by_position(table, len(sheet), ids, name)
    else:
        ids, partners = match.theirs, dict(match.pairs)
        samples = select_matched(table, match, name, not is_own)
        rows = np.array([partners[k] for k in samples.places.tolist()], dtype=np.intp)
        samples = samples.lacking(
            np.delete(np.array(ids.labels, object), list(partners.values())).tolist(),
            f"only in {name}",
        )
    is_plink = any(one.title == FAMILY_IDS for one in table.names)
    titles = [one.title for one in sheet.columns(ids)]
    idle = _idle(sheet, ids) if match and ids and (is_plink or ids.title == "IID") else []
    uses = _named(uses, [title for title in titles if title not in idle])
    frame = sheet.frame(ids, uses, is_plink and match is not None)
    frame = frame.drop(columns=[title for title in idle if title not in uses.titles])
    if match and (
        repeated := list(frame.index[frame.index.duplicated()].intersection(frame.index[rows]))
    ):
        raise sheet.file.error(
            f"it repeats the sample {examples(repeated)}; rename or drop the repeats"
        )
    used = tuple(map(str, uses.titles))
    return _complete(Joined(samples, frame.iloc[rows], used, () if is_own else tuple(titles)), uses)


def _idle(sheet: Sheet, ids: Names) -> list[str]:
    """Return PLINK's family IDs if they say nothing, being the samples' own or all the same."""
    return [
        one.title
        for one in sheet.columns(ids)
        if one.labels == ids.labels or (one.title in ("FID", "1") and len(set(one.labels)) == 1)
    ]


def _named(uses: Uses, titles: list[str]) -> Uses:
    """Name the sheet's only column, where None stands for it, and check that it has the others."""

    def named(title: str | None) -> str:
        # A family is a covariate, but no trait.
        own = [one for one in titles if one != "FID"] if title is None else titles
        if title is None and len(own) != 1:
            raise ValueError(Message("give ", Option("traits"), f", one of {examples(titles, 20)}"))
        return own[0] if title is None else title

    for title in (*uses.titles, *uses.labels):
        if title is not None and title not in titles:
            raise ValueError(
                f"the sample sheet has no column {title!r}; it has {examples(titles, 20)}"
            )
    trait, others, labels = (
        [named(t) for t in part] for part in (uses.trait, uses.others, uses.labels)
    )
    return Uses(trait, uses.levels, others, labels)


def _complete(joined: Joined, uses: Uses) -> Joined:
    """Keep the samples that have a value in each column, and one of the trait's levels."""
    for name in uses.titles:
        joined = joined.keeping(joined.frame[name].notna().to_numpy(), f"with no {name}")
        if name in uses.trait and uses.levels is not None:
            found, wanted = (
                joined.frame[name].astype(object).map(as_text),
                list(map(as_text, uses.levels)),
            )
            if unknown := [level for level in wanted if level not in set(found)]:
                problem = f": {name!r} has no level {unknown[0]!r}; it has {examples(found, 20)}"
                raise ValueError(Message(Option("levels"), problem))
            joined = joined.keeping(found.isin(wanted).to_numpy(), f"with another {name}")
    for name in uses.trait if len(joined.frame) else ():
        sizes = joined.frame[name].astype(object).map(as_text).value_counts(sort=False).sort_index()
        if len(sizes) <= min(8, len(joined.frame) / 2):
            listed = ", ".join(
                f"{level} ({plural(count, 'sample')})" if is_number(level) else f"{count:,} {level}"
                for level, count in sizes.items()
            )
            joined = joined._replace(samples=joined.samples.saying(f"{name} has {listed}"))
    return joined


def join_tables(
    x: Contents, y: Contents, sheet: Sheet | None, id_column: str | None, uses: Uses
) -> tuple[Joined, Joined, Positions]:
    """Keep the samples that two tables share, and return the order of y's that is x's."""
    x, y = (_as_the_sheet_shows(table, sheet, id_column) for table in (x, y))
    first, second, partners = _pair_samples(x, y)
    joined = Joined(first)
    if uses.titles or (sheet is not None and match_sheet(x, sheet, id_column)[0]):
        listed = join_sheet(_fixed(x, first.axis, first.ids), sheet, id_column, uses)
        # A sheet in which no column is used leaves out no sample.
        is_listed = np.isin(first.places, listed.samples.places)
        if uses.titles or is_listed.all():
            is_paired = np.isin(listed.samples.places, first.places)
            notes = [
                dict.fromkeys((*a, *b))
                for a, b in (
                    (first.matched, listed.samples.matched),
                    (first.left_out, listed.samples.left_out),
                )
            ]
            first = dataclasses.replace(
                first,
                places=first.places[is_listed],
                matched=tuple(notes[0]),
                left_out=tuple(notes[1]),
            )
            joined = listed._replace(samples=first, frame=listed.frame[is_paired])
    wanted = np.array([partners[k] for k in joined.samples.places.tolist()], dtype=np.intp)
    places = np.sort(wanted)
    frame = None if joined.frame is None else joined.frame.iloc[np.argsort(wanted)]
    other = joined._replace(samples=dataclasses.replace(second, places=places), frame=frame)
    return joined, other, np.searchsorted(places, wanted)


def _fixed(table: Contents, axis: int, ids: Names | None) -> Contents:
    """Return a table whose samples' axis and names are no longer in question."""
    others = [one for one in table.names if one.axis != axis or one.title == FAMILY_IDS]
    own = (
        [] if ids is None else [ids.but(is_default=True, may_be_data=ids.may_be_data and axis == 1)]
    )
    return dataclasses.replace(table, told=axis, names=(*own, *others))


def _as_the_sheet_shows(table: Contents, sheet: Sheet | None, id_column: str | None) -> Contents:
    if sheet is not None and (match := match_sheet(table, sheet, id_column)[0]):
        return _fixed(table, match.ours.axis, match.ours)
    named = [one for one in candidates(table, 0) if one.title == id_column]
    return _fixed(table, 0, named[0]) if named else table


def _pair_samples(x: Contents, y: Contents) -> tuple[Selection, Selection, dict[int, int]]:
    """Select both tables' samples, and return the place in y of each sample of x."""
    match = None
    with contextlib.suppress(AmbiguousError):  # They may share their features too.
        match = match_samples(x, candidates(x, x.likely_axis()), candidates(y, y.likely_axis()))
    if match is None or len(match.pairs) < 4:
        ways = [
            (a, b)
            for a in (0, 1)
            for b in (0, 1)
            if x.likely_axis() in (None, a) and y.likely_axis() in (None, b)
            if len(x.usable(a)) == len(y.usable(b)) >= 4
        ]
        axes = ways[0] if len(ways) == 1 else (None, None)
        first, second = map(select_alone, (x, y), axes)
        x, y = (_fixed(one.table, one.axis, one.ids) for one in (first, second))
        match = match_samples(x, candidates(x, x.told), candidates(y, y.told))
    if match is None:
        first = select_by_position(x, len(second.places), own_ids(second.ids), y.file.name)
        return first, second, dict(zip(first.places.tolist(), second.places.tolist(), strict=True))
    turned = Match(match.theirs, match.ours, sorted((b, a) for a, b in match.pairs), match.spelling)
    first = select_matched(x, match, y.file.name, False)
    second = dataclasses.replace(select_matched(y, turned, x.file.name, False), matched=())
    partners = dict(match.pairs)
    is_paired = np.isin([partners[k] for k in first.places.tolist()], second.places)
    return first.keeping(is_paired, f"only in {x.file.name}"), second, partners
