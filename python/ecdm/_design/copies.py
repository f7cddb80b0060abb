"""Copies of a sample, which are counted as one.

With many features, unrelated samples are nearly orthogonal. So two that are alike in both blocks
can carry a whole statistic, or pass for a component.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.errors import DegenerateDataError
from .._base.messages import Message, Option, Remedy
from .._base.types import Array, Floats, Positions
from .._base.warnings import ECDMWarning, warn
from .._input.sources import Source
from .._matrices.centred_gram import CentredGram
from .._matrices.wide import Wide
from .._tables.containers import MIN_SAMPLES
from .._tables.labels import NO_LABELS, Labels
from .choose import between_subjects
from .design import FITTED
from .methods import AUTO
from .plan import Plan
from .subjects import Subjects

# Squared distances, as shares of the mean squared norm: of exact copies, in double and in single
# precision, and of copies that were rounded or measured again.
EXACT, EXACT_IN_SINGLE, NEARLY_EXACT = 1e-12, 1e-6, 1e-4
# A squared distance is sure to be more than rounding error at this many times the tolerance.
_RESOLVED = 1e3
# With a lower effective dimension than this, samples nearly coincide by chance.
_FEW_DIMENSIONS = 5
# A sample is near the mean if its squared norm is below this share of the mean one.
_NEAR_THE_MEAN = 0.3
# So many rows are compared at a time, and each with at least so many on either side.
_WINDOW, _NEIGHBOURS = 256, 64
_IF_INDEPENDENT = Message(
    "if they are independent, give ", Remedy("independent", "subjects=range(n)")
)
_NO_PAIRS = np.empty((0, 2), np.intp)


class Copies(Subjects):
    """Subjects that the data has shown."""

    def __init__(self, codes: Positions, labels: Labels) -> None:
        super().__init__(codes)
        later = np.flatnonzero(self.firsts[codes] != np.arange(len(codes)))
        self.names = labels.show_pairs(np.column_stack([self.firsts[codes[later]], later]).tolist())

    def describe_means(self) -> str:
        counted = f"{len(self.counts):,} independent samples of {len(self.codes):,}"
        return f"{counted}, with copies counted as one ({self.names})"

    def refuse_if_found(self, method: Option) -> None:
        """Raise an error that names the copies, since the caller has asked for no subjects."""
        cause = f" is not valid once copies of a sample are averaged ({self.names}); use "
        raise DegenerateDataError(Message(method, cause, AUTO, ", or ", _IF_INDEPENDENT))


def coinciding(centred: CentredGram, tolerance: float) -> Positions:
    """Return pairs that join each sample to its copies in one block."""
    total = float(centred.excess.sum())
    if total**2 < _FEW_DIMENSIONS * centred.squares:
        tolerance = min(tolerance, EXACT)
    limit = tolerance * total / centred.n
    if tolerance >= NEARLY_EXACT:
        reach = 3 * tolerance**0.5 * total / centred.n
    else:
        reach = limit

    # Copies have equal norms, so they are neighbours in this order, wherever their rows are.
    order = centred.excess.argsort()
    ascending = centred.excess[order]
    is_tied = ascending[1:] - ascending[:-1] <= reach
    if not is_tied.any():
        return _NO_PAIRS
    order = order[np.append(is_tied, False) | np.append(False, is_tied)]
    if len(order) > _WINDOW:
        order = order[
            _may_have_a_copy(centred.projections(_loudest(centred))[:, order], limit**0.5)
        ]
    pairs = [_NO_PAIRS]
    for start in range(0, len(order), _WINDOW):
        rows = order[max(start - _NEIGHBOURS, 0) : start + _WINDOW]
        u, excess = centred.among(rows)
        is_same = excess[:, None] + excess - 2 * u <= limit
        np.fill_diagonal(is_same, True)
        found = np.column_stack([rows[is_same.argmax(axis=1)], rows])
        pairs.append(found[found[:, 0] != found[:, 1]])
    return np.concatenate(pairs)


def _exact_tolerance(centred: CentredGram) -> float:
    if centred.options.is_single(centred.n):
        return EXACT_IN_SINGLE
    return EXACT


def exact_copies(centred: CentredGram) -> Positions:
    """Return `coinciding` pairs for a block that has no other to confirm them.

    Samples that lie near the mean are left out. They coincide by chance, as the rows of zeros in a
    sparse table do, and they weigh little.
    """
    pairs = coinciding(centred, _exact_tolerance(centred))
    if len(pairs) == 0:
        return pairs
    is_far = centred.excess[pairs[:, 0]] > _NEAR_THE_MEAN * centred.excess.mean()
    return np.compress(is_far, pairs, axis=0)


def copies_within_groups(centred: CentredGram, groups: Positions) -> Positions:
    """Return `exact_copies`, if each lies within its group, and each group keeps two samples."""
    pairs = exact_copies(centred)
    if len(pairs) == 0 or (groups[pairs[:, 0]] != groups[pairs[:, 1]]).any():
        return _NO_PAIRS
    # If the groups are very far apart, all of a group's samples coincide up to rounding error.
    unresolved = _RESOLVED * _exact_tolerance(centred) * centred.excess.mean()
    for group in np.unique(groups[pairs[:, 0]]):
        u, excess = centred.among(np.flatnonzero(groups == group)[:_WINDOW])
        squared_distances = np.triu(excess[:, None] + excess - 2 * u, 1)
        if squared_distances.max() < unresolved:
            return _NO_PAIRS
    firsts = np.unique(connected_sets(centred.n, pairs), return_index=True)[1]
    if np.bincount(groups[firsts]).min() < 2 or not all(_varies([centred], firsts)):
        return _NO_PAIRS
    return pairs


def _loudest(centred: CentredGram) -> Positions:
    return np.argpartition(centred.excess, -3)[-3:]


def _may_have_a_copy(coordinates: Floats, reach: float) -> Array:
    """Return a mask of the columns that lie within reach of a neighbour, in every coordinate."""
    mask = np.zeros(coordinates.shape[1], dtype=bool)
    for step in range(1, _NEIGHBOURS + 1):
        near = np.flatnonzero(np.abs(coordinates[0, step:] - coordinates[0, :-step]) <= reach)
        near = near[
            (np.abs(coordinates[:, near + step] - coordinates[:, near]) <= reach).all(axis=0)
        ]
        mask[near] = mask[near + step] = True
    return mask


def are_alike(centred: CentredGram, pairs: Positions) -> bool:
    """Say whether some pairs of samples are closer in a block than others are."""
    pairs = pairs[:: len(pairs) // (_WINDOW // 2) + 1]
    rows, places = np.unique(pairs, return_inverse=True)
    u, excess = centred.among(rows)
    first, second = places.reshape(pairs.shape).T
    own = u[first, second]
    if np.mean(excess[first] + excess[second] - 2 * own) < centred.excess.mean() / 2:
        return True
    return bool(own.sum() > 3 * np.sqrt(len(own) * centred.squares) / centred.n)


def are_alike_in_any(others: Sequence[CentredGram], pairs: Positions) -> bool:
    """Say whether another block confirms one block's copies, or there is no other block."""
    return not others or any(are_alike(other, pairs) for other in others)


