"""Named sets of features: GMT, GMX and GRP files, and long tables."""

import functools
import itertools
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TypeAlias

from .._input.vocabulary import is_called
from ._binary import read_binary
from ._files import File, FilePath, Format
from ._grid import Grid
from ._names import Names
from ._numbers import is_missing
from ._rows import Row, Rows, form_of, label

_WEIGHT = re.compile(r",\s*-?\d+\.\d+([eE][-+]?\d+)?$")
_SYMBOL = re.compile(r"[A-Z][A-Z0-9-]{2,9}")

# Says whether a name is that of a feature.
Known: TypeAlias = Callable[[str], bool]


class Sets(NamedTuple):
    """Each set's members, and the descriptions that there are."""

    members: dict[str, list[str]]
    descriptions: dict[str, str]


class SetsFile(NamedTuple):
    """A file of sets, before it is known which of its cells are features."""

    columns: list[Names]  # The distinct cells of each column that may hold the members.
    read: Callable[[Names | None, Known | None], Sets]


def _distinct(cells: Iterable[str], place: int = 0, is_default: bool = True) -> Names:
    labels = list(dict.fromkeys(cells))
    return Names("", 0, len(labels), lambda: labels, place, is_default)


def read_sets(
    path: FilePath,
    *,
    sep: str | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
) -> dict[str, list[str]]:
    """Read named sets of features, such as pathways.

    Parameters
    ----------
    path : str or path
        A .gmt file, whose lines hold a name, a description and the members; a .gmx file, which
        has the same in columns; or a .grp file, which lists one set. Or a long table in
        CSV, TSV, Excel or Parquet, with a row for each member of each set: two columns, or more
        if the header names those two, as "set" and "gene" do. Any may be compressed.
    sep, encoding, worksheet : str, optional
        As in `read_table`.

    Returns
    -------
    dict
        From each set's name to its members, as text, in the file's order.

    See Also
    --------
    read_study : The same, matched to a table's features.
    ecdm.correlation_screen : Tests each set.
    """
    return (
        read_sets_file(File(path, encoding), Format(sep, None, worksheet)).read(None, None).members
    )


def read_sets_file(file: File, form: Format) -> SetsFile:
    """Read sets of any format, for `read_study`."""
    if file.kind == "parquet":
        frame = read_binary(file)
        if any(frame.index.names):
            frame = frame.reset_index()
        for title in frame.columns[
            [dtype.name == "object" for dtype in frame.dtypes]
        ]:  # A cell may be a list of members.
            frame = frame.explode(title)
        cells = (
            frame.infer_objects().convert_dtypes().astype("string").fillna("").to_numpy().tolist()
        )
        rows = [Row(0, row, len(row)) for row in cells]
        return _long_table(file, list(map(str, frame.columns)), None, rows[:200], lambda _: rows)
    file.check_size()
    if ".grp" in file.suffixes:
        words = (label(line) for line in file.lines() if not line.startswith("#"))
        one = {re.sub(r"(?i)\.grp.*", "", Path(file.name).name): list(filter(None, words))}
        return SetsFile([_distinct(itertools.chain(*one.values()))], lambda *_: Sets(one, {}))
    source = Rows(file, form.sep, form.worksheet)
    if {".gmt", ".gmx"}.isdisjoint(file.suffixes) and not _is_piped_gmt(file):
        grid = Grid(source)
        return _long_table(file, grid.header(), grid.first.line, grid.sample, grid.body)
    source.has_multiline_cells = False
    member = functools.cache(_member)  # A gene is in dozens of sets.
    rows = [row._replace(cells=list(map(member, row.cells))) for row in source]
    rows = [row for row in rows if not row.cells[0].startswith("#")]
    every = _distinct(itertools.chain.from_iterable(row.cells for row in rows))
    return SetsFile([every], lambda _, known: _from_lines(file, rows, known))


def _member(cell: str) -> str:
    """Return a name without the weight that Enrichr's files put after it."""
    return _WEIGHT.sub("", label(cell))


