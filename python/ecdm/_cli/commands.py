"""The subcommands. Each takes its parsed arguments, and raises for bad input."""

import dataclasses
import importlib.util
import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from typing import Any

import numpy as np

import ecdm

from .._base.messages import Message, plural
from .._base.options import Run, integer, reading
from .._base.types import Data
from .._design.choose import MATCHED, check_compare
from .._group_test import GroupStudy
from .._input.containers import rows_of
from .._input.labels import examples
from .._input.validate import as_blocks
from .._pca.components import find_components
from ..io import Study, read_study
from ..io._pair import read_pair
from ..io._study import Files, check_column
from . import hints, output, screen_table, verdicts
from .messages import name_inputs, say
from .values import report_missing, values_of

_FILE_OPTIONS = "sep", "decimal", "encoding", "worksheet", "samples_worksheet"


def test(arguments: Namespace) -> None:
    """Test whether two tables are correlated."""
    run = reading(arguments.threads, _shows_progress(), arguments.axis)
    files = Files(**_file_options(arguments), run=run)
    names = _design_columns(arguments), arguments.id_column, arguments.columns
    studies = read_pair(arguments.tables, arguments.samples, *names, files)
    for study in studies:
        _say_what_was_read(study)
    blocks = []
    for study, path in zip(studies, arguments.tables, strict=True):
        blocks.append(values_of(study.data, path, arguments))
        report_missing(blocks[-1], path, arguments)
    design = _design(_with_categories(studies[0].samples, arguments), arguments)
    name_inputs(x=arguments.tables[0], y=arguments.tables[1])
    options = {
        **design,
        "compare": arguments.compare,
        "align": "position",
        **_test_options(arguments),
    }
    result = ecdm.correlation_test(
        blocks[0], blocks[1], arguments.method, arguments.estimator, **options
    )
    print(result, verdicts.of_correlation(result), sep="\n\n")


def screen(arguments: Namespace) -> None:
    """Test each set against a trait, and list the features that drive it."""
    inputs = [arguments.table, arguments.samples, arguments.sets]
    output.check_targets(arguments.out, arguments.plot, inputs)
    integer("drivers", arguments.drivers, 0)
    study, trait = _load(arguments, "trait")
    for note in hints.about_codes(trait.to_frame()):
        say("note", note)
    data, sets = study.data, study.sets or {}
    if arguments.missing != "raise":  # Picking the columns copies them.
        report_missing(_columns_of(data, sets), arguments.table, arguments, trait)
    name_inputs(x=str(trait.name), y=arguments.table)
    options = {**_design(study.samples, arguments, trait), "estimator": arguments.estimator}
    options["compare"] = arguments.compare
    flags = "correction", "min_size", "max_size", "method", "adaptive"
    limits = {name: getattr(arguments, name) for name in flags}
    result = ecdm.correlation_screen(
        trait, data, sets, **limits, **options, **_test_options(arguments)
    )
    _report_skipped(result)
    if not result.names:
        raise ValueError("no set is left to test")
    for note in verdicts.about_screen(result, arguments.rank):
        say("note", note)

    is_piped = arguments.out is None and not sys.stdout.isatty()
    rows: list[list[Any]] = []
    if is_piped or arguments.out is not None:
        rows = _table_of(result, study, trait, options, arguments)
    names = (f"{name} {study.descriptions.get(str(name), '')}".strip() for name in result.names)
    described = dataclasses.replace(result, names=tuple(names))

    def draw(figure: Any) -> None:
        figure.set_size_inches(10, 5.5)
        ecdm.plot._draw_sets(described, 20, 0.05, arguments.rank, True, figure.add_subplot())

    output.save(rows, arguments.out, draw, arguments.plot)
    if is_piped:
        say("note", f"design: {result.design}")
        output.print_table(rows)
        return
    print(described.summary(arguments.rank))
    if words := verdicts.out_of_reach(result.least_pvalue.min()):
        print(f"\n{words}")
    if arguments.out is None:
        say("note", "--out FILE writes every set, with its drivers")


