"""Small groups, pairs and k groups, against enumeration."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import definitions
import ecdm
from ecdm._means import independent
from support import assert_close


def literal(groups):
    """The size-weighted estimate, and its standard error."""
    sizes = np.array([len(x) for x in groups])
    h = np.diag(sizes) - np.outer(sizes, sizes) / sizes.sum()
    estimate = variance = 0
    for (g, x), (k, y) in itertools.product(enumerate(groups), repeat=2):
        products, pairs = x @ y.T, len(x) * (len(y) - (g == k))
        estimate += h[g, k] * (products.sum() - (g == k) * np.trace(products)) / pairs
        if min(sizes) >= 4:
            between = (definitions.covariance(x) * definitions.covariance(y)).sum()
            variance += (
                2 * h[g, k] ** 2 * (definitions.u_square_fast(x) if g == k else between) / pairs
            )
    return estimate, math.sqrt(variance)


def regroupings(rows, sizes):
    if len(sizes) == 1:
        yield [rows]
        return
    for first in map(list, itertools.combinations(range(len(rows)), sizes[0])):
        for rest in regroupings(np.delete(rows, first, axis=0), sizes[1:]):
            yield [rows[first], *rest]


def draw(rng, sizes):
    return [rng.exponential(1 + g, size=(n, 6)) for g, n in enumerate(sizes)]


def welch(groups):
    """The groups' sum of squares, over what their own noise would make it."""
    n, mean = sum(map(len, groups)), np.vstack(groups).mean(axis=0)
    between = sum(len(x) * np.square(x.mean(axis=0) - mean).sum() for x in groups)
    return between / sum((1 - len(x) / n) * x.var(axis=0, ddof=1).sum() for x in groups)


def z_by_norms(groups):
    """The estimate, over its deviation if each pair's variance were the product of its norms."""
    rows, sizes = np.vstack(groups), np.array([len(x) for x in groups])
    n, squares = len(rows), np.square(rows - rows.mean(axis=0)).sum(axis=1)
    norms = np.maximum(n * squares - squares.sum() / (n - 1), 0)
    h = (np.diag(sizes) - np.outer(sizes, sizes) / n) / (np.outer(sizes, sizes) - np.diag(sizes))
    terms = h.repeat(sizes, 0).repeat(sizes, 1) ** 2 * np.outer(norms, norms)
    return literal(groups)[0] / math.sqrt(terms.sum() - terms.trace())


def share_as_large(statistic, groups):
    values = np.array(list(map(statistic, regroupings(np.vstack(groups), list(map(len, groups))))))
    return np.mean(values >= values[0] - 1e-9)


def test_the_default_takes_the_larger_of_two_enumerated_pvalues(rng):
    signs = set()
    for sizes in [(4, 4), (6, 4), (4, 7), (7, 4), (5, 4)]:
        groups = draw(rng, sizes)
        by_z, by_ratio = (
            share_as_large(f, groups) for f in (lambda g: np.divide(*literal(g)), welch)
        )
        signs.add(np.sign(by_z - by_ratio))
        for result in (ecdm.mean_test(*groups), ecdm.oneway_test(*groups)):
            assert (result.method, result.pvalue) == ("studentized", max(by_z, by_ratio))
            assert_close(result.statistic, np.divide(*literal(groups)))
    assert signs >= {-1, 1}


@pytest.mark.slow
def test_three_studentized_groups(rng):
    groups = [rng.exponential(1 + g / 3, size=(n, 6)) for g, n in enumerate((5, 4, 8))]
    rows, z = np.vstack(groups), np.divide(*literal(groups))
    drawn = [np.divide(*literal(np.split(rng.permutation(rows), [5, 9]))) for _ in range(1500)]
    expected = np.mean(np.array(drawn) >= z)
    assert ecdm.oneway_test(*groups).pvalue == pytest.approx(
        expected, abs=4 * (expected / 1500) ** 0.5
    )


def test_the_default_needs_no_seed_and_has_no_order(rng):
    x, y = rng.normal(size=(7, 30)), rng.normal(0.2, size=(25, 30))
    expected = ecdm.mean_test(x, y).pvalue
    assert ecdm.mean_test(rng.permutation(y), x[::-1], n_threads=1).pvalue == expected
    assert ecdm.mean_test(x, y, "studentized", rng=0).pvalue == expected
    assert ecdm.mean_test(x, y, rng=1).pvalue != expected
    assert ecdm.mean_test(y[:10], y[10:]) == ecdm.mean_test(y[:10], y[10:], "moments")
    assert ecdm.mean_test(y[:9], y[9:]).method == "studentized"


def test_far_and_constant_groups(rng):
    x, y = rng.normal(size=(2, 4, 50))
    for pair in [(x, y + 1e9), (0 * x, 0 * y + 1), (0 * x, y + 9)]:
        assert ecdm.mean_test(*pair).pvalue == 2 / 70
    assert ecdm.mean_test(0 * x, 0 * y + 1).statistic == math.inf


def test_a_small_group_beside_too_many_to_permute(rng, monkeypatch):
    monkeypatch.setattr(independent, "_MOST_TO_PERMUTE", 50)
    x, y = rng.normal(size=(5, 3)), rng.normal(size=(60, 3))
    with pytest.raises(ValueError, match="take at most 50 samples"):
        ecdm.mean_test(x, y)
    assert ecdm.mean_test(x, y[:45]).method == "studentized"


