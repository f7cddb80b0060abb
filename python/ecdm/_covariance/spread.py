"""Statistics that compare the spread of one-dimensional scores between groups."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.types import Floats
from .._distributions.tails import Tail, chi2_tail, f_tail, normal_tail
from .._matrices.component import Component

# Scores this close, relative to the largest, were equal before rounding.
_TIE = 1e-11


class Spread(NamedTuple):
    """A statistic, its asymptotic tail, and the values whose group means it compares."""

    statistic: float
    tail: Tail
    values: Sequence[Floats]


def rank_test(name: str, scores: Sequence[Floats]) -> Spread:
    """Compare the groups' mean rank scores, given the ties that there are."""
    from scipy import special

    if name == "fligner":
        scores = [np.abs(group - np.median(group)) for group in scores]
    ranks = _mid_ranks(np.concatenate(scores))
    n = len(ranks)
    if name == "fligner":
        pooled = special.ndtri((1 + ranks / (n + 1)) / 2)
    else:
        distance = np.abs(ranks - (n + 1) / 2)
        if name == "mood":
            pooled = distance**2
        else:
            pooled = -distance
    values = _standardised(name, pooled, scores)
    chi2 = float(sum(len(group) * group.mean() ** 2 for group in values))
    tail = chi2_tail(chi2, len(values) - 1)
    if name == "ansari-bradley" and len(values) == 2:
        return Spread(math.copysign(math.sqrt(chi2), values[0].mean()), tail, values)
    return Spread(chi2, tail, values)


def variance_inflation(name: str, scores: Sequence[Floats], groups: Sequence[Component]) -> float:
    """Return the factor on a rank score's variance for estimating each group's centre and axis.

    It is the variance of the score's influence function, over that of the score.
    """
    from scipy import special

    sizes = [len(group) for group in scores]
    step = np.concatenate(scores).std() / math.sqrt(np.mean(sizes))  # For derivatives.
    is_folded = name == "fligner"
    t = np.concatenate([group - np.median(group) for group in scores] if is_folded else scores)
    ordered = np.sort(np.abs(t) if is_folded else t)
    tie = _TIE * np.abs(t).max()

    def score(at: Floats) -> Floats:
        if is_folded:
            at = np.abs(at)
        below = np.searchsorted(ordered, at - tie)
        within = np.searchsorted(ordered, at + tie)
        u = (below + within + 1) / (2 * len(t) + 2)
        if is_folded:
            return np.asarray(special.ndtri((1 + u) / 2))
        return np.asarray((u - 0.5) ** 2 if name == "mood" else np.abs(u - 0.5))

    own = score(t)
    slopes = (score(t + step) - score(t - step)) / (2 * step)
    centre = t  # A sample's influence on its group's mean, or on its median.
    if is_folded:
        near = np.quantile(ordered, 0.25)
        centre = np.sign(t) * (np.abs(t) > tie) * 4 * near
    parts = zip(scores, groups, np.split(slopes, np.cumsum(sizes)[:-1]), strict=True)
    axis = np.concatenate([values * group.turning(slope) for values, group, slope in parts])
    return float(np.var(own - slopes.mean() * centre + axis) / np.var(own))


def deviation_test(name: str, scores: Sequence[Floats]) -> Spread:
    """Run an analysis of variance on the scores' deviations."""
    from scipy import stats

    if name == "obrien":
        deviations = list(stats.obrientransform(*scores))
    else:
        middle = np.mean if name == "levene" else np.median
        deviations = [np.abs(group - middle(group)) for group in scores]
    values = _standardised(name, np.concatenate(deviations).astype(np.float64), scores)
    f = float(stats.f_oneway(*values).statistic)
    k = len(values)
    n = sum(map(len, values))
    return Spread(f, f_tail(f, k - 1, n - k) if f < math.inf else (0.0, -math.inf), values)


def log_statistic(name: str, sizes: Floats, eigenvalues: Floats) -> float:
    """Return one of the statistics that are functions of the groups' eigenvalues."""
    n = sizes.sum()
    logs = np.log(eigenvalues / eigenvalues[0])
    if name == "weighted-log":  # The sum over pairs of groups is a weighted variance.
        return float(sizes @ (logs - sizes @ logs / n) ** 2 / 2)
    if name == "pairwise-log":
        return float(n / 2 * len(sizes) * np.var(logs + np.log1p(-1 / sizes)))
    return float(math.sqrt(n) * logs[1] if name == "log-ratio" else eigenvalues[1] / eigenvalues[0])


def log_ratio_tail(
    log_ratio: float, df: Floats, spectra: Sequence[Floats] | None, component: int
) -> Tail:
    """Return the two-sided p-value of log(l2 / l1): normal, or Edgeworth's if given the spectra.

    To first order, log l has the mean log(lambda) + (sum of lambda_i / (lambda - lambda_i) over
    the other eigenvalues - 1) / df, the variance 2 / df and the third cumulant -4 / df^2.
    """
    sd = math.sqrt(float((2 / df).sum()))
    z = log_ratio / sd
    if spectra is None:
        return _doubled(normal_tail(abs(z))[1])
    biases = []
    for values, degrees in zip(spectra, df, strict=True):
        own = values[component]
        others = np.delete(values, component)
        if np.isclose(others, own, rtol=1e-9, atol=0).any():
            raise ValueError(
                f"method='edgeworth' needs eigenvalue {component} to differ from the others; use "
                "method='permutation'"
            )
        biases.append(((others / (own - others)).sum() - 1) / degrees)
    third = 4 / df[0] ** 2 - 4 / df[1] ** 2
    shift = (biases[1] - biases[0]) / sd + third / (6 * sd**3) * (z * z - 1)
    log_tails = []
    for sign in (1, -1):
        log_normal = normal_tail(sign * z)[1]
        hazard = math.exp(-z * z / 2 - log_normal) / math.sqrt(2 * math.pi)
        # Far out, the series can turn negative. So it may shrink a tail at most tenfold.
        log_tails.append(log_normal + math.log(max(1 + sign * hazard * shift, 0.1)))
    return _doubled(min(log_tails))


def _doubled(log_tail: float) -> Tail:
    log_pvalue = min(log_tail + math.log(2), 0.0)
    return math.exp(log_pvalue), log_pvalue


def _mid_ranks(values: Floats) -> Floats:
    order = np.argsort(values)
    is_new = np.diff(values[order], prepend=-np.inf) > _TIE * np.abs(values).max()
    starts = np.flatnonzero(is_new)
    counts = np.diff(starts, append=len(values))
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(starts + (counts + 1) / 2, counts)
    return ranks


def _standardised(name: str, pooled: Floats, groups: Sequence[Floats]) -> list[Floats]:
    """Scale the pooled values to mean 0 and variance 1, and cut them into the groups."""
    if np.ptp(pooled) <= _TIE * np.abs(pooled).max():
        raise DegenerateDataError(
            f"statistic={name!r} gives every sample the same value here, so it cannot compare "
            "the groups; use statistic='weighted-log'"
        )
    pooled = (pooled - pooled.mean()) / pooled.std(ddof=1)
    return np.split(pooled, np.cumsum([len(group) for group in groups])[:-1])
