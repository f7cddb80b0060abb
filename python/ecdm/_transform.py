"""The logarithms that counts and intensities need before they are compared."""

import math
from typing import Any, Literal

import numpy as np

from ._base.messages import Argument, Message, Option, plural
from ._base.options import check_size, choice
from ._base.types import Data, Floats
from ._base.warnings import ECDMWarning, warn
from ._input.orientation import check_orientation
from ._tables.chunks import dense
from ._tables.containers import as_table, check_shape, is_a, is_one_dimensional
from ._tables.tables import ArrayTable, Table

# No measurement has a base-2 logarithm as large as this.
_LARGEST_LOGARITHM = 64
KINDS = ("log2", "logcpm", "lograrefied")

# The quadrature of a thinned count's logarithm: its step and upper end in log t, and the part of
# the integral that it leaves out at the lower end.
_STEP, _LARGEST_LOG, _NEGLIGIBLE = 0.45, 3.2, 1e-11
_AT_ONCE = 512


def transform(x: Data, kind: Literal["log2", "logcpm", "lograrefied"]) -> Data:
    """Put counts or intensities on a log scale, where the largest do not outweigh the rest.

    Zeros stay zeros, and missing cells stay missing.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows. It is read whole, and is not changed.
    kind : {"log2", "logcpm", "lograrefied"}
        - ``"log2"`` is log2(1 + x). Negative values are taken as 0, with a warning.
        - ``"lograrefied"`` is the choice for counts. It is the mean of log2(1 + x) over all ways
          to thin each sample to the least total, as binomial draws, so it has no randomness.
          Fractional counts are interpolated. Leave out a failed sample first, since the
          shallowest one sets the depth of all.
        - ``"logcpm"`` is log2(1 + counts per million of the sample's total). It leaves a sample's
          depth in its low counts, so two unrelated tables that share their depths look related.

    Returns
    -------
    array_like
        Float64, with x's labels. pandas, xarray, AnnData and SciPy's sparse types give their own
        type, other labelled data a pandas DataFrame, and anything else an array. Without pandas,
        polars and Arrow give their own type.

    Examples
    --------
    >>> ecdm.transform([[0, 1, 3], [7, 0, 15]], "log2")
    array([[0., 1., 2.],
           [3., 0., 4.]])
    """
    return transformed(x, kind, None)


def transformed(x: Data, kind: str, axis: Literal[0] | None) -> Data:
    """Return `transform`. An axis of 0 says that the rows are known to be the samples."""
    choice("kind", kind, KINDS)
    table = as_table(x, "x", axis)
    check_shape(table, 1)
    values = _copy_of(table, by_rows=kind != "log2")
    cells = values.data if table.flags.is_sparse else values
    if np.fmin.reduce(cells, axis=None, initial=0) < 0:
        counted = plural(int(np.count_nonzero(cells < 0)), "negative value")
        if kind != "log2":
            raise ValueError(
                Message(
                    Option("kind", kind),
                    " is for counts, but ",
                    Argument("x"),
                    f" has {counted}; use ",
                    Option("kind", "log2"),
                    ", or none if it is logged already",
                )
            )
        if _look_logged(cells):
            raise ValueError(
                Message(
                    Argument("x"),
                    f" has {counted} and looks logged or centred already, so ",
                    Option("kind", kind),
                    " would erase them; leave it as it is",
                )
            )
        warn(Message(Argument("x"), f" has {counted}, taken as 0 for the logarithm"), ECDMWarning)
        np.maximum(cells, 0, out=cells)
    if kind != "log2":
        check_orientation([table], "samples", "transpose it, since each row is scaled by its total")
        rows = np.split(cells, values.indptr[1:-1]) if table.flags.is_sparse else list(cells)
        totals = _totals(table, rows)
        least = totals.min()
        for row, total in zip(rows, totals, strict=True):
            if kind == "logcpm":
                row *= 1e6 / total
            else:
                _log_rarefied(row, least / total)
    if kind != "lograrefied":
        np.log2(np.add(cells, 1, out=cells), out=cells)
    return _like(x, table, values)


