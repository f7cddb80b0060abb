"""From the groups' traces to the standard error and the p-value of a contrast of their means."""

import math

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.types import Floats
from .._distributions.moments import sign_flip_skewness, sign_flip_variance
from .._distributions.tails import Tail, below_one, f_tail, pearson_tail
from .._matrices.groups import Groups

# More degrees of freedom than this change no p-value that matters, and strain the F function.
_MAX_DEGREES = 1e6


def standard_error(groups: Groups, contrast: Floats) -> float:
    """Return the standard error of the contrast's estimate, if the means are equal."""
    own, between = _second_order(groups, contrast)
    within = sum(term * n / (n - 1) for term, n in zip(own, groups.sizes, strict=True))
    return math.sqrt(2 * (within + between))


def check_variance(groups: Groups, estimate: float, error: float, *, is_permuted: bool) -> None:
    """Raise if a group has no variance. A permutation test needs only that the samples differ."""
    every = f"each of {' and '.join(groups.names)}"
    if is_permuted:
        if estimate == error == 0 and groups.constant() == groups.names:
            raise DegenerateDataError(
                f"{every} has no variance, and they are equal: there is nothing to test"
            )
    elif groups.constant() or not any(map(groups.square, range(len(groups.sizes)))):
        raise DegenerateDataError(
            Message(
                Argument((groups.constant() or [every])[0]),
                " has no variance that can be estimated; use ",
                Option("method", "permutation"),
            )
        )


def matched_tail(groups: Groups, contrast: Floats) -> Tail:
    """Refer the estimate to an F distribution with its first three cumulants.

    Let Omega have the blocks H[g, h] Sigma_h / n_h. The contrast of the sample means is near a
    scaled chi-square with d = tr(Omega^2)^3 / tr(Omega^3)^2 degrees of freedom (Zhang and Zhu
    2022). The traces that are subtracted from it, and that scale it, are estimated with about d
    times Welch's degrees of freedom. For normal data with d equal eigenvalues and one covariance,
    the ratio of the two is F.
    """
    own, between = _second_order(groups, contrast)
    second = sum(own) + between
    d = 1 / skewness(groups, contrast) ** 2
    welch = second / sum(term / (n - 1) for term, n in zip(own, groups.sizes, strict=True))
    scaled = groups.estimate(contrast) / math.sqrt(second)
    tail = f_tail(1 + scaled / math.sqrt(d), d, d * welch)
    return below_one(tail, scaled / math.sqrt(2), sum(groups.sizes))


def flipped_tail(groups: Groups, contrast: Floats) -> Tail:
    """Refer the estimate to three moments under sign flips, as the robust correlation test does."""
    estimate, squares, trace_of_cube = groups.term_sums(contrast)
    if squares <= 0:
        return 0.0, -math.inf
    n = sum(groups.sizes)
    t = estimate / math.sqrt(sign_flip_variance(squares) * (n - 1) / (n - 3))
    return below_one(pearson_tail(t, sign_flip_skewness(squares, trace_of_cube)), t, n)


def skewness(groups: Groups, contrast: Floats) -> float:
    """Return tr(Omega^3) / tr(Omega^2)^1.5, which is the estimate's skewness over sqrt(8)."""
    own, between = _second_order(groups, contrast)
    ratio: float = _third_order(groups, contrast) / (sum(own) + between) ** 1.5
    return min(max(ratio, math.sqrt(1 / _MAX_DEGREES)), 1)


def _second_order(groups: Groups, contrast: Floats) -> tuple[list[float], float]:
    """Return the terms of tr(Omega^2): each group's own, and the sum of the rest."""
    w = contrast / groups.sizes
    own = [weight**2 * groups.square(g) for g, weight in enumerate(w.diagonal().tolist())]
    return own, float(np.vdot(w * w.T, groups.products))


def _third_order(groups: Groups, contrast: Floats) -> float:
    """Return tr(Omega^3)."""
    own = sum((contrast.item(g, g) / n) ** 3 * groups.cube(g) for g, n in enumerate(groups.sizes))
    return own + groups.mixed_cubes(contrast)
