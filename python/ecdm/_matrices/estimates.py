"""Estimates of tr(Sigma^2) and of ||Sigma_xy||^2, each as a value and an exponent of two."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._input.sources import Source, needs_data
from .._passes.features import combine_means
from .._passes.passes import anchored_gram
from .._tables.tables import Table
from .centred_gram import CentredGram
from .order import estimator_for, halves_differ, warn_sorted
from .read import as_tall
from .tall import Tall
from .wide import Wide


def scaled_trace_from(x: CentredGram, estimator: str | None) -> tuple[float, int]:
    """Return an estimate of tr(Sigma^2) from a block that has been read."""
    if estimator == "bai-saranadasa":
        return normal_theory_product(x, x)
    if estimator != "cdm":
        return unbiased_product([x], estimator)
    if halves_differ(x):
        warn_sorted(x.name)
    n1 = (x.n + 1) // 2
    n2 = x.n // 2
    return x.cross_data_norm(slice(n1), slice(n1, None)) / ((n1 - 1) * (n2 - 1)), 2 * x.exponent


def unbiased_product(blocks: Sequence[CentredGram], estimator: str | None) -> tuple[float, int]:
    """Estimate the squared cross-covariance of two blocks, or of one with itself."""
    x = blocks[0]
    y = blocks[-1]
    return x.estimate(y, estimator_for(blocks, estimator)), x.exponent + y.exponent


def product_of_variances(blocks: Sequence[CentredGram], estimator: str | None) -> tuple[float, int]:
    """Estimate the product of two blocks' total variances, or the square of one's."""
    x = blocks[0]
    y = blocks[-1]
    return x.trace_product(y, estimator_for(blocks, estimator)), x.exponent + y.exponent


def normal_theory_product(x: CentredGram, y: CentredGram) -> tuple[float, int]:
    """Return Srivastava and Reid's estimate, which is Bai and Saranadasa's if y is x."""
    n = x.n
    value = (x.frobenius(y) - (n - 1) * x.trace * y.trace) / ((n - 2) * (n + 1))
    return value, x.exponent + y.exponent


def chen_qin(source: Source, options: ReadOptions) -> tuple[float, int]:
    """Return Chen and Qin's estimate, from the centred rows and their products with the mean."""
    table = needs_data(source, "estimator='chen-qin' needs the mean, which centring removes")
    n = table.n_samples
    with np.errstate(over="ignore", invalid="ignore"):
        x, with_mean = _read_with_mean(table, options)
        with_self = x.norms + with_mean
        total = float(
            (n - 1) ** 2 * (x.frobenius(x) + x.trace**2)
            + n * with_self @ (2 * (n - 1) * with_mean - n * with_self)
        )
    if not math.isfinite(total):
        raise ValueError(f"the mean of {table.name} is too large for float64; rescale the data")
    return total / (n * (n - 1) * (n - 2) ** 2), 2 * x.exponent


def _read_with_mean(table: Table, options: ReadOptions) -> tuple[CentredGram, Floats]:
    """Read data, and also return each centred sample's product with the mean, in G's units."""
    if as_tall([table], "chen-qin"):
        tall = Tall(table, options)
        return tall, np.ldexp(
            combine_means([table], [1], options) @ tall.features, -tall.exponent // 2
        )
    gram = anchored_gram([table], options, "absolute")
    with_anchor = gram[0].copy()
    gram[0] = gram[:, 0] = with_anchor[0] = 0
    with_mean = with_anchor + gram.mean(axis=1)
    wide = Wide(gram, table.name, options)
    return wide, np.ldexp(with_mean - with_mean.mean(), -wide.exponent)