def _look_logged(cells: Floats) -> bool:
    """Tell logarithms and centred values from raw intensities less their background."""
    negative, positive = -cells.sum(where=cells < 0), cells.sum(where=cells > 0)
    return bool(np.fmax.reduce(cells, axis=None) < _LARGEST_LOGARITHM or 2 * negative > positive)


def _copy_of(table: Table, by_rows: bool) -> Any:
    """Return the values as a float64 array of their own, or as a CSR matrix if they are sparse."""
    if table.flags.is_sparse:
        return table.read(slice(None)).astype(np.float64).tocsr()
    n, p = table.n_samples, table.n_features
    check_size("the transformed data", n, p, "transform a part of it at a time")
    if isinstance(table, ArrayTable):  # Changing the layout would cost more than the logarithms.
        return table.array.real.astype(np.float64, order="C" if by_rows else "K")
    values = np.empty((n, p))
    for span in table.spans(table.read_width(p)):
        values[:, span] = dense(table.read(span)).real
    return values


def _totals(table: Table, rows: list[Floats]) -> Floats:
    totals = np.array([np.nansum(row) for row in rows])
    if not (is_usable := np.isfinite(totals) & (totals > 0)).all():
        sample = int(is_usable.argmin())
        name = sample if table.samples.values is None else table.samples.show(sample)
        problem = "an infinite count" if totals[sample] else "no counts"
        raise ValueError(
            Message(f"sample {name} of ", Argument("x"), f" has {problem}; leave it out")
        )
    return totals


def _mean_log_of_thinned(counts: Floats, share: float) -> Floats:
    """Return the mean of log2(1 + K), where K keeps each of a count's reads with this chance.

    log(1 + k) is the integral of exp(-t) (1 - exp(-k t)) / t over t > 0, and the mean of exp(-K t)
    is (1 - share + share exp(-t))^count. That holds a fractional count between its neighbours. The
    trapezoid rule in log t gives about nine digits.
    """
    least = _NEGLIGIBLE / max(share * counts.max(initial=0), 1)
    t = np.exp(np.arange(_LARGEST_LOG, math.log(least), -_STEP))
    terms = np.outer(counts, np.log1p(share * np.expm1(-t)))
    return np.asarray(
        np.einsum("kt,t->k", np.expm1(terms, out=terms), -_STEP * np.exp(-t) / math.log(2))
    )


def _log_rarefied(row: Floats, share: float) -> None:
    """Replace a sample's counts. Most of them repeat, and each is worked out once."""
    present = np.flatnonzero(row > 0)
    counts, places = np.unique(row[present], return_inverse=True)
    runs = np.array_split(counts, 1 + len(counts) // _AT_ONCE)
    row[present] = np.concatenate([_mean_log_of_thinned(run, share) for run in runs])[places]


def _like(x: Data, table: Table, values: Any) -> Data:
    """Return new values in x's container, or in the nearest one that keeps its labels."""
    if is_a(x, "anndata", "AnnData"):
        return type(x)(values, x.obs.copy(), x.var.copy())
    if is_a(x, "scipy.sparse", "sparray", "spmatrix"):
        return type(x)(values)
    if is_one_dimensional(x) or (isinstance(x, list | tuple) and np.ndim(x[0]) == 0):
        values = dense(values)[:, 0]
    if is_a(x, "xarray", "DataArray"):
        logged = x.copy(data=values)
        logged.encoding = {}  # It says how the counts were stored, and would round the logarithms.
        return logged
    samples, features = table.samples.values, table.features.values
    if samples is None and features is None:
        return values
    try:
        import pandas as pd
    except ImportError:
        return _without_pandas(x, values, features)
    if values.ndim == 1:
        return pd.Series(values, samples, name=getattr(x, "name", None))
    frame = pd.DataFrame(dense(values), samples, features, copy=False)
    return frame.astype(pd.SparseDtype(np.float64, 0)) if table.flags.is_sparse else frame


def _without_pandas(x: Data, values: Floats, features: Any) -> Data:
    if is_a(x, "polars", "Series"):
        return type(x)(x.name, values)
    if is_a(x, "polars", "DataFrame"):
        return type(x)(values, schema=list(features), orient="row")
    if is_a(x, "pyarrow", "Table", "RecordBatch"):
        return type(x).from_arrays(list(np.ascontiguousarray(values.T)), names=list(features))
    return values
