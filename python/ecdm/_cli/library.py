"""All that the command takes from the library beside its public names.

No other module of the command may import a private one, so a change to the library that leaves
this module working leaves the command working.
"""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import ecdm

from .._base.defaults import SEED, default_of
from .._base.messages import Argument, Cell, Message, Option, Part, Remedy, plural, worded
from .._base.options import ReadOptions, check_size, integer, reading
from .._base.results import aligned, printable
from .._base.threads import holds_blas
from .._base.types import Array, Data, Floats, Positions
from .._base.warnings import is_unattainable
from .._correlation.screen_result import RANKINGS
from .._design.choose import COMPARE, check_compare, choose_design
from .._design.methods import METHODS
from .._design.plan import Plan
from .._distributions.multiple import CORRECTIONS, adjust
from .._distributions.tails import regression_test
from .._group_test import METHODS as GROUP_METHODS
from .._group_test import GroupMethod, compare_labelled_groups, design_of_groups
from .._input.covariates import are_codes
from .._input.validate import as_blocks, levels_in
from .._input.vocabulary import is_called
from .._passes.missing import MissingCounts, count_missing
from .._pca.count import FEWEST_TO_COUNT
from .._tables.chunks import dense
from .._tables.containers import as_table, is_a, rows_of
from .._tables.genotypes import Genotypes
from .._tables.labels import as_text, examples
from .._transform import KINDS, transformed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..io import Study

# What is passed on as it is: types, the options' choices and checks, and the parts of messages.
__all__ = ["Array", "Data", "Floats", "Genotypes", "Positions"]
__all__ += [
    "COMPARE",
    "CORRECTIONS",
    "FEWEST_TO_COUNT",
    "GROUP_METHODS",
    "KINDS",
    "METHODS",
    "RANKINGS",
    "SEED",
]
__all__ += ["check_compare", "check_size", "default_of", "integer"]
__all__ += ["Argument", "Cell", "Message", "Option", "Part", "Remedy"]
__all__ += ["as_text", "examples", "plural", "printable", "worded"]
__all__ += [
    "adjust",
    "aligned",
    "are_codes",
    "dense",
    "is_a",
    "is_called",
    "is_unattainable",
    "levels_in",
    "regression_test",
    "rows_of",
]


def read_studies(
    arguments: Namespace,
    paths: Sequence[str],
    trait: Sequence[str | None],
    others: Sequence[str],
    labels: Sequence[str | None],
    progress: bool,
) -> "list[Study]":
    """Read tables as `read_study` does one. Some of the sheet's columns are ``labels``."""
    from ..io._files import Format  # These load pandas.
    from ..io._sheet import Uses
    from ..io._study import Reader

    given = vars(arguments)
    if arguments.sep == "\\t":
        sep = "\t"
    else:
        sep = arguments.sep
    na = frozenset(word.lower() for word in arguments.na)
    centred = Format(sep, arguments.decimal, arguments.worksheet, na)
    names = "encoding", "samples_worksheet", "id_column", "feature_column", "columns"
    options = reading(arguments.threads, progress, arguments.axis)
    reader = Reader(centred, **{name: given[name] for name in names}, options=options)
    return reader.studies(
        paths,
        arguments.samples,
        given.get("sets"),
        Uses(trait, given.get("levels"), others, labels, list(filter(None, [given.get("color")]))),
    )


def summary_of(study: "Study") -> tuple[str, ...]:
    """Return the lines of a study's repr, with the facts that the command words in its own way."""
    return study._summary


def transform_samples(data: Data, kind: Any) -> Data:
    """Return `transform` of a study's data, whose rows are known to be the samples."""
    return transformed(data, kind, 0)


def missing_counts(data: Data, threads: int | None) -> MissingCounts:
    """Return how many values each sample and each feature lacks."""
    return count_missing(as_table(data, "x", 0), ReadOptions(threads))


def rows_left(data: Data, design: dict[str, Any], missing: Any) -> int:
    """Return the degrees of freedom that a design leaves one table, and one for the mean."""
    given = {name: value for name, value in design.items() if name != "compare"}
    options = ReadOptions(axis=0, align="position", missing=missing)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.ECDMWarning)  # The method will give the same ones.
        inputs = as_blocks({"x": data}, options, **given)
    return choose_design(inputs, options, design["compare"]).design.degrees + 1


@holds_blas
def test_groups(
    groups: Any, data: Data, design: dict[str, Any], options: dict[str, Any], arguments: Namespace
) -> tuple[ecdm.MeanTestResult, Plan]:
    """Take the steps of `group_test`, and keep its design, for the report."""
    given = reading(*(options[name] for name in ("n_threads", "progress", "axis", "align")))
    given = given.preparing(options["missing"], options["scale"], options["precision"])
    check_compare(arguments.compare, design.get("subjects"))
    inputs = as_blocks({"y": data}, given, groups=groups, **design)
    chosen = design_of_groups(inputs, arguments.method, arguments.compare, given)
    method = GroupMethod(arguments.method, arguments.adaptive, arguments.resamples, arguments.seed)
    return compare_labelled_groups(chosen, method), chosen.plan


def draw_sets(result: ecdm.CorrelationScreenResult, rank: Any, up: str, ax: "Axes") -> None:
    """Draw `plot.top_sets` as dots whatever the ranking, with what the direction is against."""
    from ..plot import _sets

    _sets.draw_sets(result, 20, 0.05, rank, up, ax)


def draw_axis(figure: "Figure", axes: ecdm.SharedAxes, color: Any, names: Sequence[str]) -> None:
    """Draw `plot.shared_axes` of the first axis, with the tables' names."""
    from ..plot import _blocks

    _blocks.draw_axis(figure, axes, 0, color, names)
