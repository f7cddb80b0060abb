"""Subjects and covariates in RV, its intervals, the shared axes and PCA; and `rv_difference`."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import pdist

import ecdm
from support import assert_close


@pytest.fixture
def study(rng):
    """Three blocks of 14 subjects, who have 2 to 5 samples each, in any order."""
    subjects = rng.permutation(np.repeat(np.arange(14), np.resize([2, 5, 3, 4], 14)))
    n = len(subjects)
    shared = rng.normal(size=(n, 1)) + 2 * rng.normal(size=(14, 1))[subjects]
    blocks = [
        size * shared * rng.normal(size=p)
        + rng.normal(size=(n, p))
        + 2 * rng.normal(size=(14, p))[subjects]
        for size, p in ((1, 60), (1, 45), (0.5, 80))
    ]
    return blocks, subjects


def means(block, subjects):
    return pd.DataFrame(block).groupby(subjects).mean().to_numpy()


def rv_within(x, y, subjects):
    a, b = (
        block - pd.DataFrame(block).groupby(subjects).transform("mean").to_numpy()
        for block in (x, y)
    )
    a, b = (block @ block.T * (subjects[:, None] != subjects) for block in (a, b))
    return np.sum(a * b) / np.linalg.norm(a) / np.linalg.norm(b)


def test_between_subjects_is_of_their_means(study):
    (x, y, z), subjects = study
    a, b, c = (means(block, subjects) for block in (x, y, z))
    assert_close(ecdm.rv_matrix([x, y, z], subjects=subjects), ecdm.rv_matrix([a, b, c]))
    for function, count, names in [
        (ecdm.rv_interval, 2, "estimate low high"),
        (ecdm.rv_difference, 3, "estimate low high pvalue"),
        (ecdm.shared_axes, 2, "pvalue values x_vectors"),
        (ecdm.pca, 1, "values vectors total_variance"),
    ]:
        found, expected = (
            function(*(x, y, z)[:count], subjects=subjects),
            function(*(a, b, c)[:count]),
        )
        assert (found.design, found.n_samples) == ("between 14 subjects (49 samples)", 14)
        for name in names.split():
            assert_close(getattr(found, name), getattr(expected, name), 1e-7)
    assert_close(ecdm.pca(x, 2, subjects=subjects).scores, ecdm.pca(a, 2).scores[subjects], 1e-8)
    axes = ecdm.shared_axes(x, y, 1, subjects=subjects)
    assert_close(axes.y_scores, ecdm.shared_axes(a, b, 1).y_scores[subjects], 1e-7)
    assert ecdm.count_components(x, subjects=subjects) == ecdm.count_components(a) == 1


def test_within_subjects_the_jackknife_leaves_out_whole_subjects(study):
    (x, y, z), subjects = study
    options, kept = {"subjects": subjects, "compare": "within"}, [subjects != s for s in range(14)]
    with_y, with_z = (np.array([rv_within(x[k], v[k], subjects[k]) for k in kept]) for v in (y, z))
    estimate, t = rv_within(x, y, subjects), stats.t.ppf(0.975, 13)
    assert_close(ecdm.rv_coefficient(x, y, **options), estimate)
    error, found = np.sqrt(13 * np.arctanh(with_y).var()), ecdm.rv_interval(x, y, **options)
    expected = np.tanh(np.arctanh(estimate) + error * np.array([-t, t + t**2 / 14**0.5]))
    assert_close([found.low, found.high], expected)
    found = ecdm.rv_difference(x, y, z, **options)
    reach = (t + t**2 / (4 * 14**0.5)) * np.sqrt(13 * (with_y - with_z).var())
    difference = estimate - rv_within(x, z, subjects)
    assert_close([found.low, found.high], [difference - reach, difference + reach])


def test_within_subjects_a_score_has_not_seen_its_subject(study):
    (x, y, _), subjects = study
    x, y, subjects = x[subjects < 10], y[subjects < 10], subjects[subjects < 10]
    axes = ecdm.shared_axes(x, y, subjects=subjects, compare="within")
    assert (axes.n_axes, axes.design.split(" (")[0]) == (1, "within 10 subjects")
    a, b = (block - means(block, subjects)[subjects] for block in (x, y))
    for s in range(10):
        direction = np.linalg.svd(a[subjects != s].T @ b[subjects != s])[0][:, 0]
        assert_close(
            np.abs(axes.x_scores[subjects == s, 0]), np.abs(a[subjects == s] @ direction), 1e-6
        )


def test_unrelated_tables_of_a_few_subjects_share_no_axis(rng):
    subjects = rng.permutation(np.arange(60) // 6)
    x, y = 2 * rng.normal(size=(2, 10, 300))[:, subjects] + rng.normal(size=(2, 60, 300))
    assert ecdm.shared_axes(x, y, subjects=range(60)).n_axes > 5
    for compare in ("auto", "within"):
        assert ecdm.shared_axes(x, y, subjects=subjects, compare=compare, alpha=0.01).n_axes == 0


@pytest.mark.parametrize("hold", [np.array, ecdm.gram])
@pytest.mark.parametrize("p", [5, 200])
@pytest.mark.parametrize("is_within", [False, True])
def test_pca_of_residuals(study, rng, hold, p, is_within):
    subjects, batch, age = study[1], rng.choice(list("abc"), 49), rng.normal(size=49)
    z = np.column_stack([pd.get_dummies(batch), age, *[np.eye(14)[subjects]] * is_within]).astype(
        float
    )
    x = 3 * rng.normal(size=(49, 1)) * rng.normal(size=p) + rng.normal(size=(49, p))
    x += 9 * z @ rng.normal(size=(z.shape[1], p))
    options = {"covariates": {"batch": batch, "age": age}}
    options |= {"subjects": subjects, "compare": "within"} if is_within else {}
    found, basis = ecdm.pca(hold(x), 2, **options), linalg.null_space(z.T)
    left, singular, _ = np.linalg.svd(basis.T @ x)
    m = basis.shape[1]
    values = singular**2 / m
    assert_close(found.sample_values, values[:2], 1e-7)
    assert_close(
        found.values, [values[j] - values[j + 1 :].sum() / (m - j - 1) for j in (0, 1)], 1e-7
    )
    assert_close(found.total_variance, values.sum(), 1e-7)
    assert_close(abs(np.corrcoef(found.scores[:, 0], basis @ left[:, 0])[0, 1]), 1, 1e-7)
    assert "given batch (3 levels) and age (continuous)" in found.design
    if p > 5 and hold is np.array:
        assert ecdm.count_components(x, 0.01, **options) == 1
        assert ecdm.count_components(x, 0.01, subjects=range(49)) > 1


def test_rv_difference_by_leaving_out_each_sample(study):
    x, y, z = (block[:27] for block in study[0])

    def difference(rows):
        return ecdm.rv_coefficient(x[rows], y[rows]) - ecdm.rv_coefficient(x[rows], z[rows])

    error = np.sqrt(26 * np.var([difference(np.arange(27) != k) for k in range(27)]))
    t, found = stats.t.ppf(0.95, 26), ecdm.rv_difference(x, y, z, 0.9)
    reach = (t + t**2 / (4 * 27**0.5)) * error
    assert_close(
        [found.low, found.estimate, found.high], difference(slice(None)) + reach * np.r_[-1:2]
    )
    touching = ecdm.rv_difference(x, y, z, 1 - found.pvalue)
    assert min(abs(touching.low), abs(touching.high)) < 1e-8
    other = ecdm.rv_difference(
        *(ecdm.Gram.from_distances(pdist(block)) for block in (x, z, y)), 0.9
    )
    assert_close(
        [other.low, other.high, other.pvalue], [-found.high, -found.low, found.pvalue], 1e-7
    )
    same = ecdm.rv_difference(x, y, 2 * y)
    assert (round(same.estimate, 12), round(same.pvalue, 3)) == (0, 1)


def test_bad_designs(study):
    (x, y, z), subjects = study
    for call, words in [
        (lambda: ecdm.rv_difference(x, y, z, 95), "confidence_level must be between"),
        (lambda: ecdm.rv_difference(x, y, z[1:]), "same number of rows"),
        (lambda: ecdm.rv_difference(x, y, 0 * z), "z has no variance"),
        (lambda: ecdm.rv_interval(x, y, subjects=subjects % 4), "at least 5 subjects"),
        (lambda: ecdm.rv_matrix([x, y], compare="within"), "needs subjects"),
        (lambda: ecdm.rv_coefficient(x, y, "ecdm", subjects=subjects), "use estimator='u'"),
        (lambda: ecdm.shared_axes(x, y, subjects=subjects[1:]), "same number of rows"),
        (lambda: ecdm.pca(x, subjects=subjects, compare="both"), "compare must be one of"),
        (lambda: ecdm.pca(x, 2, "cdm", covariates=subjects % 2), "needs independent halves"),
        (lambda: ecdm.pca(x, 13, subjects=subjects), "from 1 to 12"),
        (
            lambda: ecdm.count_components(x, subjects=subjects % 3, compare="between"),
            "there are 3 subjects",
        ),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
