"""The logarithms that counts and intensities need before they are compared."""

from typing import Any, Literal

import numpy as np

from . import _core
from ._base.messages import Argument, Message, Option, plural
from ._base.options import check_size, choice
from ._base.threads import default_threads, holds_blas
from ._base.types import Data, Floats
from ._base.warnings import ECDMWarning, warn
from ._distributions.thinning import thinning_corrections
from ._input.orientation import check_orientation
from ._tables.chunks import dense
from ._tables.containers import as_table, check_shape, is_a, is_one_dimensional
from ._tables.tables import ArrayTable, Table

# No measurement has a base-2 logarithm as large as this.
_LARGEST_LOGARITHM = 64
KINDS = ("log2", "logcpm", "lograrefied")

# Values of "log2" that go together, as a sample's do for the other kinds.
_RUN = 2**16
# The samples whose tables are held at once.
_AT_ONCE = 256


def transform(x: Data, kind: Literal["log2", "logcpm", "lograrefied"]) -> Data:
    """Put counts or intensities on a log scale, where the largest do not outweigh the rest.

    Zeros stay zeros, and missing values stay missing.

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


@holds_blas
def transformed(x: Data, kind: str, axis: Literal[0] | None) -> Data:
    """Return `transform`. An axis of 0 says that the rows are known to be the samples."""
    choice("kind", kind, KINDS)
    table = as_table(x, "x", axis)
    check_shape(table, 1)
    values, is_own = _values_of(table, by_rows=kind != "log2")
    if table.flags.is_sparse:
        cells = values.data
    else:
        cells = values.ravel(order="K")
    if kind == "log2":
        offsets = np.append(np.arange(0, max(len(cells), 1), _RUN), len(cells))
    elif table.flags.is_sparse:
        offsets = values.indptr.astype(np.intp)
    else:
        offsets = np.arange(table.n_samples + 1) * table.n_features

    totals, least = sums = np.zeros((2, len(offsets) - 1))
    threads = default_threads()
    if len(cells):
        _core.sample_totals(cells[None], offsets, sums, threads)
    if least.min() < 0:
        _check_negative(cells, kind)
    scales = np.ones(len(totals))
    if kind != "log2":
        check_orientation([table], "samples", "transpose it, since each row is scaled by its total")
        _check_totals(table, totals)
        scales = (1e6 if kind == "logcpm" else totals.min()) / totals

    if is_own:
        result = values
    else:
        result = np.empty_like(values)
    if table.flags.is_sparse:
        out = result.data
    else:
        out = result.ravel(order="K")
    for first in range(0, len(scales) if len(cells) else 0, _AT_ONCE):
        own = scales[first : first + _AT_ONCE]
        if kind == "lograrefied":
            corrections = thinning_corrections(own)
        else:
            corrections = None
        starts = offsets[first : first + _AT_ONCE + 1]
        _core.scale_counts(cells[None], starts, own, corrections, out[None], threads)
    np.log2(out, out=out)
    return _like(x, table, result)


def _check_negative(cells: Floats, kind: str) -> None:
    """Raise unless negative values are intensities below their background, which count as 0."""
    counted = plural(int(np.count_nonzero(cells < 0)), "negative value")
    x = Argument("x")
    chosen = Option("kind", kind)
    if kind != "log2":
        advice = Message("; use ", Option("kind", "log2"), ", or none if it is logged already")
        raise ValueError(Message(chosen, " is for counts, but ", x, f" has {counted}", advice))
    if _look_logged(cells):
        problem = f" has {counted} and looks logged or centred already, so "
        raise ValueError(Message(x, problem, chosen, " would erase them; leave it as it is"))
    warn(Message(x, f" has {counted}, taken as 0 for the logarithm"), ECDMWarning)


def _look_logged(cells: Floats) -> bool:
    """Tell logarithms and centred values from raw intensities less their background."""
    negative = -cells.sum(where=cells < 0)
    positive = cells.sum(where=cells > 0)
    return bool(np.fmax.reduce(cells, axis=None) < _LARGEST_LOGARITHM or 2 * negative > positive)


def _values_of(table: Table, by_rows: bool) -> tuple[Any, bool]:
    """Return the values as a contiguous float64 array or a CSR matrix, and whether it is a copy."""
    if table.flags.is_sparse:
        return table.read(slice(None)).astype(np.float64).tocsr(), True
    n, p = table.n_samples, table.n_features
    check_size("the transformed data", n, p, "transform a part of it at a time")
    if isinstance(table, ArrayTable):
        # Changing the layout would cost more than the logarithms.
        array = np.asarray(table.array).real
        values = np.asarray(array, np.float64, "F" if np.isfortran(array) and not by_rows else "C")
        return values, not np.may_share_memory(values, array)
    values = np.empty((n, p))
    for span in table.spans(table.read_width(p)):
        values[:, span] = dense(table.read(span)).real
    return values, True


def _check_totals(table: Table, totals: Floats) -> None:
    is_usable = np.isfinite(totals) & (totals > 0)
    if not is_usable.all():
        sample = int(is_usable.argmin())
        if table.samples.values is None:
            name = str(sample)
        else:
            name = table.samples.show(sample)
        problem = "an infinite count" if totals[sample] else "no counts"
        raise ValueError(
            Message(f"sample {name} of ", Argument("x"), f" has {problem}; leave it out")
        )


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
    if table.flags.is_sparse:
        return frame.astype(pd.SparseDtype(np.float64, 0))
    return frame


def _without_pandas(x: Data, values: Floats, features: Any) -> Data:
    if is_a(x, "polars", "Series"):
        return type(x)(x.name, values)
    if is_a(x, "polars", "DataFrame"):
        return type(x)(values, schema=list(features), orient="row")
    if is_a(x, "pyarrow", "Table", "RecordBatch"):
        return type(x).from_arrays(list(np.ascontiguousarray(values.T)), names=list(features))
    return values
