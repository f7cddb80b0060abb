"""Does a covariance matrix have a simple structure?"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions, choice, reading
from .._base.results import Result, public, unscale
from .._base.threads import holds_blas
from .._base.types import Data
from .._design.copies import distinct_samples
from .._design.dependence import SIGNIFICANT, is_wide
from .._distributions.tails import Tail, below_one, normal_tail, pearson_tail
from .._input.sources import Source, counted_features, needs_data
from .._input.validate import as_blocks
from .._matrices.centred_gram import CentredGram
from .._matrices.order import check_order
from .._matrices.read import read_blocks, read_like
from .._passes.features import project, squared_pairs_by_feature
from .._statistic import W_n
from .._tables.tables import ArrayTable, Table


@public
@dataclass(frozen=True, repr=False)
class StructureTestResult(Result):
    """The result of `structure_test`.

    Attributes
    ----------
    statistic : float
        z, by ECDM for ``"normal"``, and by the U-statistics for ``"moments"``.
    pvalue, log_pvalue : float
        The upper tail by the method, and its natural logarithm, which never underflows.
    estimate : float
        The unbiased estimate of the squared distance from the nearest matrix of that structure.
    structure, method : str
    n_samples, n_features : int
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    estimate: float
    structure: str
    n_samples: int
    n_features: int
    method: str = "normal"


@documented
@holds_blas
def structure_test(
    x: Data,
    structure: Literal["sphericity", "diagonal", "intraclass"] = "sphericity",
    *,
    method: Literal["moments", "normal"] = "moments",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> StructureTestResult:
    """Test whether the covariance matrix has a given structure.

    Use it on residuals, simulations or small sets of features. Do not use it on a whole expression
    table, which rejects every one of these with z in the thousands.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows, with at least 2 features. A `Gram` serves for sphericity.
    structure : {"sphericity", "diagonal", "intraclass"}, optional
        Equal variances and no covariance; any variances and no covariance; or equal variances and
        equal covariances.
    method : {"moments", "normal"}, optional
        ``"moments"`` fits three moments to the U-statistic, given the samples' norms. It does not
        depend on the order of the rows, and is conservative for ``"diagonal"`` with few features.
        ``"normal"`` is the published test, by ECDM, which needs the rows in random order. It
        rejects somewhat too often in small samples, and far too often if the samples differ in
        scale.
    {axis, n_threads, progress}

    Returns
    -------
    StructureTestResult

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with ``"normal"``.

    See Also
    --------
    covariance_test : Whether two covariance matrices are equal.

    References
    ----------
    Ishii, Yata and Aoshima (2021).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 400)) * np.linspace(0.2, 2, 400)
    >>> [ecdm.structure_test(x, name).pvalue < 0.01 for name in ("sphericity", "diagonal")]
    [True, False]
    """
    choice("structure", structure, ("sphericity", "diagonal", "intraclass"))
    choice("method", method, ("moments", "normal"))
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    if structure != "sphericity":
        needs_data(source, "its features are needed")
    if counted_features(source, "covariance structure") < 2:
        raise ValueError("x has 1 feature, but a structure needs at least 2")
    estimator = "ecdm" if method == "normal" else "u"

    # A sample and its copy would pass for a direction of large variance.
    (centred,) = read_blocks([source], options, estimator)
    result = _test(source, centred, structure, method, estimator)
    if result.pvalue <= SIGNIFICANT and is_wide(source):
        found = distinct_samples([source], centred)
        if found is not None:
            (source,) = found[0]
            (centred,) = read_blocks([source], options, estimator)
            result = _test(source, centred, structure, method, estimator)
    return result


def _test(
    source: Source, centred: CentredGram, structure: str, method: str, estimator: str
) -> StructureTestResult:
    n, options = centred.n, centred.options
    p = counted_features(source, "covariance structure")
    if structure == "sphericity":
        each = centred.trace_product(centred, estimator) / p
        null = _Null(each, each**2, p)
    elif structure == "diagonal":
        null = _diagonal(centred, cast(Table, source), estimator, options)
    else:
        null = _intraclass(centred, cast(Table, source), estimator, options)
    if centred.squares == 0:
        raise centred.no_variance()
    if null.is_degenerate:
        raise DegenerateDataError(
            f"x varies in one direction only, so it has no {structure} structure to test"
        )
    if estimator == "ecdm":
        check_order([centred], "shuffle the samples")
    estimate = centred.estimate(centred, estimator) - null.mean
    z = n * estimate / (2 * math.sqrt(null.variance))
    if method == "normal":
        tail = normal_tail(z)
    else:
        tail = _fitted_tail(centred, estimate, null)
    return StructureTestResult(
        z, *tail, unscale(estimate, 2 * centred.exponent), structure, n, p, method
    )


class _Null(NamedTuple):
    """What the hypothesis implies."""

    mean: float  # What tr(Sigma^2) would be.
    variance: float  # Of the estimate's excess over that, times n^2 / 4.
    dimension: float  # The effective number of features.

    @property
    def is_degenerate(self) -> bool:
        return self.variance <= 1e-12 * self.mean**2


def _diagonal(centred: CentredGram, table: Table, estimator: str, options: ReadOptions) -> _Null:
    mean = 0.0
    squares = 0.0
    scale = math.ldexp(1.0, -centred.exponent // 2)
    for pair_sums, by_u in squared_pairs_by_feature(table, scale, options):
        if estimator == "ecdm":
            squared_variances = W_n(pair_sums, centred.n)
        else:
            squared_variances = by_u
        mean += float(squared_variances.sum())
        squares += float(np.square(squared_variances).sum())
    return _Null(mean, mean**2 - squares, squares and mean**2 / squares)


def _intraclass(centred: CentredGram, table: Table, estimator: str, options: ReadOptions) -> _Null:
    """Split the squared total variance: along the constant direction, and off it."""
    p = table.n_features
    sums = read_like(centred, ArrayTable(project(table, np.broadcast_to(p**-0.5, (p, 1)), options)))
    if sums.excess.any():
        unit = math.ldexp(1.0, sums.exponent - centred.exponent)
    else:
        unit = 0.0
    # For one feature, the squared variance is tr(Sigma^2) too.
    along = unit**2 * sums.trace_product(sums, estimator)
    mixed = unit * centred.trace_product(sums, estimator)
    across = centred.trace_product(centred, estimator) - 2 * mixed + along
    mean = along + across / (p - 1)
    return _Null(mean, mean**2 - along**2, p)


def _fitted_tail(centred: CentredGram, estimate: float, null: _Null) -> Tail:
    """Return the tail of the U-statistic, a sum over pairs that weigh as their norms' product."""
    n = centred.n
    norms = np.maximum(centred.excess / centred.excess.max(), 1e-30)
    first, second, third = (float(e[1:] @ np.cumsum(e)[:-1]) for e in (norms, norms**2, norms**3))
    degrees = first**2 / second * (n - 3) / (n - 1)
    t = estimate / math.sqrt(2 * null.variance / degrees)
    return below_one(pearson_tail(t, math.sqrt(8) * third / second**1.5 + 4 / null.dimension), t, n)
