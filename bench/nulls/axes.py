"""The counts of shared axes and of components."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from common import leukemia
from populations import patients, population, varying_quality

from .row import LEVELS, Row


def _too_many(n: int, k: int, has_batch: bool, rng: Generator, is_uneven: bool = False) -> Any:
    """Plant k axes in real noise. The real batch is the cell type, which both blocks then share."""
    shared, batch = rng.normal(size=(n, k)) * np.linspace(1, 0.7, k), None
    noises = [patients(rng, n, 300) for _ in range(2)]
    if has_batch:
        batch = rng.permutation(n) < n // 3
        for noise in noises:
            rows = np.where(
                batch, 95 + rng.permutation(33)[np.cumsum(batch) - 1], rng.permutation(95)[:n]
            )
            noise[:] = leukemia()["x"][np.ix_(rows, rng.choice(12_625, 300, replace=False))]
    quality = varying_quality(rng, n) if is_uneven else 1
    x, y = (
        quality * v + shared @ rng.normal(0, 0.7 * v.var(axis=0).mean() ** 0.5, (k, 300))
        for v in noises
    )
    return ecdm.shared_axes(x, y, k + 1, covariates=batch).pvalues[k]


def _components(n: int, batches: int, rng: Generator) -> Any:
    x = rng.permuted(population(rng, 300, n), axis=0)[:n].reshape(batches, -1, 300)
    x = (x - x.mean(axis=1, keepdims=True)).reshape(n, 300)
    return [ecdm.count_components(x, level) > 0 for level in LEVELS]


_AXES, _FEW = "shared_axes", 2000
ROWS = [
    Row(_AXES, "an axis where there is none, n = 20", partial(_too_many, 20, 0, False), _FEW),
    Row(_AXES, "a second axis, n = 20", partial(_too_many, 20, 1, False), _FEW),
    Row(_AXES, "a third axis, n = 40", partial(_too_many, 40, 2, False), _FEW),
    Row(_AXES, "a first axis, n = 30, given cell type", partial(_too_many, 30, 0, True), 8000),
    Row(_AXES, "a second axis, n = 30, given cell type", partial(_too_many, 30, 1, True), _FEW),
    *(
        Row(
            _AXES,
            f"a {name} axis, n = 30, samples of varying quality",
            partial(_too_many, 30, k, False, is_uneven=True),
            _FEW,
        )
        for k, name in enumerate(("first", "second", "third"))
    ),
    Row("count_components", "each feature shuffled, n = 30", partial(_components, 30, 1), _FEW),
    Row("count_components", "the same, with 6 batches centred", partial(_components, 30, 6), _FEW),
]
