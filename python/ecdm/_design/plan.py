"""A design with its blocks: the methods that are valid for it, and what it cannot show."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.cached import cached_property
from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option, plural
from .._base.options import ReadOptions
from .._base.types import Floats
from .._base.warnings import AccuracyWarning, is_unattainable, warn, warn_of_least_pvalue
from .._distributions.null import RESAMPLED, Null
from .._input.covariates import Covariates
from .._input.sources import Source, width
from .._passes.passes import centred
from .._tables.labels import examples
from .adjusted import Adjusted
from .design import Design
from .methods import AUTO, ROTATION, Method
from .missing import check_filled, filled_shares
from .trait import comparable_levels, effective_size, level_sizes, tie_sizes, values_of

# Sign flips take the variance from the data, and need about this effective sample size.
_FEWEST_FOR_SIGNS = 5
# Groups are balanced enough for unequal variances to do little harm, up to this ratio of sizes.
_BALANCED = 1.5
# Unequal replicate counts may inflate the null standard deviation by this factor at most.
_TOLERATED_INFLATION = 1.05
# A trait is nearly balanced for the covariates if they leave this share of its sum of squares.
_UNCONFOUNDED = 0.95


@dataclass(frozen=True)
class Plan:
    """What `choose_design` returns."""

    design: Design
    blocks: list[Source]  # With a row for each subject, if subjects are compared.
    given: list[Source]  # With a row for each sample.
    trait_index: int  # Among the blocks.
    options: ReadOptions
    covariates: Covariates | None = None  # With a row for each sample.
    # What the data may still change: whether copies of a sample are looked for, and whether the
    # rows are a time series, which None leaves open.
    finds_copies: bool = False
    serial: bool | None = False

    @property
    def trait(self) -> Source:
        """The block that the design is about."""
        return self.blocks[self.trait_index]

    @cached_property
    def _values(self) -> Floats | None:
        return values_of(self.trait)

    def with_trait(self, trait: Source) -> "Plan":
        """Return the plan with another first block, for which the design would be the same."""
        subjects = self.design.subjects
        if subjects is None or self.blocks[0] is self.given[0]:
            rows = trait
        else:
            rows = subjects.averaged(trait, self.options)
        return replace(self, blocks=[rows, *self.blocks[1:]], given=[trait, *self.given[1:]])

    def method_for(self, method: Method) -> Method:
        """Return the method or a substitute. Raise if none would control the type I error rate."""
        try:
            return self._method_for(method)
        except ValueError:
            if self.design.subjects is not None:
                self.design.subjects.refuse_if_found(method.option)
            raise

    def _method_for(self, method: Method) -> Method:
        if not method.allows_unequal_variances and self.has_uneven_replicates():
            if method.null is not Null.MOMENTS:
                raise uneven_error(method.option)
            return method._replace(name="robust", null=Null.SIGNS)
        method = self.design.method_for(method)
        if method.null is Null.ROTATION:
            x = self.blocks[0]
            if width(x) > 1:
                raise ValueError(
                    Message(
                        ROTATION,
                        " tests one numeric trait or two levels, but ",
                        Argument(x.name),
                        f" has {x.n_features or 'many'} columns or levels; test one column "
                        "or two levels at a time, or use ",
                        AUTO,
                    )
                )
            _check_balance(level_sizes(self.trait), method)
        return method

    def has_uneven_replicates(self) -> bool:
        """Say whether unequal replicate counts could inflate the null SD by over 5%."""
        design, subjects = self.design, self.design.subjects
        if subjects is None or design.n != design.n_units or np.ptp(subjects.counts) == 0:
            return False
        # At worst all noise is within subjects, so that a mean of m samples has variance 1 / m.
        noise = 1 / subjects.counts
        n = design.n
        (x,) = design.read([self.trait], self.options.without_progress())
        permuted = (noise.sum() ** 2 - noise @ noise) / (n * (n - 1)) * x.squares
        return bool(
            permuted and noise @ x.row_products(x, noise) > _TOLERATED_INFLATION**2 * permuted
        )

    def can_rotate(self) -> bool:
        """Say whether ``method="rotation"`` would be taken."""
        design, subjects = self.design, self.design.subjects
        if design.is_within and subjects is not None:
            are_enough = design.degrees >= 3 and design.dimension >= 2
            return self.trait.n_features == 1 and are_enough and int(subjects.counts.max()) == 2
        return self.trait.n_features == 1 and not self.has_uneven_replicates()

    def compared_levels(self) -> list[list[Any]]:
        """Return a trait's three or more levels, in parts that cannot be compared."""
        trait = self.given[self.trait_index]
        design = self.design
        if design.rank == 1 or width(trait) < 3 or not trait.flags.is_trait:
            return []
        indicators = values_of(trait)
        if indicators is None:
            return []
        residuals = design.residuals(
            self._rows(indicators / np.ptp(indicators, axis=0).clip(1e-99))
        )
        if residuals.any():
            return comparable_levels(residuals, trait.features.as_list())
        return []

    def _rows(self, values: Floats) -> Floats:
        subjects = self.design.subjects
        if subjects is None or len(values) == self.design.n:
            return values
        return subjects.means(values)

    def _small_effective_size(self) -> float | None:
        """Return the effective sample size, if it is too small for sign flips."""
        design, values = self.design, self._values
        if values is None:
            return None
        if design.subjects and design.is_within:
            units = design.subjects.codes
        else:
            units = np.arange(design.n)
        least = min(_FEWEST_FOR_SIGNS, (units.max() + 1) / (2.5 if design.is_within else 3))
        residuals = design.residuals(values)
        if not residuals.any():
            return None
        count, largest_z = effective_size(residuals, units)
        # A trait that was measured, not assigned, is uneven by chance, which does no harm.
        is_few = count < least and max(tie_sizes(values)) >= max(design.n / 5, 3)
        if is_few or largest_z < 2:
            return count
        return None

    def check_estimable(self) -> None:
        """Warn if the design leaves some of the trait's contrasts untested, and raise if all."""
        name = Argument(self.trait.name)
        design = self.design
        # If no two levels are compared, a contrast such as an interaction is meant.
        parts = self.compared_levels()
        if len(parts) > 1 and len(parts[0]) > 1:
            first, *rest = parts
            apart = examples([level for part in rest for level in part], 8)
            cause = "the subjects or covariates" if design.subjects else "the covariates"
            problem = f" with {examples(first, 8)} are not estimable, being confounded with {cause}"
            warn(Message(f"the contrasts of {apart} of ", name, problem), AccuracyWarning)
        if isinstance(design, Adjusted):
            term = design.rounded_copy_of(self.trait)
            if term:
                problem = (
                    f" and {term.title} differ only by rounding, which is all that would be tested"
                )
                raise DegenerateDataError(Message(name, problem, "; leave out that covariate"))

    def check_trait(self) -> None:
        """Warn of what is not estimable, and refuse filled values that would confound the trait."""
        self.check_estimable()
        design = self.design
        other = self.given[1 - self.trait_index]
        if not design.given or self._values is None:
            return
        residuals = design.residuals(self._values)
        alone = centred(self._values)
        if design.is_within and design.subjects is not None:
            alone = design.subjects.deviations(self._values)
        if np.square(residuals).sum() > _UNCONFOUNDED * np.square(alone).sum():
            return
        shares = filled_shares(other, self.options)
        if shares is not None:
            share_residuals = design.residuals(self._rows(shares))
            check_filled(other.name, self.trait.name, share_residuals, residuals, design.degrees)

    def check_power(self, method: Method, least_pvalue: float) -> bool:
        """Warn, and return False, if the test could not find even a huge effect."""
        if method.null in RESAMPLED and least_pvalue > 1 - 1e-9:
            problem = (
                " has nothing to permute: no two samples that differ in the trait share their "
                "levels of the covariates, as with the cells of an interaction; use "
            )
            raise ValueError(Message(method.option, problem, AUTO))
        if is_unattainable(least_pvalue):
            self.warn_of_least_pvalue("this design cannot reach 5%", least_pvalue, method)
            return False
        if method.null is not Null.SIGNS:
            return True
        if self.design.is_within:
            sizes = []
        else:
            sizes = level_sizes(self.trait)
        if min(sizes, default=_FEWEST_FOR_SIGNS) < _FEWEST_FOR_SIGNS:
            problem = f" has a level of only {plural(min(sizes), 'sample')}"
        elif (count := self._small_effective_size()) is not None:
            units = "subjects" if self.design.subjects else "samples"
            given = ", given the covariates" if self.design.given else ""
            problem = f" rests on only {count:.1f} of the {self.design.n_units:,} {units}{given}"
        else:
            return True
        effect = " has little power, and may not control the type I error rate; "
        warn(
            Message(
                Argument(self.trait.name),
                problem,
                ", for which ",
                method.option,
                effect,
                self._instead_of_signs(),
            ),
            AccuracyWarning,
        )
        return False

    def _instead_of_signs(self) -> str:
        if not self.design.is_within:
            return Message("use ", AUTO)
        if self.can_rotate():
            return Message("if their variance is like the others', use ", ROTATION)
        return "more subjects must differ in it"

    def warn_of_least_pvalue(self, problem: str, least_pvalue: float, method: Method) -> None:
        """Say that a p-value cannot be small enough, with advice that this design can follow."""
        rotation = ROTATION if self.can_rotate() else None
        warn_of_least_pvalue(problem, least_pvalue, method.n_resamples, rotation)


def uneven_error(method: Option) -> ValueError:
    """Return the error for a method that takes all the subjects to be equally noisy."""
    problem = (
        " would reject too often: replicate counts differ with the trait, so subject means are not "
        "exchangeable; use "
    )
    return ValueError(Message(method, problem, AUTO, ", or keep the same number from each subject"))


def _check_balance(sizes: list[int], method: Method) -> None:
    """Warn that a method which assumes one covariance is fragile for groups of unequal sizes."""
    if sizes and max(sizes) > _BALANCED * min(sizes):
        warn(
            Message(
                method.option,
                " assumes that the groups have equal variances, and with groups of "
                f"{min(sizes):,} and {max(sizes):,} it rejects far too often if the smaller is the "
                "more variable; ",
                AUTO,
                " allows for that",
            ),
            AccuracyWarning,
        )
