"""The adaptive test's max-type statistic: the best fit of any one feature to the trait.

With e_j a feature's weighted residuals, and U an orthonormal basis of the trait's,

    T = max_j |U' e_j|^2 / (|e_j|^2 + d_0 s_0^2),

a squared partial correlation that Smyth's (2004) prior moderates. The trait is drawn again until
50 draws have reached T, and then p = 50 / draws (Besag and Clifford 1991).
"""

import functools
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Array, Floats, Positions
from .._design.design import Design
from .._distributions.moderated import fit_prior
from .._passes.column_sets import ColumnSets
from .._passes.features import run_width
from .._tables.chunks import Chunk, compressed, copied_width, is_sparse, readable
from .._tables.prepared import AS_THEY_ARE, Preparation, prepare, unprepared
from .._tables.tables import ArrayTable, Table
from .._tables.walk import sum_chunks
from .regression import Regression

_ENOUGH = 50
# Each round of draws reads the data once. The first is enough for most tests that find nothing.
_FIRST_ROUND, _CELLS_IN_A_ROUND = 120, 2**21
_TIE = 1e-9
# A sparse chunk that is fuller than this is faster in the kernel.
_FULLEST = 1 / 8


def sample_weights(gram: Floats, design: Design) -> Floats:
    """Return weights that even out the samples' spread. They use no labels."""
    w = np.ones(design.n)
    for _ in range(2):
        basis = Regression(design, w).basis
        images = w[:, None] * np.einsum("ij,jk->ik", gram, w[:, None] * basis)
        overlap = basis @ (basis.T @ images)
        residual = w * w * gram.diagonal() - (basis * (2 * images - overlap)).sum(axis=1)
        left = 1 - np.square(basis).sum(axis=1)
        has_some = left > 1e-9
        v = residual[has_some] / left[has_some]
        w[has_some] /= np.sqrt(np.clip(v / v.mean(), 1 / 9, 9))
    return w


class _Memberships(NamedTuple):
    """Feature j is in ``sets[offsets[j]:offsets[j + 1]]``."""

    sets: Positions
    offsets: Positions

    def among(self, is_kept: Array) -> "_Memberships":
        stays = is_kept[self.sets]
        offsets = np.append(0, np.cumsum(stays))[self.offsets]
        return _Memberships((np.cumsum(is_kept) - 1)[self.sets[stays]], offsets)


def max_type_pvalues(
    trait: Floats,
    y: Table,
    sets: ColumnSets | None,
    regression: Regression,
    rotates: bool,
    draws: tuple[int, int],
    options: ReadOptions,
) -> Floats:
    """Return the p-value of the whole table, or of each set. Every set meets the same draws."""
    scales, fits = regression.fit(trait, y, options)
    prior = fit_prior(scales, regression.design.degrees).squares
    np.divide(1, scales + prior, out=scales, where=scales > 0)
    np.square(fits, out=fits)
    fits *= scales
    best = fits.max(keepdims=True) if sets is None else sets.reduce(np.maximum, fits)
    thresholds, members = best * (1 - _TIE), None
    del fits
    if sets is not None:
        order = np.argsort(sets.columns, kind="stable")
        counts = np.bincount(sets.columns, minlength=y.n_features)
        members = _Memberships(
            np.repeat(np.arange(len(best)), sets.sizes)[order], np.append(0, np.cumsum(counts))
        )
    # No draw gives a feature more than |e|^2 / (|e|^2 + d_0 s_0^2).
    elif 4 * np.count_nonzero(can := scales * prior <= 1 - thresholds) < y.n_features:
        y, scales = y.select(columns=np.flatnonzero(can)), scales[can]

    most, rng = draws[0], np.random.default_rng(draws[1])
    pvalues, hits = np.empty(len(best)), np.zeros(len(best), np.intp)
    going, done, count = np.arange(len(best)), 0, _FIRST_ROUND
    while len(going) and done < most:
        count = min(count, most - done, max(_CELLS_IN_A_ROUND // max(len(going), trait.size), 24))
        directions = regression.directions(_draw(trait, regression.design, rotates, count, rng))
        reached = _reached(y, scales, directions, members, thresholds[going], options)
        before, hits[going] = hits[going], hits[going] + np.count_nonzero(reached, axis=1)
        stops = hits[going] >= _ENOUGH
        last = (before[stops, None] + np.cumsum(reached[stops], axis=1) < _ENOUGH).sum(axis=1)
        pvalues[going[stops]] = _ENOUGH / (done + last + 1)
        going, done = going[~stops], done + count
        members = members.among(~stops) if members and stops.any() else members
        expected = 1.2 * done * (_ENOUGH / (hits[going].min(initial=_ENOUGH) + 1) - 1)
        count = 24 * (1 + int(min(max(expected, 0), 4 * done)) // 24)
    pvalues[going] = (hits[going] + 1) / (most + 1)
    return pvalues


def _draw(
    trait: Floats, design: Design, rotates: bool, count: int, rng: "np.random.Generator"
) -> Floats:
    """Return traits that the null hypothesis makes as likely, each with its columns in rows."""
    if rotates:
        return rng.standard_normal((count, 1, design.n))
    if design.is_within and design.subjects is not None:
        signs = np.where(rng.random((count, 1, design.n_units)) < 0.5, -1, 1)
        flipped: Floats = signs[:, :, design.subjects.codes] * trait.T
        return flipped
    return trait[rng.random((count, design.n)).argsort(axis=1)].transpose(0, 2, 1)


def _reached(
    y: Table,
    scales: Floats,
    directions: Floats,
    members: _Memberships | None,
    thresholds: Floats,
    options: ReadOptions,
) -> Array:
    """Say, for each set and draw, whether some feature's fit reaches the set's threshold."""
    (raw,), preparation = unprepared([y])
    # With the scales go the features' places, by which a chunk finds its memberships.
    beside = np.array([scales, np.arange(len(scales))]) if members else scales[None]
    rows = np.ascontiguousarray(directions).reshape(-1, y.n_samples)
    add = functools.partial(_add_reaching, rows, members, thresholds, preparation)
    tables, shape = [raw.for_kernel(), ArrayTable(beside)], (len(thresholds), len(directions))
    width = run_width(raw, keeps_sparse=True)
    return sum_chunks(tables, add, shape, options, width, keeps_sparse=True) > 0


def _add_reaching(
    rows: Floats,
    members: _Memberships | None,
    thresholds: Floats,
    preparation: Preparation,
    total: Floats,
    chunks: list[Chunk],
    threads: int,
) -> None:
    chunk, (scales, *indices) = chunks
    n, p = chunk.shape
    if is_sparse(chunk) and chunk.nnz > _FULLEST * n * p:
        for start in range(0, p, width := copied_width(n)):
            some, beside = (part[:, start : start + width] for part in chunks)
            _add_reaching(
                rows, members, thresholds, preparation, total, [some.toarray(), beside], threads
            )
        return
    if is_sparse(chunk):
        chunk, preparation = compressed(*prepare([chunk], preparation, threads)), AS_THEY_ARE
    if members:
        offsets = members.offsets[int(indices[0][0]) :][: len(scales) + 1]
        members = _Memberships(members.sets[offsets[0] : offsets[-1]], offsets - offsets[0])
    # Arrays that Dask has sent to a worker may be unaligned.
    arguments = scales, readable(rows), members, thresholds
    _core.count_reaching(chunk, *arguments, total, threads, preparation)
