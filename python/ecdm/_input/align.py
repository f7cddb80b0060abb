"""Matching several inputs: blocks by their samples, or groups by their features."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeVar

import numpy as np

from .._base.messages import plural
from .._base.types import Align, Array, Data, Positions
from .._base.warnings import LabelWarning, warn
from .._tables.containers import row_labels, rows_of
from .._tables.labels import Labels, are_equal, as_text, examples, respelling, spelling_cause
from .._tables.tables import Flags, Table

if TYPE_CHECKING:
    from typing_extensions import Self

Shared = Literal["samples", "features"]


class Shaped(Protocol):
    """Data, or what has been made of it."""

    name: str
    n_samples: int
    samples: Labels
    features: Labels
    flags: Flags

    @property
    def n_features(self) -> int | None:
        """None for a kernel."""

    def select(self, rows: Positions | None = None, columns: Positions | None = None) -> "Self":
        """Return some samples and features."""


S = TypeVar("S", bound=Shaped)


def match(inputs: Sequence[S], shared: Shared, align: Align) -> list[S]:
    """Return the inputs with the same samples, or the same features, in the same order."""
    if len(inputs) < 2:
        return list(inputs)
    if align == "labels" or (align is None and _need_joining(inputs, shared)):
        return _join(inputs, shared)
    check_sizes(inputs, shared)
    return list(inputs)


def _need_joining(inputs: Sequence[Shaped], shared: Shared) -> bool:
    """Say whether the labels overrule the positions. Raise if it is not clear which are meant."""
    labelled = [one for one in inputs if getattr(one, shared).values is not None]
    first = next((one for one in labelled if getattr(one, shared).are_real), None)
    if first is None:
        return False
    ours: Labels = getattr(first, shared)
    by_position = [one for one in inputs if getattr(one, shared).values is None]
    differing = []
    for other in labelled:
        theirs: Labels = getattr(other, shared)
        if are_equal(ours, theirs):
            continue
        if _is_only_a_count(theirs, ours):
            by_position.append(other)
        elif problem := _why_not_joined(first.name, ours, other.name, theirs):
            if not _share_labels(ours, theirs):
                check_sizes([first, other], shared)  # Its error says if one is transposed.
                raise ValueError(f"{problem}. If the order is right, pass align='position'")
            raise ValueError(
                f"{problem}. Or pass align='labels' to keep the {shared} that are shared, "
                "or align='position' if the order is right"
            )
        else:
            differing.append(other)
    if differing and by_position:
        raise ValueError(
            f"{first.name} and {differing[0].name} do not list the same {shared} in one order, and "
            f"{by_position[0].name} has no labels to say which it follows; label it too, or pass "
            "align='position' if the order is right"
        )
    return bool(differing)


def _is_only_a_count(labels: Labels, real: Labels) -> bool:
    """Say whether labels are the count that libraries fill in, beside IDs of another kind."""
    return not (labels.are_real or _are_ranges(labels, real) or _share_labels(labels, real))


def _are_ranges(a: Labels, b: Labels) -> bool:
    """Say whether both are default indexes, or slices of them."""
    return all(hasattr(one.values, "step") and one.title is None for one in (a, b))


def _why_not_joined(a: str, first: Labels, b: str, other: Labels) -> str | None:
    """Say why two axes whose labels differ cannot be matched by them unasked, if they cannot."""
    ours, theirs = set(_keys(first)) - {None}, set(_keys(other)) - {None}
    if ours == theirs:
        return None
    # Rows that were dropped from a table leave a subset of its row numbers. Other differences may
    # come from a lag, or from numbers that were reset.
    if _are_ranges(first, other) or not (other.are_real or ours < theirs):
        return (
            f"{a} and {b} have different row numbers ({examples(first.as_list(), 3)} and "
            f"{examples(other.as_list(), 3)}), which may or may not name the same things; give "
            "both real labels"
        )
    are_few = 2 * len(ours & theirs) <= min(len(ours), len(theirs))
    if are_few or respelling(list(ours - theirs), list(theirs - ours)):
        return f"the labels of {a} and {b} differ: {_difference(a, first, b, other)}"
    return None


def order_of(name: str, labels: Labels, owner: str, wanted: Labels) -> Positions | None:
    """Return the positions that put an argument in its owner's order, or None if it is in it.

    The argument may have more labels than are wanted, but no fewer.
    """
    if labels.values is None or wanted.values is None or are_equal(labels, wanted):
        return None
    if not (labels.are_real or wanted.are_real):
        return None
    if _is_only_a_count(labels, wanted) or _is_only_a_count(wanted, labels):
        return None
    indices = _indices(name, labels)
    keys = _keys(wanted)
    if not all(key in indices for key in keys):
        raise ValueError(
            f"the labels of {owner} and {name} differ: {_difference(owner, wanted, name, labels)}. "
            f"If the order is right, pass {name} with no labels"
        )
    return np.array([indices[key] for key in keys], dtype=np.intp)


def in_order_of(name: str, data: Data, owner: str, labels: Array | None) -> Data:
    """Return a vector or a small table with its rows in the order of some labels."""
    order = order_of(name, row_labels(data), owner, Labels(labels))
    if order is None:
        return data
    return rows_of(data, order)


def check_sizes(inputs: Sequence[Shaped], shared: Shared, can_join: bool = True) -> None:
    """Raise unless the inputs have the same number of samples, or of features."""
    first = inputs[0]
    for other in inputs[1:]:
        if _size(other, shared) == _size(first, shared):
            continue
        a, b = getattr(first, shared), getattr(other, shared)
        turning = _transposing(inputs, other, shared)
        if can_join and _share_labels(a, b) and (a.are_real or b.are_real or turning is None):
            advice = "they share some labels, so pass align='labels' to match them by label"
        elif isinstance(first, Table) or isinstance(other, Table):
            advice = turning or "transposing would not match them"
        else:
            advice = f"take the same {shared} of each"
        raise ValueError(
            f"as samples by features, {first.name} has {_extent(first)} and {other.name} "
            f"{_extent(other).removeprefix('shape ')}, but they need the same number "
            f"of {'rows' if shared == 'samples' else 'columns'} ({shared}); {advice}"
        )


def _extent(one: Shaped) -> str:
    if one.n_features is None:
        return plural(one.n_samples, "sample")
    return f"shape {one.n_samples, one.n_features}"


def check_unpaired(groups: Sequence[Shaped], advice: str) -> None:
    """Raise if groups that are taken to be independent hold the same subjects."""
    real = [(one.name, set(one.samples.as_list())) for one in groups if one.samples.are_real]
    for (a, first), (b, second) in itertools.combinations(real, 2):
        common = first & second - {None}
        # Integers that overlap in part are more likely the row numbers of two filtered tables.
        is_named = not any(isinstance(label, int) for label in common)
        if first == second or (is_named and 2 * len(common) > min(len(first), len(second))):
            raise ValueError(
                f"{a} and {b} have the same sample labels "
                f"({examples(sorted(common, key=str), 3)}), but would be tested as independent "
                f"groups; if they are the same subjects, {advice}, and if not, pass "
                "align='position'"
            )


def _keys(labels: Labels) -> list[Any]:
    """Return the labels in the form in which they are compared, where 7 is "7"."""
    return [as_text(key) if type(key) in (int, float) else key for key in labels.as_list()]


def _difference(a: str, first: Labels, b: str, other: Labels) -> str:
    """Give examples from both sides, and the likely cause."""
    ours, theirs = first.as_list(), other.as_list()
    common = set(_keys(first)) & set(_keys(other)) - {None}
    only_ours, only_theirs = _others(first, common), _others(other, common)
    cause = spelling_cause(only_ours, only_theirs)
    if cause is None:
        if None in ours or None in theirs:
            cause = "a label is missing, so fill it in if you can"
        elif not only_ours and not only_theirs:
            cause = "they repeat their labels differently, so make the labels unique"
        elif common:
            cause = "each lacks some that the other has, or a label is mistyped, so check those"
        else:
            cause = "they may use different kinds of ID, so give both the same kind"
    return (
        f"{len(common):,} are shared; only {a} has {examples(only_ours, 3)}; only {b} has "
        f"{examples(only_theirs, 3)}. Likely {cause}"
    )


def _join(inputs: Sequence[S], shared: Shared) -> list[S]:
    """Keep the labels that all inputs have, in the first one's order."""
    for one in inputs:
        if getattr(one, shared).values is None:
            raise ValueError(
                f"align='labels' needs {shared[:-1]} labels, but {one.name} has none; wrap it in a "
                "pandas DataFrame or Series that has them"
            )
    indices = [_indices(one.name, getattr(one, shared)) for one in inputs]
    kept = list(indices[0])
    for one, own in zip(inputs[1:], indices[1:], strict=True):
        kept = [label for label in kept if label in own]
        if not kept:
            raise ValueError(
                f"there is no {shared[:-1]} that every input has: "
                + _why_disjoint(inputs, one, shared)
            )
    dropped = [
        f"{_size(one, shared) - len(kept):,} of {one.name} "
        f"({examples(_others(getattr(one, shared), kept), 3)})"
        for one in inputs
        if _size(one, shared) > len(kept)
    ]
    if dropped:
        warn(
            f"kept the {len(kept):,} shared {shared}, and dropped " + " and ".join(dropped),
            LabelWarning,
        )
    return [
        _select(one, shared, [own[k] for k in kept])
        for one, own in zip(inputs, indices, strict=True)
    ]


