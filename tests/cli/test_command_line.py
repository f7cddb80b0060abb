import subprocess
import sys

import numpy as np
import pytest

import ecdm


def run(*arguments):
    command = [sys.executable, "-m", "ecdm", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_example():
    done = run()
    assert (done.returncode, done.stderr) == (0, "")
    assert "the blocks are related" in done.stdout


def test_two_files(tmp_path, rng):
    x, y = rng.normal(size=(2, 30, 12))
    np.save(tmp_path / "x.npy", x)
    np.save(tmp_path / "y.npy", y)
    done = run(tmp_path / "x.npy", tmp_path / "y.npy", "--axis", 1, "--estimator", "u")
    assert repr(ecdm.correlation_test(x.T, y.T, estimator="u")) in done.stdout


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["x.npy"], "two .npy files"),
        (["x.npy", "absent.npy"], "No such file"),
        (["x.npy", "y.csv"], "y.csv is not a .npy file"),
        (["x.npy", "x.npy"], "NaN"),
    ],
)
@pytest.mark.slow
def test_errors_have_no_traceback(tmp_path, names, message):
    np.save(tmp_path / "x.npy", np.full((5, 2), np.nan))
    (tmp_path / "y.csv").write_text("1,2\n" * 5)
    done = run(*(tmp_path / name for name in names))
    assert done.returncode != 0
    assert message in done.stderr
    assert "Traceback" not in done.stderr
