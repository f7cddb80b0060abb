"""``ecdm axes``, the loadings of ``ecdm pca``, and what a report needs."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ecdm
from support import assert_close


@pytest.fixture
def study(run, rng):
    ids = [f"s{k}" for k in rng.permutation(33)]
    sheet = pd.DataFrame({"dose": rng.choice([0.0, 0.5, 50.0], 33), "batch": list("abb" * 11)}, ids)
    shared = rng.normal(size=(33, 1)) + (sheet[["dose"]].to_numpy() > 1)
    x, y = (
        pd.DataFrame(rng.normal(size=(33, p)) + shared * rng.normal(size=p), ids).add_prefix(name)
        for name, p in (("=g$", 40), ("m", 25))
    )
    x.T.to_csv("genes.csv")
    y.sample(frac=1, random_state=0).to_csv("lipids.csv")
    sheet.sort_index().rename_axis("id").to_csv("sheet.csv")
    return x, y, sheet


def test_from_files_to_scores_loadings_and_a_figure(run, study, tmp_path):
    x, y, sheet = study
    files = "--out scores.csv --loadings loadings.tsv --plot axes.svg"
    line = "axes genes.csv lipids.csv --samples sheet.csv --covariates batch --color dose --axes 2"
    out, _ = run(f"{line} {files}")
    expected = ecdm.shared_axes(x, y, 2, covariates=sheet[["batch"]])
    assert repr(expected) in out
    scores = pd.read_csv("scores.csv", index_col="sample").loc[x.index]
    assert list(scores) == ["x_axis1", "x_axis2", "y_axis1", "y_axis2"]
    assert_close(scores, np.c_[expected.x_scores, expected.y_scores], 1e-8)
    loadings = pd.read_csv("loadings.tsv", sep="\t")
    assert list(loadings["feature"]) == [*("'" + x.columns), *y.columns]
    assert list(loadings["table"]) == ["genes.csv"] * 40 + ["lipids.csv"] * 25
    assert_close(loadings[["axis1", "axis2"]], np.r_[expected.x_vectors, expected.y_vectors], 1e-8)
    assert "lipids, held-out score" in (tmp_path / "axes.svg").read_text("utf-8")


def test_unrelated_tables_get_no_figure(run, study, rng, tmp_path):
    pd.DataFrame(rng.normal(size=(33, 30)), study[0].index).add_prefix("n").to_csv("noise.csv")
    assert "no shared axis" in run("axes genes.csv noise.csv")[0]
    assert "none to draw" in run("axes genes.csv noise.csv --out scores.csv --plot axes.png", 1)[1]
    assert not (tmp_path / "scores.csv").exists()
    assert not (tmp_path / "axes.png").exists()


def test_the_figure(study):
    x, y, sheet = study
    axes = ecdm.shared_axes(x, y, 2)
    scores, first, second = ecdm.plot.shared_axes(axes, 1, sheet["dose"]).axes
    assert scores.get_legend().get_title().get_text() == "dose"
    assert {text.get_text() for text in scores.get_legend().get_texts()} == {"0", "0.5", "50"}
    for points in scores.collections:
        rows = sheet["dose"] == float(points.get_label())
        assert_close(points.get_offsets(), np.c_[axes.x_scores[rows, 1], axes.y_scores[rows, 1]])
    assert ("not significant" in scores.get_title()) == (axes.pvalues[1] > 0.05)
    for ax, features in zip((first, second), axes.drivers(12)[1].values(), strict=True):
        names = [label.get_text() for label in ax.get_yticklabels()]
        assert dict(zip(names, [bar.get_width() for bar in ax.patches], strict=True)) == dict(
            features
        )
    assert len(ecdm.plot.shared_axes(ecdm.shared_axes(ecdm.gram(x), y)).axes) == 2
    with pytest.raises(ValueError, match="axis must be an integer from 0 to 1"):
        ecdm.plot.shared_axes(axes, 2)
    with pytest.raises(ValueError, match="labels of the result and color differ"):
        ecdm.plot.shared_axes(axes, color=sheet["dose"][1:])
    with pytest.raises(ValueError, match="no shared axis"):
        ecdm.plot.shared_axes(ecdm.shared_axes(x, y, alpha=1e-300))
    plt.close("all")


def test_pca_counts_and_writes_loadings(run, study, tmp_path):
    x = study[0]
    out, _ = run("pca genes.csv --axis 1 --components 3 --loadings loadings.csv --plot pca.svg")
    assert ecdm.count_components(x) == 1
    assert "1 component above the noise" in out
    picture = (tmp_path / "pca.svg").read_text("utf-8")
    assert "1 component above the noise" in picture
    assert "of variance, corrected" in picture
    assert_close(pd.read_csv("loadings.csv", index_col=0), ecdm.pca(x, 3, "nrm").vectors, 1e-8)


def test_the_test_gives_an_interval_and_labels_its_error(run, study):
    out, _ = run("test genes.csv lipids.csv")
    interval = ecdm.rv_interval(*study[:2])
    assert f"interval is {interval.low:.2g} to {interval.high:.2g}" in out
    assert "(under the null hypothesis)" in out
    assert "whitened_both" in run("test genes.csv lipids.csv --adaptive")[0]


def test_two_columns_that_hold_the_variance(run, study):
    (study[1].iloc[:, :10] * np.r_[1, 100, 90, np.ones(7)]).to_csv("clinical.csv")
    _, err = run("test genes.csv clinical.csv")
    assert "'m1', 'm2' hold 99." in err.replace("'m2', 'm1'", "'m1', 'm2'").replace("100.0", "99.")
    assert "give --scale" in err


def test_plots_name_what_they_show(study):
    x, y, sheet = study
    sets = {"a": x.columns[:9], "b": x.columns[9:]}
    screen = ecdm.correlation_screen(sheet["dose"], x, sets, estimator="u")
    for rank, words in (("pvalue", "p-value"), ("enrichment", "enrichment")):
        ax = ecdm.plot.top_sets(screen, rank=rank)
        shown = [float(label.get_text()) for label in ax.child_axes[0].get_yticklabels()]
        assert shown == pytest.approx(screen.pvalue_adjusted[screen.ranking(rank)], rel=0.05)
        assert ax.get_ylabel() == f"sets, ranked by {words}"
    blocks = {"genes": x, "lipids": y}
    ax = ecdm.plot.rv_heatmap(ecdm.rv_matrix(blocks, "u"), blocks)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(blocks)
    plt.close("all")


def test_the_seed_chooses_the_folds(run, study):
    x, y, _ = study
    for seed in (0, 5):
        run(f"axes genes.csv lipids.csv --axes 1 --seed {seed} --out {seed}.csv")
        found = pd.read_csv(f"{seed}.csv", index_col=0)["x_axis1"]
        assert_close(found, ecdm.shared_axes(x, y, 1, rng=seed).x_scores[:, 0], 1e-8)
    assert not pd.read_csv("0.csv").equals(pd.read_csv("5.csv"))


@pytest.mark.parametrize("flags", ["", "--scale"])
def test_components_are_counted_on_standardised_features(run, rng, flags):
    x = rng.normal(size=(40, 200)) * np.r_[30, 20, 12, np.ones(197)]
    x[:, 100:] += rng.normal(size=(40, 1))
    pd.DataFrame(x).add_prefix("G").rename(index="S{}".format).to_csv("x.csv")
    assert ecdm.count_components(x) == 1 < ecdm.count_components(ecdm.gram(x))
    assert "show 1 component above" in run(f"pca x.csv --axis 0 {flags}")[0]
