"""What users of release 0.1.0 could store.

Other libraries' containers are pickled by name or by value, and made again on loading, since those
libraries make no promise about their own pickles.
"""

import io
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import zarr
from scipy import sparse

import ecdm
from release.program import data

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


def objects():
    region_design = ecdm.RegionDesign([1, -1], 6, 0.1)
    yield "gram", ecdm.gram(FRAME)
    yield "correlation_test", ecdm.correlation_test(X, Y)
    yield "correlation_screen", ecdm.correlation_screen(Y, FRAME, {"a": ["g1", "g2"], "none": []})
    yield "mean_test", ecdm.mean_test(X, Y)
    yield "eigenvalue_test", ecdm.eigenvalue_test(X[:, :2], Y[:, :2], rng=0)
    yield "largest_root_ratio", ecdm.largest_root_ratio([2], [3], 9, 12)
    yield "pca", ecdm.pca(FRAME, 2)
    yield "region_design", region_design
    yield "region", region_design.region([FRAME, Y])
    yield "power_design", ecdm.PowerDesign(9, 0.1, 0.2)
    yield "decision", ecdm.PowerDesign(9).decide(X, Y)
    yield "hdpca", ecdm.sklearn.HDPCA(2).fit(X)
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
