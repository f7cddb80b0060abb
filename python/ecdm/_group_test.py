"""Do the groups in a column of labels differ? It chooses among the mean and correlation tests."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np

from ._base.defaults import N_RESAMPLES
from ._base.docstrings import documented
from ._base.errors import DegenerateDataError
from ._base.messages import Argument, Message, Option
from ._base.options import ReadOptions, check_size, choice, reading
from ._base.threads import holds_blas
from ._base.types import Align, Array, Axis, Data, Floats, Missing, Positions, Precision, Seed
from ._correlation.adaptive import Adaptive
from ._correlation.tall import tall_blocks
from ._correlation.test import correlate_blocks
from ._design import methods as correlation
from ._design.choose import Compare, check_compare, choose_design
from ._design.copies import copies_within_groups, counted_once
from ._design.dependence import SIGNIFICANT, is_wide
from ._design.design import FITTED
from ._design.plan import Plan, uneven_error
from ._design.subjects import Subjects
from ._input.covariates import Grouping
from ._input.sources import Source, products
from ._input.span import span
from ._input.traits import TRAIT
from ._input.validate import Inputs, as_blocks
from ._matrices.centred_gram import CentredGram
from ._matrices.groups import DIFFERENCE, oneway_contrast
from ._matrices.read import read_blocks
from ._matrices.wide import Wide
from ._means import methods as means
from ._means.independent import compare_groups
from ._means.paired import compare_pairs
from ._means.result import FEW_SAMPLES, MeanTestResult
from ._passes.centring import centred_trace
from ._passes.features import combine_rows, total_variance
from ._tables.chunks import dense
from ._tables.labels import Labels, examples
from ._tables.tables import ArrayTable, Table

METHODS = correlation.METHODS | means.METHODS
MethodName: TypeAlias = Literal[means.MethodName, correlation.MethodName]


@documented
@holds_blas
def group_test(
    groups: Data,
    y: Data,
    method: MethodName = "auto",
    *,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    adaptive: bool = False,
    n_resamples: int = N_RESAMPLES,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: bool = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> MeanTestResult:
    """Test whether the groups in a column of labels have the same mean.

    For two groups it estimates ||mu_1 - mu_2||^2 without bias, by
    ||m_1 - m_2||^2 - tr(S_1) / n_1 - tr(S_2) / n_2, and for more the sum of n_g ||mu_g - mu||^2.
    z is that over its standard error.

    With no covariates, this is `mean_test` or `oneway_test` of the samples, or of the subjects'
    means; and the paired test if each subject is once in each of two groups. Any other design
    takes `correlation_test` of the group indicators divided by sqrt(n_g), so that a small group
    weighs as it does in `oneway_test`.

    Parameters
    ----------
    groups : (n,) array_like or Series
        A label for each sample, of any type. Each group needs at least 2 samples.
    y : (n, p) array_like or Gram
        The features.
    method : str, optional
        How the p-value is found. ``"moments"`` fits three moments, ``"normal"`` is the published
        z-test, ``"permutation"`` is exact for one distribution, and ``"multilevel"`` estimates that
        p-value however small it is. ``"studentized"`` (no covariates) and ``"robust"`` allow
        unequal variances. ``"rotation"`` suits two very small groups of normal data.

        ``"auto"`` is ``"studentized"`` if a group has fewer than 10, and else ``"moments"``. With
        covariates it is that of `correlation_test`, and within subjects it flips their signs. In
        every design it allows unequal variances.
    {covariates, subjects, compare, adaptive, n_resamples, rng}
    {missing, scale, precision, align, axis, n_threads, progress}

    Returns
    -------
    MeanTestResult
        Its groups are sorted, unless their type is ordered. Its ``method`` is the one that ran, and
        its ``design`` says how they were compared. By the correlation test, the estimate for more
        than two groups is only near that of `oneway_test`.

    Raises
    ------
    {bad_data}
    ValueError
        If the groups are confounded with the covariates, or the method does not suit the design.

    Warns
    -----
    AccuracyWarning
        If the design cannot reach 5%, or a contrast is not estimable.
    ECDMWarning
        If copies of a sample are counted as one.

    See Also
    --------
    mean_test, oneway_test : Groups that are separate arrays.
    correlation_test : A numeric trait.

    References
    ----------
    {Chen2010}

    {Yamada2015}

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> arm, mouse = np.repeat(["control", "drug"], 18), np.arange(36) // 3
    >>> y = rng.normal(size=(12, 500))[mouse] + 0.3 * rng.normal(size=(36, 500))
    >>> result = ecdm.group_test(arm, y, subjects=mouse)
    >>> result.n_samples, result.pvalue > 0.05
    ((6, 6), True)
    """
    # Validate the options, and match the labels to the samples.
    choice("method", method, METHODS)
    check_compare(compare, subjects)
    if groups is None:
        raise TypeError("groups must be a label for each sample; got None")
    if isinstance(axis, tuple) and len(axis) == 2:
        axis = axis[1]
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    inputs = as_blocks({"y": y}, options, covariates=covariates, subjects=subjects, groups=groups)

    # Choose the design. Then take the sums and finish, by the test that suits it.
    design = design_of_groups(inputs, method, compare, options)
    return compare_labelled_groups(design, GroupMethod(method, adaptive, n_resamples, rng))


class GroupMethod(NamedTuple):
    """The options that say how the p-value is found."""

    name: str
    adaptive: bool
    n_resamples: int
    rng: Seed


class GroupDesign(NamedTuple):
    """The groups, and how their samples are compared."""

    plan: Plan  # Its first block holds the groups' indicators, and its second is y.
    labels: Grouping
    subjects: Subjects  # If none were given, each sample is its own.
    sizes: tuple[int, ...]  # The number of subjects in each group.


class _Tested(NamedTuple):
    """A result, and what a search for copies of a sample would need."""

    result: MeanTestResult
    block: Callable[[], CentredGram] | None = None  # Makes the Gram matrix of all of y's samples.
    samples: Positions | None = None  # The sample in each row of that matrix.


def design_of_groups(
    inputs: Inputs, method: str, compare: str, options: ReadOptions
) -> GroupDesign:
    """Check the groups' sizes, and choose the design with their indicators as the trait."""
    labels = cast(Grouping, inputs.groups)
    if inputs.subjects is None:
        subjects = Subjects(np.arange(len(labels.codes)))
        unit = "samples"
    else:
        subjects = Subjects(inputs.subjects.codes)
        unit = "subjects"
    sizes = _sizes(labels, subjects)
    if len(sizes) < 2 or min(sizes) < 2:
        found = examples(zip(labels.levels, sizes, strict=True), 8)
        problem = f" needs at least two groups of 2 {unit} or more, but has {found}"
        raise DegenerateDataError(Message(Argument("groups"), problem))

    null = None
    if method in correlation.METHODS:
        null = correlation.METHODS[method].null
    blocks = [_indicators(labels, sizes), *inputs.blocks]
    plan = choose_design(inputs._replace(blocks=blocks), options, compare, null)
    plan = replace(plan, finds_copies=inputs.subjects is None)
    return _weighted_by_size(GroupDesign(plan, labels, subjects, sizes))


