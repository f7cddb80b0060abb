"""The space that covariates span."""

import numpy as np

from .._base.linalg import projected_off, thin_svd
from .._base.types import Floats

# A singular value of the design's unit columns below this marks a redundant column.
REDUNDANT = 1e-9


def unit_columns(columns: Floats) -> Floats:
    """Return the columns that are not zero, centred and of length 1."""
    columns = columns[:, columns.any(axis=0)]
    columns = columns / np.abs(columns).max(axis=0, initial=0)
    columns -= columns.mean(axis=0)
    unit: Floats = columns / np.linalg.norm(columns, axis=0)
    return unit


def span(unit: Floats) -> Floats:
    """Return orthonormal columns that span those given, less the redundant ones."""
    vectors, singular, _ = thin_svd(unit)
    return vectors[:, singular > REDUNDANT]


def span_the_same(a: Floats, b: Floats) -> bool:
    """Say whether two sets of columns span one space, once the mean is added to each."""
    a, b = (
        span(unit_columns(m[:, np.ptp(m, axis=0) > REDUNDANT * np.abs(m).max(axis=0)]))
        for m in (a, b)
    )
    return a.shape == b.shape and bool(np.abs(projected_off(b, a)).max(initial=0) < 1e-6)
