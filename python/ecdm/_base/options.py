"""Checks of the arguments that are not data."""

import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .defaults import SEED
from .messages import Message, Option
from .threads import default_threads
from .types import Align, Axis, Floats, Missing, Precision, Scale, Seed

# The largest matrix that the library builds: 8 GiB, which is 32,768 squared.
MAX_CELLS = 2**30
MAX_RESAMPLES = 10**12
MAX_THREADS = 1024
# Rows for each byte of a value, from which float32 wins: with fewer, reading the values is the
# work.
_LEAST_FOR_SINGLE = 20


class ReadOptions(NamedTuple):
    """How one call reads its data. These options travel together, so that no route can skip one."""

    n_threads: int | None = None
    progress: bool = False
    axis: Axis = None
    align: Align = None
    missing: Missing | None = None  # None in a function that lacks the option.
    scale: Scale = False
    precision: Precision = "double"
    allows_huge_cells: bool = False  # For a search for outliers, which reads again without them.

    def preparing(self, missing: Missing, scale: Scale, precision: Precision) -> "ReadOptions":
        """Validate and add the options that change the values, or their arithmetic."""
        if missing is _PLAIN.missing and scale is False and precision is _PLAIN.precision:
            # These are the defaults, which need no check.
            if self is _DEFAULT:
                return _PLAIN
            return self._replace(missing="raise")
        choice("missing", missing, ("raise", "mean", "drop"))
        choice("precision", precision, ("double", "single"))
        if isinstance(scale, tuple):
            return ReadOptions(
                *self[:4], missing, tuple(flag("scale", s) for s in scale), precision
            )
        return ReadOptions(*self[:4], missing, flag("scale", scale), precision)

    def for_each(self, count: int) -> list["ReadOptions"]:
        """Return the options for each of some blocks, with its own ``scale``."""
        if not isinstance(self.scale, tuple):
            return [self] * count
        if len(self.scale) != count:
            raise one_or_each("scale", count)
        return [self._replace(scale=scale) for scale in self.scale]

    @property
    def threads(self) -> int:
        """The most threads that the call may use."""
        return self.n_threads or default_threads()

    @property
    def is_plain(self) -> bool:
        """Whether the options ask only for rows to be read as they are, as a fast path needs."""
        if self is _PLAIN:
            return True
        has_samples_in_rows = self.axis is None or (type(self.axis) is int and self.axis == 0)
        return has_samples_in_rows and self._replace(n_threads=None, axis=None) == _PLAIN

    def is_single(self, n: int, itemsize: int = 4) -> bool:
        """Say whether n rows may be multiplied in float32. With few, float64 is faster."""
        return self.precision == "single" and n >= _LEAST_FOR_SINGLE * max(itemsize, 4)

    def without_progress(self) -> "ReadOptions":
        """Return the options for a minor pass, which gets no bar of its own."""
        return self._replace(progress=False)


# The usual options are made once, since a tiny call would notice their cost.
_DEFAULT, _PLAIN = ReadOptions(), ReadOptions(missing="raise")


def reading(
    n_threads: int | None,
    progress: bool,
    axis: Axis,
    align: Align = None,
) -> ReadOptions:
    """Validate a public function's options for reading. The input layer checks ``axis``."""
    if n_threads is None and axis is None and align is None and progress is False:
        return _DEFAULT
    if n_threads is not None:
        n_threads = integer("n_threads", n_threads, 1, MAX_THREADS)
    if align not in (None, "labels", "position"):
        raise ValueError(f"align must be None, 'labels' or 'position'; got {align!r}")
    return ReadOptions(n_threads, progress, axis, align)


def _shown(value: object) -> str:
    """Return an option's value for an error. Data lands in one if too many inputs are given."""
    shape = getattr(value, "shape", ())
    if len(shape) == 0 and not hasattr(value, "n_samples"):
        return reprlib.repr(value)
    if shape:
        found = f"an array of shape {tuple(shape)}"
    else:
        found = type(value).__name__
    return (
        f"{found}. If that is more data, this function takes no more at once: call it for each pair"
    )


