"""Time other inputs than a float64 array: other types, sparse data and many groups."""

from functools import partial

import numpy as np
from scipy import sparse

import ecdm
from common import best_times, header, milliseconds, row, run_sections


def types() -> None:
    import ml_dtypes

    sizes, cells = (10, 18, 40, 100), {}
    for n in sizes:
        x = np.random.default_rng(0).uniform(0, 1000, (n, 10**7 // n))
        kinds = map(np.dtype, ("f8", "f2", ml_dtypes.bfloat16, "f4", "i4", "i8"))
        times = best_times({k.name: partial(ecdm.gram, x.astype(k)) for k in kinds}, 4, 0.1)
        for name, time in times.items():
            cells.setdefault(name, []).append(f"{time / times['float64']:.2f}")
    header("`gram` over that of float64, n =", *map(str, sizes))
    for name, ratios in list(cells.items())[1:]:
        row(name, *ratios)


def sparse_features() -> None:
    rng, n, cells, subjects = np.random.default_rng(0), 300, 300_000, np.arange(300) // 3
    x, contest = rng.normal(size=n), {}
    for p in (50_000, 500_000):
        places = rng.integers(n, size=cells), rng.integers(p, size=cells)
        y = sparse.csc_matrix((rng.poisson(2, cells) + 1.0, places), (n, p))
        sets = {k: rng.choice(p, 100, replace=False) for k in range(200)}
        contest |= {
            ("`correlation_test`", p): partial(ecdm.correlation_test, x, y),
            ("the same, adaptive", p): partial(ecdm.correlation_test, x, y, adaptive=True, rng=0),
            ("`feature_contributions`", p): partial(ecdm.feature_contributions, x, y),
            ("a screen between subjects", p): partial(
                ecdm.correlation_screen, x[subjects], y, sets, subjects=subjects
            ),
        }
    times = best_times(contest, 3, 0.1)
    header("300 rows, 300,000 non-zeros", "p = 50,000, ms", "p = 500,000, ms", "ratio")
    for name in dict.fromkeys(name for name, _ in times):
        few, many = times[name, 50_000], times[name, 500_000]
        row(name, milliseconds(few), milliseconds(many), f"{many / few:.1f}")


def many_groups() -> None:
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2000, 1000))
    contest = {
        k: partial(ecdm.group_test, rng.permutation(2000) % k, y) for k in (2, 3, 50, 100, 200)
    }
    header("`group_test` of 2,000 x 1,000: levels", "ms")
    for k, time in best_times(contest, 3).items():
        row(k, milliseconds(time))


if __name__ == "__main__":
    run_sections(__doc__, types, sparse_features, many_groups)
