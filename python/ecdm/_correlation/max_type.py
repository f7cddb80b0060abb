"""The adaptive test's max-type statistic: the best fit of any one feature to the trait.

With e_j a feature's residuals, and U an orthonormal basis of the trait's,

    T = max_j |U' e_j|^2 / (v_j + d_0 s_0^2),

which Smyth's (2004) prior moderates. The trait is drawn again until 50 draws have reached T, and
then p = 50 / draws (Besag and Clifford 1991).

Independent samples get the larger of two such p-values. In one, the samples are weighted to one
spread, v_j is |e_j|^2, and the trait is permuted. That holds for skewed and rare features. In the
other, v_j is the sandwich variance of the feature's slope, which for two groups is Welch's, and the
residuals' signs are flipped. That holds if a feature's variance differs with the trait.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions
from .._base.types import Array, Floats, Positions
from .._design.design import FITTED, Design
from .._distributions.moderated import fit_prior
from .._passes.column_sets import ColumnSets
from .._passes.features import Quadratic, run_width
from .._tables.chunks import Chunk, compressed, copied_width, is_sparse, readable
from .._tables.prepared import AS_THEY_ARE, Preparation, prepare, unprepared
from .._tables.tables import ArrayTable, Table
from .._tables.walk import sum_chunks
from .by_feature import forms_given
from .regression import Regression

_ENOUGH = 50
# Each round of draws reads the data once. The first is enough for most tests that find nothing.
_FIRST_ROUND, _CELLS_IN_A_ROUND = 120, 2**21
_TIE = 1e-9
# A permutation p-value above this is not significant, and is spared the test by sign flips.
_WORTH_CONFIRMING = 0.2
# A sparse chunk that is fuller than this is faster in the kernel.
_FULLEST = 1 / 8


class _Memberships(NamedTuple):
    """Feature j is in ``sets[offsets[j]:offsets[j + 1]]``."""

    sets: Positions
    offsets: Positions

    @classmethod
    def of(cls, sets: ColumnSets, n_features: int) -> "_Memberships":
        owners = np.repeat(np.arange(len(sets.names)), sets.sizes)
        counts = np.bincount(sets.columns, minlength=n_features)
        return cls(owners[np.argsort(sets.columns, kind="stable")], np.append(0, np.cumsum(counts)))

    def among(self, is_kept: Array) -> "_Memberships":
        stays = is_kept[self.sets]
        offsets = np.append(0, np.cumsum(stays))[self.offsets]
        return _Memberships((np.cumsum(is_kept) - 1)[self.sets[stays]], offsets)


class _Statistic(NamedTuple):
    """A form of T."""

    thresholds: Floats  # Its observed value for each set, less a margin for ties.
    totals: Floats  # The features' denominators, before what a draw explains is taken off.
    can_reach: Array  # The features that some draw could bring up to a threshold.
    # A draw explains the squared products with these rows, signs flipped, times the coefficients.
    explaining: Floats
    coefficients: Floats


# Returns so many draws. Each is the trait's rows, and then those that explain.
_Draw = Callable[[int], Floats]


def _sample_weights(gram: Floats, design: Design) -> Floats:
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


class MaxType:
    """The max-type test of a trait against a table, or against each of its sets."""

    def __init__(
        self, trait: Floats, y: Table, sets: ColumnSets | None, design: Design, options: ReadOptions
    ) -> None:
        self._trait, self._y, self._sets = trait, y, sets
        self._design, self._options = design, options

    def pvalues(self, rotates: bool, draws: tuple[int, int], gram: Floats) -> Floats:
        """Return the p-value of the whole table, or of each set. Every set meets the same draws."""
        trait, design, n = self._trait, self._design, self._design.n
        most, seed = draws
        # Each kind of draw has its own stream, so none depends on how many the other has taken.
        rng, sign_rng = (np.random.default_rng([seed, k]) for k in range(2))
        # The samples take their draws in an order of the data's own, not in that of the rows.
        norms = design.project(design.project(gram).T).diagonal()
        order = np.argsort(np.round(norms / norms.max(), 9), kind="stable")
        ranks = np.argsort(order)
        plain = Regression(design)

        def rotated(count: int) -> Floats:
            return plain.directions(rng.standard_normal((count, 1, n))[:, :, ranks])

        def permuted(regression: Regression, count: int) -> Floats:
            rows = order[rng.random((count, n)).argsort(axis=1)][:, ranks]
            return regression.directions(trait[rows].transpose(0, 2, 1))

        def flipped(units: Positions, explaining: Floats, count: int) -> Floats:
            signs = np.where(sign_rng.random((count, 1, units.max() + 1)) < 0.5, -1, 1)[:, :, units]
            others = signs * explaining
            others -= others @ plain.basis @ plain.basis.T
            return np.concatenate([plain.directions(signs * trait.T), others], axis=1)

        if rotates:
            return self._drawn_pvalues(self._pooled(plain), rotated, most)
        if design.is_within and design.subjects is not None:
            draw = functools.partial(flipped, design.subjects.codes, np.empty((0, n)))
            return self._drawn_pvalues(self._pooled(plain), draw, most)
        weighted = Regression(design, _sample_weights(gram, design))
        by_permutation = self._drawn_pvalues(
            self._pooled(weighted), functools.partial(permuted, weighted), most
        )
        is_small = by_permutation <= _WORTH_CONFIRMING
        if not is_small.any():
            return by_permutation
        sandwich = self._sandwich(plain)
        draw = functools.partial(flipped, ranks, sandwich.explaining)
        by_signs = self._drawn_pvalues(sandwich, draw, most)
        return np.where(is_small, np.maximum(by_permutation, by_signs), by_permutation)

    def _pooled(self, regression: Regression) -> _Statistic:
        """Return the statistic with v_j = |e_j|^2, a moderated squared partial correlation."""
        totals, fits = regression.fit(self._trait, self._y, self._options)
        prior = fit_prior(totals, self._design.degrees).squares
        totals[totals == 0] = np.inf
        totals += prior
        np.square(fits, out=fits)
        fits /= totals
        # No draw has a numerator above |e|^2.
        thresholds = self._thresholds(fits)
        can_reach = (prior / totals <= 1 - thresholds.min()) & (totals < np.inf)
        return _Statistic(thresholds, totals, can_reach, np.empty((0, self._design.n)), np.empty(0))

    def _sandwich(self, plain: Regression) -> _Statistic:
        """Return the statistic with v_j the sum of w_i r_ij^2, on the scale of |e_j|^2.

        r is what the mean and the trait leave of e, and w_i is sample i's share of the trait over
        one less its leverage (HC2). Flipping signs leaves the sum of w_i e_ij^2 as it is, so each
        draw needs only the few products by which that exceeds v_j.
        """
        trait, design, options = self._trait, self._design, self._options
        is_free = design.leverages() < FITTED
        fitted = np.column_stack([is_free / np.sqrt(is_free.sum()), trait])
        leverages = np.square(fitted).sum(axis=1)
        shares = design.degrees * np.square(trait).mean(axis=1)
        weights = np.divide(shares, 1 - leverages, out=np.zeros(design.n), where=leverages < FITTED)
        vectors, coefficients = _removed_by_projection(weights, plain.basis)
        of_residuals = Quadratic(weights, vectors, -coefficients)
        vectors, coefficients = _removed_by_projection(weights, fitted)

        # These two arrays start as |e|^2 and its length along the trait, and are overwritten.
        totals, fits = plain.fit(trait, self._y, options)
        prior = fit_prior(totals, design.degrees).squares
        bounds = np.empty(len(totals))
        parts = forms_given(design, self._y, of_residuals, design.project(vectors), 1.0, options)
        for own, part in parts:
            squares = totals[own]
            # The floor keeps the variance of a perfect fit above its rounding error.
            floor = np.where(squares > 0, np.maximum(prior, 1e-9 * squares), np.inf)
            bounds[own] = squares / floor
            totals[own] = part[0] + floor
            fits[own] = fits[own] ** 2 / (totals[own] - coefficients @ np.square(part[2:]))
        thresholds = self._thresholds(fits)
        return _Statistic(thresholds, totals, bounds >= thresholds.min(), vectors.T, coefficients)

    def _thresholds(self, fits: Floats) -> Floats:
        """Return what a draw must reach: the best fit in the table, or in each set."""
        if self._sets is None:
            best = fits.max(keepdims=True)
        else:
            best = self._sets.reduce(np.maximum, fits)
        return np.asarray(best * (1 - _TIE))

    def _drawn_pvalues(self, statistic: _Statistic, draw: _Draw, most: int) -> Floats:
        """Draw in rounds, until every set has been reached often enough or ``most`` are drawn."""
        y, totals, thresholds, members = self._y, statistic.totals, statistic.thresholds, None
        if self._sets is not None:
            members = _Memberships.of(self._sets, y.n_features)
        elif 4 * np.count_nonzero(statistic.can_reach) < y.n_features:
            kept = np.flatnonzero(statistic.can_reach)
            y = y.select(columns=kept)
            totals = totals[kept]

        pvalues = np.empty(len(thresholds))
        hits = np.zeros(len(thresholds), np.intp)
        going = np.arange(len(thresholds))
        done = 0
        count = _FIRST_ROUND
        cells = self._trait.size + statistic.explaining.size
        while len(going) and done < most:
            count = min(count, most - done, max(_CELLS_IN_A_ROUND // max(len(going), cells), 24))
            reached = _reached(
                y,
                totals,
                draw(count),
                statistic.coefficients,
                members,
                thresholds[going],
                self._options,
            )
            before = hits[going]
            hits[going] = hits[going] + np.count_nonzero(reached, axis=1)
            stops = hits[going] >= _ENOUGH
            last = (before[stops, None] + np.cumsum(reached[stops], axis=1) < _ENOUGH).sum(axis=1)
            pvalues[going[stops]] = _ENOUGH / (done + last + 1)
            going = going[~stops]
            done = done + count
            if members and stops.any():
                members = members.among(~stops)
            expected = 1.2 * done * (_ENOUGH / (hits[going].min(initial=_ENOUGH) + 1) - 1)
            count = 24 * (1 + int(min(max(expected, 0), 4 * done)) // 24)
        pvalues[going] = (hits[going] + 1) / (most + 1)
        return pvalues


def _removed_by_projection(weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvectors and eigenvalues of W - H W H that are not zero.

    W is the diagonal matrix of the weights, and H projects off some orthonormal columns.
    """
    weighted = weights[:, None] * basis
    axes = np.linalg.qr(np.hstack([basis, weighted]))[0]
    a, b = axes.T @ basis, axes.T @ weighted
    values, vectors = np.linalg.eigh(a @ b.T + b @ a.T - a @ (basis.T @ weighted) @ a.T)
    is_kept = np.abs(values) > 1e-12 * weights.max()
    return axes @ vectors[:, is_kept], values[is_kept]


