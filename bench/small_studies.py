"""Tiny studies, several samples from a subject, groups with a batch, and the two-stage designs."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import ecdm
from common import (
    best_times,
    data_path,
    header,
    leukemia,
    rejection_ratios,
    row,
    run_sections,
    simulate,
)
from studies import LEVELS, b_cells

Draw = Callable[[float], list[float]]


def _rates(draw: Draw, runs: int, shift: float, levels: tuple[float, ...] = LEVELS) -> list[str]:
    """Return each test's rejections / nominal, and in brackets its power at 0.05."""
    warnings.simplefilter("ignore", ecdm.AccuracyWarning)
    null, shifted = (np.array([draw(s) for _ in range(r)]).T for s, r in ((0, runs), (shift, 500)))
    return [
        f"{rejection_ratios(pvalues, levels)} ({np.mean(others <= 0.05):.2f})"
        for pvalues, others in zip(null, shifted, strict=True)
    ]


@functools.cache
def _airway() -> ecdm.io.Study:
    files = "airway/counts.csv.gz", "airway/samples.csv", "gsea/go.gmt.gz"
    return ecdm.io.read_study(*map(data_path, files))


@functools.cache
def _airway_means() -> np.ndarray:
    means = _airway().data.to_numpy().mean(axis=0)
    return means[means >= 10]


def _many_sets(rng: Generator, data: str, n: int) -> np.ndarray:
    """Return 1,000 features. Counts are negative binomial at the airway study's means."""
    if data == "ALL":
        return b_cells(rng, n, 1000)
    means = rng.choice(_airway_means(), 1000)
    counts = rng.negative_binomial(20, 20 / (20 + means), (n, 1000))
    return ecdm.transform(np.c_[counts, np.full(n, 2e7)], "logcpm")[:, :-1]


def _rotation(rng: Generator, data: str, n1: int, n2: int, kind: str) -> str:
    warnings.simplefilter("ignore", ecdm.AccuracyWarning)
    trait, sets = np.arange(n1 + n2) < n1, dict(enumerate(np.arange(1000).reshape(-1, 50)))
    options: dict[str, Any] = {"subjects": np.arange(2 * n1) % n1} if kind == "pairs" else {}

    def draw(shift: float) -> np.ndarray:
        y = _many_sets(rng, data, 40)
        y, spread = (y - y.mean(axis=0))[: n1 + n2], y.std(axis=0)
        y[trait] = (2 if kind == "spread" else 1) * y[trait] + shift * spread * rng.normal(
            size=1000
        )
        return ecdm.correlation_screen(trait, y, sets, method="rotation", **options).pvalue

    null, shifted = (np.ravel([draw(s) for _ in range(runs)]) for s, runs in ((0, 3000), (1, 100)))
    return f"{rejection_ratios(null, (0.05, 0.01, 0.001))} ({np.mean(shifted <= 0.05):.2f})"


def rotation() -> None:
    designs = {f"{n} + {n}": (n, n, "") for n in (2, 3, 4, 5, 8)}
    designs |= {f"{n} pairs": (n, n, "pairs") for n in (3, 4, 6)}
    designs |= {"3 + 9": (3, 9, ""), "3 + 9, the 3 with twice the spread": (3, 9, "spread")}
    header("design", "ALL", "counts")
    cells = simulate(
        _rotation, [(data, *d) for d in designs.values() for data in ("ALL", "counts")]
    )
    for name in designs:
        row(name, next(cells), next(cells))


def airway() -> None:
    study = _airway()
    y, sheet = ecdm.transform(study.data, "logcpm"), study.samples
    screen = functools.partial(
        ecdm.correlation_screen, y=y, sets=study.sets, method="rotation", subjects=sheet["celltype"]
    )
    header("labels", "sets with adjusted p <= 0.05", "of", "seconds")
    is_treated, line = sheet["dex"] == "treated", pd.factorize(sheet["celltype"])[0]
    labels = {"as they are": is_treated}
    labels |= {
        f"swapped in lines 1 and {k + 1}": is_treated ^ np.isin(line, [0, k]) for k in (1, 2, 3)
    }
    for name, trait in labels.items():
        found, seconds = screen(trait), best_times({"": functools.partial(screen, trait)}, 2)[""]
        row(
            name,
            f"{(found.pvalue_adjusted <= 0.05).sum():,}",
            f"{len(found.names):,}",
            f"{seconds:.1f}",
        )


