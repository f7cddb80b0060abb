"""Blocks as RV coefficients take them: read under the design that their samples prove to need."""

from collections.abc import Sequence

from .._base.messages import Option
from .._base.options import ReadOptions
from .._base.types import Data
from .._design.dependence import check_design, first_plan, revised_estimate
from .._design.methods import resolve_estimator
from .._design.plan import Plan
from .._design.residualised import MOST_TO_CHECK, with_removed_covariates
from .._design.serial import as_series
from .._forms.form import Form
from .._input.gram import has_covariates
from .._input.validate import as_blocks


def read_forms(
    blocks: dict[str, Data],
    options: ReadOptions,
    estimator: str | None,
    covariates: Data,
    subjects: Data,
    compare: str,
    serial: bool | None,
) -> tuple[Plan, Sequence[Form], str]:
    """Validate and read some blocks. Return their plan, their forms and the estimator to use."""
    check_design(subjects, compare, serial)
    is_plain = subjects is None and not has_covariates(covariates, blocks.values())
    estimator = resolve_estimator(estimator, is_plain, Option("serial", True) if serial else None)
    inputs = as_blocks(blocks, options, traits=blocks, covariates=covariates, subjects=subjects)
    plan = first_plan(inputs, options, compare, serial)
    if serial:
        plan = as_series(plan)
    while True:
        forms = _with_variance(plan, estimator)
        revised = revised_estimate(plan, forms) if len(forms) > 1 else None
        if revised is None and plan.design.n <= MOST_TO_CHECK:
            revised = with_removed_covariates(plan, forms)
        if revised is None:
            return plan, forms, estimator
        plan, estimator = revised, "u"


def _with_variance(plan: Plan, estimator: str) -> Sequence[Form]:
    design = plan.design
    forms = design.read(plan.blocks, plan.options, estimator)
    for form, block in zip(forms, plan.blocks, strict=True):
        if form.pair_sum(form, estimator) == 0:
            raise design.no_variance(block, plan.options)
    return forms
