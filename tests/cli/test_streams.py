"""The command as a process, whose streams may be closed or full."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs a shell")]

SCREEN = "screen counts.csv --samples samples.csv --sets sets.gmt --trait group --transform log2"


@pytest.fixture(autouse=True)
def _study(run):
    run("example .")


def process(line, **streams):
    command = f"{sys.executable} -m ecdm {line}"
    return subprocess.run(command, shell=True, text=True, **{"stderr": subprocess.PIPE} | streams)


def test_the_file_is_written_though_no_one_reads_the_notes():
    Path("found.csv").write_text("old")
    Path("found.csv").chmod(0o640)
    gone, pipe = os.pipe()
    os.close(gone)
    assert process(f"{SCREEN} --out found.csv", stdout=pipe, stderr=pipe).returncode == 0
    os.close(pipe)
    assert Path("found.csv").read_text().startswith("name,size")
    assert stat.S_IMODE(Path("found.csv").stat().st_mode) == 0o640


def test_a_closed_stdout():
    done = process(f"{SCREEN} --out found.csv >&-")
    assert (done.returncode, "Traceback" in done.stderr) == (0, False)
    assert Path("found.csv").exists()


@pytest.mark.parametrize("line", [SCREEN, "pca counts.csv --transform log2"])
def test_a_full_stdout(line):
    done = process(f"{line} >/dev/full")
    assert done.returncode == 1
    assert done.stderr.endswith("error: stdout could not be written: No space left on device\n")
