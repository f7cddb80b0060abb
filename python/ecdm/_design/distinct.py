"""Reading data with each sample counted once, for the estimators that take no design.

With more features than samples, the product of a sample with its copy is far larger than any other,
and would pass for a strong component.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._base.options import ReadOptions
from .._base.types import Positions
from .._input.sources import Source, width
from .._matrices.centred_gram import CentredGram
from .._matrices.groups import Groups, read_groups
from .._matrices.read import read_blocks
from .copies import distinct_samples
from .dependence import is_wide


class DistinctSamples(NamedTuple):
    """Blocks with the first of each sample's exact copies."""

    blocks: Sequence[Source]
    centred_grams: Sequence[CentredGram]
    rows: slice | Positions  # Which of the given rows were kept.


def is_sensitive_to_copies(source: Source) -> bool:
    """Say whether a block has so many features that one copy could change an estimate."""
    return is_wide(source) and width(source) >= source.n_samples


def read_distinct_samples(
    blocks: Sequence[Source], options: ReadOptions, estimator: str | None
) -> DistinctSamples:
    """Return `read_blocks` without the later copies of any sample, which a warning names."""
    centred_grams = read_blocks(blocks, options, estimator)
    for block, centred in zip(blocks, centred_grams, strict=True):
        if not is_sensitive_to_copies(block):
            continue
        others = [other for other in centred_grams if other is not centred]
        found = distinct_samples([block], centred, others)
        if found is not None:
            rows = found[1].firsts
            kept = [own.select(rows) for own in blocks]
            return DistinctSamples(kept, read_blocks(kept, options, estimator), rows)
    return DistinctSamples(blocks, centred_grams, slice(None))


def read_for_estimator(
    blocks: Sequence[Source],
    options: ReadOptions,
    estimator: str | None,
    default: str | None = None,
) -> DistinctSamples:
    """Count copies once by default. An estimator that was named is its formula on all the rows."""
    if estimator is None:
        return read_distinct_samples(blocks, options, default)
    return DistinctSamples(blocks, read_blocks(blocks, options, estimator), slice(None))


def read_distinct_groups(
    groups: Sequence[Source], options: ReadOptions
) -> tuple[Sequence[Source], Groups]:
    """Return the groups without the later copies of any sample, and `read_groups` of those."""
    read = read_groups(groups, options)
    if any(map(is_sensitive_to_copies, groups)):
        found = distinct_samples(groups, read.pooled)
        if found is not None:
            return found[0], read_groups(found[0], options)
    return groups, read
