import numpy as np
import pytest

import definitions
import ecdm
from support import assert_close

both = pytest.mark.parametrize("estimator", ["cdm", "nrm"])


def assert_same_components(result, values, vectors, scores):
    signs = np.sign((result.vectors * vectors).sum(axis=0))
    assert_close(result.values, values)
    assert_close(result.vectors, vectors * signs, 1e-8)
    assert_close(result.scores, scores * signs, 1e-8)


@pytest.mark.parametrize(("n", "p"), [(4, 9), (5, 1), (11, 300), (20, 3), (31, 700), (2051, 3)])
def test_cdm_follows_the_manual(rng, n, p):
    x = rng.exponential(size=(n, p))
    assert_same_components(ecdm.pca(x, estimator="cdm"), *definitions.cdm_pca(x))


@pytest.mark.parametrize(("n", "p"), [(4, 9), (11, 300), (20, 3), (2051, 3)])
def test_nrm_follows_its_definition(rng, n, p):
    x = rng.exponential(size=(n, p))
    dual, singular, axes = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    sample, r = singular**2 / (n - 1), min(n - 2, p)
    values = np.array([sample[j - 1] - sample[j:].sum() / (n - 1 - j) for j in range(1, r + 1)])
    result = ecdm.pca(x, estimator="nrm")
    assert_same_components(result, values, axes[:r].T, dual[:, :r] * np.sqrt(n * values))
    assert_close(result.sample_values, sample[:r])
    assert_close(result.total_variance, sample.sum())


def test_shuffled_scores_are_in_the_callers_order(rng):
    x = rng.normal(size=(15, 40))
    order = np.random.default_rng(7).permutation(15)
    values, vectors, scores = definitions.cdm_pca(x[order])
    result = ecdm.pca(x, estimator="cdm", shuffle=True, rng=7)
    assert_same_components(result, values, vectors, scores[np.argsort(order)])


@both
def test_signs_follow_the_rule_with_or_without_the_data(rng, estimator):
    x = rng.normal(size=(16, 50))
    result, from_gram = ecdm.pca(x, 4, estimator), ecdm.pca(ecdm.gram(x), 4, estimator)
    assert (result.scores.max(axis=0) == np.abs(result.scores).max(axis=0)).all()
    assert from_gram.vectors is None
    assert_close(from_gram.scores, result.scores)
    assert_close(ecdm.pca(-x, 4, estimator).vectors, -result.vectors)


@both
@pytest.mark.parametrize("rank", [0, 1, 3])
@pytest.mark.parametrize(("n", "p"), [(20, 5000), (2100, 8)])
def test_low_rank_gives_no_spurious_component(rng, estimator, rank, n, p):
    x = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p)) + 0.1
    result = ecdm.pca(x, 6, estimator, axis=0)
    assert (result.values.shape, result.vectors.shape) == ((rank,), (p, rank))
    assert np.isfinite(result.scores).all()
    np.testing.assert_allclose(np.linalg.norm(result.vectors, axis=0), 1)


@both
def test_far_less_bias_than_ordinary_pca(rng, estimator):
    spikes = np.array([300.0, 100.0])
    scales = np.sqrt(np.r_[spikes, np.ones(3998)])
    results = [
        ecdm.pca(rng.normal(size=(40, 4000)) * scales, 2, estimator, True, rng=0) for _ in range(60)
    ]
    ours = np.mean([result.values for result in results], axis=0) / spikes
    ordinary = np.mean([result.sample_values for result in results], axis=0) / spikes
    assert np.abs(ours - 1).max() < 0.15
    assert (ordinary > [1.25, 1.8]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 5, "estimator": "cdm"}, "from 1 to 4"),
        ({"n_components": 9}, "from 1 to 8"),
        ({"n_components": 0.9}, "must be an integer"),
        ({"shuffle": 3}, "seed in rng"),
        ({"estimator": "cdm", "shuffle": True, "rng": "seed"}, "rng must be"),
    ],
)
def test_refusals(rng, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ecdm.pca(rng.normal(size=(10, 30)), **options)
