"""Rows that are not in random order: what to estimate by, and what to say."""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.messages import Argument, Message, Option
from .._base.warnings import RowOrderWarning, warn
from .._distributions.moments import variance
from .._distributions.row_order import MOST_FOR_HALVES, halves_level, is_sorted
from .centred_gram import CentredGram
from .wide import Wide

SHUFFLE_OR_U = Message(
    "shuffle the samples (of every block together), or use ", Option("estimator", "u")
)


def first_sorted(blocks: Sequence[CentredGram]) -> CentredGram | None:
    """Return the first block whose rows are plainly not in random order."""
    for block in blocks:
        if is_sorted(block.n, block.serial_sum, block.squares, block.invariants, len(blocks)):
            return block
    return None


def halves_differ(block: CentredGram) -> bool:
    """Say whether the rows look sorted, or CDM's two halves differ as groups would."""
    if first_sorted([block]):
        return True
    return isinstance(block, Wide) and _halves_pvalue(block) <= halves_level(block.n)


def check_order(blocks: Sequence[CentredGram], advice: str = SHUFFLE_OR_U) -> None:
    """Warn, once, if the rows of any block look sorted."""
    block = first_sorted(blocks)
    if block:
        warn_sorted(block.name, advice)


def estimator_for(blocks: Sequence[CentredGram], estimator: str | None) -> str:
    """Return the estimator that was named. By default it is ECDM, unless the rows look sorted."""
    if estimator == "ecdm":
        check_order(blocks)
    if estimator is not None:
        return estimator
    block = first_sorted(blocks)
    if block is None:
        return "ecdm"
    warn(
        Message(
            "the samples of ",
            Argument(block.name),
            " look sorted, which would bias ECDM, so this is its mean over all orders, ",
            Option("estimator", "u"),
        ),
        RowOrderWarning,
    )
    return "u"


def _halves_pvalue(block: Wide) -> float:
    """Return the permutation p-value for a difference between the halves, or 1 if it is large."""
    n = block.n
    if n > MOST_FOR_HALVES:
        return 1.0
    is_first = np.arange(n) < (n + 1) // 2
    halves = np.outer(is_first, is_first).astype(np.float64)
    squares = _core.u_centre(halves)[1]
    if _core.u_product(halves, block.u) <= variance(n, squares, block.squares) ** 0.5:
        return 1.0
    return _core.permute_product(halves, block.u, 9999, 0, 1)[0]


def warn_sorted(name: str, advice: str = SHUFFLE_OR_U) -> None:
    """Give the warning."""
    warn(
        Message(
            "the samples of ",
            Argument(name),
            " look sorted, which biases an estimator that splits them into halves. If they are "
            "sorted by group or batch, ",
            advice,
            ". If they are a time series, no order will do, and only the correlation test and RV "
            "allow for that",
        ),
        RowOrderWarning,
    )
