"""From the user's files to the answer: the readers against other parsers, and the whole command."""

import gzip
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyarrow.csv

import ecdm
from common import data_path, header, median_times, needs, row, run_sections
from memory import measure

KINDS = {"CSV": ",", "gzipped": ",", "GCT": "\t", "R's quotes and NA": ",", "decimal commas": ";"}


def _write_methylation(folder: str, kind: str, p: int = 450_000, n: int = 60) -> Path:
    """Write a row for each probe. The same 10,000 rows of values come over and over."""
    rng, sep, is_r = np.random.default_rng(0), KINDS[kind], kind.startswith("R")
    values = pd.DataFrame(rng.beta(0.5, 0.5, (10_000, n)))
    options = {"sep": sep, "decimal": "," if sep == ";" else ".", "float_format": "%.6f"}
    values = values.mask(rng.random(values.shape) < 0.01 * is_r)
    rows = values.to_csv(header=False, index=False, na_rep="NA", **options).splitlines()
    name = ('"{}"' if is_r else "{}").format
    described = "\tna" * (kind == "GCT")
    path = Path(folder, "table.csv.gz" if kind == "gzipped" else "table.csv")
    with gzip.open(path, "wt", 1) if kind == "gzipped" else path.open("w") as file:
        file.write(f"#1.2\n{p}\t{n}\nName\tDescription" if described else name("probe"))
        file.write("".join(sep + name(f"S{i}") for i in range(n)) + "\n")
        file.writelines(
            f"{name(f'cg{k:08}')}{described}{sep}{rows[k % len(rows)]}\n" for k in range(p)
        )
    return path


def _by_pyarrow(path: Path, kind: str) -> np.ndarray:
    table = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(skip_rows=2 * (kind == "GCT")),
        pyarrow.csv.ParseOptions(delimiter=KINDS[kind]),
        pyarrow.csv.ConvertOptions(decimal_point="," if KINDS[kind] == ";" else "."),
    )
    return np.array([column.to_numpy() for column in table.columns[-60:]])


def _by_polars(path: Path, kind: str) -> np.ndarray:
    options = {"skip_rows": 2 * (kind == "GCT"), "decimal_comma": KINDS[kind] == ";"}
    return (
        polars.read_csv(path, separator=KINDS[kind], null_values="NA", **options)[:, -60:]
        .to_numpy()
        .T
    )


def _read(path: Path) -> pd.DataFrame:
    return ecdm.io.read_study(path).data


@needs(gigabytes=1.5)
def long_tables() -> None:
    """Each reader's job is an array of the numbers."""
    header("450,000 x 60", "`read_study`, s", "pyarrow", "polars", "ours / the faster")
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            path = _write_methylation(folder, kind)
            rivals = {f.__name__: partial(f, path, kind) for f in (_by_pyarrow, _by_polars)}
            np.testing.assert_array_equal(_read(path), _by_pyarrow(path, kind))
            ours, *others = median_times({"ours": partial(_read, path), **rivals}, 4).values()
            row(kind, *(f"{t:.2f}" for t in (ours, *others, ours / min(others))))


def wide_table() -> None:
    header("60 x 100,000", "`read_study`, s", "`numpy.loadtxt`", "ours / NumPy")
    values = np.random.default_rng(0).beta(0.5, 0.5, (60, 100_000))
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "table.csv")).open("w") as file:
            print("sample", *(f"cg{k:08}" for k in range(100_000)), sep=",", file=file)
            for i, cells in enumerate(values):
                print(f"S{i}", *(f"{cell:.6f}" for cell in cells), sep=",", file=file)
        loadtxt = partial(np.loadtxt, path, delimiter=",", skiprows=1, usecols=range(1, 100_001))
        np.testing.assert_array_equal(_read(path), loadtxt())
        ours, numpy = median_times({"ours": partial(_read, path), "numpy": loadtxt}).values()
        row("CSV", *(f"{t:.2f}" for t in (ours, numpy, ours / numpy)))


def _named(path: Path) -> tuple[Path, None]:
    return path, None


@needs(gigabytes=3)
def growth() -> None:
    header("CSV", "result, MB", "seconds", "peak MB, with the result")
    for p, n in [(450_000, 60), (4_500_000, 60), (850_000, 300)]:
        with tempfile.TemporaryDirectory() as folder:
            path = _write_methylation(folder, "CSV", p, n)
            costs = measure("read_study", partial(_named, path))
            row(f"{p:,} x {n}", f"{8 * p * n / 1e6:,.0f}", *costs)


def command() -> None:
    table, classes, sets = (
        data_path(f"gsea/{name}").resolve()
        for name in ("leukemia.gct", "leukemia.cls", "go.gmt.gz")
    )
    screen = ["screen", table, "--samples", classes, "--sets", sets, "--transform", "log2"]
    means = ["means", "table.csv", "--samples", "sheet.csv"]
    commands = {
        "`ecdm means`, a CSV file of 450,000 x 60": ["-m", "ecdm", *means],
        "`ecdm screen`, 6,773 GO sets in 48 samples": ["-m", "ecdm", *screen, "--out", "out.csv"],
        "importing pandas and `scipy.special`": ["-c", "import pandas, scipy.special"],
    }
    with tempfile.TemporaryDirectory() as folder:
        _write_methylation(folder, "CSV")
        rows = "".join(f"S{i},{'ab'[i % 2]}\n" for i in range(60))
        Path(folder, "sheet.csv").write_text(f"sample,group\n{rows}")
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        times = median_times(
            {name: partial(run, [sys.executable, *c]) for name, c in commands.items()}, 3
        )
    header("process", "seconds")
    for name, seconds in times.items():
        row(name, f"{seconds:.1f}")


if __name__ == "__main__":
    run_sections(__doc__, long_tables, wide_table, growth, command)
