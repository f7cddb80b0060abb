"""The operator that `covariance_square` returns."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._base.options import ReadOptions, check_size
from .._base.results import public
from .._base.threads import holds_blas
from .._base.types import Array, Floats
from .._input.align import in_order_of
from .._passes.features import Quadratic, combine_rows, feature_forms, joined, project
from .._tables.chunks import dense
from .._tables.containers import as_table, row_labels
from .._tables.tables import Table

# What a pickle holds beside the data, in the order of the constructor.
_STORED = ("_middle", "_trace", "feature_labels", "_n_threads")


@public
class CovarianceSquare(LinearOperator):  # type: ignore[misc]
    """The result of `covariance_square`: a symmetric p x p SciPy ``LinearOperator``.

    It is X' K X, where the rows of K sum to zero, so that X need not be centred. It need not be
    positive semi-definite. Its pickle holds the data.

    Attributes
    ----------
    feature_labels : (p,) ndarray or None
    """

    def __init__(
        self,
        table: Table,
        middle: Floats,
        trace: float,
        feature_labels: Array | None,
        n_threads: int | None,
    ) -> None:
        super().__init__(np.float64, (table.n_features, table.n_features))
        self._table, self._middle, self._trace, self._n_threads = table, middle, trace, n_threads
        self.feature_labels = feature_labels

    def __getstate__(self) -> dict[str, Any]:
        return {"_table": self._table.portable} | {name: vars(self)[name] for name in _STORED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        data, axis = state["_table"]
        CovarianceSquare.__init__(
            self, as_table(data, "x", axis, flatten="C"), *(state[name] for name in _STORED)
        )

    def dot(self, x: Any) -> Any:
        """Apply the operator, as ``@`` does. A labelled argument is matched to the features."""
        return super().dot(in_order_of("v", x, "the features", self.feature_labels))

    def __matmul__(self, other: Any) -> Any:
        if row_labels(other).values is not None:
            return self.dot(other)
        return super().__matmul__(other)

    def _matvec(self, vectors: Array) -> Array:
        if vectors.shape[-1] != self.shape[1]:  # A column, from SciPy before 1.18.
            return self._matmat(vectors)
        return self._matmat(np.asarray(vectors)[..., None])[..., 0]

    _rmatvec = _matvec

    @holds_blas
    def _matmat(self, vectors: Array) -> Array:
        vectors = np.asarray(dense(vectors))
        if vectors.dtype.kind == "c":
            return np.asarray(self._matmat(vectors.real) + 1j * self._matmat(vectors.imag))
        stacked = np.moveaxis(vectors, -2, 0)  # SciPy 1.18 may put batches in front.
        options = ReadOptions(self._n_threads)
        columns = stacked.reshape(len(stacked), -1).astype(np.float64, copy=False)
        product = combine_rows(
            self._table, self._middle @ project(self._table, columns, options), options
        )
        return np.moveaxis(product.reshape(stacked.shape), 0, -2)

    def _adjoint(self) -> "CovarianceSquare":
        return self

    _transpose = _adjoint

    def trace(self) -> float:
        """Return the trace, which is `trace_of_square` by the same estimator."""
        return self._trace

    def diagonal(self) -> Floats:
        """Return the diagonal, in one pass over the data."""
        centred_grams = feature_forms(
            self._table, Quadratic.of(self._middle), ReadOptions(self._n_threads)
        )
        return joined(centred_grams, self.shape[0])

    @holds_blas
    def toarray(self) -> Floats:
        """Return the p x p matrix."""
        p = self._table.n_features
        check_size("the matrix", p, p, "apply the operator with @, or take its diagonal()")
        options = ReadOptions(self._n_threads)
        matrix = combine_rows(
            self._table, combine_rows(self._table, self._middle, options).T, options
        )
        for k in range(p):  # Exactly symmetric, without a second p x p array.
            matrix[k, k:] = matrix[k:, k]
        return matrix

    def __repr__(self) -> str:
        return f"CovarianceSquare (n = {self._table.n_samples}, p = {self._table.n_features})"
