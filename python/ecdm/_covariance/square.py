"""The unbiased estimate of Sigma^2, as an operator."""

import numpy as np

import ecdm

from .._base.docstrings import documented
from .._base.options import reading
from .._base.results import unscale_or_raise
from .._base.types import Data
from .._forms.order import check_order
from .._forms.wide import Wide
from .._input.sources import needs_data, products
from .._input.validate import as_blocks
from .._statistic import T_n, W_n


@documented
def covariance_square(
    x: Data, *, axis: int | None = None, n_threads: int | None = None, progress: bool = False
) -> "ecdm.CovarianceSquare":
    """Estimate Sigma^2, the square of the covariance matrix, without bias, by ECDM.

    The estimate is X' K X for an n x n matrix K, so applying it takes O(n p) and no p x p array.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows, in random order. The operator reads them each time that it is applied,
        so do not change them while it is in use.
    {axis, n_threads, progress}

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

    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    table = needs_data(source, "Sigma^2 is a matrix over the features")
    form = Wide(products(table, options), table.name, options)
    check_order([form], "shuffle the samples")
    trace = unscale_or_raise(W_n(form.pair_sum(form, "ecdm"), form.n), 2 * form.exponent)
    middle = np.ldexp(T_n(form.ecdm_weights(), form.n), form.exponent)
    return CovarianceSquare(table, middle, trace, table.features.array(), n_threads)
