"""The operator that `covariance_square` returns."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ._input.match import label_array
from ._input.options import Run, check_size
from ._input.table import Table, dense
from ._passes import combine_rows, project, quadratic_forms
from ._results import unscale_or_raise
from ._summaries import Hollow, pair_weight
from ._typing import Array, Floats


class CovarianceSquare(LinearOperator):  # type: ignore[misc]
    """X' K X, where the rows of K sum to zero, so that X need not be centred."""

    def __init__(self, table: Table, hollow: Hollow, n_threads: int | None) -> None:
        super().__init__(np.float64, (table.n_features, table.n_features))
        self.feature_labels = label_array(table.feature_labels)
        weight = pair_weight(hollow.n, "ecdm")
        self._table, self._n_threads = table, n_threads
        self._trace = unscale_or_raise(
            weight * hollow.pair_sum(hollow, "ecdm"), 2 * hollow.exponent
        )
        self._middle = np.ldexp(weight * hollow.weights("ecdm")[0], hollow.exponent)

    def _matmat(self, vectors: Array) -> Array:
        vectors = np.asarray(dense(vectors))
        if vectors.dtype.kind == "c":
            return self._matmat(vectors.real) + 1j * self._matmat(vectors.imag)
        run = Run(self._n_threads)
        scores = project(self._table, vectors.astype(np.float64, copy=False), run)
        return combine_rows(self._table, self._middle @ scores, run)

    def _adjoint(self) -> "CovarianceSquare":
        return self

    _transpose = _adjoint

    def trace(self) -> float:
        """Return the trace, which is `trace_of_square`."""
        return self._trace

    def diagonal(self) -> Floats:
        """Return the diagonal, in one pass over the data."""
        return quadratic_forms(self._table, self._middle, Run(self._n_threads))

    def toarray(self) -> Floats:
        """Return the p x p matrix."""
        p = self._table.n_features
        check_size("the matrix", p, p, "apply the operator with @, or take its diagonal()")
        run = Run(self._n_threads)
        matrix = combine_rows(self._table, combine_rows(self._table, self._middle, run).T, run)
        for k in range(p):  # Exactly symmetric, without a second p x p array.
            matrix[k, k:] = matrix[k:, k]
        return matrix

    def __repr__(self) -> str:
        return f"CovarianceSquare (n = {self._table.n_samples}, p = {self._table.n_features})"
