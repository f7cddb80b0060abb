"""True null hypotheses made from real studies: a row of the table of error rates each."""

from . import axes, correlation, covariance, dependence, intervals, means
from .row import LEVELS, Row

ROWS: list[Row] = [
    *correlation.ROWS,
    *dependence.ROWS,
    *axes.ROWS,
    *means.ROWS,
    *covariance.ROWS,
    *intervals.ROWS,
]

__all__ = ["LEVELS", "ROWS", "Row"]
