"""Print the tables of speed ratios."""

from statistics import median

import contests
import ecdm
import workloads as workload_contests
from common import best_times, header, row, run_sections, take_turns


def _best(times: dict[str, float], prefix: str) -> float:
    return min(time for name, time in times.items() if name.startswith(prefix))


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.0f}" if seconds >= 0.1 else f"{seconds * 1e3:.3g}"


def rivals() -> None:
    names = ("x @ x.T", "numpy", "c++ loop", "python loop")
    header("n x p", "ecdm, ms", "bare `x @ x.T`", "best NumPy", "C++ loop", "Python loop")
    for n, p in contests.SHAPES:
        t = best_times(contests.against_rivals(n, p))
        ratios = [
            f"{_best(t, name) / t['ecdm']:.1f}x" if name in t else "skipped" for name in names
        ]
        row(f"{n} x {p:,}", _ms(t["ecdm"]), *ratios)


def _against_the_ceiling(t: dict[str, float]) -> list[str]:
    ours = t["ecdm"]
    return [
        *(_ms(t[name]) for name in ("peak", "tile", "read", "ecdm")),
        f"{ours / max(t['tile'], t['read']):.2f}",
        *(f"{t[name] / ours:.2f}" if name in t else "skipped" for name in ("mkl", "x @ x.T")),
    ]


def limit() -> None:
    times = (f"{name}, ms" for name in ("peak", "tile", "read", "ecdm"))
    header("n x p", "run", *times, "ecdm / ceiling", "MKL / ecdm", "OpenBLAS / ecdm")
    for n, p in contests.KERNEL_SHAPES:
        runs = take_turns(contests.against_the_ceiling(n, p), rounds=11, seconds=0.05)
        for shape, kind, pick in ((f"{n} x {p:,}", "best", min), ("", "median", median)):
            row(shape, kind, *_against_the_ceiling({name: pick(t) for name, t in runs.items()}))


def methods() -> None:
    header("call", "ecdm, ms", "rival, ms", "ratio")
    for name, contest in contests.METHODS.items():
        t = best_times(contest())
        row(name, _ms(t["ecdm"]), _ms(_best(t, "rival")), f"{_best(t, 'rival') / t['ecdm']:.1f}x")


def workloads() -> None:
    header("workload", "rival", "ecdm, ms", "rival, ms", "rival / ecdm")
    for (name, rival), contest in workload_contests.ALL.items():
        t = best_times(contest(), rounds=4)
        row(name, rival, _ms(t["ecdm"]), _ms(t["rival"]), f"{t['rival'] / t['ecdm']:.2f}")


def growth() -> None:
    header("n x p", "ms", "picoseconds / (n^2 p)")
    for n, p in [(100, 10**5), (100, 10**6), (100, 10**7), (1000, 10**5), (10_000, 10**4)]:
        x = contests.normal(n, p)
        time = best_times({"ecdm": lambda x=x: ecdm.trace_of_square(x)}, 3)["ecdm"]
        row(f"{n:,} x {p:,}", _ms(time), f"{time / (n * n * p) * 1e12:.1f}")


if __name__ == "__main__":
    run_sections(__doc__, rivals, limit, methods, workloads, growth)
