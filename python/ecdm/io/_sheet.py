"""A sample sheet's columns. They stay text until it is known what each is for."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from .._base.cached import cached_property
from .._base.messages import Message, Option, Part, Remedy
from .._base.warnings import ECDMWarning, warn
from .._input.vocabulary import MISSING, is_called, is_id_title
from .._tables.labels import as_text, examples
from ._files import File, Format
from ._grid import Grid
from ._names import FAMILY_IDS, Names, texts_of
from ._numbers import (
    Number,
    find_decimal,
    has_leading_zero,
    is_missing,
    is_number,
    is_text,
    parse,
    without_codes,
)
from ._rows import Row


class Uses(NamedTuple):
    """The columns of a sheet that will be used. None stands for its only one."""

    trait: Sequence[str | None] = ()  # One, or none.
    levels: Sequence[Any] | None = None  # Those of the trait that are kept.
    others: Sequence[str | None] = ()
    labels: Collection[str | None] = ()  # The columns that are known to hold labels.
    shown: Sequence[str] = ()  # Those that are only drawn, and so may have missing values.

    @property
    def titles(self) -> list[str | None]:
        """All that are used."""
        return [*self.trait, *self.others, *self.shown]

    def among(self, titles: list[str]) -> "Uses":
        """Check that a sheet has the columns, and name its only one where None stands for it."""
        for title in (*self.titles, *self.labels):
            if title is not None and title not in titles:
                listed = examples(titles, 20)
                raise ValueError(f"the sample sheet has no column {title!r}; it has {listed}")
        own = [title for title in titles if title != "FID"]  # A family is no trait.
        if None in self.titles and len(own) != 1:
            raise ValueError(Message("give ", Option("traits"), f", one of {examples(titles, 20)}"))
        parts = self.trait, self.others, self.labels
        trait, others, labels = ([title or own[0] for title in part] for part in parts)
        return Uses(trait, self.levels, others, labels, self.shown)


@dataclasses.dataclass(frozen=True, eq=False)
class Sheet:
    """A sample sheet: rows of text, or a frame whose columns have their types already."""

    file: File
    form: Format
    names: tuple[Names, ...]
    typed: Any = None
    grid: Grid | None = None
    rows: Sequence[Row] = ()
    has_ids: bool = True  # A CLS file has none.

    def __len__(self) -> int:
        return len(self.rows if self.typed is None else self.typed)

    def frame(
        self, ids: Names | None, uses: Uses, is_plink: bool = False, is_joined: bool = True
    ) -> tuple[Any, Uses]:
        """Return the columns beside the IDs as numbers or text, and ``uses`` with their titles."""
        counts = Counter(one.title for one in self.names if one.title and one.place is not None)
        if self.grid:
            repeated = [name for name, count in counts.items() if count > 1]
            if repeated:
                problem = f"two columns are called {repeated[0]!r}; rename one"
                raise self.file.error(problem, self.grid.first.line)
        is_plink = is_plink or (self.grid is not None and "IID" in counts)
        columns = [
            one
            for one in self.names
            if one.title and not _is_idle(one, ids, is_plink and is_joined)
        ]
        uses = uses.among([one.title for one in columns])
        if self.grid is None:
            frame = self.typed.iloc[:, [one.place for one in columns]]
            words = self.form.stated_na - MISSING
            if words:
                frame = frame.apply(_without_words, na=words)
        else:
            cells = {one.title: self._column(one, uses, is_plink) for one in columns}
            frame = pd.DataFrame(cells, range(len(self)))
        for one, (_, column) in zip(columns, frame.items(), strict=True):
            if one.title in (*uses.trait, *uses.others) and column.dtype.kind == "O":
                self._check_levels(one, texts_of(column), uses)
            elif not uses.titles and self.grid is not None and column.dtype.kind == "O":
                try:
                    self._check_levels(one, texts_of(column), uses)
                except ValueError as doubt:  # The column is as the file has it, and may go unused.
                    warn(doubt.args[0], ECDMWarning)
        frame = frame if ids is None else frame.set_axis(self._index(ids))
        return self._as_plink_reads_it(frame, uses) if is_plink else frame, uses

    def _index(self, ids: Names) -> pd.Index:
        lines: dict[str, int] = {}
        for k, row in enumerate(self.rows):
            name = ids.present.get(k)
            if name is None and ids.is_default:
                raise self.file.error("this sample has no ID; give it one", row.line)
            if name is not None and lines.setdefault(name, row.line) != row.line:
                problem = f"the ID {name!r} is at {lines[name]} too; give each sample one row, or "
                advice = "call the column of their IDs 'sample', or give it as "
                raise self.file.error(Message(problem, advice, Option("id_column")), row.line)
        return pd.Index(ids.labels, name=ids.title or None)

    @cached_property
    def _usual_mark(self) -> str | None:
        assert self.grid is not None
        return self.grid.decimal(range(self.grid.width), self.form.decimal)

    def _decimal(self, cells: list[str]) -> str | None:
        """Return a column's decimal mark. The others may mislead, with lists such as 9007,9107."""
        own = self.form.decimal or find_decimal(cells)
        if own:
            return own
        sep = self.grid and self.grid.source.sep
        if sep != ";" and any("." in cell for cell in cells) and self._usual_mark != ".":
            if sep == ",":
                return "."
            return None
        return self._usual_mark

    def _column(self, names: Names, uses: Uses, is_plink: bool) -> Any:
        """Return a column as numbers, if it holds nothing else and that merges no labels."""
        assert names.place is not None
        title = names.title
        cells = [row.cells[names.place] for row in self.rows]
        is_used = title in uses.titles or not uses.titles
        na = self.form.na
        na |= {"none"} if is_plink else set()
        if title in uses.trait:
            na -= {as_text(level).lower() for level in uses.levels or ()}
        spelled = dict.fromkeys(cells)
        words = [None if is_missing(word, na) else word for word in names.labels]
        if any(is_text(cell, na) or has_leading_zero(cell) for cell in spelled):
            return words
        decimal = self._decimal([cell for cell in spelled if not isinstance(cell, Number)])
        numbers = {}
        for cell in spelled:
            try:
                numbers[cell] = parse(cell, decimal, na)
            except ValueError as error:
                if is_used:
                    raise self.file.error(
                        error.args[0], self.rows[cells.index(cell)].line
                    ) from None
                return words
        if _merges_labels(numbers, title in uses.labels or is_id_title(title), len(cells)):
            return words
        return without_codes(np.array([numbers[cell] for cell in cells]), na)

    def _check_levels(self, names: Names, words: list[str], uses: Uses) -> None:
        """Refuse what would make levels that are not meant, or lose one that is."""

        def refuse(word: str, *parts: Part) -> NoReturn:
            if self.rows:
                line = self.rows[names.labels.index(word)].line
            else:
                line = None
            raise self.file.error(Message(f"column {names.title!r} ", *parts), line)

        levels = list(filter(None, dict.fromkeys(words)))
        is_trait = names.title in uses.trait
        stray = [word for word in levels if not is_number(word)]
        as_missing = Remedy("na", "leave them empty")
        are_labels = names.title in uses.labels or is_id_title(names.title)
        if 0 < 2 * len(stray) < len(levels) and not are_labels:
            problem = f"is numbers but for {examples(stray)}; if those are missing, "
            codes = Remedy("categorical", "start each with a letter")
            refuse(stray[0], problem, as_missing, ", and if all are levels, ", codes)
        if uses.titles and not (uses.levels and is_trait):
            if is_trait:
                as_level: str = Message("name it in ", Option("levels"))
            else:
                as_level = "rename it"
            nulls = {word for word in names.labels if word.lower() == "null"}
            for word in (*(word for word in levels if is_called(word, "unknown")), *nulls):
                if word.lower() not in self.form.stated_na:
                    refuse(
                        word,
                        f"has {word!r}; if that means missing, ",
                        as_missing,
                        ", and if it is a level, ",
                        as_level,
                    )
        lines: list[int | None] = [row.line for row in self.rows] or [None] * len(words)
        self.file.check_spellings(f"column {names.title!r}", zip(words, lines, strict=True))

    def _as_plink_reads_it(self, frame: pd.DataFrame, uses: Uses) -> pd.DataFrame:
        """Take -9 as missing, and 0 too in a sex or a phenotype that is coded as 1 and 2."""
        frame = frame.copy()
        for title in frame.select_dtypes("number"):
            column = frame[title].mask(frame[title] == -9)
            is_sex = str(title).upper() == "SEX"
            codes = set(column.dropna())
            is_usual = is_sex or str(title).upper().startswith("PHENO")
            is_coded = codes == {0, 1, 2} and (is_usual or title not in uses.others)
            if title in uses.trait and "0" in map(as_text, uses.levels or ()):
                is_coded = False
            elif is_coded and title in uses.trait and not (is_usual or uses.levels):
                problem = f"0 in column {title!r} may be a value, or mean missing as in PLINK; "
                advice = "name the values that count in ", Option("levels")
                raise self.file.error(Message(problem, *advice, ", as 0,1,2 or 1,2"))
            is_unknown_sex = is_sex and ".fam" in self.file.suffixes
            if is_coded or is_unknown_sex:
                frame[title] = column.mask(column == 0)
            else:
                frame[title] = column
        return frame


