"""Missing values, scaling, single precision and PLINK's files: speed, memory and p-values."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import ecdm
from common import header, leukemia, median_times, needs, row, run_sections, simulate
from memory import measure

FILLED: dict[str, Any] = {"missing": "mean", "scale": True}


def _with_gaps(n: int, p: int, share: float, order: Any = "C") -> np.ndarray:
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p))
    for cells in x:
        cells[rng.random(p) < share] = np.nan
    return np.asarray(x, order=order)


def numpy_gram(x: np.ndarray) -> np.ndarray:
    """Fill, scale and multiply chunks that fit the cache."""
    total = np.zeros((len(x),) * 2)
    for start in range(0, x.shape[1], 1024):
        chunk = x[:, start : start + 1024].copy()
        gaps = np.isnan(chunk)
        count = len(x) - gaps.sum(axis=0)
        chunk[gaps] = 0
        chunk -= chunk.sum(axis=0) / count
        chunk[gaps] = 0
        chunk *= np.sqrt((count - 1) / np.einsum("nk,nk->k", chunk, chunk))
        total += chunk @ chunk.T
    return total


def _filled_gram(x: Any) -> ecdm.Gram:
    return ecdm.gram(x, **FILLED)


def _one_array(n: int, p: int, order: str) -> tuple[Any, None]:
    return _with_gaps(n, p, 0.05, order), None


@needs(gigabytes=3.5)
def speed() -> None:
    header(
        "n x p, order", "plain, ms", "filled and scaled / plain", "best NumPy / ours", "extra MB"
    )
    for n, p, order in [(100, 10**6, "C"), (100, 10**6, "F"), (20, 10**6, "C"), (1000, 10**5, "C")]:
        x = _with_gaps(n, p, 0.05, order)
        np.testing.assert_allclose(
            _filled_gram(x[:, :5000]).matrix, numpy_gram(x[:, :5000]), atol=1e-8
        )
        contest = {
            "plain": partial(ecdm.gram, np.nan_to_num(x)),
            "filled": partial(_filled_gram, x),
        }
        times = median_times(contest | {"numpy": partial(numpy_gram, x)})
        ratios = times["filled"] / times["plain"], times["numpy"] / times["filled"]
        memory = measure("filled gram", partial(_one_array, n, p, order))[1]
        row(
            f"{n:,} x {p:,}, {order}",
            f"{1e3 * times['plain']:.0f}",
            *(f"{r:.2f}" for r in ratios),
            memory,
        )


def _write_bed(stem: Path, n: int, p: int) -> None:
    """Write 10,000 random variants, with 2% of the calls missing, over and over."""
    rng = np.random.default_rng(0)
    codes = np.array([3, 2, 0], np.uint8)[
        rng.binomial(2, rng.uniform(0.05, 0.5, (10_000, 1)), (10_000, n))
    ]
    codes[rng.random(codes.shape) < 0.02] = 1
    packed = sum(codes[:, k::4] << 2 * k for k in range(4))
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes() * (p // 10_000))
    stem.with_suffix(".bim").write_text("".join(f"1\trs{k}\t0\t{k + 1}\tA\tC\n" for k in range(p)))
    stem.with_suffix(".fam").write_text("".join(f"f{i} s{i} 0 0 0 -9\n" for i in range(n)))


def _one_bed(path: Path) -> tuple[Any, None]:
    return ecdm.io.read_table(path), None


@needs(gigabytes=1.5)
def plink() -> None:
    with tempfile.TemporaryDirectory() as folder:
        stem, path = Path(folder, "a"), Path(folder, "a.bed")
        _write_bed(stem, 1000, 200_000)
        ours = [sys.executable, "-m", "ecdm", "pca", path, "--missing", "mean", "--scale"]
        ours += ["--out", stem.with_suffix(".csv")]
        commands = {"ecdm pca": ours, "the same, in single": [*ours, "--precision", "single"]}
        if shutil.which("plink2"):
            files = ["--bfile", stem, "--out", stem, "--threads", str(os.cpu_count())]
            commands["plink2"] = ["plink2", *files, "--pca", "10", "meanimpute"]
        run = partial(subprocess.run, check=True, capture_output=True)
        best = median_times({name: partial(run, words) for name, words in commands.items()}, 3)
        header("1,000 x 200,000, whole processes", "seconds", "plink2's time / this")
        for name, seconds in best.items():
            row(name, f"{seconds:.2f}", f"{best.get('plink2', np.nan) / seconds:.2f}")
        print()
        header("variants", "seconds", "extra MB, beyond the mapping and the labels")
        for p in (300_000, 3_000_000):
            _write_bed(stem, 1000, p)
            row(f"{p:,}", *measure("filled gram", partial(_one_bed, path)))


# The groups' sizes, and each group's missing share. None stands for each probe's lowest quarter.
def _single(rng: Generator, name: str) -> str:
    data, changes = leukemia(), []
    for _ in range(200):
        rows = rng.permutation(128)[: rng.integers(80, 129)]  # With fewer, float64 is used.
        y, trait = data["x"][rows].astype(np.float32), data["cell"][rows] == "B"
        trait = rng.permutation(trait) if rng.random() < 0.5 else trait
        if min(trait.sum(), (~trait).sum()) < 4:
            continue
        call = {
            "correlation_test": partial(ecdm.correlation_test, trait, y),
            "with covariates": partial(
                ecdm.correlation_test, trait, y, covariates=rng.normal(size=len(y))
            ),
            "mean_test": partial(ecdm.mean_test, y[trait], y[~trait], "moments"),
        }[name]
        changes.append(call(precision="single").log_pvalue - call().log_pvalue)
    return f"{np.abs(changes).max():.0e}"


def single() -> None:
    header("call", "largest relative change in p")
    names = ["correlation_test", "with covariates", "mean_test"]
    for name, change in zip(names, simulate(_single, [(name,) for name in names]), strict=True):
        row(name, change)


if __name__ == "__main__":
    run_sections(__doc__, speed, plink, single)
