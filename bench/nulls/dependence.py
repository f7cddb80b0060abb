"""Copies, time series and repeated measures, and the difference of two RV coefficients."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from populations import patients

from .row import LEVELS, RESAMPLES, Row, labels


def _copies(n: int, kind: Any, rng: Generator, p: int = 300, **options: Any) -> Any:
    rows = np.arange(n)
    if kind == "bootstrap":
        rows = rng.integers(n, size=n)
    elif kind == "six":
        rows = rng.permutation(rows.clip(5))
    else:
        rows = rng.permutation(rows // 2 if kind == "twice" else np.r_[rows[kind:], rows[-kind:]])
    return ecdm.correlation_test(patients(rng, n, p)[rows], patients(rng, n, 300)[rows], **options)


def _copies_in_groups(rng: Generator) -> Any:
    rows = np.r_[:20, rng.integers(20, size=6)]
    return ecdm.group_test(labels(8, 12)[rows], patients(rng, 20, 300)[rows], rng=rng)


def _copy_in_one_group(rng: Generator) -> Any:
    x, y = np.split(patients(rng, 30, 300), [10])
    return ecdm.covariance_test(x[np.r_[:10, 0]], y, n_resamples=RESAMPLES, rng=rng)


def series(rng: Generator, n: int, kind: Any, p: int = 300) -> np.ndarray:
    """Return normal or real noise with one autocorrelation, or a series of some other kind."""
    if kind == "smoothed":
        sums = rng.normal(size=(n + 9, p)).cumsum(axis=0)
        return sums[9:] - sums[:-9]
    if kind == "noisy":
        return series(rng, n, 0.95, p) + rng.normal(size=(n, p))
    if kind == "boxcar":
        return 1.0 * ((np.arange(n) + rng.integers(8)) // 4 % 2)[:, None]
    is_real = isinstance(kind, tuple)
    rho = np.linspace(0, 0.99, p) if kind == "mixed" else kind[0] if is_real else kind
    x = patients(rng, n, p) if is_real else rng.normal(size=(n, p))
    for i in range(1, n):
        x[i] = rho * x[i - 1] + np.maximum(1 - rho**2, 0.01) ** 0.5 * x[i]
    return x


def _series(n: int, kind: Any, rng: Generator) -> Any:
    return ecdm.correlation_test(series(rng, n, kind), series(rng, n, kind))


def _stimulus(n: int, kind: Any, of_y: Any, rng: Generator) -> Any:
    return ecdm.correlation_test(series(rng, n, kind, 1), series(rng, n, of_y))


def _seasons(rng: Generator) -> Any:
    time = np.arange(120)
    z = np.column_stack([time / 40, np.eye(12)[time % 12]])
    x, y = (series(rng, 120, 0.7) + z @ rng.normal(size=(13, 300)) for _ in range(2))
    return ecdm.correlation_test(x, y, covariates={"time": time, "month": time % 12})


def _narrow(rng: Generator) -> Any:
    return ecdm.correlation_test(series(rng, 120, 0.9, 1), series(rng, 120, 0.9, 3), serial=True)


def _screen(rng: Generator) -> Any:
    sets = {k: range(30 * k, 30 * k + 30) for k in range(10)}
    found = ecdm.correlation_screen(series(rng, 120, 0.9, 1), series(rng, 120, 0.7), sets)
    return found.pvalue_adjusted.min()


def _shared(rng: Generator, draw: Any, strengths: list[float]) -> tuple[list[Any], list[float]]:
    """Return blocks with two factors in common, and the true RV of the first with each other."""
    factors, p = draw(2), 60
    loadings = [strength * np.linalg.qr(rng.normal(size=(p, 2)))[0].T for strength in strengths]
    norms = [2 * (s**2 + 1) ** 2 + p - 2 for s in strengths]
    truths = [
        2 * (strengths[0] * s) ** 2 / (norms[0] * own) ** 0.5
        for s, own in zip(strengths, norms, strict=True)
    ]
    return [factors @ own + draw(p) for own in loadings], truths[1:]


def _draws(rng: Generator, design: str, n: int) -> tuple[Any, dict[str, Any]]:
    """Return a source of columns that all have one kind of dependence, and the options for it."""
    if design == "independent":
        return lambda p: rng.normal(size=(n, p)), {}
    if design == "serial":
        return lambda p: series(rng, n, 0.7, p), {}
    subjects = labels(*np.resize([2, 4, 6] if design == "within" else [4], n))

    def draw(p: int) -> np.ndarray:
        return rng.normal(size=(n, p))[subjects] + rng.normal(size=(len(subjects), p)) / 2

    return draw, {"subjects": subjects, "compare": design}


def _interval(design: str, n: int, rng: Generator) -> Any:
    draw, options = _draws(rng, design, n)
    blocks, (truth,) = _shared(rng, draw, [2.5, 2.5])
    grams = [ecdm.gram(block) for block in blocks]
    found = (ecdm.rv_interval(*grams, 1 - level, **options) for level in LEVELS)
    return [not one.low <= truth <= one.high for one in found]


def _difference(design: str, n: int, rng: Generator) -> Any:
    draw, options = _draws(rng, design, n)
    return ecdm.rv_difference(*_shared(rng, draw, [2.5, 2, 2])[0], **options)


def _axes(compare: str, count: int, k: int, rng: Generator) -> Any:
    """Plant k axes in real patients, each of whom has six samples."""
    subjects = labels(*[6] * count)
    shared = rng.normal(size=(6 * count, k)) + rng.normal(size=(count, k))[subjects]
    blocks = []
    for _ in range(2):
        own, noise = np.split(patients(rng, 7 * count, 300), [count])
        for i in np.flatnonzero(np.arange(6 * count) % 6):
            noise[i] = 0.6 * noise[i - 1] + 0.8 * noise[i]
        blocks.append(
            own[subjects] + noise + shared @ rng.normal(0, 0.7 * noise.std(axis=0).mean(), (k, 300))
        )
    return ecdm.shared_axes(*blocks, k + 1, subjects=subjects, compare=compare).pvalues[k]


def _components(rng: Generator) -> Any:
    subjects, batch = labels(*np.resize([1, 2, 4], 30)), np.arange(30) % 3
    x = rng.normal(size=(30, 300))[subjects] + rng.normal(size=(len(subjects), 300))
    x += 2 * rng.normal(size=(3, 300))[batch[subjects]]
    design = {"subjects": subjects, "covariates": batch[subjects]}
    return [ecdm.count_components(x, level, **design) > 0 for level in LEVELS]


_TEST, _AXES, _FEW = "correlation_test", "shared_axes", 1000
ROWS = [
    Row(_TEST, "1 duplicate, n = 40", partial(_copies, 40, 1), 2000),
    Row(_TEST, "1 duplicate, adaptive", partial(_copies, 40, 1, adaptive=True), _FEW),
    Row(_TEST, "5 duplicates, n = 90", partial(_copies, 90, 5), _FEW),
    Row(_TEST, "6 copies of one, n = 40", partial(_copies, 40, "six"), _FEW),
    Row(_TEST, "every sample twice, n = 40", partial(_copies, 40, "twice"), _FEW),
    Row(_TEST, "a bootstrap sample, n = 20", partial(_copies, 20, "bootstrap"), _FEW),
    Row(_TEST, "the same, with a trait", partial(_copies, 20, "bootstrap", p=1), _FEW),
    Row(_TEST, "real series, autocorrelation 0.2, n = 40", partial(_series, 40, (0.2,)), _FEW),
    Row(_TEST, "real series, 0.9, n = 40", partial(_series, 40, (0.9,)), _FEW),
    Row(_TEST, "normal series, 0.5, n = 72", partial(_series, 72, 0.5), _FEW),
    Row(_TEST, "random walks, n = 240", partial(_series, 240, 1.0), _FEW),
    Row(_TEST, "mixed time scales, n = 72", partial(_series, 72, "mixed"), _FEW),
    Row(_TEST, "slow series with noise, n = 120", partial(_series, 120, "noisy"), _FEW),
    Row(_TEST, "moving averages of 9, n = 36", partial(_series, 36, "smoothed"), _FEW),
    Row(_TEST, "a boxcar against a series, n = 72", partial(_stimulus, 72, "boxcar", 0.7), _FEW),
    Row(
        _TEST, "an index against noisy series, n = 120", partial(_stimulus, 120, 0.9, "noisy"), _FEW
    ),
    Row(_TEST, "series, given trend and month", _seasons, 500),
    Row(_TEST, "narrow series, `serial=True`", _narrow, _FEW),
    Row("group_test", "8 + 12, and 6 duplicates", _copies_in_groups, 2000),
    Row("covariance_test", "10 + 20, and 1 duplicate", _copy_in_one_group, 2000),
    Row("correlation_screen", "any set, in a series", _screen, 500),
    Row("rv_interval", "between 20 subjects", partial(_interval, "between", 20), _FEW),
    Row("rv_interval", "within 10 subjects", partial(_interval, "within", 10), _FEW),
    Row("rv_interval", "series, n = 72", partial(_interval, "serial", 72), _FEW),
    Row("rv_difference", "20 samples", partial(_difference, "independent", 20), 2000),
    Row("rv_difference", "200 samples", partial(_difference, "independent", 200), 2000),
    Row("rv_difference", "within 15 subjects", partial(_difference, "within", 15), 2000),
    Row(_AXES, "a first axis, 10 subjects", partial(_axes, "auto", 10, 0), _FEW),
    Row(_AXES, "a second, between 12 subjects", partial(_axes, "between", 12, 1), _FEW),
    Row(_AXES, "a second, within 12 subjects", partial(_axes, "within", 12, 1), _FEW),
    Row("count_components", "30 subjects in 3 batches", _components, _FEW),
]
