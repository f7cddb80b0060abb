"""Unbiased estimates of functions of covariance matrices."""

import math
from typing import Any, Literal

import numpy as np

from ._gram import Source, as_blocks, needs_data
from ._input.options import Run, choice
from ._passes import anchored_gram, combine_means
from ._results import unscale_or_raise
from ._summaries import (
    Centred,
    Tall,
    blocks_are_tall,
    check_order,
    pair_weight,
    read_centred,
    read_hollow,
)
from ._typing import Data, Floats

_SHUFFLE = "shuffle the rows (of every block together)"


def trace_of_square(
    x: Data,
    estimator: Literal["ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"] = "ecdm",
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma^2), the sum of the squared entries of the covariance matrix.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows.
    estimator : str, optional
        - ``"ecdm"`` (Yata and Aoshima 2013): unbiased for any distribution, if the rows are in
          random order.
        - ``"u"`` (Chen, Zhang and Zhong 2010): unbiased, whatever the order.
        - ``"cdm"``: tr(S1 S2) of the two halves. Unbiased, with up to twice the variance.
        - ``"bai-saranadasa"``: unbiased for normal data only.
        - ``"chen-qin"``: too large by mu' Sigma mu / (n - 2). It does not take a `Gram`.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    float

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with ``"ecdm"`` or ``"cdm"``.

    Examples
    --------
    The covariance matrix here is the identity, so the true value is 5,000.

    >>> x = np.random.default_rng(0).normal(size=(100, 5000))
    >>> round(ecdm.trace_of_square(x), -3)
    5000.0
    """
    choice("estimator", estimator, ("ecdm", "u", "cdm", "bai-saranadasa", "chen-qin"))
    run = Run(n_threads, progress)
    (source,) = as_blocks({"x": x}, axis)
    return unscale_or_raise(*scaled_trace_of_square(source, estimator, run))


def scaled_trace_of_square(source: Source, estimator: str, run: Run) -> tuple[float, int]:
    """Return an estimate of tr(Sigma^2), as a value and an exponent of two."""
    if estimator in ("ecdm", "u"):
        return _unbiased_product([source], estimator, run)
    if estimator == "chen-qin":
        return _chen_qin(source, run)
    (x,) = read_centred([source], run)
    if estimator == "bai-saranadasa":
        return _normal_theory_product(x, x)
    check_order([x.hollow()])
    n1, n2 = (x.n + 1) // 2, x.n // 2
    return x.cross_data_norm(slice(n1), slice(n1, None)) / ((n1 - 1) * (n2 - 1)), 2 * x.exponent


def square_of_trace(
    x: Data, *, axis: int | None = None, n_threads: int | None = None, progress: bool = False
) -> float:
    """Estimate tr(Sigma)^2, the squared total variance, without bias, by ECDM.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        Samples in rows, in random order.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    float

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(100, 1000))
    >>> round(ecdm.square_of_trace(x), -5)
    1000000.0
    """
    return _trace_product({"x": x}, axis, Run(n_threads, progress))


def cross_covariance_norm_squared(
    x: Data,
    y: Data,
    estimator: Literal["ecdm", "u", "srivastava-reid"] = "ecdm",
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate the sum of the squared covariances between x's features and y's.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples.
    estimator : str, optional
        ``"ecdm"`` and ``"u"`` are unbiased for any distribution, as in `trace_of_square`.
        ``"srivastava-reid"`` is unbiased for normal data only.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    float
        An unbiased estimate of a value near zero is often negative.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 300))
    >>> round(ecdm.cross_covariance_norm_squared(x, x[:, :100]), -2)
    100.0
    """
    choice("estimator", estimator, ("ecdm", "u", "srivastava-reid"))
    run = Run(n_threads, progress)
    blocks = as_blocks({"x": x, "y": y}, axis)
    if estimator == "srivastava-reid":
        return unscale_or_raise(*_normal_theory_product(*read_centred(blocks, run)))
    return unscale_or_raise(*_unbiased_product(blocks, estimator, run))


def product_of_traces(
    x: Data,
    y: Data,
    *,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> float:
    """Estimate tr(Sigma_x) tr(Sigma_y) without bias, by ECDM.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples, in random order.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    float

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 300))
    >>> round(ecdm.product_of_traces(x, x[:, :100]), -4)
    30000.0
    """
    return _trace_product({"x": x, "y": y}, axis, Run(n_threads, progress))


def _unbiased_product(blocks: list[Source], estimator: str, run: Run) -> tuple[float, int]:
    """Estimate the squared cross-covariance of two blocks, or of one with itself."""
    hollows = read_hollow(blocks, run)
    if estimator == "ecdm":
        check_order(hollows)
    x, y = hollows[0], hollows[-1]
    return pair_weight(x.n, estimator) * x.pair_sum(y, estimator), x.exponent + y.exponent


def _trace_product(arguments: dict[str, Data], axis: int | None, run: Run) -> float:
    blocks = read_centred(as_blocks(arguments, axis), run)
    check_order([block.hollow() for block in blocks], _SHUFFLE)
    x, y = blocks[0], blocks[-1]
    return unscale_or_raise(pair_weight(x.n, "ecdm") * x.norm_sum(y), x.exponent + y.exponent)


def _normal_theory_product(x: Any, y: Any) -> tuple[float, int]:
    """Return Srivastava and Reid's estimate, which is Bai and Saranadasa's if y is x."""
    n = x.n
    traces = float(x.diagonal.sum() * y.diagonal.sum())
    return (x.frobenius(y) - traces / (n - 1)) / ((n - 2) * (n + 1)), x.exponent + y.exponent


def _chen_qin(source: Source, run: Run) -> tuple[float, int]:
    """Return Chen and Qin's estimate, from the centred rows and their products with the mean."""
    table = needs_data(source, "estimator='chen-qin' needs the mean, which centring removes")
    n = table.n_samples
    with np.errstate(over="ignore", invalid="ignore"):
        x: Any
        with_mean: Floats
        if blocks_are_tall([table]):
            x = Tall.of(table, run)
            with_mean = np.ldexp(combine_means([table], [1], run) @ x.features, -x.exponent // 2)
        else:
            gram = anchored_gram([table], run, "absolute")
            with_anchor = gram[0].copy()
            gram[0] = gram[:, 0] = with_anchor[0] = 0
            with_mean = with_anchor + gram.mean(axis=1)
            x = Centred(gram, table.name, run)
            with_mean = np.ldexp(with_mean - with_mean.mean(), -x.exponent)
        with_self = x.diagonal + with_mean
        total = float(
            (n - 1) ** 2 * x.frobenius(x)
            + x.diagonal.sum() ** 2
            + n * with_self @ (2 * (n - 1) * with_mean - n * with_self)
        )
    if not math.isfinite(total):
        raise ValueError(f"the mean of {table.name} is too large for float64; rescale the data")
    return total / (n * (n - 1) * (n - 2) ** 2), 2 * x.exponent
