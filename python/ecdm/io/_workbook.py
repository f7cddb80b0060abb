"""Excel's worksheets, as rows of cells."""

import datetime
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from .._base.messages import Message, Option
from ._files import File
from ._numbers import Number

_DAMAGE = (EOFError, IndexError, KeyError, OSError, SyntaxError, TypeError, ValueError)


class _RefusalError(Exception):
    """A problem that is not damage, with the row that it is in."""


def worksheet_cells(file: File, name: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows of the named worksheet, or of the only one that holds a table."""
    import openpyxl

    with file.unpacked().open("rb") as content:
        try:
            with zipfile.ZipFile(content) as archive:
                file.check_size(member.file_size for member in archive.infolist())
                if _is_strict(archive):
                    raise file.error(
                        "it is a Strict Open XML workbook, which openpyxl cannot read; save it "
                        'as "Excel Workbook (.xlsx)"'
                    )
        except (zipfile.BadZipFile, zlib.error) as error:
            raise file.error(f"it is not an Excel workbook ({error}); save it as .xlsx") from None
        try:
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheet = _chosen(book, name)
            _check_formulas(content, sheet)
            for line, cells in enumerate(sheet.iter_rows(), start=1):
                yield line, [_cell_text(cell) for cell in cells]
        except _RefusalError as refusal:
            raise file.error(*refusal.args) from None
        except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
            problem = (
                f"it is damaged, or is not an Excel workbook ({error}); save it again as .xlsx"
            )
            raise file.error(problem) from None


def _is_strict(archive: zipfile.ZipFile) -> bool:
    name = "xl/workbook.xml"
    return name in archive.namelist() and b"purl.oclc.org/ooxml/spreadsheetml" in archive.read(name)


def _chosen(book: Any, name: str | None) -> Any:
    sheets = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs record them wrongly.
    if name is None and len(sheets) > 1:
        sheets = [s for s in sheets if s.sheet_state == "visible" and _holds_a_table(s)] or sheets
    if len(sheets) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in sheets or book.worksheets)
        raise _RefusalError(Message("choose a ", Option("worksheet"), f" from {titles}"))
    return sheets[0]


def _holds_a_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=50, values_only=True)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 2


def _check_formulas(content: Any, sheet: Any) -> None:
    """Refuse formulas that a program wrote and no spreadsheet has calculated.

    They have no stored value, or else all have 0 in a workbook that asks to be calculated.
    """
    with sheet._get_source() as source:
        if not any(
            b"f>" in part or b"f " in part for part in iter(lambda: source.read(2**22), b"")
        ):
            return
    place = ""
    values = set()
    with sheet._get_source() as source:
        for _, element in ElementTree.iterparse(source):
            if element.tag.endswith("}c") and element.find("{*}f") is not None:
                value = element.findtext("{*}v") or ("text" if element.get("t") == "str" else None)
                place = element.get("r", "")
                values.add(value if value in (None, "0") else "other")
                if None in values:
                    break
            elif element.tag.endswith("}row"):
                element.clear()
    if None in values or (values == {"0"} and _asks_to_be_calculated(content)):
        raise _RefusalError(
            f"the formula in cell {place} has no stored value; open the workbook in a "
            "spreadsheet, recalculate it and save it"
        )


def _asks_to_be_calculated(content: Any) -> bool:
    """Read the workbook's own setting. Where it has none, openpyxl says yes and the format no."""
    settings = zipfile.ZipFile(content).read("xl/workbook.xml")
    return re.search(rb"fullCalcOnLoad\s*=\s*.(1|true)", settings) is not None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        if value is None:
            return ""
        return str(value)
    if value % 1:
        return Number(value)
    is_padded = re.fullmatch("00+", cell.number_format or "")
    return str(int(value)).zfill(len(cell.number_format) if is_padded else 0)
