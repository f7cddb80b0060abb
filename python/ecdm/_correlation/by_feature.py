"""A block against each feature of a table alone, in one pass."""

import math
from collections.abc import Iterator

import numpy as np

from .._base.options import ReadOptions
from .._base.types import Floats
from .._design.design import Design
from .._input.sources import Source, width
from .._matrices.centred_gram import CentredGram
from .._matrices.order import check_order
from .._matrices.read import as_tall
from .._matrices.wide import Wide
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
    if estimator == "ecdm":
        tables = as_tall([x, y], estimator)
        if tables:
            return _by_pairs(tables[0], y, weights, design, options)
    # The U of a few columns is those columns, the covariates and a diagonal: O(n) a feature.
    is_narrow = (
        estimator == "u" and not design.is_within and 4 * (width(x) + 2 * design.rank) <= design.n
    )
    if isinstance(x, Table) and is_narrow:
        centred: CentredGram = design.tall(x, options)
    else:
        if estimator == "u":
            centred = design.read([x], options)[0]
        else:
            centred = design.wide(x, options)
    if centred.squares == 0:
        raise design.no_variance(x, options)
    # U counts each pair twice, and ECDM's weights once.
    quadratic = centred.quadratic()
    unit = design.estimate(0.5, estimator)
    if estimator == "ecdm" and isinstance(centred, Wide):
        quadratic = Quadratic.of(centred.ecdm_weights())
        unit = 2 * unit

    estimates = np.empty(y.n_features)
    products = np.empty(0 if weights is None else y.n_features)
    size = math.sqrt(centred.squares) / design.n
    for span, part in forms_given(design, y, quadratic, weights, size, options):
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            np.ldexp(unit * part[0], centred.exponent, out=estimates[span])
        if weights is not None:
            products[span] = part[2]
    return _checked(estimates, centred, estimator), None if weights is None else products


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
    if design.rank > 1 or y.bases() != [y]:
        least = _FEW_DIGITS * size
    else:
        least = 0.0
    for span, part in feature_forms(y, quadratic, options, weights):
        with np.errstate(all="ignore"):  # Values that are not finite are reported later.
            unsure = np.flatnonzero(np.abs(part[0]) < least * part[1])
        step = copied_width(design.n) // 4
        for start in range(0, len(unsure), step):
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
    centred, other = design.tall(x, options), design.tall(y, options)
    if centred.squares == 0:
        raise design.no_variance(x, options)
    sums = design.estimate(centred.pair_sums_by_feature(other), "ecdm")
    with np.errstate(all="ignore"):
        estimates = _checked(np.ldexp(sums, centred.exponent + other.exponent), centred, "ecdm")
    return estimates, None if weights is None else combine_rows(y, weights, options)[:, 0]


def _checked(estimates: Floats, centred: CentredGram, estimator: str) -> Floats:
    with np.errstate(all="ignore"):
        if not math.isfinite(estimates.sum()):
            raise ValueError("the contributions are past the range of float64; rescale the data")
    if estimator == "ecdm":
        check_order([centred])
    return estimates
