"""Permutations as matrix products give what gathering gives, and Westfall and Young's p-values."""

import itertools

import numpy as np
import pytest

import definitions
import ecdm
from ecdm import _core
from support import assert_close, ignore_order

pytestmark = [ignore_order, pytest.mark.filterwarnings("ignore:the minimum attainable adjusted")]
PERMUTED = {"method": "permutation", "n_resamples": 499, "rng": 3}


def u_centred(block):
    return definitions.u_centred_given(block, np.ones((len(block), 1)))[0]


def traits(rng, n):
    rows = np.arange(n)
    return {"two": rows % 2, "levels": (rows % 3).astype(str), "numbers": rng.normal(size=(n, 2))}


@pytest.mark.parametrize("n", [9, 50, 101])
@pytest.mark.parametrize("trait", ["two", "levels", "numbers"])
@pytest.mark.parametrize("design", ["u", "ecdm", "batches"])
def test_a_screen_is_its_tests(rng, n, trait, design):
    """Rare features tie often, and some have fewer distinct orders than the trait."""
    x, y = traits(rng, n)[trait], np.c_[rng.normal(size=(n, 300)), rng.random((n, 9)) < 0.3]
    y[:2, 300:], y[2:4, 300:] = 1, 0
    sets = {k: rng.choice(300, 1 + k, replace=False) for k in range(0, 90, 3)}
    sets |= {-k: [299 + k] for k in range(1, 10)}
    options = {"estimator": design} | PERMUTED
    if design == "batches":
        options = {"covariates": (np.arange(n) < n // 2).astype(str)} | PERMUTED
        y[: n // 2, :99] += 1e4
    screen = ecdm.correlation_screen(x, y, sets, **options)
    alone = [ecdm.correlation_test(x, y[:, sets[name]], **options).pvalue for name in screen.names]
    assert list(screen.pvalue) == alone
    assert list(ecdm.correlation_screen(x, y, sets, "max", n_threads=1, **options).pvalue) == alone


@pytest.mark.parametrize(("n", "size"), [(33, 2), (50, 2), (40, 3)])
def test_products_against_enumeration_with_ties(rng, n, size):
    y = rng.integers(2, size=(n, 5)).astype(float)
    u = u_centred(y)
    sums = np.array([u[np.ix_(c, c)].sum() for c in itertools.combinations(range(n), size)])
    expected = np.mean(sums >= sums[0] - 1e-9)
    found = ecdm.correlation_test(np.arange(n) < size, y, "permutation", "u")
    assert found.pvalue == pytest.approx(expected, rel=1e-12)
    found = ecdm.mean_test(y[:size], y[size:], "permutation")
    assert found.pvalue == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("n", [40, 77])
def test_products_draw_what_the_gather_draws(rng, n):
    """With no diagonal, the core cannot factor a numeric trait, and gathers."""
    x, y = rng.normal(size=n), rng.normal(size=(n, 30))
    a, b = (u_centred(block) for block in (x[:, None], y))
    seed = int(np.random.default_rng(3).integers(2**64, dtype=np.uint64))
    found = ecdm.correlation_test(x, y, estimator="u", **PERMUTED).pvalue
    assert found == _core.permute_product(a, b, 499, seed, 2)[0]


def by_maxima(z):
    """From the sets' z for every relabelling, with the observed one first."""
    return np.mean(z.max(axis=1)[:, None] >= z[0] - 1e-9, axis=0)


@pytest.mark.parametrize("route", ["features", "pairs", "batches", "alone", "dask"])
def test_maxima_against_enumeration(rng, monkeypatch, route):
    n, p = 11, 12 if route != "pairs" else 900
    y = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    y[:4, : p // 4] += 1.5
    sets = {k: range(k * p // 12, (k + 3) * p // 12) for k in range(10)}
    us = [u_centred(y[:, s]) for s in sets.values()]
    chosen = itertools.combinations(range(n), 4)
    z = np.array([[u[np.ix_(c, c)].sum() / np.linalg.norm(u) for u in us] for c in chosen])
    if route in ("batches", "alone", "dask"):
        monkeypatch.setattr("ecdm._passes.batches._BATCH_CELLS", 1 if route == "alone" else 5 * n)
    data = pytest.importorskip("dask.array").from_array(y, (n, 5)) if route == "dask" else y
    screen = ecdm.correlation_screen(np.arange(n) < 4, data, sets, "max", estimator="u", **PERMUTED)
    assert_close(screen.pvalue_adjusted, by_maxima(z))
    assert len(set(screen.pvalue_adjusted)) > 3


def test_maxima_within_subjects(rng):
    steps = rng.normal(size=(8, 12)) + np.r_[np.ones(3), np.zeros(9)]
    y = rng.normal(size=(8, 12)).repeat(2, axis=0)
    y[1::2] += steps
    sets = {k: range(k, k + 3) for k in range(10)}
    terms = [np.triu(steps[:, s] @ steps[:, s].T, 1) for s in sets.values()]
    signs = np.array(list(itertools.product([1, -1], repeat=8)))
    z = np.array([[v @ w @ v / np.linalg.norm(w) for w in terms] for v in signs])
    rows = np.arange(16)
    screen = ecdm.correlation_screen(rows % 2, y, sets, "max", subjects=rows // 2, **PERMUTED)
    assert_close(screen.pvalue_adjusted, by_maxima(z))


@pytest.mark.parametrize("estimator", ["u", "ecdm"])
@pytest.mark.parametrize("trait", ["two", "numbers"])
def test_copies_of_one_set_cost_nothing(rng, trait, estimator):
    x, y = traits(rng, 40)[trait], rng.normal(size=(40, 9))
    sets = dict.fromkeys("abcdefghij", range(9))
    screen = ecdm.correlation_screen(x, y, sets, "max", estimator=estimator, **PERMUTED)
    assert_close(screen.pvalue_adjusted, screen.pvalue)
    with pytest.raises(ValueError, match="correction='max' needs method='permutation'"):
        ecdm.correlation_screen(x, y, sets, "max")


def test_draws_that_float32_cannot_tell_apart(rng):
    """Subjects' samples differ by 1e-7, so most orders nearly tie with many others."""
    twins = np.arange(8) // 4
    x = rng.normal(size=(2, 30))[twins] + 1e-7 * rng.normal(size=(8, 30))
    y = rng.normal(size=(8, 400))
    sets = {k: range(20 * k, 20 * k + 20) for k in range(20)}
    x[0] += rng.normal(size=30)
    x[5] += rng.normal(size=30)
    options = PERMUTED | {"estimator": "u", "n_resamples": 4999}
    alone = [ecdm.correlation_test(x, y[:, s], **options).pvalue for s in sets.values()]
    assert list(ecdm.correlation_screen(x, y, sets, **options).pvalue) == alone
