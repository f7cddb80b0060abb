"""What a test checks once it has its sums: sorted rows, residuals and dependent samples."""

from collections.abc import Callable
from typing import cast

import numpy as np

from .._base.options import MAX_CELLS
from .._base.types import Floats, Positions
from .._design.dependence import SIGNIFICANT, is_wide, revised_test
from .._design.methods import Checks, Method
from .._design.plan import Plan
from .._design.residualised import rank_tolerance, with_removed_covariates
from .._design.trait import MOST_COLUMNS
from .._distributions.row_order import is_sorted
from .._input.sources import Source, width
from .._matrices.centred_gram import CentredGram
from .._matrices.order import warn_sorted
from .._passes.batches import distinct
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .correlator import BlockSums
from .sums import Sums


def checks_for(plan: Plan) -> Checks:
    """Return what the core should look for on behalf of `replanned`."""
    tolerance = rank_tolerance(plan.design.n, sum(map(width, plan.blocks)), plan.options)
    return Checks(tolerance, *(plan.finds_copies and is_wide(block) for block in plan.given))


def replanned(plan: Plan, found: BlockSums, pvalue: float) -> Plan | None:
    """Return the plan that a test must be run again with, if its samples prove to be dependent."""
    is_suspect = plan.finds_copies and pvalue <= SIGNIFICANT and found.sums.may_be_dependent
    if is_suspect and any(map(is_wide, plan.given)):
        revised = revised_test(plan, [found.x(), found.y()])
        if revised:
            return revised
    if found.sums.may_be_rank_deficient:
        return with_removed_covariates(plan, [found.x(), found.y()])
    return None


def check_block(plan: Plan, method: Method, found: BlockSums) -> None:
    """Warn if the test is by ECDM, and the rows look sorted."""
    if method.estimator == "ecdm":
        _check_order(plan, found, 1)


def check_sets(
    plan: Plan, method: Method, y: Table, sets: ColumnSets, sums: Sums, x: Callable[[], CentredGram]
) -> None:
    """Give the warnings of a screen, whose sets all have variance."""
    design = plan.design
    options = plan.options.without_progress()
    if method.estimator == "ecdm":
        worst = int(np.argmax(sums.y_serial_sum / np.sqrt(sums.y_squares)))

        def of_worst() -> CentredGram:
            return design.read([y.select(columns=sets[worst])], options)[0]

        _check_order(
            plan, BlockSums(Sums._make(v[worst] for v in sums), x, of_worst), len(sets.names)
        )


def replanned_screen(plan: Plan, sets: ColumnSets, z: Floats, adjusted: Floats) -> Plan | None:
    """Return `replanned` for a significant screen: by all its features, or by its best set."""
    is_found = adjusted <= SIGNIFICANT
    if not (plan.finds_copies and is_found.any()):
        return None
    n = plan.design.n
    candidates = [some_features(sets, plan.design.n)]
    if is_wide(plan.given[0]):
        is_found = is_found & (sets.sizes > MOST_COLUMNS)
        if is_found.any():
            candidates.append(sets[int(np.argmax(np.where(is_found, z, -np.inf)))])
    for columns in candidates:
        samples = [plan.given[0], _columns(plan.given[1], columns)]
        if any(map(is_wide, samples)) and n * n <= MAX_CELLS // 8:
            blocks = [plan.blocks[0], _columns(plan.blocks[1], columns)]
            centred_grams = plan.design.read(blocks, plan.options.without_progress())
            revised = revised_test(plan, centred_grams, samples)
            if revised:
                return revised
    return None


def some_features(sets: ColumnSets, n: int) -> Positions:
    """Return enough of the features in use to show how the samples depend on each other."""
    used = distinct(sets.columns)
    return used[:: max(len(used) // min(2 * n + 200, 1000), 1)]


def _columns(y: Source, columns: Positions) -> Table:
    table = cast(Table, y).select(columns=columns)
    table.name = y.name
    return table


def _check_order(plan: Plan, found: BlockSums, n_sets: int) -> None:
    """Warn once. Half of the chance of a false alarm goes to x, and half to all the sets."""
    (x, y), n, sums = plan.blocks, plan.design.n, found.sums
    if is_sorted(n, sums.x_serial_sum, sums.x_squares, lambda: found.x().invariants(), 2):
        warn_sorted(x.name)
    elif is_sorted(
        n, sums.y_serial_sum, sums.y_squares, lambda: found.y().invariants(), 2 * n_sets
    ):
        warn_sorted(y.name)
