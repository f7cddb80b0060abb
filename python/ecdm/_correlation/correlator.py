"""Reads the blocks of a test or a screen for the core, and again where its sums lack digits."""

import functools
from collections.abc import Callable

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._design.methods import Method
from .._design.residualised import check_not_residualised, lacking_share
from .._distributions.row_order import is_sorted
from .._forms.form import Form
from .._forms.order import warn_sorted
from .._forms.read import SMALL_MATRIX
from .._forms.tall import Tall
from .._forms.wide import Wide
from .._input.gram import Source
from .._passes.batches import distinct, fits_a_batch, map_sets
from .._passes.column_sets import ColumnSets
from .._tables.tables import Table
from .._tables.walk import counted
from .rotation import log_pvalue_of_close_fit
from .sums import CLOSE_FIT, SetCorrelator, Sums, correlate
from .tall import tall_blocks, tall_sums

_CLOSE_FIT_IN_SINGLE = 0.05


class Correlator:
    """Finds the sums of x with a block, or with each of many sets of its columns."""

    def __init__(
        self, x: Source, design: Design, method: Method, options: ReadOptions, checks: bool = True
    ) -> None:
        self._x, self._design, self._method, self._options = x, design, method, options
        self._projection = design.projection._replace(strata=design.strata(method))
        self._checks_residuals, self._checks_order = checks, checks and method.estimator == "ecdm"
        self._tall: Tall | None = None
        self._n_sets = 1
        # If this is set, each draw's entry is raised to the largest `Sums.cosine` of any set.
        self.maxima: Floats | None = None

    @functools.cached_property
    def _gram(self) -> Floats:
        return self._design.gram(self._x, self._options)

    def with_gram(self, y: Source, gram: Floats | None) -> Sums:
        """Return the sums with a block, whose `Design.gram` may be at hand."""
        return self._with_one(y, self._options, gram, is_whole=True)

    def with_block(self, y: Source, gram: Floats | None = None) -> Sums:
        """Do the same, but raise if either block has no variance."""
        sums = self.with_gram(y, gram)
        if sums.yy == 0:
            raise self._design.no_variance(y, self._options)
        return sums

    def with_sets(self, y: Table, sets: ColumnSets) -> Sums:
        """Return the sums with each set, as arrays. A set with no variance has ``yy`` of zero."""
        n, self._n_sets = self._design.n, len(sets.names)
        records = np.tile(Sums(), (self._n_sets, 1))
        is_alone = ~(fits_a_batch(sets.sizes, n) & (n <= SMALL_MATRIX))
        if not is_alone.all():
            batch = SetCorrelator(self._gram, self._projection, self._method, self.maxima)
            found = map_sets(y, sets.where(~is_alone), batch, self._options)
            records[~is_alone] = np.concatenate([part for part, _ in found])
            if self.maxima is not None:
                self.maxima = np.max(np.array([maxima for _, maxima in found]), axis=0)
            self._check_x(records[np.argmin(is_alone), 0])
            is_alone |= Sums._make(records.T).are_unsure(n)
            if not is_alone.all():
                self._check_sets(y, sets.where(~is_alone), Sums._make(records[~is_alone].T))
        rest = np.flatnonzero(is_alone).tolist()
        for place in counted(rest, f"sets of {y.name}", self._options) if rest else ():
            table = y.select(columns=sets[place])
            table.name = f"{y.name} in set {sets.names[place]!r}"
            records[place] = self._with_one(
                table, self._options.without_progress(), None, is_whole=False
            )
        return Sums._make(records.T)

    def _with_one(
        self, y: Source, options: ReadOptions, gram: Floats | None, *, is_whole: bool
    ) -> Sums:
        x, design, method = self._x, self._design, self._method
        if gram is None and (tables := tall_blocks(x, y, design, method)):
            self._tall = first = self._tall or design.tall(tables[0], self._options)
            second = design.tall(tables[1], options)
            sums = tall_sums(first, second, method, self._projection.strata)
            self._check_x(sums.xx)
            if sums.yy and self._checks_order:
                self._check_order(x.name, first.serial_sum, first.squares, lambda: first, 1)
                self._check_order(y.name, second.serial_sum, second.squares, lambda: second)
            return sums

        gx = design.gram(x, options) if is_whole else self._gram.copy()
        gy = design.gram(y, options) if gram is None else gram.copy()
        checks = is_whole and self._checks_residuals
        lacking = lacking_share(design.n, x.n_features + y.n_features, options) if checks else 0.0
        sums = correlate(gx, gy, self._projection, method, options.threads, lacking, self.maxima)
        self._check_x(sums.xx)
        if sums.yy == 0:
            return sums

        def form(gram: Floats, name: str) -> Callable[[], Wide]:
            return lambda: Wide(gram.copy(), name, options, design.projection)

        self._check_order(x.name, sums.x_serial_sum, sums.x_squares, form(gx, x.name), 1)
        self._check_order(y.name, sums.y_serial_sum, sums.y_squares, form(gy, y.name))
        if sums.may_lack_a_direction:
            check_not_residualised([form(gx, x.name)(), form(gy, y.name)()], [x, y], design)
        close = _CLOSE_FIT_IN_SINGLE if options.is_single(design.n) else CLOSE_FIT
        if sums.rotation_gap < close and isinstance(y, Table):
            log_pvalue = log_pvalue_of_close_fit(x, y, int(sums.y_exponent), design, options)
            return sums._replace(log_pvalue=log_pvalue)
        return sums

    def _check_x(self, xx: float) -> None:
        if xx == 0:
            raise self._design.no_variance(self._x, self._options)

    def _check_sets(self, y: Table, sets: ColumnSets, sums: Sums) -> None:
        design, options = self._design, self._options.without_progress()

        def x() -> Wide:
            return Wide(self._gram.copy(), self._x.name, options, design.projection)

        worst = int(np.argmax(sums.y_serial_sum / np.sqrt(sums.y_squares)))
        self._check_order(self._x.name, sums.x_serial_sum[0], sums.x_squares[0], x, 1)
        self._check_order(
            y.name,
            sums.y_serial_sum[worst],
            sums.y_squares[worst],
            lambda: design.wide(y.select(columns=sets[worst]), options),
        )
        if self._checks_residuals and not design.is_within:
            used = distinct(sets.columns)  # Twice as many features as samples are enough to tell.
            some = y.select(columns=used[:: max(len(used) // (2 * design.n + 32), 1)])
            check_not_residualised([x(), design.wide(some, options)], [self._x, some], design)

    def _check_order(
        self, name: str, serial_sum: float, squares: float, form: Callable[[], Form], count: int = 0
    ) -> None:
        """Warn once. Half of the chance of a false alarm goes to x, and half to all the sets."""
        n, checks = self._design.n, 2 * (count or self._n_sets)
        if self._checks_order and is_sorted(
            n, serial_sum, squares, lambda: form().invariants(), checks
        ):
            self._checks_order = False
            warn_sorted(name)
