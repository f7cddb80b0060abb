"""Sample eigenvalues, their noise reduction, and the directions that go with them."""

import functools
from typing import NamedTuple

import numpy as np

from .._base.options import Run
from .._base.threads import interruptibly
from .._base.types import Floats
from .._input.passes import combine_rows
from .._input.tables import Table


class Spectrum(NamedTuple):
    """The sample eigenvalues, largest first, and the Gram matrix's unit eigenvectors."""

    values: Floats
    vectors: Floats  # One row for each sample; no columns unless they were asked for.

    def noise_reduced(self) -> Floats:
        """Take from each eigenvalue the mean of those after it (Yata and Aoshima 2012)."""
        n = len(self.vectors)
        count = min(len(self.values), n - 2)
        after = np.append(np.cumsum(self.values[:0:-1])[::-1], 0)[:count]
        reduced: Floats = np.maximum(self.values[:count] - after / (n - 2 - np.arange(count)), 0)
        return reduced


def thin_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return U, the singular values and V', with no more vectors than values."""
    u, singular, vt = interruptibly(functools.partial(np.linalg.svd, full_matrices=False), matrix)
    return u, singular, vt


def directions(table: Table, weights: Floats, exponent: int, run: Run) -> Floats:
    """Return the unit vectors along some combinations of the centred rows."""
    vectors = combine_rows(table, np.ldexp(weights - weights.mean(axis=0), -exponent // 2), run)
    vectors /= np.sqrt(np.einsum("kr,kr->r", vectors, vectors))
    return vectors
