"""The correlation test's sums for tall data, from the factors of its U-centred matrices."""

import math

from .. import _core
from .._base.messages import Message
from .._base.options import check_size
from .._base.types import Floats
from .._design.design import Design
from .._design.methods import AUTO, Method
from .._distributions.moments import Invariants
from .._distributions.null import Null
from .._input.sources import Source, width
from .._matrices.centred_gram import Projection
from .._matrices.low_rank import LowRank
from .._matrices.read import as_tall
from .._matrices.tall import Tall
from .._tables.tables import Table
from .sums import Sums

# The others resample or decompose an n x n matrix.
_WITHOUT_A_MATRIX = Null.NORMAL, Null.MOMENTS, Null.SIGNS


def tall_blocks(x: Source, y: Source, design: Design, method: Method) -> list[Table]:
    """Return the blocks if the test is to hold them tall, and else none."""
    if (
        design.is_within
        or method.whitens
        or method.whitens_x
        or method.null not in _WITHOUT_A_MATRIX
    ):
        return []
    rank = None
    if method.null is Null.SIGNS:  # Its terms multiply the blocks' ranks.
        rank = (width(x) + 2 * design.rank) * (width(y) + 2 * design.rank)
        n = design.n
        check_size("the robust test's terms", n, int(min(n, 4 * rank)), Message("use ", AUTO))
    return as_tall([x, y], method.estimator, rank)


def tall_sums(x: Tall, y: Tall, method: Method, projection: Projection) -> Sums:
    """Return the sums. For ECDM the moments are those for large n."""
    if x.squares == 0 or y.squares == 0:
        return Sums(xx=x.squares)
    if method.estimator == "ecdm":  # Its terms stand for U's entries.
        xx, xy, yy, xxx, yyy = x.term_sums(y, "ecdm")
        traces = (f.u.trace_of_cube() if method.null is Null.MOMENTS else math.nan for f in (x, y))
        a, b = map(Invariants, (2 * xx, 2 * yy), (2 * xxx, 2 * yyy), traces)
    else:
        xx = x.squares / 2
        xy = x.pair_sum(y, "u")
        yy = y.squares / 2
        a, b = _invariants(x, method.null), _invariants(y, method.null)
    sums = _from_invariants(xx, xy, yy, (a, b), (x.excess, y.excess), projection)._replace(
        x_exponent=x.exponent,
        y_exponent=y.exponent,
        log_least=max(x.log_least_pvalue(projection.strata), y.log_least_pvalue(projection.strata)),
    )
    if method.estimator == "ecdm":
        sums = sums._replace(
            x_squares=x.squares, x_serial_sum=x.serial_sum, y_serial_sum=y.serial_sum
        )
    if method.null is not Null.SIGNS:
        return sums
    terms = x.u.times(y.u)
    return sums._replace(
        sign_squares=terms.squares() / 4, sign_trace_of_cube=terms.trace_of_cube() / 8
    )


def low_rank_sums(
    x: LowRank, x_excess: Floats, y: LowRank, y_excess: Floats, projection: Projection
) -> Sums:
    """Return the sums that the permutation moments need, for two U-centred matrices."""
    if not (x.diagonal.any() and y.diagonal.any()):
        return Sums()
    a, b = (Invariants(u.squares(), u.cubes(), u.trace_of_cube()) for u in (x, y))
    xy = float(x.row_products(y, one_by_one=False).sum()) / 2
    sums = _from_invariants(
        a.squares / 2, xy, b.squares / 2, (a, b), (x_excess, y_excess), projection
    )
    return sums._replace(log_least=-math.inf)


def _from_invariants(
    xx: float,
    xy: float,
    yy: float,
    invariants: tuple[Invariants, Invariants],
    excesses: tuple[Floats, Floats],
    projection: Projection,
) -> Sums:
    inflation, residual_inflation, residual_degrees = _core.variance_inflation(
        excesses[0], xy / yy, excesses[1], xy / xx, projection
    )
    sums = Sums(
        xx=xx,
        xy=xy,
        yy=yy,
        inflation=inflation,
        residual_inflation=residual_inflation,
        residual_degrees=residual_degrees,
    )
    # The core's weights are x's U / 2.
    return sums.with_invariants(weights=invariants[0].scaled(1 / 2), y=invariants[1])


def _invariants(centred: Tall, null: Null) -> Invariants:
    if null is Null.NORMAL:
        return Invariants(centred.squares, math.nan, math.nan)
    if null is Null.MOMENTS:
        return centred.invariants()
    rows = centred.row_products(centred)
    return centred.invariants()._replace(
        fourth_powers=centred.fourth_powers(), row_squares=float(rows @ rows)
    )
