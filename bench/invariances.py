"""Run the table of invariances on many untidy studies, some large enough for every kernel."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from invariance.check import failures
from invariance.studies import untidy
from invariance.table import TABLE

# Subjects and features. The core changes its route at 256 and at 640 samples.
SIZES = [(22, 70), (17, 45), (30, 300), (25, 90), (100, 60), (19, 150), (40, 40), (240, 50)]


def _check(job: tuple[str, int]) -> list[str]:
    name, seed = job
    try:
        return list(failures(name, untidy(seed, *SIZES[seed % len(SIZES)])))
    except ValueError as error:  # The study itself does not allow this design.
        return [f"refused: {error}"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1, 17), metavar=("FIRST", "END"))
    parser.add_argument("--rows", default="", help="only the rows whose names hold this text")
    arguments, counts = parser.parse_args(), Counter()
    jobs = [
        (name, seed) for seed in range(*arguments.seeds) for name in TABLE if arguments.rows in name
    ]
    with ProcessPoolExecutor() as pool:
        for (name, seed), found in zip(jobs, pool.map(_check, jobs), strict=True):
            counts[found[0].startswith("refused") if found else None] += 1
            for line in found:
                print(f"seed {seed}, {name}: {line}", flush=True)
    print(f"{counts[None]:,} passed, {counts[False]:,} failed, {counts[True]:,} skipped")
    return int(counts[False] > 0)


if __name__ == "__main__":
    sys.exit(main())
