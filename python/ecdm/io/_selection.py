"""Which axis, rows and columns of a table are used, and what is to be said of that."""

import contextlib
import dataclasses
import fnmatch
import functools
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._base.messages import Message, Option, plural
from .._base.types import Array, Positions
from .._input.vocabulary import is_id_title
from .._tables.labels import examples, spelling_cause
from . import _thresholds as thresholds
from ._annotation import Lines, scales, unlike_samples
from ._contents import Contents
from ._files import File
from ._match import GIVE_AXIS, AmbiguousError, Match, best_match, of_samples, within_longer
from ._names import FAMILY_IDS, Names, default_of

AXES = "rows", "columns"


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """A table's samples, and the sheet's rows for them."""

    table: Contents
    axis: int
    ids: Names | None
    header: Names | None
    indices: Positions
    found: Positions  # Those too that were then dropped, and reported.
    features: Positions  # Before the sheet has shown that some are annotation.
    frame: Any = None
    # The titles of the sheet's columns that are used, and of all if it is not the table's own file.
    used: tuple[str, ...] = ()
    described: tuple[str, ...] = ()
    matched: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    def saying(self, words: str) -> "Selection":
        """Add to what the summary says was matched."""
        return dataclasses.replace(self, matched=(*self.matched, words))

    def keeping(self, is_kept: Array, reason: str) -> "Selection":
        """Drop some of the samples, and record why."""
        lost = self.indices[~is_kept].tolist()
        if self.ids is None:
            names = lost
        else:
            names = [self.ids.labels[k] for k in lost]
        indices = self.indices[is_kept]
        if self.frame is None:
            frame = None
        else:
            frame = self.frame[is_kept]
        return dataclasses.replace(self.lacking(names, reason), indices=indices, frame=frame)

    def lacking(self, names: Sequence[object], reason: str) -> "Selection":
        """Record samples that play no part."""
        words = f"{plural(len(names), 'sample')} {reason}: {examples(names)}"
        return dataclasses.replace(self, left_out=(*self.left_out, *[words] * bool(len(names))))


def choose_columns(table: Contents, pattern: str) -> Contents:
    """Keep to the columns that a shell pattern, or else a regular expression, picks, if any."""
    header = next((one.labels for one in table.names if one.axis == 1), [])
    is_chosen = [fnmatch.fnmatchcase(name, pattern) for name in header]
    with contextlib.suppress(re.error):
        is_chosen = is_chosen if any(is_chosen) else [bool(re.search(pattern, n)) for n in header]
    if any(is_chosen):
        return dataclasses.replace(table, chosen=np.array(is_chosen))
    return table


def with_ids(table: Contents, axis: int, ids: Names | None) -> Contents:
    """Return a table in which one row or column alone may name an axis."""
    others = [one for one in table.names if one.axis != axis or one.title == FAMILY_IDS]
    if ids:
        own = [ids.but(is_default=True, may_be_data=ids.may_be_data and axis == 1)]
    else:
        own = []
    return dataclasses.replace(table, axis=axis, names=(*own, *others))


def candidates(table: Contents, axis: int | None) -> list[Names]:
    """Return the rows and columns that may hold the samples' IDs."""
    found = [one for one in table.names if axis in (None, one.axis)]
    if table.given_axis == 0 and any(one.title == FAMILY_IDS for one in found):
        return [one for one in found if one.is_default or one.title in ("IID", FAMILY_IDS)]
    # A column that may be annotation is a sample all the same, if a sheet lists it.
    ids = table.default(0)
    others = {*table.cells.text_columns}
    others.update([ids.place] if ids and ids.place is not None and is_id_title(ids.title) else [])
    indices = table.without(1, others)
    size = len(table.usable(1))

    def masked(one: Names) -> list[str]:
        labels = np.full(one.size, "", dtype=object)
        labels[indices] = np.array(one.labels, dtype=object)[indices]
        return list(labels)

    return [
        one.but(read=functools.partial(masked, one), size=size)
        if one.axis and size < one.size
        else one
        for one in found
    ]


def match_samples(table: Contents, ours: Sequence[Names], theirs: Sequence[Names]) -> Match | None:
    """Return the best match of two files' samples. Its errors name the table."""
    if not any(one.title == FAMILY_IDS and one.is_default for one in (*ours, *theirs)):
        ours, theirs = ([one for one in side if one.title != FAMILY_IDS] for side in (ours, theirs))
    try:
        return best_match(ours, theirs, of_samples(table.given_axis is not None))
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
    header = table.default(1)
    kept = [table.usable(0), table.usable(1)]
    # A first row of numbers is the header if it has the IDs, or if it alone is no sample.
    is_alone = len(shared) == table.cells.shape[0] - 1 and 0 not in shared
    if header is None and (ids.place == 0 if ids and axis else is_alone):
        header = next((one for one in table.names if one.axis == 1), None)
    elif table.doubt and not (axis == 0 and 0 in shared):
        raise table.doubt
    for one in (one for one in (ids, header) if one and one.place is not None):
        kept[1 - one.axis] = kept[1 - one.axis][kept[1 - one.axis] != one.place]
    indices = kept[axis]
    lines = Lines(table, axis, indices, kept[1 - axis])
    if table.may_have_annotation and all(map(len, kept)) and (table.default(axis) or scales(lines)):
        indices = np.setdiff1d(indices, unlike_samples(lines, is_listed))
    indices = np.union1d(indices, np.fromiter(shared if is_listed else (), np.intp))
    return Selection(table, axis, ids, header, indices, indices, kept[1 - axis])


