"""Freeze the installed release: in tests/, ``python -m release.write release/v0_1_0``."""

import json
import sys
import tempfile
from pathlib import Path

from release import program, stored


def write_json(path, values):
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        write_json(folder / "program.json", program.run(Path(scratch)))
    objects = dict(stored.objects())
    write_json(folder / "stored.json", program.plain(objects))
    for name, value in objects.items():
        (folder / f"{name.replace(' ', '_')}.pickle").write_bytes(stored.dumps(name, value))
