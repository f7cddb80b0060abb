"""The command states its design, and its hints say what they would assume."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecdm._cli import replicates

IDS = [f"S{k}" for k in range(24)]
FILES = "table.csv --samples sheet.csv"


@pytest.fixture(autouse=True)
def _study(run, rng):
    rows = np.arange(24)
    columns = {
        "arm": np.where(rows < 12, "control", "drug"),
        "mouse": rows % 12 + 1,
        "animal": rows // 2,
        "dose": rows // 8 + 1.0,
        "batch": np.where(rows < 16, "early", "late"),
    }
    pd.DataFrame(columns, IDS).to_csv("sheet.csv", index_label="sample")
    table = pd.DataFrame(rng.normal(size=(24, 60)), IDS).add_prefix("G")
    table.T.to_csv("table.csv", index_label="gene")
    small = pd.DataFrame(rng.normal(size=(24, 2)) * [12, 1], IDS, ["age", "score"])
    small.to_csv("small.csv", index_label="sample")
    with open("sets.gmt", "w") as file:
        file.write("set\tna\tG1\tG2\tG3\n")


def test_a_column_that_is_called_the_subject_must_be_settled(run):
    line = f"means {FILES} --group arm"
    assert "give --subjects mouse, for 12 subjects" in run(line, 1)[1]
    assert "Design: 24 independent samples." in run(f"{line} --subjects none")[0]
    assert "Design: within 12 subjects (24" in run(f"{line} --subjects mouse")[0]


@pytest.mark.parametrize("compare", ["between", "within"])
def test_compare_overrides_the_choice(run, compare):
    flags, design = f"--subjects mouse --compare {compare}", f"{compare} 12 subjects (24 samples)"
    assert f"Design: {design}" in run(f"test small.csv {FILES} {flags}")[0]
    assert design in run(f"screen {FILES} --sets sets.gmt --trait dose {flags}")[1]
    assert design in run(f"means {FILES} --group dose {flags}")[0]
    assert "needs --subjects" in run(f"means {FILES} --group dose --compare {compare}", 1)[1]


def test_numbers_as_groups_and_a_group_that_is_not_estimable(run):
    out, err = run(f"means {FILES} --group dose --subjects none")
    assert "the means of 1, 2, 3 " in out
    assert "dose has 1 (8 samples), 2 (8 samples), 3 (8 samples)" in err
    out, err = run(f"means {FILES} --group dose --subjects none --covariates batch")
    assert ("the means of 1, 2 " in out, "given batch (2 levels)" in out) == (True, True)
    assert "contrasts of 3 of dose with 1, 2 are not estimable" in err


def test_a_column_that_holds_the_variance_gets_a_hint(run):
    assert "'age' holds 99." in run("test small.csv table.csv")[1]
    assert "hint" not in run("test small.csv table.csv --scale")[1]


@pytest.mark.parametrize(
    ("of_litter", "of_pup", "flags", "expected"),
    [
        (0, 1, "", "'Bio Replicate'"),
        (1, 1, "", "dam"),
        (1, 1, "--subjects 'Bio Replicate'", "dam"),
        (1, 1, "--subjects dam", None),
        (0, 0, "", None),
    ],
)
def test_replicates_are_refused_by_the_data(run, rng, of_litter, of_pup, flags, expected):
    rows = np.arange(24)
    columns = {"arm": rows // 12, "dam": rows // 4, "Bio Replicate": rows // 2, "rack": rows % 3}
    pd.DataFrame(columns, IDS).to_csv("sheet.csv", index_label="run")
    litters, pups, noise = (rng.normal(size=(24, 60))[rows // size] for size in (4, 2, 1))
    values = of_litter * litters + of_pup * pups + noise + 3 * (rows // 12)[:, None]
    pd.DataFrame(values, IDS).add_prefix("G").to_csv("table.csv")
    _, err = run(f"means {FILES} --group arm {flags}", int(expected is not None))
    err = err.replace('"', "'")  # Windows has the other quotes.
    assert (f"give --subjects {expected}," in err) == (expected is not None)


def test_dates_that_may_be_read_in_two_ways(run):
    dates = [f"{k % 12 + 1}/{k // 12 + 1}/2024" for k in range(24)]
    pd.read_csv("sheet.csv").assign(drawn=dates).to_csv("sheet.csv", index=False)
    assert "day or the month first" in run(f"means {FILES} --group arm --covariates drawn", 1)[1]


def test_subjects_that_are_numbers_stay_apart(run):
    subjects = [f"1.{k}" for k in range(1, 24)] + ["1.23"]
    pd.read_csv("sheet.csv").assign(unit=subjects).to_csv("sheet.csv", index=False)
    assert "between 23 subjects" in run(f"means {FILES} --group arm --subjects unit")[0]


def test_the_replicates_f_test_is_anovas_for_one_feature_and_controls_the_type_i_error_for_many(
    rng,
):
    rows = np.arange(24)
    one, codes = rng.normal(size=(24, 1)), rows // 3
    expected = stats.f_oneway(*one.reshape(8, 3)).pvalue
    z = replicates._likeness(one, np.ones((24, 1)), rows, codes)
    assert stats.norm.sf(z) == pytest.approx(expected, abs=0.005)
    design, scores = np.eye(2)[rows // 12], []
    for _ in range(400):
        noise = rng.normal(size=(24, 80)) + 0.4 * rng.normal(size=(24, 3)) @ rng.normal(
            size=(3, 80)
        )
        scores.append(replicates._likeness(noise + 5 * design[:, :1], design, rows, codes))
    assert 0.1 < np.mean(stats.norm.sf(scores) < 0.2) < 0.28
