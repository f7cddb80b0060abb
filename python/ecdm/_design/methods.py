"""The ways to find a correlation test's p-value."""

import functools
import math
from typing import Literal, NamedTuple, TypeAlias

from .. import _core
from .._base.messages import Message, Option
from .._base.options import choice, flag, resampling
from .._base.types import Seed
from .._distributions.null import RESAMPLED, Null

MethodName: TypeAlias = Literal[
    "auto", "moments", "normal", "permutation", "robust", "multilevel", "rotation"
]
Estimator: TypeAlias = Literal["ecdm", "u"] | None


class Choice(NamedTuple):
    """What a method's name stands for."""

    null: Null
    summary: str  # For the command's help.


METHODS = {
    "auto": Choice(Null.MOMENTS, "as moments, and allows unequal variances"),
    "moments": Choice(Null.MOMENTS, "a fit to the permutation distribution"),
    "normal": Choice(Null.NORMAL, "the published z-test"),
    "permutation": Choice(Null.PERMUTATION, "exact"),
    "robust": Choice(Null.SIGNS, "a fit to the distribution under sign flips"),
    "multilevel": Choice(Null.MULTILEVEL, "permutation p-values of any size"),
    "rotation": Choice(Null.ROTATION, "exact for normal data, for very small studies"),
}
AUTO, ROBUST, ROTATION = (Option("method", name) for name in ("auto", "robust", "rotation"))
ADAPTIVE = Option("adaptive", True)


class Method(NamedTuple):
    """What is computed, and how its p-value is found."""

    name: str
    null: Null
    estimator: str
    n_resamples: int = 0
    seed: int = 0
    draws: tuple[int, int] | None = None  # In an adaptive test, their largest number and seed.
    whitens: bool = False  # Of y.
    whitens_x: bool = False

    @property
    def allows_unequal_variances(self) -> bool:
        """Whether it holds if the same samples are noisier in both blocks."""
        return self.name == "auto" or self.null is Null.SIGNS

    @property
    def option(self) -> Option:
        """The method, for a message."""
        return Option("method", self.name)


class Checks(NamedTuple):
    """What the core looks for while it has both blocks' matrices."""

    rank_tolerance: float = 0.0  # If it is positive, whether they may be rank-deficient.
    # Whether to look in each block for signs of dependent samples.
    x: bool = False
    y: bool = False


NO_CHECKS = Checks()


@functools.lru_cache  # Making a new one would take a tenth of the time of a tiny test.
def for_core(
    method: Method, checks: Checks = NO_CHECKS, trace_of_cube: float = math.nan
) -> _core.Method:
    """Return a method as the core takes it."""
    return _core.Method(
        null=method.null,
        is_ecdm=method.estimator == "ecdm",
        n_resamples=method.n_resamples,
        seed=method.seed,
        rank_tolerance=checks.rank_tolerance,
        checks_x=checks.x,
        checks_y=checks.y,
        weights_trace_of_cube=trace_of_cube,
        whitens_x=method.whitens_x,
        whitens=method.whitens,
    )


def method_named(
    name: str,
    estimator: str | None,
    is_plain: bool,
    n_resamples: int,
    rng: Seed,
    adaptive: bool = False,
) -> Method:
    """Validate a test's options. ``is_plain`` says that there are no covariates or subjects."""
    choice("method", name, METHODS)
    null = METHODS[name].null
    if null is Null.SIGNS or null is Null.ROTATION:
        cause = Option("method", name)
    else:
        cause = None
    draws = None
    if adaptive is not False and check_adaptive(adaptive, name):
        cause = ADAPTIVE
        draws = resampling(True, n_resamples, rng)
    count, seed = resampling(null in RESAMPLED, n_resamples, rng)
    if estimator is None and null is Null.NORMAL and is_plain:
        estimator = "ecdm"  # The published z-test is of the published estimator.
    return Method(name, null, resolve_estimator(estimator, is_plain, cause), count, seed, draws)


def check_adaptive(adaptive: bool, method: str) -> bool:
    """Validate the option against the method's name, and return it."""
    if flag("adaptive", adaptive) and method not in ("auto", "moments", "robust", "rotation"):
        refused = ADAPTIVE, " cannot be used with ", Option("method", method)
        raise ValueError(Message(*refused, "; use ", AUTO, ", ", ROBUST, " or ", ROTATION))
    return bool(adaptive)


def resolve_estimator(estimator: str | None, is_plain: bool, needs_u: Option | None = None) -> str:
    """Return the estimator, ``"u"`` by default. Raise for ECDM if an option rules it out."""
    allows_ecdm = is_plain and needs_u is None
    if estimator is None:
        return "u"
    choice("estimator", estimator, ("ecdm", "u"))
    if estimator == "ecdm" and not allows_ecdm:
        others = Message(Option("covariates"), " or ", Option("subjects"))
        cause = needs_u if is_plain and needs_u else others
        asked, instead = Option("estimator", "ecdm"), Option("estimator", "u")
        raise ValueError(Message(asked, " cannot be used with ", cause, "; use ", instead))
    return estimator
