"""The singular vectors of a cross-covariance, from two Gram matrices, and held-out scores."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.threads import thin_svd
from .._base.types import Floats, Positions
from .._design.design import FITTED, Design
from .._forms.spectrum import is_few, leading, square_root
from .._passes.centring import even_exponent

_FOLDS = 10
# A singular value below this share of the first is the Gram matrices' rounding.
_ROUNDING = 1e-7
# Squared singular values that fall more steeply than this need the SVD itself.
_STEEP = 1e-6
# Up to here LAPACK gains less than its threads cost, which go on spinning in the passes' way.
_SMALL = 128


class Block(NamedTuple):
    """What the design leaves of a block, divided by 2^exponent in squares."""

    gram: Floats
    root: Floats  # The samples, in as few coordinates as keep their inner products.
    exponent: int
    is_definite: bool

    @classmethod
    def of(cls, gram: Floats, design: Design, is_definite: bool) -> "Block":
        """Return what a design leaves of a Gram matrix."""
        gram = design.project(design.project(gram).T)
        exponent = even_exponent(gram.diagonal().max())
        gram = np.ascontiguousarray((gram + gram.T) * math.ldexp(0.5, -exponent))
        root = square_root(gram, is_definite)
        return cls(gram, design.project(root), exponent, is_definite)


def most_axes(x: Block, y: Block, design: Design) -> int:
    """Return how many axes every fold's other samples can show."""
    sizes = np.sort(np.bincount(design.units()))
    largest_fold = int(sizes[-math.ceil(len(sizes) / _FOLDS) :].sum())
    return max(min(x.root.shape[1], y.root.shape[1], design.degrees - largest_fold), 0)


def fit_axes(x: Floats, y: Floats, count: int, threads: int) -> tuple[Floats, Floats, Floats]:
    """Return the first singular values of X'Y that are not zero, with both sides' vectors."""
    singular, u, v = _first_terms(x.T @ y, count, threads)
    kept = singular > _ROUNDING * singular.max(initial=0)
    return singular[kept], u[:, kept], v[:, kept]


def _first_terms(cross: Floats, count: int, threads: int) -> tuple[Floats, Floats, Floats]:
    found = None
    if count and is_few(count, min(cross.shape)):
        found = leading(cross.T @ cross, count, threads)
    elif count and cross.shape[1] <= _SMALL:
        vectors = cross.T @ cross.copy()  # With no copy, NumPy would start its threads.
        found = _core.eigenpairs(vectors)[: -count - 1 : -1], vectors[:, : -count - 1 : -1]
    if found and found[0][-1] > _STEEP * found[0][0]:
        singular = np.sqrt(found[0])
        return singular, cross @ found[1] / singular, found[1]
    u, singular, vt = thin_svd(cross)
    return singular[:count], u[:, :count], vt[:count].T


def draw_folds(x: Block, y: Block, units: Positions, rng: np.random.Generator) -> Positions:
    """Deal whole units at random from an order of the data's own, not that of the rows."""
    keys = sum(block.gram.diagonal() / block.gram.trace() for block in (x, y))
    # Discrete data has many equal norms, and rounding must not be what orders those. A sum of a
    # nonlinear function of a sample's products differs unless the samples are interchangeable.
    mixed = x.gram / x.gram.diagonal().max() + y.gram / (np.e * y.gram.diagonal().max())
    keys = keys * len(mixed) + 1e-6 * np.exp(mixed, out=mixed).sum(axis=1)
    folds = np.empty(units.max() + 1, np.intp)
    folds[np.argsort(np.bincount(units, keys))] = rng.permutation(len(folds)) % _FOLDS
    return folds[units]


def held_out_scores(
    x: Block,
    y: Block,
    u: Floats,
    v: Floats,
    runs: Positions,
    folds: Positions,
    design: Design,
    threads: int,
) -> Floats:
    """Return each sample's scores on the other folds' axes, which are turned to agree with u and v.

    Nearly tied axes come out in another mixture in each fold, so those with one number in ``runs``
    are rotated together (Procrustes). Any other only gets its sign: the whole fit has seen the
    sample, and rotating axes of noise towards it would bias their correlations. The mean and the
    covariates' effects are fitted without the sample too.
    """
    scores, z = np.zeros((2, design.n, u.shape[1])), design.spanning()
    cross = x.root.T @ y.root
    for fold in np.unique(folds) if u.size else ():
        out = folds == fold
        # The roots are residuals already, so the others' products with z are minus the fold's.
        refit = np.eye(out.sum()) + z[out] @ np.linalg.pinv(z[~out].T @ z[~out], 1e-10) @ z[out].T
        a, b = refit @ x.root[out], refit @ y.root[out]
        _, own_u, own_v = _first_terms(cross - a.T @ y.root[out], u.shape[1], threads)
        left, _, right = np.linalg.svd((own_u.T @ u + own_v.T @ v) * (runs[:, None] == runs))
        scores[0, out], scores[1, out] = a @ own_u @ left @ right, b @ own_v @ left @ right
    scores[:, design.leverages() >= FITTED] = 0
    return scores
