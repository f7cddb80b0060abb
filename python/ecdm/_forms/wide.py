"""A block held as one n x n matrix, the U-centred matrix of its Gram matrix."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import Run
from .._base.threads import interruptibly
from .._base.types import Array, Floats, Positions
from .._distributions.moments import Invariants
from .._input.batches import map_sets
from .._input.passes import anchored_gram, quadratic_forms
from .._input.sets import ColumnSets
from .._input.tables import Table
from .covariates import Covariates
from .form import Comparison, Component, CrossSums, FeatureTerms, Form, Permuted
from .gram import Source, centre, centre_both_ways, products
from .records import CoreOptions, cross_sums, has_digits, screen_batch
from .rotation import rotation_log_pvalue
from .spectrum import Spectrum, directions, is_few, leading, thin_svd
from .visits import Visits

# If covariates leave less than this share of the variance, R G R has lost too many digits.
_FEW_LEFT = 1e-5
_FEW_LEFT_IN_SINGLE = 0.05


class Weights(NamedTuple):
    """The U-centred C for which <C, U_y> is x's `Form.pair_sum` with any y."""

    matrix: Floats
    squares: float
    cubes: float
    pair_squares: float  # x's pair sum with itself.


class SetSums(NamedTuple):
    """The sums of many sets. Those without usable variance are left out of the arrays."""

    usable: Array
    sums: CrossSums
    serial_sums: Floats


