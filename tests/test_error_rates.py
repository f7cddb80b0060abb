"""The table of error rates has a row for every public guarantee, and the manual shows it."""

import dataclasses
import importlib
import inspect
import re
import typing
from pathlib import Path

import numpy as np
import pytest

import ecdm
from conftest import data_file

ROOT = Path(__file__).parents[1]


@pytest.fixture
def rows(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    return importlib.import_module("nulls").ROWS


def public_calls():
    for name in ecdm.__all__:
        value = getattr(ecdm, name)
        members = vars(value).items() if inspect.isclass(value) else [(None, value)]
        for key, call in members:
            if inspect.isfunction(call) and not (key or "").startswith("_"):
                yield f"{name}.{key}" if key else name, call


def states_an_error_rate(call):
    result = typing.get_type_hints(call).get("return")
    names = [f.name for f in dataclasses.fields(result)] if dataclasses.is_dataclass(result) else []
    return any(word in name for name in names for word in ("pvalue", "low", "bounds", "reject"))


def test_every_public_guarantee_has_a_row(rows):
    stated = {name for name, call in public_calls() if states_an_error_rate(call)}
    stated.add("count_components")  # Its result is a number, but it takes alpha.
    assert stated == {row.call for row in rows}


def test_the_manual_shows_the_same_rows(rows):
    lines = (ROOT / "docs" / "levels.md").read_text(encoding="utf-8").splitlines()
    start = lines.index("| Call and case | 0.05 | 0.01 | 0.001 | Runs |") + 2
    table = [line.split("|") for line in lines[start : lines.index("", start)]]
    shown = [
        (re.sub(r"^\*\*.+\*\*: ", "", cells[1].strip()), cells[5].split()[0]) for cells in table
    ]
    assert shown == [(row.case, f"{row.runs:,}") for row in rows]


def test_each_row_has_a_name_of_its_own(rows):
    assert len({(row.call, row.case) for row in rows}) == len(rows)  # It is the row's seed.


@pytest.mark.slow
def test_every_row_runs(rows, rng):
    for name in ("all_leukemia.npz", "breast", "gsea"):
        data_file(name)
    results = {row.case: row.run(rng) for row in rows}
    answered = {case: errors for case, errors in results.items() if errors is not None}
    assert len(results) - len(answered) < 4
    for case, errors in answered.items():
        assert errors.shape == (3,), case
        assert np.all((errors >= 0) & (errors <= 1)), case
