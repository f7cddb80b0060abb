"""What the estimators share: scikit-learn's validation, with the labels that it does not read."""

from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_X_y, validate_data

from .._base.types import Array, Data
from .._input.align import check_labels
from .._tables.containers import as_table, is_a, row_labels
from .._tables.frames import is_one_array
from .._tables.labels import Labels

C = TypeVar("C", bound=type)

_LABELLED = [
    ("anndata", "AnnData"),
    ("xarray", "DataArray"),
    ("netCDF4", "Variable"),
    ("pyarrow", "Table", "RecordBatch"),
]


def public(cls: C) -> C:
    """Give a class its public path, for its pickles."""
    cls.__module__ = "ecdm.sklearn"
    return cls


class Estimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that takes dense, sparse and labelled data."""

    @staticmethod
    def _sample_labels(X: Data) -> Labels:
        return Labels(X.obs_names) if is_a(X, "anndata", "AnnData") else row_labels(X)

    def _validated(self, X: Data, **options: Any) -> Data:
        if options["reset"]:
            self._feature_labels: Array | None = None
        if any(is_a(X, *kind) for kind in _LABELLED) or row_labels(X).attribute:
            given, X = X, self._with_labels_checked(X, options["reset"])
            if is_a(given, "pyarrow", "Table", "RecordBatch"):
                return self._validated_as(
                    given.select(as_table(given, "X", 0).features.values), X, options
                )
        if np.ma.is_masked(X):  # scikit-learn would drop the mask.
            X = np.ma.filled(X.astype(np.float64), np.nan)
        if is_a(X, "pandas", "DataFrame") and is_one_array(X):
            # scikit-learn would look at the type of each column, several times over.
            return self._validated_as(X, X.to_numpy(), options)
        return validate_data(self, X, accept_sparse=("csc", "csr"), **options)

    def _validated_as(self, frame: Data, values: Array, options: dict[str, Any]) -> Data:
        """Take the features' names from a frame, and validate its values."""
        target = {"y": options.pop("y")} if "y" in options else {}
        validate_data(self, frame, **target, reset=options.pop("reset"), skip_check_array=True)
        check = check_X_y if target else check_array
        return check(values, **target, estimator=self, **options)

    def _with_labels_checked(self, X: Data, reset: bool) -> Data:
        """Compare the labels that scikit-learn does not read, and return what it can validate."""
        is_frame = bool(row_labels(X).attribute)
        table = None if is_frame else as_table(X, "X", 0)
        labels = Labels(X.columns if X.ndim == 2 else None) if table is None else table.features
        if reset:
            self._feature_labels = labels.array()
        elif not (is_frame and hasattr(self, "feature_names_in_")):
            fitted = getattr(self, "_feature_labels", getattr(self, "feature_names_in_", None))
            both = [("the fitted data", Labels(fitted)), ("X", labels)]
            check_labels(both, "features", "give X the fitted features, in their order")
        return X if table is None else table.read(slice(None)).real

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
