"""Which rows and columns of a table are annotation, and not samples or features?

An unusual name only says where to look. The evidence is in the values, or in the sample sheet.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.messages import Message, Option
from .._base.types import Floats, Positions
from .._input.labels import examples
from ._contents import Contents
from ._names import words_of
from ._vocabulary import TALLIES, is_called

Kind: TypeAlias = Literal["text", "summaries", "counters", "usual"]

# Annotation lies within so many rows or columns of an end.
_NEAR_AN_END = 60
# What chooses the rows, and what the columns, where the file leaves them in doubt.
_CHOOSE = Message("list the samples in ", Option("samples")), Message("give ", Option("columns"))


class _Axis(NamedTuple):
    """The rows or the columns that are still in question, and the others that they cross."""

    table: Contents
    axis: int
    places: Positions
    across: Positions

    @property
    def names(self) -> Any:
        default = self.table.default(self.axis)
        return np.full(self.table.cells.shape[self.axis], "") if default is None else default.labels

    def values(self, places: Any, most: int = 2000) -> Floats:
        """Return a row for each place, with at most so many of its cells, evenly spaced."""
        across = self.across[:: (len(self.across) - 1) // most + 1]
        if self.axis == 0:
            return self.table.cells.peek(np.asarray(places), across)
        return self.table.cells.peek(across, np.asarray(places)).T

    def present(self, place: int) -> Floats:
        values: Floats = self.values([place], 2**31)[0]
        return values[~np.isnan(values)]

    def oddness(self) -> Callable[[int], bool]:
        """Return the test for a name that is unlike the others, if those are alike or numbered."""
        names, places = self.names, self.places
        some = np.union1d(places[:: len(places) // 500 + 1], np.append(places[:50], places[-50:]))
        stems = Counter(_stem(names[k]) for k in some)
        in_series = sum(count for count in stems.values() if count > 1) >= 0.8 * len(some)

        def is_odd(k: int) -> bool:
            count = stems[_stem(names[k])]
            return (
                (count <= 1 and in_series)
                if _has_digit(names[k])
                else count <= max(len(some) / 5, 1)
            )

        return is_odd if 2 * sum(map(is_odd, some)) <= len(some) else lambda _: False

    def ends(self, is_suspect: Callable[[int], bool]) -> list[list[int]]:
        """Return the run of suspects at each end, from the outside in. Some place must be left."""
        sides = self.places[:_NEAR_AN_END], self.places[: -_NEAR_AN_END - 1 : -1]
        runs = [list(itertools.takewhile(is_suspect, side.tolist())) for side in sides]
        return runs if len(runs[0]) < len(self.places) else [[], []]


def _stem(name: str) -> str:
    return re.split(r"[\W\d_]", name, maxsplit=1)[0].casefold()


def _has_digit(name: str) -> bool:
    return any(map(str.isdigit, name))


def _are_whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def plain_annotation(table: Contents) -> tuple[dict[int, Kind], dict[int, Kind]]:
    """Return the rows, and the columns, that are annotation whichever way the table lies."""
    columns: dict[int, Kind] = dict.fromkeys(sorted(table.cells.text_columns), "text")
    if (ids := table.default(0)) and ids.place is not None:
        columns[ids.place] = "usual"
    columns |= _named_columns(_Axis(table, 1, table.without(1, ()), table.without(0, ())))
    rows = _at_the_ends(_Axis(table, 0, table.without(0, ()), table.without(1, columns)))
    columns |= _at_the_ends(_Axis(table, 1, table.without(1, columns), table.without(0, rows)))
    return rows, columns


def _named_columns(side: _Axis) -> dict[int, Kind]:
    """Find features' IDs and places in a genome, which are text or whole numbers."""
    found, names = {}, side.names
    named = [k for k in side.places.tolist() if names[k][-1:].isalpha()]
    has_chromosome = any(
        names[k][:3].lower() == "chr" and is_called(names[k], "position") for k in named
    )
    for k in named:
        if is_called(names[k], "id") or (has_chromosome and is_called(names[k], "position")):
            found[k] = _are_whole(side.present(k))
    return {k: "usual" for k, is_annotation in found.items() if is_annotation}


