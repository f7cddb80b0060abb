"""Covariates of numbers, text or categories, as tables that are matched like any other input."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.options import ReadOptions, check_size
from .._base.types import Array, Data, Floats, Positions
from .._passes.diagnose import check_finite
from .._tables.arrays import first_non_number, tensor_values
from .._tables.chunks import readable, shifted
from .._tables.containers import as_frame, is_a, row_labels
from .._tables.frames import stacked
from .._tables.labels import NO_LABELS, Labels, examples, plain
from .._tables.tables import ArrayTable, Table
from .dates import as_days
from .span import REDUNDANT, span, unit_columns
from .traits import TRAIT, codes_of, declared_order, encode

_Kind: TypeAlias = Literal["numbers", "levels", "days"]
_MOST_CODES = 12


class Term(NamedTuple):
    """One covariate."""

    name: str
    columns: Floats  # Its numbers, or the indicators of all its levels but the first.
    is_categorical: bool
    title: str = ""  # For errors: where it is among the arguments.
    is_averaged: bool = False  # Whether it varies within subjects, and is their means.
    is_days: bool = False


class Covariates(NamedTuple):
    """The covariates, without the intercept."""

    terms: list[Term]
    strata: Positions  # Samples have one code if they share every category.

    @property
    def columns(self) -> Floats:
        """The design matrix."""
        return np.hstack([np.empty((len(self.strata), 0)), *(term.columns for term in self.terms)])

    def within_strata(self) -> list[Term]:
        """Return the terms that vary within a stratum, which no permutation leaves as they are."""
        firsts = np.unique(self.strata, return_index=True)[1][self.strata]
        return [term for term in self.terms if (term.columns != term.columns[firsts]).any()]


class CovariateTables:
    """Each covariate as one column: its numbers, or the codes of its levels."""

    def __init__(self, covariates: Data, n_samples: int, transpose: bool) -> None:
        self.tables: list[Table] = []
        self._kinds: list[list[tuple[str, _Kind, str]]] = []  # With the name and title of `Term`.
        is_mapping = isinstance(covariates, Mapping)
        for key, data in covariates.items() if is_mapping else [(None, covariates)]:
            if is_mapping:
                name = f"covariates[{key!r}]"
            else:
                name = "covariates"
            columns, declared, rows, names = _columns(data, name, n_samples, transpose)
            values, kinds = [], []
            for k, (cells, is_declared) in enumerate(zip(columns, declared, strict=True)):
                title = f"column {k if names.values is None else names.show(k)} of {name}"
                column, kind = _encoded(cells, name if len(columns) == 1 else title, is_declared)
                values.append(column)
                kinds.append((_term_name(key, names, k, len(columns)), kind, title))
            if values:
                self.tables.append(_sheet(stacked(values), name, rows, names))
                self._kinds.append(kinds)

    def encoded(self, matched: Sequence[Table], n: int) -> Covariates:
        """Return the covariates, given `tables` with their samples matched to the other inputs'."""
        terms = []
        strata = np.zeros(n, dtype=np.intp)
        width = 0
        for table, kinds in zip(matched, self._kinds, strict=True):
            check_finite(table, ReadOptions())
            for values, (name, kind, title) in zip(table.read(slice(None)).T, kinds, strict=True):
                is_categorical = kind == "levels" or (kind == "numbers" and are_codes(values))
                if is_categorical:
                    codes = numbered(values)
                    width += int(codes.max())
                    check_size("the covariates' design", n, width, "merge rare levels", 4)
                    columns = indicators(codes)
                    strata = numbered(strata * n + codes)
                else:
                    width += 1
                    check_size("the covariates' design", n, width, "merge rare levels", 4)
                    columns = shifted(values, values[:1])[:, None]
                terms.append(Term(name, columns, is_categorical, title, is_days=kind == "days"))
        return Covariates(terms, strata)


def numbered(values: Array) -> Positions:
    """Return each value's place among the distinct ones, in rising order."""
    return np.searchsorted(np.unique(values), values)


def are_codes(values: Array) -> bool:
    """Say whether numbers are few and whole, and mostly repeat, as the codes of batches do.

    They may be doses or scores too, but levels allow for all that a continuous covariate would.
    """
    if (values.real % 1 != 0).any():
        return False
    counts = np.bincount(numbered(values))
    return len(counts) <= _MOST_CODES and bool(2 * counts[counts > 1].sum() > len(values))


def covariates_spanning(columns: Floats, name: str) -> Covariates:
    """Return covariates of which only the span is known: as levels, if some have that span."""
    is_varied = np.ptp(columns, axis=0) > REDUNDANT * np.abs(columns).max(axis=0)
    basis = span(unit_columns(columns[:, is_varied]))
    # With k + 1 distinct rows, k columns and the mean span just those rows' indicators. Two levels'
    # rows are then at least 2 / sqrt(n) apart.
    codes = np.full(len(basis), -1, dtype=np.intp)
    for level in range(basis.shape[1] + 1):
        distances = np.linalg.norm(basis - basis[codes.argmin()], axis=1)
        codes[distances < 0.01 / np.sqrt(len(basis))] = level
    if codes.min() == 0:
        return Covariates([Term(name, indicators(codes), True, name)], codes)
    return Covariates([Term(name, basis, False, name)], np.zeros_like(codes))


def indicators(codes: Positions) -> Floats:
    """Return a column of 0 and 1 for each level but the first."""
    columns: Floats = (codes[:, None] == np.arange(1, codes.max() + 1)).astype(np.float64)
    return columns


