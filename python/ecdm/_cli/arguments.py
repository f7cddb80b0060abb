"""The subcommands' arguments."""

import argparse
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import ecdm

from .library import COMPARE, CORRECTIONS, GROUP_METHODS, KINDS, METHODS, RANKINGS, SEED, default_of
from .messages import FLAGS

COMMANDS = {
    "test": "test whether tables on the same samples are correlated, two at a time",
    "screen": "test each of many sets of features against a trait",
    "means": "test whether groups of samples have the same mean",
    "axes": "find the axes that two tables share, with their scores and loadings",
    "pca": "find the principal components",
    "example": "write a small simulated study: two tables, a sample sheet and gene sets",
}
ESTIMATORS = (
    "u: does not depend on the order of the samples; ecdm: as published, for a random order. By "
    "default it is u, or ecdm with --method normal"
)
# The function behind each subcommand. A flag that stands for one of its options has its default.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "test": ecdm.correlation_test,
    "screen": ecdm.correlation_screen,
    "means": ecdm.group_test,
    "axes": ecdm.shared_axes,
    "pca": ecdm.pca,
}
_FORMATS = "CSV, TSV, Excel, GCT, Parquet, h5ad, .npy or PLINK .bed"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def error(self, message: str) -> NoReturn:
        """Say what is wrong, and exit."""
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _transforms(text: str) -> list[str | None]:
    names = _names(text)
    if not names or not set(names) <= {*KINDS, "none"}:
        choices = ", ".join([*KINDS, "none"])
        raise argparse.ArgumentTypeError(f"invalid choice: {text!r} (choose from {choices})")
    return [None if name == "none" else name for name in names]


def described(methods: Mapping[str, Any]) -> str:
    """Return the help for a table of methods."""
    return "; ".join(f"{name}: {method.summary}" for name, method in methods.items() if method)


def _add(commands: list[Any], flag: str, text: str, **options: Any) -> None:
    """Give some subcommands a flag, whose help ends with its default."""
    for command in commands:
        action = command.add_argument(flag, help=text, **options)
        if action.default not in (None, []) and action.default is not False:
            action.help += " (default: %(default)s)"


def _library_defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """Return a function's defaults, under the names of the flags that stand for its options."""
    parameters = inspect.signature(function).parameters.values()
    return {
        FLAGS.get(one.name, one.name): one.default
        for one in parameters
        if one.default not in (None, one.empty)
    }


def make_parser() -> Parser:
    """Return the parser of the subcommands."""
    parser = Parser(
        prog="ecdm",
        description="Statistics for data with far more features than samples.",
    )
    parser.add_argument("--version", action="version", version=f"ecdm {ecdm.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    test, screen, means, axes, pca, example = (
        commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for name, text in COMMANDS.items()
    )
    every = [test, screen, means, axes, pca]
    for name, function in _FUNCTIONS.items():
        commands.choices[name].set_defaults(**_library_defaults(function))
    _add([example], "folder", "where to write them; it is made if need be", metavar="FOLDER")
    _add([test], "tables", f"two or more, as {_FORMATS}", nargs="+", metavar="TABLE")
    _add([axes], "tables", _FORMATS, nargs=2, metavar="TABLE")
    _add([screen, means, pca], "table", _FORMATS, metavar="TABLE")
    _add(
        every, "--samples", "a sample sheet or CLS file; an h5ad table has its own", metavar="SHEET"
    )
    _add_screen([screen])
    _add_means([means])
    _add_pca([pca])
    count = "how many to find; by default, those that are significant, up to 10"
    _add([axes], "--axes", count, type=int, metavar="N")
    color = "the sheet's column that colours the plot; samples that lack it are grey"
    _add([axes, pca], "--color", color, metavar="COLUMN")
    _add([axes, pca], "--loadings", "write each feature's loadings, as --out does", metavar="FILE")
    _add([test, screen], "--method", described(METHODS), choices=METHODS)
    _add([test, screen], "--estimator", ESTIMATORS, choices=("u", "ecdm"))
    _add_covariates(every)
    _add_design(every)
    serial = "whether the table's samples are a time series, in order; by default, as they look"
    _add([test, screen, axes, pca], "--serial", serial, action=argparse.BooleanOptionalAction)
    _add([test, screen, means], "--resamples", "random permutations to draw", type=int, metavar="N")
    adaptive = "also look for effects in a few features, or off the strongest components"
    _add([test, screen, means], "--adaptive", adaptive, action="store_true")
    _add([screen, means], "--levels", "compare just these levels", type=_names, metavar="A,B")
    reference = "the level that the other is compared with; by default, the first in sorted order"
    _add([screen, means], "--reference", reference, metavar="LEVEL")
    _add(every, "--out", "write the table, as .csv, .tsv or .xlsx", metavar="FILE")
    _add(
        [test, screen, axes, pca],
        "--plot",
        "draw the result, as .png, .pdf or .svg",
        metavar="FILE",
    )
    _add(every, "--seed", "the seed of all random draws", type=int, default=SEED, metavar="N")
    _add(every, "--threads", "by default, all that the process may use", type=int, metavar="N")
    _add_values([command.add_argument_group("the table's values") for command in every])
    _add_files([command.add_argument_group("if a file is ambiguous") for command in every])
    return parser


