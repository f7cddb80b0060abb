"""The warning for rows that are not in random order."""

from collections.abc import Sequence

from .._base.warnings import RowOrderWarning, warn
from .._laws.row_order import is_sorted
from .form import Form

SHUFFLE_OR_U = "shuffle the samples (of every block together), or use estimator='u'"


def check_order(blocks: Sequence[Form], advice: str = SHUFFLE_OR_U) -> None:
    """Warn, once, if the rows of any block are plainly not in random order."""
    for block in blocks:
        if is_sorted(block.n, block.serial_sum, block.squares, block.invariants, len(blocks)):
            warn_sorted(block.name, advice)
            return


def warn_sorted(name: str, advice: str = SHUFFLE_OR_U) -> None:
    """Give the warning."""
    warn(
        f"the samples of {name} look sorted by group, batch or time, which biases an estimator "
        f"that splits them into halves; {advice}",
        RowOrderWarning,
    )
