"""The result of a screen, and the ways to rank its sets."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from .._base.options import choice
from .._base.results import Best, Result, as_frame, public
from .._base.types import (
    Floats,
    Positions,
)

Ranking: TypeAlias = Literal["pvalue", "rv", "enrichment", "direction"]
RANKINGS = get_args(Ranking)


@public
@dataclass(frozen=True, repr=False, eq=False)
class CorrelationScreenResult(Result):
    """The result of `correlation_screen`. The tested sets are in the order given.

    Attributes
    ----------
    names : tuple
        The tested sets' names.
    sizes : ndarray of int
        The number of distinct columns found for each, less any that ``missing="drop"`` left out.
    statistic, pvalue, log_pvalue, pvalue_normal, rv : ndarray
        As in `correlation_test`.
    pvalue_adjusted : ndarray
        Adjusted for the number of sets that were tested.
    skipped : dict
        The name of each set that was not tested, with the reason.
    method, estimator, correction : str
        Those that were used.
    n_samples : int
        With ``subjects``, the number of subjects.
    n_features : (int, int)
    log_pvalue_error : ndarray or None
        With ``"multilevel"``, the standard error of ``log_pvalue``: zero if it is exact.
    least_pvalue : ndarray
        The smallest p-value that each set could have had, or 0 if there is no limit.
    design : str
        As in `CorrelationTestResult`.
    pvalue_parts : dict of ndarray, or None
        As in `CorrelationTestResult`. A part that some set lacks is NaN there.
    enrichment : ndarray or None
        How much more a set's features are associated with the trait than the table's are, by their
        squared partial correlations, on the scale of a z. None for a block of over 20 columns.
    direction : ndarray or None
        The same for their moderated t, as in camera: positive if the set is higher with the trait,
        or in its second level. None unless the trait is one column. Both are scores, not tests.
    """

    names: tuple[Hashable, ...]
    sizes: Positions
    statistic: Floats
    pvalue: Floats
    log_pvalue: Floats
    pvalue_normal: Floats
    pvalue_adjusted: Floats
    rv: Floats
    skipped: dict[Hashable, str]
    method: str
    estimator: str
    correction: str
    n_samples: int
    n_features: tuple[int | None, int]
    log_pvalue_error: Floats | None = None
    least_pvalue: Floats = field(default_factory=lambda: np.zeros(0))
    design: str | None = None
    pvalue_parts: dict[str, Floats] | None = None
    enrichment: Floats | None = None
    direction: Floats | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"least_pvalue": np.zeros(len(state["names"]))} | state)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each tested set, indexed by its name."""
        fields: tuple[str, ...] = (
            "statistic",
            "rv",
            "pvalue",
            "pvalue_adjusted",
            "log_pvalue",
            "pvalue_normal",
        )
        fields += ("log_pvalue_error", "enrichment", "direction")
        columns = {"sizes": self.sizes} | {name: getattr(self, name) for name in fields}
        columns |= {f"pvalue_{name}": p for name, p in (self.pvalue_parts or {}).items()}
        return as_frame("name", self.names, {k: v for k, v in columns.items() if v is not None})

    def ranking(self, by: Ranking = "pvalue") -> Positions:
        """Return the places of the tested sets, best first. RV breaks ties.

        By ``"direction"``, the sets that go furthest come first, whether up or down.
        """
        choice("by", by, RANKINGS)
        if by == "pvalue":
            scores = -self.log_pvalue
        else:
            scores = getattr(self, by)
        if scores is None and self.names:
            need = "one column or two levels" if by == "direction" else "at most 20 columns"
            raise ValueError(f"this screen has no {by}, which needs a trait of {need}")
        if scores is None:
            scores = np.zeros(0)
        return np.lexsort((-self.rv, -np.abs(scores) if by == "direction" else -scores))

    def summary(self, by: Ranking = "pvalue") -> str:
        """Return the counts and the five best sets, as text."""
        return self._text(self._best(5, by))

    def _fields(self) -> dict[str, str]:
        found = int((self.pvalue_adjusted <= 0.05).sum())
        sets = f"{len(self.names):,} tested, {found:,} with adjusted p <= 0.05"
        names = "method", "estimator", "correction", "design"
        options = {name: getattr(self, name) for name in names if getattr(self, name)}
        return {"sets": f"{sets}, {len(self.skipped):,} skipped"} | options

    def _best(self, count: int, by: Ranking = "pvalue") -> Best:
        rows = self.ranking(by)[:count]
        fields = ["statistic", "pvalue", "pvalue_adjusted", "rv"]
        if by in ("enrichment", "direction") and self.names:
            fields.append(by)
        columns = {"size": self.sizes[rows]} | {name: getattr(self, name)[rows] for name in fields}
        return "best sets", [self.names[s] for s in rows], columns
