"""The examples in the docstrings, the README and the manual run, and print what they show."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ecdm
from conftest import data_file
from pages import run_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ON_REAL_DATA = ("walkthrough", "omics")
PUBLIC_MODULES = ["ecdm", "ecdm.io", "ecdm.plot", "ecdm.sklearn"]
# The first author and the year of "A (2001)", "A, B and C 2001" or "A et al. 2001".
NAME = r"[A-Z][a-zé]+(?:-[A-Z][a-z]+)?"
CITATION = rf"({NAME})(?:(?:, {NAME})* and {NAME}| et al\.)? \(?((?:19|20)\d\d)\b"


def public_objects():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        yield from (getattr(module, name) for name in module.__all__)


def test_docstring_examples():
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for public in public_objects():
        globs = {"np": np, "ecdm": ecdm}
        for examples in finder.find(public, module=False, globs=globs):
            runner.run(examples)
    assert runner.tries > 30
    assert runner.failures == 0


@pytest.mark.parametrize("public", list(public_objects()), ids=lambda public: public.__name__)
def test_every_public_name_is_documented_and_in_the_reference(public):
    assert public.__doc__
    reference = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    assert re.search(rf"^::: ecdm(\.\w+)?\.{public.__name__}$", reference, re.M)
    if inspect.isfunction(public) or "Parameters\n" in public.__doc__:
        for parameter in inspect.signature(public).parameters:
            assert re.search(rf"\b{parameter}\b[\w, ]* : ", public.__doc__), parameter


def test_every_citation_is_in_the_bibliography():
    bibliography = (ROOT / "docs/bibliography.md").read_text("utf-8")
    entries = re.findall(r"^- ([\w-]+)[^(]*\((\d{4})\)", bibliography, re.M)
    cited = {
        citation
        for public in public_objects()
        for citation in re.findall(CITATION, " ".join(public.__doc__.split()))
    }
    assert len(cited) > 10
    assert cited - set(entries) == set()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in ON_REAL_DATA))
        for page in PAGES
        if re.search("```(pycon|console)", page.read_text("utf-8"))
    ],
)
def test_page_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, ran = run_page(page, data_file)
    plt.close("all")
    assert (failed, ran > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


MAIN = "correlation_test correlation_screen feature_contributions group_test mean_test oneway_test"


@pytest.mark.parametrize("name", [*MAIN.split(), "rv_coefficient", "pca", "trace_of_square"])
def test_help_on_a_main_function_needs_no_other(name):
    text = inspect.getdoc(getattr(ecdm, name))
    assert not re.search(r"As in `|^\{[\w, ]+\}$", text, re.M)
    for section in ("Parameters", "Raises", "References", "Examples"):
        assert f"\n{section}\n---" in text
    assert re.search(r"\d+,\s\d+-\d+\.", text.split("References")[1])  # A volume and its pages.


def test_the_example_of_forward_hooks():
    torch = pytest.importorskip("torch")
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/similarity.md").read_text("utf-8"), re.S
    )
    exec(code, names := {})
    with torch.no_grad():
        names["model"](names["loader"].dataset)
    whole = ecdm.rv_matrix(names["outputs"], "u")
    assert abs(names["stream"].matrix - whole).max() < 0.02


def test_the_manual_is_short():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 20_000
