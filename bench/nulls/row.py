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

    def run(self, rng: Generator) -> np.ndarray | None:
        """Return the share of errors at each level, warned of or not, or None for a refusal."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ecdm.ECDMWarning)
            try:
                found = self.draw(rng)
            except ecdm.DegenerateDataError:
                return None
        found = np.asarray(getattr(found, "pvalue", found))
        errors = found if found.dtype == bool else found.reshape(-1, 1) <= LEVELS
        return np.atleast_2d(errors).mean(axis=0)


def labels(*sizes: int) -> np.ndarray:
    return np.repeat(np.arange(len(sizes)), sizes)
