"""A row of the table, and one run of it."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import ecdm

LEVELS = (0.05, 0.01, 0.001)
RESAMPLES = 1999
Draw = Callable[[Generator], Any]


class Row(NamedTuple):
    """A public call, and a case in which its null hypothesis is true.

    ``draw`` returns a result, or p-values, or whether the call erred at each of `LEVELS`.
    """

    call: str
    case: str
    draw: Draw
    runs: int = 10_000

    def run(self, rng: Generator) -> tuple[np.ndarray, bool]:
        """Return the share of errors at each level, and whether the call doubted its accuracy."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = self.draw(rng)
        found = np.asarray(getattr(found, "pvalue", found))
        errors = found if found.dtype == bool else found.reshape(-1, 1) <= LEVELS
        warned = any(w.category is ecdm.AccuracyWarning for w in caught)
        return np.atleast_2d(errors).mean(axis=0), warned


def labels(*sizes: int) -> np.ndarray:
    return np.repeat(np.arange(len(sizes)), sizes)
