"""The one pass over the data, as a public function."""

from .._base.docstrings import documented
from .._base.options import ReadOptions, reading
from .._base.types import Data, Missing, Precision
from .._input.gram import Gram, GramInput, trusted_gram
from .._input.sources import Source, products
from .._input.validate import as_blocks
from .._passes.centring import centre
from .._passes.features import count_varying


@documented
def gram(
    x: Data,
    *,
    missing: Missing = "raise",
    scale: bool = False,
    precision: Precision = "double",
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> Gram:
    """Read the data once, and return the inner products of its centred samples.

    Entry (i, j) is (x_i - m)'(x_j - m), for the mean m. This is all the O(p n^2) work. The result
    can be passed in place of the data wherever the features themselves are not needed.

    Parameters
    ----------
    x : (n, p) array_like
        Samples in rows: an array, data frame, AnnData, tensor, sparse matrix, or a memory-mapped,
        h5py, zarr, netCDF or Dask array. At least 4 samples. A 1-D array is one feature, or, if
        it holds text or categories, the indicators of its levels. Each sample of an array of
        higher rank is flattened.
    missing : {"raise", "mean", "drop"}, optional
        What to do with NaN, masked and null values. ``"mean"`` fills each with the mean of its
        feature's observed values, over all groups together. ``"drop"`` leaves out every feature
        that has one; results keep its place, with a zero. Filling shrinks estimates towards zero.
        A trait of one column and the covariates are never filled, and infinity is an error.
    scale : bool, optional
        Whether to divide each feature by the standard deviation of its observed values, over all
        groups together. One that is constant, to a few dozen roundings, then counts for nothing.
    precision : {"double", "single"}, optional
        ``"single"`` shifts the data, multiplies 256 features at a time in float32, and sums those
        products in float64. With many samples it is nearly twice as fast. Entry (i, j) is then
        right to 2e-6 of the largest squared distance between two samples. Where float32 would
        overflow or drown the result, and for 8-bit, sparse or tall data and a screen's sets, where
        it would gain nothing, the work stays in float64.
    axis : {None, 0, 1}, optional
        The axis that holds the samples. None is 0, with a `ShapeWarning` if that looks wrong.
        A function of several inputs also takes a tuple, with an axis for each.
    n_threads : int, optional
        By default, as many as the process is allowed. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. It needs tqdm.

    Returns
    -------
    Gram

    Raises
    ------
    {bad_data}

    See Also
    --------
    Gram : The result, which can be added to and subset.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(10, 1000))
    >>> ecdm.gram(x[:, :400]) + ecdm.gram(x[:, 400:])
    Gram (n = 10, p = 1000)
    """
    options = reading(n_threads, progress, axis).preparing(missing, scale, precision)
    (source,) = as_blocks({"x": x}, options, flatten=["x"]).blocks
    return gram_of(source, options)


def gram_of(source: Source, options: ReadOptions) -> Gram:
    """Return a block as a `Gram`. If it is scaled, that knows how many of its features vary."""
    if isinstance(source, GramInput):
        return source.whole
    matrix = centre(products(source, options))
    result = trusted_gram(matrix, source.n_features, source.samples)
    if not options.for_each(1)[0].scale:
        return result
    if options.missing == "mean":
        return result._of_standardised(count_varying(source, options.without_progress()))
    # With no value filled, each feature that varies has been given a variance of exactly 1.
    return result._of_standardised(round(matrix.trace() / (len(matrix) - 1)))
