"""The singular vectors of a cross-covariance, and scores on them by cross-validation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.cached import cached_property
from .._base.linalg import product, thin_svd
from .._base.types import Floats, Positions
from .._design.design import FITTED, Design
from .._matrices.spectrum import leading
from .blocks import Block
from .krylov import RitzPairs, block_lanczos

_FOLDS = 10
# A singular value below this share of the first is the Gram matrices' rounding.
_ROUNDING = 1e-7
# With fewer coordinates than this in either block, the cross-covariance itself is decomposed.
_LEAST_FOR_LANCZOS = 200
# So many rows of a Gram matrix are held at once.
_BAND = 64


class Axes(NamedTuple):
    """The first singular values of X'Y, and its vectors in the coordinates of the roots."""

    singular: Floats
    u: Floats
    v: Floats

    def first(self, count: int) -> "Axes":
        """Return at most so many."""
        return Axes(self.singular[:count], self.u[:, :count], self.v[:, :count])


def most_axes(x: Block, y: Block, design: Design) -> int:
    """Return how many axes every fold's other samples can show."""
    sizes = np.sort(np.bincount(design.units()))
    largest_fold = int(sizes[-math.ceil(len(sizes) / _FOLDS) :].sum())
    return max(min(x.root.shape[1], y.root.shape[1], design.degrees - largest_fold), 0)


class AxisFinder:
    """Finds axes as they are asked for. Strong ones take far less work than those of noise."""

    def __init__(self, x: Block, y: Block, most: int) -> None:
        self._x, self._y, self._most = x, y, most
        self._steps: Iterator[RitzPairs] = iter(())
        self._pairs: RitzPairs | None = None
        if most > 0 and _suits_lanczos(x, y):
            start = np.random.default_rng(0).standard_normal((1, y.root.shape[1], most))
            self._steps = block_lanczos(self._times_square, start)
            self._pairs = next(self._steps, None)

    def _times_cross(self, v: Floats) -> Floats:
        return _transposed_times(self._x, _times(self._y, v))

    def _times_square(self, v: Floats) -> Floats:
        return _transposed_times(self._y, _times(self._x, self._times_cross(v)))

    @cached_property
    def _all(self) -> Axes:
        cross = product(self._x.root.T, self._y.root, self._x.threads)
        axes = _decomposed(cross, self._most, self._x.threads)
        return axes.first(
            int(np.count_nonzero(axes.singular > _ROUNDING * axes.singular.max(initial=0)))
        )

    def first(self, count: int) -> Axes:
        """Return the first axes: fewer, if the others have no covariance."""
        while self._pairs is not None and not self._pairs.is_found[0, :count].all():
            self._pairs = next(self._steps, None)
        if self._pairs is None:
            return self._all.first(count)
        singular = np.sqrt(self._pairs.values[0, :count])
        v = self._pairs.vectors[:, :, :count]
        return Axes(singular, self._times_cross(v)[0] / singular, v[0])


def _suits_lanczos(x: Block, y: Block) -> bool:
    return bool(min(x.root.shape[1], y.root.shape[1]) >= _LEAST_FOR_LANCZOS)


def _times(block: Block, stack: Floats) -> Floats:
    return _times_each(block.root, stack, block.threads)


def _transposed_times(block: Block, stack: Floats) -> Floats:
    return _times_each(block.root.T, stack, block.threads)


def _times_each(matrix: Floats, stack: Floats, threads: int) -> Floats:
    """Multiply a matrix by each of a stack, in one product."""
    count, size, k = stack.shape
    columns = product(matrix, stack.transpose(1, 0, 2).reshape(size, count * k), threads)
    return np.ascontiguousarray(columns.reshape(len(matrix), count, k).transpose(1, 0, 2))


def _decomposed(cross: Floats, count: int, threads: int) -> Axes:
    """Return the first terms of a matrix's singular value decomposition."""
    if count > 0:
        found = leading(product(cross.T, cross, threads), count, threads)
    else:
        found = None
    if found:
        singular = np.sqrt(found[0])
        return Axes(singular, cross @ found[1] / singular, found[1])
    u, singular, vt = thin_svd(cross)
    return Axes(singular, u, vt.T).first(count)


