"""Does a covariance matrix have a simple structure?"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions, choice, reading
from .._base.results import Result, public, unscale
from .._base.types import Data, Floats
from .._distributions.tails import Tail, below_one, normal_tail, pearson_tail
from .._forms.form import Form
from .._forms.order import check_order
from .._forms.read import read_blocks, read_like
from .._input.sources import counted_features, needs_data
from .._input.validate import as_blocks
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
        The published z, whatever the method.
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
def structure_test(
    x: Data,
    structure: Literal["sphericity", "diagonal", "intraclass"] = "sphericity",
    *,
    method: Literal["moments", "normal"] = "moments",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> StructureTestResult:
    """Test whether the covariance matrix has a given structure, by ECDM.

    Use it on residuals, simulations or small sets of features. Do not use it on a whole expression
    table, which rejects every one of these with z in the thousands.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows, in random order, with at least 2 features. A `Gram` serves for sphericity.
    structure : {"sphericity", "diagonal", "intraclass"}, optional
        Equal variances and no covariance; any variances and no covariance; or equal variances and
        equal covariances.
    method : {"moments", "normal"}, optional
        ``"moments"`` fits three moments to the U-statistic, given the samples' norms. It does not
        depend on the order of the rows, and is conservative for ``"diagonal"`` with few features.
        ``"normal"`` is the published tail of z. It rejects somewhat too often in small samples, and
        far too often if the samples differ in scale.
    {axis, n_threads, progress}

    Returns
    -------
    StructureTestResult

    Warns
    -----
    RowOrderWarning
        If the rows look sorted.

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
    table = None if structure == "sphericity" else needs_data(source, "its features are needed")
    n, p = source.n_samples, counted_features(source, "covariance structure")
    if p < 2:
        raise ValueError("x has 1 feature, but a structure needs at least 2")
    (form,) = read_blocks([source], options, "ecdm")

    if table is None:
        published, by_u = (
            _Null(s / p, (s / p) ** 2, p) for s in _trace_products(form, form).tolist()
        )
    elif structure == "diagonal":
        published, by_u = _diagonal(form, table, options)
    else:
        published, by_u = _intraclass(form, table, options)
    if form.squares == 0:
        raise form.no_variance()
    if published.is_degenerate:
        raise DegenerateDataError(
            f"x varies in one direction only, so it has no {structure} structure to test"
        )
    check_order([form], "shuffle the samples")
    estimate = form.estimate(form, "ecdm") - published.mean
    z = n * estimate / (2 * math.sqrt(published.variance))
    tail = normal_tail(z) if method == "normal" else _fitted_tail(form, by_u)
    return StructureTestResult(
        z, *tail, unscale(estimate, 2 * form.exponent), structure, n, p, method
    )


class _Null(NamedTuple):
    """What the hypothesis implies, by one estimator."""

    mean: float  # What tr(Sigma^2) would be.
    variance: float  # Of the estimate's excess over that, times n^2 / 4.
    dimension: float  # The effective number of features.

    @property
    def is_degenerate(self) -> bool:
        return self.variance <= 1e-12 * self.mean**2


def _trace_products(x: Form, y: Form) -> Floats:
    """Estimate the product of two blocks' total variances: by ECDM, and by the U-statistic."""
    return np.array([x.estimate(y, "norms"), x.trace_product(y)])


def _diagonal(form: Form, table: Table, options: ReadOptions) -> list[_Null]:
    sums = np.zeros((2, 2))
    for own in squared_pairs_by_feature(table, math.ldexp(1.0, -form.exponent // 2), options):
        own[0] = W_n(own[0], form.n)
        sums += np.column_stack([own.sum(axis=1), np.square(own).sum(axis=1)])
    return [_Null(m, m**2 - squares, squares and m**2 / squares) for m, squares in sums.tolist()]


def _intraclass(form: Form, table: Table, options: ReadOptions) -> list[_Null]:
    """Split the squared total variance: along the constant direction, and off it."""
    p = table.n_features
    sums = read_like(form, ArrayTable(project(table, np.broadcast_to(p**-0.5, (p, 1)), options)))
    unit = math.ldexp(1.0, sums.exponent - form.exponent) if sums.excess.any() else 0.0
    along = unit**2 * _trace_products(sums, sums)  # For one feature, that is tr(Sigma^2) too.
    across = _trace_products(form, form) - 2 * unit * _trace_products(form, sums) + along
    means = along + across / (p - 1)
    return [_Null(m, m**2 - a**2, p) for m, a in zip(means.tolist(), along.tolist(), strict=True)]


def _fitted_tail(form: Form, null: _Null) -> Tail:
    """Return the tail of the U-statistic, a sum over pairs that weigh as their norms' product."""
    if null.is_degenerate:
        return 1.0, 0.0
    n, norms = form.n, np.maximum(form.excess / form.excess.max(), 1e-30)
    first, second, third = (float(e[1:] @ np.cumsum(e)[:-1]) for e in (norms, norms**2, norms**3))
    degrees = first**2 / second * (n - 3) / (n - 1)
    t = (form.estimate(form, "u") - null.mean) / math.sqrt(2 * null.variance / degrees)
    return below_one(pearson_tail(t, math.sqrt(8) * third / second**1.5 + 4 / null.dimension), t, n)
