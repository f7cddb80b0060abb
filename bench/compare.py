"""Race ecdm against the naive loops and NumPy, for tr(Sigma^2) of n samples and p features.

With no arguments it takes under a minute and 1 GB.
"""

import argparse
import warnings
from functools import partial

from threadpoolctl import threadpool_limits

import contests
import ecdm
from common import announce_memory, header, machine, median_times, milliseconds, row

RIVALS = {"numpy": "best NumPy", "c++ loop": "C++ loop", "python loop": "Python loop"}


def gigabytes(n: int, p: int) -> float:
    """Return the peak: the data, the loops' two means for each split, and NumPy's n x n arrays."""
    return 0.2 + 8 * (3 * n * p + 10 * n * n) / 1e9


def race(n: int, p: int) -> None:
    contest = dict(contests.against_loops(n, p))
    threaded = median_times({"ecdm": contest["ecdm"]}, 3)["ecdm"]
    contest["ecdm"] = partial(contest["ecdm"], n_threads=1)
    with threadpool_limits(1):
        times = median_times(contest, 3)
    ratios = [
        [time / times["ecdm"] for name, time in times.items() if name.startswith(rival)]
        for rival in RIVALS
    ]
    cells = (f"{min(found):,.1f}" if found else "skipped" for found in ratios)
    row(f"{n:,} x {p:,}", milliseconds(threaded), milliseconds(times["ecdm"]), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n", type=int, nargs="?", help="samples: 4 or more")
    parser.add_argument("p", type=int, nargs="?", help="features")
    n, p = vars(parser.parse_args()).values()
    if n is not None and (n < 4 or p is None or p < 1):
        parser.error("give both n, of 4 or more, and p, of 1 or more")
    shapes = contests.LOOP_SHAPES if n is None else [(n, p)]
    announce_memory(max(gigabytes(*shape) for shape in shapes))
    warnings.simplefilter("ignore", ecdm.ECDMWarning)
    print(machine())
    print("Each rival's time is a multiple of ecdm's, with one thread on each side.")
    print("A loop is skipped if it would take minutes, or has no compiler.\n")
    header("n x p", "ecdm, all threads, ms", "ecdm, one thread, ms", *RIVALS.values())
    for shape in shapes:
        race(*shape)


if __name__ == "__main__":
    main()
