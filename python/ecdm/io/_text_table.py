"""A table in text or in a worksheet. Its first rows show its header, and what to keep as text."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from .._base.options import Run
from .._base.types import Array, Positions
from .._input.labels import examples
from ._body import Layout, pieces_of, read_body
from ._contents import Cells, Contents
from ._files import Format
from ._grid import Grid, Row, Rows, label, labels_in
from ._names import Names
from ._numbers import has_leading_zero, is_number, is_text, kinds_of
from ._vocabulary import PLINK_COLUMNS, is_called, is_id_title

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-(Mar|Sep|Oct|Dec|Nov|Feb|Apr)")
# Numeric columns this near the start may be IDs.
_LEADING = 10


def read_text_table(source: Rows, form: Format, run: Run) -> Contents:
    """Read CSV, TSV, GCT or a worksheet."""
    start: list[Row] = []
    for row in source:
        if re.fullmatch(r"#1\.[23]", row.cells[0].strip()):
            return _read_gct(source, form, run)
        start.append(row)
        if len(start) == 20 or len(row.cells) > 100:
            break
    grid = Grid(source, itertools.chain(start, source), is_table=True)
    return _read_grid(grid, _find_header(grid), form, run)


def _read_gct(source: Rows, form: Format, run: Run) -> Contents:
    file, rows, source.has_multiline_cells = source.file, iter(source), False
    sizes = next(rows, Row(2, [], 0))
    numbers = " ".join(sizes.cells).split()
    if len(numbers) not in (2, 4) or not all(map(str.isdecimal, numbers)):
        raise file.error("a GCT file gives its numbers of rows and columns here", sizes.line)
    height, width, described, traits = map(int, [*numbers, "1", "0"][:4])
    head = list(itertools.islice(rows, 1 + traits))
    grid = Grid(source, itertools.chain(head[:1], rows), is_table=True)
    texts = range(min(1 + described, grid.width))
    cells, names = _read_cells(grid, grid.header(), texts, 0, form, run)
    if cells.values.shape != (height, width):
        raise file.error(
            f"it promises {height:,} rows and {width:,} columns, but the table has "
            f"{len(cells.values):,} and {grid.width - len(texts):,}; correct these numbers, or "
            "fetch the file again",
            sizes.line,
        )
    names = [n.but(title=("feature", "sample")[n.axis]) if n.is_default else n for n in names]
    names += [_row_names(row, grid.width) for row in head[1:]]
    return Contents(dataclasses.replace(cells, known_text=texts), tuple(names), axis=1)


def _find_header(grid: Grid) -> bool | None:
    """Say whether the first row holds names, which may be numbers. None means that it may."""
    first, width = grid.first.cells, grid.width
    kinds = _votes(grid.sample, width)
    kinds[0] += 1  # A column of IDs may have as many numbers as words.
    is_named = ((kinds_of(first, width) > 0) & (kinds <= 0)).any() or is_id_title(label(first[0]))
    if is_named or grid.use_commented_header() or not grid.sample or grid.first.length == width - 1:
        return True
    names = [label(cell) for cell in first]
    rest, below = names[1:], [row.cells[1:] for row in grid.sample[:30]]
    if grid.has_plink_ids():
        return False
    if any(map(has_leading_zero, rest)) or (width > 2 and names == list(map(str, range(width)))):
        return True
    if not any(map(is_number, rest)) and all(rest):  # Most cells below are words, such as <LOD.
        return True
    if len(set(rest)) < len(rest) or not all(map(str.isdecimal, rest)):
        return False
    if not all(cell.strip().isdecimal() for cells in below for cell in cells):
        return True
    return None if is_text(names[0]) else False


def _votes(rows: list[Row], width: int) -> Array:
    """Return, for each column, its first cells of text less its numbers."""
    votes = np.zeros(width, np.intp)
    for row in rows[:30]:
        votes += kinds_of(row.cells, width)
    return votes


def _read_grid(grid: Grid, has_header: bool | None, form: Format, run: Run) -> Contents:
    width, header = grid.width, grid.header() if has_header else None
    sample = grid.sample if header else [grid.first, *grid.sample]

    def column(k: int) -> list[str]:
        return [row.cells[k] for row in sample if k < len(row.cells)]

    def is_blank(k: int) -> bool:
        return not (header and header[k]) and not "".join(column(k)).strip()

    # A worksheet's table need not start in its first column.
    first = next((k for k in range(width - 1) if not is_blank(k)), width - 1)
    others = [column(k) for k in range(first + 1, min(first + 9, width))]
    ids = first if _holds_ids(header[first] if header else None, column(first), others) else None
    known = list(
        filter(is_blank, (k for k in range(width) if not header[k]) if header else range(first))
    )
    # PLINK's tables start with their IDs, which may be numbers, and have the samples in rows.
    start = PLINK_COLUMNS[:2] if not header and grid.has_plink_ids() else (header or [])[:6]
    is_plink = start[:2] == PLINK_COLUMNS[:2]
    if is_plink:
        ids, known = 1, list(range(6 if start == PLINK_COLUMNS else 2))
    texts = {*known, *([] if ids is None else [ids])}
    if ids is not None and any(map(has_leading_zero, column(ids))):
        known.append(ids)
    # The later rows, since the first may describe the columns.
    words = np.flatnonzero(_votes(sample[len(sample) // 2 :], width) > 0).tolist()
    texts.update(words if len(texts.union(words)) < width else ())
    cells, names = _read_cells(grid, header, texts, ids, form, run)
    cells = dataclasses.replace(cells, known_text=known)
    if not cells.text_columns.issubset(texts) and len(cells.text_columns | texts) == width:
        raise grid.file.error("no column holds numbers; check the separator", sample[0].line)
    if is_plink and not header:
        names = [
            n.but(title=start[n.place]) if n.axis == 0 and n.place in (0, 1) else n for n in names
        ]
    doubt = grid.file.error(
        "these may be names or counts; if they are names, call the first cell 'id', and if "
        "not, add a header",
        grid.first.line,
    )
    told = 0 if is_plink and (header or ".eigenvec" in grid.file.suffixes) else None
    return Contents(cells, tuple(names), told=told, doubt=doubt if has_header is None else None)


def _holds_ids(name: str | None, cells: list[str], others: list[list[str]]) -> bool:
    if 2 * sum(map(is_text, cells)) > len(cells) or any(map(has_leading_zero, cells)):
        return True
    if name is None or not all(cell.strip().isdecimal() or not is_number(cell) for cell in cells):
        return name == ""
    # Distinct integers are IDs if they are called so, or stand beside measurements.
    beside_decimals = all(
        any(is_number(cell) and not cell.strip().lstrip("-").isdecimal() for cell in column)
        for column in others
    )
    return is_id_title(name) or (len(set(cells)) == len(cells) and bool(others) and beside_decimals)


def _read_cells(
    grid: Grid,
    header: list[str] | None,
    texts: Collection[int],
    ids: int | None,
    form: Format,
    run: Run,
) -> tuple[Cells, list[Names]]:
    """Read the body, and list the rows and columns that may hold names."""
    file, width, texts = grid.file, grid.width, sorted(texts)
    if header and not grid.sample:
        raise file.error("it has a header, but no rows", grid.first.line)
    if len(texts) == width:
        raise file.error("no column holds numbers; check the separator", grid.first.line)
    slots = np.delete(np.arange(width), texts)
    layout = Layout(grid, bool(header), _kinds(width, texts), None, form.na)

    def read(decimal: str | None) -> Cells:
        body = read_body(layout._replace(decimal=decimal), run)
        columns = {
            k: functools.cache(functools.partial(_labels, text, len(body.lines)))
            for k, text in zip(texts, body.texts, strict=True)
        }

        def reread(used: Positions) -> Cells | None:
            is_same = np.array_equal(used[:200], slots[:200])
            mark = decimal if is_same else grid.decimal(used[:200].tolist(), form.decimal)
            return (
                None if mark == decimal else dataclasses.replace(read(mark), reread=lambda _: None)
            )

        found = body.words, body.places, body.lines
        return Cells(file, body.values, header, columns, *found, decimal, form.na, reread)

    cells = read(grid.decimal(slots[:200].tolist(), form.decimal))
    height, titles = len(cells.values), header or [str(k + 1) for k in range(width)]
    late = sorted({*slots[:_LEADING].tolist(), *cells.text_columns}.difference(texts))

    @functools.cache
    def late_texts() -> list[str]:
        again = layout._replace(kinds=_kinds(width, late), decimal=cells.decimal)
        pieces = [piece.texts for piece in pieces_of(again, run.without_progress())]
        return ["".join(column) for column in zip(*pieces, strict=True)]

    def late_column(place: int) -> list[str]:
        return _labels(late_texts()[place], height)

    names = [Names(titles[k], 0, height, one, k, k == ids) for k, one in cells.texts.items()]
    names += [
        Names(
            titles[k],
            0,
            height,
            functools.partial(late_column, place),
            k,
            False,
            k not in cells.text_columns,
        )
        for place, k in enumerate(late)
    ]
    if ids is not None and "-" in "".join(labels := cells.texts[ids]()):
        dates = list(filter(_DATE.fullmatch, labels))
        if 0 < 2 * len(dates) < height:
            file.warn(f"a spreadsheet may have turned gene names into dates: {examples(dates)}")
    return cells, [*names, *_rows_of_names(grid, header, cells)]


def _kinds(width: int, texts: Sequence[int]) -> str:
    kinds = ["n"] * width
    for k in texts:
        kinds[k] = "t"
    return "".join(kinds)


def _labels(text: str, count: int) -> list[str]:
    labels = labels_in(text)
    del labels[count:]  # Footnotes.
    return labels


def _rows_of_names(grid: Grid, header: list[str] | None, cells: Cells) -> Iterator[Names]:
    if not header:
        yield _row_names(grid.first, grid.width, 0).but(title="", may_be_data=True)
        return
    yield Names("", 1, grid.width, lambda: header, is_default=True)
    assert cells.lines is not None
    head = {row.line: row for row in grid.sample}
    for place, line in enumerate(cells.lines[:30].tolist()):
        row = head.get(line)
        if row and (
            cells.is_label_row(place) or is_called(label(row.cells[0]), "sample", "subject")
        ):
            yield _row_names(row, grid.width, place)


def _row_names(row: Row, width: int, place: int | None = None) -> Names:
    def read() -> list[str]:
        return [label(cell) for cell in row.cells[:width]] + [""] * (width - len(row.cells))

    return Names(label(row.cells[0]), 1, width, read, place)
