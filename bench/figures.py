"""Draw the manual's pictures again."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from common import data_path, run_sections

DOCS = Path(__file__).parents[1].resolve() / "docs"


def examples() -> None:
    sys.path.insert(0, str(DOCS.with_name("tests")))
    from pages import run_page

    data = data_path("").resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in ("walkthrough.md", "omics.md"):
            run_page(DOCS / page, data.joinpath)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")
        os.chdir(DOCS)


if __name__ == "__main__":
    run_sections(__doc__, examples)
