"""The core's side of a correlation test: its options, and its records as `CrossSums`."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import Run
from .._base.types import Array, Data, Floats, Positions
from .._distributions.moments import Invariants
from .._distributions.row_order import may_be_sorted
from .._input.containers import is_small_array
from .._input.diagnose import FEW_DIGITS
from .._input.tables import readable
from .covariates import Covariates
from .form import Comparison, CrossSums, Needs, Permuted, SignSums

# For so few cells, even counting the CPUs would cost more than threads could save.
_ONE_THREAD_CELLS = 2**14
_NEEDS_MET = Needs(moments=True), Needs()


def compare_small_arrays(
    x: Data, y: Data, test: Comparison, run: Run
) -> tuple[CrossSums, int] | None:
    """Read and `compare` by ECDM in one call to the core, and return the sums and their exponent.

    This spares simulations the Python steps in between. Return None if an option is set, or if
    there is anything to convert, refuse or warn of.
    """
    if not (run.is_plain and test.estimator == "ecdm" and test.needs in _NEEDS_MET):
        return None
    if not (is_small_array(x) and is_small_array(y) and len(x) == len(y)):
        return None
    n = len(x)
    threads = run.threads if x.size + y.size > _ONE_THREAD_CELLS else 1
    pairs, weights, u_centred, log_least, exponent, blocks, may_be_residualised = _core.correlate(
        x, y, threads
    )
    if may_be_residualised:
        return None
    for usable, squares, serial_sum in blocks:
        if not (usable and has_digits(squares, n)) or may_be_sorted(n, serial_sum, squares, 2):
            return None
    return CrossSums(*pairs, Invariants(*weights), Invariants(*u_centred), log_least), exponent


def has_digits(squares: Any, n: int) -> Any:
    """Say whether a U-centred matrix is well above rounding error. If not, `Form.read` says why."""
    return squares > (4 * FEW_DIGITS * n) ** 2


class CoreOptions(NamedTuple):
    """The core's TestOptions."""

    ecdm: bool
    moments: bool
    signs: bool
    multilevel: bool
    n_resamples: int
    seed: int
    log_least: float
    strata: Positions
    basis: Floats | None = None
    inverse: Floats | None = None
    low_rank_columns: int = 0
    rotation: Floats | None = None
    subjects: Positions | None = None


def screen_batch(
    weights: Floats,
    options: CoreOptions,
    covariates: Covariates | None,
    columns: Positions,
    offsets: Positions,
    y: Array,
    threads: int,
) -> Array:
    """Return a record for each set of a batch."""
    # Arrays that were sent to a worker may be unaligned.
    if covariates is not None:
        y = np.asfortranarray(covariates.residuals(y))
    if covariates is not None and covariates.subjects is None:
        basis, inverse = readable(covariates.basis), readable(covariates.inverse)
        options = options._replace(basis=basis, inverse=inverse)
    if options.rotation is not None:
        options = options._replace(rotation=readable(options.rotation))
    return _core.screen(readable(weights), y, columns, offsets, options, threads)


def cross_sums(xx: float, weights: Invariants, log_least: float, y: Any) -> CrossSums:
    """Join x's sums to the core's record of one block, or to its array of records."""
    own_least = y.log_least
    return CrossSums(
        xx,
        y.product,
        y.pair_squares,
        weights,
        Invariants(y.squares, y.cubes, y.trace_of_cube),
        max(log_least, own_least) if type(own_least) is float else np.fmax(log_least, own_least),
        SignSums(y.sign_squares, y.sign_trace_of_cube),
        Permuted(y.pvalue, y.log_pvalue, y.log_pvalue_error),
    )
