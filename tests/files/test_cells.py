"""A cell is text until its role is known: only the data must be numbers."""

import bz2
import gzip
import lzma
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ecdm.io import _body, read_samples, read_sets, read_study, read_table

N, P = 8, 400
IDS, GENES = [f"S{k}" for k in range(1, N + 1)], [f"G{k}" for k in range(P)]
VALUES = np.random.default_rng(0).normal(20, 2, (P, N)).round(3)
TABLE = pd.DataFrame(VALUES, pd.Index(GENES, name="gene"), IDS)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"group": list("ab") * 4}, IDS).to_csv("sheet.csv", index_label="sample")


@pytest.mark.parametrize("options", [{"samples": "sheet.csv"}, {"columns": "S?"}])
def test_unused_columns_are_never_parsed(options):
    late = ["7"] * (P - 2) + ["4;5;6", "1e"]
    # The lists outnumber the cells that could show the decimal mark: 20.125 alone shows none.
    table = TABLE.apply(lambda column: column.map("{:.3f}".format)).assign(
        peptides=late, scans="9007,9107"
    )
    table.to_csv("table.txt", sep="\t")
    np.testing.assert_array_equal(read_study("table.txt", **options).data.T, VALUES)


def test_an_unused_column_of_the_sheet_is_never_an_error():
    columns = {"age": np.arange(N) + 20.125, "scans": "9007,9107", "dose": "1,234"}
    pd.DataFrame(columns, IDS).to_csv("sheet.csv", index_label="sample")
    TABLE.to_csv("table.csv")
    assert read_study("table.csv", "sheet.csv", traits=["age"]).samples["age"].iloc[0] == 20.125


@pytest.mark.parametrize("sheet", ["sheet.csv", None])
@pytest.mark.parametrize("share", [30, 390])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_words_for_missing_values_are_an_error(sheet, share, suffix):
    table = TABLE.astype({"S1": str, "S8": str})
    table.iloc[:share, [0, 7]] = "Filtered"
    getattr(table, f"to_{suffix}")(f"table.{suffix}")
    with pytest.raises(ValueError, match=r"column 'S1', 'Filtered' is not a number.*--na"):
        read_study(f"table.{suffix}", sheet) if sheet else read_table(f"table.{suffix}")


@pytest.mark.parametrize("rest", [["<0.1", "<0.2", "<0.3", 1.5], [2, 2, 2, "<LOD"], ["<LOD"] * 4])
def test_an_analyte_that_is_mostly_too_low(rest):
    table = TABLE.T.astype(object)
    table.iloc[:, -1] = ["<LOD"] * 4 + rest
    table.to_csv("table.csv")
    with pytest.raises(ValueError, match=r"line 2: in column 'G399', '<LOD'.*--na"):
        read_study("table.csv", "sheet.csv")


