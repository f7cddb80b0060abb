"""The two ways in for data: blocks that share their samples, and groups that share features."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, plural
from .._base.options import ReadOptions, one_or_each
from .._base.types import Align, Axis, Data
from .._base.warnings import ECDMWarning, warn
from .._passes.missing import empty_samples
from .._tables.arrays import Order
from .._tables.containers import MIN_SAMPLES, as_table, check_shape
from .._tables.labels import Labels, examples
from .._tables.prepared import prepared
from .._tables.tables import Table
from .align import Shared, check_sizes, check_unpaired, match
from .covariates import Covariates, CovariateTables, Grouping, LabelTable
from .distances import check_not_distances
from .gram import Gram, GramInput
from .orientation import check_orientation
from .sources import Source, covariates_of_kernels, needs_data
from .traits import as_trait


class Inputs(NamedTuple):
    """Blocks and what describes their samples, all with the same samples in the same order."""

    blocks: list[Source]
    covariates: Covariates | None = None
    subjects: Grouping | None = None
    groups: Grouping | None = None


def as_blocks(
    arguments: dict[str, Data],
    options: ReadOptions,
    *,
    flatten: Collection[str] = (),
    traits: Collection[str] = (),
    covariates: Data = None,
    subjects: Data = None,
    groups: Data = None,
    min_samples: int = MIN_SAMPLES,
    keeps_feature_order: bool = False,
) -> Inputs:
    """Validate and match blocks of features that were measured on the same samples.

    Blocks of higher rank are flattened in C order; but those named in ``flatten`` or ``traits`` in
    the order of memory, which spares a copy, unless ``keeps_feature_order``. A trait is never
    filled if it has one column.
    """
    if keeps_feature_order:
        in_any_order = set()
    else:
        in_any_order = {*flatten, *traits}
    blocks = _sources(arguments, options.axis, in_any_order, takes_labels=True)
    for name, block in zip(arguments, blocks, strict=True):
        if name in traits and isinstance(block, Table) and block.n_features == 1:
            block.flags = block.flags._replace(is_trait=True)
    n = blocks[0].n_samples
    count = len(blocks)
    given = {"groups": groups, "subjects": subjects}
    labels = {name: LabelTable(c, name, n) for name, c in given.items() if c is not None}
    if covariates is None:
        sheet = None
    else:
        sheet = CovariateTables(covariates, n, options.axis in (1, -1))
    blocks += [*(column.table for column in labels.values()), *(sheet.tables if sheet else ())]
    every = _matched(blocks, "samples", options.align, min_samples)
    every = _without_empty_samples(every, options, min_samples)

    blocks = list(map(_prepared, every[:count], options.for_each(count)))
    rest = (table for table in every[count:] if isinstance(table, Table))
    groupings = {name: column.grouping(next(rest)) for name, column in labels.items()}
    if sheet is None:
        return Inputs(blocks, covariates_of_kernels(blocks), **groupings)
    return Inputs(blocks, sheet.encoded(list(rest), every[0].n_samples), **groupings)


def as_groups(
    arguments: dict[str, Data],
    options: ReadOptions,
    min_samples: int = MIN_SAMPLES,
    *,
    paired: bool = False,
    if_paired: str | None = None,
) -> list[Source]:
    """Validate and match groups of samples that have the same features, or pairs of samples.

    ``if_paired`` is the advice for independent groups that seem to hold the same subjects.
    """
    if isinstance(options.scale, tuple):
        raise TypeError("scale must be True or False here, since groups are scaled together")
    groups = _sources(arguments, options.axis)
    align = options.align
    _check_same_layout(arguments, options.axis)
    if paired:
        has_samples = any(group.samples.values is not None for group in groups)
        has_features = any(group.features.values is not None for group in groups)
        is_half_labelled = align == "labels" and has_samples != has_features  # Enough for a join.
        of_samples = None if is_half_labelled and has_features else align
        if is_half_labelled and has_samples:
            align = None
        groups = _matched(groups, "samples", of_samples, min_samples)
        groups = match(groups, "features", align)
        groups = _without_empty_samples(groups, options, min_samples)
    else:
        groups = _matched(groups, "features", align, min_samples)
        groups = [_without_empty_samples([one], options, min_samples)[0] for one in groups]
    if if_paired and align != "position":
        check_unpaired(groups, if_paired)
    tables = [group for group in groups if isinstance(group, Table)]
    if len(tables) == len(groups):
        return [*prepared(tables, options)]
    return groups


def levels_in(labels: Data) -> list[Any]:
    """Return the levels of a column of labels, in the order in which every function takes them."""
    column = LabelTable(labels, "labels", len(labels))
    return column.grouping(column.table).levels


def _check_same_layout(arguments: dict[str, Data], axis: Axis) -> None:
    """Raise if groups of higher rank would be flattened to different features."""
    layouts = {}
    for k, (name, data) in enumerate(arguments.items()):
        shape = list(getattr(data, "shape", ()))
        if len(shape) > 2:
            del shape[(axis[k] if isinstance(axis, tuple) else axis) or 0]
            layouts[tuple(shape)] = name
    if len(layouts) > 1:
        found = " and ".join(f"{shape} in {name}" for shape, name in layouts.items())
        raise ValueError(f"the groups' samples must have one shape, but have {found}")


def with_means(groups: Sequence[Source]) -> list[Table]:
    """Return groups whose means are to be compared, which a `Gram` has lost."""
    return [needs_data(group, "centring has removed its mean") for group in groups]


def _sources(
    arguments: dict[str, Data],
    axis: Axis,
    flatten: Collection[str] = (),
    takes_labels: bool = False,
) -> list[Source]:
    if isinstance(axis, tuple):
        axes: tuple[int | None, ...] = axis
    else:
        axes = (axis,) * len(arguments)
    if len(axes) != len(arguments):
        raise one_or_each("axis", len(arguments))
    sources: list[Source] = []
    for (name, data), own_axis in zip(arguments.items(), axes, strict=True):
        if isinstance(data, Gram):
            sources.append(GramInput(data, name))
            continue
        order: Order = "K" if name in flatten else "C"
        if takes_labels:
            trait = as_trait(data, name)
        else:
            trait = None
        table = trait or as_table(data, name, own_axis, flatten=order)
        if takes_labels and table.flags.is_transposed and table.n_samples == 1:  # It is a trait.
            table = as_table(data, name, 0, flatten=order)
        if own_axis is None and table.n_samples == table.n_features and trait is None:
            check_not_distances(table)
        sources.append(table)
    return sources


def _matched(sources: list[Source], shared: Shared, align: Align, min_samples: int) -> list[Source]:
    """Check the shapes and labels, and match the samples or the features."""
    for source in sources:
        is_short = shared == "samples" and source.n_samples < min_samples
        if is_short and any(o.n_samples == source.n_features for o in sources if o is not source):
            check_sizes(sources, shared)  # Its error says which axis would match them.
        check_shape(source, min_samples, may_be_transposed=shared == "samples")
    if align != "labels" and not any(getattr(one, shared).are_real for one in sources):
        check_sizes(sources, shared)
    check_orientation(sources, shared)
    sources = match(sources, shared, align)
    if sources[0].n_samples < min_samples:
        raise DegenerateDataError(
            f"the inputs share {sources[0].n_samples} samples, but need at least {min_samples}"
        )
    return sources


def _without_empty_samples(
    sources: list[Source], options: ReadOptions, min_samples: int
) -> list[Source]:
    """Leave out of matched inputs each sample that ``missing="mean"`` would make up entirely."""
    if options.missing != "mean":
        return sources
    is_kept = np.ones(sources[0].n_samples, dtype=bool)
    for table in sources:
        if not isinstance(table, Table) or table.flags.is_trait:
            continue
        empty = empty_samples(table)
        is_kept[empty] = False
        if is_kept.sum() < min_samples:
            problem = f" has values for too few samples: at least {min_samples} need some"
            raise DegenerateDataError(Message(Argument(table.name), problem))
        if len(empty):
            if table.samples.values is None:
                names = empty.tolist()
            else:
                names = table.samples.take(empty).as_list()
            words = f"left out {plural(len(empty), 'sample')} with no value in "
            warn(Message(words, Argument(table.name), f": {examples(names)}"), ECDMWarning)
    if is_kept.all():
        return sources
    rows = np.flatnonzero(is_kept)
    kept = [source.select(rows=rows) for source in sources]
    for source in kept:
        if source.samples.values is None:  # So that a result or a `Gram` says which rows it has.
            source.samples = Labels(rows)
    return kept


def _prepared(source: Source, options: ReadOptions) -> Source:
    """Apply ``missing`` and ``scale`` to a block whose samples are settled."""
    if isinstance(source, GramInput):
        if options.scale:
            raise TypeError(
                f"{source.name} is a Gram, whose features can no longer be scaled; give scale=True "
                "to ecdm.gram for each block instead"
            )
        return source
    if source.flags.is_trait:  # The indicators of several levels keep their weights too.
        options = options._replace(missing="raise", scale=options.scale and source.n_features == 1)
    return prepared([source], options)[0]