def _table_of(
    result: ecdm.CorrelationScreenResult,
    study: Study,
    trait: Any,
    options: dict[str, Any],
    arguments: Namespace,
) -> list[list[Any]]:
    found, tested = None, {name: (study.sets or {})[str(name)] for name in result.names}
    if arguments.drivers:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The screen has given the same warnings.
            found = ecdm.feature_contributions(
                trait, _columns_of(study.data, tested), **options, **_options(arguments)
            )
        if found.covariance is not None:
            say("note", f"a driver that goes up is higher with {found.trait or trait.name}")
    drivers = {} if found is None else found.drivers(tested, arguments.drivers)
    return screen_table.rows_of(result, found, drivers, study.descriptions, arguments.rank)


def _columns_of(data: Data, sets: dict[Any, list[Any]]) -> Data:
    """Return the features that some set has, since the others may have any cells."""
    is_frame = hasattr(type(data), "iloc")
    labels = data.columns if is_frame or not hasattr(data, "var_names") else data.var_names
    is_used = labels.isin(set().union(*sets.values()))
    return data.loc[:, is_used] if is_frame else data[:, is_used]


def _report_skipped(result: ecdm.CorrelationScreenResult) -> None:
    by_reason = defaultdict(list)
    for name, reason in result.skipped.items():
        # A reason that names a limit starts with the set's own size.
        by_reason[Message(*reason.parts[1:]) if isinstance(reason, Message) else reason].append(
            name
        )
    for reason, names in by_reason.items():
        say(
            "note",
            Message(f"skipped {plural(len(names), 'set')} (", reason, f"): {examples(names)}"),
        )


def means(arguments: Namespace) -> None:
    """Test whether groups have the same mean."""
    if arguments.pair and arguments.subjects:
        raise ValueError("give --pair or --subjects, not both")
    if arguments.pair and arguments.compare == "between":
        raise ValueError("--pair compares within subjects; for --compare between, give --subjects")
    arguments.subjects = arguments.subjects or arguments.pair
    study, group = _load(arguments, "group")
    sheet: Any = study.samples
    data, design = study.data, _design(sheet, arguments, group)
    report_missing(data, arguments.table, arguments, group)
    compare = arguments.compare
    if arguments.pair:
        _check_once_in_each(sheet[arguments.pair], group)
        compare = MATCHED if arguments.covariates or group.nunique() > 2 else "within"
        has_partner = sheet[arguments.pair].duplicated(keep=False).to_numpy()
        if compare != MATCHED and (lone := list(sheet.index[~has_partner])):
            say("note", f"left out {plural(len(lone), 'sample')} with no partner: {examples(lone)}")
            data, group = rows_of(data, np.flatnonzero(has_partner)), group[has_partner]
            design["subjects"] = design["subjects"][has_partner]
    name_inputs(groups=str(group.name), y=arguments.table)
    run = _run(arguments)
    inputs = as_blocks({"y": data}, run, groups=group, **design)
    groups = GroupStudy(inputs, arguments.method, compare, run)
    result = groups.test(arguments.resamples, arguments.seed, arguments.adaptive)
    parts = groups.plan.compared_levels() or [groups.levels]
    print(result, verdicts.of_means(result, parts, groups.plan.can_rotate()), sep="\n\n")


def _check_once_in_each(subjects: Any, group: Any) -> None:
    if (repeated := subjects.to_frame().assign(**{"": group}).duplicated()).any():
        raise ValueError(
            f"{subjects.name} {examples(subjects[repeated])} has two samples in one group; give "
            f"--subjects {subjects.name} in place of --pair"
        )


