"""Whichever side the work is done on, the answer is that of the whole Gram matrix."""

import numpy as np
import pytest

import definitions
import ecdm
from ecdm._matrices import spectrum, wide
from support import assert_close, peak_bytes

FIELDS = ("statistic", "pvalue", "log_pvalue", "rv")


@pytest.mark.parametrize("p", [1, 9, 70])
@pytest.mark.parametrize("method", ["moments", "robust"])
@pytest.mark.filterwarnings("ignore:.*rests on a few samples")
def test_u_on_the_features_side(rng, p, method):
    x, y = rng.exponential(size=(300, 1)) ** 2, rng.exponential(size=(300, p)) ** 2
    y += 0.1 * x
    found = ecdm.correlation_test(x, y, method, "u")
    expected = ecdm.correlation_test(ecdm.gram(x), ecdm.gram(y), method, "u")
    for field in FIELDS:
        assert_close(getattr(found, field), getattr(expected, field), 1e-9)


def test_u_on_tall_data_builds_no_matrix_of_pairs(rng):
    x = rng.normal(size=(20_000, 40))
    assert_close(ecdm.trace_of_square(x, "u", axis=0), definitions.u_square_fast(x))
    assert peak_bytes(lambda: ecdm.rv_coefficient(x, x, "u", axis=0)) < 3 * x.nbytes


@pytest.mark.parametrize("estimator", ["ecdm", "u"])
@pytest.mark.parametrize("method", ["moments", "permutation"])
@pytest.mark.parametrize("n", [261, 512])
@pytest.mark.filterwarnings("ignore:.*smallest possible p-value")
def test_sets_of_low_rank(rng, estimator, method, n):
    trait = rng.permutation(n) < n // 5
    y = rng.poisson(0.2 + 0.05 * trait[:, None], size=(n, 320)) + 10**17
    y[:, 0], y[:, 1] = 5, 10**17 + (rng.permutation(n) < 2)
    y[7, 2] += 300
    sets = {m: range(3, 3 + m) for m in (1, 2, 17, 150, 300)}
    sets |= {"constant too": [0, 5], "two cells": [1], "stray": [2, 3]}
    options = {"method": method, "estimator": estimator, "n_resamples": 20, "rng": 0}
    screen = ecdm.correlation_screen(trait, y, sets, axis=0, **options)
    for row, members in enumerate(sets.values()):
        single = ecdm.correlation_test(trait, ecdm.gram(y[:, list(members)], axis=0), **options)
        for field in FIELDS:
            assert_close(getattr(screen, field)[row], getattr(single, field), 1e-8)


def test_a_set_of_low_rank_shows_sorted_rows(rng):
    y = rng.normal(size=(300, 20)) + (np.arange(300) < 150)[:, None]
    with pytest.warns(ecdm.RowOrderWarning, match="samples of y"):
        ecdm.correlation_screen(rng.normal(size=300), y, {"s": range(20)}, estimator="ecdm", axis=0)


@pytest.mark.parametrize("estimator", ["cdm", "nrm"])
@pytest.mark.parametrize("spikes", [[], [40, 20, 9], [1e5, 3]])
@pytest.mark.slow
def test_leading_components_equal_those_of_the_whole_spectrum(rng, estimator, spikes, monkeypatch):
    x = rng.normal(size=(820, 400)) * np.r_[spikes, np.ones(400 - len(spikes))]
    found = ecdm.pca(x, 5, estimator)
    monkeypatch.setattr(wide, "is_few", lambda *_: False)
    expected = ecdm.pca(x, 5, estimator)
    for field in ("values", "sample_values", "vectors", "scores"):
        assert_close(getattr(found, field), getattr(expected, field), 1e-8)


