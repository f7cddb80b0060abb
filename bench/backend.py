"""Distance correlation and streams of batches: speed, memory, digits and coverage."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist, squareform

import ecdm
from common import best_times, header, row, run_sections, simulate
from memory import measure
from studies import b_cells


def numpy_dcor(x: np.ndarray, y: np.ndarray) -> float:
    def u_centred(block: np.ndarray) -> np.ndarray:
        d, n = squareform(pdist(block)), len(block)
        sums = d.sum(axis=0)
        d -= (sums + sums[:, None]) / (n - 2) - sums.sum() / ((n - 1) * (n - 2))
        np.fill_diagonal(d, 0)
        return d

    a, b = u_centred(x), u_centred(y)
    return float(np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b)))


def our_dcor(x: np.ndarray, y: np.ndarray) -> float:
    return ecdm.rv_coefficient(ecdm.gram(x).kernel(), ecdm.gram(y).kernel(), "u")


def _batches(size: int) -> tuple[list[Any], int]:
    """Return some batches of two layers, and how many of them make 400,000 samples."""
    pool = np.random.default_rng(0).standard_normal((8, 2, size, 768), dtype=np.float32)
    return [list(layers) for layers in pool], 400_000 // size


def _stream(pool: list[Any], count: int) -> Any:
    stream = ecdm.RVStream()
    for k in range(count):
        stream.update(pool[k % 8])
    return stream.matrix


def _grams(pool: list[Any], count: int) -> None:
    for k in range(count):
        for layer in pool[k % 8]:
            ecdm.gram(layer)


def speed() -> None:
    x, y = np.random.default_rng(0).normal(size=(2, 200, 50_000))
    y += x
    np.testing.assert_allclose(our_dcor(x, y), numpy_dcor(x, y), rtol=1e-8)
    header("call", "seconds", "rival", "rival / ecdm", "extra MB")
    t = best_times({"ours": partial(our_dcor, x, y), "rival": partial(numpy_dcor, x, y)}, 3)
    cells = f"{t['ours']:.3f}", "`pdist`, and U-centring in NumPy", f"{t['rival'] / t['ours']:.1f}"
    row("distance correlation, 200 x 50,000 twice", *cells, "")
    for size in (64, 512):
        given = _batches(size)
        t = best_times({"ours": partial(_stream, *given), "rival": partial(_grams, *given)}, 2)
        cells = f"{t['ours']:.1f}", "`gram` of each batch", f"{t['rival'] / t['ours']:.2f}"
        memory = measure(_stream, partial(_batches, size))[1]
        row(f"`RVStream`, 400,000 x 768 twice, in batches of {size}", *cells, memory)


def digits() -> None:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(10, 4000)).repeat(3, axis=0)
    header("copies' distance / the others'", "largest error / largest entry")
    for step in (0, 1e-2, 1e-4, 1e-6, 1e-8, 1e-10):
        near = x + step * rng.normal(size=x.shape)
        exact = ecdm.Gram.from_distances(pdist(near) ** 0.5).matrix
        row(step, f"{np.abs(ecdm.gram(near).kernel().matrix - exact).max() / exact.max():.0e}")


def _layers(rng: Generator, n: int, kind: str = "") -> list[np.ndarray]:
    """Return three layers of one random network. Its weights are the same in every call."""
    weights, layers = np.random.default_rng(0), [rng.normal(size=(n, 60)) / np.arange(1, 61) ** 0.5]
    for _ in range(2):
        layers.append(np.maximum(layers[-1] @ weights.normal(size=(60, 60)) / 4, 0))
    if kind == "one unit huge in 2% of the rows":
        layers[0][rng.random(n) < 0.02, 0] += 20
    return layers


def _truth(kind: str = "") -> np.ndarray:
    return ecdm.rv_matrix(_layers(np.random.default_rng(1), 400_000, kind), "u", axis=0)


def _stream_coverage(rng: Generator, count: int) -> list[str]:
    truth, runs = _truth(), []
    for _ in range(600):
        layers, stream = _layers(rng, 64 * count), ecdm.RVStream()
        for k in range(count):
            stream.update([layer[k::count] for layer in layers])
        one, two = stream.interval((0, 2)), stream.interval((0, 1), (0, 2))
        covers = one.low < truth[0, 2] < one.high, two.low < truth[0, 1] - truth[0, 2] < two.high
        runs.append([one.estimate, ecdm.rv_coefficient(layers[0], layers[2], "u", axis=0), *covers])
    ratio = np.std(runs, axis=0)[0] / np.std(runs, axis=0)[1]
    return [f"{value:.2f}" for value in (ratio, *np.mean(runs, axis=0)[2:])]


def _interval(rng: Generator, kind: str, n: int) -> list[str]:
    truth, runs = _truth(kind)[0, 2], []
    for _ in range(500):
        x, _, y = _layers(rng, n, kind)
        if kind == "ALL probes":
            x, y = np.split(b_cells(rng, n, 400), 2, axis=1)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ecdm.rv_interval(x, y)
        runs.append([found.low < truth < found.high, bool(caught)])
    covers, warns = np.array(runs).T
    cells = [f"{share:.2f}" for share in (covers.mean(), warns.mean(), (~covers & ~warns).mean())]
    return ["", cells[1], ""] if kind == "ALL probes" else cells


def coverage() -> None:
    counts = [(8,), (32,)]
    header(
        "batches of 64",
        "standard deviation / that of all at once",
        "covers: a pair",
        "a difference",
    )
    for (count,), cells in zip(counts, simulate(_stream_coverage, counts), strict=True):
        row(count, *cells)
    print()
    kinds = "ordinary layers", "one unit huge in 2% of the rows"
    cases = [(kind, n) for kind in kinds for n in (100, 500)] + [("ALL probes", 95)]
    header("`rv_interval`", "n", "covers", "warns", "misses in silence")
    for case, cells in zip(cases, simulate(_interval, cases), strict=True):
        row(*case, *cells)


if __name__ == "__main__":
    run_sections(__doc__, speed, digits, coverage)
