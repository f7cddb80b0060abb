"""Time series, by the cross-data-matrix idea applied to runs of time.

The rows are prewhitened by the filter x[t] - rho x[t - 1], cut into runs, and centred within each.
Only products between runs that do not touch are kept. Whatever dependence the filter has left is
short beside a run, so those runs are independent, and serve as subjects do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.cached import cached_property
from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions, check_size
from .._base.types import Array, Floats, Positions
from .._input.covariates import Covariates
from .._input.gram import GramInput, trusted_gram
from .._input.sources import Source, products
from .._matrices.centred_gram import CentredGram
from .._matrices.wide import Wide
from .._passes.centring import centre
from .._tables.chunks import shifted
from .._tables.labels import NO_LABELS
from .._tables.tables import Mapped, Table
from .methods import ADAPTIVE, AUTO, Method
from .plan import Plan
from .subjects import Subjects
from .within import WithinSubjects

NOT_SERIAL = Message("if the samples are independent, give ", Option("serial", False))
_FEWEST_RUNS, _SHORTEST_RUN = 8, 3
SHORTEST_SERIES = _FEWEST_RUNS * _SHORTEST_RUN + 1
# With fewer rows, chance gives a drift too often.
_FEWEST_TO_TELL = 16
# A block must change in about this many runs, since their signs are all that the test flips.
_FEWEST_CHANGING = 4
# Tall data has no n x n matrix, so its first rows stand for all.
WINDOW = 256
# An autocovariance is fitted in so many steps, for lags up to this share of the series.
_STEPS, _LONGEST_MEMORY = 30, 0.4


def drift(centred: CentredGram, ignores_jumps: bool = False) -> float:
    """Return the t statistic by which rows lie closer to the next than to the one after it.

    Rows that are sorted into a few groups do not. Many groups do, at their borders, so
    ``ignores_jumps`` keeps to the half of the triples of rows that lie closest together.
    """
    if isinstance(centred, Wide):
        u, excess = (centred.u, centred.excess)
    else:
        u, excess = centred.among(slice(WINDOW))
    one, two = (np.sqrt(_lagged_squares(u, excess, lag)) for lag in (1, 2))
    gains = two - (one[1:] + one[:-1]) / 2
    if ignores_jumps:
        perimeters = two + one[1:] + one[:-1]
        gains = gains[perimeters <= np.median(perimeters)]
    if len(u) < _FEWEST_TO_TELL or not gains.mean() > 1e-6 * one.mean():
        return 0.0
    return float(gains.mean() / max(gains.std(ddof=1), 1e-9 * gains.mean()) * len(gains) ** 0.5)


def _lagged_squares(products: Floats, norms: Floats, lag: int) -> Floats:
    """Return the squared distances between rows that are so far apart."""
    squares: Floats = np.maximum(norms[lag:] + norms[:-lag] - 2 * products.diagonal(lag), 0)
    return squares


class Runs(Wide):
    """A block's products between runs that do not touch, and what is needed of the others."""

    def __init__(
        self, gram: Floats, name: str, options: ReadOptions, design: "Serial", trace: float
    ) -> None:
        super().__init__(gram, name, options, design.projection)
        self.trace_within = math.ldexp(trace, -self.exponent)
        self.adjacent = self.u[design.are_adjacent]
        self.u *= design.are_apart
        self.squares = float(np.einsum("ij,ij->", self.u, self.u))


