"""Multilevel splitting, and the least and the most that a p-value may be."""

import itertools
import math

import numpy as np
import pytest

import ecdm
from support import assert_close, ignore_order

pytestmark = ignore_order


def exact_two_group_pvalue(group, y):
    """With equal groups, the statistic rises with the distance between their sums."""
    n, centred = len(y), y - y.mean(axis=0)
    picks = np.array(list(itertools.combinations(range(n), n // 2)))
    distances = np.square(centred[picks].sum(axis=1)).sum(axis=1)
    return np.mean(distances >= np.square(centred[group].sum(axis=0)).sum() - 1e-9)


def split(x, y, seed, estimator="u", **options):
    return ecdm.correlation_test(x, y, "multilevel", estimator, 50, rng=seed, **options)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("shift", [1.2, 2])
@pytest.mark.slow
def test_splitting_agrees_with_enumeration_within_its_error(rng, ties, shift):
    group = np.arange(20) % 2 == 0
    y = rng.normal(size=(20, 2)) + shift * group[:, None]
    y = y.round() if ties else y
    exact, runs = exact_two_group_pvalue(group, y), [split(group, y, seed) for seed in range(30)]
    errors = np.array([(run.log_pvalue - math.log(exact)) / run.log_pvalue_error for run in runs])
    assert exact < 0.02
    assert abs(errors.mean()) < 0.7
    assert 0.3 < np.sqrt(np.mean(errors**2)) < 1.6


@pytest.mark.parametrize("estimator", ["ecdm", "u"])
@pytest.mark.slow
def test_continuous_blocks_against_enumeration(rng, estimator):
    x = rng.normal(size=(9, 3))
    y = x + 0.5 * rng.normal(size=(9, 3))
    exact = ecdm.correlation_test(x, y, "multilevel", estimator, 400_000)
    counted = ecdm.correlation_test(x, y, "permutation", estimator, 400_000)
    assert (exact.log_pvalue_error, counted.log_pvalue_error) == (0, None)
    assert_close(exact.pvalue, counted.pvalue)
    mean = np.mean([split(x, y, seed, estimator).pvalue for seed in range(40)])
    assert mean == pytest.approx(exact.pvalue, rel=0.15)


@pytest.mark.slow
def test_the_error_grows_when_the_best_orders_lie_apart():
    x, noise = np.random.default_rng(0).normal(size=(2, 10, 3))
    y = x + 0.3 * noise
    exact = ecdm.correlation_test(x, y, "permutation", "u", math.factorial(10)).log_pvalue
    runs = [split(x, y, seed) for seed in range(80)]
    actual = np.sqrt(np.mean([(run.log_pvalue - exact) ** 2 for run in runs]))
    if_mixed = math.sqrt(-exact / math.log(2) / 200)  # Each halving adds a variance of 1 / 200.
    assert actual > 1.2 * if_mixed
    assert np.mean([run.log_pvalue_error for run in runs]) == pytest.approx(actual, rel=0.15)


def test_a_large_pvalue_is_found_by_counting(rng):
    x, y = rng.normal(size=(2, 30, 5))
    found = ecdm.correlation_test(x, y, "multilevel", rng=0)
    plain = ecdm.correlation_test(x, y, "permutation", n_resamples=99_999, rng=0)
    assert abs(found.log_pvalue - plain.log_pvalue) < 3 * found.log_pvalue_error < 0.33
    assert "log_pvalue_error" in repr(found)
    assert "log_pvalue_error" not in repr(plain)


def test_a_seed_fixes_the_result_at_any_thread_count_and_in_a_screen(rng):
    x = rng.normal(size=40)
    y = rng.normal(size=(40, 30)) + x[:, None] * (np.arange(30) < 5)
    sets = {"related": range(15), "not": range(15, 30)}
    one, *others = (split(x, y[:, :15], 3, n_threads=count) for count in (1, 2, 5))
    assert others == [one, one]
    assert one.pvalue < 1e-7
    options = {"method": "multilevel", "estimator": "u", "n_resamples": 50, "rng": 3}
    screen = ecdm.correlation_screen(x, y, sets, **options)
    assert_close(screen.log_pvalue[0], one.log_pvalue)
    assert screen.to_frame()["log_pvalue_error"].tolist() == screen.log_pvalue_error.tolist()


@pytest.mark.parametrize("method", ["moments", "multilevel", "permutation"])
@pytest.mark.parametrize("estimator", ["ecdm", "u"])
@pytest.mark.parametrize(
    ("sizes", "ties"), [((4, 4), 2), ((3, 6), 1), ((24, 24), 2), ((3, 3, 3), 6), ((2, 2, 5), 2)]
)
def test_nothing_is_below_what_the_design_allows(rng, method, estimator, sizes, ties):
    codes = rng.permutation(np.repeat(range(len(sizes)), sizes))
    trait = np.eye(len(sizes))[codes]
    y = np.repeat(trait, 50, axis=1) + 0.01 * rng.normal(size=(len(codes), 50 * len(sizes)))
    least = ties * math.prod(map(math.factorial, sizes)) / math.factorial(sum(sizes))
    options = {"method": method, "estimator": estimator, "rng": 0}
    results = [ecdm.correlation_test(*pair, **options) for pair in ((trait, y), (y, trait))]
    results += [ecdm.correlation_screen(trait, y, {"s": slice(None)}, **options)]
    for result in results:
        assert result.pvalue >= least * (1 - 1e-9)
        if estimator == "u" and (
            method == "multilevel" or (method, sizes[0]) == ("permutation", 4)
        ):
            assert result.pvalue <= least * 6


def test_the_least_pvalue_holds_on_tall_data(rng):
    cases = np.arange(3000) < 2
    y = 100.0 * cases + rng.normal(size=3000)
    assert_close(ecdm.correlation_test(cases, y, "moments").pvalue, 1 / math.comb(3000, 2))


@pytest.mark.parametrize("method", ["moments", "robust"])
@pytest.mark.filterwarnings("ignore:.*rests on a few samples")
def test_no_fitted_pvalue_is_exactly_one(rng, method):
    pvalues = [ecdm.correlation_test(*rng.normal(size=(2, 20)), method).pvalue for _ in range(300)]
    assert 0.9 < max(pvalues) < 1
