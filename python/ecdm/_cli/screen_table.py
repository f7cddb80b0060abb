"""A screen's table. Its columns are a stored format, so new ones go last."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .. import CorrelationScreenResult, FeatureContributions
from .verdicts import best_parts


def rows_of(
    result: CorrelationScreenResult,
    found: FeatureContributions | None,
    drivers: dict[Hashable, list[Any]],
    descriptions: dict[str, str],
    reference: Any,
    rank: Any,
) -> list[list[Any]]:
    """Return the header, and a row for each tested set, best first."""
    names = list(map(str, result.names))
    columns: dict[str, list[Any]] = {"name": names, "size": result.sizes.tolist()}
    for field in ("statistic", "pvalue", "pvalue_adjusted", "rv"):
        columns[field] = getattr(result, field).tolist()
    columns["drivers"] = [drivers.get(name, []) for name in names]
    if result.log_pvalue_error is not None:
        columns["log_pvalue_error"] = result.log_pvalue_error.tolist()
    columns["description"] = [descriptions.get(name, "") for name in names]
    columns["directions"] = list(map(_directions(found), columns["drivers"]))
    if result.pvalue_parts is not None:
        columns["found_by"] = best_parts(result.pvalue_parts)
    for field in ("enrichment", "direction"):
        scores = getattr(result, field)
        if scores is None:
            columns[field] = [""] * len(names)
        else:
            columns[field] = scores.tolist()
    if reference is not None:
        columns["reference"] = [reference] * len(names)
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return [list(columns), *(rows[s] for s in result.ranking(rank))]


def _directions(found: FeatureContributions | None) -> Callable[[list[Any]], list[str]]:
    """Return the function that says whether each of a set's drivers goes up or down."""
    if found is None or found.covariance is None or found.feature_labels is None:
        return lambda _: []
    # Features that share a label are listed, as here, in the order of their contributions.
    order = np.argsort(-found.contribution, kind="stable")
    ways = defaultdict(list)
    for label, is_up in zip(found.feature_labels[order], found.covariance[order] > 0, strict=True):
        ways[label].append("up" if is_up else "down")

    def of(drivers: list[Any]) -> list[str]:
        return [ways[label][drivers[:k].count(label)] for k, label in enumerate(drivers)]

    return of
