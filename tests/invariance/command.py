"""The table's rows for the command and the readers, which get a study as files."""

import contextlib
import functools
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ecdm
from ecdm._cli import main
from invariance.studies import with_gaps
from invariance.table import DESIGNS, FLIPPED, PERMUTED, RESAMPLES, Loose, checks, row

# The format that stands for a container. The others have none, and are skipped.
FORMATS = {
    "array": (".csv", lambda frame, path: frame.to_csv(path, index_label="sample")),
    "Fortran": (".tsv.gz", lambda frame, path: frame.T.to_csv(path, sep="\t", index_label="gene")),
    "arrow": (".parquet", lambda frame, path: frame.rename_axis("sample").to_parquet(path)),
    "list": (
        ".txt",
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index_label="sample"),
    ),
}


@contextlib.contextmanager
def files_of(s):
    """Write a study, and give the paths of y, x, the sheet and the sets, and the folder."""
    suffix, write = FORMATS[s.container]
    with tempfile.TemporaryDirectory() as name:
        paths = [
            str(Path(name, file)) for file in (f"y{suffix}", f"x{suffix}", "sheet.csv", "sets.gmt")
        ]
        write(s.y, paths[0])
        write(s.reordered(s.x) if s.shuffle else s.x, paths[1])
        (s.reordered(s.sheet) if s.shuffle else s.sheet).to_csv(paths[2], index_label="sample")
        lines = ("\t".join([name, "", *members]) + "\n" for name, members in s.sets.items())
        Path(paths[3]).write_text("".join(lines))
        yield *paths, Path(name)


def table_of(s, line, design):
    with files_of(s) as (y, x, sheet, sets, folder):
        words = [{"Y": y, "X": x, "SETS": sets}.get(word, word) for word in line.split()]
        words += ["--samples", sheet, "--transform", "none", "--out", str(folder / "out.csv")]
        if design.covariates:
            names = [name for name in s.sheet if name.removesuffix(" again") in design.covariates]
            words += ["--covariates", ",".join(names)]
        words += ["--subjects", "subject" if design.subjects else "none"] * (words[0] != "pca")
        words += ["--resamples", str(RESAMPLES)] * (words[0] != "pca")
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(errors := io.StringIO()),
        ):
            if main(words):
                raise ValueError(errors.getvalue())
        return pd.read_csv(folder / "out.csv", index_col=0)


def command(s, line, design):
    table = table_of(s, line, design)
    if line.startswith("pca"):
        return {"scores": table}
    table = table if line.startswith("screen") else table.reset_index(drop=True)
    is_drawn = "adaptive" in line or "permutation" in line
    moved_by = (FLIPPED if design.subjects == "within" else PERMUTED) if is_drawn else frozenset()
    found = {
        name: table[[name]]
        for name in ("statistic", "rv", "enrichment")
        if name in table and table[name].notna().all()
    }
    if "direction" in table and table["direction"].notna().all():
        found["direction"] = design.sign(s) * table[["direction"]]
    return found | {"pvalue": Loose(table[["pvalue"]], moved_by)}


# A process runs one command, so no two share it as threads.
FILES = {"containers", "threads", "gram"}
for line, name in [
    ("test Y X", "two tables"),
    ("test Y X --method robust", "tables adjusted"),
    ("screen Y --sets SETS --against X", "two tables"),
    ("screen Y --sets SETS --trait arm --adaptive", "strata"),
    ("screen Y --sets SETS --trait dose", "within adjusted"),
    ("screen Y --sets SETS --trait weight --missing mean --scale", "between adjusted"),
    ("means Y --group kind", "levels adjusted"),
    ("means Y --group arm --missing drop", "between"),
    ("means Y --group time", "pairs"),
    ("means Y --group time --method rotation", "pairs adjusted"),
    ("pca Y --components 2", "independent"),
]:
    call = functools.partial(command, line=line, design=DESIGNS[name])
    gaps = with_gaps if "missing" in line else None
    row(f"ecdm {line}: {name}", "command", call, DESIGNS[name], prepare=gaps, skips=FILES)


@checks("io.read_study io.read_table io.read_samples io.read_sets", skips=FILES)
def readers(s):
    with files_of(s) as (y, _, sheet, sets, _):
        study, alone = ecdm.io.read_study(y, sheet, sets), ecdm.io.read_table(y)
        samples, members = ecdm.io.read_samples(sheet), ecdm.io.read_sets(sets)
    assert members == s.sets == study.sets
    assert list(study.samples.index) == list(study.data.index)
    found = {"data": study.data, "alone": alone.T if s.container == "Fortran" else alone}
    return found | {"doses": study.samples[["dose"]], "ages": samples[["age"]].astype(np.float64)}
