"""Time the screen of GSEA's leukemia example as a process, from its files to its table."""

import subprocess
import sys
import tempfile
from functools import partial

from common import best_times, data_path, header, row, run_sections


def screen() -> None:
    table, classes, sets = (
        data_path(f"gsea/{name}").resolve()
        for name in ("leukemia.gct", "leukemia.cls", "go.gmt.gz")
    )
    whole = ["-m", "ecdm", "screen", table, "--samples", classes, "--sets", sets]
    commands = {
        "`ecdm screen`": [*whole, "--transform", "log2", "--out", "screen.csv"],
        "importing pandas and `scipy.special`": ["-c", "import pandas, scipy.special"],
    }
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        times = best_times(
            {name: partial(run, [sys.executable, *c]) for name, c in commands.items()}, 3
        )
    header("process", "seconds")
    for name, seconds in times.items():
        row(name, f"{seconds:.1f}")


if __name__ == "__main__":
    run_sections(__doc__, screen)
