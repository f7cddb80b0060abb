"""Race the installed ecdm against another version, to see what a change has gained or lost.

Install the other one with ``pip install --target FOLDER``, and give that folder.
"""

import argparse
import functools
import importlib
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

ROUNDS = 15
# Each is n, p, the type, the order and the precision.
CASES = [
    *((n, p, "f8", "C", "double") for n, p in [(20, 100), (7, 10**5)]),
    *((n, 10**6, "f8", "C", "double") for n in (4, 8, 20)),
    *((n, 10**5, "f8", "C", "double") for n in (36, 53, 64, 78, 100, 128, 200)),
    *((n, p, "f8", "C", "double") for n, p in [(128, 12_625), (500, 20_000), (2000, 4096)]),
    *((n, 10**5, *layout, "double") for n in (20, 100) for layout in [("f8", "F"), ("f4", "C")]),
    *((n, 20_000, "i1", "C", "double") for n in (100, 1000)),
    *((n, 8192, "f4", "C", "single") for n in (100, 2000)),
]


def _look_in(folder: str | None) -> None:
    if folder:
        sys.path.insert(0, folder)


@functools.cache
def _data(n: int, p: int, dtype: str, order: str) -> np.ndarray:
    return np.random.default_rng(0).uniform(0, 3, (n, p)).astype(dtype, order)


def _turn(n: int, p: int, dtype: str, order: str, precision: str) -> float:
    """Return the median time of a few calls."""
    ecdm, x = importlib.import_module("ecdm"), _data(n, p, dtype, order)
    single = functools.partial(ecdm.gram, precision="single")
    call, times = single if precision == "single" else ecdm.trace_of_square, []
    time.sleep(0.03)  # The other version's threads are still spinning.
    while sum(times) < 0.05:
        start = time.perf_counter()
        call(x)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def main() -> None:
    from common import (  # It imports ecdm, as the workers must not yet.
        announce_memory,
        header,
        machine,
        row,
    )

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    folder = parser.parse_args().folder
    announce_memory(2 * sum(n * p * np.dtype(kind).itemsize for n, p, kind, *_ in CASES) / 1e9)
    # Two builds of the core cannot share a process.
    spawn = multiprocessing.get_context("spawn")
    pools = [ProcessPoolExecutor(1, spawn, _look_in, (f,)) for f in (None, folder)]
    print(machine(), end="\n\n")
    header("n x p", "type, order, precision", "median, ms", "other / this: best", "median")
    # Each round visits every case, so that none meets only a quiet minute or only a busy one.
    rounds = [
        [[pool.submit(_turn, *case).result() for pool in pools] for case in CASES]
        for _ in range(ROUNDS)
    ]
    for (n, p, *layout), (this, other) in zip(CASES, np.moveaxis(rounds, 0, 2), strict=True):
        ratios = other.min() / this.min(), np.median(other / this)
        cells = f"{np.median(this) * 1e3:.3g}", *(f"{ratio:.2f}" for ratio in ratios)
        row(f"{n:,} x {p:,}", ", ".join(layout), *cells)


if __name__ == "__main__":
    main()