def _sizes(
    labels: Grouping, subjects: Subjects, mask: Array | slice = slice(None)
) -> tuple[int, ...]:
    """Return how many subjects each group has among some samples."""
    n_groups = len(labels.levels)
    memberships = np.unique((subjects.codes * n_groups + labels.codes)[mask])
    return tuple(np.bincount(memberships % n_groups, minlength=n_groups).tolist())


def _indicators(labels: Grouping, sizes: tuple[int, ...]) -> Table:
    """Return a column for each group, divided by sqrt(n_g); or for two groups, one of 0 and 1."""
    check_size("the groups' indicators", len(labels.codes), len(sizes), "merge rare groups")
    indicators = (labels.codes[:, None] == np.arange(len(sizes))).astype(np.float64)
    if len(sizes) == 2:  # Drop the reference level.
        trait = ArrayTable(indicators[:, 1:])
        levels = labels.levels[1:]
    else:
        trait = ArrayTable(indicators / np.sqrt(np.maximum(sizes, 1)))
        levels = labels.levels
    trait.name = "groups"
    trait.flags = TRAIT
    trait.features = Labels(levels)
    return trait


def _informative_samples(design: GroupDesign) -> Array:
    """Return a mask of the samples that the covariates and subjects do not fit exactly."""
    return design.plan.design.for_each_sample(design.plan.design.leverages()) < FITTED


