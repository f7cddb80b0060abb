"""Which few features make up each principal component?"""

import math
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from .._base.docstrings import documented
from .._base.options import check_size, finite_numbers, integer, reading
from .._base.results import public
from .._base.threads import holds_blas
from .._base.types import Data, Positions
from .._design.distinct import read_distinct_samples
from .._distributions.trim import trim
from .._input.sources import needs_data
from .._input.validate import as_blocks
from .._matrices.spectrum import signs_of_largest
from .._passes.features import combine_rows, project
from .._tables.tables import Table
from .components import PCAResult


@public
@dataclass(frozen=True, repr=False, eq=False)
class SparsePCAResult(PCAResult):
    """The result of `sparse_pca`. It has the fields of `PCAResult`, and the plots take it.

    Its ``vectors`` are not orthogonal, and each one's squared length is just above its share. Each
    one's largest entry is positive. Its ``scores`` are the centred samples' products with them.

    Attributes
    ----------
    support_sizes : (r,) ndarray of int
        The number of features in each component.
    """

    support_sizes: Positions = field(kw_only=True)


@documented
@holds_blas
def sparse_pca(
    x: Data,
    n_components: int,
    share: Any = 1.0,
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SparsePCAResult:
    """Estimate principal components that use few features, with no tuning.

    Noise lengthens a noise-reduced direction beyond 1, so its largest entries are kept until their
    squares sum to 1, or to ``share``. Use it when a component is believed to rest on a small part
    of the features, which it then finds well. Do not read the support as a list of significant
    features: it holds hundreds on pure noise, and thousands on expression data.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows, in any order.
    n_components : int
        It is lowered to ``min(n - 2, p)``, and to the rank of the data.
    share : float or sequence of float, optional
        For all components or for each: above 0, and at most 1. A smaller share keeps fewer
        features.
    {axis, n_threads, progress}

    Returns
    -------
    SparsePCAResult

    See Also
    --------
    pca : Components on all features.

    References
    ----------
    Yata and Aoshima (2025).

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=(50, 5000))
    >>> x[:, :20] += 4 * rng.normal(size=(50, 1))
    >>> int(np.flatnonzero(ecdm.sparse_pca(x, 1, share=0.9).vectors).max())
    19
    """
    wanted = integer("n_components", n_components, 1)
    shares = finite_numbers("share", share, positive=True)
    if shares.max() > 1 or len(shares) not in (1, wanted):
        raise ValueError(f"share must be one number or {wanted}, each at most 1; got {share!r}")
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options).blocks
    table = needs_data(source, "the components are trimmed by feature")
    p = table.n_features
    count = min(wanted, table.n_samples - 2, p)
    check_size("the vectors", p, count, "ask for fewer n_components")

    (distinct,), (centred,), rows = read_distinct_samples([table], options, "nrm")
    n = centred.n
    count = min(count, n - 2)
    spectrum = centred.spectrum(count, with_vectors=True)
    reduced = spectrum.noise_reduced()[:count]
    real = np.flatnonzero(reduced > centred.noise_level)
    weights = spectrum.vectors[:, real] / np.sqrt((n - 1) * reduced[real])
    weights = np.ldexp(weights - weights.mean(axis=0), -centred.exponent // 2)
    vectors = combine_rows(cast(Table, distinct), weights, options)
    for column, own in zip(vectors.T, np.resize(shares, count)[real], strict=True):
        column *= signs_of_largest(column[:, None])
        trim(column, own)
    scores = project(table, vectors, options)
    return SparsePCAResult(
        np.ldexp(reduced[real], centred.exponent),
        vectors,
        scores - scores[rows].mean(axis=0),
        np.ldexp(spectrum.values[real], centred.exponent),
        math.ldexp(centred.trace, centred.exponent),
        "nrm",
        n,
        p,
        table.samples.array(),
        table.features.array(),
        support_sizes=np.array([np.count_nonzero(column) for column in vectors.T], dtype=np.intp),
    )
