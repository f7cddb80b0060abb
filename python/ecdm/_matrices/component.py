"""One sample principal component, even if its eigenvalue is tiny."""

import math
from typing import NamedTuple

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.linalg import thin_svd
from .._base.options import ReadOptions
from .._base.types import Floats
from .._input.sources import products
from .._tables.tables import Table
from .spectrum import directions
from .tall import Tall
from .wide import Wide


class Component(NamedTuple):
    """A component, in the data's units."""

    spectrum: Floats  # All the sample eigenvalues.
    scores: Floats
    direction: Floats
    vectors: Floats  # The scores on every component, as columns of length 1.
    number: int

    def turning(self, weights: Floats) -> Floats:
        """Return each sample's influence, through the direction, on the mean of weights x scores.

        It is a multiple of the sample's own score, and this is the factor.
        """
        own = self.spectrum[self.number]
        others = np.delete(self.spectrum, self.number)
        vectors = np.delete(self.vectors, self.number, axis=1)
        gaps = own - others
        gaps[np.abs(gaps) < 1e-9 * own] = 1e-9 * own
        factors: Floats = vectors @ ((weights - weights.mean()) @ vectors * others / gaps)
        return factors


def read_component(table: Table, index: int, options: ReadOptions) -> Component:
    """Return a component, and raise if it is rounding error."""
    n = table.n_samples
    if table.n_features <= n:  # The data's SVD keeps what a Gram matrix would round away.
        tall = Tall(table, options)
        vectors, singular, axes = thin_svd(tall.features.T)
        values = singular**2 / (n - 1)
        exponent = tall.exponent
        _check(table, values, index, 1e-24 * values[0])
        scores = axes[index] @ tall.features
        direction = axes[index]
    else:
        wide = Wide(products(table, options), table.name, options)
        (values, vectors, _) = wide.spectrum(n, with_vectors=True)
        exponent = wide.exponent
        _check(table, values, index, wide.noise_level)
        scores = vectors[:, index] * math.sqrt(values[index] * (n - 1))
        direction = directions(table, scores[:, None], exponent, options)[:, 0]
    return Component(
        np.ldexp(values, exponent), np.ldexp(scores, exponent // 2), direction, vectors, index
    )


def _check(table: Table, values: Floats, index: int, noise: float) -> None:
    if values[index] <= noise:
        advice = "choose an earlier component" if values[0] > 0 else "it is constant"
        raise DegenerateDataError(f"{table.name} has no variance along component {index}; {advice}")
