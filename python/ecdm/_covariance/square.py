"""The unbiased estimate of Sigma^2, as an operator."""

import numpy as np

import ecdm

from .._base.docstrings import documented
from .._base.options import optional_choice, reading
from .._base.results import unscale_or_raise
from .._base.threads import holds_blas
from .._base.types import Data
from .._design.copies import distinct_samples
from .._design.distinct import is_sensitive_to_copies
from .._design.methods import Estimator
from .._input.sources import needs_data, products
from .._input.validate import as_blocks
from .._matrices.order import estimator_for
from .._matrices.wide import Wide
from .._statistic import T_n


@documented
@holds_blas
def covariance_square(
    x: Data,
    *,
    estimator: Estimator = None,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> "ecdm.CovarianceSquare":
    """Estimate Sigma^2, the square of the covariance matrix, without bias.

    The estimate is X' K X for an n x n matrix K, so applying it takes O(n p) and no p x p array.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows. The operator reads them each time that it is applied, so do not change
        them while it is in use.
    {by_order, axis, n_threads, progress}

    Returns
    -------
    CovarianceSquare

    See Also
    --------
    trace_of_square : Its trace alone.

    References
    ----------
    {Yata2013}

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(20, 100_000))
    >>> square = ecdm.covariance_square(x)
    >>> (square @ np.ones(100_000)).shape
    (100000,)
    """
    from .operator import CovarianceSquare  # It loads SciPy.

    optional_choice("estimator", estimator, ("ecdm", "u"))
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    table = needs_data(source, "Sigma^2 is a matrix over the features")
    centred = Wide(products(table, options), table.name, options)
    if estimator is None and is_sensitive_to_copies(table):
        found = distinct_samples([table], centred)
        if found is not None:
            table = table.select(found[1].firsts)
            centred = Wide(products(table, options), table.name, options)
    chosen = estimator_for([centred], estimator)
    n = centred.n
    trace = unscale_or_raise(centred.estimate(centred, chosen), 2 * centred.exponent)
    if chosen == "ecdm":
        weights = T_n(centred.ecdm_weights(), n)
    else:
        weights = centred.u / (n * (n - 3))
    middle = np.ldexp(weights, centred.exponent)
    return CovarianceSquare(table, middle, trace, table.features.array(), n_threads)