def sharing(samples: Selection, match: Match, other: File) -> Selection:
    """Keep the samples that another file has too, and say how they were matched."""
    file, ids, theirs = samples.table.file, match.ours, match.theirs
    spelled = [(ids.labels[a], theirs.labels[b]) for a, b in match.pairs]
    for own, names, shared in zip(
        (file, other), match[:2], zip(*spelled, strict=True), strict=True
    ):
        counts = Counter(names.labels)
        repeated = [name for name in shared if counts[name] > 1]
        if repeated:
            raise own.error(
                f"it repeats the sample {examples(repeated)}; rename or drop the repeats"
            )
    if match.spelling is within_longer and _are_sequencer_numbers(spelled):
        raise file.error(
            f"{spelled[0][0]!r} may or may not be {spelled[0][1]!r}, since a sequencer numbers its "
            f"samples so too; give the samples the same names here and in {other.name}"
        )
    if theirs.title:
        title = repr(theirs.title)
    else:
        title = "the IDs"
    words = f"its {AXES[ids.axis]} are matched to {title} of {other.name}"
    words += next((f" ({a!r} is {b!r})" for a, b in spelled if a != b), "")
    is_shared = np.isin(samples.indices, [a for a, _ in match.pairs])
    return samples.saying(words).keeping(is_shared, f"only in {file.name}")


def _are_sequencer_numbers(spelled: list[tuple[str, str]]) -> bool:
    """Say whether IDs are the S12 of Illumina's name_S12_L001, in which the name is the ID."""
    pairs = [sorted(pair, key=len) for pair in spelled]
    if not all(re.fullmatch(r"S\d+", short, re.I) for short, _ in pairs):
        return False
    starts = {re.split(r"(?i)[\W_]S\d+(?![^\W_])|^S\d+", long)[0] for _, long in pairs}
    return len(starts) > 1 or all(re.search(r"_S\d+_L\d{3}", long) for _, long in pairs)


def select_alone(table: Contents, axis: int | None = None) -> Selection:
    """Select the samples by this file alone."""
    if axis is None:
        axis = table.likely_axis()
    if axis is not None:
        return select(table, axis, default_of(candidates(table, axis), axis))
    if table.doubt:
        raise table.doubt
    shape = len(table.usable(0)), len(table.usable(1))
    is_clear = max(shape) >= 10 * min(shape) > 10
    if not is_clear or (shape[0] > shape[1] and not _may_be_an_assay(table)):
        sides = f"its {shape[0]:,} rows or its {shape[1]:,} columns; "
        raise table.file.error(Message("cannot tell whether its samples are ", sides, GIVE_AXIS))
    axis = int(shape[0] > shape[1])
    words = f"its {AXES[axis]} are taken as samples, being fewer (if not, give "
    return select_alone(table, axis).saying(Message(words, Option("axis"), ")"))


def _may_be_an_assay(table: Contents) -> bool:
    """Tell many features of a few samples from a few traits, in their own units, of many."""
    rows, columns = table.usable(0), table.usable(1)
    has_groups = any(
        one.axis == 0 and not one.may_be_data and 2 * len(set(one.labels)) < len(rows)
        for one in table.names
    )
    is_narrow = len(columns) < thresholds.SAMPLES_OF_AN_ASSAY
    if len(rows) < thresholds.FEATURES_OF_AN_ASSAY and (has_groups or is_narrow):
        return False
    if not isinstance(table.cells.values, np.ndarray):
        return True
    lines = Lines(table, 1, columns, rows)
    values = lines.values(lines.inner, thresholds.CELLS_FOR_A_PROFILE)
    sizes = np.log1p(np.abs(np.nan_to_num(values))).mean(axis=1)
    return (
        lines.are_named_alike
        or np.ptp(np.quantile(sizes, [0.2, 0.8])) < np.log(thresholds.OTHER_SCALE) / 2
    )


def own_ids(names: Names | None) -> Names | None:
    """Return names, unless they are the count from 0 that pandas writes."""
    if names is None or names.first_number == 0:
        return None
    return names


def select_by_position(table: Contents, count: int, ids: Names | None, other: str) -> Selection:
    """Select the axis that has so many samples, where this file or the other has no IDs."""
    axes = [
        a
        for a in (0, 1)
        if table.given_axis in (None, a) and not (ids and _may_have(table, ids, a))
    ]
    sizes = len(table.usable(0)), len(table.usable(1))
    fits = [axis for axis in axes if sizes[axis] == count]
    if len(fits) == 2:
        likely = table.likely_axis()
        if likely is None:
            raise table.file.error(Message(f"it has {count} rows and {count} columns; ", GIVE_AXIS))
        fits = [likely]
    # Some may prove to be annotation.
    fits = fits or sorted((a for a in axes if sizes[a] > count), key=sizes.__getitem__)
    if fits:
        selection = select_alone(table, fits[0])
        if len(selection.indices) == count:
            if ids:
                bare = table.file.name
            else:
                bare = other
            return selection.saying(
                f"{bare} has no sample IDs, so the samples are matched by position"
            )
    sides = [
        list(one.present.values()) for one in candidates(table, table.given_axis) if one.is_default
    ]
    if ids is None or not sides:
        raise table.file.error(
            f"without IDs on both sides the samples go by position, but it is {sizes[0]:,} x "
            f"{sizes[1]:,}, which does not fit the {count:,} of {other}; give both IDs"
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
    names = candidates(table, axis)
    known = set(ids.labels)
    return own_ids(default_of(names, axis)) is not None or any(
        one.title == ids.title != "" or len(known.intersection(one.labels)) > max(len(known) / 4, 2)
        for one in [one for one in names if one.may_be_data][:1]
    )
