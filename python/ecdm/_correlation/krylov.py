"""The largest eigenpairs of many matrices at once, which are known only by their products."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.linalg import orthonormal_beside
from .._base.types import Array, Floats
from .._matrices.spectrum import STEEP

_MOST_STEPS = 30
# A pair is found when its residual is this share of its value.
_TOLERANCE = 1e-11


class RitzPairs(NamedTuple):
    """Estimates for a stack of matrices, the largest first."""

    values: Floats  # (matrices, k)
    vectors: Floats  # (matrices, size, k)
    is_found: Array  # (matrices, k)


def block_lanczos(times: Callable[[Floats], Floats], start: Floats) -> Iterator[RitzPairs]:
    """Yield better and better estimates, for as long as that is cheaper than a decomposition.

    ``start`` has k columns for each positive semi-definite matrix, and ``times`` multiplies such a
    stack by the matrices. A block of k random columns misses none of k repeated eigenvalues.
    """
    _, size, k = start.shape
    basis = np.linalg.qr(start)[0]
    images = times(basis)
    for _ in range(min(_MOST_STEPS, size // (4 * k))):
        values, rotation = np.linalg.eigh(basis.transpose(0, 2, 1) @ images)
        values = values[:, : -k - 1 : -1]
        rotation = rotation[:, :, : -k - 1 : -1].copy()
        vectors = basis @ rotation
        residuals = images @ rotation - vectors * values[:, None]
        is_found = np.linalg.norm(residuals, axis=1) < _TOLERANCE * values
        yield RitzPairs(values, vectors, is_found & (values > STEEP * values[:, :1]))

        residuals = orthonormal_beside(basis, residuals)
        basis = np.concatenate([basis, residuals], axis=2)
        images = np.concatenate([images, times(residuals)], axis=2)
