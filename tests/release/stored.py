"""What users can store, and how the fixtures are pickled.

Other libraries' containers are pickled by name or by value, and made again on loading, since those
libraries make no promise about their own pickles.
"""

import io
import pickle
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import zarr
from scipy import sparse

import ecdm
from release.contents import ARMS, data

X, Y, FRAME, _ = data()
CONTAINERS = {
    "pandas": lambda: FRAME,
    "pandas in columns": lambda: FRAME.T,
    "polars": lambda: pl.from_pandas(FRAME),
    "polars in columns": lambda: pl.from_numpy(X.T.copy(), orient="row"),
    "zarr": lambda: zarr.array(X),
    "zarr in columns": lambda: zarr.array(X.T.copy()),
    "dask": lambda: da.from_array(X, chunks=(14, 4)),
    "sparse": lambda: sparse.csc_matrix(X),
}
FOREIGN = (pd.DataFrame, pl.DataFrame, zarr.Array, da.Array, sparse.csc_matrix)


def _results():
    sheet, sets = (
        {"batch": list("uv" * 7)[::-1], "age": np.cos(np.arange(14.0))},
        {"a": ["g1", "g2"], "none": []},
    )
    yield "correlation_test", ecdm.correlation_test(X, Y)
    yield "multilevel test", ecdm.correlation_test(X, Y, "multilevel")
    yield "adaptive test", ecdm.correlation_test(Y[:, 0], X, covariates=sheet, adaptive=True)
    yield "correlation_screen", ecdm.correlation_screen(ARMS, FRAME, sets, adaptive=True)
    yield "feature_contributions", ecdm.feature_contributions(ARMS, FRAME)
    yield "rv_interval", ecdm.rv_interval(X, Y)
    yield "rv_difference", ecdm.rv_difference(X, Y, X + Y)
    yield "shared axes", ecdm.shared_axes(FRAME, Y, 2)
    yield "mean_test", ecdm.mean_test(X, Y)
    yield "group_test", ecdm.group_test(ARMS, FRAME, adaptive=True)
    yield "covariance_test", ecdm.covariance_test(X, Y)
    yield "structure_test", ecdm.structure_test(X)
    yield "eigenvalue_test", ecdm.eigenvalue_test(X[:, :2], Y[:, :2])
    yield "pca", ecdm.pca(FRAME, 2)
    yield "sparse_pca", ecdm.sparse_pca(FRAME, 2)
    yield "sparse_mean", ecdm.sparse_mean(FRAME)
    yield "sparse_cross_covariance", ecdm.sparse_cross_covariance(FRAME, X + Y)
    yield "find_outliers", ecdm.find_outliers(FRAME.mul(np.r_[30, np.ones(13)], axis=0))


def _studies():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        table, sheet, calls = (Path(scratch, name) for name in ("x.csv", "sheet.csv", "calls.bed"))
        FRAME.to_csv(table, index_label="sample")
        pd.DataFrame({"arm": ARMS}, FRAME.index).to_csv(sheet, index_label="sample")
        calls.with_suffix(".fam").write_text("".join(f"f {s} 0 0 1 -9\n" for s in FRAME.index))
        calls.with_suffix(".bim").write_text("".join(f"1 rs{k} 0 {k + 1} A C\n" for k in range(5)))
        calls.write_bytes(b"\x6c\x1b\x01" + bytes([0x2C, 0xB2, 0xE3, 0x08] * 5))
        yield "study", ecdm.io.read_study(table, sheet)
        yield "study of genotypes", ecdm.io.read_study(calls, sheet)
        yield "genotypes", ecdm.io.read_table(calls)


def objects():
    """Yield one of everything that users of the installed release can store."""
    yield from _results()
    yield from _studies()
    yield "gram", ecdm.gram(FRAME, scale=True)
    yield "kernel", ecdm.gram(FRAME).kernel(covariates=Y[:, 0])
    yield "largest_root_ratio", ecdm.largest_root_ratio([2], [3], 9, 12)
    region_design, power_design = ecdm.RegionDesign([1, -1], 6, 0.1), ecdm.PowerDesign(9, 0.1, 0.2)
    yield "region_design", region_design
    yield "region", region_design.region([FRAME, Y])
    yield "power_design", power_design
    yield "decision", power_design.decide(X, Y)
    stream = ecdm.RVStream()
    for rows in (slice(6), slice(6, None)):
        stream.update({"a": X[rows], "b": Y[rows]})
    yield "stream", stream
    yield "hdpca", ecdm.sklearn.HDPCA(2).fit(X)
    for name in ("DBDA", "GQDA", "FSDQDA", "BiasCorrectedSVC"):
        yield name.lower(), getattr(ecdm.sklearn, name)().fit(X, ARMS)
    yield "square of array", ecdm.covariance_square(X, n_threads=1)
    yield "square of masked", ecdm.covariance_square(np.ma.array(X.T), axis=1)
    for name, make in CONTAINERS.items():
        yield f"square of {name}", ecdm.covariance_square(make(), axis=int("columns" in name))


def dumps(name, value):
    class Pickler(pickle.Pickler):
        def persistent_id(self, item):
            if isinstance(item, pd.Index):
                return list(item)
            if isinstance(item, pd.DataFrame) and name.startswith("study"):
                return item.to_dict("tight")
            return name.removeprefix("square of ") if isinstance(item, FOREIGN) else None

    file = io.BytesIO()
    Pickler(file, 4).dump(value)
    return file.getvalue()


def loads(stored, seen=None):
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key):
            if isinstance(key, dict):
                return pd.DataFrame.from_dict(key, "tight")
            return pd.Index(key) if isinstance(key, list) else CONTAINERS[key]()

        def find_class(self, module, name):
            if seen is not None:
                seen.add(f"{module}.{name}")
            return super().find_class(module, name)

    return Unpickler(io.BytesIO(stored)).load()