def one_or_each(name: str, count: int) -> ValueError:
    """Return the error for a tuple of the wrong length."""
    if count > 1:
        each = f", or one for each of {count} inputs"
    else:
        each = " here"
    return ValueError(f"{name} must be one value{each}")


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {_shown(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    if not (isinstance(value, str) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(Message(Option(name), f" must be one of {listed}; got {_shown(value)}"))


def optional_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless ``value`` is None or one of ``choices``."""
    if value is not None:
        choice(name, value, choices)


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return ``value`` if it is an integer from ``low`` to ``high``."""
    error: type[Exception] = TypeError
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if low <= value <= high:
            return int(value)
        error = ValueError
    if high == math.inf:
        need = f"of at least {low}"
    else:
        need = f"from {low} to {high:,}"
    raise error(Message(Option(name), f" must be an integer {need}; got {_shown(value)}"))


def between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return ``value`` if it is a number strictly between ``low`` and ``high``."""
    if high == math.inf:
        need = f"finite and above {low}"
    else:
        need = f"between {low} and {high}, exclusive"
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, {need}; got {_shown(value)}")
    if not low < float(value) < high:
        raise ValueError(f"{name} must be {need}; got {_shown(value)}")
    return float(value)


def finite_numbers(name: str, values: Any, *, positive: bool = False) -> Floats:
    """Return ``values`` as a 1-D array of one or more finite numbers."""
    need = f"{name} must be a sequence of {'positive ' if positive else ''}finite numbers"
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{need}; got {values!r}")
    if array.ndim != 1 or array.size == 0 or not np.isfinite(array).all():
        raise ValueError(f"{need}; got {values!r}")
    if positive and array.min() <= 0:
        raise ValueError(f"{need}; got {values!r}")
    return array.astype(np.float64)


def resampling(wanted: bool, n_resamples: int, rng: Seed) -> tuple[int, int]:
    """Return the number of resamples and their seed: zeros, and no draw, if none are wanted."""
    n_resamples = integer("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    if not wanted:
        return 0, 0
    return n_resamples, int(generator(rng).integers(2**64, dtype=np.uint64))


def generator(rng: Seed) -> "np.random.Generator":
    """Return the generator that ``rng`` stands for. None is a fixed seed, so a call repeats."""
    try:
        return np.random.default_rng(SEED if rng is None else rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a numpy.random.Generator; got {rng!r}"
        ) from error


def named_items(name: str, items: Any) -> dict[str, Any]:
    """Return the members of a list or mapping of data, each under the name that errors use."""
    if isinstance(items, Mapping):
        return {f"{name}[{key!r}]": item for key, item in items.items()}
    is_one_array = len(getattr(items, "shape", "list")) < 3
    if is_one_array or isinstance(items, str) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list of arrays, such as [x, y]; got a single one")
    return {f"{name}[{i}]": item for i, item in enumerate(items)}


def check_not_one_array(name: str, items: Any) -> None:
    """Raise for one array, whose first axis may list the blocks or hold the samples."""
    if hasattr(items, "shape"):
        raise ValueError(
            f"{name} is one array; if its first axis holds the samples, pass [{name}], and if it "
            f"lists {items.shape[0]:,} blocks, pass axis=0"
        )


def check_size(what: str, rows: int, columns: int, advice: str, copies: int = 1) -> None:
    """Refuse a matrix, or several copies of one, past the size limit, before it is allocated."""
    cells = rows * columns * copies
    if cells > MAX_CELLS:
        raise ValueError(
            Message(
                f"{what} would be {rows:,} x {columns:,} and take {cells / 2**27:,.1f} GiB, "
                f"past the limit of {MAX_CELLS // 2**27} GiB; ",
                advice,
            )
        )
