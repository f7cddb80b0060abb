"""The defaults, each written once.

One that several functions share is a constant here. Any other stands in its function's signature,
from which the estimators and the command read it.
"""

import inspect
from collections.abc import Callable
from typing import Any

N_RESAMPLES = 9999
SEED = 0


def default_of(function: Callable[..., Any], name: str) -> Any:
    """Return the default of a function's parameter."""
    return inspect.signature(function).parameters[name].default
