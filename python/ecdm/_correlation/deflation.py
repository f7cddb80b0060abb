"""What two blocks share beyond their first axes, with its p-value.

A block's part along some axes is L = S (T'S)^-1 S', for its scores S and the other block's T.
Ordinary scores hold each sample's own noise, which the other block's scores have been fitted to.
So S is found from a Gram matrix without the noise on its diagonal, which in turn depends on L.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions
from .._base.results import unscale
from .._base.threads import interruptibly
from .._base.types import Floats
from .._design.adjusted import Adjusted
from .._design.dependence import FINDING, check_no_series, revised_count
from .._design.design import FITTED, Design
from .._design.methods import Method
from .._design.plan import Plan
from .._input.covariates import Covariates, Term
from .._input.span import REDUNDANT
from .._passes.passes import multiply_together
from .checks import checks_for, replanned
from .coinertia import Block, fit_axes
from .correlator import Correlator
from .finish import finish
from .sums import correlate

_SWEEPS = 10
# How often the samples are weighed, and the ridge of that fit, in mean eigenvalues.
_WEIGHINGS, _RIDGE = 3, 0.3


def first_test(
    plan: Plan, method: Method, finds_axes_anyway: bool
) -> tuple[float, Plan, list[Floats]]:
    """Return `correlation_test`'s p-value, with the plan and Gram matrices that it took."""
    (x, y), design = plan.blocks, plan.design
    multiply_together(plan.blocks, plan.options)
    gx, gy = (design.gram(block, plan.options) for block in plan.blocks)
    method = plan.method_for(method)
    correlator = Correlator(x, design, method, plan.options)
    summed = correlator.with_grams(gx.copy(), y, gy.copy(), checks_for(plan))
    if summed.sums.yy == 0:
        raise design.no_variance(y, plan.options)
    found = finish(summed.sums, design, method)
    # One duplicate raises the skewness with the statistic, so the fitted tail can hide it.
    pvalue = min(found.pvalue, found.pvalue_normal)
    revised = None
    if plan.serial or (plan.finds_copies and (pvalue <= FINDING or finds_axes_anyway)):
        forms = [summed.x(), summed.y()]
        check_no_series(plan, forms, "shared axes")
        grams = (design.project(design.project(gram).T) for gram in (gx, gy))
        revised = revised_count(plan, forms, np.sum([g / g.trace() for g in grams], axis=0))
    revised = revised or replanned(replace(plan, serial=False), summed, pvalue)
    if revised is not None:
        return first_test(replace(revised, serial=plan.serial), method, finds_axes_anyway)
    plan.check_trait()
    plan.check_power(method, found.least_pvalue)
    return float(found.pvalue), plan, [gx, gy]


def shared_beyond(
    x: Block, y: Block, s: Floats, t: Floats, design: Design, method: Method, options: ReadOptions
) -> tuple[float, float]:
    """Return the squared cross-covariance beyond the axes with these scores, and its p-value."""
    if s.shape[1] == min(x.root.shape[1], y.root.shape[1]):
        return 0.0, 1.0
    # The sweeps may not have settled when they end, so the data decides which block starts.
    if _concentration(x.gram) > _concentration(y.gram):
        x, y, s, t = y, x, t, s
    left_x, left_y = s, t  # L is the product of these with the scores.
    for _ in range(_SWEEPS if s.size else 0):
        left_x, s = _part_along(x.gram, left_x, s, np.linalg.qr(t)[0], design)
        left_y, t = _part_along(y.gram, left_y, t, np.linalg.qr(s)[0], design)
    gx, gy = (_less(g, a @ b.T) for g, a, b in ((x.gram, left_x, s), (y.gram, left_y, t)))
    projection = design.projection._replace(strata=design.strata(method))
    sums = correlate(gx, gy, projection, method, options.threads)
    if sums.xx == 0 or sums.yy == 0:
        return 0.0, 1.0
    found = finish(sums, design, method)
    return unscale(found.estimate, int(sums.x_exponent + sums.y_exponent)), found.pvalue


def weighted_pvalues(
    x: Block, y: Block, count: int, design: Design, method: Method, options: ReadOptions
) -> Iterator[float]:
    """Yield the p-value beyond the first axis, then beyond two, and so on, for weighted rows.

    The axes lean towards samples that are noisy in both blocks, and taking them out leaves a
    pattern that the blocks share. So here the rows are weighted to one variance, and the axes found
    again. Whatever the design allows for is weighted too, and enters as a covariate. This test is
    too liberal on real noise that needs no weights, so an axis must pass both.
    """
    weights = np.sqrt(_noise_weights(x, design) * _noise_weights(y, design))
    columns = weights[:, None] * design.spanning()
    # Equal weights would leave a column that is constant but for rounding.
    columns = columns[:, np.ptp(columns, axis=0) > REDUNDANT * np.abs(columns).max(axis=0)]
    covariates = Covariates([Term("weights", columns, False)], np.zeros(design.n, np.intp))
    # If that leaves too few degrees of freedom, the samples cannot show a second axis.
    with contextlib.suppress(DegenerateDataError):
        weighted, products = Adjusted(covariates), np.outer(weights, weights)
        a, b = (Block.of(own.gram * products, weighted, own.is_definite) for own in (x, y))
        _, u, v = fit_axes(a.root, b.root, count, options.threads)
        s, t = a.root @ u, b.root @ v
        for k in range(1, s.shape[1] + 1):
            yield shared_beyond(a, b, s[:, :k], t[:, :k], weighted, method, options)[1]


def _noise_weights(block: Block, design: Design) -> Floats:
    """Return weights that give the samples one variance, each given the others by a ridge fit.

    That variance is one over the sample's diagonal entry in the inverse of the Gram matrix.
    """
    gram = block.gram if block.is_definite else block.root @ block.root.T
    weights, spanning = np.ones(design.n), design.spanning()
    is_free = design.leverages() < FITTED
    for _ in range(_WEIGHINGS):
        basis = np.linalg.qr(weights[:, None] * spanning)[0]
        matrix = gram * weights * weights[:, None]
        along = matrix @ basis
        along -= basis @ (basis.T @ along) / 2
        matrix -= np.hstack([basis, along]) @ np.hstack([along, basis]).T
        ridge = _RIDGE * matrix.trace() / design.degrees
        matrix[np.diag_indices(design.n)] += ridge
        # The directions that were projected off have the ridge alone, and are no part of the fit.
        leverages = np.square(basis).sum(axis=1)
        precisions = ridge * interruptibly(_diagonal_of_inverse, matrix) - leverages
        weights[is_free] *= np.sqrt(precisions[is_free] / (1 - leverages[is_free]))
        weights[is_free] /= weights[is_free].mean()
    return weights


def _diagonal_of_inverse(matrix: Floats) -> Floats:
    """Overwrite a positive definite matrix. This is a third of the work of its inverse."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    factor = dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
    inverse = dtrtri(factor, lower=True, overwrite_c=True)[0]
    return np.asarray(np.einsum("ki,ki->i", inverse, inverse))


def _concentration(gram: Floats) -> float:
    return float(np.einsum("ij,ij->", gram, gram) / gram.trace() ** 2)


def _part_along(
    gram: Floats, left: Floats, right: Floats, other: Floats, design: Design
) -> tuple[Floats, Floats]:
    """Return new factors of L, given its last ones and the other block's scores."""
    scores = gram @ other - design.noise_times(gram, left, right, other)
    return scores @ np.linalg.pinv(other.T @ scores, 1e-12, hermitian=True), scores


def _less(gram: Floats, part: Floats) -> Floats:
    left: Floats = gram - (part + part.T) / 2
    return left
