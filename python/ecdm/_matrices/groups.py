"""What inference on the means of k independent groups reads from the data, in one pass.

A contrast is a symmetric k x k matrix H whose rows sum to zero. It stands for the sum of
H[g, h] mu_g . mu_h, which is zero when the means are equal.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.cached import cached_property
from .._base.linalg import product
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._distributions.moments import estimate_trace_of_cubed_covariance, variance
from .._input.sources import Source, stacked_products, width
from .._passes.combinations import about_one_origin
from .._passes.features import combine_means
from .._tables.containers import MIN_SAMPLES
from .._tables.tables import ArrayTable, Table
from .centred_gram import CentredGram
from .read import is_tall
from .tall import Tall
from .wide import Wide

# The contrast for the squared distance between two means.
DIFFERENCE = np.array([[1.0, -1], [-1, 1]])


def oneway_contrast(sizes: Sequence[int]) -> Floats:
    """Return the contrast for the sum of n_g |mu_g - mu|^2."""
    weights = np.array(sizes, dtype=np.float64)
    contrast: Floats = np.diag(weights) - weights[:, None] * weights / sum(sizes)
    return contrast


class Groups(ABC):
    """Unbiased estimates for the groups, in units of 2^exponent for a variance."""

    exponent: int
    centred_grams: Sequence[CentredGram]
    products: Floats  # tr(Sigma_g Sigma_h) for two different groups, with zeros on the diagonal.
    _units: Sequence[float]  # What takes each group's entries to the common units.
    _traces: Sequence[float]
    _mean_products: Floats  # Of the groups' sample means, each less the first's.

    def __init__(self, tables: Sequence[Source]) -> None:
        self.names = [table.name for table in tables]
        self.sizes = tuple(table.n_samples for table in tables)
        self.n_features = tables[0].n_features

    def estimate(self, contrast: Floats) -> float:
        """Return the estimate of a contrast."""
        noise = sum(contrast.item(g, g) * self.trace(g) / n for g, n in enumerate(self.sizes))
        return float(np.vdot(contrast, self._mean_products)) - noise

    def r_squared(self) -> float:
        """Return the groups' share of the total sum of squares."""
        between = float(np.vdot(oneway_contrast(self.sizes), self._mean_products))
        if between == 0:
            return 0.0
        within = sum((n - 1) * self.trace(g) for g, n in enumerate(self.sizes))
        return between / (between + within)

    def trace(self, g: int) -> float:
        """Return tr(Sigma_g)."""
        return self._traces[g]

    def square(self, g: int) -> float:
        """Return tr(Sigma_g^2)."""
        n = self.sizes[g]
        return max(self.centred_grams[g].squares, 0.0) * self._units[g] ** 2 / (n * (n - 3))

    def cube(self, g: int) -> float:
        """Return tr(Sigma_g^3). With fewer than 6 samples, return the most that it can be."""
        if self.sizes[g] < 6:
            return math.sqrt(self.square(g)) ** 3
        cube = estimate_trace_of_cubed_covariance(self.sizes[g], self.centred_grams[g].invariants())
        return cube * self._units[g] ** 3

    @property
    @abstractmethod
    def pooled(self) -> CentredGram:
        """All the samples as one block, group after group."""

    @abstractmethod
    def mixed_cubes(self, contrast: Floats) -> float:
        """Return the terms of tr(Omega^3) that have two or three different groups.

        Omega has the blocks w[g, h] Sigma_h, where w[g, h] is H[g, h] / n_h.
        """

    def term_sums(self, contrast: Floats) -> tuple[float, float, float]:
        """Return the sum, the sum of squares and tr(M^3) of M, the pairs' terms of `estimate`.

        They are from the U-centred matrix of all the samples, in units of its own.
        """
        exponent, squares, trace_of_cube = self._term_sums(contrast)
        return math.ldexp(self.estimate(contrast), -exponent), squares, trace_of_cube

    @abstractmethod
    def _term_sums(self, contrast: Floats) -> tuple[int, float, float]:
        """Return the exponent of those units, and the last two sums."""

    def _block_weights(self, contrast: Floats) -> Floats:
        """Return the weight in `estimate` of a pair of samples, by their groups."""
        sizes = np.array(self.sizes)
        weights: Floats = contrast / (np.outer(sizes, sizes) - np.diag(sizes))
        return weights

    def constant(self) -> list[str]:
        """Return the names of the groups whose samples are all the same."""
        return [name for name, trace in zip(self.names, self._traces, strict=True) if trace == 0]


