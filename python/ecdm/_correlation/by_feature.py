"""A block against each feature of a table alone, in one pass."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._forms.form import Form
from .._forms.order import check_order
from .._forms.read import as_tall
from .._forms.wide import Wide
from .._input.sources import Source, width
from .._passes.features import Quadratic, combine_rows, feature_forms
from .._tables.chunks import copied_width, dense
from .._tables.tables import ArrayTable, Table

# A form this small, beside its feature's squares, may be what a covariate's effect left of it.
_FEW_DIGITS = 1e-6


def by_feature(
    x: Source,
    y: Table,
    weights: Floats | None,
    design: Design,
    estimator: str,
    options: ReadOptions,
) -> tuple[Floats, Floats | None]:
    """Return each feature's estimate T_n with x, and its product with one column of weights."""
    if estimator == "ecdm" and (tables := as_tall([x, y], estimator)):
        return _by_pairs(tables[0], y, weights, design, options)
    # The U of a few columns is those columns, the covariates and a diagonal: O(n) a feature.
    is_narrow = (
        estimator == "u" and not design.is_within and 4 * (width(x) + 2 * design.rank) <= design.n
    )
    if isinstance(x, Table) and is_narrow:
        form: Form = design.tall(x, options)
    else:
        form = design.read([x], options)[0] if estimator == "u" else design.wide(x, options)
    if form.squares == 0:
        raise design.no_variance(x, options)
    # U counts each pair twice, and ECDM's weights once.
    quadratic, unit = form.quadratic(), design.estimate(0.5, estimator)
    if estimator == "ecdm" and isinstance(form, Wide):
        quadratic, unit = Quadratic.of(form.ecdm_weights()), 2 * unit

    estimates, products = np.empty(y.n_features), np.empty(0 if weights is None else y.n_features)
    size = math.sqrt(form.squares) / design.n
    for span, part in forms_given(design, y, quadratic, weights, size, options):
        with np.errstate(all="ignore"):  # Cells that are not finite are reported later.
            np.ldexp(unit * part[0], form.exponent, out=estimates[span])
        if weights is not None:
            products[span] = part[2]
    return _checked(estimates, form, estimator), None if weights is None else products


def forms_given(
    design: Design,
    y: Table,
    quadratic: Quadratic,
    weights: Floats | None,
    size: float,
    options: ReadOptions,
) -> Iterator[tuple[slice, Floats]]:
    """Yield `feature_forms` for a matrix with entries of about ``size``, which R leaves as it is.

    A feature that the design, or averaging, nearly removes is taken again as what is left of it.
    """
    least = _FEW_DIGITS * size if design.rank > 1 or y.bases() != [y] else 0.0
    for span, part in feature_forms(y, quadratic, options, weights):
        with np.errstate(all="ignore"):  # Cells that are not finite are reported later.
            unsure = np.flatnonzero(np.abs(part[0]) < least * part[1])
        for start in range(0, len(unsure), step := copied_width(design.n) // 4):
            some = unsure[start : start + step]
            residuals = ArrayTable(dense(design.residual_table(y).gather(span.start + some)))
            for own, again in feature_forms(
                residuals, quadratic, options.without_progress(), weights
            ):
                part[:, some[own]] = again
        yield span, part


def _by_pairs(
    x: Table, y: Table, weights: Floats | None, design: Design, options: ReadOptions
) -> tuple[Floats, Floats | None]:
    """Return ECDM's estimates on tall data, whose n x n weights would not fit."""
    form, other = design.tall(x, options), design.tall(y, options)
    if form.squares == 0:
        raise design.no_variance(x, options)
    sums = design.estimate(form.pair_sums_by_feature(other), "ecdm")
    with np.errstate(all="ignore"):
        estimates = _checked(np.ldexp(sums, form.exponent + other.exponent), form, "ecdm")
    return estimates, None if weights is None else combine_rows(y, weights, options)[:, 0]


def _checked(estimates: Floats, form: Form, estimator: str) -> Floats:
    with np.errstate(all="ignore"):
        if not math.isfinite(estimates.sum()):
            raise ValueError("the contributions are past the range of float64; rescale the data")
    if estimator == "ecdm":
        check_order([form])
    return estimates
