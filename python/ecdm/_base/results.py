"""What all results share: a repr that reads well, and their return to the data's units."""

import dataclasses
import math
import sys
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

C = TypeVar("C", bound=type)


def public(cls: C) -> C:
    """Give a class its public path, so that its pickles do not depend on the layout."""
    cls.__module__ = "ecdm"
    return cls


class Result:
    """The base of frozen dataclasses that have ``n_samples`` and ``n_features``."""

    def __repr__(self: Any) -> str:
        names = [field.name for field in dataclasses.fields(self) if field.repr]
        # A field that defaults to None belongs to one method, and is shown only for it.
        names = [n for n in names if getattr(self, n) is not None or not hasattr(type(self), n)]
        names = [name for name in names if name not in ("n_samples", "n_features")]
        width = max(map(len, names))
        lines = [f"{type(self).__name__} (n = {self.n_samples}, p = {self.n_features})"]
        lines += [f"  {name:<{width}}  {_show(getattr(self, name))}" for name in names]
        return "\n".join(lines)


def _show(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return _show(tuple(value))
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"array of shape {value.shape}"
    if isinstance(value, np.ndarray | tuple):
        items = value if len(value) <= 6 else [*value[:3], "...", *value[-2:]]
        return f"[{', '.join(map(_show, items))}]"
    return str(value)


def unscale(value: float, exponent: int) -> float:
    """Return ``value * 2**exponent``, which may be infinite or zero."""
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)


def unscale_or_raise(value: float, exponent: int) -> float:
    """Return ``value * 2**exponent``, if float64 can hold it."""
    result = unscale(value, exponent)
    if value != 0 and not sys.float_info.min <= abs(result) < math.inf:
        digits = math.log10(abs(value)) + exponent * math.log10(2)
        raise ValueError(
            f"the estimate is about 1e{digits:+.0f}, outside the range of float64; rescale the "
            f"data, for example by 1e{-digits / 4:+.0f}"
        )
    return result
