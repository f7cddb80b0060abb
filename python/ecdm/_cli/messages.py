"""What the command says beside its results, with the library's facts in the command's terms."""

import errno
import os
import re
import shlex
import sys
from typing import TextIO

from .library import Argument, Cell, Option, Part, Remedy, printable, worded

# The flags that are not named as the library's options are.
FLAGS = {
    "kind": "transform",
    "n_axes": "axes",
    "n_components": "components",
    "n_resamples": "resamples",
    "n_threads": "threads",
    "rng": "seed",
}
_REMEDIES = {
    "case": "write both in capitals",
    "categorical": "name it in --categorical",
    "covariates": "--covariates",
    "gram": "",
    "independent": "--subjects none",
    "low": "; if they were too scarce to measure, give --missing low",
    "na": "give it to --na",
    "numeric": "give --na the words that are not numbers",
    "rotation": "--method rotation",
    "spaces": "trim both",
}
# What the user calls the arguments of the library's call that is running.
_inputs: dict[str, str] = {}


def name_inputs(**names: str) -> None:
    """Say which file, column or flag each argument of the next call to the library is."""
    _inputs.clear()
    _inputs.update(names)


def quoted(word: str) -> str:
    """Return one argument as this system's shell takes it. Windows's has no single quotes."""
    if sys.platform == "win32":
        escaped = re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word)  # Only these backslashes escape.
        if re.fullmatch(r"[\w+:./\\-]+", word):
            return word
        return f'"{escaped}"'
    return shlex.quote(word)


def _word(part: Part) -> str:
    match part:
        case Option("serial", False):
            return "--no-serial"
        case Option(name, value):
            flag = f"--{_inputs.get(name, FLAGS.get(name, name)).replace('_', '-')}"
            if value is None or value is True:
                return flag
            return f"{flag} {quoted(str(value))}"
        case Argument(name):
            part_of, of, whole = name.rpartition(" of ")  # As in "group 'a' of y".
            return part_of + of + _inputs.get(whole, whole)
        case Cell(sample, feature):
            return f"sample {sample}, feature {feature}"
        case Remedy(name, words):
            return _REMEDIES.get(name, words)
    return str(part)


def say(kind: str, message: object) -> None:
    """Write one line to stderr. The message may be an error or a warning."""
    try:
        print(printable(f"{kind}: {worded(message, _word)}"), file=sys.stderr, flush=True)
    except OSError:  # Its reader has gone, but the work may still have a file to write.
        _silence(sys.stderr)


def show(*paragraphs: object, end: str = "\n") -> None:
    """Write to stdout."""
    try:
        print(*paragraphs, sep="\n\n", end=end, flush=True)
    except OSError as error:
        _silence(sys.stdout)
        # A reader such as head has all that it wants. Windows calls that an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise OSError(f"stdout could not be written: {error.strerror}") from error


def _silence(stream: TextIO) -> None:
    """Discard what a broken stream holds and is yet given, or Python reports it at the exit."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
