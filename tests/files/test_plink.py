"""PLINK's files, against bed-reader and against PLINK's own text form."""

import pickle

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed

import ecdm
from conftest import data_file
from ecdm.io import read_study, read_table
from support import assert_close, ignore_order, peak_bytes

FILLED = {"missing": "mean", "scale": True}


def written(folder, rng, n, p, share=0.05):
    values = rng.binomial(2, rng.uniform(0.05, 0.5, p), (n, p)).astype(np.float32)
    values[rng.random((n, p)) < share] = np.nan
    labels = {"iid": [f"{i:03}" for i in range(n)], "sid": [f"rs{k}" for k in range(p)]}
    to_bed(folder / "a.bed", values, labels, num_threads=1)
    return folder / "a.bed"


@pytest.mark.parametrize("n", [4, 5, 6, 7, 41])
def test_values_and_labels_equal_bed_readers(tmp_path, rng, n):
    path = written(tmp_path, rng, n, 70)
    found, expected = read_table(path), open_bed(path)
    values = expected.read(num_threads=1)
    np.testing.assert_array_equal(found, values)
    assert (list(found.index), list(found.columns)) == (list(expected.iid), list(expected.sid))
    part = found[::-1, 5:][[0, 2], np.arange(65) % 3 == 0]
    np.testing.assert_array_equal(part, values[::-1, 5:][[0, 2], ::3])
    assert (list(part.index), list(part.columns)) == (
        list(expected.iid[[-1, -3]]),
        list(expected.sid[5::3]),
    )


def test_the_real_file_equals_its_text_form():
    raw = pd.read_csv(data_file("plink/chr1.raw"), sep=" ", dtype={"IID": str})
    found = read_table(data_file("plink/chr1.bed"))
    np.testing.assert_array_equal(found, raw.iloc[:, 6:])
    assert list(found.index) == list(raw["IID"])


@ignore_order
@pytest.mark.parametrize(("n", "p"), [(30, 300), (301, 20), (650, 300)])
@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_it_is_taken_wherever_data_is(tmp_path, rng, n, p, missing):
    data = read_table(written(tmp_path, rng, n, p, 0.5 / n))
    frame = pd.DataFrame(np.asarray(data), data.index, data.columns)
    t, options = pd.Series(rng.normal(size=n), data.index)[::-1], FILLED | {"missing": missing}
    sets, joined = {"a": data.columns[:9], "b": data.columns[5::2]}, options | {"align": "labels"}

    def results(x, first, second):
        return [
            ecdm.gram(x, **options).matrix,
            ecdm.pca(x, 2, "nrm", **options).vectors,
            ecdm.correlation_test(t, x, covariates=t**2, **joined).pvalue,
            ecdm.correlation_screen(t, x, sets, **joined).pvalue,
            ecdm.correlation_screen(t, x, sets, adaptive=True, **joined).pvalue,
            ecdm.feature_contributions(t, x, **joined).contribution,
            ecdm.mean_test(first, second, **options).pvalue,
        ]

    expected = results(frame, frame[:13], frame[13:])
    for found, clean in zip(results(data, data[:13], data[13:]), expected, strict=True):
        assert_close(found, clean, 1e-9)
    assert_close(ecdm.gram(data, precision="single", **options).matrix, expected[0], 2e-6)


@ignore_order
@pytest.mark.usefixtures("single_at_any_size")
def test_without_options(tmp_path, rng):
    data = read_table(written(tmp_path, rng, 21, 90, 0))
    values = np.asarray(data)
    assert_close(ecdm.trace_of_square(data, "chen-qin"), ecdm.trace_of_square(values, "chen-qin"))
    assert_close(ecdm.gram(data, precision="single").matrix, ecdm.gram(values).matrix)
    stored = pickle.dumps(ecdm.covariance_square(data))
    assert b"ecdm._" not in stored
    assert_close(pickle.loads(stored).diagonal(), ecdm.covariance_square(values).diagonal())
    with pytest.raises(ValueError, match="samples are in rows"):
        ecdm.gram(data, axis=1)


def test_a_missing_call_is_named_and_nothing_is_unpacked_whole(tmp_path, rng):
    data = read_table(written(tmp_path, rng, 200, 20_000))
    with pytest.raises(ValueError, match=r"row '000', column 'rs\d+'.*missing='mean'"):
        ecdm.gram(data)
    assert peak_bytes(lambda: ecdm.pca(data, 2, "nrm", **FILLED)) < 200 * 20_000


def rewrite(suffix, change):
    def damage(path):
        path.with_suffix(suffix).write_bytes(change(path.with_suffix(suffix).read_bytes()))

    return damage


