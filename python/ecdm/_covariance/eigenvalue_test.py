"""Do several groups have the same variance along their own j-th principal component?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.options import Run, choice, finite_numbers, integer, resampling
from .._base.results import Result, public
from .._base.types import Align, Axis, Data, Floats, Seed
from .._base.warnings import ShapeWarning, warn
from .._forms.form import Component
from .._forms.gram import as_groups, needs_data
from .._forms.read import read_component
from .._laws.root_ratio import ACCURACY, MAX_DF, MAX_ORDER, largest_root_ratio
from . import spread

_RANKS = ("mood", "ansari-bradley", "fligner")
_DEVIATIONS = ("levene", "brown-forsythe", "obrien")
# The valid methods for each statistic. "auto" is the first.
_METHODS = {
    "weighted-log": ("permutation", "bootstrap", "asymptotic"),
    "pairwise-log": ("permutation", "bootstrap"),
    "log-ratio": ("permutation", "bootstrap", "asymptotic", "edgeworth"),
    "ratio": ("permutation", "bootstrap", "exact"),
} | dict.fromkeys(_RANKS + _DEVIATIONS, ("asymptotic", "permutation"))


@public
@dataclass(frozen=True, repr=False, eq=False)
class EigenvalueTestResult(Result):
    """The result of `eigenvalue_test`.

    Attributes
    ----------
    statistic, pvalue : float
    eigenvalues : (k,) ndarray
        Each group's sample eigenvalue for the component, in the order given.
    component : int
    statistic_name, method : str
        The options used, with ``"auto"`` resolved.
    n_samples : tuple of int
    n_features : int
    """

    statistic: float
    pvalue: float
    eigenvalues: Floats
    component: int
    statistic_name: str
    method: str
    n_samples: tuple[int, ...]
    n_features: int


def eigenvalue_test(
    *samples: Data,
    component: int = 0,
    statistic: str = "weighted-log",
    method: str = "auto",
    n_resamples: int = 9999,
    eigenvalues: Any = None,
    rng: Seed = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> EigenvalueTestResult:
    """Test whether two or more groups' covariance matrices have the same j-th eigenvalue.

    These tests are for p well below the group sizes, and for an eigenvalue that stands apart from
    its neighbours. Each compares the spread of the groups' scores on their own component.

    Parameters
    ----------
    *samples : (n_g, p) array_like
        The groups, with the same features.
    component : int, optional
        Which eigenvalue, counted from 0 for the largest.
    statistic : str, optional
        - ``"weighted-log"`` (Tsukada and Murakami 2008) and ``"pairwise-log"`` (T_M of Murakami,
          Tsukada and Takeda 2008) sum the squared differences of the log eigenvalues.
        - ``"log-ratio"`` (Hino, Murakami and Sugiyama 2009) is sqrt(N) log(l2 / l1), and
          ``"ratio"`` (Takeda 2001) is l2 / l1. They take two groups.
        - ``"mood"``, ``"ansari-bradley"`` and ``"fligner"`` use ranks, and are chi-square
          statistics; but Ansari-Bradley for two groups is the signed Z.
        - ``"levene"``, ``"brown-forsythe"`` and ``"obrien"`` are F statistics.
    method : str, optional
        How the p-value is found. It is always two-sided.

        - ``"auto"`` permutes the first four statistics, and is asymptotic for the rest.
        - ``"permutation"`` suits every statistic, and ``"bootstrap"`` the first four.
        - ``"asymptotic"`` suits the last six and, for normal data, ``"weighted-log"`` and
          ``"log-ratio"``.
        - ``"edgeworth"`` refines that for ``"log-ratio"``.
        - ``"exact"`` refers ``"ratio"`` to `largest_root_ratio`, for component 0 of normal data.
    n_resamples, rng : optional
        As in `correlation_test`.
    eigenvalues : sequence of float, optional
        For ``"exact"``: all p eigenvalues that the groups share under the null hypothesis. By
        default, the means of the groups' sample eigenvalues, weighted by degrees of freedom.
    align : {None, "labels", "position"}, optional
        As in `correlation_test`, for the features.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    EigenvalueTestResult

    Warns
    -----
    ShapeWarning
        If p is above the smallest group's size.

    See Also
    --------
    largest_root_ratio : The law behind ``"exact"``.
    pca : Eigenvalues when p is large.

    References
    ----------
    Tsukada and Murakami (2008); Murakami, Tsukada and Takeda (2008); Hino, Murakami and Sugiyama
    (2009); Takeda (2001).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> a = rng.normal(size=(100, 3)) * [4, 1.5, 1]
    >>> b = rng.normal(size=(80, 3)) * [1.5, 2.5, 1]
    >>> ecdm.eigenvalue_test(a, b, rng=0).pvalue < 0.01
    True
    """
    method = _check_method(statistic, method, len(samples))
    resamples = resampling(method in ("permutation", "bootstrap"), n_resamples, rng)
    run = Run(n_threads, progress)
    groups = as_groups({f"samples[{g}]": data for g, data in enumerate(samples)}, axis, align)
    tables = [needs_data(group, "the groups' components are oriented alike") for group in groups]
    counts, p = tuple(table.n_samples for table in tables), tables[0].n_features
    component = integer("component", component, 0, min(p, min(counts) - 1) - 1)
    if method == "exact":
        eigenvalues = _check_exact(component, counts, p, eigenvalues)
    elif eigenvalues is not None:
        raise ValueError(f"eigenvalues is used by method='exact' only; got method={method!r}")
    if p > min(counts):
        warn(
            f"there are {p:,} features but only {min(counts)} samples in the smallest group, so "
            "the sample eigenvalues are inflated, the more in smaller groups; see ecdm.pca",
            ShapeWarning,
        )

    found = [read_component(table, component, run) for table in tables]
    roots = np.array([group.spectrum[component] for group in found])
    scores = _oriented_scores(found, math.sqrt(roots.max()))
    sizes = np.array(counts, dtype=np.float64)

    values: Sequence[Floats] = scores
    if statistic in _RANKS + _DEVIATIONS:
        test = spread.rank_test if statistic in _RANKS else spread.deviation_test
        value, pvalue, values = test(statistic, scores)
    else:
        value = spread.log_statistic(statistic, sizes, roots)
        spectra = [group.spectrum for group in found]
        if method == "exact":
            pvalue = _exact_pvalue(value, counts, spectra, eigenvalues)
        elif method in ("asymptotic", "edgeworth") and statistic == "log-ratio":
            known = spectra if method == "edgeworth" else None
            pvalue = spread.log_ratio_pvalue(
                value / sum(counts) ** 0.5, sizes - 1, known, component
            )
        elif method == "asymptotic":
            from scipy import special

            pvalue = float(special.chdtrc(len(counts) - 1, value))
    if method in ("permutation", "bootstrap"):
        pvalue = _resampled_pvalue(statistic, values, method == "bootstrap", resamples, run)
    return EigenvalueTestResult(value, pvalue, roots, component, statistic, method, counts, p)


def _check_method(statistic: str, method: str, groups: int) -> str:
    choice("statistic", statistic, _METHODS)
    choice(
        "method", method, ("auto", "permutation", "bootstrap", "asymptotic", "edgeworth", "exact")
    )
    valid = _METHODS[statistic]
    if method != "auto" and method not in valid:
        raise ValueError(
            f"method={method!r} is not valid for statistic={statistic!r}; its methods are "
            + ", ".join(map(repr, valid))
        )
    if groups < 2:
        raise ValueError(f"samples needs at least two groups, as separate arguments; got {groups}")
    if groups > 2 and statistic.endswith("ratio"):
        raise ValueError(
            f"statistic={statistic!r} compares two groups; for {groups}, use 'weighted-log'"
        )
    return valid[0] if method == "auto" else method


def _check_exact(component: int, counts: Sequence[int], p: int, eigenvalues: Any) -> Floats | None:
    if component != 0 or p > MAX_ORDER or max(counts) > MAX_DF + 1:
        raise ValueError(
            f"method='exact' needs component=0, at most {MAX_ORDER} features and at most "
            f"{MAX_DF + 1} samples a group; got component={component}, {p} and {max(counts)}. "
            "Use method='permutation'"
        )
    if eigenvalues is None:
        return None
    values = finite_numbers("eigenvalues", eigenvalues, positive=True)
    if len(values) != p:
        raise ValueError(f"eigenvalues needs one entry for each of {p} features; got {len(values)}")
    return values


def _oriented_scores(groups: Sequence[Component], unit: float) -> list[Floats]:
    """Turn each direction towards the axis that is closest to them all.

    A direction's sign is arbitrary, and matters if the scores are skewed. This rule does not
    depend on the order of the groups, and turning them all round changes no statistic.
    """
    axes = np.array([group.direction for group in groups])
    agreement = np.linalg.eigh(axes @ axes.T)[1][:, -1]
    agreement *= np.sign(agreement[np.abs(agreement).argmax()])
    scores = []
    for group, cosine in zip(groups, agreement, strict=True):
        scaled = group.scores / unit
        # A direction at right angles to the rest gets its longer tail upwards.
        scores.append(
            scaled * math.copysign(1, cosine if abs(cosine) > 1e-8 else (scaled**3).sum())
        )
    return scores


def _exact_pvalue(
    ratio: float, counts: Sequence[int], spectra: Sequence[Floats], eigenvalues: Floats | None
) -> float:
    df = [count - 1 for count in counts]
    if eigenvalues is None:
        pooled = np.average(spectra, axis=0, weights=df)
        eigenvalues = pooled[pooled > 0]
    law = largest_root_ratio(eigenvalues, eigenvalues, *df)
    return float(np.clip(2 * min(law.cdf(ratio), law.sf(ratio)), ACCURACY, 1))


def _resampled_pvalue(
    statistic: str, values: Sequence[Floats], bootstrap: bool, resamples: tuple[int, int], run: Run
) -> float:
    is_ratio = statistic.endswith("ratio")
    measure = "log-ratio" if is_ratio else statistic if statistic.endswith("log") else "between"
    groups = [group.tolist() for group in values]
    upper, lower = _core.resample_spread(groups, measure, bootstrap, *resamples, run.threads)
    return min(2 * upper, 2 * lower, 1.0) if is_ratio else upper
