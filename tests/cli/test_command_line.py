import subprocess
import sys

import numpy as np
import pytest

import ecdm


def run(*arguments):
    command = [sys.executable, "-m", "ecdm", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_version():
    assert run("--version").stdout == f"ecdm {ecdm.__version__}\n"


def test_two_arrays(tmp_path, rng):
    x, y = rng.normal(size=(2, 30, 12))
    np.save(tmp_path / "x.npy", x)
    np.save(tmp_path / "y.npy", y)
    done = run("test", tmp_path / "x.npy", tmp_path / "y.npy", "--axis", 1)
    assert repr(ecdm.correlation_test(x.T, y.T)) in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "required: command"),
        (["x.npy", "x.npy"], "invalid choice"),
        (["test", "x.npy", "absent.npy"], "No such file"),
        (["test", "x.npy", "x.npy", "--axis", "0"], "NaN"),
    ],
)
@pytest.mark.slow
def test_errors_have_no_traceback(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", np.full((5, 2), np.nan))
    done = run(*words)
    assert done.returncode != 0
    assert message in done.stderr
    assert "Traceback" not in done.stderr
