"""Tables whose values would give a wrong result with the flags that were given."""

from typing import Any

import numpy as np
import pandas as pd

from .hints import some_of
from .library import Data, Floats, Genotypes, regression_test

# Below this many reads for each feature, logcpm's zeros and ones depend on the depth.
_SHALLOW = 30
# A table with no more features than this holds traits, which may be on any scale.
_FEW_FEATURES = 10


def check_scale(data: Data, path: str, transform: str | None) -> None:
    """Raise if the data needs a transform and has none, or has one that it does not need."""
    some = _some_measurements(data)
    if some is None:
        return
    seen = some[~np.isnan(some)]
    positive = seen[seen > 0]
    if np.mean(seen == 0) > 0.002 and len(positive) and np.quantile(positive, 0.01) > 100:
        raise ValueError(
            f"{path} has zeros far below its other values; if they were not measured, give "
            "--zero-is-missing, with --missing low if they were too scarce, or else --missing "
            "mean. --transform none takes the values as they are"
        )
    if transform is None:
        _check_not_raw(some, seen, path)
    elif _are_counts(seen):
        return
    elif seen.min() >= 0 and seen.max() <= 1:
        if transform == "log2":
            raise ValueError(
                f"{path} holds proportions, which log2(1 + x) hardly changes; give --transform "
                "none, or logcpm if they are shares of reads"
            )
    elif seen.max() < 30 and np.quantile(np.abs(seen), 0.99) < 4 * np.median(
        np.abs(seen[seen != 0])
    ):
        raise ValueError(
            f"{path} looks logged already, since its largest value is {seen.max():.3g}; give "
            "--transform none"
        )


def _some_measurements(data: Data) -> Floats | None:
    n, p = data.shape
    if p <= _FEW_FEATURES or n < 2 or isinstance(data, Genotypes):
        return None
    some = some_of(data)
    if np.nan_to_num(some).any():
        return some
    return None


def _are_counts(seen: Floats) -> bool:
    return bool(seen.min() >= 0 and (seen % 1 == 0).all())


def _check_not_raw(some: Floats, seen: Floats, path: str) -> None:
    """Raise if a few features dwarf the rest, as they do in counts and raw intensities."""
    are_counts = _are_counts(seen)
    is_skewed = seen.max() >= max(50 if are_counts else 500, 10 * np.median(np.abs(seen)))
    variances = np.sort(np.nanvar(some[:, ~np.isnan(some).all(axis=0)], axis=0))
    is_centred = np.mean(seen < 0) > 0.4 or -2 * seen[seen < 0].sum() > seen[seen > 0].sum()
    if is_skewed and not is_centred and variances.any():
        top = max(len(variances) // 100, 1)
        if are_counts:
            kind, transform = ("counts", "lograrefied")
        else:
            kind, transform = ("intensities", "log2")
        raise ValueError(
            f"{path} looks like raw {kind}: {top / len(variances):.0%} of its features hold "
            f"{variances[-top:].sum() / variances.sum():.0%} of the variance; give --transform "
            f"{transform}, or --transform none to take the values as they are"
        )


def check_depth(data: Data, path: str, trait: Any, other: Data | None) -> None:
    """Raise if logcpm would leave a trace of the depth that a trait or another table shares."""
    depths = _depths(data, _SHALLOW)
    if depths is None or not np.median(depths) < 10**6:
        return
    if trait is not None:
        name = str(trait.name)
        is_number = trait.dtype.kind in "iuf"
        columns = (trait.to_frame() if is_number else pd.get_dummies(trait)).to_numpy(float)
    elif other is not None and (theirs := _depths(other, np.inf)) is not None:
        name = "the other table's"
        columns = np.log(theirs)[:, None]
    else:
        return
    logs = np.log(depths) - np.log(depths).mean()
    if regression_test(logs, columns - columns.mean(axis=0), len(logs) - 1)[0] < 0.05:
        raise ValueError(
            f"the samples of {path} have about {np.median(depths):,.0f} reads, and their depth is "
            f"associated with {name}, which logcpm would leave as a false positive; give "
            "--transform lograrefied"
        )


def _depths(data: Data, low: float) -> Floats | None:
    """Return the samples' totals, if they vary and many of the counts are below ``low``."""
    some = _some_measurements(data)
    if some is None:
        return None
    seen = some[~np.isnan(some)]
    depths: Floats = np.nansum(some, axis=1) * data.shape[1] / some.shape[1]
    if not _are_counts(seen) or np.mean(seen < low) <= 0.2:
        return None
    if 0 < 1.2 * depths.min() <= depths.max():
        return depths
    return None
