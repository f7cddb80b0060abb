"""The subcommands give the library's numbers, from files that lie either way."""

import csv
import io
import os
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import containers
import ecdm
from ecdm._cli import main, output
from support import assert_close

SETS = {"far": ["G40", "G41", "G50"], "=near()": ["G3", "G9", "@G28", "G55", "nope"], "none": ["x"]}
SCREEN = "screen table.csv --samples sheet.csv --sets sets.gmt --subjects none --trait"


@pytest.fixture
def files(study, rng, tmp_path, monkeypatch):
    """Genes in rows; and a sheet in another order, with one stranger, one absent and one blank."""
    monkeypatch.chdir(tmp_path)
    t, y = study[0], study[1].iloc[:, :60].rename(columns={"G28": "@G28"})
    ids = [f"{k:03}" for k in range(40)]
    y.index = ids
    columns = {"t": t.to_numpy(), "arm": ["a", "b"] * 20, "subject": np.arange(40) // 2}
    sheet = pd.DataFrame(columns | {"batch": rng.integers(3, size=40)}, ids)
    y.T.to_csv("table.csv")
    written = sheet.drop("005").reindex([*sheet.index.drop("005")[::-1], "999"])
    written.loc["007", "t"] = np.nan
    written.to_csv("sheet.csv", index_label="sample")
    (tmp_path / "sets.gmt").write_text(
        "".join("\t".join([n, "na", *s]) + "\n" for n, s in SETS.items())
    )
    return y.drop("005"), sheet.drop("005")


def screened(y, sheet, **options):
    sets = {"near": ["G3", "G9", "@G28", "G55"], "far": SETS["far"]}
    return ecdm.correlation_screen(sheet["t"], y, sets, **{"estimator": "u"} | options)


def test_adaptive_tests_say_which_part_found_it(files, run):
    y, sheet = (frame.drop("007") for frame in files)
    out, err = run(f"{SCREEN} t --adaptive")
    table, expected = pd.read_csv(io.StringIO(out), sep="\t"), screened(y, sheet, adaptive=True)
    assert_close(table["pvalue"], expected.pvalue)
    assert list(table["found_by"]) == list(pd.DataFrame(expected.pvalue_parts).idxmin(axis=1))
    assert f"the smallest p-value is {table['found_by'][0]} for 1" in err
    files[0].assign(G59=files[0]["G59"] / 9 + (files[1]["arm"] == "a")).T.to_csv("table.csv")
    out, _ = run("means table.csv --samples sheet.csv --subjects none --group arm --adaptive")
    assert "The max-type statistic found it: one or a few features differ." in out
    _, err = run(f"{SCREEN} t --adaptive --method permutation", 1)
    assert "--adaptive cannot be used with --method permutation; use --method auto" in err


def test_ranks_and_the_advice_when_most_sets_are_significant(files, run, tmp_path):
    lines = [f"s{k}\tna\tG{k}\tG{k + 1}\tG{30 + k}\tG{31 + 2 * k}\n" for k in range(12)]
    (tmp_path / "sets.gmt").write_text("".join(lines))
    assert "--rank enrichment puts first" in run(f"{SCREEN} t")[1]
    for rank in ("enrichment", "direction"):
        out, err = run(f"{SCREEN} t --rank {rank} --method permutation --correction max")
        scores = pd.read_csv(io.StringIO(out), sep="\t")[rank]
        assert (scores.abs() if rank == "direction" else scores).is_monotonic_decreasing
        assert "--rank enrichment" not in err


@pytest.mark.parametrize("layout", ["genes in rows", "samples in rows", "h5ad"])
def test_a_screen(files, run, layout):
    y, sheet = (frame.drop("007") for frame in files)
    line = f"{SCREEN} t --drivers 2"
    if layout != "genes in rows":
        files[0].to_csv("table.csv")
    if layout == "h5ad":
        containers.annotated(files[0], sparse.csr_matrix).write_h5ad("table.h5ad")
        line = line.replace("table.csv", "table.h5ad")
    out, err = run(line)
    table, expected = pd.read_csv(io.StringIO(out), sep="\t"), screened(y, sheet)
    fields = ["statistic", "pvalue", "pvalue_adjusted", "rv"]
    scores = ["enrichment", "direction"]
    assert list(table) == ["name", "size", *fields, "drivers", "description", "directions", *scores]
    fields += scores
    assert table[["name", "size"]].values.tolist() == [["'=near()", 4], ["far", 3]]
    np.testing.assert_allclose(table[fields].T, [getattr(expected, f) for f in fields], rtol=1e-9)
    best = y[["G3", "G9", "@G28"]].apply(
        lambda g: ecdm.cross_covariance_norm_squared(sheet["t"], g, "u")
    )
    assert table["drivers"][0].replace("'@", "@").split() == list(best.nlargest(2).index)
    for words in ("only in sheet.csv: '999'", "with no t: '007'", "(no known column): 'none'"):
        assert words in err
    assert ("only in table.csv: '005'" in err) == (layout == "genes in rows")


def test_a_screen_with_covariates_and_a_method(files, run):
    y, sheet = (frame.drop("007") for frame in files)
    line = f"{SCREEN} t --covariates arm,batch --method multilevel --out s.csv"
    out, _ = run(f"{line} --plot s.png")
    covariates = sheet[["arm", "batch"]].astype(str)
    expected = screened(y, sheet, covariates=covariates, method="multilevel", rng=0)
    np.testing.assert_allclose(pd.read_csv("s.csv")["pvalue"], expected.pvalue)
    assert "best sets" in out
    assert sorted(os.listdir()) == ["s.csv", "s.png", "sets.gmt", "sheet.csv", "table.csv"]


def test_names_stay_text_in_excel(files, run):
    run(f"{SCREEN} t --out s.xlsx")
    cell = openpyxl.load_workbook("s.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=near()", "s")
    names = ["=1", " +1", "-1", "@a", "\t=1", "a\n=1", "a-b"]
    assert list(map(output.as_spreadsheet_text, names)) == [
        "'=1",
        "' +1",
        "'-1",
        "'@a",
        "' =1",
        "a =1",
        "a-b",
    ]


@pytest.mark.parametrize("failing", ["matplotlib.figure.Figure.savefig", "ecdm._cli.output._frame"])
def test_a_failure_leaves_old_files_as_they_were(files, run, monkeypatch, tmp_path, failing):
    def fail(*_, **__):
        raise OSError("No space left on device")

    (tmp_path / "s.csv").write_text("old")
    monkeypatch.setattr(failing, fail)
    name = "s.png" if "savefig" in failing else "s.csv"
    assert run(f"{SCREEN} t --out s.csv --plot s.png", 1)[1].endswith(
        f"error: {name} could not be written: No space left on device\n"
    )
    assert (tmp_path / "s.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["s.csv", "sets.gmt", "sheet.csv", "table.csv"]


@pytest.mark.parametrize("locked", ["s.csv", "s.png"])
@pytest.mark.parametrize("other_exists", [False, True])
def test_a_file_that_is_open_elsewhere(files, run, monkeypatch, tmp_path, locked, other_exists):
    names, replace = ["s.csv", "s.png"] if other_exists else [locked], Path.replace
    for name in names:
        (tmp_path / name).write_text("old")
    before = sorted(os.listdir())

    def as_on_windows(source, target):
        if locked in (source.name, Path(target).name):
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", as_on_windows)
    with open(locked):
        error = run(f"{SCREEN} t --out s.csv --plot s.png", 1)[1].splitlines()[-1]
    assert error.startswith(f"error: {locked} could not be written")
    assert error.endswith("close it")
    assert sorted(os.listdir()) == before
    assert {(tmp_path / name).read_text() for name in names} == {"old"}
    monkeypatch.setattr(Path, "replace", replace)
    run(f"{SCREEN} t --out s.csv --plot s.png")
    assert sorted(os.listdir()) == sorted({*before, "s.csv", "s.png"})


def test_means(files, run):
    (y, sheet), line = files, "means table.csv --samples sheet.csv --subjects none --group"
    a, b = (y[sheet["arm"] == arm] for arm in "ab")
    assert repr(ecdm.mean_test(a, b)) in run(f"{line} arm")[0]
    groups = [rows for _, rows in y.groupby(sheet["batch"])]
    assert repr(ecdm.oneway_test(*groups)) in run(f"{line} batch")[0]
    expected = ecdm.group_test(sheet["arm"], y, covariates=sheet["batch"])
    out, err = run(f"{line} arm --covariates batch")
    assert repr(expected) in out
    assert ("levels)" in out, "--categorical" in err) == (True, False)


def test_subjects(files, run):
    (y, sheet), flags = files, "--samples sheet.csv --subjects subject"
    assert "give --subjects subject" in run("means table.csv --samples sheet.csv --group arm", 1)[1]
    out, err = run(f"means table.csv --group arm {flags}")
    assert repr(ecdm.group_test(sheet["arm"], y, subjects=sheet["subject"])) in out
    assert "hint" not in err
    y.iloc[:, :5].rename(columns="x{}".format).to_csv("few.csv")
    expected = ecdm.correlation_test(y.iloc[:, :5], y, subjects=sheet["subject"])
    assert repr(expected) in run(f"test few.csv table.csv {flags}")[0]
    y, sheet = (frame.drop("007") for frame in files)
    table = pd.read_csv(io.StringIO(run(f"{SCREEN} t --subjects subject")[0]), sep="\t")
    expected = screened(y, sheet, subjects=sheet["subject"])
    np.testing.assert_allclose(table["pvalue"], expected.pvalue)


def test_two_tables(files, run):
    y, sheet = files
    y.iloc[::-1, :5].rename(columns=str.lower).to_csv("few.tsv", sep="\t")
    assert (
        repr(ecdm.correlation_test(y.iloc[::-1, :5], y[::-1], estimator="u"))
        in run("test few.tsv table.csv")[0]
    )
    expected = ecdm.correlation_test(y.iloc[:, :5], y, covariates=sheet["arm"])
    assert (
        repr(expected)
        in run("test few.tsv table.csv --samples sheet.csv --subjects none --covariates arm")[0]
    )
    np.save("a.npy", y.to_numpy()[:9, :9])
    assert "give --axis 0 for rows" in run("test a.npy a.npy", 1)[1]
    assert "n = 9" in run("test a.npy a.npy --axis 1")[0]


@pytest.mark.parametrize("transform", ["log2", "logcpm"])
@pytest.mark.parametrize("name", ["counts.csv", "counts.h5ad"])
@pytest.mark.slow
def test_pca_of_counts(files, run, rng, transform, name):
    counts = pd.DataFrame(rng.poisson(np.exp(rng.normal(1, 2.5, 500)), (39, 500)), files[0].index)
    counts = counts.rename(columns="g{}".format)
    counts.T.to_csv("counts.csv")
    containers.annotated(counts, sparse.csr_matrix).write_h5ad("counts.h5ad")
    assert "looks like raw counts" in run(f"pca {name}", 1)[1]
    options = f"--transform {transform} --components 3 --out p.tsv --plot p.svg"
    assert "hint" not in run(f"pca {name} --samples sheet.csv --color arm {options}")[1]
    scaled = counts.div(counts.sum(axis=1) / 1e6, axis=0) if transform == "logcpm" else counts
    scores = ecdm.io.read_table("p.tsv")
    assert list(scores.index) == list(counts.index)
    assert_close(scores, ecdm.pca(np.log2(1 + scaled), 3, "nrm").scores)


def test_progress_is_shown_on_a_terminal_only(files, run, monkeypatch):
    assert "reading" not in run(f"{SCREEN} t")[1]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    out, err = run(f"{SCREEN} t")
    assert "reading table.csv" in err
    assert "sets of y" in err
    assert len(list(csv.reader(out.splitlines()))) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SCREEN} age", "no column 'age'; it has 't', 'arm'"),
        (f"{SCREEN} arm --covariates arm", "it is confounded with the covariates"),
        (f"{SCREEN} t --out table.csv", "one of the inputs"),
        (f"{SCREEN} t --out nowhere/s.csv", "folder that exists"),
        (f"{SCREEN} t --out s.doc", "must end in"),
        (f"{SCREEN} t --min-size 99", "no set is left"),
        (f"{SCREEN} t --transform logcpm", "negative values; use --transform log2"),
        (f"{SCREEN} t --axis 0", "none of the IDs '039'"),
        (f"{SCREEN} t --method exact", "invalid choice"),
        (f"{SCREEN} t --threads 0", "--threads must be"),
        (SCREEN.removesuffix("--trait"), "give --trait, one of 't'"),
        ("means table.csv --group arm", "give the sample sheet with --samples"),
        (
            "means table.csv --samples sheet.csv --subjects none --group t",
            "two groups of 2 samples",
        ),
        (
            "means table.csv --samples sheet.csv --group arm --subjects batch --method studentized",
            "this design takes",
        ),
        ("pca table.csv", "cannot tell whether"),
        ("pca absent.csv", "absent.csv"),
        ("scren x", "invalid choice: 'scren'"),
        ("example .", "sets.gmt exists already"),
    ],
)
def test_bad_input_gets_one_line(files, capsys, line, message):
    try:
        status = main(line.split())
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    (error,) = [line for line in err.splitlines() if not line.startswith(("note: ", "hint: "))]
    assert (bool(status), out) == (True, "")
    assert error.startswith("error: ")
    assert message in error
