"""The warnings that the library gives."""

import os
import sys
import warnings
from types import FrameType

from .messages import Message, Option, Remedy
from .results import public


@public
class ECDMWarning(UserWarning):
    """The base of the library's warnings, so that one filter can serve for all."""


@public
class RowOrderWarning(ECDMWarning):
    """Neighbouring rows are more alike than chance allows, and the estimator depends on order.

    ECDM and CDM compare two halves of the rows, which must be in random order. With no estimator
    named, the estimates of traces then turn to ``"u"``, which has no order, and this says so. If
    you named ECDM or CDM, shuffle the samples (of every block together). Neither helps a time
    series, whose samples are not independent.
    """


@public
class ShapeWarning(ECDMWarning):
    """The data's shape suggests a mistake, such as features in rows."""


@public
class LabelWarning(ECDMWarning):
    """Samples, features or members of sets were left out, since some input lacks their labels."""


@public
class AccuracyWarning(ECDMWarning):
    """The result is less accurate than it looks, for a reason that the message gives."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line where the caller entered the library."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level = level + 1
    warnings.warn(category(message), stacklevel=level)


def is_unattainable(least_pvalue: float) -> bool:
    """Say whether no data could give a p-value of 5%. Rounding does not count."""
    return least_pvalue > 0.05 * (1 + 1e-9)


def warn_of_least_pvalue(
    problem: str, least_pvalue: float, n_resamples: int, rotation: Remedy | Option | None
) -> None:
    """Say that a p-value cannot be small enough, and what would allow a smaller one."""
    advice = "collect more samples"
    if n_resamples and abs(least_pvalue * (n_resamples + 1) - 1) < 1e-9:
        advice = Message("raise ", Option("n_resamples"))
    elif rotation is not None:
        advice = Message(rotation, " has no such limit, but assumes normality")
    warn(
        Message(problem, f": the smallest possible p-value is {least_pvalue:.3g}; ", advice),
        AccuracyWarning,
    )
