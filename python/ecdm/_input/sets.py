"""Named sets of column labels or positions, as the positions that they stand for."""

import itertools
import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array, Positions
from .._base.warnings import warn
from .tables import Table


@dataclass(frozen=True)
class ColumnSets:
    """Set ``s`` is ``columns[offsets[s]:offsets[s + 1]]``, rising and without repeats."""

    names: list[Hashable]
    columns: Positions
    offsets: Positions

    @property
    def sizes(self) -> Positions:
        """The number of columns in each set."""
        return np.diff(self.offsets)

    def __getitem__(self, index: int) -> Positions:
        return self.columns[self.offsets[index] : self.offsets[index + 1]]

    def where(self, keep: Array) -> "ColumnSets":
        """Return the sets that a boolean mask keeps."""
        if keep.all():
            return self
        return ColumnSets(
            list(itertools.compress(self.names, keep)),
            self.columns[np.repeat(keep, self.sizes)],
            np.concatenate([[0], np.cumsum(self.sizes[keep])]),
        )


class _Finder:
    """Finds a table's columns by label, or by position where no label is a number."""

    def __init__(self, table: Table) -> None:
        self.p = table.n_features
        labels = [] if table.feature_labels is None else list(table.feature_labels)
        if labels and labels == list(range(self.p)):
            labels = []
        # With numeric labels, such as Entrez IDs, an unknown one must not pass for a position.
        self.by_position = not any(isinstance(label, numbers.Integral) for label in labels)
        self.by_label: dict[Hashable, list[int]] = {}
        for position, label in enumerate(labels):
            if not _is_blank(label):
                self.by_label.setdefault(label, []).append(position)
        self.unknown: list[object] = []

    def find(self, name: Hashable, members: Any) -> Array:
        """Return a set's positions. Some may be out of range, and some may repeat."""
        if type(members) is np.ndarray and members.dtype == np.intp and self.by_position:
            return members.ravel()
        if isinstance(members, slice):
            return np.arange(self.p)[members]
        if isinstance(members, str | bytes) or not isinstance(members, Iterable):
            members = [members]
        if not isinstance(members, np.ndarray):
            members = list(members)
        if len(members) and isinstance(members[0], int | np.integer | np.bool_):
            array = np.asarray(members)
            if array.dtype.kind == "b":
                if array.shape != (self.p,):
                    raise ValueError(f"sets[{name!r}] is a mask, and needs {self.p} entries")
                return np.flatnonzero(array)
            if array.dtype.kind in "iu" and self.by_position:
                return array.astype(np.intp)
        return np.array(self._look_up(name, members), dtype=np.intp)

    def _look_up(self, name: Hashable, members: Iterable[Any]) -> list[int]:
        positions: list[int] = []
        for member in members:
            try:
                found = self.by_label.get(member)
            except TypeError:
                raise TypeError(
                    f"sets[{name!r}] must be a flat list of labels or positions; it has {member!r}"
                ) from None
            if found is not None:
                positions += found
            elif self.by_position and isinstance(member, numbers.Real) and self._holds(member):
                positions.append(int(float(member)))
            else:
                self.unknown.append(member.item() if isinstance(member, np.generic) else member)
        return positions

    def _holds(self, position: Any) -> bool:
        return bool(0 <= position < self.p and position % 1 == 0)


def find_sets(sets: Any, table: Table) -> ColumnSets:
    """Match each set to the table's columns. Unknown members get one warning in all."""
    if not hasattr(sets, "items"):
        raise TypeError(
            "sets must be a mapping from each set's name to its column labels or positions; got "
            f"{type(sets).__name__}. For a list, pass dict(enumerate(sets))"
        )
    named: Mapping[Hashable, Any] = dict(sets.items())
    if not named or len(named) != len(sets):
        raise ValueError("sets must hold at least one set, and no two with the same name")
    finder, p = _Finder(table), table.n_features
    found = [finder.find(name, members) for name, members in named.items()]

    # One sort drops the repeats of every set, far faster than a call for each.
    columns = np.concatenate(found)
    keys = np.repeat(np.arange(len(found)) * p, [len(positions) for positions in found])
    keys += columns
    if len(columns) and not 0 <= columns.min() <= columns.max() < p:
        inside = (columns >= 0) & (columns < p)
        finder.unknown += columns[~inside].tolist()
        keys = keys[inside]
    if len(keys) == 0:
        raise ValueError(_no_match(finder, table.name))
    keys.sort()
    repeated = np.flatnonzero(keys[1:] == keys[:-1])
    keys = np.delete(keys, repeated) if len(repeated) else keys
    starts = np.arange(len(found) + 1) * p
    offsets = np.searchsorted(keys, starts)
    keys -= np.repeat(starts[:-1], np.diff(offsets))

    if finder.unknown:
        warn(
            f"{len(finder.unknown):,} of the sets' members are blank or not among the columns of "
            f"{table.name}, and were left out: {_sample(finder.unknown)}",
            UserWarning,
        )
    return ColumnSets(list(named), keys, offsets)


def _is_blank(label: object) -> bool:
    if isinstance(label, str):
        return not label.strip()
    return label is None or str(label) in ("nan", "<NA>")


def _sample(items: Iterable[object]) -> str:
    shown = list(itertools.islice(dict.fromkeys(map(repr, items)), 6))
    return ", ".join(shown[:5] + ["..."] * (len(shown) > 5)) or "nothing"


def _no_match(finder: _Finder, name: str) -> str:
    message = f"no set matches any column of {name}: the sets hold {_sample(finder.unknown)}, and "
    if not finder.by_label:
        return f"{message}{name} has no labels, only the positions 0 to {finder.p - 1}"
    message += f"{name} has {_sample(finder.by_label)}; "
    folded = {str(label).casefold() for label in finder.by_label}
    members = {str(member) for member in finder.unknown}
    if members & set(map(str, finder.by_label)):
        return f"{message}one side has numbers and the other text, so convert one of them"
    if any(member.casefold() in folded for member in members):
        return f"{message}they differ in letter case, so convert both with str.upper"
    return f"{message}letter case is not the cause, so check that both use the same kind of ID"
