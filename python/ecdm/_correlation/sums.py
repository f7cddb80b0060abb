"""The sums over pairs of samples that a correlation test needs: one call into the core."""

import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Array, Data, Floats, Positions
from .._design.design import FEW_LEFT
from .._design.methods import NO_CHECKS, Checks, Method, for_core
from .._design.residualised import rank_tolerance
from .._design.trait import MOST_COLUMNS
from .._distributions.moments import Invariants
from .._distributions.null import Null
from .._distributions.row_order import may_be_sorted
from .._matrices.centred_gram import MEAN, Projection
from .._passes.diagnose import FEW_DIGITS
from .._tables.chunks import readable
from .._tables.containers import is_small_array

# For so few values, even counting the CPUs would cost more than threads could save.
_ONE_THREAD_CELLS = 2**14
# If no eigenvalue is this much above the trait's sum of squares, rotation's gap suffers
# cancellation.
CLOSE_FIT = 1e-4
# This makes a named tuple in a third of the time that its constructor takes. It matters in a
# simulation of many tiny tests.
_new = tuple.__new__
_OF_SMALL_ARRAYS = Null.NORMAL, Null.MOMENTS


class Sums(NamedTuple):
    """All that is needed to finish a test: floats, or arrays with an entry for each set.

    xx, xy and yy are the sums over i < j of a_ij^2, a_ij b_ij and b_ij^2, for x's terms a and y's
    terms b. `TestSums` in cpp/core/statistics/correlate.hpp describes the other fields.
    """

    xx: Any = 0.0
    xy: Any = 0.0
    yy: Any = 0.0
    x_exponent: Any = 0.0
    y_exponent: Any = 0.0
    weights_squares: Any = math.nan
    weights_cubes: Any = math.nan
    weights_trace_of_cube: Any = math.nan
    weights_fourth_powers: Any = math.nan
    weights_row_squares: Any = math.nan
    y_squares: Any = math.nan
    y_cubes: Any = math.nan
    y_trace_of_cube: Any = math.nan
    y_fourth_powers: Any = math.nan
    y_row_squares: Any = math.nan
    log_least: Any = math.nan
    inflation: Any = 1.0
    residual_inflation: Any = 1.0
    residual_degrees: Any = 1.0
    sign_squares: Any = math.nan
    sign_trace_of_cube: Any = math.nan
    pvalue: Any = math.nan
    log_pvalue: Any = math.nan
    log_pvalue_error: Any = math.nan
    x_squares: Any = 0.0
    x_serial_sum: Any = 0.0
    y_serial_sum: Any = 0.0
    share_left: Any = 1.0
    rotation_gap: Any = math.nan
    may_be_rank_deficient: Any = 0.0
    may_be_dependent: Any = 1.0

    @property
    def invariants(self) -> tuple[Invariants, Invariants]:
        """The sums that no permutation changes: of x's weights, and of y's U-centred matrix."""
        return _new(Invariants, _of_weights(self)), _new(Invariants, _of_y(self))

    def with_invariants(self, **matrices: Invariants) -> "Sums":
        """Return a copy with new `invariants`, given as ``weights`` and ``y``."""
        named = {
            f"{matrix}_{name}": value
            for matrix, own in matrices.items()
            for name, value in own._asdict().items()
        }
        return self._replace(**named)

    def where(self, mask: Array) -> "Sums":
        """Return the sums of some of the sets."""
        return Sums._make(values[mask] for values in self)

    @property
    def cosine(self) -> Any:
        """The statistic over a scale that no permutation changes, as the core's maxima are."""
        norms = np.sqrt(self.weights_squares * self.y_squares)
        return self.xy / np.where(np.isnan(self.sign_squares), norms, np.sqrt(self.sign_squares))

    def are_unsure(self, n: int) -> Any:
        """Say whether y must be read again, for cancellation or to tell why it has no variance."""
        is_rounded = (self.y_squares <= (4 * FEW_DIGITS * n) ** 2) | (self.share_left < FEW_LEFT)
        return (self.yy == 0) | is_rounded | (self.rotation_gap < CLOSE_FIT)


_of_weights, _of_y = (
    operator.attrgetter(*(f"{matrix}_{name}" for name in Invariants._fields))
    for matrix in ("weights", "y")
)
# Where each field of `Sums` is in a record of the core's.
_COLUMNS = [_core.SUM_NAMES.index(name) for name in Sums._fields]
_fields_of = operator.itemgetter(*_COLUMNS)


def correlate(
    x: Any,
    y: Any,
    projection: Projection,
    method: Method,
    threads: int,
    checks: Checks = NO_CHECKS,
    maxima: Floats | None = None,
) -> Sums:
    """Return the sums of two Gram matrices, which it overwrites, or of two tuples of an array."""
    (record,) = _core.correlate(
        x, y, projection, for_core(method, checks), threads, maxima
    ).tolist()
    return _new(Sums, _fields_of(record))


def small_array_sums(x: Data, y: Data, method: Method, options: ReadOptions) -> Sums | None:
    """Return the sums of two small arrays, or None if there is anything to convert or warn of.

    This spares simulations the validation, and lets the core read the data too.
    """
    if not (options.is_plain and method.null in _OF_SMALL_ARRAYS) or method.draws:
        return None
    if not (is_small_array(x) and is_small_array(y) and len(x) == len(y)):
        return None
    n = len(x)
    if x.size + y.size > _ONE_THREAD_CELLS:
        threads = options.threads
    else:
        threads = 1
    p, q = x.shape[1], y.shape[1]
    checks = _new(Checks, (rank_tolerance(n, p + q, options), p > MOST_COLUMNS, q > MOST_COLUMNS))
    sums = correlate((x,), (y,), MEAN, method, threads, checks)
    if (
        sums.may_be_rank_deficient
        or sums.are_unsure(n)
        or sums.x_squares <= (4 * FEW_DIGITS * n) ** 2
    ):
        return None
    if method.estimator == "ecdm" and (
        may_be_sorted(n, sums.x_serial_sum, sums.x_squares, 2)
        or may_be_sorted(n, sums.y_serial_sum, sums.y_squares, 2)
    ):
        return None
    return sums


@dataclass
class SetCorrelator:
    """Gives a row of sums for each set of a batch, here or on a worker, and any maxima."""

    gram: Floats
    projection: Projection
    method: Method
    maxima: Floats | None  # What each batch starts from.
    trace_of_cube: float = math.nan  # Of x's weights: the O(n^3) work that later batches reuse.

    def __call__(
        self, columns: Positions, offsets: Positions, y: Array, threads: int
    ) -> tuple[Floats, Floats | None]:
        # Arrays that were sent to a worker may be unaligned.
        design: Any = tuple(None if part is None else readable(part) for part in self.projection)
        method = for_core(self.method, NO_CHECKS, self.trace_of_cube)
        if self.maxima is None:
            maxima = None
        else:
            maxima = np.array(self.maxima)
        records = _core.correlate(
            np.array(self.gram), (y, columns, offsets), design, method, threads, maxima
        )[:, _COLUMNS]
        self.trace_of_cube = Sums._make(records[0]).weights_trace_of_cube
        return records, maxima
