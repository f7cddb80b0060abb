"""Centring and exact rescaling of matrices of inner products."""

import math

from .._base.types import Floats


def centre(matrix: Floats) -> Floats:
    """Move the origin of a Gram matrix to the mean, in place. It stays exactly symmetric."""
    n = len(matrix)
    effects = matrix.sum(axis=1) / n
    effects -= effects.sum() / (2 * n)
    band = 256  # Rows at a time, so that no second n x n array is needed.
    for start in range(0, n, band):
        matrix[start : start + band] -= effects[start : start + band, None] + effects
    return matrix


def centred_trace(matrix: Floats) -> float:
    """Return the trace that `centre` would leave: the samples' sum of squares about their mean."""
    return float(matrix.trace() - matrix.sum() / len(matrix))


def centre_both_ways(cross: Floats) -> Floats:
    """Centre, in place, each of the two sets of rows whose products these are."""
    cross -= cross.mean(axis=0)
    cross -= cross.mean(axis=1, keepdims=True)
    return cross


def even_exponent(value: float) -> int:
    """Return an even exponent of two near a value's own, so that its half is whole too."""
    return math.frexp(value)[1] // 2 * 2
