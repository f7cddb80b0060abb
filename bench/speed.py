"""Print the tables of speed ratios."""

import contests
import workloads as workload_contests
from common import header, median_times, milliseconds, needs, row, run_sections


def _best(times: dict[str, float], prefix: str) -> float:
    return min(time for name, time in times.items() if name.startswith(prefix))


def rivals() -> None:
    names = ("AOCL", "MKL", "OpenBLAS")
    header("n x p", "ecdm, ms", *names)
    for n, p in contests.SHAPES:
        times = median_times(contests.against_blas(n, p), rounds=9, seconds=0.1)
        ours = times["ecdm"]
        ratios = [f"{times[name] / ours:.2f}" if name in times else "absent" for name in names]
        row(f"{n:,} x {p:,}", milliseconds(ours), *ratios)


def limit() -> None:
    """Compare with multiply-adds alone, a plain tile from L1, and one read of the data."""
    names = ("peak", "tile", "read", "ecdm")
    header("n x p", *(f"{name}, ms" for name in names), "ecdm / the longer of tile and read")
    for n, p in contests.SHAPES:
        t = median_times(contests.against_the_ceiling(n, p), rounds=11, seconds=0.05)
        ratio = t["ecdm"] / max(t["tile"], t["read"])
        row(f"{n:,} x {p:,}", *(milliseconds(t[name]) for name in names), f"{ratio:.2f}")


@needs(gigabytes=4)
def methods() -> None:
    header("call", "ecdm, ms", "rival, ms", "ratio")
    for name, contest in contests.METHODS.items():
        t = median_times(contest())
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
        t = median_times(contest(), rounds=4)
        row(
            name,
            rival,
            milliseconds(t["ecdm"]),
            milliseconds(t["rival"]),
            f"{t['rival'] / t['ecdm']:.2f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, rivals, limit, methods, workloads)
