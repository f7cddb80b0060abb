"""The test of a contrast between independent groups, which `mean_test` and `oneway_test` share."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions, resampling
from .._base.types import Floats, Seed
from .._design.copies import distinct_samples
from .._design.dependence import SIGNIFICANT, is_wide
from .._distributions.null import RESAMPLED
from .._distributions.tails import exact_tail
from .._input.sources import Source
from .._matrices.groups import Groups, WideGroups, read_groups
from .._tables.containers import MIN_SAMPLES
from .finish import check_variance, standard_error
from .methods import MOMENTS, STUDENTIZED, MeanMethod
from .result import FEW_SAMPLES, MeanTestResult, check_attainable, least_counted, make_result

# "auto" permutes only while the samples' n x n matrices take a few GiB at most.
_MOST_TO_PERMUTE = 8192


class Comparison(NamedTuple):
    """A test's result, with the groups as they were read."""

    result: MeanTestResult
    groups: Groups


def compare_distinct_samples(
    tables: Sequence[Source],
    contrast_of: Callable[[Sequence[int]], Floats],
    method: MeanMethod | None,
    n_resamples: int,
    rng: Seed,
    options: ReadOptions,
) -> MeanTestResult:
    """Return `compare_groups`, with copies counted as one if the result is significant."""
    sizes = [table.n_samples for table in tables]
    result, groups = compare_groups(tables, contrast_of(sizes), method, n_resamples, rng, options)
    if result.pvalue > SIGNIFICANT or not is_wide(tables[0]):
        return result
    found = distinct_samples(tables, groups.pooled)
    if found is None:
        return result
    distinct, copies = found
    contrast = contrast_of([table.n_samples for table in distinct])
    result = compare_groups(distinct, contrast, method, n_resamples, rng, options).result
    return replace(result, design=copies.describe_means())


def compare_groups(
    tables: Sequence[Source],
    contrast: Floats,
    method: MeanMethod | None,
    n_resamples: int,
    rng: Seed,
    options: ReadOptions,
) -> Comparison:
    """Test that a contrast of the groups' means is zero."""
    sizes = tuple(table.n_samples for table in tables)
    method = _resolve(method, tables)
    permutes = method.null in RESAMPLED
    resamples = resampling(permutes, n_resamples, rng)
    if permutes:
        groups: Groups = WideGroups(tables, options)
    else:
        groups = read_groups(tables, options)
    if isinstance(groups, WideGroups) and min(sizes) < MIN_SAMPLES:
        error = groups.permutation_error(contrast)
    else:
        error = standard_error(groups, contrast)
    estimate = groups.estimate(contrast)
    check_variance(groups, estimate, error, is_permuted=permutes)
    tail = method.groups_tail(groups, contrast, resamples)
    least = 0.0
    if permutes:
        ties = least_pvalue(sizes)
        tail = exact_tail(max(tail[0], ties))
        least = least_counted(ties, n_resamples)
    check_attainable(f"groups of {sizes} samples", least, n_resamples, len(sizes) == 2)
    result = make_result(
        estimate,
        error,
        groups.exponent,
        tail,
        method.name,
        sizes,
        groups.n_features,
        least,
        groups.r_squared(),
    )
    return Comparison(result, groups)


def _resolve(method: MeanMethod | None, tables: Sequence[Source]) -> MeanMethod:
    smallest = min(tables, key=lambda table: table.n_samples)
    name = Argument(smallest.name)
    size = smallest.n_samples
    if size < MIN_SAMPLES:
        if method is not None and method.null not in RESAMPLED:
            raise DegenerateDataError(
                Message(
                    Option("method", method.name),
                    f" needs at least {MIN_SAMPLES} samples a group, but ",
                    name,
                    f" has {size}; use ",
                    Option("method", "auto"),
                )
            )
        return method or STUDENTIZED
    if method is not None:
        return method
    if size >= FEW_SAMPLES:
        return MOMENTS
    if sum(table.n_samples for table in tables) > _MOST_TO_PERMUTE:
        raise ValueError(
            Message(
                name,
                f" has only {size} samples, which calls for a permutation test, but the others are "
                f"too many to permute; take at most {_MOST_TO_PERMUTE:,} samples in all",
            )
        )
    return STUDENTIZED


def least_pvalue(sizes: Sequence[int]) -> float:
    """Return the share of regroupings that only rename groups of one size."""
    log_ties = sum(math.lgamma(count + 1) for count in [*sizes, *Counter(sizes).values()])
    # A little less, so that rounding never lifts an exact p-value.
    return math.exp(log_ties - math.lgamma(sum(sizes) + 1)) * (1 - 1e-12)
