"""The log transforms, and the hint that one is needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.tables import dense
from .messages import say
from .study import Measurements


def transformed(table: Measurements, transform: str | None) -> Measurements:
    """Return a table, with samples in rows, on the scale asked for. Zeros stay zeros."""
    if transform is None:
        _hint(table)
        return table
    is_dense = isinstance(table.values, np.ndarray)
    values: Any = (
        np.array(table.values, np.float64) if is_dense else table.values.astype("f8").tocsr()
    )
    cells: Any = values if is_dense else values.data
    if negative := int((cells < 0).sum()):
        if transform == "logcpm":
            raise ValueError(
                f"--transform logcpm is for counts, but {table.path} has {negative:,} negative "
                "values; use --transform log2, or none if it is logged already"
            )
        say(f"note: {negative:,} negative values of {table.path} were taken as 0 for the logarithm")
        np.maximum(cells, 0, out=cells)
    if transform == "logcpm":
        totals = np.nansum(values, axis=1) if is_dense else np.asarray(values.sum(axis=1)).ravel()
        if not totals.all():
            sample = int(totals.argmin())
            name = sample if table.rows.values is None else table.rows.show(sample)
            raise ValueError(f"sample {name} of {table.path} has no counts; drop it from the sheet")
        cells *= (
            (1e6 / totals)[:, None] if is_dense else np.repeat(1e6 / totals, np.diff(values.indptr))
        )
    np.log2(np.add(cells, 1, out=cells), out=cells)
    return replace(table, values=values)


def _hint(table: Measurements) -> None:
    """Say so if a few features dwarf the rest, as they do in counts and raw intensities."""
    n, p = table.values.shape
    if p <= 10 or table.values.dtype.kind not in "iuf":
        return
    some: Any = dense(table.values[:: max(n * p // 2**22, 1) if n > 50 else 1]).astype(np.float64)
    some = some[:, np.isfinite(some).all(axis=0)]
    are_counts = some.min(initial=0) >= 0 and (some % 1 == 0).all()
    largest = some.max(initial=0)
    if (
        largest < (50 if are_counts else 500)
        or largest < 10 * np.median(np.abs(some))
        or (some < 0).mean() > 0.4
    ):
        return
    variances = np.sort(some.var(axis=0))
    if variances.any():
        say(
            f"hint: {table.path} looks like raw {'counts' if are_counts else 'intensities'}, and "
            f"ten of its {p:,} features hold {variances[-10:].sum() / variances.sum():.0%} of the "
            f"variance; consider --transform {'logcpm' if are_counts else 'log2'}"
        )
