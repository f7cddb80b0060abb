"""Cells that are easy to misread: flags, huge integers, fill values, text and stray values."""

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from PIL import Image
from scipy import sparse

import containers
import definitions
import ecdm
from ecdm._tables import stored
from support import EVERY_FUNCTION, assert_close, assert_same_results, every_function, peak_bytes

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@every_function
@pytest.mark.parametrize(
    "layout", [np.asarray, lambda image: np.asarray(image).T.copy("K").T[::-1]]
)
def test_one_bit_images(function, layout, rng):
    images = [Image.fromarray(flags) for flags in rng.random((2, 24, 17)) < 0.5]
    given = [layout(image) for image in images]
    assert np.asarray(images[0]).view(np.uint8).max() == 255
    assert_same_results(function, given, [np.where(flags, 1.0, 0) for flags in given])


@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.coo_matrix])
@pytest.mark.parametrize("dtype", [bool, np.int8])
def test_repeated_coordinates_sum_as_in_toarray(rng, kind, dtype):
    places = rng.integers(20, size=300), rng.integers(60, size=300)
    x = kind((np.full(300, 100).astype(dtype), places), shape=(20, 60))
    assert_close(ecdm.gram(x).matrix, ecdm.gram(x.toarray()).matrix)


def test_masked_cells_in_netcdf(study, tmp_path):
    y = study[1].iloc[:, :5].copy()
    y.iloc[3, 2] = np.nan
    with pytest.raises(ValueError, match=r"1 NaN.*masked.*row 'P03', column 'G2'"):
        ecdm.gram(containers.netcdf(y, tmp_path))


HUGE = {
    "C": np.asarray,
    "fortran": np.asfortranarray,
    "strided": lambda x: x.repeat(2, axis=1)[:, ::2],
    "unsigned": lambda x: x.astype("u8") + np.uint64(2**63),
    "negative": lambda x: x - 2 * 10**17,
    "big-endian": lambda x: x.astype(">i8"),
    "masked": np.ma.array,
    "lists": np.ndarray.tolist,
    "pandas": pd.DataFrame,
    "sparse": sparse.csr_array,
    "arrow": lambda x: pa.table(list(x.T.copy()), names=list("abcdefghijk")),
}
if np.finfo(np.longdouble).nmant >= 63:
    HUGE |= {
        "long double": lambda x: x.astype(np.longdouble),
        "objects": lambda x: x.astype(object),
        "nullable": lambda x: pd.DataFrame(x).astype("Int64"),
        "mixed": lambda x: pd.DataFrame(x).astype({0: "u8"}),
        "polars": lambda x: pl.from_numpy(x, orient="row"),
    }


@pytest.mark.parametrize("kind", HUGE.values(), ids=HUGE)
def test_huge_integers_are_shifted_before_they_are_rounded(rng, kind):
    clean = rng.integers(-20, 20, size=(2, 18, 11))
    for name, function in EVERY_FUNCTION.items():
        if name != "chen-qin":  # That one uses the mean.
            assert_same_results(function, [kind(x + 10**17) for x in clean], clean)


def test_huge_integers_in_tall_data(rng):
    clean = rng.integers(-20, 20, size=(2, 2100, 3))
    for name in ("u", "mean_test", "correlation_test"):
        assert_same_results(EVERY_FUNCTION[name], clean + 10**17, clean)


@pytest.mark.parametrize("name", [name for name in EVERY_FUNCTION if name != "eigenvalue_test"])
@pytest.mark.parametrize("row", [0, 7])
def test_one_huge_cell_is_named(rng, name, row):
    x, y = rng.normal(size=(2, 40, 20))
    x[:, 1] = y[:, 1] = 5
    x[row, 1] = y[row, 1] = 1e8
    with pytest.raises(ValueError, match=f"row {row}, column 1 .*drop that feature"):
        EVERY_FUNCTION[name](x, y)


@pytest.mark.parametrize("n", [40, 2100])
@pytest.mark.parametrize("size", [1e3, 1e5, 1e6, 1e7, 1e9, 1e14])
@pytest.mark.parametrize("row", [0, 7])
def test_a_large_cell_gives_the_right_value_or_an_error(rng, n, size, row):
    x = rng.normal(size=(n, 3))
    try:
        found = ecdm.trace_of_square(
            np.column_stack([x, size * (np.arange(n) == row)]), "u", axis=0
        )
    except ValueError:
        assert size > 1e3
    else:
        assert found == pytest.approx(definitions.u_square_fast(x), rel=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        list,
        np.array,
        lambda words: np.array(words, dtype="S"),
        pd.Series,
        lambda words: pd.Series(words, dtype="string"),
        lambda words: pd.DataFrame({"group": words}),
        pd.Categorical,
        lambda words: pd.Series(pd.Categorical(words, ["unused", *set(words)])),
        lambda words: pd.Series([ord(word) ** 2 for word in words], dtype="category"),
        pl.Series,
        lambda words: pl.Series(words, dtype=pl.Categorical),
        pa.array,
        lambda words: pa.array(words).dictionary_encode(),
        xr.DataArray,
    ],
)
def test_traits_of_text_or_categories(study, make):
    t, y = study
    two = np.where(t > 0, "b", "a").tolist()
    three = np.array(list("abc"))[np.digitize(t, [-0.5, 0.5])].tolist()
    for words, numbers in [(two, t > 0), (three, pd.get_dummies(three))]:
        for name in ("correlation_test", "correlation_screen", "rv_coefficient"):
            assert_same_results(EVERY_FUNCTION[name], [make(words), y.T], [numbers, y], axis=1)


