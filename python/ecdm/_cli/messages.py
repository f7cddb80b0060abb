"""What the command says beside its results."""

import re
import sys

from .._base.results import printable

_OPTIONS = {
    r"\b(axis|method|estimator)='?(\w+)'?": r"--\1 \2",
    "pass them as covariates= instead": "name them in --covariates instead",
    "pass shuffle=True, or use": "use",
    "make it categorical( or text)?": "name it in --categorical",
    r"convert it with pandas\.to_numeric\(.*?\)": "empty the cells that are not numbers",
    "give the decimal mark, '.' or ','": "give --decimal . or --decimal ,",
    "give the (right )?encoding": "give --encoding",
    "choose a worksheet": "choose a --worksheet",
    "convert both with str.upper": "write both in capitals",
    "trim both with str.strip": "trim both",
    r"\bn_components\b": "--components",
    r"\bn_resamples\b": "--resamples",
    r"\bn_threads\b": "--threads",
    r"\b(min|max)_size\b": r"--\1-size",
}


def in_options(message: str) -> str:
    """Put a message of the library in the command's own terms."""
    for pattern, words in _OPTIONS.items():
        message = re.sub(pattern, words, message)
    return message


def say(message: str) -> None:
    """Write one line to stderr."""
    print(printable(message), file=sys.stderr)
