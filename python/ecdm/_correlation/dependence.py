"""The warning for a finding that rests on samples which are not independent."""

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base.messages import Argument, Message, Option, plural
from .._base.types import Positions
from .._base.warnings import AccuracyWarning, warn
from .._design.plan import Plan
from .._design.trait import MOST_COLUMNS
from .._forms.form import Form
from .._forms.wide import Wide
from .._input.sources import GramInput, Source
from .._tables.containers import MIN_SAMPLES
from .._tables.labels import NO_LABELS

# Only a p-value up to this is looked into.
FINDING = 0.05
# Tall data has no n x n matrix, so only this many of its rows are compared at a time.
_WINDOW = 256
GIVE_SUBJECTS = Message("give ", Option("subjects"))


def is_wide(source: Source) -> bool:
    """Say whether a block has so many features that samples are not close by chance."""
    count = source.whole._data_features if isinstance(source, GramInput) else source.n_features
    return not source.flags.is_trait and (count is None or count > MOST_COLUMNS)


def check_independent(plan: Plan, x: Form, y: Form, remedy: str = GIVE_SUBJECTS) -> None:
    """Warn if a few close pairs of samples, or nearby rows, carry the statistic."""
    total = 2 * x.pair_sum(y, "u")
    names = Message(Argument(x.name), " and ", Argument(y.name))
    for rows, share in _windows(x, y):
        pairs, is_serial = _core.find_dependence(
            *x.among(rows), *y.among(rows), share * total, plan.options.threads
        )
        if pairs:
            named = _named(plan, np.arange(x.n)[rows][np.array(pairs)])
            problem = f" rests on {plural(len(pairs), 'pair')} of samples that are alike in both: "
            advice = ". If they are duplicates, keep one; if replicates or relatives, "
            series = ". If the rows are a time series, no method here is valid" * is_serial
            message = Message(problem, named, advice, remedy, series)
        elif is_serial:
            message = Message(
                " may rest on nearby rows, which are alike in both. If the samples are a time "
                "series, they are not independent, and no method here is valid; if they are runs "
                "of replicates or relatives, ",
                remedy,
            )
        else:
            continue
        warn(
            Message("the p-value may be far too small: the finding between ", names, message),
            AccuracyWarning,
        )
        return


def _windows(x: Form, y: Form) -> Iterator[tuple[slice | Positions, float]]:
    """Yield the rows to compare, with the share of the statistic that they stand for."""
    if isinstance(x, Wide):
        yield slice(None), 1.0
        return
    # Duplicates have equal norms, wherever they lie.
    order = np.argsort(x.excess)
    a, b = (np.abs(np.diff(f.excess[order])) <= 1e-9 * f.excess.mean() for f in (x, y))
    if len(tied := np.flatnonzero(a & b)):
        some = tied[: _WINDOW // 2]
        rows = np.unique([*order[some], *order[some + 1], *range(MIN_SAMPLES)])
        yield rows, len(some) / len(tied)
    yield slice(_WINDOW), _WINDOW / x.n


def _named(plan: Plan, pairs: Positions) -> str:
    """List the first pairs by their labels or rows. A subject goes by its first sample."""
    subjects = plan.design.subjects
    rows = pairs if subjects is None else subjects.firsts[pairs]
    labelled = (block.samples for block in plan.given if block.samples.values is not None)
    return next(labelled, NO_LABELS).show_pairs(rows.tolist())
