"""Which axis, rows and columns of a table are used, and what is to be said of that."""

import dataclasses
import fnmatch
import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from .._base.messages import Message, Option, plural
from .._base.types import Array, Positions
from .._input.labels import examples, spelling_cause
from ._annotation import unlike_samples
from ._contents import Contents
from ._match import GIVE_AXIS, AmbiguousError, Match, best_match, of_samples, within_longer
from ._names import FAMILY_IDS, Names, default_of
from ._vocabulary import is_id_title

AXES = "rows", "columns"


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """A table's samples."""

    table: Contents
    axis: int
    ids: Names | None
    header: Names | None
    places: Positions
    found: Positions  # Those too that were then dropped, and reported.
    matched: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    def saying(self, words: str) -> "Selection":
        """Add to what the summary says was matched."""
        return dataclasses.replace(self, matched=(*self.matched, words))

    def keeping(self, is_kept: Array, reason: str) -> "Selection":
        """Drop some of the samples, and record why."""
        lost = self.places[~is_kept].tolist()
        names = lost if self.ids is None else [self.ids.labels[k] for k in lost]
        return dataclasses.replace(self.lacking(names, reason), places=self.places[is_kept])

    def lacking(self, names: Sequence[object], reason: str) -> "Selection":
        """Record samples that play no part."""
        words = f"{plural(len(names), 'sample')} {reason}: {examples(names)}"
        return dataclasses.replace(self, left_out=(*self.left_out, *[words] * bool(len(names))))


def chosen_columns(table: Contents, pattern: str) -> Array:
    """Return a mask of the columns that a shell pattern, or else a regular expression, picks."""
    header = next((one.labels for one in table.names if one.axis == 1), [])
    is_chosen = [fnmatch.fnmatchcase(name, pattern) for name in header]
    try:
        return np.array(
            is_chosen if any(is_chosen) else [bool(re.search(pattern, n)) for n in header]
        )
    except re.error:
        return np.array(is_chosen)


def candidates(table: Contents, axis: int | None) -> list[Names]:
    """Return the rows and columns that may hold the samples' IDs."""
    found = [one for one in table.names if axis in (None, one.axis)]
    if table.told == 0 and any(one.title == FAMILY_IDS for one in found):
        return [one for one in found if one.is_default or one.title in ("IID", FAMILY_IDS)]
    ids, others = table.default(0), {*table.cells.text_columns}
    if ids and ids.place is not None and is_id_title(ids.title):
        others.add(ids.place)
    places = table.without(1, others)

    def masked(one: Names) -> Names:
        def read() -> list[str]:
            labels = np.full(one.size, "", dtype=object)
            labels[places] = np.array(one.labels, dtype=object)[places]
            return list(labels)

        return one.but(read=read, size=len(places)) if len(places) < one.size else one

    return [masked(one) if one.axis == 1 else one for one in found]


def match_samples(table: Contents, ours: Sequence[Names], theirs: Sequence[Names]) -> Match | None:
    """Do `best_match`, with the table's name in its errors."""
    if not any(one.title == FAMILY_IDS and one.is_default for one in (*ours, *theirs)):
        ours, theirs = ([one for one in side if one.title != FAMILY_IDS] for side in (ours, theirs))
    try:
        return best_match(ours, theirs, of_samples(table.told is not None))
    except AmbiguousError as error:
        raise AmbiguousError(*table.file.error(error.args[0]).args) from None


def select(
    table: Contents,
    axis: int,
    ids: Names | None,
    shared: Collection[int] = (),
    is_listed: bool = False,
) -> Selection:
    """Fix the samples' axis and names. Another file has the ``shared``, and may be their sheet."""
    header, height = table.default(1), table.cells.shape[0]
    first_row = next((one for one in table.names if one.axis == 1 and one.may_be_data), None)
    # A first row of numbers is the header if it has the IDs, or if it alone is no sample.
    if first_row and (
        ids.place == 0 if ids and axis else len(shared) == height - 1 and 0 not in shared
    ):
        header = first_row
    elif table.doubt and not (axis == 0 and 0 in shared):
        raise table.doubt
    places, across = table.usable(axis), table.usable(1 - axis)
    if header and header.place == 0:
        places, across = (places[places > 0], across) if axis == 0 else (places, across[across > 0])
    if ids and ids.place is not None:
        across = across[across != ids.place]
    listed = np.fromiter(shared if is_listed else (), np.intp)
    unlike = unlike_samples(table, axis, places, across, is_listed)
    places = np.union1d(np.setdiff1d(places, unlike), listed)
    return Selection(table, axis, ids, header, places, places)


