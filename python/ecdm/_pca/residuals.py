"""What a design leaves of one block, for its principal components."""

from .._design.plan import Plan
from .._input.gram import GramInput, trusted_gram
from .._input.sources import Source
from .._tables.tables import Table


def residual_block(plan: Plan) -> Source:
    """Return the block's rows, or its subjects' means, less all that the design allows for."""
    design = plan.design
    block = plan.blocks[0]
    if design.rank == 1:
        return block
    if isinstance(block, Table):
        return design.residual_table(block)
    matrix = design.project(design.project(design.gram(block, plan.options)).T)
    gram = trusted_gram(
        (matrix + matrix.T) / 2, block.n_features, block.samples, block.whole._is_definite
    )
    return GramInput(gram._of_standardised(block.whole._n_standardised), block.name)
