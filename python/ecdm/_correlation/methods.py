"""The ways to find a correlation test's p-value. A new one is a tail and a row of `METHODS`."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.messages import Message, Option
from .._base.options import choice, resampling
from .._base.types import Seed
from .._distributions.moments import sign_flip_skewness, skewness
from .._distributions.tails import (
    Tail,
    at_least,
    exact_tail,
    fitted_tail,
    log_least_counted,
    normal_tail,
)
from .._forms.form import Comparison, CrossSums, Needs
from .finish import Tails, for_each, sign_deviation, z_of

MethodName: TypeAlias = Literal[
    "moments", "normal", "permutation", "robust", "multilevel", "rotation"
]
Estimator: TypeAlias = Literal["ecdm", "u"] | None

_ESTIMATORS = ("ecdm", "u")


class Method(NamedTuple):
    """A way to find the p-value."""

    name: str
    summary: str  # For the command's help.
    needs: Needs
    tail: Callable[[int, Comparison, CrossSums], Tails]
    floor: Callable[[int, Comparison, CrossSums], Any]  # The log of its least p-value.
    estimators: tuple[str, ...] = _ESTIMATORS  # The default is the first.
    allows_numeric_covariates: bool = True
    # The methods that stand in for it, if any can: where subjects' unequal numbers of samples
    # follow the trait, and where the trait varies within subjects.
    if_uneven: "Method | None" = None
    within_subjects: "Method | None" = None

    def comparison(
        self, estimator: str | None, has_covariates: bool, n_resamples: int, rng: Seed
    ) -> Comparison:
        """Validate the other options of a test, before any data is read."""
        resamples = resampling(self.needs.permutations, n_resamples, rng)
        return Comparison(
            resolve_estimator(estimator, has_covariates, self), self.needs, *resamples
        )


def _normal(n: int, test: Comparison, sums: CrossSums) -> Tails:
    return for_each(normal_tail, 2, z_of(n, test, sums))


def _moments(n: int, test: Comparison, sums: CrossSums) -> Tails:
    size, dimension = test.freedom(n)
    t = sums.xy / (sums.weights.squares * sums.u_centred.squares / dimension) ** 0.5
    skew = skewness(size, sums.weights, sums.u_centred)
    return for_each(fitted_tail, 2, t, skew, n, sums.log_least)


def _signs(n: int, test: Comparison, sums: CrossSums) -> Tails:
    t = sums.xy / sign_deviation(n, test, sums)
    skew = sign_flip_skewness(sums.signs.squares, sums.signs.trace_of_cube)
    return for_each(fitted_tail, 2, t, skew, n, _floor_of_signs(n, test, sums))


def _permutation(n: int, test: Comparison, sums: CrossSums) -> Tails:
    def tail(pvalue: float, log_least: float) -> Tail:
        return at_least(exact_tail(pvalue), log_least)

    return for_each(tail, 2, sums.permuted.pvalue, sums.log_least)


def _multilevel(n: int, test: Comparison, sums: CrossSums) -> Tails:
    def tail(log_pvalue: float, log_least: float) -> Tail:
        return at_least((math.exp(log_pvalue), log_pvalue), log_least)

    return for_each(tail, 2, sums.permuted.log_pvalue, sums.log_least)


def _rotation(n: int, test: Comparison, sums: CrossSums) -> Tails:
    return for_each(lambda log: (math.exp(log), log), 2, sums.permuted.log_pvalue)


def _no_floor(n: int, test: Comparison, sums: CrossSums) -> Any:
    return -math.inf


def _floor_of_ties(n: int, test: Comparison, sums: CrossSums) -> Any:
    return sums.log_least


def _floor_of_signs(n: int, test: Comparison, sums: CrossSums) -> Any:
    # Of the 2^n choices of signs, all plus and all minus both give the observed sum.
    return np.maximum(sums.log_least, (1 - n) * math.log(2))


def _floor_of_draws(n: int, test: Comparison, sums: CrossSums) -> Any:
    return for_each(log_least_counted, 1, sums.log_least, test.n_resamples)


_ROBUST = Method(
    "robust", "allows unequal spread", Needs(signs=True), _signs, _floor_of_signs, ("u",)
)
_COUNTED = Method(
    "permutation",
    "exact",
    Needs(permutations=True),
    _permutation,
    _floor_of_draws,
    allows_numeric_covariates=False,
)
METHODS = {
    method.name: method
    for method in (
        Method(
            "moments",
            "a fit to the permutation distribution",
            Needs(moments=True),
            _moments,
            _floor_of_ties,
            if_uneven=_ROBUST,
            within_subjects=_ROBUST._replace(name="moments"),
        ),
        Method("normal", "the published z-test", Needs(), _normal, _no_floor),
        _COUNTED._replace(within_subjects=_COUNTED),
        _ROBUST._replace(if_uneven=_ROBUST, within_subjects=_ROBUST),
        Method(
            "multilevel",
            "permutation p-values of any size",
            Needs(permutations=True, splitting=True),
            _multilevel,
            _floor_of_ties,
            allows_numeric_covariates=False,
        ),
        Method(
            "rotation",
            "exact for normal data, for very small studies",
            Needs(rotation=True),
            _rotation,
            _no_floor,
            ("u",),
        ),
    )
}


def method_named(name: str) -> Method:
    """Return a method, or raise with the choices."""
    choice("method", name, METHODS)
    return METHODS[name]


def resolve_estimator(
    estimator: str | None, has_covariates: bool, method: Method | None = None
) -> str:
    """Return the estimator: ``"ecdm"`` by default, or ``"u"`` where another option needs it."""
    allowed = ("u",) if has_covariates else method.estimators if method else _ESTIMATORS
    if estimator is None:
        return allowed[0]
    choice("estimator", estimator, _ESTIMATORS)
    if estimator not in allowed:
        cause = (
            Option("method", method.name)
            if method and not has_covariates
            else Message(Option("covariates"), " or ", Option("subjects"))
        )
        raise ValueError(
            Message(
                Option("estimator", estimator),
                " cannot be used with ",
                cause,
                "; use ",
                Option("estimator", allowed[0]),
            )
        )
    return estimator
