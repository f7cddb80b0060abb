"""Signs that samples are not independent, and need ``--subjects``."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .hints import some_of
from .library import (
    Data,
    Floats,
    Positions,
    is_called,
)
from .messages import quoted

# A column with at most so many levels, of more than so many samples each, holds classes.
_FEW_CLASSES, _LARGE_CLASS = 12, 5
# The evidence that each copy of a sample gives.
_CERTAIN = 1e6


def check_independent(
    sheet: Any, trait: Any, data: Data, subjects: str | None, batches: list[str]
) -> None:
    """Raise if a column of the sheet should be the subject. ``batches`` are allowed for already.

    The data shows it for a column that is nested in the trait. It cannot for one that is crossed
    with the trait, so such a one goes by its name.
    """
    if trait is None:
        levels = np.zeros(len(sheet), np.intp)
    else:
        levels = pd.factorize(trait)[0]
    coded = {name: _codes(column) for name, column in sheet.items()}
    # Without a trait, a column of few levels is a group or a batch.
    least = 2 if trait is not None else 4
    repeated = {
        name: codes
        for name, codes in coded.items()
        if name != getattr(trait, "name", None)
        and least <= codes.max() < len(codes) - 1
        and not any(_is_within(coded[batch], codes) for batch in batches)
    }
    nested = {
        name: codes
        for name, codes in repeated.items()
        if _is_within(codes, levels) and not _are_classes(codes)
    }
    if subjects is None:
        units = np.arange(len(sheet))
    else:
        units = coded[subjects]
    design = np.hstack([_design(trait, levels), *(_design(None, coded[name]) for name in batches)])
    if nested:
        name = _coarsest_alike(nested, units, some_of(data), design)
        if name is not None:
            raise _error(f"samples that share their {name} are alike", name, coded[name], subjects)
    for name, codes in repeated.items() if subjects is None else ():
        if is_called(str(name), "subject"):
            raise _error(f"samples share their {name}", name, codes, subjects)


def _are_classes(codes: Positions) -> bool:
    count = int(codes.max()) + 1
    return count <= _FEW_CLASSES and len(codes) > _LARGE_CLASS * count


def _coarsest_alike(
    columns: dict[Any, Positions], units: Positions, values: Floats, design: Floats
) -> Any:
    """Return the column that groups alike units, or a coarser one that groups those, or None.

    Each step takes the strongest evidence, since an age that a few siblings share has some too.
    """
    found = None
    needed = -special.ndtri(0.005 / len(columns))
    while True:
        evidence = {
            name: _likeness(values, design, units, codes)
            for name, codes in columns.items()
            if codes.max() < units.max() and _is_within(units, codes)
        }
        if max(evidence.values(), default=0) < needed:
            return found
        found = max(evidence, key=evidence.__getitem__)
        units = columns[found]


def _codes(column: Any) -> Positions:
    """Return each sample's level, from 0. One with no value is alone."""
    if column.dtype.kind == "O":  # A value may be a list, which has no hash.
        column = column.astype(str).where(column.notna())
    codes: Positions = pd.factorize(column)[0]
    codes[codes < 0] = codes.max() + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes


def _is_within(fine: Positions, coarse: Positions) -> bool:
    return bool(len(np.unique(fine * (coarse.max() + 1) + coarse)) == fine.max() + 1)


def _design(trait: Any, levels: Positions) -> Floats:
    if trait is not None and levels.max() >= 8 and trait.dtype.kind in "iuf":
        return np.column_stack([np.ones(len(levels)), trait.to_numpy(float) - trait.mean()])
    design: Floats = np.eye(levels.max() + 1)[levels]
    return design


def _means(values: Floats, codes: Positions) -> Floats:
    means: Floats = pd.DataFrame(values).groupby(codes).mean().to_numpy()
    return means


def _likeness(values: Floats, design: Floats, units: Positions, codes: Positions) -> float:
    """Return the z-score of a nested F test that the units of a level are alike, given the trait.

    The features are standardised and pooled, so the degrees of freedom grow with their dimension.
    """
    values, design = _means(values, units), _means(design, units)
    codes = codes[np.unique(units, return_index=True)[1]]
    values = np.nan_to_num(
        values - np.nansum(values, 0) / np.maximum(np.isfinite(values).sum(0), 1)
    )
    fit, _, rank, _ = np.linalg.lstsq(design, values, rcond=None)
    residuals = values - design @ fit
    spreads = np.linalg.norm(residuals, axis=0)
    is_varied = spreads > 1e-8 * np.linalg.norm(values, axis=0)
    residuals = residuals[:, is_varied] / spreads[is_varied]
    within = residuals - _means(residuals, codes)[codes]
    df_between = codes.max() + 1 - rank
    df_within = len(codes) - codes.max() - 1
    if min(df_between, df_within - 1) < 1 or not is_varied.any():
        return 0
    if len(within) < within.shape[1]:
        products = within @ within.T
    else:
        products = within.T @ within
    total = np.trace(products)
    d = df_within
    if total < 1e-12:
        return float(_CERTAIN * d)
    # tr(Σ)² / tr(Σ²), with the usual correction of the second trace for its bias.
    square = d * d / ((d - 1) * (d + 2)) * (np.sum(products**2) - total**2 / d)
    dimension = np.clip(total**2 / max(square, 1e-300), 1, within.shape[1])
    ratio = (within.shape[1] - total) / df_between / (total / d)
    # Paulson's (1942) normal approximation, which does not underflow as a p-value would.
    a = 2 / (9 * dimension * df_between)
    b = 2 / (9 * dimension * d)
    root = max(ratio, 0) ** (1 / 3)
    return float(((1 - b) * root - (1 - a)) / np.sqrt(a + b * root**2))


def _error(sign: str, name: Any, codes: Positions, subjects: str | None) -> ValueError:
    otherwise = "if they are independent, --subjects none"
    if subjects is not None:
        otherwise = f"if its {subjects} are independent, remove that column"
    return ValueError(
        f"{sign}, and taking them as independent can give false positives. If they are the same "
        f"individual or litter, give --subjects {quoted(str(name))}, for {codes.max() + 1:,} "
        f"subjects; if it is a batch, name it in --covariates and --categorical; and {otherwise}"
    )