@pytest.mark.filterwarnings("ignore:.*cannot reach 5%")
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("sizes", "least"),
    [((2, 2), 1 / 3), ((3, 3), 0.1), ((2, 6), 1 / 28), ((8, 3), 1 / 165), ((2, 2, 3), 1 / 105)],
)
def test_groups_of_two_or_three(rng, sizes, least, axis):
    groups = draw(rng, sizes)
    values = np.array([literal(g)[0] for g in regroupings(np.vstack(groups), sizes)])
    plain = np.mean(values >= values[0] - 1e-9)
    given = [x.T if axis else x for x in groups]
    with pytest.raises(ValueError, match="use method='auto'"):
        ecdm.oneway_test(*given, method="moments", axis=axis)
    for method, expected in [
        ("auto", ("studentized", max(share_as_large(f, groups) for f in (z_by_norms, welch)))),
        ("permutation", ("permutation", plain)),
    ]:
        result = ecdm.oneway_test(*given, method=method, axis=axis)
        assert (result.method, result.pvalue) == expected
        assert_close([result.estimate, result.standard_error], [values[0], values.std()])
        assert_close(result.least_pvalue, least)


def test_three_noisy_samples_are_no_difference(rng):
    draws = ((2 * rng.normal(size=(3, 300)), rng.normal(size=(20, 300))) for _ in range(600))
    assert np.mean([ecdm.mean_test(x, y).pvalue <= 0.05 for x, y in draws]) < 0.08


@pytest.mark.parametrize("sizes", [(12, 15), (10, 20, 13), (11, 10, 12, 30)])
def test_oneway_equals_its_definition(rng, sizes):
    groups = draw(rng, sizes)
    result = ecdm.oneway_test(*groups)
    assert (result.method, result.n_samples) == ("moments", sizes)
    assert_close([result.estimate, result.standard_error], literal(groups))
    assert_close(ecdm.oneway_test(*groups[::-1]).log_pvalue, result.log_pvalue)
    assert_close(ecdm.oneway_test(*groups[:2]).log_pvalue, ecdm.mean_test(*groups[:2]).log_pvalue)
    with pytest.raises(ValueError, match=r"oneway_test\(\*groups\)"):
        ecdm.oneway_test(groups)


@pytest.mark.parametrize("n", [4, 7, 12])
@pytest.mark.filterwarnings("ignore:.*smallest possible p-value")
def test_pairs_against_every_flip(rng, n):
    y = rng.exponential(5, size=(n, 8))
    x = y + rng.normal(0.3, size=(n, 8))
    terms = (x - y) @ (x - y).T * (1 - np.eye(n)) / (n * (n - 1))
    signs = np.array(list(itertools.product([1, -1], repeat=n)))
    sums = np.einsum("si,ij,sj->s", signs, terms, signs)
    exact, z = np.mean(sums >= sums[0] - 1e-12), sums[0] / sums.std()
    fitted = max(stats.pearson3.sf(z, stats.skew(sums)), 2.0 ** (1 - n))
    expected = {"permutation": exact, "studentized": exact, "moments": fitted}
    expected |= {"normal": stats.norm.sf(z), "auto": exact if n < 10 else fitted}
    for method, pvalue in expected.items():
        result = ecdm.mean_test(x, y, method, paired=True)
        assert_close([result.estimate, result.standard_error], [sums[0], sums.std()])
        assert_close(result.pvalue, pvalue, 1e-8)
    drawn = [ecdm.mean_test(x, y, "permutation", 5, paired=True, rng=s).pvalue for s in range(300)]
    assert np.mean(drawn) == pytest.approx((1 + 5 * exact) / 6, abs=0.05)


def test_pairs_in_any_container_or_form(rng):
    x, y = rng.poisson(2, size=(2, 2100, 3))
    tall = ecdm.mean_test(x, y, paired=True)
    wide = [sparse.csr_array(np.hstack([z, np.ones((2100, 300))])) for z in (x, y)]
    assert_close(ecdm.mean_test(*wide, paired=True).pvalue, tall.pvalue, 1e-8)
    huge = ecdm.mean_test(x.T + 10**17, y.T + 10**17, paired=True, axis=1)
    assert_close(huge.pvalue, tall.pvalue)
    with pytest.raises(ValueError, match=r"^y has 1 NaN.*row 0, column 0"):
        ecdm.mean_test(x[:9], np.where(np.arange(27).reshape(9, 3), 1, np.nan), paired=True)
    with pytest.raises(ValueError, match="same number of rows"):
        ecdm.mean_test(x[:9], y[:8], paired=True)
    with pytest.raises(ValueError, match="nothing to test"):
        ecdm.mean_test(x[:9], x[:9], paired=True)
    with pytest.warns(ecdm.AccuracyWarning, match="3 pairs.*is 0.25"):
        assert ecdm.mean_test(x[:3] + 99, y[:3], paired=True).pvalue == 0.25


@pytest.mark.parametrize("axis", [0, 1])
def test_the_same_subjects_in_both_groups(study, rng, axis):
    before = study[1].iloc[:12, :20]
    after = (before + rng.normal(0.2, 0.3, size=before.shape)).iloc[::-1, ::-1]
    given = [frame.T if axis else frame for frame in (before, after)]
    with pytest.raises(ValueError, match=r"same sample labels.*pass paired=True"):
        ecdm.mean_test(*given, axis=axis)
    found = ecdm.mean_test(*given, paired=True, axis=axis)
    arrays = before.to_numpy(), after.to_numpy()[::-1, ::-1]
    assert_close(found.pvalue, ecdm.mean_test(*arrays, paired=True).pvalue)
    assert ecdm.mean_test(before, before + 3, align="position").pvalue < 1e-3
    with pytest.raises(ValueError, match="group_test with subjects="):
        ecdm.oneway_test(before, before + 1, before + 2)
    both = pd.concat([before, after])
    result = ecdm.correlation_test(np.arange(24) < 12, both, covariates=list(both.index))
    assert result.pvalue < 0.001
