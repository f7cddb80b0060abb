"""The tests of covariances, eigenvalues and outliers."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from populations import patients, population

from .row import LEVELS, RESAMPLES, Row


def _covariances(n1: int, n2: int, method: Any, rng: Generator) -> Any:
    x, y = np.split(patients(rng, n1 + n2), [n1])
    return ecdm.covariance_test(x + 1, y, method, RESAMPLES, rng=rng)


def _structure(structure: Any, n: int, method: Any, rng: Generator) -> Any:
    """Each feature is drawn alone. Each sample takes the scale of a real patient."""
    every = population(rng, 100)
    x = np.take_along_axis(every, rng.integers(len(every), size=(n, 100)), axis=0)
    if structure != "diagonal":
        x /= every.std(axis=0) + 1e-12
    if structure == "intraclass":
        x += 0.3 * rng.normal(size=(n, 1))
    x *= np.linalg.norm(every[rng.integers(len(every), size=n)], axis=1, keepdims=True)
    return ecdm.structure_test(x, structure, method=method)


def _eigenvalues(sizes: tuple[int, ...], statistic: str, rng: Generator, **options: Any) -> Any:
    x = patients(rng, sum(sizes), 3 if options.get("method") == "exact" else 10, replace=True)
    groups = np.split(x, np.cumsum(sizes)[:-1])
    return ecdm.eigenvalue_test(*groups, statistic=statistic, n_resamples=999, rng=rng, **options)


def _outliers(n: int, rng: Generator) -> Any:
    x = patients(rng, n)
    return [len(ecdm.find_outliers(x, level).indices) > 0 for level in LEVELS]


_STRUCTURE, _ROOTS, _TWO, _SOME = "structure_test", "eigenvalue_test", (50, 80), 4000
ROWS = [
    Row("covariance_test", "10 + 30", partial(_covariances, 10, 30, "permutation"), _SOME),
    Row(
        "covariance_test",
        '10 + 30, the published `"normal"`',
        partial(_covariances, 10, 30, "normal"),
        _SOME,
    ),
    *(
        Row(_STRUCTURE, f"{name}, n = 20", partial(_structure, name, 20, "moments"))
        for name in ("sphericity", "diagonal", "intraclass")
    ),
    Row(
        _STRUCTURE,
        'sphericity, the published `"normal"`',
        partial(_structure, "sphericity", 20, "normal"),
    ),
    *(
        Row(_ROOTS, f'50 + 80, `"{name}"`', partial(_eigenvalues, _TWO, name), _SOME)
        for name in (
            "weighted-log",
            "log-ratio",
            "ratio",
            "mood",
            "ansari-bradley",
            "fligner",
            "levene",
            "brown-forsythe",
            "obrien",
        )
    ),
    Row(
        _ROOTS,
        '3 groups of 50, `"pairwise-log"`',
        partial(_eigenvalues, (50,) * 3, "pairwise-log"),
        _SOME,
    ),
    Row(
        _ROOTS,
        'the same, component 1, `"mood"`',
        partial(_eigenvalues, (50,) * 3, "mood", component=1),
        _SOME,
    ),
    Row(
        _ROOTS,
        '`"mood"`, the published `"asymptotic"`',
        partial(_eigenvalues, _TWO, "mood", method="asymptotic"),
        _SOME,
    ),
    Row(
        _ROOTS,
        '`"weighted-log"`, `"bootstrap"`',
        partial(_eigenvalues, _TWO, "weighted-log", method="bootstrap"),
        _SOME,
    ),
    Row(
        _ROOTS,
        '`"log-ratio"`, `"edgeworth"`',
        partial(_eigenvalues, _TWO, "log-ratio", method="edgeworth"),
        _SOME,
    ),
    Row(
        _ROOTS,
        '20 + 20, `"ratio"`, `"exact"`',
        partial(_eigenvalues, (20, 20), "ratio", method="exact"),
        200,
    ),
    Row("find_outliers", "any of 30 samples", partial(_outliers, 30), _SOME),
    Row("find_outliers", "any of 10", partial(_outliers, 10), _SOME),
]
