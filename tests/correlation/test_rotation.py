"""The rotation test, against t tests, random rotations and closed forms."""

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

import ecdm
from ecdm import _core


def rotated(x, y, **options):
    return ecdm.correlation_test(x, y, "rotation", **options)


def log_t_test(t, df):
    return float(mpmath.log(mpmath.betainc(df / 2, 0.5, 0, df / (df + mpmath.mpf(t) ** 2), True)))


@pytest.mark.parametrize("n", [2, 3, 5, 12, 60])
@pytest.mark.parametrize("shift", [0, 1, 30, 1e3, 1e5])
def test_one_feature_gives_the_t_tests(rng, n, shift):
    a, b = rng.normal(size=n), rng.normal(shift, size=n)
    trait, y, pair = np.repeat(["a", "b"], n), np.r_[a, b], np.tile(np.arange(n), 2)
    cases = [({}, stats.ttest_ind(a, b).statistic, 2 * n - 2)]
    if n > 2:
        paired = stats.ttest_rel(a, b).statistic, n - 1
        cases += [({"subjects": pair}, *paired), ({"covariates": pair.astype(str)}, *paired)]
    for options, t, df in cases:
        expected = pytest.approx(log_t_test(t, df), abs=1e-8)
        assert rotated(trait, y, **options).log_pvalue == expected
        assert rotated(y, trait, **options).log_pvalue == expected
        screen = ecdm.correlation_screen(trait, y, {"one": [0]}, method="rotation", **options)
        assert screen.log_pvalue[0] == expected


def test_a_slope_given_a_covariate(rng):
    z, noise, other = rng.normal(size=(3, 9))
    x = z + other
    design, y = np.c_[np.ones(9), z, x], 3 * z + x + noise
    slopes, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    t = slopes[2] / np.sqrt(squares / 6 * np.linalg.inv(design.T @ design)[2, 2])
    assert rotated(x, y, covariates=z).log_pvalue == pytest.approx(log_t_test(t, 6), abs=1e-9)


def test_pairs_given_a_covariate(rng):
    pair, x, z = np.arange(14) // 2, np.arange(14) % 2, rng.normal(size=14)
    design, y = np.c_[np.eye(7)[pair], z, x], 3 * z + x + rng.normal(size=14)
    slopes, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    t = slopes[-1] / np.sqrt(squares / 5 * np.linalg.inv(design.T @ design)[-1, -1])
    found = rotated(x, y, subjects=pair, covariates=z)
    assert found.log_pvalue == pytest.approx(log_t_test(t, 5), abs=1e-9)


def test_it_is_the_share_of_random_directions(rng):
    x, z = rng.normal(size=(2, 8))
    y = rng.normal(size=(8, 30)) * np.geomspace(3, 0.2, 30) + 0.5 * x[:, None]
    left = linalg.null_space(np.c_[np.ones(8), z].T)
    directions = np.vstack([x @ left, rng.normal(size=(200_000, 6))])
    energies = np.square(directions @ left.T @ y).sum(axis=1) / np.square(directions).sum(axis=1)
    result = rotated(x, y, covariates=z)
    assert result.pvalue == pytest.approx(np.mean(energies >= energies[0]), abs=0.003)
    assert result.least_pvalue == 0
    for blocks in ((y, x), (ecdm.gram(x), ecdm.gram(y)), (x * 1e60, y * 1e-70 + 1e-68)):
        assert rotated(*blocks, covariates=z).pvalue == pytest.approx(result.pvalue)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 2000), (2000, 1), (40, 7), (300, 300)])
@pytest.mark.parametrize("ratio", [1e-9, 1e-3, 0.9, 1, 50, 1e12])
def test_the_tail_of_two_weights_is_beta(a, b, ratio):
    expected = mpmath.log(mpmath.betainc(b / 2, a / 2, 0, 1 / (1 + mpmath.mpf(ratio)), True))
    found = _core.log_quadratic_tail([1.0] * a + [-ratio] * b)
    assert found == pytest.approx(float(expected), rel=1e-11, abs=1e-9)


@pytest.mark.parametrize("n", [6, 300])
def test_a_screen_is_its_single_tests(rng, n):
    x, z, y = rng.normal(size=n), rng.normal(size=n), rng.normal(size=(n, 60))
    y[:, :5] += 1e4 * x[:, None]
    sets = {"huge": range(5), "few": range(5, 8), "many": range(8, 60)}
    for covariates in (None, z):
        screen = ecdm.correlation_screen(x, y, sets, method="rotation", covariates=covariates)
        single = [rotated(x, y[:, s], covariates=covariates).log_pvalue for s in sets.values()]
        np.testing.assert_allclose(screen.log_pvalue, single, rtol=1e-9)


def test_what_it_cannot_take(rng):
    y = rng.normal(size=(12, 20))
    with pytest.raises(ValueError, match="has 3 columns or levels; test one column or two levels"):
        rotated(list("abc") * 4, y)
    with pytest.warns(ecdm.AccuracyWarning, match="groups of 3 and 9 it rejects far too often"):
        rotated(np.arange(12) < 3, y)
    with pytest.raises(ValueError, match="average replicates"):
        rotated(np.arange(12) % 2, y, subjects=np.arange(12) // 4)
