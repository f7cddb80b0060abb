"""Which of many sets of features are correlated with a block?"""

from collections.abc import Hashable
from typing import Any, Literal, cast

import numpy as np

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.messages import Message, Option, plural
from .._base.options import ReadOptions, choice, integer, reading
from .._base.threads import holds_blas
from .._base.types import (
    Align,
    Axis,
    Data,
    Floats,
    Missing,
    Precision,
    Scale,
    Seed,
)
from .._design.choose import Compare
from .._design.dependence import check_design, first_plan
from .._design.methods import Estimator, Method, MethodName, method_named
from .._design.plan import Plan
from .._distributions.multiple import CORRECTIONS
from .._distributions.null import Null
from .._input.gram import has_covariates
from .._input.sets import find_sets
from .._input.sources import needs_data
from .._input.validate import as_blocks
from .._passes.batches import distinct
from .._passes.column_sets import ColumnSets
from .._passes.diagnose import check_finite
from .._passes.missing import dropped_features
from .._tables.tables import Table
from .finish import TestStatistics
from .scores import set_scores
from .screen_result import CorrelationScreenResult
from .sets import Screened, screen_sets


@documented
@holds_blas
def correlation_screen(
    x: Data,
    y: Data,
    sets: Any,
    correction: Literal["bh", "by", "holm", "max"] = "bh",
    min_size: int = 1,
    max_size: int | None = None,
    *,
    method: MethodName = "auto",
    estimator: Estimator = None,
    n_resamples: int = N_RESAMPLES,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    adaptive: bool = False,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CorrelationScreenResult:
    """Test x against each of many named sets of y's columns, such as pathways.

    Each set gets `correlation_test`'s z = T_n / (sqrt(2 W_x W_y) / n), where T_n estimates the sum
    of its squared covariances with x without bias, and each W a block's tr(Sigma^2). Every set
    meets the same permutations. With ``"multilevel"``, a set is permuted only until its p-value
    is known to 10%, and split only if that is small.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        The block that every set is tested against.
    y : (n, q) array_like
        The features that the sets are drawn from.
    sets : mapping or table
        From each set's name to its members: column labels, positions from 0, or a mask. Integers
        are labels if y has integer labels. A label stands for every column that has it. Sets may
        overlap, and repeats count once. Unknown members are left out, with one warning in all.
        A table has two columns, the set and the member, or is 0 and 1 for features and sets.
    correction : {"bh", "by", "holm", "max"}, optional
        Benjamini-Hochberg or Benjamini-Yekutieli, for the false discovery rate under positive
        or any dependence; or Holm, for the family-wise error rate. ``"max"`` controls that rate
        too, with more power if sets overlap or are correlated: it refers each z to the largest over
        the sets in each permutation (Westfall and Young 1993), and needs ``method="permutation"``.
    min_size, max_size : int, optional
        Sets with fewer or more columns are skipped, as are sets with no variance.
    {method, estimator, n_resamples, covariates, subjects, compare, serial, adaptive, rng}
    {missing, scale, precision, align, axis, n_threads, progress}

    Returns
    -------
    CorrelationScreenResult
        An array of each statistic over the tested sets, with ``ranking`` and ``to_frame``.

    Raises
    ------
    {bad_data}
    ValueError
        If no set matches a column, x has no variance, or the method does not suit the design.

    Warns
    -----
    AccuracyWarning
        If sets have the smallest p-value that the design allows, and still miss 5% once adjusted.

    See Also
    --------
    correlation_test : The test of one set.
    feature_contributions : The features behind each set.
    plot.top_sets : Draws the result.

    Notes
    -----
    Each test asks whether a set is related to x at all, not whether it is more so than other
    features. In a strong contrast nearly every set is, and ``enrichment`` or ``direction`` then
    ranks them. They read all of y once; features that are constant or have bad values take no part.
    RV tends to grow with a set's size. If only a few of a set's features are associated with x,
    ``adaptive`` is the stronger test.

    References
    ----------
    {Yata2016}

    Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful
    approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=(50, 300))
    >>> x = y[:, :20].sum(axis=1)
    >>> screen = ecdm.correlation_screen(x, y[:, :40], {"in": range(10), "none": []})
    >>> screen.names, screen.skipped
    (('in',), {'none': 'no known column'})
    """
    # Validate the options and the data.
    choice("correction", correction, CORRECTIONS)
    check_design(subjects, compare, serial)
    is_plain = subjects is None and not has_covariates(covariates, [x])
    chosen = method_named(method, estimator, is_plain, n_resamples, rng, adaptive)
    if correction == "max" and chosen.null is not Null.PERMUTATION:
        raise ValueError(
            Message(Option("correction", "max"), " needs ", Option("method", "permutation"))
        )
    min_size = integer("min_size", min_size, 0)
    if max_size is None:
        limit = np.inf
    else:
        limit = integer("max_size", max_size, max(min_size, 1))
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    inputs = as_blocks(
        {"x": x, "y": y}, options, traits=["x"], covariates=covariates, subjects=subjects
    )
    table = needs_data(inputs.blocks[1], "the sets are drawn from its columns")

    # Choose the design.
    plan = first_plan(inputs, options, compare, serial, chosen.null, x_is_trait=True)
    chosen = plan.method_for(chosen)

    # Find the sets' columns. No sum would show an infinite value in a column that is dropped.
    known = find_sets(sets, table)
    complete = known.without(dropped_features(table, options))
    is_wanted = (complete.sizes >= max(min_size, 1)) & (complete.sizes <= limit)
    if complete is not known:
        _check_values(table, known.where(is_wanted), options)

    # Test each set. A bad value shows in some set's sums, and is then located in the whole table.
    try:
        screened = screen_sets(plan, chosen, complete.where(is_wanted), correction)
    except ValueError:
        _check_values(table, complete.where(is_wanted), options)
        raise

    tested = set(screened.sets.names)
    skipped = {}
    for name, found, size in zip(
        known.names, known.sizes.tolist(), complete.sizes.tolist(), strict=True
    ):
        if name not in tested:
            skipped[name] = _reason(found, size, min_size, limit)
    return _result(screened, skipped, correction)


def _result(
    screened: Screened, skipped: dict[Hashable, str], correction: str
) -> CorrelationScreenResult:
    plan, method, sets, found, adjusted, parts = screened
    enrichment = direction = None
    if sets.names and not plan.design.is_serial:
        plan.check_trait()
        enrichment, direction = set_scores(plan, sets)
    if sets.names:
        _check_power(plan, method, found, adjusted)
    return CorrelationScreenResult(
        names=tuple(sets.names),
        sizes=sets.sizes,
        statistic=found.statistic,
        pvalue=found.pvalue,
        log_pvalue=found.log_pvalue,
        pvalue_normal=found.pvalue_normal,
        pvalue_adjusted=adjusted,
        rv=found.rv,
        skipped=skipped,
        method=method.name,
        estimator=method.estimator,
        correction=correction,
        n_samples=plan.design.n_units,
        n_features=(plan.blocks[0].n_features, cast(Table, plan.given[1]).n_features),
        log_pvalue_error=found.log_pvalue_error if method.null is Null.MULTILEVEL else None,
        least_pvalue=found.least_pvalue,
        design=plan.design.description,
        pvalue_parts=parts,
        enrichment=enrichment,
        direction=direction,
    )


def _check_power(plan: Plan, method: Method, found: TestStatistics, adjusted: Floats) -> None:
    least = found.least_pvalue
    # A set whose own ties hold it above 5% is no fault of the design.
    is_stuck = (found.pvalue <= least * (1 + 1e-9)) & (least <= 0.05) & (adjusted > 0.05)
    if plan.check_power(method, least.min()) and is_stuck.any():
        problem = (
            "the minimum attainable adjusted p-value is above 5% for "
            f"{plural(is_stuck.sum(), 'set')}"
        )
        plan.warn_of_least_pvalue(problem, least[is_stuck].min(), method)


def _check_values(table: Table, sets: ColumnSets, options: ReadOptions) -> None:
    """Raise if a column that some set uses has a bad value."""
    if not sets.names:
        return
    used = distinct(sets.columns)
    if len(used) < table.n_features:
        table = table.select(columns=used)
    try:
        check_finite(table, options)
    except ValueError as error:
        raise error from None


def _reason(found: int, size: int, min_size: int, max_size: float) -> str:
    if size == 0:
        if found:
            return "every column has a missing value"
        return "no known column"
    if size < min_size:
        return Message(f"size {size} is ", "below ", Option("min_size"))
    if size > max_size:
        return Message(f"size {size} is ", "above ", Option("max_size"))
    return "no variance"
