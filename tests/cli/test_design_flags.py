"""The command states its design, and its hints say what they would assume."""

import numpy as np
import pandas as pd
import pytest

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


def test_the_hint_says_what_each_column_would_assume(run):
    out, err = run(f"means {FILES} --group arm")
    assert "Design: 24 independent samples." in out
    mouse, animal = (line for line in err.splitlines() if line.startswith("hint"))
    assert all(
        w in mouse for w in ("--subjects mouse", "12 subjects", "only within", "start again")
    )
    assert "12 subjects, and compare their means" in animal
    assert "Design: within 12 subjects (24" in run(f"means {FILES} --group arm --subjects mouse")[0]


@pytest.mark.parametrize("compare", ["between", "within"])
def test_compare_overrides_the_choice(run, compare):
    flags, design = f"--subjects mouse --compare {compare}", f"{compare} 12 subjects (24 samples)"
    assert f"Design: {design}" in run(f"test small.csv {FILES} {flags}")[0]
    assert design in run(f"screen {FILES} --sets sets.gmt --trait dose {flags}")[1]
    assert design in run(f"means {FILES} --group dose {flags}")[0]
    assert "needs --subjects" in run(f"means {FILES} --group dose --compare {compare}", 1)[1]


def test_numbers_as_groups_and_a_group_that_is_never_compared(run):
    out, err = run(f"means {FILES} --group dose")
    assert "the means of 1, 2, 3 " in out
    assert "dose has 1 (8 samples), 2 (8 samples), 3 (8 samples)" in err
    out, err = run(f"means {FILES} --group dose --covariates batch")
    assert ("the means of 1, 2 " in out, "given batch (2 levels)" in out) == (True, True)
    assert "does not compare 3 of dose with 1, 2" in err


def test_a_column_that_holds_the_variance_gets_a_hint(run):
    assert "'age' holds 99." in run("test small.csv table.csv")[1]
    assert "hint" not in run("test small.csv table.csv --scale")[1]
