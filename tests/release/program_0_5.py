"""A program that uses what release 0.5.0 added. It is frozen."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import ecdm
from release import program_0_2, program_0_3, program_0_4, program_0_4_final
from release.program_0_3 import IDS, SHEET, data

AXES = "axes other.csv table.csv --samples sheet.csv --color diet --axes 2"
TABLES = {"axes.csv": f"{AXES} --out", "axes.xlsx": f"{AXES} --covariates batch --loadings"}
TABLES |= {"loadings.tsv": "pca table.csv --samples sheet.csv --components 2 --loadings"}
FIELDS = (
    "n_axes pvalue pvalues values sample_values correlations x_scores y_scores x_vectors y_vectors "
    "alpha n_samples n_features sample_labels feature_labels"
)


def plain(value):
    """Return all that a user can read from a value, as JSON's types."""
    if isinstance(value, ecdm.SharedAxes):
        return plain([*(getattr(value, name) for name in FIELDS.split()), value.drivers(2)])
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return program_0_4.plain(value)


def blocks():
    """Two wide blocks that share two axes."""
    state = np.random.RandomState(5)
    factors = state.standard_normal((len(IDS), 2)) * [1.5, 1]
    return [
        pd.DataFrame(factors @ state.randn(2, p) + state.randn(len(IDS), p), IDS).add_prefix(name)
        for name, p in (("a", 30), ("b", 45))
    ]


def objects():
    """What users of this release could store, with what those of the earlier ones could."""
    yield from program_0_4_final.objects()
    a, b = blocks()
    yield "shared axes", ecdm.shared_axes(a, b)
    yield "axes of a gram", ecdm.shared_axes(ecdm.gram(a), b, 3, covariates=SHEET["batch"], rng=1)
    yield "adaptive blocks", ecdm.correlation_test(a, b, adaptive=True, scale=(True, False))
    yield "kernel given age", ecdm.gram(a).kernel(covariates=SHEET["age"])


def calls():
    (a, b), y, age = blocks(), data()[1], SHEET["age"]
    yield "axes", ecdm.shared_axes(a, b, alpha=0.01, scale=(False, True))
    yield "no axes", ecdm.shared_axes(a, y, alpha=0.001)
    yield "count", [ecdm.count_components(b), ecdm.count_components(y, 0.01)]
    yield "power", ecdm.PowerDesign(9).power([y, y], (20, 30))
    kernels = [ecdm.gram(x).kernel("gaussian", covariates=age) for x in (a, y)]
    yield "partial kernels", ecdm.correlation_test(*kernels, covariates=age)
    yield "coordinates", ecdm.pca(ecdm.Gram.from_distances(1 - np.corrcoef(b).round(9)), 2, "nrm")
    for method in ("moments", "normal"):
        yield f"fitted structure {method}", ecdm.structure_test(y, method=method)
    groups = np.split(y.to_numpy()[:, :2], 2)
    yield "sandwich", ecdm.eigenvalue_test(*groups, statistic="mood", method="sandwich")
    stream = ecdm.RVStream()
    stream.update([a.to_numpy().T, b.to_numpy().T], axis=1)
    yield "stream by columns", stream.matrix
    yield (
        "classes",
        [
            issubclass(ecdm.LabelWarning, ecdm.ECDMWarning),
            issubclass(ecdm.DegenerateDataError, ValueError),
        ],
    )
    for name, line in TABLES.items():
        yield name, [program_0_2.command(f"{line} {name}")[0], program_0_2.open_table(name)]


def run(folder):
    """Run the program. It writes its files in the current folder, which is ``folder``."""
    program_0_3.write_study(Path(folder))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return {name: plain(value) for name, value in calls()}
