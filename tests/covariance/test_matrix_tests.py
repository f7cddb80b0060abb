"""Equal covariance matrices, structures and sparse cross-covariances, against their definitions."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from ecdm._covariance import sparse
from support import assert_close, ignore_order, peak_bytes

pytestmark = ignore_order


def li_and_chen(first, second, between, n1, n2):
    estimate = first + second - 2 * between
    return estimate, estimate / (2 * first / n2 + 2 * second / n1)


@pytest.mark.parametrize(("n1", "n2"), [(4, 9), (12, 7), (200, 150)])
def test_li_and_chens_statistic(rng, n1, n2):
    x, y = rng.exponential(size=(n1, 8)), 5 + 1.5 * rng.exponential(size=(n2, 8))
    between = (definitions.covariance(x) * definitions.covariance(y)).sum()
    estimate, z = li_and_chen(*map(definitions.u_square_fast, (x, y)), between, n1, n2)
    for method in ("normal", "permutation"):
        found = ecdm.covariance_test(x, y, method, 9)
        assert_close([found.estimate, found.statistic], [estimate, z])
        assert_close(found.pvalue_normal, stats.norm.sf(z), 1e-8)


def test_its_permutations_ignore_the_means(rng):
    x, y = rng.exponential(size=(4, 6)), 2 * rng.exponential(size=(5, 6))
    within = [definitions.u_centred_given(z, np.ones((len(z), 1)))[0] for z in (x, y)]
    cross = (x - x.mean(0)) @ (y - y.mean(0)).T
    matrix = np.block([[within[0], cross], [cross.T, within[1]]])
    # Any points with these products between different samples will do.
    points = np.linalg.cholesky(matrix + np.abs(matrix).sum() * np.eye(9))
    values = []
    for first in map(list, itertools.combinations(range(9), 4)):
        a, b = points[first], np.delete(points, first, axis=0)
        between = (definitions.covariance(a) * definitions.covariance(b)).sum()
        values.append(
            li_and_chen(definitions.u_square(a), definitions.u_square(b), between, 4, 5)[1]
        )
    assert ecdm.covariance_test(x, y + 1e4).pvalue == np.mean(np.array(values) >= values[0] - 1e-7)


@pytest.mark.parametrize(("n", "p"), [(4, 2), (9, 11), (14, 30)])
def test_structures(rng, n, p):
    x = rng.exponential(size=(n, p)) * np.linspace(1, 3, p) + rng.normal(size=(n, 1))
    own = np.array([definitions.ecdm_cross(x[:, [k]], x[:, [k]]) for k in range(p)])
    sums, rest = x.sum(axis=1, keepdims=True) / math.sqrt(p), x - x.mean(axis=1, keepdims=True)
    along, spherical = definitions.ecdm_cross(sums, sums), definitions.product_of_traces(x, x) / p
    equal = along + definitions.product_of_traces(rest, rest) / (p - 1)
    for name, null, variance in [
        ("sphericity", spherical, spherical**2),
        ("diagonal", own.sum(), own.sum() ** 2 - own @ own),
        ("intraclass", equal, equal**2 - along**2),
    ]:
        found, estimate = (
            ecdm.structure_test(x, name, method="normal"),
            definitions.ecdm_cross(x, x) - null,
        )
        assert_close(
            [found.estimate, found.statistic], [estimate, n * estimate / (2 * variance**0.5)]
        )
        assert_close(found.log_pvalue, stats.norm.logsf(found.statistic))
    assert_close(ecdm.structure_test(ecdm.gram(x)).statistic, ecdm.structure_test(x).statistic)


@pytest.mark.parametrize("name", ["sphericity", "diagonal", "intraclass"])
def test_structures_in_either_form(rng, name, monkeypatch):
    x = rng.exponential(size=(2060, 3))
    tall = ecdm.structure_test(x, name)
    monkeypatch.setattr(ecdm._matrices.read, "is_tall", lambda *_, **__: False)
    assert_close(ecdm.structure_test(x, name).statistic, tall.statistic, 1e-8)


def test_refusals(rng):
    x = rng.normal(size=(9, 1))
    for call, message in [
        (lambda: ecdm.structure_test(x), "at least 2"),
        (lambda: ecdm.structure_test(x * [1, 0], "diagonal"), "one direction only"),
        (lambda: ecdm.structure_test(x * [1, 1], "intraclass"), "one direction only"),
        (lambda: ecdm.structure_test(x * [0, 0]), "no variance"),
        (lambda: ecdm.structure_test(ecdm.gram(x * [1, 2]), "diagonal"), "pass the data itself"),
        (lambda: ecdm.covariance_test(x, 0 * x), "y has no variance"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


@pytest.mark.parametrize(
    ("kind", "estimator"), [("continuous", None), ("ties", "ecdm"), ("scaled", None)]
)
def test_the_sparse_cross_covariance(rng, kind, estimator, monkeypatch):
    monkeypatch.setattr(sparse, "_TILE", 7)
    monkeypatch.setattr(sparse, "copied_width", lambda n: 16)
    x = rng.normal(size=(16, 20))
    y = rng.normal(size=(16, 33)) + x[:, :1]
    if kind == "ties":  # With 16 samples these products are exact.
        x, y = np.tile(x[:, :2].round(), 10), np.tile(y[:, :3].round(), 11)
    x, y = (x * 1e80, y * 1e-50) if kind == "scaled" else (x, y)
    found = ecdm.sparse_cross_covariance(x, y, estimator=estimator)
    a, b = (definitions.u_centred_given(z, np.ones((16, 1)))[0] for z in (x, y))
    target = definitions.ecdm_cross(x, y) if estimator else (a * b).sum() / (16 * 13)
    assert_close(found.target, target)
    assert_close(found.matrix.toarray(), definitions.trim(definitions.covariance(x, y), target))
    assert 0 < found.support_size < 660


def test_nothing_is_kept_without_a_positive_target_and_memory_follows_what_is(rng):
    draws = (ecdm.sparse_cross_covariance(*rng.normal(size=(2, 20, 9))) for _ in range(50))
    assert next(found for found in draws if found.target < 0).matrix.nnz == 0
    x, y = rng.normal(size=(2, 20, 3000))
    x[:, :9] = y[:, :9] = 9 * x[:, :1]
    assert peak_bytes(lambda: ecdm.sparse_cross_covariance(x, y)) < 3000**2 * 8 / 5


def u_square_of_trace(x):
    distances = np.square(x[:, None] - x).sum(axis=2) / 2
    picks = np.array(list(itertools.permutations(range(len(x)), 4))).T
    return np.mean(distances[picks[0], picks[1]] * distances[picks[2], picks[3]])


@pytest.mark.parametrize(("n", "p"), [(7, 40), (10, 6)])
def test_the_structures_fitted_tail(rng, n, p):
    x = 3 + rng.standard_t(6, size=(n, p)) * rng.uniform(0.7, 1.5, (n, 1)) * np.linspace(1, 2, p)
    own = np.array([definitions.u_square(x[:, [k]]) for k in range(p)])
    along = definitions.u_square(x.sum(axis=1, keepdims=True) / math.sqrt(p))
    equal = along + u_square_of_trace(x - x.mean(axis=1, keepdims=True)) / (p - 1)
    # Each sample's squared distance from the true mean, from every two others.
    norms = np.array(
        [
            np.mean([(a - b) @ (a - c) for b, c in itertools.combinations(np.delete(x, i, 0), 2)])
            for i, a in enumerate(x)
        ]
    ).clip(0)
    w = np.outer(norms, norms)[np.triu_indices(n, 1)]
    degrees = w.sum() ** 2 / (w @ w) * (n - 3) / (n - 1)
    for name, null, variance, dimension in [
        ("sphericity", u_square_of_trace(x) / p, (u_square_of_trace(x) / p) ** 2, p),
        ("diagonal", own.sum(), own.sum() ** 2 - own @ own, own.sum() ** 2 / (own @ own)),
        ("intraclass", equal, equal**2 - along**2, p),
    ]:
        t = (definitions.u_square(x) - null) / math.sqrt(2 * variance / degrees)
        skew = math.sqrt(8) * (w**3).sum() / (w @ w) ** 1.5 + 4 / dimension
        found = ecdm.structure_test(x, name)
        expected = min(stats.pearson3.sf(t, skew), 1 - stats.norm.cdf(t) / n)
        assert_close([found.pvalue, math.exp(found.log_pvalue)], [expected] * 2, 1e-8)
        assert found.method == "moments"
        assert_close(found.estimate, definitions.u_square(x) - null, 1e-8)
        assert_close(found.statistic, n * found.estimate / (2 * math.sqrt(variance)))
    with pytest.raises(ValueError, match="method must be one of 'moments', 'normal'"):
        ecdm.structure_test(x, method="permutation")
