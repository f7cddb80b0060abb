"""The adaptive test: its power beside the plain test's and max-t's, and its cost."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import ecdm
from common import (
    data_path,
    header,
    leukemia,
    median_times,
    needs,
    row,
    run_sections,
    simulate,
)
from memory import measure
from populations import b_cells

POWER_RUNS = 500


class Case(NamedTuple):
    """A design. The shifts, in standard deviations, are of 3 features, all, and the first axis."""

    sizes: tuple[int, ...]
    shifts: tuple[float, float, float]
    method: str = "auto"
    spread: float = 1  # Of the first group.
    has_covariates: bool = False
    repeats: int = 1


CASES = {
    "10 + 10": Case((10, 10), (1.6, 0.31, 1.04)),
    "10 + 10, one group with twice the SD": Case((10, 10), (2.5, 0.37, 1.63), spread=2),
    "10 + 30, the 10 with twice the SD, covariates": Case(
        (10, 30), (2.5, 0.5, 1.79), "auto", 2, True
    ),
    "a lognormal trait, covariates, n = 40": Case((40,), (0.7, 0.13, 0.44), has_covariates=True),
    "three groups of 10, covariates": Case((10, 10, 10), (1.6, 0.25, 1.09), has_covariates=True),
    "10 pairs": Case((10, 10), (1.8, 0.39, 1.47), repeats=2),
    "10 subjects, 4 repeated measures, a covariate": Case(
        (40,), (0.7, 0.13, 0.49), "auto", 1, True, 4
    ),
    "3 + 3, rotation": Case((3, 3), (5, 0.68, 2.67), "rotation"),
}


def _study(rng: Generator, case: Case, effect: int) -> tuple[Any, Any, dict[str, Any]]:
    n, options = sum(case.sizes), {"method": case.method}
    every = b_cells(rng, 95, 300)
    y, x = every[:n].copy(), np.repeat(np.arange(len(case.sizes)), case.sizes)
    deviations = every.std(axis=0)
    y[x == 0] *= case.spread
    score = x == 0
    if len(case.sizes) == 1:
        x = score = rng.lognormal(size=n) if case.repeats == 1 else np.arange(n) // 10
        score = score / score.std()
    if case.repeats > 1:
        options["subjects"] = np.arange(n) % 10
        y += 2 * deviations * rng.normal(size=(10, 300))[options["subjects"]]
    if case.has_covariates:
        age = rng.normal(size=n) + 0.5 * score
        options["covariates"] = {"age": age, "batch": rng.permutation(n) % 2}
        if case.repeats > 1:
            del options["covariates"]["batch"]
        y += 0.5 * np.outer(age, deviations * rng.normal(size=300))
    steps = deviations * (np.arange(300) < 3 if effect == 0 else rng.normal(size=300))
    if effect == 2:
        steps = np.linalg.eigh(every @ every.T)[1][:, -1] @ every / np.sqrt(94)
    y += case.shifts[effect] * np.outer(score, steps)
    return x.astype(str) if len(case.sizes) > 2 else x, y, options


def max_t(rng: Generator, x: Any, y: np.ndarray, **options: Any) -> float:
    """Refer the largest squared partial correlation to 499 permutations, or flips of subjects."""
    subjects, n = options.get("subjects"), len(y)
    known = [np.ones(n), *options.get("covariates", {}).values()]
    basis = np.linalg.svd(
        np.column_stack(known + ([] if subjects is None else [np.eye(10)[subjects][:, 1:]])), False
    )[0]

    def residuals(values: np.ndarray) -> np.ndarray:
        return values - basis @ (basis.T @ values)

    x = residuals(
        pd.get_dummies(x).to_numpy(float)[:, 1:] if x.dtype.kind == "U" else 1.0 * x[:, None]
    )
    drawn = x[rng.random((499, n)).argsort(axis=1)]
    if subjects is not None:
        drawn = x * rng.choice([-1, 1], (499, 10))[:, subjects, None]
    directions, e = np.linalg.qr(residuals(np.vstack([x[None], drawn])))[0], residuals(y)
    products = directions.transpose(0, 2, 1).reshape(-1, n) @ (e / np.linalg.norm(e, axis=0))
    fits = np.square(products).reshape(500, x.shape[1], -1).sum(axis=1).max(axis=1)
    return float(np.mean(fits >= fits[0] * (1 - 1e-9)))


def _adaptive(rng: Generator, x: Any, y: Any, **options: Any) -> Any:
    warnings.simplefilter("ignore", ecdm.ECDMWarning)
    # A rare study would be taken for a time series by chance, and refused.
    options["serial"] = False
    return ecdm.correlation_test(x, y, adaptive=True, n_resamples=1999, rng=rng, **options)


def _percent(pvalues: Any) -> list[str]:
    return [f"{100 * share:.0f}" for share in np.mean(np.less_equal(pvalues, 0.05), axis=0)]


def _planted(rng: Generator, name: str) -> list[str]:
    def pvalues(effect: int) -> list[float]:
        x, y, options = _study(rng, CASES[name], effect)
        found = _adaptive(rng, x, y, **options)
        return [found.pvalue_parts["total"], max_t(rng, x, y, **options), found.pvalue]

    powers = (_percent([pvalues(effect) for _ in range(POWER_RUNS)]) for effect in range(3))
    return list(map(" / ".join, powers))


def planted() -> None:
    header("design", "3 features", "all, a little", "first component")
    for name, cells in zip(CASES, simulate(_planted, [(name,) for name in CASES]), strict=True):
        row(name, *cells)


def _real(rng: Generator, column: str, size: int, probes: int) -> list[str]:
    data, sheet = leukemia(), pd.read_csv(data_path("all_leukemia_samples.csv"))
    labels, levels = (
        (data["subtype"], ["BCR/ABL", "NEG"]) if column == "BCR/ABL" else (sheet["sex"], "FM")
    )
    groups = [np.flatnonzero((labels == level) & (data["cell"] == "B")) for level in levels]
    x, found = np.arange(2 * size) // size, []
    for _ in range(POWER_RUNS):
        rows = np.concatenate([rng.choice(group, size, replace=False) for group in groups])
        y = data["x"][rows][:, rng.permutation(12_625)[:probes]]
        test = _adaptive(rng, x, y)
        found.append([*test.pvalue_parts.values(), test.pvalue, max_t(rng, x, y)])
    return _percent(found)


def real() -> None:
    cases = [("BCR/ABL", 10, 12_625), ("BCR/ABL", 20, 500), ("sex", 10, 12_625)]
    header("effect", "total", "whitened", "strongest", "adaptive", "max-t")
    for (name, size, probes), cells in zip(cases, simulate(_real, cases), strict=True):
        row(f"{name}, {size} + {size}, {probes:,} probes", *cells)


def _go_study() -> tuple[Any, Any, Any]:
    files = [data_path(f"gsea/{name}") for name in ("leukemia.gct", "leukemia.cls", "go.gmt.gz")]
    warnings.simplefilter("ignore")
    study = ecdm.io.read_study(*files[:2], sets=files[2])
    return study.samples.iloc[:, 0].to_numpy(), ecdm.transform(study.data, "log2"), study.sets


def _null_table() -> tuple[np.ndarray, np.ndarray]:
    return np.arange(100) % 2, np.random.default_rng(0).standard_normal((100, 10**6))


@needs(gigabytes=1.2)
def speed() -> None:
    screen = partial(ecdm.correlation_screen, *_go_study())
    times = median_times(
        {"ours": partial(screen, adaptive=True), "other": partial(screen, method="permutation")}, 3
    )
    header("adaptive", "seconds", "as a multiple of", "multiple", "extra MB")
    ratio = times["ours"] / times["other"]
    row(
        "6,773 GO sets in 48 samples",
        f"{times['ours']:.2f}",
        "the screen by permutation",
        f"{ratio:.1f}",
        "",
    )
    (x, y), rng, runs = _null_table(), np.random.default_rng(1), []
    for _ in range(21):
        test = partial(ecdm.correlation_test, rng.permutation(x), y)
        runs.append(
            list(median_times({"": partial(test, adaptive=True), "plain": test}, 1, 0.01).values())
        )
    seconds, plain = np.median(runs, axis=0)
    memory = measure(partial(ecdm.correlation_test, adaptive=True), _null_table)[1]
    row(
        "100 x 1e6 with no effect, median of 21",
        f"{seconds:.2f}",
        "the plain test",
        f"{seconds / plain:.1f}",
        memory,
    )


if __name__ == "__main__":
    run_sections(__doc__, planted, real, speed)
