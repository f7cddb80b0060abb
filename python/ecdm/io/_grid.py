"""Text files and worksheets as rows of cells, without their titles, comments and blank rows."""

import bisect
import contextlib
import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from .._base.cached import cached_property
from .._input.vocabulary import is_id_title
from ._files import File
from ._numbers import PLAIN_FORMS, Number, find_decimal, is_number, is_text
from ._workbook import worksheet_cells

# A file's layout is worked out from this many rows, or from fewer if they have this many cells.
_SAMPLED_ROWS, _SAMPLED_CELLS = 200, 2**18
_MOST_COMMENTS = 10**5

# It follows each cell in a column of text, which as one string takes far less memory than as many.
END = "\0"
_SEPARATORS = ("\t", ";", ",", "|", " ")
TEST_DISTANCES = "test distances in Python, with ecdm.Gram.from_distances"
COMMENT = ("#", "!", "//", "```")
_SENTENCE = re.compile(r"[:.]( |$)|^[^\w(\[]|(\S+ ){4}|^(notes?|source|total)\b", re.I)


class Row(NamedTuple):
    """A row's cells, without the empty ones at its end."""

    line: int
    cells: list[str]
    length: int  # The number of cells, those included.


def label(cell: str) -> str:
    """Return a name without what only typing or saving has added to it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(PLAIN_FORMS)
    cell = cell.strip()
    # A spreadsheet is told that digits are text by ="007", and a formula's start by an apostrophe.
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    if cell.startswith(("'=", "'+", "'-", "'@")):
        return cell[1:]
    return cell


def labels_in(text: str) -> list[str]:
    """Return the `label` of many cells, each of which is followed by `END`."""
    cells = text.split(END)[:-1]
    starts = (END + mark for mark in " '=" if mark in text)
    is_tidy = text.isascii() and not any(
        mark in END + text for mark in (*starts, f" {END}", *"\t\n")
    )
    if is_tidy:
        return cells
    return list(map(label, cells))


def form_of(name: str) -> str:
    """Return how a name is built, such as "A9" for S12 and "a_9" for ctrl_3."""
    return re.sub(r"\d+", "9", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", name)))


class Rows:
    """A file's rows that are not blank. A worksheet's separator is empty."""

    def __init__(self, file: File, sep: str | None, worksheet: str | None) -> None:
        self.file, self.sep = file, ""
        # GMT and GCT have a record on each line, and quotation marks in them may be mere text.
        self.has_multiline_cells = True
        if file.kind == "xlsx":
            self._rows = _filled(worksheet_cells(file, worksheet))
            return
        if file.kind != "text":
            raise file.error(f"a .{file.kind} file cannot be read here; give a text or Excel file")
        lines = file.lines()
        head = _first_lines(file, lines)
        if head:
            declared = re.fullmatch(r'"?sep=(.)"?', head[0].rstrip(" "))
            if declared:
                sep = sep or declared[1]
                head[0] = ""
        if sep is not None and len(sep) != 1:
            raise file.error(f"the separator must be one character; got {sep!r}")
        self.sep = sep or _find_separator(head)
        self._rows = self.of(itertools.chain(head, lines), 1)

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def of(self, lines: Iterable[str], first: int, following: Iterable[str] = ()) -> Iterator[Row]:
        """Return the rows of some lines. A quoted cell may run on into the ``following`` ones."""
        return _filled(self._cells(iter(lines), first, following))

    def _cells(
        self, lines: Iterator[str], number: int, following: Iterable[str]
    ) -> Iterator[tuple[int, list[str]]]:
        for line in lines:
            if line.startswith(COMMENT):  # A comment's quotation marks need not pair up.
                line = line.replace('"', "")
            if '"' in line and self.has_multiline_cells:
                cells, count = self._quoted_record(line, itertools.chain(lines, following), number)
            else:
                cells = _split_line(line, self.sep)
                count = 1
            yield number, cells
            number += count

    def _quoted_record(
        self, first: str, lines: Iterator[str], number: int
    ) -> tuple[list[str], int]:
        """Return the cells of a record, and its number of lines."""
        read = [first]

        def record() -> Iterator[str]:
            yield first + "\n"
            for line in lines:
                read.append(line)
                yield line + "\n"
            raise self.open_quote(number)

        try:
            cells = _csv_record(record(), self.sep, strict=False)
            if len(read) > 1:  # A stray mark is closed by the next, and text then follows that one.
                _csv_record(read, self.sep, strict=True)
        except csv.Error:
            raise self.open_quote(number) from None
        # Two stray marks would make one record of the rows between them.
        if len(read) > 1 and all(_is_like(read[k].split(self.sep), cells) for k in (0, -1)):
            raise self.open_quote(number)
        return cells, len(read)

    def open_quote(self, line: int) -> ValueError:
        """Return the error for a quotation mark that swallows later rows."""
        return self.file.error("a quotation mark is not closed; close or remove it", line)


def _is_like(parts: list[str], cells: list[str]) -> bool:
    """Say whether one line of a record would be such a record by itself."""
    if len(parts) < len(cells):
        return False
    numbers = sum(map(is_number, cells))
    if numbers:
        return sum(map(is_number, parts)) >= numbers
    return len(parts) == len(cells)


def _csv_record(lines: Iterable[str], sep: str, strict: bool) -> list[str]:
    """Return the cells of the first record of some lines."""
    if sep == " ":
        lines = (line.replace("\t", " ") for line in lines)
    return next(csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict))


def _split_line(line: str, sep: str) -> list[str]:
    """Return the cells of one line, in which a quotation mark that is not closed is mere text."""
    if '"' in line:
        with contextlib.suppress(csv.Error):
            return _csv_record([line], sep, strict=True)
    if sep != " ":
        return line.split(sep)
    return line.split()


def _first_lines(file: File, lines: Iterator[str]) -> list[str]:
    """Return the lines up to the fiftieth that is not blank or a comment, or fewer long ones."""
    head = []
    count = 0
    size = 0
    for line in lines:
        head.append(line)
        count += bool(line.strip()) and not line.startswith(COMMENT)
        size += len(line)
        if count == 50 or (count >= 4 and size > 2**21):
            break
        if len(head) > _MOST_COMMENTS or size > 2**29:
            raise file.error("it holds no table within the limit for comments and blank lines")
    return head


def _filled(rows: Iterator[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in rows:
        length = len(cells)
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(line, cells, length)


def _find_separator(lines: list[str]) -> str:
    """Return the separator that cuts the most lines alike, and into the most numbers."""
    content = (line for line in lines if line.strip() and not line.startswith(COMMENT))
    sample = [line[:2000] for line in content]
    is_cut = [len(line) == 2000 for line in sample]

    def merit(sep: str) -> tuple[bool, float]:
        rows = [_split_line(line, sep) for line in sample]
        # Lines that were cut short cannot show that they have as many cells.
        cut = Counter(
            0 if long else len(row) for row, long in zip(rows, is_cut, strict=True) if len(row) > 1
        )
        if 2 * cut.total() < len(rows) or not cut:
            return False, 0
        cells = [cell for row in rows for cell in row[:50]]
        alike = max(cut.values()) / len(rows)
        numbers = sum(map(is_number, cells)) / len(cells)
        # Commas and spaces also occur within cells, so the others win unless they fit far worse.
        return True, alike + numbers + {"\t": 1.5, ";": 0.6, "|": 0.3, ",": 0.2, " ": -0.6}[sep]

    merits = {sep: merit(sep) for sep in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0]:
        return best
    return "\t"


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
            if len(sample) == _SAMPLED_ROWS or (
                len(sample) > 4 and len(sample) * row.length > _SAMPLED_CELLS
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
