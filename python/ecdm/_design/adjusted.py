"""Independent rows, given covariates.

With o the entrywise product, U is R G R - R diag(d) R, where d solves (R o R) d = diag(R G R).
"""

import numpy as np

from .. import _core
from .._base.errors import DegenerateDataError
from .._base.linalg import interruptibly, projected_off
from .._base.messages import Argument, Message, Option, Remedy
from .._base.options import ReadOptions, check_size
from .._base.types import Floats, Positions
from .._distributions.null import RESAMPLED
from .._input.covariates import Covariates, Term
from .._input.sources import Source
from .._input.span import span, unit_columns
from .._matrices.centred_gram import Projection, no_variance
from .._tables.chunks import dense, shifted
from .._tables.tables import Table
from .design import HIGH_LEVERAGE, Design
from .methods import AUTO, Method
from .subjects import Subjects
from .terms import describe_terms, describe_within

# R o R has eigenvalues from 0 to 1, and those below this are rounding error.
_NULL = 1e-10
# Conjugate gradients take about this many steps on such a matrix.
_STEPS = 40
# Up to here R o R is inverted, however few the covariates are.
_ALWAYS_INVERTED = 512
# Half precision can move the values of a trait by this share of their range.
_ROUNDED = 0.02


class Adjusted(Design):
    """Independent samples, or subjects' means, given covariates."""

    def __init__(self, covariates: Covariates, subjects: Subjects | None = None) -> None:
        n = len(covariates.strata)
        super().__init__(n, subjects)
        self.covariates, columns = covariates, covariates.columns
        # Orthonormal rows. A second pass restores what nearly redundant columns have cost.
        spanning = np.column_stack([np.ones(n), span(unit_columns(columns))])
        self._basis: Floats = np.ascontiguousarray(np.linalg.qr(spanning)[0].T)
        self.rank, self.projection = len(self._basis), Projection(self._basis)

        n_high = int(np.count_nonzero(self.leverages() > HIGH_LEVERAGE))
        if n <= _ALWAYS_INVERTED or _STEPS * self.rank**2 * (1 + n_high) > n * n:
            inverse, constraints = self._invert(is_definite=n_high == 0)
            self.projection = Projection(self._basis, inverse)
        else:
            constraints = n
            if n_high > 0:
                constraints -= _core.redundant_constraints(self.projection)
        self.pairs = self.n_free * (self.n_free - 1) / 2
        self.dimension = self.degrees * (self.degrees + 1) // 2 - constraints
        if self.degrees < 3 or self.dimension < 2:
            raise DegenerateDataError(
                f"the covariates take {self.rank} of the {n} samples' degrees of freedom, the mean "
                "included, which leaves too few for a test; merge rare levels, or collect more "
                "samples"
            )
        self.given = self._describe_terms(has_redundant=self.rank <= columns.shape[1])

    def _describe_terms(self, has_redundant: bool) -> str:
        terms = self.covariates.terms
        return describe_terms(
            terms, [unit_columns(t.columns) for t in terms] if has_redundant else None
        )

    def project(self, values: Floats) -> Floats:
        return projected_off(self._basis.T, values)

    def method_for(self, method: Method) -> Method:
        if method.null in RESAMPLED:
            moved = self.covariates.within_strata()
            if moved:
                raise ValueError(_not_exchangeable(method, moved[0]))
        return method

    def strata(self, method: Method) -> Positions | None:
        # A fit to the moments keeps to them only if the design is a level for each stratum.
        strata = self.covariates.strata
        are_all = self.rank == strata.max() + 1 and not self.covariates.within_strata()
        if method.null in RESAMPLED or are_all:
            return strata
        return None

    def rounded_copy_of(self, trait: Source) -> Term | None:
        """Return a covariate that is a trait of one column, but for its last digits."""
        if not isinstance(trait, Table) or trait.n_features != 1:
            return None
        cells = dense(trait.read(slice(None)))
        values = shifted(cells, cells[:1])
        for term in (term for term in self.covariates.terms if not term.is_categorical):
            if np.ptp(values - term.columns) < _ROUNDED * np.ptp(values):
                return term
        return None

    def _nothing_left(self, source: Source, options: ReadOptions) -> ValueError:
        if self.read([source], options.without_progress())[0].excess.any():
            return no_variance(source.name, is_constant=False, given="given the covariates, ")
        problem = (
            " has no variance left to compare: it is confounded with the covariates, so its effect "
            "is not estimable"
        )
        if self.subjects is None and any(term.is_categorical for term in self.covariates.terms):
            advice = ". If a covariate names the subject that each sample came from, give it as "
            problem = Message(problem, advice, Option("subjects"), " instead")
        return DegenerateDataError(Message(Argument(source.name), problem))

    def _invert(self, is_definite: bool) -> tuple[Floats, int]:
        """Return a generalised inverse of R o R, and its rank."""
        check_size("the covariates' projection", self.n, self.n, "use fewer samples", 4)
        squared = np.square(np.eye(self.n) - self._basis.T @ self._basis)
        if is_definite:
            return np.ascontiguousarray(interruptibly(np.linalg.inv, squared)), self.n
        values, vectors = interruptibly(np.linalg.eigh, squared)
        kept = values > _NULL
        return np.asarray(vectors[:, kept] / values[kept] @ vectors[:, kept].T), int(kept.sum())


class Matched(Adjusted):
    """Samples that are independent given their subject, which is one more categorical covariate."""

    subjects: Subjects

    def __init__(self, subjects: Subjects, covariates: Covariates) -> None:
        super().__init__(subjects.as_levels_of(covariates), subjects)

    def _comparison(self) -> str:
        return f"within {self.subjects}, as fixed effects"

    def _describe_terms(self, has_redundant: bool) -> str:
        return describe_within(self.covariates.terms[1:], self.subjects)


def _not_exchangeable(method: Method, term: Term) -> Message:
    start = Message(method.option, " permutes within the levels of categorical covariates, but ")
    if term.is_averaged:
        return Message(start, f"a subject's mean of {term.title} is numeric; use ", AUTO)
    codes = Message(
        ", or if it holds codes, ", Remedy("categorical", "make it categorical or text")
    )
    return Message(start, f"{term.title} is numeric; use ", AUTO, codes)
