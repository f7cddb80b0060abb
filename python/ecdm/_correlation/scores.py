"""Scores that set each set against the table's other features, to rank the sets by.

For a score s of each of p features, and a set of k of them, that is

    (mean over the set - mean over all) / (sd(s) sqrt((1/k - 1/p) (1 + 0.01 (k - 1)))),

which allows a correlation of 0.01 within a set, as camera does (Wu and Smyth 2012).
"""

from typing import cast

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Array, Floats
from .._design.plan import Plan
from .._distributions.moderated import fit_prior, t_as_z
from .._passes.column_sets import ColumnSets
from .._passes.features import run_width
from .._tables.chunks import Chunk, copied_width, dense
from .._tables.tables import Table
from .._tables.walk import map_chunks
from .regression import Regression, trait_basis

_CORRELATION = 0.01
_AT_ONCE = 2**15


def set_scores(plan: Plan, sets: ColumnSets) -> tuple[Floats | None, Floats | None]:
    """Return the enrichment, for a trait of few columns, and the direction, for one column."""
    x = plan.blocks[0]
    design = plan.design
    if not sets.names or (trait := trait_basis(x, design)) is None:
        return None, None
    squares, lengths = _fit(plan, trait, plan.options.without_progress())
    has_score = squares > 0
    runs = [slice(start, start + _AT_ONCE) for start in range(0, len(squares), _AT_ONCE)]
    # Each array is overwritten a run at a time, so that no third one of length p is needed.
    with np.errstate(all="ignore"):
        if not isinstance(x, Table) or x.n_features > 1:
            return _against_the_rest(
                np.square(lengths, out=lengths) / squares, has_score, sets
            ), None
        for own in runs:
            squares[own] = np.maximum(squares[own] - lengths[own] ** 2, 1e-15 * squares[own])
        degrees = design.degrees - 1
        prior = fit_prior(squares, degrees)
        pooled = min(degrees + prior.degrees, degrees * int(np.count_nonzero(has_score)))
        for own in runs:
            left, along = squares[own], lengths[own]
            t = along / np.sqrt((left + prior.squares) / (degrees + prior.degrees))
            squares[own] = along**2 / (left + along**2)
            lengths[own] = t_as_z(t, pooled)
    return _against_the_rest(squares, has_score, sets), _against_the_rest(lengths, has_score, sets)


def _fit(plan: Plan, trait: Floats, options: ReadOptions) -> tuple[Floats, Floats]:
    """Fit every feature. One with a bad value, which no set has, is taken to be constant."""
    regression = Regression(plan.design)
    given = cast(Table, plan.given[1])
    try:
        return regression.fit(trait, cast(Table, plan.blocks[1]), options)
    except ValueError:
        width = min(run_width(given), copied_width(given.n_samples))
        is_good = np.concatenate([part for _, part in map_chunks(given, _is_good, options, width)])
    y = given.select(columns=np.flatnonzero(is_good))
    subjects = plan.design.subjects
    if subjects is not None and plan.blocks[1] is not given:
        y = cast(Table, subjects.averaged(y, options))
    squares, lengths = np.zeros((2, given.n_features))
    squares[is_good], lengths[is_good] = regression.fit(trait, y, options)
    return squares, lengths


def _is_good(chunk: Chunk, _threads: int) -> Array:
    return np.asarray((np.abs(dense(chunk)) < np.float64(1e145)).all(axis=0))


def _against_the_rest(scores: Floats, has_score: Array, sets: ColumnSets) -> Floats:
    """Return the sets' scores, and overwrite the features'. A set of all of them has 0."""
    p = np.count_nonzero(has_score)
    k = sets.reduce(np.add, has_score).astype(np.float64)
    np.putmask(scores, ~has_score, 0)
    scores -= scores.sum() / max(p, 1)
    scores *= has_score
    variance = np.einsum("k,k", scores, scores) / max(p - 1, 1)
    with np.errstate(all="ignore"):
        error = np.sqrt(variance * (1 / k - 1 / p) * (1 + _CORRELATION * (k - 1)))
        return np.where((error > 0) & (k > 0), sets.reduce(np.add, scores) / k / error, 0.0)
