"""Signs that a study needs another flag."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .library import Data, Floats, Genotypes, dense, examples, regression_test
from .messages import quoted

# Below this many reads for each feature, logcpm's zeros and ones depend on the depth.
_SHALLOW = 30
# So many cells are looked at.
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
    is_missing, codes = np.isnan(some_of(data)), pd.factorize(trait)[0]
    shares = np.array([is_missing[codes == k].mean(axis=0) for k in range(codes.max() + 1)])
    count = np.count_nonzero((shares.max(axis=0) == 1) & (shares.min(axis=0) == 0))
    # If each feature's gaps fell at random, they would fill the smallest group this often.
    n, least, gaps = len(codes), np.bincount(codes).min(), is_missing.sum(axis=0)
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


def about_values(data: Data, path: str, transform: str | None, trait: Any) -> Iterator[str]:
    """Yield hints about the scale of the data, from some of its samples and features."""
    n, p = data.shape
    if p <= 10 or n < 2 or isinstance(data, Genotypes):
        return
    some = some_of(data)
    seen = some[~np.isnan(some)]
    if not seen.any():
        return
    are_counts = seen.min() >= 0 and (seen % 1 == 0).all()
    positive = seen[seen > 0]
    if np.mean(seen == 0) > 0.002 and len(positive) and np.quantile(positive, 0.01) > 100:
        yield (
            f"{path} has zeros far below its other values; if they were not measured, give "
            "--zero-is-missing, with --missing low if they were too scarce, or else --missing mean"
        )
    if transform is None:
        yield from _raw(some, seen, are_counts, path, p)
    elif not are_counts and seen.min() >= 0 and seen.max() <= 1 and transform == "log2":
        yield (
            f"{path} holds proportions, which log2(1 + x) hardly changes; consider no "
            "--transform, or logcpm if they are shares of reads"
        )
    elif (
        not are_counts
        and seen.max() < 30
        and np.quantile(np.abs(seen), 0.99) < 4 * np.median(np.abs(seen[seen != 0]))
    ):
        yield (
            f"{path} looks logged already, since its largest value is {seen.max():.3g}; "
            "consider no --transform"
        )
    elif (
        transform == "logcpm"
        and are_counts
        and trait is not None
        and np.mean(seen < _SHALLOW) > 0.2
    ):
        yield from _depth(np.nansum(some, axis=1) * p / some.shape[1], trait, path)


def _raw(some: Floats, seen: Floats, are_counts: bool, path: str, p: int) -> Iterator[str]:
    """Say so if a few features dwarf the rest, as they do in counts and raw intensities."""
    largest = seen.max()
    is_skewed = largest >= max(50 if are_counts else 500, 10 * np.median(np.abs(seen)))
    variances = np.sort(some[:, ~np.isnan(some).any(axis=0)].var(axis=0))
    if is_skewed and np.mean(seen < 0) <= 0.4 and variances.any():
        top = max(len(variances) // 100, 1)
        yield (
            f"{path} looks like raw {'counts' if are_counts else 'intensities'}, and "
            f"{top / len(variances):.0%} of its {p:,} features hold "
            f"{variances[-top:].sum() / variances.sum():.0%} of the variance; "
            f"consider --transform {'lograrefied' if are_counts else 'log2'}"
        )


def _depth(depths: Floats, trait: Any, path: str) -> Iterator[str]:
    """Say so if the samples are shallow, and their depth is associated with the trait."""
    if not 0 < np.median(depths) < 10**6 or depths.min() == 0 or depths.max() < 1.2 * depths.min():
        return
    is_number = trait.dtype.kind in "iuf"
    columns = trait.to_numpy(float)[:, None] if is_number else pd.get_dummies(trait).to_numpy(float)
    logs = np.log(depths) - np.log(depths).mean()
    if regression_test(logs, columns - columns.mean(axis=0), len(logs) - 1)[0] < 0.05:
        yield (
            f"the samples of {path} have about {np.median(depths):,.0f} reads, and their depth is "
            f"associated with {trait.name}, which logcpm leaves as a false difference; use "
            "--transform lograrefied"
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
