"""What two blocks share beyond their first axes, with its p-value.

A block's part along some axes is L = S (T'S)^-1 S', for its scores S and the other block's T.
Ordinary scores hold each sample's own noise, which the other block's scores have been fitted to.
So S is found from a Gram matrix without the noise on its diagonal, which in turn depends on L.
"""

import numpy as np

from .._base.results import unscale
from .._base.types import Floats
from .._design.design import Design
from .._design.methods import Method
from .._design.plan import Plan
from .checks import check_block, checks_for
from .coinertia import Block
from .correlator import Correlator
from .finish import TestStatistics, finish, with_stable_variance
from .sums import Sums, correlate

_SWEEPS = 10


def first_test(plan: Plan, method: Method, gx: Floats, gy: Floats) -> float:
    """Return the p-value of any relation, with the errors and warnings of `correlation_test`."""
    (x, y), design = plan.blocks, plan.design
    correlator = Correlator(x, design, method, plan.options)
    summed = correlator.with_grams(gx.copy(), y, gy.copy(), checks_for(plan))
    if summed.sums.yy == 0:
        raise design.no_variance(y, plan.options)
    found = _finished(summed.sums, gx, gy, plan, method)
    # Sign flips are hardly moved by one duplicate, but the axes are.
    check_block(plan, method, summed, min(found.pvalue, found.pvalue_normal), "average them")
    plan.check_estimable()
    plan.check_power(method, found.least_pvalue)
    return float(found.pvalue)


def shared_beyond(
    x: Block, y: Block, s: Floats, t: Floats, plan: Plan, method: Method
) -> tuple[float, float]:
    """Return the squared cross-covariance beyond the axes with these scores, and its p-value."""
    if s.shape[1] == min(x.root.shape[1], y.root.shape[1]):
        return 0.0, 1.0
    # The sweeps may not have settled when they end, so the data decides which block starts.
    if _concentration(x.gram) > _concentration(y.gram):
        x, y, s, t = y, x, t, s
    left_x, left_y = s, t  # L is the product of these with the scores.
    for _ in range(_SWEEPS if s.size else 0):
        left_x, s = _part_along(x.gram, left_x, s, np.linalg.qr(t)[0], plan.design)
        left_y, t = _part_along(y.gram, left_y, t, np.linalg.qr(s)[0], plan.design)
    gx, gy = (_less(g, a @ b.T) for g, a, b in ((x.gram, left_x, s), (y.gram, left_y, t)))
    sums = _sums(gx, gy, plan, method)
    if sums.xx == 0 or sums.yy == 0:
        return 0.0, 1.0
    found = _finished(sums, gx, gy, plan, method)
    return unscale(found.estimate, int(sums.x_exponent + sums.y_exponent)), found.pvalue


def _concentration(gram: Floats) -> float:
    return float(np.einsum("ij,ij->", gram, gram) / gram.trace() ** 2)


def _part_along(
    gram: Floats, left: Floats, right: Floats, other: Floats, design: Design
) -> tuple[Floats, Floats]:
    """Return new factors of L, given its last ones and the other block's scores."""
    noise = design.excess(gram.diagonal() - np.einsum("ik,ik->i", left, right))
    scores = gram @ other - design.project(noise[:, None] * other)
    return scores @ np.linalg.pinv(other.T @ scores, 1e-12, hermitian=True), scores


def _less(gram: Floats, part: Floats) -> Floats:
    left: Floats = gram - (part + part.T) / 2
    return left


def _sums(gx: Floats, gy: Floats, plan: Plan, method: Method) -> Sums:
    projection = plan.design.projection._replace(strata=plan.design.strata(method))
    return correlate(gx.copy(), gy.copy(), projection, method, plan.options.threads)


def _finished(sums: Sums, gx: Floats, gy: Floats, plan: Plan, method: Method) -> TestStatistics:
    found = finish(sums, plan.design, method)
    return with_stable_variance(
        found, sums, plan.design, method, None, lambda other, _: _sums(gx, gy, plan, other)
    )
