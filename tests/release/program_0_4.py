"""A program written against what release 0.4.0 added: its names, arguments and flags.

It is frozen. `write.py` ran it under that release, and every later one must give the same results.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

import ecdm
from release import program_0_3
from release.program_0_2 import open_table
from release.program_0_3 import IDS, MEANS, SCREEN, SETS, SHEET, command, data

ADDED = {
    "CorrelationTestResult": "design pvalue_parts",
    "CorrelationScreenResult": "design pvalue_parts enrichment direction",
    "MeanTestResult": "design pvalue_parts r_squared",
}


def plain(value):
    """Return all that a user can read from a value, as JSON's types."""
    kind = type(value).__name__
    if kind in ADDED:
        added = [getattr(value, name) for name in ADDED[kind].split()]
        return plain([program_0_3.plain(value), type(added[0]).__name__, *added[1:]])
    if kind == "RVStream":
        return plain([list(value.names), np.asarray(value.matrix), value.interval(("a", "b"))])
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return program_0_3.plain(value)


def stream(seed=0):
    state, found = np.random.RandomState(seed), ecdm.RVStream()
    for _ in range(12):
        a, b, c = state.standard_normal((3, 10, 4))
        found.update({"a": a, "b": a + b, "c": c})
    return found


def designs():
    x, y, _ = data()
    diet, adaptive = SHEET["diet"], {"adaptive": True, "rng": 1, "n_resamples": 199}
    for compare in ("between", "within"):
        options = {"subjects": SHEET["mouse"], "compare": compare}
        yield f"test {compare}", ecdm.correlation_test(SHEET["age"], y, **options)
        yield f"screen {compare}", ecdm.correlation_screen(SHEET["age"], y, SETS, **options)
        yield f"drivers {compare}", ecdm.feature_contributions(SHEET["age"], y, **options)
    yield "groups within", ecdm.group_test(diet, y, subjects=SHEET["pair"], compare="within")
    yield "adaptive test", ecdm.correlation_test(diet, y, **adaptive)
    yield "adaptive groups", ecdm.group_test(diet, y, **adaptive)
    yield "adaptive screen", (screen := ecdm.correlation_screen(diet, y, SETS, **adaptive))
    yield "rankings", [screen.ranking(by) for by in ("enrichment", "direction")]
    options = {"method": "permutation", "correction": "max", "rng": 1, "n_resamples": 199}
    yield "max", ecdm.correlation_screen(diet, y, SETS, **options)
    dates = (pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(24) ** 2, "D")).astype(str)
    yield "dates", ecdm.correlation_test(x, y, covariates=list(dates))


def backend():
    x, y, _ = data()
    distances = ecdm.Gram.from_distances(d=pdist(y, "cityblock"))
    yield "permanova", ecdm.group_test(SHEET["diet"].to_numpy(), distances)
    yield "bare", ecdm.trace_of_square(ecdm.Gram(matrix=y @ y.T, n_features=None))
    kernels = ecdm.gram(x).kernel("distance"), ecdm.gram(y).kernel("gaussian", bandwidth=5)
    yield "kernels", ecdm.correlation_test(*kernels, estimator="u")
    yield "ratio", [ecdm.participation_ratio(x=y, estimator=name) for name in ("u", "ecdm")]
    yield "square", ecdm.square_of_trace(y, estimator="u")
    both = stream() + stream(1)
    yield "stream", [both, both.interval(("a", "b"), minus=("a", "c"), confidence_level=0.9)]


# The command's tables, by the line that writes them.
TABLES = {
    "screen.csv": f"{SCREEN} --trait diet --reference lean --adaptive --rank direction",
    "screen.tsv": "screen table.csv --sets sets.gmt --against other.csv --transform log2,none "
    "--method permutation --resamples 199 --correction max --rank enrichment",
    "test.csv": "test other.csv table.csv --transform none,log2",
    "means.xlsx": f"{MEANS} --group diet --adaptive --reference lean",
}
LINES = [
    f"{MEANS} --group visit --subjects mouse --compare within",
    "test other.csv table.csv --samples sheet.csv --subjects mouse --compare between",
    "means words.csv --samples sheet.csv --group diet --na Filtered,-999 --missing low",
]
# Later releases may add columns after these, and reword the design.
LAST = {"screen.csv": "reference", "screen.tsv": "direction", "test.csv": "least_pvalue"}


def command_line():
    data()[2].T.to_csv("words.csv", index_label="gene", na_rep="Filtered")
    for line in LINES:
        yield f"ecdm {line}", command(line)
    for name, line in TABLES.items():
        status, table = command(f"{line} --out {name}"), open_table(name)
        yield name, [status, table.loc[:, : LAST.get(name, "r_squared")].fillna("")]


def run(folder):
    """Run the program. It writes its files in the current folder, which is ``folder``."""
    program_0_3.write_study(Path(folder))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        parts = [designs, backend, command_line]
        return {name: plain(value) for part in parts for name, value in part()}


def objects():
    """What users of this release could store, with what those of the last could."""
    yield from program_0_3.objects()
    _, y, _ = data()
    adaptive = {"adaptive": True, "rng": 1, "n_resamples": 199}
    yield "adaptive screen", ecdm.correlation_screen(SHEET["diet"], y, SETS, **adaptive)
    yield "adaptive groups", ecdm.group_test(SHEET["diet"], y, **adaptive)
    yield "distances", ecdm.Gram.from_distances(pd.DataFrame(1 - np.corrcoef(y), IDS, IDS).round(9))
    yield "stream", stream()
