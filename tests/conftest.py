import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from ecdm._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in several processes, so their own BLAS must not spin. The workers inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


DATA = Path(os.environ.get("ECDM_TEST_DATA", Path(__file__).parents[2] / "shared/data")).resolve()


def data_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is absent; set ECDM_TEST_DATA to the folder that holds it")
    return path


@pytest.fixture
def rng():
    return np.random.default_rng(20130)


@pytest.fixture
def single_at_any_size(monkeypatch):
    """Small data takes the float32 route too, though it is slower there."""
    monkeypatch.setattr("ecdm._base.options._LEAST_FOR_SINGLE", 0)


@pytest.fixture(scope="session")
def leukemia():
    """The ALL data of Chiaretti et al. (2004): 95 B-cell rows, then 33 T-cell rows."""
    with np.load(data_file("all_leukemia.npz")) as file:
        return file["x"]


@pytest.fixture(scope="session")
def published():
    return json.loads(data_file("all_leukemia_expected.json").read_text())


@pytest.fixture
def study(rng):
    """A trait on 40 labelled patients, and 300 named genes whose first 30 correlate with it."""
    import pandas as pd

    patients = [f"P{i:02}" for i in range(40)]
    t = pd.Series(rng.normal(size=40), patients, name="t")
    values = rng.normal(size=(40, 300))
    values[:, :30] += t.to_numpy()[:, None]
    return t, pd.DataFrame(values, patients, [f"G{k}" for k in range(300)])


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder of its own, and returns what it wrote to stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        try:
            found = main(shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line))
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert found == status, err
        return out, err

    return command
