"""The passes over tall data, which the core centres as it reads, so that it need not be copied."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.options import ReadOptions, check_size
from .._base.types import Array, Floats, Positions
from .._tables.tables import ArrayTable, Table
from .centring import even_exponent
from .diagnose import check_digits, check_norms
from .passes import anchored_copy, some_rows


class Centred(NamedTuple):
    """Samples by features, which stand for ``((cells - anchor) - mean) * scale``."""

    cells: Array
    anchor: Floats
    mean: Floats
    squares: Floats  # Each feature's sum of squares about its mean, before scaling.
    scale: float

    def transposed(
        self, threads: int, rows: slice | Positions | None = None, spare: int = 0
    ) -> Floats:
        """Return the centred samples, or some of them, as columns, over ``spare`` empty rows."""
        if rows is None:
            block = self
        else:
            block = self._replace(cells=self.cells[rows])
        n, p = block.cells.shape
        copy = np.empty((p + spare, n))
        if n > 0:
            _core.centred_transpose(block, copy[:p], threads)
        return copy


def read_centred(table: Table, options: ReadOptions) -> tuple[Centred, Floats, int]:
    """Return tall data and its samples' squared norms, divided by 2^exponent, and that exponent."""
    n, p = table.n_samples, table.n_features
    # The pair sums make three more.
    check_size(f"four copies of {table.name}", n, p, "use fewer samples or fewer features", 4)
    source = table.for_kernel()
    # Other types of 8 bytes or more have digits that only an anchored copy keeps.
    if isinstance(source, ArrayTable) and (
        source.array.itemsize < 8 or source.array.dtype == float
    ):
        cells = source.array
    else:
        cells = anchored_copy(table, options).T
    anchor, mean, squares, norms = _core.find_centres(cells, options.threads)

    largest = check_norms([table], norms, options)
    some = cells[some_rows(0, n)]
    products = np.zeros((len(some), len(some)))
    _core.add_gram([some], "relative", False, products, 1)
    check_digits(table, products[1:, 1:], largest, options)

    exponent = even_exponent(largest)
    norms *= math.ldexp(1.0, -exponent)
    return Centred(cells, anchor, mean, squares, math.ldexp(1.0, -exponent // 2)), norms, exponent


def scatter(blocks: Sequence[Centred], threads: int) -> tuple[Floats, list[slice]]:
    """Return the products of all the blocks' features, and each block's rows in that matrix."""
    edges = list(itertools.accumulate((len(block.mean) for block in blocks), initial=1))
    products = np.zeros((edges[-1], edges[-1]))
    _core.scatter(blocks, products, threads)
    return products, [slice(*pair) for pair in itertools.pairwise(edges)]
