"""What the two-stage designs tell a planner."""

import math

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from support import assert_close, ignore_order

SPREADS = np.r_[7, 4, np.ones(118)]


@pytest.mark.parametrize(("sizes", "distance"), [((12, 14), 32), ((6, 20), 45), ((30, 400), 8)])
def test_the_power_is_that_of_the_test_itself(rng, sizes, distance):
    spreads = np.r_[7, np.ones(119)] * np.array([[1], [0.8]])
    pilots = [ecdm.gram(own * rng.normal(size=(1500, 120)), axis=0) for own in spreads]

    def rejects(feature):
        x, y = (own * rng.normal(size=(n, 120)) for n, own in zip(sizes, spreads, strict=True))
        x[:, feature] += distance**0.5
        return ecdm.mean_test(x, y, n_resamples=399, axis=0).pvalue <= 0.05

    expected = [np.mean([rejects(feature) for _ in range(800)]) for feature in (0, 1)]
    assert 0.3 < min(expected) <= max(expected) < 0.95
    assert ecdm.PowerDesign(distance).power(pilots, sizes) == pytest.approx(expected, abs=0.06)


def test_the_power_in_any_units_and_at_its_limits(rng):
    pilots = [rng.normal(size=(m, 120)) * SPREADS * c for m, c in ((11, 1), (10, 3))]
    tiny = [ecdm.gram(1e-60 * x) for x in pilots]
    found = ecdm.PowerDesign(25e-120, 0.01).power(tiny, (25, 20))
    assert found == ecdm.PowerDesign(25, 0.01).power(pilots, (25, 20))
    assert ecdm.PowerDesign(1e300).power(pilots, 10) == (1, 1)
    assert ecdm.PowerDesign(1e300, 0.01).power(pilots, 4) == (0, 0)  # No p-value is below 1 / 35.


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
def test_too_few_samples_are_refused_unless_the_rule_is_the_published_one(rng):
    design, published = ecdm.PowerDesign(10), ecdm.PowerDesign(10, method="normal")
    pilots = rng.normal(size=(2, 10, 50))
    for call in (design.sample_sizes, lambda pilots: design.power(pilots, 40)):
        with pytest.raises(ecdm.DegenerateDataError, match=r"a pilot of 9 .* at least 10"):
            call(list(pilots[:, :9]))
    assert min(design.sample_sizes(list(pilots))) >= 10
    assert (design.pilot_size(1), design.pilot_size(40)) == (10, 34)
    with pytest.warns(ecdm.AccuracyWarning, match="a pilot of 4"):
        assert published.pilot_size(1) == 4
    with pytest.warns(ecdm.AccuracyWarning, match="a pilot of 9"):
        published.sample_sizes(list(pilots[:, :9]))

    # Under a strong component, the published rule's samples are far too few.
    x, y = rng.normal(size=(2, 800, 120)) * SPREADS
    size = math.ceil(published.optimal_sizes((SPREADS**4).sum())[0])
    published.decide(x[:size], y[:size], axis=0)
    with pytest.raises(ecdm.DegenerateDataError, match=r"needs about .* collect that many"):
        design.decide(x[:size], y[:size], axis=0)
    m, n = design.sample_sizes([x[:30], y[:30]])
    assert design.decide(x[:m], y[:n], axis=0).n_samples == (m, n)
    with pytest.raises(ecdm.DegenerateDataError, match="collect that many"):
        ecdm.RegionDesign([1], 1).region([x[:20]])


@pytest.mark.parametrize(("sizes", "p"), [((14,), 120), ((9, 17, 12), 120), ((300, 350), 4)])
def test_the_interval_for_the_squared_norm_by_its_definition(rng, sizes, p):
    weights = np.array([1.5, -1, 0.5])[: len(sizes)]
    groups = [
        (1 + g) * SPREADS[:p] * (rng.normal(size=(n, p)) + 2 - g) for g, n in enumerate(sizes)
    ]
    center = weights @ [x.mean(axis=0) for x in groups]
    parts = [
        b * b * definitions.covariance(x) / len(x) for b, x in zip(weights, groups, strict=True)
    ]
    omega = sum(parts)
    square = np.square(omega).sum() - np.square(parts).sum()  # The unbiased tr(Omega^2).
    for b, x, n in zip(weights, groups, sizes, strict=True):
        square += b**4 * definitions.u_square_fast(x) / (n * (n - 1))
    along, t = center @ omega @ center, stats.t.isf(0.05, min(sizes) - 1)
    variance, shift = 4 * along - 2 * square, 2 * t**2 * np.square(omega @ center).sum() / along
    estimate = center @ center - omega.trace()
    expected = estimate - t * variance**0.5, estimate + shift + (t**2 * variance + shift**2) ** 0.5
    assert along > square
    assert expected[0] > 0
    assert_close(
        ecdm.RegionDesign(weights, 1e9, 0.1).region(groups).squared_norm_interval, expected
    )
