"""All that a table's file holds, before any row or column has a role."""

import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.cached import cached_property
from .._base.messages import Message
from .._base.types import Array, Floats, Positions
from .._input.orientation import sample_axis
from .._input.vocabulary import MISSING
from .._tables.labels import Labels
from ._files import File
from ._names import Names, default_of
from ._numbers import is_missing, is_number, is_text, parse, without_codes
from ._profiles import are_whole

_NOTHING = np.empty(0, np.intp)
# What an assay writes past its range, such as <LOD or >1000.
_BOUND = re.compile(r"\s*[<>]=? ?([\d.,]+|[A-Za-z]{2,5})\s*")


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """A table's cells. Most are held as numbers, but none has to be one until it is taken."""

    file: File
    values: Any  # An array, a sparse matrix or genotypes, with the columns that are not `texts`.
    titles: Sequence[str] = ()
    texts: Mapping[int, Callable[[], list[str]]] = dataclasses.field(default_factory=dict)
    # The cells of `values` that hold no number, and their flat places.
    words: Array = dataclasses.field(default_factory=lambda: _NOTHING)
    indices: Positions = dataclasses.field(default_factory=lambda: _NOTHING)
    lines: Positions = dataclasses.field(default_factory=lambda: _NOTHING)
    decimal: str | None = "."
    na: frozenset[str] = MISSING
    # Returns the cells again if some columns, alone, show another decimal mark.
    reread: Callable[[Positions], "Cells | None"] = lambda _: None
    known_text: Collection[int] = ()  # The columns that the format, or their type, says are labels.

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns, those of text included."""
        return self.values.shape[0], self.values.shape[1] + len(self.texts)

    @cached_property
    def slots(self) -> Positions:
        """The columns that `values` holds."""
        return np.delete(np.arange(self.shape[1]), list(self.texts))

    @cached_property
    def text_columns(self) -> set[int]:
        """The columns that hold labels, and not numbers with words for the missing ones."""
        found = {
            k for k, read in self.texts.items() if k in self.known_text or self._is_text(read())
        }
        if len(self.indices):
            slots = self.indices % self.values.shape[1]
        else:
            slots = _NOTHING
        order = np.argsort(slots, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(slots[order])) + 1)[: len(slots)]:
            if are_labels(self.words[part], self.values[:, slots[part[0]]]):
                found.add(int(self.slots[slots[part[0]]]))
        return found

    def _is_text(self, cells: list[str]) -> bool:
        if sum(is_text(cell) and not _BOUND.fullmatch(cell) for cell in set(cells[:100])) > 50:
            return True  # As IDs are, of which there may be millions.
        counts = Counter(cells)
        words = [cell for cell in counts if is_text(cell, self.na)]
        numbers = [cell for cell in counts if is_number(cell) and not is_missing(cell, self.na)]
        if not words:
            return not any(counts)
        codes = [k if cell.isdecimal() else k + 0.5 for k, cell in enumerate(numbers)]
        every = np.repeat(np.array(words, object), [counts[cell] for cell in words])
        return are_labels(every, np.repeat(codes, np.array([counts[c] for c in numbers], np.intp)))

    def is_label_row(self, row: int) -> bool:
        """Say whether a row holds labels, such as classes, over the columns of numbers."""
        width = self.values.shape[1]
        span = slice(*np.searchsorted(self.indices, [row * width, (row + 1) * width]))
        is_own = ~np.isin(self.slots[self.indices[span] % width], list(self.text_columns))
        return bool(is_own.any()) and are_labels(self.words[span][is_own], self.values[row])

    def has_words(self, column: int) -> bool:
        """Say whether a column has cells that are not held as numbers."""
        return column in self.texts or column in self.slots[self.indices % len(self.slots)]

    def peek(self, rows: Positions, columns: Positions) -> Floats:
        """Return a copy of some cells, with NaN for what is not held as a finite number."""
        slots = np.searchsorted(self.slots, columns).clip(max=len(self.slots) - 1)
        values = self.values[np.ix_(rows, slots)]
        return np.where((self.slots[slots] == columns) & np.isfinite(values), values, np.nan)

    def take(self, rows: Positions, columns: Positions) -> Any:
        """Return some cells as numbers, by rising positions. The rest may be overwritten."""
        again = self.reread(columns)
        if again is not None:
            return again.take(rows, columns)
        is_slot = ~np.isin(columns, list(self.texts))
        slots = np.searchsorted(self.slots, columns[is_slot])
        self._check_words(rows, slots)
        values = _subset(self.values, rows, slots)
        if not is_slot.all():
            numbers = values
            values = np.empty((len(rows), len(columns)))
            values[:, is_slot] = numbers
            for k in np.flatnonzero(~is_slot):
                cells = self.texts[columns[k]]()
                values[:, k] = [self._number(cells[row], row, columns[k]) for row in rows]
        return without_codes(values, self.na)

    def check_numbers(self, rows: Positions, column: int) -> None:
        """Raise if some cell of a column is neither a number nor missing."""
        if column not in self.texts:
            return self._check_words(rows, np.searchsorted(self.slots, [column]))
        cells = self.texts[column]()
        for row in rows:
            self._number(cells[row], row, column)
        return None

    def _check_words(self, rows: Positions, slots: Positions) -> None:
        if len(self.indices):
            at = np.divmod(self.indices, self.values.shape[1])
            for k in np.flatnonzero(np.isin(at[0], rows) & np.isin(at[1], slots))[:1]:
                self._number(self.words[k], at[0][k], self.slots[at[1][k]])

    def _number(self, cell: str, row: int, column: int) -> float:
        try:
            return parse(cell, self.decimal, self.na)
        except ValueError as error:
            if len(self.lines):
                line = int(self.lines[row])
            else:
                line = None
            problem = Message(f"in column {self.titles[column]!r}, ", error.args[0])
            raise self.file.error(problem, line) from None


def are_labels(words: Collection[str], numbers: Floats) -> bool:
    """Tell labels from measurements that have a word, such as <LOD, for those that are missing."""
    numbers = numbers[~np.isnan(numbers)]
    if len(words) <= len(numbers):
        return False
    spellings = {word for word in set(words) if is_text(word) and not _BOUND.fullmatch(word)}
    are_codes = are_whole(numbers) and 2 * len(np.unique(numbers)) <= len(numbers)
    return len(spellings) > 3 or (bool(spellings) and are_codes)


def _subset(values: Any, rows: Positions, columns: Positions) -> Any:
    def as_slice(indices: Positions) -> Any:
        is_run = len(indices) and indices[-1] - indices[0] == len(indices) - 1
        if is_run:
            return slice(int(indices[0]), int(indices[-1]) + 1)
        return indices

    keys = as_slice(rows), as_slice(columns)
    is_own = isinstance(values, np.ndarray) and values.flags.owndata and values.flags.c_contiguous
    if not is_own or all(isinstance(key, slice) for key in keys):
        return values[keys[0]][:, keys[1]]
    # The cells move to the front of their own memory, so that no copy is held.
    width = len(columns)
    step = max(2**18 // values.shape[1], 1)
    flat = values.reshape(-1)
    for start in range(0, len(rows), step):
        part = values[rows[start : start + step]].take(columns, axis=1)
        flat[start * width : start * width + part.size] = part.ravel()
    return flat[: len(rows) * width].reshape(len(rows), width)


@dataclasses.dataclass(frozen=True, eq=False)
class Contents:
    """A table's cells, with every row and column that may name them."""

    cells: Cells
    names: tuple[Names, ...] = ()
    # The samples' axis: as the format suggests it, and as the user or another file has fixed it.
    axis: int | None = None
    given_axis: int | None = None
    chosen: Array | None = None  # A mask of the columns that the user has picked.
    sheet: Any = None  # The samples' annotation, in a file that keeps it apart.
    # What to raise if the first row could be names or numbers, and no other file tells.
    doubt: ValueError | None = None
    notes: tuple[str, ...] = ()
    # The rows, and the columns, that are annotation whichever way the table lies.
    annotation: tuple[Mapping[int, str], Mapping[int, str]] = ({}, {})

    @property
    def file(self) -> File:
        """The file that was read."""
        return self.cells.file

    @property
    def may_have_annotation(self) -> bool:
        """Whether its format has no place for that, but among the data."""
        return self.file.kind in ("text", "xlsx", "parquet")

    def default(self, axis: int) -> Names | None:
        """Return the names of an axis, as this file alone shows them."""
        return default_of(self.names, axis)

    def likely_axis(self) -> int | None:
        """Return the samples' axis, if it is given, or the format or the names show it."""
        if self.given_axis is not None or self.axis is not None:
            if self.given_axis is None:
                return self.axis
            return self.given_axis
        rows, columns = (
            Labels() if one is None else Labels(one.labels, one.title or None)
            for one in map(self.default, (0, 1))
        )
        return sample_axis(rows, columns)

    def usable(self, axis: int) -> Positions:
        """Return the rows, or the chosen columns, that may be samples or features."""
        return self.without(axis, self.annotation[axis])

    def without(self, axis: int, indices: Iterable[int]) -> Positions:
        """Return the rows, or the chosen columns, but for some."""
        is_kept = np.ones(self.cells.shape[axis], dtype=bool)
        is_kept[list(indices)] = False
        return np.flatnonzero(
            is_kept if axis == 0 or self.chosen is None else is_kept & self.chosen
        )
