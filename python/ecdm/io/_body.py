"""A table's rows, as a stream of numbers and text. No cell is an error until it is used."""

import collections
import functools
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import MAX_CELLS, ReadOptions
from .._base.types import Array, Floats, Positions
from .._tables.walk import progress_bar
from ._files import as_windows
from ._grid import COMMENT, END, Grid, Row
from ._numbers import parse

_BLOCK_BYTES = 2**22
_LONGEST_RECORD = 2**26
# Towards the limit, a cell of text counts as the numbers that would take its memory.
_TEXT_COST = 8


class Layout(NamedTuple):
    """How a grid's rows are to be read."""

    grid: Grid
    has_header: bool
    kinds: str  # For each column, "n" to read it as numbers, or "t" to keep it as text.
    decimal: str | None  # None if the first rows leave it open.
    na: frozenset[str]


class Body(NamedTuple):
    """Some rows of a table, or all."""

    values: Floats
    lines: Positions
    texts: list[str]  # For `labels_in`.
    # The cells of `values` that hold no number, and their flat places.
    words: Array
    indices: Positions
    prose: list[Row]


def _threads(options: ReadOptions) -> int:
    return min(options.threads, 8)


def read_body(layout: Layout, options: ReadOptions) -> Body:
    """Read the rows into one array, which grows in place so that no second copy is held."""
    width, file = layout.kinds.count("n"), layout.grid.file
    values, count, pieces = np.empty((0, width)), 0, []
    for piece in pieces_of(layout, options):
        stop = count + len(piece.values)
        _check_limit(layout, stop)
        if count == 0:  # The file has been read a block ahead for each thread.
            expected = int(1.1 * stop * (_threads(options) + 1) * file.size / max(file.position, 1))
            # Unused pages cost nothing.
            values = np.empty((expected if expected * width <= MAX_CELLS else 0, width))
        if stop > len(values):
            values.resize((stop * 9 // 8, width), refcheck=False)
        values[count:stop] = piece.values
        pieces.append(piece._replace(values=np.empty(0), indices=piece.indices + count * width))
        count = stop
    if count == 0:
        raise file.error("it has a header, but no rows", layout.grid.first.line)
    _, lines, texts, words, indices, prose = zip(*pieces, strict=True)
    line, word, place = map(np.concatenate, (lines, words, indices))
    count = layout.grid.before_footnotes([*itertools.chain(*prose)], line)
    values.resize((count, width), refcheck=False)
    columns = ["".join(column) for column in zip(*texts, strict=True)]
    return Body(values, line[:count], columns, word, place, [])


def pieces_of(layout: Layout, options: ReadOptions) -> Iterator[Body]:
    """Yield the rows, some at a time. The core parses blocks of text, one on each thread."""
    grid = layout.grid
    if not (grid.source.sep and grid.source.sep.isascii()):
        yield _from_rows(layout, grid.body(layout.has_header))
        return
    line, rest = (grid.sample[0] if layout.has_header else grid.first).line, b""
    for block, parsed in _parsed_blocks(layout, line, options):
        if rest:  # The block began within a quoted cell.
            parsed = _parse(layout, block := rest + block)
        if parsed is None:
            parsed = _parse(layout, block := re.sub(b"\r*\n|\r", b"\n", block))
        yield _from_core(layout, block, line, *parsed[:6])
        rest, line = block[parsed[6] :], line + parsed[7]
        if len(rest) > _LONGEST_RECORD:
            break
    if rest:
        raise grid.source.open_quote(line)


def _parse(layout: Layout, block: bytes) -> Any:
    source, header = layout.grid.source, layout.grid.first.cells[0].strip()
    return _core.parse_lines(
        block,
        source.sep,
        layout.decimal,
        layout.kinds,
        list(layout.na),
        COMMENT,
        header if layout.has_header else None,
        source.has_multiline_cells,
    )


def _parsed_blocks(layout: Layout, line: int, options: ReadOptions) -> Iterator[tuple[bytes, Any]]:
    file, threads, skipped = layout.grid.file, _threads(options), line - 1
    bar = progress_bar(
        options, desc=f"reading {file.name}", total=file.size, unit="B", unit_scale=True
    )
    pending: collections.deque[tuple[bytes, Any]] = collections.deque()
    size, is_counted, row_bytes = 0, False, 0.0
    with ThreadPoolExecutor(threads) as pool, bar as advance_to:
        for block in file.blocks(_BLOCK_BYTES):
            if skipped:
                *lines, block = block.split(b"\n", skipped)
                skipped -= len(lines)
            if not block:
                continue
            try:
                pending.append((block, pool.submit(_parse, layout, block)))
            except RuntimeError as error:
                raise MemoryError(
                    f"there is too little memory to read the table: {error}"
                ) from None
            if len(pending) > threads:
                text, parsed = pending.popleft()
                yield text, parsed.result()
            size += len(block)
            advance_to(file.position)
            # A file that may be past the limit has its lines counted before memory is spent.
            row_bytes = row_bytes or len(block) / block.count(b"\n")
            rows = size / row_bytes * file.size / file.position
            is_dense = size > max(50 * file.position, 4 * _BLOCK_BYTES)  # As few real tables are.
            if not is_counted and (is_dense or rows * len(layout.kinds) > MAX_CELLS):
                is_counted, counts = True, (b.count(b"\n") for b in file.blocks(_BLOCK_BYTES))
                for count in itertools.accumulate(counts):
                    _check_limit(layout, count - line)
        yield from ((text, parsed.result()) for text, parsed in pending)


def _check_limit(layout: Layout, rows: int) -> None:
    if rows * (len(layout.kinds) + (_TEXT_COST - 1) * layout.kinds.count("t")) > MAX_CELLS:
        raise layout.grid.file.error(
            f"it has more than the limit of {MAX_CELLS:,} cells; split it by features, or save "
            "it as an uncompressed .npy or .h5ad file, which has no limit"
        )


def _from_core(
    layout: Layout,
    block: bytes,
    first: int,
    values: Floats,
    lines: Positions,
    texts: list[bytes],
    words: bytes,
    indices: Positions,
    unusual: list[list[int]],
) -> Body:
    """Judge the records and cells that the core has listed."""
    grid, file = layout.grid, layout.grid.file
    values, lines = values[: len(lines)], lines + first
    try:
        *columns, joined = (text.decode() for text in (*texts, words))
    except UnicodeDecodeError:
        file.decoded(block, first)  # It warns or raises, with the line.
        *columns, joined = map(as_windows, (*texts, words))
    cells = joined.split(END)[:-1]
    if len(cells) != len(indices) or any(text.count(END) != len(lines) for text in columns):
        raise file.not_text()
    rows = [
        row
        for line, start, end in unusual
        for row in grid.source.of(file.decoded(block[start:end], first + line), first + line)
        if grid.is_row(row, layout.has_header)
    ]
    dropped = {first + line for line, _, _ in unusual}.difference(row.line for row in rows)
    if dropped and not (is_kept := ~np.isin(lines, list(dropped))).all():
        width = values.shape[1]
        values, lines = values[is_kept], lines[is_kept]
        columns = [
            END.join([*itertools.compress(text.split(END), is_kept), ""]) for text in columns
        ]
        cells = list(itertools.compress(cells, is_in := is_kept[indices // width]))
        indices = (indices - np.cumsum(~is_kept)[indices // width] * width)[is_in]
    prose = list(filter(grid.is_prose, rows))
    return Body(values, lines, columns, *_convert(layout, values, cells, indices), prose)


def _from_rows(layout: Layout, rows: list[Row]) -> Body:
    is_number = [kind == "n" for kind in layout.kinds]
    cells = [cell for row in rows for cell in itertools.compress(row.cells, is_number)]
    values = np.full((len(rows), sum(is_number)), np.nan)
    texts = [
        "".join(row.cells[k] + END for row in rows) for k, is_n in enumerate(is_number) if not is_n
    ]
    lines = np.array([row.line for row in rows], dtype=np.intp)
    return Body(values, lines, texts, *_convert(layout, values, cells, np.arange(len(cells))), [])


def _convert(
    layout: Layout, values: Floats, cells: list[str], indices: Positions
) -> tuple[Array, Positions]:
    """Write the numbers that only `parse` reads, such as 1,234.5, and return the other cells."""

    @functools.lru_cache(2**12, typed=True)
    def number(cell: str) -> float | str:
        try:
            return parse(cell, layout.decimal, layout.na)
        except ValueError:
            return cell

    found = np.array(list(map(number, cells)), dtype=object)
    is_word = np.array([isinstance(cell, str) for cell in found], dtype=bool)
    values.flat[indices[~is_word]] = found[~is_word].astype(np.float64)
    return found[is_word], indices[is_word]
