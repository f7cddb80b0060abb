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
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._distributions.moments import estimate_trace_of_cubed_covariance, variance
from .._input.sources import Source, stacked_products, width
from .._passes.centring import centre, even_exponent
from .._passes.combinations import about_one_origin
from .._passes.features import combine_means
from .._tables.containers import MIN_SAMPLES
from .._tables.tables import ArrayTable, Table
from .form import Form
from .read import is_tall
from .tall import Tall
from .wide import Wide

# The contrast for the squared distance between two means.
DIFFERENCE = np.array([[1.0, -1], [-1, 1]])


def oneway_contrast(sizes: Sequence[int]) -> Floats:
    """Return the contrast for the sum of n_g |mu_g - mu|^2."""
    weights = np.array(sizes, dtype=np.float64)
    contrast: Floats = np.diag(weights) - np.outer(weights, weights) / weights.sum()
    return contrast


class Groups(ABC):
    """Unbiased estimates for the groups, in units of 2^exponent for a variance."""

    exponent: int
    forms: Sequence[Form]
    _units: Sequence[float]  # What takes each form's entries to the common units.
    _traces: Sequence[float]
    _mean_products: Floats  # Of the groups' sample means, each less the first's.

    def __init__(self, tables: Sequence[Source]) -> None:
        self.names = [table.name for table in tables]
        self.sizes = tuple(table.n_samples for table in tables)
        self.n_features = tables[0].n_features

    def estimate(self, contrast: Floats) -> float:
        """Return the estimate of a contrast."""
        noise = [self.trace(g) / n for g, n in enumerate(self.sizes)]
        return float(np.vdot(contrast, self._mean_products) - contrast.diagonal() @ noise)

    def r_squared(self) -> float:
        """Return the groups' share of the total sum of squares."""
        sizes = np.array(self.sizes)
        between = float(np.vdot(oneway_contrast(self.sizes), self._mean_products))
        return between and between / (between + float((sizes - 1) @ np.array(self._traces)))

    def trace(self, g: int) -> float:
        """Return tr(Sigma_g)."""
        return self._traces[g]

    def square(self, g: int) -> float:
        """Return tr(Sigma_g^2)."""
        n = self.sizes[g]
        return max(self.forms[g].squares, 0.0) * self._units[g] ** 2 / (n * (n - 3))

    def cube(self, g: int) -> float:
        """Return tr(Sigma_g^3). With fewer than 6 samples, return the most that it can be."""
        if self.sizes[g] < 6:
            return math.sqrt(self.square(g)) ** 3
        cube = estimate_trace_of_cubed_covariance(self.sizes[g], self.forms[g].invariants())
        return cube * self._units[g] ** 3

    @property
    @abstractmethod
    def products(self) -> Floats:
        """tr(Sigma_g Sigma_h) for each two different groups, with zeros on the diagonal."""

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

    forms: Sequence[Wide]

    def __init__(self, tables: Sequence[Source], options: ReadOptions) -> None:
        super().__init__(tables)
        gram = self._gram = stacked_products(tables, options)
        self._options = options
        edges = [0, *itertools.accumulate(self.sizes)]
        self._rows = [slice(*pair) for pair in itertools.pairwise(edges)]
        # A group's first row stands for the step to its anchor from the first group's.
        norms = gram.diagonal()
        self.exponent = even_exponent(np.delete(norms, edges[:-1]).max() or norms.max())
        gram *= math.ldexp(1.0, -self.exponent)

        self._starts, sizes = edges[:-1], np.array(self.sizes)
        weights = (1 / sizes).repeat(sizes)
        weights[self._starts] = 1
        with_means = self._steps(gram, weights)
        self._mean_products = self._steps(with_means.T, weights)
        every = range(len(tables))
        self._traces = [float(centre(self._within(g)).trace()) / (self.sizes[g] - 1) for g in every]
        # The smallest groups have no U-centred matrix, and permuting needs none.
        self.forms = []
        if min(self.sizes) >= MIN_SAMPLES:
            self.forms = [Wide(self._within(g), self.names[g], options) for g in every]
        self._units = [math.ldexp(1.0, form.exponent) for form in self.forms]

    def _steps(self, matrix: Floats, weights: Floats) -> Floats:
        """Return each group's weighted sum of a matrix's rows, less the first group's."""
        sums = np.array([np.einsum("i,ij->j", weights[rows], matrix[rows]) for rows in self._rows])
        steps: Floats = sums - sums[0]
        return steps

    def _within(self, g: int) -> Floats:
        """Return the products of a group's rows about its anchor."""
        part = self._gram[self._rows[g], self._rows[g]].copy()
        part[0] = part[:, 0] = 0
        return part

    def _cross_data(self, g: int) -> Floats:
        """Return the products of a group's rows with all later rows, each about its own mean."""
        rows, sizes = self._rows[g], np.array(self.sizes[g + 1 :])
        part, starts = self._gram[rows, rows.stop :].copy(), np.cumsum(sizes) - sizes
        part[0] = part[:, starts] = 0
        part -= part.mean(axis=0)
        part -= (np.add.reduceat(part, starts, axis=1) / sizes).repeat(sizes, axis=1)
        return part

    @cached_property
    def _later(self) -> list[Floats]:
        return [self._cross_data(g) for g in range(len(self.sizes) - 1)]

    @cached_property
    def products(self) -> Floats:
        """tr(Sigma_g Sigma_h) for each two different groups, with zeros on the diagonal."""
        degrees, sums = np.array(self.sizes) - 1, np.zeros((len(self.sizes),) * 2)
        for g, cross in enumerate(self._later):
            starts = np.array(self._starts[g + 1 :]) - self._starts[g + 1]
            sums[g, g + 1 :] = np.add.reduceat(np.einsum("ij,ij->j", cross, cross), starts)
        products: Floats = (sums + sums.T) / np.outer(degrees, degrees)
        return products

    def mixed_cubes(self, contrast: Floats) -> float:
        """Return them from B, whose blocks are the cross-data matrices under symmetric weights."""
        sizes, threads = np.array(self.sizes), self._options.threads
        weights = contrast / np.sqrt(np.outer(*[sizes * (sizes - 1.0)] * 2))
        b = np.zeros_like(self._gram)
        for g, cross in enumerate(self._later):
            rows = self._rows[g]
            np.multiply(cross, weights[g, g + 1 :].repeat(sizes[g + 1 :]), out=b[rows, rows.stop :])
            b[rows.stop :, rows] = b[rows, rows.stop :].T
        # With two groups, no path of three blocks closes.
        total = _core.trace_of_cube(b, threads) if len(sizes) > 2 else 0.0
        for g, (rows, form, n) in enumerate(zip(self._rows, self.forms, self.sizes, strict=True)):
            through = np.zeros_like(form.u)
            others = [part for part in (b[rows, : rows.start], b[rows, rows.stop :]) if part.size]
            for part in others:
                _core.add_gram([part], "relative", False, through, threads)
            unit = self._units[g] * contrast[g, g] * (n - 1) / (n * n * (n - 3))
            total += 3 * unit * _core.u_product(form.u, through)
        return float(total)

    def pooled(self) -> Floats:
        """Return the Gram matrix of all the samples about one origin, as a new array."""
        return about_one_origin(self._gram.copy(), self.sizes)

    @cached_property
    def _pooled(self) -> Wide:
        return Wide(self.pooled(), "the pooled samples", self._options)

    def _pair_weights(self, contrast: Floats) -> Floats:
        """Return the U-centred matrix whose product with the pooled one is `estimate`."""
        weights = self._block_weights(contrast).repeat(self.sizes, 0).repeat(self.sizes, 1)
        np.fill_diagonal(weights, 0)
        return weights

    def _term_sums(self, contrast: Floats) -> tuple[int, float, float]:
        pooled = Wide(self.pooled(), "the pooled samples", self._options)
        terms, weights = pooled.u, self._block_weights(contrast).repeat(self.sizes, axis=1)
        for rows, own in zip(self._rows, weights, strict=True):
            terms[rows] *= own
        cube = _core.trace_of_cube(terms, self._options.threads)
        return pooled.exponent, _core.u_product(terms, terms), cube

    def permutation_error(self, contrast: Floats) -> float:
        """Return the standard deviation of `estimate` over the regroupings."""
        pooled, squares = self._pooled, np.square(self._pair_weights(contrast)).sum()
        return math.ldexp(math.sqrt(variance(pooled.n, squares, pooled.squares)), pooled.exponent)

    def permutation_pvalue(self, contrast: Floats, n_resamples: int, seed: int) -> float:
        """Return the share of regroupings whose `estimate` is at least as large."""
        weights, u = self._pair_weights(contrast), self._pooled.u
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
        pooled = self._pooled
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
        first, second = (unit * x.u for x, unit in zip(self.forms, self._units, strict=True))
        u = np.block([[first, self._later[0]], [self._later[0].T, second]])
        groups, order = self._in_own_order(np.einsum("ij,ij->i", u, u))
        options = self.sizes[groups[0]], n_resamples, seed, self._options.threads
        return _core.permute_covariances(u[np.ix_(order, order)], *options)[0]


