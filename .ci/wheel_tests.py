"""Test a wheel in this environment as cibuildwheel does, from its settings in pyproject.toml."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import tomllib

project = Path(__file__).resolve().parents[1]
settings = tomllib.loads((project / "pyproject.toml").read_text())["tool"]["cibuildwheel"]
wheel = f"{sys.argv[1]}[{','.join(settings['test-extras'])}]"
install = [sys.executable, "-m", "pip", "install", "-q", wheel, *settings["test-requires"]]
subprocess.run(install, check=True)

os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
with tempfile.TemporaryDirectory() as elsewhere:
    for command in settings["test-command"]:
        subprocess.run(command.format(project=project), shell=True, check=True, cwd=elsewhere)