def _weighted_by_size(design: GroupDesign) -> GroupDesign:
    """Weight three or more groups by their numbers of informative subjects."""
    plan, labels, subjects, sizes = design
    if len(sizes) == 2:
        return design
    informative = _sizes(labels, subjects, _informative_samples(design))
    return design._replace(plan=plan.with_trait(_indicators(labels, informative)))


def compare_labelled_groups(design: GroupDesign, method: GroupMethod) -> MeanTestResult:
    """Run the test, and run it again if copies of a sample prove to be behind its result."""
    plan = replace(design.plan, finds_copies=False)  # The search is made once, below.
    # y's Gram matrix, about any origin, is computed at most once.
    y_products = functools.cache(lambda: products(plan.blocks[1], plan.options))

    adaptive = None
    if correlation.check_adaptive(method.adaptive, method.name):
        adaptive = _adaptive_test(plan, method)
    tested = _by_mean_test(design, method)
    if tested is None:
        tested = _by_correlation_test(design._replace(plan=plan), method, y_products)
    result = tested.result
    if adaptive is not None:
        gram = plan.design.with_digits(y_products().copy(), plan.blocks[1], plan.options)
        result = replace(result, **adaptive.of_block(result, gram)._asdict())

    if design.plan.finds_copies and result.pvalue <= SIGNIFICANT and is_wide(plan.given[1]):
        merged = _with_copies_merged(design, tested)
        if merged is not None:
            return compare_labelled_groups(merged, method)
    return result


def _adaptive_test(plan: Plan, method: GroupMethod) -> Adaptive:
    chosen = correlation.method_named(method.name, "u", False, method.n_resamples, method.rng, True)
    if method.name != "rotation":  # The plain part checks that one, and would warn a second time.
        chosen = plan.method_for(chosen)
    return Adaptive(plan, chosen)


def _with_copies_merged(design: GroupDesign, tested: _Tested) -> GroupDesign | None:
    """Return the design in which each sample's copies are one subject, if there are any."""
    if tested.block is None or tested.samples is None:
        return None
    pairs = copies_within_groups(tested.block(), design.labels.codes[tested.samples])
    plan = counted_once(replace(design.plan, finds_copies=False), tested.samples[pairs])
    if plan is None:
        return None
    copies = cast(Subjects, plan.design.subjects)
    return _weighted_by_size(
        GroupDesign(plan, design.labels, copies, _sizes(design.labels, copies))
    )


def _by_mean_test(design: GroupDesign, method: GroupMethod) -> _Tested | None:
    """Return the paired, two-sample or one-way test, if the design is one of theirs."""
    plan = design.plan
    if plan.covariates is not None or method.name not in means.METHODS:
        return None
    if plan.design.is_within:
        tested = _as_pairs(design, method)
    else:
        tested = _as_independent_groups(design, method)
    if tested is None:
        return None
    plan.check_estimable()
    return tested._replace(result=replace(tested.result, design=plan.design.description))


def _as_pairs(design: GroupDesign, method: GroupMethod) -> _Tested | None:
    plan, labels, subjects, sizes = design
    n_subjects = len(subjects.counts)
    if sizes != (n_subjects, n_subjects) or len(labels.codes) != 2 * n_subjects:
        return None
    first, second = np.flatnonzero(labels.codes == 0), np.flatnonzero(labels.codes == 1)
    partners = second[np.argsort(subjects.codes[second])][subjects.codes[first]]
    before, after = _split(plan.given[1], [first, partners], labels)
    chosen = means.METHODS[method.name]
    return _Tested(
        compare_pairs(before, after, chosen, method.n_resamples, method.rng, plan.options)
    )


