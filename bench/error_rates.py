"""The error rate of every public p-value, interval and guarantee, as a multiple of nominal."""

import argparse

import numpy as np
from numpy.random import Generator

from common import header, machine, row, simulate
from nulls import LEVELS, ROWS


def _measure(rng: Generator, call: str, case: str, share: float) -> list[str]:
    (one,) = (r for r in ROWS if (r.call, r.case) == (call, case))
    runs = max(round(share * one.runs), 1)
    answered = [errors for _ in range(runs) if (errors := one.run(rng)) is not None]
    ratios = [f"{ratio:.2f}" for ratio in np.mean(answered, axis=0) / LEVELS] if answered else []
    refused = 1 - len(answered) / runs
    counted = f"{runs:,} ({refused:.0%} refused)" if refused >= 0.01 else f"{runs:,}"
    return [*(ratios or [""] * len(LEVELS)), counted]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="*", help="run only the rows that hold one of these")
    parser.add_argument("--share", type=float, default=1.0, help="of each row's runs")
    options = parser.parse_args()
    rows = [r for r in ROWS if any(text in f"{r.call} {r.case}" for text in options.text or [""])]
    print(machine(), end="\n\n")
    header("Call and case", *map(str, LEVELS), "Runs")
    found, last = simulate(_measure, [(r.call, r.case, options.share) for r in rows]), ""
    for one, cells in zip(rows, found, strict=True):
        row(one.case if one.call == last else f"**`{one.call}`**: {one.case}", *cells)
        last = one.call


if __name__ == "__main__":
    main()
