"""How each covariate entered a design, in words."""

import numpy as np

from .._base.linalg import projected_off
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
    words = []
    spanned = None  # An orthonormal basis of the earlier covariates.
    for k, term in enumerate(terms):
        gained = term.columns.shape[1]
        is_absorbed = False
        if units is not None:
            if spanned is None:
                spanned = np.empty((len(units[k]), 0))
            new = span(projected_off(spanned, units[k]))
            spanned = np.hstack([spanned, new])
            gained = new.shape[1]
            is_absorbed = not np.abs(units[k]).max(initial=0) > REDUNDANT
        words.append(f"{printable(term.name)} ({_how_it_entered(term, gained, is_absorbed)})")
    if len(words) <= 1:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _how_it_entered(term: Term, gained: int, is_absorbed: bool) -> str:
    """Describe a covariate that added ``gained`` columns to those before it."""
    width = term.columns.shape[1]
    if not term.columns.any():
        if term.is_averaged:
            return "equal between subjects"
        return "constant"
    if gained == 0:
        if is_absorbed:
            return "absorbed by the subjects"
        return "redundant"
    if term.is_categorical:
        how = plural(width + 1, "level")
    elif width > 1:
        how = f"{width} continuous columns"
    else:
        how = "continuous, in days" if term.is_days else "continuous"
    if gained < width:
        how += f", {width - gained} redundant"
    if term.is_averaged:
        how += ", averaged"
    return how


def describe_within(terms: list[Term], subjects: Subjects) -> str:
    """Name each covariate, with how it entered beside the subjects."""
    return describe_terms(
        terms, [subjects.deviations(unit_columns(term.columns)) for term in terms]
    )
