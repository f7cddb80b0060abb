"""What real exports put around a study is left out or refused, and what only looks so is kept."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecdm.io import read_study, read_table

N, P = 14, 60
IDS, TAXA = [f"S{k}" for k in range(1, N + 1)], [f"Otu{k:03}" for k in range(P)]
_RNG = np.random.default_rng(0)
COUNTS = _RNG.poisson(_RNG.permutation(np.geomspace(20, 5000, P)), (N, P))
LEVELS = (_RNG.normal(8, 2, P) + _RNG.normal(size=(N, P))).round(3)
NOISE = _RNG.normal(size=(N, P)).round(3)
SHEET = pd.DataFrame(
    {
        "site": ["gut", "palm"] * 7,
        "year": [2008] * 5 + [2009] * 9,
        "day": _RNG.integers(1, 29, N),
        "subject": np.arange(N) // 2 + 101,
        "ph": _RNG.normal(7, 1, N).round(2),
    },
    pd.Index(IDS, name="sample"),
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SHEET[::-1].to_csv("sheet.csv")


def clean(values=COUNTS):
    return pd.DataFrame(values, pd.Index(IDS, name="index"), TAXA)


def assert_clean(study, values=COUNTS):
    assert (list(study.data.index), list(study.data.columns)) == (IDS, TAXA)
    np.testing.assert_array_equal(study.data, values)


@pytest.mark.parametrize("sheet", ["sheet.csv", "table.csv", None])
def test_qiime_puts_the_sheet_after_the_features(sheet):
    clean().join(SHEET).to_csv("table.csv")
    study = read_study("table.csv", sheet, traits=["site"] if sheet else [], axis=0)
    assert_clean(study)
    assert "the columns 'site', 'year', 'day', 'subject', 'ph'" in repr(study)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("place", "title"), [(0, "ph"), (30, "ph"), (P, "acidity")])
def test_a_copy_of_a_column_of_the_sheet(is_turned, place, title):
    (frame := clean(LEVELS)).insert(place, title, SHEET["ph"])
    (frame.T if is_turned else frame).to_csv("table.csv")
    assert_clean(read_study("table.csv", "sheet.csv"), LEVELS)


@pytest.mark.parametrize("is_numbered", [False, True])
def test_text_among_the_features_cuts_none_off(is_numbered):
    names = [a + b + "ase" for a in "bcdfghjklm" for b in "aeiouy"]
    frame = clean(LEVELS).set_axis([names[0], *TAXA[1:]] if is_numbered else names, axis=1)
    frame.insert(20, "note", "x")
    frame.assign(site=SHEET["site"], depth=NOISE[:, 0]).to_csv("table.csv")
    np.testing.assert_array_equal(read_study("table.csv", axis=0).data, LEVELS)


def test_a_feature_that_shares_only_its_name_with_the_sheet_is_kept():
    (frame := clean(LEVELS)).insert(30, "ph", NOISE[:, 0])
    frame.to_csv("table.csv")
    assert read_study("table.csv", "sheet.csv").data.shape == (N, P + 1)


@pytest.mark.parametrize("sheet", ["sheet.csv", None])
def test_mothur(sheet):
    start = pd.DataFrame({"label": 0.03, "Group": IDS, "numOtus": P}, IDS)
    start.join(clean()).to_csv("table.shared", sep="\t", index=False)
    options = {} if sheet else {"id_column": "Group", "axis": 0}
    assert_clean(read_study("table.shared", sheet, **options))


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(("title", "start"), [("No.", 1), ("Unnamed: 0", 0), ("n2", 1), ("", 1)])
@pytest.mark.parametrize("place", ["first", "second", "last"])
def test_a_counter(is_turned, title, start, place):
    frame = (clean(NOISE).T if is_turned else clean(NOISE)).reset_index(names="name")
    at = {"first": 0, "second": 1, "last": frame.shape[1]}[place]
    frame.insert(at, title, np.arange(len(frame)) + start)
    frame.to_csv("table.csv", index=False)
    assert_clean(read_study("table.csv", axis=int(is_turned)), NOISE)
    assert_clean(read_study("table.csv", "sheet.csv"), NOISE)


def test_row_numbers_of_pandas_after_sorting():
    frame = clean().reset_index().set_axis(_RNG.permutation(99)[:N]).reset_index(names="Unnamed: 0")
    frame.to_csv("table.csv", index=False)
    assert_clean(read_study("table.csv", "sheet.csv"))


def test_row_numbers_from_0_do_not_match_files_whose_own_ids_disagree():
    clean().reset_index().to_csv("table.csv")
    SHEET.rename(index="other{}".format).reset_index(names="tube").to_csv("sheet.csv")
    with pytest.raises(ValueError, match="none of the IDs 'otherS1'"):
        read_study("table.csv", "sheet.csv")


@pytest.mark.parametrize("shares", [np.zeros(P), np.linspace(0, 0.3, P), ["5%", "0%"] * (P // 2)])
def test_olinks_last_rows(shares):
    footer = pd.DataFrame([LEVELS.min(axis=0) - 1, shares], ["LOD", "Missing Data freq."], TAXA)
    pd.concat([clean(LEVELS), footer]).to_csv("table.csv", index_label="Assay")
    study = read_study("table.csv", axis=0)
    assert_clean(study, LEVELS)
    assert "('S1', 'S2', 'S3', ..., 'S13', 'S14')" in repr(study)
    assert "the rows 'LOD', 'Missing Data freq.'" in repr(study)


def test_olinks_whole_export():
    head = [["Panel", *["Inflammation"] * (P + 2)], ["Assay", *TAXA, "QC Warning", "QC Deviation"]]
    body = [
        [name, *row, "Pass", k / 100] for k, (name, row) in enumerate(zip(IDS, LEVELS, strict=True))
    ]
    rows = [["NPX data"], *head, [], *body, [], ["LOD", *NOISE[0], "", ""]]
    Path("table.csv").write_text("".join(";".join(map(str, row)) + "\n" for row in rows))
    assert_clean(read_study("table.csv", axis=0), LEVELS)


def test_the_groups_as_codes_under_another_name():
    clean().assign(status=[1, 2] * 7).to_csv("table.csv")
    assert_clean(read_study("table.csv", "sheet.csv"))
    with pytest.raises(ValueError, match="'status' may be annotation"):
        read_study("table.csv", axis=0)


def test_a_doubtful_sample_is_refused():
    pd.concat([clean(NOISE), pd.DataFrame([-7 * NOISE[0, ::-1]], ["blank"], TAXA)]).to_csv(
        "table.csv"
    )
    with pytest.raises(ValueError, match=r"'blank' may be annotation.*list the samples"):
        read_study("table.csv", axis=0)
    assert_clean(read_study("table.csv", "sheet.csv"), NOISE)


def test_a_doubtful_feature_is_refused():
    (frame := clean(NOISE)).insert(0, "age", SHEET["day"] + 30.5)
    frame.to_csv("table.csv")
    with pytest.raises(ValueError, match=r"'age' may be annotation.*columns"):
        read_study("table.csv", axis=0)
    assert_clean(read_study("table.csv", axis=0, columns="Otu*"), NOISE)


def interleaved(name):
    pvalues = pd.DataFrame(_RNG.random((P, N)).round(4), TAXA, [name.format(s) for s in IDS])
    pd.concat([clean().T, pvalues], axis=1).iloc[
        :, np.arange(2 * N).reshape(2, N).T.ravel()
    ].to_csv("table.csv", index_label="ID_REF")


@pytest.mark.parametrize("name", ["Detection Pval", "{}.Detection Pval"])
def test_a_pvalue_after_each_sample(name):
    interleaved(name)
    assert_clean(read_study("table.csv", axis=1))
    assert_clean(read_study("table.csv", "sheet.csv"))


def test_two_kinds_of_column_under_unknown_names():
    interleaved("{} quality")
    with pytest.raises(ValueError, match=r"two kinds.*'S1 quality'.*columns"):
        read_study("table.csv", axis=1)
    assert_clean(read_study("table.csv", axis=1, columns=r"^S\d+$"))


@pytest.mark.parametrize("sheet", ["sheet.csv", None])
@pytest.mark.parametrize("title", ["subject_id", "Patient", "cage_id"])
def test_a_row_of_codes(sheet, title):
    codes = pd.DataFrame([np.arange(N) // 2 * 7 + 3], [title], IDS)
    pd.concat([codes, clean().T]).to_csv("table.csv")
    assert_clean(read_study("table.csv", sheet, axis=1))


@pytest.mark.parametrize("values", [COUNTS, LEVELS, NOISE], ids=["counts", "levels", "noise"])
@pytest.mark.parametrize(("place", "name"), [(0, "RT"), (5, "RT"), (N - 1, "Total")])
def test_a_sample_is_not_dropped_for_its_name(values, place, name):
    frame = clean(values).rename(index={IDS[place]: name})
    frame.T.to_csv("table.csv")
    pd.testing.assert_frame_equal(
        read_study("table.csv", axis=1).data, frame, check_dtype=False, check_names=False
    )
    assert read_table("table.csv").shape == (P, N)


@pytest.mark.parametrize("title", ["Total", "Summe"])
@pytest.mark.parametrize("summary", ["sum", "mean"])
def test_sums_and_means_are_known_by_their_values(title, summary):
    frame = clean(LEVELS).T
    frame[title] = frame.agg(summary, axis=1)
    frame.loc[title] = frame.agg(summary)
    frame.to_csv("table.csv")
    assert_clean(read_study("table.csv", axis=1), LEVELS)


@pytest.mark.parametrize("place", [0, 30, P - 1])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_features_that_look_like_remarks(place, suffix):
    frame = clean(NOISE).T.rename(index={TAXA[place]: "lactic acid", TAXA[place - 9]: "# of reads"})
    frame.loc["lactic acid"] = np.nan
    (frame.to_csv if suffix == "csv" else frame.to_excel)(f"table.{suffix}")
    pd.testing.assert_frame_equal(read_table(f"table.{suffix}"), frame, check_names=False)


def test_parquet_and_text_give_one_table():
    frame = pd.concat([clean().T, pd.DataFrame(10**6, ["__no_feature"], IDS)])
    frame = frame.assign(Total=frame.sum(axis=1), note="x", No=range(1, P + 2))
    frame.to_csv("table.csv")
    frame.to_parquet("table.parquet")
    for name in ("table.csv", "table.parquet"):
        assert_clean(read_study(name, axis=1))
        with pytest.warns(UserWarning, match="were left out"):
            np.testing.assert_array_equal(read_table(name), COUNTS.T)


def test_a_table_of_distances():
    distances = np.abs(NOISE[:, None] - NOISE).sum(axis=2)
    pd.DataFrame(distances, IDS, IDS).to_csv("table.csv")
    with pytest.raises(ValueError, match=r"Gram\.from_distances"):
        read_study("table.csv", "sheet.csv", axis=0)


# Each describes the features, or the samples, and is given their values with those in rows.
OF_FEATURES = {
    "Description": lambda v, rng: [f'a, "b"\nc {k}' for k in range(len(v))],
    "Length": lambda v, rng: rng.integers(300, 9000, len(v)) * 100,
    "row m/z": lambda v, rng: rng.uniform(100, 900, len(v)).round(4),
    "Peptide IDs": lambda v, rng: ["7"] * 5 + [f"4;5;{k}" for k in range(len(v) - 5)],
    "entrez": lambda v, rng: rng.permutation(9000)[: len(v)],
    "Reverse": lambda v, rng: [""] * (len(v) - 1) + ["+"],
    "No.": lambda v, rng: np.arange(len(v)) + 1,
    "Total": lambda v, rng: v.sum(axis=1),
}
OF_SAMPLES = {
    **{title: lambda v, rng, column=column: column.to_numpy() for title, column in SHEET.items()},
    "numOtus": lambda v, rng: [P] * N,
    "subject_id": lambda v, rng: rng.permutation(900)[:N],
    "QC Warning": lambda v, rng: ["Pass"] * N,
    "Sum": lambda v, rng: v.sum(axis=1),
}


@settings(max_examples=150)
@given(
    kind=st.sampled_from(range(3)),
    of_features=st.dictionaries(st.sampled_from(list(OF_FEATURES)), st.booleans(), max_size=3),
    of_samples=st.dictionaries(st.sampled_from(list(OF_SAMPLES)), st.booleans(), max_size=3),
    is_turned=st.booleans(),
    has_sheet=st.booleans(),
    sep=st.sampled_from(",\t;"),
    title=st.sampled_from(["", "# made by a tool\n", "Results of run 7\n\n"]),
    footnote=st.sampled_from(["", "\nSource: the core facility\n"]),
    seed=st.integers(0, 9),
)
def test_a_surrounded_study_is_the_clean_one_or_is_refused(
    kind, of_features, of_samples, is_turned, has_sheet, sep, title, footnote, seed
):
    def surrounded(frame, chosen, makers, data):
        parts = {k: pd.Series(makers[k](data.to_numpy(), rng), data.index) for k in chosen}
        before, after = ([p.rename(k) for k, p in parts.items() if chosen[k] == s] for s in (1, 0))
        return pd.concat([*before, frame, *after], axis=1).astype(object)

    values = (COUNTS, LEVELS, NOISE)[kind]
    rng, data = np.random.default_rng(seed), clean(values).astype(object)
    # Without a sheet, only what the values show can be known.
    of_samples = {k: v for k, v in of_samples.items() if has_sheet or k not in SHEET}
    frame = surrounded(data, of_samples, OF_SAMPLES, data).T
    order = frame.index
    frame = surrounded(frame, of_features, OF_FEATURES, data.T).loc[order]
    with tempfile.TemporaryDirectory() as folder:
        text = (frame if is_turned else frame.T).to_csv(sep=sep, index_label="id")
        (path := Path(folder, "table.txt")).write_text(title + text + footnote)
        SHEET[::-1].to_csv(sheet := Path(folder, "sheet.csv"))
        try:
            study = read_study(path, sheet) if has_sheet else read_study(path, axis=int(is_turned))
        except (UserWarning, ValueError) as error:
            study = str(error)
    if isinstance(study, str):  # A sheet settles all. Without one, the message says what would.
        assert not has_sheet, study
        assert any(word in study for word in ("give columns", "list the samples", "--na"))
    else:
        assert_clean(study, values)
