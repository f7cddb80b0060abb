"""How each covariate entered a design, in words."""

import numpy as np

from .._base.messages import plural
from .._base.results import printable
from .._base.types import Floats
from .._input.covariates import Term
from .._input.span import REDUNDANT, span, unit_columns
from .subjects import Subjects


def describe_terms(terms: list[Term], units: list[Floats] | None) -> str:
    """Name each covariate, with how it entered.

    ``units`` has each one's unit columns, less any subjects' means. It may be None if every
    column counts.
    """
    words, before = [], np.empty((len(units[0]) if units else 0, 0))
    for k, term in enumerate(terms):
        width = gained = term.columns.shape[1]
        slope = "a slope in days" if term.is_days else "a slope"
        if width > 1:
            slope = f"{width} slopes"
        how = plural(width + 1, "level") if term.is_categorical else slope
        if units is not None:
            new = span(units[k] - before @ (before.T @ units[k]))
            before, gained = np.hstack([before, new]), new.shape[1]
        if not term.columns.any():
            how = "equal between subjects" if term.is_averaged else "constant"
        elif units is not None and gained == 0:
            how = "redundant" if np.abs(units[k]).max() > REDUNDANT else "absorbed by the subjects"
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
