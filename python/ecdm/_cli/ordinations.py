"""The subcommands that give scores and loadings."""

import dataclasses
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

import ecdm

from . import output, verdicts
from .inputs import design_of, load, options_of
from .library import FEWEST_TO_COUNT, Data, Floats, Message, draw_axis, examples, plural, rows_left
from .messages import name_inputs, say, show
from .pairs import table_names
from .values import report_missing

# With more samples, counting the components would take far longer than finding them.
_MOST_TO_COUNT = 2048
_PRINT_DPI = 300


def axes(arguments: Namespace) -> None:
    """Find the axes that two tables share."""
    paths = arguments.tables
    output.check_targets(
        arguments.out, arguments.plot, [*paths, arguments.samples], arguments.loadings
    )
    (x, y), color = load(arguments, paths)
    for study, path in zip((x, y), paths, strict=True):
        report_missing(study.data, path, arguments, color)
    options = design_of(x, arguments) | options_of(arguments)
    options |= {"compare": arguments.compare, "serial": arguments.serial}
    name_inputs(x=paths[0], y=paths[1])
    result = ecdm.shared_axes(x.data, y.data, arguments.axes, rng=arguments.seed, **options)

    names = table_names(paths)
    numbers = range(1, result.n_axes + 1)
    scores = np.hstack([result.x_scores, result.y_scores])
    header = ["sample", *(f"{block}_axis{k}" for block in "xy" for k in numbers)]

    def loadings() -> Iterator[list[Any]]:
        yield ["table", "feature", *(f"axis{k}" for k in numbers)]
        every = zip(paths, result.feature_labels, (result.x_vectors, result.y_vectors), strict=True)
        for path, labels, vectors in every:
            yield from ([path, *row] for row in _labelled(labels, vectors))

    if arguments.plot and not result.n_axes:
        raise ValueError(
            f"no shared axis is significant (p = {result.pvalue:.2g}), so --plot has none to draw; "
            "leave it out, or give --axes 1"
        )
    output.save(
        {
            arguments.out: [header, *_labelled(result.sample_labels, scores)],
            arguments.loadings: loadings(),
        },
        lambda figure: draw_axis(figure, result, color, names),
        arguments.plot,
        _PRINT_DPI,
    )
    method = "method shared_axes, with ten-fold cross-validation"
    show(result, *_drivers(result, names), verdicts.methods(arguments, result.design, method))


def _drivers(result: ecdm.SharedAxes, names: list[str]) -> Iterator[str]:
    for k, blocks in enumerate(result.drivers(5)[:3]):
        lines = [f"The top features of axis {k + 1}:"]
        for name, features in zip(names, blocks.values(), strict=True):
            signed = (
                f"{'+' if loading > 0 else '-'}{examples([label])}" for label, loading in features
            )
            lines.append(f"  {examples([name])}: {', '.join(signed)}")
        yield "\n".join(lines)


def _labelled(labels: Any, values: Floats | None) -> Iterator[list[Any]]:
    rows: Any = [] if values is None else values
    for name, row in zip(range(len(rows)) if labels is None else labels, rows, strict=True):
        yield [name, *row.tolist()]


def pca(arguments: Namespace) -> None:
    """Find the principal components."""
    inputs = [arguments.table, arguments.samples]
    output.check_targets(arguments.out, arguments.plot, inputs, arguments.loadings)
    (study,), groups = load(arguments, [arguments.table])
    data, (n, p) = study.data, study.data.shape
    report_missing(data, arguments.table, arguments, groups)
    count = arguments.components
    design = design_of(study, arguments, is_test=False) | {"compare": arguments.compare}
    if count is None:
        rows = rows_left(data, design, options_of(arguments)["missing"])
        count = max(min(10, p, rows // 2 - 1 if arguments.estimator == "cdm" else rows - 2), 1)
    name_inputs(x=arguments.table)
    options = reading = {k: value for k, value in options_of(arguments).items() if k != "align"}
    if n < p and arguments.precision == "double" and not arguments.loadings:
        # That spares the vectors' pass over the data.
        data = ecdm.gram(data, **options)
        options = {"n_threads": arguments.threads}
    result = ecdm.pca(
        data, count, arguments.estimator, True, rng=arguments.seed, **design, **options
    )
    # Residuals and subjects' means are standardised again, which takes the data itself.
    is_scaled = arguments.scale and isinstance(data, ecdm.Gram) and design.keys() == {"compare"}
    real = None
    if len(result.values):
        given = design | {"serial": arguments.serial}
        real = _count(data if is_scaled else study.data, result.n_samples, reading, given)
    counted = f"{plural(real or 0, 'component')} above the noise"

    def draw(figure: Any) -> None:
        figure.set_size_inches(10, 4)
        scree = ecdm.plot.scree(result, ax=figure.add_subplot(1, 2, 1))
        if real is not None:
            is_shown = real <= len(result.values)
            if is_shown:
                edge = real + 0.5
            else:
                edge = np.nan
            scree.axvline(edge, color="C3", linestyle=":" if is_shown else "", label=counted)
            scree.legend()
        ecdm.plot.scores(result, groups, ax=figure.add_subplot(1, 2, 2))

    def table(title: str, labels: Any, values: Floats | None) -> Iterator[list[Any]]:
        yield [title, *(f"PC{k + 1}" for k in range(len(result.values)))]
        yield from _labelled(labels, values)

    tables = {
        arguments.out: table("sample", result.sample_labels, result.scores),
        arguments.loadings: table("feature", result.feature_labels, result.vectors),
    }
    output.save(tables, draw, arguments.plot)
    show(dataclasses.replace(result, vectors=None))
    if real is not None:
        show(f"\nThe standardised features show {counted}.")
    method = f"method pca, estimator {arguments.estimator}"
    show(f"\n{verdicts.methods(arguments, result.design, method)}")


def _count(data: Data, n: int, options: dict[str, Any], design: dict[str, Any]) -> int | None:
    if n < FEWEST_TO_COUNT or (n > _MOST_TO_COUNT and not isinstance(data, ecdm.Gram)):
        limits = f"{FEWEST_TO_COUNT} to {_MOST_TO_COUNT:,} samples"
        say("note", f"the components above the noise are counted with {limits}")
        return None
    reading = {name: options[name] for name in ("missing", "axis", "n_threads", "progress")}
    try:
        return ecdm.count_components(data, **design, **reading)
    except ecdm.DegenerateDataError as error:  # The components of a time series still describe it.
        say("note", Message("the components are not counted: ", error.args[0]))
        return None
