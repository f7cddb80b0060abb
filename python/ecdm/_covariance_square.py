"""The unbiased estimate of Sigma^2, as an operator."""

from typing import TYPE_CHECKING

from ._gram import as_blocks, needs_data
from ._input.options import Run
from ._summaries import Hollow, check_order
from ._typing import Data

if TYPE_CHECKING:
    from ._operator import CovarianceSquare


def covariance_square(
    x: Data, *, axis: int | None = None, n_threads: int | None = None, progress: bool = False
) -> "CovarianceSquare":
    """Estimate Sigma^2, the square of the covariance matrix, without bias, by ECDM.

    The estimate is X' K X for an n x n matrix K, so applying it takes O(n p) and no p x p array.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows, in random order. The operator reads them each time that it is applied,
        so do not change them while it is in use.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Symmetric and p x p, with the methods ``diagonal()``, ``trace()`` and ``toarray()``, and
        the attribute ``feature_labels``. It need not be positive semi-definite.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(20, 100_000))
    >>> square = ecdm.covariance_square(x)
    >>> (square @ np.ones(100_000)).shape
    (100000,)
    """
    from ._operator import CovarianceSquare  # It loads SciPy.

    run = Run(n_threads, progress)
    (source,) = as_blocks({"x": x}, axis)
    table = needs_data(source, "Sigma^2 is a matrix over the features")
    hollow = Hollow.of(table, run)
    check_order([hollow], "shuffle the rows")
    return CovarianceSquare(table, hollow, n_threads)
