"""Fits a method to a study's design, and says when that design cannot answer."""

from typing import NamedTuple

import numpy as np

from .._base.messages import Argument, Message, Option, Remedy, plural
from .._base.options import Run
from .._base.warnings import AccuracyWarning, is_out_of_reach, warn, warn_of_least_pvalue
from .._forms.form import Comparison
from .._forms.gram import Source
from .._forms.read import Inputs
from .._forms.rotation import rotation_for
from .._forms.subjects import Units, as_units
from .._forms.visits import Visits
from .._input.tables import Table, dense
from .methods import Method

ROTATION = Option("method", "rotation")
# A level's own samples must show its spread. With fewer, no effect takes p much below 0.05.
FEWEST_FOR_SIGNS = 5
# Groups are balanced enough for unequal spread to do little harm, up to this ratio of sizes.
_BALANCED = 1.5


class Plan(NamedTuple):
    """A test that is ready to read its blocks."""

    x: Source
    y: Source
    method: Method
    test: Comparison
    n_units: int  # The subjects, or the samples if there are none.

    def check_reach(self, least_pvalue: float) -> bool:
        """Warn, and return False, if the test could not find even a huge effect."""
        if is_out_of_reach(least_pvalue):
            warn_of_least_pvalue(
                "this design cannot reach 5%", least_pvalue, self.test.n_resamples, ROTATION
            )
            return False
        if not self.test.needs.signs or self.test.subjects is not None:
            return True
        trait = min(self.x, self.y, key=lambda block: block.n_features)
        fewest = min(_level_sizes(trait), default=FEWEST_FOR_SIGNS)
        if fewest < FEWEST_FOR_SIGNS:
            warn(
                Message(
                    Argument(trait.name),
                    f" has a level of only {plural(fewest, 'sample')}, for which ",
                    Option("method", self.method.name),
                    " has little power at any effect; if its spread is like the others', use ",
                    Option("method", "moments"),
                    " or ",
                    ROTATION,
                ),
                AccuracyWarning,
            )
        return fewest >= FEWEST_FOR_SIGNS


def make_plan(inputs: Inputs, method: Method, test: Comparison, run: Run) -> Plan:
    """Return the test given its covariates and subjects, if the method can allow for them."""
    units = as_units(inputs, run, pairs_as_levels=method.needs.rotation)
    (x, y), method = units.blocks, _stand_in(method, units)
    test = test._replace(needs=method.needs, covariates=units.covariates)
    if method.needs.rotation:
        if x.n_features > 1:
            raise ValueError(
                Message(
                    ROTATION,
                    " tests one numeric trait or two levels, but ",
                    Argument(x.name),
                    f" has {x.n_features:,} columns or levels; test one column or two levels at a "
                    "time, or use ",
                    Option("method", "moments"),
                )
            )
        test = test._replace(rotation=rotation_for(x, units.covariates))
        check_balance(_level_sizes(x), method)
    return Plan(x, y, method, test, units.n_units)


def _stand_in(method: Method, units: Units) -> Method:
    asked, covariates = Option("method", method.name), units.covariates
    instead = Message("; use ", Option("method", "moments"))
    if isinstance(covariates, Visits):
        if method.within_subjects is None:
            problem = " cannot allow for the dependence among one subject's samples"
            pairs = ", or average replicates so that each subject has two samples"
            raise ValueError(
                Message(asked, problem, instead, pairs if method.needs.rotation else "")
            )
        if len(covariates.within) and not method.allows_numeric_covariates:
            problem = " is not exact with covariates that vary within subjects"
            raise ValueError(Message(asked, problem, instead))
        return method.within_subjects
    if units.is_uneven:
        if method.if_uneven is None:
            raise uneven_error(method.name)
        return method.if_uneven
    if covariates is not None and covariates.numeric and not method.allows_numeric_covariates:
        raise ValueError(
            Message(
                asked,
                " permutes within the levels of categorical covariates, but "
                f"{covariates.numeric[0]} is numeric",
                instead,
                " or 'robust', or if it holds codes, ",
                Remedy("categorical", "make it categorical or text"),
            )
        )
    return method


def uneven_error(method: str) -> ValueError:
    """Return the error for a method that takes all the subjects to be equally noisy."""
    return ValueError(
        Message(
            Option("method", method),
            " would reject too often, since the subjects with fewer samples are noisier and lie to "
            "one side of the trait; use ",
            Option("method", "robust"),
            ", or keep the same number of samples from each subject",
        )
    )


def check_balance(sizes: list[int], method: Method) -> None:
    """Warn that a method which assumes one covariance is fragile for groups of unequal sizes."""
    if sizes and max(sizes) > _BALANCED * min(sizes):
        warn(
            Message(
                Option("method", method.name),
                " assumes that the groups have one spread, and with groups of "
                f"{min(sizes):,} and {max(sizes):,} it rejects far too often if the smaller is the "
                f"more variable; from {FEWEST_FOR_SIGNS} a group, ",
                Option("method", "robust"),
                " allows for that",
            ),
            AccuracyWarning,
        )


def _level_sizes(block: Source) -> list[int]:
    """Return the sizes of a trait's levels, or none if it is not made of indicators."""
    if not (isinstance(block, Table) and block.is_never_filled):
        return []
    values = dense(block.read(slice(None)))
    if any(len(np.unique(column)) > 2 for column in values.T):
        return []
    sizes: list[int] = np.unique(values, axis=0, return_counts=True)[1].tolist()
    return sizes
