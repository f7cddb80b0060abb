"""Checks across several inputs: that they share their samples, or their features."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .._base.types import Array
from .._base.warnings import ShapeWarning, warn


class Shaped(Protocol):
    """Data, or what has been made of it."""

    name: str
    n_samples: int
    n_features: int
    sample_labels: Any
    feature_labels: Any


def check_same_samples(blocks: Sequence[Shaped]) -> None:
    """Raise unless the blocks can describe the same samples in the same order."""
    first = blocks[0]
    for other in blocks[1:]:
        if other.n_samples != first.n_samples:
            raise ValueError(
                f"{_shapes(first, other)}, but they need the same number of rows (samples); "
                + _transposing(first, other, "n_samples", "n_features")
            )
    labelled = [block for block in blocks if block.sample_labels is not None]
    for other in labelled[1:]:
        a, b = labelled[0].name, other.name
        if is_reordering(labelled[0].sample_labels, other.sample_labels):
            raise ValueError(
                f"{a} and {b} are misaligned: they have the same row (sample) labels in another "
                f"order; align them with {b}.loc[{a}.index], or pass arrays to match by position"
            )


def check_same_features(groups: Sequence[Shaped]) -> None:
    """Raise unless the groups can have the same features in the same order."""
    first = groups[0]
    for other in groups[1:]:
        if other.n_features != first.n_features:
            raise ValueError(
                f"{_shapes(first, other)}, but they need the same number of columns (features); "
                + _transposing(first, other, "n_features", "n_samples")
            )
    labelled = [group for group in groups if group.feature_labels is not None]
    for other in labelled[1:]:
        a, b = labelled[0].name, other.name
        if is_reordering(labelled[0].feature_labels, other.feature_labels):
            raise ValueError(
                f"{a} and {b} are misaligned: they have the same column (feature) labels in "
                f"another order; align them with {b}[{a}.columns], or pass arrays to match by "
                "position"
            )


def warn_if_transposed(blocks: Sequence[Shaped], axis: int | None) -> None:
    """Warn if even the widest block looks like features in rows."""
    if axis is not None or not any(block.n_samples > 2000 for block in blocks):
        return
    widest = max(blocks, key=lambda block: (block.n_features, block.n_samples))
    n, p = widest.n_samples, widest.n_features
    if n > 2000 and n > 10 * p and p >= 4:
        warn(
            f"{widest.name} has {n:,} samples (rows) and only {p:,} features (columns). If the "
            "features are in rows, pass axis=1; if not, pass axis=0 to silence this warning",
            ShapeWarning,
        )


def is_reordering(a: Any, b: Any) -> bool:
    """Say whether two sequences have the same labels in another order."""
    if a is b or (hasattr(a, "equals") and a.equals(b)):
        return False
    a, b = list(a), list(b)
    return bool(a != b and Counter(a) == Counter(b))


def label_array(labels: Any) -> Array | None:
    """Return labels as an array of their own, for a result to keep."""
    return None if labels is None else np.array(labels, dtype=object)


def _shapes(a: Shaped, b: Shaped) -> str:
    shapes = [(block.n_samples, block.n_features) for block in (a, b)]
    return f"as samples by features, {a.name} has shape {shapes[0]} and {b.name} {shapes[1]}"


def _transposing(a: Shaped, b: Shaped, shared: str, other: str) -> str:
    if getattr(a, other) == getattr(b, other):
        return "transposing both (see axis) would match them"
    for one, two in ((b, a), (a, b)):
        if getattr(one, other) == getattr(two, shared):
            return f"transposing {one.name} would match them"
    return "transposing would not match them"
