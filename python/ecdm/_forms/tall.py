"""A block held as its samples, for data whose n x n matrix would be slow or would not fit."""

import functools
import math
import sys
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import Run, check_size
from .._base.threads import interruptibly
from .._base.types import Floats, Positions
from .._distributions.moments import Invariants
from .._input.passes import anchored_copy, combine_means
from .._input.tables import Table
from .covariates import Covariates
from .form import Comparison, Component, CrossSums, FeatureTerms, Form, Permuted, SignSums
from .gram import Source, even_exponent, needs_data
from .low_rank import LowRank, long_product, without_diagonal
from .spectrum import Spectrum, thin_svd
from .ties import log_least_share


class _TermSums(NamedTuple):
    """Sums over i < j of products of the two blocks' terms x and y."""

    xx: float
    xy: float
    yy: float
    xxx: float
    yyy: float


class Tall(Form):
    """The form for few features: the centred samples, as columns of a p x n array."""

    def __init__(self, table: Table, run: Run, covariates: Covariates | None = None) -> None:
        table = table if covariates is None else covariates.residual_table(table)
        n, p, name = table.n_samples, table.n_features, table.name
        self.n, self.name, self.run, self.covariates = n, name, run, covariates
        check_size(f"the covariance matrix of {name}", p, p, "use fewer samples or fewer features")
        self.features, largest = anchored_copy(table, run)
        self.exponent = even_exponent(largest)
        scale = math.ldexp(1.0, -self.exponent // 2)
        self._norms = _core.centre_features(self.features, scale, run.threads)
        if covariates is None:
            self.excess = (n * self._norms - self._norms.sum() / (n - 1)) / (n - 2)
        else:
            self.excess = covariates.solve(self._norms)

    @classmethod
    def read(cls, source: Source, run: Run, covariates: Covariates | None = None) -> "Tall":
        return cls(needs_data(source, "tall data is read by its features"), run, covariates)

    @classmethod
    def read_with_mean(cls, table: Table, run: Run) -> tuple["Tall", Floats]:
        form = cls(table, run)
        return form, np.ldexp(combine_means([table], [1], run) @ form.features, -form.exponent // 2)

    @functools.cached_property
    def _u_centred(self) -> LowRank:
        """The U-centred matrix. With Q the basis and D the excess, it is X'X + Q'S + S'Q - D."""
        n, z = self.n, self.covariates
        basis = np.full((1, n), n**-0.5) if z is None else z.basis
        weighted = basis * self.excess
        s = weighted - weighted @ basis.T @ basis / 2
        return LowRank(np.vstack([self.features, basis, s]), np.vstack([self.features, s, basis]))

    def _u_product(self, other: "Tall") -> float:
        """Return <U, other's U>, in O(n p q)."""
        if self._closed_squares is None or other._closed_squares is None:
            return float(self.row_products(other).sum())
        return self.frobenius(other) - float(self.excess @ other._norms)

    @functools.cached_property
    def _closed_squares(self) -> float | None:
        return without_diagonal(self.frobenius(self), float(self.excess @ self._norms))

    @functools.cached_property
    def squares(self) -> float:
        if not self._norms.any():
            return 0.0
        squares = self._closed_squares or self._u_product(self)
        return squares if squares > (32 * sys.float_info.epsilon * self.n) ** 2 else 0.0

    @property
    def serial_sum(self) -> float:
        i = np.arange(self.n, dtype=np.float64)
        distances = (i * (i + 1) + (self.n - 1 - i) * (self.n - i)) / 2
        energy = np.square(np.cumsum(self.features, axis=1)).sum()
        return float(2 * energy - (self.excess - self._norms) @ distances)

    @functools.cached_property
    def _trace_of_cube(self) -> float:
        return self._u_centred.trace_of_cube()

    @functools.cached_property
    def _cubes(self) -> float:
        return self._u_centred.cubes()

    def invariants(self) -> Invariants:
        return Invariants(self.squares, self._cubes, self._trace_of_cube)

    def _term_sums(self, other: "Tall", term: str) -> _TermSums:
        return _TermSums(*_core.tall_sums(self.features, other.features, term, self.run.threads))

    def pair_sum(self, other: "Tall", estimator: str) -> float:
        if self.squares == 0 or other.squares == 0:
            return 0.0
        if estimator == "ecdm":
            return self._term_sums(other, estimator).xy
        return (self.squares if other is self else self._u_product(other)) / 2

    def norm_sum(self, other: "Tall") -> float:
        return self._term_sums(other, "norms").xy

    def frobenius(self, other: "Tall") -> float:
        return float(np.square(self.scatter(other)).sum())

    def row_products(self, other: "Tall") -> Floats:
        is_stable = self._closed_squares is not None and other._closed_squares is not None
        return self._u_centred.row_products(other._u_centred, one_by_one=not is_stable)

    def scatter(self, other: "Tall") -> Floats:
        """Return the sums over the samples of this block's features times the other's."""
        return long_product(self.features, other.features)

    def compare(self, other: "Tall", test: Comparison) -> CrossSums | None:
        """Return the sums. For ECDM the moments are those for large n."""
        if self.squares == 0:
            raise self.no_variance()
        if other.squares == 0:
            return None
        both, moments = (self, other), test.needs.moments
        if test.estimator == "ecdm":  # Its terms stand for the U-centred matrix's.
            xx, xy, yy, xxx, yyy = self._term_sums(other, "ecdm")
        else:
            xx, xy, yy = self.squares / 2, self.pair_sum(other, "u"), other.squares / 2
            xxx, yyy = (form._cubes / 2 if moments else math.nan for form in both)
        x_trace, y_trace = (form._trace_of_cube if moments else math.nan for form in both)
        signs = SignSums()
        if test.needs.signs:
            terms = self._u_centred.times(other._u_centred)
            signs = SignSums(terms.squares() / 4, terms.trace_of_cube() / 8)
        return CrossSums(
            xx,
            xy,
            yy,
            Invariants(xx / 2, xxx / 4, x_trace / 8),
            Invariants(2 * yy, 2 * yyy, y_trace),
            max(log_least_share(form.features, test.strata) for form in both),
            signs,
            Permuted(),
        )

    def feature_terms(self, estimator: str) -> FeatureTerms:
        return self._u_terms if estimator == "u" else self._ecdm_terms

    def _u_terms(self, columns: Floats) -> Floats:
        terms: Floats = np.square(self.features @ columns).sum(axis=0) - self.excess @ columns**2
        return terms / 2

    def _ecdm_terms(self, columns: Floats) -> Floats:
        x, threads = self.features, self.run.threads
        rows = np.ascontiguousarray(columns.T)[:, None]
        return np.array([_TermSums(*_core.tall_sums(x, y, "ecdm", threads)).xy for y in rows])

    def _half(self, rows: Any) -> Floats:
        """Return some samples, centred on their own mean."""
        samples: Floats = self.features[:, rows]
        return samples - np.mean(samples, axis=1, keepdims=True, dtype=np.float64)

    def cross_data_norm(self, first: slice, second: slice) -> float:
        a, b = self._half(first), self._half(second)
        return float((long_product(a, a) * long_product(b, b)).sum())

    def cross_data_svd(
        self, first: Positions, second: Positions, count: int
    ) -> tuple[Floats, Floats, Floats]:
        (q1, r1), (q2, r2) = (interruptibly(np.linalg.qr, self._half(h).T) for h in (first, second))
        left, singular, right = thin_svd(r1 @ r2.T)
        return q1 @ left, singular, right @ q2.T

    def spectrum(self, count: int, *, with_vectors: bool) -> Spectrum:
        vectors, singular, _ = thin_svd(self.features.T)
        return Spectrum(singular**2 / (self.n - 1), vectors)

    def component(self, table: Table, index: int) -> Component:
        _, singular, axes = thin_svd(self.features.T)
        values = singular**2 / (self.n - 1)
        self._check_component(values, index, 1e-24 * values[0])
        scores = np.ldexp(axes[index] @ self.features, self.exponent // 2)
        return Component(np.ldexp(values, self.exponent), scores, axes[index])
