"""The warning for blocks from which something has been regressed out beforehand.

The residual rows of both blocks then share one dependence, which a test takes for a relation.
It shows as a direction, beyond the mean, that neither block's Gram matrix has.
"""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.messages import Message, Remedy, plural
from .._base.options import ReadOptions
from .._base.threads import interruptibly
from .._base.types import Floats
from .._base.warnings import AccuracyWarning, warn
from .._forms.form import Form
from .._forms.wide import Wide
from .._input.sources import Source, width
from .._tables.chunks import dense, shifted
from .._tables.tables import Table
from .design import Design

# A removed direction's eigenvalue is below this share of the next one; noise has no such gap.
_GAP = 1e-4


def rank_tolerance(n: int, n_features: float, options: ReadOptions) -> float:
    """Return the share of the mean eigenvalue below which one may have been regressed out.

    It allows for data that was then rounded, and is zero if there are too few features to tell.
    """
    return 0.0 if n_features < n else 1e-5 if options.is_single(n) else 1e-7


def check_not_residualised(
    blocks: Sequence[Form], sources: Sequence[Source], design: Design
) -> None:
    """Warn if the blocks are rank-deficient alike, unless repeats or few features explain it."""
    wide, options = [block for block in blocks if isinstance(block, Wide)], blocks[0].options
    share = rank_tolerance(design.n, sum(map(width, sources)), options)
    if len(wide) < 2 or share == 0 or design.is_within or not all(block.squares for block in wide):
        return
    if any(source.n_features is None for source in sources):
        return
    matrices = [(block.u, block.excess) for block in wide]
    if not _core.may_be_rank_deficient(matrices, design.projection, share, options.threads):
        return

    grams = [_unit_gram(block, design) for block in wide]
    total, least = np.sum(grams, axis=0), share * len(wide) / design.degrees
    values = interruptibly(np.linalg.eigvalsh, total)
    if values[0] < -least:  # Such a kernel has no features that anything was regressed out of.
        return
    rank = int((values > least).sum())
    deficiency = _distinct_samples(total, least) - design.rank - rank
    if deficiency <= 0 or deficiency > rank or _has_few_features(sources, rank):
        return
    if values[-rank - 1] > _GAP * values[-rank]:
        return
    # Blocks of low rank that have nothing to do with each other add their ranks.
    spectra = (interruptibly(np.linalg.eigvalsh, gram) for gram in grams)
    if sum(int((own > least).sum()) for own in spectra) > rank:
        warn(
            Message(
                f"{', '.join(block.name for block in wide)} are rank-deficient in the same "
                f"{plural(deficiency, 'direction')} among the samples, as if batches or "
                "covariates had been regressed out or centred. That makes unrelated blocks look "
                "related; pass them as ",
                Remedy("covariates", "covariates="),
                " instead, with either the original data or these residuals",
            ),
            AccuracyWarning,
        )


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
