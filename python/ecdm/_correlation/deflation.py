"""What two blocks share beyond their first axes, with its p-value.

A block's part along some axes is L = S (T'S)^-1 S', for its scores S and the other block's T.
Ordinary scores hold each sample's own noise, which the other block's scores have been fitted to.
So S is found from a Gram matrix without the noise on its diagonal, which in turn depends on L.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.linalg import orthonormal_beside, product, projected_off, thin_svd
from .._base.results import unscale
from .._base.types import Floats
from .._design.adjusted import Adjusted
from .._design.design import FITTED, Design
from .._design.methods import Method
from .._input.covariates import Covariates, Term
from .._input.span import REDUNDANT
from .._matrices.low_rank import LowRank, u_centred
from .._matrices.spectrum import RANK
from .blocks import Block, GramBlock
from .coinertia import AxisFinder
from .finish import finish
from .sums import Sums, correlate
from .tall import low_rank_sums

# The most sweeps between the blocks, and the change in L's diagonal at which they have settled.
_SWEEPS, _SETTLED = 10, 1e-11
# How often the samples are weighed, and the ridge of that fit, in mean eigenvalues.
_WEIGHINGS, _RIDGE = 3, 0.3


class _Part:
    """A block's part along some axes: L = ``left`` times the transposed ``scores``."""

    def __init__(self, block: Block, scores: Floats, design: Design) -> None:
        self._block, self._design = block, design
        self.left = self.scores = scores
        self._diagonal = np.einsum("ik,ik->i", scores, scores)

    def update(self, others: Floats) -> bool:
        """Fit L to the other block's scores, and say whether it has settled."""
        from scipy.linalg.lapack import dgeqrf, dorgqr, dsyev  # NumPy's take thrice the time.

        basis = dorgqr(*dgeqrf(others)[:2])[0]
        self.scores = self._block.times(basis) - self._design.project(self._noise_times(basis))
        values, vectors, _ = dsyev(basis.T @ self.scores, lower=True)
        sizes = np.abs(values)
        values[sizes <= 1e-12 * sizes.max()] = np.inf  # That makes it a generalised inverse.
        self.left = self.scores @ (vectors / values @ vectors.T)

        before = self._diagonal
        self._diagonal = np.einsum("ik,ik->i", self.left, self.scores)
        left_over = self._block.norms - self._diagonal
        return bool(np.abs(self._diagonal - before).max() < _SETTLED * left_over.max())

    def _noise_times(self, columns: Floats) -> Floats:
        """Multiply columns by what each unit's own noise adds to G - L."""
        block, design = self._block, self._design
        if design.is_within and isinstance(block, GramBlock):
            units = design.units()
            is_own = units[:, None] == units
            return np.asarray((block.gram - self.left @ self.scores.T) * is_own @ columns)
        return design.excess(block.norms - self._diagonal)[:, None] * columns

    def _symmetric_factors(self) -> tuple[Floats, Floats]:
        """Return A and B, where A B' is the mean of L and its transpose."""
        return np.hstack([self.left, self.scores]), np.hstack([self.scores, self.left]) / 2

    def rest_as_matrix(self, gram: Floats) -> Floats:
        """Return G - L."""
        a, b = self._symmetric_factors()
        rest = product(-a, b.T, self._block.threads)
        rest += gram
        return rest

    def rest_as_factors(self) -> tuple[LowRank, Floats]:
        """Return the U-centred G - L, and its excess."""
        block, design = self._block, self._design
        a, b = self._symmetric_factors()
        # Its own eigenvectors carry none of the cancellation between G and L.
        beside, sizes, _ = thin_svd(projected_off(block.basis, self.scores))
        beside = beside[:, sizes > 1e-12 * np.linalg.norm(self.scores)]
        basis = np.hstack([block.basis, orthonormal_beside(block.basis, beside)])
        root = product(basis.T, block.root, block.threads)
        values, vectors = np.linalg.eigh(root @ root.T - (basis.T @ a) @ (b.T @ basis))
        values[np.abs(values) < RANK * block.norms.sum()] = 0
        removed = np.ascontiguousarray(design.spanning().T)
        signs = np.sign(values)
        factor = np.empty((len(values) + 2 * len(removed), design.n))
        rest = product((vectors * np.sqrt(np.abs(values))).T, basis.T, block.threads)
        factor[: len(values)] = rest
        norms = np.einsum("k,ki,ki->i", signs, rest, rest)
        excess = design.excess(norms)
        return u_centred(factor, signs, norms, removed, excess, block.threads), excess


