"""The least squares fit of each feature to a trait of few columns, given the design."""

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._design.trait import MOST_COLUMNS
from .._input.gram import GramInput
from .._input.sources import Source, width
from .._input.span import span
from .._passes.features import Quadratic
from .._tables.chunks import dense
from .._tables.tables import Table
from .by_feature import forms_given


def trait_basis(x: Source, design: Design) -> Floats | None:
    """Return orthonormal columns that span R x, or None if x is too wide to fit features to."""
    if width(x) > MOST_COLUMNS:
        return None
    if isinstance(x, GramInput):
        values, vectors = np.linalg.eigh(design.project(design.project(x.matrix).T))
        basis: Floats = vectors[:, values > 1e-10 * values[-1]]
    else:
        basis = design.residuals(dense(design.residual_table(x).read(slice(None))))
        basis = basis[:, basis.any(axis=0)]
        basis /= np.abs(basis).max(axis=0)
        basis /= np.linalg.norm(basis, axis=0)
        # One column keeps its sign.
        if basis.shape[1] > 1:
            basis = span(basis)
    if 0 < basis.shape[1] < design.degrees:
        return basis
    return None


class Regression:
    """Weighted least squares: R_w projects off diag(w) Z, where Z is what the design allows for."""

    def __init__(self, design: Design, weights: Floats | None = None) -> None:
        self.design = design
        if weights is None:
            self.weights = np.ones(design.n)
        else:
            self.weights = weights
        self.basis = design.spanning()  # Of diag(w) Z.
        if weights is not None:
            self.basis = np.linalg.qr(weights[:, None] * self.basis)[0]

    def directions(self, traits: Floats) -> Floats:
        """Return w times an orthonormal basis of R_w (w x), for traits x of k rows, stacked."""
        rows = traits * self.weights
        rows -= rows @ self.basis @ self.basis.T
        for r in range(rows.shape[1]):
            row = rows[:, r]
            row -= np.einsum("bk,bkn->bn", np.einsum("bkn,bn->bk", rows[:, :r], row), rows[:, :r])
            norms = np.linalg.norm(row, axis=1, keepdims=True)
            row /= np.where(norms > 1e-7, norms, np.inf)
        rows *= self.weights
        return rows

    def fit(self, trait: Floats, y: Table, options: ReadOptions) -> tuple[Floats, Floats]:
        """Return each feature's |e|^2 for e = R_w (w y), and the length of e along the trait.

        For one column, that length has the sign of the slope.
        """
        w = self.weights
        count = self.basis.shape[1]
        residual_squares = Quadratic(w * w, w[:, None] * self.basis, np.full(count, -1.0))
        directions = self.directions(trait.T[None])[0].T
        squares, lengths = np.empty(y.n_features), np.empty(y.n_features)
        for own, part in forms_given(self.design, y, residual_squares, directions, 1.0, options):
            squares[own] = np.maximum(part[0], 0)
            with np.errstate(all="ignore"):  # Values that are not finite are reported later.
                if len(part) == 3:
                    lengths[own] = part[2]
                else:
                    lengths[own] = np.linalg.norm(part[2:], axis=0)
        return squares, lengths