def _why_disjoint(inputs: Sequence[Shaped], b: Shaped, shared: Shared) -> str:
    a = inputs[0]
    for one, two in ((b, a), (a, b)):
        if shared == "samples":
            other_axis = one.features
        else:
            other_axis = one.samples
        if other_axis.are_real and _share_labels(other_axis, getattr(two, shared)):
            return f"those of {one.name} are on its other axis; {_turn(inputs, [one])}"
    return _difference(a.name, getattr(a, shared), b.name, getattr(b, shared))


def _others(labels: Labels, kept: Iterable[object]) -> list[object]:
    known = set(kept)
    pairs = zip(labels.as_list(), _keys(labels), strict=True)
    return [label for label, key in pairs if key not in known]


def _indices(name: str, labels: Labels) -> dict[object, int]:
    keys = _keys(labels)
    repeated = [key for key, count in Counter(keys).items() if count > 1 and key is not None]
    if repeated:
        raise ValueError(
            f"the inputs are matched by label, but {name} repeats {examples(repeated)}; drop or "
            "merge the repeats, or pass align='position' if the order is right"
        )
    return {key: place for place, key in enumerate(keys) if key is not None}


def _select(one: S, shared: Shared, indices: list[int]) -> S:
    if indices == list(range(_size(one, shared))):
        return one
    chosen = np.array(indices, dtype=np.intp)
    if shared == "samples":
        return one.select(rows=chosen)
    return one.select(columns=chosen)


