"""The one place that chooses between the wide form and the tall one."""

import math
from collections.abc import Sequence

from .._base.options import MAX_CELLS, Run, check_size
from .._base.types import Align, Axis, Data
from .._input.covariates import CovariateTables
from .._input.tables import Table
from .covariates import Covariates
from .form import Comparison, Component, Form
from .gram import Source, as_sources, matched
from .tall import Tall
from .wide import Wide

# Up to this many samples, an n x n matrix (32 MiB) is always the better way.
ALWAYS_WIDE = 2048


def is_tall(n: int, p: int, sources: Sequence[Source]) -> bool:
    """Say whether n samples of p features are better held as they are than as a Gram matrix."""
    tables = [source for source in sources if isinstance(source, Table)]
    if n <= ALWAYS_WIDE or len(tables) < len(sources):
        return False
    return n * n > MAX_CELLS or (8 * p <= n and not any(table.is_remote for table in tables))


def form_for(blocks: Sequence[Source], test: Comparison | None = None) -> type[Form]:
    """Return the form for blocks that share their samples, and for the test they will meet."""
    n, p = blocks[0].n_samples, sum(block.n_features for block in blocks)
    if test is not None and test.n_resamples:  # Permuting needs the n x n matrix.
        return Wide
    if test is not None and test.method == "robust":  # Its terms multiply the blocks' ranks.
        extra = 2 if test.covariates is None else 2 * len(test.covariates.basis)
        p = math.prod(block.n_features + extra for block in blocks)
        check_size("the robust test's terms", n, min(n, 4 * p), "use method='moments'")
    return Tall if is_tall(n, p, blocks) else Wide


def read_blocks(blocks: Sequence[Source], run: Run, test: Comparison | None = None) -> list[Form]:
    """Read blocks that share their samples, all in one form."""
    form, covariates = form_for(blocks, test), None if test is None else test.covariates
    return [form.read(block, run, covariates) for block in blocks]


def as_adjusted_blocks(
    arguments: dict[str, Data], covariates: Data, axis: Axis, align: Align, *, flatten: bool = False
) -> tuple[list[Source], Covariates | None]:
    """Do `as_blocks`, with the covariates matched like one more block."""
    blocks = as_sources(arguments, axis, flatten=flatten, traits=True)
    if covariates is None:
        return matched(blocks, "samples", align), None
    given = CovariateTables(covariates, blocks[0].n_samples, axis in (1, -1))
    every = matched([*blocks, *given.tables], "samples", align)
    tables = [table for table in every[len(blocks) :] if isinstance(table, Table)]
    return every[: len(blocks)], Covariates(given.design(tables, every[0].n_samples))


def read_component(table: Table, index: int, run: Run) -> Component:
    """Return one sample principal component, even if its eigenvalue is tiny."""
    # The SVD of the data keeps small eigenvalues that a Gram matrix would round away.
    form = Tall if table.n_features <= table.n_samples else Wide
    return form.read(table, run).component(table, index)
