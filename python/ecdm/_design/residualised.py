"""Blocks from which something has been regressed out beforehand.

The residual rows of both blocks then share one dependence, which a test takes for a relation.
It shows as directions, beyond the mean, that neither block's Gram matrix has. Those span what was
regressed out, so they serve as the covariates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._base.linalg import interruptibly
from .._base.messages import Argument, Message, plural
from .._base.options import ReadOptions
from .._base.types import Floats, Positions
from .._base.warnings import ECDMWarning, warn
from .._input.covariates import Covariates, covariates_spanning
from .._input.sources import Source, width
from .._matrices.centred_gram import CentredGram
from .._matrices.read import SMALL_MATRIX
from .._matrices.wide import Wide
from .._tables.chunks import dense, shifted
from .._tables.tables import Table
from .adjusted import Adjusted
from .design import Design
from .plan import Plan

# A removed direction's eigenvalue is below this share of the next one; noise has no such gap.
_GAP = 1e-4
# Regressing k columns out beforehand adds about k / n to RV, which with more samples is negligible.
MOST_TO_CHECK = 512


def rank_tolerance(n: int, n_features: float, options: ReadOptions) -> float:
    """Return the share of the mean eigenvalue below which one may have been regressed out.

    It allows for data that was then rounded, and is zero if there are too few features to tell.
    """
    if n_features < n:
        return 0.0
    if options.is_single(n):
        return 1e-5
    return 1e-7


def with_removed_covariates(
    plan: Plan, blocks: Sequence[CentredGram], sources: Sequence[Source] | None = None
) -> Plan | None:
    """Return the plan that allows for what was regressed out of its blocks, if anything was."""
    design = plan.design
    if design.allows_for_removed:
        return None
    directions = _removed_directions(blocks, sources or plan.blocks, design)
    if directions is None:
        return None
    warn(
        Message(
            Argument(blocks[0].name),
            " and ",
            Argument(blocks[1].name),
            f" lack the same {plural(directions.shape[1], 'direction')} among the samples, as if "
            "batches or covariates had been regressed out, so those were taken as covariates",
        ),
        ECDMWarning,
    )
    covariates = covariates_spanning(directions, "what was regressed out")
    if isinstance(design, Adjusted):
        given = design.covariates
        strata = np.unique([given.strata, covariates.strata], axis=1, return_inverse=True)[1]
        covariates = Covariates([*given.terms, *covariates.terms], strata.ravel())
    adjusted = Adjusted(covariates, design.subjects)
    adjusted.allows_for_removed = True
    return replace(plan, design=adjusted)


def with_covariates_removed_from(plan: Plan, y: Table, columns: Positions) -> Plan | None:
    """Return `with_removed_covariates` from some columns of y, if it has no Gram matrix."""
    design = plan.design
    options = plan.options.without_progress()
    x = plan.blocks[0]
    if design.is_within or design.n > SMALL_MATRIX:
        return None
    # Twice as many features as samples are enough to tell.
    some = y.select(columns=columns[:: max(len(columns) // (2 * design.n + 32), 1)])
    if not rank_tolerance(design.n, width(x) + some.n_features, options):
        return None
    centred_grams = [design.wide(block, options) for block in (x, some)]
    return with_removed_covariates(plan, centred_grams, [x, some])


def _removed_directions(
    blocks: Sequence[CentredGram], sources: Sequence[Source], design: Design
) -> Floats | None:
    """Return the blocks' shared null space, unless repeats or few features explain it."""
    wide = [block for block in blocks if isinstance(block, Wide)]
    options = blocks[0].options
    share = rank_tolerance(design.n, sum(map(width, sources)), options)
    if len(wide) < 2 or share == 0 or design.is_within or not all(block.squares for block in wide):
        return None
    if any(source.n_features is None for source in sources):
        return None
    matrices = [(block.u, block.excess) for block in wide]
    if not _core.may_be_rank_deficient(matrices, design.projection, share, options.threads):
        return None

    grams = [_unit_gram(block, design) for block in wide]
    total = np.sum(grams, axis=0)
    least = share * len(wide) / design.degrees
    values = interruptibly(np.linalg.eigvalsh, total)
    if values[0] < -least:  # Such a kernel has no features that anything was regressed out of.
        return None
    rank = int((values > least).sum())
    deficiency = _distinct_samples(total, least) - design.rank - rank
    if deficiency <= 0 or deficiency > rank or _has_few_features(sources, rank):
        return None
    if values[-rank - 1] > _GAP * values[-rank]:
        return None
    # Blocks of low rank that have nothing to do with each other add their ranks.
    spectra = (interruptibly(np.linalg.eigvalsh, gram) for gram in grams)
    if sum(int((own > least).sum()) for own in spectra) <= rank:
        return None
    # The design's own directions are moved off zero, so that the others come first.
    total += np.eye(design.n) - design.project(np.eye(design.n))
    vectors: Floats = interruptibly(np.linalg.eigh, total)[1]
    return vectors[:, : design.degrees - rank]


def _has_few_features(sources: Sequence[Source], rank: int) -> bool:
    """Say whether the blocks have no more features than that, once shared ones count once."""
    tables = [source for source in sources if isinstance(source, Table)]
    if len(tables) < len(sources) or sum(table.n_features for table in tables) > 16 * rank:
        return any(source.n_features == rank for source in sources)
    chunks = (dense(table.read(slice(None))) for table in tables)
    features = np.hstack([shifted(chunk, chunk[:1]) for chunk in chunks]).T
    return len({(feature + 0.0).tobytes() for feature in features if feature.any()}) <= rank


def _unit_gram(block: Wide, design: Design) -> Floats:
    """Return a block's R G R, scaled to a trace of 1."""
    gram = design.project(design.project(block.u + np.diag(block.excess)).T)
    unit: Floats = gram / gram.trace()
    return unit


def _distinct_samples(gram: Floats, least: float) -> int:
    norms = gram.diagonal()
    return sum(
        not (norms[i] + norms[:i] - 2 * gram[i, :i] <= 2 * least).any() for i in range(len(gram))
    )