class Wide(Form):
    """The form for any number of features."""

    _source: Source  # What `read` was given.

    def __init__(self, gram: Floats, name: str, run: Run) -> None:
        """Take over ``gram``, whose origin may be anywhere near the samples, and overwrite it."""
        self.u_centred, self.n, self.name, self.run = gram, len(gram), name, run
        self._sums, self.excess = _core.u_centre(gram)
        self.exponent, self.covariates = self._sums.exponent, None
        self._invariants: Invariants | None = None
        self._weights: dict[str, Weights] = {}
        self._prepared: tuple[Comparison, Invariants, CoreOptions] | None = None

    @classmethod
    def read(cls, source: Source, run: Run, covariates: Covariates | None = None) -> "Wide":
        form = cls._read(source, run, covariates)
        form._source = source
        return form

    @classmethod
    def _read(cls, source: Source, run: Run, covariates: Covariates | None) -> "Wide":
        form = cls(products(source, run), source.name, run)
        least = _FEW_LEFT_IN_SINGLE if run.precision == "single" else _FEW_LEFT
        if covariates is None or (left := form._remove(covariates)) > least:
            return form
        if isinstance(source, Table):  # The covariates' effect has cost digits, so it goes first.
            form = cls(products(covariates.residual_table(source), run), source.name, run)
            form._remove(covariates)
        elif left < _FEW_LEFT**2:  # What a Gram has left is rounding error.
            form = cls(np.zeros_like(form.u_centred), source.name, run)
            form.covariates = covariates
        return form

    def _remove(self, covariates: Covariates) -> float:
        """Become the U-centred matrix given the covariates, and return the share of variance left."""
        matrix, before = self.u_centred, self.trace * (self.n - 1)
        np.fill_diagonal(matrix, self.excess)
        _core.residualise(matrix, covariates.basis, self.run.threads)
        left = float(matrix.trace())
        self.excess, self.covariates = covariates.u_centre(matrix, self.run.threads), covariates
        np.fill_diagonal(matrix, 1)  # The scale against which what is left may be mere rounding.
        self._sums, _ = _core.u_centre(matrix)
        return left / before if before else 1.0

    @classmethod
    def read_with_mean(cls, table: Table, run: Run) -> tuple["Wide", Floats]:
        gram = anchored_gram([table], run, "absolute")
        with_anchor = gram[0].copy()
        gram[0] = gram[:, 0] = with_anchor[0] = 0
        with_mean = with_anchor + gram.mean(axis=1)
        form = cls(gram, table.name, run)
        return form, np.ldexp(with_mean - with_mean.mean(), -form.exponent)

    @property
    def squares(self) -> float:
        return self._sums.squares

    @property
    def serial_sum(self) -> float:
        return self._sums.serial_sum

    def invariants(self) -> Invariants:
        if self._invariants is None:
            trace = _core.trace_of_cube(self.u_centred, self.run.threads)
            self._invariants = Invariants(self.squares, self._sums.cubes, trace)
        return self._invariants

    def centred(self) -> Floats:
        """Return G, as a new array."""
        matrix = self.u_centred.copy()
        np.fill_diagonal(matrix, self.excess)
        return centre(matrix)

    def pair_sum(self, other: "Wide", estimator: str) -> float:
        if estimator == "u":
            return _core.u_product(self.u_centred, other.u_centred) / 2
        if other is self:
            return _core.squared_pairs(self.u_centred)
        return _core.pair_products(self.u_centred, other.u_centred)

    def norm_sum(self, other: "Wide") -> float:
        matrix = self.centred()
        return _core.norm_products(matrix, matrix if other is self else other.centred())

    def frobenius(self, other: "Wide") -> float:
        return _core.u_product(self.u_centred, other.u_centred) + float(self.excess @ other.norms)

    def row_products(self, other: "Wide") -> Floats:
        sums: Floats = np.einsum("ij,ij->i", self.u_centred, other.u_centred)
        return sums

    def weights(self, estimator: str) -> Weights:
        """Return this block's share of a test, which any number of other blocks can use."""
        if estimator not in self._weights and isinstance(self.covariates, Visits):
            matrix = self.covariates.weights(self.u_centred, self.run.threads) / 2
            squares = _core.u_product(matrix, matrix)
            self._weights[estimator] = Weights(matrix, squares, math.nan, 2 * squares)
        elif estimator not in self._weights:
            if estimator == "u":
                matrix, squares, cubes = self.u_centred / 2, self.squares / 4, self._sums.cubes / 8
            else:
                matrix = np.empty_like(self.u_centred)
                squares, cubes = _core.pair_weights(self.u_centred, matrix)
            pair_squares = self.pair_sum(self, estimator)
            self._weights[estimator] = Weights(matrix, squares, cubes, pair_squares)
        return self._weights[estimator]

    def compare(self, other: "Wide", test: Comparison) -> CrossSums | None:
        weights, invariants, options = self._prepare(test)
        found = _core.compare(
            weights.matrix, other.u_centred, other._sums, options, self.run.threads
        )
        if not found.usable or found.sign_squares == 0:
            return None
        sums = cross_sums(weights.pair_squares, invariants, options.log_least, found)
        if test.rotation is None:
            return sums
        block = other.centred(), other.exponent, other._source
        log_pvalue = rotation_log_pvalue(*block, test.rotation, other.run)
        return sums._replace(permuted=Permuted(log_pvalue=log_pvalue))

    def compare_sets(
        self, table: Table, sets: ColumnSets, test: Comparison, low_rank_columns: int
    ) -> SetSums:
        """Do `compare` with many sets of a table's columns, which the threads share out."""
        weights, invariants, options = self._prepare(test)
        # The check of the rows' order needs the moments too.
        options = options._replace(
            moments=options.moments or options.ecdm, low_rank_columns=low_rank_columns
        )
        screen = functools.partial(screen_batch, weights.matrix, options, test.covariates)
        every = np.concatenate(map_sets(table, sets, screen, self.run)).view(np.recarray)
        usable = every.usable & has_digits(every.squares, self.n) & (every.sign_squares != 0)
        sums = cross_sums(weights.pair_squares, invariants, options.log_least, every[usable])
        return SetSums(usable, sums, every.serial_sum[usable])

    def _prepare(self, test: Comparison) -> tuple[Weights, Invariants, CoreOptions]:
        weights = self.weights(test.estimator)
        if weights.pair_squares == 0:
            raise self.no_variance()
        if self._prepared is None or self._prepared[0] is not test:
            moments = test.needs.moments
            trace = _core.trace_of_cube(weights.matrix, self.run.threads) if moments else math.nan
            options = CoreOptions(
                test.estimator == "ecdm",
                moments,
                test.needs.signs,
                test.needs.splitting,
                test.n_resamples,
                test.seed,
                _core.log_least_pvalue(self.u_centred, test.strata)
                if test.subjects is None
                else -math.inf,
                test.strata,
                rotation=test.rotation,
                subjects=test.subjects,
            )
            self._prepared = test, Invariants(weights.squares, weights.cubes, trace), options
        return weights, *self._prepared[1:]

    def feature_terms(self, estimator: str) -> FeatureTerms:
        return functools.partial(quadratic_forms, self.weights(estimator).matrix)

    def _cross_data(self, first: Any, second: Any) -> Floats:
        # Centring both ways takes out all that G has beyond U off its diagonal.
        return centre_both_ways(self.u_centred[first][:, second].copy())

    def cross_data_norm(self, first: slice, second: slice) -> float:
        return float(np.square(self._cross_data(first, second)).sum())

    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        cross = self._cross_data(first, second)
        if is_few(count, len(second)) and (found := leading(cross.T @ cross, count)) is not None:
            singular, right = np.sqrt(found[0]), found[1]
            return cross @ right / singular, singular, right.T
        return thin_svd(cross)

    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        matrix = self.centred()
        if is_few(count, self.n) and (found := leading(matrix, count, with_vectors)) is not None:
            values = found[0] / (self.n - 1)
            return Spectrum(values, found[1], self.trace - values.sum())
        if with_vectors:
            values, vectors = interruptibly(np.linalg.eigh, matrix)
        else:
            values = np.asarray(interruptibly(np.linalg.eigvalsh, matrix))
            vectors = np.empty((self.n, 0))
        return Spectrum(values[::-1] / (self.n - 1), vectors[:, ::-1])

    def component(self, table: Table, index: int) -> Component:
        values, vectors, _ = self.spectrum(self.n, with_vectors=True)
        self._check_component(values, index, self.noise_level)
        scores = vectors[:, index] * math.sqrt(values[index] * (self.n - 1))
        direction = directions(table, scores[:, None], self.exponent, self.run)[:, 0]
        return Component(
            np.ldexp(values, self.exponent), np.ldexp(scores, self.exponent // 2), direction
        )
