"""PLINK 1's binary genotypes: a .bed file, with the .bim and .fam files of the same name."""

import contextlib
import csv
import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from .._base.messages import plural
from .._base.types import Array
from .._tables.genotypes import Calls, Genotypes
from .._tables.mapped import watched
from ._contents import Cells, Contents
from ._files import File
from ._names import default_of, names_of, with_family_ids

# Variants that are looked at to see how many samples their last byte holds.
_LOOKED_AT = 10_000


def is_bed(file: File) -> bool:
    """Say whether a file is, or is named as, a .bed file."""
    return file.kind == "bed" or file.suffixes[-1:] == [".bed"]


def read_bed(file: File) -> Contents:
    """Map the file, and read its labels."""
    if file.kind != "bed":
        raise file.error("it does not start as a PLINK .bed file does; write it with --make-bed")
    if file.start[2:3] > b"\x01":
        raise file.error("it is a PLINK 2 .pgen file; convert it with plink2 --make-bed")
    if file.start[2:3] != b"\x01":
        raise file.error("it is in PLINK's old order, by sample; write it again with --make-bed")
    if file.is_packed or file.is_pipe:
        raise file.error("a .bed file is read in place, so unpack it beside its .bim and .fam")
    fam, bim = file.path.with_suffix(".fam"), file.path.with_suffix(".bim")
    samples = _fields(file, fam, [6])
    variants = _fields(file, bim, [5, 6])
    n = len(samples)
    p = len(variants)
    size = file.path.stat().st_size
    width = -(-n // 4)
    if size != 3 + p * width:
        raise file.error(
            f"it has {size:,} bytes, but the {n:,} samples of {fam.name} and the {p:,} variants of "
            f"{bim.name} take {3 + p * width:,}; one file is cut short, or is another study's"
        )
    packed = np.asarray(watched(np.memmap(file.path, np.uint8, "r", 3, (p, width)), file.path))
    problem = _miscount(packed[:: max(p // _LOOKED_AT, 1), [0, -1]], n)
    if problem:
        raise file.error(
            f"it holds {problem} samples than the {n:,} of {fam.name}; check that file"
        )
    # PLINK skips a variant whose position is negative.
    is_kept = (variants.iloc[:, 2] >= 0).to_numpy()
    skipped = p - int(is_kept.sum())
    if skipped:
        file.warn(f"left out {plural(skipped, 'variant')} with a negative position, as PLINK does")
        variants = variants[is_kept]
    names = with_family_ids(
        [names_of(samples[0], "FID", 0), names_of(samples[1], "IID", 0, is_default=True)]
    )
    ids = default_of(names)
    assert ids is not None
    index = pd.Index(np.array(ids.labels, dtype=object), name=ids.title)
    columns = pd.Index(variants[1].to_numpy(), name="variant")
    calls = Calls(packed, np.arange(n), np.flatnonzero(is_kept) if skipped else range(p))
    names += (names_of(columns, "variant", 1, is_default=True),)
    cells = Cells(file, Genotypes(calls, index, columns))
    return Contents(cells, names, given_axis=0, notes=_about_sex(variants[0]))


def _fields(bed: File, path: Path, widths: list[int]) -> pd.DataFrame:
    """Return the first two fields of each line, the third from its end, and the last."""
    if not path.is_file():
        raise bed.error(f"{path.name} must lie beside it")
    with path.open("rb") as lines:
        comments = len(list(itertools.takewhile(lambda line: line[:1] == b"#", lines)))
        lines.seek(0)
        width = min(len(next(itertools.islice(lines, comments, None), b"").split()), 6)
    options: dict[str, object] = {
        "header": None,
        "na_filter": False,
        "quoting": csv.QUOTE_NONE,
        "skiprows": comments,
    }
    options |= {"usecols": [0, 1, width - 3, width - 1], "encoding_errors": "replace"}
    options["dtype"] = {0: "category", 1: object, width - 3: float, width - 1: "category"}
    with contextlib.suppress(ValueError):
        if width in widths:
            fields = pd.read_csv(path, sep=r"\s+", **options)
            if fields.iloc[:, 3].ne("").all():
                return fields
    raise bed.error(f"each line of {path.name} needs six fields; it may be cut short")


def _about_sex(chromosomes: pd.Series) -> tuple[str, ...]:
    counts = chromosomes.value_counts()
    codes = [str(code).upper().removeprefix("CHR") for code in counts.index]
    # PLINK numbers them so in humans, who have no chromosome past 26.
    is_human = all(int(code) <= 26 for code in codes if code.isdecimal())
    count = counts[[code in ("X", "Y", *("23", "24") * is_human) for code in codes]].sum()
    words = f"{count:,} of its variants are on X or Y, so sex may need to be a covariate"
    if count:
        return (words,)
    return ()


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
