"""Named sets of column labels or positions, as the positions that they stand for."""

import contextlib
import itertools
import numbers
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .._base.messages import Argument, Message, Option
from .._base.types import Array
from .._base.warnings import LabelWarning, warn
from .._passes.column_sets import ColumnSets
from .._tables.labels import examples, is_whole, plain, spelling_cause
from .._tables.tables import Table
from .members import Indexed, named_sets

_INTEGER = re.compile(r"0|[1-9][0-9]{0,17}")


class _Finder:
    """Finds a table's columns by label, or by position where no label is an integer."""

    def __init__(self, table: Table) -> None:
        self.p, self.name = table.n_features, table.name
        if table.features.values is None:
            labels = []
        else:
            labels = table.features.as_list()
        if labels and labels == list(range(self.p)):
            labels = []
        # Tuples, since the garbage collector would go through a list for each label many times.
        self.by_label: dict[Hashable, Sequence[int]] = dict(
            zip(labels, zip(range(self.p)), strict=False)
        )
        if len(self.by_label) < len(labels):
            repeated: dict[Hashable, list[int]] = {}
            for position, label in enumerate(labels):
                repeated.setdefault(label, []).append(position)
            self.by_label.update(repeated)
        self.by_label.pop(None, None)
        # With numeric labels, such as Entrez IDs, an unknown one must not pass for a position. One
        # missing ID is enough to turn them all into floats.
        are_whole = bool(self.by_label) and all(map(is_whole, self.by_label))
        self.by_position = not (are_whole or any(type(label) is int for label in self.by_label))
        # AnnData and files hold such labels as text, and the sets may well have them as integers.
        digits = [
            k for k in self.by_label if isinstance(k, str) and k.isdigit() and _INTEGER.fullmatch(k)
        ]
        if table.features.are_real and 2 * len(digits) > len(self.by_label):
            self.by_label = self.by_label | {int(k): self.by_label[k] for k in digits}
            self.by_position = False
        self.unknown: list[object] = []

    def find(self, name: Hashable, members: Any) -> Array:
        """Return a set's positions. Some may be out of range, and some may repeat."""
        if isinstance(members, Indexed):
            members = self._from_indexed(name, members)
        if isinstance(members, slice):
            return np.arange(self.p)[members]
        if isinstance(members, str | bytes) or not isinstance(members, Iterable):
            members = [members]
        if isinstance(members, np.ndarray):
            members = members.ravel()
        else:
            members = list(members)
        if len(members) and isinstance(members[0], numbers.Real | np.bool_):
            array = np.asarray(members)
            if array.dtype.kind == "b":
                if array.shape != (self.p,):
                    raise ValueError(f"sets[{name!r}] is a mask, and needs {self.p} entries")
                return np.flatnonzero(array)
            if len(array) == self.p > 2 and np.isin(array, (0, 1)).all():
                raise ValueError(
                    f"sets[{name!r}] has a 0 or 1 for each column; if it is a mask, convert it "
                    "with astype(bool)"
                )
            if array.dtype.kind in "iu" and self.by_position:
                return array.astype(np.intp, copy=False)
        return np.array(self._look_up(name, members), dtype=np.intp)

    def _from_indexed(self, name: Hashable, members: Indexed) -> Any:
        """Return what a Series means: a mask follows its index, and other values are members."""
        index, values = members.index, members.values
        present = {value for value in values if value is not None}
        if values and all(value is None or type(value) is bool for value in values):
            mask = np.array([bool(value) for value in values])
            if not index.are_real:
                return mask
            keys = index.as_list()
            if self.by_label or all(map(is_whole, keys)):
                return list(itertools.compress(keys, mask))
            return mask  # The data has no labels to follow.
        if index.are_real and present and all(isinstance(v, numbers.Real) for v in present):
            keys = index.as_list()
            found = len(self.by_label.keys() & keys)
            as_members = len(present & self.by_label.keys())
            is_named = any(isinstance(key, str) for key in keys)
            is_weighted = (present <= {0, 1} and len(values) > 2) or not all(map(is_whole, present))
            if (found > as_members and (is_named or 2 * found > len(keys))) or is_weighted:
                raise ValueError(
                    f"sets[{name!r}] has numbers over the labels of features, but a set has no "
                    "weights; for a Series s, pass the mask s != 0"
                )
        return values

    def _look_up(self, name: Hashable, members: Sequence[Any] | Array) -> list[int]:
        with contextlib.suppress(KeyError, TypeError):  # If all are labels, no Python need loop.
            return list(itertools.chain.from_iterable(map(self.by_label.__getitem__, members)))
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
            elif type(member) is str:  # Text is never a position.
                self.unknown.append(member)
            elif self.by_position and is_whole(member) and 0 <= member < self.p:
                positions.append(int(member))
            else:
                self.unknown.append(member.item() if isinstance(member, np.generic) else member)
        return positions


def find_sets(sets: Any, table: Table, *, reports_unknown: bool = True) -> ColumnSets:
    """Match each set to the table's columns. Unknown members get one warning in all."""
    finder = _Finder(table)
    p = table.n_features
    named = named_sets(sets, finder.by_label)
    found = [finder.find(name, members) for name, members in named.items()]

    # One sort drops the repeats of every set, far faster than a call for each.
    columns = np.concatenate(found)
    keys = np.repeat(
        np.arange(len(found), dtype=np.int64) * p, [len(positions) for positions in found]
    )
    keys += columns
    if len(columns) and not 0 <= columns.min() <= columns.max() < p:
        inside = (columns >= 0) & (columns < p)
        finder.unknown += columns[~inside].tolist()
        keys = keys[inside]
    if len(keys) == 0:
        raise ValueError(_no_match(finder, table))
    keys.sort()
    repeated = np.flatnonzero(keys[1:] == keys[:-1])
    if len(repeated):
        keys = np.delete(keys, repeated)
    starts = np.arange(len(found) + 1, dtype=np.int64) * p
    offsets = np.searchsorted(keys, starts)
    keys -= np.repeat(starts[:-1], np.diff(offsets))

    if finder.unknown and reports_unknown:
        cause = _cause(finder)
        warn(
            Message(
                f"{len(finder.unknown):,} of the sets' members are blank or not among the "
                "columns of ",
                Argument(table.name),
                f", and were left out: {examples(finder.unknown)}",
                Message("; ", cause) if cause else "",
            ),
            LabelWarning,
        )
    return ColumnSets(list(named), keys, offsets)


def _cause(finder: _Finder) -> str | None:
    """Say why the unknown members are so, if it is how they are written."""
    unknown = [plain(member) for member in itertools.islice(dict.fromkeys(finder.unknown), 2000)]
    return spelling_cause(unknown, list(finder.by_label))


def _no_match(finder: _Finder, table: Table) -> str:
    name = Argument(table.name)
    start = Message(
        "no set matches any column of ", name, f": the sets hold {examples(finder.unknown)}, and "
    )
    if table.samples.are_real and not set(table.samples.as_list()).isdisjoint(finder.unknown):
        axis = Option("axis", int(not table.flags.is_transposed))
        return Message(start, "those label its samples; pass ", axis)
    if not finder.by_label:
        return Message(start, name, f" has no labels, only the positions 0 to {finder.p - 1}")
    other = "letter case is not the cause, so check that both use the same kind of ID"
    return Message(start, name, f" has {examples(finder.by_label)}; ", _cause(finder) or other)