class WideGroups(Groups):
    """Groups, from the Gram matrix of them all."""

    def __init__(self, tables: Sequence[Source], options: ReadOptions) -> None:
        super().__init__(tables)
        self._gram = stacked_products(tables, options)
        self._options = options
        edges = [0, *itertools.accumulate(self.sizes)]
        self._rows = [slice(*pair) for pair in itertools.pairwise(edges)]
        self._centred = np.empty_like(self._gram)  # Each sample is less its own group's mean.
        sums = _core.centre_groups(self._gram, self.sizes, self._centred)
        self.exponent, self._mean_products, self._traces, self.products = sums
        # The smallest groups have no U-centred matrix, and permuting needs none.
        self.centred_grams: Sequence[Wide] = []
        if min(self.sizes) >= MIN_SAMPLES:
            named = zip(self._rows, self.names, strict=True)
            self.centred_grams = [
                Wide(self._centred[own, own].copy(), name, options) for own, name in named
            ]
        self._units = [math.ldexp(1.0, centred.exponent) for centred in self.centred_grams]

    def mixed_cubes(self, contrast: Floats) -> float:
        """Find the mixed terms from the products between the groups' samples."""
        return _core.mixed_cubes(self._centred, self.sizes, contrast, self._options.threads)

    @cached_property
    def pooled(self) -> Wide:
        """All the samples as one block, group after group."""
        gram = about_one_origin(self._gram.copy(), self.sizes)
        return Wide(gram, "the pooled samples", self._options)

    def _pair_weights(self, contrast: Floats) -> Floats:
        """Return the U-centred matrix whose product with the pooled one is `estimate`."""
        weights = self._block_weights(contrast).repeat(self.sizes, 0).repeat(self.sizes, 1)
        np.fill_diagonal(weights, 0)
        return weights

    def _term_sums(self, contrast: Floats) -> tuple[int, float, float]:
        return _core.flip_sums(self._gram, self.sizes, contrast, self._options.threads)

    def permutation_error(self, contrast: Floats) -> float:
        """Return the standard deviation of `estimate` over the regroupings."""
        pooled = self.pooled
        squares = np.square(self._pair_weights(contrast)).sum()
        return math.ldexp(math.sqrt(variance(pooled.n, squares, pooled.squares)), pooled.exponent)

    def permutation_pvalue(self, contrast: Floats, n_resamples: int, seed: int) -> float:
        """Return the share of regroupings whose `estimate` is at least as large."""
        weights = self._pair_weights(contrast)
        u = self.pooled.u
        return _core.permute_product(weights, u, n_resamples, seed, self._options.threads)[0]

    def _in_own_order(self, keys: Floats) -> tuple[list[int], Positions]:
        """Return the groups, and then all their samples, sorted by a number for each sample.

        In an order of the data's own, a seed draws the same regroupings however they were listed.
        """
        members = [rows.start + np.argsort(keys[rows]) for rows in self._rows]
        groups = sorted(range(len(members)), key=lambda g: (self.sizes[g], keys[members[g][0]]))
        return groups, np.concatenate([members[g] for g in groups])

    def studentized_pvalue(self, contrast: Floats, n_resamples: int, seed: int) -> float:
        """Return the larger permutation p-value: of z, or of `estimate` over the means' noise."""
        pooled = self.pooled
        groups, order = self._in_own_order(pooled.row_products(pooled))
        return _core.permute_studentized(
            pooled.u[np.ix_(order, order)],
            pooled.excess[order],
            [self.sizes[g] for g in groups],
            contrast[np.ix_(groups, groups)],
            n_resamples,
            seed,
            self._options.threads,
        )[0]

    def covariance_pvalue(self, n_resamples: int, seed: int) -> float:
        """Return the share of regroupings of two groups, without their means, with as large a z."""
        first, second = (
            unit * x.u for x, unit in zip(self.centred_grams, self._units, strict=True)
        )
        cross = self._centred[self._rows[0], self._rows[1]]
        u = np.block([[first, cross], [cross.T, second]])
        groups, order = self._in_own_order(np.einsum("ij,ij->i", u, u))
        options = self.sizes[groups[0]], n_resamples, seed, self._options.threads
        return _core.permute_covariances(u[np.ix_(order, order)], *options)[0]


