"""Files and flags that could give a wrong result: each gives the right one, or an error."""

import csv
import json
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import ecdm
from support import assert_close

N, P = 32, 60
IDS = [f"S{k}" for k in range(N)]
MEANS = "means table.csv --samples sheet.csv --group arm"


@pytest.fixture
def files(run, rng):
    table = pd.DataFrame(rng.normal(size=(N, P)), IDS).add_prefix("G").rename_axis("sample")
    sheet = pd.DataFrame(
        {"arm": rng.permutation(np.where(np.arange(N) < 13, "a", "b"))}, table.index
    )
    table.to_csv("table.csv")
    sheet.sample(frac=1, random_state=0).to_csv("sheet.csv")
    return table, sheet


@pytest.fixture
def refusal(run):
    def error_of(line):
        before = sorted(Path().iterdir())
        out, err = run(line if "--out" in line else f"{line} --out found.csv", 1)
        (error,) = (one for one in err.splitlines() if not one.startswith("note: "))
        assert (out, sorted(Path().iterdir())) == ("", before)
        return error

    return error_of


def test_color_with_blanks_leaves_the_fit_alone(files, run):
    table, sheet = files
    sheet = sheet.mask(pd.DataFrame({"arm": np.arange(N) % 5 == 0}, sheet.index))
    sheet.to_csv("sheet.csv")
    run("pca table.csv --samples sheet.csv --color arm --components 2 --out s.csv --plot s.png")
    result = ecdm.pca(table, 2)
    assert_close(np.abs(pd.read_csv("s.csv", index_col=0)), np.abs(result.scores), 1e-8)
    ax = ecdm.plot.scores(result, sheet["arm"])
    (grey,) = (points for points in ax.collections if points.get_label() == "(missing)")
    assert_close(grey.get_offsets(), result.scores[::5])
    assert_close(grey.get_facecolor()[0, :3], to_rgb("0.7"))
    ax.figure.clear()


@pytest.mark.parametrize("count", [150, 3000])
def test_many_mice_and_few_traits(run, refusal, rng, count):
    traits = pd.DataFrame(rng.lognormal(np.arange(8), 0.2, (count, 8)), columns=list("abcdefgh"))
    traits.insert(0, "sex", rng.choice(["F", "M"], count))
    traits.rename(index="m{}".format).to_csv("mice.csv", index_label="Mice")
    assert "give --axis 0 for rows" in refusal("pca mice.csv")
    assert f"read {count:,} samples" in run("pca mice.csv --axis 0")[1]


def test_days_that_count_are_kept_and_row_numbers_are_not(run, rng):
    table = pd.DataFrame(rng.normal(size=(8, 3)), IDS[:8], ["hdl", "ldl", "crp"])
    for title, count in (("day", 4), ("index", 3)):
        for place in (0, 3):
            (given := table.copy()).insert(place, title, range(8))
            given.to_csv("table.csv", index_label="sample")
            assert ecdm.io.read_study("table.csv").data.shape == (8, count)


def test_families_are_named_and_not_the_age_that_some_siblings_share(files, refusal, run, rng):
    table, _ = files
    family, age = np.arange(N) // 4, 20 + np.arange(N)
    age[[1, 9, 17, 29]] -= 1
    pd.DataFrame({"arm": family % 2, "Age": age, "kin": family}, table.index).to_csv("sheet.csv")
    (table + 1.5 * rng.normal(size=(8, P))[family]).to_csv("table.csv")
    assert "give --subjects kin, for 8 subjects" in refusal(MEANS)
    assert "8 subjects" in run(f"{MEANS} --subjects kin")[0]


def test_a_batch_that_is_allowed_for_is_no_subject(files, refusal, run, rng):
    table, _ = files
    plate = np.arange(N) // 4
    pd.DataFrame({"plate": plate}, table.index).to_csv("sheet.csv")
    for name in ("x.csv", "y.csv"):
        (0 * table + rng.normal(size=(N, P)) + 2 * rng.normal(size=(8, P))[plate]).to_csv(name)
    assert "name it in --covariates" in refusal("test x.csv y.csv --samples sheet.csv")
    assert "plate (8 levels)" in run("test x.csv y.csv --samples sheet.csv --covariates plate")[0]


def test_names_that_start_alike_stay_apart_in_a_plot(rng):
    start = "d__Bacteria;p__Firmicutes;c__Clostridia;o__Lachnospirales;f__Lachnospiraceae;g__"
    genera = ["Blautia", "Dorea", "Roseburia", "Coprococcus"]
    for end in (
        "",
        ";s__uncultured bacterium of the human gut, which has not been given a name yet",
    ):
        y = pd.DataFrame(rng.normal(size=(20, 4)), columns=[start + name + end for name in genera])
        ax = ecdm.plot.top_features(ecdm.feature_contributions(y.sum(axis=1), y))
        shown = " ".join(label.get_text() for label in ax.get_yticklabels())
        assert all(name in shown for name in genera)
        ax.figure.clear()


