"""A labelled pandas frame, in each of the other containers that keep labels on both axes."""

import itertools
import warnings

import anndata
import dask.dataframe as dd
import numpy as np
import pyarrow as pa
import xarray as xr
from scipy import sparse

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

_files = itertools.count()


def annotated(frame, storage=np.array):
    data = anndata.AnnData(storage(frame.to_numpy()))
    data.obs_names, data.var_names = list(frame.index), list(frame.columns)
    return data


def backed(frame, folder, storage=np.array):
    path = folder / f"{next(_files)}.h5ad"
    with anndata.settings.override(allow_write_nullable_strings=True):
        annotated(frame, storage).write_h5ad(path)
    return anndata.read_h5ad(path, backed="r")


def padded(frame):
    """The frame reversed, with one more row and column, from which a view can restore it."""
    return frame.reindex([*frame.index, "extra"], fill_value=9.0).assign(more=7.0).iloc[::-1, ::-1]


def netcdf(frame, folder):
    file = netCDF4.Dataset(folder / f"{next(_files)}.nc", "w")
    for name, labels in (("a", frame.index), ("b", frame.columns)):
        file.createDimension(name, len(labels))
        file.createVariable(name, str, (name,))[:] = np.array(labels, dtype=object)
    file.createVariable("x", "f8", ("a", "b"))[:] = np.ma.masked_invalid(frame.to_numpy())
    return file["x"]


def lazy_xarray(frame, folder):
    path = folder / f"{next(_files)}.nc"
    xr.DataArray(frame).to_netcdf(path)
    return xr.open_dataarray(path)


def _view(data, frame):
    return data[list(frame.index), list(frame.columns)]


IN_MEMORY = {
    "pandas": lambda frame, _: frame,
    "xarray": lambda frame, _: xr.DataArray(frame),
    "arrow": lambda frame, _: pa.Table.from_pandas(frame),
    "anndata": lambda frame, _: annotated(frame),
}
LABELLED = IN_MEMORY | {
    "xarray-dask": lambda frame, _: xr.DataArray(frame).chunk(25),
    "xarray-file": lazy_xarray,
    "dask-frame": lambda frame, _: dd.from_pandas(frame, npartitions=2, sort=False),
    "netcdf": netcdf,
    "anndata-csr": lambda frame, _: annotated(frame, sparse.csr_matrix),
    "anndata-view": lambda frame, _: _view(annotated(padded(frame), sparse.csc_matrix), frame),
    "anndata-backed": backed,
    "anndata-backed-csr": lambda frame, folder: backed(frame, folder, sparse.csr_matrix),
    "anndata-backed-csc": lambda frame, folder: backed(frame, folder, sparse.csc_matrix),
    "anndata-backed-view": lambda f, at: _view(backed(padded(f), at, sparse.csr_matrix), f),
}
