"""The labels along one axis of an input, and what can be said of two lists of them."""

import datetime
import itertools
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.messages import Message, Remedy
from .._base.types import Array, Positions

_TIMES = np.datetime64, np.timedelta64, datetime.datetime, datetime.timedelta


class Labels(NamedTuple):
    """One axis's labels, as the container has them."""

    values: Any = None
    # What the container calls the axis, such as "gene".
    title: object = None

    @property
    def are_real(self) -> bool:
        """Whether there are labels, other than the count from 0 that libraries fill in."""
        if self.values is None or len(self.values) == 0:
            return False
        if hasattr(self.values, "step"):  # A range, or pandas's.
            return bool(self.values[0] != 0 or self.values[-1] != len(self.values) - 1)
        if str(plain(next(iter(self.values)))) not in ("0", "column_0"):
            return True
        return any(
            str(label) not in (str(k), f"column_{k}") for k, label in enumerate(self.as_list())
        )

    def as_list(self) -> list[Any]:
        """Return the labels as Python objects that can be compared, with None for missing ones."""
        values = self.values
        if hasattr(values, "tolist") and not _are_times(values):
            items = values.tolist()
        else:
            items = values
        return [item if type(item) is int else plain(item) for item in items]

    def array(self) -> Array | None:
        """Return the labels as an array of their own, for a result to keep."""
        if self.values is None:
            return None
        return np.array(self.as_list() if _are_times(self.values) else self.values, dtype=object)

    def take(self, positions: Positions | None) -> "Labels":
        """Return some of the labels, or all of them."""
        if positions is None or self.values is None:
            return self
        if isinstance(self.values, list):
            return Labels([self.values[k] for k in positions], self.title)
        return Labels(self.values[positions], self.title)

    def show(self, position: int) -> str:
        """Return one label, for a message."""
        label = self.values[position]
        return repr(label.item() if isinstance(label, np.generic) else label)

    def show_pairs(self, pairs: Sequence[Sequence[int]], most: int = 5) -> str:
        """List the first of some pairs of samples, by their rows if they have no labels."""
        shown = [
            f"rows {i} and {j}" if self.values is None else f"{self.show(i)} and {self.show(j)}"
            for i, j in pairs[:most]
        ]
        return ", ".join(shown) + ", ..." * (len(pairs) > most)


NO_LABELS = Labels()


def plain(label: Any) -> Any:
    """Return a label as a Python object, or None if it is missing or blank."""
    if type(label) is str:  # The usual case comes first, since there may be millions.
        if label.strip():
            return label
        return None
    if isinstance(label, _TIMES):
        return _exact_time(label)
    if getattr(label, "ndim", None) == 0:  # A scalar of NumPy's, or an array or tensor of rank 0.
        if label is np.ma.masked:
            return None
        return _item(label)
    if hasattr(label, "as_py"):  # A scalar of Arrow's.
        return plain(label.as_py())
    if isinstance(label, bytes):
        label = label.decode(errors="replace")
    if isinstance(label, str):
        if label.strip():
            return label
        return None
    if isinstance(label, np.ndarray | list):  # A row of a MultiIndex.
        return tuple(label)
    if str(label) in ("nan", "<NA>", "NaT"):
        return None
    return label


def _item(scalar: Any) -> Any:
    if getattr(scalar.dtype, "kind", "") in ("m", "M"):
        return _exact_time(np.asarray(scalar)[()])
    item = (scalar if hasattr(scalar, "item") else np.asarray(scalar)).item()
    return plain(float(item) if isinstance(item, np.generic) else item)  # A long double stays one.


def _are_times(values: Any) -> bool:
    """Say whether these are NumPy's times, whose ``tolist`` turns nanoseconds into integers."""
    return isinstance(values, np.ndarray) and values.dtype.kind in "mM"


def _exact_time(label: Any) -> Any:
    """Return a time as Python's own type, or as text if it has digits below a microsecond."""
    if str(label) == "NaT":
        return None
    if isinstance(label, np.generic):
        rounded = label.astype(f"{label.dtype.kind}8[us]")
        if rounded == label:
            return rounded.item()
        return str(label.astype(f"{label.dtype.kind}8[ns]"))
    if getattr(label, "nanosecond", 0) or getattr(label, "nanoseconds", 0):  # pandas's types.
        if getattr(label, "tzinfo", None):
            return f"{label.to_numpy()}Z"
        return str(label.to_numpy())
    return label


