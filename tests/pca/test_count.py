"""How many components stand above the noise, and principal coordinates."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import ecdm
from ecdm._distributions.tails import tracy_widom_sf
from ecdm.sklearn import HDPCA
from support import assert_close, ignore_order


def planted(rng, n, k, p=400, strength=0.5):
    x = rng.normal(size=(n, k)) @ rng.normal(0, strength, (k, p))
    x += rng.normal(size=(n, p)) * rng.uniform(0.7, 1.5, (n, 1))
    return x * rng.lognormal(size=p)


def literal_count(x, alpha):
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    (n, p), gram = x.shape, x @ x.T
    ridge = 3 * np.median(np.linalg.eigvalsh(gram)[1:])
    hat = np.diag(gram @ np.linalg.inv(gram + ridge * np.eye(n)))
    w, counts = np.sqrt((1 - 1 / n) / hat - 1), []

    def standardised(value, noise, m):
        spread = len(noise) * (noise @ noise) / noise.sum() ** 2 - 1
        d = min((len(noise) + 1) / spread, p * noise.mean() * (1 + 8 / len(noise)))
        a, b = np.sqrt([m - 0.5, d - 0.5])
        return (d * value / noise.mean() - (a + b) ** 2) / (a + b) / (1 / a + 1 / b) ** (1 / 3)

    while len(counts) < 3 and len(set(counts)) == len(counts):
        vectors, singular, _ = np.linalg.svd(w[:, None] * (x - w**2 @ x / (w @ w)), False)
        values, count = singular[:-1] ** 2 / np.mean(singular[:-1] ** 2), 0
        for k in range(n // 2):
            among, alone = (standardised(values[k], values[j:], n - 1 - k) for j in (k, k + 1))
            pvalue = min(tracy_widom_sf(among), (3.5 / max(alone, 3.5)) ** 4)
            count = k + 1 if pvalue <= alpha / (1 if k == count else n) else count
        squares = vectors[:, count:-1] ** 2
        w = w / np.sqrt(squares @ values[count:] / squares.sum(axis=1))
        counts.append(count)
    return counts[-1]


def test_tracy_and_widoms_percentiles():
    found = list(map(tracy_widom_sf, (-1.2686, 0.4501, 0.9793, 2.0234)))
    assert found == pytest.approx([0.5, 0.1, 0.05, 0.01], abs=5e-4)


def test_the_count_by_its_definition(rng):
    x = planted(rng, 31, 3, strength=0.22)
    low, high = 1e-12, 1
    while (count := literal_count(x, low)) < 3:
        high = 0.99
        while high > low * (1 + 1e-6):  # Find the level at which the count rises.
            middle = (low * high) ** 0.5
            low, high = (middle, high) if literal_count(x, middle) == count else (low, middle)
        assert ecdm.count_components(x, low * (1 - 1e-6)) == count
        low = high * (1 + 1e-6)
        assert ecdm.count_components(x, low) == literal_count(x, low) > count
    assert high < 0.99


@pytest.mark.parametrize("k", [0, 3, 6])
def test_planted_components_are_counted(rng, k):
    assert np.mean([ecdm.count_components(planted(rng, 50, k)) == k for _ in range(20)]) >= 0.8


@pytest.mark.parametrize(("n", "k"), [(12, 1), (20, 1), (20, 3), (45, 1), (45, 4)])
@pytest.mark.parametrize("strength", [3, 1000, np.inf])
def test_components_that_dominate_are_counted(rng, n, k, strength):
    x = rng.normal(size=(n, k)) @ rng.choice([-1, 1], (k, 300))
    assert ecdm.count_components(x / x.std(axis=0) + rng.normal(size=(n, 300)) / strength) == k


@pytest.mark.parametrize(("n", "p"), [(300, 20), (100, 100), (90, 600)])
def test_features_that_the_components_spare_do_not_count(rng, n, p):
    """Standardising leaves them more noise than the others."""
    x = planted(rng, n, 3, p, strength=2.5)
    assert ecdm.count_components(x, axis=0) == 3
    padded = np.c_[x, np.ones((n, 50 * p))]
    assert ecdm.count_components(ecdm.gram(padded, scale=True)) == 3


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_gram_that_was_not_scaled_may_have_any_unit(rng, unit):
    x = rng.normal(size=(40, 2)) @ rng.normal(0, 0.4, (2, 300)) + rng.normal(size=(40, 300))
    assert ecdm.count_components(ecdm.gram(unit * x)) == 2
    assert ecdm.count_components(ecdm.Gram.from_distances(pdist(unit * x))) == 2


@pytest.mark.parametrize("n", [25, 300])
@pytest.mark.parametrize("k", [0, 2])
def test_noisy_samples_do_not_count(rng, n, k):
    x = rng.normal(size=(n, 1000)) * rng.lognormal(0, 0.5, (n, 1))
    assert ecdm.count_components(x + rng.normal(size=(n, k)) @ rng.normal(0, 0.5, (k, 1000))) == k


def test_few_samples_get_a_warning(rng):
    with pytest.warns(ecdm.AccuracyWarning, match="with 9 samples"):
        ecdm.count_components(rng.normal(size=(9, 50)))


def test_low_rank_missing_cells_and_bad_input(rng):
    x = planted(rng, 40, 2)
    assert ecdm.count_components(ecdm.gram(x, scale=True)) == 2
    assert ecdm.count_components(np.where(x > 3 * x.std(axis=0), np.nan, x), missing="mean") == 2
    assert ecdm.count_components(x[:, 0]) <= 1
    with pytest.raises(ecdm.DegenerateDataError, match="x has no variance"):
        ecdm.count_components(np.ones((9, 5)))
    with pytest.raises(ecdm.DegenerateDataError, match="at least 4"):
        ecdm.count_components(x[:3, :2])
    with pytest.raises(ValueError, match="alpha must be"):
        ecdm.count_components(x, 0)


def test_principal_coordinates(rng):
    d = squareform(pdist(np.exp(planted(rng, 25, 2, 60) / 20), "braycurtis"))
    centring = np.eye(25) - 1 / 25
    values, vectors = np.linalg.eigh(centring @ (d**2 / -2) @ centring)
    assert values[0] < -1e-4 * values[-1]
    found = ecdm.pca(ecdm.Gram.from_distances(d), 2, "nrm")
    assert_close(found.sample_values, values[:-3:-1] / 24)
    assert_close(abs(found.scores), abs(vectors[:, :-3:-1]) * np.sqrt(25 * found.values), 1e-8)
    every = ecdm.pca(ecdm.Gram.from_distances(d), None, "nrm")
    assert (every.values <= every.sample_values).all()
    with pytest.warns(ecdm.AccuracyWarning, match="far from Euclidean"):
        ecdm.pca(ecdm.Gram.from_distances(pdist(rng.normal(size=(25, 3))) ** 2), 2, "nrm")


@ignore_order
def test_the_shares_of_variance_never_pass_one(rng):
    totals = [
        HDPCA().fit(rng.normal(size=(6, 1)) * [1, 2]).explained_variance_ratio_.sum()
        for _ in range(100)
    ]
    assert max(totals) == pytest.approx(1)


@pytest.mark.parametrize("digits", [5, 16])
def test_the_count_is_of_the_dimensions_that_batches_leave(rng, digits):
    def centred(k):
        x = planted(rng, 60, k, 600).reshape(10, 6, -1)
        return rng.permutation((x - x.mean(axis=1, keepdims=True)).reshape(60, -1)).round(digits)

    for k in (0, 3):
        assert np.mean([ecdm.count_components(centred(k)) == k for _ in range(10)]) >= 0.8


def test_the_number_of_features_is_not_read_from_the_trace(rng):
    x = planted(rng, 60, 12, 900)
    gram = ecdm.gram(x, scale=True)
    assert ecdm.count_components(ecdm.Gram(gram.matrix / 900, 900)) == 12
    x = planted(rng, 50, 3, strength=0.3)
    x[rng.random(x.shape) < 0.4] = np.nan
    filled = ecdm.Gram(ecdm.gram(x, missing="mean", scale=True).matrix, 400)
    padded = np.c_[x, np.full((50, 9000), np.nan)]
    for alpha in (1e-12, 1e-6, 1e-3, 0.05, 0.9):
        assert ecdm.count_components(padded, alpha, missing="mean") == ecdm.count_components(
            filled, alpha
        )
