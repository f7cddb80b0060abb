"""The one place where a study's design is chosen."""

import functools
from typing import Literal, TypeAlias, cast

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions, choice
from .._distributions.null import Null
from .._distributions.tails import f_tail
from .._input.covariates import Covariates, Grouping
from .._input.sources import Source, width
from .._input.validate import Inputs
from .._tables.containers import MIN_SAMPLES
from .adjusted import Adjusted, Matched
from .design import Design, Independent
from .kernels import check_kernels
from .plan import Plan
from .subjects import Subjects
from .trait import MOST_COLUMNS, level_sizes
from .within import WithinSubjects

Compare: TypeAlias = Literal["auto", "between", "within"]
COMPARE = ("auto", "between", "within")

# A trait belongs to the subject if less than this share of its sum of squares is within subjects.
_SUBJECT_LEVEL = 1e-3
_ROUNDING = 1e-9


def check_compare(compare: str, subjects: object) -> None:
    """Validate the option, before any data is read."""
    choice("compare", compare, COMPARE)
    if compare != "auto" and subjects is None:
        raise ValueError(Message(Option("compare", compare), " needs ", Option("subjects")))


def choose_design(
    inputs: Inputs,
    options: ReadOptions,
    compare: str = "auto",
    null: Null | None = None,
    *,
    x_is_trait: bool = True,
) -> Plan:
    """Return the design, and the blocks with the rows that it compares."""
    check_kernels(inputs, null)
    blocks, covariates = inputs.blocks, inputs.covariates
    if x_is_trait:
        index = 0
    else:
        index = _index_of_trait(blocks)
    plan = functools.partial(Plan, given=blocks, options=options, covariates=covariates)
    n = blocks[0].n_samples
    if inputs.subjects is None and covariates is None:
        return plan(Independent(n), blocks, trait_index=index)
    if inputs.subjects is None and covariates is not None:
        return plan(Adjusted(covariates), blocks, trait_index=index)

    subjects = Subjects(cast(Grouping, inputs.subjects).codes)
    if compare == "auto" and len(subjects.counts) == n:
        compare = "between"
    elif compare == "auto":
        compare, index = _between_or_within(subjects, blocks, index, options)
    elif compare == "between" and subjects.share_within(blocks[index], options) > 1 - _ROUNDING:
        problem = " has the same mean in every subject, so it can be compared only within them. If "
        advice = "the labels start again in each group, give each subject a label of its own"
        raise ValueError(Message(Argument(blocks[index].name), problem, advice))
    if compare == "between":
        design, means = between_subjects(subjects, blocks, covariates, options)
        return plan(design, means, trait_index=index)

    if covariates is None:
        covariates = Covariates([], np.zeros(n, np.intp))
    # Rotation needs independent rows. The two samples of a pair are that, given their subject, but
    # three or more samples need not be.
    if null is Null.ROTATION and subjects.counts.max() == 2:
        return plan(Matched(subjects, covariates), blocks, trait_index=index)
    return plan(WithinSubjects(subjects, covariates), blocks, trait_index=index)


def between_subjects(
    subjects: Subjects, blocks: list[Source], covariates: Covariates | None, options: ReadOptions
) -> tuple[Design, list[Source]]:
    """Return the design of the subjects' means, and those means."""
    count = len(subjects.counts)
    if count < MIN_SAMPLES:
        raise DegenerateDataError(
            f"there are {count} subjects, but at least {MIN_SAMPLES} are needed"
        )
    design: Design = Independent(count, subjects)
    if covariates is not None:
        design = Adjusted(subjects.averaged_covariates(covariates), subjects)
    return design, [subjects.averaged(block, options) for block in blocks]


def _index_of_trait(blocks: list[Source]) -> int:
    """Return which block is the trait: the first, if none ranks before it."""
    return min(range(len(blocks)), key=lambda k: _rank_as_trait(blocks[k]))


def _rank_as_trait(block: Source) -> float:
    """Return a key by which levels come before numbers, and narrow blocks before wide ones."""
    if level_sizes(block):
        return 0
    return width(block)


def _between_or_within(
    subjects: Subjects, blocks: list[Source], index: int, options: ReadOptions
) -> tuple[str, int]:
    """Return the comparison, and its trait: a block that belongs to the subject, if one does."""
    is_table = width(blocks[index]) > MOST_COLUMNS
    # If the blocks are all tables, or traits of one kind, any of them may be the trait. The one
    # that varies least within subjects decides.
    ranks = [_rank_as_trait(block) for block in blocks]
    alike = [k for k, rank in enumerate(ranks) if is_table or rank == ranks[index]]
    share, least = min((subjects.share_within(blocks[k], options), k) for k in alike)
    if is_mostly_between(share, subjects, is_table):
        return "between", least
    # The other block belongs to the subject only if none of its features varies within one, since
    # subjects may differ hugely in it. A trait that has one mean in all subjects leaves no choice.
    if share >= 1 - _ROUNDING:
        return "within", index
    for k in range(len(blocks)):
        if k not in alike and not subjects.has_variance_within(blocks[k], options):
            return "between", k
    return "within", index


def is_mostly_between(share: float, subjects: Subjects, is_table: bool) -> bool:
    """Say whether under half of a block's sum of squares, this share, lies within subjects.

    In pairs, chance alone does that to a trait, so its subjects must differ by an F test too.
    """
    if share < _SUBJECT_LEVEL:
        return True
    between = len(subjects.counts) - 1
    within = len(subjects.codes) - len(subjects.counts)
    if share >= 0.5 - _ROUNDING or is_table:
        return share < 0.5 - _ROUNDING
    return f_tail((1 - share) / between / (share / within), between, within)[0] < 0.01
