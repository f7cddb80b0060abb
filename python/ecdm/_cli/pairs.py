"""``ecdm test``: whether tables are correlated, two at a time."""

import itertools
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ecdm

from . import output, verdicts
from .inputs import correlation_options, load
from .library import Data, adjust, default_of
from .messages import name_inputs, show
from .values import report_missing

_CORRECTION = default_of(ecdm.correlation_screen, "correction")
_FEWEST_FOR_INTERVAL = 6


class Pair(NamedTuple):
    """Two tables' places among the arguments, and what was found of them."""

    x: int
    y: int
    result: ecdm.CorrelationTestResult
    interval: ecdm.RVInterval | None


def test(arguments: Namespace) -> None:
    """Test each pair of tables, on the samples that all of them have."""
    paths = arguments.tables
    if len(paths) < 2:
        raise ValueError(
            "give at least two tables; for one table and a trait, use ecdm means or screen"
        )
    output.check_targets(arguments.out, arguments.plot, [*paths, arguments.samples])
    studies, _ = load(arguments, paths)
    for study, path in zip(studies, paths, strict=True):
        report_missing(study.data, path, arguments)
    options = correlation_options(studies[0], arguments)
    pairs = []
    for i, j in itertools.combinations(range(len(paths)), 2):
        name_inputs(x=paths[i], y=paths[j])
        pairs.append(Pair(i, j, *_tested(studies[i].data, studies[j].data, arguments, options)))

    def draw(figure: Any) -> None:
        matrix = np.eye(len(paths))
        for pair in pairs:
            matrix[pair.x, pair.y] = matrix[pair.y, pair.x] = pair.result.rv
        figure.set_size_inches(6, 5)
        ecdm.plot.rv_heatmap(matrix, table_names(paths), ax=figure.add_subplot())

    first = pairs[0]
    method = verdicts.test_of(pairs[0].result, arguments)
    if len(pairs) == 1:
        rows = output.rows_of_result(first.result, x=paths[0], y=paths[1])
        report = [repr(first.result), verdicts.of_correlation(first.result, first.interval)]
    else:
        rows = _rows(pairs, paths)
        method = f"{method}, correction {_CORRECTION}"
        report = [verdicts.of_pairs(rows)]
    output.save({arguments.out: rows}, draw, arguments.plot)
    designs = " or ".join(dict.fromkeys(str(pair.result.design) for pair in pairs))
    show(*report, verdicts.methods(arguments, designs, method))


def table_names(paths: list[str]) -> list[str]:
    """Return the files' names without folders and suffixes, unless that makes two of them one."""
    names = [Path(path).name.split(".")[0] for path in paths]
    if all(names) and len(set(names)) == len(names):
        return names
    return paths


def _tested(
    x: Data, y: Data, arguments: Namespace, options: dict[str, Any]
) -> tuple[ecdm.CorrelationTestResult, ecdm.RVInterval | None]:
    """Return the test, and RV's interval if there is one for the same design."""
    draws = {"n_resamples": arguments.resamples, "rng": arguments.seed}
    result = ecdm.correlation_test(
        x, y, arguments.method, adaptive=arguments.adaptive, **draws, **options
    )
    if result.n_samples < _FEWEST_FOR_INTERVAL:
        return result, None
    shared = {name: value for name, value in options.items() if name != "estimator"}
    shared["serial"] = str(result.design).startswith("a time series")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.ECDMWarning)  # The test has given the same ones.
        try:
            interval = ecdm.rv_interval(x, y, **shared)
        except ecdm.DegenerateDataError:  # Some sample holds all of a table's variance.
            return result, None
    # The test also merges replicates that are not exact copies, and rotation has a design of its
    # own.
    return result, interval if interval.design == result.design else None


def _rows(pairs: list[Pair], paths: list[str]) -> list[list[Any]]:
    header = ["x", "y", "rv", "low", "high", "statistic", "pvalue", "pvalue_adjusted"]
    rows: list[list[Any]] = [[*header, "n_samples", "design"]]
    adjusted = adjust(np.array([pair.result.pvalue for pair in pairs]), _CORRECTION).tolist()
    for (i, j, result, interval), pvalue in zip(pairs, adjusted, strict=True):
        if interval is None:
            ends: tuple[float | None, float | None] = (None, None)
        else:
            ends = (interval.low, interval.high)
        tested = result.statistic, result.pvalue, pvalue
        rows.append(
            [paths[i], paths[j], result.rv, *ends, *tested, result.n_samples, result.design]
        )
    return rows
