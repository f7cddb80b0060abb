"""A table's features, once its samples are known: which they are, and what the sets call them."""

import warnings
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.messages import Message, Option
from .._base.types import Positions
from .._tables.genotypes import Genotypes
from .._tables.labels import examples, spelling_cause
from ._annotation import Lines, copies, unlike_features
from ._files import File
from ._match import FEATURES, AmbiguousError, best_match, in_any_case
from ._names import Names
from ._selection import AXES, Selection
from ._sets import Sets, SetsFile


class Naming(NamedTuple):
    """The row or column that names the features, and the names that each member stands for."""

    names: Names | None = None
    sets: Sets | None = None
    labels: dict[str, list[str]] | None = None  # None if the members are positions.
    notes: tuple[str, ...] = ()


def _default(samples: Selection) -> Names | None:
    if samples.axis == 0:
        return samples.header
    return samples.table.default(0)


def find_naming(samples: Selection, sets: SetsFile | None, title: str | None) -> Naming:
    """Return the names that the user has chosen, or that match most of the sets' members."""
    file = samples.table.file
    taken = set(samples.indices.tolist())
    found = [
        one
        for one in samples.table.names
        if one.axis != samples.axis and one.place not in taken
        if one.axis == 0 or not one.may_be_data or one is samples.header
    ]
    if title is not None:
        titles = examples([one.title for one in found], 20)
        found = [one for one in found if one.title == title]
        if not found:
            problem = f" is none of the columns that could name the features: {titles}"
            raise file.error(Message(Option("feature_column", title), problem))
    if sets is None or not found:
        return Naming(found[0] if title else None, sets and sets.read(None, None))
    found = [one for one in found if one.first_number is None] or found
    try:
        matches = [m for column in sets.columns if (m := best_match(found, [column], FEATURES))]
    except AmbiguousError as error:
        raise file.error(error.args[0]) from None
    if not matches:
        raise _no_member_found(file, found, sets.read(None, None))
    match = max(matches, key=lambda one: one.shared * (1 + one.theirs.is_default))
    labels: dict[str, dict[str, None]] = {}
    for a, b in match.pairs:
        labels.setdefault(match.theirs.labels[b], {})[match.ours.labels[a]] = None
    case = ", without regard to letter case" * (match.spelling is in_any_case)
    note = f"the sets match its {repr(match.ours.title) if match.ours.title else 'names'}{case}"
    if case or not match.ours.is_default:
        notes: tuple[str, ...] = (note,)
    else:
        notes = ()
    read = sets.read(match.theirs, labels.__contains__)
    return Naming(
        match.ours, read, {member: list(names) for member, names in labels.items()}, notes
    )


def _no_member_found(file: File, candidates: list[Names], sets: Sets) -> ValueError:
    members = list(dict.fromkeys(chain.from_iterable(sets.members.values())))
    shown = [one for one in candidates if not one.may_be_data][:4] or candidates[:4]
    causes = filter(None, (spelling_cause(members[:2000], one.labels) for one in shown))
    return file.error(
        Message(
            f"no set matches any of its features: the sets hold {examples(members, 3)}, and it has "
            f"{' and '.join(examples(one.labels, 3) for one in shown)}; ",
            next(causes, "check that both use the same kind of ID"),
            ", or name their column with ",
            Option("feature_column"),
        )
    )


def sets_among(
    file: File, naming: Naming, features: pd.Index
) -> tuple[dict[str, list[Any]] | None, list[str]]:
    """Return the sets as labels of the data, and say which members it lacks."""
    if naming.sets is None:
        return None, []
    every = dict.fromkeys(chain.from_iterable(naming.sets.members.values()))
    known: dict[str, list[Any]]
    if naming.labels is None:
        known = {m: [int(m)] if m.isdecimal() and int(m) < len(features) else [] for m in every}
    else:
        kept = set(features.tolist())
        known = {m: [name for name in naming.labels.get(m, ()) if name in kept] for m in every}
    unknown = [member for member in every if not known[member]]
    if len(unknown) == len(every):
        raise file.error(f"no set matches any of its features: the sets hold {examples(every, 3)}")
    found = {
        name: list(chain.from_iterable(map(known.__getitem__, members)))
        for name, members in naming.sets.members.items()
    }
    counted = f"{len(unknown):,} of the sets' {len(every):,} members"
    return found, [f"{counted}, which the table lacks: {examples(unknown, 3)}"] * bool(unknown)


