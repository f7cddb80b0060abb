"""What all results share: a repr that reads well, and their return to the data's units."""

import dataclasses
import html
import math
import sys
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from .types import Array

C = TypeVar("C", bound=type)
# The best rows of a long result: what they are, their names and their columns.
Best = tuple[str, list[Any], dict[str, Array]]


def public(cls: C) -> C:
    """Give a class its public path, so that its pickles do not depend on the layout."""
    cls.__module__ = "ecdm"
    return cls


class Result:
    """The base of frozen dataclasses that have ``n_samples`` and ``n_features``."""

    def _fields(self: Any) -> dict[str, str]:
        names = [field.name for field in dataclasses.fields(self) if field.repr]
        return {
            name: _show(getattr(self, name))
            for name in names
            if name not in ("n_samples", "n_features") and getattr(self, name) is not None
        }

    def _best(self, count: int) -> Best | None:
        return None

    def _parts(self: Any, best: Best | None) -> tuple[str, list[list[str]], list[list[str]]]:
        title = f"{type(self).__name__} (n = {self.n_samples}, p = {self.n_features})"
        table: list[list[str]] = []
        if best is not None and best[1]:
            kind, names, columns = best
            table.append([kind, *columns])
            for k, name in enumerate(names):
                numbers = (column[k] for column in columns.values())
                cells = (f"{v:.3g}" if isinstance(v, float) else str(v) for v in numbers)
                table.append([printable(name), *cells])
        return title, [list(item) for item in self._fields().items()], table

    def __repr__(self) -> str:
        return self._text(self._best(5))

    def _text(self, best: Best | None) -> str:
        title, *tables = self._parts(best)
        return title + "\n" + "\n\n".join(aligned(rows) for rows in tables if rows)

    def _repr_html_(self) -> str:
        title, fields, table = self._parts(self._best(10))
        caption = f"<caption>{html.escape(title)}</caption>"
        parts = [f"<table>{caption}{_html_rows(fields)}</table>"]
        if table:
            head = _html_rows(table[:1], "th")
            body = _html_rows(table[1:])
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        # The classes keep notebooks from typesetting what lies between dollar signs in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class WithLogPvalue(Result):
    """A result whose ``log_pvalue`` follows from ``pvalue`` if absent, as in older pickles."""

    def __post_init__(self: Any) -> None:
        if math.isnan(self.log_pvalue):
            if self.pvalue:
                vars(self)["log_pvalue"] = math.log(self.pvalue)
            else:
                vars(self)["log_pvalue"] = -math.inf

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


def aligned(rows: list[list[str]]) -> str:
    """Return rows of text as indented columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)


def _html_rows(rows: list[list[str]], tag: str = "td") -> str:
    return "".join(
        f"<tr><th>{html.escape(first)}</th>"
        + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
        + "</tr>"
        for first, *cells in rows
    )


def printable(name: object) -> str:
    """Return a name as one line, with nothing in it that a terminal would act on."""
    text = str(name)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " for c in text)


def with_null_error(fields: dict[str, str]) -> dict[str, str]:
    """Mark a test's standard error, which is far below the estimate's own if there is an effect."""
    return fields | {"standard_error": f"{fields['standard_error']} (under the null hypothesis)"}


def as_frame(kind: str, names: Any, columns: Mapping[str, Array]) -> Any:
    """Return a pandas DataFrame with a row for each name."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas: pip install pandas") from error
    return pd.DataFrame(columns, index=pd.Index(names, name=kind, tupleize_cols=False))


def _show(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_show(item)}" for name, item in value.items())
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return _show(tuple(value))
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"array of shape {value.shape}"
    if isinstance(value, np.ndarray | tuple):
        if len(value) <= 6:
            items = list(value)
        else:
            items = [*value[:3], "...", *value[-2:]]
        return f"[{', '.join(map(_show, items))}]"
    return printable(value)


def unscale(value: float, exponent: int) -> float:
    """Return ``value * 2**exponent``, which may be infinite or zero."""
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)


def unscale_or_raise(value: float, exponent: int) -> float:
    """Return ``value * 2**exponent``, if float64 can hold it."""
    result = unscale(value, exponent)
    if value != 0 and not sys.float_info.min <= abs(result) < math.inf:
        digits = math.log10(abs(value)) + exponent * math.log10(2)
        raise ValueError(
            f"the estimate is about 1e{digits:+.0f}, outside the range of float64; rescale the "
            f"data, for example by 1e{-digits / 4:+.0f}"
        )
    return result
