"""A test's result in words, with the design that it rests on."""

import math
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import (
    CorrelationScreenResult,
    CorrelationTestResult,
    MeanTestResult,
    RVInterval,
    __version__,
)
from .library import aligned, examples, is_unattainable, printable

_PARTS = {
    "total": "The total statistic found it: the means differ along the strongest components",
    "whitened": "The whitened statistic found it: the means differ off the strongest components",
    "strongest": "The max-type statistic found it: one or a few features differ",
}


def best_parts(parts: dict[str, Any]) -> list[str]:
    """Name the part of each adaptive test that has the smallest p-value."""
    names = list(parts)
    return [names[k] for k in np.nanargmin(np.column_stack(list(parts.values())), axis=1)]


def about_screen(result: CorrelationScreenResult, rank: str) -> Iterator[str]:
    """Say which parts found the sets, and what it means if most sets are significant."""
    is_found = result.pvalue_adjusted <= 0.05
    if result.pvalue_parts is not None and is_found.any():
        counts = Counter(np.array(best_parts(result.pvalue_parts))[is_found].tolist())
        listed = ", ".join(f"{part} for {count:,}" for part, count in counts.most_common())
        yield f"among the significant sets, the part with the smallest p-value is {listed}"
    is_most = len(is_found) >= 10 and is_found.mean() > 0.5
    if is_most and result.enrichment is not None and rank in ("pvalue", "rv"):
        yield (
            f"{is_found.mean():.0%} of the sets are significant. So much may be associated with "
            "the trait that random sets would be too; --rank enrichment puts first those that "
            "are more so than the other features are"
        )


def unattainable(least_pvalue: float, can_rotate: bool = False) -> str | None:
    """Return what to say in place of a verdict, if the design allows none."""
    if not is_unattainable(least_pvalue):
        return None
    return (
        f"This design cannot reach 5%: its smallest possible p-value is {least_pvalue:.3g},\n"
        f"however large the effect.{' Try --method rotation.' * can_rotate}"
    )


def of_correlation(result: CorrelationTestResult, interval: RVInterval | None = None) -> str:
    """Say whether two blocks are related."""
    digits = result.log_pvalue / math.log(10)
    if digits > -300:
        pvalue = f"{result.pvalue:.2g}"
    else:
        pvalue = f"1e{digits:.0f}"
    verdict = "are related" if result.pvalue <= 0.05 else "show no clear relation"
    if result.pvalue_parts:
        reach = "show as much"
    else:
        reach = f"reach z = {result.statistic:.3g}"
    remark = "; estimates of a value near 0 are often negative" if result.rv < 0 else ""
    words = unattainable(result.least_pvalue) or (
        f"At the 5% level the blocks {verdict}: unrelated blocks would {reach}\nwith probability "
        f"{pvalue}. Their RV coefficient, which runs from 0 to 1\nbut is no share of variance, is "
        f"estimated as {result.rv:.2g}{remark}."
    )
    if interval is not None:
        words += f"\nIts 95% confidence interval is {interval.low:.2g} to {interval.high:.2g}."
    return f"{words}\nDesign: {result.design}."


def of_means(
    result: MeanTestResult, parts: list[list[Any]], reference: Any, can_rotate: bool
) -> str:
    """Say whether groups differ. Only the levels within each of the ``parts`` were compared."""
    ordered = (sorted(part, key=lambda level: level != reference) for part in parts)
    compared = [examples(part, 8) for part in ordered if len(part) > 1]
    if compared:
        subject = f"the means of {', or of '.join(compared)}"
    else:
        subject = "the adjusted means"
    verdict = "differ" if result.pvalue <= 0.05 else "show no clear difference"
    words = unattainable(result.least_pvalue, can_rotate) or f"At the 5% level {subject} {verdict}."
    if result.pvalue_parts is not None and result.pvalue <= 0.05:
        # The max-type statistic's p-value has a floor, so the smallest alone could mislead.
        clear = max(min(result.pvalue_parts.values()), 0.01)
        for part in (name for name, pvalue in result.pvalue_parts.items() if pvalue <= clear):
            words += f"\n{_PARTS[part]}."
    if reference is not None:
        words += f"\nThe reference is {reference!r}. The test does not depend on that choice."
    return f"{words}\nDesign: {result.design}."


def of_pairs(rows: list[list[Any]]) -> str:
    """Show the table of several pairs, and count the related ones."""
    header, *body = (row[:-2] for row in rows)
    cells = [
        [
            printable(x),
            printable(y),
            *("" if value is None else f"{value:.3g}" for value in numbers),
        ]
        for x, y, *numbers in body
    ]
    count = sum(row[-1] <= 0.05 for row in body)
    return (
        f"{aligned([header, *cells])}\n\nAt a false discovery rate of 5%, {count} of the "
        f"{len(body)} pairs {'is' if count == 1 else 'are'} related. low and high are the 95% "
        "interval of RV."
    )


def test_of(result: Any, arguments: Namespace) -> str:
    """Name how a test's p-value was found."""
    words = [f"method {result.method}"]
    estimator = getattr(result, "estimator", None)
    if estimator:
        words.append(f"estimator {estimator}")
    if arguments.adaptive:
        words.append("adaptive")
    if arguments.adaptive or result.method in ("permutation", "multilevel", "studentized"):
        words.append(f"{arguments.resamples:,} resamples")
    return ", ".join(words)


def methods(arguments: Namespace, design: str | None, method: str) -> str:
    """Return what a paper's methods section needs."""
    values = ["transform " + ",".join(kind or "none" for kind in arguments.transform or [None])]
    if arguments.zero_is_missing:
        values.append("zeros missing")
    if arguments.missing != "raise":
        values.append(f"missing {arguments.missing}")
    if arguments.scale:
        values.append("scaled")
    if arguments.precision != "double":
        values.append(f"precision {arguments.precision}")
    parts = [f"ecdm {__version__}", ", ".join(values), f"design: {design}", method]
    return f"Methods: {'; '.join(parts)}; seed {arguments.seed}."
