"""The command's tables and pictures. Files are written whole or not at all."""

import contextlib
import dataclasses
import functools
import io
import itertools
import os
import secrets
import stat
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .library import examples, printable
from .messages import show

_TABLES, _PLOTS = (".csv", ".tsv", ".txt", ".xlsx"), (".png", ".pdf", ".svg")

_WORKSHEET_ROWS = 2**20

Rows = Sequence[Sequence[Any]]


def check_targets(
    out: str | None, plot: str | None, inputs: Sequence[str | None], loadings: str | None = None
) -> None:
    """Refuse at once what could not be written in the end, or would replace an input."""
    if out and loadings and Path(out).resolve() == Path(loadings).resolve():
        raise ValueError(f"--out and --loadings are both {out}; choose two names")
    targets = ("--out", out, _TABLES), ("--loadings", loadings, _TABLES), ("--plot", plot, _PLOTS)
    for option, name, suffixes in targets:
        if name is None:
            continue
        path = Path(name)
        if path.suffix.lower() not in suffixes:
            raise ValueError(f"{option} must end in one of {', '.join(suffixes)}; got {name}")
        if not path.parent.is_dir() or path.is_dir():
            raise ValueError(f"{option} {name} is not a file in a folder that exists")
        if path.exists() and any(
            os.path.exists(i) and path.samefile(i) for i in filter(None, inputs)
        ):
            raise ValueError(f"{option} {name} is one of the inputs; choose another name")
        if path.suffix.lower() == ".xlsx":
            sheets = _worksheets(path)
            if len(sheets) > 1:
                raise ValueError(
                    f"{option} {name} would replace a workbook, whose worksheets "
                    f"{examples(sheets)} would be lost; choose another name"
                )
    if plot is not None:
        from .. import plot as _  # noqa: F401  It says if Matplotlib is missing.


def _worksheets(path: Path) -> list[str]:
    if not zipfile.is_zipfile(path):
        return []
    import openpyxl

    try:
        with contextlib.closing(openpyxl.load_workbook(path, read_only=True)) as book:
            return list(book.sheetnames)
    except KeyError:
        raise ValueError(f"{path} is an archive, but no workbook; choose another name") from None


def as_spreadsheet_text(name: object) -> str:
    """Return a name that no spreadsheet would run as a formula."""
    text = printable(name)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{text}"
    return text


def print_table(rows: Rows) -> None:
    """Write a table to stdout, between tabs."""
    show(_as_text(rows, "\t"), end="")


def rows_of_result(result: Any, **labels: object) -> Rows:
    """Return a header and one row: what was tested, and then the result's fields."""
    cells: dict[str, Any] = labels | dataclasses.asdict(result)
    cells |= {f"pvalue_{part}": p for part, p in (cells.pop("pvalue_parts") or {}).items()}
    cells = {name: value for name, value in cells.items() if value is not None}
    return [list(cells), [list(v) if isinstance(v, tuple) else v for v in cells.values()]]


def save(
    tables: Mapping[str | None, Iterable[Sequence[Any]]],
    draw: Callable[[Any], None] | None = None,
    plot: str | None = None,
    dpi: int = 150,
) -> None:
    """Write those tables and that picture which have a name. If one fails, no file is touched."""

    def write_plot(path: Path) -> None:
        from matplotlib.figure import Figure

        assert draw is not None
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(path, dpi=dpi)

    writers: dict[Any, Callable[[Path], None]] = {
        name: functools.partial(_write_table, rows=rows) for name, rows in tables.items()
    }
    writers[plot] = write_plot
    # Each is written beside its target, where it gets the folder's permissions.
    drafts = {
        name: Path(name).resolve().with_name(f".ecdm-{secrets.token_hex(8)}{Path(name).suffix}")
        for name in filter(None, writers)
    }
    try:
        for name, draft in drafts.items():
            with _writing(name):
                draft.touch(exist_ok=False)
                if os.path.exists(name):
                    draft.chmod(os.stat(name).st_mode | stat.S_IWUSR)
                writers[name](draft)
        _put_in_place(drafts)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        may_be_open = isinstance(error, PermissionError) and os.path.exists(name)
        advice = "; if it is open in another program, close it" * may_be_open
        reason = str(error.strerror or error).rstrip(".")
        raise OSError(f"{name} could not be written: {reason}{advice}") from error


def _put_in_place(drafts: Mapping[str, Path]) -> None:
    """Replace all the targets or none. Windows refuses to move one that is open elsewhere."""
    formers = []
    with contextlib.ExitStack() as undo:
        for number, (name, draft) in enumerate(drafts.items(), start=1):
            target = Path(name).resolve()
            with _writing(name):
                if number < len(drafts) and target.exists():  # After the last, nothing can fail.
                    formers.append(target.replace(draft.with_suffix(".old")))
                    undo.callback(formers[-1].replace, target)
                draft.replace(target)
                undo.callback(target.unlink)
        undo.pop_all()
    for former in formers:
        with contextlib.suppress(OSError):
            former.unlink()


def _write_table(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    suffix = path.suffix.lower()
    if suffix != ".xlsx":
        path.write_text(_as_text(rows, "," if suffix == ".csv" else "\t"), "utf-8", newline="")
        return
    table = _frame(rows, printable)
    if len(table) > _WORKSHEET_ROWS:
        raise ValueError(f"a worksheet holds only {_WORKSHEET_ROWS:,} rows; write .csv or .tsv")
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        table.to_excel(writer, sheet_name="Sheet", header=False, index=False)
        for cell in itertools.chain.from_iterable(writer.sheets["Sheet"].iter_rows()):
            if isinstance(cell.value, str):
                cell.data_type = "s"  # Or a name that starts with = would be a formula.
    path.write_bytes(content.getvalue())


def _as_text(rows: Iterable[Sequence[Any]], separator: str) -> str:
    table = _frame(rows, as_spreadsheet_text)
    return str(table.to_csv(sep=separator, header=False, index=False, lineterminator="\n"))


def _frame(rows: Iterable[Sequence[Any]], as_text: Callable[[object], str]) -> pd.DataFrame:
    """Return the cells: numbers as they are, and names or lists of names as text."""
    as_text = functools.cache(as_text)  # The same genes drive many sets.

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return " ".join(_as_one_word(as_text(name)) for name in value)
        if isinstance(value, str):
            return as_text(value)
        return value

    return pd.DataFrame([list(map(cell, row)) for row in rows], dtype=object)


def _as_one_word(name: str) -> str:
    """Quote a name that has a space, as CSV would, so that a list of names can be split again."""
    if " " in name or '"' in name:
        return '"' + name.replace('"', '""') + '"'
    return name