def _size(one: Shaped, axis: Shared) -> int:
    if axis == "samples":
        return one.n_samples
    return one.n_features or 0


def _share_labels(a: Labels, b: Labels) -> bool:
    if a.values is None or b.values is None:
        return False
    return not (set(_keys(a)) - {None}).isdisjoint(_keys(b))


def _transposing(inputs: Sequence[Shaped], b: Shaped, shared: Shared) -> str | None:
    """Say which of two inputs would match the other if it were transposed, if either would."""
    a = inputs[0]
    other: Shared = "features" if shared == "samples" else "samples"
    if isinstance(a, Table) and isinstance(b, Table) and _size(a, other) == _size(b, other) > 1:
        return f"transposing both would match them: {_turn(inputs, inputs)}"
    for one, two in ((b, a), (a, b)):
        if isinstance(one, Table) and _size(one, other) == _size(two, shared):
            alike = [each for each in inputs if _size(each, shared) == _size(one, shared)]
            return f"transposing {one.name} would match them: {_turn(inputs, alike)}"
    return None


def _turn(inputs: Sequence[Shaped], turned: Sequence[Shaped]) -> str:
    """Give the ``axis`` that transposes some of the inputs."""
    fixed = [one.name for one in turned if not one.flags.takes_axis]
    if fixed:
        return f"give {fixed[0]} a row for each sample"
    inputs = [one for one in inputs if one.flags.takes_axis]
    axes = tuple(int(one.flags.is_transposed != (one in turned)) for one in inputs)
    # One feature reads the same either way.
    needed = {axis for axis, one in zip(axes, inputs, strict=True) if one.n_features != 1}
    return f"pass axis={needed.pop() if len(needed) == 1 else axes}"
