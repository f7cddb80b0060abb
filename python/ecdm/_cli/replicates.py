"""Signs that samples are not independent, and need ``--subjects``."""

from collections.abc import Iterator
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
    is_subject_level,
)
from .messages import quoted


def about_subjects(sheet: Any, trait: Any, data: Data, subjects: str | None) -> Iterator[str]:
    """Yield a hint for the column that should be the subject, with what it would assume.

    That is the coarsest one that is nested in the trait and whose samples are alike. The data
    cannot settle it for a column that is crossed with the trait, so such a one goes by its name.
    """
    levels = np.zeros(len(sheet), np.intp) if trait is None else pd.factorize(trait)[0]
    coded = {
        name: _codes(column)
        for name, column in sheet.items()
        if name != getattr(trait, "name", None)
    }
    # Without a trait, a column of few levels is a group or a batch.
    least = 2 if trait is not None else 4
    repeated = {
        name: codes for name, codes in coded.items() if least <= codes.max() < len(codes) - 1
    }
    nested = {name: codes for name, codes in repeated.items() if _is_within(codes, levels)}
    units = np.arange(len(sheet)) if subjects is None else coded.get(subjects, levels)
    coarsest = None
    if nested:
        values, design = some_of(data), _design(trait, levels)
        for name, codes in sorted(nested.items(), key=lambda item: -item[1].max()):
            is_coarser = codes.max() < units.max() and _is_within(units, codes)
            if is_coarser and _likeness(values, design, units, codes) < 0.005 / len(nested):
                coarsest, units = name, codes
    if coarsest is not None:
        yield _hint(coarsest, units, trait, True, f"samples that share their {coarsest} are alike")
    for name, codes in repeated.items() if subjects is None else ():
        if is_called(str(name), "subject") and not (coarsest is not None and name in nested):
            is_between = trait is None or is_subject_level(trait, codes)
            yield _hint(name, codes, trait, is_between, f"samples share their {name}")


def _codes(column: Any) -> Positions:
    """Return each sample's level, from 0. One with no value is alone."""
    if column.dtype.kind == "O":  # A cell may be a list, which has no hash.
        column = column.astype(str).where(column.notna())
    codes: Positions = pd.factorize(column)[0]
    codes[codes < 0] = codes.max() + 1 + np.arange(np.count_nonzero(codes < 0))
    return codes


def _is_within(fine: Positions, coarse: Positions) -> bool:
    return bool(len(np.unique(fine * (coarse.max() + 1) + coarse)) == fine.max() + 1)


def _design(trait: Any, levels: Positions) -> Floats:
    if levels.max() >= 8 and trait.dtype.kind in "iuf":
        return np.column_stack([np.ones(len(levels)), trait.to_numpy(float) - trait.mean()])
    design: Floats = np.eye(levels.max() + 1)[levels]
    return design


def _means(values: Floats, codes: Positions) -> Floats:
    means: Floats = pd.DataFrame(values).groupby(codes).mean().to_numpy()
    return means


def _likeness(values: Floats, design: Floats, units: Positions, codes: Positions) -> float:
    """Return the p-value of a nested F test that the units of a level are alike, given the trait.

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
    df_between, df_within = codes.max() + 1 - rank, len(codes) - codes.max() - 1
    if min(df_between, df_within - 1) < 1 or not is_varied.any():
        return 1
    products = within @ within.T if len(within) < within.shape[1] else within.T @ within
    total, d = np.trace(products), df_within
    if total < 1e-12:
        return 0
    # tr(Σ)² / tr(Σ²), with the usual correction of the second trace for its bias.
    square = d * d / ((d - 1) * (d + 2)) * (np.sum(products**2) - total**2 / d)
    dimension = np.clip(total**2 / max(square, 1e-300), 1, within.shape[1])
    ratio = (within.shape[1] - total) / df_between / (total / d)
    return float(special.fdtrc(dimension * df_between, dimension * d, max(ratio, 0)))


def _hint(name: Any, codes: Positions, trait: Any, is_between: bool, sign: str) -> str:
    assumed = f"would take them as {codes.max() + 1:,} subjects"
    if trait is not None and is_between:
        assumed += ", and compare their means"
    elif trait is not None:
        assumed += (
            f", each seen at several values of {trait.name}, and compare only within them. "
            "That is wrong if the labels start again in each group"
        )
    return (
        f"{sign}, but are taken as independent, which can give false findings. Only if they are "
        "the same individual or litter, as replicates and repeated measures are, and not if "
        f"{name} is a treatment or a diagnosis, give --subjects {quoted(str(name))}, which "
        f"{assumed}"
    )
