"""The space that covariates span, and how each of them entered it."""

import numpy as np

from .._base.messages import plural
from .._base.results import printable
from .._base.types import Floats
from .._forms.spectrum import thin_svd
from .._input.covariates import Term
from .subjects import Subjects

# A singular value of the design's unit columns below this marks a redundant column.
_REDUNDANT = 1e-9


def unit_columns(columns: Floats) -> Floats:
    """Return the columns that are not zero, centred and of length 1."""
    columns = columns[:, columns.any(axis=0)]
    columns = columns / np.abs(columns).max(axis=0, initial=0)
    columns -= columns.mean(axis=0)
    unit: Floats = columns / np.linalg.norm(columns, axis=0)
    return unit


def span(unit: Floats) -> Floats:
    """Return orthonormal columns that span those given, less the redundant ones."""
    vectors, singular, _ = thin_svd(unit)
    return vectors[:, singular > _REDUNDANT]


def describe_terms(terms: list[Term], units: list[Floats] | None) -> str:
    """Name each covariate, with how it entered.

    ``units`` has each one's unit columns, less any subjects' means. It may be None if every
    column counts.
    """
    words, before = [], np.empty((len(units[0]) if units else 0, 0))
    for k, term in enumerate(terms):
        width = gained = term.columns.shape[1]
        slope = "a slope in days" if term.is_days else "a slope"
        how = plural(width + 1, "level") if term.is_categorical else slope
        if units is not None:
            new = span(units[k] - before @ (before.T @ units[k]))
            before, gained = np.hstack([before, new]), new.shape[1]
        if not term.columns.any():
            how = "equal between subjects" if term.is_averaged else "constant"
        elif units is not None and gained == 0:
            how = "redundant" if np.abs(units[k]).max() > _REDUNDANT else "absorbed by the subjects"
        else:
            how += (
                f", {width - gained} redundant" * (gained < width) + ", averaged" * term.is_averaged
            )
        words.append(f"{printable(term.name)} ({how})")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def describe_within(terms: list[Term], subjects: Subjects) -> str:
    """Name each covariate, with how it entered beside the subjects."""
    return describe_terms(
        terms, [subjects.deviations(unit_columns(term.columns)) for term in terms]
    )
