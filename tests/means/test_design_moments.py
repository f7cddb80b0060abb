"""The two-stage designs under strong components."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import ecdm
from definitions import u_square_fast


def spiked(rng, n, spike=12):
    return rng.normal(size=(n, 100)) * np.r_[spike, spike / 2, np.ones(98)]


def cubed(x):
    """The U-statistic for tr(Sigma^3), over all ordered choices of three disjoint pairs."""
    a, b, c, d, e, f = np.array(list(itertools.permutations(range(len(x)), 6))).T
    gram = x @ x.T

    def product(i, j, k, m):
        return (gram[i, k] - gram[i, m] - gram[j, k] + gram[j, m]) / 2

    return np.mean(product(a, b, c, d) * product(c, d, e, f) * product(e, f, a, b))


def test_the_region_takes_pearson_s_point(rng):
    pilot = spiked(rng, 10)
    square = u_square_fast(pilot)
    skew = 8 * cubed(pilot) / (2 * square) ** 1.5
    assert 0.5 < skew < math.sqrt(8)
    expected = stats.pearson3.isf(0.005, skew) * math.sqrt(2 * square) / 0.01
    design = ecdm.RegionDesign([1], 0.01, 0.01)
    assert design.sample_sizes([pilot]) == (math.floor(expected) + 1,)


def test_the_power_is_met_along_a_lone_component():
    (n, other) = ecdm.PowerDesign(3, method="moments").optimal_sizes([400, 400])

    def margin(size):
        variance = 2 * 400 * (2 / size) ** 2
        threshold = stats.pearson3.isf(0.05, math.sqrt(8)) * math.sqrt(variance)
        return 3 - threshold - stats.norm.isf(0.1) * math.sqrt(variance + 4 * 3 * 2 * 20 / size)

    assert n == other == pytest.approx(optimize.brentq(margin, 1, 1e6))


def test_the_decision_holds_its_size(rng):
    design = ecdm.PowerDesign(500, alpha=0.02, method="moments")
    rejected = [design.decide(spiked(rng, 30), spiked(rng, 30)).reject for _ in range(1000)]
    assert 0.012 < np.mean(rejected) < 0.035


@pytest.mark.parametrize(
    "design",
    [ecdm.RegionDesign([1, -1], 30, 0.01, method="normal"), ecdm.PowerDesign(30, method="normal")],
)
def test_the_published_rule_warns_of_strong_components(rng, design):
    design.sample_sizes([spiked(rng, 20, 1), spiked(rng, 20, 1)])
    with pytest.warns(ecdm.AccuracyWarning, match="strong components.*method='moments'"):
        design.sample_sizes([spiked(rng, 20), spiked(rng, 20)])


def test_an_unknown_method():
    with pytest.raises(ValueError, match="method must be"):
        ecdm.RegionDesign([1], 1, method="exact")
    with pytest.raises(ValueError, match="method must be"):
        ecdm.PowerDesign(1, method="exact")
