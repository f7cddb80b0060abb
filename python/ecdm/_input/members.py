"""The ways to write named sets, each as a mapping from a set's name to its members."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._base.types import Data
from .._tables.containers import as_frame, is_a, is_one_dimensional, row_labels
from .._tables.frames import Frame
from .._tables.labels import Labels, plain


class Indexed:
    """A set that gives a value for each of some labels, as a Series does."""

    def __init__(self, index: Labels, values: Iterable[Any]) -> None:
        self.index = index
        self.values = [plain(value) for value in values]


def named_sets(sets: Data, known: Mapping[Hashable, object]) -> dict[Hashable, Any]:
    """Return each set's members by its name. ``known`` has the labels of the data's columns."""
    if isinstance(sets, Mapping):
        frame = None
    else:
        frame = as_frame(sets)
    if frame is not None and not is_one_dimensional(sets):
        named = _from_table(frame, known)
    elif not hasattr(sets, "items"):
        raise TypeError(
            "sets must be a mapping from each set's name to its column labels or positions, or a "
            f"table; got {type(sets).__name__}. For a list, pass dict(enumerate(sets))"
        )
    elif len(named := dict(sets.items())) < len(sets):
        if not all(np.isscalar(member) for _, member in sets.items()):
            raise ValueError("two sets have the same name; rename one of them")
        named = _grouped(sets.items())
    if not named:
        raise ValueError("sets must hold at least one set")
    return {name: _members(members) for name, members in named.items()}


def _members(members: Any) -> Any:
    if type(members) in (list, np.ndarray):
        if len(members) and is_a(members[0], "torch", "Tensor"):
            return [member.item() for member in members]
        return members
    if is_a(members, "torch", "Tensor"):
        return np.atleast_1d(members.detach().cpu().numpy())
    if is_a(members, "xarray", "DataArray") and members.ndim == 1:
        return Indexed(row_labels(members), members.values)
    if isinstance(members, Mapping) and all(value in (0, 1) for value in members.values()):
        return [label for label, is_member in members.items() if is_member]
    if is_one_dimensional(members):
        frame = as_frame(members)
        if frame is not None:
            return Indexed(frame.rows, frame.cells(0))
    return members


def _grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Hashable, Any]:
    named: dict[Hashable, list[Any]] = {}
    for name, member in pairs:
        named.setdefault(name, []).append(member)
    return named


def _from_table(frame: Frame, known: Mapping[Hashable, object]) -> dict[Hashable, Any]:
    """Read a long table of (set, member), or a membership table that faces either way."""

    def hits(labels: Iterable[Any]) -> int:
        return len(known.keys() & set(map(plain, labels)))

    columns = [frame.cells(k) for k in range(frame.shape[1])]
    names = list(frame.columns.values)
    rows = frame.rows
    if len(columns) > 1 and not _is_binary(columns[0]) and all(map(_is_binary, columns[1:])):
        # It has no index.
        rows = Labels(columns[0])
        columns = columns[1:]
        names = names[1:]
    if all(map(_is_binary, columns)):
        flags = np.array([[bool(plain(cell)) for cell in column] for column in columns])
        if rows.values is not None and hits(names) > hits(rows.values):
            rows, names, flags = frame.columns._replace(values=names), list(rows.values), flags.T
        if len(set(names)) < len(names):
            raise ValueError("two sets have the same name; rename one of them")
        return {name: Indexed(rows, mask) for name, mask in zip(names, flags, strict=True)}
    if len(columns) == 1 and rows.are_real:
        columns.insert(0, list(rows.values))
    if len(columns) != 2:
        raise ValueError(
            f"sets has {len(columns)} columns, but a table of sets needs either two, the set and "
            "the member, or only 0 and 1; select those two columns"
        )
    if hits(columns[0]) > hits(columns[1]) == 0:
        columns.reverse()
    if None in map(plain, columns[0]):
        raise ValueError("sets has a row with no set's name; fill it in, or drop the row")
    return _grouped(zip(*columns, strict=True))


def _is_binary(cells: list[Any]) -> bool:
    return all(plain(cell) in (0, 1, None) for cell in cells)
