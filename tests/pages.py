"""Runs the examples of a page of the manual. bench/figures.py uses it to draw the pictures."""

import contextlib
import doctest
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ecdm._cli import main

DATA_FILES = [
    "gsea/leukemia.gct",
    "gsea/leukemia.cls",
    "gsea/go.gmt.gz",
    "all_leukemia_samples.csv",
    *(f"plink/{name}" for name in ("chr1.bed", "chr1.bim", "chr1.fam", "chr2.raw", "pheno.txt")),
    "proteins/pg_matrix.tsv.gz",
    "proteins/samples.txt",
    "airway/counts.csv.gz",
    "airway/samples.csv",
    "breast/mrna.csv",
    "breast/mirna.csv",
]


def lay_out_files(text, find):
    """Put the files that a page reads in the current folder."""
    for name in DATA_FILES:
        if re.search(rf"[ \"]{Path(name).stem}\.", text):
            Path(Path(name).name).write_bytes(find(name).read_bytes())
    if "subtypes.csv" in text:
        Path("subtypes.csv").write_bytes(find("breast/samples.csv").read_bytes())
    if "all_leukemia.csv" in text:
        with np.load(find("all_leukemia.npz")) as data:
            table = pd.DataFrame(data["x"].T, data["probes"], data["samples"])
        table.to_csv("all_leukemia.csv", float_format="%.6f")


def commands_in(text):
    """Return each command of a page's console blocks, with the output shown after it."""
    blocks = "".join(re.findall(r"```console\n(.*?)```", text, re.S)).replace("\\\n", "")
    return re.findall(r"^\$ (?:\.venv/bin/)?ecdm (.*?)\n(.*?)(?=^\$|\Z)", blocks, re.S | re.M)


def run_page(page, find):
    """Return the numbers of examples that failed and that ran."""
    text = page.read_text("utf-8")
    lay_out_files("\n".join(re.findall(r"```(?:pycon|console)\n.*?```", text, re.S)), find)
    code = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.S))
    examples = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, ran = doctest.DocTestRunner(optionflags=flags).run(examples)
    for line, shown in commands_in(text):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            status = main(line.split())
        if status or not doctest.OutputChecker().check_output(shown, out.getvalue(), flags):
            print(f"$ ecdm {line}\n{out.getvalue()}")
            failed += 1
        ran += 1
    return failed, ran
