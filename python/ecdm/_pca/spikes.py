"""How many eigenvalues dominate?"""

import numpy as np

from .. import _core
from .._base.docstrings import documented
from .._base.options import reading
from .._base.types import Data
from .._base.warnings import AccuracyWarning, warn
from .._forms.order import check_halves
from .._forms.read import read_blocks
from .._input.sources import counted_features
from .._input.validate import as_blocks


@documented
def count_spikes(
    x: Data, *, axis: int | None = None, n_threads: int | None = None, progress: bool = False
) -> int:
    """Estimate the number of eigenvalues that each hold a fair share of tr(Sigma^2).

    Use it as a rough guide to whether a few components dominate, as `spiked_mean_test` does. Do not
    use it to choose how many components to keep: weaker ones can be real, the count moves by one or
    two with the order of the rows, and pure noise on 30 samples gives 1 about a third of the time.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows, in random order.
    {axis, n_threads, progress}

    Returns
    -------
    int
        At most ``n // 2 - 2``.

    Warns
    -----
    RowOrderWarning
        If the rows look sorted.
    AccuracyWarning
        If the count is at that cap, as it often is for pure noise on 12 samples or fewer.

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
    (form,) = read_blocks([source], options, "cdm")
    check_halves([form], "shuffle the samples")
    first, second = np.array_split(np.arange(form.n), 2)
    singular = form.cross_data_svd(first, second, form.n)[1]
    count = _core.count_spikes((singular**2).tolist(), form.n, p)
    if count == form.n // 2 - 2:
        warn(
            f"{count} is the most spikes that {form.n} samples can show, and pure noise often "
            "gives it too, so this is no estimate; use count_components",
            AccuracyWarning,
        )
    return count
