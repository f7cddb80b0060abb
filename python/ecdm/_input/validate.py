"""The two ways in for data: blocks that share their samples, and groups that share features."""

from collections.abc import Collection
from typing import Any, NamedTuple

from .._base.errors import DegenerateDataError
from .._base.options import ReadOptions, one_or_each
from .._base.types import Align, Axis, Data
from .._base.warnings import ShapeWarning, warn
from .._tables.arrays import Order
from .._tables.chunks import dense
from .._tables.containers import MIN_SAMPLES, as_table, check_shape
from .._tables.prepared import prepared
from .._tables.tables import Table
from .align import Shared, check_sizes, match, warn_if_paired
from .covariates import Covariates, CovariateTables, Grouping, LabelTable
from .distances import looks_like_distances
from .gram import Gram
from .orientation import warn_if_transposed
from .sources import GramInput, Source, needs_data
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
) -> Inputs:
    """Validate and match blocks of features that were measured on the same samples.

    Blocks of higher rank are flattened in C order; but those named in ``flatten`` or ``traits`` in
    the order of memory, which spares a copy. A trait is never filled if it has one column.
    """
    blocks = _sources(arguments, options.axis, {*flatten, *traits}, takes_labels=True)
    each, may_be_trait = options.for_each(len(blocks)), [name in traits for name in arguments]
    if covariates is subjects is groups is None:
        blocks, _ = _matched(blocks, "samples", options.align, min_samples)
        return Inputs(list(map(_prepared, blocks, each, may_be_trait)))
    n, count = blocks[0].n_samples, len(blocks)
    given = {"groups": groups, "subjects": subjects}
    labels = {name: LabelTable(c, name, n) for name, c in given.items() if c is not None}
    sheet = None if covariates is None else CovariateTables(covariates, n, options.axis in (1, -1))
    blocks += [*(column.table for column in labels.values()), *(sheet.tables if sheet else ())]
    every, _ = _matched(blocks, "samples", options.align, MIN_SAMPLES)

    rest = (table for table in every[count:] if isinstance(table, Table))
    groupings = {name: column.grouping(next(rest)) for name, column in labels.items()}
    return Inputs(
        list(map(_prepared, every[:count], each, may_be_trait)),
        sheet.encoded(list(rest), every[0].n_samples) if sheet else None,
        **groupings,
    )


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
    groups, align, is_doubtful = _sources(arguments, options.axis), options.align, False
    _check_same_layout(arguments, options.axis)
    if paired:
        has_samples = any(group.samples.values is not None for group in groups)
        has_features = any(group.features.values is not None for group in groups)
        is_half_labelled = align == "labels" and has_samples != has_features  # Enough for a join.
        of_samples = None if is_half_labelled and has_features else align
        align = None if is_half_labelled and has_samples else align
        groups, is_doubtful = _matched(groups, "samples", of_samples, min_samples)
    groups, is_doubtful = _matched(groups, "features", align, min_samples, is_doubtful)
    if if_paired and align != "position" and not is_doubtful:
        warn_if_paired(groups, if_paired)
    tables = [group for group in groups if isinstance(group, Table)]
    return [*prepared(tables, options)] if len(tables) == len(groups) else groups


def levels_in(labels: Data) -> list[Any]:
    """Return the levels of a column of labels, in the order in which every function takes them."""
    column = LabelTable(labels, "labels", len(labels))
    return column.grouping(column.table).levels


def _check_same_layout(arguments: dict[str, Data], axis: Axis) -> None:
    """Raise if groups of higher rank would be flattened to different features."""
    layouts = {}
    for k, (name, data) in enumerate(arguments.items()):
        if len(shape := list(getattr(data, "shape", ()))) > 2:
            del shape[(axis[k] if isinstance(axis, tuple) else axis) or 0]
            layouts[tuple(shape)] = name
    if len(layouts) > 1:
        found = " and ".join(f"{shape} in {name}" for shape, name in layouts.items())
        raise ValueError(f"the groups' samples must have one shape, but have {found}")


def with_means(groups: list[Source]) -> list[Table]:
    """Return groups whose means are to be compared, which a `Gram` has lost."""
    return [needs_data(group, "centring has removed its mean") for group in groups]


def _sources(
    arguments: dict[str, Data],
    axis: Axis,
    flatten: Collection[str] = (),
    takes_labels: bool = False,
) -> list[Source]:
    axes = axis if isinstance(axis, tuple) else (axis,) * len(arguments)
    if len(axes) != len(arguments):
        raise one_or_each("axis", len(arguments))
    sources: list[Source] = []
    for (name, data), own_axis in zip(arguments.items(), axes, strict=True):
        if isinstance(data, Gram):
            sources.append(GramInput(data, name))
            continue
        order: Order = "K" if name in flatten else "C"
        trait = as_trait(data, name) if takes_labels else None
        table = trait or as_table(data, name, own_axis, flatten=order)
        if takes_labels and table.flags.is_transposed and table.n_samples == 1:  # It is a trait.
            table = as_table(data, name, 0, flatten=order)
        if own_axis is None and table.n_samples == table.n_features and trait is None:
            _warn_if_distances(table)
        sources.append(table)
    return sources


def _warn_if_distances(table: Table) -> None:
    size = min(table.n_samples, 32)
    if size and looks_like_distances(dense(table.read(slice(size))[:size])):
        warn(
            f"{table.name} is square and symmetric or triangular, but its columns are taken as "
            f"features. If it holds distances, pass ecdm.Gram.from_distances({table.name}); if a "
            f"kernel, ecdm.Gram({table.name}); and if neither, axis=0",
            ShapeWarning,
        )


def _matched(
    sources: list[Source], shared: Shared, align: Align, min_samples: int, is_doubtful: bool = False
) -> tuple[list[Source], bool]:
    """Check the shapes and labels, join if asked, and say whether the axes are in doubt."""
    for source in sources:
        is_short = shared == "samples" and source.n_samples < min_samples
        if is_short and any(o.n_samples == source.n_features for o in sources if o is not source):
            check_sizes(sources, shared)  # Its error says which axis would match them.
        check_shape(source, min_samples, may_be_transposed=shared == "samples")
    if align != "labels":
        check_sizes(sources, shared)
    # Labels on the wrong axis would differ too, and one warning has said why.
    is_doubtful = is_doubtful or warn_if_transposed(sources, shared)
    sources = match(sources, shared, align or ("position" if is_doubtful else None))
    if sources[0].n_samples < min_samples:
        raise DegenerateDataError(
            f"the inputs share {sources[0].n_samples} samples, but need at least {min_samples}"
        )
    return sources, is_doubtful


def _prepared(source: Source, options: ReadOptions, may_be_trait: bool) -> Source:
    """Apply ``missing`` and ``scale`` to a block whose samples are settled."""
    if isinstance(source, GramInput):
        if options.scale:
            raise TypeError(
                f"{source.name} is a Gram, whose features can no longer be scaled; give scale=True "
                "to ecdm.gram for each block instead"
            )
        return source
    if may_be_trait and source.n_features == 1:
        source.flags = source.flags._replace(is_trait=True)
    if source.flags.is_trait:  # The indicators of several levels keep their weights too.
        options = options._replace(missing="raise", scale=options.scale and source.n_features == 1)
    return prepared([source], options)[0]
