"""A table's rows, as a stream. The core parses them, and Python only the pieces that it refuses."""

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._base.messages import Message
from .._base.options import MAX_CELLS, Run
from .._base.types import Floats
from .._input.walk import progress_bar
from ._grid import END, Grid, Row, labels_in
from ._native import Layout, Piece, parse_block
from ._numbers import is_text, parse, plain_numbers

_BLOCK_BYTES = 2**22
# A piece that the core refuses is cut up until it is this small.
_LEAST_BYTES = 2**14
# Towards the limit, a cell of text counts as the numbers that would take its memory.
_TEXT_COST = 8


class Body(NamedTuple):
    """The numbers, in the layout's ``slots``, and the columns that were kept as text."""

    values: Floats
    texts: dict[int, str]  # For `labels_in`.


class BodyReader:
    """Reads the rows that follow a grid's header."""

    def __init__(self, grid: Grid, layout: Layout, names: list[str], has_header: bool) -> None:
        self._grid, self._file, self._layout = grid, grid.file, layout
        self._names, self._has_header = names, has_header
        self._values, self._count = np.empty((0, len(layout.slots))), 0
        self._texts: dict[int, list[str]] = {k: [] for k in layout.texts}
        self._first_words: dict[int, ValueError] = {}
        self._is_counted = False

    def read(self, run: Run) -> Body:
        """Read them all."""
        grid = self._grid
        if grid.source.sep:
            self._read_text(grid.sample[0].line if self._has_header else grid.first.line, run)
        else:
            self._add_rows(grid.body(not self._has_header))
        self._values.resize((self._count, self._values.shape[1]), refcheck=False)
        texts = {k: "".join(self._texts.pop(k)) for k in sorted(self._texts)}
        for k, error in self._first_words.items():
            cells = [cell for cell in labels_in(texts[k]) if cell][:1000]
            if 2 * sum(map(is_text, cells)) <= len(cells):  # It was a stray word after all.
                raise error
        return Body(self._values, texts)

    def _read_text(self, line: int, run: Run) -> None:
        pending: collections.deque[tuple[bytes, Layout, Future[Piece | None]]] = collections.deque()
        bar = progress_bar(
            run, desc=f"reading {self._file.name}", total=self._file.size, unit="B", unit_scale=True
        )
        size = 0
        with ThreadPoolExecutor(min(run.threads, 8)) as pool, bar as advance_to:
            for block in itertools.chain(self._blocks(line), [None]):
                if block is not None:
                    if size == 0 and not self._file.is_packed:
                        self._reserve(block)
                    size += len(block)
                    pending.append((block, self._layout, _parsing(pool, block, self._layout)))
                while len(pending) > (0 if block is None else min(run.threads, 8)):
                    text, layout, parsed = pending.popleft()
                    line = self._add_block(
                        text, line, parsed.result() if layout is self._layout else None
                    )
                self._check_ahead(size)
                advance_to(self._file.position)

    def _reserve(self, first: bytes) -> None:
        """Make room for as many rows as the first block suggests. Unused pages cost nothing."""
        file, width = self._file, len(self._layout.slots)
        lines = min(first.count(b"\n"), len(first) // self._layout.width + 1)
        if (rows := int(1.1 * lines * file.size / file.position)) <= self._most_rows:
            self._values = np.empty((rows, width))

    def _blocks(self, first_line: int) -> Iterator[bytes]:
        """Yield whole records, from a line on."""
        skipped, rest = first_line - 1, b""
        for block in self._file.blocks(_BLOCK_BYTES):
            if skipped:
                *lines, block = block.split(b"\n", skipped)
                skipped -= len(lines)
            block = rest + block if rest else block
            end = self._end_of_record(block, len(block))
            if end:
                yield block[:end]
            rest = block[end:]
        if rest:
            yield rest

    def _end_of_record(self, block: bytes, end: int) -> int:
        """Move a line's end back, if it may lie within a quoted cell."""
        sep, stop = self._layout.sep.encode(), end
        if block.find(b'"', max(end - 2**16, 0), end) < 0:
            return end
        for _ in range(100):
            start = block.rfind(b"\n", 0, stop - 1) + 1
            is_closed = block.count(b'"', start, stop) % 2 == 0
            if is_closed and block.count(sep, start, stop) >= self._grid.width - 1:
                return stop
            if (stop := start) == 0:
                break
        return end

    def _add_block(self, block: bytes, line: int, piece: Piece | None) -> int:
        """Add a block that starts at a line, and return the line after it."""
        if piece is not None:
            if len(piece.values):
                self._grid.check_no_footnote()
            self._add(piece)
            return line + piece.lines
        cuts = {0, len(block)}
        if len(block) > _LEAST_BYTES:
            ends = (block.find(b"\n", len(block) * k // 8) + 1 for k in range(1, 8))
            cuts.update(self._end_of_record(block, end) for end in ends)
        if len(cuts) == 2:
            lines = self._file.decoded(block, line)
            self._add_rows(
                self._grid.completed(self._grid.source.of(lines, line), not self._has_header)
            )
            return line + len(lines)
        for start, stop in itertools.pairwise(sorted(cuts)):
            part = block[start:stop]
            line = self._add_block(part, line, parse_block(part, self._layout))
        return line

    def _add_rows(self, rows: Iterable[Row]) -> None:
        for row in rows:
            cells = [row.cells[k] for k in self._layout.numeric]
            numbers = plain_numbers(cells, self._layout.decimal)
            if numbers is None:
                found = {k: self._number(row, k) for k in self._layout.numeric}
                numbers = np.array([found[k] for k in self._layout.numeric])
            self._add(Piece(numbers[None], [row.cells[k] + END for k in self._layout.texts], 1))

    def _number(self, row: Row, k: int) -> float:
        try:
            return parse(row.cells[k], self._layout.decimal)
        except ValueError as cause:
            problem = Message(f"in column {self._names[k]!r}, ", cause.args[0])
            error = self._file.error(problem, row.line)
        earlier = self._values[: self._count, self._layout.slots.index(k)]
        if not (is_text(row.cells[k]) and np.isnan(earlier).all()):
            raise error from None
        # A column that was empty so far turns out to be text.
        self._layout = self._layout.with_text(k)
        self._texts[k], self._first_words[k] = [END * self._count], error
        return np.nan

    def _add(self, piece: Piece) -> None:
        rows = slice(self._count, self._count + len(piece.values))
        self._check_limit(rows.stop)
        if rows.stop > len(self._values):  # In place, so that no second copy is held.
            self._values.resize((rows.stop * 9 // 8, self._values.shape[1]), refcheck=False)
        if len(self._layout.numeric) < len(self._layout.slots):
            self._values[rows] = np.nan
        self._values[rows, self._layout.numeric_slots] = piece.values
        for k, text in zip(self._layout.texts, piece.texts, strict=True):
            self._texts[k].append(text)
        self._count = rows.stop

    @functools.cached_property
    def _most_rows(self) -> int:
        return MAX_CELLS // (len(self._layout.slots) + _TEXT_COST * len(self._layout.texts))

    def _check_limit(self, rows: int) -> None:
        if rows > self._most_rows:
            raise self._file.error(
                f"it has more than the limit of {MAX_CELLS:,} cells; split it by features, or save "
                "it as an uncompressed .npy or .h5ad file, which has no limit"
            )

    def _check_ahead(self, size: int) -> None:
        """Count the lines of a file that may be past the limit, before memory is spent on it."""
        file = self._file
        is_dense = size > max(50 * file.position, 4 * _BLOCK_BYTES)  # As few real tables are.
        if not self._is_counted and (
            is_dense or self._count * file.size > self._most_rows * file.position
        ):
            self._is_counted = True
            counts = (block.count(b"\n") for block in file.blocks(_BLOCK_BYTES))
            for lines in itertools.accumulate(counts):
                self._check_limit(lines - self._grid.first.line)


def _parsing(pool: ThreadPoolExecutor, block: bytes, layout: Layout) -> Future[Piece | None]:
    try:
        return pool.submit(parse_block, block, layout)
    except RuntimeError as error:
        raise MemoryError(f"there is too little memory to read the table: {error}") from error
