"""The rotation test of a block that the trait fits so closely that its Gram matrix cancels."""

import functools
import sys

import numpy as np

from .. import _core
from .._base.linalg import interruptibly
from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._input.gram import GramInput
from .._input.sources import Source
from .._passes.passes import centred
from .._tables.chunks import Chunk, copied_width
from .._tables.tables import Table
from .._tables.walk import map_chunks


def log_pvalue_of_close_fit(
    x: Source, y: Table, exponent: int, design: Design, options: ReadOptions
) -> float:
    """Read y again, and rotate it before multiplying, which keeps its residuals' digits."""
    if isinstance(x, GramInput):
        trait = x.matrix[x.matrix.diagonal().argmax()]
    else:
        trait = centred(x.read(slice(None)))[:, 0]
    if design.projection.basis is None:
        basis = np.ones((1, design.n))
    else:
        basis = design.projection.basis
    spanning = np.column_stack([basis.T, trait])
    whole = interruptibly(lambda columns: np.linalg.qr(columns, "complete")[0], spanning)
    # Orthonormal rows that span what the covariates leave. The first is the trait.
    rotation = np.ldexp(whole.T[design.rank :], -exponent // 2)

    products = functools.partial(_rotated_products, rotation)
    matrix = np.zeros((design.degrees,) * 2)
    for _, part in map_chunks(y, products, options, copied_width(design.n)):
        matrix += part
    observed = matrix[0, 0]
    matrix.flat[:: len(matrix) + 1] -= observed
    weights, vectors = interruptibly(np.linalg.eigh, matrix)
    # The Rayleigh quotient keeps the relative accuracy of the matrix's small entries.
    rounding = (design.n * sys.float_info.epsilon) ** 2 * observed
    weights[-1] = max(vectors[:, -1] @ matrix @ vectors[:, -1], rounding)
    return _core.log_quadratic_tail(weights.tolist())


def _rotated_products(rotation: Floats, chunk: Chunk, _threads: int) -> Floats:
    rotated = rotation @ centred(chunk)
    return rotated @ rotated.T
