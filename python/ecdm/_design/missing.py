"""The refusal of filled values that would pass a covariate's effect off as the trait's.

A filled value has none of the covariates' effects. If one group has more such values, those effects
are weaker there, and a common fit leaves a difference wherever the groups' covariates differ.
Without that, filling only makes the variances unequal, which the default tests allow.
"""

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions
from .._base.types import Floats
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
    """Return the share of each sample's values that ``missing="mean"`` fills, as a column."""
    if not (isinstance(block, Prepared) and block.pool.preparation.missing == "mean"):
        return None
    table, p = block.raw, block.n_features
    if p > 8 * _RUNS * _RUN:
        starts = np.linspace(0, p - _RUN, _RUNS).astype(np.intp)
        table = table.select(columns=(starts[:, None] + np.arange(_RUN)).ravel())
    return count_missing(table, options).by_sample[:, None] / table.n_features


def check_filled(name: str, trait: str, shares: Floats, columns: Floats, degrees: int) -> None:
    """Raise if the residuals of the shares are associated with those of a trait's columns."""
    if np.square(shares).mean() < _SPREAD**2:
        return
    pvalue, fit = regression_test(shares[:, 0], columns, degrees)
    if pvalue < _LEVEL and np.square(fit).mean() >= _SPREAD**2:
        raise DegenerateDataError(
            Message(
                "the share of missing values in ",
                Argument(name),
                " is associated with ",
                Argument(trait),
                f" (p = {pvalue:.1g}), as the covariates are. Filling them with means would leave "
                "the covariates' effects as false positives; give ",
                Option("missing", "drop"),
                ", or fill them from a model that has the covariates",
            )
        )
