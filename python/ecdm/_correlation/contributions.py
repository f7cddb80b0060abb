"""Which features are behind a correlation?"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.docstrings import documented
from .._base.options import integer, reading
from .._base.results import Best, Result, as_frame, public
from .._base.threads import holds_blas
from .._base.types import Align, Array, Axis, Data, Floats, Missing, Precision, Scale
from .._design.choose import Compare, check_compare, choose_design
from .._design.copies import exact_copies
from .._design.dependence import revised_estimate
from .._design.distinct import is_sensitive_to_copies
from .._design.methods import Estimator, resolve_estimator
from .._design.plan import Plan
from .._design.residualised import with_covariates_removed_from
from .._input.gram import has_covariates
from .._input.sets import find_sets
from .._input.sources import needs_data, width
from .._input.validate import as_blocks
from .._tables.chunks import dense
from .._tables.labels import Labels
from .._tables.tables import ArrayTable, Table
from .by_feature import by_feature


@public
@dataclass(frozen=True, repr=False, eq=False)
class FeatureContributions(Result):
    """The result of `feature_contributions`, in the order of y's features.

    Attributes
    ----------
    contribution : (q,) ndarray
        Each feature's unbiased estimate of its squared covariances with x. That of an unrelated
        feature is negative about half the time.
    covariance : (q,) ndarray or None
        If x is one feature, each feature's sample covariance with it, given any covariates. Its
        sign is the direction.
    estimate : float
        The sum of the contributions, which is the ``estimate`` of `correlation_test`.
    trait : object or None
        The label of that one feature. For a trait of two levels it is the later, in which a
        feature of positive covariance is higher. Levels are sorted, unless their type is ordered.
    estimator : str
    n_samples : int
        With ``subjects``, the number of subjects.
    n_features : (int, int)
    feature_labels : (q,) ndarray or None
    design : str
        As in `CorrelationTestResult`.
    """

    contribution: Floats = field(repr=False)
    covariance: Floats | None = field(repr=False)
    estimate: float
    trait: Any
    estimator: str
    n_samples: int
    n_features: tuple[int | None, int]
    feature_labels: Array | None = field(default=None, repr=False)
    design: str | None = None

    def _columns(self) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            columns = {
                "contribution": self.contribution,
                "share": self.contribution / self.estimate,
            }
        if self.covariance is None:
            return columns
        return columns | {"covariance": self.covariance}

    def _names(self) -> Any:
        if self.feature_labels is None:
            return range(self.n_features[1])
        return self.feature_labels

    def _best(self, count: int) -> Best:
        rows = np.argsort(-self.contribution, kind="stable")[:count]
        names, columns = self._names(), self._columns()
        return "feature", [names[k] for k in rows], {name: c[rows] for name, c in columns.items()}

    def drivers(self, sets: Any, count: int = 5) -> dict[Hashable, list[Any]]:
        """Return each set's features of the largest positive contributions, the largest first.

        Contributions grow with a feature's variance, so drivers favour the most variable features.

        Parameters
        ----------
        sets : mapping or table
            As in `correlation_screen`, which reports the unknown members. Here they are ignored.
        count : int, optional
            The most features to list for a set.

        Returns
        -------
        dict
            From each set's name to its drivers' labels, or their positions if y had no labels.
        """
        count = integer("count", count, 0)
        p = len(self.contribution)
        table = ArrayTable(self.contribution[None, :])
        table.name = "y"
        table.features = Labels(self.feature_labels)
        found = find_sets(sets, table, reports_unknown=False)

        # One sort serves all sets: a key is the set's number, then its member's rank.
        order = np.argsort(-self.contribution, kind="stable")
        starts = np.arange(len(found.names), dtype=np.int64) * p
        keys = np.sort(np.repeat(starts, found.sizes) + np.argsort(order)[found.columns])
        firsts = found.offsets[:-1]
        ends = np.searchsorted(keys, starts + np.count_nonzero(self.contribution > 0))
        spans = zip(firsts.tolist(), np.minimum(ends, firsts + min(count, p)).tolist(), strict=True)
        ranked = order[keys % p]
        if self.feature_labels is None:
            labels = ranked
        else:
            labels = self.feature_labels[ranked]
        return {name: labels[a:b].tolist() for name, (a, b) in zip(found.names, spans, strict=True)}

    def to_frame(self) -> Any:
        """Return a pandas DataFrame of each feature's contribution, share and any covariance."""
        return as_frame("feature", self._names(), self._columns())


@documented
@holds_blas
def feature_contributions(
    x: Data,
    y: Data,
    estimator: Estimator = None,
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> FeatureContributions:
    """Split the correlation test's estimate among the features of y.

    Feature k's contribution is the unbiased estimate T_n of the sum of its squared covariances
    with x. It does not depend on the other features, so one call on a whole table gives the
    drivers of every set in a screen. It grows with the feature's variance, as its weight in the
    test does. It is a description, not a test of that feature.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        A trait, or a block of features. A `Gram` gives no direction.
    y : (n, q) array_like
        The features to credit.
    {estimator, covariates, subjects, compare}
    {align, missing, scale, precision, axis, n_threads, progress}

    Returns
    -------
    FeatureContributions

    Raises
    ------
    {bad_data}

    See Also
    --------
    correlation_test, correlation_screen : The tests that this explains.
    plot.top_features : Draws the result.

    References
    ----------
    {Yata2016}

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=(60, 500))
    >>> found = ecdm.feature_contributions(-y[:, 7], y)
    >>> int(found.contribution.argmax()), bool(found.covariance[7] < 0)
    (7, True)
    >>> found.drivers({"first ten": range(10)}, count=1)
    {'first ten': [7]}
    """
    check_compare(compare, subjects)
    resolved = resolve_estimator(
        estimator, subjects is None and not has_covariates(covariates, [x])
    )
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    inputs = as_blocks(
        {"x": x, "y": y}, options, traits=["x"], covariates=covariates, subjects=subjects
    )
    plan = choose_design(inputs, options, compare)
    if subjects is None and is_sensitive_to_copies(plan.blocks[0]):
        merged = _with_copies_merged(plan)
        if merged is not None:
            plan, resolved = merged, "u"
    source = plan.blocks[0]
    table = needs_data(plan.blocks[1], "its features are wanted")
    if width(source) > 1:
        adjusted = with_covariates_removed_from(plan, table, np.arange(table.n_features))
        if adjusted:
            plan, resolved = adjusted, "u"
    design = plan.design
    weights = trait = None
    if isinstance(source, Table) and source.n_features == 1:
        weights = design.residuals(dense(source.read(slice(None)))) / design.degrees
        if source.features.are_real:
            trait = source.features.as_list()[0]
        else:
            trait = None
    contribution, covariance = by_feature(source, table, weights, design, resolved, options)
    return FeatureContributions(
        contribution,
        covariance,
        float(contribution.sum()),
        trait,
        resolved,
        design.n_units,
        (source.n_features, table.n_features),
        table.features.array(),
        design.description,
    )


def _with_copies_merged(plan: Plan) -> Plan | None:
    """Count copies as one, as RV does. y's Gram matrix is computed only if x has some."""
    quiet = plan.options.without_progress()
    (x,) = plan.design.read(plan.blocks[:1], quiet)
    if len(exact_copies(x)) == 0:
        return None
    centred_grams = plan.design.read(plan.blocks, quiet)
    return revised_estimate(replace(plan, finds_copies=True, serial=False), centred_grams)
