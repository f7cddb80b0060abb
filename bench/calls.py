"""Time every public call beside its floor and its peers, on shared cores, and as the data grows.

Set ECDM_BENCH_CALLS to a regular expression to time only the calls whose names match it.
"""

import math
import multiprocessing
import os
import re
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache, partial
from statistics import median

from threadpoolctl import threadpool_limits

from common import SETTLE_SECONDS, header, needs, row, run_sections
from jobs import JOBS, Call, Job, Study

SHAPES = {"tiny": (26, 350), "wide": (75, 42_000), "large": (700, 11_000), "tall": (14_000, 36)}
SHARED_SHAPE = 90, 30_000


def chosen_jobs() -> dict[str, Job]:
    warnings.simplefilter("ignore")
    pattern = os.environ.get("ECDM_BENCH_CALLS", "")
    return {name: job for name, job in JOBS.items() if re.search(pattern, name)}


def median_time(call: Callable[[], object], seconds: float = 0.08) -> float:
    """Return the median of at least three calls, or of one if it is slow."""
    times: list[float] = []
    while sum(times) < seconds or (len(times) < 3 and sum(times) < 1):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return median(times)


def _time_with_blas(call: Call, study: Study) -> float:
    """Return `median_time`, once the threads of the BLAS that it used have stopped spinning."""
    try:
        seconds = median_time(partial(call, study))
    except MemoryError:
        return math.inf
    time.sleep(SETTLE_SECONDS / 2)
    return seconds


@needs(gigabytes=2)
def floors() -> None:
    """Each cell is the call's time over its floor, and in brackets its fastest peer's over it."""
    studies = [Study(n, p).prepare() for n, p in SHAPES.values()]
    time_of = cache(_time_with_blas)
    header("call", *(f"{name}, {n:,} x {p:,}" for name, (n, p) in SHAPES.items()))
    for name, job in chosen_jobs().items():
        cells = []
        for study in studies:
            if study.is_tall and not job.takes_tall:
                cells.append("")
                continue
            ours = median_time(partial(job.call, study))
            cell = f"{ours / sum(time_of(step, study) for step in job.floor):.1f}"
            peer = min(
                (time_of(one, study) for one in (job.peers or {}).values()), default=math.inf
            )
            if peer < math.inf:
                cell += f" ({peer / ours:.2f})"
            cells.append(cell)
        row(name, *cells)


def _time_in_a_process(threads: int | None, barrier: object, results: object) -> None:
    study = Study(*SHARED_SHAPE).prepare()
    times = {}
    for name, job in chosen_jobs().items():
        job.call(study)
        for limit in (1, threads):
            barrier.wait()
            with threadpool_limits(limit):
                start, calls = time.perf_counter(), 0
                while time.perf_counter() - start < 0.2:
                    job.call(study)
                    calls += 1
            # A mean, since what contention costs is a few long waits.
            times[name, limit] = (time.perf_counter() - start) / calls
    results.put(times)


def shared() -> None:
    """As many processes as cores make each call at once: with one thread each, and by default."""
    context, count = multiprocessing.get_context("spawn"), os.cpu_count() or 1
    barrier, results = context.Barrier(count), context.Queue()
    for _ in range(count):
        context.Process(target=_time_in_a_process, args=(None, barrier, results)).start()
    times = [results.get() for _ in range(count)]
    header("call", "one thread each, ms", "by default, over that")
    for name in chosen_jobs():
        held, free = (sum(own[name, limit] for own in times) / count for limit in (1, None))
        row(name, f"{held * 1e3:.1f}", f"{free / held:.2f}")


def _time_and_memory(call: Call, study: Study) -> tuple[float, int]:
    seconds = median_time(partial(call, study.prepare()), 0.03)
    tracemalloc.start()
    call(study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


@needs(gigabytes=2)
def growth() -> None:
    """Each cell is the factor in time and in NumPy's peak memory.

    A Gram matrix takes 100 and 100 times as much at ten times n, and 10 and 1 at ten times p.
    Tall data should take 10 and 10.
    """
    steps = {
        "10 n, from 60 x 4,000": (Study(60, 4000), Study(600, 4000)),
        "10 p, from 60 x 4,000": (Study(60, 4000), Study(60, 40_000)),
        "10 n, from 4,000 x 12": (Study(4000, 12), Study(40_000, 12)),
    }
    header("call", *steps)
    for name, job in chosen_jobs().items():
        cells = []
        for before, after in steps.values():
            if before.is_tall and not job.takes_tall:
                cells.append("")
                continue
            (t0, m0), (t1, m1) = (_time_and_memory(job.call, study) for study in (before, after))
            cells.append(f"{t1 / t0:.0f} and {m1 / m0:.0f}")
        row(name, *cells)


if __name__ == "__main__":
    run_sections(__doc__, floors, shared, growth)
