"""A trait that varies within subjects: the U-centred matrix by blocks.

R projects off the subjects' indicators and the covariates. Both blocks keep only the entries of
R G R between different subjects. The trait's weights are R (G - D) R, where D is zero between
subjects and makes the weights zero within them, so that no dependence within a subject can bias
the statistic.
"""

import numpy as np

from .. import _core
from .._base.options import check_size
from .._base.types import Floats, Positions
from .._input.covariates import Design
from .covariates import Covariates, conjugate_gradients, span, unit_columns


class Visits(Covariates):
    """The subjects, and any covariates."""

    subjects: Positions

    def __init__(self, subjects: Positions, design: Design | None) -> None:
        n, counts = len(subjects), np.bincount(subjects)
        check_size("the pairs of samples", n, n, "average each subject's replicates")
        indicators = (subjects == np.arange(len(counts))[:, None]) / np.sqrt(counts)[:, None]
        columns = unit_columns(np.zeros((n, 0)) if design is None else design.columns)
        for _ in range(2):  # The second pass restores what nearly redundant columns have cost.
            columns = span(columns - indicators.T @ (indicators @ columns))
        # Orthonormal rows that span what the covariates have within subjects.
        self.within: Floats = np.ascontiguousarray(columns.T)
        self.basis = np.vstack([indicators, self.within])
        self.subjects, self.strata, self.numeric = subjects, np.empty(0, np.intp), []
        self.degrees = n - len(self.basis)
        free, own = n - len(counts), int(counts @ (counts - 1)) // 2
        self.pairs = free * (free + 1) // 2 - own
        self.dimension = self.degrees * (self.degrees + 1) // 2 - own
        if self.dimension < 1:
            raise ValueError(
                "the trait varies within subjects, but too few of them have several samples for a "
                "test, once any covariates are allowed for; check the labels, or collect more"
            )
        self._is_own = subjects[:, None] == subjects

    @property
    def are_strata(self) -> bool:
        return False

    def u_centre(self, matrix: Floats, threads: int) -> Floats:
        excess = matrix.diagonal().copy()
        matrix[self._is_own] = 0
        return excess

    def weights(self, between: Floats, threads: int) -> Floats:
        """Return the trait's weights, from its entries between subjects."""
        if len(self.within) == 0:
            return between

        def projected(own: Floats, others: Floats | float) -> Floats:
            matrix = np.zeros_like(between) + others
            matrix[self._is_own] = own
            matrix = (matrix + matrix.T) / 2
            _core.residualise(matrix, self.within, threads)
            return matrix

        size = float(np.linalg.norm(between))
        target = projected(between[self._is_own], between)[self._is_own]
        own = conjugate_gradients(lambda d: projected(d, 0)[self._is_own], target, size)
        weights = projected(-own, between)
        weights[self._is_own] = 0
        return weights if np.linalg.norm(weights) > 1e-8 * size else np.zeros_like(weights)
