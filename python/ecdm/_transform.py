"""The logarithms that counts and intensities need before they are compared."""

from typing import Any, Literal

import numpy as np

from ._base.messages import Argument, Message, Option, plural
from ._base.options import check_size, choice, generator
from ._base.types import Data, Floats, Seed
from ._base.warnings import ECDMWarning, warn
from ._input.orientation import warn_if_transposed
from ._tables.chunks import dense
from ._tables.containers import as_table, check_shape, is_a, is_one_dimensional
from ._tables.tables import ArrayTable, Table

KINDS = ("log2", "logcpm", "lograrefied")

# NumPy draws without replacement from fewer reads than this.
_MOST_READS = 10**9


def transform(x: Data, kind: Literal["log2", "logcpm", "lograrefied"], *, rng: Seed = 0) -> Data:
    """Put counts or intensities on a log scale, where the largest do not outweigh the rest.

    Zeros stay zeros, and missing cells stay missing.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows. It is read whole, and is not changed.
    kind : {"log2", "logcpm", "lograrefied"}
        - ``"log2"`` is log2(1 + x). Negative values are taken as 0, with a warning.
        - ``"logcpm"`` is log2(1 + counts per million of the sample's total).
        - ``"lograrefied"`` thins every sample's counts to the least total, without replacement,
          before log2(1 + x). Use it for shallow counts, in which ``"logcpm"`` leaves a difference
          in depth looking like a difference in composition.
    rng : int or numpy.random.Generator, optional
        The source of the thinning.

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
    choice("kind", kind, KINDS)
    table = as_table(x, "x", None)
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
        warn(Message(Argument("x"), f" has {counted}, taken as 0 for the logarithm"), ECDMWarning)
        np.maximum(cells, 0, out=cells)
    if kind != "log2":
        warn_if_transposed(
            [table], "samples", "transpose it, since each row is scaled by its total"
        )
        rows = np.split(cells, values.indptr[1:-1]) if table.flags.is_sparse else list(cells)
        totals = _totals(table, rows)
        if kind == "logcpm":
            for row, total in zip(rows, totals, strict=True):
                row *= 1e6 / total
        else:
            _rarefy(rows, totals, generator(rng))
    np.log2(np.add(cells, 1, out=cells), out=cells)
    return _like(x, table, values)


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


def _rarefy(rows: list[Floats], totals: Floats, rng: "np.random.Generator") -> None:
    for row, total in zip(rows, totals, strict=True):
        present = np.flatnonzero(row > 0)
        if (row[present] % 1).any() or total >= _MOST_READS:
            raise ValueError(
                Message(
                    Option("kind", "lograrefied"),
                    " thins whole counts, up to a billion a sample, but ",
                    Argument("x"),
                    " has others; use ",
                    Option("kind", "logcpm"),
                )
            )
        counts = row[present].astype(np.int64)
        row[present] = rng.multivariate_hypergeometric(counts, int(totals.min()))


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
