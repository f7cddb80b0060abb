"""Every public function on the containers of other libraries."""

import pickle

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import zarr
from scipy import sparse

import ecdm
from ecdm._tables import chunks, tables
from ecdm._tables.containers import as_table
from support import (
    EVERY_FUNCTION,
    assert_close,
    assert_same_results,
    every_function,
    ignore_dependence,
    peak_bytes,
    python,
)


@pytest.fixture
def clean(rng):
    """Counts, with columns from nearly empty to full."""
    counts = rng.integers(1, 9, size=(2, 40, 23)) * (
        rng.random((2, 40, 23)) < np.linspace(1, 0, 23) ** 2
    )
    return list(counts.astype(np.float64))


class HasArray:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


def with_duplicates(x):
    """A CSC matrix that is not canonical: each cell is two halves, and the rows fall."""
    m = sparse.csc_matrix(x[::-1])
    return sparse.csc_matrix(
        (m.data.repeat(2) / 2, (len(x) - 1 - m.indices).repeat(2), 2 * m.indptr), x.shape
    )


def tensor(x):
    torch = pytest.importorskip("torch")
    return torch.tensor(x, dtype=torch.bfloat16, requires_grad=True)


def memmap(x, path):
    np.save(path.with_suffix(".npy"), x)
    return np.load(path.with_suffix(".npy"), mmap_mode="r")


def hdf5(x, path):
    return h5py.File(path, "w").create_dataset("x", data=x, chunks=(7, 5), compression="gzip")


def zarr_array(x, path):
    stored = zarr.open_array(str(path), mode="w", shape=x.shape, chunks=(23, 6), dtype="f4")
    stored[:] = x
    return stored


IN_MEMORY = {
    "pandas": pd.DataFrame,
    "pandas-mixed": lambda x: pd.DataFrame(x).astype({0: "i1", 1: object, 2: "f4"}),
    "pandas-nullable": lambda x: pd.DataFrame(x).convert_dtypes(),
    "pandas-arrow": lambda x: pd.DataFrame(x).astype("double[pyarrow]"),
    "pandas-sparse": lambda x: pd.DataFrame(x).astype(pd.SparseDtype(float, 0)),
    "polars": lambda x: pl.from_numpy(x.astype(int), orient="row"),
    "pyarrow": lambda x: pa.Table.from_pandas(pd.DataFrame(x)),
    "torch": tensor,
    "__array__": HasArray,
    "csr": sparse.csr_array,
    "coo-int8": lambda x: sparse.coo_matrix(x.astype("i1")),
    "lil": sparse.lil_matrix,
    "csc-duplicates": with_duplicates,
    "dask": lambda x: da.from_array(x, chunks=(-1, 2)),
    "dask-rows": lambda x: da.from_array(x, chunks=(15, 12)),
}
ON_DISK = {"memmap": memmap, "h5py": hdf5, "zarr": zarr_array}


@pytest.fixture
def small_chunks(monkeypatch):
    """Make every table come in several chunks."""
    for kind in (tables.Table, tables.ArrayTable, tables.SparseTable):
        monkeypatch.setattr(kind, "read_width", lambda self, wish: 10)


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(call, id=name, marks=[pytest.mark.slow] * (name not in ("gram", "pca_nrm")))
        for name, call in EVERY_FUNCTION.items()
    ],
)
@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kind", [*IN_MEMORY, *ON_DISK])
@ignore_dependence
def test_same_as_the_array(function, kind, clean, tmp_path):
    paths = (tmp_path / name for name in "abcd")

    def make(x):
        return IN_MEMORY[kind](x) if kind in IN_MEMORY else ON_DISK[kind](x, next(paths))

    assert_same_results(function, [make(x) for x in clean], clean)
    assert_same_results(function, [make(x.T.copy()) for x in clean], clean, axis=1)


@every_function
@pytest.mark.parametrize("kinds", [("csr", "pandas"), ("__array__", "dask"), ("dask-rows", "csr")])
@ignore_dependence
def test_two_kinds_in_one_call(function, kinds, clean):
    assert_same_results(
        function, [IN_MEMORY[k](x) for k, x in zip(kinds, clean, strict=True)], clean
    )


@pytest.mark.parametrize("make", [pd.Series, pl.Series, da.from_array, zarr.array])
def test_one_dimension(make, clean):
    x, y = clean
    assert_close(ecdm.rv_coefficient(make(x[:, 0]), y), ecdm.rv_coefficient(x[:, :1], y))


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kind", ["pandas-nullable", "pandas-arrow", "csr", "dask-rows", "pyarrow"])
def test_missing_cells(kind, clean):
    x = clean[0]
    x[8, 1] = x[3, 21] = np.nan
    with pytest.raises(ValueError, match=r"x has 2 NaN.*row 3, column '?21"):
        ecdm.trace_of_square(IN_MEMORY[kind](x))


def frame(x):
    return pd.DataFrame(x).rename(index="s{}".format, columns="g{}".format)


def test_a_multi_index(clean):
    x = pd.DataFrame(clean[0], index=pd.MultiIndex.from_product([range(8), list("abcde")]))
    assert ecdm.pca(x).sample_labels.tolist() == list(x.index)
    assert_close(ecdm.rv_coefficient(ecdm.gram(x), x[::-1]), 1)


def test_missing_cells_are_named_by_label(clean):
    clean[0][3, 21] = np.nan
    with pytest.raises(ValueError, match="row 's3', column 'g21'"):
        ecdm.gram(frame(clean[0]))
    with pytest.raises(ValueError, match="row 3, column 'g21'"):
        ecdm.gram(pl.from_pandas(frame(clean[0])))


