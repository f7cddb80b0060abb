"""Choose between the n x n Gram matrix and p x p products."""

from collections.abc import Sequence

from .._base.options import MAX_CELLS, ReadOptions
from .._input.sources import Source, products, width
from .._passes.passes import multiply_together
from .._tables.tables import Table
from .centred_gram import CentredGram
from .tall import Tall, multiply_features
from .wide import Wide

# Up to this many samples, an n x n matrix takes at most 32 MiB.
SMALL_MATRIX = 2048
# Up to this many, it costs less than the steps in Python that tall data takes.
_ALWAYS_WIDE = 256
# Data is tall from so many samples for each feature: in general, and for ECDM's loop over pairs.
_TALL, _TALL_FOR_PAIRS = 3, 8
# The same for a count of components. With fewer, four near copies of a sample could pass for one,
# and it takes the n x n matrix to find those.
_TALL_FOR_COUNTS = 16


def is_tall(n: int, p: float, sources: Sequence[Source], *, loops_over_pairs: bool = False) -> bool:
    """Say whether n samples of p features are better held as they are than as a Gram matrix.

    The Gram matrix takes n^2 p flops, and the features' products a few times n p^2. But ECDM visits
    every pair of samples either way, so for it only memory counts.
    """
    tables = [source for source in sources if isinstance(source, Table)]
    if n <= _ALWAYS_WIDE or len(tables) < len(sources):
        return False
    if n * n > MAX_CELLS:
        return True
    if any(table.flags.is_remote for table in tables):
        return False
    if loops_over_pairs:
        return n > SMALL_MATRIX and _TALL_FOR_PAIRS * p <= n
    return _TALL * p <= n


def as_tall(blocks: Sequence[Source], estimator: str, rank: float | None = None) -> list[Table]:
    """Return blocks that share their samples if they are to be held tall, and else none.

    ``rank`` is that of the largest matrix to be held, if it is more than their features.
    """
    n = blocks[0].n_samples
    p = rank or sum(map(width, blocks))
    tall = is_tall(n, p, blocks, loops_over_pairs=estimator == "ecdm")
    if tall:
        return [block for block in blocks if isinstance(block, Table)]
    return []


def is_tall_for_counts(blocks: Sequence[Source]) -> bool:
    """Say whether components or axes are counted with no n x n matrix."""
    n = blocks[0].n_samples
    p = max(map(width, blocks))
    return _TALL_FOR_COUNTS * p <= n and bool(as_tall(blocks, "u"))


def read_blocks(
    blocks: Sequence[Source], options: ReadOptions, estimator: str | None
) -> Sequence[CentredGram]:
    """Read blocks that share their samples, all wide or all tall. No estimator may mean ECDM."""
    tables = as_tall(blocks, estimator or "ecdm")
    if tables:
        return multiply_features([Tall(table, options) for table in tables])
    multiply_together(blocks, options)
    return [Wide(products(block, options), block.name, options) for block in blocks]


def read_like(centred: CentredGram, table: Table) -> CentredGram:
    """Read one more block, in the form of another."""
    options = centred.options
    if isinstance(centred, Tall):
        return Tall(table, options)
    return Wide(products(table, options), table.name, options)
