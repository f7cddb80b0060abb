"""Statistics for data with far more features than samples.

Rows are samples. Start with `correlation_test`, `mean_test` or `pca`. `gram` describes the
arguments that all functions share.
"""

import importlib
from types import ModuleType

from . import _core
from ._config import show_config
from ._correlation import correlation_test
from ._covariance import (
    cross_covariance_norm_squared,
    product_of_traces,
    square_of_trace,
    trace_of_square,
)
from ._covariance_square import covariance_square
from ._designs import PowerDesign, RegionDesign
from ._eigenvalue_test import eigenvalue_test
from ._gram import Gram, gram
from ._mean_test import mean_test
from ._pca import pca
from ._region import MeanRegion
from ._root_ratio import largest_root_ratio
from ._rv import rv_coefficient, rv_matrix
from ._screen import correlation_screen
from ._warnings import RowOrderWarning, ShapeWarning

__version__: str = _core.VERSION

__all__ = [
    "Gram",
    "MeanRegion",
    "PowerDesign",
    "RegionDesign",
    "RowOrderWarning",
    "ShapeWarning",
    "correlation_screen",
    "correlation_test",
    "covariance_square",
    "cross_covariance_norm_squared",
    "eigenvalue_test",
    "gram",
    "largest_root_ratio",
    "mean_test",
    "pca",
    "product_of_traces",
    "rv_coefficient",
    "rv_matrix",
    "show_config",
    "square_of_trace",
    "trace_of_square",
]


def __getattr__(name: str) -> ModuleType:
    """Import the optional adapters on first use."""
    if name in ("plot", "sklearn"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
