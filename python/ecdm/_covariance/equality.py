"""Do two groups have the same covariance matrix?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.options import ReadOptions, choice, reading, resampling
from .._base.results import Result, public, unscale
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Seed
from .._design.copies import distinct_samples
from .._design.dependence import SIGNIFICANT, is_wide
from .._distributions.tails import exact_tail, normal_sf, normal_tail
from .._input.sources import Source, needs_data
from .._input.validate import as_groups
from .._matrices.centred_gram import no_variance
from .._matrices.groups import Groups, WideGroups, read_groups


@public
@dataclass(frozen=True, repr=False)
class CovarianceTestResult(Result):
    """The result of `covariance_test`.

    Attributes
    ----------
    statistic : float
        z, whatever the method.
    pvalue, log_pvalue : float
        The upper tail by the chosen method, and its natural logarithm.
    pvalue_normal : float
        The upper normal tail of z, as published.
    estimate : float
        The unbiased estimate of the sum of the squared differences between the two matrices.
    method : str
    n_samples : (int, int)
    n_features : int
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    method: str
    n_samples: tuple[int, int]
    n_features: int


@documented
@holds_blas
def covariance_test(
    x: Data,
    y: Data,
    method: Literal["permutation", "normal"] = "permutation",
    n_resamples: int = N_RESAMPLES,
    *,
    rng: Seed = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CovarianceTestResult:
    """Test whether two independent groups have the same covariance matrix, whatever their means.

    Use it to find differences in spread or in co-variation that are spread over many entries, or
    that lie in the leading components. It is weak against a change in a few entries. Do not use it
    to choose a mean test: the default of `mean_test` allows for unequal covariances anyway.

    Parameters
    ----------
    x, y : (n1, p) and (n2, p) array_like
        The groups, with the same features.
    method : {"permutation", "normal"}, optional
        ``"permutation"`` regroups the samples once their groups' means are removed. Its type I
        error rate is near nominal, but not exact. ``"normal"`` is the published tail, which rejects
        about twice too often on expression data.
    n_resamples : int, optional
        The number of random resamples.
    rng : int or numpy.random.Generator, optional
        Their source. By default the seed is 0.
    {align, axis, n_threads, progress}

    Returns
    -------
    CovarianceTestResult

    See Also
    --------
    structure_test : The form of one covariance matrix.
    eigenvalue_test : One eigenvalue, when p is small.

    References
    ----------
    Li and Chen (2012).

    Examples
    --------
    >>> x, y = np.random.default_rng(0).normal(size=(2, 30, 500))
    >>> ecdm.covariance_test(x, 1.5 * y, rng=0).pvalue < 0.01
    True
    """
    choice("method", method, ("permutation", "normal"))
    permutes = method == "permutation"
    resamples = resampling(permutes, n_resamples, rng)
    options = reading(n_threads, progress, axis, align)
    sources = as_groups({"x": x, "y": y}, options, if_paired="this test does not apply")
    tables = [
        needs_data(source, "the products between the groups are needed") for source in sources
    ]

    # A sample and its copy would pass for a direction in which their group alone varies.
    groups = _read(tables, permutes, options)
    result = _compare(groups, method, resamples, tables[0].n_features)
    if result.pvalue <= SIGNIFICANT and is_wide(tables[0]):
        found = distinct_samples(tables, groups.pooled)
        if found is not None:
            groups = _read(found[0], permutes, options)
            result = _compare(groups, method, resamples, tables[0].n_features)
    return result


def _read(tables: Sequence[Source], permutes: bool, options: ReadOptions) -> Groups:
    if permutes:
        return WideGroups(tables, options)
    return read_groups(tables, options)


def _compare(
    groups: Groups, method: str, resamples: tuple[int, int], n_features: int
) -> CovarianceTestResult:
    n1, n2 = groups.sizes
    first = groups.square(0)
    second = groups.square(1)
    if groups.constant() or first + second == 0:
        raise no_variance(
            (groups.constant() or ["each of x and y"])[0], is_constant=bool(groups.constant())
        )
    estimate = first + second - 2 * float(groups.products[0, 1])
    z = estimate / (2 * first / n2 + 2 * second / n1)
    if method == "permutation":
        tail = exact_tail(cast(WideGroups, groups).covariance_pvalue(*resamples))
    else:
        tail = normal_tail(z)
    estimate = unscale(estimate, 2 * groups.exponent)
    return CovarianceTestResult(z, *tail, normal_sf(z), estimate, method, (n1, n2), n_features)
