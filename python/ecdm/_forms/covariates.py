"""The projection off the covariates, and what the U-centred matrix needs of it.

With R that projection and o the entrywise product, the U-centred matrix of G given the covariates is
R G R - R diag(d) R, where d solves (R o R) d = diag(R G R).
"""

import functools
import sys
from collections.abc import Callable

import numpy as np

from .. import _core
from .._base.options import check_size
from .._base.threads import interruptibly
from .._base.types import Array, Floats, Positions
from .._input.covariates import Design
from .._input.tables import Chunk, Table, dense, shifted
from .spectrum import thin_svd

# A singular value of the design's unit columns below this marks a redundant column.
_REDUNDANT = 1e-9
# R o R has eigenvalues from 0 to 1, and those below this are rounding error.
_NULL = 1e-10
# Without the rows of more leverage than this, R o R has no eigenvalue below 0.2.
_HIGH_LEVERAGE = 0.4
# Conjugate gradients take about this many steps on such a matrix.
_STEPS = 40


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
    return vectors[:, singular > _REDUNDANT]


def conjugate_gradients(apply: Callable[[Floats], Floats], target: Floats, size: float) -> Floats:
    """Solve a semidefinite system, until the residual is rounding error beside ``size``."""
    from scipy.sparse.linalg import LinearOperator, cg

    operator = LinearOperator((len(target),) * 2, apply, dtype=np.float64)
    solution: Floats = np.zeros(len(target))
    # Each round gains the solver's default of five digits, however SciPy names that option.
    for _ in range(3):
        residual = target - operator @ solution
        if np.linalg.norm(residual) > 1e-13 * size:
            solution += cg(operator, residual, atol=1e-14 * size)[0]
    return solution


class Covariates:
    """A design with its intercept."""

    # Each sample's subject, if the test is within subjects.
    subjects: Positions | None = None

    def __init__(self, design: Design) -> None:
        n = len(design.columns)
        # Orthonormal rows. A second pass restores what nearly redundant columns have cost.
        spanning = np.column_stack([np.ones(n), span(unit_columns(design.columns))])
        self.basis: Floats = np.ascontiguousarray(np.linalg.qr(spanning)[0].T)
        self.strata, self.numeric = design.strata, design.numeric
        self.leverages = np.einsum("kn,kn->n", self.basis, self.basis)

        rank = len(self.basis)
        high = np.flatnonzero(self.leverages > _HIGH_LEVERAGE)
        self._is_dense = n <= 512 or _STEPS * rank**2 * (1 + len(high)) > n * n
        self.degrees = n - rank
        constraints = self._dense[1] if self._is_dense else self._rank(high)
        # The dimension of the space of U-centred matrices.
        self.dimension = self.degrees * (self.degrees + 1) // 2 - constraints
        # The number of pairs that a U-centred matrix has entries for.
        self.pairs = n * (n - 1) // 2
        if self.degrees < 3 or self.dimension < 2:
            raise ValueError(
                f"the covariates take {rank} of the {n} samples' degrees of freedom, the mean "
                "included, which leaves too few for a test; merge rare levels, or collect more "
                "samples"
            )

    @property
    def are_strata(self) -> bool:
        """Whether the design is just a level for each stratum, as one categorical covariate is."""
        return not self.numeric and len(self.basis) == self.strata.max() + 1

    def residuals(self, chunk: Chunk) -> Floats:
        """Return what the covariates leave of some features: exactly zero, if only rounding."""
        values = dense(chunk)
        centred = shifted(values, values[:1])
        left: Floats = centred - self.basis.T @ (self.basis @ centred)
        rounding = np.finfo(values.dtype).eps if values.dtype.kind == "f" else 0
        noise = 2 * rounding * np.abs(values[0].real.astype(np.float64))
        noise += max(4 * rounding, 256 * sys.float_info.epsilon) * np.abs(centred).max(axis=0)
        left[:, np.abs(left).max(axis=0) <= noise] = 0
        return left

    def residual_table(self, table: Table) -> Table:
        """Return a table of the `residuals`, which are computed as it is read."""
        shape = table.n_samples, table.n_features
        residual = Table(shape, lambda span: self.residuals(table.read(span)))
        residual.name, residual.samples, residual.features = (
            table.name,
            table.samples,
            table.features,
        )
        return residual

    def u_centre(self, matrix: Floats, threads: int) -> Floats:
        """Replace R G R by the U-centred matrix, and return d."""
        excess = self.solve(matrix.diagonal().copy())
        np.fill_diagonal(matrix, matrix.diagonal() - excess)
        _core.residualise(matrix, self.basis, threads)
        return excess

    @property
    def inverse(self) -> Floats:
        """A generalised inverse of R o R, as an n x n matrix."""
        return self._dense[0]

    def solve(self, diagonal: Floats) -> Floats:
        """Return a d for which (R o R) d is the diagonal of a matrix R G R."""
        d: Floats = self.inverse @ diagonal if self._is_dense else self._iterate(diagonal, 1.0)
        return d

    @functools.cached_property
    def _dense(self) -> tuple[Floats, int]:
        n = len(self.leverages)
        check_size("the covariates' projection", n, n, "use fewer samples", 4)
        squared = np.square(np.eye(n) - self.basis.T @ self.basis)
        if self.leverages.max() <= _HIGH_LEVERAGE:
            return np.ascontiguousarray(interruptibly(np.linalg.inv, squared)), n
        values, vectors = interruptibly(np.linalg.eigh, squared)
        kept = values > _NULL
        return np.asarray(vectors[:, kept] / values[kept] @ vectors[:, kept].T), int(kept.sum())

    def _apply(self, d: Floats) -> Floats:
        """Return (R o R) d, in O(n k^2)."""
        inner = (self.basis * d) @ self.basis.T
        product: Floats = np.einsum("kn,kn->n", self.basis, inner @ self.basis)
        product += (1 - 2 * self.leverages) * d
        return product

    def _iterate(self, target: Floats, mask: Array | float) -> Floats:
        """Solve by conjugate gradients, on the rows and columns that a mask keeps."""
        size = float(np.linalg.norm(target))
        return conjugate_gradients(lambda d: mask * self._apply(mask * d), mask * target, size)

    def _rank(self, high: Array) -> int:
        """Return the rank of R o R, through its Schur complement on the rows of high leverage."""
        n = len(self.leverages)
        low = self.leverages <= _HIGH_LEVERAGE
        complement = np.zeros((len(high), len(high)))
        for k, row in enumerate(high):
            column = self._apply((np.arange(n) == row).astype(np.float64))
            complement[k] = (column - self._apply(self._iterate(column, low)))[high]
        return n - len(high) + int((np.linalg.eigvalsh(complement) > _NULL).sum())
