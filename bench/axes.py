"""Shared axes and the count of components: time, memory, and accuracy with few samples."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from sklearn.cross_decomposition import PLSSVD

import ecdm
from common import header, median_times, needs, row, run_sections
from memory import measure
from populations import breast

# PLSSVD decomposes the p x q cross-covariance.
_MOST_FOR_PLSSVD = 3000


def _blocks(n: int, p: int, k: int = 3) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    shared, blocks = rng.normal(size=(n, k)), [rng.standard_normal((n, p)) for _ in range(2)]
    for block in blocks:
        weights = rng.normal(size=(k, p)) * np.linspace(0.5, 0.25, k)[:, None]
        for sample, scores in zip(block, shared, strict=True):
            sample += scores @ weights
    return blocks


def _grams(x: np.ndarray, y: np.ndarray) -> Any:
    return ecdm.gram(x), ecdm.gram(y)


def _widest() -> tuple[Any, Any]:
    x, y = _blocks(100, 500_000, 10)
    ecdm.shared_axes(x[:, :1000], y[:, :1000])
    return x, y


@needs(gigabytes=2)
def speed() -> None:
    header("n x p, twice", "axes", "seconds", "/ the two `gram` calls", "`PLSSVD` / ours")
    for n, p, k in ((100, 3000, 3), (100, 500_000, 3), (100, 500_000, 10), (2000, 3000, 3)):
        x, y = _blocks(n, p, k)
        contest = {"ours": partial(ecdm.shared_axes, x, y, k), "grams": partial(_grams, x, y)}
        if p <= _MOST_FOR_PLSSVD:
            contest["peer"] = partial(PLSSVD(k, scale=False).fit, x, y)
        times = median_times(contest)
        peer = f"{times['peer'] / times['ours']:.1f}" if "peer" in times else "no room"
        row(
            f"{n:,} x {p:,}",
            k,
            f"{times['ours']:.3f}",
            f"{times['ours'] / times['grams']:.1f}",
            peer,
        )


@needs(gigabytes=1.5)
def memory() -> None:
    header("input", "seconds", "MB beyond the result")
    row("ten axes of 100 x 500,000, whose loadings take 80 MB", *measure(ecdm.shared_axes, _widest))


def count() -> None:
    header("n x p", "planted", "counted", "time / one eigendecomposition")
    for k in (5, 100):
        x = _blocks(1000, 5000, k)[0]
        matrix = x @ x.T
        times = median_times(
            {"ours": partial(ecdm.count_components, x), "one": partial(np.linalg.eigh, matrix)}, 3
        )
        row("1,000 x 5,000", k, ecdm.count_components(x), f"{times['ours'] / times['one']:.1f}")


def accuracy() -> None:
    rng, (x, y) = np.random.default_rng(0), (breast(name).to_numpy() for name in ("mrna", "mirna"))
    warnings.simplefilter("ignore", ecdm.AccuracyWarning)
    whole, found = ecdm.shared_axes(x, y, 3).values, []
    for _ in range(300):
        some, rest = np.split(rng.permutation(150), [20])
        axes = ecdm.shared_axes(x[some], y[some], 3)
        own, new = (
            np.corrcoef(x[rows] @ axes.x_vectors, y[rows] @ axes.y_vectors, rowvar=False).diagonal(
                3
            )
            for rows in (some, rest)
        )
        found.append([axes.sample_values / whole, axes.values / whole, own, axes.correlations, new])
    names = ["ordinary value / the whole study's", "corrected value / the same"]
    names += ["correlation: ordinary scores", "held-out scores", "the other 130 tumours' scores"]
    header("mean of 300 draws of 20 tumours", "axis 1", "axis 2", "axis 3")
    for name, means in zip(names, np.mean(found, axis=0), strict=True):
        row(name, *(f"{mean:.2f}" for mean in means))


if __name__ == "__main__":
    run_sections(__doc__, accuracy, speed, memory, count)
