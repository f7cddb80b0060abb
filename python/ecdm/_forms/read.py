"""The one place that chooses between the wide form and the tall one."""

from collections.abc import Sequence

from .._base.options import MAX_CELLS, Run
from .._input.tables import Table
from .form import Component, Form
from .gram import Source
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


def form_for(blocks: Sequence[Source], needs_matrix: bool = False) -> type[Form]:
    """Return the form for blocks that share their samples."""
    n, p = blocks[0].n_samples, sum(block.n_features for block in blocks)
    return Tall if not needs_matrix and is_tall(n, p, blocks) else Wide


def read_blocks(blocks: Sequence[Source], run: Run, needs_matrix: bool = False) -> list[Form]:
    """Read blocks that share their samples, all in one form."""
    form = form_for(blocks, needs_matrix)
    return [form.read(block, run) for block in blocks]


def read_component(table: Table, index: int, run: Run) -> Component:
    """Return one sample principal component, even if its eigenvalue is tiny."""
    # The SVD of the data keeps small eigenvalues that a Gram matrix would round away.
    form = Tall if table.n_features <= table.n_samples else Wide
    return form.read(table, run).component(table, index)
