"""The rows and columns of a file that may name its samples or its features."""

import dataclasses
import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.cached import cached_property
from .._input.vocabulary import is_id_title, is_untitled
from .._tables.labels import as_text
from ._numbers import is_missing, is_number

# The title of the IDs that tell apart PLINK's samples, where an IID repeats across families.
FAMILY_IDS = "FID_IID"


@dataclasses.dataclass(frozen=True, eq=False)
class Names:
    """A column that may name the rows (axis 0), or a row that may name the columns (axis 1)."""

    title: str
    axis: int
    size: int  # The number of labels, which is known without reading them.
    read: Callable[[], list[str]]
    place: int | None = None  # Which column or row it is, unless it is a header or an index.
    is_default: bool = False  # Whether it is the one to use if nothing else decides.
    may_be_data: bool = False  # Whether it holds only numbers, whose text takes a second pass.

    @cached_property
    def labels(self) -> list[str]:
        """The names, with "" for a missing one."""
        return self.read()

    @cached_property
    def present(self) -> dict[int, str]:
        """The names that are there, by their indices. A sample may be called NA."""
        labels = enumerate(self.labels)
        return {k: name for k, name in labels if name and (self.is_default or not is_missing(name))}

    @cached_property
    def is_distinct(self) -> bool:
        """Whether no name repeats."""
        return len(set(self.present.values())) == len(self.present) > 1

    @cached_property
    def words(self) -> dict[int, tuple[str, ...]]:
        """Each name's words, by its index."""
        return {k: words_of(name) for k, name in self.present.items()}

    @cached_property
    def n_numbers(self) -> int:
        """The most of the names that can be numbers."""
        if self.may_be_data:
            return self.size
        return sum(n[:1].isdigit() for n in self.labels)

    @cached_property
    def first_number(self) -> int | None:
        """0 or 1 if the names just count from there with no title, as pandas and R write them."""
        labels = filter(None, self.labels if is_untitled(self.title) else ())
        first = next(labels, "")
        if first not in ("0", "1"):
            return None
        is_count = all(name == str(k) for k, name in enumerate(labels, int(first) + 1))
        if is_count:
            return int(first)
        return None

    @property
    def may_be_measured(self) -> bool:
        """Whether it is a column of numbers whose title does not make it IDs."""
        is_titled = is_id_title(self.title) or "id" in words_of(self.title)
        return self.may_be_data and self.axis == 0 and not is_titled

    def but(self, **changes: Any) -> "Names":
        """Return the same labels with other attributes."""
        return dataclasses.replace(self, **{"read": lambda: self.labels, **changes})


def words_of(name: str) -> tuple[str, ...]:
    """Return a name's runs of letters and digits, without the X that R puts before a digit."""
    return tuple(re.findall(r"(?:[^\W_]|\+)+", re.sub(r"^X(?=[\d.])", "", name).casefold()))


def texts_of(values: Any) -> list[str]:
    """Return an index, a Series or an array as text. The levels of an index are joined by "_"."""
    if isinstance(values, pd.MultiIndex):
        levels = (texts_of(values.get_level_values(k)) for k in range(values.nlevels))
        return list(map("_".join, zip(*levels, strict=True)))
    items = pd.Series(values).tolist()
    if set(map(type, items)) == {str}:
        return list(items)
    pairs = zip(items, pd.isna(np.asarray(values)), strict=True)
    return ["" if is_absent else as_text(value) for value, is_absent in pairs]


def names_of(values: Any, title: object, axis: int, **options: Any) -> Names:
    """Return an index, a Series or an array as an axis's names."""
    read = functools.partial(texts_of, values)
    return Names("" if title is None else str(title), axis, len(values), read, **options)


def names_of_index(index: pd.Index, title: object, axis: int) -> list[Names]:
    """Return an axis's default names, and those of each of its levels if it has several."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)] * (index.nlevels > 1)
    return [
        names_of(index, title, axis, is_default=True),
        *(names_of(one, one.name, axis) for one in levels),
    ]


def default_of(names: Sequence[Names], axis: int = 0) -> Names | None:
    """Return the names of an axis, as their file alone shows them."""
    return next((one for one in names if one.axis == axis and one.is_default), None)


def with_default(names: Sequence[Names], chosen: Names) -> tuple[Names, ...]:
    """Make one of some names the default of its axis."""
    return tuple(
        one.but(is_default=one is chosen) if one.axis == chosen.axis else one for one in names
    )


def with_family_ids(names: Sequence[Names]) -> tuple[Names, ...]:
    """Add PLINK's FID and IID as one, which is the default if an IID repeats across families."""
    titled = {one.title: one for one in names if one.axis == 0}
    if "FID" not in titled or "IID" not in titled:
        return tuple(names)
    families, ids = titled["FID"], titled["IID"]
    both = Names(FAMILY_IDS, 0, ids.size, lambda: with_families(families.labels, ids.labels))
    is_needed = not ids.is_distinct and both.is_distinct
    if is_needed:
        return with_default([*names, both], both)
    return (*names, both)


def with_own_ids(names: Sequence[Names]) -> tuple[Names, ...]:
    """Make a column of distinct words the default, in place of the rows' numbers."""
    default = default_of(names)
    for one in names if default is not None and default.first_number is not None else ():
        if one.is_distinct and len(one.present) == one.size and not is_number(one.labels[0]):
            return with_default(names, one)
    return tuple(names)


def with_families(families: Sequence[str], ids: Sequence[str]) -> list[str]:
    """Join each FID to its IID, as PLINK does for VCF files."""
    return list(map("_".join, zip(families, ids, strict=True)))