def _is_piped_gmt(file: File) -> bool:
    """Tell a pipe's format by its first line, since it has no name."""
    if file.is_pipe:
        cells = next(file.lines(), "").split("\t")
    else:
        cells = []
    return len(cells) > 2 and not any(is_called(cell, "feature") for cell in cells)


def _long_table(
    file: File,
    titles: list[str],
    line: int | None,
    head: list[Row],
    body: Callable[[bool], list[Row]],
) -> SetsFile:
    """Read a table with a row for each member of each set."""
    sets = [k for k, title in enumerate(titles) if is_called(title, "set")]
    members = [k for k, title in enumerate(titles) if is_called(title, "feature")]
    both = [k for k in range(len(titles)) if len(titles) == 2 or _holds_names(head, k)]
    if not (sets and members) and (len(both) != 2 or (len(titles) > 2 and len(head) < 3)):
        raise file.error(
            f"a table of sets needs two columns, or a header with 'set' and 'gene', but it has "
            f"{len(titles)}; if each line is a whole set, end the file's name in .gmt",
            line,
        )
    has_header = bool(sets or members) or line is None
    rows = body(has_header)
    if not rows:
        raise file.error("it has a header, but no rows", line)

    @functools.cache
    def cells(k: int) -> list[str]:
        return [label(row.cells[k]) for row in rows]

    if not (sets and members):
        # The features will tell. Without them, the members are second unless they are far fewer.
        sizes = [len(set(cells(k))) for k in both]
        if sizes[0] > 3 * sizes[1]:
            order = both
        else:
            order = both[::-1]
        members = [k for k in order if k in members] or [k for k in order if k not in sets] or order
        sets = []
    columns = [_distinct(map(_member, cells(k)), k, k == members[0]) for k in members]
    described = [k for k, title in enumerate(titles) if title.lower().endswith("description")]

    def read(column: Names | None, known: Known | None) -> Sets:
        place = (column or columns[0]).place or 0
        # Of "category" and "pathway", the sets are the finer.
        names = max((cells(k) for k in sets or [sum(both) - place]), key=lambda c: len(set(c)))
        found = list(map(_member, cells(place)))
        if line is not None and "" in names:
            raise file.error("this member has no set; name its set", rows[names.index("")].line)
        # An unusual header is a set of one member, which is no feature.
        is_known = known or (lambda name: form_of(name) in map(form_of, found[1:]))
        is_alone = names[0] not in names[1:] and len(set(names)) < len(names)
        first = int(is_alone and not has_header and not is_known(found[0]))
        lines = dict(zip(names[first:], (row.line for row in rows[first:]), strict=True))
        file.check_spellings("the column of sets", lines.items())
        grouped: dict[str, list[str]] = {name: [] for name in lines if name}
        for name, member in zip(names[first:], found[first:], strict=True):
            if name and member:
                grouped[name].append(member)
        if described:
            descriptions = dict(zip(names, cells(described[0]), strict=True))
        else:
            descriptions = {}
        return Sets(grouped, _informative(descriptions))

    return SetsFile(columns, read)


def _holds_names(head: list[Row], column: int) -> bool:
    """Tell sets and members from weights, and from remarks that few rows have."""
    cells = [row.cells[column] for row in head if column < len(row.cells)]
    return 2 * sum(
        bool(c.strip()) and not re.fullmatch(r"-?\d*[.,]\d+(e.*)?", c) for c in cells
    ) > len(head)