def draw_folds(x: Block, y: Block, units: Positions, rng: np.random.Generator) -> Positions:
    """Deal whole units at random from an order of the data's own, not that of the rows."""
    sizes = x.norms / x.norms.mean() + y.norms / y.norms.mean()
    keys = np.asarray(np.bincount(units, sizes), np.float64)
    # Discrete data has many equal norms, and rounding must not be what orders those. A sum of a
    # nonlinear function of a sample's products differs unless the samples are interchangeable.
    order = np.argsort(keys)
    is_tie = np.diff(keys[order]) < 1e-11
    tied = np.flatnonzero(np.isin(units, np.append(order[1:][is_tie], order[:-1][is_tie])))
    for start in range(0, len(tied), _BAND):
        samples = tied[start : start + _BAND]
        mixed = x.rows(samples) / x.norms.max() + y.rows(samples) / (np.e * y.norms.max())
        keys += 1e-6 * np.bincount(units[samples], np.exp(mixed).sum(axis=1), len(keys))
    folds = np.empty(len(keys), np.intp)
    folds[np.argsort(keys)] = rng.permutation(len(folds)) % _FOLDS
    return folds[units]


class _Folds:
    """The cross-covariance without each fold, where the mean and the covariates are fitted again.

    The roots X and Y are residuals from the orthonormal columns Z, so the other rows' products with
    Z are minus the fold's. The fold's residuals from their fit are then (I + Z_f P Z_f') X_f, with
    P the inverse of I - Z_f' Z_f, and X'Y loses those residuals' products with Y_f.
    """

    def __init__(self, x: Block, y: Block, folds: Positions, design: Design) -> None:
        self._x = x
        self._y = y
        z = design.spanning()
        self.rows = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
        self._z = [z[rows] for rows in self.rows]
        others = np.eye(z.shape[1]) - np.array([own.T @ own for own in self._z])
        self._inverses = np.linalg.pinv(others, 1e-10, hermitian=True)

    def residuals(self, fold: int, values: Floats) -> Floats:
        """Return a fold's residuals from the other folds' fit, given its rows of some columns."""
        z = self._z[fold]
        return np.asarray(values + z @ (self._inverses[fold] @ (z.T @ values)))

    def _times_cross(self, first: Block, second: Block, stack: Floats) -> Floats:
        scores = _times(second, stack)
        for fold, rows in enumerate(self.rows):
            scores[fold, rows] -= self.residuals(fold, scores[fold, rows])
        return _transposed_times(first, scores)

    def axes(self, whole: Axes) -> list[Axes]:
        """Return as many axes for each fold, starting from the whole fit's."""
        x = self._x
        y = self._y
        count = len(whole.singular)

        def times_square(v: Floats) -> Floats:
            return self._times_cross(y, x, self._times_cross(x, y, v))

        start = np.repeat(whole.v[None], len(self.rows), axis=0)
        for pairs in block_lanczos(times_square, start) if _suits_lanczos(x, y) else ():
            if pairs.is_found.all():
                singular = np.sqrt(pairs.values)
                u = self._times_cross(x, y, pairs.vectors) / singular[:, None]
                return [Axes(*own) for own in zip(singular, u, pairs.vectors, strict=True)]

        cross = product(x.root.T, y.root, x.threads)
        found = []
        for fold, rows in enumerate(self.rows):
            lost = product(self.residuals(fold, x.root[rows]).T, y.root[rows], x.threads)
            found.append(_decomposed(cross - lost, count, x.threads))
        return found


def held_out_scores(
    x: Block, y: Block, whole: Axes, runs: Positions, folds: Positions, design: Design
) -> Floats:
    """Return each sample's scores on the other folds' axes, turned to agree with the whole fit's.

    Nearly tied axes come out in another mixture in each fold, so those with one number in ``runs``
    are rotated together (Procrustes). Any other only gets its sign: the whole fit has seen the
    sample, and rotating axes of noise towards it would bias their correlations.
    """
    scores = np.zeros((2, design.n, len(whole.singular)))
    if scores.size == 0:
        return scores
    split = _Folds(x, y, folds, design)
    every = split.axes(whole)
    agreements = np.array([own.u.T @ whole.u + own.v.T @ whole.v for own in every])
    left, _, right = np.linalg.svd(agreements * (runs[:, None] == runs))
    for fold, (rows, own, rotation) in enumerate(zip(split.rows, every, left @ right, strict=True)):
        scores[0, rows] = split.residuals(fold, x.root[rows] @ own.u @ rotation)
        scores[1, rows] = split.residuals(fold, y.root[rows] @ own.v @ rotation)
    scores[:, design.leverages() >= FITTED] = 0
    return scores
