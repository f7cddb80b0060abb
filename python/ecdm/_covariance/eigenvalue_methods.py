"""The ways to find an eigenvalue test's p-value, and the statistics that each suits."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import choice
from .._base.types import Floats
from .._distributions.root_ratio import ACCURACY, largest_root_ratio
from .._distributions.tails import Tail, chi2_tail, exact_tail
from .._matrices.component import Component
from .spread import log_ratio_tail, variance_inflation

RANKS = ("mood", "ansari-bradley", "fligner")
DEVIATIONS = ("levene", "brown-forsythe", "obrien")
# The valid methods for each statistic. "auto" is the first.
_VALID = {
    "weighted-log": ("permutation", "bootstrap", "asymptotic"),
    "pairwise-log": ("permutation", "bootstrap"),
    "log-ratio": ("permutation", "bootstrap", "asymptotic", "edgeworth"),
    "ratio": ("permutation", "bootstrap", "exact"),
    **dict.fromkeys(RANKS, ("sandwich", "asymptotic", "permutation")),
    **dict.fromkeys(DEVIATIONS, ("asymptotic", "permutation")),
}


class Evidence(NamedTuple):
    """All that a method may use."""

    statistic: str
    value: float
    tail: Tail | None  # The asymptotic one, for the statistics of ranks and deviations.
    scores: Sequence[Floats]  # What is resampled.
    groups: Sequence[Component]
    oriented: Sequence[Floats]  # The groups' scores on their components, turned alike.
    component: int
    eigenvalues: Floats | None
    resamples: tuple[int, int]
    threads: int

    @property
    def spectra(self) -> list[Floats]:
        """The groups' sample eigenvalues."""
        return [group.spectrum for group in self.groups]

    @property
    def sizes(self) -> Floats:
        """The groups' numbers of samples."""
        return np.array([len(group) for group in self.scores], dtype=np.float64)


class EigenvalueMethod(NamedTuple):
    """A way to find the p-value."""

    name: str
    tail: Callable[[Evidence], Tail]
    resamples: bool = False
    uses_eigenvalues: bool = False


def _resampled(with_replacement: bool, found: Evidence) -> Tail:
    statistic = found.statistic
    is_ratio = statistic.endswith("ratio")
    if is_ratio:
        measure = "log-ratio"
    else:
        measure = statistic if statistic.endswith("log") else "between"
    # In an order of the data's own, a seed draws the same resamples however they were listed. No
    # measure changes if every sign does, and the ratio's tails are taken alike.
    groups = [sorted(group.tolist(), key=abs) for group in found.scores]
    groups.sort(key=lambda group: (len(group), list(map(abs, group))))
    options = with_replacement, *found.resamples, found.threads
    upper, lower = _core.resample_spread(groups, measure, *options)
    return exact_tail(min(2 * upper, 2 * lower, 1.0) if is_ratio else upper)


def _log_ratio(found: Evidence, spectra: Sequence[Floats] | None) -> Tail:
    sizes = found.sizes
    return log_ratio_tail(found.value / sizes.sum() ** 0.5, sizes - 1, spectra, found.component)


def _asymptotic(found: Evidence) -> Tail:
    if found.statistic == "log-ratio":
        return _log_ratio(found, None)
    return found.tail or chi2_tail(found.value, len(found.scores) - 1)


def _sandwich(found: Evidence) -> Tail:
    chi2 = float(sum(len(group) * group.mean() ** 2 for group in found.scores))
    inflation = variance_inflation(found.statistic, found.oriented, found.groups)
    return chi2_tail(chi2 / inflation, len(found.scores) - 1)


def _exact(found: Evidence) -> Tail:
    df = [len(group) - 1 for group in found.scores]
    eigenvalues = found.eigenvalues
    if eigenvalues is None:
        pooled = np.average(found.spectra, axis=0, weights=df)
        eigenvalues = pooled[pooled > 0]
    distribution = largest_root_ratio(eigenvalues, eigenvalues, *df)
    smaller = min(distribution.cdf(found.value), distribution.sf(found.value))
    return exact_tail(float(np.clip(2 * smaller, ACCURACY, 1)))


_METHODS = {
    method.name: method
    for method in (
        EigenvalueMethod("permutation", functools.partial(_resampled, False), resamples=True),
        EigenvalueMethod("bootstrap", functools.partial(_resampled, True), resamples=True),
        EigenvalueMethod("asymptotic", _asymptotic),
        EigenvalueMethod("sandwich", _sandwich),
        EigenvalueMethod("edgeworth", lambda found: _log_ratio(found, found.spectra)),
        EigenvalueMethod("exact", _exact, uses_eigenvalues=True),
    )
}


def method_for(statistic: str, name: str) -> EigenvalueMethod:
    """Return the method of that name, or the statistic's default for ``"auto"``."""
    choice("statistic", statistic, _VALID)
    choice("method", name, ("auto", *_METHODS))
    valid = _VALID[statistic]
    if name not in ("auto", *valid):
        raise ValueError(
            f"method={name!r} is not valid for statistic={statistic!r}; its methods are "
            + ", ".join(map(repr, valid))
        )
    return _METHODS.get(name) or _METHODS[valid[0]]
