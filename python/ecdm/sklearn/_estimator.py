"""What the estimators share: scikit-learn's validation, with the labels that it does not read."""

from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_X_y, validate_data

from .._base.options import ReadOptions
from .._base.types import Array, Data, Floats
from .._input.align import order_of
from .._passes.diagnose import check_finite
from .._tables.containers import as_frame, as_table, is_a, is_one_dimensional, row_labels
from .._tables.frames import is_one_array
from .._tables.labels import Labels
from .._tables.tables import Table

C = TypeVar("C", bound=type)

_LABELLED = [
    ("anndata", "AnnData"),
    ("xarray", "DataArray"),
    ("netCDF4", "Variable"),
    ("pandas", "DataFrame"),
    ("polars", "DataFrame"),
    ("pyarrow", "Table", "RecordBatch"),
]


def public(cls: C) -> C:
    """Give a class its public path, for its pickles."""
    cls.__module__ = "ecdm.sklearn"
    return cls


def finite(results: Floats, table: Table) -> Floats:
    """Return what a pass over a table gave, or raise if that shows a value that is not finite."""
    if not np.isfinite(results).all():
        check_finite(table, ReadOptions())
    return results


class Estimator(BaseEstimator):  # type: ignore[misc]
    """An estimator that takes dense, sparse and labelled data."""

    @staticmethod
    def _sample_labels(X: Data) -> Labels:
        if is_a(X, "anndata", "AnnData"):
            return Labels(X.obs_names)
        return row_labels(X)

    def _validated(self, X: Data, **options: Any) -> Data:
        options["ensure_all_finite"] = False  # That takes a pass, and ours show bad values anyway.
        if options["reset"]:
            self._feature_labels: Array | None = None
        if any(is_a(X, *kind) for kind in _LABELLED):
            X = self._in_fitted_order(X, options["reset"])
        if is_a(X, "pyarrow", "Table", "RecordBatch"):
            table = as_table(X, "X", 0)
            names = X.select(table.features.values)
            return self._validated_as(names, table.read(slice(None)).real, options)
        if np.ma.is_masked(X):  # scikit-learn would drop the mask.
            X = np.ma.filled(X.astype(np.float64), np.nan)
        if is_a(X, "pandas", "DataFrame") and is_one_array(X):
            # scikit-learn would look at the type of each column, several times over.
            return self._validated_as(X, X.to_numpy(), options)
        return validate_data(self, X, accept_sparse=("csc", "csr"), **options)

    def _validated_as(self, frame: Data, values: Array, options: dict[str, Any]) -> Data:
        """Take the features' names from a frame, and validate its values."""
        if "y" in options:
            target = {"y": options.pop("y")}
        else:
            target = {}
        validate_data(self, frame, **target, reset=options.pop("reset"), skip_check_array=True)
        check = check_X_y if target else check_array
        return check(values, **target, estimator=self, **options)

    def _in_fitted_order(self, X: Data, reset: bool) -> Data:
        """Match the features by label, and return what scikit-learn can validate."""
        frame = as_frame(X)
        if frame is not None and is_one_dimensional(X):
            return X
        if frame is None:
            labels = as_table(X, "X", 0).features
        else:
            labels = frame.columns
        order = None
        if reset:
            self._feature_labels = labels.array()
        else:
            fitted = getattr(self, "_feature_labels", None)
            if fitted is None:
                fitted = getattr(self, "feature_names_in_", None)
            order = order_of("X", labels, "the fitted data", Labels(fitted))
        if frame is None:
            return as_table(X, "X", 0).select(columns=order).read(slice(None)).real
        if order is None:
            return X
        if is_a(X, "pandas", "DataFrame"):
            return X.iloc[:, order]
        return X.select([labels.values[k] for k in order])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
