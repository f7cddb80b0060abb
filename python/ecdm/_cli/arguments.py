"""The subcommands' arguments."""

import argparse
from typing import NoReturn

from .._correlation.options import METHODS
from .._means.test import METHODS as MEAN_METHODS

COMMANDS = {
    "test": "test whether two tables, on the same samples, are correlated",
    "screen": "test each of many sets of features against a trait",
    "means": "test whether groups of samples have the same mean",
    "pca": "find the principal components",
}
_FORMATS = "CSV, TSV, Excel, GCT, Parquet, h5ad or .npy"


class Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def error(self, message: str) -> NoReturn:
        """Say what is wrong, and exit."""
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def make_parser() -> Parser:
    """Return the parser of the subcommands."""
    parser = Parser(
        prog="ecdm",
        description="Statistics for data with far more features than samples.",
        epilog="ecdm X.npy Y.npy runs the published correlation test on two arrays, with the "
        "options --axis, --method, --estimator, --seed and --progress; ecdm alone runs it on an "
        "example. ecdm --version shows the version.",
    )
    commands = parser.add_subparsers(dest="command", required=True)
    test, screen, means, pca = (
        commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for name, text in COMMANDS.items()
    )
    test.add_argument("tables", nargs=2, metavar="TABLE", help=_FORMATS)
    for command in (screen, means, pca):
        command.add_argument("table", metavar="TABLE", help=_FORMATS)
    for command in (test, screen, means, pca):
        command.add_argument(
            "--samples",
            metavar="SHEET",
            help="a sample sheet or CLS file; an h5ad table has its own",
        )

    screen.add_argument("--trait", metavar="COLUMN", help="needless if the sheet has one column")
    screen.add_argument("--sets", metavar="FILE", required=True, help="GMT, or a long table")
    screen.add_argument("--min-size", type=int, default=1, metavar="N", help="skip smaller sets")
    screen.add_argument("--max-size", type=int, metavar="N", help="skip larger sets")
    screen.add_argument("--correction", choices=("bh", "by", "holm"), default="bh")
    screen.add_argument("--rank", choices=("pvalue", "rv"), default="pvalue", help="what is best")
    screen.add_argument(
        "--drivers", type=int, default=5, metavar="N", help="features to list a set"
    )
    means.add_argument("--group", metavar="COLUMN", help="needless if the sheet has one column")
    means.add_argument("--pair", metavar="COLUMN", help="the subject of repeated samples")
    means.add_argument(
        "--method",
        choices=list(dict.fromkeys([*MEAN_METHODS, *METHODS])),
        default="auto",
        help="with covariates, or a subject in more than two groups, those of ecdm test",
    )
    pca.add_argument("--color", metavar="COLUMN", help="the groups to show in the plot")
    pca.add_argument("--components", type=int, metavar="N", help="by default, at most 10")
    pca.add_argument("--estimator", choices=("nrm", "cdm"), default="nrm", help="cdm shuffles")

    for command in (test, screen):
        command.add_argument("--method", choices=METHODS, default="moments")
        command.add_argument("--estimator", choices=("u", "ecdm"), default="u")
    for command in (test, screen, means):
        command.add_argument(
            "--covariates", type=_names, default=[], metavar="A,B", help="columns to allow for"
        )
        command.add_argument(
            "--categorical",
            type=_names,
            default=[],
            metavar="A,B",
            help="columns whose numbers are codes",
        )
        command.add_argument("--resamples", type=int, default=9999, metavar="N")
    for command in (screen, pca):
        command.add_argument(
            "--out", metavar="FILE", help="write the table, as .csv, .tsv or .xlsx"
        )
        command.add_argument("--plot", metavar="FILE", help="draw it, as .png, .pdf or .svg")
    for command in (test, screen, means, pca):
        _add_shared(command)
    return parser


def _add_shared(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--transform",
        choices=("log2", "logcpm"),
        help="log2(1 + x), with negative values as 0; or that of counts per million",
    )
    command.add_argument("--seed", type=int, default=0, help="for permutations; 0 by default")
    command.add_argument("--threads", type=int, metavar="N")
    files = command.add_argument_group("if a file is ambiguous")
    files.add_argument("--axis", type=int, choices=(0, 1), help="1 if the samples are in columns")
    files.add_argument("--sep", help="the table's separator")
    files.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    files.add_argument("--encoding", help="such as cp1252")
    files.add_argument("--worksheet", metavar="NAME", help="the table's sheet in a workbook")
    files.add_argument("--samples-worksheet", metavar="NAME", help="the sample sheet's")
