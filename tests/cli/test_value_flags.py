"""The flags for missing values, scaling and precision, and the hints about a table's values."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecdm
from definitions import prepared

N, P = 30, 200
IDS, GENES = [f"S{k}" for k in range(N)], [f"G{k}" for k in range(P)]
IS_CASE = np.arange(N) % 2 == 1
MEANS = "means table.csv --samples sheet.csv --group arm"


def write(values, genes=GENES):
    pd.DataFrame(values, IDS, genes).T.to_csv("table.csv", index_label="gene")
    sheet = {"arm": np.where(IS_CASE, "case", "control"), "visitor": np.arange(N) // 2 + 1}
    pd.DataFrame(sheet, IDS).to_csv("sheet.csv", index_label="sample")
    Path("sets.gmt").write_text("\t".join(["set", "na", *genes[:40]]), encoding="utf-8")


def pvalue_in(out):
    return float(out.split("pvalue")[1].split()[0])


@pytest.mark.parametrize("missing", ["mean", "drop"])
@pytest.mark.parametrize("blank", [np.nan, 0])
def test_missing_cells_and_scaling(run, rng, missing, blank):
    values = rng.normal(9, np.linspace(1, 3, P), (N, P))
    is_missing = rng.random((N, P)) < np.where(IS_CASE, 0.04, 0.002)[:, None]
    write(np.where(is_missing, blank, values))
    flags = f"--missing {missing} --scale" + " --zero-is-missing" * (blank == 0)
    holed = np.where(is_missing, np.nan, values)
    clean = prepared(holed, missing, True)

    out, err = run(f"{MEANS} {flags}")
    expected = ecdm.mean_test(clean[IS_CASE], clean[~IS_CASE]).pvalue
    assert pvalue_in(out) == pytest.approx(expected, rel=1e-5)
    counts = {"mean": f"filled {is_missing.sum()} ", "drop": f"dropped {is_missing.any(0).sum()} "}
    assert counts[missing] in err
    assert f"differs by arm: {is_missing[IS_CASE].mean():.1%} in case" in err

    out, _ = run(f"screen table.csv --samples sheet.csv --trait arm --sets sets.gmt {flags}")
    first = prepared(holed[:, :40], missing, True)
    expected = ecdm.correlation_test(IS_CASE, first, estimator="u").pvalue
    assert pd.read_csv(io.StringIO(out), sep="\t")["pvalue"][0] == pytest.approx(expected)

    run(f"pca table.csv --axis 1 --components 2 --out scores.csv {flags}")
    scores = ecdm.pca(clean, 2, "nrm").scores
    np.testing.assert_allclose(pd.read_csv("scores.csv", index_col=0), scores, atol=1e-8)


def test_a_missing_cell_is_named(run, rng):
    values = rng.normal(size=(N, P))
    values[7, 11] = np.nan
    write(values)
    error = run(MEANS, 1)[1].splitlines()[-1]
    assert all(word in error for word in ("table.csv", "'S7'", "'G11'", "--missing"))


@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision(run, rng):
    write(rng.normal(size=(N, P)))
    for name in ("single", "double"):
        run(f"pca table.csv --axis 1 --precision {name} --out {name}.csv")
    single, double = (pd.read_csv(f"{name}.csv", index_col=0) for name in ("single", "double"))
    assert 0 < np.abs(single - double).max(axis=None) < 1e-3


def counts(rng, depths):
    return np.array([rng.multinomial(d, np.geomspace(1, 1e-4, P) / 22.2) for d in depths])


VALUES = {
    "--zero-is-missing": (
        "log2",
        lambda rng: rng.lognormal(16, 1, (N, P)) * (rng.random((N, P)) > 0.1),
    ),
    "logged already": ("log2", lambda rng: rng.normal(8, 2, (N, P))),
    "proportions": ("log2", lambda rng: rng.dirichlet(np.ones(P), N)),
    "lograrefied": ("logcpm", lambda rng: counts(rng, 20_000 * (1 + IS_CASE))),
    "none for even depths": ("logcpm", lambda rng: counts(rng, [20_000] * N)),
    "none for intensities": ("log2", lambda rng: rng.lognormal(16, 1, (N, P))),
}


@pytest.mark.parametrize("words", VALUES)
def test_values_that_need_another_flag_are_refused(run, rng, words):
    transform, make = VALUES[words]
    write(make(rng))
    is_refused = not words.startswith("none")
    assert (words in run(f"{MEANS} --transform {transform}", int(is_refused))[1]) == is_refused
    assert "Design" in run(f"{MEANS} --transform none")[0]


def test_numbered_patients_get_a_note(run, rng):
    write(rng.normal(size=(N, P)))
    line = f"{MEANS} --covariates visitor"
    assert "give --categorical visitor" in run(line)[1]
    assert "--categorical" not in run(f"{line} --categorical visitor")[1]


def test_redirected_output_is_utf8(run, rng, monkeypatch):
    write(rng.normal(size=(N, P)))
    Path("sets.gmt").write_text("TGF-β\tna\tG1\tG2", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    run("screen table.csv --samples sheet.csv --trait arm --sets sets.gmt")
    stream.flush()
    assert "TGF-β".encode() in stream.buffer.getvalue()


@pytest.mark.parametrize("word", ["Filtered", "<LOD", "-999"])
def test_words_for_missing_cells(run, rng, word):
    values, is_missing = rng.normal(size=(N, P)), rng.random((N, P)) < 0.05
    is_missing[0, :150] = True
    write(np.where(is_missing, word + ".0" * (word == "-999"), values.astype(str)))
    if word != "-999":
        assert "give it to --na" in run(MEANS, 1)[1]
    clean = prepared(np.where(is_missing, np.nan, values), "mean", False)
    out, _ = run(f"{MEANS} --na=other,{word} --missing mean")
    assert repr(ecdm.mean_test(clean[IS_CASE], clean[~IS_CASE])) in out


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_words_for_missing_levels_and_covariates(run, rng, suffix):
    write(values := rng.normal(size=(N, P)))
    sheet = pd.read_csv("sheet.csv", index_col=0).assign(age=rng.normal(50, 9, N).astype(str))
    sheet.iloc[:3, 0], sheet.iloc[3, 2] = "not collected", "?"
    getattr(sheet, f"to_{suffix}")(f"sheet.{suffix}")
    line = MEANS.replace("sheet.csv", f"sheet.{suffix}")
    assert "'not collected'; if that means missing, give it to --na" in run(line, 1)[1]
    out, _ = run(f"{line} --na 'not collected,?' --covariates age")
    ages = sheet["age"][4:].to_numpy(float)
    assert repr(ecdm.group_test(IS_CASE[4:], values[4:], covariates={"age": ages})) in out


def test_features_that_are_absent_from_one_group(run, rng):
    values = rng.lognormal(16, 1, (N, P))
    values[IS_CASE, :5] = 0
    write(values)
    line = f"{MEANS} --transform log2"
    assert "--zero-is-missing, with --missing low" in run(line, 1)[1]
    out, err = run(f"{line} --zero-is-missing --missing mean")
    assert "give --missing low" in err
    logged = np.log2(1 + values)
    logged[values == 0] = np.percentile(logged[values > 0], 1)
    expected = ecdm.mean_test(logged[IS_CASE], logged[~IS_CASE])
    assert repr(expected) in run(f"{line} --zero-is-missing --missing low")[0]
    assert expected.pvalue < 1e-4 < pvalue_in(out)


def test_the_reference_level(run, rng):
    write(rng.normal(size=(N, P)) + np.outer(IS_CASE, np.arange(P) < 40))
    line = "screen table.csv --samples sheet.csv --trait arm --sets sets.gmt"
    found = {}
    for flag, reference in (("", "case"), ("--reference control", "control")):
        out, err = run(f"{line} {flag}")
        (found[reference],) = pd.read_csv(io.StringIO(out), sep="\t").to_dict("records")
        assert found[reference]["reference"] == reference
        assert f"than in the reference, {reference!r}" in err
    assert found["control"]["directions"].split() == ["up"] * 5
    assert found["case"]["directions"].split() == ["down"] * 5
    assert found["control"]["direction"] == -found["case"]["direction"] > 0
    assert "higher in 'case' than in the reference" in run(f"{line} {flag} --out s.csv")[0]
    assert "the means of 'control', 'case' differ" in run(f"{MEANS} {flag}")[0]


def test_features_that_share_a_name_keep_their_own_directions(run, rng, tmp_path):
    write(rng.normal(size=(N, P)))
    values = rng.normal(size=(N, 3)) + np.outer(IS_CASE, [-3, 0, 9])
    ids = pd.read_csv(tmp_path / "sheet.csv").iloc[:, 0]
    pd.DataFrame(values.T, ["a", "b", "a"], ids).to_csv(tmp_path / "twice.csv")
    (tmp_path / "one.gmt").write_text("set\t\ta\tb\n")
    line = "screen twice.csv --samples sheet.csv --trait arm --sets one.gmt --reference control"
    (found,) = pd.read_csv(io.StringIO(run(f"{line} --min-size 1")[0]), sep="\t").to_dict("records")
    assert found["drivers"].split()[:2] == ["a", "a"]
    assert found["directions"].split()[:2] == ["up", "down"]


def test_duplicated_samples_are_named(run, rng, tmp_path):
    for name in "xy":
        values = rng.normal(size=(30, 200))
        values[21] = values[4]
        pd.DataFrame(values, [f"s{k}" for k in range(30)]).to_csv(tmp_path / f"{name}.csv")
    _, err = run("test x.csv y.csv")
    assert all(words in err for words in ("'s4' and 's21'", "give --subjects none"))
    assert "30 independent samples." in run("test x.csv y.csv --subjects none")[0]
