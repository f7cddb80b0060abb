"""All that a table's file holds, before anything is decided that another file could settle."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import Array, Positions
from .._input.labels import Labels, as_text
from .._input.orientation import sample_axis
from ._files import File

# Columns that describe a feature, even where they hold numbers or nothing.
_ANNOTATION = re.compile(
    r"description|entrez"
    r"|(gene|entrez|ncbi|transcript)[ _.]?(gene)?[ _.]?(id|name|symbol|title|type)s?",
    re.I,
)
# These do only beside a chromosome, as in featureCounts' tables.
_PLACE = frozenset(["chr", "chrom", "chromosome", "start", "end", "stop", "strand", "length"])
PLINK_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
# The counts of unassigned reads that HTSeq and STAR write among the genes.
_TALLIES = frozenset(
    ["__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"]
) | {"N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"}


@dataclass(eq=False)
class Names:
    """A column or a row of a file that may name the rows (axis 0) or the columns (axis 1)."""

    title: str
    axis: int
    read: Callable[[], list[str]]
    # Whether it is the one to use if nothing else decides, and whether it is surely not data.
    is_default: bool = False
    is_sure: bool = True
    # Its place among the numbers, if it has one: a column for axis 0, and a row for axis 1.
    place: int | None = None
    size: int = 0  # The number of labels, which is known without reading them.

    @functools.cached_property
    def labels(self) -> list[str]:
        """The names, with "" for a missing one."""
        return self.read()

    @functools.cached_property
    def first_number(self) -> int | None:
        """0 or 1 if the names just count from there with no title, as pandas and R write them."""
        labels = self.labels
        if self.title or labels[:1] not in (["0"], ["1"]):
            return None
        first = int(labels[0])
        return first if all(name == str(k) for k, name in enumerate(labels, first)) else None


def names_of(values: Any, title: object, axis: int, **options: Any) -> Names:
    """Return an index, a Series or an array as names."""

    def read() -> list[str]:
        pairs = zip(pd.Series(values).tolist(), pd.isna(np.asarray(values)), strict=True)
        return ["" if is_missing else as_text(value) for value, is_missing in pairs]

    return Names("" if title is None else str(title), axis, read, **options)


@dataclass
class Contents:
    """A table's numbers as they lie in its file, with every row and column that may name them."""

    file: File
    values: Any  # An array, a sparse matrix or genotypes.
    names: list[Names]
    # The columns of `values` that look like IDs or annotation, as far as this file shows.
    annotation: list[int] = field(default_factory=list)
    # The axis of the samples, if the format fixes it; and the sheet that the file has itself.
    axis: int | None = None
    sheet: Any = None
    # What to raise if the first row could be names or numbers, and no other file tells.
    doubt: ValueError | None = None
    # Turns a column of `values` that was read as text into numbers.
    convert: Callable[[int], None] = lambda _: None
    is_plink: bool = False

    def __post_init__(self) -> None:
        for names in self.names:
            names.size = self.values.shape[names.axis]

    def default(self, axis: int) -> Names | None:
        """Return the names of an axis, as this file alone shows them."""
        return next((one for one in self.names if one.axis == axis and one.is_default), None)

    def likely_axis(self) -> int | None:
        """Return the samples' axis, if the format or the names show it."""
        if self.axis is not None:
            return self.axis
        rows, columns = (
            Labels() if one is None else Labels(one.labels, one.title or None)
            for one in map(self.default, (0, 1))
        )
        return sample_axis(rows, columns)

    def measured(self, axis: int) -> Positions:
        """Return the rows or the columns that are neither annotation nor summaries."""
        is_kept = np.ones(self.values.shape[axis], dtype=bool)
        is_kept[[*self.summaries(axis), *(self.annotation if axis else ())]] = False
        return np.flatnonzero(is_kept)

    def summaries(self, axis: int) -> list[int]:
        """Return the places of the tallies of unassigned reads, and of a last total."""
        names = self.default(axis)
        if names is None or self.default(0) is None or self.file.kind in ("h5ad", "bed"):
            return []
        labels = names.labels
        found = (
            []
            if _TALLIES.isdisjoint(labels)
            else [k for k, n in enumerate(labels) if n in _TALLIES]
        )
        others = (k for k in reversed(range(1, len(labels))) if k not in found)
        last = next((k for k in others if not (axis and k in self.annotation)), None)
        if last is not None and re.fullmatch(r"(grand )?totals?:?|sum:?", labels[last], re.I):
            found.append(last)
        return found

    def take(self, rows: Positions, columns: Positions) -> Any:
        """Return some of the numbers, by rising positions. The rest may be overwritten."""
        for column in self.annotation:
            if column in columns:
                self.convert(column)
        values, keys = self.values, [as_slice(rows), as_slice(columns)]
        is_own = (
            isinstance(values, np.ndarray) and values.flags.owndata and values.flags.c_contiguous
        )
        if is_own and not all(isinstance(key, slice) for key in keys):
            return _compacted(values, rows, columns)
        return values[keys[0]][:, keys[1]]


def as_slice(places: Positions) -> Any:
    """Return rising positions as a slice if they are consecutive, and else as they are."""
    is_run = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


def _compacted(values: Array, rows: Positions, columns: Positions) -> Array:
    """Move the chosen cells to the front of their own memory, so that no copy is held."""
    width, step = len(columns), max(2**18 // values.shape[1], 1)
    flat = values.reshape(-1)
    for start in range(0, len(rows), step):
        part = values[rows[start : start + step]].take(columns, axis=1)
        flat[start * width : start * width + part.size] = part.ravel()
    return flat[: len(rows) * width].reshape(len(rows), width)


def annotation_columns(names: list[str]) -> list[int]:
    """Return the columns whose names are those of annotation."""
    lowered = [name.lower() for name in names]
    has_places = not {"chr", "chrom", "chromosome"}.isdisjoint(lowered)
    return [
        k
        for k, name in enumerate(lowered)
        if (has_places and name in _PLACE) or (name[-1:].isalpha() and _ANNOTATION.fullmatch(name))
    ]
