"""What the two-stage designs tell a planner."""

import math

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from means.test_design_moments import cubed
from support import assert_close, ignore_order

SPREADS = np.r_[7, 4, np.ones(118)]


def test_the_power_by_its_formula(rng):
    pilots = [rng.normal(size=(m, 120)) * SPREADS * c for m, c in ((11, 1), (10, 3))]
    n, distance = np.array([25, 60]), 25
    squares = np.array([definitions.u_square_fast(x) for x in pilots])
    shapes = np.clip([cubed(x) for x in pilots] / squares**1.5, 0, 1)
    spectra = [np.linalg.eigvalsh(np.cov(x.T)) for x in pilots]
    firsts = [v[-1] - v[:-1].sum() / (len(x) - 2) for v, x in zip(spectra, pilots, strict=True)]
    shares = np.sqrt(squares) / n
    error = math.sqrt(2) * shares.sum()
    skew = math.sqrt(8) * (shares @ np.cbrt(shapes) / shares.sum()) ** 3
    margin = error * stats.pearson3.isf(0.01, skew) - distance
    expected = [
        stats.pearson3.sf(margin / sd, skew * (error / sd) ** 3)
        for sd in (math.sqrt(error**2 + 4 * distance * (firsts / n).sum()), error)
    ]
    assert 0.05 < min(expected) < max(expected) < 0.99
    assert_close(ecdm.PowerDesign(distance, 0.01).power(pilots, (25, 60)), expected, 1e-8)
    tiny = [ecdm.gram(1e-60 * x) for x in pilots]
    assert_close(ecdm.PowerDesign(distance * 1e-120, 0.01).power(tiny, n), expected, 1e-8)


def test_the_power_is_that_of_mean_test(rng):
    def draw(n):
        return rng.normal(size=(n, 120)) * SPREADS

    stated = ecdm.PowerDesign(12).power([draw(200), draw(200)], 30)
    shifts = np.eye(120)[0], (np.arange(120) > 1) / math.sqrt(118)
    for power, shift in zip(stated, shifts, strict=True):
        pvalues = [ecdm.mean_test(draw(30) + 12**0.5 * shift, draw(30)).pvalue for _ in range(400)]
        assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(power, abs=0.12)


@pytest.mark.parametrize(
    ("count", "sizes", "message"),
    [
        (2, 3, "sizes must be"),
        (2, 20.5, "sizes must be"),
        (2, "many", "sizes must be"),
        (2, None, "sizes must be"),
        (2, [20, 40, 80], "one entry for each of the 2 groups"),
        (1, 20, "pilots needs one entry for each of the 2"),
    ],
)
def test_bad_plans(rng, count, sizes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ecdm.PowerDesign(1).power(list(rng.normal(size=(count, 12, 30))), sizes)


def test_a_constant_pilot_has_no_power(rng):
    with pytest.raises(ecdm.DegenerateDataError, match=r"pilots\[1\] has no variance"):
        ecdm.PowerDesign(1).power([rng.normal(size=(12, 30)), np.ones((12, 30))], 20)


@ignore_order
def test_a_small_pilot_is_warned_of(rng):
    design = ecdm.PowerDesign(10, method="moments")
    for call in (design.sample_sizes, lambda pilots: design.power(pilots, 40)):
        with pytest.warns(ecdm.AccuracyWarning, match="a pilot of 9 .* at least 10"):
            call(list(rng.normal(size=(2, 9, 50))))
        call(list(rng.normal(size=(2, 10, 50))))
    with pytest.warns(ecdm.AccuracyWarning, match="a pilot of 4"):
        assert design.pilot_size(1) == 4
    assert design.pilot_size(40) == 34


def test_the_printed_region_says_what_is_rough(rng):
    region = ecdm.RegionDesign([1], 50).region([rng.normal(size=(20, 50))])
    (line,) = (line for line in repr(region).splitlines() if "rough" in line)
    assert "squared_norm_interval" in line


@ignore_order
def test_a_count_of_spikes_at_its_cap_is_warned_of(rng):
    with pytest.warns(ecdm.AccuracyWarning, match="2 is the most spikes that 8 samples"):
        assert ecdm.count_spikes(rng.normal(size=(8, 500))) == 2
