"""The design's diagnostics: their false alarms, and the levels in the designs that they guard."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from common import data_path, header, leukemia, rejection_ratios, row, run_sections, simulate
from studies import LEVELS, b_cells

RUNS = 2000
GSEA = "leukemia.gct", "leukemia.cls", "go.gmt.gz"
Call = Callable[[Generator], Any]


def _groups(*sizes: int) -> np.ndarray:
    return np.repeat(np.arange(len(sizes)), sizes)


def _adjusted(*sizes: int, numbers: int = 1) -> Call:
    def call(rng: Generator) -> Any:
        n = sum(sizes)
        batch = np.array(list("ab" * n)[:n])
        covariates = {"batch": batch, "numbers": rng.normal(size=(n, numbers))}
        return ecdm.group_test(_groups(*sizes), b_cells(rng, n, 200), covariates=covariates)

    return call


def _repeated_measures(count: int, repeats: int, trait: str, covariates: bool = False) -> Call:
    def call(rng: Generator) -> Any:
        subjects, time = np.divmod(np.arange(count * repeats), repeats)
        n, arm = len(time), subjects < count // 2
        y = b_cells(rng, n, 200) + b_cells(rng, count, 200)[subjects]
        x = {"time": time, "measured": rng.normal(size=n), "arm": arm, "arm x time": arm * time}
        z = time if trait == "arm x time" else rng.normal(size=n) if covariates else None
        return ecdm.correlation_test(x[trait], y, subjects=subjects, covariates=z)

    return call


def _filled(rng: Generator) -> Any:
    y = b_cells(rng, 20, 200)
    y[rng.random(y.shape) < rng.uniform(0.05, 0.35, (20, 1))] = np.nan
    return ecdm.group_test(_groups(10, 10), y, missing="mean")


def _robust(n: int, p: int) -> Call:
    return lambda rng: ecdm.correlation_test(rng.normal(size=n), b_cells(rng, n, p), "robust")


ORDINARY: dict[str, Call] = {
    "5 + 5, a batch and a slope": _adjusted(5, 5),
    "15 + 45, a batch and 3 slopes": _adjusted(15, 45, numbers=3),
    "3 groups of 8, a batch and a slope": _adjusted(8, 8, 8),
    '`"robust"`, a measured trait, n = 20': _robust(20, 200),
    "the same, against 15 probes": _robust(20, 15),
    "8 + 8 subjects of 3 samples": _repeated_measures(16, 3, "arm"),
    "8 pairs and a slope": _repeated_measures(8, 2, "time", True),
    "10 subjects, 4 repeated measures, a measured trait, a slope": _repeated_measures(
        10, 4, "measured", True
    ),
    "12 pairs, a measured trait": _repeated_measures(12, 2, "measured"),
    "arm x time, 6 + 6 subjects": _repeated_measures(12, 3, "arm x time"),
    "10 + 10, each sample lacking 5% to 35%": _filled,
}


def _run(rng: Generator, name: str) -> tuple[str, str]:
    pvalues, alarms = [], 0
    for _ in range(RUNS):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pvalues.append((ORDINARY | GUARDED)[name](rng).pvalue)
        alarms += bool(caught)
    return rejection_ratios(pvalues, LEVELS), f"{alarms / RUNS:.1%}"


def _table(designs: dict[str, Call]) -> None:
    header("design", "level", "calls that warn")
    for name, cells in zip(designs, simulate(_run, [(name,) for name in designs]), strict=True):
        row(name, *cells)


def _rare(rng: Generator) -> Any:
    while True:
        y = rng.binomial(2, 0.005, (200, 10))
        if ((y > 0).sum(axis=0) > 1).any():
            return ecdm.correlation_test(_groups(20, 180), y, "robust")


def _crossing(rng: Generator) -> Any:
    batch = np.arange(24) < 12
    group = batch ^ np.isin(np.arange(24), [0, 23])
    return ecdm.group_test(group, b_cells(rng, 24, 200), covariates=batch)


def _interaction(rng: Generator) -> Any:
    a, b = np.arange(32) % 2 == 0, np.arange(32) < 16
    y = b_cells(rng, 32, 200) + np.c_[a, b] @ rng.normal(size=(2, 200))
    return ecdm.group_test(2 * a + b, y, covariates={"a": a, "b": b})


def _corrected(with_batch: bool) -> Call:
    def call(rng: Generator) -> Any:
        group, batch = _groups(20, 20), np.isin(np.arange(40), np.r_[0:18, 20:22])
        y = b_cells(rng, 40, 200)
        effects = np.linalg.lstsq(np.c_[np.ones(40), group, batch], y, rcond=None)[0]
        y = y - np.outer(batch, effects[2])
        return ecdm.group_test(group, y, covariates=batch if with_batch else None)

    return call


def _litters(unit: int) -> Call:
    def call(rng: Generator) -> Any:
        litter, rows = np.arange(72) // 6, np.arange(72)
        y = b_cells(rng, 72, 200) + b_cells(rng, 36, 200)[rows // 2] + b_cells(rng, 12, 200)[litter]
        return ecdm.group_test(litter < 6, y, subjects=rows // unit)

    return call


GUARDED: dict[str, Call] = {
    '`"robust"`, 20 + 180, 10 variants of frequency 0.005': _rare,
    "12 + 12 in two batches, one crossing each way": _crossing,
    "an interaction: cells, given both factors": _interaction,
    "batch-corrected, 18 + 2 against 2 + 18": _corrected(False),
    "the same, with batch as a covariate": _corrected(True),
    "animals in litters, the animal as subject": _litters(2),
    "the litter as subject": _litters(6),
}


def false_alarms() -> None:
    _table(ORDINARY)


def guarded() -> None:
    _table(GUARDED)


def _screens(rng: Generator, n: int) -> str:
    study = ecdm.io.read_study(*(data_path(f"gsea/{name}") for name in GSEA))
    y = ecdm.transform(study.data.clip(lower=0), "log2")
    sets = {k: y.columns.get_indexer(genes) for k, genes in enumerate(study.sets.values()) if genes}
    sets, y, rates = dict(list(sets.items())[::10]), y.to_numpy(), []
    for _ in range(RUNS // 2):
        rows = rng.choice(24, 2 * n, replace=False) + 24 * rng.integers(2)
        screen = ecdm.correlation_screen(_groups(n, n), y[rows], sets, method="rotation")
        rates.append(screen.pvalue_adjusted.min() <= 0.05)
    return f"{np.mean(rates):.3f}"


def rotation_fdr() -> None:
    header("groups", "false discovery rate at 0.05")
    for n, rate in zip((3, 5), simulate(_screens, [(3,), (5,)]), strict=True):
        row(f"{n} + {n}", rate)


def _scaled(rng: Generator, scale: bool) -> str:
    data, found = leukemia(), []
    kinds = [np.flatnonzero(data["subtype"][:95] == kind) for kind in ("BCR/ABL", "NEG")]
    for _ in range(200):
        y = data["x"][np.concatenate([rng.choice(rows, 20, replace=False) for rows in kinds])]
        found.append(ecdm.group_test(_groups(20, 20), y, scale=scale).pvalue <= 0.05)
    return f"{np.mean(found):.2f}"


def scaling() -> None:
    header("BCR/ABL, 20 + 20, all probes", "as they are", "`scale=True`")
    row("power at 0.05", *simulate(_scaled, [(False,), (True,)]))


if __name__ == "__main__":
    run_sections(__doc__, false_alarms, guarded, rotation_fdr, scaling)
