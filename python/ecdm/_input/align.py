"""Matching several inputs: blocks by their samples, or groups by their features."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, Protocol, TypeVar

import numpy as np

from .._base.messages import plural
from .._base.types import Align, Array, Data, Positions
from .._base.warnings import LabelWarning, warn
from .._tables.containers import row_labels
from .._tables.labels import Labels, are_equal, are_reordered, examples, spelling_cause
from .._tables.tables import Flags, Table

if TYPE_CHECKING:
    from typing_extensions import Self

Shared = Literal["samples", "features"]

_JOIN = "pass align='labels' to match them by label"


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
    if align == "labels":
        return _join(inputs, shared)
    check_sizes(inputs, shared)
    if align is None:
        named = [(one.name, getattr(one, shared)) for one in inputs]
        check_labels(named, shared, f"{_JOIN}, or align='position' if the order is right")
    return list(inputs)


def check_sizes(inputs: Sequence[Shaped], shared: Shared, can_join: bool = True) -> None:
    """Raise unless the inputs have the same number of samples, or of features."""
    first = inputs[0]
    for other in inputs[1:]:
        if _size(other, shared) == _size(first, shared):
            continue
        a, b = getattr(first, shared), getattr(other, shared)
        turning = _transposing(inputs, other, shared)
        if can_join and _share_labels(a, b) and (a.are_real or b.are_real or turning is None):
            advice = f"they share some labels, so {_JOIN}"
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


def check_labels(named: Sequence[tuple[str, Labels]], shared: Shared, advice: str) -> None:
    """Warn or raise if axes of one length, which are matched by position, have other labels."""
    present = [(name, labels) for name, labels in named if labels.values is not None]
    if len(present) < 2:
        return
    # A count from 0 agrees with any labels, so it cannot be the standard for the rest.
    a, first = next((pair for pair in present if pair[1].are_real), present[0])
    for b, other in present:
        if are_equal(first, other):
            continue
        if are_reordered(first, other):
            _report_order(a, first, b, other, shared, advice)
        elif first.are_real and other.are_real:
            warn(
                f"{a} and {b} are matched by position, but their {shared[:-1]} labels differ: "
                f"{_difference(a, first, b, other)}. Then {advice}",
                LabelWarning,
            )


def check_vector_labels(
    name: str, vector: Data, labels: Array | None, owner: str, attribute: str, strict: bool = True
) -> None:
    """Warn or raise if an argument's rows are not labelled as a result's are."""
    shared: Shared = "samples" if attribute.startswith("sample") else "features"
    ours, theirs = Labels(labels, None, attribute if strict else None), row_labels(vector)
    advice = f"put {name} in the order of {owner}.{attribute}"
    check_labels([(owner, ours), (name, theirs)], shared, advice)


def warn_if_paired(groups: Sequence[Shaped], advice: str) -> None:
    """Warn if groups that are taken to be independent hold the same subjects."""
    real = [(one.name, set(one.samples.as_list())) for one in groups if one.samples.are_real]
    for (a, first), (b, second) in itertools.combinations(real, 2):
        common = first & second - {None}
        # Integers that overlap in part are more likely the row numbers of two filtered tables.
        is_named = not any(isinstance(label, int) for label in common)
        if first == second or (is_named and 2 * len(common) > min(len(first), len(second))):
            warn(
                f"{a} and {b} have the same sample labels "
                f"({examples(sorted(common, key=str), 3)}), but are tested as independent groups; "
                f"if they are the same subjects, {advice}, and if not, pass align='position'",
                LabelWarning,
            )
            return


def _report_order(a: str, first: Labels, b: str, other: Labels, shared: str, advice: str) -> None:
    message = (
        f"{a} and {b} are misaligned: they have the same {shared[:-1]} labels in another order "
        f"({examples(first.as_list(), 3)} and {examples(other.as_list(), 3)}); {advice}"
    )
    # Only data frames are refused: with other containers this is a released call that must run.
    if not (first.attribute and other.attribute):
        warn(message, LabelWarning)
        return
    wanted = f"{a}.{first.attribute}"
    by_hand = {"index": f", or use {b}.loc[{wanted}]", "columns": f", or use {b}[[*{wanted}]]"}
    raise ValueError(message + by_hand.get(other.attribute, ""))


def _difference(a: str, first: Labels, b: str, other: Labels) -> str:
    """Give examples from both sides, and the likely cause."""
    ours, theirs = first.as_list(), other.as_list()
    common = set(ours) & set(theirs) - {None}
    only_ours, only_theirs = ([k for k in keys if k not in common] for keys in (ours, theirs))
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
    indices = [_indices(one, shared) for one in inputs]
    kept = list(indices[0])
    for one, own in zip(inputs[1:], indices[1:], strict=True):
        kept = [label for label in kept if label in own]
        if not kept:
            raise ValueError(
                f"align='labels' found no {shared[:-1]} that every input has: "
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
            f"align='labels' kept the {len(kept):,} shared {shared}, and dropped "
            + " and ".join(dropped),
            LabelWarning,
        )
    return [
        _select(one, shared, [own[k] for k in kept])
        for one, own in zip(inputs, indices, strict=True)
    ]


def _why_disjoint(inputs: Sequence[Shaped], b: Shaped, shared: Shared) -> str:
    a = inputs[0]
    for one, two in ((b, a), (a, b)):
        other_axis = one.features if shared == "samples" else one.samples
        if other_axis.are_real and _share_labels(other_axis, getattr(two, shared)):
            return f"those of {one.name} are on its other axis; {_turn(inputs, [one])}"
    return _difference(a.name, getattr(a, shared), b.name, getattr(b, shared))


def _others(labels: Labels, kept: Sequence[object]) -> list[object]:
    known = set(kept)
    return [label for label in labels.as_list() if label not in known]


def _indices(one: Shaped, shared: Shared) -> dict[object, int]:
    labels: Labels = getattr(one, shared)
    if labels.values is None:
        raise ValueError(
            f"align='labels' needs {shared[:-1]} labels, but {one.name} has none; wrap it in a "
            "pandas DataFrame or Series that has them"
        )
    keys = labels.as_list()
    repeated = [key for key, count in Counter(keys).items() if count > 1 and key is not None]
    if repeated:
        raise ValueError(
            f"align='labels' needs each {shared[:-1]} label once, but {one.name} repeats "
            f"{examples(repeated)}; drop or merge the repeats"
        )
    return {key: place for place, key in enumerate(keys) if key is not None}


def _select(one: S, shared: Shared, indices: list[int]) -> S:
    if indices == list(range(_size(one, shared))):
        return one
    chosen = np.array(indices, dtype=np.intp)
    return one.select(rows=chosen) if shared == "samples" else one.select(columns=chosen)


def _size(one: Shaped, axis: Shared) -> int:
    return one.n_samples if axis == "samples" else one.n_features or 0


def _share_labels(a: Labels, b: Labels) -> bool:
    if a.values is None or b.values is None:
        return False
    return not (set(a.as_list()) - {None}).isdisjoint(b.as_list())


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
    if fixed := [one.name for one in turned if not one.flags.takes_axis]:
        return f"give {fixed[0]} a row for each sample"
    inputs = [one for one in inputs if one.flags.takes_axis]
    axes = tuple(int(one.flags.is_transposed != (one in turned)) for one in inputs)
    # One feature reads the same either way.
    needed = {axis for axis, one in zip(axes, inputs, strict=True) if one.n_features != 1}
    return f"pass axis={needed.pop() if len(needed) == 1 else axes}"