def test_labels_carry_into_results(clean):
    x = frame(clean[0])
    for result in (ecdm.pca(x), ecdm.pca(x.T, axis=1)):
        assert list(result.sample_labels) == list(x.index)
        assert list(result.feature_labels) == list(x.columns)
    assert list(ecdm.covariance_square(pl.from_pandas(x)).feature_labels) == list(x.columns)
    assert list(ecdm.pca(ecdm.gram(x).take(range(5, 15))).sample_labels) == list(x.index[5:15])


@pytest.mark.parametrize("library", [lambda df: df, pl.from_pandas], ids=["pandas", "polars"])
@pytest.mark.parametrize(
    "column",
    [["a"] * 40, ["1"] * 40, pd.date_range("2020", periods=40), pd.Categorical(["u", "v"] * 20)],
)
def test_columns_that_are_not_numbers(library, column, clean):
    x = frame(clean[0])
    with pytest.raises(TypeError, match=r"column 'note' of x holds .*drop it"):
        ecdm.gram(library(x.assign(note=column)))
    x.insert(0, "id", column)
    with pytest.raises(TypeError, match=r"column 'id' of x.*make it the index"):
        ecdm.gram(library(x.reset_index(drop=True)))


@pytest.mark.parametrize(
    "name", ["cross_covariance", "product_of_traces", "rv_matrix", "correlation_test"]
)
@ignore_dependence
def test_misaligned_rows(name, clean):
    x, y = map(frame, clean)
    for first in (x, ecdm.gram(x)):
        assert_same_results(EVERY_FUNCTION[name], [first, y[::-1]], clean, 1e-8)
    assert_same_results(EVERY_FUNCTION[name], [x, y.reset_index(drop=True)], clean)


@pytest.mark.parametrize("name", ["mean_test", "decide", "region", "eigenvalue_test"])
def test_misaligned_columns(name, clean):
    x, y = map(frame, clean)
    assert_same_results(EVERY_FUNCTION[name], [x, pl.from_pandas(y.iloc[:, ::-1])], clean)


@pytest.mark.parametrize("name", ["gram", "covariance_square", "mean_test", "region", "pca_cdm"])
def test_a_dense_column_with_a_large_mean_in_sparse_data(name, clean):
    shifted = [sparse.csr_array(x + np.r_[1e9, np.zeros(22)]) for x in clean]
    assert_same_results(EVERY_FUNCTION[name], shifted, clean)


@pytest.mark.parametrize("kind", ["pandas", "polars", "csr", "dask", "__array__"])
def test_the_operator_pickles_with_its_data(kind, clean):
    square = pickle.loads(pickle.dumps(ecdm.covariance_square(IN_MEMORY[kind](clean[0]))))
    assert_close(square.toarray(), ecdm.covariance_square(clean[0]).toarray())


def test_sparse_input_is_left_as_it_was(clean):
    x = with_duplicates(clean[0])
    before = x.data.copy()
    ecdm.gram(x)
    assert np.array_equal(x.data, before)


def test_sparse_data_is_never_made_dense(rng):
    places = rng.integers(200, size=200_000), rng.integers(500_000, size=200_000)
    x = sparse.coo_array((rng.random(200_000), places), shape=(200, 500_000)).tocsr()
    for call in (lambda: ecdm.pca(x, 1), lambda: ecdm.mean_test(x[:100], x[100:])):
        assert peak_bytes(call) < 200 * 500_000 * 8 / 10


def test_stored_arrays_are_read_in_whole_chunks_and_bounded_memory(tmp_path, monkeypatch, rng):
    spans, read = [], h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda d, at: spans.append(at[1]) or read(d, at)
    )
    with h5py.File(tmp_path / "x", "w") as file:
        x = file.create_dataset("x", (20, 2_000_000), "f8", chunks=(20, 7001))
        x[:, :9] = rng.normal(size=(20, 9))
        assert peak_bytes(lambda: ecdm.gram(x)) < x.nbytes / 4
    assert [span.start for span in spans[1:]] == [span.stop for span in spans[:-1]]
    assert {span.start % 7001 for span in spans} == {0}


@pytest.mark.parametrize(("kind", "shown"), [("pandas", "reading x"), ("dask", "Completed")])
def test_a_progress_bar_on_request(kind, shown, clean, capsys):
    x = IN_MEMORY[kind](clean[0])
    quiet = ecdm.trace_of_square(x)
    assert capsys.readouterr() == ("", "")
    assert ecdm.trace_of_square(x, progress=True) == quiet
    assert shown in "".join(capsys.readouterr())


def test_no_optional_library_is_loaded():
    code = """
        import sys
        ecdm.trace_of_square(np.eye(5).cumsum(0).tolist(), "u")
        print(*{name.split(".")[0] for name in sys.modules})
    """
    optional = "scipy pandas polars h5py zarr dask matplotlib sklearn tqdm torch"
    assert set(python(code).split()).isdisjoint(optional.split())


def test_a_screen_does_not_load_scipy_stats():
    code = """
        import sys
        x, y = np.random.default_rng(0).normal(size=(2, 20, 9))
        ecdm.correlation_screen(x, y, {"a": [0], "b": [1, 2]})
        print("scipy.stats" in sys.modules)
    """
    assert python(code) == "False"


@pytest.mark.parametrize("kind", IN_MEMORY)
def test_features_are_gathered_in_the_order_asked(kind, clean):
    columns = np.array([7, 20, 1, 12, 1, 3])
    found = chunks.dense(as_table(IN_MEMORY[kind](clean[0]), "x", 0).gather(columns))
    assert np.array_equal(found, clean[0][:, columns])
