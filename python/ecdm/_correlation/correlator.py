"""Reads the blocks of a test or a screen for the core, and again after cancellation."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._design.methods import NO_CHECKS, Checks, Method
from .._forms.form import Form, Projection
from .._forms.read import SMALL_MATRIX
from .._forms.tall import Tall, multiply_features
from .._forms.wide import Wide
from .._input.sources import Source
from .._passes.batches import fits_a_batch, map_sets
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .._tables.walk import counted
from .rotation import log_pvalue_of_close_fit
from .sums import CLOSE_FIT, SetCorrelator, Sums, correlate
from .tall import tall_blocks, tall_sums

_CLOSE_FIT_IN_SINGLE = 0.05


class BlockSums(NamedTuple):
    """The sums with one block, and the ways to both forms, which the checks seldom need."""

    sums: Sums
    x: Callable[[], Form]
    y: Callable[[], Form]


class SetSums(NamedTuple):
    """The sums with each set, as arrays. A set with no variance has ``yy`` of zero."""

    sums: Sums
    x: Callable[[], Form]
    maxima: Floats | None  # For each draw, the largest `Sums.cosine` of any set.


class Correlator(NamedTuple):
    """Finds the sums of x with a block, or with each of many sets of its columns."""

    x: Source
    design: Design
    method: Method
    options: ReadOptions

    def with_block(
        self, y: Source, gram: Floats | None = None, checks: Checks = NO_CHECKS
    ) -> BlockSums:
        """Return the sums with a block, whose `Design.gram` may be at hand."""
        x, design, options = self.x, self.design, self.options
        if gram is None and (tables := tall_blocks(x, y, design, self.method)):
            return self._of_tall(design.tall(tables[0], options), tables[1])
        gx = design.gram(x, options)
        return self.with_grams(
            gx, y, design.gram(y, options) if gram is None else gram.copy(), checks
        )

    def with_sets(self, y: Table, sets: ColumnSets, with_maxima: bool = False) -> SetSums:
        """Return the sums with each set: in batches, or alone if it is large or its sums cancel."""
        x, design, options = self.x, self.design, self.options
        x_gram = functools.cache(lambda: design.gram(x, options))
        x_tall = functools.cache(lambda table: design.tall(table, options))
        maxima = np.full((1, 2 * self.method.n_resamples + 2), -np.inf) if with_maxima else None
        records = np.tile(Sums(), (len(sets.names), 1))

        def x_form() -> Form:
            return self._wide(x_gram(), x)

        is_alone = ~(fits_a_batch(sets.sizes, design.n) & (design.n <= SMALL_MATRIX))
        if not is_alone.all():
            batch = SetCorrelator(x_gram(), self._projection, self.method, maxima)
            parts, largest = zip(*map_sets(y, sets.where(~is_alone), batch, options), strict=True)
            records[~is_alone] = np.concatenate(parts)
            self._check_x(Sums._make(parts[0][0]))
            is_unsure = Sums._make(records.T).are_unsure(design.n) & ~is_alone
            is_alone |= is_unsure
            if maxima is not None:
                if (
                    is_unsure & (Sums._make(records.T).yy > 0)
                ).any():  # Their draws are spoilt too.
                    largest = tuple(
                        own for _, own in map_sets(y, sets.where(~is_alone), batch, options)
                    )
                maxima = np.max([maxima, *largest], axis=0)

        quiet, rest = (
            self._replace(options=options.without_progress()),
            np.flatnonzero(is_alone).tolist(),
        )
        own_x: Callable[[], Form] = x_form
        for s in counted(rest, f"sets of {y.name}", options) if rest else ():
            table = y.select(columns=sets[s])
            table.name = f"{y.name} in set {sets.names[s]!r}"
            if tables := tall_blocks(x, table, design, self.method):
                records[s], own_x, _ = quiet._of_tall(x_tall(tables[0]), table)
            else:
                gram = design.gram(table, quiet.options)
                records[s] = quiet.with_grams(x_gram().copy(), table, gram, NO_CHECKS, maxima).sums
        return SetSums(Sums._make(records.T), own_x, maxima)

    @property
    def _projection(self) -> Projection:
        return self.design.projection._replace(strata=self.design.strata(self.method))

    def _wide(self, gram: Floats, source: Source) -> Wide:
        return Wide(gram.copy(), source.name, self.options, self.design.projection)

    def _of_tall(self, x: Tall, y: Table) -> BlockSums:
        other = self.design.tall(y, self.options)
        multiply_features([x, other])
        sums = self._check_x(tall_sums(x, other, self.method, self._projection))
        return BlockSums(sums, lambda: x, lambda: other)

    def with_grams(
        self, gx: Floats, y: Source, gy: Floats, checks: Checks, maxima: Floats | None = None
    ) -> BlockSums:
        """Take over both Gram matrices, and raise any ``maxima`` in place."""
        x, design, options = self.x, self.design, self.options
        sums = correlate(gx, gy, self._projection, self.method, options.threads, checks, maxima)
        self._check_x(sums)
        close = _CLOSE_FIT_IN_SINGLE if options.is_single(design.n) else CLOSE_FIT
        if sums.rotation_gap < close and isinstance(y, Table):
            log_pvalue = log_pvalue_of_close_fit(x, y, int(sums.y_exponent), design, options)
            sums = sums._replace(log_pvalue=log_pvalue)
        return BlockSums(sums, lambda: self._wide(gx, x), lambda: self._wide(gy, y))

    def _check_x(self, sums: Sums) -> Sums:
        if sums.xx == 0 and not self.method.whitens_x:  # That leaves nothing of a spherical x.
            raise self.design.no_variance(self.x, self.options)
        return sums
