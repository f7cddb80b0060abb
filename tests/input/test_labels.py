"""Labels that disagree are never matched in silence, and align= gives the right answer."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import ecdm
from containers import IN_MEMORY, LABELLED
from ecdm import LabelWarning
from ecdm._tables import chunks, tables
from support import EVERY_FUNCTION, assert_close, assert_same_results, peak_bytes

BLOCKS = ["cross_covariance", "product_of_traces", "rv_coefficient", "rv_matrix"]
BLOCKS += ["contributions", "correlation_test", "correlation_screen"]
GROUPS = ["mean_test", "oneway_test", "sample_sizes", "decide", "region", "eigenvalue_test"]

# Files are left to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture
def frames(rng):
    labels = [f"P{i:02}" for i in range(20)], [f"G{k}" for k in range(9)]
    x, y = (pd.DataFrame(values, *labels) for values in rng.exponential(size=(2, 20, 9)))
    return x, y + x


def other_samples(frame):
    return frame.rename(index="Q{}".format)


@pytest.mark.parametrize("name", BLOCKS)
@pytest.mark.parametrize("axis", [0, 1])
def test_blocks_shifted_by_one_sample(frames, name, axis):
    x, y = frames[0][1:], frames[1][:-1]
    given, function = [x.T, y.T] if axis else [x, y], EVERY_FUNCTION[name]
    assert_same_results(function, given, [x.to_numpy(), y.to_numpy()], axis=axis, align="position")
    with pytest.warns(LabelWarning, match="kept the 18 shared samples, and dropped 1 of .* and 1"):
        assert_same_results(function, given, [x[:-1], y[1:]], axis=axis)


@pytest.mark.parametrize("name", GROUPS)
@pytest.mark.parametrize("axis", [0, 1])
def test_groups_that_each_lack_a_feature(frames, name, axis):
    x, y = frames[0].drop(columns="G2"), other_samples(frames[1]).drop(columns="G7").iloc[:, ::-1]
    given, function = [x.T, y.T] if axis else [x, y], EVERY_FUNCTION[name]
    shared = x.columns.drop("G7")
    with pytest.warns(LabelWarning, match="kept the 7 shared features"):
        assert_same_results(function, given, [x[shared], y[shared]], axis=axis)


@pytest.mark.parametrize("kind", LABELLED)
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.slow
def test_every_container_is_checked_and_joined(frames, kind, axis, tmp_path, monkeypatch, rng):
    monkeypatch.setattr(tables, "COPIED_CELLS", 80)
    monkeypatch.setattr(tables, "copied_width", lambda n: 4)
    x, y = frames
    for name, clean, mixed in [
        ("correlation_screen", y, y.iloc[rng.permutation(20)]),
        ("region", other_samples(y), other_samples(y).iloc[:, rng.permutation(9)]),
    ]:
        given = [LABELLED[kind](z.T if axis else z, tmp_path) for z in (x, mixed)]
        assert_same_results(EVERY_FUNCTION[name], given, [x, clean], axis=axis)
    found = ecdm.pca(given[0], 2, axis=axis)
    assert_close(found.vectors, ecdm.pca(x, 2).vectors)
    assert [list(found.sample_labels), list(found.feature_labels)] == [list(x.index), list(x)]


@pytest.mark.parametrize("kind", list(IN_MEMORY)[1:])
@pytest.mark.parametrize("name", EVERY_FUNCTION)
def test_labelled_containers_give_the_arrays_result(frames, kind, name):
    x, y = frames[0], frames[1] if name not in GROUPS else other_samples(frames[1])
    given = [IN_MEMORY[kind](z, None) for z in (x, y)]
    assert_same_results(EVERY_FUNCTION[name], given, [x.to_numpy(), y.to_numpy()])


@pytest.mark.parametrize(
    ("spell", "cause"),
    [
        (lambda i: f"P{i}_rna", "suffix such as '_rna'"),
        (lambda i: f"X.P{i}", "prefix such as 'X.'"),
        (lambda i: f"p{i}", "letter case"),
        (lambda i: f"P{i} ", "spaces"),
        (lambda i: f"P-{i}", "punctuation"),
        (lambda i: f"GSM{900 + i}", "different kinds of ID"),
    ],
)
def test_the_likely_cause_is_named(frames, rng, spell, cause):
    x, y = frames
    x.index, y.index = [f"P{i}" for i in range(20)], [spell(i) for i in range(20)]
    with pytest.raises(ValueError, match=cause):
        ecdm.correlation_test(x, y.iloc[rng.permutation(20)])


def test_integers_against_their_text(frames):
    x, y = frames
    expected = ecdm.rv_coefficient(x, y)
    x.index, y.index = range(101, 121), map(str, range(101, 121))
    assert_close(ecdm.rv_coefficient(x, y[::-1]), expected)
    with pytest.raises(ValueError, match="leading zeros"):
        ecdm.rv_coefficient(x, y.rename(index="0{}".format))


def test_default_labels_stay_quiet(frames):
    x, y = frames
    expected = ecdm.correlation_test(x, y)
    plain = y.reset_index(drop=True)
    for other in (plain, plain.rename(index=str), pl.from_pandas(y), xr.DataArray(y.to_numpy())):
        assert_close(ecdm.correlation_test(x, other).pvalue, expected.pvalue)
    assert ecdm.mean_test(x, pl.from_numpy(y.to_numpy())) == ecdm.mean_test(x, y.to_numpy())
    with pytest.raises(ValueError, match=r"blocks\[1\] and blocks\[2\]"):
        ecdm.rv_matrix([plain, x, other_samples(y)])


def test_dates_and_missing_labels_are_compared_as_values(frames):
    x, y = frames
    x.index = y.index = pd.date_range("2020", periods=20)
    expected = ecdm.rv_coefficient(x, y)
    assert_close(ecdm.rv_coefficient(ecdm.gram(x), xr.DataArray(y[::-1]), align="labels"), expected)
    x.index = pd.Index([*range(1, 20), pd.NA], dtype="Int64")
    y.index = pd.Index([*range(1, 20), np.nan])
    assert_close(ecdm.rv_coefficient(ecdm.gram(x), y), expected)
    with pytest.warns(LabelWarning, match="kept the 19"):
        found = ecdm.rv_coefficient(x, y, align="labels")
    assert_close(found, ecdm.rv_coefficient(x.iloc[:19], y.iloc[:19]))


def test_a_gram_is_joined_and_added_by_its_labels(frames):
    x, y = frames
    with pytest.warns(LabelWarning, match="dropped 3 of x"):
        found = ecdm.rv_coefficient(ecdm.gram(x), y[:2:-1], align="labels")
    assert_close(found, ecdm.rv_coefficient(x[3:], y[3:]))
    with pytest.raises(ValueError, match="labels of g1 and g2 differ"):
        ecdm.gram(x[1:]) + ecdm.gram(y[:-1])
    both = ecdm.gram(xr.DataArray(x)) + ecdm.gram(xr.DataArray(y[::-1]))
    assert_close(both.matrix, ecdm.gram(np.hstack([x, y])).matrix)


def test_arguments_that_meet_a_result_are_matched_too(frames):
    x, y = frames
    model, square = ecdm.sklearn.HDPCA(2).fit(xr.DataArray(x)), ecdm.covariance_square(x)
    turned = y.iloc[:, ::-1]
    for given in (IN_MEMORY["anndata"](turned, None), xr.DataArray(turned)):
        assert_close(model.transform(given), model.transform(y.to_numpy()))
    for given in (x.mean()[::-1], xr.DataArray(x.mean()[::-1])):
        assert_close(square @ given, square @ x.mean().to_numpy())
        assert_close(square.dot(given), square @ x.mean().to_numpy())
    result, is_high = ecdm.pca(x), x["G0"] > x["G0"].median()
    ax = ecdm.plot.scores(result, xr.DataArray(is_high[::-1]))
    for points in ax.collections:
        assert_close(
            points.get_offsets(), result.scores[is_high == (points.get_label() == "True"), :2]
        )
    ax.figure.clear()


@pytest.mark.parametrize(
    ("change", "align", "message"),
    [
        (lambda y: y.rename(index={"P03": "P04"}), "labels", "y repeats 'P04'"),
        (lambda y: y.to_numpy(), "labels", "y has none"),
        (lambda y: y, "inner", "None, 'labels' or 'position'"),
        (lambda y: y[1:], "position", "same number of rows"),
    ],
)
def test_refusals(frames, change, align, message):
    with pytest.raises(ValueError, match=message):
        ecdm.correlation_test(frames[0], change(frames[1]), align=align)


def test_too_few_shared_samples(frames):
    with pytest.warns(LabelWarning), pytest.raises(ValueError, match="share 2 samples"):
        ecdm.correlation_test(frames[0][:8], frames[1][6:], align="labels")


def test_a_join_does_not_copy_the_large_input(rng, monkeypatch):
    monkeypatch.setattr(chunks, "COPIED_CELLS", 2**16)
    y = pd.DataFrame(rng.normal(size=(40, 50_000)), index=range(100, 140))
    t = y[0].iloc[rng.permutation(40)]
    assert peak_bytes(lambda: ecdm.correlation_test(t, y, align="labels")) < y.size * 8 / 5


@pytest.mark.parametrize(
    "call",
    [
        lambda a, b: ecdm.correlation_test(
            a, b.set_axis(a.columns, axis=1).rename(index=lambda k: k + 500)
        ),
        lambda a, b: ecdm.mean_test(a, b),
        lambda a, b: ecdm.pca(a.rename_axis("gene_id")),
        lambda a, b: ecdm.pca(a.rename(index="ENSG00000{}".format)),
        lambda a, b: ecdm.gram(a.set_axis([f"GSM{k}" for k in range(12)], axis=1)),
        lambda a, b: ecdm.gram(xr.DataArray(a.to_numpy(), dims=("probe", "array"))),
    ],
)
def test_few_genes_in_rows_show_in_the_labels(rng, call):
    a, b = (
        pd.DataFrame(rng.normal(size=(300, 12)), range(1000, 1300), [f"{s}{k}" for k in range(12)])
        for s in "AB"
    )
    with pytest.raises(ValueError, match="pass axis=1"):
        call(a, b)
