"""Measure the memory that calls take beyond their input. Linux only.

Each call runs in a new process, while a thread samples its private memory (RssAnon). Pages of a
mapped file are not private: the system drops them when it needs to.
"""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.sparse
import scipy.special
import zarr

import ecdm
from common import header, needs, row, run_sections

CALLS: dict[str, Callable[[Any, Any], Any]] = {
    "trace_of_square": lambda x, _: ecdm.trace_of_square(x, axis=0),
    "correlation_test": partial(ecdm.correlation_test, axis=0),
    "filled gram": lambda x, _: ecdm.gram(x, missing="mean", scale=True),
    "mean_test": ecdm.mean_test,
    "read_study": lambda path, _: ecdm.io.read_study(path),
    "pca": lambda x, _: ecdm.pca(x, 5),
    "sparse_cross_covariance": ecdm.sparse_cross_covariance,
}


def private_bytes() -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0])


def _bytes_of(result: Any) -> int:
    """Return the size of the arrays that a result holds."""
    parts = vars(result).values() if hasattr(result, "__dict__") else [result]
    return sum(getattr(part, "nbytes", 0) for part in parts)


def _measure(call: Any, make: Callable[[], tuple[Any, Any]]) -> list[str]:
    x, y = make()
    done, samples = threading.Event(), [private_bytes()]

    def watch() -> None:
        while not done.wait(0.001):
            samples.append(private_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    result = CALLS.get(call, call)(x, y)
    seconds = time.perf_counter() - start
    done.set()
    watcher.join()
    # The result may lie in memory that was freed before the call.
    extra = max(max(*samples, private_bytes()) - samples[0] - _bytes_of(result), 0)
    return [f"{seconds:.2f}", f"{extra / 1e6:.0f}"]


def measure(call: Any, make: Callable[[], tuple[Any, Any]]) -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, call, make).result()


def _arrays(n: int, p: int, count: int) -> tuple[Any, Any]:
    blocks = np.random.default_rng(0).random((count, n, p))
    return blocks[0], blocks[-1]


@needs(gigabytes=8.2)
def in_memory() -> None:
    header("call", "input", "input, MB", "seconds", "extra MB")
    for call, n, p, count in [
        ("trace_of_square", 100, 10**6, 1),
        ("trace_of_square", 1000, 10**6, 1),
        ("trace_of_square", 10_000, 10_000, 1),
        ("pca", 100, 10**6, 1),
        ("correlation_test", 50_000, 10, 2),
    ]:
        shape = f"{'two of ' * (count - 1)}{n:,} x {p:,}"
        size = f"{8 * count * n * p / 1e6:,.0f}"
        row(f"`{call}`", shape, size, *measure(call, partial(_arrays, n, p, count)))


def cross_covariance() -> None:
    header("input", "seconds", "extra MB")
    row("two of 50 x 20,000", *measure("sparse_cross_covariance", _one_shared_factor))


def _one_shared_factor() -> tuple[Any, Any]:
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 50, 20_000)) + 3 * rng.normal(size=(50, 1)) * (
        np.arange(20_000) < 300
    )
    return x, y


def _sparse(p: int, cells: int) -> tuple[Any, None]:
    rng = np.random.default_rng(0)
    places = rng.integers(500, size=cells), rng.integers(p, size=cells)
    return scipy.sparse.coo_array((rng.random(cells), places), shape=(500, p)).tocsr(), None


def sparse() -> None:
    header("call", "CSR input", "non-zeros", "seconds", "extra MB")
    for call, p, cells in [
        ("trace_of_square", 10**6, 500_000),
        ("trace_of_square", 10**6, 5_000_000),
        ("trace_of_square", 10**7, 5_000_000),
        ("pca", 10**6, 5_000_000),
    ]:
        row(f"`{call}`", f"500 x {p:,}", f"{cells:,}", *measure(call, partial(_sparse, p, cells)))


def _stored(kind: str, folder: str, mode: str, name: str, shape: tuple[int, int]) -> Any:
    path, chunks = f"{folder}/{name}", (shape[0], 10_000)
    if kind == "memmap":
        return np.memmap(path, np.float64, "w+" if mode == "w" else "r", shape=shape)
    if kind == "zarr":
        layout = {"shape": shape, "chunks": chunks, "dtype": "f8"} if mode == "w" else {}
        return zarr.open_array(path, mode=mode, **layout)
    file = h5py.File(path, mode)
    return file.create_dataset("x", shape, "f8", chunks=chunks) if mode == "w" else file["x"]


SHAPES = {"x": (100, 5_000_000), "y": (100, 5_000_000)}


def _opened(kind: str, folder: str) -> tuple[Any, ...]:
    return tuple(_stored(kind, folder, "r", *item) for item in SHAPES.items())


def _write(kind: str, folder: str) -> None:
    rng = np.random.default_rng(0)
    for name, (n, p) in SHAPES.items():
        stored = _stored(kind, folder, "w", name, (n, p))
        for start in range(0, p, 100_000):
            stored[:, start : start + 100_000] = rng.random((n, 100_000))


@needs(gigabytes=1.5)
def on_disk() -> None:
    header("files of 4 GB", "call", "seconds", "extra MB")
    for kind in ("memmap", "h5py", "zarr"):
        with tempfile.TemporaryDirectory() as folder:
            _write(kind, folder)
            for call in ("correlation_test", "mean_test", "pca"):
                row(kind, f"`{call}`", *measure(call, partial(_opened, kind, folder)))


if __name__ == "__main__":
    run_sections(__doc__, in_memory, cross_covariance, sparse, on_disk)
