"""Time series, against the method written out with matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecdm
from support import assert_close

is_noted = pytest.mark.filterwarnings("ignore:neighbouring rows are alike")


def series(rng, n, rho, p=100):
    x = rng.normal(size=(n, p))
    for i in range(1, n):
        x[i] += rho * x[i - 1]
    return x


def literal(x, y, runs):
    """Return RV, z and the p-value."""

    def lagged(block, lag):
        return np.square(block[lag:] - block[:-lag]).sum(axis=1).mean()

    rho = np.clip(max(lagged(block, 2) / lagged(block, 1) - 1 for block in (x, y)), 0, 1)
    n = len(x) - 1
    run = np.arange(n) * runs // n
    a, b = (pd.DataFrame(block[1:] - rho * block[:-1]) for block in (x, y))
    a, b = ((block - block.groupby(run).transform("mean")).to_numpy() for block in (a, b))
    member, gap = np.eye(runs)[run], np.subtract.outer(range(runs), range(runs))
    xy, xx, yy = (member.T @ ((s @ s.T) * (t @ t.T)) @ member for s, t in ((a, b), (a, a), (b, b)))
    w, xx, yy = (terms * (np.abs(gap) > 1) for terms in (xy, xx, yy))
    beside = 2 * (runs - 1) * max(xy[gap == 1].mean() - w[np.abs(gap) > 1].mean(), 0)
    deviation = np.sqrt(2 * np.square(w).sum())
    z = w.sum() / deviation / (1 + beside * (n - runs) / np.square(a).sum() / np.square(b).sum())
    skewness = max(8 * np.trace(w @ w @ w) / deviation**3, 0)
    pvalue = max(stats.pearson3.sf(z, skewness), 2.0 ** (1 - runs))
    return w.sum() / np.sqrt(xx.sum() * yy.sum()), z, pvalue


@pytest.mark.parametrize(("n", "runs"), [(25, 8), (47, 8), (72, 12), (243, 18)])
@pytest.mark.parametrize("p", [1, 40])
def test_the_definition(rng, n, runs, p):
    are_equal = []
    for strength in (0, 0.1, 0.2, 0.3, 1, 2):
        shared = strength * series(rng, n, 0.5, 1)
        x, y = series(rng, n, 0.3, p) + shared, 1e3 + series(rng, n, 0.8) + shared
        found, (rv, z, pvalue) = ecdm.correlation_test(x, y, serial=True), literal(x, y, runs)
        assert_close([found.rv, found.statistic], [rv, z], 1e-7)
        assert_close(found.estimate / found.standard_error, z, 1e-7)
        assert found.pvalue >= pvalue * (1 - 1e-6)
        are_equal.append(found.pvalue == pytest.approx(pvalue))
        assert found.design.startswith(f"a time series of {n} samples, in {runs} runs")
        assert_close(ecdm.rv_matrix([ecdm.gram(y), x], serial=True)[0, 1], rv, 1e-7)
        assert_close(ecdm.correlation_test(y, x, serial=True).pvalue, found.pvalue, 1e-6)
    assert any(are_equal)


@pytest.mark.parametrize("p", [1, 100])
def test_the_default_finds_a_series(rng, p):
    x, y = series(rng, 80, 0.95, p), series(rng, 80, 0.9, 500)
    with pytest.warns(ecdm.ECDMWarning, match="taken as a time series.*serial=False"):
        found = ecdm.correlation_test(x, y)
    assert found == ecdm.correlation_test(x, y, serial=True)
    for options in ({"serial": False}, {"subjects": range(80)}):
        assert ecdm.correlation_test(x, y, **options).pvalue < 1e-3 < 0.01 < found.pvalue


@is_noted
def test_rv_and_its_interval(rng):
    x, y = series(rng, 200, 0.9), series(rng, 200, 0.9)
    assert abs(ecdm.rv_coefficient(x, y)) < 0.05 < 0.5 < ecdm.rv_coefficient(x, y, serial=False)
    interval = ecdm.rv_interval(x, x[:, :25])
    assert interval.low < 0.5 < interval.high < interval.low + 0.2
    assert interval.design.startswith("a time series")
    assert ecdm.rv_difference(x, x[:, :50], y).pvalue < 1e-4


@is_noted
def test_smoothing_that_outlasts_a_run_is_no_finding(rng):
    sums = rng.normal(size=(100, 2, 45, 300)).cumsum(axis=2)
    pvalues = [ecdm.correlation_test(*(pair[:, 9:] - pair[:, :-9])).pvalue for pair in sums]
    assert np.mean(np.less_equal(pvalues, 0.05)) < 0.12


def test_an_alternating_stimulus_is_found(rng):
    x = np.arange(72) % 2
    y = series(rng, 72, 0.7) + np.outer(x, rng.normal(size=100))
    assert ecdm.correlation_test(x, y, serial=True).pvalue < 0.01


def test_covariates_of_a_series_leave_no_trace(rng):
    time, (x, y) = np.arange(96), (series(rng, 96, 0.6) for _ in range(2))
    z = np.column_stack([time / 20, np.eye(4)[time % 4]])
    options = {"covariates": {"time": time, "season": time % 4}, "serial": True}
    moved = [block + 3 * z @ rng.normal(size=(5, 100)) for block in (x, y)]
    found = ecdm.correlation_test(*moved, **options)
    assert_close(found.pvalue, ecdm.correlation_test(x, y, **options).pvalue, 1e-5)
    assert "season (4 levels)" in found.design
    assert ecdm.correlation_test(*moved, serial=True).pvalue < 0.01 < found.pvalue


@is_noted
@pytest.mark.parametrize("serial", [None, True])
def test_a_screen(rng, serial):
    x, y = series(rng, 100, 1, 1) + 0.0, series(rng, 100, 0.7, 150)
    x = np.convolve(x[:, 0], [1, 1], "same")[:, None]  # Smooth, so that the filter is its own.
    y[:, :40] += x * rng.normal(0, 0.5, 40)
    y[:, 149] = 7
    sets = {"related": range(40), "other": range(40, 140), "flat": [149]}
    screen = ecdm.correlation_screen(x, y, sets, serial=serial)
    alone = [ecdm.correlation_test(x, y[:, list(sets[k])], serial=True) for k in screen.names]
    assert_close(screen.statistic, [one.statistic for one in alone], 1e-7)
    assert (screen.skipped, screen.design) == ({"flat": "no variance"}, alone[0].design)
    assert screen.pvalue_adjusted[0] < 0.01 < screen.pvalue[1]


@is_noted
def test_what_a_series_refuses(rng):
    x, y, time = series(rng, 60, 0.9), series(rng, 60, 0.9), np.arange(60.0)
    for call, words in [
        (lambda: ecdm.correlation_test(time > 29, y), "x hardly changes within the runs"),
        (lambda: ecdm.correlation_test(time, y), "x hardly changes within the runs"),
        (lambda: ecdm.correlation_test(x[:20], y[:20]), "needs 25 samples"),
        (lambda: ecdm.correlation_test(x, y, "permutation"), "cannot allow for a time series"),
        (lambda: ecdm.correlation_test(x, y, adaptive=True, serial=True), "adaptive=True cannot"),
        (lambda: ecdm.shared_axes(x, y), "would pass for shared axes"),
        (lambda: ecdm.shared_axes(*rng.normal(size=(2, 30, 40)), serial=True), "shared axes"),
        (lambda: ecdm.count_components(x), "would pass for components"),
    ]:
        with pytest.raises(ValueError, match=f"{words}.*serial=False"):
            call()
    assert ecdm.count_components(x, serial=False) > 0
    with pytest.raises(ValueError, match="cannot be used with subjects"):
        ecdm.rv_coefficient(x, y, serial=True, subjects=time // 6)
    with pytest.raises(ValueError, match="estimator='ecdm' cannot be used with serial=True"):
        ecdm.rv_coefficient(x, y, "ecdm", serial=True)
    with pytest.raises(TypeError, match="serial must be True or False"):
        ecdm.correlation_test(x, y, serial="yes")