LABELS = {
    "decimals": ["1.1", "1.10", "1.2", "1.20"],
    "long": [str(12345678901234560 + k) for k in range(4)],
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_are_not_merged(labels):
    pd.DataFrame({"unit": labels * 2}, IDS).to_csv("sheet.csv", index_label="sample")
    assert read_samples("sheet.csv")["unit"].tolist() == labels * 2
    # As IDs, in a column that is not the first.
    table = TABLE.T.iloc[:4].assign(unit=labels)[["G0", "unit", *GENES[1:]]]
    table.to_csv("table.csv", index=False)
    pd.DataFrame({"unit": labels, "x": range(4)})[::-1].to_csv("sheet.csv", index=False)
    study = read_study("table.csv", "sheet.csv")
    assert (list(study.data.index), list(study.samples["x"])) == (labels, [0, 1, 2, 3])
    np.testing.assert_array_equal(study.data.T, VALUES[:, :4])


def test_measurements_that_are_typed_in_two_ways_stay_numbers():
    Path("s.csv").write_text("id,bmi\na,22.5\nb,22.50\nc,19\nd,31.2\n")
    assert read_samples("s.csv")["bmi"].tolist() == [22.5, 22.5, 19, 31.2]


def test_a_level_called_null():
    TABLE.to_csv("table.csv")
    pd.DataFrame({"allele": ["null", "wt"] * 4}, IDS).to_csv("sheet.csv", index_label="sample")
    with pytest.raises(ValueError, match=r"'allele' has 'null'; if that means missing.*levels"):
        read_study("table.csv", "sheet.csv", traits=["allele"])
    study = read_study("table.csv", "sheet.csv", traits=["allele"], levels=["null", "wt"])
    assert study.samples["allele"].tolist() == ["null", "wt"] * 4


@pytest.mark.parametrize(("width", "place"), [(N, 0), (N, N), (1500, 1500)])
@pytest.mark.parametrize("words", ["one\ntwo", "a," * 20 + "\n" + "1," * 5 + '"b"'])
@pytest.mark.filterwarnings("ignore:.*columns of text")
def test_a_line_break_in_every_description(monkeypatch, width, place, words):
    monkeypatch.setattr(_body, "_BATCH_CELLS", 100)
    table = pd.DataFrame(np.resize(VALUES, (60, width)), GENES[:60]).add_prefix("S")
    expected = table.copy()
    table.insert(place, "about", words)
    table.to_csv("table.csv")
    pd.testing.assert_frame_equal(read_table("table.csv"), expected)


@pytest.mark.parametrize("second", ['3" end', '3"', "3"])
def test_stray_quotation_marks_swallow_no_rows(second):
    rows = [f"g{k},x,{k}.5,2" for k in range(300)]
    rows[250], rows[255] = 'g250,"5 end,1,2', f"g255,{second},1,2"
    Path("table.csv").write_text("\n".join(["gene,about,a,b", *rows]))
    with pytest.raises(ValueError, match="line 252: a quotation mark is not closed"):
        read_table("table.csv")


def test_mixed_line_ends():
    lines = TABLE.to_csv().splitlines()
    ends = ["\n"] * 300 + ["\r", "\r\n"] * 50 + ["\n"]
    Path("table.csv").write_bytes("".join(map(str.__add__, lines, ends)).encode())
    np.testing.assert_array_equal(read_table("table.csv"), VALUES)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_several_compressed_streams(pack):
    text = TABLE.to_csv().encode()
    cut = text.index(b"G200")
    first, second = pack(text[:cut]), pack(text[cut:])
    Path("table").write_bytes(first + second)
    np.testing.assert_array_equal(read_table("table"), VALUES)
    Path("table").write_bytes(lzma.compress(text))
    with pytest.raises(ValueError, match="xz; unpack it"):
        read_table("table")
    for damaged in (b"?" + second[1:], second[:30] + b"?" * 9 + second[39:], second[:-9]):
        Path("table").write_bytes(first + damaged)
        with pytest.raises(ValueError, match="damaged or cut short"):
            read_table("table")


@pytest.mark.parametrize("is_calculated", [True, False])
def test_formulas_that_all_give_zero(is_calculated):
    book = openpyxl.Workbook()
    for row in (["id", "A", "B"], ["x", 1, "=B2-1"], ["y", 2, 3]):
        book.active.append(row)
    book.save("new.xlsx")
    with zipfile.ZipFile("new.xlsx") as old, zipfile.ZipFile("table.xlsx", "w") as new:
        for name in old.namelist():
            text = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name))
            new.writestr(name, text.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else text)
    if is_calculated:
        assert read_table("table.xlsx").to_numpy().tolist() == [[1, 0], [2, 3]]
    else:
        with pytest.raises(ValueError, match="recalculate"):
            read_table("table.xlsx")


@pytest.mark.parametrize("header", ["module,hgnc", "hgnc,module", None])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_sets_under_unusual_titles(header, suffix):
    sets = {"blue": GENES[:9], "red": GENES[20:25]}
    rows = [(name, gene) for name in sets for gene in sets[name]]
    frame = pd.DataFrame(rows, columns=["module", "hgnc"])[(header or "hgnc,module").split(",")]
    frame = frame.assign(kME=0.75) if header == "module,hgnc" else frame
    frame.to_csv("sets.csv", index=False, header=header is not None)
    frame.to_parquet("sets.parquet")
    TABLE.to_csv("table.csv")
    assert read_study("table.csv", sets=f"sets.{suffix}").sets == sets
    assert read_sets(f"sets.{suffix}") == sets


def test_points_that_may_mark_thousands_among_counts():
    Path("table.txt").write_text("id\ta\tb\nx\t12\t1.297\ny\t2.347\t44\nz\t786\t4.162\n")
    with pytest.raises(ValueError, match="decimals or for thousands"):
        read_table("table.txt")


def test_ids_in_the_last_column():
    TABLE.reset_index()[[*IDS, "gene"]].to_csv("table.csv", index=False)
    pd.testing.assert_frame_equal(read_table("table.csv"), TABLE)


def test_the_sequencers_index_is_no_id():
    TABLE.set_axis([f"{N - k}_S{k + 1}_L001" for k in range(N)], axis=1).to_csv("table.csv")
    with pytest.raises(ValueError, match="'8_S1_L001' may or may not be 'S1', since a sequencer"):
        read_study("table.csv", "sheet.csv")


CELLS = [
    "",
    "1",
    "0",
    "2.5",
    "inf",
    "NA",
    "S1",
    "S2",
    "id",
    "Total",
    "<LOD",
    '"',
    "# c",
    "1,5",
    "IID",
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    changes=st.dictionaries(
        st.tuples(st.integers(0, 6), st.integers(0, 4)), st.sampled_from(CELLS)
    ),
    shape=st.tuples(st.integers(1, 7), st.integers(1, 5)),
    sheet=st.sampled_from([None, "sheet.csv", "table.csv"]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_small_file_is_read_or_refused_by_name(changes, shape, sheet):
    cells = np.array([["id", *IDS[:4]], *([GENES[k], *VALUES[k, :4]] for k in range(6))], object)
    for place, cell in changes.items():
        cells[place] = cell
    rows = cells[: shape[0], : shape[1]].astype(str)
    Path("table.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    try:
        outcome = repr(read_study("table.csv", sheet, axis=None if sheet else 1))
    except ValueError as error:
        outcome = str(error)
    assert ".csv" in outcome
