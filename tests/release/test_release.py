"""What each release stored still opens."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecdm
from release import stored
from release.contents import plain
from support import ignore_order, ignore_sizes, python

HERE = Path(__file__).parent
# Each release's folder, and the version of the stored format that it wrote.
FORMATS = {
    "v0_1_0": 1,
    "v0_2_0": 2,
    "v0_3_0": 3,
    "v0_4_0": 4,
    "v0_4_0_final": 4,
    "v0_5_0": 5,
    "v0_6_0": 6,
}
STORED = {name: json.loads((HERE / name / "stored.json").read_text()) for name in FORMATS}
TABLES = sorted(path for path in HERE.glob("v*/*") if path.suffix not in (".pickle", ".json"))

needs_numpy_2 = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the arrays were pickled by NumPy 2"
)


# What a stored object's methods work out anew, and the changelog says has risen: the upper end of
# a stream's interval, and the least pilot for "moments".
RAISED = re.compile(r"stream( of kernels)?: 2: high|(power|region) by moments: 0: 3")


def assert_same(found, expected, where):
    if RAISED.fullmatch(where):
        assert found > expected, where
    elif isinstance(expected, dict):
        assert list(found) == list(expected), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}: {key}")
    elif isinstance(expected, list):
        for k, (one, other) in enumerate(zip(found, expected, strict=True)):
            assert_same(one, other, f"{where}: {k}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-12), where
    else:
        assert found == expected, where


@needs_numpy_2
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(("release", "name"), [(r, name) for r in STORED for name in STORED[r]])
@ignore_sizes
def test_released_pickles_open_whole_and_can_be_stored_again(release, name):
    version, expected = FORMATS[release], STORED[release][name]
    value = stored.loads((HERE / release / f"{name.replace(' ', '_')}.pickle").read_bytes())
    assert_same(plain(value, version), expected, name)
    shown = r"read \d+ samples" if name.startswith("study") else type(value).__name__
    assert re.search(shown, repr(value))
    assert_same(plain(pickle.loads(pickle.dumps(value)), version), expected, name)
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        assert hasattr(value, field.name)


@pytest.mark.filterwarnings("ignore:.*columns of text were left out")
@pytest.mark.parametrize("path", TABLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_released_commands_tables_open_whole(path):
    if path.suffix == ".xlsx":
        expected = pd.read_excel(path)
    else:
        expected = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t")
    names = [text.removeprefix("'") for text in expected.iloc[:, 0]]
    expected = expected.iloc[:, 1:].select_dtypes("number").dropna(axis=1, how="all")
    table = ecdm.io.read_table(path)
    assert list(table.index) == names
    np.testing.assert_allclose(table[list(expected)], expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["power_design", "region_design"])
def test_a_design_that_was_stored_without_its_method_keeps_the_published_rule(name):
    assert stored.loads((HERE / "v0_1_0" / f"{name}.pickle").read_bytes()).method == "normal"


@needs_numpy_2
def test_a_released_pickle_opens_before_ecdm_is_imported():
    code = f"""
        import pickle
        for name in ("square_of_array", "gram", "pca"):
            with open({str(HERE / "v0_1_0")!r} + f"/{{name}}.pickle", "rb") as file:
                print(type(pickle.load(file)).__name__)
    """
    assert python(code, prelude="").split() == ["CovarianceSquare", "Gram", "PCAResult"]


@ignore_order
@ignore_sizes
def test_new_pickles_name_public_paths_only():
    seen = set()
    for name, value in stored.objects():
        stored.loads(stored.dumps(name, value), seen)
    ours = [path for path in seen if path.startswith("ecdm")]
    assert len(ours) == 31
    # A .bed table has no public class, so these two paths are part of the stored format.
    genotypes = {"ecdm._input.genotypes.Genotypes", "ecdm._input.genotypes.Calls"}
    assert {path for path in ours if re.search(r"\._", path)} == genotypes
