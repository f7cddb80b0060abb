"""Programs written against release 0.1.0 still run, and what it stored still opens."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from release import program, stored
from support import ignore_order, ignore_sizes, python

FROZEN = Path(__file__).with_name("v0_1_0")
STORED = json.loads((FROZEN / "stored.json").read_text())

needs_numpy_2 = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the arrays were pickled by NumPy 2"
)


def assert_same(found, expected, where):
    if isinstance(expected, dict):
        assert list(found) == list(expected), where
        for key in expected:
            assert_same(found[key], expected[key], f"{where}: {key}")
    elif isinstance(expected, list):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-7, abs=1e-12), where
    else:
        assert found == expected, where


@ignore_order
@ignore_sizes
@pytest.mark.slow
def test_the_program_gives_the_released_results(tmp_path):
    assert_same(program.run(tmp_path), json.loads((FROZEN / "program.json").read_text()), "program")


@needs_numpy_2
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", STORED)
def test_released_pickles_open_whole_and_can_be_stored_again(name):
    value = stored.loads((FROZEN / f"{name.replace(' ', '_')}.pickle").read_bytes())
    assert_same(program.plain(value), STORED[name], name)
    assert type(value).__name__ in repr(value)
    assert_same(program.plain(pickle.loads(pickle.dumps(value))), STORED[name], name)


@needs_numpy_2
def test_a_released_pickle_opens_before_ecdm_is_imported():
    code = f"""
        import pickle
        for name in ("square_of_array", "gram", "pca"):
            with open({str(FROZEN)!r} + f"/{{name}}.pickle", "rb") as file:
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
    assert len(ours) == 13
    assert [path for path in ours if re.search(r"\._", path)] == []
