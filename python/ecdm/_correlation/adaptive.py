"""The adaptive test: the test as it is, a whitened one and a max-type one, combined.

A wide x has no max-type test, and is whitened too.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._base.types import Floats
from .._design.dependence import revised_test
from .._design.methods import Method
from .._design.plan import Plan
from .._design.trait import MOST_COLUMNS
from .._distributions.multiple import cauchy_combination
from .._distributions.null import Null
from .._input.gram import GramInput, trusted_gram
from .._input.sources import Source, negative_part, width
from .._passes.batches import distinct, indices_among
from .._passes.centring import centre
from .._passes.column_sets import ColumnSets
from .._tables.labels import NO_LABELS
from .._tables.tables import Table
from .checks import checks_for
from .correlator import Correlator
from .finish import finish
from .max_type import MaxType
from .regression import trait_basis
from .sums import Sums

_PARTS = ("total", "whitened", "strongest")
# For a wide x: whether each further part whitens x, and y.
_WHITENED = {
    "whitened_x": (True, False),
    "whitened_y": (False, True),
    "whitened_both": (True, True),
}


class Tails(NamedTuple):
    """The results' fields of these names: floats for one test, or arrays for many."""

    pvalue: Any
    log_pvalue: Any
    least_pvalue: Any
    pvalue_parts: dict[str, Any] | None = None


def _make_definite(gram: Floats, source: Source) -> None:
    """Raise the diagonal, which no test reads, so that any kernel is fit to be whitened."""
    gram[np.diag_indices_from(gram)] += negative_part(source)


class Adaptive:
    """The adaptive test of a plan's x."""

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan = plan
        self._method = method
        self._trait = trait_basis(plan.blocks[0], plan.design)
        self.x = x = plan.blocks[0]  # A wide one is read once, as its Gram matrix.
        if self._trait is None:
            is_narrow = width(x) <= min(MOST_COLUMNS, plan.design.degrees - 1)
            if is_narrow or not (gram := plan.design.gram(x, plan.options)).any():
                raise plan.design.no_variance(x, plan.options)
            _make_definite(gram, x)
            self.x = GramInput(trusted_gram(centre(gram), x.n_features, NO_LABELS), x.name)

    def of_block(self, total: Any, gram: Floats) -> Tails:
        """Combine the plain test's `Tails` with the other parts, given y's Gram matrix."""
        y = self._plan.blocks[1]
        _make_definite(gram, y)
        found = self._combined(total, y, None, gram)
        parts = cast(dict[str, Any], found.pvalue_parts)
        parts = {name: p.item() for name, p in parts.items()}
        return Tails(found[0].item(), found[1].item(), found[2].item(), parts)

    def replanned(self, y: Source, gram: Floats, was_checked: bool) -> Plan | None:
        """Look for dependent samples, which whitening can bring out where the total shows none.

        ``was_checked`` says that the total was significant, so its rows have been looked at.
        """
        checks = checks_for(self._plan)._replace(rank_tolerance=0.0)
        ways = []
        if (checks.x or checks.y) and not was_checked:
            ways.append(False)
        if checks.x and checks.y:
            ways.append(True)
        for whitens in ways:
            method = self._method._replace(whitens_x=whitens, whitens=whitens)
            correlator = Correlator(self.x, self._plan.design, method, self._plan.options)
            found = correlator.with_block(y, gram, checks)
            centred_grams = [found.x(), found.y()]
            # Whitened rows are no guide to a series, whose drift the plain ones show.
            if whitens:
                plan = replace(self._plan, serial=False)
            else:
                plan = self._plan
            if all(centred.squares for centred in centred_grams):
                revised = revised_test(plan, centred_grams)
                if revised:
                    return revised
        return None

    def of_sets(self, total: Any, sets: ColumnSets) -> Tails:
        """Combine each set's parts. The weights and the prior are from all the features in use."""
        plan = self._plan
        used = distinct(sets.columns)
        y = cast(Table, plan.blocks[1])
        if len(used) < y.n_features:
            y = y.select(columns=used)
            sets = ColumnSets(sets.names, indices_among(used, sets.columns), sets.offsets)
        return self._combined(total, y, sets, plan.design.gram(y, plan.options))

    def _combined(self, total: Any, y: Any, sets: ColumnSets | None, gram: Floats) -> Tails:
        design = self._plan.design
        rotates = self._method.null is Null.ROTATION
        if self._trait is None:
            names = ("total", *_WHITENED)
        else:
            names = _PARTS
        # For each part, the logarithms of the p-value and of the least possible one.
        logs = np.full((2, len(names), np.size(total.log_pvalue)), np.nan)
        with np.errstate(divide="ignore"):
            logs[0, 0] = total.log_pvalue
            logs[1, 0] = np.log(total.least_pvalue)
        if self._trait is None:
            for k, (of_x, of_y) in enumerate(_WHITENED.values(), start=1):
                method = self._method._replace(whitens_x=of_x, whitens=of_y)
                logs[:, k] = self._whitened(method, y, sets, gram)
        elif not rotates:  # Whitening would cost that method its exactness.
            logs[:, 1] = self._whitened(self._method._replace(whitens=True), y, sets, gram)
        if self._trait is not None and isinstance(y, Table):
            draws = cast(tuple[int, int], self._method.draws)
            max_type = MaxType(self._trait, y, sets, design, self._plan.options)
            pvalues = max_type.pvalues(rotates, draws, gram)
            # Draws that only repeat the trait are ties, in the same share as for the other parts.
            logs[1, 2] = np.fmax(np.nanmax(logs[1, :2], axis=0), -math.log(draws[0] + 1))
            logs[0, 2] = np.maximum(np.log(pvalues), logs[1, 2])
        log_pvalue, log_least = map(cauchy_combination, logs)
        parts = dict(zip(names, np.exp(logs[0]), strict=True))
        parts = {name: p for name, p in parts.items() if not np.isnan(p).all()}
        return Tails(np.exp(log_pvalue), log_pvalue, np.exp(np.fmin(log_least, log_pvalue)), parts)

    def _whitened(self, method: Method, y: Any, sets: ColumnSets | None, gram: Floats) -> Floats:
        """Return its two logarithms: NaN where all of y's components are equally strong."""
        design = self._plan.design
        if method.name == "auto":
            # Whitening hides from the samples' norms how their variances differ. Sign flips need
            # no norms, and lose no power here.
            method = method._replace(null=Null.SIGNS)
        correlator = Correlator(self.x, design, method, self._plan.options.without_progress())
        if sets is None:
            sums = Sums._make(np.array([correlator.with_block(y, gram).sums]).T)
        else:
            sums = correlator.with_sets(y, sets).sums
        logs = np.full((2, len(sums.yy)), np.nan)
        has = sums.yy > 0
        found = finish(sums.where(has), design, method)
        with np.errstate(divide="ignore"):
            logs[:, has] = found.log_pvalue, np.log(found.least_pvalue)
        return logs
