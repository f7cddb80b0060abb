"""What several plots are made of."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.results import printable
from .._base.types import Floats


def bars(ax: Axes, names: list[str], lengths: Floats, kinds: list[tuple[Any, str, str]]) -> Axes:
    """Draw named bars from the top down. Each kind is a mask, a colour and a legend's words."""
    shown = [
        (ax.barh(np.flatnonzero(mask), lengths[mask], color=colour), words)
        for mask, colour, words in kinds
        if mask.any()
    ]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    legend(ax, shown, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def legend(ax: Axes, entries: list[tuple[Any, str]], **options: Any) -> None:
    """Add a legend whose words stay as they are, even with dollar signs or a first underscore."""
    if any(words for _, words in entries):
        drawn = ax.legend([artist for artist, _ in entries], ["name"] * len(entries), **options)
        drawn.get_title().set_parse_math(False)
        for text, (_, words) in zip(drawn.get_texts(), entries, strict=True):
            text.set(text=words, parse_math=False)


def short(name: object, most: int = 60) -> str:
    """Return a name as one line that fits."""
    text = printable(name)
    if len(text) <= most:
        return text
    return f"{text[: most - 1]}…"


def short_names(names: Iterable[object], most: int = 60) -> list[str]:
    """Return names that fit, each cut so as to keep the part that tells it from the others."""
    texts = [printable(name) for name in names]
    heads = [short(text, most) for text in texts]
    if len(set(heads)) == len(set(texts)):
        return heads
    tails = [text if len(text) <= most else f"…{text[1 - most :]}" for text in texts]
    if len(set(tails)) == len(set(texts)):
        return tails
    shown = []
    for text in texts:
        shared = max(_first_difference(text, other) for other in texts if other != text)
        start = min(shared - most // 3, len(text) - most + 1)
        shown.append(short(f"…{text[start:]}" if start > 1 else text, most))
    return shown


def _first_difference(a: str, b: str) -> int:
    differing = (k for k, pair in enumerate(zip(a, b, strict=False)) if pair[0] != pair[1])
    return next(differing, min(len(a), len(b)))


def check_result(result: object, kind: type, source: str) -> None:
    """Raise unless a result is of the kind that ``source`` returns."""
    if not isinstance(result, kind):
        raise TypeError(f"result must come from ecdm.{source}; got {type(result).__name__}")


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the Axes given, or those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()
