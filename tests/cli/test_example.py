"""A new user's first commands."""

import argparse
import shlex

import pandas as pd

from ecdm._cli import main
from ecdm._cli.arguments import make_parser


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