def shared_beyond(
    x: Block, y: Block, s: Floats, t: Floats, design: Design, method: Method
) -> tuple[float, float]:
    """Return the squared cross-covariance beyond the axes with these scores, and its p-value."""
    if s.shape[1] == min(x.root.shape[1], y.root.shape[1]):
        return 0.0, 1.0
    # The sweeps may not have settled when they end, so the data decides which block starts.
    if x.concentration > y.concentration:
        x, y, s, t = y, x, t, s
    of_x, of_y = _Part(x, s, design), _Part(y, t, design)
    for _ in range(_SWEEPS):
        x_has_settled, y_has_settled = of_x.update(of_y.scores), of_y.update(of_x.scores)
        if x_has_settled and y_has_settled:
            break

    projection = design.projection._replace(strata=design.strata(method))
    sums: Sums
    if isinstance(x, GramBlock) and isinstance(y, GramBlock):
        rests = of_x.rest_as_matrix(x.gram), of_y.rest_as_matrix(y.gram)
        sums = correlate(*rests, projection, method, x.threads)
    else:
        sums = low_rank_sums(*of_x.rest_as_factors(), *of_y.rest_as_factors(), projection)
    if sums.xx == 0 or sums.yy == 0:
        return 0.0, 1.0
    found = finish(sums, design, method)
    return unscale(found.estimate, int(sums.x_exponent + sums.y_exponent)), found.pvalue


def weighted_pvalues(
    x: Block, y: Block, most: int, design: Design, method: Method
) -> Iterator[float]:
    """Yield the p-value beyond the first axis, then beyond two, and so on, for weighted rows.

    The axes lean towards samples that are noisy in both blocks, and taking them out leaves a
    pattern that the blocks share. So here the rows are weighted to one variance, and the axes found
    again. Whatever the design allows for is weighted too, and enters as a covariate. This test is
    too liberal on real noise that needs no weights, so an axis must pass both.
    """
    weights = np.sqrt(_noise_weights(x, design) * _noise_weights(y, design))
    columns = weights[:, None] * design.spanning()
    # Equal weights would leave a column that is constant but for rounding.
    columns = columns[:, np.ptp(columns, axis=0) > REDUNDANT * np.abs(columns).max(axis=0)]
    covariates = Covariates([Term("weights", columns, False)], np.zeros(design.n, np.intp))
    # If that leaves too few degrees of freedom, the samples cannot show a second axis.
    with contextlib.suppress(DegenerateDataError):
        weighted = Adjusted(covariates)
        a, b = x.weighted(weights, weighted), y.weighted(weights, weighted)
        finder = AxisFinder(a, b, most)
        for count in range(1, most + 1):
            axes = finder.first(count)
            if len(axes.singular) < count:
                return
            yield shared_beyond(a, b, a.root @ axes.u, b.root @ axes.v, weighted, method)[1]


def _noise_weights(block: Block, design: Design) -> Floats:
    """Return weights that give the samples one variance, each given the others by a ridge fit.

    That variance is one over the sample's diagonal entry in the inverse of the Gram matrix.
    """
    weights = np.ones(design.n)
    spanning = design.spanning()
    is_free = design.leverages() < FITTED
    for _ in range(_WEIGHINGS):
        basis = np.linalg.qr(weights[:, None] * spanning)[0]
        # The directions that are projected off have the ridge alone, and are no part of the fit.
        leverages = np.square(basis).sum(axis=1)
        precisions = block.left_by_ridge(weights, basis, _RIDGE / design.degrees) - leverages
        weights[is_free] *= np.sqrt(precisions[is_free] / (1 - leverages[is_free]))
        weights[is_free] /= weights[is_free].mean()
    return weights