def _as_independent_groups(design: GroupDesign, method: GroupMethod) -> _Tested | None:
    plan, labels, subjects, sizes = design
    if sum(sizes) != len(subjects.counts):  # Some subjects are in several groups.
        return None
    chosen = means.METHODS[method.name]
    if chosen is means.PERMUTATION and plan.has_uneven_replicates():
        subjects.refuse_if_found(Option("method", method.name))
        raise uneven_error(Option("method", method.name))

    if len(subjects.counts) == len(labels.codes):
        y = plan.given[1]
        codes = labels.codes
    else:
        # The subjects' means.
        y = plan.blocks[1]
        codes = labels.codes[subjects.firsts]
    members = [np.flatnonzero(codes == group) for group in range(len(sizes))]
    if len(sizes) == 2:
        contrast = DIFFERENCE
    else:
        contrast = oneway_contrast(sizes)
    result, read = compare_groups(
        _split(y, members, labels), contrast, chosen, method.n_resamples, method.rng, plan.options
    )
    return _Tested(result, lambda: read.pooled, np.concatenate(members))


def _split(y: Source, members: list[Positions], labels: Grouping) -> list[Source]:
    groups = [y.select(rows) for rows in members]
    for group, level in zip(groups, labels.levels, strict=True):
        group.name = f"group {level!r} of y"
    return groups


def _by_correlation_test(
    design: GroupDesign, method: GroupMethod, y_products: Callable[[], Floats]
) -> _Tested:
    """Return the correlation test with the indicators, in the terms of a difference of means."""
    plan = design.plan
    (x, y), options = plan.blocks, plan.options
    name = _correlation_method(design, method.name)
    chosen = plan.method_for(
        correlation.method_named(name, "u", False, method.n_resamples, method.rng)
    )
    gram = None
    if not tall_blocks(x, y, plan.design, chosen):
        gram = plan.design.with_digits(y_products(), y, options)
    found, W_x = correlate_blocks(plan, chosen, gram)

    # The test's estimate is that of the means, times the indicators' W for each contrast.
    unit = W_x / (len(design.sizes) - 1)
    result = MeanTestResult(
        statistic=found.statistic,
        pvalue=found.pvalue,
        log_pvalue=found.log_pvalue,
        pvalue_normal=found.pvalue_normal,
        estimate=found.estimate / unit,
        standard_error=found.standard_error / unit,
        method=found.method,
        n_samples=design.sizes,
        n_features=found.n_features[1],
        least_pvalue=found.least_pvalue,
        design=found.design,
        r_squared=_r_squared(plan, gram, y_products),
    )

    def block() -> CentredGram:
        if gram is None:
            return read_blocks([y], options.without_progress(), "u")[0]
        return Wide(y_products().copy(), y.name, options)

    return _Tested(result, block, np.arange(plan.design.n))


def _correlation_method(design: GroupDesign, name: str) -> str:
    """Return the method's name. A few subjects' signs are flipped in every way, not fitted."""
    if name not in correlation.METHODS:
        choices = ", ".join(correlation.METHODS)
        raise ValueError(Message("this design takes ", Option("method"), f" {choices}; got {name}"))
    plan = design.plan
    if name != "auto" or not plan.design.is_within or plan.covariates is not None:
        return name
    informative = np.unique(design.subjects.codes[_informative_samples(design)])
    if len(informative) < FEW_SAMPLES:
        return "permutation"
    return "moments"


def _r_squared(plan: Plan, gram: Floats | None, y_products: Callable[[], Floats]) -> float:
    """Return the sum of squares that the groups add to the design's, over the total one."""
    indicators = cast(Table, plan.blocks[0])
    y = plan.blocks[1]
    residuals = plan.design.residuals(dense(indicators.read(slice(None))))
    basis = span(residuals / np.linalg.norm(residuals, axis=0).max())
    if gram is not None:
        return float(np.vdot(gram @ basis, basis)) / centred_trace(y_products())
    table = cast(Table, y)
    options = plan.options.without_progress()
    explained = float(np.square(combine_rows(table, basis, options)).sum())
    return explained / ((plan.design.n - 1) * total_variance(table, options))