def _is_idle(column: Names, ids: Names | None, is_plink: bool) -> bool:
    """Say whether a column is the IDs, or is PLINK's families and says nothing more than they."""
    if column.place is None or ids is None:
        return column.place is None
    is_flat = column.title in ("FID", "1") and len(set(column.labels)) == 1
    is_own = column.place == ids.place or (column.title, ids.title) == ("IID", FAMILY_IDS)
    return is_own or (is_plink and (is_flat or column.labels == ids.labels))


def _merges_labels(numbers: dict[str, float], are_labels: bool, size: int) -> bool:
    """Say whether cells are codes of many digits, or labels such as 1.1 and 1.10."""
    if any(cell.strip().isdecimal() and number >= 2**53 for cell, number in numbers.items()):
        return are_labels or 3 * len(numbers) <= 2 * size or len(set(map(len, numbers))) == 1
    fractions = {cell.strip(): number for cell, number in numbers.items() if number % 1 > 0}
    # Measurements too may be typed in two ways, but few of them repeat.
    is_merged = len(set(fractions.values())) < len(fractions)
    return is_merged and (are_labels or 3 * len(numbers) <= 2 * size)


def _without_words(column: pd.Series, na: frozenset[str]) -> pd.Series:
    is_absent = column.astype(object).map(as_text).str.lower().isin(na)
    if not is_absent.any():
        return column
    column = column.astype(object).mask(is_absent)
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.count() == column.count():
        return numbers
    return column
