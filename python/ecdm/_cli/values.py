"""A study's values, as the flags ask for them, and what is to be said of its missing values."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from . import checks, hints
from .library import (
    Data,
    as_text,
    check_size,
    examples,
    is_a,
    missing_counts,
    plural,
    transform_samples,
)
from .messages import name_inputs, say


def values_of(data: Data, path: str, kind: Any, arguments: Namespace, trait: Any = None) -> Data:
    """Return the data with ``--zero-is-missing``, a transform and ``--missing low`` applied."""
    if arguments.zero_is_missing:
        frame = _as_frame(data, path, "--zero-is-missing")
        data = _replaced(frame, frame.to_numpy() == 0, np.nan)
    values = data
    if kind is not None:
        name_inputs(x=path)
        values = transform_samples(data, kind)
    if kind is not None or arguments.transform is None:  # Otherwise the user has said "none".
        checks.check_scale(data, path, kind)
    for hint in () if arguments.scale else hints.about_scale(values, path):
        say("hint", hint)
    if arguments.missing in ("mean", "drop"):
        for hint in hints.about_absence(values, path, trait):
            say("hint", hint)
    if arguments.missing == "low":
        return _filled_low(values, path, arguments.threads)
    return values


def _as_frame(data: Data, path: str, flag: str) -> pd.DataFrame:
    if is_a(data, "anndata", "AnnData"):
        check_size(path, data.shape[0], data.shape[1], f"with {flag} it is no longer sparse")
        data = data.to_df()
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"{path} holds genotypes, which are calls and not amounts; leave out {flag}"
        )
    return data


def _replaced(frame: pd.DataFrame, where: Any, value: float) -> pd.DataFrame:
    values = np.where(where, value, frame.to_numpy())
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _filled_low(data: Data, path: str, threads: int | None) -> Data:
    by_sample = missing_counts(data, threads).by_sample
    if not by_sample.any():
        return data
    frame = _as_frame(data, path, "--missing low")
    is_empty = by_sample == data.shape[1]
    if is_empty.any():
        raise ValueError(
            f"{path} has no value for {examples(frame.index[is_empty])}, which --missing low would "
            "make up; remove those samples"
        )
    values = frame.to_numpy()
    is_missing = np.isnan(values)
    low = float(np.quantile(values[~is_missing], 0.01, overwrite_input=True))
    counted = (
        f"{plural(int(is_missing.sum()), 'missing value')} of {path} ({is_missing.mean():.1%})"
    )
    say("note", f"filled {counted} with its first percentile, {low:.4g}")
    return _replaced(frame, is_missing, low)


def report_missing(data: Data, path: str, arguments: Namespace, groups: Any = None) -> None:
    """Say what ``--missing`` will do, and whether the groups lack different shares."""
    if arguments.missing not in ("mean", "drop"):
        return
    by_sample, by_feature = missing_counts(data, arguments.threads)
    n, p = data.shape
    cells = int(by_sample[by_sample < p].sum())  # An empty sample is left out.
    if arguments.missing == "drop":
        dropped = np.count_nonzero(by_feature)
        say("note", f"dropped {dropped:,} of the {p:,} features of {path}, for a missing value")
    else:
        counted = f"{plural(cells, 'missing value')} of {path} ({cells / (n * p):.1%})"
        say("note", f"filled {counted} with their features' means")
    if groups is None or not 2 <= groups.nunique() <= min(12, n / 2):
        return
    shares = pd.Series(by_sample / p).groupby(groups.to_numpy()).mean()
    if shares.max() - shares.min() > max(0.005, shares.max() / 10):
        listed = ", ".join(f"{share:.1%} in {as_text(level)}" for level, share in shares.items())
        say("note", f"the missing share differs by {groups.name}: {listed}")
