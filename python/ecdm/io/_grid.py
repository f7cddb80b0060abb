"""The table among a file's rows, without its titles, comments and footnotes."""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .._base.cached import cached_property
from .._input.vocabulary import is_id_title
from ._numbers import Number, find_decimal, is_number, is_text
from ._rows import COMMENT, END, SAMPLED_CELLS, SAMPLED_ROWS, Row, Rows, form_of, label, labels_in

TEST_DISTANCES = "test distances in Python, with ecdm.Gram.from_distances"
_SENTENCE = re.compile(r"[:.]( |$)|^[^\w(\[]|(\S+ ){4}|^(notes?|source|total)\b", re.I)


class Grid:
    """The rectangular part of a file: its first row, which may be a header, and the rest."""

    def __init__(
        self, source: Rows, rows: Iterator[Row] | None = None, is_table: bool = False
    ) -> None:
        self.source, self.file, self._sep = source, source.file, source.sep
        self._is_table = is_table
        self.preamble: list[Row] = []
        self._rest = rows or iter(source)
        sample: list[Row] = []
        for row in self._rest:
            (self.preamble if _is_comment(row) and not sample else sample).append(row)
            if len(sample) == SAMPLED_ROWS or (
                len(sample) > 4 and len(sample) * row.length > SAMPLED_CELLS
            ):
                break
        if not sample:
            raise self.file.error("it holds no table")
        self.width = _usual_width([row for row in sample if not _is_comment(row)])
        while len(sample) > 1 and self._is_title(sample[0], sample[1]):
            self.preamble.append(sample.pop(0))
        self.first = sample[0]
        self._sampled = sample[1:]
        self.width = max(self.width, len(self.first.cells))
        self.width += self._has_short_header_and_empty_column()

    @property
    def sample(self) -> list[Row]:
        """The first rows after `first`, without comments."""
        return [row for row in self._sampled if not self._is_remark(row)]

    def _has_short_header_and_empty_column(self) -> bool:
        """Tell R's header, with no name for the IDs, from rows that merely end in a separator."""
        rows, (name, *others) = self.sample, self.first.cells
        return (
            {row.length for row in rows} == {self.first.length + 1} == {self.width + 1}
            and not is_id_title(label(name))
            and form_of(label(name)) in {form_of(label(other)) for other in others[:20]}
            and not all(is_number(row.cells[0]) for row in rows)
        )

    def _is_title(self, row: Row, following: Row) -> bool:
        filled = sum(map(bool, map(str.strip, row.cells)))
        if _is_comment(row) or filled < self.width - 1:
            return filled <= max(self.width // 2, 2) or _is_comment(row)
        if filled >= self.width or is_id_title(label(row.cells[0])):
            return False
        # One cell short: R's header, unless it reads as prose or the real header follows.
        is_prose = filled == 1 and re.search(r"[ :]", row.cells[0].strip()) is not None
        is_apart = (following.line > row.line + 1 and self._sep != "") or row.length >= self.width
        return is_prose or is_apart or is_id_title(label(following.cells[0]))

    def _is_remark(self, row: Row) -> bool:
        """Tell a comment from a row whose ID starts as one does, such as #1 or # of reads."""
        if row.length >= self.width - (self._sep == "") and len(row.cells) > 1:
            is_marked = _is_comment(row) and row.cells[0][1:].startswith((" ", "#", "q2:"))
            return is_marked and not (self._is_table and any(map(is_number, row.cells[1:])))
        return _is_comment(row) and not (self._sep == "" and row.cells[0][1:].isdecimal())

    def use_commented_header(self, place: int = -1) -> bool:
        """Make a comment the header, by default the last, if it has a name for each column."""
        if not self.preamble or len(self.preamble[place].cells) not in (
            self.width,
            self.first.length,
        ):
            return False
        rows = [*self.preamble[place:], self.first, *self._sampled]
        self.first = rows[0]
        self._sampled = rows[1:]
        del self.preamble[place:]
        self.first.cells[0], self.width = self.first.cells[0].lstrip("# "), len(self.first.cells)
        return True

    def has_plink_ids(self) -> bool:
        """Say whether each row, the first too, starts with its ID twice, as FID and IID."""
        starts = [tuple(row.cells[:2]) for row in (self.first, *self.sample)]
        is_twice = all(len(pair) == 2 and pair[0] == pair[1] for pair in starts)
        is_spaced = self._sep in (" ", "\t") and self.width > 2
        return (is_twice and is_spaced and len(set(starts)) == len(starts) > 3) or (
            ".eigenvec" in self.file.suffixes and not any(map(is_text, self.first.cells[2:]))
        )

    def header(self) -> list[str]:
        """Return the first row as a name for each column. R leaves out the first."""
        names = labels_in(END.join([*self.first.cells, ""]))
        is_short = len(names) == self.width - 1 and not is_id_title(names[0])
        if is_short or self.first.length == self.width - 1:
            names.insert(0, "")
        return names + [""] * (self.width - len(names))

    @cached_property
    def _later(self) -> list[Row]:
        return list(self._rest)

    def rows(self, has_header: bool) -> list[Row]:
        """Return all that follows the header, comments too."""
        return [self.first][has_header:] + self._sampled + self._later

    def body(self, has_header: bool) -> list[Row]:
        """Return the rows, each with a cell for every column."""
        prose: list[Row] = []
        rows = list(self.padded(self.rows(has_header), has_header, prose))
        return rows[: self.before_footnotes(prose, [row.line for row in rows])]

    def padded(self, rows: Iterable[Row], has_header: bool, prose: list[Row]) -> Iterator[Row]:
        """Yield the rows of data at full width, and add any footnotes to ``prose``."""
        for row in rows:
            if self._is_row(row, has_header):
                if self._is_prose(row):
                    prose.append(row)
                yield row._replace(cells=row.cells + [""] * (self.width - len(row.cells)))

    def _is_row(self, row: Row, has_header: bool) -> bool:
        """Tell data and prose from a comment or a repeated header. Raise for a wrong length."""
        # Data may equal a header of numbers.
        is_header = has_header and row.cells == self.first.cells
        if self._is_remark(row) or (is_header and not all(map(is_number, row.cells))):
            return False
        if len(row.cells) > self.width or (self._is_short(row) and not self._is_prose(row)):
            raise self._wrong_length(row)
        return True

    def _is_prose(self, row: Row) -> bool:
        """Say whether a row is only some words: a footnote, or a name with no values."""
        is_lone = len(row.cells) == 1 < self.width and " " in row.cells[0].strip()
        return is_lone and (row.length < self.width or self.width > 2)

    def before_footnotes(self, prose: list[Row], lines: Any) -> int:
        """Count the rows, given by their lines, that precede the footnotes."""
        worded = {row.line for row in prose}
        last = len(lines) - 1
        while last >= 0 and lines[last] in worded:
            last -= 1
        if last >= 0:
            previous = lines[last]
        else:
            previous = 0
        for row in prose:
            if row.line < previous:
                if self._is_short(row):
                    raise self._wrong_length(row)
            elif self._is_short(row) or row.line > previous + 1 or _SENTENCE.search(row.cells[0]):
                return bisect.bisect_left(lines, row.line)
            else:
                previous = row.line
        return len(lines)

    def _is_short(self, row: Row) -> bool:
        return row.length < self.width and self._sep != ""

    def _wrong_length(self, row: Row) -> ValueError:
        lengths = [one.length for one in self.sample]
        if len(lengths) >= 3 and {b - a for a, b in itertools.pairwise(lengths)} in ({1}, {-1}):
            problem = (
                "its rows form a triangle, as distances between samples do; fill in the square, "
                "and "
            )
            return self.file.error(problem + TEST_DISTANCES)
        return self.file.error(
            f"it has {len(row.cells)} cells where the table has {self.width}; check its "
            "separators and quotation marks, and that the file was not cut short",
            row.line,
        )

    def decimal(self, columns: Sequence[int], given: str | None) -> str | None:
        """Return the decimal mark of some columns, or None if they do not show it."""
        if given not in (None, ".", ","):
            raise self.file.error(f"the decimal mark must be '.' or ','; got {given!r}")
        cells = [row.cells[k] for row in self.sample for k in columns[:200] if k < len(row.cells)]
        cells = [cell for cell in cells if not isinstance(cell, Number)]
        found = given or find_decimal(cells)
        # Semicolons come from places where 1.234 may be a thousand and more.
        is_open = self._sep == ";" or any("," in cell for cell in cells)
        # So it may be among counts, of which only those past 999 have a point.
        counts = sum(cell.isdecimal() and cell != "0" for cell in cells)
        is_open |= self._sep != "," and 3 <= sum("." in cell for cell in cells) <= counts
        return found or (None if is_open else ".")


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(COMMENT) and not row.cells[0].startswith("#N/A")


def _usual_width(rows: list[Row]) -> int:
    """Return the most cells that a fair share of the rows have. Others end in missing values."""
    counts = Counter(len(row.cells) for row in rows)
    return max((w for w, count in counts.items() if 5 * count > len(rows)), default=max(counts))
