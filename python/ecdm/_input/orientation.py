"""Signs that features are in rows, when the caller has not said which axis holds the samples."""

import itertools
from collections.abc import Sequence

from .._base.warnings import ShapeWarning, warn
from .._tables.labels import Labels, are_equal, spelling_cause
from .._tables.tables import Table
from .align import Shaped, Shared
from .vocabulary import is_called, is_id_of

_GIVE_AXIS = "pass axis=1; if not, pass axis=0"


def check_orientation(inputs: Sequence[Shaped], shared: Shared, advice: str = _GIVE_AXIS) -> None:
    """Raise if the labels show that the features are in rows, and warn if only the shape does."""
    doubtful = [one for one in inputs if isinstance(one, Table) and not one.flags.is_oriented]
    if not doubtful:
        return
    widest = max(doubtful, key=lambda one: (one.n_features, one.n_samples))
    n, p = widest.n_samples, widest.n_features
    if p < 4:
        return
    if _names(widest.samples, "feature"):
        sign = f"the rows of {widest.name} are labelled like features"
    elif _names(widest.features, "sample") and n > p:
        sign = f"the columns of {widest.name} are labelled like samples"
    elif n > 4 * p and _agree_on_the_wrong_axis(doubtful, shared):
        axis = "column" if shared == "samples" else "row"
        sign = f"the inputs have the same {axis} labels, but must share their {shared}"
    else:
        if n > 2000 and n > 10 * p:
            shape = f"{widest.name} has {n:,} samples (rows) and only {p:,} features (columns)"
            warn(f"{shape}. If the features are in rows, {advice}", ShapeWarning)
        return
    raise ValueError(f"{sign}. If the features are in rows, {advice}")


def sample_axis(rows: Labels, columns: Labels) -> int | None:
    """Return the axis that holds the samples, if the labels show it."""
    signs = [
        _names(one, "sample") or _names(other, "feature")
        for one, other in ((rows, columns), (columns, rows))
    ]
    if sum(signs) == 1:
        return signs.index(True)
    return None


def _names(labels: Labels, kind: str) -> bool:
    """Say whether an axis's title or its first labels are those of one kind of thing."""
    if labels.title is not None and is_called(str(labels.title), f"{kind} axis"):
        return True
    if labels.values is None:
        return False
    first = [str(label) for label in itertools.islice(labels.values, 20)]
    return 2 * sum(is_id_of(label, kind) for label in first) > len(first)


def _agree_on_the_wrong_axis(inputs: Sequence[Shaped], shared: Shared) -> bool:
    if len(inputs) < 2:
        return False
    a, b = inputs[:2]
    right, wrong = (a.samples, b.samples), (a.features, b.features)
    if shared == "features":
        right, wrong = wrong, right
    if not (all(labels.are_real for labels in wrong) and are_equal(*wrong)):
        return False
    if not all(labels.are_real for labels in right):
        return True
    first, second = (labels.as_list() for labels in right)
    return set(first).isdisjoint(second) and spelling_cause(first, second) is None
