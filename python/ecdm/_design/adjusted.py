"""Independent rows, given covariates.

With o the entrywise product, U is R G R - R diag(d) R, where d solves (R o R) d = diag(R G R).
"""

import numpy as np

from .. import _core
from .._base.messages import Argument, Message, Option, Remedy
from .._base.options import ReadOptions, check_size
from .._base.threads import interruptibly
from .._base.types import Floats, Positions
from .._forms.form import Projection, no_variance
from .._input.covariates import Covariates, Term
from .._input.gram import Source
from .design import Design
from .methods import MOMENTS, ROBUST, Method
from .subjects import Subjects
from .terms import describe_terms, span, unit_columns

# R o R has eigenvalues from 0 to 1, and those below this are rounding error.
_NULL = 1e-10
# Without the rows of more leverage than this, R o R has no eigenvalue below 0.2.
_HIGH_LEVERAGE = 0.4
# Conjugate gradients take about this many steps on such a matrix.
_STEPS = 40
# Up to here LAPACK gains less than its threads cost, which go on spinning in the passes' way.
_FEW_SAMPLES = 256


class Adjusted(Design):
    """Covariates. If the rows outnumber the subjects, each subject is one more level."""

    def __init__(self, covariates: Covariates, subjects: Subjects | None = None) -> None:
        n, terms = len(covariates.strata), covariates.terms
        super().__init__(n, subjects)
        are_levels = subjects is not None and len(subjects.counts) < n
        if subjects is not None and are_levels:
            covariates = subjects.as_levels_of(covariates)
        self._covariates, columns = covariates, covariates.columns
        # Orthonormal rows. A second pass restores what nearly redundant columns have cost.
        spanning = np.column_stack([np.ones(n), span(unit_columns(columns))])
        self._basis: Floats = np.ascontiguousarray(np.linalg.qr(spanning)[0].T)
        self.rank, self.projection = len(self._basis), Projection(self._basis)

        high = np.flatnonzero(self.leverages() > _HIGH_LEVERAGE)
        if n <= 512 or _STEPS * self.rank**2 * (1 + len(high)) > n * n:
            inverse, constraints = self._invert(high)
        else:
            inverse, constraints = None, self._rank_of_square(high)
        self.projection = Projection(self._basis, inverse)
        self.dimension = self.degrees * (self.degrees + 1) // 2 - constraints
        if self.degrees < 3 or self.dimension < 2:
            raise ValueError(
                f"the covariates take {self.rank} of the {n} samples' degrees of freedom, the mean "
                "included, which leaves too few for a test; merge rare levels, or collect more "
                "samples"
            )
        units = None if self.rank > columns.shape[1] else [unit_columns(t.columns) for t in terms]
        if units and subjects is not None and are_levels:
            units = [subjects.deviations(unit) for unit in units]
        self.given = describe_terms(terms, units)

    def project(self, values: Floats) -> Floats:
        return values - self._basis.T @ (self._basis @ values)

    def method_for(self, method: Method) -> Method:
        if method.null.resamples and (moved := self._covariates.within_strata()):
            raise ValueError(_not_exchangeable(method, moved[0]))
        return method

    def strata(self, method: Method) -> Positions | None:
        # A fit to the moments keeps to them only if the design is a level for each stratum.
        strata = self._covariates.strata
        are_all = self.rank == strata.max() + 1 and not self._covariates.within_strata()
        return strata if method.null.resamples or are_all else None

    def _nothing_left(self, source: Source, options: ReadOptions) -> ValueError:
        if self.read([source], options.without_progress())[0].excess.any():
            return no_variance(source.name, is_constant=False, given="given the covariates, ")
        problem = (
            " has no variance left to compare: the covariates explain it wholly, so its effect "
            "cannot be told from theirs"
        )
        if self.subjects is None and any(term.is_categorical for term in self._covariates.terms):
            advice = ". If a covariate names the subject that each sample came from, give it as "
            problem = Message(problem, advice, Option("subjects"), " instead")
        return ValueError(Message(Argument(source.name), problem))

    def _invert(self, high: Positions) -> tuple[Floats, int]:
        """Return a generalised inverse of R o R, and its rank."""
        check_size("the covariates' projection", self.n, self.n, "use fewer samples", 4)
        if len(high) == 0 and self.n <= _FEW_SAMPLES:
            _core.inverse_of_square(self._basis, inverse := np.empty((self.n, self.n)))
            return inverse, self.n
        squared = np.square(np.eye(self.n) - self._basis.T @ self._basis)
        if len(high) == 0:
            return np.ascontiguousarray(interruptibly(np.linalg.inv, squared)), self.n
        values, vectors = interruptibly(np.linalg.eigh, squared)
        kept = values > _NULL
        return np.asarray(vectors[:, kept] / values[kept] @ vectors[:, kept].T), int(kept.sum())

    def _rank_of_square(self, high: Positions) -> int:
        """Return the rank of R o R, through its Schur complement on the rows of high leverage."""
        if len(high) == 0:
            return self.n
        rows = -self._basis[:, high].T @ self._basis
        rows[np.arange(len(high)), high] += 1
        across = np.delete(np.square(rows), high, axis=1)
        rest = Projection(np.ascontiguousarray(np.delete(self._basis, high, axis=1)))
        solved = np.array([_core.solve_for_diagonal(row, rest, 1) for row in across])
        complement = np.square(rows[:, high]) - across @ solved.T
        return self.n - len(high) + int((np.linalg.eigvalsh(complement) > _NULL).sum())


def _not_exchangeable(method: Method, term: Term) -> Message:
    start = Message(method.option, " permutes within the levels of categorical covariates, but ")
    if term.is_averaged:
        return Message(start, f"a subject's mean of {term.title} is numeric; use ", MOMENTS)
    codes = Message(
        ", or if it holds codes, ", Remedy("categorical", "make it categorical or text")
    )
    return Message(start, f"{term.title} is numeric; use ", MOMENTS, " or ", ROBUST, codes)
