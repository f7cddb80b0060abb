"""Arguments that could give a wrong result by default: each gives the right one, or an error."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from sklearn.neighbors import kneighbors_graph

import containers
import definitions
import ecdm
from support import assert_close

HOLDERS = {
    "pandas": lambda frame: frame,
    "anndata": containers.annotated,
    "xarray": xr.DataArray,
    "arrow": pa.Table.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, 2, sort=False),
    "gram": ecdm.gram,
}


@pytest.fixture
def blocks(rng):
    shared, ids = rng.normal(size=(30, 1)), [f"P{k}" for k in rng.permutation(30)]
    return [pd.DataFrame(shared + rng.normal(size=(30, p)), ids).add_prefix("g") for p in (50, 70)]


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_labels_are_matched_in_every_container(blocks, rng, hold):
    x, y = blocks
    shuffled = y.iloc[rng.permutation(30)]
    expected = ecdm.rv_coefficient(x.to_numpy(), y.to_numpy())
    assert_close(ecdm.rv_coefficient(x, hold(shuffled)), expected)
    assert_close(ecdm.rv_coefficient(hold(shuffled), hold(x)), expected)
    with pytest.warns(ecdm.LabelWarning, match="kept the 25 shared samples") as caught:
        found = ecdm.rv_coefficient(hold(x[2:]), hold(shuffled.drop(y.index[-3:])))
    assert_close(found, ecdm.rv_coefficient(x.to_numpy()[2:-3], y.to_numpy()[2:-3]))
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match=r"0 are shared.*align='position'"):
        ecdm.rv_coefficient(x.rename(index="other{}".format), hold(y))


def test_row_numbers(blocks, rng):
    x, y = (block.reset_index(drop=True) for block in blocks)
    assert_close(ecdm.rv_coefficient(x, y.iloc[rng.permutation(30)]), ecdm.rv_coefficient(x, y))
    filtered = y.drop([3, 4, 11])
    with pytest.warns(ecdm.LabelWarning, match="kept the 27"):
        found = ecdm.rv_coefficient(x, filtered)
    assert_close(found, ecdm.rv_coefficient(x.drop([3, 4, 11]).to_numpy(), filtered.to_numpy()))
    for pair in [(x[1:], y[:-1]), (x[2:], y[1:-1]), (x[15:], y[:15]), (x[:27], filtered)]:
        with pytest.raises(ValueError, match="different row numbers"):
            ecdm.rv_coefficient(*pair)


def test_an_input_with_no_labels_cannot_follow_two_orders(blocks, rng):
    with pytest.raises(ValueError, match="covariates has no labels to say which it follows"):
        ecdm.rv_coefficient(blocks[0], blocks[1][::-1], covariates=rng.normal(size=30))


def test_sizes_are_matched_to_named_pilots(rng):
    pilots = {"quiet": rng.normal(size=(12, 30)), "loud": 3 * rng.normal(size=(12, 30))}
    design = ecdm.PowerDesign(20)
    expected = design.power(list(pilots.values()), [8, 40])
    assert design.power(pilots, pd.Series({"loud": 40, "quiet": 8})) == expected


@pytest.mark.parametrize("dtype", [int, float])
def test_codes_are_levels_and_ages_are_not(blocks, rng, dtype):
    batch = rng.permutation(np.repeat([1, 2, 3], [7, 10, 13]))
    x, y = (block + 5.0 * (batch == 2)[:, None] for block in blocks)
    found = ecdm.correlation_test(x, y, covariates={"batch": batch.astype(dtype)})
    assert found == ecdm.correlation_test(x, y, covariates={"batch": batch.astype(str)})
    assert "batch (3 levels)" in found.design
    for numbers in (np.arange(30) % 13, batch + 0.5):
        assert "continuous" in ecdm.correlation_test(x, y, covariates=numbers).design


def test_a_kernel_brings_its_covariates_to_every_method(blocks, rng):
    x, y = (block.to_numpy() for block in blocks)
    batch = rng.permutation(np.repeat(list("abc"), [7, 10, 13]))
    kernel = ecdm.gram(y).kernel(covariates=batch)
    for method in ("auto", "normal", "permutation"):
        expected = ecdm.correlation_test(x, kernel, method, covariates=batch)
        assert_close(ecdm.correlation_test(x, kernel, method).log_pvalue, expected.log_pvalue, 1e-8)
    stream = ecdm.RVStream()
    stream.update([x, kernel])
    assert_close(stream.matrix, ecdm.rv_matrix([x, kernel], covariates=batch), 1e-8)
    rows = rng.permutation(30)[:24]
    expected = ecdm.rv_coefficient(x[rows], kernel.take(rows), covariates=batch[rows])
    assert_close(ecdm.rv_coefficient(x[rows], kernel.take(rows)), expected, 1e-8)


def test_blocks_that_were_centred_by_batch(blocks, rng):
    batch = rng.permutation(np.repeat(list("abcd"), [5, 6, 9, 10]))
    centred = [block - block.groupby(batch).transform("mean") for block in blocks]
    for call, name in [
        (ecdm.correlation_test, "log_pvalue"),
        (lambda *xy, **given: ecdm.correlation_test(*xy, "normal", **given), "log_pvalue"),
        (ecdm.rv_interval, "estimate"),
        (ecdm.shared_axes, "values"),
        (ecdm.feature_contributions, "estimate"),
    ]:
        with pytest.warns(ecdm.ECDMWarning, match="lack the same 3 directions"):
            found = call(*centred)
        assert_close(getattr(found, name), getattr(call(*blocks, covariates=batch), name), 1e-6)


def test_a_sample_with_no_value_is_left_out(blocks):
    x, y = (block.to_numpy(copy=True) for block in blocks)
    x[7] = x[2, :40] = y[0] = np.nan
    kept, mean = np.delete(np.arange(30), [0, 7]), {"missing": "mean"}
    with pytest.warns(ecdm.ECDMWarning, match="left out 1 sample with no value"):
        found = [ecdm.rv_coefficient(x, y, **mean)]
    with pytest.warns(ecdm.ECDMWarning, match="left out 1 sample|kept the 28"):
        found.append(ecdm.rv_coefficient(ecdm.gram(x, **mean), ecdm.gram(y, **mean)))
    assert_close(found[0], ecdm.rv_coefficient(x[kept], y[kept], **mean))
    assert_close(found[1], found[0], 0.01)  # Each Gram's means are those of its own samples.
    with pytest.warns(ecdm.ECDMWarning, match="with no value in x: 7"):
        result = ecdm.mean_test(x[:12], x[12:], **mean)
    assert result == ecdm.mean_test(np.delete(x[:12], 7, 0), x[12:], **mean)


@pytest.mark.usefixtures("single_at_any_size")
@pytest.mark.parametrize("kind", ["first row", "far groups", "low rank"])
def test_single_precision_has_five_digits(rng, kind):
    trait, y = rng.normal(size=60), rng.normal(size=(60, 3000))
    if kind == "first row":
        y[0, 5] = 9999
    elif kind == "far groups":
        y[25:] += 400 * rng.normal(size=3000)
    else:
        y = y[:, :2] @ y[:2]
    single, double = (ecdm.gram(y, precision=name) for name in ("single", "double"))
    assert_close(*(ecdm.correlation_test(trait, g).pvalue for g in (single, double)), 1e-5)
    assert_close(*(ecdm.pca(g, 11).values for g in (single, double)), 1e-5)


@pytest.mark.parametrize("size", [1e3, 1e5, 1e9])
def test_a_column_that_dwarfs_the_rest_hides_no_axis(rng, size):
    shared = rng.normal(size=(80, 3))
    x, y = (
        np.c_[
            shared[:, 1:] @ rng.normal(size=(2, p)) + rng.normal(size=(80, p)), size * shared[:, 0]
        ]
        for p in (300, 200)
    )
    if size < 1e4:
        assert ecdm.shared_axes(x, y).n_axes == 3
    else:
        with pytest.raises(ValueError, match=r"dwarf the rest.*scale=True"):
            ecdm.shared_axes(x, y)


def test_the_folds_of_discrete_rows_do_not_follow_their_order(rng):
    # Every row has the same norm, before centring and after.
    shared = rng.permutation(np.arange(40) % 2)
    x, y = (
        np.column_stack([shared, shared, *(rng.permutation(shared) for _ in range(p))])
        for p in (9, 12)
    )
    order = rng.permutation(40)
    first, second = ecdm.shared_axes(x, y, 1), ecdm.shared_axes(x[order], y[order], 1)
    assert_close(np.abs(second.x_scores), np.abs(first.x_scores[order]), 1e-6)


def test_shared_axes_fills_no_trait_and_checks_its_size(blocks, monkeypatch):
    x, y = blocks
    with pytest.raises(ValueError, match="never imputed"):
        ecdm.shared_axes(x["g0"].mask(x["g0"] > 1), y, missing="mean")
    monkeypatch.setattr("ecdm._base.options.MAX_CELLS", 8000)
    with pytest.raises(ValueError, match="the loadings would be"):
        ecdm.shared_axes(np.tile(x, 20), y)


def test_a_graph_of_neighbours_is_no_data(rng):
    points = rng.normal(size=(200, 5))
    graph = kneighbors_graph(points, 4, mode="distance")
    for given in (graph, graph.toarray(), graph.maximum(graph.T)):
        with pytest.raises(ValueError, match="is square and"):
            ecdm.rv_coefficient(points, given)
    counts = rng.poisson(0.1, (200, 200))
    assert_close(ecdm.trace_of_square(counts, "u"), definitions.u_square_fast(counts))


def test_pairs_that_share_no_feature_have_nothing_to_test(rng):
    y = np.diag(rng.uniform(1, 9, 200)) @ np.eye(200, 300)
    with pytest.raises(ecdm.DegenerateDataError, match=r"no variance|must vary"):
        ecdm.correlation_test(np.arange(200) % 2, y, subjects=np.arange(200) // 2)
    with pytest.raises(ecdm.DegenerateDataError):
        ecdm.group_test(np.arange(200) % 2, y, subjects=np.arange(200) // 2)
    with pytest.raises(ecdm.DegenerateDataError):
        ecdm.mean_test(y[::2], y[1::2], paired=True)
