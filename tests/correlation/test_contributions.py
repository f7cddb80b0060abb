import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import definitions
import ecdm
from support import assert_close


@pytest.mark.parametrize("estimator", ["ecdm", "u"])
def test_each_feature_gets_its_own_estimate(rng, estimator):
    x, y = rng.exponential(size=(2, 9, 4))
    cross = definitions.ecdm_cross if estimator == "ecdm" else definitions.u_cross
    found = ecdm.feature_contributions(x, y, estimator)
    assert_close(found.contribution, [cross(x, y[:, [k]]) for k in range(4)])
    assert found.covariance is None
    assert_close(
        ecdm.feature_contributions(ecdm.gram(x), y, estimator).contribution, found.contribution
    )


@pytest.mark.parametrize("n", [30, 300, 2100])
@pytest.mark.parametrize("options", ["ecdm", "u", "covariates"])
def test_they_sum_to_the_tests_estimate(rng, n, options):
    t, z = rng.normal(size=(2, n))
    y = rng.normal(size=(n, 3)) + np.outer(t, [1, 0, -1])
    design = np.column_stack([np.ones(n), z] if options == "covariates" else [np.ones(n)])
    options = {"covariates": z} if options == "covariates" else {"estimator": options}
    found = ecdm.feature_contributions(t, y, **options)
    assert_close(found.contribution.sum(), ecdm.correlation_test(t, y, **options).estimate, 1e-9)
    residual = t - design @ np.linalg.lstsq(design, t, rcond=None)[0]
    assert_close(found.covariance, residual @ y / (n - design.shape[1]))


def test_the_direction_of_a_text_trait_and_its_plot(study):
    t, y = study
    names = {"G0": "$a^$", "G1": "<b>"}
    y = y.assign(G0=9 * y["G0"], G1=-5 * y["G1"]).rename(columns=names)
    found = ecdm.feature_contributions((t > 0).map({True: "_z$", False: "A"}), y)
    frame = found.to_frame()
    assert (found.trait, list(frame.index)) == ("_z$", list(y))
    assert_close(frame["share"].sum(), 1)
    assert frame["covariance"]["$a^$"] > 0 > frame["covariance"]["<b>"]
    ax = ecdm.plot.top_features(found, 2)
    ax.figure.draw_without_rendering()  # As mathematics, these names could not be drawn.
    assert [label.get_text() for label in ax.get_yticklabels()] == list(names.values())
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "higher with _z$",
        "lower with _z$",
    ]
    assert_close([bar.get_width() for bar in ax.patches], 100 * frame["share"][:2])
    plt.close("all")
    assert "<b>" not in found._repr_html_()
    assert "<th>&lt;b&gt;</th>" in found._repr_html_()


def test_a_screen_shows_its_best_sets(study):
    sets = {f"$s^{k}_$": range(k, k + 9) for k in range(290, -1, -10)}
    screen = ecdm.correlation_screen(*study, sets)
    best = list(screen.to_frame().sort_values("log_pvalue").index[:5])
    assert [line.split()[0] for line in repr(screen).splitlines()[-5:]] == best
    assert screen._repr_html_().count("$s^") == 10
    ax = ecdm.plot.top_sets(screen, 3, rank="rv")
    ax.figure.draw_without_rendering()
    assert_close([bar.get_width() for bar in ax.patches], np.sort(screen.rv)[:-4:-1])
    ecdm.plot.top_sets(screen, rank="direction").figure.draw_without_rendering()
    ax = ecdm.plot.scores(ecdm.pca(study[1]), pd.Series(["_a", "$^$"] * 20, study[0].index))
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().texts] == ["_a", "$^$"]
    assert len(ecdm.plot.scores(ecdm.pca(study[1]), study[0]).figure.axes) == 2  # A colour scale.
    plt.close("all")


def test_any_result_is_a_table_in_a_notebook(study):
    result = ecdm.correlation_test(*study)
    assert f"<th>statistic</th><td>{result.statistic:.6g}</td>" in result._repr_html_()


def test_drivers_are_each_sets_largest_positive_contributions(study):
    t, y = study
    found = ecdm.feature_contributions(t, y)
    sets = {"mixed": [*y.columns[25:45], "unknown"], "noise": y.columns[100:107], "empty": []}
    each = found.to_frame()["contribution"].loc[lambda values: values > 0]
    expected = {name: list(each[each.index.isin(s)].nlargest(7).index) for name, s in sets.items()}
    assert found.drivers(sets, 7) == expected
    assert 0 < len(expected["noise"]) < 7
    unlabelled = ecdm.feature_contributions(t.to_numpy(), y.to_numpy())
    assert unlabelled.drivers({0: range(25, 45)}) == {
        0: [int(g[1:]) for g in expected["mixed"][:5]]
    }
