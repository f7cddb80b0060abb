"""The null distributions from which a p-value can be found, which the core names."""

from .._core import Null

__all__ = ["RESAMPLED", "Null"]

# Those that are drawn from at random.
RESAMPLED = frozenset([Null.PERMUTATION, Null.MULTILEVEL])
