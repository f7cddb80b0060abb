"""Simulate the eigenvalue tests, beside the tables of Sugiyama, Tsukada, Takeda and Murakami."""

import itertools
import time
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

import ecdm
from common import header, row, run_sections, simulate
from ecdm._distributions import root_ratio, wishart

RUNS = 2000
PUBLISHED = {"mood": "asymptotic", "ansari-bradley": "asymptotic", "pairwise-log": "permutation"}
SIZES = [(50, 50, 50), (100, 100, 100), (150, 100, 50), (200, 150, 100)]
CASES = [
    [(6, 3, 1), (6, 3, 1), (6, 3, 1)],
    [(10, 3, 1), (8, 3, 1), (6, 3, 1)],
    [(9, 5, 2), (6, 3, 1), (6, 3, 1)],
    [(9, 5, 2), (7.5, 4, 1.5), (6, 3, 1)],
]
# Rejections in 1000 at level 0.05: a row for each component and statistic, and a column for each
# set of sizes and case.
PRINTED = np.array(
    """
    41 242 224 169  46 478 428 327  45 367 453 241  47 613 641 420
    42 201 184 144  47 395 348 269  46 309 375 207  48 518 538 349
    40 302 269 206  45 593 531 415  43 458 408 307  46 737 687 529
    48  49 335 253  49  50 615 488  49  50 695 428  49  50 852 641
    48  49 271 211  49  50 511 403  49  50 594 361  49  50 761 545
    47  49 408 315  48  50 733 601  49  50 680 534  49  50 898 768
    56  56 564 445  53  53 867 763  55  55 928 703  52  52 985 898
    55  55 465 370  52  52 776 664  55  55 861 613  51  52 956 823
    57  56 666 550  54  54 942 871  60  60 933 815  55  55 994 962
    """.split(),  # noqa: SIM905
    dtype=float,
).reshape(9, 4, 4)
TESTS = list(itertools.product(range(3), PUBLISHED))


def _rejections(rng: Generator, sizes: Sequence[int], case: int) -> np.ndarray:
    found = np.zeros(len(TESTS))
    for _ in range(RUNS):
        groups = [
            rng.normal(size=(n, 3)) * np.sqrt(values)
            for n, values in zip(sizes, CASES[case], strict=True)
        ]
        found += [
            ecdm.eigenvalue_test(
                *groups, component=j, statistic=s, method=PUBLISHED[s], n_resamples=499, rng=rng
            ).pvalue
            <= 0.05
            for j, s in TESTS
        ]
    return found / RUNS


def tables() -> None:
    settings = [(sizes, case) for sizes in SIZES for case in range(4)]
    found = np.transpose(list(simulate(_rejections, settings))).reshape(9, 4, 4)
    printed = PRINTED / 1000
    header("sizes", "component", "statistic", *(f"case {case + 1}" for case in range(4)))
    for s, sizes in enumerate(SIZES):
        for t, test in enumerate(TESTS):
            pairs = zip(found[t, s], printed[t, s], strict=True)
            row("" if t else str(sizes)[1:-1], *test, *(f"{a:.3f} ({b:.3f})" for a, b in pairs))
    z = (found - printed) / np.sqrt(printed * (1 - printed) * (1 / RUNS + 1e-5))
    print(f"\nIn standard errors: root mean square {np.sqrt(np.mean(z**2)):.2f}, ", end="")
    print(f"largest {abs(z).max():.2f}")


def quadrature() -> None:
    header("eigenvalues", "df", "seconds", "largest change with twice the nodes")
    nodes, t = wishart.NODES, np.geomspace(0.05, 20, 200)
    for values, df in itertools.product([(6, 3, 1), (1, 1, 1), (1, 1, 1e-4), (1, 1)], (3, 50, 200)):
        curves, times = [], []
        for factor in (2, 1):
            wishart.NODES = tuple(factor * count for count in nodes)
            root_ratio._law.cache_clear()
            start = time.perf_counter()
            curves.append(ecdm.largest_root_ratio(values, values, df, df).cdf(t))
            times.append(time.perf_counter() - start)
        row(str(values)[1:-1], df, f"{times[1]:.1f}", f"{abs(curves[0] - curves[1]).max():.0e}")


if __name__ == "__main__":
    run_sections(__doc__, tables, quadrature)
