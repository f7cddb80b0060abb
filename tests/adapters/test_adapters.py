"""The scikit-learn transformer and the plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import ecdm
from ecdm.sklearn import HDPCA
from support import assert_close, ignore_order


@ignore_order
@pytest.mark.parametrize(
    "estimator", [HDPCA(), HDPCA(1, estimator="nrm"), HDPCA(shuffle=True)], ids=repr
)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    # That check runs only if SciPy was told to use the array API before it was imported.
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {
        "check_array_api_input"
    }


def test_in_a_pipeline_with_pandas_output(rng):
    classes = rng.integers(2, size=40)
    x = pd.DataFrame(rng.normal(size=(40, 500)) + classes[:, None], index=range(100, 140))
    pipeline = make_pipeline(HDPCA(2), LogisticRegression()).set_output(transform="pandas")
    assert pipeline.fit(x[:30], classes[:30]).score(x[30:], classes[30:]) == 1
    frame = pipeline[0].transform(x)
    assert list(frame.columns) == ["hdpca0", "hdpca1"]
    assert frame.index.equals(x.index)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_transform_projects_and_scores_are_the_methods_own(rng, kind):
    x = rng.poisson(0.1, size=(30, 200)) + np.r_[1e3, np.zeros(199)]
    model, result = HDPCA(3).fit(kind(x)), ecdm.pca(x, 3)
    assert_close(model.scores_, result.scores)
    for rows in (x, x[:1]):
        assert_close(model.transform(kind(rows)), (rows - x.mean(axis=0)) @ result.vectors)


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


def test_scree(rng, ax):
    result = ecdm.pca(rng.normal(size=(12, 40)))
    assert ecdm.plot.scree(result, ax=ax) is ax
    assert_close([line.get_ydata() for line in ax.lines], [result.sample_values, result.values])
    assert ecdm.plot.scree(result) is not ax
    with pytest.raises(TypeError, match=r"ecdm\.pca"):
        ecdm.plot.scree(result.values)


def test_scores_keep_each_group_with_its_name(rng, ax):
    result, groups = ecdm.pca(rng.normal(size=(12, 40))), ["b10", "b2", "a"] * 4
    assert ecdm.plot.scores(result, groups, (2, 0), ax=ax) is ax
    assert [text.get_text() for text in ax.get_legend().texts] == groups[:3]
    assert_close(ax.collections[1].get_offsets(), result.scores[1::3, [2, 0]])
    with pytest.raises(ValueError, match="12 entries"):
        ecdm.plot.scores(result, groups[1:])


@pytest.mark.parametrize("hold", [list, np.array, np.vstack, pd.array, pl.Series, xr.DataArray])
def test_scores_colour_by_a_scale_and_show_samples_that_lack_it(rng, ax, hold):
    result, ages = ecdm.pca(rng.normal(size=(16, 40))), np.r_[np.nan, rng.normal(size=15)]
    (points,) = ecdm.plot.scores(result, hold(ages), ax=ax).collections
    ax.figure.draw_without_rendering()
    assert_close(points.get_array()[1:], ages[1:])
    assert not np.ma.is_masked(points.get_offsets())
    assert list(points.get_facecolors()[0]) == [0.7, 0.7, 0.7, 1]


@pytest.mark.parametrize("hold", [pd.Categorical, pd.Index, pd.DataFrame, pl.Series, xr.DataArray])
def test_scores_take_groups_in_any_container(rng, ax, hold):
    ecdm.plot.scores(ecdm.pca(rng.normal(size=(12, 40))), hold(list("bab" * 4)), ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["b", "a"]
    assert [len(points.get_offsets()) for points in ax.collections] == [8, 4]


def test_scores_name_far_samples_and_keep_the_legend_off_the_points(rng, ax):
    x = rng.normal(size=(40, 200)) + np.repeat([0, 1], [32, 8])[:, None]
    groups = ["many"] * 32 + ["few"] * 8
    x[5] += 2 * rng.normal(size=200) + 3 * (np.arange(200) % 2 - 0.5)
    frame = pd.DataFrame(x, [f"${k}$" for k in range(40)])
    ecdm.plot.scores(ecdm.pca(frame, 2, "nrm"), groups, ax=ax)
    assert [(text.get_text(), text.get_parse_math()) for text in ax.texts] == [("$5$", False)]
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1


def test_top_sets(rng, ax):
    y = rng.normal(size=(30, 9))
    screen = ecdm.correlation_screen(y[:, 4], y, {f"s{k}": [k] for k in range(9)})
    assert ecdm.plot.top_sets(screen, 3, ax=ax) is ax
    assert ax.get_yticklabels()[0].get_text() == "s4 (1)"
    assert_close([bar.get_width() for bar in ax.patches], -np.log10(np.sort(screen.pvalue)[:3]))
    ax = ecdm.plot.top_sets(screen, 3, rank="enrichment", ax=ax.figure.subplots())
    dots, best = ax.collections[-1], screen.ranking("enrichment")[:3]
    assert_close(dots.get_offsets()[:, 0], screen.enrichment[best])
    assert_close(dots.get_sizes() / dots.get_sizes()[0], np.maximum(screen.rv[best], 0.05))
    red, _, blue, _ = dots.get_facecolors()[0]
    assert red > blue
    assert list(dots.get_facecolors()[2]) == [1, 1, 1, 1]


def test_rv_heatmap(rng, ax):
    matrix = ecdm.rv_matrix(rng.normal(size=(3, 10, 5)), axis=0)
    assert ecdm.plot.rv_heatmap(matrix, "cab", ax=ax) is ax
    assert_close(ax.images[0].get_array(), matrix)
    assert [label.get_text() for label in ax.get_yticklabels()] == list("cab")