def is_whole(value: Any) -> bool:
    """Say whether a value is an integer, or a float that equals one."""
    return isinstance(value, numbers.Real) and bool(value % 1 == 0)


def as_text(label: Any) -> str:
    """Return a label as text, with a whole number written as an integer."""
    if type(label) is str:  # The usual case, and far faster to check than is_whole.
        return label
    if is_whole(label):
        return str(int(label))
    return str(label)


def are_equal(a: Labels, b: Labels) -> bool:
    """Say whether two axes have the same labels in the same order. 7 and "7" are the same."""
    if a.values is b.values or (hasattr(a.values, "equals") and a.values.equals(b.values)):
        return True
    first, second = a.as_list(), b.as_list()
    return first == second or list(map(as_text, first)) == list(map(as_text, second))


def are_reordered(a: Labels, b: Labels) -> bool:
    """Say whether two axes that are not equal have the same labels."""
    return Counter(a.as_list()) == Counter(b.as_list())


def examples(items: Iterable[object], count: int = 5) -> str:
    """Return the first few distinct items, for a message."""
    shown: dict[str, None] = {}
    for item in items:
        shown[repr(item)] = None
        if len(shown) > count:
            break
    listed = ", ".join(itertools.islice(shown, count)) or "nothing"
    if len(shown) > count:
        return f"{listed}, ..."
    return listed


def _without_zeros(label: Any) -> str:
    text = as_text(label)
    if text.startswith("0"):
        return re.sub(r"^0+(?=\d)", "", text)
    return text


def _without_punctuation(label: Any) -> str:
    text = as_text(label)
    if text.isalnum():
        return text
    return re.sub(r"[\W_]", "", text)


# Ways in which one ID comes to be spelled twice, each with what undoes it.
_SPELLINGS: list[tuple[Callable[[Any], str], str]] = [
    (as_text, "one side has numbers and the other text, so convert one of them"),
    (_without_zeros, "one side has lost its leading zeros, so read the IDs as text"),
    (
        lambda s: as_text(s).casefold(),
        Message("they differ in letter case, so ", Remedy("case", "convert both with str.upper")),
    ),
    (
        lambda s: as_text(s).strip(),
        Message("they differ in spaces, so ", Remedy("spaces", "trim both with str.strip")),
    ),
    (_without_punctuation, "they differ in punctuation, such as '.' for '-', so spell both alike"),
]


def respelling(a: Sequence[Any], b: Sequence[Any]) -> str | None:
    """Say how many of the labels ``a`` are spelled differently in ``b``, if they are."""
    for undo, cause in _SPELLINGS:
        known = set(map(undo, b))
        if 4 * sum(undo(label) in known for label in a) > len(a):
            return cause
    return None


def spelling_cause(a: Sequence[Any], b: Sequence[Any]) -> str | None:
    """Say why many of the labels ``a`` are not in ``b``, if it is how they are written."""
    a, b = ([label for label in side if label is not None] for side in (a, b))
    cause = respelling(a, b)
    if cause:
        return cause
    for short, long in ((a, b), (b, a)):
        affix = _affix(list(map(as_text, short)), list(map(as_text, long)))
        if affix:
            return f"one side has a {affix}, so remove it"
    return None


def _affix(short: Sequence[str], long: Sequence[str]) -> str | None:
    """Describe what most of the ``long`` labels add to a ``short`` one."""
    known = set(short)
    added = Counter[str]()
    for label in long[:200]:
        cuts = range(len(label) - 1, 0, -1)
        found = [f"suffix such as {label[k:]!r}" for k in cuts if label[:k] in known]
        found += [f"prefix such as {label[:-k]!r}" for k in cuts if label[-k:] in known]
        added.update(found[:1])
    if 2 * added.total() > len(long[:200]):
        return added.most_common(1)[0][0]
    return None
