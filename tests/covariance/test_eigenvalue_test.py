import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import ecdm
from support import assert_close

SCALES = np.sqrt([6, 3, 1])


def groups_of(rng, *sizes):
    return [rng.normal(5, size=(n, 3)) * SCALES for n in sizes]


def scores_of(groups, j):
    """Scores on each group's own component, turned towards the first group's."""
    axes = [np.linalg.eigh(np.cov(x.T))[1][:, -1 - j] for x in groups]
    pairs = zip(groups, axes, strict=True)
    return [(x - x.mean(axis=0)) @ h * np.sign(h @ axes[0]) for x, h in pairs]


@pytest.mark.parametrize("sizes", [(60, 70), (60, 71)])
@pytest.mark.parametrize("j", [0, 2])
def test_two_groups_agree_with_scipy(rng, sizes, j):
    groups = groups_of(rng, *sizes)
    scores = scores_of(groups, j)
    ansari = ecdm.eigenvalue_test(
        *groups, component=j, statistic="ansari-bradley", method="asymptotic"
    )
    assert_close(ansari.pvalue, stats.ansari(*scores).pvalue)
    greater = stats.ansari(*scores, alternative="less").pvalue
    assert_close(ansari.statistic, stats.norm.isf(greater))
    mood = ecdm.eigenvalue_test(*groups, component=j, statistic="mood", method="asymptotic")
    z, pvalue = stats.mood(*scores)
    assert_close([mood.statistic, mood.pvalue], [z**2, pvalue])


@pytest.mark.parametrize("sizes", [(30, 40, 50), (31, 40, 50), (20, 30, 25, 26)])
def test_the_published_formulas(rng, sizes):
    groups = groups_of(rng, *sizes)
    scores, n, k = scores_of(groups, 2), sum(sizes), len(sizes)
    ranks = np.split(stats.rankdata(np.concatenate(scores)), np.cumsum(sizes)[:-1])
    a = np.array([np.mean((n + 1) / 2 - np.abs(r - (n + 1) / 2)) for r in ranks])
    m = np.array([np.mean((r - (n + 1) / 2) ** 2) for r in ranks])
    if n % 2:
        ansari = 48 * n / ((n + 1) * (n**2 + 3)) * (sizes @ (a - (n + 1) ** 2 / (4 * n)) ** 2)
    else:
        ansari = 48 * (n - 1) / (n * (n**2 - 4)) * (sizes @ (a - (n + 2) / 4) ** 2)
    pairs = list(itertools.combinations(scores, 2))
    expected = {
        "ansari-bradley": ansari,
        "mood": 180 / (n * (n + 1) * (n**2 - 4)) * (sizes @ (m - (n**2 - 1) / 12) ** 2),
        "pairwise-log": n / (2 * k) * sum(math.log(y.var() / x.var()) ** 2 for x, y in pairs),
        "weighted-log": sum(
            len(x) * len(y) / (2 * n) * math.log(x.var(ddof=1) / y.var(ddof=1)) ** 2
            for x, y in pairs
        ),
    }
    for name, value in expected.items():
        method = "permutation" if name == "pairwise-log" else "asymptotic"
        result = ecdm.eigenvalue_test(*groups, component=2, statistic=name, method=method)
        assert_close(result.statistic, value)
        assert_close(result.eigenvalues, [s.var(ddof=1) for s in scores])
        if method == "asymptotic":
            assert_close(result.pvalue, stats.chi2.sf(value, k - 1))


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("levene", lambda *s: stats.levene(*s, center="mean")),
        ("brown-forsythe", stats.levene),
        ("fligner", stats.fligner),
        ("obrien", lambda *s: stats.f_oneway(*stats.obrientransform(*s))),
    ],
)
def test_comparators_agree_with_scipy(rng, name, reference):
    groups = groups_of(rng, 21, 31, 25)
    result = ecdm.eigenvalue_test(*groups, statistic=name, method="asymptotic")
    assert_close([result.statistic, result.pvalue], tuple(reference(*scores_of(groups, 0))))


def splits(pooled, n1):
    for first in itertools.combinations(range(len(pooled)), n1):
        yield pooled[list(first)], np.delete(pooled, first)