def close_pairs(x: CentredGram, y: CentredGram, threads: int) -> Positions:
    """Return the few pairs of samples that carry the statistic of two blocks, if some do."""
    if isinstance(x, Wide):
        rows = slice(None)
    else:
        rows = slice(_WINDOW)
    (a, of_a), (b, of_b) = x.among(rows), y.among(rows)
    total = 2 * x.pair_sum(y, "u") * len(a) / x.n
    return np.array(_core.close_pairs(a, of_a, b, of_b, total, threads), np.intp).reshape(-1, 2)


def connected_sets(n: int, pairs: Positions) -> Positions:
    """Return each row's set, numbered in the order of their first rows."""
    from scipy.sparse import coo_matrix, csgraph

    graph = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (n, n))
    sets: Positions = csgraph.connected_components(graph, directed=False)[1].astype(np.intp)
    return sets


def counted_once(
    plan: Plan, pairs: Positions, centred_grams: Sequence[CentredGram] = ()
) -> Plan | None:
    """Return the plan in which each connected set of rows is one subject, with a note.

    There is none if too little would be left, as of a few classes or their indicators.
    """
    # Samples that the covariates fit exactly are all zero, and so only seem to be copies.
    if len(pairs):
        pairs = pairs[(plan.design.leverages()[pairs] < FITTED).all(axis=1)]
    if len(pairs) == 0:
        return None
    sets = connected_sets(plan.design.n, pairs)
    firsts = np.unique(sets, return_index=True)[1]
    if len(firsts) <= MIN_SAMPLES + plan.design.rank or not all(_varies(centred_grams, firsts)):
        return None
    earlier = plan.design.subjects
    labelled = (block.samples for block in plan.given if block.samples.values is not None)
    copies = Copies(sets if earlier is None else sets[earlier.codes], next(labelled, NO_LABELS))
    design, blocks = between_subjects(copies, plan.given, plan.covariates, plan.options)
    report_copies(copies, "; ", _IF_INDEPENDENT)
    return replace(plan, design=design, blocks=blocks)


def distinct_samples(
    groups: Sequence[Source], pooled: CentredGram, others: Sequence[CentredGram] = ()
) -> tuple[list[Source], Copies] | None:
    """Return each group with one of each sample's exact copies, and a note, if there are any.

    This is for the functions that take no design. ``pooled`` has all the groups' samples in turn,
    and ``others`` are any other blocks of those samples.
    """
    codes = np.repeat(np.arange(len(groups)), [group.n_samples for group in groups])
    pairs = copies_within_groups(pooled, codes)
    if len(pairs) == 0 or not are_alike_in_any(others, pairs):
        return None
    names = [name for group in groups for name in _sample_names(group)]
    copies = Copies(connected_sets(len(codes), pairs), Labels(names))
    if len(copies.counts) <= MIN_SAMPLES:
        return None
    report_copies(copies)
    firsts = (np.unique(copies.codes[codes == g], return_index=True)[1] for g in range(len(groups)))
    return [group.select(rows) for group, rows in zip(groups, firsts, strict=True)], copies


def _sample_names(group: Source) -> list[object]:
    if group.samples.are_real:
        return group.samples.as_list()
    return [f"{group.name}[{row}]" for row in range(group.n_samples)]


def report_copies(copies: Copies, *advice: str | Message) -> None:
    """Name the samples that were counted as one."""
    note = (
        f"copies of a sample were counted as one ({copies.names}), which leaves "
        f"{len(copies.counts):,} of {len(copies.codes):,}"
    )
    warn(Message(note, *advice), ECDMWarning)


def _varies(centred_grams: Sequence[CentredGram], rows: Positions) -> Iterator[bool]:
    """Say for each block whether some rows have a structure beyond their own norms."""
    for centred in centred_grams:
        u, excess = centred.among(rows[:_WINDOW])
        gram: Floats = np.ascontiguousarray(u + np.diag(excess))
        exponent, squares, *_ = _core.u_centre(gram)
        yield bool(np.ldexp(squares**0.5, exponent) > 1e-9 * np.abs(excess).sum())