def _repeated_measures(rng: Generator, subjects: np.ndarray, correlation: float) -> np.ndarray:
    """Return a patient for each subject, plus noise that is autocorrelated over its samples."""
    y = _patients(rng, len(subjects) + subjects.max() + 1)
    noise, levels = np.split(y, [len(subjects)])
    for i in np.flatnonzero(np.diff(subjects) == 0) + 1:
        noise[i] = correlation * noise[i - 1] + (1 - correlation**2) ** 0.5 * noise[i]
    return levels[subjects] + noise


def _patients(rng: Generator, n: int, p: int = 200) -> np.ndarray:
    """Return centred B-cell patients. Past their 95, each is a random sum of them all."""
    y = b_cells(rng, 95, p)
    y -= y.mean(axis=0)
    return y[:n] if n <= 95 else rng.normal(size=(n, 95)) @ y / 95**0.5


def _study(rng: Generator, case: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
    """Return the trait, the data, the subjects and the covariates."""
    counts, kind, q = SUBJECT_CASES[case]
    subjects = np.repeat(np.arange(len(counts)), counts)
    time = np.arange(len(subjects)) - np.searchsorted(subjects, subjects)
    if kind == "replicates":
        y = _repeated_measures(rng, subjects[::2], 0).repeat(2, axis=0) + 0.3 * _patients(
            rng, len(subjects)
        )
    else:
        y = _repeated_measures(rng, subjects, 0 if kind == "between" else 0.6)
    trait = {"between": subjects < 8, "time": time / 3}.get(kind, time >= 2) * 1.0
    z = trait[:, None] + rng.normal(size=(len(trait), q)) / 2
    return trait, y + z @ rng.normal(size=(q, 200)), subjects, z if q else None


SUBJECT_CASES = {
    "8 + 8 subjects of 3 samples": ([3] * 16, "between", 0),
    "8 subjects of 1 sample against 20 of 6": ([1] * 8 + [6] * 20, "between", 0),
    "10 subjects, 2 conditions, 2 technical replicates": ([4] * 10, "replicates", 0),
    "10 subjects, 2 measures before and 2 after": ([4] * 10, "after", 0),
    "14 subjects, 2 to 6 measures, time as the trait": (
        [2, 3, 4, 5, 6] * 2 + [3, 4, 4, 5],
        "time",
        0,
    ),
    "the same, with 3 covariates that follow time": ([2, 3, 4, 5, 6] * 2 + [3, 4, 4, 5], "time", 3),
    "8 subjects, 4 repeated measures, 2 covariates": ([4] * 8, "time", 2),
}


def _subjects(rng: Generator, case: str) -> list[str]:
    def draw(shift: float) -> list[float]:
        x, y, subjects, z = _study(rng, case)
        y += shift * np.outer(x, rng.normal(size=200))
        naive = {f"z{k}": column for k, column in enumerate([] if z is None else z.T)}
        if SUBJECT_CASES[case][1] != "between":
            naive["subject"] = pd.Categorical(subjects)
        return [
            ecdm.correlation_test(x, y, subjects=subjects, covariates=z).pvalue,
            ecdm.correlation_test(x, y, estimator="u", covariates=naive or None).pvalue,
        ]

    by_subject, naive = _rates(draw, 4000, 0.25)
    return [by_subject, naive.split(" (")[0]]


def subjects() -> None:
    header("design", "`subjects=`", "by sample")
    for case, cells in zip(
        SUBJECT_CASES, simulate(_subjects, [(c,) for c in SUBJECT_CASES]), strict=True
    ):
        row(case, *cells)


def _groups(rng: Generator, sizes: tuple[int, ...], spread: float) -> list[str]:
    groups = np.repeat(np.arange(len(sizes)), sizes)
    is_last, batch = groups == len(sizes) - 1, np.arange(len(groups)) % 3

    def draw(shift: float) -> list[float]:
        y = _patients(rng, len(groups))
        y[is_last] = spread * y[is_last] + shift * rng.normal(size=200)
        batched, z = y + rng.normal(size=(3, 200))[batch], batch.astype(str)
        return [
            ecdm.group_test(groups, batched, covariates=z).pvalue,
            ecdm.correlation_test(groups.astype(str), batched, covariates=z).pvalue,
            ecdm.group_test(groups, y, n_resamples=199).pvalue,
        ]

    return _rates(draw, 4000, 0.3)


def groups() -> None:
    header(
        "sizes",
        "the last's spread",
        "`group_test`",
        "`correlation_test`",
        "no batch: `oneway_test`",
    )
    cases = [((50, 10), 1), ((50, 10), 2), ((30, 30, 5), 1), ((30, 30, 5), 2), ((6, 6), 1)]
    for (sizes, spread), cells in zip(cases, simulate(_groups, cases), strict=True):
        row(" + ".join(map(str, sizes)), spread, *cells)


def _population(rng: Generator, name: str) -> tuple[Callable[[int], np.ndarray], np.ndarray]:
    """Return a source of samples of mean 0, and their covariance."""
    if name == "ALL":
        rows = leukemia()["x"][:, ::42] - leukemia()["x"][:, ::42].mean(axis=0)
        return lambda n: rows[rng.integers(128, size=n)], rows.T @ rows / 128
    spreads = np.r_[1000**0.5 if name == "one spike" else 1, np.ones(300)]
    return lambda n: rng.normal(size=(n, 301)) * spreads, np.diag(spreads**2)


def _designs(rng: Generator, name: str, method: Any) -> list[str]:
    draw, covariance = _population(rng, name)
    trace, first = np.square(covariance).sum(), np.linalg.eigh(covariance)[1][:, -1]
    # Each aim is the one for which the published rule takes 40 samples a group.
    delta = ecdm.RegionDesign([1], 1, 0.01).optimal_sizes(trace)[0] / 40
    distance = ecdm.PowerDesign(1).optimal_sizes(trace)[0] / 40

    def collect(design: Any, count: int) -> list[np.ndarray]:
        pilots = [draw(20) for _ in range(count)]
        sizes = design.sample_sizes(pilots)
        return [np.r_[pilot, draw(n - 20)] for pilot, n in zip(pilots, sizes, strict=True)]

    region, regions = ecdm.RegionDesign([1], delta, 0.01, method=method), []
    for _ in range(4000):
        (x,) = collect(region, 1)
        regions.append([region.region([x]).contains(0), len(x)])
    test, tests = ecdm.PowerDesign(distance, method=method), []
    for _ in range(1500):
        x, y = collect(test, 2)
        tests.append(
            [test.decide(x, y).reject, test.decide(x + distance**0.5 * first, y).reject, len(x)]
        )
    (coverage, n), (size, power, m) = np.mean(regions, axis=0), np.mean(tests, axis=0)
    return [f"{coverage:.3f}", f"{n:.0f}", f"{size:.3f}", f"{power:.2f}", f"{m:.0f}"]


def designs() -> None:
    header(
        "data", "method", "99% region covers", "mean n", "size at 0.05", "power at 0.9", "mean n"
    )
    cases = [(name, m) for name in ("ALL", "one spike", "no spike") for m in ("normal", "moments")]
    for case, cells in zip(cases, simulate(_designs, cases), strict=True):
        row(*case, *cells)


if __name__ == "__main__":
    run_sections(__doc__, airway, subjects, groups, designs, rotation)
