"""Do the groups in a column of labels differ? It chooses among the mean and correlation tests."""

import dataclasses
from typing import Literal, TypeAlias, cast

import numpy as np

from ._base.cached import cached_property
from ._base.defaults import N_RESAMPLES
from ._base.docstrings import documented
from ._base.errors import DegenerateDataError
from ._base.messages import Argument, Message, Option
from ._base.options import ReadOptions, check_size, choice, reading
from ._base.threads import holds_blas
from ._base.types import Align, Array, Axis, Data, Floats, Missing, Positions, Precision, Seed
from ._correlation.adaptive import Adaptive
from ._correlation.tall import tall_blocks
from ._correlation.test import carry_out
from ._design import methods as correlation
from ._design.choose import Compare, check_compare, choose_design
from ._design.design import FITTED
from ._design.plan import Plan, uneven_error
from ._design.subjects import Subjects
from ._forms.groups import DIFFERENCE, oneway_contrast
from ._input.covariates import Grouping
from ._input.sources import Source, products
from ._input.span import span
from ._input.traits import TRAIT
from ._input.validate import Inputs, as_blocks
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
    check_compare(compare, subjects)
    if isinstance(axis, tuple) and len(axis) == 2:
        axis = axis[1]
    if groups is None:
        raise TypeError("groups must be a label for each sample; got None")
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    inputs = as_blocks({"y": y}, options, covariates=covariates, subjects=subjects, groups=groups)
    return GroupStudy(inputs, method, compare, options).test(n_resamples, rng, adaptive)