@pytest.mark.parametrize("name", ["mood", "ansari-bradley"])
def test_ties_get_mid_ranks_and_their_exact_variance(name):
    x, y = np.array([0, 1, 1, 2, 6.0]), np.array([-3, -1, -1, 0, 0, 1, 4.0])
    distance = np.abs(stats.rankdata(np.r_[x - 2, y]) - 6.5)
    sums = np.array([a.sum() for a, _ in splits(distance ** (2 if name == "mood" else 1), 5)])
    z = np.abs(sums - sums.mean()) / sums.std()
    groups = 0.1 * x + 0.3, 0.1 * y  # Rounding must not break the ties.
    assert_close(
        ecdm.eigenvalue_test(*groups, statistic=name, method="asymptotic").pvalue,
        2 * stats.norm.sf(z[0]),
    )
    exact = ecdm.eigenvalue_test(*groups, statistic=name, method="permutation")
    assert exact.pvalue == np.mean(z >= z[0] - 1e-9)


@pytest.mark.parametrize("name", ["weighted-log", "pairwise-log", "log-ratio", "ratio"])
def test_permutation_equals_enumeration(rng, name):
    x, y = rng.normal(size=5), rng.normal(size=7)
    ddof = int(name != "pairwise-log")
    pooled = np.r_[x - x.mean(), y - y.mean()]
    logs = np.log([b.var(ddof=ddof) / a.var(ddof=ddof) for a, b in splits(pooled, 5)])
    if name.endswith("ratio"):
        expected = 2 * min(np.mean(logs >= logs[0]), np.mean(logs <= logs[0]))
    else:
        expected = np.mean(np.abs(logs) >= abs(logs[0]))
    assert ecdm.eigenvalue_test(x, y, statistic=name).pvalue == expected


@pytest.mark.slow
def test_three_groups_are_enumerated_too(rng):
    groups = [z - z.mean() for z in rng.normal(size=(3, 4))]
    spreads = [
        np.log([a.var(), b.var(), c.var()]).var()
        for a, rest in splits(np.concatenate(groups), 4)
        for b, c in splits(rest, 4)
    ]
    expected = np.mean(np.array(spreads) >= spreads[0] - 1e-12)
    assert ecdm.eigenvalue_test(*groups, n_resamples=34650).pvalue == expected


def test_bootstrap_agrees_with_a_numpy_loop(rng):
    x, y = rng.normal(size=20), 1.4 * rng.normal(size=30)
    drawn = rng.choice(np.r_[x - x.mean(), y - y.mean()], size=(40_000, 50))
    logs = np.log(drawn[:, :20].var(axis=1, ddof=1) / drawn[:, 20:].var(axis=1, ddof=1))
    expected = np.mean(np.abs(logs) >= abs(math.log(x.var(ddof=1) / y.var(ddof=1))))
    options = {"method": "bootstrap", "n_resamples": 40_000, "rng": 0}
    one, three = (ecdm.eigenvalue_test(x, y, n_threads=t, **options).pvalue for t in (1, 3))
    assert one == three == pytest.approx(expected, abs=0.012)


def test_edgeworth_is_closer_to_the_exact_law_than_the_normal(rng):
    x, y = (z / z.std(ddof=1) for z in (rng.normal(size=12), rng.normal(size=60)))
    for ratio in (0.5, 0.7, 1.5, 2.5):
        exact = 2 * min(stats.f.cdf(ratio, 59, 11), stats.f.sf(ratio, 59, 11))
        errors = [
            abs(
                ecdm.eigenvalue_test(x, y * ratio**0.5, statistic="log-ratio", method=m).pvalue
                - exact
            )
            for m in ("edgeworth", "asymptotic")
        ]
        assert errors[0] < errors[1] / 2
    assert ecdm.eigenvalue_test(x, y / 9, statistic="log-ratio", method="edgeworth").pvalue > 0


