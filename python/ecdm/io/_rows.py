"""The lines of a text file or worksheet, split into rows of cells."""

import contextlib
import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ._files import File
from ._numbers import PLAIN_FORMS, is_number
from ._workbook import worksheet_cells

# A file's layout is worked out from this many rows, or from fewer if they have this many cells.
SAMPLED_ROWS, SAMPLED_CELLS = 200, 2**18
_MOST_COMMENTS = 10**5

# It follows each cell in a column of text, which as one string takes far less memory than as many.
END = "\0"
_SEPARATORS = ("\t", ";", ",", "|", " ")
COMMENT = ("#", "!", "//", "```")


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
