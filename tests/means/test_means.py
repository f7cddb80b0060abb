import dataclasses
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import definitions
import ecdm
from support import assert_close, ignore_sizes

pytestmark = ignore_sizes


@pytest.mark.parametrize(("n1", "n2", "p"), [(4, 4, 1), (5, 9, 30), (8, 8, 300), (13, 6, 7)])
def test_the_statistic_equals_its_definition(rng, n1, n2, p):
    x, y = rng.exponential(size=(n1, p)), rng.normal(2, 3, size=(n2, p))
    variance = 4 * (definitions.covariance(x) * definitions.covariance(y)).sum() / (n1 * n2)
    variance += sum(2 * definitions.u_square(z) / math.perm(len(z), 2) for z in (x, y))
    result = ecdm.mean_test(x, y, "normal")
    assert_close(result.estimate, definitions.mean_distance(x, y))
    assert_close(result.standard_error, math.sqrt(variance))
    assert result.log_pvalue == pytest.approx(stats.norm.logsf(result.statistic))
    assert_close(ecdm.mean_test(y, x).log_pvalue, ecdm.mean_test(x, y).log_pvalue)


@pytest.mark.parametrize(("n1", "n2"), [(4, 4), (4, 6), (6, 5)])
def test_permutation_enumerates_the_splits(rng, n1, n2):
    z = rng.exponential(size=(n1 + n2, 5))
    values = np.array(
        [
            definitions.mean_distance(z[list(first)], np.delete(z, first, axis=0))
            for first in itertools.combinations(range(n1 + n2), n1)
        ]
    )
    expected = np.mean(values >= values[0] - 1e-9)
    assert ecdm.mean_test(z[:n1], z[n1:], "permutation").pvalue == expected


@pytest.mark.parametrize("n_resamples", [34, 69, 9999])
def test_four_and_four_never_go_below_the_exact_minimum(rng, n_resamples):
    x, y = rng.normal(size=(2, 4, 50))
    assert ecdm.mean_test(x, y + 1e6, "permutation", n_resamples).pvalue == 2 / 70


def test_distant_groups_keep_their_own_spread(rng):
    x, y = rng.integers(-(2**20), 2**20, size=(2, 12, 200)) / 2**20
    far, near = ecdm.mean_test(x, y + 1e6), ecdm.mean_test(x, y)
    assert_close(far.standard_error, near.standard_error)
    assert math.isfinite(far.log_pvalue)
    design = ecdm.RegionDesign([1, -1], 4)
    bounds = [design.region([x, y + shift]).squared_distance_bounds for shift in (1e6, 0)]
    assert_close(*bounds)


def test_one_feature_is_near_welchs_test(rng):
    x, y = rng.normal(size=300), rng.normal(0.4, 2, size=200)
    welch = stats.ttest_ind(x, y, equal_var=False).pvalue
    assert math.log(ecdm.mean_test(x, y).pvalue) == pytest.approx(math.log(welch), rel=0.05)


@pytest.mark.parametrize(("n1", "n2"), [(1100, 1000), (9, 2100)])
@pytest.mark.slow
def test_tall_groups_agree_with_wide_ones(rng, n1, n2):
    x, y = rng.exponential(size=(n1, 3)), 4 * rng.exponential(size=(n2, 3)) - 2.9
    tall = ecdm.mean_test(x, y)
    wide = ecdm.mean_test(*(np.hstack([z, np.ones((len(z), 300))]) for z in (x, y)))
    assert_close(tall.statistic, wide.statistic)
    assert_close(tall.pvalue, wide.pvalue, 1e-5)


@pytest.mark.slow
def test_size_under_a_spike_with_unequal_sizes_and_covariances(rng):
    scales = np.r_[6, np.ones(40)]
    results = [
        ecdm.mean_test(2 * scales * rng.normal(size=(20, 41)), scales * rng.normal(size=(40, 41)))
        for _ in range(4000)
    ]
    assert 0.035 < np.mean([result.pvalue < 0.05 for result in results]) < 0.065
    assert np.mean([result.pvalue < 0.01 for result in results]) < 0.018
    assert np.mean([result.pvalue_normal < 0.01 for result in results]) > 0.025


@pytest.mark.parametrize(
    ("scales", "rhos", "printed"),
    [
        ((1, 1), (0.3, 0.3), [58.14, 58.14]),
        ((1, 1), (0.3, 0.4), [61.87, 69.79]),
        ((1, 1.5), (0.3, 0.3), [64.68, 79.21]),
    ],
)
def test_optimal_sizes_of_the_papers_table(scales, rhos, printed):
    k = np.arange(1, 1601)
    variances = np.outer(0.5 + k / 1601, 0.5 + k / 1601)
    lags = np.abs(k[:, None] - k) ** (1 / 3)
    traces = [
        c**2 * (variances * rho ** (2 * lags)).sum() for c, rho in zip(scales, rhos, strict=True)
    ]
    assert (
        np.round(ecdm.RegionDesign([1, 1], 5, method="normal").optimal_sizes(traces), 2).tolist()
        == printed
    )