def select_matched(table: Contents, match: Match, other: str, is_listed: bool) -> Selection:
    """Select the samples that another file has too, and say how they were matched."""
    ids, theirs, shared = match.ours, match.theirs, {a for a, _ in match.pairs}
    counts = Counter(ids.labels)
    if repeated := [name for k in sorted(shared) if counts[name := ids.labels[k]] > 1]:
        problem = f"it repeats the sample {examples(repeated)}; rename or drop the repeats"
        raise table.file.error(problem)
    spelled = [(ids.labels[a], theirs.labels[b]) for a, b in match.pairs]
    title = repr(theirs.title) if theirs.title else "the IDs"
    words = f"its {AXES[ids.axis]} are matched to {title} of {other}"
    words += next((f" ({a!r} is {b!r})" for a, b in spelled if a != b), "")
    if match.spelling is within_longer and _are_sequencer_numbers(spelled):
        table.file.warn(
            f"{spelled[0][0]!r} was matched to {spelled[0][1]!r}, but a sequencer numbers its "
            f"samples so too; if that is not this sample, give {other} a column of the full names"
        )
    selection = select(table, ids.axis, ids, shared, is_listed).saying(words)
    return selection.keeping(np.isin(selection.places, list(shared)), f"only in {table.file.name}")


def _are_sequencer_numbers(spelled: list[tuple[str, str]]) -> bool:
    """Say whether IDs are the S12 of Illumina's name_S12_L001, in which the name is the ID."""
    pairs = [sorted(pair, key=len) for pair in spelled]
    if not all(re.fullmatch(r"S\d+", short, re.I) for short, _ in pairs):
        return False
    starts = {re.split(r"(?i)[\W_]S\d+(?![^\W_])|^S\d+", long)[0] for _, long in pairs}
    return len(starts) > 1 or all(re.search(r"_S\d+_L\d{3}", long) for _, long in pairs)


def select_alone(table: Contents, axis: int | None = None) -> Selection:
    """Select the samples by this file alone."""
    axis = table.likely_axis() if axis is None else axis
    if axis is not None:
        return select(table, axis, default_of(candidates(table, axis), axis))
    if table.doubt:
        raise table.doubt
    shape = len(table.usable(0)), len(table.usable(1))
    if max(shape) < 10 * min(shape) or min(shape) <= 1:
        sides = f"its {shape[0]:,} rows or its {shape[1]:,} columns; "
        raise table.file.error(Message("cannot tell whether its samples are ", sides, GIVE_AXIS))
    axis = int(shape[0] > shape[1])
    words = f"its {AXES[axis]} are taken as samples, being fewer (if not, give "
    return select_alone(table, axis).saying(Message(words, Option("axis"), ")"))


def own_ids(names: Names | None) -> Names | None:
    """Return names, unless they are the count from 0 that pandas writes."""
    return None if names is None or names.first_number == 0 else names


def select_by_position(table: Contents, count: int, ids: Names | None, other: str) -> Selection:
    """Select the axis that has so many samples, where this file or the other has no IDs."""
    axes = [a for a in (0, 1) if table.told in (None, a) and not (ids and _may_have(table, ids, a))]
    fits = [axis for axis in axes if len(table.usable(axis)) == count]
    if len(fits) == 2:
        if (likely := table.likely_axis()) is None:
            raise table.file.error(Message(f"it has {count} rows and {count} columns; ", GIVE_AXIS))
        fits = [likely]
    # Some may prove to be annotation.
    fits = fits or sorted(
        (a for a in axes if len(table.usable(a)) > count), key=lambda a: len(table.usable(a))
    )
    if fits and len((selection := select_alone(table, fits[0])).places) == count:
        bare = table.file.name if ids else other
        return selection.saying(f"{bare} has no sample IDs, so the samples are matched by position")
    sides = [list(one.present.values()) for one in candidates(table, table.told) if one.is_default]
    if ids is None or not sides:
        rows, columns = len(table.usable(0)), len(table.usable(1))
        raise table.file.error(
            f"without IDs on both sides the samples go by position, but it is {rows:,} x "
            f"{columns:,}, which does not fit the {count:,} of {other}; give both IDs"
        )
    causes = filter(None, (spelling_cause(ids.labels, labels[:10_000]) for labels in sides))
    raise ValueError(
        Message(
            f"none of the IDs {examples(ids.labels, 3)} of {other} is in {table.file.name}, "
            f"which has {' and '.join(examples(labels, 3) for labels in sides)}; ",
            next(causes, "give both the same kind of ID"),
            ", or name their column with ",
            Option("id_column"),
        )
    )


def _may_have(table: Contents, ids: Names, axis: int) -> bool:
    """Say whether an axis has IDs, even if only as numbers that might have been data."""
    names, known = candidates(table, axis), set(ids.labels)
    return own_ids(default_of(names, axis)) is not None or any(
        one.title == ids.title != "" or len(known.intersection(one.labels)) > max(len(known) / 4, 2)
        for one in [one for one in names if one.may_be_data][:1]
    )
