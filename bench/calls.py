"""Time every public function that reads data, as a multiple of `gram`, and measure its memory."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import ecdm
import ecdm.sklearn
from common import header, needs, row, run_sections, take_turns
from memory import measure

N, P = 100, 500_000
ROWS = np.arange(N)
TRAIT, BLOCK = np.cos(ROWS**2.0), np.random.default_rng(0).normal(size=(N, 50))
GROUP = np.random.default_rng(1).permutation(N // 2).repeat(2) % 2
COVARIATES = {"batch": (ROWS % 4).astype(str), "age": np.sin(ROWS**2.0)}
SETS = {k: range(k, k + 100) for k in range(0, 50_000, 100)}
Call = Callable[..., Any]


def _halves(y: Any) -> list[Any]:
    rows = getattr(y, "iloc", y)
    return [rows[: N // 2], rows[N // 2 :]]


def _of_halves(function: Call, **fixed: Any) -> Call:
    return lambda y, **options: function(*_halves(y), align="position", **fixed, **options)


def _designed(function: Call, *more: Any, **fixed: Any) -> Call:
    def call(y: Any, x: Any = None, **options: Any) -> Any:
        default = GROUP if function is ecdm.group_test else TRAIT
        return function(default if x is None else x, y, *more, **fixed, **options)

    return call


def _fitted(name: str, *arguments: Any) -> Call:
    return lambda y: getattr(ecdm.sklearn, name)(*arguments).fit(y, GROUP)


OPTIONS = {
    "covariates": {"covariates": COVARIATES},
    "between": {"x": GROUP, "subjects": ROWS // 2},
    "within": {"x": ROWS % 2, "subjects": ROWS // 2},
    "missing": {"missing": "mean"},
}
ALL, ADJUSTED, FILLED = tuple(OPTIONS), ("covariates", "missing"), ("missing",)
partial = functools.partial
# Each call, and the options that it has.
CALLS: dict[str, tuple[Call, tuple[str, ...]]] = {
    "`gram`": (ecdm.gram, FILLED),
    "`correlation_test`": (_designed(ecdm.correlation_test), ALL),
    "`correlation_screen`, 500 sets of 100": (_designed(ecdm.correlation_screen, SETS), ALL),
    "`feature_contributions`": (_designed(ecdm.feature_contributions), ALL),
    'the same, `"ecdm"`': (_designed(ecdm.feature_contributions, "ecdm"), FILLED),
    "the same, of a block": (partial(ecdm.feature_contributions, BLOCK), ADJUSTED),
    "`group_test`": (_designed(ecdm.group_test), ALL),
    "`rv_coefficient`": (partial(ecdm.rv_coefficient, BLOCK), ADJUSTED),
    "`rv_matrix`": (lambda y, **options: ecdm.rv_matrix([BLOCK, y], **options), ADJUSTED),
    "`rv_interval`": (partial(ecdm.rv_interval, BLOCK), ADJUSTED),
    "`mean_test`": (_of_halves(ecdm.mean_test), FILLED),
    "the same, paired": (_of_halves(ecdm.mean_test, paired=True), FILLED),
    "`oneway_test`": (_of_halves(ecdm.oneway_test), FILLED),
    "`pca`, 3 components": (partial(ecdm.pca, n_components=3), FILLED),
    "`sparse_pca`, 3 components": (partial(ecdm.sparse_pca, n_components=3), ()),
    "`sparse_mean`": (ecdm.sparse_mean, ()),
    "`trace_of_square`": (ecdm.trace_of_square, ()),
    "`square_of_trace`": (ecdm.square_of_trace, ()),
    "`product_of_traces`": (partial(ecdm.product_of_traces, BLOCK), ()),
    "`cross_covariance_norm_squared`": (partial(ecdm.cross_covariance_norm_squared, BLOCK), ()),
    "`sparse_cross_covariance`, 3 columns": (
        lambda y: ecdm.sparse_cross_covariance(getattr(y, "iloc", y)[:, :3], y),
        (),
    ),
    "`covariance_square(x).diagonal()`": (lambda y: ecdm.covariance_square(y).diagonal(), ()),
    "`covariance_square(x) @ v`": (lambda y: ecdm.covariance_square(y) @ np.ones(y.shape[1]), ()),
    "`covariance_test`": (_of_halves(ecdm.covariance_test), ()),
    "`structure_test`": (ecdm.structure_test, ()),
    'the same, `"diagonal"`': (partial(ecdm.structure_test, structure="diagonal"), ()),
    'the same, `"intraclass"`': (partial(ecdm.structure_test, structure="intraclass"), ()),
    "`count_components`": (ecdm.count_components, FILLED),
    "`count_spikes`": (ecdm.count_spikes, ()),
    "`find_outliers`": (ecdm.find_outliers, ()),
    "`eigenvalue_test`": (_of_halves(ecdm.eigenvalue_test), ()),
    "`RegionDesign.sample_sizes`": (
        lambda y: ecdm.RegionDesign([1, -1], 9).sample_sizes(_halves(y)),
        (),
    ),
    "`RegionDesign.region`": (lambda y: ecdm.RegionDesign([1, -1], 1e9).region(_halves(y)), ()),
    "`PowerDesign.decide`": (_of_halves(ecdm.PowerDesign(1e9).decide), ()),
    "`transform`": (partial(ecdm.transform, kind="log2"), ()),
    "`HDPCA.fit`": (_fitted("HDPCA", 3), ()),
    **{
        f"`{name}.fit`": (_fitted(name), ())
        for name in ("DBDA", "GQDA", "FSDQDA", "BiasCorrectedSVC")
    },
}


def _table(p: int) -> tuple[np.ndarray, None]:
    return np.random.default_rng(0).random((N, p)), None


def _quietly(name: str, y: Any, _: None = None) -> Any:
    warnings.simplefilter("ignore")
    return CALLS[name][0](y)


def _ratios(x: np.ndarray, calls: dict[str, Callable[[], Any]]) -> dict[str, str]:
    times = take_turns({"gram": partial(ecdm.gram, x), **calls}, rounds=2, seconds=0.1)
    return {name: f"{min(times[name]) / min(times['gram']):.1f}" for name in calls}


@needs(gigabytes=13)
def every(names: Any = CALLS, memory: bool = True) -> None:
    warnings.simplefilter("ignore")
    x = _table(P)[0]
    holed = np.where(np.random.default_rng(1).random(x.shape) < 0.05, np.nan, x)
    inputs = {
        "array": x,
        "DataFrame": pd.DataFrame(np.asfortranarray(x)),
        "float32": x.astype("f4"),
    }
    header("call", *inputs, *OPTIONS, "extra MB")
    for name in names:
        call, options = CALLS[name]
        contest = {kind: partial(call, y) for kind, y in inputs.items()}
        contest |= {o: partial(call, holed if o == "missing" else x, **OPTIONS[o]) for o in options}
        ratios = _ratios(x, contest)
        extra = measure(partial(_quietly, name), partial(_table, 10 * P))[1] if memory else ""
        row(name, *(ratios.get(column, "") for column in (*inputs, *OPTIONS)), extra)


@needs(gigabytes=2)
def layouts() -> None:
    import polars as pl

    x = _table(P)[0]
    by_sample = {f"s{i}": x[i].copy() for i in range(N)}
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
    run_sections(__doc__, every, layouts, single)
