"""Estimators for scikit-learn's pipelines. They need scikit-learn 1.6 or later."""

try:
    from sklearn.utils.validation import validate_data  # noqa: F401
except ImportError as _error:
    raise ImportError("ecdm.sklearn needs: pip install 'scikit-learn>=1.6'") from _error

from ._discriminants import DBDA, FSDQDA, GQDA
from ._hdpca import HDPCA
from ._svc import BiasCorrectedSVC

__all__ = ["DBDA", "FSDQDA", "GQDA", "HDPCA", "BiasCorrectedSVC"]
