"""Plots of results. All but `shared_axes` draw on the Axes given, or a new one, and return it."""

try:
    import matplotlib as _  # noqa: F401
except ImportError as _error:
    raise ImportError("ecdm.plot needs: pip install matplotlib") from _error

from ._blocks import rv_heatmap, shared_axes
from ._components import scores, scree
from ._sets import top_features, top_sets

__all__ = ["rv_heatmap", "scores", "scree", "shared_axes", "top_features", "top_sets"]
