"""The warnings that a test's sums can call for: sorted rows, residuals and dependent samples."""

from collections.abc import Callable

import numpy as np

from .._base.types import Floats
from .._design.methods import Checks, Method
from .._design.plan import Plan
from .._design.residualised import rank_tolerance, with_removed_covariates
from .._design.trait import MOST_COLUMNS
from .._distributions.row_order import is_sorted
from .._forms.form import Form
from .._forms.order import warn_sorted
from .._input.sources import width
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .correlator import BlockSums
from .dependence import FINDING, GIVE_SUBJECTS, check_independent, is_wide
from .sums import Sums


def checks_for(plan: Plan) -> Checks:
    """Return what the core should look for on behalf of `check_block`."""
    tolerance = rank_tolerance(plan.design.n, sum(map(width, plan.blocks)), plan.options)
    return Checks(tolerance, _may_show_dependence(plan))


def _may_show_dependence(plan: Plan) -> bool:
    return not plan.design.is_within and all(map(is_wide, plan.given))


def replanned(plan: Plan, found: BlockSums) -> Plan | None:
    """Return the plan that a test must be run again with, if its blocks prove to be residuals."""
    if not found.sums.may_be_rank_deficient:
        return None
    return with_removed_covariates(plan, [found.x(), found.y()])


def check_block(
    plan: Plan, method: Method, found: BlockSums, pvalue: float, remedy: str = GIVE_SUBJECTS
) -> None:
    """Give the warnings of a test. The remedy is the call's own for replicates."""
    if method.estimator == "ecdm":
        _check_order(plan, found, 1)
    if pvalue <= FINDING and found.sums.may_be_dependent and _may_show_dependence(plan):
        check_independent(plan, found.x(), found.y(), remedy)


def check_sets(
    plan: Plan, method: Method, y: Table, sets: ColumnSets, sums: Sums, x: Callable[[], Form]
) -> None:
    """Give the warnings of a screen, whose sets all have variance."""
    design, options = plan.design, plan.options.without_progress()
    if method.estimator == "ecdm":
        worst = int(np.argmax(sums.y_serial_sum / np.sqrt(sums.y_squares)))

        def of_worst() -> Form:
            return design.read([y.select(columns=sets[worst])], options)[0]

        _check_order(
            plan, BlockSums(Sums._make(v[worst] for v in sums), x, of_worst), len(sets.names)
        )


def check_best_set(plan: Plan, sets: ColumnSets, z: Floats, adjusted: Floats) -> None:
    """Warn if the strongest finding with a wide set rests on dependent samples."""
    is_found = (adjusted <= FINDING) & (sets.sizes > MOST_COLUMNS)
    if is_found.any() and _may_show_dependence(plan):
        x, y = plan.blocks
        best = int(np.argmax(np.where(is_found, z, -np.inf)))
        table = y.select(columns=sets[best])
        table.name = y.name
        a, b = plan.design.read([x, table], plan.options.without_progress())
        check_independent(plan, a, b)


def _check_order(plan: Plan, found: BlockSums, n_sets: int) -> None:
    """Warn once. Half of the chance of a false alarm goes to x, and half to all the sets."""
    (x, y), n, sums = plan.blocks, plan.design.n, found.sums
    if is_sorted(n, sums.x_serial_sum, sums.x_squares, lambda: found.x().invariants(), 2):
        warn_sorted(x.name)
    elif is_sorted(
        n, sums.y_serial_sum, sums.y_squares, lambda: found.y().invariants(), 2 * n_sets
    ):
        warn_sorted(y.name)
