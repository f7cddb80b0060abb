"""``ecdm screen`` and ``ecdm means``. Each takes its parsed arguments, and raises for bad input."""

import dataclasses
import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from typing import Any

import ecdm

from ..io import Study
from . import hints, output, screen_table, verdicts
from .inputs import (
    Contrast,
    contrast_of,
    correlation_options,
    design_of,
    levels_of,
    load,
    options_of,
)
from .library import (
    KINDS,
    Data,
    Message,
    draw_sets,
    examples,
    integer,
    is_unattainable,
    levels_in,
    plural,
    test_groups,
)
from .messages import name_inputs, say, show
from .values import report_missing


def screen(arguments: Namespace) -> None:
    """Test each set against a trait or a table, and list the features that drive it."""
    inputs = [arguments.table, arguments.against, arguments.samples, arguments.sets]
    output.check_targets(arguments.out, arguments.plot, inputs)
    integer("drivers", arguments.drivers, 0)
    study, x, trait = _screened(arguments)
    if trait is None:
        contrast = None
    else:
        contrast = contrast_of(trait, arguments.reference)
    data = study.data
    sets = study.sets or {}
    if arguments.missing in ("mean", "drop"):  # Picking the columns copies them.
        report_missing(_columns_of(data, sets), arguments.table, arguments, trait)
    options = correlation_options(study, arguments, trait)
    name_inputs(x=arguments.against or str(trait.name), y=arguments.table)
    flags = "correction", "min_size", "max_size", "method", "adaptive"
    limits = {name: getattr(arguments, name) for name in flags}
    result = ecdm.correlation_screen(
        x, data, sets, **limits, **options, n_resamples=arguments.resamples, rng=arguments.seed
    )
    _report_skipped(result)
    if not result.names:
        raise ValueError("no set is left to test")
    for note in verdicts.about_screen(result, arguments.rank):
        say("note", note)
    if contrast is not None and result.direction is not None:
        result = dataclasses.replace(result, direction=contrast.sign * result.direction)
    if contrast is not None:
        say("note", f"{contrast}; --reference chooses it")

    is_piped = arguments.out is None and not sys.stdout.isatty()
    rows: list[list[Any]] = []
    if is_piped or arguments.out is not None:
        rows = _table_of(result, study, x, contrast, options, arguments)
    names = (f"{name} {study.descriptions.get(str(name), '')}".strip() for name in result.names)
    described = dataclasses.replace(result, names=tuple(names))

    def draw(figure: Any) -> None:
        figure.set_size_inches(10, 5.5)
        if contrast is None:
            up = "with the trait"
        else:
            up = f"from {contrast.reference} to {contrast.other}"
        draw_sets(described, arguments.rank, up, figure.add_subplot())

    output.save({arguments.out: rows}, draw, arguments.plot)
    method = f"{verdicts.test_of(result, arguments)}, correction {result.correction}"
    if is_piped:
        say("note", verdicts.methods(arguments, result.design, method))
        output.print_table(rows)
        return
    show(described.summary(arguments.rank))
    if contrast is not None:
        show(f"\nIn directions, {contrast}.")
    words = verdicts.unattainable(result.least_pvalue.min())
    if words:
        show(f"\n{words}")
    show(f"\n{verdicts.methods(arguments, result.design, method)}")
    if arguments.out is None:
        say("note", "--out FILE writes every set, with its drivers")


def _screened(arguments: Namespace) -> tuple[Study, Data, Any]:
    """Return the study, what its sets are tested against, and the same if that is a trait."""
    if arguments.against is None:
        (study,), trait = load(arguments, [arguments.table], "trait")
        for note in hints.about_codes(trait.to_frame()):
            say("note", note)
        return study, trait, trait
    if any(flag is not None for flag in (arguments.trait, arguments.levels, arguments.reference)):
        raise ValueError("--against takes the place of --trait, with its --levels and --reference")
    (study, other), _ = load(arguments, [arguments.table, arguments.against])
    if arguments.transform in ([kind] for kind in KINDS):
        kind = arguments.transform[0]
        say("note", f"both tables were transformed; for one, give --transform {kind},none")
    report_missing(other.data, arguments.against, arguments)
    return study, other.data, None


def _table_of(
    result: ecdm.CorrelationScreenResult,
    study: Study,
    x: Data,
    contrast: Contrast | None,
    options: dict[str, Any],
    arguments: Namespace,
) -> list[list[Any]]:
    found = None
    tested = {name: (study.sets or {})[str(name)] for name in result.names}
    if arguments.drivers:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The screen has given the same warnings.
            plain = {name: value for name, value in options.items() if name != "serial"}
            found = ecdm.feature_contributions(x, _columns_of(study.data, tested), **plain)
        if found.covariance is not None and contrast is not None:
            found = dataclasses.replace(found, covariance=contrast.sign * found.covariance)
        elif found.covariance is not None:
            name = found.trait or arguments.against or x.name
            say("note", f"a driver that goes up is higher with {name}")
    if found is None:
        drivers = {}
    else:
        drivers = found.drivers(tested, arguments.drivers)
    if contrast is None:
        reference = None
    else:
        reference = contrast.reference
    return screen_table.rows_of(
        result, found, drivers, study.descriptions, reference, arguments.rank
    )


def _columns_of(data: Data, sets: dict[Any, list[Any]]) -> Data:
    """Return the features that some set has, since the others may have any values."""
    is_frame = hasattr(type(data), "iloc")
    if is_frame or not hasattr(data, "var_names"):
        labels = data.columns
    else:
        labels = data.var_names
    is_used = labels.isin(set().union(*sets.values()))
    if is_frame:
        return data.loc[:, is_used]
    return data[:, is_used]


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
    output.check_targets(arguments.out, None, [arguments.table, arguments.samples])
    (study,), group = load(arguments, [arguments.table], "group")
    if arguments.reference is None:
        reference = None
    else:
        reference = levels_of(group, arguments.reference)[0]
    data = study.data
    design = design_of(study, arguments, group)
    report_missing(data, arguments.table, arguments, group)
    name_inputs(groups=str(group.name), y=arguments.table)
    result, plan = test_groups(group, data, design, options_of(arguments), arguments)
    levels = levels_in(group)
    parts = plan.compared_levels() or [levels]
    can_rotate = is_unattainable(result.least_pvalue) and plan.can_rotate()
    tested = {"table": arguments.table, "group": str(group.name), "levels": levels}
    output.save({arguments.out: output.rows_of_result(result, **tested, reference=reference)})
    methods = verdicts.methods(arguments, result.design, verdicts.test_of(result, arguments))
    show(result, verdicts.of_means(result, parts, reference, can_rotate), methods)