@ignore_sizes
def test_a_design_for_three_groups(rng):
    weights = np.array([2, -0.5, 1])
    design = ecdm.RegionDesign(weights, delta=3, alpha=0.1, method="normal")
    factor = stats.norm.isf(0.05) * math.sqrt(2) / 3
    shares = np.abs(weights) * np.sqrt([4, 100, 9])
    assert design.pilot_size([4, 100, 9]) == math.floor(factor * shares.min() * shares.sum()) + 1
    assert design.pilot_size(1e-6) == 4

    groups = [rng.normal(1, scale, size=(9, 50)) for scale in (1, 0.05, 2)]
    for estimator, square in [("u", definitions.u_square), ("cdm", definitions.cdm_square)]:
        shares = np.abs(weights) * [square(x) ** 0.25 for x in groups]
        expected = tuple(max(9, math.floor(factor * s * shares.sum()) + 1) for s in shares)
        assert design.sample_sizes(groups, estimator) == expected
        assert design.sample_sizes(map(ecdm.gram, groups), estimator) == expected

    region = design.region(groups)
    center = weights @ [x.mean(axis=0) for x in groups]
    noise = weights**2 @ [x.var(axis=0, ddof=1).sum() / 9 for x in groups]
    assert_close(region.center, center)
    assert_close(region.squared_distance_bounds, [noise - 3, noise + 3])
    assert_close(region.squared_norm_interval, center @ center - noise + np.array([-3, 3]))
    step = np.eye(50)[0]
    inside = [region.contains(center + step * math.sqrt(noise + d)) for d in (-3.1, -2.9, 2.9, 3.1)]
    assert inside == [False, True, True, False]
    assert np.array_equal(region.threshold(0), region.center)


def test_bounds_stop_at_zero(rng):
    region = ecdm.RegionDesign([1], 1e3).region([rng.normal(size=(9, 5))])
    assert region.squared_distance_bounds[0] == region.squared_norm_interval[0] == 0
    assert region.contains(region.center)


def test_power_design(rng):
    design = ecdm.PowerDesign(8, alpha=0.01, beta=0.2, method="normal")
    za, zb = stats.norm.isf([0.01, 0.2])
    assert_close(design.optimal_sizes([16, 81]), (za + zb) * math.sqrt(2) / 8 * np.array([10, 15]))
    x, y = rng.normal(size=(2, 30, 100))
    same, different = design.decide(x, y), design.decide(x, y + math.sqrt(0.16))
    assert_close(same.threshold, 8 * za / (za + zb))
    assert_close(same.estimate, definitions.mean_distance(x, y))
    assert (same.reject, different.reject) == (False, True)


@pytest.mark.parametrize("design", [ecdm.RegionDesign([1, -1], 2), ecdm.PowerDesign(3)])
def test_designs_are_plain_values(design):
    copy = pickle.loads(pickle.dumps(design))
    assert copy == design
    assert hash(copy) == hash(design)
    assert eval(repr(design), vars(ecdm)) == design
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.alpha = 0.2


def test_the_region_knows_its_labels(rng):
    x = pd.DataFrame(rng.normal(size=(8, 3)), columns=list("cab"))
    region = ecdm.RegionDesign([1], 100).region([x])
    assert list(region.feature_labels) == list("cab")
    assert region.contains(x.mean())
    shifted = ecdm.RegionDesign([1], 100).region([x + np.array([0, 50, 100])])
    center = x.mean() + np.array([0, 50, 100])
    assert shifted.contains(center.sort_index())
    assert not shifted.contains(center.sort_index().to_numpy())


DESIGN = ecdm.RegionDesign([1, -1], 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ecdm.RegionDesign([1, 0], 1), r"weights\[1\] is zero.*leave out"),
        (lambda x: ecdm.RegionDesign([], 1), "weights"),
        (lambda x: ecdm.RegionDesign([1], 0), "delta must be finite and above 0"),
        (lambda x: ecdm.RegionDesign([1], 1, 5), "alpha must be between 0 and 1"),
        (lambda x: ecdm.PowerDesign(1, beta=0.9), "beta must be between 0 and 0.5"),
        (lambda x: ecdm.PowerDesign(np.nan), "min_squared_distance"),
        (lambda x: DESIGN.pilot_size([1, -1]), "positive"),
        (lambda x: DESIGN.pilot_size([1, 2, 3]), "each of the 2 groups"),
        (lambda x: DESIGN.sample_sizes([x, x[:6]]), "pass the first 6 of each"),
        (lambda x: DESIGN.sample_sizes([x, x[:3]]), r"pilots\[1\].*at least 4 samples"),
        (lambda x: DESIGN.sample_sizes([x, x], "chen-qin"), "'ecdm', 'u', 'cdm'"),
        (lambda x: DESIGN.sample_sizes([x, 0 * x]), r"pilots\[1\] has no variance"),
        (lambda x: DESIGN.region(x), "list of arrays"),
        (lambda x: DESIGN.region([x, x[:, :4]]), "same number of columns"),
        (lambda x: DESIGN.region([x, x]).contains([1, 2]), r"shape \(5,\)"),
        (lambda x: DESIGN.region([x, x]).contains(np.nan), "NaN"),
        (lambda x: DESIGN.region([x, x]).threshold(-1), "gamma"),
    ],
)
def test_errors_say_what_to_do(rng, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(rng.normal(size=(9, 5)))
