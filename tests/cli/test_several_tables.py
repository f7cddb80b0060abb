"""``ecdm test`` of three tables, the designs of ``axes`` and ``pca``, and the line of methods."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecdm
from support import assert_close

NAMES = ["rna.csv", "=protein.csv", "lipid.csv"]


@pytest.fixture
def tables(run, rng):
    """Each has its own order, the second lies the other way, and each lacks another sample."""
    ids, shared = [f"S{k}" for k in range(40)], rng.normal(size=(40, 1))
    found = [
        pd.DataFrame(rng.normal(size=(40, p)) + size * shared * rng.normal(size=p), ids).add_prefix(
            name[1]
        )
        for name, p, size in zip(NAMES, (50, 30, 25), (0.7, 0.7, 0), strict=True)
    ]
    found[0].drop("S3").to_csv(NAMES[0], index_label="sample")
    found[1].drop("S9").sample(frac=1, random_state=1).T.to_csv(NAMES[1], index_label="protein")
    found[2].drop("S20")[::-1].to_csv(NAMES[2], index_label="sample")
    sheet = pd.DataFrame({"donor": np.arange(40) % 14, "batch": rng.choice(list("ab"), 40)}, ids)
    sheet.to_csv("sheet.csv", index_label="sample")
    return [table.drop(["S3", "S9", "S20"]) for table in (*found, sheet)]


@pytest.mark.parametrize("flags", ["", "--samples sheet.csv --subjects donor --covariates batch"])
def test_a_row_for_each_pair(tables, run, flags):
    *blocks, sheet = tables
    options = {"subjects": sheet["donor"], "covariates": sheet[["batch"]]} if flags else {}
    out, _ = run(f"test {' '.join(NAMES)} --out pairs.csv --plot pairs.svg {flags}")
    rows, pairs = pd.read_csv("pairs.csv"), list(itertools.combinations(blocks, 2))
    tests = [ecdm.correlation_test(*pair, **options) for pair in pairs]
    intervals = [ecdm.rv_interval(*pair, **options) for pair in pairs]
    assert list(rows["y"]) == ["'=protein.csv", "lipid.csv", "lipid.csv"]
    assert_close(
        rows[["rv", "low", "high"]], [[one.estimate, one.low, one.high] for one in intervals]
    )
    assert_close(rows["pvalue_adjusted"], stats.false_discovery_control([t.pvalue for t in tests]))
    assert list(rows["design"]) == [one.design for one in tests]
    assert "1 of the 3 pairs is related" in out
    assert all(
        name in Path("pairs.svg").read_text("utf-8") for name in ("=protein", f"{tests[0].rv:.2f}")
    )


def test_bad_lists(tables, run):
    assert "at least two tables" in run("test rna.csv", 1)[1]
    assert (
        "2 transforms, but there are 3"
        in run(f"test {' '.join(NAMES)} --transform none,none", 1)[1]
    )


def test_axes_and_pca_take_a_design(tables, run):
    x, y = (pd.read_csv(NAMES[0], index_col=0), pd.read_csv(NAMES[1], index_col=0).T)
    sheet, flags = pd.read_csv("sheet.csv", index_col=0), "--samples sheet.csv --subjects donor"
    for compare in ("between", "within"):
        run(f"pca rna.csv {flags} --compare {compare} --covariates batch --out scores.csv")
        design = {"subjects": sheet["donor"][x.index], "compare": compare}
        expected = ecdm.pca(x, 10, covariates=sheet["batch"][x.index], **design)
        assert_close(pd.read_csv("scores.csv", index_col=0), expected.scores, 1e-7)
        out, _ = run(f"axes rna.csv =protein.csv {flags} --compare {compare} --axes 1")
        shared = x.index.drop("S9")
        design["subjects"] = design["subjects"][shared]
        assert repr(ecdm.shared_axes(x.loc[shared], y.loc[shared], 1, **design)) in out
    assert "give --subjects donor" in run("axes rna.csv =protein.csv --samples sheet.csv", 1)[1]


def test_a_time_series(run, rng):
    x, y = (
        pd.DataFrame(v).add_prefix("G").rename(index="T{}".format)
        for v in rng.normal(size=(2, 60, 40)).cumsum(axis=1)
    )
    x.to_csv("x.csv", index_label="sample")
    y.to_csv("y.csv", index_label="sample")
    expected = repr(ecdm.correlation_test(x, y, serial=True))
    out, err = run("test x.csv y.csv")
    assert (expected in out, "confidence interval" in out, "give --no-serial" in err) == (True,) * 3
    assert expected in run("test x.csv y.csv --serial")[0]
    assert "60 independent samples" in run("test x.csv y.csv --no-serial")[0]
    assert "give --no-serial" in run("axes x.csv y.csv", 1)[1]
    assert "not counted: the rows are a time series" in run("pca x.csv")[1]
    Path("sets.grp").write_text("\n".join(x.columns[:25]))
    assert (
        "design: a time series" in run("screen x.csv --against y.csv --sets sets.grp --serial")[1]
    )


@pytest.mark.parametrize(
    ("line", "method"),
    [
        (
            "test counts.csv counts.csv --method permutation",
            "method permutation, estimator u, 9,999",
        ),
        ("means counts.csv --samples samples.csv --group group", "method moments"),
        ("screen counts.csv --samples samples.csv --trait group --sets sets.gmt", "correction bh"),
        ("axes counts.csv counts.csv", "method shared_axes"),
        ("pca counts.csv", "estimator nrm"),
    ],
)
def test_every_report_ends_with_its_methods(run, line, method):
    run("example .")
    last = run(f"{line} --transform logcpm --seed 7 --out found.csv")[0].splitlines()[-1]
    start = f"Methods: ecdm {ecdm.__version__}; transform logcpm; design: 24 independent samples; "
    assert (last.startswith(start), method in last, last.endswith("; seed 7.")) == (True,) * 3
