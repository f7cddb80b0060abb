"""Several samples from a subject. The trait shows whether subjects are compared, or visits."""

from typing import NamedTuple

import numpy as np

from .._base.messages import Argument, Message
from .._base.options import Run
from .._base.types import Array, Floats, Positions
from .._base.warnings import AccuracyWarning, warn
from .._input.containers import MIN_SAMPLES
from .._input.covariates import Design
from .._input.diagnose import check_finite
from .._input.labels import NO_LABELS
from .._input.tables import Table, dense, shifted
from .covariates import Covariates
from .gram import Gram, Reduced, Source
from .read import Inputs
from .visits import Visits
from .wide import Wide

# Unequal numbers of samples may raise the statistic's standard deviation by this factor at most.
_TOLERATED_NOISE = 1.05


class Units(NamedTuple):
    """The blocks and the covariates, as the test is to take them."""

    blocks: list[Source]
    covariates: Covariates | None
    n_units: int  # The subjects, or the samples if there are none.
    # Whether the subjects with fewer samples, which are noisier, lie to one side of the trait.
    is_uneven: bool = False


def as_units(inputs: Inputs, run: Run, *, pairs_as_levels: bool = False) -> Units:
    """Average the subjects if either block is constant within them, and else compare visits.

    ``pairs_as_levels`` makes subjects of at most two samples an ordinary covariate.
    """
    blocks, design, labels = inputs
    if "subjects" not in labels:
        return Units(blocks, None if design is None else Covariates(design), blocks[0].n_samples)
    subjects = Subjects(labels["subjects"].codes)
    counts, varies = subjects.counts, subjects.varying(blocks[0], run)
    if not varies.any() or not subjects.varying(blocks[1], run).any():
        if len(counts) < MIN_SAMPLES:
            raise ValueError(f"there are {len(counts)} subjects, but a test needs {MIN_SAMPLES}")
        means = [subjects.averaged(block, run) for block in blocks]
        covariates = subjects.covariates(design)
        trait = means[1] if varies.any() else means[0]
        return Units(means, covariates, len(counts), subjects.is_uneven(trait, covariates, run))
    if 2 * varies.sum() < len(counts):
        warn(
            Message(
                Argument(blocks[0].name),
                f" varies within only {varies.sum():,} of the {len(counts):,} subjects, and the "
                "test compares only samples of one subject. To compare the subjects instead, keep "
                "one value for each",
            ),
            AccuracyWarning,
        )
    if pairs_as_levels and counts.max() == 2:
        return Units(blocks, Covariates(subjects.among(design)), len(counts))
    return Units(blocks, Visits(subjects.codes, design), len(counts))


class Subjects:
    """Which samples belong together."""

    def __init__(self, codes: Positions) -> None:
        self.codes, self.counts = codes, np.bincount(codes)
        self._order = np.argsort(codes, kind="stable")
        self._starts = np.cumsum(self.counts) - self.counts
        self.firsts = self._order[self._starts]

    def _differ(self, values: Array, tolerance: float = 0) -> Array:
        steps = np.abs(shifted(values, values[self.firsts[self.codes]]))
        return np.bincount(self.codes, (~(steps <= tolerance)).any(axis=1)) > 0

    def varying(self, block: Source, run: Run) -> Array:
        """Return a mask of the subjects that vary, in the first features in which any does."""
        if isinstance(block, Reduced):
            return self._differ(block.matrix, 1e-11 * block.matrix.diagonal().max())
        for span in block.spans(block.read_width(4096)):
            if (varies := self._differ(values := dense(block.read(span)))).any():
                if not np.isfinite(values).all():
                    check_finite(block, run)
                break
        return varies

    def means(self, values: Array) -> Floats:
        """Return each subject's mean row, about the first sample."""
        sums = np.add.reduceat(shifted(values, values[:1])[self._order], self._starts)
        means: Floats = sums / self.counts[:, None]
        # Equal samples must give equal means, however many there are.
        is_level = ~self._differ(values)
        means[is_level] = shifted(values[self.firsts[is_level]], values[:1])
        return means

    def averaged(self, block: Source, run: Run) -> Source:
        """Return a block with a row for each subject. A table is averaged as it is read."""
        if isinstance(block, Reduced):
            matrix = self.means(self.means(block.matrix).T)
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0))
            return Reduced(Gram((matrix + matrix.T) / 2, block.n_features), block.name)
        return _Averaged(block, self, run)

    def covariates(self, design: Design | None) -> Covariates | None:
        """Return the subjects' mean covariates, if any differ."""
        if design is None:
            return None
        columns = self.means(design.columns)
        columns -= columns[0]
        columns[np.abs(columns) <= 1e-12 * np.abs(design.columns).max(axis=0, initial=0)] = 0
        if not columns.any():
            return None
        own = np.where(self._differ(design.strata[:, None]), -1, design.strata[self.firsts])
        _, firsts, strata = np.unique(own, return_index=True, return_inverse=True)
        are_levels = (columns == columns[firsts[strata]]).all()
        numeric = design.numeric or ["a subject's mean of a covariate"]
        return Covariates(Design(columns, strata, [] if are_levels else numeric))

    def among(self, design: Design | None) -> Design:
        """Return a design that has the subjects as one more categorical covariate."""
        indicators = (self.codes[:, None] == np.arange(1, len(self.counts))).astype(np.float64)
        if design is None:
            return Design(indicators, self.codes, [])
        _, strata = np.unique(self.codes * len(self.codes) + design.strata, return_inverse=True)
        return Design(np.hstack([indicators, design.columns]), strata, design.numeric)

    def is_uneven(self, trait: Source, covariates: Covariates | None, run: Run) -> bool:
        """Say whether permuting the subjects could fail, were all their noise within them."""
        if self.counts.min() == self.counts.max():
            return False
        weights = np.square(Wide.read(trait, run.without_progress(), covariates).u_centred)
        noise, n = 1 / self.counts, len(self.counts)
        permuted = (noise.sum() ** 2 - noise @ noise) / (n * (n - 1)) * weights.sum()
        return bool(noise @ weights @ noise > _TOLERATED_NOISE**2 * permuted)


class _Averaged(Table):
    def __init__(self, whole: Table, subjects: Subjects, run: Run) -> None:
        self._whole, self._subjects, self._run = whole, subjects, run
        self.n_samples, self.n_features = len(subjects.counts), whole.n_features
        self.name, self.samples, self.features = whole.name, NO_LABELS, whole.features
        self.is_never_filled = whole.is_never_filled

    def _means(self, chunk: Array) -> Floats:
        with np.errstate(all="ignore"):
            means = self._subjects.means(dense(chunk))
        if not np.isfinite(means).all():  # The error must name the sample, not the subject.
            check_finite(self._whole, self._run)
        return means

    def read(self, features: slice) -> Floats:
        return self._means(self._whole.read(features))

    def gather(self, columns: Positions, threads: int = 1) -> Floats:
        return np.asfortranarray(self._means(self._whole.gather(columns, threads)))

    def read_width(self, wish: int) -> int:
        return self._whole.read_width(min(wish, max(2**20 // self._whole.n_samples, 256)))
