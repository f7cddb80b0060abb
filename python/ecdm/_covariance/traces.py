"""Unbiased estimates of functions of covariance matrices."""

from typing import Literal

from .._base.docstrings import documented
from .._base.options import choice, optional_choice, reading
from .._base.results import unscale_or_raise
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data
from .._design.distinct import read_distinct_samples, read_for_estimator
from .._design.methods import Estimator
from .._input.sources import needs_covariance
from .._input.validate import as_blocks
from .._matrices.estimates import (
    chen_qin,
    normal_theory_product,
    product_of_variances,
    scaled_trace_from,
    unbiased_product,
)


@documented
@holds_blas
def trace_of_square(
    x: Data,
    estimator: Literal["ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"] | None = None,
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma^2), the sum of the squared entries of the covariance matrix.

    {pairs}
    Its estimate is W_n = 2 u_n / (n (n - 1)) times the sum of a_ij^2 over the pairs.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows.
    estimator : str, optional
        By default it is ``"ecdm"``, unless the rows look sorted: then it is ``"u"``.
        Exact copies of a sample count as one, unless an estimator is named.

        - ``"ecdm"`` (Yata and Aoshima 2013): unbiased for any distribution, if the rows are in
          random order.
        - ``"u"`` (Chen, Zhang and Zhong 2010): the mean of that over all orders of the rows.
        - ``"cdm"``: tr(S1 S2) of the two halves. Unbiased, with up to twice the variance.
        - ``"bai-saranadasa"``: unbiased for normal data only.
        - ``"chen-qin"``: too large by mu' Sigma mu / (n - 2). It does not take a `Gram`.
    {axis, n_threads, progress}

    Returns
    -------
    float

    Raises
    ------
    {bad_data}

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with ``"ecdm"``, ``"cdm"`` or the default.

    See Also
    --------
    cross_covariance_norm_squared : The same between two blocks.
    covariance_square : The whole matrix.

    References
    ----------
    {Yata2013}

    Chen, Zhang and Zhong (2010); Bai and Saranadasa (1996); Chen and Qin (2010), for the others.

    Examples
    --------
    The covariance matrix here is the identity, so the true value is 5,000.

    >>> x = np.random.default_rng(0).normal(size=(100, 5000))
    >>> round(ecdm.trace_of_square(x), -3)
    5000.0
    """
    optional_choice("estimator", estimator, ("ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"))
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options, flatten=["x"]).blocks
    if estimator == "chen-qin":
        return unscale_or_raise(*chen_qin(source, options))
    (centred,) = read_for_estimator([source], options, estimator).centred_grams
    return unscale_or_raise(*scaled_trace_from(centred, estimator))


@documented
@holds_blas
def square_of_trace(
    x: Data,
    *,
    estimator: Estimator = None,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma)^2, the squared total variance, without bias.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows.
    {by_order, axis, n_threads, progress}

    Returns
    -------
    float

    See Also
    --------
    product_of_traces : The same for two blocks.

    References
    ----------
    {Yata2013}

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 1000))
    >>> round(ecdm.square_of_trace(x), -5)
    1000000.0
    """
    optional_choice("estimator", estimator, ("ecdm", "u"))
    options = reading(n_threads, progress, axis)
    blocks = as_blocks({"x": x}, options, flatten=["x"]).blocks
    centred_grams = read_for_estimator(blocks, options, estimator).centred_grams
    return unscale_or_raise(*product_of_variances(centred_grams, estimator))


@documented
@holds_blas
def participation_ratio(
    x: Data,
    estimator: Literal["u", "ecdm"] = "u",
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma)^2 / tr(Sigma^2), the effective number of dimensions.

    It is k if k eigenvalues are equal and the rest are zero. The ordinary estimate can never pass
    n - 1. This one is the ratio of two unbiased estimates, and can, though from few samples it
    is skewed upwards.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows. Activations may have any rank.
    estimator : {"u", "ecdm"}, optional
        ECDM needs the rows in random order. The U-statistics have no order.
    {axis, n_threads, progress}

    Returns
    -------
    float

    Raises
    ------
    {bad_data}
    ValueError
        If x has no variance, or is a `Gram` that is not positive definite.

    See Also
    --------
    square_of_trace, trace_of_square : The two estimates.

    References
    ----------
    {Yata2013}

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(50, 300))
    >>> round(ecdm.participation_ratio(x), -2)
    300.0
    """
    choice("estimator", estimator, ("u", "ecdm"))
    options = reading(n_threads, progress, axis)
    (source,) = as_blocks({"x": x}, options, flatten=["x"]).blocks
    needs_covariance(source, "number of dimensions")
    (centred,) = read_distinct_samples([source], options, estimator).centred_grams
    square = centred.estimate(centred, estimator)
    if square == 0:
        raise centred.no_variance()
    return product_of_variances([centred], estimator)[0] / square


@documented
@holds_blas
def cross_covariance_norm_squared(
    x: Data,
    y: Data,
    estimator: Literal["ecdm", "u", "srivastava-reid"] | None = None,
    *,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate the sum of the squared covariances between x's features and y's.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples.
    estimator : str, optional
        ``"ecdm"`` and ``"u"`` are unbiased for any distribution. By default it is the first,
        unless the rows look sorted: then it is the second, and a `RowOrderWarning` says so.
        ``"srivastava-reid"`` is unbiased for normal data only.
        Exact copies of a sample count as one, unless an estimator is named.
    {align, axis, n_threads, progress}

    Returns
    -------
    float
        An unbiased estimate of a value near zero is often negative.

    See Also
    --------
    correlation_test : Whether it is above zero.
    rv_coefficient : The same without units.

    References
    ----------
    Yata and Aoshima (2016); Srivastava and Reid (2012).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 300))
    >>> round(ecdm.cross_covariance_norm_squared(x, x[:, :100]), -2)
    100.0
    """
    optional_choice("estimator", estimator, ("ecdm", "u", "srivastava-reid"))
    options = reading(n_threads, progress, axis, align)
    blocks = as_blocks({"x": x, "y": y}, options).blocks
    centred_grams = read_for_estimator(blocks, options, estimator).centred_grams
    if estimator == "srivastava-reid":
        return unscale_or_raise(*normal_theory_product(*centred_grams))
    return unscale_or_raise(*unbiased_product(centred_grams, estimator))


@documented
@holds_blas
def product_of_traces(
    x: Data,
    y: Data,
    *,
    estimator: Estimator = None,
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma_x) tr(Sigma_y) without bias.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples.
    {by_order, align, axis, n_threads, progress}

    Returns
    -------
    float

    See Also
    --------
    square_of_trace : The same for one block.

    References
    ----------
    {Yata2016}

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 300))
    >>> round(ecdm.product_of_traces(x, x[:, :100]), -4)
    30000.0
    """
    optional_choice("estimator", estimator, ("ecdm", "u"))
    options = reading(n_threads, progress, axis, align)
    blocks = as_blocks({"x": x, "y": y}, options).blocks
    centred_grams = read_for_estimator(blocks, options, estimator).centred_grams
    return unscale_or_raise(*product_of_variances(centred_grams, estimator))
