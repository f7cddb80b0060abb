"""From a subcommand's flags to its data, its trait and the library's options."""

import dataclasses
import importlib.util
import sys
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from ..io import Study
from . import checks, hints, replicates
from .library import (
    are_codes,
    as_text,
    check_compare,
    examples,
    levels_in,
    read_studies,
    summary_of,
)
from .messages import name_inputs, say
from .values import values_of


def load(
    arguments: Namespace, paths: list[str], flag: str | None = None
) -> tuple[list[Study], Any]:
    """Read the tables as the flags ask, and the column of ``flag`` or of ``--color``."""
    given = vars(arguments)
    kinds = arguments.transform or [None]
    if len(kinds) not in (1, len(paths)):
        if len(paths) == 1:
            tables = "is one table"
        else:
            tables = f"are {len(paths)} tables"
        raise ValueError(f"--transform names {len(kinds)} transforms, but there {tables}")
    # With no name, the sheet's only column is meant.
    if flag:
        trait = [given[flag]]
    else:
        trait = []
    subjects = list(filter(None, [subjects_of(arguments)]))
    categorical = given.get("categorical", [])
    labels = [*subjects, *categorical, *(trait if flag == "group" or given.get("levels") else [])]
    name_inputs(traits=flag or "")
    design = [*given.get("covariates", []), *subjects]
    studies = read_studies(arguments, paths, trait, design, labels, _shows_progress())
    for line in (line for study in studies for line in summary_of(study)):
        say("note", line)
    sheet, column = studies[0].samples, None
    if sheet is not None:
        sheet = sheet.astype(dict.fromkeys(categorical, "category"))
        if trait:
            column = sheet[trait[0] or sheet.columns.drop("FID", errors="ignore")[0]]
        else:
            column = None
    kinds = (kinds * len(paths))[: len(paths)]
    for k, study in enumerate(studies):
        others = [one.data for one in studies if one is not study]
        for other in (others or [None]) if kinds[k] == "logcpm" else ():
            checks.check_depth(study.data, paths[k], column, other)
    if sheet is not None and given.get("color"):
        column = sheet[arguments.color]
    return [
        dataclasses.replace(
            study, data=values_of(study.data, path, kind, arguments, column), samples=sheet
        )
        for study, path, kind in zip(studies, paths, kinds, strict=True)
    ], column


def subjects_of(arguments: Namespace) -> str | None:
    """Return the column of ``--subjects``, unless the samples were said to be independent."""
    name: str | None = vars(arguments).get("subjects")
    if name == "none":
        return None
    return name


class Contrast(NamedTuple):
    """The two levels of a trait."""

    reference: Any
    other: Any
    sign: int  # -1 if the library, which sorts the levels, has them the other way.

    def __str__(self) -> str:
        return f"up means higher in {self.other!r} than in the reference, {self.reference!r}"


def levels_of(trait: Any, reference: str | None) -> list[Any]:
    """Return a trait's levels, with the reference first."""
    levels = levels_in(trait)
    if reference is not None and reference not in map(as_text, levels):
        raise ValueError(
            f"--reference: {trait.name!r} has no level {reference!r}; it has {examples(levels, 20)}"
        )
    return sorted(levels, key=lambda level: as_text(level) != reference)


def contrast_of(trait: Any, reference: str | None) -> Contrast | None:
    """Return what up and down mean, if the trait has two levels."""
    levels = levels_of(trait, reference)
    if len(levels) == 2:
        return Contrast(levels[0], levels[1], 1 if levels == levels_of(trait, None) else -1)
    if reference is not None:
        say(
            "warning",
            f"--reference needs two levels, but {trait.name} has {len(levels):,}; choose them "
            "with --levels",
        )
    return None


def covariates_of(study: Study, arguments: Namespace) -> dict[str, Any]:
    """Return the library's option for the covariates, if there are any."""
    sheet: Any = study.samples
    names = list(dict.fromkeys(arguments.covariates))
    if not names:
        return {}
    for note in hints.about_codes(sheet[[name for name in names if not _is_levels(sheet[name])]]):
        say("note", note)
    return {"covariates": sheet[names]}


def _is_levels(column: Any) -> bool:
    """Say whether a covariate enters as levels."""
    return column.dtype.kind not in "iuf" or are_codes(column.to_numpy(float))


def _takes_own_subjects(arguments: Namespace) -> bool:
    """Say whether the call looks for dependent samples, and allows ``subjects`` to stop that."""
    given = vars(arguments)
    is_published = given.get("estimator") in ("ecdm", "cdm") or given.get("method") == "normal"
    return "serial" in given and not arguments.serial and not is_published


def design_of(
    study: Study, arguments: Namespace, trait: Any = None, *, is_test: bool = True
) -> dict[str, Any]:
    """Return the library's options for the covariates and the subjects."""
    subjects = subjects_of(arguments)
    check_compare(arguments.compare, subjects)
    sheet: Any = study.samples
    design = covariates_of(study, arguments)
    if subjects:
        design["subjects"] = sheet[subjects]
    elif arguments.subjects == "none" and _takes_own_subjects(arguments):
        design["subjects"] = np.arange(study.data.shape[0])  # So no copies or series are sought.
    if is_test and sheet is not None and arguments.subjects != "none":
        batches = [name for name in arguments.covariates if _is_levels(sheet[name])]
        replicates.check_independent(sheet, trait, study.data, subjects, batches)
    return design


def correlation_options(study: Study, arguments: Namespace, trait: Any = None) -> dict[str, Any]:
    """Return the options that the correlation test and the screen share."""
    options = design_of(study, arguments, trait) | options_of(arguments)
    return options | {name: getattr(arguments, name) for name in ("estimator", "compare", "serial")}


def _shows_progress() -> bool:
    return sys.stderr.isatty() and importlib.util.find_spec("tqdm") is not None


def _missing(arguments: Namespace) -> Any:
    # Those values are filled.
    if arguments.missing == "low":
        return "raise"
    return arguments.missing


def options_of(arguments: Namespace) -> dict[str, Any]:
    """Return the library's options for reading the data, whose samples are matched already."""
    options = {"missing": _missing(arguments), "scale": arguments.scale}
    options |= {"precision": arguments.precision, "axis": 0, "align": "position"}
    return options | {"n_threads": arguments.threads, "progress": _shows_progress()}