def _features_of(samples: Selection) -> Positions:
    """Return the would-be features, less those that describe the samples."""
    table = samples.table
    names = _default(samples)
    features = samples.features
    if not (names and len(samples.indices) and isinstance(table.cells.values, np.ndarray)):
        return features
    # A small table, such as one of clinical measurements, may well be part of the sheet.
    is_large = len({names.labels[k] for k in features[:1000]}.difference(samples.described)) > 4
    sheet = {}
    for title in (*samples.used, *samples.described * is_large):
        column = samples.frame[title]
        if column.dtype.kind not in "biuf":
            column = pd.Series(pd.factorize(column)[0])
        sheet[title] = column.to_numpy(float, na_value=np.nan)
    lines = Lines(table, 1 - samples.axis, features, samples.indices, sheet)
    if table.may_have_annotation:
        unlike = unlike_features(lines)
    else:
        unlike = []
    return np.setdiff1d(features, [*copies(lines), *unlike], assume_unique=True)


def data_of(samples: Selection, naming: Names | None) -> tuple[Any, list[str]]:
    """Return the samples in rows, with their labels, and say what else the file held."""
    table = samples.table
    ids = samples.ids
    default = _default(samples)
    naming = naming or default
    features = _features_of(samples)
    if len(samples.indices) == 0 or len(features) == 0:
        kind = "feature" if len(samples.indices) else "sample"
        raise table.file.error("; left out ".join([f"no {kind} is left", *samples.left_out]))
    columns = index = None
    if naming:
        labels = np.array(naming.labels, dtype=object)
        if default and naming is not default:
            labels = np.where(labels == "", np.array(default.labels, dtype=object), labels)
        columns = pd.Index(labels[features])
    if samples.frame is not None and samples.frame.index.dtype.kind != "i":
        index = samples.frame.index
    elif ids is not None:
        index = pd.Index([ids.labels[k] for k in samples.indices], name=ids.title or None)
    indices = np.sort(samples.indices)
    if samples.axis:
        values = table.cells.take(features, indices).T
    else:
        values = table.cells.take(indices, features)
    if (indices != samples.indices).any():  # The order of another table.
        values = values[np.searchsorted(indices, samples.indices)]
    return _labelled(values, index, columns), _unused(samples, features, naming)


def _unused(samples: Selection, features: Positions, naming: Names | None) -> list[str]:
    """Name the rows, and the columns, that are neither data nor its labels."""
    table = samples.table
    said = []
    for axis, header in enumerate((table.default(0), samples.header)):
        used = (one for one in (samples.ids, naming, samples.header) if one and one.axis != axis)
        is_unused = np.ones(table.cells.shape[axis], dtype=bool)
        is_unused[samples.found if axis == samples.axis else features] = False
        is_unused[[one.place for one in used if one.place is not None]] = False
        indices = np.flatnonzero(is_unused)[:20].tolist()
        names = [n for k in indices if (n := header.labels[k] if header else k + 1) != ""]
        if names:
            said.append(f"the {AXES[axis]} {examples(names, 8)}")
    return said


def _labelled(values: Any, index: pd.Index | None, columns: pd.Index | None) -> Any:
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values, index, columns, copy=False)
    if isinstance(values, Genotypes):
        values.index = values.index if index is None else index
        return values
    import anndata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Genes' names may repeat.
        return anndata.AnnData(values, pd.DataFrame(index=index), pd.DataFrame(index=columns))
