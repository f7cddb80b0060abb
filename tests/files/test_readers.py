"""Pipes, workbooks, other formats and limits; and NumPy's parser against the one by cell."""

import bz2
import decimal
import gzip
import os
import threading
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecdm
from ecdm.io import _body, _files, read_samples, read_sets, read_table
from ecdm.io._numbers import parse
from support import peak_bytes

VALUES = np.random.default_rng(0).normal(size=(300, 6)).round(4)
FRAME = pd.DataFrame(VALUES, [f"g{k}" for k in range(300)], list("ABCDEF"))
CSV = FRAME.to_csv().encode()


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
@pytest.mark.parametrize("content", [CSV, gzip.compress(CSV)], ids=["plain", "gzip"])
def test_a_pipe_is_read_once_and_whole(tmp_path, content):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[content], daemon=True).start()
    np.testing.assert_array_equal(read_table(pipe), VALUES)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2(saved, level):
    np.testing.assert_array_equal(read_table(saved(bz2.compress(CSV, level))), VALUES)


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("mark", [None, ","])
def test_a_numeric_cell_has_no_locale(tmp_path, mark):
    path = workbook(tmp_path / "a.xlsx", ["id", "A", "B"], ["x", 1.234, "0,5"], ["y", 2, 3.125])
    assert read_table(path, decimal=mark).to_numpy().tolist() == [[1.234, 0.5], [2, 3.125]]


def test_formulas_with_no_value(tmp_path):
    path = workbook(tmp_path / "a.xlsx", ["id", "A", "B"], ["x", 1, "=B2*2"], ["y", 2, 3])
    with pytest.raises(ValueError, match=r"C2.*recalculate"):
        read_table(path)


def test_damaged_and_foreign_files(tmp_path, saved):
    good = workbook(tmp_path / "good.xlsx", ["id", "A"], ["x", 1])
    with zipfile.ZipFile(good) as old, zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name)[: -90 if "sheet1" in name else None])
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["numbers"] = VALUES
    with h5py.File(tmp_path / "10x.h5", "w") as file:
        file["matrix/barcodes"] = [b"AAAC"]
    for path, words in [
        (tmp_path / "bad.xlsx", "damaged"),
        (saved(gzip.compress((tmp_path / "other.h5").read_bytes()), "a.h5.gz"), "AnnData"),
        (tmp_path / "10x.h5", "10x.*read_10x_h5"),
        (saved("%%MatrixMarket matrix coordinate\n2 2 1\n1 1 5\n", "a.mtx"), "read_10x_mtx"),
        (saved(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "a.xls"), r"save it as \.xlsx"),
    ]:
        with pytest.raises(ValueError, match=words) as caught:
            read_table(path)
        assert "\n" not in str(caught.value)


def test_a_lone_quotation_mark_in_gct_and_gmt(saved):
    gct = '#1.2\n2\t2\nName\tDescription\tA\tB\ng1\t"5 end\t1\t2\ng2\t3" end\t3\t4\n'
    assert read_table(saved(gct)).to_numpy().tolist() == [[1, 2], [3, 4]]
    gmt = 'one\t"5 end\ta\tb\ntwo\t3" end\tc\td\n'
    assert read_sets(saved(gmt, "a.gmt")) == {"one": ["a", "b"], "two": ["c", "d"]}


def test_parquet_keeps_its_index_and_its_decimals(tmp_path):
    doses = [decimal.Decimal("1.5"), decimal.Decimal("2.25"), decimal.Decimal("4")]
    pd.DataFrame({"arm": list("abc"), "dose": doses}, [17, 4, 9]).to_parquet(tmp_path / "a.parquet")
    sheet = read_samples(tmp_path / "a.parquet")
    assert list(map(str, sheet.index)) == ["17", "4", "9"]
    assert sheet.to_dict("list") == {"arm": list("abc"), "dose": [1.5, 2.25, 4]}


def test_headers_and_ids_that_look_like_something_else(saved):
    assert list(read_samples(saved("id,grp,note\n#1,a,x\n#2,b,\n")).index) == ["#1", "#2"]
    short = read_table(saved("A\tB\tC\ng1\t1\t2\t\ng2\t3\t4\t\n"))
    assert short[["A", "B"]].to_numpy().tolist() == [[1, 2], [3, 4]]
    counts = [[5, 7, 0, 2], [9, 3, 1, 1]]
    assert read_table(saved(pd.DataFrame(counts).to_csv(index=False))).values.tolist() == counts