class Serial(WithinSubjects):
    """The n - 1 filtered rows of a time series, in runs."""

    is_serial = True

    def __init__(self, n: int, rho: float, covariates: Covariates | None) -> None:
        self.rho = rho
        # More runs allow smaller p-values, and longer ones outlast more dependence.
        if n < 72:
            count = _FEWEST_RUNS
        else:
            count = round(12 * (n / 72) ** (1 / 3))
        codes = np.arange(n - 1) * count // (n - 1)
        if covariates is None:
            terms = []
        else:
            terms = covariates.terms
        terms = [term._replace(columns=self._filtered_covariate(term.columns)) for term in terms]
        super().__init__(Subjects(codes), Covariates(terms, np.zeros(n - 1, np.intp)))
        self.given = self.given.replace("the subjects", "the runs")
        free = self.subjects.counts - 1
        self.dimension *= 1 - 2 * (free[1:] @ free[:-1]) / (free.sum() ** 2 - free @ free)

    @property
    def n_units(self) -> int:
        return self.n + 1

    def _comparison(self) -> str:
        runs = f"{len(self.subjects.counts)} runs"
        filtered = f"with the autocorrelation {self.rho:.2f} filtered out"
        return f"a time series of {self.n + 1:,} samples, in {runs}, {filtered}"

    def filtered(self, values: Array) -> Floats:
        """Return the prewhitened rows of some columns."""
        anchored = shifted(values, values[:1])
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            filtered: Floats = anchored[1:] - self.rho * anchored[:-1]
        return filtered

    def _filtered_covariate(self, columns: Floats) -> Floats:
        filtered = self.filtered(columns)
        filtered -= filtered[0].copy()
        filtered[np.abs(filtered) <= 1e-12 * np.abs(columns).max(axis=0, initial=0)] = 0
        return filtered

    @cached_property
    def are_apart(self) -> Array:
        """A mask of the pairs of rows whose runs do not touch."""
        codes = self.subjects.codes
        mask: Array = (codes[:, None] > codes + 1) | (codes[:, None] < codes - 1)
        return mask

    @cached_property
    def are_adjacent(self) -> Array:
        """A mask of the pairs of rows whose second is in the run after the first's."""
        codes = self.subjects.codes
        mask: Array = codes[:, None] + 1 == codes
        return mask

    @cached_property
    def _lagged_pairs(self) -> tuple[Positions, Positions]:
        """The pairs of rows whose runs are apart, as places in a flat matrix, and their lags."""
        first, second = np.nonzero(np.triu(self.are_apart))
        # What lasts longer is no autocovariance, but a rhythm such as an alternating stimulus has.
        is_near = second - first <= _LONGEST_MEMORY * self.n
        return (first * self.n + second)[is_near], (second - first)[is_near]

    def _lag_sums(self, matrix: Floats) -> Floats:
        places, lags = self._lagged_pairs
        return np.asarray(np.bincount(lags, matrix.take(places)), np.float64)

    def without_autocovariance(self, u: Floats, threads: int) -> Floats:
        """Return a block's products less their least-squares fit by any function of the lag.

        The fit is by conjugate gradients, since a pattern of lags must be centred as u has been.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        counts = np.maximum(np.bincount(self._lagged_pairs[1]), 1)
        matrix = np.empty((self.n, self.n))
        both_ways = np.zeros(2 * self.n - 1)
        toeplitz = sliding_window_view(both_ways, self.n)[::-1]

        def pattern(by_lag: Floats) -> Floats:
            both_ways[self.n - 1 :][: len(by_lag)] = both_ways[self.n - 1 :: -1][: len(by_lag)] = (
                by_lag
            )
            np.multiply(toeplitz, self.are_apart, out=matrix)
            return self.project_both_sides(matrix, threads)

        shape = (len(counts), len(counts))
        sums = self._lag_sums(u)
        normal = LinearOperator(shape, lambda lags: self._lag_sums(pattern(lags)), dtype=float)
        scaling = LinearOperator(shape, lambda own: own / counts, dtype=float)
        by_lag, _ = cg(normal, sums, M=scaling, maxiter=_STEPS, atol=1e-5 * np.linalg.norm(sums))
        left: Floats = u - pattern(by_lag) * self.are_apart
        return left

    def by_runs(self, terms: Floats) -> Floats:
        """Return the sums of a matrix over each pair of runs."""
        starts = self.subjects.firsts
        return np.add.reduceat(np.add.reduceat(terms, starts, axis=1), starts, axis=0)

    def wide(self, source: Source, options: ReadOptions) -> Runs:
        gram = self.gram(source, options)
        return Runs(gram, source.name, options, self, self._trace_left(gram))

    def changing(self, source: Source, options: ReadOptions) -> Runs:
        """Return `wide`, or raise if the block hardly changes within the runs."""
        centred = self.wide(source, options)
        if not self.changes_enough(centred):
            raise _hardly_changes(source)
        return centred

    def read(
        self, blocks: Sequence[Source], options: ReadOptions, estimator: str = "u"
    ) -> Sequence[CentredGram]:
        return [self.changing(block, options) for block in blocks]

    def changes_enough(self, centred: Wide) -> bool:
        """Say whether a block varies in enough of the runs."""
        sizes = np.sqrt(self.by_runs(np.square(centred.u)).sum(axis=1))
        return bool(sizes.sum() ** 2 > (_FEWEST_CHANGING - 1) * (sizes @ sizes))

    def method_for(self, method: Method) -> Method:
        if method.draws or method.name not in ("auto", "moments", "robust"):
            if method.draws:
                refused = ADAPTIVE
            else:
                refused = method.option
            problem = " cannot allow for a time series; use plain "
            raise DegenerateDataError(Message(refused, problem, AUTO, ", or ", NOT_SERIAL))
        return super().method_for(method)._replace(estimator="u")


def _hardly_changes(source: Source) -> ValueError:
    problem = (
        " hardly changes within the runs of this time series, beyond any covariates, so its effect "
        "cannot be told from a drift; "
    )
    return DegenerateDataError(Message(Argument(source.name), problem, NOT_SERIAL))


def as_series(plan: Plan, samples: Sequence[Source] | None = None) -> Plan:
    """Return the plan for rows that are a time series. A Gram matrix is made of each block.

    For a screen, ``samples`` has x and some columns of y, and y stays a table.
    """
    blocks = samples or plan.given
    options = plan.options
    n = plan.given[0].n_samples
    if n < SHORTEST_SERIES:
        need = f"a time series needs {SHORTEST_SERIES} samples; "
        problem = f"the {n} rows are taken to be in order of time, but "
        raise DegenerateDataError(Message(problem, need, NOT_SERIAL))
    advice = Message("use a part of the series, or ", NOT_SERIAL)
    check_size("the Gram matrices of a time series", n, n, advice, 2 * len(blocks) + 2)
    grams = [products(block, options) for block in blocks]
    design = Serial(n, max(_autocorrelation(gram, plan) for gram in grams), plan.covariates)
    filtered: list[Source] = [
        _filtered_gram(gram, block, design) for gram, block in zip(grams, blocks, strict=True)
    ]
    if samples is not None:
        y = plan.given[1]
        assert isinstance(y, Table)
        filtered[1] = Mapped(y, design.filtered, n - 1)
    return replace(plan, design=design, blocks=filtered, finds_copies=False, serial=True)


def _autocorrelation(gram: Floats, plan: Plan) -> float:
    """Estimate rho from 0 to 1, by E d(2)^2 = (1 + rho) E d(1)^2 for distances at two lags."""
    if plan.covariates is not None and plan.design.subjects is None:
        gram = plan.design.project(plan.design.project(gram).T)
    one, two = (_lagged_squares(gram, gram.diagonal(), lag).mean() for lag in (1, 2))
    if one > 0:
        return float(np.clip(two / one - 1, 0, 1))
    return 0.0


def _filtered_gram(gram: Floats, block: Source, design: Serial) -> GramInput:
    filtered = design.filtered(design.filtered(gram).T)
    filtered = centre((filtered + filtered.T) / 2)
    if not filtered.trace() > 1e-13 * gram.trace():  # As of a straight line.
        raise _hardly_changes(block)
    return GramInput(trusted_gram(filtered, block.n_features, NO_LABELS), block.name)
