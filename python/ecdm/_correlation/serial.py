"""The test of two time series, by flipping the signs of their runs."""

import math

import numpy as np

from .. import _statistic
from .._base.types import Floats
from .._design.serial import Runs, Serial
from .._distributions import tails
from .finish import TestStatistics


def serial_statistics(
    design: Serial, x: Runs, y: Runs, x_left: Floats, y_left: Floats
) -> TestStatistics:
    """Return z, RV and the p-value.

    An autocovariance that outlasts both the filter and a run would pass for a relation. So a
    significant result must stand in ``x_left`` and ``y_left``, of which at least one is a block's
    `Serial.without_autocovariance`.
    """
    terms = design.by_runs(x.u * y.u)
    # Neighbouring runs that are alike in both blocks make neighbouring terms alike, in each of
    # their two indices. What all runs have in common is a relation, and is not counted.
    count = len(terms)
    usual = float(terms.sum()) / (count - 2)  # For as many pairs of runs as are adjacent.
    excess = 2 * max(float(x.adjacent @ y.adjacent) - usual, 0)
    inflation = 1 + excess / (x.trace_within * y.trace_within / design.degrees)
    z, deviation, tail = _flipped(terms, inflation)
    tail = max(tail, _flipped(design.by_runs(x_left * y_left), inflation)[2])
    log_least = (1 - count) * math.log(2)
    pvalue, log_pvalue = tails.at_least(tail, log_least)
    # Each pair is there twice.
    total = float(terms.sum())
    weight = design.estimate(1.0, "u") / 2
    return TestStatistics(
        z,
        _statistic.rv(total, x.squares, y.squares),
        pvalue,
        log_pvalue,
        math.nan,
        tails.normal_sf(z),
        min(math.exp(log_least), pvalue),
        weight * total,
        weight * deviation,
    )


def _flipped(w: Floats, inflation: float) -> tuple[float, float, tails.Tail]:
    """Refer the sum of w, whose diagonal is zero, to a random sign for each of its rows.

    Its variance is 2 sum w^2, and its third moment 8 tr(w^3). Its deviation is then inflated.
    """
    deviation = math.sqrt(2 * float(np.square(w).sum()))
    if deviation == 0:
        return 0.0, 0.0, (1.0, 0.0)
    w = w / deviation
    z = float(w.sum()) / inflation
    skewness = 8 * float((w @ w * w).sum())
    return z, deviation * inflation, tails.pearson_tail(z, max(skewness, 0.0))
