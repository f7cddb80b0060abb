"""Files in which measurements look like IDs, or other numbers look like samples or features."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from ecdm.io import read_samples, read_study
from support import assert_close, linux_only, python


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("sheet", ["table.csv", "copy.csv"])
@pytest.mark.parametrize("place", [0, 3, 8])
@pytest.mark.parametrize("are_counts", [False, True])
def test_measurements_are_never_ids(rng, sheet, place, are_counts):
    values = rng.integers(10**6, size=(20, 8)) if are_counts else rng.normal(size=(20, 8)).round(5)
    frame, groups = pd.DataFrame(values).add_prefix("f"), rng.permutation(["a"] * 8 + ["b"] * 12)
    frame.insert(place, "group", groups)
    for name in ("table.csv", "copy.csv"):
        frame.to_csv(name, index=False)
    study = read_study("table.csv", sheet, traits=["group"])
    assert_close(study.data, values)
    assert list(study.samples["group"]) == list(groups)


def test_a_sheet_in_another_order_is_not_matched_by_its_measurements(rng):
    frame = (
        pd.DataFrame(rng.normal(size=(20, 8)).round(5))
        .add_prefix("f")
        .assign(group=list("ab") * 10)
    )
    frame.to_csv("table.csv", index=False)
    frame[::-1].to_csv("sheet.csv", index=False)
    with pytest.raises(ValueError, match="IDs"):
        read_study("table.csv", "sheet.csv", traits=["group"])


@pytest.mark.parametrize(
    "names",
    [
        None,
        [
            "wavelength",
            "wavenumber",
            *["olive", "corn", "soy", "rape", "palm", "flax", "nut", "hemp"],
        ],
    ],
)
@pytest.mark.parametrize("axis", [0, 1])
def test_spectra_under_wavelengths_and_wavenumbers(rng, names, axis):
    nm, spectra = np.linspace(900, 1700, 120), rng.normal(1, 0.1, (8, 120)).round(4)
    frame = pd.DataFrame(np.vstack([nm.round(2), (1e7 / nm).round(2), spectra]), names)
    (frame.T if axis else frame).to_csv(
        "spectra.csv", header=bool(names and axis), index=bool(names and not axis)
    )
    assert_close(read_study("spectra.csv", axis=axis).data, spectra)


def test_a_second_scale_within_the_range_of_the_spectra(rng):
    nm, spectra = np.linspace(400, 900, 120), rng.normal(2, 1, (12, 120)).round(4)
    np.savetxt("spectra.csv", np.vstack([nm, 1240 / nm, spectra]), "%.4f", ",")
    assert_close(read_study("spectra.csv", axis=0).data, spectra)


def test_samples_that_all_rise_are_kept(rng):
    curves = np.cumsum(rng.lognormal(size=(8, 60)), axis=1).round(3) * [[100], *[[1]] * 7]
    pd.DataFrame(curves).to_csv("curves.csv", header=False, index=False)
    assert_close(read_study("curves.csv", axis=0).data, curves)


@pytest.mark.parametrize("corner", ["", "id"])
@pytest.mark.parametrize("ids", [np.arange(101, 113), np.arange(12) + 0.5])
def test_distances_with_numbers_as_ids(rng, corner, ids):
    points = rng.normal(size=(12, 4))
    pd.DataFrame(cdist(points, points).round(3), ids, ids).to_csv("d.csv", index_label=corner)
    with pytest.raises(ValueError, match="from_distances"):
        read_study("d.csv", axis=0)


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_lower_triangle_of_distances(rng, diagonal):
    rows = [[f"S{i}", *rng.random(i + diagonal).round(3).astype(str)] for i in range(10)]
    Path("d.tsv").write_text("10\n" + "".join("\t".join(row) + "\n" for row in rows))
    with pytest.raises(ValueError, match=r"triangle, as distances.*from_distances"):
        read_study("d.tsv")


@pytest.mark.parametrize("first", [["ID No", "latitude", "depth"], ["latitude", "depth"]])
def test_a_site_s_measurements_before_its_species(rng, first):
    names = ["".join(rng.choice(list("aeioulmnrst"), 8)).title() for _ in range(30)]
    site = pd.DataFrame(
        {
            "ID No": rng.permutation(90)[:20],
            "latitude": rng.uniform(54, 56, 20),
            "depth": rng.integers(40, 200, 20),
        }
    )
    pd.concat([site[first], pd.DataFrame(rng.poisson(3, (20, 30)), columns=names)], axis=1).rename(
        index="St{}".format
    ).to_csv("sites.csv")
    with pytest.raises(ValueError, match=f"{str(first)[1:-1]} may be annotation"):
        read_study("sites.csv", axis=0)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_sample_whose_cells_have_units(rng, axis):
    frame = pd.DataFrame(rng.normal(9, 1, (40, 8)).round(2)).rename(
        index="G{}".format, columns="S{}".format
    )
    frame["S5"] = frame["S5"].astype(str) + " mg"
    (frame if axis else frame.T).to_csv("table.csv")
    pd.DataFrame({"sample": frame.columns, "arm": list("ab") * 4}).to_csv("sheet.csv", index=False)
    with pytest.raises(ValueError, match=r"mg' is not a number"):
        read_study("table.csv", "sheet.csv")


@pytest.mark.parametrize("axis", [0, 1])
def test_parquet_with_an_index_of_two_levels(rng, axis):
    index = pd.MultiIndex.from_product([list("abcd"), [1, 2]], names=["mouse", "day"])
    frame = pd.DataFrame(rng.normal(size=(8, 30)), index).add_prefix("G")
    (frame.T if axis else frame).to_parquet("table.parquet")
    pd.DataFrame({"weight": np.arange(8.0)}, index)[::-1].to_parquet("sheet.parquet")
    study = read_study("table.parquet", "sheet.parquet", traits=["weight", "mouse"])
    assert_close(study.data, frame)
    assert study.samples[["mouse", "weight"]].values.tolist() == [
        [m, k] for k, m in enumerate("aabbccdd")
    ]
    assert list(read_samples("sheet.parquet").index[:2]) == ["d_2", "d_1"]


def test_a_few_large_classes_are_no_subjects(rng, run):
    arm = np.arange(36) % 6
    y = 3 * rng.normal(size=(6, 60))[arm] + rng.normal(size=(36, 60))
    pd.DataFrame(y).rename(index="S{}".format).add_prefix("G").to_csv("table.csv")
    sheet = pd.DataFrame(
        {"ill": np.where(arm < 3, "yes", "no"), "diagnosis": [f"d{k}" for k in arm]}
    )
    sheet.rename(index="S{}".format).to_csv("sheet.csv")
    assert "36 independent samples" in run("means table.csv --samples sheet.csv --group ill")[0]


@linux_only
@pytest.mark.parametrize("limit", [200, 3000, 4500])
def test_a_failed_write_to_a_workbook_gives_the_error_alone(rng, limit):
    pd.DataFrame(rng.normal(size=(40, 9))).rename(index="S{}".format).add_prefix("G").to_csv(
        "table.csv"
    )
    code = f"""
        import resource, sys
        from ecdm._cli import run
        resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, -1))
        sys.stderr = sys.stdout
        sys.argv = "ecdm pca table.csv --axis 0 --out scores.xlsx".split()
        run()
    """
    assert (
        python(code).splitlines()[-1] == "error: scores.xlsx could not be written: File too large"
    )
    assert not Path("scores.xlsx").exists()