def _from_lines(file: File, rows: list[Row], known: Known | None) -> Sets:
    """Read GMT, which has a set on each line, or GMX, which has one in each column."""
    rows = list(itertools.dropwhile(lambda row: len(row.cells) == 1 and " " in row.cells[0], rows))
    known = known or _looks_like_a_member(rows)
    if ".gmx" in file.suffixes or _has_sets_in_columns(rows, known):
        rows = _transposed(rows)
    # A lone cell is a title or a footnote, if it comes first or is prose.
    rows = list(itertools.dropwhile(lambda row: len(row.cells) == 1, rows))
    rows = [row for row in rows if len(row.cells) > 1 or " " not in row.cells[0]]
    lines: dict[str, int] = {}
    for row in rows:
        name = row.cells[0]
        if not name:
            raise file.error("this set has no name; give it one", row.line)
        if name in lines:
            raise file.error(f"the set {name!r} is at {lines[name]} too; rename one", row.line)
        lines[name] = row.line
    first = 1 if _lacks_descriptions(rows, known) else 2
    if first == 1:
        file.warn("its second column holds features, so it was read as members, not descriptions")
    members = {row.cells[0]: list(filter(None, row.cells[first:])) for row in rows}
    if not any(members.values()):
        raise file.error(
            "it holds no set; a line needs a name, a description and members, between tabs"
        )
    descriptions = {row.cells[0]: "".join(row.cells[1:first]) for row in rows}
    return Sets(members, _informative(descriptions))


def _informative(descriptions: dict[str, str]) -> dict[str, str]:
    return {
        name: text
        for name, text in descriptions.items()
        if not (is_missing(text) or text == name or "://" in text)
    }


def _looks_like_a_member(rows: list[Row]) -> Known:
    """With no table to ask, judge by the cells that are members however the file is read."""
    members = set(itertools.chain.from_iterable(row.cells[2:] for row in rows[2:] or rows))
    some = [
        name
        for name in itertools.islice(sorted(members), 0, None, len(members) // 2000 + 1)
        if name
    ]
    stems = {name.rstrip("0123456789") for name in some if name[-1].isdigit()} - {""}
    are_symbols = 5 * sum(bool(_SYMBOL.fullmatch(name)) for name in some) >= 4 * len(some) > 0

    def is_like(name: str) -> bool:
        is_numbered = name[-1:].isdigit() and name.rstrip("0123456789") in stems
        is_symbol = are_symbols and _SYMBOL.fullmatch(name) is not None
        return not is_missing(name) and (name in members or is_numbered or is_symbol)

    return is_like


def _share(cells: Iterable[str], test: Known) -> float:
    answers = [test(cell) for cell in cells if cell]
    return sum(answers) / max(len(answers), 1)


def _usual_share(rows: list[Row], known: Known) -> float:
    """Return the share of members that are known, from some of the lines."""
    return _share((c for row in rows[:: len(rows) // 100 + 1] for c in row.cells[2:50]), known)


def _has_sets_in_columns(rows: list[Row], known: Known) -> bool:
    """In GMX the later lines start with members, and the first line is the longest and has none."""
    if len(rows) < 3 or max(len(row.cells) for row in rows) > len(rows[0].cells):
        return False
    starts = _share((cell for row in rows[2:] for cell in row.cells[:2]), known)
    names = _share((row.cells[0] for row in rows[2:]), known)
    return names > starts / 2 > _share(rows[0].cells[1:] + rows[1].cells, known)


def _transposed(rows: list[Row]) -> list[Row]:
    cells = [row.cells for row in rows]
    if len(rows) > 1 and rows[1].line > rows[0].line + 1:  # The descriptions' line is blank.
        cells.insert(1, [])
    columns = itertools.zip_longest(*cells, fillvalue="")
    return [Row(rows[0].line, list(column), len(column)) for column in columns if any(column)]


def _lacks_descriptions(rows: list[Row], known: Known) -> bool:
    """Say whether the second cells are features, and not names again, sizes or a few categories."""

    def is_member(row: Row) -> bool:
        second = row.cells[1]
        return known(second) and row.cells.count(second) == 1 and second != str(len(row.cells) - 2)

    full = [row for row in rows if len(row.cells) > 1]
    if len({row.cells[1] for row in full}) <= min(len(full) - 1, len(full) // 10 + 1):
        return False
    return sum(map(is_member, full)) > len(full) * _usual_share(rows, known) / 2
