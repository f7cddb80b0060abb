"""What the command says beside its results, with the library's facts in the command's terms."""

import shlex
import sys

from .._base.messages import Argument, Cell, Option, Part, Remedy, worded
from .._base.results import printable

# The flags that are not named as the library's options are.
_FLAGS = {
    "kind": "transform",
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
    "numeric": "empty the cells that are not numbers",
    "rotation": "--method rotation",
    "spaces": "trim both",
}
# What the user calls the arguments of the library's call that is running.
_inputs: dict[str, str] = {}


def name_inputs(**names: str) -> None:
    """Say which file, column or flag each argument of the next call to the library is."""
    _inputs.clear()
    _inputs.update(names)


def _word(part: Part) -> str:
    match part:
        case Option(name, value):
            flag = f"--{_inputs.get(name, _FLAGS.get(name, name)).replace('_', '-')}"
            return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"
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
    print(printable(f"{kind}: {worded(message, _word)}"), file=sys.stderr)
