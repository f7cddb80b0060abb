import gzip

import numpy as np
import pandas as pd
import pytest

from conftest import data_file
from ecdm.io import read_samples, read_sets, read_table

SHEET = "sample,sex,age,batch\n01005,M,53.5,01\nNA,F,,02\n04006,NA,19,01\n"
SETS = {"b10": ["TP53", "NA", "007"], "=a b": ["TP53"]}
GMT = "b10\thttp://x\tTP53\tNA\t007\n=a b\t\tTP53\n"
LONG = "b10,TP53\nb10,NA\n=a b,TP53\nb10,007\n"


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        SHEET,
        SHEET.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        "The study's samples\n\n" + SHEET.replace(",", " ,"),
        "#" + SHEET,
        SHEET.removeprefix("sample,"),
        "\n".join(f'"{k or ""}",{line}' for k, line in enumerate(SHEET.splitlines())),
    ],
)
def test_a_sheet(tmp_path, content):
    sheet = read_samples(saved(tmp_path, "s.csv", content))
    assert (list(sheet.index), list(sheet)) == (["01005", "NA", "04006"], ["sex", "age", "batch"])
    assert sheet["sex"].fillna("?").tolist() == ["M", "F", "?"]
    np.testing.assert_array_equal(sheet["age"], [53.5, np.nan, 19])
    assert sheet["batch"].tolist() == ["01", "02", "01"]


def test_a_sheet_in_excel_or_parquet(tmp_path):
    sheet = read_samples(saved(tmp_path, "s.csv", SHEET))
    sheet.to_excel(tmp_path / "s.xlsx")
    sheet.reset_index().to_parquet(tmp_path / "s.parquet")
    for name in ("s.xlsx", "s.parquet"):
        pd.testing.assert_frame_equal(read_samples(tmp_path / name), sheet)


def test_levels_that_are_not_meant(tmp_path):
    with pytest.raises(ValueError, match=r"line 5.*both 'b10' and 'B10\.'"):
        read_sets(saved(tmp_path, "l.csv", LONG + "B10.,MYC"))
    with pytest.warns(UserWarning, match="line 4.*both 'M' and 'm'"):
        read_samples(saved(tmp_path, "s.csv", SHEET.replace("6,NA", "6,m")))
    with pytest.warns(UserWarning, match="line 6.*numbers but for 'unknown'"):
        read_samples(saved(tmp_path, "s.csv", "id,age\na,1\nb,2\nc,3\nd,4\ne,unknown\n"))


@pytest.mark.parametrize(
    ("content", "classes"),
    [
        ("4 2 1\n# ALL AML\nAML ALL ALL AML\n", ["AML", "ALL", "ALL", "AML"]),
        ("4\t2\t1\t\r\n#ALL\tAML\r\n0\t1\t1\t0\r\n\r\n", ["ALL", "AML", "AML", "ALL"]),
        ("4 2 1\n# ALL AML\nb a a b", ["ALL", "AML", "AML", "ALL"]),
        ("#numeric\n#class\n1.5 2 -3 4\n", [1.5, 2, -3, 4]),
    ],
)
def test_cls(tmp_path, content, classes):
    assert read_samples(saved(tmp_path, "a.cls", content))["class"].tolist() == classes


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gmt", GMT),
        ("a.gmt.gz", gzip.compress(GMT.encode("utf-8-sig"), mtime=0)),
        ("a.GMT", "My sets\n# v2\n" + GMT.replace("\n", "\t\t\r\n\r\n")),
        ("a.gmt", GMT.replace("\t", ",")),
        ("a.csv", LONG),
        ("a.csv", "pathway,gene\n" + LONG),
        (
            "a.tsv",
            "n\tgene_symbol\tgs_name\n" + "".join(f"1\t{m}\t{s}\n" for s in SETS for m in SETS[s]),
        ),
    ],
)
def test_sets(tmp_path, name, content):
    assert list(read_sets(saved(tmp_path, name, content)).items()) == list(SETS.items())


@pytest.mark.parametrize(
    ("read", "name", "content", "message"),
    [
        (read_samples, "s.csv", SHEET + "01005,F,3,02\n", "line 5: the ID '01005' is at 2 too"),
        (read_samples, "s.csv", SHEET + ",F,3,02\n", "line 5: this sample has no ID"),
        (read_samples, "s.csv", SHEET.replace("age", "sex"), "line 1: two columns are called"),
        (read_samples, "a.cls", "5 2 1\n# a b\na b b a\n", "line 1: it promises 5 samples"),
        (read_samples, "a.cls", "a b b a\n", "line 1: a CLS file starts"),
        (read_sets, "a.gmt", GMT + GMT, "line 3: the set 'b10' is at 1 too"),
        (read_sets, "a.gmt", "nothing\n", "holds no set"),
        (read_sets, "a.txt", GMT, "end the file's name in .gmt"),
        (read_sets, "a.csv", LONG + ",MYC\n", "line 5: this member has no set"),
    ],
)
def test_errors(tmp_path, read, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(saved(tmp_path, name, content))


@pytest.mark.slow
def test_real_files():
    path = data_file("gsea/leukemia.gct")
    expected = pd.read_csv(path, sep="\t", skiprows=2, index_col=0, keep_default_na=False)
    pd.testing.assert_frame_equal(read_table(path), expected.iloc[:, 1:], check_names=False)
    classes = read_samples(data_file("gsea/leukemia.cls"))["class"]
    assert classes.tolist() == ["ALL"] * 24 + ["AML"] * 24
    assert len(read_sets(data_file("gsea/go.gmt.gz"))) == 6773
    sheet = read_samples(data_file("all_leukemia_samples.csv"))
    assert (sheet.index[0], sheet.shape, sheet["age"].dtype) == ("01005", (128, 4), float)
