"""What the classifiers share."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._base.errors import DegenerateDataError
from .._base.types import Array, Data, Positions
from .._input.align import order_of
from .._tables.containers import as_table, row_labels, rows_of
from .._tables.tables import Table
from ._estimator import Estimator


class Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    """What the classifiers share: validation, and a decision from `decision_function`."""

    n_threads: int | None
    classes_: Array
    class_sizes_: Positions

    def _fit_input(self, X: Data, y: Any) -> tuple[Table, Positions]:
        """Return the table, and each sample's place in ``classes_``."""
        order = order_of("y", row_labels(y), "X", self._sample_labels(X))
        if order is not None:
            y = rows_of(y, order)
        data, y = self._validated(X, y=y, reset=True, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        if len(counts) < 2:
            raise DegenerateDataError("y has only one class, but a classifier needs at least two")
        if counts.min() < 2:
            rare = self.classes_.tolist()[counts.argmin()]
            raise DegenerateDataError(
                f"class {rare!r} has 1 sample, but each needs at least 2; leave it out"
            )
        self.class_sizes_ = counts
        return as_table(data, "X", 0), codes

    def _new_rows(self, X: Data) -> Table:
        check_is_fitted(self)
        return as_table(self._validated(X, reset=False), "X", 0)

    def predict(self, X: Data) -> Array:
        """Return each row's class. A tie goes to the first in ``classes_``.

        Parameters
        ----------
        X : (n_samples, n_features) array_like or sparse matrix

        Returns
        -------
        (n_samples,) ndarray
        """
        decision = self.decision_function(X)
        if decision.ndim == 1:
            chosen = (decision > 0).astype(np.intp)
        else:
            chosen = decision.argmax(axis=1)
        return np.asarray(self.classes_[chosen])
