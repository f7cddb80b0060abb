"""Freeze the installed release: in tests/, ``python -m release.write program_0_4 v0_4_0``."""

import importlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from release import stored


def write_json(path, values):
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in values.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    program = importlib.import_module(f"release.{sys.argv[1]}")
    folder = Path(__file__).resolve().with_name(sys.argv[2])
    folder.mkdir()  # A frozen release is never written again.
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_json(folder / "program.json", program.run(Path(scratch)))
        for name in program.TABLES:
            shutil.copy(name, folder)
        os.chdir(folder)
    objects = dict([*stored.objects(), *program.objects()])
    write_json(folder / "stored.json", program.plain(objects))
    for name, value in objects.items():
        (folder / f"{name.replace(' ', '_')}.pickle").write_bytes(stored.dumps(name, value))
