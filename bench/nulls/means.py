"""The tests of means."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist

import ecdm
from populations import counts, patients, unlike_groups

from .row import RESAMPLES, Row, labels


def _groups(rng: Generator, sizes: tuple[int, ...], spread: float = 1) -> list[np.ndarray]:
    """Only independent draws keep their mean when the first group is scaled."""
    first, *rest = np.split(patients(rng, sum(sizes), replace=spread != 1), np.cumsum(sizes)[:-1])
    return [spread * first, *rest]


def _means(sizes: tuple[int, ...], spread: float, method: Any, rng: Generator) -> Any:
    test: Any = ecdm.mean_test if len(sizes) == 2 else ecdm.oneway_test
    return test(*_groups(rng, sizes, spread), method=method, n_resamples=RESAMPLES, rng=rng)


def _paired(n: int, rng: Generator) -> Any:
    own, before, after = _groups(rng, (n, n, n))
    return ecdm.mean_test(own + before, own + after, paired=True)


def _unlike(sizes: tuple[int, ...], has_batch: bool, rng: Generator, **options: Any) -> Any:
    batch = (np.arange(sum(sizes)) % 3).astype(str) if has_batch else None
    y = unlike_groups(rng, sizes)
    return ecdm.group_test(
        labels(*sizes), y, covariates=batch, n_resamples=RESAMPLES, rng=rng, **options
    )


def _own_component(rng: Generator) -> Any:
    x, y = _groups(rng, (4, 30))
    x += rng.normal(size=(4, 1)) * rng.normal(0, y.std(), 200)
    return ecdm.mean_test(x, y, n_resamples=RESAMPLES, rng=rng)


def _deeper_group(rng: Generator) -> Any:
    group = labels(10, 20)
    reads = counts(rng, rng.lognormal(8 + group, 0.5))
    return ecdm.group_test(group, ecdm.transform(reads, "lograrefied"))


def _by_label(sizes: tuple[int, ...], spread: float, rng: Generator, **options: Any) -> Any:
    y = np.vstack(_groups(rng, sizes, spread))
    return ecdm.group_test(labels(*sizes), y, n_resamples=RESAMPLES, rng=rng, **options)


def _batched(sizes: tuple[int, ...], spread: float, rng: Generator) -> Any:
    batch = np.arange(sum(sizes)) % 3
    y = np.vstack(_groups(rng, sizes, spread)) + rng.normal(size=(3, 200))[batch]
    return ecdm.group_test(labels(*sizes), y, covariates=batch.astype(str))


def _interaction(rng: Generator) -> Any:
    a, b = np.arange(32) % 2 == 0, np.arange(32) < 16
    y = patients(rng, 32) + np.c_[a, b] @ rng.normal(size=(2, 200))
    return ecdm.group_test(2 * a + b, y, covariates={"a": a, "b": b})


def _corrected(with_batch: bool, rng: Generator) -> Any:
    """Correct for batch with the groups protected, as ComBat and limma's removeBatchEffect can."""
    group, batch = labels(20, 20), np.isin(np.arange(40), np.r_[0:18, 20:22])
    y = patients(rng, 40)
    y -= np.outer(batch, np.linalg.lstsq(np.c_[np.ones(40), group, batch], y, None)[0][2])
    return ecdm.group_test(group, y, covariates=batch if with_batch else None)