def test_drivers_with_spaces_can_be_split_again(files, run):
    names = ["lactic acid", "urea", 'a "b" c']
    files[0].rename(columns=dict(zip(["G0", "G1", "G2"], names, strict=True))).add(
        5.0 * (files[1]["arm"] == "a"), axis=0
    ).to_csv("table.csv")
    Path("sets.gmt").write_text("\t".join(["acids", "na", *names]) + "\n")
    run("screen table.csv --samples sheet.csv --sets sets.gmt --out found.csv")
    (drivers,) = csv.reader(pd.read_csv("found.csv")["drivers"], delimiter=" ")
    assert sorted(drivers) == sorted(names)


def test_raw_counts_need_a_word_on_the_transform(files, refusal, run, rng):
    counts = 0 * files[0] + rng.poisson(rng.lognormal(3, 2, P), (N, P))
    counts.astype(int).to_csv("table.csv")
    assert "raw counts" in refusal(MEANS)
    assert repr(ecdm.group_test(files[1]["arm"], counts)) in run(f"{MEANS} --transform none")[0]


def test_logcpm_of_two_shallow_tables_with_the_same_depths(files, refusal, run, rng):
    depths = rng.lognormal(0, 0.7, (N, 1))
    for name in ("x.csv", "y.csv"):
        counts = rng.poisson(depths * rng.lognormal(0, 1.5, P))
        (0 * files[0] + counts).astype(int).to_csv(name)
    assert "associated with the other table's" in refusal("test x.csv y.csv --transform logcpm")
    run("test x.csv y.csv --transform lograrefied")


def test_an_age_among_the_genes(files, refusal, run, rng):
    files[0].assign(age=rng.normal(50, 12, N)).to_csv("table.csv")
    assert "'age' may be annotation" in refusal(MEANS)
    assert repr(ecdm.group_test(files[1]["arm"], files[0])) in run(f"{MEANS} --columns G*")[0]


@pytest.mark.parametrize(
    ("column", "word", "cause"),
    [
        ("age", "unknown", "is numbers but for 'unknown'"),
        ("arm", "not collected", "has 'not collected'"),
        ("arm", "A", "has both"),
        ("arm", "null", "has 'null'"),
    ],
)
def test_words_that_may_or_may_not_be_levels(files, refusal, run, rng, column, word, cause):
    sheet = files[1].assign(age=rng.normal(50, 9, N).astype(str))
    sheet.loc[["S3", "S8"], column] = word
    sheet.to_csv("sheet.csv")
    assert cause in refusal(f"{MEANS} --covariates age")
    if word != "A":
        assert "30 independent" in run(f"{MEANS} --covariates age --na '{word}'")[0]


def test_a_long_table(files, refusal):
    files[0].reset_index().melt("sample", var_name="gene").to_csv("table.csv", index=False)
    for line in ("pca table.csv", MEANS):
        assert "long table, with a row for each pair of 'sample' and 'gene'" in refusal(line)


def test_a_workbook_with_other_sheets_is_not_replaced(files, refusal, run):
    run(f"{MEANS} --out found.xlsx")
    run(f"{MEANS} --out found.xlsx")
    book = openpyxl.load_workbook("found.xlsx")
    book.create_sheet("notes")
    book.save("found.xlsx")
    assert "'notes' would be lost" in refusal(f"{MEANS} --out found.xlsx")
    assert openpyxl.load_workbook("found.xlsx").sheetnames == ["Sheet", "notes"]


def test_other_formats_are_named(files, refusal):
    table, sheet = files
    table.to_excel("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("strict.xlsx", "w") as new:
        for name in old.namelist():
            usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
            new.writestr(
                name, old.read(name).replace(usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
            )
    Path("json.biom").write_text(json.dumps({"id": None, "rows": [], "data": [[0, 0, 1.0]]}))
    with h5py.File("hdf5.biom", "w") as biom:
        biom["observation/matrix/data"] = [1.0]
    header = "\t".join(["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *IDS])
    Path("a.traw").write_text(header + ("\n1\trs1\t0\t9\tA\tC" + "\t1" * N) * 9)
    for name, cause in [
        ("strict.xlsx", "Strict Open XML"),
        ("json.biom", "BIOM"),
        ("hdf5.biom", "BIOM"),
        ("a.traw", "PLINK's .traw"),
    ]:
        assert cause in refusal(f"pca {name}")
    gct = pd.concat([sheet.T, table.T]).to_csv(sep="\t", index_label="id")
    Path("a.gct").write_text(f"#1.3\n{P}\t{N}\t0\t1\n{gct}")
    assert "cannot be a sample sheet" in refusal("means a.gct --samples a.gct --group arm")
    sheet.assign(site="x").T.to_csv("sheet.csv", index_label="sample")
    assert "transpose it" in refusal(MEANS)
