"""The correlation test and the screen."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from populations import gsea_study, patients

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
    return ecdm.correlation_test(*(x - z @ np.linalg.lstsq(z, x)[0] for x in blocks))


def _shared_scale(method: Any, rng: Generator) -> Any:
    scale = np.where(rng.permutation(60) < 15, 2, 1)[:, None]
    return ecdm.correlation_test(*(scale * patients(rng, 60, p) for p in (50, 200)), method)


def _rare(rng: Generator) -> Any:
    while True:
        y = rng.binomial(2, 0.005, (200, 10))
        if ((y > 0).sum(axis=0) > 1).any():
            return ecdm.correlation_test(labels(20, 180), y, "robust")


def _kernels(kind: Any, p: int, steps: int, rng: Generator) -> Any:
    z = rng.normal(size=40)
    blocks = (ecdm.gram(patients(rng, 40, p) + np.outer(z, rng.normal(size=p))) for _ in range(2))
    a, b = (block.kernel(kind, covariates=z if steps == 2 else None) for block in blocks)
    return ecdm.correlation_test(a, b, covariates=z)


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


def _copies(n: int, kind: Any, rng: Generator, **options: Any) -> Any:
    rows = np.arange(n)
    if kind == "bootstrap":
        rows = rng.integers(n, size=n)
    else:
        rows = rng.permutation(rows // 2 if kind == "twice" else np.r_[rows[kind:], rows[-kind:]])
    return ecdm.correlation_test(
        *(patients(rng, n, 300)[rows] for _ in range(2)), estimator="u", **options
    )


def _series(n: int, rho: float, rng: Generator) -> Any:
    x, y = (patients(rng, n, 300) for _ in range(2))
    for block in (x, y):
        for i in range(1, n):
            block[i] = rho * block[i - 1] + (1 - rho**2) ** 0.5 * block[i]
    return ecdm.correlation_test(x, y, estimator="u")


def _screen(size: int, correction: Any, rng: Generator, **options: Any) -> Any:
    """Test 100 random GO sets against shuffled classes, or in a few patients of one class."""
    classes, table, sets = gsea_study()
    members = list(sets.values())
    some = {k: members[k] for k in rng.choice(len(members), 100, replace=False)}
    x = rng.permutation(classes)
    if size < 24:
        x, table = labels(size, size), table[rng.permutation(24)[: 2 * size] + 24 * rng.integers(2)]
    options |= {"estimator": "u", "n_resamples": RESAMPLES, "rng": rng}
    found = ecdm.correlation_screen(x, table, some, correction or "bh", **options)
    return found.pvalue_adjusted.min() if correction else found.pvalue


_TEST, _SCREEN, _FEW = "correlation_test", "correlation_screen", 2000
ROWS = [
    Row(_TEST, "two blocks, n = 10", partial(_blocks, 10, 50, "moments")),
    Row(_TEST, "two blocks, n = 40", partial(_blocks, 40, 50, "moments")),
    Row(_TEST, 'a trait, n = 20, `"u"`', partial(_blocks, 20, 1, "moments", estimator="u")),
    Row(_TEST, "two skewed features, n = 20", _skewed),
    Row(_TEST, 'n = 20, `"permutation"`', partial(_blocks, 20, 50, "permutation")),
    Row(_TEST, 'n = 20, `"multilevel"`', partial(_blocks, 20, 50, "multilevel"), _FEW),
    Row(_TEST, 'n = 20, `"robust"`', partial(_blocks, 20, 50, "robust")),
    Row(_TEST, 'n = 40, the published `"normal"`', partial(_blocks, 40, 50, "normal")),
    Row(
        _TEST, "a trait, n = 20, adaptive", partial(_blocks, 20, 1, "moments", adaptive=True), 4000
    ),
    Row(
        _TEST,
        "two blocks, n = 30, adaptive",
        partial(_blocks, 30, 200, "moments", adaptive=True),
        4000,
    ),
    Row(_TEST, "4 batches and 6 slopes, n = 40", partial(_adjusted, 40, 6, 50, "moments")),
    Row(_TEST, '4 batches, n = 20, `"permutation"`', partial(_adjusted, 20, 0, 50, "permutation")),
    Row(
        _TEST,
        "batches and a slope, n = 40, adaptive",
        partial(_adjusted, 40, 1, 1, "moments", adaptive=True),
        4000,
    ),
    Row(_TEST, "covariates regressed out first", _regressed_first, _FEW),
    Row(
        _TEST, "15 of 60 samples twice as spread in both blocks", partial(_shared_scale, "moments")
    ),
    Row(_TEST, 'the same, `"robust"`', partial(_shared_scale, "robust")),
    Row(_TEST, '10 rare simulated variants, `"robust"`', _rare, _FEW),
    Row(
        _TEST,
        "distance kernels of 200 features, given a slope",
        partial(_kernels, "distance", 200, 2),
    ),
    Row(
        _TEST, "Gaussian kernels of 3 features, given a slope", partial(_kernels, "gaussian", 3, 2)
    ),
    Row(
        _TEST,
        "kernels, with the slope given only to the test",
        partial(_kernels, "distance", 200, 1),
        _FEW,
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
    Row(_TEST, "1 duplicate, n = 40", partial(_copies, 40, 1), _FEW),
    Row(_TEST, "the same, adaptive", partial(_copies, 40, 1, adaptive=True), _FEW),
    Row(_TEST, "5 duplicates, n = 90", partial(_copies, 90, 5), _FEW),
    Row(_TEST, "every sample twice, n = 40", partial(_copies, 40, "twice"), _FEW),
    Row(_TEST, "a bootstrap sample, n = 20", partial(_copies, 20, "bootstrap"), _FEW),
    Row(_TEST, "time series, autocorrelation 0.2, n = 40", partial(_series, 40, 0.2), _FEW),
    Row(_TEST, "time series, autocorrelation 0.9, n = 40", partial(_series, 40, 0.9), _FEW),
    Row(_SCREEN, "each set, 24 + 24", partial(_screen, 24, None), _FEW),
    Row(_SCREEN, "each set, 24 + 24, adaptive", partial(_screen, 24, None, adaptive=True), 1000),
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