class Grouping(NamedTuple):
    """A column of labels, such as groups or subjects."""

    codes: Positions  # Each sample's place among the levels.
    levels: list[Any]  # Sorted, unless their type has an order of its own.


class LabelTable:
    """A column of labels of any type, as a table of codes."""

    def __init__(self, labels: Data, name: str, n_samples: int) -> None:
        columns, _, rows, names = _columns(labels, name, n_samples, transpose=False)
        if len(columns) != 1:
            raise ValueError(f"{name} must be one column of labels; got {len(columns)} columns")
        codes, self._levels = codes_of(columns[0].tolist(), declared_order(labels))
        self.table = _sheet(np.where(codes < 0, np.nan, codes)[:, None], name, rows, names)

    def grouping(self, matched: Table) -> Grouping:
        """Return the labels, given `table` with its samples matched to the other inputs'."""
        check_finite(matched, ReadOptions())
        codes = matched.read(slice(None))[:, 0].astype(np.intp)
        used = np.flatnonzero(np.bincount(codes))
        return Grouping(
            np.searchsorted(used, codes), [_whole(self._levels[k]) for k in used.tolist()]
        )


def _whole(level: Any) -> Any:
    """Return 1.0 as 1, since a missing value or a file turns a column of codes into floats."""
    if type(level) is float and level.is_integer():
        return int(level)
    return level


def _term_name(key: object, names: Labels, k: int, count: int) -> str:
    """Return what a result calls column k of the ``count`` that were given under one key."""
    if key is not None and count == 1:
        return str(key)
    if names.are_real:
        label = str(names.values[k])
        if label:
            return label
    if count == 1:
        return "a covariate"
    return f"{key or 'covariate'} {k}"


def _sheet(values: Array, name: str, rows: Labels, columns: Labels) -> Table:
    table = ArrayTable(readable(values))
    table.name, table.samples, table.features = name, rows, columns
    table.flags = TRAIT._replace(takes_axis=False)
    return table


def _columns(
    data: Data, name: str, n_samples: int, transpose: bool
) -> tuple[list[Array], list[bool], Labels, Labels]:
    """Return the columns, whether each is declared categorical, and the two axes' labels."""
    if is_a(data, "dask.dataframe", "DataFrame", "Series"):
        data = data.compute()
    frame = as_frame(data)
    if frame is not None:
        every = range(frame.shape[1])
        cells = np.empty(frame.shape, dtype=object)
        for k in every:
            cells[:, k] = frame.cells(k)
        declared = [frame.is_categorical(k) for k in every]
        rows = frame.rows
        names = frame.columns
    else:
        rows = row_labels(data)
        names = NO_LABELS
        if is_a(data, "torch", "Tensor"):
            data = tensor_values(data, name)
        elif isinstance(data, list | tuple):
            data = [_without_tensors(item, name) for item in data]
        if hasattr(data, "toarray"):
            cells = data.toarray()
        else:
            cells = data
        cells = np.asanyarray(cells, dtype=object if isinstance(cells, list | tuple) else None)
        if cells.ndim not in (1, 2):
            raise TypeError(
                f"{name} must hold a value or a row for each sample, as an array, Series or frame; "
                f"got {examples([data])}"
            )
        cells = cells if cells.ndim == 2 else cells[:, None]
        if cells.dtype.kind == "V" and np.can_cast(cells.dtype, np.float32):  # As bfloat16.
            cells = cells.astype(np.float32)
        if np.ma.isMaskedArray(cells):
            cells = np.where(np.ma.getmaskarray(cells), np.array(None), cells.astype(object))
        declared = [False] * cells.shape[1]
    # A sample sheet has its samples in rows, however the data lies, so it is transposed
    # only if its column count alone equals n_samples.
    if transpose and len(cells) != n_samples == cells.shape[1]:
        cells, declared, rows, names = cells.T, [False] * len(cells), names, rows
    return list(cells.T), declared, rows, names


def _without_tensors(item: Any, name: str) -> Any:
    """Return a list's item as NumPy would take it, and one of rank 0 as its value."""
    if is_a(item, "torch", "Tensor"):
        item = tensor_values(item, name)
    is_wrapped = getattr(item, "ndim", None) == 0 or hasattr(item, "as_py")
    if is_wrapped and not isinstance(item, np.generic):
        return plain(item)
    return item


def _encoded(cells: Array, name: str, is_declared: bool) -> tuple[Array, _Kind]:
    """Return a column as numbers, and what they stand for."""
    if cells.dtype.kind in "iuf":
        return cells, "numbers"
    items: list[Any] = list(cells) if cells.dtype.kind == "M" else cells.tolist()
    is_flags = all(isinstance(item, bool | np.bool_) or item is None for item in items)
    is_words = any(isinstance(item, str | bytes | datetime.date | np.datetime64) for item in items)
    if is_words and not is_declared:
        days = as_days(items, name)
        if days is not None:
            return days, "days"
    if is_declared or is_flags or is_words:
        codes, _ = encode(items, name, is_declared)
        return np.where(codes < 0, np.nan, codes), "levels"
    if cells.dtype.kind == "m":
        kind: str | None = "durations"
    else:
        kind = first_non_number(items)
    if kind:
        raise TypeError(f"{name} holds {kind}; convert it to numbers, or to text for batches")
    return cells, "numbers"
