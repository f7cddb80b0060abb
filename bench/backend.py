"""Distance correlation and streams of batches: speed, memory and digits."""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

import ecdm
from common import header, median_times, row, run_sections
from memory import measure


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
    t = median_times({"ours": partial(our_dcor, x, y), "rival": partial(numpy_dcor, x, y)}, 3)
    cells = f"{t['ours']:.3f}", "`pdist`, and U-centring in NumPy", f"{t['rival'] / t['ours']:.1f}"
    row("distance correlation, 200 x 50,000 twice", *cells, "")
    for size in (64, 512):
        given = _batches(size)
        t = median_times({"ours": partial(_stream, *given), "rival": partial(_grams, *given)}, 2)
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


if __name__ == "__main__":
    run_sections(__doc__, speed, digits)
