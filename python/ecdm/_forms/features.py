"""A block against each feature of a table, one at a time, in one pass."""

import functools
import math

import numpy as np

from .._base.options import Run
from .._base.types import Floats
from .._input.diagnose import check_norms
from .._input.passes import centred, combine_rows, map_features
from .._input.tables import Chunk, Table
from .covariates import Covariates
from .form import Comparison, FeatureTerms
from .gram import Source
from .order import check_order
from .read import form_for


def feature_terms(x: Source, y: Table, test: Comparison, run: Run) -> Floats:
    """Return the estimate of the squared cross-covariance of x with each feature of y."""
    # ECDM's weights are a matrix whatever x is, so there the form is the test's own.
    form = form_for([x, y] if test.estimator == "ecdm" else [x], test).read(x, run, test.covariates)
    if form.squares == 0:
        raise form.no_variance()
    terms = functools.partial(_terms, form.feature_terms(test.estimator), test.covariates)
    with np.errstate(all="ignore"):
        sums, norms = map_features(y, terms, run, 2)
        check_norms([y], norms, run)
        values: Floats = np.ldexp(sums * test.pair_weight(form.n), form.exponent)
    if not math.isfinite(values.sum()):
        raise ValueError("the contributions are past the range of float64; rescale the data")
    if test.estimator == "ecdm":
        check_order([form])
    return values


def _terms(of: FeatureTerms, covariates: Covariates | None, chunk: Chunk) -> Floats:
    with np.errstate(all="ignore"):  # Cells that are not finite are reported later.
        values = _centred(chunk, covariates)
        return np.array([of(values), np.einsum("nk,nk->k", values, values)])


def _centred(chunk: Chunk, covariates: Covariates | None) -> Floats:
    return centred(chunk) if covariates is None else covariates.residuals(chunk)


def trait_covariances(trait: Table, y: Table, test: Comparison, run: Run) -> Floats:
    """Return the sample covariance of one feature with each of y's, given any covariates."""
    weights = _centred(trait.read(slice(None)), test.covariates)
    return combine_rows(y, weights / (test.freedom(y.n_samples)[0] - 1), run)[:, 0]
