"""The examples in the docstrings, the README and the manual run, and print what they show."""

import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ecdm
from conftest import data_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(ecdm.__path__, "ecdm.")]


def test_docstring_examples():
    results = [
        doctest.testmod(importlib.import_module(name), extraglobs={"np": np, "ecdm": ecdm})
        for name in MODULES
    ]
    assert sum(result.attempted for result in results) > 30
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("module", ["ecdm", "ecdm.plot", "ecdm.sklearn"])
def test_every_public_parameter_is_documented(module):
    module = importlib.import_module(module)
    for name in module.__all__:
        public = getattr(module, name)
        assert public.__doc__
        if not (isinstance(public, type) and issubclass(public, Warning)):
            for parameter in inspect.signature(public).parameters:
                assert re.search(rf"\b{parameter}\b[\w, ]* : ", public.__doc__), (name, parameter)


@pytest.mark.parametrize("page", [p for p in PAGES if "```pycon" in p.read_text("utf-8")], ids=str)
def test_page_examples(page, tmp_path, monkeypatch):
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    if "all_leukemia.npz" in text:
        text = text.replace(
            '"all_leukemia.npz"', repr(str(data_file("all_leukemia.npz").resolve()))
        )
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    plt.close("all")
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
