"""Time other inputs than a float64 array: other types, sparse data and many groups."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import ecdm
from common import Contest, header, median_times, milliseconds, needs, row, run_sections, take_turns


def types() -> None:
    import ml_dtypes

    sizes, cells = (10, 18, 40, 100), {}
    for n in sizes:
        x = np.random.default_rng(0).uniform(0, 1000, (n, 10**7 // n))
        kinds = map(np.dtype, ("f8", "f2", ml_dtypes.bfloat16, "f4", "i4", "i8"))
        times = median_times({k.name: partial(ecdm.gram, x.astype(k)) for k in kinds}, 4, 0.1)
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
    times = median_times(contest, 3, 0.1)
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
    for k, time in median_times(contest, 3).items():
        row(k, milliseconds(time))


def _ratios(x: np.ndarray, calls: Contest) -> dict[str, str]:
    times = median_times({"gram": partial(ecdm.gram, x), **calls}, rounds=2, seconds=0.1)
    return {name: f"{times[name] / times['gram']:.1f}" for name in calls}


@needs(gigabytes=2)
def layouts() -> None:
    import polars as pl

    x = np.random.default_rng(0).random((100, 500_000))
    by_sample = {f"s{i}": x[i].copy() for i in range(len(x))}
    calls = {
        "polars, features in rows": partial(ecdm.gram, pl.DataFrame(by_sample), axis=1),
        "pandas, a block for each sample": partial(
            ecdm.gram, pd.DataFrame(by_sample, copy=False), axis=1
        ),
        "one thread": partial(ecdm.gram, x, n_threads=1),
    }
    header("`gram`", "multiple")
    for name, ratio in _ratios(x, calls).items():
        row(name, ratio)
    genotypes = np.random.default_rng(0).integers(3, size=(1000, 200_000), dtype=np.int8)
    scaled = _ratios(genotypes, {"": partial(ecdm.gram, genotypes, scale=True)})[""]
    row("int8, 1,000 x 200,000: scaled over unscaled", scaled)


def single() -> None:
    sizes = (8, 22, 53, 80, 102, 160, 500, 2000)
    header("single / double, n =", *map(str, sizes))
    for dtype, order, scale in [
        ("f4", "C", False),
        ("f4", "F", False),
        ("f8", "C", False),
        ("f8", "C", True),
    ]:
        cells = []
        for n in sizes:
            x = np.random.default_rng(0).random((n, max(10**7 // n, 8192))).astype(dtype, order)
            calls = {
                p: partial(ecdm.gram, x, scale=scale, precision=p) for p in ("single", "double")
            }
            times = take_turns(calls, rounds=6, seconds=0.1)
            cells.append(f"{min(times['single']) / min(times['double']):.2f}")
        row(f"{np.dtype(dtype)}, {order} order{', scaled' * scale}", *cells)


if __name__ == "__main__":
    run_sections(__doc__, types, sparse_features, many_groups, layouts, single)
