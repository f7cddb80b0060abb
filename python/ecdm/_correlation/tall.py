"""The correlation test's sums for tall data, from the factors of its U-centred matrices."""

import math

from .. import _core
from .._base.messages import Message
from .._base.options import check_size
from .._base.types import Positions
from .._design.design import Design
from .._design.methods import MOMENTS, Method
from .._distributions.moments import Invariants
from .._distributions.null import Null
from .._forms.read import as_tall
from .._forms.tall import Tall
from .._input.gram import Source
from .._tables.tables import Table
from .sums import Sums


def tall_blocks(x: Source, y: Source, design: Design, method: Method) -> list[Table]:
    """Return the blocks if the test is to hold them tall, and else none."""
    if design.is_within or method.whitens or method.null > Null.SIGNS:
        return []
    rank = None
    if method.null is Null.SIGNS:  # Its terms multiply the blocks' ranks.
        rank = (x.n_features + 2 * design.rank) * (y.n_features + 2 * design.rank)
        n = design.n
        check_size("the robust test's terms", n, min(n, 4 * rank), Message("use ", MOMENTS))
    return as_tall([x, y], method.estimator, rank)


def tall_sums(x: Tall, y: Tall, method: Method, strata: Positions | None) -> Sums:
    """Return the sums. For ECDM the moments are those for large n."""
    if x.squares == 0 or y.squares == 0:
        return Sums(xx=x.squares)
    if method.estimator == "ecdm":  # Its terms stand for U's entries.
        xx, xy, yy, xxx, yyy = x.term_sums(y, "ecdm")
        traces = (f.u.trace_of_cube() if method.null is Null.MOMENTS else math.nan for f in (x, y))
        a, b = map(Invariants, (2 * xx, 2 * yy), (2 * xxx, 2 * yyy), traces)
    else:
        xx, xy, yy = x.squares / 2, x.pair_sum(y, "u"), y.squares / 2
        a, b = _invariants(x, method.null), _invariants(y, method.null)
    weights = (value / 2**power for value, power in zip(a, (2, 3, 3, 4, 4), strict=True))  # U / 2.
    log_least = max(_core.log_least_pvalue(form.features, strata) for form in (x, y))
    sums = Sums(*[xx, xy, yy, x.exponent, y.exponent, *weights, *b, log_least])
    if method.null is not Null.SIGNS:
        return sums
    terms = x.u.times(y.u)
    return sums._replace(
        sign_squares=terms.squares() / 4, sign_trace_of_cube=terms.trace_of_cube() / 8
    )


def _invariants(form: Tall, null: Null) -> Invariants:
    if null is Null.MOMENTS:
        return form.invariants()
    known = Invariants(form.squares, math.nan, math.nan)
    if null is not Null.SIGNS:
        return known
    rows = form.row_products(form)
    return known._replace(fourth_powers=form.fourth_powers(), row_squares=float(rows @ rows))
