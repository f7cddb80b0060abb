"""Hints that another flag may suit a study better."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .library import Data, Floats, Genotypes, dense, examples
from .messages import quoted

# So many values are looked at.
_SMALL = 2**19


def some_of(data: Data) -> Floats:
    """Return evenly spaced features, with NaN for what is not finite."""
    n, p = data.shape
    columns = np.arange(0, p, max(n * p // _SMALL, 1))
    if isinstance(data, Genotypes):
        return np.asarray(data[:, columns])
    some = dense((data.to_numpy() if isinstance(data, pd.DataFrame) else data.X)[:, columns])
    return np.where(np.isfinite(some), some, np.nan).astype(np.float64)


def about_absence(data: Data, path: str, trait: Any) -> Iterator[str]:
    """Yield a hint if features are absent from one group, more often than chance would have it."""
    if trait is None or isinstance(data, Genotypes) or not 2 <= trait.nunique() <= len(trait) / 2:
        return
    is_missing = np.isnan(some_of(data))
    codes = pd.factorize(trait)[0]
    shares = np.array([is_missing[codes == k].mean(axis=0) for k in range(codes.max() + 1)])
    count = np.count_nonzero((shares.max(axis=0) == 1) & (shares.min(axis=0) == 0))
    # If each feature's gaps fell at random, they would fill the smallest group this often.
    n = len(codes)
    least = np.bincount(codes).min()
    gaps = is_missing.sum(axis=0)
    by_chance = (
        len(shares)
        * np.count_nonzero((gaps >= least) & (gaps <= n - least))
        * (1 / math.comb(n, int(least)))
    )
    if count > 2 * by_chance:
        yield (
            f"some features of {path} are missing in all of one {trait.name} and in none of "
            "another, which --missing mean or drop erases; if they were too scarce to measure, "
            "give --missing low"
        )


def about_codes(columns: Any) -> Iterator[str]:
    """Yield a note for each column of whole numbers that repeat as codes do."""
    for name, column in columns.items():
        if column.dtype.kind not in "iuf" or (column % 1 != 0).any():
            continue
        counts = column.value_counts()
        # Ages and scores repeat too, but unevenly, and many occur once.
        is_even = len(counts) <= 12 or counts.min() > 1 or counts.var() < 0.5 or column.min() == 1
        if len(counts) > 2 and 3 * counts[counts > 1].sum() >= 2 * len(column) and is_even:
            flag = f"--categorical {quoted(str(name))}"
            yield f"{name} is taken as a number; if it holds codes, give {flag}"


def about_scale(data: Data, path: str) -> Iterator[str]:
    """Yield a hint if a few columns of a small table have nearly all of its variance."""
    if not isinstance(data, pd.DataFrame) or data.shape[1] < 2 or data.size > _SMALL:
        return
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may have no value.
        variances = np.nan_to_num(np.nanvar(data.to_numpy(float, na_value=np.nan), axis=0))
        order = np.argsort(-variances)
        shares = np.cumsum(variances[order]) / variances.sum()
    count = int(np.argmax(shares > 0.95)) + 1
    varied = int(np.count_nonzero(variances))
    if varied > 1 and count <= min(max(varied // 3, 1), 3):
        yield (
            f"{examples(data.columns[order[:count]])} {'holds' if count == 1 else 'hold'} "
            f"{shares[count - 1]:.1%} of the variance of {path}, so the other columns hardly "
            "count; if they are in other units, give --scale"
        )
