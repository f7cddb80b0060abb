"""Simulate the tests on real designs: covariates, unequal variances, few samples."""

import itertools
import math
import time
import warnings

import numpy as np
import pandas as pd
from numpy.random import Generator

import ecdm
from common import data_path, header, leukemia, rejection_ratios, row, run_sections, simulate

LEVELS = (0.05, 0.01)
NULL_RUNS, POWER_RUNS = 10_000, 1000


def b_cells(rng: Generator, n: int, p: int, replace: bool = False) -> np.ndarray:
    """Return random probes of random B-cell patients, centred on all of those patients."""
    probes = leukemia()["x"][:95, rng.integers(12_625, size=p)]
    return (probes - probes.mean(axis=0))[rng.choice(95, n, replace)]


def _power(pvalues: list[float]) -> str:
    return f"{np.mean(np.less_equal(pvalues, 0.05)):.2f}"


def _two_blocks(rng: Generator, n: int, related: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return 50 and 200 probes. If related, half of the rows keep their own partner."""
    x, y = np.split(b_cells(rng, n, 250), [50], axis=1)
    order, moved = np.arange(n), rng.permutation(n)[n // 2 * related :]
    order[moved] = rng.permutation(moved)
    return x, y[order]


def _design(rng: Generator, n: int, name: str) -> np.ndarray:
    levels = {"4 batches": 4, "pairs": n // 2, "4 batches and 6 numbers": 4, "age": 1}[name]
    numbers = {"4 batches and 6 numbers": 6, "age": 1}.get(name, 0)
    return np.column_stack([np.eye(levels)[np.arange(n) % levels], rng.normal(size=(n, numbers))])


def _covariates(rng: Generator, name: str, n: int) -> list[str]:
    def pvalues(related: bool, methods: tuple[str, ...]) -> list[float]:
        z = _design(rng, n, name)
        x, y = (
            b + z @ rng.normal(size=(z.shape[1], b.shape[1])) for b in _two_blocks(rng, n, related)
        )
        if "regressed" in methods:
            x, y = (ecdm.gram(b - z @ np.linalg.lstsq(z, b, rcond=None)[0]) for b in (x, y))
            return [_unchecked(x, y)]
        return [ecdm.correlation_test(x, y, method, covariates=z).pvalue for method in methods]

    methods = ("moments", "robust")
    null = np.array([pvalues(False, methods) for _ in range(NULL_RUNS)]).T
    power = np.array([pvalues(True, methods) for _ in range(POWER_RUNS)]).T
    regressed = [pvalues(False, ("regressed",))[0] for _ in range(POWER_RUNS)]
    cells = [(rejection_ratios(a, LEVELS), _power(b)) for a, b in zip(null, power, strict=True)]
    return [*itertools.chain(*cells), rejection_ratios(regressed, LEVELS[:1])]


def _unchecked(x: ecdm.Gram, y: ecdm.Gram) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.AccuracyWarning)
        return ecdm.correlation_test(x, y, estimator="u").pvalue


def covariates() -> None:
    header("covariates", "n", "moments", "power", "robust", "power", "regressed out first")
    settings = [
        ("age", 20),
        *itertools.product(["4 batches", "4 batches and 6 numbers"], (20, 40, 95)),
    ]
    settings += [("pairs", 24), ("pairs", 60)]
    for setting, cells in zip(settings, simulate(_covariates, settings), strict=True):
        row(*setting, *cells)


def _spread(rng: Generator, name: str, n: int) -> list[str]:
    def pvalues(related: bool) -> list[float]:
        x, y = _two_blocks(rng, n, related)
        batch = np.arange(n) % 4
        scale = np.ones((n, 1)) + (batch == 0)[:, None] * (name != "none, in 4 batches")
        if name.startswith("t(5)"):
            scale = rng.chisquare(5, (n, 1)) ** -0.5
        x, y = x * scale, y * scale
        if "cases" in name:
            x = batch == 0
            y = y + related * 0.3 * x[:, None] * rng.normal(size=200)
        z = batch.astype(str) if "batch" in name else None
        return [
            ecdm.correlation_test(x, y, m, "u", covariates=z).pvalue for m in ("robust", "moments")
        ]

    robust, moments = np.array([pvalues(False) for _ in range(NULL_RUNS)]).T
    power = [pvalues(True)[0] for _ in range(POWER_RUNS)]
    return [rejection_ratios(robust, LEVELS), _power(power), rejection_ratios(moments, LEVELS)]


def spread() -> None:
    header("differences in spread", "n", "robust", "power", "moments")
    settings = [
        ("none, in 4 batches", 40),
        ("15 cases with twice that of 45 controls", 60),
        ("one of 4 batches with twice that of the rest", 60),
        ("t(5) factor for each sample", 60),
    ]
    for setting, cells in zip(settings, simulate(_spread, settings), strict=True):
        row(*setting, *cells)


def _draw(rng: Generator, data: str, n: int, replace: bool) -> np.ndarray:
    if data == "ALL":
        return b_cells(rng, n, 200, replace)
    return rng.normal(size=(n, 200)) * np.r_[10, np.ones(199)] / 2


def _means(rng: Generator, data: str, sizes: tuple[int, ...]) -> list[str]:
    def pvalue(spread: float, shift: float) -> float:
        # Rows of a finite table are independent only if they are drawn with replacement.
        groups = np.split(_draw(rng, data, sum(sizes), spread > 1), np.cumsum(sizes)[:-1])
        groups[0] = spread * groups[0] + shift * rng.normal(size=200)
        return ecdm.oneway_test(*groups, n_resamples=499, rng=rng).pvalue

    same, doubled = ([pvalue(spread, 0) for _ in range(NULL_RUNS)] for spread in (1, 2))
    power = [pvalue(1, 0.25) for _ in range(POWER_RUNS)]
    return [rejection_ratios(same, LEVELS), rejection_ratios(doubled, LEVELS[:1]), _power(power)]


def means() -> None:
    header("data", "sizes", "one covariance", "first group's spread doubled", "power")
    sizes = [
        (4, 4),
        (6, 6),
        (4, 30),
        (6, 30),
        (9, 30),
        (10, 10),
        (10, 30),
        (30, 30),
        (5, 5, 5),
        (15, 15, 15),
    ]
    settings = list(itertools.product(["ALL", "one spike"], sizes))
    for (data, size), cells in zip(settings, simulate(_means, settings), strict=True):
        row(data, " + ".join(map(str, size)), *cells)


def _paired(rng: Generator, data: str, n: int) -> list[str]:
    def pvalue(shift: float) -> float:
        x, y = np.split(_draw(rng, data, 2 * n, False), 2)
        return ecdm.mean_test(x + shift * rng.normal(size=200), y, paired=True).pvalue

    null, power = [pvalue(0) for _ in range(NULL_RUNS)], [pvalue(0.25) for _ in range(POWER_RUNS)]
    return [rejection_ratios(null, LEVELS), _power(power)]


def paired() -> None:
    header("data", "pairs", "rejections / nominal", "power")
    settings = list(itertools.product(["ALL", "one spike"], (8, 10, 30)))
    for setting, cells in zip(settings, simulate(_paired, settings), strict=True):
        row(*setting, *cells)


def gsea_study() -> tuple[np.ndarray, pd.DataFrame, dict[str, np.ndarray]]:
    """Return the classes, the logged table and the GO sets of GSEA's leukemia example."""
    table = ecdm.io.read_table(data_path("gsea/leukemia.gct")).T
    sets = ecdm.io.read_sets(data_path("gsea/go.gmt.gz"))
    places = {name: np.flatnonzero(table.columns.isin(genes)) for name, genes in sets.items()}
    classes = ecdm.io.read_samples(data_path("gsea/leukemia.cls")).iloc[:, 0]
    logged = np.log2(1 + table.clip(lower=0).to_numpy())
    return (classes == "ALL").to_numpy(), logged, {k: v for k, v in places.items() if len(v) >= 5}


SCREEN_LEVELS, SHUFFLES = (0.05, 1e-2, 1e-3, 1e-4, 1e-5), 600


def _shuffled_screens(rng: Generator, _part: int) -> np.ndarray:
    """Count rejections. Multilevel runs only where the fit is small, which is all that counts."""
    (classes, table, sets), every = gsea_study(), np.zeros((SHUFFLES // 2, 2, len(SCREEN_LEVELS)))
    for counts in every:
        trait = rng.permutation(classes)
        fitted = ecdm.correlation_screen(trait, table, sets, estimator="u")
        counts[0] += (fitted.pvalue[:, None] <= SCREEN_LEVELS).mean(axis=0)
        small = {
            name: sets[name] for name in itertools.compress(fitted.names, fitted.pvalue < 0.003)
        }
        if small:
            options = {"method": "multilevel", "estimator": "u", "n_resamples": 200, "rng": rng}
            split = ecdm.correlation_screen(trait, table, small, **options)
            counts[1] += (split.pvalue[:, None] <= SCREEN_LEVELS).sum(axis=0) / len(fitted.names)
    return every


def screen() -> None:
    header("method", *(f"{level:g}" for level in SCREEN_LEVELS))
    ratios = np.concatenate(list(simulate(_shuffled_screens, [(0,), (1,)]))) / SCREEN_LEVELS
    pairs = np.dstack([ratios.mean(axis=0), ratios.std(axis=0) / math.sqrt(SHUFFLES)])
    fitted, split = ([f"{mean:.2f} ± {error:.2f}" for mean, error in method] for method in pairs)
    row("moments", *fitted)
    row("multilevel", "", "", *split[2:])


def _exact_two_groups(group: np.ndarray, y: np.ndarray) -> float:
    """For one feature of integers, count the splits by their sum, with a table of subset sums."""
    counts = np.zeros((group.sum() + 1, y.sum() + 1))
    counts[0, 0] = 1
    for value in y:
        counts[1:, value:] += counts[:-1, : counts.shape[1] - value].copy()
    distances = np.abs(np.arange(counts.shape[1]) - y.sum() / 2)
    return counts[-1, distances >= abs(y[group].sum() - y.sum() / 2)].sum() / counts[-1].sum()


def multilevel() -> None:
    header("case", "reference p", "mean p", "stated error", "actual error", "ms")
    rng, group = np.random.default_rng(0), np.arange(48) % 2 == 0
    cases = []
    for shift in (1.5, 2.5, 3.4):
        y = np.round(20 * (rng.normal(size=48) + shift * group)).astype(int)
        cases.append(
            ("24 + 24, one feature, counted", group, y, _exact_two_groups(group, y - y.min()))
        )
    y = (rng.normal(size=48) + 2.5 * group > 1.2).astype(int)
    cases.append(("the same, 0 or 1", group, y, _exact_two_groups(group, y)))
    x = rng.normal(size=(11, 3))
    y = x + 0.4 * rng.normal(size=(11, 3))
    exact = ecdm.correlation_test(x, y, "permutation", "u", math.factorial(11)).pvalue
    cases.append(("n = 11, two blocks, enumerated", x, y, exact))
    x, y = np.split(b_cells(rng, 48, 250), [50], axis=1)
    y[24:] = rng.permutation(y[24:])
    first = ecdm.pca(y, 1, "nrm").scores[:, 0]
    for name, trait in [
        ("blocks", x),
        ("10 + 38", np.argsort(np.argsort(first + first.std() * rng.normal(size=48))) < 10),
    ]:
        plain = ecdm.correlation_test(trait, y, "permutation", "u", 10**7, rng=0).pvalue
        cases.append((f"ALL, {name}, 1e7 permutations", trait, y, plain))
    for name, x, y, reference in cases:
        start = time.perf_counter()
        runs = [ecdm.correlation_test(x, y, "multilevel", "u", rng=seed) for seed in range(100)]
        ms = (time.perf_counter() - start) * 10
        errors = [run.log_pvalue - math.log(reference) for run in runs]
        row(
            name,
            f"{reference:.1e}",
            f"{np.mean([run.pvalue for run in runs]):.1e}",
            f"{np.mean([run.log_pvalue_error for run in runs]):.2f}",
            f"{np.sqrt(np.mean(np.square(errors))):.2f}",
            f"{ms:.0f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, covariates, spread, means, paired, screen, multilevel)
