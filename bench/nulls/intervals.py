"""Intervals, regions and the guarantees of the two-stage designs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from populations import measured, population

from .row import LEVELS, Row


def _rv(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.linalg.norm(x.T @ y) ** 2 / np.linalg.norm(x.T @ x) / np.linalg.norm(y.T @ y))


def _related(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return two blocks of a population, in which half of the patients keep their partner."""
    x, y = np.hsplit(population(rng, 100), 2)
    mixed = rng.permutation(len(y))[: len(y) // 2]
    y[mixed] = y[np.roll(mixed, 1)]
    return x, y


def _interval(n: int, rng: Generator) -> Any:
    # The draws repeat patients, but are independent, which the subjects say.
    x, y = _related(rng)
    rows, truth = rng.integers(len(x), size=n), _rv(x, y)
    found = (ecdm.rv_interval(x[rows], y[rows], 1 - level, subjects=range(n)) for level in LEVELS)
    return [not one.low <= truth <= one.high for one in found]


def _rare_unit(rng: Generator) -> Any:
    x, y = _related(rng)
    x[:2, 0] += 3 * np.linalg.norm(x, axis=1).mean()
    x -= x.mean(axis=0)
    rows, truth = rng.integers(len(x), size=500), _rv(x, y)
    grams = [ecdm.gram(block[rows], axis=0) for block in (x, y)]
    found = (ecdm.rv_interval(*grams, 1 - level, subjects=range(500)) for level in LEVELS)
    return [not one.low <= truth <= one.high for one in found]


def _stream(batches: int, rng: Generator) -> Any:
    (x, y), stream = _related(rng), ecdm.RVStream()
    for rows in rng.integers(len(x), size=(batches, 32)):
        stream.update([measured(rng, x, rows), measured(rng, y, rows)])
    found, truth = (stream.interval((0, 1), None, 1 - level) for level in LEVELS), _rv(x, y)
    return [not one.low <= truth <= one.high for one in found]


def _two_stages(rng: Generator, every: np.ndarray, design: Any, pilot: int, count: int) -> Any:
    pilots = measured(rng, every, rng.integers(len(every), size=(count, pilot)))
    sizes = design.sample_sizes(list(pilots))
    return [
        np.r_[x, measured(rng, every, rng.integers(len(every), size=n - pilot))]
        for x, n in zip(pilots, sizes, strict=True)
    ]


def _aim(every: np.ndarray, design: Any) -> float:
    """Return the distance for which the published rule takes 40 samples a group."""
    return float(design.optimal_sizes(np.square(every.T @ every / len(every)).sum())[0] / 40)


def _region(method: Any, pilot: int, of_norm: bool, rng: Generator) -> Any:
    every, misses = population(rng, 100), []
    mu = every[rng.integers(len(every))] / 2
    for level in LEVELS:
        design = ecdm.RegionDesign(
            [1], _aim(every, ecdm.RegionDesign([1], 1, level)), level, method=method
        )
        region = design.region([_two_stages(rng, every, design, pilot, 1)[0] + mu])
        low, high = region.squared_norm_interval
        misses.append(not (low <= mu @ mu <= high if of_norm else region.contains(mu)))
    return misses


def _decision(method: Any, differs: bool, rng: Generator) -> Any:
    """Put any true difference along the first component, which is the hardest place."""
    every, errors = population(rng, 100), []
    first = np.linalg.eigh(every.T @ every)[1][:, -1] if differs else 0
    for level in LEVELS:
        rates = (0.05, level) if differs else (level, 0.1)
        distance = _aim(every, ecdm.PowerDesign(1, *rates)) * (1 + differs)
        design = ecdm.PowerDesign(distance, *rates, method=method)
        x, y = _two_stages(rng, every, design, 20, 2)
        errors.append(design.decide(x + distance**0.5 * first, y).reject != differs)
    return errors


_REGION, _DECIDE, _FEW = "RegionDesign.region", "PowerDesign.decide", 2000
ROWS = [
    Row("rv_interval", "n = 20", partial(_interval, 20), 4000),
    Row("rv_interval", "n = 100", partial(_interval, 100), 4000),
    Row("rv_interval", "n = 500, a unit that is huge in 2% of samples", _rare_unit, _FEW),
    Row("RVStream.interval", "8 batches of 32", partial(_stream, 8), _FEW),
    Row("RVStream.interval", "32 batches of 32", partial(_stream, 32), _FEW),
    Row(_REGION, "a pilot of 20", partial(_region, "moments", 20, False), _FEW),
    Row(_REGION, "a pilot of 10", partial(_region, "moments", 10, False), 6000),
    Row(
        _REGION,
        'a pilot of 20, the published `"normal"`',
        partial(_region, "normal", 20, False),
        _FEW,
    ),
    Row(
        _REGION, 'a pilot of 6, the published `"normal"`', partial(_region, "normal", 6, False), 500
    ),
    Row(
        _REGION,
        "`squared_norm_interval`",
        partial(_region, "moments", 20, True),
        1000,
    ),
    Row(_DECIDE, "alpha", partial(_decision, "moments", False), _FEW),
    Row(_DECIDE, "beta", partial(_decision, "moments", True), 1000),
    Row(_DECIDE, 'alpha, the published `"normal"`', partial(_decision, "normal", False), _FEW),
    Row(_DECIDE, 'beta, the published `"normal"`', partial(_decision, "normal", True), 1000),
]
