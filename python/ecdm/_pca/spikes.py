"""How many eigenvalues dominate?"""

import math

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.options import generator, reading
from .._base.threads import holds_blas
from .._base.types import Data, Floats
from .._input.sources import counted_features
from .._input.validate import as_blocks
from .._matrices.order import halves_differ
from .._matrices.read import read_blocks

# A sum of CDM's squared eigenvalues below this share of them all is rounding error.
_ROUNDING = 1e-13


@documented
@holds_blas
def count_spikes(
    x: Data, *, axis: int | None = None, n_threads: int | None = None, progress: bool = False
) -> int:
    """Estimate the number of eigenvalues that each hold a fair share of tr(Sigma^2).

    Use it as a rough guide to whether a few components dominate. Do not use it to choose how many
    components to keep: weaker ones can be real, the count moves by one or two with the order of the
    rows, and pure noise on 30 samples gives 1 about a third of the time.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. They are split into halves, at random if they look sorted.
    {axis, n_threads, progress}

    Returns
    -------
    int
        Below ``n // 2 - 2``.

    Raises
    ------
    DegenerateDataError
        If the count reaches that cap, as it often does for pure noise on 12 samples or fewer.

    See Also
    --------
    count_components : How many components stand above the noise.
    pca : The eigenvalues themselves.

    References
    ----------
    Aoshima and Yata (2018).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(80, 1000)) * np.r_[20, 12, np.ones(998)]
    >>> ecdm.count_spikes(x)
    2
    """
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    p = counted_features(source, "spikes")
    (centred,) = read_blocks([source], options, "cdm")
    n = centred.n
    if halves_differ(centred):
        order = generator(None).permutation(n)
    else:
        order = np.arange(n)
    first, second = np.array_split(order, 2)
    count = _first_slow_fall(centred.cross_data_svd(first, second, n)[1] ** 2, n, p)
    if count >= n // 2 - 2:
        raise DegenerateDataError(
            f"the count reaches {n // 2 - 2}, the most spikes that {n} samples can show, as pure "
            "noise often does too; use count_components"
        )
    return count


def _first_slow_fall(squares: Floats, n: int, p: int) -> int:
    """Return after how many of CDM's squared eigenvalues the sum of the rest stops falling fast."""
    tails = np.cumsum(squares[::-1])[::-1]
    step = math.sqrt(math.log(n) / n)
    last = min(n // 2 - 1, p, len(squares))
    for k in range(last):
        if not tails[k] > _ROUNDING * tails[0]:  # The data has no more directions.
            return k
        if k + 1 < last and tails[k + 1] * (1 + (k + 1) * step) > tails[k]:
            return k
    return last