def _at_the_ends(side: _Axis) -> dict[int, Kind]:
    """Find tallies of unassigned reads, rows of labels, counters and totals."""
    if not (len(side.places) and len(side.across)):
        return {}
    names, cells, is_odd = side.names, side.table.cells, side.oddness()
    found: dict[int, Kind] = {}
    if not TALLIES.isdisjoint(names):
        found = {k: "summaries" for k, name in enumerate(names) if name in TALLIES}

    def is_labels(k: int) -> bool:
        if side.axis == 1:
            return False
        is_called_so = is_called(names[k], "group", "subject", "sample", "id") and k < _NEAR_AN_END
        return cells.is_label_row(k) or (is_called_so and _are_whole(side.present(k)))

    def is_suspect(k: int) -> bool:
        is_named = is_called(names[k], "summary", "annotation")
        return k in found or is_named or is_odd(k) or is_labels(k) or _is_counter(side, k)

    runs = side.ends(is_suspect)
    others = np.setdiff1d(side.places, [*runs[0], *runs[1]], assume_unique=True)
    for run in runs:
        for depth, k in enumerate(run):
            if is_labels(k):  # Those outside a row of labels are cut off from the data.
                outer = run[:depth] if cells.is_label_row(k) else []
                found |= {place: "text" for place in (*outer, k) if place not in found}
            elif _is_counter(side, k):
                found[k] = "counters"
            elif k not in found and _is_total(side, k, others, {*runs[0], *runs[1]} - {*found}):
                found[k] = "summaries"
    return found


def _is_counter(side: _Axis, k: int) -> bool:
    """Say whether a row or column counts 1 to n, or holds row numbers and has no title."""
    name, place = side.names[k], int(np.searchsorted(side.places, k))
    beside = side.places[[place - 1 if place else min(1, len(side.places) - 1)]]
    some, neighbour = side.values([k, *beside], 100)
    if not _are_whole(some[~np.isnan(some)]) or len(np.unique(np.diff(neighbour))) < 2:
        return False
    values = side.present(k)
    if side.table.default(side.axis) and not name:
        return side.axis == 1 and len(np.unique(values)) == len(values) > 1
    is_in_series = bool(name) and _stem(name) == _stem(side.names[beside[0]])
    return (
        len(values) > 4
        and values[0] in (0, 1)
        and (np.diff(values) == 1).all()
        and not is_in_series
    )


def _is_total(side: _Axis, k: int, others: Positions, suspects: set[int]) -> bool:
    """Say whether it is the others' sum or mean. One that is called a total may cover more."""
    name = side.names[k].lower()
    own, is_named = side.values([k], 12)[0], is_called(name, "summary")
    is_sum = is_named and ("total" in name or "sum" in name)
    if np.isnan(own).all() or not (is_named or min(len(others), len(own)) > 2):
        return is_sum
    # The suspects beside it may be data too, with unusual names.
    for places in (others, np.union1d(others, list(suspects))):
        parts = side.values(places[places != k], 12)
        sums, counts = np.nansum(parts, axis=0), np.maximum((~np.isnan(parts)).sum(axis=0), 1)
        fits = [np.isclose(own, one, 1e-3, 0) & (own != 0) for one in (sums, sums / counts)]
        if is_sum and len(parts) > 1 and not (parts < 0).any():
            fits.append(own >= 0.99 * sums)
        if any(fit.sum() >= max(0.8 * np.count_nonzero(np.nan_to_num(own)), 1) for fit in fits):
            return True
    return False