def _litters(unit: int, rng: Generator) -> Any:
    rows = np.arange(72)
    own, animal, litter = np.split(patients(rng, 120, replace=True), [72, 108])
    y = own + animal[rows // 2] + litter[rows // 6]
    return ecdm.group_test(rows < 36, y, n_resamples=RESAMPLES, subjects=rows // unit)


def _with_gaps(shares: tuple[float, float] | None, rng: Generator) -> Any:
    y, group = patients(rng, 48), labels(12, 36)
    if shares is None:
        y[y < np.quantile(y, 0.25, axis=0)] = np.nan
    else:
        y[rng.random(y.shape) < np.take(shares, group)[:, None]] = np.nan
    return ecdm.group_test(group, y, missing="mean")


def _gaps_and_age(rng: Generator) -> Any:
    y, group = patients(rng, 48), labels(12, 36)
    age = group + rng.normal(size=48)
    y += np.outer(age, rng.normal(0, y.std(), 200))
    y[rng.random(y.shape) < np.take((0.05, 0.35), group)[:, None]] = np.nan
    return ecdm.group_test(group, y, covariates=age, missing="mean")


def _filled_by_group(rng: Generator) -> Any:
    groups = _groups(rng, (20, 20))
    gaps = rng.random((2, 20, 200)) < 0.2
    means = (np.ma.array(x, mask=gap).mean(axis=0) for x, gap in zip(groups, gaps, strict=True))
    return ecdm.mean_test(*map(np.where, gaps, means, groups))


def _rotated_pairs(rng: Generator) -> Any:
    own, before, after = _groups(rng, (4, 4, 4))
    y = np.r_[own + before, own + after]
    return ecdm.group_test(labels(4, 4), y, "rotation", subjects=np.arange(8) % 4)


def _bray_curtis(rng: Generator) -> Any:
    distances = pdist(2 ** patients(rng, 40, 100), "braycurtis")
    return ecdm.group_test(labels(12, 28), ecdm.Gram.from_distances(distances))


_MEAN, _ONEWAY, _GROUP, _FEW = "mean_test", "oneway_test", "group_test", 2000
ROWS = [
    Row(_MEAN, "6 + 6", partial(_means, (6, 6), 1, "auto")),
    Row(_MEAN, "4 + 30, the 4 with twice the SD", partial(_means, (4, 30), 2, "auto"), 4000),
    Row(_MEAN, "4 + 30, the 4 with a dominant component of their own", _own_component, 4000),
    Row(_MEAN, "3 + 20, the 3 with twice the SD", partial(_means, (3, 20), 2, "auto"), 4000),
    Row(_MEAN, "10 + 10", partial(_means, (10, 10), 1, "auto")),
    Row(_MEAN, "10 + 30", partial(_means, (10, 30), 1, "auto")),
    Row(_MEAN, "15 + 45, the 15 with twice the SD", partial(_means, (15, 45), 2, "auto")),
    Row(_MEAN, 'the same, `"permutation"`', partial(_means, (15, 45), 2, "permutation"), _FEW),
    Row(_MEAN, '30 + 30, the published `"normal"`', partial(_means, (30, 30), 1, "normal")),
    Row(_MEAN, "20% of values filled group by group", _filled_by_group, _FEW),
    Row(_MEAN, "8 pairs", partial(_paired, 8), 4000),
    Row(_MEAN, "15 pairs", partial(_paired, 15)),
    Row(_ONEWAY, "5 + 5 + 5", partial(_means, (5, 5, 5), 1, "auto"), 4000),
    Row(
        _ONEWAY, "10 + 15 + 20, the 10 with twice the SD", partial(_means, (10, 15, 20), 2, "auto")
    ),
    Row(_GROUP, "10 + 20, with two real covariances", partial(_unlike, (10, 20), False)),
    Row(_GROUP, "5 + 20, the same", partial(_unlike, (5, 20), False), 4000),
    Row(_GROUP, "8 + 32, the same, in 3 batches", partial(_unlike, (8, 32), True)),
    *(
        Row(_GROUP, f"{case}, adaptive", partial(_unlike, sizes, has_batch, adaptive=True), 4000)
        for case, sizes, has_batch in [
            ("10 + 20, with two real covariances", (10, 20), False),
            ("5 + 20, the same", (5, 20), False),
            ("6 + 12 + 18, the same", (6, 12, 18), False),
            ("10 + 20, the same, in 3 batches", (10, 20), True),
        ]
    ),
    Row(_GROUP, '10 + 20, counts deeper in the 20, `"lograrefied"`', _deeper_group, _FEW),
    Row(
        _GROUP,
        "10 + 20, the 10 with twice the SD, adaptive",
        partial(_by_label, (10, 20), 2, adaptive=True),
        4000,
    ),
    Row(_GROUP, '3 + 3, `"rotation"`', partial(_by_label, (3, 3), 1, method="rotation")),
    Row(
        _GROUP,
        '3 + 9, the 3 with twice the SD, `"rotation"`',
        partial(_by_label, (3, 9), 2, method="rotation"),
        _FEW,
    ),
    Row(_GROUP, '4 pairs, `"rotation"`', _rotated_pairs),
    Row(_GROUP, "6 + 6 in 3 batches", partial(_batched, (6, 6), 1)),
    Row(_GROUP, "3 + 20 in 3 batches, the 3 with twice the SD", partial(_batched, (3, 20), 2)),
    Row(_GROUP, "10 + 50 in 3 batches, the 10 with twice the SD", partial(_batched, (10, 50), 2)),
    Row(_GROUP, "an interaction, given both factors", _interaction, 4000),
    Row(_GROUP, "batch-corrected, 18 + 2 against 2 + 18", partial(_corrected, False), _FEW),
    Row(_GROUP, "the same, with the batch as a covariate", partial(_corrected, True), 4000),
    Row(_GROUP, "animals in litters, the animal as subject", partial(_litters, 2), _FEW),
    Row(_GROUP, "the same, the litter as subject", partial(_litters, 6), 4000),
    Row(_GROUP, "12 + 36, the lowest 25% of values missing", partial(_with_gaps, None), 4000),
    Row(_GROUP, "12 lacking 5% of values, 36 lacking 35%", partial(_with_gaps, (0.05, 0.35)), _FEW),
    Row(_GROUP, "the same, given an age that differs too", _gaps_and_age, _FEW),
    Row(_GROUP, "12 + 28, Bray-Curtis distances", _bray_curtis),
]
