"""A trait that varies within subjects.

R also projects off the subjects' indicators. U is R (G - D) R, where D is zero between subjects and
makes U zero within them, so that no dependence within a subject can bias the statistic. Its terms
are summed for each pair of subjects, whose signs are then flipped.
"""

from typing import Any

import numpy as np

from .. import _core
from .._base.errors import DegenerateDataError
from .._base.linalg import projected_off
from .._base.messages import Argument, Message
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._distributions.null import Null
from .._input.covariates import Covariates
from .._input.sources import Source
from .._input.span import span, unit_columns
from .._matrices.centred_gram import Projection
from .._statistic import u_statistic
from .design import FITTED, HIGH_LEVERAGE, Design
from .methods import AUTO, Method
from .subjects import Subjects
from .terms import describe_within


class WithinSubjects(Design):
    """Subjects, and any covariates."""

    subjects: Subjects
    is_within = True

    def __init__(self, subjects: Subjects, covariates: Covariates) -> None:
        super().__init__(len(subjects.codes), subjects)
        columns = unit_columns(covariates.columns)
        if columns.size:  # The second pass restores what nearly redundant columns have cost.
            columns = span(subjects.deviations(span(subjects.deviations(columns))))
        self._basis = np.ascontiguousarray(columns.T)
        counts = subjects.counts
        self.projection = Projection(self._basis if columns.size else None, subjects=subjects.codes)
        self.rank = len(counts) + len(self._basis)
        high = np.flatnonzero(
            np.bincount(subjects.codes, np.square(columns).sum(axis=1)) > HIGH_LEVERAGE
        )
        free = counts - 1  # Each subject's contrasts, less those that the covariates fit exactly.
        for s in high:
            free[s] -= np.count_nonzero(
                np.linalg.svd(columns[subjects.codes == s], compute_uv=False) ** 2 > FITTED
            )
        self.pairs = (int(free.sum()) ** 2 - int(free @ free)) // 2
        constraints = int(counts @ (counts - 1)) // 2
        if len(high) > 0:
            constraints -= _core.redundant_constraints(self.projection)
        self.dimension = self.degrees * (self.degrees + 1) // 2 - constraints
        if self.dimension < 1:
            raise DegenerateDataError(
                "too few subjects have several samples for a test within them, once any covariates "
                "are allowed for; check the labels, or collect more"
            )
        self.given = describe_within(covariates.terms, subjects)

    def _comparison(self) -> str:
        return f"within {self.subjects}"

    def leverages(self) -> Floats:
        own: Floats = 1 / self.subjects.counts[self.subjects.codes]
        if len(self._basis):
            own += np.square(self._basis).sum(axis=0)
        return own

    def project(self, values: Floats) -> Floats:
        within = self.subjects.deviations(values)
        if len(self._basis):
            return projected_off(self._basis.T, within)
        return within

    def units(self) -> Positions:
        return self.subjects.codes

    def spanning(self) -> Floats:
        codes, counts = self.subjects.codes, self.subjects.counts
        indicators = (codes[:, None] == np.arange(len(counts))) / np.sqrt(counts)
        return np.hstack([indicators, self._basis.T.reshape(self.n, len(self._basis))])

    def _trace_left(self, gram: Floats) -> float:
        codes, counts = self.subjects.codes, self.subjects.counts
        own = np.add.reduce(gram, axis=1, where=codes[:, None] == codes)
        return super()._trace_left(gram) - float((own / counts[codes]).sum())

    def method_for(self, method: Method) -> Method:
        if method.null in (Null.MOMENTS, Null.SIGNS):
            return method._replace(null=Null.SIGNS)
        if method.null is not Null.PERMUTATION:
            problem = " cannot allow for the dependence among one subject's samples; use "
            pairs = ", or average replicates so that each subject has two samples"
            advice = pairs if method.null is Null.ROTATION else ""
            raise ValueError(Message(method.option, problem, AUTO, advice))
        if len(self._basis):
            problem = " is not exact with covariates that vary within subjects; use "
            raise ValueError(Message(method.option, problem, AUTO))
        return method

    def standard_error(self, W_x: Any, W_y: Any, sign_squares: Any) -> Any:
        return u_statistic(self.sign_deviation(sign_squares), self.dimension)

    def _nothing_left(self, source: Source, options: ReadOptions) -> ValueError:
        problem = (
            " must vary within at least two subjects, in the same features and beyond what any "
            "covariates explain"
        )
        return DegenerateDataError(Message(Argument(source.name), problem))