def pca(arguments: Namespace) -> None:
    """Find the principal components, and write the samples' scores."""
    output.check_targets(arguments.out, arguments.plot, [arguments.table, arguments.samples])
    study = _read(arguments, [arguments.color] if arguments.color else [])
    groups = (
        None if study.samples is None or not arguments.color else study.samples[arguments.color]
    )
    data, (n, p) = values_of(study.data, arguments.table, arguments, groups), study.data.shape
    report_missing(data, arguments.table, arguments, groups)
    count = arguments.components
    if count is None:
        count = max(min(10, p, n // 2 - 1 if arguments.estimator == "cdm" else n - 2), 1)
    name_inputs(x=arguments.table)
    run = _run(arguments)
    result = find_components(data, count, arguments.estimator, True, arguments.seed, run, False)

    def draw(figure: Any) -> None:
        figure.set_size_inches(10, 4)
        ecdm.plot.scree(result, ax=figure.add_subplot(1, 2, 1))
        ecdm.plot.scores(result, groups, ax=figure.add_subplot(1, 2, 2))

    names = range(n) if result.sample_labels is None else result.sample_labels
    rows: list[list[Any]] = [["sample", *(f"PC{k + 1}" for k in range(len(result.values)))]]
    rows += [[name, *scores] for name, scores in zip(names, result.scores.tolist(), strict=True)]
    output.save(rows, arguments.out, draw, arguments.plot)
    print(result)


def _read(arguments: Namespace, traits: list[Any]) -> Study:
    names = "id_column", "feature_column", "columns", "levels", "axis", "sets"
    study = read_study(
        arguments.table,
        arguments.samples,
        traits=traits,
        n_threads=arguments.threads,
        progress=_shows_progress(),
        **{name: getattr(arguments, name, None) for name in names},
        **_file_options(arguments),
    )
    _say_what_was_read(study)
    return study


def _load(arguments: Namespace, flag: str) -> tuple[Study, Any]:
    """Return the study with its values as the flags ask, and the column that is tested."""
    name_inputs(traits=flag)
    name = getattr(arguments, flag)
    study = _read(arguments, [name, *_design_columns(arguments)])
    sheet = _with_categories(study.samples, arguments)
    trait = sheet.iloc[:, 0] if name is None else sheet[name]
    data = values_of(study.data, arguments.table, arguments, trait)
    return dataclasses.replace(study, data=data, samples=sheet), trait


def _say_what_was_read(study: Study) -> None:
    for line in study._summary:
        say("note", line)


def _with_categories(sheet: Any, arguments: Namespace) -> Any:
    for name in arguments.categorical if sheet is not None else ():
        check_column(sheet, name)
        sheet = sheet.astype({name: "category"})
    return sheet


def _design_columns(arguments: Namespace) -> list[str]:
    return [*arguments.covariates, *filter(None, [arguments.subjects])]


def _design(sheet: Any, arguments: Namespace, trait: Any = None) -> dict[str, Any]:
    """Return the library's options for the covariates and the subjects."""
    check_compare(arguments.compare, arguments.subjects)
    design = {}
    if names := list(dict.fromkeys(arguments.covariates)):
        design["covariates"] = sheet[names]
        for note in hints.about_codes(sheet[names]):
            say("note", note)
    if arguments.subjects:
        design["subjects"] = sheet[arguments.subjects]
    elif sheet is not None:
        for hint in hints.about_subjects(sheet, trait):
            say("hint", hint)
    return design


def _shows_progress() -> bool:
    return sys.stderr.isatty() and importlib.util.find_spec("tqdm") is not None


def _file_options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _FILE_OPTIONS}
    return options | {"sep": "\t" if arguments.sep == "\\t" else arguments.sep}


def _run(arguments: Namespace) -> Run:
    run = reading(arguments.threads, _shows_progress(), 0, "position")
    return run.preparing(arguments.missing, arguments.scale, arguments.precision)


def _options(arguments: Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("missing", "scale", "precision")}
    return options | {"axis": 0, "n_threads": arguments.threads, "progress": _shows_progress()}


def _test_options(arguments: Namespace) -> dict[str, Any]:
    return _options(arguments) | {"n_resamples": arguments.resamples, "rng": arguments.seed}
