"""Do several groups have the same variance along their own j-th principal component?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.options import finite_numbers, integer, reading, resampling
from .._base.results import WithLogPvalue, public
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Floats, Seed
from .._distributions.root_ratio import MAX_DF, MAX_ORDER
from .._input.sources import needs_data
from .._input.validate import as_groups
from .._matrices.component import Component, read_component
from .._tables.chunks import dense
from .._tables.tables import Table
from . import spread
from .eigenvalue_methods import DEVIATIONS, RANKS, Evidence, method_for


@public
@dataclass(frozen=True, repr=False, eq=False)
class EigenvalueTestResult(WithLogPvalue):
    """The result of `eigenvalue_test`.

    Attributes
    ----------
    statistic : float
    pvalue, log_pvalue : float
        The p-value and its natural logarithm, which does not underflow.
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
    log_pvalue: float = math.nan


@documented
@holds_blas
def eigenvalue_test(
    *samples: Data,
    component: int = 0,
    statistic: str = "weighted-log",
    method: str = "auto",
    n_resamples: int = N_RESAMPLES,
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

        - ``"auto"`` permutes the first four statistics, is ``"sandwich"`` for the three of ranks,
          and is asymptotic for the rest.
        - ``"sandwich"`` is chi-square, with a variance that allows for each group's centre and
          axis being estimated. The published ``"asymptotic"`` rank tests do not, and on skewed data
          reject up to twice as often as they should.
        - ``"permutation"`` suits every statistic, and ``"bootstrap"`` the first four.
        - ``"asymptotic"`` suits the last six and, for normal data, ``"weighted-log"`` and
          ``"log-ratio"``.
        - ``"edgeworth"`` refines that for ``"log-ratio"``. It is liberal on real data, with
          groups below 50, or if the next eigenvalue is over half as large.
        - ``"exact"`` refers ``"ratio"`` to `largest_root_ratio`, for component 0 of normal data.
          On other data it can be far off.
    n_resamples : int, optional
        The number of random resamples.
    rng : int or numpy.random.Generator, optional
        Their source. By default the seed is 0.
    eigenvalues : sequence of float, optional
        For ``"exact"``: all p eigenvalues that the groups share under the null hypothesis. By
        default, the means of the groups' sample eigenvalues, weighted by degrees of freedom.
    {align, axis, n_threads, progress}

    Returns
    -------
    EigenvalueTestResult

    Raises
    ------
    ValueError
        If p is above the smallest group's size.

    See Also
    --------
    largest_root_ratio : The distribution behind ``"exact"``.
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
    chosen = method_for(statistic, method)
    _check_count(statistic, len(samples))
    resamples = resampling(chosen.resamples, n_resamples, rng)
    options = reading(n_threads, progress, axis, align)
    groups = as_groups({f"samples[{g}]": data for g, data in enumerate(samples)}, options)
    tables = [needs_data(group, "the groups' components are oriented alike") for group in groups]
    counts = tuple(table.n_samples for table in tables)
    p = tables[0].n_features
    component = integer("component", component, 0, min(p, min(counts) - 1) - 1)
    if chosen.uses_eigenvalues:
        eigenvalues = _check_exact(component, counts, p, eigenvalues)
    elif eigenvalues is not None:
        raise ValueError(f"eigenvalues is used by method='exact' only; got method={chosen.name!r}")
    if p > min(counts) and _more_features_vary(tables, min(counts)):
        raise ValueError(
            f"there are {p:,} features but only {min(counts)} samples in the smallest group, so "
            "the sample eigenvalues are inflated and the test would reject too often; use fewer "
            "features, or estimate the eigenvalues with ecdm.pca"
        )

    found = [read_component(table, component, options) for table in tables]
    roots = np.array([group.spectrum[component] for group in found])
    scores = _oriented_scores(found, math.sqrt(roots.max()))
    values: Sequence[Floats] = scores
    if statistic in RANKS + DEVIATIONS:
        if statistic in RANKS:
            test = spread.rank_test
        else:
            test = spread.deviation_test
        value, tail, values = test(statistic, scores)
    else:
        value = spread.log_statistic(statistic, np.array(counts, np.float64), roots)
        tail = None
    pvalue, log_pvalue = chosen.tail(
        Evidence(
            statistic,
            value,
            tail,
            values,
            found,
            scores,
            component,
            eigenvalues,
            resamples,
            options.threads,
        )
    )
    return EigenvalueTestResult(
        value, pvalue, roots, component, statistic, chosen.name, counts, p, log_pvalue
    )


def _more_features_vary(tables: Sequence[Table], most: int) -> bool:
    """Say whether over so many features vary in some group. Constant ones inflate nothing."""
    count = 0
    for span in tables[0].spans(tables[0].read_width(1024)):
        chunks = (dense(table.read(span)) for table in tables)
        count += int(np.any([(c != c[:1]).any(axis=0) for c in chunks], axis=0).sum())
        if count > most:
            return True
    return False


def _check_count(statistic: str, groups: int) -> None:
    if groups < 2:
        raise ValueError(f"samples needs at least two groups, as separate arguments; got {groups}")
    if groups > 2 and statistic.endswith("ratio"):
        raise ValueError(
            f"statistic={statistic!r} compares two groups; for {groups}, use 'weighted-log'"
        )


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
    cosines = [[a.direction @ b.direction for b in groups] for a in groups]
    agreement = np.linalg.eigh(cosines)[1][:, -1]
    agreement *= np.sign(agreement[np.abs(agreement).argmax()])
    scores = []
    for group, cosine in zip(groups, agreement, strict=True):
        scaled = group.scores / unit
        # A direction at right angles to the rest gets its longer tail upwards.
        scores.append(
            scaled * math.copysign(1, cosine if abs(cosine) > 1e-8 else (scaled**3).sum())
        )
    return scores
