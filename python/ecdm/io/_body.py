"""A table's rows, as numbers and text. No cell is an error until it is used."""

import contextlib
import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.options import MAX_CELLS, ReadOptions
from .._base.types import Array, Floats, Positions
from .._tables.walk import progress_bar
from ._files import lines_in
from ._grid import Grid
from ._numbers import parse
from ._rows import COMMENT, END, Row

# Rows are converted in batches of about this many cells. An unusual line slows only its own batch.
_BATCH_CELLS = 2**15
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
    """A table's rows."""

    values: Floats
    lines: Positions
    texts: list[str]  # For `labels_in`.
    # The cells of `values` that hold no number, and their flat places.
    words: Array
    indices: Positions


class _Batch(NamedTuple):
    """Some rows, each with its line."""

    lines: Sequence[int]
    values: Floats
    texts: list[str]
    words: dict[int, str]  # By their flat places in `values`.


def read_body(layout: Layout, options: ReadOptions) -> Body:
    """Read the rows into one array, which grows in place so that no second copy is held."""
    grid = layout.grid
    width = layout.kinds.count("n")
    values = np.empty((0, width))
    lines: list[int] = []
    texts: list[list[str]] = []
    words: dict[int, str] = {}
    prose: list[Row] = []
    for batch in _batches(layout, options, prose):
        start = len(lines)
        lines += batch.lines
        _check_limit(layout, len(lines))
        if len(lines) > len(values):
            values.resize((len(lines) * 9 // 8, width), refcheck=False)
        values[start : len(lines)] = batch.values
        texts.append(batch.texts)
        words.update((start * width + k, word) for k, word in batch.words.items())
    if not lines:
        raise grid.file.error("it has a header, but no rows", grid.first.line)
    count = grid.before_footnotes(prose, lines)
    values.resize((count, width), refcheck=False)
    return Body(
        values,
        np.array(lines[:count], np.intp),
        ["".join(parts) for parts in zip(*texts, strict=True)],
        np.array(list(words.values()), object),
        np.array(list(words), np.intp),
    )


def _batches(layout: Layout, options: ReadOptions, prose: list[Row]) -> Iterator[_Batch]:
    """Yield the rows under the header. Text is read again, so that it need not be held."""
    grid = layout.grid
    if grid.file.kind == "xlsx":
        yield _by_cell(layout, grid.rows(layout.has_header), prose)
        return
    first = (grid.sample[0] if layout.has_header else grid.first).line
    every = enumerate(lines_in(_blocks(layout, first, options)), start=1)
    numbered = itertools.islice(every, first - 1, None)
    record = _record_type(layout.kinds)
    while some := list(itertools.islice(numbered, max(_BATCH_CELLS // grid.width, 4))):
        numbers, lines = zip(*some, strict=True)
        loaded = _loaded(layout, record, lines)
        if loaded is not None:
            yield _Batch(numbers, *loaded, {})
        else:
            rows = grid.source.of(lines, numbers[0], (line for _, line in numbered))
            yield _by_cell(layout, rows, prose)


def _record_type(kinds: str) -> "np.dtype[Any]":
    """Return the type of a row, with a field for each run of numbers or of text."""
    runs = re.findall("n+|t+", kinds)
    types = {"n": np.float64, "t": object}
    return np.dtype([(f"{run[0]}{k}", types[run[0]], (len(run),)) for k, run in enumerate(runs)])


def _loaded(
    layout: Layout, record: "np.dtype[Any]", lines: Sequence[str]
) -> tuple[Floats, list[str]] | None:
    """Return the numbers and text of some lines by `numpy.loadtxt`, if all are ordinary rows."""
    sep = layout.grid.source.sep
    corner = layout.grid.first.cells[0]
    unusual: tuple[str, ...] = COMMENT
    if layout.has_header:
        unusual += (corner + sep, f'"{corner}"')
    if any(not line.strip() or line.startswith(unusual) for line in lines):
        return None
    text = "\n".join(lines)
    if '"' in text and (lines[-1].count('"') % 2 or (sep != " " and ' "' in text)):
        return None
    load = functools.partial(
        np.loadtxt, delimiter=None if sep == " " else sep, comments=None, quotechar='"'
    )
    rows: Any = None
    for spelling in _spellings(text, sep, layout.decimal):
        with contextlib.suppress(ValueError):
            rows = load(lines if spelling is text else spelling.split("\n"), record, ndmin=1)
            break
    if rows is None or len(rows) != len(lines):  # There are fewer if a quoted cell spans lines.
        return None

    def columns(kind: str) -> Array:
        runs = [rows[name] for name in record.names or () if name[0] == kind]
        return np.hstack([np.empty((len(lines), 0)), *runs])

    values, texts = columns("n"), columns("t")
    # A row with no number may be blank or a footnote, and the user may have called inf missing.
    if values.size and (np.isnan(values).all(axis=1).any() or np.isinf(values).any()):
        return None
    if spelling is not text and texts.size:
        places = [found.start() for found in re.finditer("t", layout.kinds)]
        texts = load(lines, object, usecols=places, ndmin=2)
    return values, [END.join(column) + END for column in texts.T.tolist()]


def _spellings(text: str, sep: str, decimal: str | None) -> Iterator[str]:
    """Yield the text with ever more of its numbers as NumPy reads them, which spoils its names."""
    if decimal != ".":
        text = text.replace(".", "?")  # It may group thousands, which is for `parse` to judge.
    if decimal == "," != sep:
        text = text.replace(",", ".")
    yield text
    text = text.replace(f"{sep}NA", f"{sep}NAN")
    yield text
    if sep != " ":
        text += "\n"
        for end in (sep, sep, "\n"):  # Twice, since empty neighbours share a separator.
            text = text.replace(sep + end, f"{sep}nan{end}")
        yield text[:-1]


def _by_cell(layout: Layout, rows: Iterable[Row], prose: list[Row]) -> _Batch:
    """Read rows of any kind, and add those that may be footnotes to ``prose``."""
    kept = list(layout.grid.padded(rows, layout.has_header, prose))
    is_number = [kind == "n" for kind in layout.kinds]
    cells = (cell for row in kept for cell in itertools.compress(row.cells, is_number))
    numbers = []
    words = {}
    for k, cell in enumerate(cells):
        try:
            numbers.append(parse(cell, layout.decimal, layout.na))
        except ValueError:
            numbers.append(math.nan)
            words[k] = cell
    places = (k for k, kind in enumerate(layout.kinds) if kind == "t")
    texts = ["".join(row.cells[k] + END for row in kept) for k in places]
    values = np.reshape(numbers, (len(kept), sum(is_number)))
    return _Batch([row.line for row in kept], values, texts, words)


def _blocks(layout: Layout, first_line: int, options: ReadOptions) -> Iterator[str]:
    """Yield the text. A file that may be past the limit has its lines counted before it is held."""
    file = layout.grid.file
    bar = progress_bar(
        options, desc=f"reading {file.name}", total=file.size, unit="B", unit_scale=True
    )
    size, line_size, is_counted = 0, 0.0, False
    with bar as advance_to:
        for block in file.blocks():
            advance_to(file.position)
            size += len(block)
            line_size = line_size or len(block) / max(block.count("\n"), 1)
            expected_cells = size / line_size * file.size / file.position * len(layout.kinds)
            is_dense = size > max(50 * file.position, 2**20)  # As few real tables are.
            if not is_counted and (is_dense or expected_cells > MAX_CELLS):
                is_counted = True
                for count in itertools.accumulate(c.count(b"\n") for c in file.chunks(2**22)):
                    _check_limit(layout, count - first_line)
            yield block


def _check_limit(layout: Layout, rows: int) -> None:
    if rows * (len(layout.kinds) + (_TEXT_COST - 1) * layout.kinds.count("t")) > MAX_CELLS:
        raise layout.grid.file.error(
            f"it has more than the limit of {MAX_CELLS:,} cells; split it by features, or save "
            "it as an uncompressed .npy or .h5ad file, which has no limit"
        )
