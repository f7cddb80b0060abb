"""Dates as a covariate."""

import datetime
import re
from collections import Counter
from typing import Any

import numpy as np

from .._base.types import Floats
from .._tables.labels import examples, plain

_DAYS = (
    "%Y-%m-%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d-%m-%y",
    "%m-%d-%y",
    "%y-%m-%d",
    "%y-%b-%d",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%b-%d-%Y",
)
_DATE = re.compile(
    r"(\w{1,4})[-/. ](\w{1,3}),?[-/. ](\d{1,4})"
    r"(?:[T ](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+][\d:]+)?)?"
)
_CENTURY = 36525


def as_days(cells: list[Any], name: str) -> Floats | None:
    """Return dates as days, with NaN for missing ones, if most of them occur only once.

    Dates that samples share are batches, and give None, as does all that is not dates.
    """
    keys = [None if (key := plain(cell)) is None else str(key).strip() for cell in cells]
    counts = Counter(key for key in keys if key is not None)
    parts = {key: found for key in counts if (found := _DATE.fullmatch(key))}
    if len(parts) < max(len(counts), 3) or 2 * list(counts.values()).count(1) <= len(counts):
        return None
    readings = []
    for form in _DAYS:
        try:
            days = {key: _day(found, form) for key, found in parts.items()}
        except ValueError:
            continue
        reading = np.array([np.nan if key is None else days[key] for key in keys])
        readings.append(_in_one_century(reading) if "%y" in form else reading)
    if not readings:
        return None
    if any(not np.array_equal(one, readings[0], equal_nan=True) for one in readings):
        raise ValueError(
            f"the dates of {name} ({examples(counts, 3)}) may have the day or the month first, or "
            "the year; write them as 2024-03-31"
        )
    return readings[0]


def _in_one_century(days: Floats) -> Floats:
    """Start the century of two-digit years after their longest gap, so that 68 precedes 69."""
    known = np.sort(days[~np.isnan(days)])
    last = known[np.diff(known, append=known[0] + _CENTURY).argmax()]
    return np.where(days > last, days - _CENTURY, days)


def _day(found: re.Match[str], form: str) -> float:
    date = datetime.datetime.strptime("-".join(found.groups()[:3]), form)
    clock = zip((found[4] or "0").split(":"), (24, 24 * 60, 24 * 3600), strict=False)
    return (date - datetime.datetime(2000, 1, 1)).days + sum(float(t) / day for t, day in clock)