class GroupStudy:
    """Groups with their design, and the two kinds of test that they can go to."""

    def __init__(self, inputs: Inputs, method: str, compare: str, options: ReadOptions) -> None:
        choice("method", method, METHODS)
        self._codes, self.levels = cast(Grouping, inputs.groups)
        given, k = inputs.subjects, len(self.levels)
        self._subjects = Subjects(given.codes if given else np.arange(len(self._codes)))
        self._sizes = self._count(slice(None))
        if k < 2 or min(self._sizes) < 2:
            found = examples(zip(self.levels, self._sizes, strict=True), 8)
            need = f"at least two groups of 2 {'subjects' if given else 'samples'} or more"
            raise DegenerateDataError(
                Message(Argument("groups"), f" needs {need}, but has {found}")
            )
        self._method, self._has_covariates = method, inputs.covariates is not None
        null = correlation.METHODS[method].null if method in correlation.METHODS else None
        blocks = [self._trait(self._sizes), *inputs.blocks]
        plan = choose_design(inputs._replace(blocks=blocks), options, compare, null)
        # Samples that the design fits exactly must not weigh their groups, or choose the method.
        is_free = plan.design.leverages() < FITTED
        self._is_free = (
            is_free if len(is_free) == len(self._codes) else is_free[self._subjects.codes]
        )
        free_sizes = self._count(self._is_free)
        if k > 2 and free_sizes != self._sizes:
            plan = plan.with_trait(self._trait(free_sizes))
        self.plan: Plan = plan

    def _count(self, samples: Array | slice) -> tuple[int, ...]:
        """Return how many subjects each group has among some samples."""
        k = len(self.levels)
        pairs = np.unique((self._subjects.codes * k + self._codes)[samples])
        return tuple(np.bincount(pairs % k, minlength=k).tolist())

    def _trait(self, sizes: tuple[int, ...]) -> Table:
        k = len(sizes)
        check_size("the groups' indicators", len(self._codes), k, "merge rare groups")
        indicators = (self._codes[:, None] == np.arange(k)).astype(np.float64)
        trait = ArrayTable(
            indicators[:, 1:] if k == 2 else indicators / np.sqrt(np.maximum(sizes, 1))
        )
        trait.name, trait.flags, trait.features = "groups", TRAIT, Labels(self.levels[k == 2 :])
        return trait

    def test(self, n_resamples: int, rng: Seed, adaptive: bool = False) -> MeanTestResult:
        """Return the result. The total part of an adaptive test is the plain one."""
        if not correlation.check_adaptive(adaptive, self._method):
            return self._plain(n_resamples, rng)
        plan, name = self.plan, self._method
        method = correlation.method_named(name, "u", False, n_resamples, rng, True)
        adapter = Adaptive(plan, method if name == "rotation" else plan.method_for(method))
        total = self._plain(n_resamples, rng)
        tails = adapter.of_block(total, self._gram[0])
        return dataclasses.replace(total, **tails._asdict())

    @cached_property
    def _gram(self) -> tuple[Floats, float]:
        """`Design.gram` of y, and y's total sum of squares, from one pass."""
        y, options = self.plan.blocks[1], self.plan.options
        gram = products(y, options)
        return self.plan.design.with_digits(gram, y, options), centred_trace(gram)

    def _plain(self, n_resamples: int, rng: Seed) -> MeanTestResult:
        """Return a mean test's result if the design is one of theirs, or the correlation test's."""
        may_be_means = not self._has_covariates and self._method in means.METHODS
        if may_be_means and (
            result := self._by_means(means.METHODS[self._method], n_resamples, rng)
        ):
            self.plan.check_estimable()
            return dataclasses.replace(result, design=self.plan.design.description)
        return self._by_correlation(n_resamples, rng)

    def _by_means(
        self, method: means.MeanMethod | None, n_resamples: int, rng: Seed
    ) -> MeanTestResult | None:
        plan, subjects, codes = self.plan, self._subjects, self._codes
        count, options = len(subjects.counts), (method, n_resamples, rng, plan.options)
        if plan.design.is_within:
            if self._sizes != (count, count) or len(codes) != 2 * count:
                return None
            first, second = np.flatnonzero(codes == 0), np.flatnonzero(codes == 1)
            second = second[np.argsort(subjects.codes[second])][subjects.codes[first]]
            before, after = self._split(plan.given[1], [first, second])
            return compare_pairs(before, after, *options)
        if sum(self._sizes) != count:  # Some subjects are in several groups.
            return None
        if method is means.PERMUTATION and plan.has_uneven_replicates():
            raise uneven_error(Option("method", means.PERMUTATION.name))
        y, codes = (
            (plan.given[1], codes)
            if count == len(codes)
            else (plan.blocks[1], codes[subjects.firsts])
        )
        tables = self._split(y, [np.flatnonzero(codes == g) for g in range(len(self._sizes))])
        contrast = DIFFERENCE if len(tables) == 2 else oneway_contrast(self._sizes)
        return compare_groups(tables, contrast, *options)

    def _split(self, y: Source, members: list[Positions]) -> list[Source]:
        groups = [y.select(rows) for rows in members]
        for group, level in zip(groups, self.levels, strict=True):
            group.name = f"group {level!r} of y"
        return groups

    def _by_correlation(self, n_resamples: int, rng: Seed) -> MeanTestResult:
        """Return the correlation test's result, in the terms of a difference of means."""
        name, plan = self._correlation_method(), self.plan
        if name not in correlation.METHODS:
            choices = ", ".join(correlation.METHODS)
            raise ValueError(
                Message("this design takes ", Option("method"), f" {choices}; got {name}")
            )
        method = plan.method_for(correlation.method_named(name, "u", False, n_resamples, rng))
        is_tall = bool(tall_blocks(plan.blocks[0], plan.blocks[1], plan.design, method))
        found, W_x = carry_out(plan, method, None if is_tall else self._gram[0])
        # The estimate is the trait's own, times the groups' sum of squares for each contrast.
        unit = W_x / (len(self._sizes) - 1)
        tails = found.statistic, found.pvalue, found.log_pvalue, found.pvalue_normal
        scaled = found.estimate / unit, found.standard_error / unit
        sizes = self._sizes, found.n_features[1]
        return MeanTestResult(
            *tails,
            *scaled,
            found.method,
            *sizes,
            found.least_pvalue,
            design=found.design,
            r_squared=self._r_squared(is_tall),
        )

    def _r_squared(self, is_tall: bool) -> float:
        """Return the sum of squares that the groups add to the design's, over the total one."""
        (x, y), design, options = (
            self.plan.blocks,
            self.plan.design,
            self.plan.options.without_progress(),
        )
        residuals = design.residuals(dense(cast(Table, x).read(slice(None))))
        basis = span(residuals / np.linalg.norm(residuals, axis=0).max())
        if not is_tall:
            gram, total = self._gram
            return float(np.einsum("ik,ik", np.einsum("ij,jk->ik", gram, basis), basis)) / total
        explained = np.square(combine_rows(cast(Table, y), basis, options)).sum()
        return float(explained) / ((design.n - 1) * total_variance(cast(Table, y), options))

    def _correlation_method(self) -> str:
        """Return the method's name. A few subjects' signs are flipped in every way, not fitted."""
        if self._method == "auto" and self.plan.design.is_within and not self._has_covariates:
            count = len(np.unique(self._subjects.codes[self._is_free]))
            return "permutation" if count < FEW_SAMPLES else "moments"
        return self._method
