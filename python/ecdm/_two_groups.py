"""What the inference on two means reads from the data, in one pass."""

import math
from collections.abc import Sequence

import numpy as np

from . import _core, _moments
from ._gram import as_groups, centre, needs_data
from ._input.options import Run
from ._input.table import Table
from ._passes import anchored_gram, combine_means
from ._summaries import Hollow, Tall, centre_both_ways, even_exponent, is_tall, no_variance
from ._typing import Data, Floats


class TwoGroups:
    """Unbiased estimates for two independent groups, in units of 2^exponent for a variance."""

    sizes: tuple[int, int]
    n_features: int
    exponent: int
    mean_distance: float  # |mean of x - mean of y|^2
    traces: list[float]  # tr(Sigma_g)
    cross: float  # tr(Sigma_1 Sigma_2)
    # Each group's hollow part, and the factor that takes its entries to the common units.
    _hollows: list[tuple[Hollow | Tall, float]]

    @property
    def squared_distance(self) -> float:
        """The estimate of |mu_1 - mu_2|^2."""
        (n1, n2), (t1, t2) = self.sizes, self.traces
        return self.mean_distance - t1 / n1 - t2 / n2

    def square(self, g: int) -> float:
        """Return tr(Sigma_g^2)."""
        (hollow, unit), n = self._hollows[g], self.sizes[g]
        return max(hollow.squares, 0.0) * unit**2 / (n * (n - 3))

    def cube(self, g: int) -> float:
        """Return tr(Sigma_g^3). With fewer than 6 samples, return the most that it can be."""
        (hollow, unit), n = self._hollows[g], self.sizes[g]
        if n < 6:
            return math.sqrt(self.square(g)) ** 3
        return _moments.trace_of_cube(n, hollow.invariants()) * unit**3

    def square_times_other(self, g: int) -> float:
        """Return tr(Sigma_g^2 Sigma_h), where h is the other group."""
        n, m = self.sizes[g], self.sizes[1 - g]
        return self._hollow_through_other(g) / (n * (n - 3) * (m - 1))

    def _hollow_through_other(self, g: int) -> float:
        """Return <U, C C'>, for group g's hollow part U and its products C with the other."""
        raise NotImplementedError


class WideGroups(TwoGroups):
    """Two groups, from the Gram matrix of both."""

    def __init__(self, tables: list[Table], run: Run) -> None:
        n1, n2 = self.sizes = tables[0].n_samples, tables[1].n_samples
        self.n_features, self._run = tables[0].n_features, run
        gram = self._gram = anchored_gram(tables, run)
        norms = gram.diagonal()[:n1], gram.diagonal()[n1 + 1 :]
        _refuse_constant(tables, norms)
        self.exponent = even_exponent(max(map(np.max, norms)))
        gram *= math.ldexp(1.0, -self.exponent)

        # Row n1 stands for the step from x's anchor to y's.
        to_mean = np.concatenate([np.full(n1, -1 / n1), [1], np.full(n2 - 1, 1 / n2)])
        self.mean_distance = float(np.einsum("i,ij,j", to_mean, gram, to_mean))
        within = [gram[:n1, :n1].copy(), gram[n1:, n1:].copy()]
        cross = gram[:n1, n1:].copy()
        within[1][0] = within[1][:, 0] = cross[:, 0] = 0

        self._cross_data = centre_both_ways(cross)
        self.cross = float(np.square(cross).sum()) / ((n1 - 1) * (n2 - 1))
        self.traces = [float(centre(matrix).trace()) / (len(matrix) - 1) for matrix in within]
        hollows = [Hollow(m, table.name, run) for m, table in zip(within, tables, strict=True)]
        self._hollows = [(hollow, math.ldexp(1.0, hollow.exponent)) for hollow in hollows]

    def _hollow_through_other(self, g: int) -> float:
        hollow, unit = self._hollows[g]
        assert isinstance(hollow, Hollow)
        through = np.zeros_like(hollow.matrix)
        cross = self._cross_data.T if g else self._cross_data
        _core.add_gram([cross], "relative", through, self._run.threads)
        return unit * _core.hollow_product(hollow.matrix, through)

    def permutation_pvalue(self, n_resamples: int, seed: int) -> float:
        """Return the share of regroupings whose `squared_distance` is at least as large."""
        n1, n2 = self.sizes
        pooled = self._gram.copy()
        pooled[n1 + 1 :] += pooled[n1]
        pooled[:, n1 + 1 :] += pooled[:, [n1]]
        _core.make_hollow(pooled)
        weights = np.full_like(pooled, -1 / (n1 * n2))
        weights[:n1, :n1], weights[n1:, n1:] = 1 / (n1 * (n1 - 1)), 1 / (n2 * (n2 - 1))
        np.fill_diagonal(weights, 0)
        return _core.permute_product(weights, pooled, n_resamples, seed, self._run.threads)[0]


class TallGroups(TwoGroups):
    """Two groups, from their p x p scatter matrices."""

    def __init__(self, tables: list[Table], run: Run) -> None:
        n1, n2 = self.sizes = tables[0].n_samples, tables[1].n_samples
        self.n_features = tables[0].n_features
        self._groups = [Tall.of(table, run) for table in tables]
        _refuse_constant(tables, [g.diagonal for g in self._groups])
        self.exponent = max(g.exponent for g in self._groups)
        units = [math.ldexp(1.0, g.exponent - self.exponent) for g in self._groups]
        self._hollows = list(zip(self._groups, units, strict=True))
        self._scatters = [unit * g.scatter(g) for g, unit in zip(self._groups, units, strict=True)]
        difference = np.ldexp(combine_means(tables, [1, -1], run), -self.exponent // 2)
        self.mean_distance = float(difference @ difference)
        self.traces = [
            float(s.trace()) / (n - 1) for s, n in zip(self._scatters, self.sizes, strict=True)
        ]
        self.cross = float(np.vdot(*self._scatters)) / ((n1 - 1) * (n2 - 1))

    def _hollow_through_other(self, g: int) -> float:
        group, unit = self._groups[g], self._hollows[g][1]
        own, other = self._scatters[g], self._scatters[1 - g]
        diagonal = np.einsum("kn,kn->n", group.features, other @ group.features)
        return float(np.vdot(own @ own, other) - unit**2 * group.removed_diagonal @ diagonal)


def _refuse_constant(tables: list[Table], squared_norms: Sequence[Floats]) -> None:
    for table, norms in zip(tables, squared_norms, strict=True):
        if not norms.any():
            raise no_variance(table.name)


def two_tables(x: Data, y: Data, axis: int | None) -> list[Table]:
    """Validate two groups whose means are to be compared."""
    groups = as_groups({"x": x, "y": y}, axis)
    return [needs_data(group, "centring has removed its mean") for group in groups]


def read_groups(tables: list[Table], run: Run) -> TwoGroups:
    """Read two groups in the form that suits their shape."""
    tall = is_tall(sum(table.n_samples for table in tables), 2 * tables[0].n_features, tables)
    return TallGroups(tables, run) if tall else WideGroups(tables, run)