class TallGroups(Groups):
    """Groups, from their p x p scatter matrices."""

    forms: Sequence[Tall]

    def __init__(self, tables: Sequence[Table], options: ReadOptions) -> None:
        super().__init__(tables)
        forms = self.forms = [Tall(table, options) for table in tables]
        self.exponent = max((form.exponent for form in forms if form.excess.any()), default=0)
        self._units = [math.ldexp(1.0, min(form.exponent - self.exponent, 0)) for form in forms]
        self._scatters = [unit * x.scatter(x) for x, unit in zip(forms, self._units, strict=True)]
        self._traces = [x.trace * unit for x, unit in zip(forms, self._units, strict=True)]
        steps = [combine_means([table, tables[0]], [1, -1], options) for table in tables[1:]]
        means = np.ldexp([np.zeros(tables[0].n_features), *steps], -self.exponent // 2)
        self._means, self._mean_products = means, means @ means.T

    def _term_sums(self, contrast: Floats) -> tuple[int, float, float]:
        parts = zip(self.forms, self._units, self._means, strict=True)
        samples = np.hstack([unit**0.5 * x.features + mean[:, None] for x, unit, mean in parts])
        pooled = Tall(ArrayTable(samples.T), self.forms[0].options.without_progress())
        del samples
        return pooled.exponent, *pooled.u.block_sums(self._block_weights(contrast), self.sizes)

    @cached_property
    def _covariances(self) -> Floats:
        return np.array([s / (n - 1) for s, n in zip(self._scatters, self.sizes, strict=True)])

    @cached_property
    def products(self) -> Floats:
        """tr(Sigma_g Sigma_h) for each two different groups, with zeros on the diagonal."""
        products: Floats = np.einsum("gab,hab->gh", self._covariances, self._covariances)
        np.fill_diagonal(products, 0)
        return products

    def mixed_cubes(self, contrast: Floats) -> float:
        """Return them from weighted sums of the other groups' covariances."""
        w, covariances, total = contrast / self.sizes, self._covariances, 0.0
        apart = w - np.diag(w.diagonal())
        for g, (form, own, n) in enumerate(
            zip(self.forms, self._scatters, self.sizes, strict=True)
        ):
            others = np.tensordot(apart[g] * apart[:, g], covariances, 1)
            diagonal = np.einsum("kn,kn->n", form.features, others @ form.features)
            twice = np.vdot(own @ own, others) - self._units[g] ** 2 * form.excess @ diagonal
            total += 3 * w[g, g] * twice / (n * (n - 3))
            if g >= 2:  # Each triple is taken at its last group, and its six orders are equal.
                paths = np.tril(apart[g, :g, None] * apart[:g, :g] * apart[:g, g], -1)
                thirds = np.tensordot(paths, covariances[:g], 1)
                total += 6 * np.vdot(covariances[:g] @ covariances[g], thirds)
        return float(total)


def read_groups(groups: Sequence[Source], options: ReadOptions) -> Groups:
    """Read groups in the form that suits their shape."""
    n, p = sum(group.n_samples for group in groups), len(groups) * width(groups[0])
    if is_tall(n, p, groups):
        return TallGroups([group for group in groups if isinstance(group, Table)], options)
    return WideGroups(groups, options)
