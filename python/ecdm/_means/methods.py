"""The ways to find a mean test's p-value. A new one is two tails and a row of `METHODS`."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

from .._base.options import choice
from .._base.types import Floats
from .._distributions.moments import sign_flip_skewness
from .._distributions.null import Null
from .._distributions.tails import Tail, exact_tail, fitted_tail, normal_tail
from .._matrices.groups import Groups, WideGroups
from .._matrices.pairs import PairedSums
from .finish import flipped_tail, matched_tail, standard_error

MethodName: TypeAlias = Literal["auto", "moments", "normal", "permutation", "studentized"]
# The number of resamples, and their seed.
Resamples: TypeAlias = tuple[int, int]


class MeanMethod(NamedTuple):
    """A way to find the p-value."""

    name: str
    summary: str  # For the command's help.
    null: Null
    # It is given `WideGroups` if it permutes.
    groups_tail: Callable[[Any, Floats, Resamples], Tail]
    pairs_tail: Callable[[int, PairedSums], Tail]


def _matched(groups: Groups, contrast: Floats, _: Resamples) -> Tail:
    # Alone, the F distribution is too light far out, and sign flips are if a group is skewed.
    tails = matched_tail(groups, contrast), flipped_tail(groups, contrast)
    return max(tails, key=lambda tail: tail[1])


def _normal(groups: Groups, contrast: Floats, _: Resamples) -> Tail:
    return normal_tail(groups.estimate(contrast) / standard_error(groups, contrast))


def _permuted(groups: WideGroups, contrast: Floats, resamples: Resamples) -> Tail:
    return exact_tail(groups.permutation_pvalue(contrast, *resamples))


def _studentized(groups: WideGroups, contrast: Floats, resamples: Resamples) -> Tail:
    return exact_tail(groups.studentized_pvalue(contrast, *resamples))


def _fitted_flips(n: int, sums: PairedSums) -> Tail:
    skew = sign_flip_skewness(sums.squares, sums.trace_of_cube)
    return fitted_tail(sums.z, skew, n, (1 - n) * math.log(2))


def _normal_flips(_: int, sums: PairedSums) -> Tail:
    return normal_tail(sums.z)


def _flipped(_: int, sums: PairedSums) -> Tail:
    return exact_tail(sums.flipped_pvalue)


MOMENTS = MeanMethod("moments", "three cumulants", Null.MOMENTS, _matched, _fitted_flips)
NORMAL = MeanMethod("normal", "the published z-test", Null.NORMAL, _normal, _normal_flips)
PERMUTATION = MeanMethod("permutation", "exact", Null.PERMUTATION, _permuted, _flipped)
STUDENTIZED = MeanMethod(
    "studentized", "exact, and allows unequal variances", Null.PERMUTATION, _studentized, _flipped
)
# None stands for the choice by the groups' sizes.
METHODS = {"auto": None} | {m.name: m for m in (MOMENTS, NORMAL, PERMUTATION, STUDENTIZED)}


def method_named(name: str) -> MeanMethod | None:
    """Return a method, or None for ``"auto"``."""
    choice("method", name, METHODS)
    return METHODS[name]