class TallGroups(Groups):
    """Groups, from their p x p scatter matrices."""

    centred_grams: Sequence[Tall]

    def __init__(self, tables: Sequence[Table], options: ReadOptions) -> None:
        super().__init__(tables)
        centred_grams = self.centred_grams = [Tall(table, options) for table in tables]
        self.exponent = max(
            (centred.exponent for centred in centred_grams if centred.excess.any()), default=0
        )
        self._units = [
            math.ldexp(1.0, min(centred.exponent - self.exponent, 0)) for centred in centred_grams
        ]
        self._scatters = [
            unit * x.scatter(x) for x, unit in zip(centred_grams, self._units, strict=True)
        ]
        self._traces = [x.trace * unit for x, unit in zip(centred_grams, self._units, strict=True)]
        steps = [combine_means([table, tables[0]], [1, -1], options) for table in tables[1:]]
        means = np.ldexp([np.zeros(tables[0].n_features), *steps], -self.exponent // 2)
        self._means = means
        self._mean_products = means @ means.T
        self._covariances = np.array(self._scatters) / (np.array(self.sizes) - 1)[:, None, None]
        self.products = np.einsum("gab,hab->gh", self._covariances, self._covariances)
        np.fill_diagonal(self.products, 0)

    @cached_property
    def pooled(self) -> Tall:
        """All the samples as one block, group after group."""
        parts = zip(self.centred_grams, self._units, self._means, strict=True)
        samples = np.hstack([unit**0.5 * x.features + mean[:, None] for x, unit, mean in parts])
        return Tall(ArrayTable(samples.T), self.centred_grams[0].options.without_progress())

    def _term_sums(self, contrast: Floats) -> tuple[int, float, float]:
        pooled = self.pooled
        return pooled.exponent, *pooled.u.block_sums(self._block_weights(contrast), self.sizes)

    def mixed_cubes(self, contrast: Floats) -> float:
        """Find the mixed terms from weighted sums of the other groups' covariances."""
        w = contrast / self.sizes
        covariances = self._covariances
        total = 0.0
        apart = w - np.diag(w.diagonal())
        threads = self.centred_grams[0].options.threads
        for g, (centred, own, n) in enumerate(
            zip(self.centred_grams, self._scatters, self.sizes, strict=True)
        ):
            others = np.tensordot(apart[g] * apart[:, g], covariances, 1)
            diagonal = np.einsum(
                "kn,kn->n", centred.features, product(others, centred.features, threads)
            )
            twice = np.vdot(own @ own, others) - self._units[g] ** 2 * centred.excess @ diagonal
            total += 3 * w[g, g] * twice / (n * (n - 3))
            if g >= 2:  # Each triple is taken at its last group, and its six orders are equal.
                paths = np.tril(apart[g, :g, None] * apart[:g, :g] * apart[:g, g], -1)
                thirds = np.tensordot(paths, covariances[:g], 1)
                total += 6 * np.vdot(covariances[:g] @ covariances[g], thirds)
        return float(total)


def read_groups(groups: Sequence[Source], options: ReadOptions) -> Groups:
    """Read groups in the form that suits their shape."""
    n = sum(group.n_samples for group in groups)
    p = len(groups) * width(groups[0])
    if is_tall(n, p, groups):
        return TallGroups([group for group in groups if isinstance(group, Table)], options)
    return WideGroups(groups, options)
