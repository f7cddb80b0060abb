"""Tables as people save them give the clean table, or an error with the line."""

import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import containers
from ecdm.io import read_table

TABLE = pd.DataFrame(
    [[1.5, 2, -3.25], [1234.5, 0, 6e-05], [7, np.nan, 9], [4, 5.125, 6]],
    index=["TP53", "NA", "007", "Gène, b"],
    columns=["01005", "01010", "LAL4"],
)
CSV = 'gene,01005,01010,LAL4\nTP53,1.5,2,-3.25\nNA,1234.5,0,6e-05\n007,7,,9\n"Gène, b",4,5.125,6\n'
TSV = CSV.replace(",", "\t").replace('"Gène\t b"', "Gène, b")
GERMAN = TSV.replace("\t", ";").replace(".", ",")
HEAD, *BODY = TSV.splitlines()


def with_columns(names, cells):
    rows = [line.replace("\t", f"\t{cells}\t", 1) for line in BODY]
    return "\n".join([HEAD.replace("\t", f"\t{names}\t", 1), *rows])


def saved(folder, content, name="table.txt"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame, TABLE, check_names=False, check_index_type=False)


FILES = {
    "csv": CSV,
    "tsv": TSV,
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "utf-8-sig": CSV.encode("utf-8-sig"),
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "quoted thousands": CSV.replace("1234.5", '"1,234.5"'),
    "spaces in numbers": TSV.replace("1234", "1\u202f234").replace("-3", "\u22123"),
    "declared separator": "sep=|\n" + TSV.replace("\t", "|"),
    "spaces": "gene 01005  01010 LAL4\nTP53 1.5 2 -3.25\nNA 1234.5 0 6e-05\n007 7 NA 9\n"
    '"Gène, b" 4 5.125 6',
    "fenced": f"```csv\n{CSV}```\n",
    "full width": CSV.replace("TP53,1", "\uff34P53,\uff11").replace(" b", "\u00a0b"),
    "padded": TSV.replace("\t", " \t "),
    "title": "Expression, by patient\nExported 2020,,,\n\n" + CSV,
    "comments": f'# 5" screen\n{HEAD}\n{BODY[0]}\n# checked\n' + "\n".join(BODY[1:]),
    "commented header": "# made by a tool\n#" + TSV,
    "blank rows": CSV.replace("\n", "\n,,,\n\n"),
    "footnote": CSV + "\nSource: the lab's own data\n",
    "trailing separators": CSV.replace("\n", ",\n"),
    "R": TSV.removeprefix("gene\t"),
    "pandas": CSV.removeprefix("gene"),
    "joined files": "\n".join([HEAD, *BODY[:2], HEAD, *BODY[2:]]),
    "description": with_columns("Description", "na"),
    "featureCounts": "# Program:featureCounts\n"
    + with_columns("Chr\tStart\tEnd\tStrand\tLength", "1\t5\t90\t+\t86"),
    "gct": "#1.2\n4\t3\n" + with_columns("Description", "5"),
    "gct 1.3": "#1.3\n4\t3\t2\t1\n"
    + with_columns("a\tb", "x\t1").replace("\n", "\nsex\tna\tna\tF\tM\tF\n", 1),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_text(tmp_path, content):
    assert_clean(read_table(saved(tmp_path, content)))


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (with_columns("note", "a word"), "columns of text were left out: 'note'"),
        (CSV + "__no_feature,9,9,9\nTotal,1247,7.125,11.75\n", "summaries.*'Total'"),
    ],
)
def test_what_was_assumed_is_said(tmp_path, content, remark):
    with pytest.warns(UserWarning, match=remark):
        assert_clean(read_table(saved(tmp_path, content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("1234.5", "12x"), "line 3: in column '01005', '12x' is not a number"),
        (CSV.replace("1234.5", "1_2"), "line 3.*not a number"),
        (CSV.replace("1234.5", "1234,5"), "line 3: it has 5 cells where the table has 4"),
        (CSV[:-9], "line 5: it has 2 cells.*cut short"),
        (CSV.replace("TP53", '"TP53'), "line 2: a quotation mark is not closed"),
        (GERMAN.replace("1234,5", "1234.5"), "line 3.*decimal mark ','"),
        ("#1.2\n5\t3\n" + with_columns("Description", "na"), "line 2: it promises 5 rows"),
        ("A,1,2,3\nB,4,5,6\nC,7,8,9\n", "line 1: these may be names or counts"),
        (gzip.compress(CSV.encode(), mtime=0)[:-12], "damaged or cut short"),
        (HEAD, "no rows"),
        ("", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "not text"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as .xlsx"),
        (b"\x93NUMPY broken", "cannot be read as .npy"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"table.txt.*{message}"):
        read_table(saved(tmp_path, content))


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_may_be_either_is_asked_for(tmp_path, mark):
    path = saved(tmp_path, f"id;a;b\nx;12;1{mark}234\ny;3;4\n")
    with pytest.raises(ValueError, match=r"line 2.*decimals or for thousands"):
        read_table(path)
    values = {decimal: read_table(path, decimal=decimal).loc["x", "b"] for decimal in ".,"}
    assert values == {mark: 1.234, ".,".replace(mark, ""): 1234}


def test_an_encoding_can_be_given(tmp_path):
    assert_clean(read_table(saved(tmp_path, CSV.encode("mac-roman")), encoding="mac-roman"))


@pytest.mark.parametrize(
    ("content", "index", "columns", "first"),
    [
        ("1.5,2.5\n3.5,4.5\n", [0, 1], [0, 1], 1.5),
        ("a,b\n1,2\n3,4\n", [0, 1], ["a", "b"], 1),
        ("entrez,a\n7157,2\n672,4\n", ["7157", "672"], ["a"], 2),
        ("who,a,b\n7,2.5,1.5\n6,4.5,0.5\n", ["7", "6"], ["a", "b"], 2.5),
        ("what,101,102\nx,2.5,1\ny,4.5,0\n", ["x", "y"], ["101", "102"], 2.5),
        ("0,1,2\n0,1,2\n2,2,0\n", [0, 1], ["0", "1", "2"], 0),
        ("93\n2.5\n", [0, 1], [0], 93),
        ("x,2.5,1\ny,4.5,0\n", ["x", "y"], [0, 1], 2.5),
    ],
)
def test_names_that_are_numbers_and_tables_without_names(tmp_path, content, index, columns, first):
    frame = read_table(saved(tmp_path, content))
    assert (list(frame.index), list(frame.columns), frame.iloc[0, 0]) == (index, columns, first)


def test_excel(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("data")
    for row in [["A title"], [], ["gene", 1005, "01010", "LAL4"], *TABLE.reset_index().values]:
        sheet.append([None, *(None if pd.isna(cell) else cell for cell in row)])
    sheet["C3"].number_format = "00000"
    book.save(tmp_path / "t.xlsx")
    assert_clean(read_table(tmp_path / "t.xlsx"))
    book.copy_worksheet(sheet)["B4"] = datetime.datetime(2020, 9, 2)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(ValueError, match="choose a worksheet from 'data', 'data Copy'"):
        read_table(tmp_path / "t.xlsx")
    assert_clean(read_table(tmp_path / "t.xlsx", worksheet="data"))
    with pytest.warns(UserWarning, match="gene names into dates: '2020-09-02'"):
        read_table(tmp_path / "t.xlsx", worksheet="data Copy")


@pytest.mark.parametrize("is_packed", [False, True])
def test_binary_formats(tmp_path, is_packed):
    def read(write, name):
        write(tmp_path / name)
        packed = gzip.compress((tmp_path / name).read_bytes())
        return read_table(saved(tmp_path, packed, f"{name}.gz") if is_packed else tmp_path / name)

    assert_clean(read(TABLE.to_parquet, "a.parquet"))
    assert_clean(read(TABLE.reset_index().assign(Description="x").to_parquet, "b.parquet"))
    assert_clean(read(TABLE.to_excel, "a.xlsx"))
    cells = read(containers.annotated(TABLE, sparse.csr_matrix).write_h5ad, "a.h5ad")
    assert_clean(pd.DataFrame(cells.X.toarray(), cells.obs_names, cells.var_names))
    np.testing.assert_array_equal(read(lambda path: np.save(path, TABLE), "a.npy"), TABLE)


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "utf-16", "utf-16-be", "utf-32"])
def test_text_that_is_not_utf_8_needs_its_encoding(tmp_path, encoding):
    path = saved(tmp_path, CSV.encode(encoding))
    with pytest.raises(ValueError, match=r'not UTF-8.*Excel as "CSV UTF-8", or give its encoding'):
        read_table(path)
    assert_clean(read_table(path, encoding=encoding))