def test_a_repeated_eigenvalue_is_never_missed(monkeypatch):
    plain = np.r_[9.0, 8, 7, 6, 5, np.linspace(1, 0, 495)]
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(500, 500)))[0]
    assert_close(spectrum.leading(axes * plain @ axes.T, 5, 2)[0], plain[:5])
    values = np.r_[9.0, 9, 9, 9, 5, 4, 3, np.linspace(1, 0, 493)]
    found = spectrum.leading(np.diag(values), 5, 2)
    assert_close(found[0], values[:5])
    overlooking = values[[6, 5, 4, 1, 0]], np.eye(500)[:, [6, 5, 4, 1, 0]]
    monkeypatch.setattr("scipy.sparse.linalg.eigsh", lambda *_, **__: overlooking)
    assert_close(spectrum.leading(np.diag(values), 5, 2)[0], values[:5])


def _sharing(rng, n, p, q):
    factors = rng.normal(size=(n, 3)) * [1.0, 0.6, 0.4]
    noise = rng.uniform(0.7, 1.4, (n, 1))
    return [factors @ rng.normal(size=(3, m)) + noise * rng.normal(size=(n, m)) for m in (p, q)]


def _assert_same_axes(found, expected):
    assert found.n_axes == expected.n_axes >= 3
    for field in ("values", "correlations", "x_scores", "y_scores", "x_vectors", "y_vectors"):
        assert_close(getattr(found, field), getattr(expected, field), 1e-7)
    assert_close(np.log(found.pvalues + 1e-300), np.log(expected.pvalues + 1e-300), 1e-6)


@pytest.mark.parametrize("n_axes", [None, 5])
@pytest.mark.parametrize("design", [{}, {"covariates": np.arange(310) % 3}])
def test_axes_by_lanczos_equal_those_by_decomposition(rng, n_axes, design, monkeypatch):
    x, y = _sharing(rng, 310, 420, 350)
    found = ecdm.shared_axes(x, y, n_axes, **design)
    monkeypatch.setattr("ecdm._correlation.coinertia._LEAST_FOR_LANCZOS", 10**9)
    _assert_same_axes(found, ecdm.shared_axes(x, y, n_axes, **design))


@pytest.mark.parametrize("design", [{}, {"covariates": np.cos(np.arange(420) ** 2)}])
def test_tall_counts_equal_those_from_the_gram_matrix(rng, design, monkeypatch):
    x, y = _sharing(rng, 420, 23, 9)
    found, count = ecdm.shared_axes(x, y, 4, **design), ecdm.count_components(x, **design)
    x[17] *= 30
    outliers = ecdm.find_outliers(x)
    monkeypatch.setattr("ecdm._matrices.read._ALWAYS_WIDE", 10**9)
    expected = ecdm.find_outliers(x)
    assert outliers.indices.tolist() == expected.indices.tolist() == [17]
    assert_close(np.log(outliers.pvalues), np.log(expected.pvalues), 1e-8)
    x[17] /= 30
    _assert_same_axes(found, ecdm.shared_axes(x, y, 4, **design))
    assert count == ecdm.count_components(x, **design) >= 2


@pytest.mark.parametrize("name", ["shared_axes", "count_components", "find_outliers"])
def test_the_memory_for_tall_counts_follows_the_data(rng, name):
    x, y = _sharing(rng, 6000, 5, 5)
    blocks = (x, y) if name == "shared_axes" else (x,)
    getattr(ecdm, name)(*(block[:600] for block in blocks), axis=0)  # Imports take memory too.
    assert peak_bytes(lambda: getattr(ecdm, name)(*blocks, axis=0)) < 60 * x.nbytes


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("covariates", [None, np.arange(30) % 3])
def test_a_screen_reads_a_dask_array_twice(rng, adaptive, covariates):
    da = pytest.importorskip("dask.array")
    trait, y, reads = rng.normal(size=30), rng.normal(size=(30, 400)), []
    y[:, :40] += trait[:, None]
    sets = {"related": range(60), "other": range(50, 330, 2)}

    def read(chunk):
        reads.append(chunk.size)
        return chunk

    lazy = da.from_array(y, (-1, 100)).map_blocks(read, meta=y[:0, :0])
    options = {"adaptive": adaptive, "covariates": covariates, "n_resamples": 200}
    found = ecdm.correlation_screen(trait, lazy, sets, **options)
    assert sum(reads) == 2 * y.size
    assert_close(found.pvalue, ecdm.correlation_screen(trait, y, sets, **options).pvalue)
