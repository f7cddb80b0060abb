"""What the paired mean test reads: W, the products of the differences, without its diagonal."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Floats
from .._distributions.moments import sign_flip_variance
from .._distributions.null import RESAMPLED, Null
from .._input.sources import Source, stacked_products
from .._passes.centred import read_centred
from .._passes.centring import even_exponent
from .._passes.combinations import Combination, about_one_origin
from .._passes.diagnose import check_finite
from .._passes.features import combine_means, total_variance
from .._passes.passes import anchored_grams
from .._tables.tables import Difference, Table
from .low_rank import LowRank
from .read import is_tall


class PairedSums(NamedTuple):
    """Sums over W, which is 2^-exponent times the data's. What was not asked for is NaN."""

    exponent: int
    total: float
    squares: float
    trace_of_cube: float = math.nan
    flipped_pvalue: float = math.nan
    r_squared: float = math.nan

    @property
    def deviation(self) -> float:
        """The standard deviation of ``total`` under sign flips."""
        return math.sqrt(sign_flip_variance(self.squares))

    @property
    def z(self) -> float:
        """``total``, in those standard deviations."""
        return self.total / self.deviation


def read_pairs(
    x: Source, y: Source, null: Null, resamples: tuple[int, int], options: ReadOptions
) -> PairedSums:
    """Read the differences of two matched tables, or of two sets of a `Gram`'s samples."""
    if not (isinstance(x, Table) and isinstance(y, Table)):
        both = stacked_products([x, y], options)
        n = x.n_samples
        within = _within_groups(both)
        about_one_origin(both, [n, n])
        steps = both[:n] - both[n:]
        return _from_products(steps[:, :n] - steps[:, n:], within, null, resamples, options)
    table = Difference(x, y)
    try:
        if null not in RESAMPLED and is_tall(x.n_samples, x.n_features, [x, y]):
            return _from_samples(table, _within_tables(x, y, options), options)
        gram, of_bases = anchored_grams([table], options, "absolute")
    except ValueError:  # A bad value belongs to one of the two.
        check_finite(x, options)
        check_finite(y, options)
        raise
    if not gram[0, 0] <= _core.LARGEST_GRAM:
        raise ValueError(f"{table.name} is too large for the range of float64; rescale the data")
    for matrix in (gram, gram.T):
        matrix[1:] += matrix[0]
    if of_bases is None:
        within = _within_tables(x, y, options)
    else:
        within = _within_groups(Combination([x, y]).gram(of_bases, False))
    return _from_products(gram, within, null, resamples, options)


def _from_products(
    gram: Floats, within: float, null: Null, resamples: tuple[int, int], options: ReadOptions
) -> PairedSums:
    """Take over the inner products of the differences."""
    exponent = even_exponent(gram.diagonal().max())
    terms: Floats = np.ldexp(gram, -exponent, out=gram)
    share = _share(float(terms.sum()) / (2 * len(terms)), within, exponent)
    np.fill_diagonal(terms, 0)
    sums = PairedSums(
        exponent, float(terms.sum()), float(np.einsum("ij,ij", terms, terms)), r_squared=share
    )
    if null in RESAMPLED:
        return sums._replace(flipped_pvalue=_core.flip_signs(terms, *resamples, options.threads)[0])
    if null is Null.MOMENTS:
        return sums._replace(trace_of_cube=_core.trace_of_cube(terms, options.threads))
    return sums


def _within_tables(x: Table, y: Table, options: ReadOptions) -> float:
    """Return the sum of squares within the two groups."""
    return (x.n_samples - 1) * sum(
        total_variance(table, options.without_progress()) for table in (x, y)
    )


def _within_groups(anchored: Floats) -> float:
    """Return the sum of squares within two equal groups, from their anchored Gram matrix."""
    n = len(anchored) // 2
    blocks = (anchored[own, own] for own in (slice(1, n), slice(n + 1, None)))
    return float(sum(block.trace() - block.sum() / n for block in blocks))


def _share(between: float, within: float, exponent: int) -> float:
    """Return the groups' share of the sum of squares. That ``between`` them is scaled."""
    with np.errstate(over="ignore"):
        if between > 0:
            return float(between / (between + np.ldexp(within, -exponent)))
        return 0.0


def _from_samples(table: Table, within: float, options: ReadOptions) -> PairedSums:
    centred, _, _ = read_centred(table, options)
    rows = centred._replace(scale=1.0).transposed(options.threads)
    rows += combine_means([table], [1], options)[:, None]
    exponent = 2 * math.frexp(np.abs(rows).max())[1]
    rows = np.ldexp(rows, -exponent // 2)
    terms = LowRank(rows, np.eye(len(rows)), options.threads)
    squared_sum = float(np.square(rows.sum(axis=1)).sum())
    total = squared_sum - float(terms.diagonal.sum())
    share = _share(squared_sum / (2 * table.n_samples), within, exponent)
    return PairedSums(exponent, total, terms.squares(), terms.trace_of_cube(), r_squared=share)
