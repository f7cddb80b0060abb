"""GSEA's and GenePattern's class files."""

import re
from typing import Any

import pandas as pd

from .._tables.labels import examples
from ._files import File
from ._numbers import parse
from ._rows import label


def is_cls(file: File) -> bool:
    """Say whether a file is named as CLS, or is a pipe that starts as one."""
    start = re.match(rb"\d+[ \t]+\d+[ \t]+1\s+#|#numeric", file.start)
    return ".cls" in file.suffixes or (file.is_pipe and start is not None)


def read_cls(file: File) -> Any:
    """Return the column "class", or one for each numeric trait."""
    rows = [
        (k, line.strip().strip(",;\t"))
        for k, line in enumerate(file.lines(), start=1)
        if line.strip(" \t,;")
    ]
    for place, (_, line) in enumerate(rows):
        if line.lower() == "#numeric":
            return _numeric_cls(file, rows[place + 1 :])
        if re.fullmatch(r"\d+[\s,;]+\d+[\s,;]+1", line):
            return _categorical_cls(file, rows[place:])
    raise file.error("a CLS file starts with its numbers of samples and classes, as in '48 2 1'", 1)


def _split(line: str) -> list[str]:
    return [label(word.strip('"')) for word in re.split(r"[\s,;]+", line.strip()) if word]


def _categorical_cls(file: File, rows: list[tuple[int, str]]) -> Any:
    count, n_classes, _ = map(int, _split(rows[0][1]))
    comments = [_split(line[1:]) for _, line in rows[1:] if line.startswith("#")]
    names = next((words for words in comments if len(words) == n_classes), None)
    labels = [word for _, line in rows[1:] if not line.startswith("#") for word in _split(line)]
    levels = list(dict.fromkeys(labels))
    if names is None or len(labels) != count or len(levels) != n_classes:
        raise file.error(
            f"it promises {count} samples in {n_classes} classes, named on a line that starts with "
            f"#, but has {len(labels)} in {len(levels)} ({examples(levels)}); correct either",
            rows[0][0],
        )
    if set(levels) != set(names):
        # GSEA gives the names in the order in which the labels first appear. GenePattern counts
        # them from 0, and a person would go by their spelling.
        renamed = dict(zip(levels, names, strict=True))
        if all(map(str.isdecimal, levels)):
            is_doubtful = levels != sorted(levels, key=int)
        else:
            is_doubtful = any(
                _are_alike(word, other) and not _are_alike(word, name)
                for word, name in renamed.items()
                for other in names
            )
        if is_doubtful:
            raise file.error(
                f"its labels come in the order {examples(levels)} and its classes in the order "
                f"{examples(names)}, which programs pair differently; write the names as the labels"
            )
        labels = [renamed[word] for word in labels]
    return pd.DataFrame({"class": labels})


def _are_alike(a: str, b: str) -> bool:
    a, b = a.casefold(), b.casefold()
    return a.startswith(b) or b.startswith(a)


def _numeric_cls(file: File, rows: list[tuple[int, str]]) -> Any:
    traits: dict[str, list[float]] = {}
    values: list[float] = []
    for number, line in rows:
        if line.startswith("#"):
            values = traits.setdefault(label(line[1:]), [])
            continue
        try:
            values += [
                parse(word, "," if "," in line and "." not in line else ".")
                for word in line.split()
            ]
        except ValueError as error:
            raise file.error(error.args[0], number) from None
    if len({len(values) for values in traits.values()}) != 1:
        raise file.error("each trait needs a line '#name', and then a number for every sample")
    return pd.DataFrame(traits)
