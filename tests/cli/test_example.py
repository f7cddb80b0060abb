"""A new user's first commands."""

import argparse
import gc
import gzip
import os
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecdm
from ecdm._cli import main
from ecdm._cli.arguments import make_parser
from ecdm._cli.messages import quoted


def test_the_examples_own_command_finds_the_planted_sets(tmp_path, capsys):
    folder, out = tmp_path / "my study", tmp_path / "found.csv"
    assert main(["example", str(folder)]) == main(["example", str(folder)]) == 0
    suggested = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert main([*suggested[1:], "--out", str(out), "--plot", str(tmp_path / "a.svg")]) == 0
    shown = capsys.readouterr()
    assert "set01 rises with treatment" in shown.out
    assert "set01 rises with treatment" in (tmp_path / "a.svg").read_text()
    assert "up means higher in 'treated'" in shown.err
    found = pd.read_csv(out, index_col="name")
    assert list(found.index[found["pvalue_adjusted"] < 0.05]) == list(
        found.index[found["description"] != "unrelated"]
    )
    assert set(found.loc["set01", "directions"].split()) == {"up"}
    assert set(found.loc["set02", "directions"].split()) == {"down"}
    both = zip(*found.loc["set03", ["drivers", "directions"]].str.split(), strict=True)
    assert {(int(gene[1:]) % 2, way) for gene, way in both} == {(1, "up"), (0, "down")}


def test_every_flag_has_help():
    (commands,) = [a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for command in commands.choices.values():
        assert [action.dest for action in command._actions if not action.help] == []
        assert command.format_help()


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (r"demo\counts.csv", r"demo\counts.csv"),
        (r"my study\a.csv", r'"my study\a.csv"'),
        ("R&D", '"R&D"'),
        ("patient's", '"patient\'s"'),
        ('5" disk', '"5"" disk"'),
        ("a b\\", '"a b\\\\"'),
        ("", '""'),
    ],
)
def test_hints_are_quoted_as_windows_takes_them(monkeypatch, word, expected):
    monkeypatch.setattr("sys.platform", "win32")
    assert quoted(word) == expected


def test_redirected_output_is_utf8_on_both_streams(tmp_path):
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for words, stream in ((["example", "研究"], "stdout"), (["pca", "研究.csv"], "stderr")):
        line = [sys.executable, "-m", "ecdm", *words]
        done = subprocess.run(line, capture_output=True, cwd=tmp_path, env=env)
        assert "研究" in getattr(done, stream).decode()


@pytest.mark.parametrize("order", "CF")
def test_an_unpacked_copy_is_removed(rng, tmp_path, monkeypatch, order):
    x, scratch = np.asarray(rng.normal(size=(6, 90)), order=order), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    with gzip.open(tmp_path / "x.npy.gz", "wb") as file:
        np.save(file, x)
    table = ecdm.io.read_table(tmp_path / "x.npy.gz")
    gc.collect()
    assert np.array_equal(table, x)
    del table
    gc.collect()
    assert list(scratch.iterdir()) == []