def unlike_samples(
    table: Contents, axis: int, places: Positions, across: Positions, is_listed: bool
) -> list[int]:
    """Return the would-be samples that are annotation. If a sheet lists them, no doubt matters."""
    side = _Axis(table, axis, places, across)
    if table.file.kind in ("npy", "h5ad", "bed") or not (table.default(axis) and len(across)):
        return []
    names, is_odd = side.names, side.oddness()
    if axis == 1 and table.chosen is not None:
        is_odd = lambda _: False  # noqa: E731  The user has said which they are.
    named = [k for k in places.tolist() if is_called(names[k], "annotation", "summary")]
    runs = side.ends(lambda k: is_odd(k) or k in named)
    suspects = sorted({*runs[0], *runs[1], *named})
    usual = np.setdiff1d(places, suspects)
    if len(usual) == 0:
        return []
    samples = side.values(usual[:: len(usual) // 50 + 1])
    found, doubtful = [], []
    for k in suspects:
        is_unlike, is_far, is_alike = _compare(side.values([k])[0], samples)
        is_usual_name = is_called(names[k], "annotation")
        if is_unlike or (is_far and (is_usual_name or (k in named and not is_alike))):
            found.append(k)
        elif is_usual_name or (is_far and not is_alike and len(usual) > 3):
            doubtful.append(k)
    # A usual name is enough beside annotation, as LOD is among a table's last rows.
    beside = {k for run in runs if set(run) & set(found) for k in run if k in named}
    found += [k for k in doubtful if k in beside]
    _warn(side, [k for k in doubtful if k not in beside and not is_listed], "samples")
    if axis == 1:
        gaps = places[np.isnan(side.values(places, 1)[:, 0])].tolist()
        found += [k for k in gaps if not (len(side.present(k)) or table.cells.has_words(k))]
        if table.chosen is None and not is_listed:
            _check_one_kind(side, np.setdiff1d(places, found))
    return found


def _compare(own: Floats, samples: Floats) -> tuple[bool, bool, bool]:
    """Say whether values are plainly no sample's, lie far from all samples, and follow them."""
    if np.isnan(own).all():
        return False, True, False
    own, samples = (np.nan_to_num(values, posinf=0, neginf=0) for values in (own, samples))
    sizes, size = np.abs(samples).mean(axis=1), np.abs(own).mean()
    is_unlike = len(own) > 2 and (
        np.ptp(own) == 0 or not sizes.min() / 10 <= size <= sizes.max() * 10
    )
    if len(samples) < 2 or len(own) < 10:
        return is_unlike, not sizes.min() / 2 <= size <= sizes.max() * 2, False
    every = np.vstack([own, samples])
    distances = np.array([np.abs(every[1:] - one).mean(axis=1) for one in every])
    is_far = distances[0].min() > 2 * np.sort(distances[1:], axis=1)[:, 1].max()
    ranks = np.array([np.searchsorted(np.sort(one), one) for one in every], dtype=float)
    ranks -= ranks.mean(axis=1, keepdims=True)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-300)
    correlations = ranks @ ranks[1:].T
    # A sample's second highest correlation is with its nearest neighbour.
    best, usual = correlations[0].max(), np.sort(correlations[1:], axis=1)[:, -2].min()
    return (
        is_unlike or (usual > 0.7 and best < usual / 2),
        is_far,
        usual > 0.7 and best > 0.8 * usual,
    )


def _check_one_kind(side: _Axis, places: Positions) -> None:
    """Object to columns of two scales and two names, as intensities beside their p-values are."""
    if len(places) < 4:
        return
    sizes = np.log10(np.abs(np.nan_to_num(side.values(places, 200))).mean(axis=1) + 1e-300)
    order = np.argsort(sizes)
    gaps = np.diff(sizes[order])
    cut = int(gaps.argmax()) + 1
    kinds = np.sort(places[order[:cut]]), np.sort(places[order[cut:]])
    if not gaps.max() >= 1 or min(cut, len(places) - cut) < 2 or len(places) % min(map(len, kinds)):
        return
    words = [[set(words_of(side.names[k])) for k in kind] for kind in kinds]
    if any(set.intersection(*own) - set.union(*other) for own, other in (words, words[::-1])):
        a, b = (examples((side.names[k] for k in kind), 2) for kind in kinds)
        problem = Message(f"its columns are of two kinds and scales: {a} and {b}; ", _CHOOSE[1])
        if np.count_nonzero(np.diff(np.isin(places, kinds[0]))) > 2:  # They take turns.
            raise side.table.file.error(problem)
        side.table.file.warn(problem)


def unlike_features(
    table: Contents, axis: int, places: Positions, samples: Positions, sheet: dict[str, Floats]
) -> list[int]:
    """Return the would-be features that describe the samples, given the sheet's columns."""
    side = _Axis(table, axis, places, samples)
    is_dense = isinstance(table.cells.values, np.ndarray)
    if not (is_dense and table.default(axis) and len(places) and len(samples)):
        return []
    names, is_odd = side.names, side.oddness()

    def is_copy(k: int, columns: Iterable[Floats]) -> bool:
        own = side.values([k], 2**31)[0]
        return any(_agree(own, column) for column in columns)

    titled = (
        [] if sheet.keys().isdisjoint(names) else [k for k in places.tolist() if names[k] in sheet]
    )
    found = [k for k in titled if is_copy(k, [sheet[names[k]]])]
    if table.file.kind == "h5ad":
        return found
    is_free = axis == 0 or table.chosen is None

    def is_named(k: int) -> bool:
        return is_called(names[k], "sample", "subject") or words_of(names[k])[-1:] == ("id",)

    runs = side.ends(lambda k: names[k] in sheet or is_named(k) or (is_free and is_odd(k)))
    rest = np.setdiff1d(places, [*runs[0], *runs[1]], assume_unique=True)
    doubtful = []
    for k in (*runs[0], *runs[1]):
        own = side.present(k)
        is_constant = len(own) > 3 and own[0] != 0 and (own == own[0]).all()
        is_rising = len(own) > 9 and (np.diff(own) > 0).all()
        is_codes = _are_whole(own) and (is_rising or is_named(k) or is_called(names[k], "group"))
        if names[k] in sheet or is_constant or is_codes or is_copy(k, sheet.values()):
            found.append(k)
        elif len(rest) >= 10 and not (names[k].isupper() and len(rest) > 1000):  # A gene's symbol.
            sizes = np.abs(np.nan_to_num(side.values([k, *rest[:: len(rest) // 500 + 1]], 100)))
            doubtful += [k] * bool(sizes[0].mean() > 3 * sizes[1:].mean(axis=1).max())
    found += _cut_off(side) if axis == 1 and is_free else []
    _warn(side, [k for k in doubtful if k not in found], "features")
    return found


def _agree(a: Floats, b: Floats) -> bool:
    """Say whether two columns are one, but for rounding and missing cells."""
    both = ~(np.isnan(a) | np.isnan(b))
    is_telling = 2 * both.sum() > len(a) and np.ptp(a[both]) > 0
    return bool(is_telling and np.allclose(a[both], b[both], 1e-4, 0))


def _cut_off(side: _Axis) -> Iterator[int]:
    """Yield the few columns that text parts from the long run of features, if named otherwise."""
    runs = np.searchsorted(sorted(side.table.cells.text_columns), side.places)
    is_inside = runs == np.bincount(runs).argmax()
    inside, outside = side.places[is_inside], side.places[~is_inside].tolist()
    if not outside or len(inside) < max(10, len(outside)):
        return
    stems = Counter(_stem(side.names[k]) for k in inside[:: len(inside) // 2000 + 1])
    is_series = 2 * sum(count for count in stems.values() if count > 1) > stems.total()
    own = Counter(_stem(side.names[k]) for k in outside)
    for k in outside if is_series or len(inside) >= 50 else ():
        stem = _stem(side.names[k])
        if stem not in stems and not (own[stem] > 1 and _has_digit(side.names[k])):
            yield k


def _warn(side: _Axis, places: list[int], role: str) -> None:
    if places:
        listed = examples(side.names[k] for k in places)
        remedy = "remove the rows" if (side.axis, role) == (0, "features") else _CHOOSE[side.axis]
        remark = f"{listed} may be annotation, but were taken as {role}; if they are not, "
        side.table.file.warn(Message(remark, remedy))
