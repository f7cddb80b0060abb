"""Run the installed command on files, as a new user would, in an empty folder.

The arguments start the command. By default they are this environment's ``ecdm``.
"""

import csv
import gzip
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

COMMAND = sys.argv[1:] or [str(Path(sysconfig.get_path("scripts"), "ecdm"))]


def run(line: str) -> str:
    """Run a line in the system's shell, which must understand its quotes."""
    start = subprocess.list2cmdline(COMMAND)
    return subprocess.check_output(start + line.removeprefix("ecdm"), shell=True, encoding="utf-8")


def rows(name: str) -> list[dict[str, str]]:
    """Read a table that the command wrote."""
    return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


def check() -> None:
    """Screen the example's sets, then test two parts of its table and find the axes they share."""
    suggested = run('ecdm example "my études"').splitlines()[-1]
    run(f"{suggested} --out found.csv --plot found.png")
    found = {row["name"] for row in rows("found.csv") if float(row["pvalue_adjusted"]) < 0.05}
    assert found == {"set01", "set02", "set03", "set04"}, found

    header, *genes = Path("my études/counts.csv").read_text().splitlines(keepends=True)
    Path("odd.csv").write_text("".join([header, *genes[:200:2]]))
    Path("even.csv.gz").write_bytes(gzip.compress("".join([header, *genes[1:200:2]]).encode()))
    run("ecdm test odd.csv even.csv.gz --transform lograrefied --out test.csv")
    (result,) = rows("test.csv")
    assert float(result["pvalue"]) < 0.001, result

    sheet = '--samples "my études/samples.csv" --color group'
    outputs = "--out axes.csv --plot axes.png"
    run(f"ecdm axes odd.csv even.csv.gz {sheet} --transform lograrefied {outputs}")
    is_high = [float(row["x_axis1"]) > 0 for row in rows("axes.csv")]
    assert is_high == [is_high[0]] * 12 + [not is_high[0]] * 12, is_high
    assert all(Path(name).read_bytes()[1:4] == b"PNG" for name in ("found.png", "axes.png"))


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    try:
        check()
    finally:
        os.chdir(Path(folder).parent)
print("ecdm screen, ecdm test and ecdm axes work")
