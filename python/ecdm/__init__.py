"""Statistics for data with far more features than samples.

Rows are samples. Start with `correlation_test`, `group_test` or `pca`. `gram` lists the kinds of
data that every function takes.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _core, _migrations
from ._base.config import show_config
from ._base.errors import DegenerateDataError
from ._base.warnings import (
    AccuracyWarning,
    ECDMWarning,
    LabelWarning,
    RowOrderWarning,
    ShapeWarning,
)
from ._correlation.axes import SharedAxes, shared_axes
from ._correlation.contributions import FeatureContributions, feature_contributions
from ._correlation.difference import RVDifference, rv_difference
from ._correlation.interval import RVInterval, rv_interval
from ._correlation.rv import rv_coefficient, rv_matrix
from ._correlation.screen import correlation_screen
from ._correlation.screen_result import CorrelationScreenResult
from ._correlation.stream import RVStream
from ._correlation.test import CorrelationTestResult, correlation_test
from ._covariance.eigenvalue_test import EigenvalueTestResult, eigenvalue_test
from ._covariance.equality import CovarianceTestResult, covariance_test
from ._covariance.sparse import SparseCrossCovariance, sparse_cross_covariance
from ._covariance.square import covariance_square
from ._covariance.structure import StructureTestResult, structure_test
from ._covariance.traces import (
    cross_covariance_norm_squared,
    participation_ratio,
    product_of_traces,
    square_of_trace,
    trace_of_square,
)
from ._distributions.root_ratio import LargestRootRatio, largest_root_ratio
from ._group_test import group_test
from ._input.gram import Gram
from ._matrices.gram import gram
from ._means.designs import Decision, PowerDesign, RegionDesign
from ._means.region import MeanRegion
from ._means.result import MeanTestResult
from ._means.sparse import SparseMean, sparse_mean
from ._means.test import mean_test, oneway_test
from ._pca.components import PCAResult, pca
from ._pca.count import count_components
from ._pca.outliers import Outliers, find_outliers
from ._pca.sparse import SparsePCAResult, sparse_pca
from ._pca.spikes import count_spikes
from ._transform import transform

if TYPE_CHECKING:
    from . import io as io
    from . import plot as plot
    from . import sklearn as sklearn
    from ._covariance.operator import CovarianceSquare

__version__: str = _core.VERSION

__all__ = [
    "AccuracyWarning",
    "CorrelationScreenResult",
    "CorrelationTestResult",
    "CovarianceSquare",
    "CovarianceTestResult",
    "Decision",
    "DegenerateDataError",
    "ECDMWarning",
    "EigenvalueTestResult",
    "FeatureContributions",
    "Gram",
    "LabelWarning",
    "LargestRootRatio",
    "MeanRegion",
    "MeanTestResult",
    "Outliers",
    "PCAResult",
    "PowerDesign",
    "RVDifference",
    "RVInterval",
    "RVStream",
    "RegionDesign",
    "RowOrderWarning",
    "ShapeWarning",
    "SharedAxes",
    "SparseCrossCovariance",
    "SparseMean",
    "SparsePCAResult",
    "StructureTestResult",
    "correlation_screen",
    "correlation_test",
    "count_components",
    "count_spikes",
    "covariance_square",
    "covariance_test",
    "cross_covariance_norm_squared",
    "eigenvalue_test",
    "feature_contributions",
    "find_outliers",
    "gram",
    "group_test",
    "largest_root_ratio",
    "mean_test",
    "oneway_test",
    "participation_ratio",
    "pca",
    "product_of_traces",
    "rv_coefficient",
    "rv_difference",
    "rv_interval",
    "rv_matrix",
    "shared_axes",
    "show_config",
    "sparse_cross_covariance",
    "sparse_mean",
    "sparse_pca",
    "square_of_trace",
    "structure_test",
    "trace_of_square",
    "transform",
]

_migrations.register_old_paths()


def _on_first_use(name: str) -> Any:
    """Import on first use what needs SciPy or an optional library."""
    if name in ("io", "plot", "sklearn"):
        return importlib.import_module(f"{__name__}.{name}")
    if name == "CovarianceSquare":
        return importlib.import_module(f"{__name__}._covariance.operator").CovarianceSquare
    if name == "SpikedMeanTestResult":  # Stored results name it.
        return _migrations.SpikedMeanTestResult
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # A type checker would take any name that is misspelt.
    __getattr__ = _on_first_use
