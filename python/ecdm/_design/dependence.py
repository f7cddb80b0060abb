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
from .._input.gram import GramInput
from .._input.sources import Source
from .._input.validate import Inputs
from .._matrices.centred_gram import CentredGram
from .._matrices.replicates import replicates
from .._matrices.wide import Wide
from . import copies
from .choose import check_compare, choose_design
from .plan import Plan
from .serial import NOT_SERIAL, SHORTEST_SERIES, WINDOW, as_series, drift
from .trait import MOST_COLUMNS

# A p-value up to this is significant, and only then are the samples searched for dependence.
SIGNIFICANT = 0.05
# Thresholds of `drift`: for a series; for one that is plain enough to refuse; and without jumps.
_SERIES, _PLAIN_SERIES, _SMOOTH = 3.3, 5.0, 2.3
# More close samples than this, in a chain, are a stretch of a series.
_MOST_REPLICATES = 4


def is_wide(source: Source) -> bool:
    """Say whether a block has so many features that samples are not close by chance."""
    if isinstance(source, GramInput):
        count = source.whole._data_features
    else:
        count = source.n_features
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
    plan: Plan, centred_grams: Sequence[CentredGram], samples: Sequence[Source] | None = None
) -> Plan | None:
    """Return the plan for two blocks with a significant result, if the samples are dependent.

    ``samples`` has the blocks behind the Gram matrices, if those are not the plan's own.
    """
    if not plan.finds_copies:
        return None
    are_wide = [is_wide(block) for block in samples or plan.given]
    merged = _without_copies(plan, centred_grams, are_wide, copies.NEARLY_EXACT)
    if merged:
        return merged
    if all(are_wide):
        pairs = copies.close_pairs(centred_grams[0], centred_grams[1], plan.options.threads)
    else:
        pairs = None
    # A series that is too short to test is refused, which takes plainer evidence.
    threshold = _SERIES if plan.design.n >= SHORTEST_SERIES else _PLAIN_SERIES
    drifting = [
        centred
        for centred in itertools.compress(centred_grams, are_wide)
        if drift(centred) > threshold
    ]
    is_series = plan.serial is None and bool(drifting)
    if pairs is not None and len(pairs):
        are_replicates = not drifting or _explain_drift(pairs, drifting[0])
        if are_replicates:
            merged = copies.counted_once(plan, pairs, centred_grams)
            if merged:
                return merged
    if is_series:
        return _found_series(plan, samples)
    return None


def _explain_drift(pairs: Positions, centred: CentredGram) -> bool:
    """Say whether close pairs are replicates that are listed together, which drift as well.

    In a series they form long chains, or the neighbours between them are alike too.
    """
    sets = copies.connected_sets(centred.n, pairs)
    if np.bincount(sets).max() > _MOST_REPLICATES:
        return False
    u, _ = centred.among(slice(WINDOW))
    products = u.diagonal(1)
    is_within = np.diff(sets[: len(u)]) == 0
    return bool(is_within.any() and 4 * products[~is_within].mean() < products[is_within].mean())


def revised_estimate(plan: Plan, centred_grams: Sequence[CentredGram]) -> Plan | None:
    """Return `revised_test` for RV, which merges only exact copies, and no tight classes."""
    if not plan.finds_copies:
        return None
    are_wide = [is_wide(block) for block in plan.given]
    if plan.options.is_single(plan.design.n):
        tolerance = copies.EXACT_IN_SINGLE
    else:
        tolerance = copies.EXACT
    merged = _without_copies(plan, centred_grams, are_wide, tolerance)
    if merged:
        return merged
    if plan.serial is None:
        series = [
            centred
            for centred in itertools.compress(centred_grams, are_wide)
            if _is_smooth(centred, _SERIES)
        ]
        for a, b in itertools.combinations(series, 2):
            z = 2 * a.pair_sum(b, "u") / (a.squares * b.squares / plan.design.dimension) ** 0.5
            if z > 1.645:
                return _found_series(plan, None)
    return None


def revised_count(plan: Plan, centred_grams: Sequence[CentredGram]) -> Plan | None:
    """Return `revised_test` for a count of components or axes."""
    if not (plan.finds_copies and all(map(is_wide, plan.given))):
        return None
    merged = _without_copies(plan, centred_grams, [True] * len(centred_grams), copies.NEARLY_EXACT)
    wide = [centred for centred in centred_grams if isinstance(centred, Wide)]
    if merged or not wide:
        return merged
    gram = np.zeros_like(wide[0].u)
    for centred in wide:
        gram += centred.u / centred.excess.sum()
        gram[np.diag_indices(centred.n)] += centred.excess / centred.excess.sum()
    plan.design.project_both_sides(gram, plan.options.threads)
    pairs = np.array(sorted(replicates(gram)), np.intp).reshape(-1, 2)
    return copies.counted_once(plan, pairs, centred_grams)


def check_no_series(plan: Plan, centred_grams: Sequence[CentredGram], counted: str) -> None:
    """Refuse a time series, for a method that would count its drifts."""
    pairs = zip(centred_grams, plan.given, strict=True)
    is_plain = plan.serial is None and any(
        is_wide(b) and _is_smooth(f, _PLAIN_SERIES) for f, b in pairs
    )
    if plan.serial or is_plain:
        problem = f"the rows are a time series, whose drifts would pass for {counted}; "
        subjects = Message("if they are runs of repeated measures, give ", Option("subjects"))
        raise DegenerateDataError(Message(problem, subjects, ", and ", NOT_SERIAL))


def _is_smooth(centred: CentredGram, threshold: float) -> bool:
    return drift(centred) > threshold and drift(centred, ignores_jumps=True) > _SMOOTH


def _without_copies(
    plan: Plan, centred_grams: Sequence[CentredGram], are_wide: Sequence[bool], tolerance: float
) -> Plan | None:
    """Count as one the samples that coincide in a wide block, if they are alike in another."""
    for centred in itertools.compress(centred_grams, are_wide):
        pairs = copies.coinciding(centred, tolerance)
        others = [other for other in centred_grams if other is not centred]
        if len(pairs) == 0 or not copies.are_alike_in_any(others, pairs):
            continue
        merged = copies.counted_once(plan, pairs, centred_grams)
        if merged:
            return merged
    return None


def _found_series(plan: Plan, samples: Sequence[Source] | None) -> Plan:
    series = as_series(plan, samples)
    words = "neighbouring rows are alike, so they were taken as a time series; "
    warn(Message(words, NOT_SERIAL), ECDMWarning)
    return series
