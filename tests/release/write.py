"""Freeze what the installed release stores: in tests/, ``python -m release.write v0_7_0``."""

import json
import sys
import tempfile
from pathlib import Path

from ecdm._cli import main
from release import stored
from release.contents import plain

STUDY = "{0}/counts.csv --samples {0}/samples.csv --transform lograrefied"
# The command's tables, by the line that writes them.
TABLES = {
    "screen.csv": f"screen {STUDY} --sets {{0}}/sets.gmt --trait group",
    "test.csv": "test {0}/counts.csv {0}/proteins.csv --transform lograrefied,none",
    "means.xlsx": f"means {STUDY} --group group",
    "scores.tsv": f"pca {STUDY}",
}

if __name__ == "__main__":
    folder = Path(__file__).resolve().with_name(sys.argv[1])
    folder.mkdir()  # A frozen release is never written again.
    tempfile.tempdir = "."  # Tables and studies name their files, and should name no machine.
    with tempfile.TemporaryDirectory() as scratch:
        main(["example", scratch])
        for name, line in TABLES.items():
            assert main([*line.format(scratch).split(), "--out", str(folder / name)]) == 0
    objects = dict(stored.objects())
    lines = [f"{json.dumps(name)}: {json.dumps(plain(value))}" for name, value in objects.items()]
    (folder / "stored.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, value in objects.items():
        (folder / f"{name.replace(' ', '_')}.pickle").write_bytes(stored.dumps(name, value))
