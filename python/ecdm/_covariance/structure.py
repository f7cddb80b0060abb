"""Does a covariance matrix have a simple structure?"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions, choice, reading
from .._base.results import Result, public, unscale
from .._base.types import Data
from .._distributions.tails import normal_tail
from .._forms.form import Form
from .._forms.order import check_order
from .._forms.read import read_blocks, read_like
from .._input.gram import counted_features, needs_data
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
        z.
    pvalue, log_pvalue : float
        Its upper normal tail, and the natural logarithm of that, which never underflows.
    estimate : float
        The unbiased estimate of the squared distance from the nearest matrix of that structure.
    structure : str
    method : str
        Always ``"normal"``.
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
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> StructureTestResult:
    """Test whether the covariance matrix has a given structure, by ECDM.

    Use it on residuals, simulations or small sets of features. Do not use it on a whole expression
    table, which rejects every one of these with z in the thousands. The p-value is the published
    normal tail: it rejects somewhat too often in small samples, and far too often if the samples
    differ in scale.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows, in random order, with at least 2 features. A `Gram` serves for sphericity.
    structure : {"sphericity", "diagonal", "intraclass"}, optional
        Equal variances and no covariance; any variances and no covariance; or equal variances and
        equal covariances.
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
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    table = None if structure == "sphericity" else needs_data(source, "its features are needed")
    n, p = source.n_samples, counted_features(source, "covariance structure")
    if p < 2:
        raise ValueError("x has 1 feature, but a structure needs at least 2")
    (form,) = read_blocks([source], options, "ecdm")

    # What tr(Sigma^2) would be under the hypothesis, and the square of its share of z's scale.
    if table is None:
        null = form.estimate(form, "norms") / p
        variance = null**2
    elif structure == "diagonal":
        null = squares = 0.0
        for sums in squared_pairs_by_feature(table, math.ldexp(1.0, -form.exponent // 2), options):
            own = W_n(sums, n)
            null, squares = null + float(own.sum()), squares + float(np.square(own).sum())
        variance = null**2 - squares
    else:
        along, across = _along_and_across(form, table, options)
        null = along + across / (p - 1)
        variance = null**2 - along**2
    if form.squares == 0:
        raise form.no_variance()
    if variance <= 1e-12 * null**2:
        raise DegenerateDataError(
            f"x varies in one direction only, so it has no {structure} structure to test"
        )
    check_order([form], "shuffle the samples")
    estimate = W_n(form.pair_sum(form, "ecdm"), n) - null
    z = n * estimate / (2 * math.sqrt(variance))
    return StructureTestResult(
        z, *normal_tail(z), unscale(estimate, 2 * form.exponent), structure, n, p
    )


def _along_and_across(form: Form, table: Table, options: ReadOptions) -> tuple[float, float]:
    """Estimate the squared total variance: along the constant direction, and off it."""
    p = table.n_features
    sums = read_like(form, ArrayTable(project(table, np.broadcast_to(p**-0.5, (p, 1)), options)))
    unit = math.ldexp(1.0, sums.exponent - form.exponent) if sums.excess.any() else 0.0
    along = unit**2 * sums.estimate(sums, "norms")  # For one feature, |d|^2 |e|^2 is (d . e)^2.
    return along, form.estimate(form, "norms") - 2 * unit * form.estimate(sums, "norms") + along