def _add_screen(to: list[Any]) -> None:
    _add(to, "--trait", "the sheet's column to test, if it has several", metavar="COLUMN")
    _add(to, "--against", "a second table to test, in place of a trait", metavar="TABLE")
    _add(
        to,
        "--sets",
        "GMT, GMX, GRP, or a long table of sets and members",
        metavar="FILE",
        required=True,
    )
    _add(to, "--min-size", "skip sets with fewer features", type=int, metavar="N")
    _add(to, "--max-size", "skip sets with more features", type=int, metavar="N")
    corrections = "bh: Benjamini-Hochberg; by: Benjamini-Yekutieli; holm: family-wise error"
    corrections += "; max: the same by the largest z, with --method permutation"
    _add(to, "--correction", corrections, choices=CORRECTIONS)
    ranks = "sort the sets by p-value; by RV, the strength of the relation; or against the other "
    ranks += "features, by enrichment or by a common direction"
    _add(
        to,
        "--rank",
        ranks,
        choices=RANKINGS,
        default=default_of(ecdm.CorrelationScreenResult.ranking, "by"),
    )
    _add(to, "--drivers", "leading features to list for a set", type=int, default=5, metavar="N")


def _add_means(to: list[Any]) -> None:
    _add(to, "--group", "the sheet's column of groups, if it has several", metavar="COLUMN")
    methods = f"auto: by the design and the groups' sizes; {described(GROUP_METHODS)}"
    _add(to, "--method", methods, choices=GROUP_METHODS)


def _add_pca(to: list[Any]) -> None:
    _add(to, "--components", "how many to find; by default, up to 10", type=int, metavar="N")
    estimators = "nrm: noise reduction; cdm: cross-data matrix on a random split"
    _add(to, "--estimator", estimators, choices=("nrm", "cdm"))


def _add_covariates(to: list[Any]) -> None:
    columns = {"type": _names, "default": [], "metavar": "A,B"}
    _add(to, "--covariates", "the sheet's columns to allow for, such as batch and age", **columns)
    _add(to, "--categorical", "the sheet's columns whose numbers are codes", **columns)


def _add_design(to: list[Any]) -> None:
    subjects = (
        "the sheet's column that says whose each sample is, if some are replicates or repeated "
        "measures; none if all are independent"
    )
    _add(to, "--subjects", subjects, metavar="COLUMN")
    compare = "with --subjects, test their means or what varies within them; auto goes by the trait"
    _add(to, "--compare", compare, choices=COMPARE)


def _add_values(to: list[Any]) -> None:
    transforms = (
        "log2: log2(1 + x), with negative values as 0; lograrefied: for counts, its mean over all "
        "thinnings to the least depth; logcpm: that of counts per million; none. With several "
        "tables, give one for all, or one for each"
    )
    _add(to, "--transform", transforms, type=_transforms, metavar="KIND[,KIND]")
    missing = (
        "mean: fill each missing value with its feature's mean; low: with the table's first "
        "percentile, for values that were too low to measure; drop: leave out those features"
    )
    _add(to, "--missing", missing, choices=("raise", "mean", "low", "drop"))
    words = "more words or numbers that mean missing, in the table and the sheet"
    _add(to, "--na", words, type=_names, action="extend", default=[], metavar="WORD,...")
    _add(
        to, "--zero-is-missing", "take zeros as values that were not measured", action="store_true"
    )
    _add(to, "--scale", "give each feature a standard deviation of 1", action="store_true")
    precision = "single is up to twice as fast with many samples, and keeps about five digits of p"
    _add(to, "--precision", precision, choices=("double", "single"))


def _add_files(to: list[Any]) -> None:
    _add(to, "--id-column", "the column that holds the samples' IDs", metavar="NAME")
    _add(to, "--feature-column", "the table's column that names the features", metavar="NAME")
    _add(to, "--columns", 'the table\'s columns to use, as in "LFQ *"', metavar="PATTERN")
    _add(to, "--axis", "0 if the samples are in rows, 1 if in columns", type=int, choices=(0, 1))
    _add(to, "--sep", "the table's separator")
    _add(to, "--decimal", "the decimal mark, '.' or ','", choices=(".", ","), metavar="MARK")
    _add(to, "--encoding", "the encoding of text files that are not UTF-8, such as cp1252")
    _add(to, "--worksheet", "the worksheet that holds the table", metavar="NAME")
    _add(to, "--samples-worksheet", "the worksheet that holds the sample sheet", metavar="NAME")
