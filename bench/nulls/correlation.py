"""The correlation test and the screen."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from populations import counts, gsea_study, patients, unlike_groups, varying_quality

from .row import RESAMPLES, Row, labels


def _blocks(n: int, p: int, method: Any, rng: Generator, **options: Any) -> Any:
    x, y = patients(rng, n, p), patients(rng, n)
    return ecdm.correlation_test(x, y, method, n_resamples=RESAMPLES, rng=rng, **options)


def _skewed(rng: Generator) -> Any:
    return ecdm.correlation_test(*(2 ** patients(rng, 20, 1) for _ in range(2)))


def _confounded(rng: Generator, n: int, slopes: int, p: int) -> tuple[list[np.ndarray], Any, Any]:
    """Return two blocks that 4 batches and some numbers act on, those covariates, and a design."""
    batch, numbers = rng.permutation(n) % 4, rng.normal(size=(n, slopes))
    z = np.c_[np.eye(4)[batch], numbers]
    blocks = [patients(rng, n, q) + z @ rng.normal(size=(4 + slopes, q)) for q in (p, 200)]
    return blocks, {"batch": batch.astype(str)} | ({"numbers": numbers} if slopes else {}), z


def _adjusted(n: int, slopes: int, p: int, method: Any, rng: Generator, **options: Any) -> Any:
    blocks, covariates, _ = _confounded(rng, n, slopes, p)
    return ecdm.correlation_test(
        *blocks, method, None, RESAMPLES, covariates=covariates, rng=rng, **options
    )


def _regressed_first(rng: Generator) -> Any:
    blocks, _, z = _confounded(rng, 40, 2, 50)
    return ecdm.correlation_test(*(x - z @ np.linalg.lstsq(z, x, None)[0] for x in blocks))


def _shared_scale(method: Any, rng: Generator) -> Any:
    scale = np.where(rng.permutation(60) < 15, 2, 1)[:, None]
    return ecdm.correlation_test(*(scale * patients(rng, 60, p) for p in (50, 200)), method)


def _rare(method: Any, rng: Generator) -> Any:
    while True:
        y = rng.binomial(2, 0.005, (200, 10))
        if ((y > 0).sum(axis=0) > 1).any():
            return ecdm.correlation_test(labels(20, 180), y, method)


def _quality(n: int, p: int, slopes: int, rng: Generator, **options: Any) -> Any:
    scale = varying_quality(rng, n)
    x, y = (scale * patients(rng, n, q, replace=n > 150) for q in (p, 4 * p))
    if slopes:
        options["covariates"] = {
            "batch": list("abcd" * n)[:n],
            "numbers": rng.normal(size=(n, slopes)),
        }
    return ecdm.correlation_test(x, y, n_resamples=RESAMPLES, rng=rng, axis=0, **options)


def _spread(sizes: tuple[int, int], p: int, noisy: int, factor: float, rng: Generator) -> Any:
    y = patients(rng, sum(sizes), p, replace=True)
    y[: sizes[0], :noisy] *= factor
    return ecdm.correlation_test(labels(*sizes), y)


def _noise_by_trait(rng: Generator) -> Any:
    trait = rng.lognormal(size=(40, 1))
    return ecdm.correlation_test(trait, trait**0.5 * patients(rng, 40, replace=True))


def _unlike(sizes: tuple[int, int], rng: Generator, **options: Any) -> Any:
    y = unlike_groups(rng, sizes)
    return ecdm.correlation_test(labels(*sizes), y, n_resamples=RESAMPLES, rng=rng, **options)


def _depths(kind: Any, rng: Generator) -> Any:
    depths = rng.lognormal(9, 0.7, 30)
    return ecdm.correlation_test(*(ecdm.transform(counts(rng, depths), kind) for _ in range(2)))


def _noisy_screen(rng: Generator) -> Any:
    y = patients(rng, 40, 300, replace=True)
    y[:10] *= 2
    sets = dict(enumerate(np.arange(300).reshape(10, 30)))
    return ecdm.correlation_screen(labels(10, 30), y, sets).pvalue


def _kernels(kind: Any, p: int, rng: Generator) -> Any:
    z = rng.normal(size=40)
    blocks = (ecdm.gram(patients(rng, 40, p) + np.outer(z, rng.normal(size=p))) for _ in range(2))
    a, b = (block.kernel(kind, covariates=z) for block in blocks)
    return ecdm.correlation_test(a, b)


def _repeated(counts: list[int], trait: str, slopes: int, rng: Generator) -> Any:
    """Each subject is a patient, and its samples add others, with an autocorrelation of 0.6."""
    subjects = labels(*counts)
    n, time = len(subjects), np.arange(len(subjects)) - np.searchsorted(subjects, subjects)
    noise, own = np.split(patients(rng, n + len(counts), replace=True), [n])
    for i in np.flatnonzero(time):
        noise[i] = 0.6 * noise[i - 1] + 0.8 * noise[i]
    x = subjects < 8 if trait == "arm" else time
    z = x[:, None] + rng.normal(size=(n, slopes)) / 2
    y = own[subjects] + noise + z @ rng.normal(size=(slopes, 200))
    return ecdm.correlation_test(x, y, subjects=subjects, covariates=z if slopes else None)


def _screen(size: int, correction: Any, rng: Generator, **options: Any) -> Any:
    """Test 100 random GO sets against shuffled classes, or in a few patients of one class."""
    classes, table, sets = gsea_study()
    members = list(sets.values())
    some = {k: members[k] for k in rng.choice(len(members), 100, replace=False)}
    x = rng.permutation(classes)
    if size < 24:
        x, table = (
            labels(size, size),
            rng.permutation(table[classes == rng.integers(2)])[: 2 * size],
        )
    options |= {"n_resamples": RESAMPLES, "rng": rng}
    found = ecdm.correlation_screen(x, table, some, correction or "bh", **options)
    return found.pvalue_adjusted.min() if correction else found.pvalue


_TEST, _SCREEN, _FEW = "correlation_test", "correlation_screen", 2000
ROWS = [
    Row(_TEST, "two blocks, n = 10", partial(_blocks, 10, 50, "auto")),
    Row(_TEST, "two blocks, n = 40", partial(_blocks, 40, 50, "auto")),
    Row(_TEST, "a trait, n = 20", partial(_blocks, 20, 1, "auto")),
    Row(
        _TEST,
        'n = 40, `"moments"` with `"ecdm"`',
        partial(_blocks, 40, 50, "moments", estimator="ecdm"),
    ),
    Row(_TEST, "two skewed features, n = 20", _skewed),
    Row(_TEST, 'n = 20, `"permutation"`', partial(_blocks, 20, 50, "permutation")),
    Row(_TEST, 'n = 20, `"multilevel"`', partial(_blocks, 20, 50, "multilevel"), _FEW),
    Row(_TEST, 'n = 20, `"robust"`', partial(_blocks, 20, 50, "robust")),
    Row(_TEST, 'n = 40, the published `"normal"`', partial(_blocks, 40, 50, "normal")),
    Row(_TEST, "a trait, n = 20, adaptive", partial(_blocks, 20, 1, "auto", adaptive=True), 4000),
    Row(
        _TEST,
        "two blocks, n = 30, adaptive",
        partial(_blocks, 30, 200, "auto", adaptive=True),
        4000,
    ),
    Row(
        _TEST,
        "4 batches and 6 continuous covariates, n = 40",
        partial(_adjusted, 40, 6, 50, "auto"),
    ),
    Row(_TEST, '4 batches, n = 20, `"permutation"`', partial(_adjusted, 20, 0, 50, "permutation")),
    Row(
        _TEST,
        "batches and a continuous covariate, n = 40, adaptive",
        partial(_adjusted, 40, 1, 1, "auto", adaptive=True),
        4000,
    ),
    Row(_TEST, "covariates regressed out first", _regressed_first, 4000),
    Row(_TEST, "15 of 60 samples with twice the SD in both blocks", partial(_shared_scale, "auto")),
    Row(_TEST, 'the same, `"moments"`', partial(_shared_scale, "moments"), _FEW),
    Row(_TEST, 'the same, `"robust"`', partial(_shared_scale, "robust")),
    Row(_TEST, "samples of varying quality, n = 30", partial(_quality, 30, 50, 0)),
    Row(
        _TEST,
        "the same, with 4 batches and 2 continuous covariates",
        partial(_quality, 30, 50, 2),
        4000,
    ),
    Row(_TEST, "the same, adaptive", partial(_quality, 30, 50, 0, adaptive=True), 4000),
    Row(_TEST, "the same, with 5 features and n = 400", partial(_quality, 400, 5, 0), 4000),
    Row(_TEST, "10 + 30, the 10 with twice the SD", partial(_spread, (10, 30), 200, 200, 2)),
    Row(_TEST, "5 + 15, the same", partial(_spread, (5, 15), 200, 200, 2)),
    Row(_TEST, "10 + 30, the same, with one feature", partial(_spread, (10, 30), 1, 1, 2)),
    Row(
        _TEST,
        "10 + 30, a tenth of the features with 4 times the SD",
        partial(_spread, (10, 30), 200, 20, 4),
    ),
    Row(_TEST, "a lognormal trait that sets the noise, n = 40", _noise_by_trait),
    Row(_TEST, "10 + 20, with two real covariances", partial(_unlike, (10, 20))),
    Row(_TEST, "5 + 20, the same", partial(_unlike, (5, 20))),
    Row(_TEST, "8 + 32, the same, adaptive", partial(_unlike, (8, 32), adaptive=True), 4000),
    Row(
        _TEST,
        'counts that share their depths, `"lograrefied"`',
        partial(_depths, "lograrefied"),
        _FEW,
    ),
    Row(_TEST, 'the same, `"logcpm"`', partial(_depths, "logcpm"), _FEW),
    Row(_TEST, "10 rare simulated variants", partial(_rare, "auto")),
    Row(_TEST, 'those variants, `"robust"`', partial(_rare, "robust"), _FEW),
    Row(
        _TEST,
        "distance kernels of 200 features, given a covariate",
        partial(_kernels, "distance", 200),
    ),
    Row(
        _TEST, "Gaussian kernels of 3 features, given a covariate", partial(_kernels, "gaussian", 3)
    ),
    Row(_TEST, "8 + 8 subjects of 3 samples", partial(_repeated, [3] * 16, "arm", 0)),
    Row(
        _TEST,
        "8 subjects of 1 sample against 20 of 6",
        partial(_repeated, [1] * 8 + [6] * 20, "arm", 0),
        4000,
    ),
    Row(
        _TEST,
        "time within 15 subjects, 2 to 6 measures",
        partial(_repeated, [2, 3, 4, 5, 6] * 3, "time", 0),
    ),
    Row(
        _TEST, "time within 8 subjects, 2 covariates", partial(_repeated, [4] * 8, "time", 2), 4000
    ),
    Row(_SCREEN, "each set, 23 + 24", partial(_screen, 24, None), _FEW),
    Row(_SCREEN, "each set of 30, 10 + 30, the 10 with twice the SD", _noisy_screen, 4000),
    Row(_SCREEN, "each set, 23 + 24, adaptive", partial(_screen, 24, None, adaptive=True), 1000),
    Row(_SCREEN, 'any set, `"bh"`', partial(_screen, 24, "bh"), _FEW),
    Row(_SCREEN, 'any set, `"by"`', partial(_screen, 24, "by"), _FEW),
    Row(_SCREEN, 'any set, `"holm"`', partial(_screen, 24, "holm"), _FEW),
    Row(_SCREEN, 'any set, `"max"`', partial(_screen, 24, "max", method="permutation"), _FEW),
    Row(
        _SCREEN,
        'any set, `"bh"`, 3 + 3, `"rotation"`',
        partial(_screen, 3, "bh", method="rotation"),
        _FEW,
    ),
]
