"""Print the tables of speed ratios."""

from statistics import median

import contests
import workloads as workload_contests
from common import best_times, header, milliseconds, needs, row, run_sections, take_turns


def _best(times: dict[str, float], prefix: str) -> float:
    return min(time for name, time in times.items() if name.startswith(prefix))


def rivals() -> None:
    names = ("AOCL", "MKL", "OpenBLAS")
    header("n x p", "ecdm, ms", *names, "the fastest", "the same, medians")
    for n, p in contests.SHAPES:
        runs = take_turns(contests.against_blas(n, p), rounds=9, seconds=0.1)
        ours = runs.pop("ecdm")
        best = {name: min(times) / min(ours) for name, times in runs.items()}
        ratios = [f"{best[name]:.2f}" if name in best else "absent" for name in names]
        fastest = min(best.values()), min(map(median, runs.values())) / median(ours)
        row(f"{n:,} x {p:,}", milliseconds(min(ours)), *ratios, *(f"{r:.2f}" for r in fastest))


def limit() -> None:
    """Compare with multiply-adds alone, a plain tile from L1, and one read of the data."""
    names = ("peak", "tile", "read", "ecdm")
    header("n x p", *(f"{name}, ms" for name in names), "ecdm / the longer of tile and read")
    for n, p in contests.SHAPES:
        t = best_times(contests.against_the_ceiling(n, p), rounds=11, seconds=0.05)
        ratio = t["ecdm"] / max(t["tile"], t["read"])
        row(f"{n:,} x {p:,}", *(milliseconds(t[name]) for name in names), f"{ratio:.2f}")


@needs(gigabytes=4)
def methods() -> None:
    header("call", "ecdm, ms", "rival, ms", "ratio")
    for name, contest in contests.METHODS.items():
        t = best_times(contest())
        row(
            name,
            milliseconds(t["ecdm"]),
            milliseconds(_best(t, "rival")),
            f"{_best(t, 'rival') / t['ecdm']:.1f}x",
        )


@needs(gigabytes=2.5)
def workloads() -> None:
    header("workload", "rival", "ecdm, ms", "rival, ms", "rival / ecdm")
    for (name, rival), contest in workload_contests.ALL.items():
        t = best_times(contest(), rounds=4)
        row(
            name,
            rival,
            milliseconds(t["ecdm"]),
            milliseconds(t["rival"]),
            f"{t['rival'] / t['ecdm']:.2f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, rivals, limit, methods, workloads)
