"""A table in text or in a worksheet. Its first rows show its header, and what to keep as text."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Positions
from .._input.vocabulary import PLINK_COLUMNS, is_called, is_id_title, is_untitled
from .._tables.labels import examples
from ._body import Layout, read_body
from ._contents import Cells, Contents
from ._files import Format
from ._grid import Grid
from ._names import Names, with_default
from ._numbers import has_leading_zero, is_number, is_text, kinds_of
from ._rows import Row, Rows, label, labels_in

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-(Mar|Sep|Oct|Dec|Nov|Feb|Apr)")
# Numeric columns this near the start may be IDs.
_LEADING = 10


def read_text_table(source: Rows, form: Format, options: ReadOptions) -> Contents:
    """Read CSV, TSV, GCT or a worksheet."""
    start: list[Row] = []
    for row in source:
        if re.fullmatch(r"#1\.[23]", row.cells[0].strip()):
            return _read_gct(source, form, options)
        start.append(row)
        if len(start) == 20 or len(row.cells) > 100:
            break
    grid = Grid(source, itertools.chain(start, source), is_table=True)
    if grid.first.cells[:5] == ["CHR", "SNP", "(C)M", "POS", "COUNTED"]:
        raise source.file.error("it is PLINK's .traw; write the genotypes with --make-bed instead")
    return _read_grid(grid, _find_header(grid), form, options)


def _read_gct(source: Rows, form: Format, options: ReadOptions) -> Contents:
    file = source.file
    rows = iter(source)
    source.has_multiline_cells = False
    sizes = next(rows, Row(2, [], 0))
    numbers = " ".join(sizes.cells).split()
    if len(numbers) not in (2, 4) or not all(map(str.isdecimal, numbers)):
        raise file.error("a GCT file gives its numbers of rows and columns here", sizes.line)
    height, width, described, traits = map(int, [*numbers, "1", "0"][:4])
    head = list(itertools.islice(rows, 1 + traits))
    grid = Grid(source, itertools.chain(head[:1], rows), is_table=True)
    texts = range(min(1 + described, grid.width))
    layout = Layout(grid, True, _kinds(grid.width, texts), None, form.na)
    cells, names = _read_cells(layout, grid.header(), texts, 0, form, options)
    if cells.values.shape != (height, width):
        raise file.error(
            f"it promises {height:,} rows and {width:,} columns, but the table has "
            f"{len(cells.values):,} and {grid.width - len(texts):,}; correct these numbers, or "
            "fetch the file again",
            sizes.line,
        )
    names = [n.but(title=("feature", "sample")[n.axis]) if n.is_default else n for n in names]
    names += [_row_names(row, grid.width) for row in head[1:]]
    return Contents(cells, tuple(names), axis=1)


def _find_header(grid: Grid) -> bool | None:
    """Say whether the first row holds names, which may be numbers. None means that it may."""
    first, width = grid.first.cells, grid.width
    kinds = _votes(grid.sample, width)
    kinds[0] += 1  # A column of IDs may have as many numbers as words.
    is_named = ((kinds_of(first, width) > 0) & (kinds <= 0)).any() or is_id_title(label(first[0]))
    if is_named or grid.use_commented_header() or not grid.sample or grid.first.length == width - 1:
        return True
    names = [label(cell) for cell in first]
    rest = names[1:]
    below = [row.cells[1:] for row in grid.sample[:30]]
    if grid.has_plink_ids():
        return False
    if any(map(has_leading_zero, rest)) or (width > 2 and names == list(map(str, range(width)))):
        return True
    if rest and all(map(is_text, rest)):  # Most cells below are words, such as <LOD.
        return True
    if len(set(rest)) < len(rest) or not all(map(str.isdecimal, rest)):
        return False
    if not all(cell.strip().isdecimal() for cells in below for cell in cells):
        return True
    if is_text(names[0]):
        return None
    return False


def _votes(rows: list[Row], width: int) -> Array:
    """Return, for each column, its first cells of text less its numbers."""
    votes = np.zeros(width, np.intp)
    for row in rows[:30]:
        votes += kinds_of(row.cells, width)
    return votes


def _read_grid(grid: Grid, has_header: bool | None, form: Format, options: ReadOptions) -> Contents:
    width = grid.width
    if has_header:
        header = grid.header()
    else:
        header = None
    if header:
        sample = grid.sample
    else:
        sample = [grid.first, *grid.sample]

    def column(k: int) -> list[str]:
        return [row.cells[k] for row in sample if k < len(row.cells)]

    # A worksheet's table need not start in its first column.
    if header:
        untitled = [k for k in range(width - 1) if not header[k]]
    else:
        untitled = list(range(min(width - 1, 9)))
    known = [k for k in untitled if not "".join(column(k)).strip()]
    first = next(k for k in range(width) if k not in known)
    ids = _find_ids(
        header and header[first:], list(map(column, range(first, min(first + 9, width))))
    )
    if ids is None:
        ids = None
    else:
        ids = first + ids
    known += (
        [first] if header and is_untitled(header[first]) and ids != first else []
    )  # Row numbers.
    # PLINK's tables start with their IDs, which may be numbers, and have the samples in rows.
    if not header and grid.has_plink_ids():
        start = PLINK_COLUMNS[:2]
    else:
        start = (header or [])[:6]
    is_plink = start[:2] == PLINK_COLUMNS[:2]
    if is_plink:
        ids = 1
        known = list(range(6 if start == PLINK_COLUMNS else 2))
    texts = {*known, *([] if ids is None else [ids])}
    known += [k for k in texts if any(map(has_leading_zero, column(k)))]
    # The later rows, since the first may describe the columns.
    words = np.flatnonzero(_votes(sample[len(sample) // 2 :], width) > 0).tolist()
    if ids is None and header:
        ids = next((k for k in words if header[k] and is_id_title(header[k])), None)
    texts.update(words if len(texts.union(words)) < width else filter(None, [ids]))
    titles = header or [*start, *map(str, range(len(start) + 1, width + 1))]
    layout = Layout(grid, bool(header), _kinds(width, texts), None, form.na)
    cells, names = _read_cells(layout, titles, known, ids, form, options)
    doubt = "these may be names or counts; if they are names, call the first cell 'id', and if not"
    error = grid.file.error(f"{doubt}, add a header", grid.first.line)
    given_axis = 0 if is_plink and (header or ".eigenvec" in grid.file.suffixes) else None
    return Contents(
        cells, tuple(names), given_axis=given_axis, doubt=error if has_header is None else None
    )


def _find_ids(header: list[str] | None, columns: list[list[str]]) -> int | None:
    """Return the first column, or one of the next two if it is only a count or holds no IDs."""
    cells = columns[0]
    if header:
        name = header[0]
    else:
        name = None
    is_first = _holds_ids(name, cells, columns[1:])
    some = cells[: max(len(cells) - 1, 2)]  # The last may be a total.
    is_count = some in ([str(k + start) for k in range(len(some))] for start in (0, 1))
    is_named = name is not None and is_id_title(name) and not is_untitled(name)
    if header and (not is_first or (is_count and not is_named)):
        for k, later in enumerate(columns[1:3], 1):
            if 2 * len(set(later)) > len(later) and header[k] and _holds_ids(header[k], later, []):
                return k
    if is_first:
        return 0
    return None


def _holds_ids(name: str | None, cells: list[str], others: list[list[str]]) -> bool:
    if 2 * sum(map(is_text, cells)) > len(cells) or any(map(has_leading_zero, cells)):
        return True
    if name is None or not all(cell.strip().isdecimal() or not is_number(cell) for cell in cells):
        is_named = (
            name is not None
            and is_called(name, "sample", "subject")
            and len(set(cells)) == len(cells)
        )
        return is_named or (name is not None and is_untitled(name))
    # Distinct integers are IDs if they are called so, or stand beside measurements.
    beside_decimals = all(
        any(is_number(cell) and not cell.strip().lstrip("-").isdecimal() for cell in column)
        for column in others
    )
    is_named = is_id_title(name) or any(is_called(cell, "summary") for cell in cells[-1:])
    return is_named or (len(set(cells)) == len(cells) and bool(others) and beside_decimals)


def _read_cells(
    layout: Layout,
    titles: list[str],
    known: Sequence[int],
    ids: int | None,
    form: Format,
    options: ReadOptions,
) -> tuple[Cells, list[Names]]:
    """Read the body, and list the rows and columns that may hold names. Some are ``known`` text."""
    grid, file = layout.grid, layout.grid.file
    if layout.has_header and not grid.sample:
        raise file.error("it has a header, but no rows", grid.first.line)
    texts = [found.start() for found in re.finditer("t", layout.kinds)]
    slots = np.delete(np.arange(grid.width), texts)[:200].tolist()

    def read(decimal: str | None) -> Cells:
        def reread(used: Positions) -> Cells | None:
            some = used[:200].tolist()
            if some == slots:
                mark = decimal
            else:
                mark = grid.decimal(some, form.decimal)
            if mark == decimal:
                return None
            return read(mark)

        values, lines, joined, words, at = read_body(layout._replace(decimal=decimal), options)
        columns = {k: _labels(text, len(lines)) for k, text in zip(texts, joined, strict=True)}
        if ids is not None and "-" in joined[texts.index(ids)]:
            dates = list(filter(_DATE.fullmatch, columns[ids]()))
            if 0 < 2 * len(dates) < len(lines):
                file.warn(f"a spreadsheet may have turned gene names into dates: {examples(dates)}")
        return Cells(
            file, values, titles, columns, words, at, lines, decimal, form.na, reread, known
        )

    if slots:
        cells = read(grid.decimal(slots, form.decimal))
    else:
        cells = None
    if cells is None or cells.text_columns.issuperset(cells.slots.tolist()):
        raise file.error("no column holds numbers; check the separator", grid.first.line)
    height = len(cells.values)
    late = sorted({*slots[:_LEADING], *cells.text_columns} - {*texts})

    @functools.cache
    def read_late() -> list[Callable[[], list[str]]]:
        again = layout._replace(kinds=_kinds(grid.width, late), decimal=cells.decimal)
        return [
            _labels(text, height) for text in read_body(again, options.without_progress()).texts
        ]

    names = [Names(titles[k], 0, height, one, k, k == ids) for k, one in cells.texts.items()]
    for place, k in enumerate(late):
        again = functools.partial(lambda place: read_late()[place](), place)
        names.append(Names(titles[k], 0, height, again, k, False, k not in cells.text_columns))
    if not layout.has_header:
        return cells, [
            *names,
            _row_names(grid.first, grid.width, 0).but(title="", may_be_data=True),
        ]
    rows = [Names("", 1, grid.width, lambda: titles), *_label_rows(grid, cells)]
    # A first row that says one thing again and again, as Olink's panel does, is no header.
    header = next((one for one in rows if 5 * len(set(one.labels)) > grid.width), rows[0])
    return cells, [*names, *with_default(rows, header)]


def _kinds(width: int, texts: Iterable[int]) -> str:
    kinds = ["n"] * width
    for k in texts:
        kinds[k] = "t"
    return "".join(kinds)


def _labels(text: str, count: int) -> Callable[[], list[str]]:
    return functools.cache(lambda: labels_in(text)[:count])  # Footnotes may follow.


def _label_rows(grid: Grid, cells: Cells) -> Iterator[Names]:
    """Yield the first rows, if they may name the columns as the header does."""
    head = {row.line: row for row in grid.sample}
    for place, row in enumerate(map(head.get, cells.lines[:30].tolist())):
        if row and (cells.is_label_row(place) or is_called(label(row.cells[0]), "sample")):
            yield _row_names(row, grid.width, place)


def _row_names(row: Row, width: int, place: int | None = None) -> Names:
    def read() -> list[str]:
        return [label(cell) for cell in row.cells[:width]] + [""] * (width - len(row.cells))

    return Names(label(row.cells[0]), 1, width, read, place)
