"""The test of a contrast between independent groups, which `mean_test` and `oneway_test` share."""

import math
from collections import Counter
from collections.abc import Sequence

from .._base.options import Run, resampling
from .._base.types import Floats, Seed
from .._base.warnings import AccuracyWarning, warn
from .._forms.groups import Groups, WideGroups, read_groups
from .._input.containers import MIN_SAMPLES
from .._input.tables import Table
from .._laws.tails import Tail, exact_tail, normal_tail
from .finish import check_variance, matched_tail, standard_error
from .result import FEW_SAMPLES, MeanTestResult, make_result, warn_too_few

# "auto" permutes only while the samples' n x n matrices take a few GiB at most.
_MOST_TO_PERMUTE = 8192


def compare_groups(
    tables: Sequence[Table], contrast: Floats, method: str, n_resamples: int, rng: Seed, run: Run
) -> MeanTestResult:
    """Test that a contrast of the groups' means is zero."""
    sizes = tuple(table.n_samples for table in tables)
    rng = 0 if method == "auto" and rng is None else rng
    method = _resolve(method, tables)
    resamples = resampling(method in ("permutation", "studentized"), n_resamples, rng)
    groups: Groups
    tail: Tail | None = None
    if method in ("moments", "normal"):
        groups = read_groups(tables, run)
        error = standard_error(groups, contrast)
    else:
        groups = WideGroups(tables, run)
        permute = (
            groups.studentized_pvalue if method == "studentized" else groups.permutation_pvalue
        )
        least = _least_pvalue(sizes)
        tail = exact_tail(max(permute(contrast, *resamples), least))
        if min(sizes) >= MIN_SAMPLES:
            error = standard_error(groups, contrast)
        else:
            error = groups.permutation_error(contrast)
            warn_too_few(f"groups of {sizes} samples", max(least, 1 / (2 * n_resamples + 2)))
    estimate = groups.estimate(contrast)
    check_variance(groups, estimate, error, is_permuted=tail is not None)
    if tail is None:
        tail = (
            matched_tail(groups, contrast) if method == "moments" else normal_tail(estimate / error)
        )
    return make_result(estimate, error, groups.exponent, tail, method, sizes, groups.n_features)


def _resolve(method: str, tables: Sequence[Table]) -> str:
    smallest = min(tables, key=lambda table: table.n_samples)
    if smallest.n_samples < MIN_SAMPLES:
        if method in ("moments", "normal"):
            raise ValueError(
                f"method={method!r} needs at least {MIN_SAMPLES} samples a group, but "
                f"{smallest.name} has {smallest.n_samples}; use method='permutation'"
            )
        return "permutation"
    if method != "auto":
        return method
    if smallest.n_samples >= FEW_SAMPLES:
        return "moments"
    if sum(table.n_samples for table in tables) <= _MOST_TO_PERMUTE:
        return "studentized"
    warn(
        f"{smallest.name} has only {smallest.n_samples} samples, for which method='moments' "
        f"rejects too often, but the others are too many to permute; take at most "
        f"{_MOST_TO_PERMUTE:,} samples in all",
        AccuracyWarning,
    )
    return "moments"


def _least_pvalue(sizes: Sequence[int]) -> float:
    """Return the share of regroupings that only rename groups of one size."""
    log_ties = sum(math.lgamma(count + 1) for count in [*sizes, *Counter(sizes).values()])
    # A little less, so that rounding never lifts an exact p-value.
    return math.exp(log_ties - math.lgamma(sum(sizes) + 1)) * (1 - 1e-12)