def test_exact_method(rng):
    x, y = rng.normal(size=9), rng.normal(size=14)
    options = {"statistic": "ratio", "method": "exact"}
    f = stats.f(13, 8).cdf(y.var(ddof=1) / x.var(ddof=1))
    assert ecdm.eigenvalue_test(x, y, **options).pvalue == pytest.approx(
        2 * min(f, 1 - f), abs=1e-8
    )
    assert ecdm.eigenvalue_test(x, 1e3 * y, **options).pvalue == 1e-7

    x, y = (z[:, :2] for z in groups_of(rng, 9, 14))
    pooled = (8 * np.linalg.eigvalsh(np.cov(x.T)) + 13 * np.linalg.eigvalsh(np.cov(y.T))) / 21
    for given, values in [(None, pooled), ([6, 3], [6, 3])]:
        result = ecdm.eigenvalue_test(x, y, eigenvalues=given, **options)
        below = ecdm.largest_root_ratio(values, values, 8, 13).cdf(result.statistic)
        assert result.pvalue == pytest.approx(2 * min(below, 1 - below), abs=1e-8)


def test_skewed_groups_are_oriented_alike_in_any_order(rng):
    groups = [rng.exponential(size=(n, 3)) * [3, 1, 0.5] for n in (30, 40, 35)]
    rotation, _ = np.linalg.qr(rng.normal(size=(3, 3)))
    expected = ecdm.eigenvalue_test(*groups, statistic="mood").statistic
    for order in itertools.permutations(groups):
        turned = [x @ rotation for x in order]
        assert_close(ecdm.eigenvalue_test(*turned, statistic="mood").statistic, expected)
    mirrored = ecdm.eigenvalue_test(-groups[0], *groups[1:], statistic="mood")
    assert mirrored.statistic != pytest.approx(expected)


def test_more_features_than_samples(rng):
    with pytest.raises(ValueError, match=r"21 features but only 20 samples.*reject too often"):
        ecdm.eigenvalue_test(rng.normal(size=(20, 21)), rng.normal(size=(25, 21)))


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (2, {"statistic": "pairwise-log", "method": "asymptotic"}, "'permutation', 'bootstrap'$"),
        (
            2,
            {"statistic": "mood", "method": "exact"},
            "are 'sandwich', 'asymptotic', 'permutation'",
        ),
        (2, {"statistic": "levene", "method": "sandwich"}, "are 'asymptotic', 'permutation'"),
        (2, {"statistic": "bartlett"}, "must be one of 'weighted-log'"),
        (3, {"statistic": "ratio"}, "compares two groups"),
        (1, {}, "at least two groups"),
        (2, {"component": 3}, "from 0 to 2"),
        (2, {"eigenvalues": [1, 2, 3]}, "method='exact' only"),
        (2, {"statistic": "ratio", "method": "exact", "component": 1}, "needs component=0"),
        (2, {"statistic": "ratio", "method": "exact", "eigenvalues": [1]}, "each of 3"),
    ],
)
def test_refusals(rng, count, options, message):
    with pytest.raises(ValueError, match=message):
        ecdm.eigenvalue_test(*groups_of(rng, *[10] * count), **options)


def test_a_component_without_variance_is_refused(rng):
    x, y = groups_of(rng, 10, 10)
    y[:, 2] = y[:, 0] - y[:, 1]
    with pytest.raises(ValueError, match=r"samples\[1\] has no variance along component 2"):
        ecdm.eigenvalue_test(x, y, component=2)


def with_sample_eigenvalues(rng, n, values):
    x = rng.normal(size=(n, len(values)))
    return np.linalg.qr(x - x.mean(axis=0))[0] * np.sqrt((n - 1) * np.asarray(values))


@pytest.mark.parametrize("ratio", [0.6, 0.75, 1.2, 1.5])
def test_edgeworth_allows_for_the_pull_of_the_other_eigenvalues(rng, ratio):
    """With such unequal groups, that pull is most of the error of the normal distribution."""
    values = np.array([5, 1.5])
    x = with_sample_eigenvalues(rng, 41, values)
    y = with_sample_eigenvalues(rng, 201, ratio * values)
    below = ecdm.largest_root_ratio(values, values, 40, 200).cdf(ratio)
    found = ecdm.eigenvalue_test(x, y, statistic="log-ratio", method="edgeworth").pvalue
    assert found == pytest.approx(2 * min(below, 1 - below), abs=0.005)


