"""The test of each set of a screen, under the design that its samples prove to need."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .._base.messages import Message, Option
from .._base.options import check_size
from .._base.types import (
    Floats,
)
from .._design.methods import Method
from .._design.plan import Plan
from .._design.residualised import with_covariates_removed_from
from .._design.serial import Serial, as_series
from .._distributions.multiple import adjust, adjust_by_maxima
from .._passes.batches import distinct, with_sets_held
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .._tables.walk import counted
from .adaptive import Adaptive
from .checks import check_sets, replanned_screen, some_features
from .correlator import Correlator
from .finish import TestStatistics, finish
from .serial import serial_statistics


class Screened(NamedTuple):
    """The sets that could be tested, with their results."""

    plan: Plan
    method: Method
    sets: ColumnSets
    found: TestStatistics
    adjusted: Floats  # The p-values, adjusted for the number of sets.
    parts: dict[str, Floats] | None  # Those that an adaptive test combines.


def screen_sets(plan: Plan, method: Method, sets: ColumnSets, correction: str) -> Screened:
    """Test the sets, and test them again if the samples prove to be dependent."""
    given = plan.blocks
    y = cast(Table, plan.blocks[1])
    if sets.names and plan.serial:
        some = plan.given[1].select(columns=some_features(sets, y.n_samples))
        plan = as_series(plan, [plan.given[0], some])
        method = plan.method_for(method)
    elif sets.names:
        y = with_sets_held(y, sets, plan.options)
        plan = replace(plan, blocks=[given[0], y])
        adjusted = with_covariates_removed_from(plan, y, distinct(sets.columns))
        if adjusted is not None:
            plan = adjusted
            method = adjusted.method_for(method._replace(estimator="u"))

    while True:
        screened = _under_plan(plan, method, sets, correction)
        revised = replanned_screen(plan, screened.sets, screened.found.statistic, screened.adjusted)
        if revised is None:
            break
        plan = revised
        method = revised.method_for(method._replace(estimator="u"))
    if plan.blocks[1] is y:  # Let go of the columns that were held.
        return screened._replace(plan=replace(plan, blocks=given))
    return screened


def _under_plan(plan: Plan, method: Method, sets: ColumnSets, correction: str) -> Screened:
    if isinstance(plan.design, Serial):
        tested, found = _test_series(plan, plan.design, sets)
        return Screened(plan, method, tested, found, adjust(found.pvalue, correction), None)
    adaptive = None
    if method.draws:
        adaptive = Adaptive(plan, method)
    tested, found, adjusted = _test_sets(plan, method, sets, by_maxima=correction == "max")
    parts = None
    if adaptive is not None and tested.names:
        pvalue, log_pvalue, least, parts = adaptive.of_sets(found, tested)
        found = found._replace(pvalue=pvalue, log_pvalue=log_pvalue, least_pvalue=least)
    if adjusted is None:
        adjusted = adjust(found.pvalue, correction)
    return Screened(plan, method, tested, found, adjusted, parts)


def _test_series(plan: Plan, design: Serial, sets: ColumnSets) -> tuple[ColumnSets, TestStatistics]:
    """Return the sets that change within the runs of a time series, and their statistics."""
    x = plan.blocks[0]
    y = cast(Table, plan.blocks[1])
    quiet = plan.options.without_progress()
    a = design.changing(x, plan.options)
    rows = []
    left = design.without_autocovariance(a.u, quiet.threads)
    is_tested = np.zeros(len(sets.names), dtype=bool)
    for s in counted(range(len(sets.names)), f"sets of {y.name}", plan.options):
        b = design.wide(y.select(columns=sets[s]), quiet)
        is_tested[s] = design.changes_enough(b)
        if is_tested[s]:
            rows.append(serial_statistics(design, a, b, left, b.u))
    return sets.where(is_tested), TestStatistics(
        *np.reshape(rows, (-1, len(TestStatistics._fields))).T
    )


def _test_sets(
    plan: Plan, method: Method, sets: ColumnSets, by_maxima: bool
) -> tuple[ColumnSets, TestStatistics, Floats | None]:
    """Return the sets that have variance, their statistics, and any p-values adjusted by maxima."""
    x = plan.blocks[0]
    y = cast(Table, plan.blocks[1])
    design = plan.design
    options = plan.options
    if by_maxima:
        check_size(
            "the maxima", 2, method.n_resamples + 1, Message("lower ", Option("n_resamples"))
        )
    summed = Correlator(x, design, method, options).with_sets(y, sets, by_maxima)
    has_variance = summed.sums.yy > 0
    sets = sets.where(has_variance)
    sums = summed.sums.where(has_variance)
    if sets.names:
        check_sets(plan, method, y, sets, sums, summed.x)
    found = finish(sums, design, method)
    if summed.maxima is None:
        return sets, found, None
    # Within subjects, a set's own draws leave out the subjects that are constant in it, and the
    # maxima's do not. By chance its adjusted p-value could then be below its own.
    return sets, found, np.maximum(adjust_by_maxima(sums.cosine, summed.maxima[0]), found.pvalue)
