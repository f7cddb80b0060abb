"""Distances, lists of arrays and containers in the forms that other libraries hand over."""

from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import ml_dtypes
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

import ecdm
from support import assert_close, ignore_order, python


@pytest.fixture
def x(rng):
    return rng.normal(size=(30, 40))


@pytest.mark.parametrize("row", [0, 11, 29])
@pytest.mark.parametrize("kind", ["distance", "gaussian"])
def test_a_kernel_is_right_or_refuses_a_huge_cell(x, row, kind):
    x[row, 3] = 1e5
    d = cdist(x, x)
    expected = ecdm.Gram(d.max() - d / 2 if kind == "distance" else np.exp(-(d**2) / 50))
    found = ecdm.gram(x).kernel(kind, 5 if kind == "gaussian" else None)
    assert_close(ecdm.trace_of_square(found, "u"), ecdm.trace_of_square(expected, "u"), 1e-5)
    x[row, 3] = 999_999_999
    with pytest.raises(ValueError, match=f"sample {row} lies so far.*cancellation"):
        ecdm.gram(x).kernel(kind)


def test_a_kernel_of_repeated_samples_gets_no_warning(rng):
    levels = rng.permutation(np.arange(30) < 3) * 1e3
    assert_close(ecdm.rv_coefficient(ecdm.gram(levels).kernel(), levels, "u"), 1)


def test_distances_of_some_pairs_only(x):
    graph = kneighbors_graph(x, 5, mode="distance")
    for given in (graph, graph.maximum(graph.T)):
        with pytest.raises(ValueError, match=r"lacks the distances of .* nearest neighbours"):
            ecdm.Gram.from_distances(given)
    with pytest.raises(ValueError, match="lacks the distances"):
        ecdm.Gram.from_distances(graph.maximum(graph.T).toarray())
    x[7] = x[2]  # A sparse matrix has no entry for these two either.
    assert_close(
        ecdm.Gram.from_distances(sparse.csr_array(cdist(x, x))).matrix, ecdm.gram(x).matrix
    )


@ignore_order
@pytest.mark.parametrize("hold", [np.asarray, pd.DataFrame, np.tril, sparse.csr_array])
def test_distances_given_as_data(x, hold):
    d, groups = hold(cdist(x, x)), np.arange(30) % 2
    for call in (
        ecdm.correlation_test,
        ecdm.rv_coefficient,
        lambda _, d: ecdm.group_test(groups, d),
    ):
        with pytest.raises(ValueError, match="from_distances"):
            call(x, d)
    assert ecdm.gram(d, axis=0).n_features == ecdm.gram(x[:, :30]).n_features


def test_distances_that_were_computed_in_float32(rng):
    x = (3 + rng.normal(size=(100, 768))).astype(np.float32)
    norms = (x * x).sum(axis=1)
    d = np.sqrt(np.maximum(norms[:, None] - 2 * x @ x.T + norms, 0))
    assert d.diagonal().max() > 1e-3 * d.max()
    assert_close(ecdm.Gram.from_distances(d).matrix, ecdm.gram(x).matrix, 1e-4)


def test_bad_distances_name_a_pair_and_a_remedy_that_works(x):
    d = pd.DataFrame(cdist(x, x)).rename(index="S{}".format, columns="S{}".format)
    empty = d.copy()
    empty.loc["S4"] = empty["S4"] = np.nan
    with pytest.raises(ValueError, match="nan between the samples 'S4' and 'S0'; leave out any"):
        ecdm.Gram.from_distances(empty)
    d.iloc[2, 5] = d.iloc[5, 2] = -3
    with pytest.raises(ValueError, match="-3 between the samples 'S2' and 'S5'") as one:
        ecdm.Gram.from_distances(d)
    with pytest.raises(ValueError, match="negative entries") as other:
        ecdm.Gram(d)
    assert "Gram" not in f"{one.value}{other.value}"


def test_the_size_limit_holds_for_matrices_that_are_given(x, monkeypatch):
    d = cdist(x, x)
    monkeypatch.setattr("ecdm._base.options.MAX_CELLS", 1000)
    with pytest.raises(ValueError, match=r"2 blocks would be 30 x 30.*smaller batches"):
        ecdm.RVStream().update([x, x])
    monkeypatch.setattr("ecdm._base.options.MAX_CELLS", 800)
    for call, given in [
        (ecdm.Gram, x @ x.T),
        (ecdm.Gram.from_distances, d),
        (ecdm.Gram.from_distances, d[np.triu_indices(30, 1)]),
    ]:
        with pytest.raises(ValueError, match="30 x 30 and take"):
            call(given)


