"""A result says how small its p-value could have been, and a hopeless design gets a warning."""

import math

import numpy as np
import pytest

import ecdm


def separated(rng, *sizes):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    return groups, rng.normal(size=(len(groups), 200)) + 50 * groups[:, None]


@pytest.mark.parametrize("method", ["permutation", "multilevel"])
def test_a_huge_effect_reaches_the_least_pvalue(rng, method):
    result = ecdm.correlation_test(*separated(rng, 5, 6), method, "u")
    assert result.least_pvalue == pytest.approx(1 / math.comb(11, 5))
    assert result.pvalue == pytest.approx(result.least_pvalue)


def test_the_least_pvalue_of_each_method(rng):
    x, y = separated(rng, 15, 15)
    leasts = {"moments": 2 / math.comb(30, 15), "normal": 0, "permutation": 1e-3, "rotation": 0}
    for method, least in leasts.items():
        assert ecdm.correlation_test(x, y, method, "u", 999).least_pvalue == pytest.approx(least)
    a, b = y[:15], y[15:]
    assert ecdm.mean_test(a, b).least_pvalue == 0
    assert ecdm.mean_test(a, b, "studentized", 99).least_pvalue == pytest.approx(0.01)
    assert ecdm.mean_test(a[:4], b[:4]).least_pvalue == pytest.approx(1 / 35)
    assert ecdm.mean_test(a[:7], b[:7], paired=True).least_pvalue == pytest.approx(1 / 64)


def test_every_test_warns_if_it_cannot_reach_five_percent(rng):
    (x, y), (arm, paired) = separated(rng, 3, 3), separated(rng, 5, 5)
    pair = np.tile(np.arange(5), 2)
    for least, call in [
        (0.1, lambda: ecdm.correlation_test(x, y, estimator="u")),
        (0.1, lambda: ecdm.correlation_screen(x, y, {"a": range(9)}, estimator="u")),
        (0.1, lambda: ecdm.mean_test(y[:3], y[3:])),
        (1 / 16, lambda: ecdm.mean_test(paired[:5], paired[5:], paired=True)),
        (1 / 16, lambda: ecdm.correlation_test(arm, paired, subjects=pair)),
        (
            1 / 16,
            lambda: ecdm.group_test(arm, paired, covariates=pair.astype(str), method="moments"),
        ),
    ]:
        with pytest.warns(ecdm.AccuracyWarning, match="cannot reach 5%.*rotation") as caught:
            assert call().least_pvalue == pytest.approx(least)
        assert len(caught) == 1
    with pytest.warns(ecdm.AccuracyWarning, match="cannot reach 5%.*collect more samples"):
        assert ecdm.oneway_test(y[:2], y[2:4], y[4:]).least_pvalue == pytest.approx(1 / 15)
    with pytest.warns(ecdm.AccuracyWarning, match="is 0.1; raise n_resamples"):
        ecdm.correlation_test(*separated(rng, 9, 9), "permutation", "u", 9)


def test_a_screen_warns_if_its_least_pvalue_is_above_the_adjusted_level(rng):
    x, y = separated(rng, 4, 4)
    y[:, 10:] = rng.normal(size=(8, 190))
    sets = {k: range(k, k + 10) for k in range(0, 200, 10)}
    with pytest.warns(
        ecdm.AccuracyWarning, match="minimum attainable adjusted p-value is above 5%"
    ):
        ecdm.correlation_screen(x, y, sets, method="permutation", estimator="u")
    assert ecdm.correlation_screen(x, y, sets, method="rotation").pvalue_adjusted[0] < 1e-4


def test_robust_warns_of_a_rare_level(rng):
    with pytest.warns(ecdm.AccuracyWarning, match="a level of only 2 samples"):
        assert ecdm.correlation_test(*separated(rng, 58, 2), "robust").pvalue > 0.05
    assert ecdm.correlation_test(*separated(rng, 55, 5), "robust").pvalue < 0.05
