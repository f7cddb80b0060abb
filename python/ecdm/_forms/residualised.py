"""The warning for blocks from which something has been regressed out beforehand.

The residual rows of both blocks then share one dependence, which a test takes for a relation.
It shows as a direction, beyond the mean, that neither block's Gram matrix has.
"""

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.messages import Message, Remedy, plural
from .._base.threads import interruptibly
from .._base.types import Floats
from .._base.warnings import AccuracyWarning, warn
from .._input.tables import Table, dense, shifted
from .form import Form
from .gram import Source
from .spectrum import is_definite
from .wide import Wide

# A lacking direction's eigenvalue is below this share of the next one; noise has no such gap.
_GAP = 1e-4


def check_not_residualised(blocks: Sequence[Form], sources: Sequence[Source]) -> None:
    """Warn if the blocks all lack one direction, and neither repeats nor low rank explain it."""
    wide = [block for block in blocks if isinstance(block, Wide)]
    n = blocks[0].n
    if (
        len(wide) < 2
        or sum(source.n_features for source in sources) < n
        or not all(block.squares for block in wide)
    ):
        return
    covariates = wide[0].covariates
    if covariates is not None and covariates.subjects is not None:  # Their blocks are not kept.
        return
    basis = np.full((1, n), n**-0.5) if covariates is None else covariates.basis
    total = _unit_sum(wide, basis)
    least = _core.LACKING_SHARE * len(wide) / (n - len(basis))
    if blocks[0].run.precision == "single":  # Its rounding would fill a lacking direction in.
        least *= 100
    filled = total + basis.T @ basis
    filled.flat[:: n + 1] -= least
    if is_definite(filled):
        return

    values = interruptibly(np.linalg.eigvalsh, total)
    rank = int((values > least).sum())
    lacking = _distinct_samples(total, least) - len(basis) - rank
    if lacking <= 0 or lacking > rank or _has_few_features(sources, rank):
        return
    if values[-rank - 1] > _GAP * values[-rank]:
        return
    # Blocks of low rank that have nothing to do with each other add their ranks.
    spectra = (interruptibly(np.linalg.eigvalsh, _unit_sum([block], basis)) for block in wide)
    if sum(int((own > least).sum()) for own in spectra) > rank:
        warn(
            Message(
                f"{', '.join(block.name for block in wide)} lack the same "
                f"{plural(lacking, 'direction')} among the samples, as if batches or "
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


def _unit_sum(blocks: Sequence[Wide], basis: Floats) -> Floats:
    """Return the sum of the blocks' centred Gram matrices, each scaled to a trace of 1."""
    total = np.zeros_like(blocks[0].u_centred)
    kept = 1 - np.einsum("kn,kn->n", basis, basis)
    for block in blocks:
        scale = 1 / (block.excess @ kept)
        total += scale * block.u_centred
        total.flat[:: block.n + 1] += scale * block.excess
    _core.residualise(total, basis, blocks[0].run.threads)
    return total


def _distinct_samples(gram: Floats, least: float) -> int:
    norms = gram.diagonal()
    return sum(
        not (norms[i] + norms[:i] - 2 * gram[i, :i] <= 2 * least).any() for i in range(len(gram))
    )
