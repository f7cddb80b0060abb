"""The confidence region of given bandwidth for a combination of means."""

from dataclasses import dataclass, field

import numpy as np

from .._base.options import ReadOptions, between
from .._base.results import Result, public
from .._base.types import Array, Data, Floats
from .._input.align import check_vector_labels
from .._passes.diagnose import check_finite
from .._tables.chunks import dense, shifted
from .._tables.containers import as_table


@public
@dataclass(frozen=True, repr=False, eq=False)
class MeanRegion(Result):
    """A shell between two spheres about ``center``. Get one from `RegionDesign.region`.

    In high dimensions an estimate is never close to the truth, but its distance from the truth
    is known closely. So the centre itself is usually outside the region.

    Attributes
    ----------
    center : (p,) ndarray
        The weighted sum of the groups' sample means.
    squared_distance_bounds : (float, float)
        The squared radii of the two spheres.
    squared_norm_interval : (float, float)
        The unbiased estimate of ``|mu|^2``, less and plus delta, and not below zero. It is
        rough: its coverage falls once ``mu' Sigma mu`` is not small beside ``tr(Sigma^2) / n``, as
        is usual in expression data.
    n_samples : tuple of int
    n_features : int
    feature_labels : (p,) ndarray or None
    """

    center: Floats
    squared_distance_bounds: tuple[float, float]
    squared_norm_interval: tuple[float, float]
    n_samples: tuple[int, ...]
    n_features: int
    feature_labels: Array | None = field(default=None, repr=False)

    def _fields(self) -> dict[str, str]:
        fields = super()._fields()
        fields["squared_norm_interval"] += " (rough: it can cover far less often than the region)"
        return fields

    def contains(self, mu: Data) -> bool:
        """Say whether a vector is in the region.

        Parameters
        ----------
        mu : (p,) array_like or float
            A number stands for the vector with that value in every place.

        Returns
        -------
        bool
        """
        if np.isscalar(mu) or getattr(mu, "ndim", 1) == 0:
            mu = np.broadcast_to(mu, self.center.shape)
        table = as_table(mu, "mu", 0)
        if (table.n_samples, table.n_features) != (self.n_features, 1):
            raise ValueError(f"mu must have shape {self.center.shape}; got {np.shape(mu)}")
        check_finite(table, ReadOptions())
        check_vector_labels("mu", mu, self.feature_labels, "region", "feature_labels")
        low, high = self.squared_distance_bounds
        with np.errstate(over="ignore"):
            distance = np.square(shifted(dense(table.read(slice(1)))[:, 0], self.center)).sum()
        return bool(low <= distance <= high)

    def threshold(self, gamma: float) -> Floats:
        """Return the centre with its entries below ``gamma`` in size set to zero.

        If the region `contains` the result, the features that remain are enough to explain the
        data.

        Parameters
        ----------
        gamma : float
            Zero or more.

        Returns
        -------
        (p,) ndarray
        """
        gamma = 0.0 if np.isscalar(gamma) and gamma == 0 else between("gamma", gamma, 0)
        return np.where(np.abs(self.center) >= gamma, self.center, 0.0)
