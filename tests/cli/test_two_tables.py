"""Two tables: a screen against one, a transform for each, and results as files."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import containers
import ecdm
from support import assert_close

IDS = [f"S{k}" for k in range(30)]
SETS = {"near": ["G0", "G1", "G2", "G3"], "far": ["G20", "G21", "G22"]}
SCREEN = "screen counts.csv --sets sets.gmt --against clinic.csv"


@pytest.fixture
def tables(run, rng):
    """The second lies the other way, in another order, and lacks a sample."""
    shared = rng.normal(size=(30, 1))
    means = np.exp(5 + 0.4 * shared * (np.arange(40) < 4))
    counts = pd.DataFrame(rng.poisson(means), IDS).add_prefix("G")
    clinic = pd.DataFrame(shared + rng.normal(size=(30, 3)), IDS, ["hdl", "ldl", "crp"])
    sheet = pd.DataFrame({"site": list("abc") * 10, "arm": list("xy") * 15}, IDS)
    counts.T.to_csv("counts.csv", index_label="gene")
    clinic[:0:-1].to_csv("clinic.csv", index_label="sample")
    sheet.drop("S7").to_csv("sheet.csv", index_label="sample")
    Path("sets.gmt").write_text("".join("\t".join([k, "na", *v]) + "\n" for k, v in SETS.items()))
    return counts[1:], clinic[1:], sheet[1:]


@pytest.mark.parametrize("has_covariates", [False, True])
def test_a_screen_against_a_table(tables, run, has_covariates):
    counts, clinic, sheet = (t.drop(["S7"] * has_covariates) for t in tables)
    flags = "--samples sheet.csv --covariates site" * has_covariates
    out, err = run(f"{SCREEN} --transform logcpm,none --scale --drivers 2 --plot s.png {flags}")
    options = {"estimator": "u", "scale": True, "covariates": sheet["site"] if flags else None}
    logged = ecdm.transform(counts, "logcpm")
    expected = ecdm.correlation_screen(clinic, logged, SETS, **options)
    table = pd.read_csv(io.StringIO(out), sep="\t")
    assert_close(table[["pvalue", "rv"]].T, [expected.pvalue, expected.rv])
    drivers = ecdm.feature_contributions(clinic, logged, **options).drivers(SETS, 2)
    assert table["drivers"][0].split() == drivers["near"]
    assert "1 sample only in counts.csv: 'S0'" in err


def test_a_transform_for_each_table_and_the_result_as_a_file(tables, run):
    counts, clinic, _ = tables
    run("test counts.csv clinic.csv --transform log2,none --out r.csv")
    expected = ecdm.correlation_test(np.log2(1 + counts), clinic, estimator="u")
    (row,) = pd.read_csv("r.csv").to_dict("records")
    assert_close([row["pvalue"], row["rv"]], [expected.pvalue, expected.rv])
    assert (row["x"], row["n_features"], row["design"]) == ("counts.csv", "40 3", expected.design)
    run("test clinic.csv counts.csv --transform none,log2 --out r.xlsx")
    assert_close(pd.read_excel("r.xlsx")["rv"][0], expected.rv)
    assert "clinic.csv has" in run(f"{SCREEN} --transform log2", 1)[1]
    clinic.abs().to_csv("clinic.csv", index_label="sample")
    assert "both tables were transformed" in run(f"{SCREEN} --transform log2")[1]


def test_tables_that_share_more_features_than_samples(tables, run):
    counts = tables[0].rename(index="{}x".format, columns="{}y".format)
    counts.T.to_csv("rna.csv")
    counts[:12].T.to_csv("protein.csv")
    assert "also has 12 of its columns" in run("test rna.csv protein.csv", 1)[1]
    out, err = run("test rna.csv protein.csv --axis 1")
    assert "n = 12" in out
    assert "also has" not in err
    counts.iloc[:, :31].T.to_csv("protein.csv")
    out, err = run("test rna.csv protein.csv")
    assert "n = 29" in out
    assert "also has" not in err


def test_a_pattern_picks_from_the_table_that_it_matches(tables, run):
    out, _ = run("test counts.csv clinic.csv --columns ?dl")
    assert repr(ecdm.correlation_test(tables[0], tables[1][["hdl", "ldl"]], estimator="u")) in out


def test_the_sheets_columns_are_features_of_neither_table(tables, run):
    counts, clinic, sheet = tables
    sheet.assign(crp=clinic["crp"]).to_csv("sheet.csv", index_label="sample")
    out, _ = run("test counts.csv clinic.csv --samples sheet.csv --covariates crp")
    assert (
        repr(ecdm.correlation_test(counts, clinic[["hdl", "ldl"]], covariates=clinic["crp"])) in out
    )
    # A sheet may well hold the clinical table's columns, which then stay.
    out, _ = run("test counts.csv clinic.csv --samples sheet.csv --covariates site")
    assert repr(ecdm.correlation_test(counts, clinic, covariates=sheet["site"])) in out


def test_codes_in_the_sheet_of_an_h5ad_table(tables, run):
    counts, clinic, _ = tables
    cells = containers.annotated(counts, np.asarray)
    cells.obs["batch"] = batch = np.arange(29) % 3
    cells.write_h5ad("counts.h5ad")
    out, _ = run("test counts.h5ad clinic.csv --covariates batch --categorical batch")
    assert (
        repr(ecdm.correlation_test(counts, clinic, covariates={"batch": batch.astype(str)})) in out
    )


def test_means_as_a_file(tables, run):
    run("means clinic.csv --samples sheet.csv --group arm --adaptive --reference y --out m.tsv")
    _, clinic, sheet = (table.drop("S7") for table in tables)
    expected = ecdm.group_test(sheet["arm"], clinic, adaptive=True)
    (row,) = pd.read_csv("m.tsv", sep="\t").to_dict("records")
    assert_close(row["r_squared"], expected.r_squared)
    assert_close(row["pvalue_whitened"], expected.pvalue_parts["whitened"])
    assert (row["group"], row["levels"], row["reference"]) == ("arm", "x y", "y")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SCREEN} --samples sheet.csv --trait arm", "takes the place of --trait"),
        (f"{SCREEN} --out clinic.csv", "one of the inputs"),
        ("test counts.csv clinic.csv --out counts.csv", "one of the inputs"),
        ("means counts.csv --samples sheet.csv --group arm --out sheet.csv", "one of the inputs"),
        ("pca counts.csv --transform log2,none", "there is one table"),
        ("means counts.csv --samples sheet.csv --group arm --reference z", "no level 'z'"),
    ],
)
@pytest.mark.usefixtures("tables")
def test_errors(run, line, message):
    assert message in run(line, 1)[1].splitlines()[-1]
