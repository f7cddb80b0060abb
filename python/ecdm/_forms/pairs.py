"""What the paired mean test reads: W, the products of the differences, without its diagonal."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Floats
from .._distributions.moments import sign_flip_variance
from .._distributions.null import Null
from .._input.gram import even_exponent
from .._passes.combinations import Combination
from .._passes.diagnose import check_finite
from .._passes.features import combine_means, total_variance
from .._passes.passes import anchored_copy, anchored_gram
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
        """The standard deviation of ``total`` under random signs."""
        return math.sqrt(sign_flip_variance(self.squares))

    @property
    def z(self) -> float:
        """``total``, in those standard deviations."""
        return self.total / self.deviation


def read_pairs(
    x: Table, y: Table, null: Null, resamples: tuple[int, int], options: ReadOptions
) -> PairedSums:
    """Read the differences of two tables that match in samples and features."""
    table, of_bases = Difference(x, y), list[Floats]()
    try:
        if not null.resamples and is_tall(x.n_samples, x.n_features, [x, y]):
            sums, of_mean = _from_samples(table, options)
            return sums._replace(r_squared=_share(x, y, of_mean, sums.exponent, of_bases, options))
        gram = anchored_gram([table], options, "absolute", of_bases)
    except ValueError:  # A bad cell belongs to one of the two.
        check_finite(x, options)
        check_finite(y, options)
        raise
    if not gram[0, 0] <= _core.LARGEST_GRAM:
        raise ValueError(f"{table.name} is too large for the range of float64; rescale the data")
    for matrix in (gram, gram.T):
        matrix[1:] += matrix[0]
    exponent = even_exponent(gram.diagonal().max())
    terms: Floats = np.ldexp(gram, -exponent, out=gram)
    share = _share(x, y, float(terms.sum()), exponent, of_bases, options)
    np.fill_diagonal(terms, 0)
    sums = PairedSums(
        exponent, float(terms.sum()), float(np.einsum("ij,ij", terms, terms)), r_squared=share
    )
    if null.resamples:
        return sums._replace(flipped_pvalue=_core.flip_signs(terms, *resamples, options.threads)[0])
    if null is Null.MOMENTS:
        return sums._replace(trace_of_cube=_core.trace_of_cube(terms, options.threads))
    return sums


def _share(
    x: Table,
    y: Table,
    squared_sum: float,
    exponent: int,
    of_bases: list[Floats],
    options: ReadOptions,
) -> float:
    """Return the groups' share of the sum of squares, given the differences' squared sum."""
    n = x.n_samples
    if of_bases:
        gram, rows = Combination([x, y]).gram(of_bases[0], False), (slice(1, n), slice(n + 1, None))
        within = sum(gram[own, own].trace() - gram[own, own].sum() / n for own in rows)
    else:
        within = (n - 1) * sum(
            total_variance(table, options.without_progress()) for table in (x, y)
        )
    between = max(squared_sum, 0) / (2 * n)
    with np.errstate(over="ignore"):
        return float(between and between / (between + np.ldexp(within, -exponent)))


def _from_samples(table: Table, options: ReadOptions) -> tuple[PairedSums, float]:
    rows, _ = anchored_copy(table, options)
    rows += (combine_means([table], [1], options) - rows.mean(axis=1))[:, None]
    exponent = 2 * math.frexp(np.abs(rows).max())[1]
    rows = np.ldexp(rows, -exponent // 2)
    terms = LowRank(rows, rows)
    squared_sum = float(np.square(rows.sum(axis=1)).sum())
    total = squared_sum - float(terms.diagonal.sum())
    return PairedSums(exponent, total, terms.squares(), terms.trace_of_cube()), squared_sum
