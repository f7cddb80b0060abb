"""Several samples from a subject: their means, and how much varies within them."""

import functools

import numpy as np

from .. import _core
from .._base.messages import Option
from .._base.options import ReadOptions, check_size
from .._base.types import Array, Floats, Positions
from .._input.covariates import Covariates, Term, indicators
from .._input.gram import ONLY_ROUNDING, GramInput, survives_cancellation, trusted_gram
from .._input.sources import Source
from .._passes.centring import centre
from .._passes.diagnose import check_finite
from .._passes.features import sums_of_squares
from .._tables.chunks import readable, shifted
from .._tables.labels import NO_LABELS
from .._tables.tables import Combined, Table

# A feature whose sum of squares within subjects is below this share may differ only as float32
# rounds.
_ROUNDING = 1e-12


class Subjects:
    """Which samples belong together."""

    def __init__(self, codes: Positions) -> None:
        self.codes = codes
        self.counts = np.bincount(codes)
        self.firsts = np.unique(codes, return_index=True)[1]

    def __str__(self) -> str:
        return f"{len(self.counts):,} subjects ({len(self.codes):,} samples)"

    def describe_means(self) -> str:
        """Say how the samples are compared, if it is by their subjects' means."""
        if len(self.counts) == len(self.codes):
            return f"{len(self.codes):,} independent samples"
        return f"between {self}"

    def refuse_if_found(self, method: Option) -> None:
        """Raise for a method that they rule out, unless the caller gave them and so knows why."""

    def means(self, values: Array) -> Floats:
        """Return each subject's mean row, about the first sample. Equal rows give equal means."""
        means = np.empty((values.shape[1], len(self.counts)))
        if means.size:
            _core.mean_rows(readable(values), self.codes, means, 1)
        return means.T

    def deviations(self, values: Array) -> Floats:
        """Return each row less its subject's mean."""
        steps = shifted(values, values[self.firsts[self.codes]])
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            steps -= self.means(steps)[self.codes]
        return steps

    def varies(self, values: Array) -> Array:
        """Return a mask of the subjects whose rows differ."""
        differs = (values != values[self.firsts[self.codes]]).any(axis=1)
        return np.bincount(self.codes, differs) > 0

    def share_within(self, block: Source, options: ReadOptions) -> float:
        """Return the share of a block's sum of squares that lies within subjects."""
        if isinstance(block, GramInput):
            within = self.deviations(block.matrix).trace()
            total = block.matrix.trace()
        else:
            parts = sums_of_squares(block, self.codes, options.without_progress())
            within, between = np.sum([part.sum(axis=1) for part in parts], axis=0)
            total = within + between
        if total:
            return float(within / total)
        return 0.0

    def has_variance_within(self, block: Source, options: ReadOptions) -> bool:
        """Say whether any feature varies within a subject, beyond rounding."""
        if isinstance(block, GramInput):
            return self.share_within(block, options) > ONLY_ROUNDING
        # The first few features nearly always settle it.
        first = block.select(columns=np.arange(min(block.n_features, 8)))
        parts = (
            part
            for table in (first, block)
            for part in sums_of_squares(table, self.codes, options.without_progress())
        )
        return any((within > _ROUNDING * between).any() for within, between in parts)

    def averaged(self, block: Source, options: ReadOptions) -> Source:
        """Return a block with a row for each subject. A table is averaged as it is read."""
        if np.array_equal(self.codes, np.arange(len(self.codes))):
            return block
        if isinstance(block, Table):
            return Combined(
                block, functools.partial(self._finite_means, block, options), len(self.counts)
            )
        matrix = self.means(self.means(block.matrix).T)
        matrix = centre((matrix + matrix.T) / 2)
        matrix *= survives_cancellation(
            block, matrix.trace() / len(matrix), block.matrix.trace() / len(self.codes)
        )
        return GramInput(
            trusted_gram(matrix, block.n_features, NO_LABELS, block.whole._is_definite), block.name
        )

    def _finite_means(self, table: Table, options: ReadOptions, values: Array) -> Floats:
        means = self.means(values)
        if not np.isfinite(means).all():  # The error must name the sample, not the subject.
            check_finite(table, options)
        return means

    def averaged_covariates(self, covariates: Covariates) -> Covariates:
        """Return the subjects' mean covariates. Those in several strata make one more."""
        terms = []
        for term in covariates.terms:
            means = self.means(term.columns)
            means -= means[0]
            means[np.abs(means) <= 1e-12 * np.abs(term.columns).max(axis=0, initial=0)] = 0
            terms.append(term._replace(columns=means, is_averaged=any(self.varies(term.columns))))
        strata = covariates.strata
        own = np.where(self.varies(strata[:, None]), -1, strata[self.firsts])
        return Covariates(terms, np.unique(own, return_inverse=True)[1])

    def as_levels_of(self, covariates: Covariates) -> Covariates:
        """Return the covariates with the subject as one more."""
        n = len(self.codes)
        check_size("the subjects' indicators", n, len(self.counts), "use fewer subjects", 4)
        strata = np.unique(self.codes * n + covariates.strata, return_inverse=True)[1]
        return Covariates(
            [Term("subject", indicators(self.codes), True), *covariates.terms], strata
        )
