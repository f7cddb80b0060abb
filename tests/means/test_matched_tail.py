"""The mean test's F reference, against traces that are summed sample by sample."""

import itertools

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from ecdm._base.options import ReadOptions
from ecdm._input.validate import as_groups
from ecdm._matrices.groups import TallGroups, WideGroups, oneway_contrast
from ecdm._means.finish import flipped_tail, matched_tail


def disjoint_differences(x, count):
    """Every choice of `count` differences that share no sample, each with covariance Sigma."""
    picks = np.array(list(itertools.permutations(range(len(x)), 2 * count)))
    return [(x[picks[:, 2 * k]] - x[picks[:, 2 * k + 1]]) / np.sqrt(2) for k in range(count)]


def unbiased_power(x, power):
    """The U-statistic for Sigma to a power."""
    factors = [d[:, :, None] * d[:, None, :] for d in disjoint_differences(x, power)]
    return np.mean(list(itertools.accumulate(factors, np.matmul))[-1], axis=0)


def trace_of_product(groups, indices):
    x = groups[indices[0]]
    if len(indices) == 3 and len(set(indices)) == 1 and len(x) < 6:
        return np.trace(unbiased_power(x, 2)) ** 1.5  # Reached when Sigma has rank one.
    factors = [unbiased_power(groups[g], indices.count(g)) for g in dict.fromkeys(indices)]
    return np.trace(list(itertools.accumulate(factors, np.matmul))[-1])


def literal_pvalue(groups, contrast):
    sizes = np.array([len(x) for x in groups])

    def term(*indices):
        following = np.roll(indices, -1)
        weight = np.prod(contrast[list(indices), following] / sizes[following])
        return weight * trace_of_product(groups, indices)

    every = range(len(groups))
    second, third = (sum(term(*i) for i in itertools.product(every, repeat=k)) for k in (2, 3))
    means = np.array([x.mean(axis=0) for x in groups])
    noise = [np.trace(definitions.covariance(x)) / len(x) for x in groups]
    estimate = (contrast * (means @ means.T)).sum() - np.diag(contrast) @ noise
    d = np.clip(second**3 / third**2, 1, 1e6) if third > 0 else 1e6
    welch = second / sum(term(g, g) / (sizes[g] - 1) for g in every)
    most = 1 - stats.norm.cdf(estimate / np.sqrt(2 * second)) / sizes.sum()
    return min(stats.f.sf(1 + estimate / np.sqrt(second * d), d, d * welch), most), d


def flipped_pvalue(groups, contrast):
    """Fit Pearson III to the estimate's distribution over every choice of the samples' signs."""
    sizes = np.array([len(x) for x in groups])
    x, codes, n = np.vstack(groups), np.repeat(np.arange(len(sizes)), sizes), sizes.sum()
    weights = (contrast / (np.outer(sizes, sizes) - np.diag(sizes)))[np.ix_(codes, codes)]
    terms = weights * definitions.u_centred_given(x, np.ones((n, 1)))[0]
    signs = np.array(list(itertools.product([1, -1], repeat=n)))
    flipped = ((signs @ terms) * signs).sum(axis=1)
    t = flipped[0] / flipped.std() * np.sqrt((n - 3) / (n - 1))
    pvalue = stats.pearson3.sf(t, skew := stats.skew(flipped))
    return min(max(pvalue, stats.norm.sf(t) * (skew < 0)), 1 - stats.norm.cdf(t) / n)


def draw(rng, sizes):
    return [rng.exponential(1 + g / 3, size=(n, 4)) * [2, 1.5, 1, 1] for g, n in enumerate(sizes)]


@pytest.mark.parametrize("sizes", [(4, 5), (5, 7), (6, 6), (7, 6)])
def test_two_groups(rng, sizes):
    degrees = []
    for groups in (draw(rng, sizes) for _ in range(6)):
        expected, d = literal_pvalue(groups, np.array([[1, -1], [-1, 1]]))
        larger = max(expected, flipped_pvalue(groups, np.array([[1, -1], [-1, 1]])))
        assert ecdm.mean_test(*groups, "moments").pvalue == pytest.approx(larger, rel=1e-7)
        degrees.append(d)
    assert any(1 < d < 1e6 for d in degrees), "the third cumulant played no part"


@pytest.mark.parametrize("form", [WideGroups, TallGroups])
@pytest.mark.parametrize("sizes", [(6, 7, 5), (6, 4, 6, 5)])
def test_more_groups_in_either_form(rng, form, sizes):
    groups, contrast = draw(rng, sizes), np.diag(sizes) - np.outer(sizes, sizes) / sum(sizes)
    expected, d = literal_pvalue(groups, contrast)
    read = form(as_groups({str(g): x for g, x in enumerate(groups)}, ReadOptions()), ReadOptions())
    assert 1 < d < 1e6
    assert matched_tail(read, contrast)[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("limit", [1, 1e6])
def test_the_degrees_of_freedom_stay_within_their_limits(rng, limit):
    """Estimates of the third cumulant can pass what any covariance allows, either way."""
    for _ in range(200):
        groups = list(rng.normal(size=(2, 6, 1 if limit == 1 else 60)))
        if limit > 1:
            groups = list(np.linalg.qr(np.vstack(groups).T, mode="r").T.reshape(2, 6, 12))
        expected, d = literal_pvalue(groups, np.array([[1, -1], [-1, 1]]))
        if d == limit and expected < 0.9:
            break
    assert d == limit
    assert ecdm.mean_test(*groups, "moments").pvalue == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("sizes", [(9, 5), (4, 6, 5)])
@pytest.mark.parametrize("form", [WideGroups, TallGroups])
@pytest.mark.parametrize("stray", [1, 1e4])
def test_the_sign_flips(rng, sizes, form, stray):
    groups, contrast = draw(rng, sizes), oneway_contrast(sizes)
    groups[0][2] *= stray
    tables = as_groups({f"{g}": x for g, x in enumerate(groups)}, ReadOptions())
    found = flipped_tail(form(tables, ReadOptions()), contrast)[0]
    assert found == pytest.approx(flipped_pvalue(groups, contrast), rel=1e-6)


@pytest.mark.parametrize("form", [WideGroups, TallGroups])
def test_many_groups_under_any_contrast(rng, form):
    groups = draw(rng, (4, 5, 4, 4, 5))
    root = rng.normal(size=(5, 3))
    contrast = (root := root - root.mean(axis=0)) @ root.T
    read = form(as_groups(dict(zip("abcde", groups, strict=True)), ReadOptions()), ReadOptions())
    assert matched_tail(read, contrast)[0] == pytest.approx(literal_pvalue(groups, contrast)[0])
