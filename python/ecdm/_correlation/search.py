"""How many axes two blocks share: the first test, and then one beyond each axis in turn."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Message, Option
from .._base.options import check_size
from .._base.results import unscale
from .._base.types import Positions
from .._design.dependence import SIGNIFICANT, check_no_series, revised_count
from .._design.methods import Method, method_named
from .._design.plan import Plan
from .._input.sources import negative_part
from .._matrices.read import is_tall_for_counts
from .._matrices.spectrum import signs_of_largest
from .._passes.passes import multiply_together
from .blocks import Block, GramBlock
from .checks import checks_for, replanned
from .coinertia import Axes, AxisFinder
from .correlator import Correlator
from .deflation import shared_beyond, weighted_pvalues
from .finish import finish

# An axis is nearly tied with the one before if its ordinary value is above this share of that
# one's.
_TIED = 0.8


class FirstTest(NamedTuple):
    """`correlation_test` of the two blocks, with all that it has read and settled."""

    pvalue: float
    estimate: float  # In the blocks' units.
    plan: Plan
    method: Method
    x: Block
    y: Block


def first_test(plan: Plan, finds_axes_anyway: bool) -> FirstTest:
    """Test for any relation, under the design that the samples prove to need."""
    (x, y), design, options = plan.blocks, plan.design, plan.options
    method = plan.method_for(method_named("auto", "u", False, 1, None))
    correlator = Correlator(x, design, method, options)
    grams = []
    if is_tall_for_counts(plan.blocks) and not design.is_within:
        summed = correlator.with_block(y)
    else:
        check_size("the Gram matrices", design.n, design.n, "use fewer samples", 8)
        multiply_together(plan.blocks, options)
        grams = [design.gram(block, options) for block in plan.blocks]
        summed = correlator.with_grams(grams[0].copy(), y, grams[1].copy(), checks_for(plan))
    if summed.sums.yy == 0:
        raise design.no_variance(y, options)
    found = finish(summed.sums, design, method)

    # One duplicate raises the skewness with the statistic, so the fitted tail can hide it.
    pvalue = min(found.pvalue, found.pvalue_normal)
    revised = None
    if plan.serial or (plan.finds_copies and (pvalue <= SIGNIFICANT or finds_axes_anyway)):
        centred_grams = [summed.x(), summed.y()]
        check_no_series(plan, centred_grams, "shared axes")
        revised = revised_count(plan, centred_grams)
    revised = revised or replanned(replace(plan, serial=False), summed, pvalue)
    if revised is not None:
        return first_test(replace(revised, serial=plan.serial), finds_axes_anyway)
    plan.check_trait()
    plan.check_power(method, found.least_pvalue)

    blocks: list[Block] = []
    for gram, source in zip(grams, plan.blocks, strict=False):
        blocks.append(GramBlock.of(gram, design, not negative_part(source), options.threads))
    if not grams:
        blocks = [
            Block(centred.root(), centred.exponent, options.threads)
            for centred in (summed.x(), summed.y())
        ]
    exponent = summed.sums.x_exponent + summed.sums.y_exponent - sum(b.exponent for b in blocks)
    estimate = unscale(found.estimate, int(exponent))
    return FirstTest(float(found.pvalue), estimate, plan, method, *blocks)


class FoundAxes(NamedTuple):
    """The axes that were followed. The two lists have one more entry, for what is left."""

    axes: Axes
    runs: Positions  # Significant axes that are nearly tied share a number.
    totals: list[float]  # The squared cross-covariance beyond the axes before each.
    pvalues: list[float]


def search_axes(test: FirstTest, n_axes: int | None, alpha: float, most: int) -> FoundAxes:
    """Take out one axis after another, and test what is left.

    Axes past those asked for are followed while they are significant: all of them by default, and
    otherwise those that are tied with the last, since the folds mix it with them.
    """
    x, y, design, method = test.x, test.y, test.plan.design, test.method
    finder = AxisFinder(x, y, most)
    asked = n_axes or 0
    if asked:
        _check_enough(asked, len(finder.first(asked).singular))

    def is_wanted(index: int, pvalue: float) -> bool:
        if index < asked or (pvalue <= alpha and n_axes is None):
            return True
        if pvalue > alpha:
            return False
        singular = finder.first(index + 1).singular
        return len(singular) > index and bool(singular[index] > _TIED * singular[index - 1])

    totals, pvalues = [test.estimate], [test.pvalue]
    weighted = weighted_pvalues(x, y, most, design, method)
    count = 0
    while count < most and is_wanted(count, pvalues[count]):
        axes = finder.first(count + 1)
        if len(axes.singular) == count:
            break
        count += 1
        total, pvalue = shared_beyond(x, y, x.root @ axes.u, y.root @ axes.v, design, method)
        if is_wanted(count, pvalue):
            pvalue = max(pvalue, next(weighted, 1.0))
        totals.append(total)
        pvalues.append(max(pvalue, pvalues[-1]))

    singular, u, v = finder.first(count)
    signs = signs_of_largest(x.root @ u)
    is_tied = np.append(False, singular[1:] > _TIED * singular[:-1])[:count]
    runs = np.cumsum(~is_tied | (np.array(pvalues[:count]) > alpha))
    return FoundAxes(Axes(singular, u * signs, v * signs), runs, totals, pvalues)


def _check_enough(asked: int, available: int) -> None:
    if asked <= available:
        return
    problem = f" is {asked}, but these blocks can show at most {available}"
    advice = Message("; if a few features dwarf the rest, give ", Option("scale", True))
    error = ValueError if available else DegenerateDataError
    raise error(Message(Option("n_axes"), problem, advice))
