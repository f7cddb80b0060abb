"""A program written against what release 0.3.0 added: its names, arguments, subcommands and flags.

It is frozen. `write.py` ran it under that release, and every later one must give the same results.
"""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ecdm
from ecdm.__main__ import main
from release import program_0_2
from release.program_0_2 import SHARED, open_table

N, P = 24, 30
IDS, GENES = [f"s{i}" for i in range(N)], [f"g{k}" for k in range(P)]
SHEET = pd.DataFrame(
    {
        "mouse": [f"m{i // 3}" for i in range(N)],
        "pair": [f"p{i // 2}" for i in range(N)],
        "diet": ["lean", "fat"] * (N // 2),
        "strain": [("a", "b")[i // 3 % 2] for i in range(N)],
        "visit": ["v1", "v2", "v3"] * (N // 3),
        "batch": ["u"] * 12 + ["v"] * 12,
        "age": np.cos(np.arange(float(N))),
    },
    pd.Index(IDS, name="sample"),
)
SETS = {"a": GENES[:4], "=b": GENES[3:20], "c": GENES[18:]}
WITH_LEAST = (
    "CorrelationTestResult",
    "CorrelationScreenResult",
    "MeanTestResult",
    "SpikedMeanTestResult",
)


def data():
    """A block, a table with effects of diet and strain, and that table with missing cells."""
    state = np.random.RandomState(3)
    x, y = state.standard_normal((N, 6)), state.standard_normal((N, P))
    y[:, :4] += 0.6 * (SHEET[["diet"]] == "fat").to_numpy() + 0.3 * x[:, :1]
    y[:, 18:] += 0.5 * (SHEET[["strain"]] == "b").to_numpy()
    frame = pd.DataFrame(y, IDS, GENES)
    return x, frame, frame.mask(state.uniform(size=y.shape) < 0.02)


def plain(value):
    """Return all that a user can read from a value, as JSON's types."""
    kind = type(value).__name__
    if kind in WITH_LEAST:
        return plain([program_0_2.plain(value), value.least_pvalue, value.method, value.log_pvalue])
    if kind in ("StructureTestResult", "EigenvalueTestResult"):
        return plain([program_0_2.plain(value), value.method, value.log_pvalue])
    if kind in ("RegionDesign", "PowerDesign"):
        return [program_0_2.plain(value), value.method]
    if kind == "Study":
        return plain([value.data, value.samples, value.sets, value.descriptions])
    if kind == "Genotypes":
        calls = np.nan_to_num(np.asarray(value), nan=-1)
        return plain([list(value.index), list(value.columns), value.shape, len(value), calls])
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return program_0_2.plain(value)


def designs():
    x, y, _ = data()
    given, draws = SHEET[["batch", "age"]], {"n_resamples": 199, "rng": 1} | SHARED
    between = ("moments", "normal", "robust", "permutation", "multilevel", "rotation")
    for name, trait, subjects, covariates, methods in [
        ("independent", "diet", None, None, ["rotation"]),
        ("adjusted", "diet", None, given, ["rotation"]),
        ("between", "strain", "mouse", None, between),
        ("between, adjusted", "strain", "mouse", given, ["moments", "robust", "rotation"]),
        ("pairs", "diet", "pair", None, ["moments", "robust", "permutation", "rotation"]),
        ("pairs, adjusted", "diet", "pair", given, ["rotation"]),
        ("visits", "visit", "mouse", None, ["moments", "robust", "permutation"]),
    ]:
        design = {"covariates": covariates, "subjects": subjects and SHEET[subjects]}
        for method in methods:
            options = {"method": method} | design | draws
            yield f"test {name} {method}", ecdm.correlation_test(SHEET[trait], y, **options)
            screen = ecdm.correlation_screen(SHEET[trait], y, SETS, **options)
            yield f"screen {name} {method}", screen
            yield f"group_test {name} {method}", ecdm.group_test(SHEET[trait], y, **options)
        yield f"group_test {name}", ecdm.group_test(groups=SHEET[trait], y=y, **design)
        found = ecdm.feature_contributions(SHEET[trait], y, **design)
        yield f"contributions {name}", [found, found.drivers(sets=SETS, count=2)]
    within = ecdm.correlation_test(x, y, covariates=given, subjects=SHEET["mouse"])
    yield "blocks within", [within.statistic, within.pvalue, within.estimate, within.n_samples]
    yield "studentized", ecdm.group_test(SHEET["visit"], y, "studentized", **draws)
    yield "group_test of a Gram", ecdm.group_test(SHEET["diet"], ecdm.gram(y))
    yield "activations", ecdm.correlation_test(x.reshape(N, 2, 3), y.to_numpy().reshape(N, 5, 6))
    yield "rv_interval", ecdm.rv_interval(x, y, covariates=given)


def cells():
    x, y, holed = data()
    for missing, scale in [("mean", False), ("drop", True)]:
        options, diet = {"missing": missing, "scale": scale, "precision": "double"}, SHEET["diet"]
        results = [
            ecdm.gram(holed, **options),
            ecdm.pca(holed, 2, **options),
            ecdm.correlation_test(x, holed, **options),
            ecdm.correlation_screen(diet, holed, SETS, **options),
            ecdm.feature_contributions(diet, holed, **options),
            ecdm.rv_coefficient(x, holed, **options),
            ecdm.rv_matrix([x, holed], **options),
            ecdm.rv_interval(x, holed, **options),
            ecdm.mean_test(holed[:11], holed[11:], **options),
            ecdm.oneway_test(holed[:8], holed[8:16], holed[16:], **options),
            ecdm.group_test(diet, holed, **options),
        ]
        yield f"missing {missing}", results
    whole = np.round(4 * y)  # Float32 multiplies these exactly.
    yield "single", ecdm.correlation_test(np.round(4 * x), whole, precision="single")
    yield "single means", ecdm.mean_test(whole[:12], whole[12:], precision="single")
    yield "single pca", ecdm.pca(whole, 2, precision="single")
    counts = np.round(20 * np.exp(y))
    yield "transform", [ecdm.transform(x=counts, kind=kind) for kind in ("log2", "logcpm")]
    thinned = ecdm.transform(counts, "lograrefied", rng=1)
    yield "lograrefied", (2**thinned - 1).sum(axis=1).round().tolist()
    first, second = y.to_numpy()[:12], y.to_numpy()[12:]
    region, power = ecdm.RegionDesign([1, -1], 6, method="moments"), power_design()
    yield "sizes", [design.sample_sizes([first, second]) for design in (region, power)]
    yield "decide", [power.decide(first, second), region.region([first, second])]
    yield "spiked", ecdm.spiked_mean_test(first, second, 99)
    yield "structure", ecdm.structure_test(y)
    yield "eigenvalues", ecdm.eigenvalue_test(first[:, :2], second[:, :2])


def power_design():
    return ecdm.PowerDesign(9, method="moments")


def write_study(folder):
    x, y, holed = data()
    SHEET[::-1].to_csv(folder / "sheet.csv")
    y.T.to_csv(folder / "table.csv", index_label="gene")
    holed.T.to_csv(folder / "holed.csv", index_label="gene")
    (holed + 9).fillna(0).T.to_csv(folder / "zeros.csv", index_label="gene")
    pd.DataFrame(x, IDS).add_prefix("x").to_csv(folder / "other.csv", index_label="sample")
    wide = y.T.add_prefix("LFQ ").assign(symbol=[gene.upper() for gene in GENES])
    wide.to_csv(folder / "wide.tsv", sep="\t", index_label="id")
    texts = {
        "sets.gmt": "".join("\t".join([k, f"about {k}", *v]) + "\n" for k, v in SETS.items()),
        "sets.gmx": "a\tb\nna\tna\ng0\tg5\ng1\tg6\n\tg7\n",
        "set.grp": "# one set\ng0\ng1\ng2\n",
        "calls.fam": "".join(f"f {name} 0 0 1 -9\n" for name in IDS),
        "calls.bim": "".join(f"1 rs{k} 0 {k + 1} A C\n" for k in range(P)),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    calls = np.random.RandomState(4).choice([0, 1, 2, 3], (P, N // 4, 4), p=[0.3, 0.02, 0.38, 0.3])
    packed = (calls << np.array([0, 2, 4, 6])).sum(axis=2).astype(np.uint8)
    (folder / "calls.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())


def readers():
    yield "read_study", ecdm.io.read_study(table="table.csv", samples="sheet.csv", sets="sets.gmt")
    options = {"id_column": "sample", "feature_column": "symbol", "columns": "LFQ *", "axis": 1}
    options |= {"traits": ["visit"], "levels": ["v1", "v3"], "n_threads": 1, "progress": False}
    options |= {"sep": "\t", "decimal": ".", "encoding": "utf-8"}
    options |= {"worksheet": None, "samples_worksheet": None}
    study = ecdm.io.read_study("wide.tsv", "sheet.csv", **options)
    yield "read_study options", [study, isinstance(study, ecdm.io.Study), bool(repr(study))]
    yield "read_sets", [ecdm.io.read_sets(name) for name in ("sets.gmx", "set.grp")]
    calls = ecdm.io.read_table("calls.bed")
    yield "bed", [calls, calls[::2, [3, 1]], ecdm.gram(calls, missing="mean", scale=True)]
    yield "fam", list(ecdm.io.read_samples("calls.fam").index)


FILES = "--samples sheet.csv"
SCREEN, MEANS = f"screen table.csv {FILES} --sets sets.gmt", f"means table.csv {FILES}"
# The command's tables, by the line that writes them.
TABLES = {
    "screen.csv": f"{SCREEN} --trait diet --subjects pair --method rotation",
    "screen.tsv": f"{SCREEN} --trait strain --subjects mouse --method multilevel --resamples 199",
    "screen.xlsx": f"{SCREEN} --trait visit --levels v1,v2 --scale",
    "scores.csv": "pca calls.bed --missing mean --scale --components 2",
}
LINES = [
    f"test other.csv table.csv {FILES} --subjects mouse --id-column sample",
    f"test other.csv holed.csv {FILES} --missing drop --scale --precision double",
    f"{SCREEN} --trait visit --subjects mouse --method permutation",
    f"screen wide.tsv {FILES} --sets sets.gmx --trait age --feature-column id --columns LFQ*",
    f"{MEANS} --group strain --subjects mouse",
    f"{MEANS} --group visit --subjects mouse",
    f"{MEANS} --group visit --pair mouse",
    f"{MEANS} --group visit --pair mouse --method permutation --resamples 199",
    f"{MEANS} --group diet --pair pair --covariates age",
    f"{MEANS} --group diet --pair pair --covariates age --method rotation",
    f"{MEANS} --group diet --covariates batch,age",
    f"{MEANS} --group visit --levels v1,v3 --method rotation",
    f"means zeros.csv {FILES} --group diet --zero-is-missing --missing mean",
    f"means calls.bed {FILES} --group diet --missing mean",
    "example demo",
]


def released_columns(table):
    """Later releases may add columns to a screen's table, after these."""
    return table.loc[:, :"directions"].fillna("") if table.columns[0] == "name" else table


def command(line):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(io.StringIO()):
        status = main(line.split())
    text = out.getvalue()
    if text.startswith("name\t"):
        return status, released_columns(pd.read_csv(io.StringIO(text), sep="\t"))
    return status, re.findall(r"^  (pvalue|sets|total_variance) +(\S.*)", text, re.M)


def command_line():
    for line in LINES:
        yield f"ecdm {line}", command(line)
    for name, line in TABLES.items():
        yield name, [command(f"{line} --out {name}"), released_columns(open_table(name))]
    yield "example", sorted(path.name for path in Path("demo").iterdir())
    rarefied = "means demo/counts.csv --samples demo/samples.csv --group group"
    yield "lograrefied flag", command(f"{rarefied} --transform lograrefied")[0]


def run(folder):
    """Run the program. It writes its files in the current folder, which is ``folder``."""
    write_study(folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        parts = [designs, cells, readers, command_line]
        return {name: plain(value) for part in parts for name, value in part()}


def objects():
    """What users of this release could store, with what those of the last could."""
    yield from program_0_2.objects()
    _, y, _ = data()
    pairs = {"subjects": SHEET["pair"]}
    yield "paired test", ecdm.correlation_test(SHEET["diet"], y, **pairs)
    yield "rotation screen", ecdm.correlation_screen(SHEET["diet"], y, SETS, method="rotation")
    yield "group_test", ecdm.group_test(SHEET["visit"], y, subjects=SHEET["mouse"])
    yield "power by moments", power_design()
    yield "region by moments", ecdm.RegionDesign([1, -1], 6, method="moments")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        write_study(folder)
        sheet, calls = folder / "sheet.csv", folder / "calls.bed"
        yield "study", ecdm.io.read_study(folder / "table.csv", sheet, folder / "sets.gmt")
        yield "study of genotypes", ecdm.io.read_study(calls, sheet)
        yield "genotypes", ecdm.io.read_table(calls)
