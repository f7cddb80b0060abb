"""Which rows and columns of a table are annotation, and not samples or features?

A name only says where to look. The evidence is in the values, or in the sample sheet.
"""

import dataclasses
import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.cached import cached_property
from .._base.messages import Message, Option
from .._base.types import Floats, Positions
from .._input.vocabulary import TALLIES, is_called, is_id_title, is_untitled
from .._tables.labels import examples
from . import _thresholds as thresholds
from ._contents import Contents
from ._names import with_family_ids, words_of
from ._profiles import (
    agree,
    are_whole,
    compare,
    group_alike,
    is_monotonic,
    is_sum_or_mean,
    split_by_scale,
    stands_out,
)

# What chooses the rows, and what the columns, where the file leaves them in doubt.
_CHOOSE = Message("list the samples in ", Option("samples")), Message("give ", Option("columns"))


@dataclasses.dataclass(frozen=True)
class Lines:
    """The rows or the columns that are still in question, and the others that they cross."""

    table: Contents
    axis: int
    indices: Positions
    across: Positions
    sheet: Mapping[str, Floats] = dataclasses.field(default_factory=dict)  # With codes for text.

    @cached_property
    def names(self) -> list[str]:
        """All the names of the axis."""
        default = self.table.default(self.axis)
        if default is None:
            return [""] * self.table.cells.shape[self.axis]
        return default.labels

    def values(self, indices: Any, most: int = 2**31) -> Floats:
        """Return a row for each place, with at most so many of its cells, evenly spaced."""
        keys = np.asarray(indices), self.across[:: (len(self.across) - 1) // most + 1]
        if self.axis:
            return self.table.cells.peek(*keys[::-1]).T
        return self.table.cells.peek(*keys)

    def present(self, place: int) -> Floats:
        """Return the numbers of one."""
        values: Floats = self.values([place])[0]
        return values[~np.isnan(values)]

    @cached_property
    def _stems(self) -> tuple[Counter[str], list[str]]:
        some = np.append(
            self.indices[:: len(self.indices) // thresholds.SAMPLED_NAMES + 1],
            self.indices[[0, -1]],
        )
        names = [self.names[k] for k in np.unique(some)]
        return Counter(map(_stem, names)), names

    def _is_odd(self, name: str) -> bool:
        stems, names = self._stems
        if any(map(str.isdigit, name)):  # Numbered names are odd only beside a series.
            return stems[_stem(name)] <= 1 and list(stems.values()).count(
                1
            ) <= thresholds.ODD_SHARE * len(names)
        return stems[_stem(name)] <= max(thresholds.ODD_SHARE * len(names), 1)

    @cached_property
    def are_named_alike(self) -> bool:
        """Whether most names share their stem with many others."""
        return 2 * sum(map(self._is_odd, self._stems[1])) <= len(self._stems[1])

    @property
    def is_free(self) -> bool:
        """Whether the user has not chosen them."""
        return self.axis == 0 or self.table.chosen is None

    def is_cut_off(self, k: int, run: Positions) -> bool:
        """Say whether text parts a row or column from a long run of numbers."""
        texts = (at for at, kind in self.table.annotation[self.axis].items() if kind == "text")
        is_long = len(run) >= (
            thresholds.LONG_RUN if self.are_named_alike else thresholds.LONG_RUN_OF_UNLIKE_NAMES
        )
        return is_long and any(k < at < run[0] or run[-1] < at < k for at in texts)

    def _is_suspect(self, k: int) -> bool:
        name = self.names[k]
        if name in TALLIES or name in self.sheet or _is_codes(name):
            return True
        if is_called(name, "annotation", "summary") or self.is_counter(k) or self.is_labels(k):
            return True
        outer = thresholds.OUTER_SHARE * len(self.indices)
        most = self.indices[math.floor(outer) : -math.ceil(outer)]
        return (
            self.is_free
            and self._is_odd(name)
            and (self.are_named_alike or self.is_cut_off(k, most))
        )

    @cached_property
    def ends(self) -> list[list[int]]:
        """The run of unusual rows or columns at each end, from the outside in."""
        ends = (self.indices[: thresholds.END], self.indices[::-1][: thresholds.END])
        sides = ends if len(self.across) else ((), ())
        runs = [list(itertools.takewhile(self._is_suspect, map(int, side))) for side in sides]
        if len(runs[0]) < len(self.indices):
            return runs
        return [[], []]

    @cached_property
    def inner(self) -> Positions:
        """Those between the two runs."""
        return self.indices[len(self.ends[0]) : len(self.indices) - len(self.ends[1])]

    def is_labels(self, k: int) -> bool:
        """Say whether it is a row of words, or of codes under a usual title, such as classes."""
        if self.axis == 1 or self.table.cells.is_label_row(k):
            return self.axis == 0
        return _is_codes(self.names[k]) and k < self.indices[-1] / 2 and are_whole(self.present(k))

    def is_counter(self, k: int) -> bool:
        """Say whether it holds row numbers, with no title or a usual one for them."""
        if not are_whole(self.values([k], thresholds.CELLS_FOR_A_KIND)):
            return False
        name = self.names[k]
        values = self.present(k)
        if self.table.default(self.axis) and is_untitled(name):
            return self.axis == 1 and len(np.unique(values)) == len(values) > 1
        if name and not (is_called(name, "counter") or is_id_title(name) or _is_codes(name)):
            return False  # Days and doses count too.
        if (
            len(values) < thresholds.CELLS_OF_A_COUNTER
            or values[0] not in (0, 1)
            or (np.diff(values) != 1).any()
        ):
            return False
        # Made-up data may count too, but then so does its neighbour, or it has such a name.
        beside = self.indices[
            min(abs(int(self.indices.searchsorted(k)) - 1), len(self.indices) - 1)
        ]
        steps = np.unique(np.diff(self.present(beside)))
        is_alike = bool(name) and _stem(name) == _stem(self.names[beside])
        return not (is_alike or (len(steps) == 1 and steps[0] != 0))

    def refuse(self, indices: list[int], role: str) -> None:
        """Raise for any that may or may not be annotation, unless the user has chosen them."""
        if not (indices and self.is_free):
            return
        remedy = _CHOOSE[self.axis]
        if (self.axis, role) == (0, "features"):
            remedy = Message("remove those rows, or name them as the others are named")
        names = examples(self.names[k] or k + 1 for k in indices)
        problem = f"{names} may be annotation, and not {role}; to settle it, "
        raise self.table.file.error(Message(problem, remedy))


def _stem(name: str) -> str:
    return re.split(r"[\W\d_]", name, maxsplit=1)[0].casefold()


def _is_codes(name: str) -> bool:
    return is_called(name, "sample", "subject", "group") or words_of(name)[-1:] == ("id",)


def annotated(table: Contents) -> Contents:
    """Mark the rows and the columns that are annotation whichever way the table lies."""
    columns = dict.fromkeys(sorted(table.cells.text_columns), "text")
    # Features' IDs, and their places in a genome, may be whole numbers.
    every = Lines(table, 1, table.without(1, columns), table.without(0, ()))
    named = {k: name for k, name in enumerate(every.names) if name[-1:].isalpha()}
    is_placed = any(is_called(name, "chromosome") for name in named.values())
    for k, name in named.items():
        if is_called(name, "id") or (is_placed and is_called(name, "chromosome", "position")):
            columns |= {k: "usual"} if are_whole(every.present(k)) else {}
    ids = table.default(0)
    if ids and ids.place is not None:
        columns[ids.place] = "text"
    rows = _at_the_ends(Lines(table, 0, table.without(0, ()), table.without(1, columns)))
    columns |= _at_the_ends(Lines(table, 1, table.without(1, columns), table.without(0, rows)))
    return dataclasses.replace(
        table, names=with_family_ids(table.names), annotation=(rows, columns)
    )


def _at_the_ends(lines: Lines) -> dict[int, str]:
    """Find tallies of unassigned reads, rows of labels, counters and totals."""
    names = lines.names
    found = {}
    if not TALLIES.isdisjoint(names):
        found = {k: "summaries" for k, name in enumerate(names) if name in TALLIES}
    suspects = [k for k in itertools.chain(*lines.ends) if k not in found]
    for k in suspects:
        if lines.is_labels(k):
            found[k] = "text" if lines.table.cells.is_label_row(k) else "rows of labels"
        elif lines.is_counter(k):
            found[k] = "counters"
    # With no names, only its values can show a last total.
    default = lines.table.default(lines.axis)
    is_named = default and default.first_number is None
    for k in suspects if is_named else lines.indices[-1:].tolist():
        if k not in found and len(lines.across) and _is_total(lines, k, suspects):
            found[k] = "summaries"
    return found


def _is_total(lines: Lines, k: int, suspects: list[int]) -> bool:
    """Say whether it sums the inner ones, or the other suspects too, which may be data."""
    own = lines.values([k], thresholds.CELLS_FOR_A_TOTAL)[0]
    if suspects:
        choices = [lines.inner, np.append(lines.inner, suspects)]
    else:
        choices = [lines.inner]
    return any(
        is_sum_or_mean(
            lines.names[k], own, lines.values(others[others != k], thresholds.CELLS_FOR_A_TOTAL)
        )
        for others in choices
    )


def scales(lines: Lines) -> list[int]:
    """Return the first ones, if they alone only rise or only fall, as wavelengths do."""

    def is_scale(k: int) -> bool:
        return is_monotonic(lines.values([k], thresholds.CELLS_FOR_A_PROFILE)[0])

    first = list(itertools.takewhile(is_scale, lines.indices[: thresholds.FEW_SAMPLES].tolist()))
    rest = lines.indices[len(first) :]
    some = rest[:: len(rest) // thresholds.SAMPLED_SAMPLES + 1].tolist()
    if not first or any(map(is_scale, some)):
        return []
    return first


def unlike_samples(lines: Lines, is_listed: bool) -> list[int]:
    """Return the would-be samples that are annotation. If a sheet lists them, no doubt matters."""
    names, indices, table = lines.names, lines.indices, lines.table
    named = [k for k in indices.tolist() if is_called(names[k], "annotation", "summary")]
    found, doubtful = [], []
    if lines.axis == 1:  # A column with no value is empty annotation.
        gaps = indices[np.isnan(lines.values(indices, 1)[:, 0])].tolist()
        found = [k for k in gaps if not (len(lines.present(k)) or table.cells.has_words(k))]
    monotonic = scales(lines)
    suspects = sorted({*lines.ends[0], *lines.ends[1], *named, *monotonic} - {*found})
    usual = np.setdiff1d(indices, [*suspects, *found])
    for k in suspects if len(usual) else ():
        values = lines.values(
            [k, *usual[:: len(usual) // thresholds.SAMPLED_SAMPLES + 1]],
            thresholds.CELLS_FOR_A_PROFILE,
        )
        is_unlike, is_far, is_alike = compare(values[0], values[1:])
        is_annotation = is_called(names[k], "annotation")
        is_apart = is_far and not is_alike
        # A table may be sorted by one sample, but hardly by two.
        is_scale = k in monotonic and len(monotonic) > 1 and not is_alike
        if is_unlike or is_scale or (is_far and is_annotation) or (is_apart and k in named):
            found.append(k)
        elif is_annotation or (is_far and k not in named and len(usual) >= thresholds.FEW_SAMPLES):
            doubtful.append(k)
    # A usual name is enough beside annotation, as LOD is among a table's last rows.
    beside = {k for run in lines.ends if {*run} & {*found} for k in run if k in named}
    found += [k for k in doubtful if k in beside]
    lines.refuse([k for k in doubtful if k not in beside and not is_listed], "samples")
    if lines.axis == 1 and table.chosen is None and not is_listed:
        _check_one_kind(lines, np.setdiff1d(indices, found))
    return found


def _check_one_kind(lines: Lines, indices: Positions) -> None:
    """Object to columns of two scales and two names, as intensities beside their p-values are."""
    if (
        len(indices) < thresholds.FEW_SAMPLES
        or (is_low := split_by_scale(lines.values(indices, thresholds.CELLS_FOR_A_SCALE))) is None
    ):
        return
    kinds = [[lines.names[k] for k in indices[is_low == side]] for side in (False, True)]
    words = [[set(words_of(name)) for name in kind] for kind in kinds]
    if any(set.intersection(*own) - set.union(*other) for own, other in (words, words[::-1])):
        a, b = (examples(kind, 2) for kind in kinds)
        problem = Message(f"its columns are of two kinds and scales: {a} and {b}; ", _CHOOSE[1])
        raise lines.table.file.error(problem)


def copies(lines: Lines) -> list[int]:
    """Return the would-be features that are columns of the sheet, by both title and values."""
    names, sheet = lines.names, lines.sheet
    if not sheet or sheet.keys().isdisjoint(names):
        return []
    titled = (k for k in lines.indices if names[k] in sheet)
    return [k for k in titled if agree(lines.values([k])[0], sheet[names[k]])]


def unlike_features(lines: Lines) -> list[int]:
    """Return the would-be features at either end that describe the samples."""
    names = lines.names
    inner = lines.inner
    found = []
    doubtful = []
    for k in itertools.chain(*lines.ends):
        every = lines.values([k])[0]
        own = lines.present(k)
        is_constant = (
            len(own) >= thresholds.CELLS_OF_A_CONSTANT and own[0] != 0 and (own == own[0]).all()
        )
        is_large = len(own) >= thresholds.CELLS_OF_A_TREND and len(inner) >= thresholds.FEW_FEATURES
        is_rising = is_large and (np.diff(own) > 0).all()
        # In a small table a column of groups is meant, as a trait.
        is_codes = _is_codes(names[k]) and (
            len(inner) >= thresholds.FEW_FEATURES or not is_called(names[k], "group")
        )
        is_copy = any(agree(every, one) or group_alike(every, one) for one in lines.sheet.values())
        is_known = names[k] in lines.sheet or is_copy or lines.is_cut_off(k, inner)
        if is_known or is_constant or (are_whole(own) and (is_rising or is_codes)):
            found.append(k)
        elif len(inner) >= thresholds.FEW_FEATURES and not (
            names[k].isupper() and len(inner) > thresholds.MANY_GENES
        ):  # A gene.
            doubtful += [k] if _stands_out(lines, k, inner) else []
    doubtful += _of_another_kind(lines)
    # So may its neighbours be, unless they are in capitals, as genes are.
    beside = (k for run in lines.ends if {*run} & {*doubtful, *found} for k in run)
    doubtful += [
        k for k in beside if len(inner) >= thresholds.FEW_FEATURES and not names[k].isupper()
    ]
    lines.refuse(sorted({*doubtful} - {*found}), "features")
    return found


def _stands_out(lines: Lines, k: int, others: Positions) -> bool:
    values = lines.values(
        [k, *others[:: len(others) // thresholds.SAMPLED_FEATURES + 1]], thresholds.CELLS_FOR_A_KIND
    )
    return stands_out(values[0], values[1:])


def _of_another_kind(lines: Lines) -> list[int]:
    """Return the first features, up to the last that is an ID, or has fractions beside counts."""
    names = lines.names
    (first, rest) = np.split(lines.inner, [thresholds.LEADING_FEATURES])
    if len(rest) < thresholds.FEW_FEATURES or lines.are_named_alike or not lines.is_free:
        return []
    some = lines.values(
        rest[:: len(rest) // thresholds.SAMPLED_FEATURES + 1], thresholds.CELLS_FOR_A_KIND
    )
    are_counts = are_whole(some)
    own = lines.values(first, thresholds.CELLS_FOR_A_KIND)
    is_other = [
        "id" in words_of(names[k]) or (are_counts and not are_whole(row))
        for k, row in zip(first, own, strict=True)
    ]
    count = max((k + 1 for k, found in enumerate(is_other) if found), default=0)
    # Those that follow may be whole numbers, but then they are far larger than the counts.
    while 0 < count < len(first) and _stands_out(lines, first[count], rest):
        count += 1
    return [*first[:count].tolist()]
