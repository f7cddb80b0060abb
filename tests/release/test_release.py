"""Programs written against each release still run, and what it stored still opens."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import ecdm
from release import (
    program,
    program_0_2,
    program_0_3,
    program_0_4,
    program_0_4_final,
    program_0_5,
    stored,
)
from support import ignore_order, ignore_sizes, python

HERE = Path(__file__).parent
PROGRAMS = {"v0_1_0": program, "v0_2_0": program_0_2, "v0_3_0": program_0_3, "v0_4_0": program_0_4}
PROGRAMS |= {"v0_4_0_final": program_0_4_final, "v0_5_0": program_0_5}
STORED = {name: json.loads((HERE / name / "stored.json").read_text()) for name in PROGRAMS}

needs_numpy_2 = pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="the arrays were pickled by NumPy 2"
)


# The changelog's corrected p-values, by their places in the programs' results: those of the mean
# tests by "moments", and of `structure_test`. Each of the first can only have risen.
_GROUPS = "group_test (independent|between moments|of a Gram)|missing (mean|drop): 10|single means"
RAISED = re.compile(
    rf"v0_1_0: tall: 1: (log_)?pvalue|v0_3_0: ({_GROUPS}): (0: (log_)?pvalue|3)"
    r"|v0_3_0: ecdm means zeros.csv .*: 1: 0: 1|v0_4_0: ecdm means words.csv .*: 1: 0: 1"
    r"|v0_4_0: (adaptive groups|permanova): (0: 0: (log_)?pvalue|0: 3|2: total)"
    r"|v0_4_0: means.xlsx: (0: 1: 0: 1|1: 2: 0: [56])"
)
REPLACED = re.compile(
    r"v0_2_0: structure_test \w+: (log_)?pvalue|v0_3_0: structure: (0: (log_)?pvalue|1|2)"
)


def assert_same(found, expected, where):
    if RAISED.fullmatch(where):
        assert found > expected, where
    elif REPLACED.fullmatch(where):
        assert type(found) is type(expected), where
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


@ignore_order
@ignore_sizes
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:'str' is not supported as a fill value")  # Their own pandas.
@pytest.mark.parametrize("release", PROGRAMS)
def test_the_program_gives_the_released_results(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = json.loads((HERE / release / "program.json").read_text())
    assert_same(PROGRAMS[release].run(tmp_path), expected, release)


@needs_numpy_2
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(("release", "name"), [(r, name) for r in STORED for name in STORED[r]])
@ignore_sizes
def test_released_pickles_open_whole_and_can_be_stored_again(release, name):
    plain, expected = PROGRAMS[release].plain, STORED[release][name]
    value = stored.loads((HERE / release / f"{name.replace(' ', '_')}.pickle").read_bytes())
    assert_same(plain(value), expected, name)
    assert ("read 24 samples" if name.startswith("study") else type(value).__name__) in repr(value)
    assert_same(plain(pickle.loads(pickle.dumps(value))), expected, name)
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        assert hasattr(value, field.name)


@pytest.mark.filterwarnings("ignore:.*columns of text were left out")
@pytest.mark.parametrize(
    ("release", "name"),
    [(r, name) for r in PROGRAMS for name in getattr(PROGRAMS[r], "TABLES", ())],
)
def test_the_released_commands_tables_open_whole(release, name):
    path = HERE / release / name
    expected = program_0_2.open_table(path)
    names = [text.removeprefix("'") for text in expected.iloc[:, 0]]
    expected = expected.iloc[:, 1:].select_dtypes("number").dropna(axis=1, how="all")
    table = ecdm.io.read_table(path)
    assert list(table.index) == names
    np.testing.assert_allclose(table[list(expected)], expected, rtol=1e-12)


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
    for name, value in [*stored.objects(), *program_0_5.objects()]:
        stored.loads(stored.dumps(name, value), seen)
    ours = [path for path in seen if path.startswith("ecdm")]
    assert len(ours) == 31
    # A .bed table has no public class, so these two paths are part of the stored format.
    genotypes = {"ecdm._input.genotypes.Genotypes", "ecdm._input.genotypes.Calls"}
    assert {path for path in ours if re.search(r"\._", path)} == genotypes
