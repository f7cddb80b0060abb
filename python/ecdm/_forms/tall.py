"""A block held as its samples, for data whose n x n matrix would be slow or would not fit."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import Run, check_size
from .._base.threads import interruptibly
from .._base.types import Floats, Positions
from .._input.passes import anchored_copy, combine_means
from .._input.tables import Table
from .._laws.moments import Invariants
from .form import Comparison, Component, CrossSums, Form, no_variance
from .gram import Source, even_exponent, needs_data
from .spectrum import Spectrum, thin_svd

# Up to this many samples, a sum over all pairs costs little.
FEW_SAMPLES = 2048


class _TermSums(NamedTuple):
    """Sums over i < j of products of the two blocks' terms x and y."""

    xx: float
    xy: float
    yy: float
    xxx: float
    yyy: float


class Tall(Form):
    """The form for few features: the centred samples, as columns of a p x n array."""

    def __init__(self, features: Floats, name: str, run: Run) -> None:
        """Take over ``features``, and overwrite it."""
        p, n = features.shape
        check_size(f"the covariance matrix of {name}", p, p, "use fewer samples or fewer features")
        self.n, self.name, self.run = n, name, run
        self.exponent = even_exponent(np.einsum("kn,kn->n", features, features).max())
        features *= math.ldexp(1.0, -self.exponent // 2)
        features -= features.mean(axis=1, keepdims=True)
        self.features = features
        norms = np.einsum("kn,kn->n", features, features)
        # Off the diagonal, the hollow part is x_i . x_j + effects[i] + effects[j].
        self._effects = (norms - norms.sum() / (2 * (n - 1))) / (n - 2)
        self.excess = norms + 2 * self._effects
        self._invariants: Invariants | None = None

    @classmethod
    def read(cls, source: Source, run: Run) -> "Tall":
        table = needs_data(source, "tall data is read by its features")
        return cls(anchored_copy(table, run), source.name, run)

    @classmethod
    def read_with_mean(cls, table: Table, run: Run) -> tuple["Tall", Floats]:
        form = cls.read(table, run)
        return form, np.ldexp(combine_means([table], [1], run) @ form.features, -form.exponent // 2)

    @property
    def squares(self) -> float:
        return float(self.invariants().squares)

    @property
    def serial_sum(self) -> float:
        i = np.arange(self.n, dtype=np.float64)
        distances = (i * (i + 1) + (self.n - 1 - i) * (self.n - i)) / 2
        energy = sum(np.square(np.cumsum(feature)).sum() for feature in self.features)
        return float(2 * (energy - self._effects @ distances))

    def invariants(self) -> Invariants:
        """Return the hollow part's invariants, in O(n p^2).

        The hollow part is a matrix B of rank p + 2, less its diagonal. For large n the sum of
        cubes is left at zero: it would take O(n^2 p), and its share in any moment is O(1 / n).
        """
        if self._invariants is None:
            left = np.vstack([self.features, self._effects, np.ones(self.n)])
            swap = [*range(len(left) - 2), -1, -2]  # B = left.T @ left[swap]
            small = _long_product(left, left)[swap]
            diagonal = self.excess
            diagonal_of_square = np.einsum("kn,kn->n", left, small[:, swap] @ left)
            self._invariants = Invariants(
                float((small * small.T).sum() - diagonal @ diagonal),
                2 * self._term_sums(self, "u").xxx if self.n <= FEW_SAMPLES else 0.0,
                float(
                    (small @ small * small.T).sum()
                    - diagonal @ (3 * diagonal_of_square - 2 * diagonal**2)
                ),
            )
        return self._invariants

    def _term_sums(self, other: "Tall", term: str) -> _TermSums:
        sums = _TermSums(*_core.tall_sums(self.features, other.features, term, self.run.threads))
        noise = (32 * sys.float_info.epsilon * self.n) ** 2  # As in the core's hollow part.
        if term != "norms" and min(sums.xx, sums.yy) <= noise:
            xx, yy = (squares * (squares > noise) for squares in (sums.xx, sums.yy))
            return sums._replace(xx=xx, xy=0.0, yy=yy)
        return sums

    def pair_sum(self, other: "Tall", estimator: str) -> float:
        return self._term_sums(other, estimator).xy

    def norm_sum(self, other: "Tall") -> float:
        return self._term_sums(other, "norms").xy

    def frobenius(self, other: "Tall") -> float:
        return float(np.square(self.scatter(other)).sum())

    def scatter(self, other: "Tall") -> Floats:
        """Return the sums over the samples of this block's features times the other's."""
        return _long_product(self.features, other.features)

    def compare(self, other: "Tall", test: Comparison) -> CrossSums | None:
        """Use the large-sample moments, in which ECDM's terms stand for the hollow part's."""
        xx, xy, yy, xxx, yyy = self._term_sums(other, test.estimator)
        if xx == 0:
            raise no_variance(self.name)
        if yy == 0:
            return None
        x_trace, y_trace = (
            form.invariants().trace_of_cube if test.method == "moments" else math.nan
            for form in (self, other)
        )
        weights = Invariants(xx / 2, xxx / 4, x_trace / 8)
        return CrossSums(xx, xy, yy, weights, Invariants(2 * yy, 2 * yyy, y_trace), math.nan)

    def _half(self, rows: Any) -> Floats:
        """Return some samples, centred on their own mean."""
        samples: Floats = self.features[:, rows]
        return samples - np.mean(samples, axis=1, keepdims=True, dtype=np.float64)

    def cross_data_norm(self, first: slice, second: slice) -> float:
        a, b = self._half(first), self._half(second)
        return float((_long_product(a, a) * _long_product(b, b)).sum())

    def cross_data_svd(self, first: Positions, second: Positions) -> tuple[Floats, Floats, Floats]:
        (q1, r1), (q2, r2) = (interruptibly(np.linalg.qr, self._half(h).T) for h in (first, second))
        left, singular, right = thin_svd(r1 @ r2.T)
        return q1 @ left, singular, right @ q2.T

    def spectrum(self, *, with_vectors: bool) -> Spectrum:
        vectors, singular, _ = thin_svd(self.features.T)
        return Spectrum(singular**2 / (self.n - 1), vectors)

    def component(self, table: Table, index: int) -> Component:
        _, singular, axes = thin_svd(self.features.T)
        values = singular**2 / (self.n - 1)
        self._check_component(values, index, 1e-24 * values[0])
        scores = np.ldexp(axes[index] @ self.features, self.exponent // 2)
        return Component(np.ldexp(values, self.exponent), scores, axes[index])


def _long_product(a: Floats, b: Floats) -> Floats:
    """Return ``a @ b.T``, in steps short enough for Ctrl-C to get in between."""
    step = max(2**32 // (len(a) * len(b)), 1)
    total = np.zeros((len(a), len(b)))
    for start in range(0, a.shape[1], step):
        total += a[:, start : start + step] @ b[:, start : start + step].T
    return total
