"""Which of many sets of features are correlated with a block?"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np

from .._base.defaults import N_RESAMPLES
from .._base.docstrings import documented
from .._base.messages import Message, Option, plural
from .._base.options import ReadOptions, check_size, choice, integer, reading
from .._base.results import Best, Result, as_frame, public
from .._base.threads import holds_blas
from .._base.types import (
    Align,
    Axis,
    Data,
    Floats,
    Missing,
    Positions,
    Precision,
    Scale,
    Seed,
)
from .._design.choose import Compare
from .._design.dependence import check_design, first_plan
from .._design.methods import Estimator, Method, MethodName, method_named
from .._design.plan import Plan
from .._design.residualised import with_covariates_removed_from
from .._design.serial import Serial, as_series
from .._distributions.multiple import CORRECTIONS, adjust, adjust_by_maxima
from .._distributions.null import Null
from .._input.gram import has_covariates
from .._input.sets import find_sets
from .._input.sources import needs_data
from .._input.validate import as_blocks
from .._passes.batches import distinct, with_sets_held
from .._passes.column_sets import ColumnSets
from .._passes.diagnose import check_finite
from .._passes.missing import dropped_features
from .._tables.tables import Table
from .._tables.walk import counted
from .adaptive import Adaptive
from .checks import check_sets, replanned_screen, some_features
from .correlator import Correlator
from .finish import TestStatistics, finish
from .scores import set_scores
from .serial import serial_statistics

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
        scores = -self.log_pvalue if by == "pvalue" else getattr(self, by)
        if scores is None and self.names:
            need = "one column or two levels" if by == "direction" else "at most 20 columns"
            raise ValueError(f"this screen has no {by}, which needs a trait of {need}")
        scores = np.zeros(0) if scores is None else scores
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
        rows, fields = self.ranking(by)[:count], ["statistic", "pvalue", "pvalue_adjusted", "rv"]
        if by in ("enrichment", "direction") and self.names:
            fields.append(by)
        columns = {"size": self.sizes[rows]} | {name: getattr(self, name)[rows] for name in fields}
        return "best sets", [self.names[s] for s in rows], columns


@documented
@holds_blas
def correlation_screen(
    x: Data,
    y: Data,
    sets: Any,
    correction: Literal["bh", "by", "holm", "max"] = "bh",
    min_size: int = 1,
    max_size: int | None = None,
    *,
    method: MethodName = "auto",
    estimator: Estimator = None,
    n_resamples: int = N_RESAMPLES,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    adaptive: bool = False,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CorrelationScreenResult:
    """Test x against each of many named sets of y's columns, such as pathways.

    Each set gets `correlation_test`'s z = T_n / (sqrt(2 W_x W_y) / n), where T_n estimates the sum
    of its squared covariances with x without bias, and each W a block's tr(Sigma^2). Every set
    meets the same permutations. With ``"multilevel"``, a set is permuted only until its p-value
    is known to 10%, and split only if that is small.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        The block that every set is tested against.
    y : (n, q) array_like
        The features that the sets are drawn from.
    sets : mapping or table
        From each set's name to its members: column labels, positions from 0, or a mask. Integers
        are labels if y has integer labels. A label stands for every column that has it. Sets may
        overlap, and repeats count once. Unknown members are left out, with one warning in all.
        A table has two columns, the set and the member, or is 0 and 1 for features and sets.
    correction : {"bh", "by", "holm", "max"}, optional
        Benjamini-Hochberg or Benjamini-Yekutieli, for the false discovery rate under positive
        or any dependence; or Holm, for the family-wise error rate. ``"max"`` controls that rate
        too, with more power if sets overlap or are correlated: it refers each z to the largest over
        the sets in each permutation (Westfall and Young 1993), and needs ``method="permutation"``.
    min_size, max_size : int, optional
        Sets with fewer or more columns are skipped, as are sets with no variance.
    {method, estimator, n_resamples, covariates, subjects, compare, serial, adaptive, rng}
    {missing, scale, precision, align, axis, n_threads, progress}

    Returns
    -------
    CorrelationScreenResult
        An array of each finding over the tested sets, with ``ranking`` and ``to_frame``.

    Raises
    ------
    {bad_data}
    ValueError
        If no set matches a column, x has no variance, or the method does not suit the design.

    Warns
    -----
    AccuracyWarning
        If sets have the smallest p-value that the design allows, and still miss 5% once adjusted.

    See Also
    --------
    correlation_test : The test of one set.
    feature_contributions : The features behind each set.
    plot.top_sets : Draws the result.

    Notes
    -----
    Each test asks whether a set is related to x at all, not whether it is more so than other
    features. In a strong contrast nearly every set is, and ``enrichment`` or ``direction`` then
    ranks them. They read all of y once; features that are constant or have bad cells take no part.
    RV tends to grow with a set's size. If only a few of a set's features are associated with x,
    ``adaptive`` is the stronger test.

    References
    ----------
    {Yata2016}

    Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful
    approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=(50, 300))
    >>> x = y[:, :20].sum(axis=1)
    >>> screen = ecdm.correlation_screen(x, y[:, :40], {"in": range(10), "none": []})
    >>> screen.names, screen.skipped
    (('in',), {'none': 'no known column'})
    """
    choice("correction", correction, CORRECTIONS)
    check_design(subjects, compare, serial)
    is_plain = subjects is None and not has_covariates(covariates, [x])
    chosen = method_named(method, estimator, is_plain, n_resamples, rng, adaptive)
    if correction == "max" and chosen.null is not Null.PERMUTATION:
        raise ValueError(
            Message(Option("correction", "max"), " needs ", Option("method", "permutation"))
        )
    min_size = integer("min_size", min_size, 0)
    limit = np.inf if max_size is None else integer("max_size", max_size, max(min_size, 1))
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    inputs = as_blocks(
        {"x": x, "y": y}, options, traits=["x"], covariates=covariates, subjects=subjects
    )
    samples = needs_data(inputs.blocks[1], "the sets are drawn from its columns")
    plan = first_plan(inputs, options, compare, serial, chosen.null, x_is_trait=True)
    chosen = plan.method_for(chosen)
    known = find_sets(sets, samples)
    every = known.without(dropped_features(samples, options))

    is_wanted = (every.sizes >= max(min_size, 1)) & (every.sizes <= limit)
    wanted = every.where(is_wanted)
    if wanted.names and every is not known:  # No sums will show an infinite cell in those dropped.
        _check_used_cells(samples, distinct(known.where(is_wanted).columns), options)
    try:
        plan, chosen, (tested, found, adjusted, parts) = _under_the_design_needed(
            plan, chosen, wanted, correction
        )
    except ValueError:  # A bad cell shows in some set's sums, and is then named in the whole table.
        if wanted.names:
            _check_used_cells(samples, distinct(wanted.columns), options)
        raise
    names, kept = tuple(tested.names), set(tested.names)
    if names:
        if not plan.design.is_serial:
            plan.check_trait()
        _check_power(plan, chosen, found, adjusted)
    return CorrelationScreenResult(
        names,
        tested.sizes,
        found.statistic,
        found.pvalue,
        found.log_pvalue,
        found.pvalue_normal,
        adjusted,
        found.rv,
        {
            name: _reason(int(known.offsets[s + 1] - known.offsets[s]), size, min_size, limit)
            for s, (name, size) in enumerate(zip(every.names, every.sizes.tolist(), strict=True))
            if name not in kept
        },
        chosen.name,
        chosen.estimator,
        correction,
        plan.design.n_units,
        (plan.blocks[0].n_features, samples.n_features),
        found.log_pvalue_error if chosen.null is Null.MULTILEVEL else None,
        found.least_pvalue,
        plan.design.description,
        parts,
        *((None, None) if plan.design.is_serial else set_scores(plan, tested)),
    )


def _under_the_design_needed(
    plan: Plan, method: Method, sets: ColumnSets, correction: str
) -> tuple[Plan, Method, Any]:
    samples, rows = cast(Table, plan.given[1]), cast(Table, plan.blocks[1])
    whole = plan.blocks
    if sets.names and plan.serial:
        some = samples.select(columns=some_features(sets, samples.n_samples))
        plan = as_series(plan, [plan.given[0], some])
        method = plan.method_for(method)
    elif sets.names:
        rows = with_sets_held(rows, sets, plan.options)
        plan = replace(plan, blocks=[plan.blocks[0], rows])
        if replanned := with_covariates_removed_from(plan, rows, distinct(sets.columns)):
            plan, method = replanned, replanned.method_for(method._replace(estimator="u"))
    while True:
        found = _screened(plan, method, sets, correction)
        revised = replanned_screen(plan, found[0], found[1].statistic, found[2])
        if revised is None:
            break
        plan, method = revised, revised.method_for(method._replace(estimator="u"))
    if plan.blocks[1] is rows:
        plan = replace(plan, blocks=whole)
    return plan, method, found


def _screened(
    plan: Plan, method: Method, sets: ColumnSets, correction: str
) -> tuple[ColumnSets, TestStatistics, Floats, dict[str, Floats] | None]:
    """Return the tested sets, their findings, adjusted p-values and any adaptive parts."""
    if isinstance(plan.design, Serial):
        tested, found = _test_series(plan, plan.design, sets)
        return tested, found, adjust(found.pvalue, correction), None
    adapter = Adaptive(plan, method) if method.draws else None
    tested, found, by_maxima = _test_sets(plan, method, sets, correction == "max")
    parts = None
    if adapter and tested.names:
        pvalue, log_pvalue, least, parts = adapter.of_sets(found, tested)
        found = found._replace(pvalue=pvalue, log_pvalue=log_pvalue, least_pvalue=least)
    adjusted = adjust(found.pvalue, correction) if by_maxima is None else by_maxima
    return tested, found, adjusted, parts


def _test_series(plan: Plan, design: Serial, sets: ColumnSets) -> tuple[ColumnSets, TestStatistics]:
    """Return the sets that change within the runs of a time series, and their findings."""
    x, y, quiet = plan.blocks[0], cast(Table, plan.blocks[1]), plan.options.without_progress()
    a, rows = design.changing(x, plan.options), []
    left, is_tested = (
        design.without_autocovariance(a.u, quiet.threads),
        np.zeros(len(sets.names), dtype=bool),
    )
    for s in counted(range(len(sets.names)), f"sets of {y.name}", plan.options):
        b = design.wide(y.select(columns=sets[s]), quiet)
        is_tested[s] = design.changes_enough(b)
        if is_tested[s]:
            rows.append(serial_statistics(design, a, b, left, b.u))
    return sets.where(is_tested), TestStatistics(
        *np.reshape(rows, (-1, len(TestStatistics._fields))).T
    )


def _test_sets(
    plan: Plan, method: Method, sets: ColumnSets, by_maxima: bool
) -> tuple[ColumnSets, TestStatistics, Floats | None]:
    """Return the sets that have variance, their findings, and any p-values adjusted by maxima."""
    x, y, design, options = plan.blocks[0], cast(Table, plan.blocks[1]), plan.design, plan.options
    if by_maxima:
        check_size(
            "the maxima", 2, method.n_resamples + 1, Message("lower ", Option("n_resamples"))
        )
    summed = Correlator(x, design, method, options).with_sets(y, sets, by_maxima)
    has_variance = summed.sums.yy > 0
    sets, sums = sets.where(has_variance), summed.sums.where(has_variance)
    if sets.names:
        check_sets(plan, method, y, sets, sums, summed.x)
    found = finish(sums, design, method)
    if summed.maxima is None:
        return sets, found, None
    # Within subjects, a set's own draws leave out the subjects that are constant in it, and the
    # maxima's do not. By chance its adjusted p-value could then be below its own.
    return sets, found, np.maximum(adjust_by_maxima(sums.cosine, summed.maxima[0]), found.pvalue)


def _check_power(plan: Plan, method: Method, found: TestStatistics, adjusted: Floats) -> None:
    least = found.least_pvalue
    # A set whose own ties hold it above 5% is no fault of the design.
    is_stuck = (found.pvalue <= least * (1 + 1e-9)) & (least <= 0.05) & (adjusted > 0.05)
    if plan.check_power(method, least.min()) and is_stuck.any():
        problem = (
            "the minimum attainable adjusted p-value is above 5% for "
            f"{plural(is_stuck.sum(), 'set')}"
        )
        plan.warn_of_least_pvalue(problem, least[is_stuck].min(), method)


def _check_used_cells(table: Table, used: Positions, options: ReadOptions) -> None:
    """Raise if a column that some set uses has a bad cell."""
    if 2 * len(used) >= table.n_features:  # Looking at all is then faster than copying those.
        try:
            return check_finite(table, options)
        except ValueError:
            if len(used) == table.n_features:
                raise
    return check_finite(table.select(columns=used), options)


def _reason(found: int, size: int, min_size: int, max_size: float) -> str:
    if size == 0:
        return "every column has a missing cell" if found else "no known column"
    if size < min_size:
        return Message(f"size {size} is ", "below ", Option("min_size"))
    if size > max_size:
        return Message(f"size {size} is ", "above ", Option("max_size"))
    return "no variance"