def test_kernels_of_different_sizes(x):
    a, b = ecdm.gram(x).kernel(), ecdm.gram(x[:20]).kernel()
    with pytest.raises(ValueError, match=r"x has 30 samples and y 20 samples.*take the same"):
        ecdm.correlation_test(a, b)


def test_advice_does_not_depend_on_a_block_s_name(x):
    blocks = pd.DataFrame(x), pd.DataFrame(x.T)
    for name in ("annotation", "other"):
        with pytest.raises(ValueError, match="transposing"):
            ecdm.rv_matrix({"a": blocks[0], name: blocks[1]})


def test_threads_may_share_a_stream(rng):
    batches, shared, alone = rng.normal(size=(60, 2, 150, 300)), ecdm.RVStream(), ecdm.RVStream()

    def blocks(k):
        items = [("a", batches[k, 0]), ("same", batches[k, 0]), ("b", batches[k].sum(axis=0))]
        return dict(items[:: 1 if k % 2 else -1])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: shared.update(blocks(k)), range(60)))
    for k in range(60):
        alone.update(blocks(k))
    found, expected = (pd.DataFrame(one.matrix, one.names, one.names) for one in (shared, alone))
    assert_close(found.reindex_like(expected), expected)


def test_a_stream_s_axis(rng):
    blocks, streams = rng.normal(size=(2, 12, 20)), [ecdm.RVStream() for _ in range(4)]
    with pytest.raises(ValueError, match=r"one array.*pass axis=0"):
        streams[0].update(blocks)
    streams[1].update(blocks, axis=0)
    streams[2].update([one.T for one in blocks], axis=1)
    streams[3].update([blocks[0], blocks[1].T.reshape(20, 12, 1)], axis=(0, 1))
    for stream in streams[1:]:
        assert_close(stream.matrix, ecdm.rv_matrix(list(blocks), "u"))
    with pytest.raises(ValueError, match="axis must be"):
        streams[0].update(list(blocks), axis=2)
    with pytest.raises(ValueError, match="one array"):
        ecdm.rv_matrix(rng.normal(size=(9, 12, 20)), "u")


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ((np.ones((8, 5, 6)), np.ones((8, 2, 5, 5))), r"a layer's outputs.*x\[0\]"),
        ((np.ones((8, 5, 6)), None), "a layer's outputs"),
        ((np.ones((8, 5, 6)), (np.ones((1, 8, 6)),) * 2), "a layer's outputs"),
        ([np.ones((8, 5, 6)), np.ones((8, 7, 6))], "padded to different lengths"),
        ([np.ones((8, 5, 6)), np.ones((3, 5, 6))], "concatenate them"),
    ],
)
def test_advice_for_a_list_of_arrays_goes_by_their_shapes(given, advice):
    with pytest.raises(ValueError, match=advice):
        ecdm.gram(given)


def test_advice_for_a_stream_of_sequences(rng):
    stream = ecdm.RVStream()
    stream.update([rng.normal(size=(8, 5, 6))])
    with pytest.raises(ValueError, match=r"had 30 features, and now has 42.*padded"):
        stream.update([rng.normal(size=(8, 7, 6))])


@pytest.mark.parametrize("call", [ecdm.covariance_test, ecdm.mean_test, ecdm.rv_coefficient])
def test_one_input_too_many(x, call):
    with pytest.raises((TypeError, ValueError), match=r"an array of shape \(30, 40\).*each pair"):
        call(x, x, x)


def test_sparse_frames_against_dense_ones(rng):
    counts = 2**60 + rng.integers(0, 9, 12)
    frame = pd.DataFrame({"a": counts, "b": rng.normal(size=12) * (rng.random(12) < 0.5)})
    expected = ecdm.gram(frame).matrix
    assert_close(
        ecdm.gram(
            frame.astype({"a": pd.SparseDtype(int, 0), "b": pd.SparseDtype(float, 0)})
        ).matrix,
        expected,
    )
    assert_close(ecdm.gram(frame.astype({"b": pd.SparseDtype(float, 0)})).matrix, expected)
    gaps = pd.DataFrame(rng.normal(size=(12, 5))).mask(np.eye(12, 5) > 0)
    held = gaps.astype(pd.SparseDtype(float, pd.NA))
    assert_close(ecdm.gram(held, missing="mean").matrix, ecdm.gram(gaps, missing="mean").matrix)


