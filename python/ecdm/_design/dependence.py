"""The design of samples that may be dependent: as the caller states it, or as they show it."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Message, Option
from .._base.options import ReadOptions, flag
from .._base.types import Data, Positions
from .._base.warnings import ECDMWarning, warn
from .._distributions.null import Null
from .._forms.form import Form
from .._forms.replicates import replicates
from .._forms.wide import Wide
from .._input.sources import GramInput, Source
from .._input.validate import Inputs
from . import copies
from .choose import check_compare, choose_design
from .plan import Plan
from .serial import NOT_SERIAL, SHORTEST_SERIES, WINDOW, as_series, drift
from .trait import MOST_COLUMNS

# Only a p-value up to this is looked into.
FINDING = 0.05
# Thresholds of `drift`: for a series; for one that is plain enough to refuse; and without jumps.
_SERIES, _PLAIN_SERIES, _SMOOTH = 3.3, 5.0, 2.3
# More close samples than this, in a chain, are a stretch of a series.
_MOST_REPLICATES = 4


def is_wide(source: Source) -> bool:
    """Say whether a block has so many features that samples are not close by chance."""
    count = source.whole._data_features if isinstance(source, GramInput) else source.n_features
    return not source.flags.is_trait and (count is None or count > MOST_COLUMNS)


def check_design(subjects: Data, compare: str, serial: bool | None) -> None:
    """Validate the options, before any data is read."""
    check_compare(compare, subjects)
    if serial is not None and flag("serial", serial) and subjects is not None:
        both = Option("serial", True), " is for one series, and cannot be used with "
        raise ValueError(
            Message(*both, Option("subjects"), ", which allows any dependence within one")
        )


def first_plan(
    inputs: Inputs,
    options: ReadOptions,
    compare: str,
    serial: bool | None,
    null: Null | None = None,
    *,
    x_is_trait: bool = False,
) -> Plan:
    """Return `choose_design`'s plan, which the data may revise unless subjects were given."""
    plan = choose_design(inputs, options, compare, null, x_is_trait=x_is_trait)
    if inputs.subjects is not None:
        return plan
    return replace(plan, finds_copies=True, serial=None if serial is None else bool(serial))


def revised_test(
    plan: Plan, forms: Sequence[Form], samples: Sequence[Source] | None = None
) -> Plan | None:
    """Return the plan for two blocks with a finding, if their samples prove to be dependent.

    ``samples`` has the blocks behind the forms, if those are not the plan's own.
    """
    if not plan.finds_copies:
        return None
    are_wide = [is_wide(block) for block in samples or plan.given]
    if merged := _without_copies(plan, forms, are_wide, copies.NEARLY_EXACT):
        return merged
    pairs = copies.close_pairs(forms[0], forms[1], plan.options.threads) if all(are_wide) else None
    # A series that is too short to test is refused, which takes plainer evidence.
    threshold = _SERIES if plan.design.n >= SHORTEST_SERIES else _PLAIN_SERIES
    drifting = [form for form in itertools.compress(forms, are_wide) if drift(form) > threshold]
    is_series = plan.serial is None and bool(drifting)
    if pairs is not None and len(pairs):
        are_replicates = not drifting or _explain_drift(pairs, drifting[0])
        if are_replicates and (merged := copies.counted_once(plan, pairs, forms)):
            return merged
    return _found_series(plan, samples) if is_series else None


def _explain_drift(pairs: Positions, form: Form) -> bool:
    """Say whether close pairs are replicates that are listed together, which drift as well.

    In a series they form long chains, or the neighbours between them are alike too.
    """
    sets = copies.connected_sets(form.n, pairs)
    if np.bincount(sets).max() > _MOST_REPLICATES:
        return False
    u, _ = form.among(slice(WINDOW))
    products, is_within = u.diagonal(1), np.diff(sets[: len(u)]) == 0
    return bool(is_within.any() and 4 * products[~is_within].mean() < products[is_within].mean())


def revised_estimate(plan: Plan, forms: Sequence[Form]) -> Plan | None:
    """Return the same for RV coefficients, which tight classes must leave as they are."""
    if not plan.finds_copies:
        return None
    are_wide = [is_wide(block) for block in plan.given]
    tolerance = copies.EXACT_IN_SINGLE if plan.options.is_single(plan.design.n) else copies.EXACT
    if merged := _without_copies(plan, forms, are_wide, tolerance):
        return merged
    if plan.serial is None:
        series = [form for form in itertools.compress(forms, are_wide) if _is_smooth(form, _SERIES)]
        for a, b in itertools.combinations(series, 2):
            z = 2 * a.pair_sum(b, "u") / (a.squares * b.squares / plan.design.dimension) ** 0.5
            if z > 1.645:
                return _found_series(plan, None)
    return None


def revised_count(plan: Plan, forms: Sequence[Form]) -> Plan | None:
    """Return the same for a count of components or axes."""
    if not (plan.finds_copies and all(map(is_wide, plan.given))):
        return None
    merged = _without_copies(plan, forms, [True] * len(forms), copies.NEARLY_EXACT)
    wide = [form for form in forms if isinstance(form, Wide)]
    if merged or not wide:
        return merged
    gram = np.zeros_like(wide[0].u)
    for form in wide:
        gram += form.u / form.excess.sum()
        gram[np.diag_indices(form.n)] += form.excess / form.excess.sum()
    plan.design.project_both_sides(gram, plan.options.threads)
    pairs = np.array(sorted(replicates(gram)), np.intp).reshape(-1, 2)
    return copies.counted_once(plan, pairs, forms)


def check_no_series(plan: Plan, forms: Sequence[Form], counted: str) -> None:
    """Refuse a time series, for a method that would count its drifts."""
    pairs = zip(forms, plan.given, strict=True)
    is_plain = plan.serial is None and any(
        is_wide(b) and _is_smooth(f, _PLAIN_SERIES) for f, b in pairs
    )
    if plan.serial or is_plain:
        problem = f"the rows are a time series, whose drifts would pass for {counted}; "
        subjects = Message("if they are runs of repeated measures, give ", Option("subjects"))
        raise DegenerateDataError(Message(problem, subjects, ", and ", NOT_SERIAL))


def _is_smooth(form: Form, threshold: float) -> bool:
    return drift(form) > threshold and drift(form, ignores_jumps=True) > _SMOOTH


def _without_copies(
    plan: Plan, forms: Sequence[Form], are_wide: Sequence[bool], tolerance: float
) -> Plan | None:
    """Count as one the samples that coincide in a wide block, if they are alike in another."""
    for form in itertools.compress(forms, are_wide):
        pairs = copies.coinciding(form, tolerance)
        others = [other for other in forms if other is not form]
        if len(pairs) == 0 or (others and not any(copies.are_alike(one, pairs) for one in others)):
            continue
        if merged := copies.counted_once(plan, pairs, forms):
            return merged
    return None


def _found_series(plan: Plan, samples: Sequence[Source] | None) -> Plan:
    series = as_series(plan, samples)
    words = "neighbouring rows are alike, so they were taken as a time series; "
    warn(Message(words, NOT_SERIAL), ECDMWarning)
    return series
