"""The confidence region of given bandwidth for a combination of means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.options import ReadOptions, between
from .._base.results import Result, public, unscale
from .._base.types import Array, Data, Floats
from .._distributions.tails import t_quantile
from .._input.align import in_order_of
from .._matrices.groups import Groups
from .._passes.diagnose import check_finite
from .._passes.features import combine_rows, project
from .._tables.chunks import dense, shifted
from .._tables.containers import as_table
from .._tables.tables import Table
from .finish import standard_error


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
        A confidence interval for ``|mu|^2``, at the region's level. With ``method="normal"`` it is
        the published one, the unbiased estimate less and plus delta. That covers far too seldom
        once ``mu' Sigma mu`` is not small beside ``tr(Sigma^2) / n``, as in expression data.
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
        table = as_table(in_order_of("mu", mu, "the region", self.feature_labels), "mu", 0)
        if (table.n_samples, table.n_features) != (self.n_features, 1):
            raise ValueError(f"mu must have shape {self.center.shape}; got {np.shape(mu)}")
        check_finite(table, ReadOptions())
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
        if np.isscalar(gamma) and gamma == 0:
            gamma = 0.0
        else:
            gamma = between("gamma", gamma, 0)
        return np.where(np.abs(self.center) >= gamma, self.center, 0.0)


def squared_norm_arms(
    tables: Sequence[Table],
    groups: Groups,
    weights: Floats,
    center: Floats,
    alpha: float,
    options: ReadOptions,
) -> tuple[float, float]:
    """Return how far the interval for |mu|^2 reaches below its unbiased estimate, and above.

    With Omega the covariance of the centre c, the estimate has the variance
    2 tr(Omega^2) + 4 mu' Omega mu. The second term grows with |mu|^2, so the upper end is found
    from the variance that it would have there, as in Wilson's interval for a proportion.
    """
    # Omega is the sum of the outer products of the centred samples, each times its group's factor.
    # All is in units in which the samples have a norm near 1.
    half = -groups.exponent // 2
    quiet = options.without_progress()
    # c' Omega c, and Omega c.
    along = 0.0
    image = np.zeros(len(center))
    for table, weight, n in zip(tables, weights, groups.sizes, strict=True):
        products = np.ldexp(project(table, np.ldexp(center, half)[:, None], quiet), half)
        products -= products.mean()
        factor = weight**2 / (n * (n - 1))
        along += factor * float(np.square(products).sum())
        image += np.ldexp(combine_rows(table, factor * products, quiet)[:, 0], half)
    # c' Omega c exceeds mu' Omega mu by tr(Omega^2).
    null_variance = standard_error(groups, np.outer(weights, weights)) ** 2
    variance = null_variance + 4 * max(along - null_variance / 2, 0)
    t = t_quantile(alpha / 2, min(groups.sizes) - 1)
    if along:
        shift = 2 * t**2 * float(np.einsum("k,k", image, image)) / along
    else:
        shift = 0.0
    arms = t * math.sqrt(variance), shift + math.sqrt(t**2 * variance + shift**2)
    return unscale(arms[0], groups.exponent), unscale(arms[1], groups.exponent)
