"""A block held as one n x n matrix, the hollow part of its Gram matrix."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import Run
from .._base.threads import interruptibly
from .._base.types import Array, Data, Floats, Positions
from .._input.batches import map_sets
from .._input.containers import is_small_array
from .._input.diagnose import FEW_DIGITS
from .._input.passes import anchored_gram
from .._input.sets import ColumnSets
from .._input.tables import Table, readable
from .._laws.moments import Invariants
from .._laws.row_order import may_be_sorted
from .form import Comparison, Component, CrossSums, Form, no_variance
from .gram import Source, centre, centre_both_ways, products
from .spectrum import Spectrum, directions, thin_svd


class Weights(NamedTuple):
    """The hollow C for which <C, U_y> is x's `Form.pair_sum` with any y."""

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

    def __init__(self, gram: Floats, name: str, run: Run) -> None:
        """Take over ``gram``, whose origin may be anywhere near the samples, and overwrite it."""
        self.hollow, self.n, self.name, self.run = gram, len(gram), name, run
        self._sums, self.excess = _core.make_hollow(gram)
        self.exponent = self._sums.exponent
        self._invariants: Invariants | None = None
        self._weights: dict[str, Weights] = {}
        self._weights_traces: dict[str, float] = {}

    @classmethod
    def read(cls, source: Source, run: Run) -> "Wide":
        return cls(products(source, run), source.name, run)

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
            trace = _core.trace_of_cube(self.hollow, self.run.threads)
            self._invariants = Invariants(self.squares, self._sums.cubes, trace)
        return self._invariants

    def centred(self) -> Floats:
        """Return G, as a new array."""
        matrix = self.hollow.copy()
        np.fill_diagonal(matrix, self.excess)
        return centre(matrix)

    def pair_sum(self, other: "Wide", estimator: str) -> float:
        if estimator == "u":
            return _core.hollow_product(self.hollow, other.hollow) / 2
        if other is self:
            return _core.squared_pairs(self.hollow)
        return _core.pair_products(self.hollow, other.hollow)

    def norm_sum(self, other: "Wide") -> float:
        matrix = self.centred()
        return _core.norm_products(matrix, matrix if other is self else other.centred())

    def frobenius(self, other: "Wide") -> float:
        return _core.hollow_product(self.hollow, other.hollow) + float(self.excess @ other.norms)

    def weights(self, estimator: str) -> Weights:
        """Return this block's share of a test, which any number of other blocks can use."""
        if estimator not in self._weights:
            if estimator == "u":
                matrix, squares, cubes = self.hollow / 2, self.squares / 4, self._sums.cubes / 8
            else:
                matrix = np.empty_like(self.hollow)
                squares, cubes = _core.pair_weights(self.hollow, matrix)
            pair_squares = self.pair_sum(self, estimator)
            self._weights[estimator] = Weights(matrix, squares, cubes, pair_squares)
        return self._weights[estimator]

    def compare(self, other: "Wide", test: Comparison) -> CrossSums | None:
        weights, invariants = self._prepare(test)
        options = _core_options(test, test.method == "moments")
        found = _core.compare(weights.matrix, other.hollow, other._sums, *options, self.run.threads)
        return _cross_sums(weights.pair_squares, invariants, found) if found.usable else None

    def compare_sets(self, table: Table, sets: ColumnSets, test: Comparison) -> SetSums:
        """Do `compare` with many sets of a table's columns, which the threads share out."""
        weights, invariants = self._prepare(test)
        # The check of the rows' order needs the moments too.
        options = _core_options(test, test.method == "moments" or test.estimator == "ecdm")
        screen = functools.partial(_screen, weights.matrix, options)
        every = np.concatenate(map_sets(table, sets, screen, self.run))
        usable = _has_digits(every.view(np.recarray), self.n)
        found = every[usable].view(np.recarray)
        sums = _cross_sums(weights.pair_squares, invariants, found)
        return SetSums(usable, sums, found.serial_sum)

    def _prepare(self, test: Comparison) -> tuple[Weights, Invariants]:
        weights, traces = self.weights(test.estimator), self._weights_traces
        if weights.pair_squares == 0:
            raise no_variance(self.name)
        if test.method == "moments" and test.estimator not in traces:
            traces[test.estimator] = _core.trace_of_cube(weights.matrix, self.run.threads)
        trace = traces.get(test.estimator, math.nan)
        return weights, Invariants(weights.squares, weights.cubes, trace)

    def _cross_data(self, first: Any, second: Any) -> Floats:
        # Centring both ways takes out all that G has beyond U off its diagonal.
        return centre_both_ways(self.hollow[first][:, second].copy())

    def cross_data_norm(self, first: slice, second: slice) -> float:
        return float(np.square(self._cross_data(first, second)).sum())

    def cross_data_svd(self, first: Positions, second: Positions) -> tuple[Floats, Floats, Floats]:
        return thin_svd(self._cross_data(first, second))

    def spectrum(self, *, with_vectors: bool) -> Spectrum:
        if with_vectors:
            values, vectors = interruptibly(np.linalg.eigh, self.centred())
        else:
            values = interruptibly(np.linalg.eigvalsh, self.centred())
            vectors = np.empty((self.n, 0))
        return Spectrum(values[::-1] / (self.n - 1), vectors[:, ::-1])

    def component(self, table: Table, index: int) -> Component:
        values, vectors = self.spectrum(with_vectors=True)
        self._check_component(values, index, self.noise_level)
        scores = vectors[:, index] * math.sqrt(values[index] * (self.n - 1))
        direction = directions(table, scores[:, None], self.exponent, self.run)[:, 0]
        return Component(
            np.ldexp(values, self.exponent), np.ldexp(scores, self.exponent // 2), direction
        )


def compare_small_arrays(x: Data, y: Data, run: Run) -> tuple[CrossSums, int] | None:
    """Read and `compare` by ECDM in one call to the core, and return the sums and their exponent.

    In simulations the steps between would be the cost. Return None if there is anything to
    convert, refuse or warn of.
    """
    if not (is_small_array(x) and is_small_array(y) and len(x) == len(y)):
        return None
    first, weights, second = _core.correlate(x, y, run.threads)
    for block in (first, second):
        if not _has_digits(block, len(x)) or may_be_sorted(
            len(x), block.serial_sum, block.squares, 2
        ):
            return None
    sums = _cross_sums(first.pair_squares, _invariants(weights), second)
    return sums, first.exponent + second.exponent


def _has_digits(block: Any, n: int) -> Any:
    """Say whether the core's sums will do. If not, a `read` finds out what is wrong."""
    return block.usable & (block.squares > (4 * FEW_DIGITS * n) ** 2)


def _core_options(test: Comparison, moments: bool) -> tuple[bool, bool, int, int]:
    return test.estimator == "ecdm", moments, test.n_resamples, test.seed


def _screen(
    weights: Floats,
    options: tuple[bool, bool, int, int],
    columns: Positions,
    offsets: Positions,
    y: Array,
    threads: int,
) -> Array:
    # Arrays that were sent to a worker may be unaligned.
    return _core.screen(readable(weights), y, columns, offsets, *options, threads)


def _invariants(block: Any) -> Invariants:
    return Invariants(block.squares, block.cubes, block.trace_of_cube)


def _cross_sums(xx: float, weights: Invariants, y: Any) -> CrossSums:
    """Join x's sums to the core's record of one block, or to its array of records."""
    return CrossSums(xx, y.product, y.pair_squares, weights, _invariants(y), y.pvalue)