def test_cls_labels_that_two_programs_read_in_opposite_ways(saved):
    for labels in ("1 1 0 0", "2 2 1 1", "wt wt mut mut", "W W M M"):
        with pytest.raises(ValueError, match="pair differently; write the names"):
            read_samples(saved(f"4 2 1\n# MUT WT\n{labels}\n", "a.cls"))
    for labels in ("0 1 1 0", "1 2 2 1", "mut wt wt mut", "a b b a"):
        sheet = read_samples(saved(f"4 2 1\n# MUT WT\n{labels}\n", "a.cls"))
        assert sheet["class"].tolist() == ["MUT", "WT", "WT", "MUT"]


@pytest.mark.parametrize("pack", [bz2.compress, gzip.compress])
def test_a_small_file_past_the_limit_is_refused_in_bounded_memory(saved, monkeypatch, pack):
    monkeypatch.setattr(_body, "MAX_CELLS", 2**24)
    path = saved(pack(b"id" + b",A" * 50 + b"\n") + pack((b"g" + b",1" * 50 + b"\n") * 20_000) * 20)

    def read():
        with pytest.raises(ValueError, match="limit of 16,777,216 cells"):
            read_table(path)

    assert peak_bytes(read) < 8 * 2**24 / 2


def test_only_a_table_may_pass_the_limit_on_bytes(saved, monkeypatch, tmp_path):
    monkeypatch.setattr(_files, "MAX_BYTES", 2000)
    for content in (CSV, gzip.compress(CSV[:1000]) * 3):
        for read in (read_samples, read_sets):
            with pytest.raises(ValueError, match="limit"):
                read(saved(content))
    assert read_table(saved(CSV)).shape == VALUES.shape
    np.save(tmp_path / "a.npy", np.eye(99))
    assert ecdm.gram(read_table(tmp_path / "a.npy")).n_features == 99


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    sep=st.sampled_from([",", "\t", ";", " "]),
    end=st.sampled_from(["\n", "\r\n"]),
    odd=st.dictionaries(st.integers(1, 299), st.sampled_from(range(7)), max_size=6),
)
def test_odd_lines_anywhere_among_blocks(saved, monkeypatch, sep, end, odd):
    monkeypatch.setattr(_body, "_BATCH_CELLS", 100)
    header, expected = sep.join(["gene", *FRAME]), FRAME.copy()
    lines = [header]
    for k, (name, row) in enumerate(zip(FRAME.index, VALUES.tolist(), strict=True)):
        cells, kind = [name, *map(str, row)], odd.get(k)
        if kind in (0, 1, 2):
            lines.append(("# a remark", "", header)[kind])
        elif kind == 3:
            cells[2], expected.iloc[k, 1] = "#N/A", np.nan
        elif kind == 4:
            cells[3], expected.iloc[k, 2] = "\u22121.5", -1.5
        elif kind in (5, 6):
            name = f"x{sep}{k}" if kind == 5 else f"x\n{k}"
            cells[0], expected = f'"{name}"', expected.rename(index={cells[0]: name})
        lines.append(sep.join(cells).replace(".", "," if sep == ";" else "."))
    found = read_table(saved(end.join(lines) + end))
    pd.testing.assert_frame_equal(found, expected, check_names=False, check_index_type=False)


def test_an_error_in_a_late_block_has_its_line(saved, monkeypatch):
    monkeypatch.setattr(_body, "_BATCH_CELLS", 100)
    lines = CSV.decode().splitlines()
    lines[277] = "g276,1,2,oops,4,5,6"
    with pytest.raises(ValueError, match="line 278: in column 'C', 'oops'"):
        read_table(saved("\n".join(lines)))


FORMATS = ["%r", "%.3f", "%.14e", "%.20E", "%+.15g", "%.0f", '"%g"', " %.8g ", "%.22f"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.floats(-1e40, 1e40) | st.floats(-1e3, 1e3), st.sampled_from(FORMATS), st.sampled_from(".,")
)
def test_numbers_are_rounded_as_python_rounds_them(saved, value, form, mark):
    cell = form % value
    table = read_table(saved(f"id;A;B\nx;{cell.replace('.', mark)};1\ny;2;3\n"), decimal=mark)
    assert table.iloc[0, 0].hex() == float(cell.strip('"')).hex()


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from([*"0123456789.,e-+ _x", "NA", "E"]), max_size=7).map("".join))
def test_a_cell_reads_the_same_in_a_batch_and_alone(saved, cell):
    path = saved(f"id;A;B\nNA;1;5\nx.1;{cell};4\ny,2;2;3\nz;6;9\n")
    for mark in ".,":
        try:
            expected = parse(cell, mark)
        except ValueError:
            with pytest.raises(ValueError, match="line 3"):
                read_table(path, decimal=mark)
        else:
            table = read_table(path, decimal=mark)
            assert list(table.index) == ["NA", "x.1", "y,2", "z"]
            np.testing.assert_equal(table.iloc[1, 0], expected)