def test_traits_that_are_not_groups(study):
    t, y = study
    with pytest.raises(ValueError, match=r"different text for every sample.*ID"):
        ecdm.correlation_test(y.index, y)
    with pytest.raises(ValueError, match=r"1 NaN.*row 'P03'"):
        ecdm.correlation_test((t > 0).map({True: "a", False: "b"}).mask(t.index == "P03"), y)
    with pytest.raises(ValueError, match="numbers as text"):
        ecdm.correlation_test((5 * t).round().astype(str), y)


def activations(kind, values, folder):
    if kind == "h5py":
        return h5py.File(folder / "a.h5", "w").create_dataset("x", data=values, chunks=True)
    if kind in ("tensor", "rows"):
        tensor = pytest.importorskip("torch").tensor(values, requires_grad=True)
        return tensor if kind == "tensor" else list(2 * tensor / 2)
    makers = {"fortran": np.asfortranarray, "dask": da.from_array, "zarr": zarr.array}
    return (makers | {"xarray": xr.DataArray, "numpy": np.asarray})[kind](values)


@pytest.mark.parametrize(
    "kind", ["numpy", "fortran", "dask", "zarr", "h5py", "xarray", "tensor", "rows"]
)
@pytest.mark.parametrize("axis", [0, 1])
def test_activations_of_any_rank(rng, kind, axis, tmp_path):
    x, y = rng.normal(size=(17, 3, 4, 5)), rng.normal(size=(17, 6))
    given, flat = activations(kind, np.moveaxis(x, 0, axis), tmp_path), x.reshape(17, -1)
    assert_close(ecdm.gram(given, axis=axis).matrix, ecdm.gram(flat).matrix)
    assert ecdm.gram(given, axis=axis).n_features == 60
    assert_close(ecdm.rv_coefficient(given, y, axis=(axis, 0)), ecdm.rv_coefficient(flat, y))
    assert_close(ecdm.rv_matrix([given, y], axis=(axis, 0)), ecdm.rv_matrix([flat, y]))


def test_channels_last_activations_are_not_copied(rng):
    x = rng.normal(size=(20, 30, 30, 50)).transpose(0, 3, 1, 2)
    assert peak_bytes(lambda: ecdm.gram(x)) < x.nbytes / 10


def test_a_sparse_frame_stays_sparse(rng):
    x = sparse.random(40, 3000, 0.05, random_state=0)
    frame = pd.DataFrame.sparse.from_spmatrix(x).astype(pd.SparseDtype(float, 0))
    assert ecdm._tables.containers.as_table(frame.fillna(0), "x", 0).flags.is_sparse
    assert_close(ecdm.gram(frame.fillna(0)).matrix, ecdm.gram(x).matrix)


def test_backed_sparse_anndata_is_read_in_bounded_memory(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "COPIED_CELLS", 2**16)
    frame = pd.DataFrame(rng.poisson(0.5, size=(50, 30_000)) * 1.0).rename(index=str, columns=str)
    data = containers.backed(frame, tmp_path, sparse.csr_matrix)
    assert_close(ecdm.gram(data).matrix, ecdm.gram(frame).matrix)
    assert peak_bytes(lambda: ecdm.gram(data)) < 12 * np.count_nonzero(frame) / 2


def test_zarr_chunks_of_several_sizes(rng, monkeypatch):
    """Newer zarr has such grids, and then refuses to give one chunk shape."""

    def refuse(_):
        raise NotImplementedError

    x = rng.normal(size=(9, 5))
    given = zarr.array(x)
    monkeypatch.setattr(zarr.Array, "chunks", property(refuse))
    assert stored._chunk_length(given, 1) == 1


def test_the_operator_takes_batches(rng):
    """SciPy 1.18 passes stacks of vectors and of matrices."""
    square, vectors = ecdm.covariance_square(rng.normal(size=(20, 6))), rng.normal(size=(4, 3, 6))
    assert_close(square._matvec(vectors), vectors @ square.toarray())
    assert_close(square._matmat(vectors.swapaxes(1, 2)), square.toarray() @ vectors.swapaxes(1, 2))


@pytest.mark.slow
def test_a_dask_array_beside_a_file_leaves_the_file_in_chunks(rng, tmp_path):
    with h5py.File(tmp_path / "y", "w") as file:
        y = file.create_dataset("y", (12, 3_000_000), "f8", chunks=(12, 10_000))
        y[:, :9] = small = rng.normal(size=(12, 9))
        x = da.hstack([small[::-1] ** 2, da.zeros((12, 3_000_000 - 9), chunks=(12, 10**5))])
        results = []
        assert peak_bytes(lambda: results.append(ecdm.mean_test(x, y))) < y.nbytes / 2
    assert_close(results[0].statistic, ecdm.mean_test(small**2, small).statistic)


def test_a_stray_cell_leaves_the_tall_pvalue_as_it_is(rng):
    x, y = rng.exponential(size=(2, 2100, 3))
    y += 0.06 * x
    stray = np.column_stack([x, 3e4 * (np.arange(2100) == 7)])
    found, expected = (ecdm.correlation_test(z, y, "moments", axis=0) for z in (stray, x))
    assert_close(found.pvalue, expected.pvalue, 1e-5)
