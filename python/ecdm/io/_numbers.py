"""Numbers as they are spelled in files."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.messages import Message, Option, Remedy
from .._base.types import Array
from .._input.vocabulary import MISSING

# Full-width letters and digits, and spaces that do not break or do not show.
PLAIN_FORMS = {code + 0xFEE0: chr(code) for code in range(33, 127)}
PLAIN_FORMS |= {0xA0: " ", 0x200B: "", 0xFEFF: ""}

_SPACES = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(\D|$))")
_LIKE_A_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|inf(inity)?)", re.I)
_NUMBERS = re.compile(r"(?:-?[0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]+)?\0)+")
_NAMES = re.compile(r"(?:[A-Za-z][^\0\d]*\d[^\0]*\0)+")
_ENOUGH_VOTES = 500
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][-+]?\d+)?"
        r"|[-+]?inf(inity)?",
        re.I,
    )
    for mark, other in (".,", ",.")
}


class Number(str):
    """A worksheet's numeric cell, as text. Its decimal mark is a point, whatever the locale."""


def is_missing(cell: str, na: frozenset[str] = MISSING) -> bool:
    """Say whether a cell holds no value."""
    return cell.strip().lower() in na


def _tidy(cell: str) -> str:
    if cell.isascii() and " " not in cell and "'" not in cell:
        return cell.strip()
    return _SPACES.sub("", cell.strip().translate(PLAIN_FORMS).replace("\u2212", "-"))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    if cell.replace(".", "", 1).isdecimal():
        return True
    tidy = _tidy(cell)
    return bool(_LIKE_A_NUMBER.fullmatch(tidy)) and any(
        s.fullmatch(tidy) for s in _SPELLINGS.values()
    )


def is_text(cell: str, na: frozenset[str] = MISSING) -> bool:
    """Say whether a cell is neither a number nor missing."""
    return not (is_missing(cell, na) or is_number(cell))


def kinds_of(cells: list[str], width: int) -> Array:
    """Return 1 for each cell of text, -1 for each number, and 0 for missing or absent cells."""
    kinds = np.zeros(width, np.int8)
    # A row may have a million cells, nearly all plain numbers, or nearly all plain names.
    step = 16 if width < 2**12 else 256
    for start in range(0, min(len(cells), width), step):
        part = cells[start : min(start + step, width)]
        joined = "\0".join(part) + "\0"
        if _NUMBERS.fullmatch(joined):
            kind: int | None = -1
        elif _NAMES.fullmatch(joined):
            kind = 1
        else:
            kind = None
        kinds[start : start + len(part)] = kind or list(map(_kind, part))
    return kinds


def _kind(cell: str) -> int:
    if is_missing(cell):
        return 0
    if is_number(cell):
        return -1
    return 1


def has_leading_zero(cell: str) -> bool:
    """Say whether a cell is digits that only an ID would have, such as 007."""
    return re.fullmatch(r"0\d+", cell.strip()) is not None


def find_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most of the cells prove, or None if all allow either."""
    votes = dict.fromkeys(_SPELLINGS, 0)
    for cell in (_tidy(cell) for cell in cells if "," in cell or "." in cell):
        fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(fits) == 1:
            votes[fits[0]] += 1
            if votes[fits[0]] == _ENOUGH_VOTES:
                break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return None


def parse(cell: str, decimal: str | None, na: frozenset[str] = MISSING) -> float:
    """Return a cell's number. The error says what is wrong with it."""
    if is_missing(cell, na):
        return math.nan
    if isinstance(cell, Number) or cell.replace(".", "", decimal == ".").isdecimal():
        return float(cell)
    tidy = _tidy(cell)
    if not is_number(cell):
        remedy = Remedy("na", "leave it empty, or give it to the command as --na")
        raise ValueError(Message(f"{cell!r} is not a number; if it means missing, ", remedy))
    if decimal is None:
        decimal = find_decimal([tidy])
        if decimal is None and ("," in tidy or "." in tidy):
            raise ValueError(
                Message(
                    f"the mark in {cell!r} may be for decimals or for thousands; give ",
                    Option("decimal", "."),
                    " or ",
                    Option("decimal", ","),
                )
            )
    elif not _SPELLINGS[decimal].fullmatch(tidy):
        raise ValueError(f"{cell!r} is not a number with the decimal mark {decimal!r}; correct it")
    grouping = "." if decimal == "," else ","
    return float(tidy.replace(grouping, "").replace(",", "."))


def without_codes(values: Any, na: frozenset[str]) -> Any:
    """Make missing the numbers that ``na`` lists, such as -999, however they were spelled."""
    codes = [float(word) for word in na if re.fullmatch(r"-?\d+(\.\d+)?", word)]
    if codes and isinstance(values, np.ndarray):
        return np.where(np.isin(values, codes), np.nan, values)
    if codes and hasattr(values, "tocsr"):
        values = values.tocsr().astype(np.float64)
        values.data[np.isin(values.data, codes)] = np.nan
    return values
