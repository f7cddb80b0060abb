"""The warning for filled cells whose number is associated with what is tested."""

from collections.abc import Sequence

import numpy as np

from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions
from .._base.types import Floats
from .._base.warnings import AccuracyWarning, warn
from .._distributions.tails import regression_test
from .._input.sources import Source
from .._passes.missing import count_missing
from .._tables.prepared import Prepared

# Shares are counted in so many runs of features, evenly spread, and of this length.
_RUNS, _RUN = 16, 256
# A relation counts if it is this significant, and if the fitted shares have this standard
# deviation: for two equal groups, a gap of 5 points.
_LEVEL, _SPREAD = 0.01, 0.025


def filled_shares(block: Source, options: ReadOptions) -> Floats | None:
    """Return the share of each sample's cells that ``missing="mean"`` fills, as a column."""
    if not (isinstance(block, Prepared) and block.pool.preparation.missing == "mean"):
        return None
    table, p = block.raw, block.n_features
    if p > 8 * _RUNS * _RUN:
        starts = np.linspace(0, p - _RUN, _RUNS).astype(np.intp)
        table = table.select(columns=(starts[:, None] + np.arange(_RUN)).ravel())
    return count_missing(table, options).by_sample[:, None] / table.n_features


def check_filled(name: str, trait: str, shares: Floats, columns: Floats, degrees: int) -> None:
    """Warn if the residuals of the shares are associated with those of a trait's columns."""
    if np.square(shares).mean() < _SPREAD**2:
        return
    pvalue, fit = regression_test(shares[:, 0], columns, degrees)
    if pvalue < _LEVEL and np.square(fit).mean() >= _SPREAD**2:
        warn(
            Message(
                "the share of missing cells in ",
                Argument(name),
                " is associated with ",
                Argument(trait),
                f" (p = {pvalue:.1g}). Filling them with means makes the samples' variances differ "
                "with it too, which can give false findings, and erases a feature that one group "
                "lacks; compare with ",
                Option("missing", "drop"),
                ", and if the cells lie below a limit of detection, fill them with a low value",
            ),
            AccuracyWarning,
        )


def check_filled_groups(
    groups: Sequence[Source], options: ReadOptions, *, paired: bool = False
) -> None:
    """Warn if the share of filled cells differs between groups that are separate tables."""
    each = [shares for group in groups if (shares := filled_shares(group, options)) is not None]
    if not each:
        return
    if paired:
        shares = (each[0] - each[1]) / 2
        return check_filled("the data", "the group", shares, np.ones_like(shares), len(shares))
    shares, columns = np.vstack(each), np.repeat(np.eye(len(each)), list(map(len, each)), axis=0)
    centred = shares - shares.mean(), columns - columns.mean(axis=0)
    return check_filled("the data", "the group", *centred, len(shares) - 1)