def without_lines(count):
    return lambda text: b"".join(text.splitlines(True)[:-count])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (rewrite(".bed", lambda b: b[:-5]), "it has 598 bytes, but the 22 samples .* take 603"),
        (rewrite(".bed", lambda b: b""), "does not start as a PLINK"),
        (rewrite(".bed", lambda b: b"ab" + b[2:]), "does not start as a PLINK"),
        (rewrite(".bed", lambda b: b[:2] + b"\0" + b[3:]), "old order"),
        (rewrite(".bed", lambda b: b[:2] + b"\x10" + b[3:]), r"PLINK 2 \.pgen"),
        (rewrite(".fam", without_lines(4)), "the 18 samples of a.fam"),
        (rewrite(".fam", without_lines(1)), "more samples than the 21 of a.fam"),
        (rewrite(".fam", lambda b: b""), "a.fam needs six fields"),
        (rewrite(".bim", without_lines(1)), "99 variants of a.bim"),
        (rewrite(".bim", lambda b: b[:-6]), "a.bim needs six fields"),
        (lambda path: path.with_suffix(".bim").unlink(), "a.bim must lie beside it"),
    ],
)
def test_damaged_files(tmp_path, rng, damage, message):
    damage(path := written(tmp_path, rng, 22, 100))
    with pytest.raises(ValueError, match=f"a.bed: .*{message}"):
        read_table(path)


def test_a_fam_with_a_line_too_many(tmp_path, rng):
    rewrite(".fam", lambda b: b + b"x x 0 0 0 -9\n")(path := written(tmp_path, rng, 22, 100))
    with pytest.raises(ValueError, match="fewer samples than the 23"):
        read_table(path)


def test_forms_of_the_text_files(tmp_path, rng):
    path = written(tmp_path, rng, 8, 40)
    whole = np.asarray(read_table(path))
    rows = [f"{'X' if k > 36 else 1} rs{k} {-5 if k in (3, 9) else k} A C\n" for k in range(40)]
    path.with_suffix(".bim").write_text("# five columns\n" + "".join(rows))
    rewrite(".fam", lambda b: b"#FID IID PAT MAT SEX PHENO1\n" + b)(path)
    with pytest.warns(UserWarning, match="2 variants with a negative position"):
        study = read_study(path)
    np.testing.assert_array_equal(study.data, np.delete(whole, [3, 9], axis=1))
    assert "rs3" not in study.data.columns
    assert "3 of its variants are on X or Y" in repr(study)


@pytest.mark.parametrize("header", ["FID IID status\n", "#FID IID status\n", ""])
def test_iids_that_repeat_across_families(tmp_path, rng, run, header):
    values = rng.binomial(2, 0.4, (12, 50)).astype(np.float32)
    families, ids = np.repeat(list("abcd"), 3), np.tile(list("123"), 4)
    order = np.r_[6:12, 0:6]  # The IIDs alone are then the same.
    for name, rows in (("a.bed", np.arange(12)), ("b.bed", order)):
        to_bed(name, values[rows], {"fid": families[rows], "iid": ids[rows]}, num_threads=1)
    assert "rv              1\n" in run("test a.bed b.bed")[0]
    assert ecdm.rv_coefficient(read_table("a.bed"), read_table("b.bed")) == pytest.approx(1)
    lines = [f"{families[k]} {ids[k]} {k}.5\n" for k in order]
    (tmp_path / "pheno.txt").write_text(header + "".join(lines))
    study = read_study("a.bed", "pheno.txt", traits=[None])
    assert study.samples.iloc[:, -1].tolist() == list(np.arange(12) + 0.5)


@pytest.mark.parametrize("name", ["{}", "S{}"])
def test_files_of_plink_1_with_no_header(tmp_path, rng, name):
    ids, scores = [name.format(k + 101) for k in range(10)], rng.normal(size=(10, 3)).round(4)
    to_bed(tmp_path / "a.bed", np.ones((10, 9)), {"fid": ids, "iid": ids}, num_threads=1)
    frame = pd.DataFrame(scores, pd.MultiIndex.from_arrays([ids, ids]))[::-1]
    frame.to_csv(tmp_path / "a.eigenvec", sep=" ", header=False)
    frame[0].to_csv(tmp_path / "pheno.txt", sep=" ", header=False)
    study = read_study(tmp_path / "a.bed", tmp_path / "a.eigenvec")
    np.testing.assert_array_equal(study.samples[["3", "4", "5"]], scores)
    study = read_study(tmp_path / "a.eigenvec", tmp_path / "pheno.txt", traits=[None])
    assert list(study.data.index) == ids[::-1]
    np.testing.assert_array_equal(study.data, scores[::-1])
    np.testing.assert_array_equal(study.samples, scores[::-1, :1])


def test_plinks_codes_for_missing(tmp_path, rng):
    path, codes = written(tmp_path, rng, 9, 20), [0, 1, 2] * 3
    columns = {"IID": read_table(path).index, "asthma": codes, "SEX": codes[::-1], "kids": codes}
    sheet = tmp_path / "pheno.txt"
    pd.DataFrame(columns | {"site": ["NONE", *"ab" * 4]}).to_csv(sheet, sep=" ", index=False)
    with pytest.raises(ValueError, match=r"0 in column 'asthma' may be a value.*levels"):
        read_study(path, sheet, traits=["asthma"])
    assert len(read_study(path, sheet, traits=["asthma"], levels=[1, 2]).data) == 6
    assert len(read_study(path, sheet, traits=["asthma"], levels=[0, 1, 2]).data) == 9
    assert len(read_study(path, sheet, traits=["site", "kids"]).data) == 8
    assert len(read_study(path, sheet, traits=["site", "SEX"]).data) == 5
