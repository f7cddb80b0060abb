"""How alike are two blocks of features? The RV coefficient."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.docstrings import documented
from .._base.messages import Option
from .._base.options import ReadOptions, check_not_one_array, named_items, reading
from .._base.threads import BlasHeld, holds_blas
from .._base.types import Align, Axis, Data, Floats, Missing, Precision, Scale
from .._design.choose import Compare
from .._design.dependence import check_design, first_plan, revised_estimate
from .._design.methods import Estimator, Method, resolve_estimator
from .._design.plan import Plan
from .._design.residualised import MOST_TO_CHECK, with_removed_covariates
from .._design.serial import as_series
from .._distributions.null import Null
from .._input.gram import has_covariates
from .._input.validate import as_blocks
from .._matrices.centred_gram import CentredGram
from .._matrices.order import check_order
from .._statistic import rv
from .sums import small_array_sums


@documented
def rv_coefficient(
    x: Data,
    y: Data,
    estimator: Estimator = None,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate the RV coefficient, which says how alike two blocks of features are.

    It is T_n / sqrt(W_x W_y), for unbiased estimates T_n of ||Sigma_xy||^2 and W of each block's
    tr(Sigma^2). The sample version tends to 1 as p grows, even for unrelated blocks; this one does
    not. With covariates it is the partial RV coefficient.

    Its true value is from 0 to 1, but it is not a share of variance: two classes with an RV of 0.46
    may explain a tenth of it. For that share, see ``r_squared`` of `group_test`.

    With many features, one duplicated sample can give unrelated blocks an RV of 0.7, as can a time
    series. So exact copies are counted as one, and two wide series are filtered, with a warning.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples. Activations may have any rank.
    estimator : {None, "ecdm", "u"}, optional
        None is ``"u"``, the debiased linear centred kernel alignment (CKA) of machine learning.
        ``"ecdm"`` is Yata and Aoshima's, which needs the rows in random order.
    {covariates, subjects, compare, serial}
    {align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    float
        Near 0, and negative about half the time, for uncorrelated blocks. It is never clipped.

    Raises
    ------
    {bad_data}

    See Also
    --------
    rv_interval : A confidence interval.
    rv_matrix : Every pair of several blocks.
    correlation_test : Whether it is above zero.

    References
    ----------
    {Yata2016}

    Song et al. (2012). Feature selection via dependence maximization. Journal of Machine Learning
    Research 13, 1393-1434.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 2000))
    >>> round(ecdm.rv_coefficient(x, x[:, :500]), 1)
    0.5
    """
    # Validate the options. Two small arrays need nothing else, and go to the core as they are.
    check_design(subjects, compare, serial)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    if covariates is None and subjects is None and not serial:
        method = Method("normal", Null.NORMAL, resolve_estimator(estimator, is_plain=True))
        sums = small_array_sums(x, y, method, options)
        if sums is not None and not sums.may_be_dependent:
            return float(rv(sums.xy, sums.xx, sums.yy))

    with BlasHeld():
        # Validate the data, choose the design, and read each block.
        blocks = {"x": x, "y": y}
        read = read_for_rv(blocks, options, estimator, covariates, subjects, compare, serial)
        # Take the sums over all pairs of samples, and finish.
        return float(_coefficients(read)[0, 1])


@documented
@holds_blas
def rv_matrix(
    blocks: Data,
    estimator: Estimator = None,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Floats:
    """Estimate the RV coefficient of every pair of blocks, reading each block once.

    Parameters
    ----------
    blocks : sequence or mapping of array_like or Gram
        Blocks of features, such as a network's layers, measured on the same samples. Activations
        may have any rank.
    {estimator}
    {covariates, subjects, compare, serial}
    {align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    (k, k) ndarray
        Symmetric, with ones on the diagonal, in the order of ``blocks``.

    Raises
    ------
    {bad_data}

    See Also
    --------
    rv_coefficient : One pair.
    plot.rv_heatmap : Draws the result.

    References
    ----------
    {Yata2016}

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 2000))
    >>> ecdm.rv_matrix([x, x[:, :500]]).round(1)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    arguments = named_items("blocks", blocks)
    if axis is None:
        check_not_one_array("blocks", blocks)
    if not arguments:
        raise ValueError("blocks is empty; it needs at least one block")
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    check_design(subjects, compare, serial)
    read = read_for_rv(arguments, options, estimator, covariates, subjects, compare, serial)
    return _coefficients(read)


class ReadBlocks(NamedTuple):
    """Blocks that have been read, under the design that their samples prove to need."""

    plan: Plan
    centred_grams: Sequence[CentredGram]
    estimator: str


def read_for_rv(
    blocks: dict[str, Data],
    options: ReadOptions,
    estimator: str | None,
    covariates: Data,
    subjects: Data,
    compare: str,
    serial: bool | None,
) -> ReadBlocks:
    """Take the steps that every function of RV coefficients starts with."""
    # Validate the data, and match the samples.
    is_plain = subjects is None and not has_covariates(covariates, blocks.values())
    needs_u = Option("serial", True) if serial else None
    estimator = resolve_estimator(estimator, is_plain, needs_u)
    inputs = as_blocks(blocks, options, traits=blocks, covariates=covariates, subjects=subjects)

    # Choose the design.
    plan = first_plan(inputs, options, compare, serial)
    if serial:
        plan = as_series(plan)

    # Read the blocks. If they show copies of a sample, a time series, or covariates that were
    # regressed out of them, read them again under a design that allows for that.
    while True:
        centred_grams = plan.design.read(plan.blocks, plan.options, estimator)
        for centred, block in zip(centred_grams, plan.blocks, strict=True):
            if centred.pair_sum(centred, estimator) == 0:
                raise plan.design.no_variance(block, plan.options)
        revised = None
        if len(centred_grams) > 1:
            revised = revised_estimate(plan, centred_grams)
        if revised is None and plan.design.n <= MOST_TO_CHECK:
            revised = with_removed_covariates(plan, centred_grams)
        if revised is None:
            return ReadBlocks(plan, centred_grams, estimator)
        plan, estimator = revised, "u"


def _coefficients(read: ReadBlocks) -> Floats:
    """Return T_n / sqrt(W_x W_y) for every pair of blocks."""
    plan, centred_grams, estimator = read
    if estimator == "ecdm":
        check_order(centred_grams)

    def estimate(i: int, j: int) -> float:
        pair_sum = centred_grams[i].pair_sum(centred_grams[j], estimator)
        return float(plan.design.estimate(pair_sum, estimator))

    W = [estimate(i, i) for i in range(len(centred_grams))]
    matrix = np.eye(len(centred_grams))
    for i, j in itertools.combinations(range(len(centred_grams)), 2):
        matrix[i, j] = matrix[j, i] = rv(estimate(i, j), W[i], W[j])
    return matrix
