"""``ecdm [X.npy Y.npy]``: the correlation test, on two arrays or on an example."""

import difflib
import os

import numpy as np

import ecdm

from .arguments import COMMANDS, ESTIMATORS, Parser, described
from .library import METHODS, Array, default_of
from .messages import name_inputs, show
from .verdicts import of_correlation


def names_two_arrays(words: list[str]) -> bool:
    """Say whether the first word is an array's file, though it is spelled like a subcommand."""
    if not os.path.isfile(words[0]):
        return False
    with open(words[0], "rb") as file:
        return file.read(6) == np.lib.format.MAGIC_PREFIX


def run(words: list[str]) -> None:
    """Run the test."""
    parser = Parser(
        prog="ecdm",
        description="Test whether two blocks of features, on the same samples, are correlated.",
    )
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="X.npy Y.npy; without them, an example is run"
    )
    parser.add_argument("--axis", type=int, choices=(0, 1), help="1 if the samples are in columns")
    parser.add_argument(
        "--method",
        choices=METHODS,
        default=default_of(ecdm.correlation_test, "method"),
        help=described(METHODS),
    )
    parser.add_argument("--estimator", choices=("ecdm", "u"), help=ESTIMATORS)
    parser.add_argument("--seed", type=int, help="the seed of the permutations")
    parser.add_argument("--progress", action="store_true", help="show a progress bar")
    parser.add_argument("--version", action="version", version=f"ecdm {ecdm.__version__}")
    _refuse_mistyped_subcommand(parser, words[0] if words else "")
    args = parser.parse_intermixed_args(words)
    if len(args.files) not in (0, 2):
        parser.error("give a subcommand, two .npy files, or nothing")

    x, y = map(_open, args.files) if args.files else _example()
    name_inputs(**dict(zip("xy", args.files, strict=False)))
    result = ecdm.correlation_test(
        x,
        y,
        args.method,
        args.estimator,
        rng=args.seed,
        axis=args.axis if args.files else None,
        progress=args.progress,
    )
    show(result, of_correlation(result))


def _refuse_mistyped_subcommand(parser: Parser, word: str) -> None:
    if word.isalpha() and not os.path.exists(word):
        nearest = difflib.get_close_matches(word.lower(), COMMANDS, n=1)
        advice = f"did you mean {nearest[0]!r}?" if nearest else f"they are {', '.join(COMMANDS)}"
        parser.exit(2, f"error: {word!r} is not a subcommand; {advice}\n")


def _open(path: str) -> Array:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise ValueError(
            f"{path} is not a .npy file of numbers ({error}); for other tables, use ecdm test"
        ) from None


def _example() -> tuple[Array, Array]:
    show("A simulated example: 40 samples, with one weak factor shared by two blocks of features.")
    rng = np.random.default_rng(0)
    shared = 0.2 * rng.normal(size=(40, 1))
    return shared + rng.normal(size=(40, 300)), shared + rng.normal(size=(40, 5000))
