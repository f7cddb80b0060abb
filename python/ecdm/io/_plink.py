"""PLINK 1's binary genotypes: a .bed file, with the .bim and .fam files of the same name."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from .._base.types import Array
from .._input.genotypes import Calls, Genotypes
from .._input.mapped import watched
from ._files import File

# Variants that are looked at to see how many samples their last byte holds.
_LOOKED_AT = 10_000


def is_bed(file: File) -> bool:
    """Say whether a file is, or is named as, a .bed file."""
    return file.kind == "bed" or file.suffixes[-1:] == [".bed"]


def read_bed(file: File) -> Genotypes:
    """Map the file, and read its labels."""
    if file.kind != "bed":
        raise file.error("it does not start as a PLINK .bed file does; write it with --make-bed")
    if file.start[2:3] != b"\x01":
        raise file.error("it is in PLINK's old order, by sample; write it again with --make-bed")
    if file.is_packed or file.is_pipe:
        raise file.error("a .bed file is read in place, so unpack it beside its .bim and .fam")
    fam, bim = file.path.with_suffix(".fam"), file.path.with_suffix(".bim")
    samples, variants = _second_column(file, fam, "IID"), _second_column(file, bim, "variant")
    n, p, size = len(samples), len(variants), file.path.stat().st_size
    width = -(-n // 4)
    if size != 3 + p * width:
        raise file.error(
            f"it has {size:,} bytes, but the {n:,} samples of {fam.name} and the {p:,} variants of "
            f"{bim.name} take {3 + p * width:,}; one file is cut short, or is another study's"
        )
    packed = np.asarray(watched(np.memmap(file.path, np.uint8, "r", 3, (p, width)), file.path))
    if problem := _miscount(packed[:: max(p // _LOOKED_AT, 1), [0, -1]], n):
        raise file.error(
            f"it seems to hold {problem} samples than the {n:,} of {fam.name}; check that file"
        )
    return Genotypes(Calls(packed, np.arange(n), range(p)), samples, variants)


def _second_column(bed: File, path: Path, title: str) -> pd.Index:
    if not path.is_file():
        raise bed.error(f"{path.name} must lie beside it")
    options = {"header": None, "dtype": object, "na_filter": False, "quoting": csv.QUOTE_NONE}
    try:
        columns = pd.read_csv(
            path, sep=r"\s+", usecols=[1, 5], encoding_errors="replace", **options
        )
    except ValueError:
        columns = None
    if columns is None or (columns[5] == "").any():
        raise bed.error(f"each line of {path.name} needs six fields; it may be cut short")
    return pd.Index(columns[1].to_numpy(), name=title)


def _miscount(ends: Array, n: int) -> str | None:
    """Say if the .fam is wrong by up to three samples, which the file's size cannot show.

    ``ends`` has the first and the last byte of some variants. Unused bits are the same in all.
    """
    used = 2 * ((n - 1) % 4 + 1)
    if used < 8 and np.ptp(ends[:, 1] >> used):
        return "more"
    is_last_blank = not (ends[:, 1] >> used - 2 & 3).any()
    if used > 2 and len(ends) >= 32 and is_last_blank and (ends[:, 0] & 3).any():
        return "fewer"
    return None
