"""Which few features make up a mean, or a difference of means?"""

from dataclasses import dataclass, field

import numpy as np

from .._base.docstrings import documented
from .._base.options import reading
from .._base.results import Result, public
from .._base.threads import holds_blas
from .._base.types import Align, Array, Axis, Data, Floats
from .._distributions.trim import trim
from .._input.validate import as_groups, with_means
from .._passes.features import combine_means, feature_variances


@public
@dataclass(frozen=True, repr=False, eq=False)
class SparseMean(Result):
    """The result of `sparse_mean`.

    Attributes
    ----------
    vector : (p,) ndarray
        The sample mean, or x's less y's, with all but its largest entries set to zero.
    target : float
        The unbiased estimate of the true vector's squared length, which those entries just reach.
    support_size : int
        Their number.
    n_samples : tuple of int
    n_features : int
    feature_labels : (p,) ndarray or None
    """

    vector: Floats
    target: float
    support_size: int
    n_samples: tuple[int, ...]
    n_features: int
    feature_labels: Array | None = field(default=None, repr=False)


@documented
@holds_blas
def sparse_mean(
    x: Data,
    y: Data = None,
    *,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SparseMean:
    """Estimate a mean, or the difference of two, keeping only its largest entries.

    Entries are kept until their squares reach the unbiased estimate of the squared length; if that
    is not positive, none are. Use it to estimate a vector that is mostly zero, once `mean_test`
    has shown that it is not all zero. Do not read the support as a list of significant features:
    there is no error control, and two random halves of one group often keep dozens.

    Parameters
    ----------
    x : (n1, p) array_like
        At least 2 samples.
    y : (n2, p) array_like, optional
        An independent group, whose mean is subtracted.
    {align, axis, n_threads, progress}

    Returns
    -------
    SparseMean

    See Also
    --------
    mean_test : Whether the difference is zero.
    MeanRegion.threshold : A cut that is checked against a confidence region.

    References
    ----------
    Umino, Yata and Aoshima (2025).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(30, 1000))
    >>> x[:, :3] += 5
    >>> np.flatnonzero(ecdm.sparse_mean(x).vector)[:3]
    array([0, 1, 2])
    """
    options = reading(n_threads, progress, axis, align)
    tables = with_means(as_groups({"x": x} if y is None else {"x": x, "y": y}, options, 2))
    noise = sum(
        float(feature_variances(table, options).sum()) / table.n_samples for table in tables
    )
    mean = combine_means(tables, [1, -1][: len(tables)], options)
    target = float(np.einsum("k,k", mean, mean)) - noise
    if not np.isfinite(target):
        raise ValueError("the mean is too large for the range of float64; rescale the data")
    trim(mean, target)
    labels = next((t.features for t in tables if t.features.values is not None), tables[0].features)
    sizes = tuple(table.n_samples for table in tables)
    return SparseMean(mean, target, int(np.count_nonzero(mean)), sizes, len(mean), labels.array())
