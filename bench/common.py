"""What the benchmark and simulation scripts share."""

import argparse
import functools
import os
import platform
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import ecdm
from ecdm import _core

T = TypeVar("T")
Contest = Mapping[str, Callable[[], object]]

# OpenBLAS's idle threads spin for a while, and would slow whoever runs next.
SETTLE_SECONDS = 0.25


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.processor()}, {_core.available_threads()} threads, "
        f"{_core.kernel()} kernel, {_core.COMPILER}, NumPy {np.__version__}"
    )


def run_sections(description: str | None, *sections: Callable[[], None]) -> None:
    """Run the sections that the command line names, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)}")
    names = parser.parse_args().sections or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown section {unknown.pop()!r}")
    announce_memory(max(getattr(by_name[name], "gigabytes", 0) for name in names))
    print(machine())
    for name in names:
        print(f"\n## {name}\n")
        by_name[name]()


def announce_memory(gigabytes: float) -> None:
    """Say what is about to be needed, if that is over 1 GB, and stop if the machine lacks it."""
    if gigabytes <= 1:
        return
    print(f"This needs about {gigabytes:,.1f} GB of memory.", file=sys.stderr, flush=True)
    if hasattr(os, "sysconf"):
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e9
        if gigabytes > installed:
            sys.exit(f"This machine has {installed:,.1f} GB.")


def needs(gigabytes: float) -> Callable[[T], T]:
    """Mark a section with its peak memory."""

    def mark(section: T) -> T:
        section.gigabytes = gigabytes
        return section

    return mark


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f}" if seconds >= 0.1 else f"{seconds * 1e3:.3g}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|---" * len(cells) + "|")


def take_turns(contest: Contest, rounds: int = 5, seconds: float = 0.2) -> dict[str, list[float]]:
    """Return the time of every call. Contestants take turns, so all meet the same disturbances."""
    times: dict[str, list[float]] = {name: [] for name in contest}
    for _ in range(rounds):
        for name, call in contest.items():
            if min(times[name], default=0) > 3:  # Once is enough for a slow one.
                continue
            time.sleep(SETTLE_SECONDS)
            end = time.perf_counter() + seconds
            while (start := time.perf_counter()) < end:
                call()
                times[name].append(time.perf_counter() - start)
    return times


def median_times(contest: Contest, rounds: int = 5, seconds: float = 0.2) -> dict[str, float]:
    return {name: median(times) for name, times in take_turns(contest, rounds, seconds).items()}


def simulate(job: Callable[..., T], settings: Iterable[tuple[object, ...]]) -> Iterator[T]:
    """Run ``job(rng, *setting)`` for each setting, one to a core, each with a seed of its own."""
    with ProcessPoolExecutor(_core.available_threads(), initializer=_start_worker) as pool:
        seeded = [pool.submit(job, _generator(setting), *setting) for setting in settings]
        try:
            for future in seeded:
                yield future.result()
        finally:  # Or an error would show only after all the other settings had run.
            pool.shutdown(cancel_futures=True)


def _generator(setting: tuple[object, ...]) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(setting).encode()))


def _start_worker() -> None:
    threadpool_limits(1)
    warnings.simplefilter("ignore", ecdm.RowOrderWarning)
    warnings.filterwarnings("ignore", ".*this design needs|the pilot has|.*smallest possible")


def data_path(name: str) -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    path = Path(os.environ.get("ECDM_TEST_DATA", default)) / name
    if not path.exists():
        sys.exit(f"{path.name} is absent; set ECDM_TEST_DATA to the folder that holds it")
    return path


@functools.cache
def leukemia() -> dict[str, np.ndarray]:
    with np.load(data_path("all_leukemia.npz")) as file:
        return dict(file)
