"""From the blocks of a test or a screen to their sums over pairs of samples."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Floats
from .._design.design import Design
from .._design.methods import NO_CHECKS, Checks, Method
from .._input.sources import Source
from .._matrices.centred_gram import CentredGram, Projection
from .._matrices.read import SMALL_MATRIX
from .._matrices.tall import Tall, multiply_features
from .._matrices.wide import Wide
from .._passes.batches import fits_a_batch, map_sets
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .._tables.walk import counted
from .rotation import log_pvalue_of_close_fit
from .sums import CLOSE_FIT, SetCorrelator, Sums, correlate
from .tall import tall_blocks, tall_sums

_CLOSE_FIT_IN_SINGLE = 0.05


class BlockSums(NamedTuple):
    """The sums with one block, and functions that make both centred Gram matrices if needed."""

    sums: Sums
    x: Callable[[], CentredGram]
    y: Callable[[], CentredGram]


class SetSums(NamedTuple):
    """The sums with each set, as arrays. A set with no variance has ``yy`` of zero."""

    sums: Sums
    x: Callable[[], CentredGram]
    maxima: Floats | None  # For each draw, the largest `Sums.cosine` of any set.


class Correlator(NamedTuple):
    """Finds the sums of x with a block, or with each of many sets of its columns."""

    x: Source
    design: Design
    method: Method
    options: ReadOptions

    def with_block(
        self, y: Source, y_gram: Floats | None = None, checks: Checks = NO_CHECKS
    ) -> BlockSums:
        """Return the sums with a block, whose `Design.gram` may be at hand."""
        design, options = self.design, self.options
        if y_gram is not None:
            return self.with_grams(design.gram(self.x, options), y, y_gram.copy(), checks)
        tables = tall_blocks(self.x, y, design, self.method)
        if tables:
            return self._of_tall(design.tall(tables[0], options), tables[1])
        return self.with_grams(design.gram(self.x, options), y, design.gram(y, options), checks)

    def with_grams(
        self,
        x_gram: Floats,
        y: Source,
        y_gram: Floats,
        checks: Checks,
        maxima: Floats | None = None,
    ) -> BlockSums:
        """Return the sums of two Gram matrices, which it overwrites. Any ``maxima`` are raised."""
        x, design, options = self.x, self.design, self.options
        sums = correlate(
            x_gram, y_gram, self._projection, self.method, options.threads, checks, maxima
        )
        self._check_x(sums)
        close = _CLOSE_FIT_IN_SINGLE if options.is_single(design.n) else CLOSE_FIT
        if sums.rotation_gap < close and isinstance(y, Table):
            log_pvalue = log_pvalue_of_close_fit(x, y, int(sums.y_exponent), design, options)
            sums = sums._replace(log_pvalue=log_pvalue)
        return BlockSums(sums, lambda: self._wide(x_gram, x), lambda: self._wide(y_gram, y))

    def with_sets(self, y: Table, sets: ColumnSets, with_maxima: bool = False) -> SetSums:
        """Return the sums with each set.

        The core takes most sets in batches. One that is too large for a batch, or whose sums have
        lost their digits there, is then read alone, as a block of its own.
        """
        x, design, options = self.x, self.design, self.options
        x_gram = functools.cache(lambda: design.gram(x, options))
        x_tall = functools.cache(lambda table: design.tall(table, options))
        records = np.tile(Sums(), (len(sets.names), 1))
        maxima = None
        if with_maxima:
            maxima = np.full((1, 2 * self.method.n_resamples + 2), -np.inf)

        is_batched = fits_a_batch(sets.sizes, design.n) & (design.n <= SMALL_MATRIX)
        if is_batched.any():
            batch = SetCorrelator(x_gram(), self._projection, self.method, maxima)
            is_batched, maxima = self._in_batches(batch, y, sets, is_batched, records)

        def x_wide() -> CentredGram:
            return self._wide(x_gram(), x)

        read_x: Callable[[], CentredGram] = x_wide
        quiet = self._replace(options=options.without_progress())
        alone = np.flatnonzero(~is_batched).tolist()
        for s in counted(alone, f"sets of {y.name}", options) if alone else ():
            table = y.select(columns=sets[s])
            table.name = f"{y.name} in set {sets.names[s]!r}"
            tables = tall_blocks(x, table, design, self.method)
            if tables:
                records[s], read_x, _ = quiet._of_tall(x_tall(tables[0]), table)
            else:
                gram = design.gram(table, quiet.options)
                records[s] = quiet.with_grams(x_gram().copy(), table, gram, NO_CHECKS, maxima).sums
        return SetSums(Sums._make(records.T), read_x, maxima)

    def _in_batches(
        self, batch: SetCorrelator, y: Table, sets: ColumnSets, is_batched: Array, records: Floats
    ) -> tuple[Array, Floats | None]:
        """Fill the records of some sets. Return a mask of those that can be trusted, and maxima."""
        results = map_sets(y, sets.where(is_batched), batch, self.options)
        records[is_batched] = np.concatenate([own for own, _ in results])
        self._check_x(Sums._make(results[0][0][0]))
        sums = Sums._make(records.T)
        is_unsure = is_batched & sums.are_unsure(self.design.n)
        is_sure = is_batched & ~is_unsure
        if batch.maxima is None:
            return is_sure, None
        if (is_unsure & (sums.yy > 0)).any():  # Those sets have spoilt the maxima too.
            results = map_sets(y, sets.where(is_sure), batch, self.options)
        maxima = [own for _, own in results if own is not None]
        return is_sure, np.max([batch.maxima, *maxima], axis=0)

    @property
    def _projection(self) -> Projection:
        return self.design.projection._replace(strata=self.design.strata(self.method))

    def _wide(self, gram: Floats, source: Source) -> Wide:
        return Wide(gram.copy(), source.name, self.options, self.design.projection)

    def _of_tall(self, x: Tall, y: Table) -> BlockSums:
        other = self.design.tall(y, self.options)
        multiply_features([x, other])
        sums = tall_sums(x, other, self.method, self._projection)
        self._check_x(sums)
        return BlockSums(sums, lambda: x, lambda: other)

    def _check_x(self, sums: Sums) -> None:
        # Whitening leaves nothing of an x whose components are equally strong, which is no error.
        if sums.xx == 0 and not self.method.whitens_x:
            raise self.design.no_variance(self.x, self.options)
