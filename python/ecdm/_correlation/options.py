"""The options that the correlation functions share."""

from typing import Literal, TypeAlias, get_args

from .._base.options import choice, resampling
from .._base.types import Seed
from .._forms.covariates import Covariates
from .._forms.form import Comparison

Method: TypeAlias = Literal["moments", "normal", "permutation", "robust", "multilevel"]
Estimator: TypeAlias = Literal["ecdm", "u"] | None
METHODS = get_args(Method)


def resolve_estimator(estimator: str | None, has_covariates: bool, method: str = "") -> str:
    """Return the estimator: ``"ecdm"`` by default, or ``"u"`` where another option needs it."""
    need = "covariates" if has_covariates else "method='robust'" if method == "robust" else None
    if estimator is None:
        return "u" if need else "ecdm"
    choice("estimator", estimator, ("ecdm", "u"))
    if need and estimator == "ecdm":
        raise ValueError(f"estimator='ecdm' cannot be used with {need}; use estimator='u'")
    return estimator


def comparison(
    method: str, estimator: str | None, has_covariates: bool, n_resamples: int, rng: Seed
) -> Comparison:
    """Validate the options of a test, before any data is read."""
    choice("method", method, METHODS)
    resamples = resampling(method in ("permutation", "multilevel"), n_resamples, rng)
    return Comparison(method, resolve_estimator(estimator, has_covariates, method), *resamples)


def with_covariates(test: Comparison, covariates: Covariates | None) -> Comparison:
    """Return the test given its covariates, if its method can allow for them."""
    if covariates is not None and covariates.numeric and test.n_resamples:
        raise ValueError(
            f"method={test.method!r} permutes within the levels of categorical covariates, but "
            f"{covariates.numeric[0]} is numeric; use method='moments' or 'robust', or if it holds "
            "codes, make it categorical or text"
        )
    return test._replace(covariates=covariates)