def _reached(
    y: Table,
    totals: Floats,
    directions: Floats,
    coefficients: Floats,
    members: _Memberships | None,
    thresholds: Floats,
    options: ReadOptions,
) -> Array:
    """Say, for each set and draw, whether some feature's fit reaches the set's threshold."""
    (raw,), preparation = unprepared([y])
    # With the totals go the features' places, by which a chunk finds its memberships.
    if members:
        beside = np.array([totals, np.arange(len(totals))])
    else:
        beside = totals[None]
    rows = np.ascontiguousarray(directions).reshape(-1, y.n_samples)
    add = functools.partial(_add_reaching, rows, coefficients, members, thresholds, preparation)
    tables = [raw.for_kernel(), ArrayTable(beside)]
    shape = (len(thresholds), len(directions))
    width = run_width(raw, keeps_sparse=True)
    return sum_chunks(tables, add, shape, options, width, keeps_sparse=True) > 0


def _add_reaching(
    rows: Floats,
    coefficients: Floats,
    members: _Memberships | None,
    thresholds: Floats,
    preparation: Preparation,
    total: Floats,
    chunks: list[Chunk],
    threads: int,
) -> None:
    chunk, (totals, *indices) = chunks
    n, p = chunk.shape
    if is_sparse(chunk) and chunk.nnz > _FULLEST * n * p:
        width = copied_width(n)
        for start in range(0, p, width):
            some, beside = (part[:, start : start + width] for part in chunks)
            _add_reaching(
                rows,
                coefficients,
                members,
                thresholds,
                preparation,
                total,
                [some.toarray(), beside],
                threads,
            )
        return
    if is_sparse(chunk):
        chunk = compressed(*prepare([chunk], preparation, threads))
        preparation = AS_THEY_ARE
    if members:
        offsets = members.offsets[int(indices[0][0]) :][: len(totals) + 1]
        members = _Memberships(members.sets[offsets[0] : offsets[-1]], offsets - offsets[0])
    # Arrays that Dask has sent to a worker may be unaligned.
    arguments = totals, readable(rows), coefficients, members, thresholds
    _core.count_reaching(chunk, *arguments, total, threads, preparation)