def test_a_dask_frame_with_an_empty_partition(x):
    frame = pd.DataFrame(x).add_prefix("g").assign(turn=np.arange(30))
    parts = dd.from_pandas(frame, npartitions=3)
    found = ecdm.gram(parts[(parts["turn"] < 10) | (parts["turn"] >= 20)])
    assert_close(found.matrix, ecdm.gram(frame.drop(range(10, 20))).matrix)


@pytest.mark.parametrize("kind", ["numpy", "torch"])
def test_a_bfloat16_covariate(x, rng, kind):
    z = rng.normal(size=30).astype(ml_dtypes.bfloat16)
    exact = z.astype(np.float64)
    z = z if kind == "numpy" else pytest.importorskip("torch").tensor(exact).bfloat16()
    assert ecdm.rv_coefficient(x, x**2, covariates=z) == ecdm.rv_coefficient(
        x, x**2, covariates=exact
    )


def test_transform_of_polars_without_pandas():
    code = """
        import sys
        sys.modules["pandas"] = None
        import polars as pl
        print(ecdm.transform(pl.DataFrame({"a": [0, 1], "b": [3, 7]}),
        "log2").to_dict(as_series=False))
    """
    assert python(code) == "{'a': [0.0, 1.0], 'b': [2.0, 3.0]}"


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_transformed_counts_are_not_stored_as_integers(rng, tmp_path):
    counts = xr.DataArray(rng.poisson(9, (6, 8)), name="counts")
    counts.encoding["dtype"] = "int32"
    ecdm.transform(counts, "log2").to_netcdf(tmp_path / "logs.nc")
    assert_close(xr.load_dataarray(tmp_path / "logs.nc"), np.log2(1 + counts))
    assert counts.encoding == {"dtype": "int32"}


@pytest.mark.parametrize("name", ["HDPCA", "DBDA"])
def test_an_arrow_table_s_feature_names_against_scikit_learn(x, name):
    table = pa.table({f"g{k}": column for k, column in enumerate(x.T)})
    model = getattr(ecdm.sklearn, name)().fit(table, np.arange(30) % 2)
    assert list(model.feature_names_in_) == list(PCA(2).fit(table).feature_names_in_)


def degenerate_calls(x):
    flat, groups = np.ones((30, 5)), np.arange(30) % 2
    yield lambda: ecdm.gram(x[:3])
    yield lambda: ecdm.gram(x).take([0, 1])
    yield lambda: ecdm.Gram.from_distances(cdist(x[:3], x[:3]))
    yield lambda: ecdm.correlation_test(x, flat)
    yield lambda: ecdm.correlation_test(groups, x, covariates=groups)
    yield lambda: ecdm.correlation_test(x, x, covariates=x[:, :28])
    yield lambda: ecdm.correlation_test(groups, x, subjects=np.arange(30) % 2)
    yield lambda: ecdm.correlation_screen(flat, x, {"a": [0]})
    yield lambda: ecdm.feature_contributions(flat, x)
    yield lambda: ecdm.rv_interval(x[:4], x[:4])
    yield lambda: ecdm.group_test(np.arange(30) == 3, x)
    yield lambda: ecdm.mean_test(flat, flat)
    yield lambda: ecdm.mean_test(x, x, paired=True)
    yield lambda: ecdm.mean_test(x[:3], x, "moments")
    yield lambda: ecdm.covariance_test(flat, x[:, :5])
    yield lambda: ecdm.eigenvalue_test(flat, x[:, :5])
    yield lambda: ecdm.structure_test(flat)
    yield lambda: ecdm.participation_ratio(flat)
    yield lambda: ecdm.gram(np.where(np.eye(30, 5), np.nan, 1), missing="drop")
    yield lambda: ecdm.RVStream().matrix


def test_degenerate_data_is_told_from_a_bad_call(x):
    for call in degenerate_calls(x):
        with pytest.raises(ecdm.DegenerateDataError):
            call()
    for arguments in [(x, x[1:]), (x, x, "fastest"), (x, np.where(x > 2, np.nan, x))]:
        with pytest.raises(ValueError, match=r"rows|method|NaN") as caught:
            ecdm.correlation_test(*arguments)
        assert not isinstance(caught.value, ecdm.DegenerateDataError)


def test_the_warnings_have_one_base():
    kinds = [getattr(ecdm, name) for name in ecdm.__all__ if name.endswith("Warning")]
    assert len(kinds) == 5
    assert all(issubclass(kind, ecdm.ECDMWarning) for kind in kinds)
    assert issubclass(ecdm.ECDMWarning, UserWarning)