@pytest.mark.parametrize("ratio", [0.3, 0.8, 1.02, 1.7, 4])
@pytest.mark.parametrize("sizes", [(12, 20), (25, 9)])
def test_one_feature_against_the_cumulants_of_log_f(rng, ratio, sizes):
    """The series again, with the exact cumulants of the logarithm of a chi-square."""
    df = np.array(sizes) * 40
    log_ratio = math.log(ratio) / math.sqrt(40)
    x, y = (
        with_sample_eigenvalues(rng, d + 1, [math.exp(log_ratio * g)]) for g, d in enumerate(df)
    )
    mean = np.diff(special.digamma(df / 2) - np.log(df / 2))[0]
    third, sd = np.diff(special.polygamma(2, df / 2))[0], math.sqrt((2 / df).sum())
    z = log_ratio / sd
    normal, edgeworth = (
        ecdm.eigenvalue_test(x, y, statistic="log-ratio", method=method).pvalue
        for method in ("asymptotic", "edgeworth")
    )
    assert normal == pytest.approx(2 * stats.norm.sf(abs(z)))
    correction = stats.norm.pdf(z) * (mean / sd + third / (6 * sd**3) * (z * z - 1))
    assert edgeworth - normal == pytest.approx(2 * np.sign(z) * correction, rel=0.02)


@pytest.mark.parametrize("statistic", ["levene", "brown-forsythe", "obrien"])
def test_deviations_are_permuted(rng, statistic):
    groups = groups_of(rng, 150, 160)
    options = {"statistic": statistic, "rng": 0}
    asymptotic = ecdm.eigenvalue_test(*groups, **options).pvalue
    permuted = ecdm.eigenvalue_test(*groups, method="permutation", **options).pvalue
    assert permuted == pytest.approx(asymptotic, abs=0.03)


def skewed_groups(rng, *sizes):
    return [rng.exponential(size=(n, 3)) * SCALES for n in sizes]


@pytest.mark.parametrize("name", ["mood", "ansari-bradley", "fligner"])
@pytest.mark.parametrize("j", [0, 1])
def test_the_sandwich_variance_is_that_of_the_influence_function(rng, name, j):
    groups = skewed_groups(rng, 41, 23, 30)
    scores = scores_of(groups, j)
    is_folded, n = name == "fligner", 94
    t = np.concatenate([s - is_folded * np.median(s) for s in scores])
    fold, h = np.abs if is_folded else np.array, np.concatenate(scores).std() / math.sqrt(n / 3)

    def score(at):
        u = np.array(
            [
                (np.sum(fold(t) < a - 1e-12) + np.sum(fold(t) < a + 1e-12) + 1) / (2 * n + 2)
                for a in fold(at)
            ]
        )
        by_name = {"mood": (u - 0.5) ** 2, "ansari-bradley": abs(u - 0.5)}
        return special.ndtri((1 + u) / 2) if is_folded else by_name[name]

    slopes, turning = (score(t + h) - score(t - h)) / (2 * h), []
    for x, own, slope in zip(groups, scores, np.split(slopes, [41, 64]), strict=True):
        x = x - x.mean(axis=0)
        values, vectors = np.linalg.eigh(x.T @ x / len(x))
        others = [k for k in range(3) if k != 2 - j]
        # The first-order change of an eigenvector, for each sample.
        steps = sum(
            np.outer(own * (x @ vectors[:, k]), vectors[:, k]) / (values[2 - j] - values[k])
            for k in others
        )
        turning.append(steps @ (slope @ x) / len(x))
    density = 0.25 / (2 * np.quantile(abs(t), 0.25))
    centre = np.sign(t) / (2 * density) if is_folded else t
    influence = score(t) - slopes.mean() * centre + np.concatenate(turning)
    between = sum(len(a) * (a.mean() - score(t).mean()) ** 2 for a in np.split(score(t), [41, 64]))
    found = ecdm.eigenvalue_test(*groups, component=j, statistic=name)
    assert found.method == "sandwich"
    assert_close(found.pvalue, stats.chi2.sf(between / influence.var(ddof=1), 2), 1e-8)


def test_the_sandwich_keeps_its_level_on_skewed_data(rng):
    pvalues = [
        [
            ecdm.eigenvalue_test(*groups, statistic="mood", method=m).pvalue
            for m in ("auto", "asymptotic")
        ]
        for groups in (skewed_groups(rng, 60, 90) for _ in range(400))
    ]
    sandwich, published = np.mean(np.less(pvalues, 0.05), axis=0)
    assert 0.015 < sandwich < 0.085 < 0.15 < published
