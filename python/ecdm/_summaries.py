"""The forms in which a block is held once it has been read.

`Hollow` and `Centred` hold an n x n matrix. `Tall` holds the samples, and answers the questions
of both without one. All are scaled by a power of two, so that their cubes cannot overflow:
their inner products are 2^-exponent times the data's.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _core
from ._gram import Source, centre, needs_data, products
from ._input.distributed import DaskTable
from ._input.options import MAX_CELLS, Run, check_size
from ._input.table import Table
from ._moments import Invariants
from ._passes import anchored_copy
from ._row_order import SHUFFLE_OR_U, is_sorted, warn_sorted
from ._typing import Floats

# Up to this many samples, an n x n matrix (32 MiB) is always the better way.
ALWAYS_WIDE = 2048


def is_tall(n: int, p: int, sources: Sequence[Source]) -> bool:
    """Say whether n samples of p features are better held as they are than as a Gram matrix."""
    if n <= ALWAYS_WIDE or not all(isinstance(source, Table) for source in sources):
        return False
    if n * n > MAX_CELLS:
        return True
    return 8 * p <= n and not any(isinstance(source, DaskTable) for source in sources)


def blocks_are_tall(blocks: Sequence[Source]) -> bool:
    """Say `is_tall` of blocks that share their samples."""
    return is_tall(blocks[0].n_samples, sum(block.n_features for block in blocks), blocks)


def even_exponent(value: float) -> int:
    """Return an even exponent of two near a value's own, so that its half is whole too."""
    return math.frexp(value)[1] // 2 * 2


def centre_both_ways(cross: Floats) -> Floats:
    """Centre, in place, each of the two sets of rows whose products these are."""
    cross -= cross.mean(axis=0)
    cross -= cross.mean(axis=1, keepdims=True)
    return cross


def pair_weight(n: int, estimator: str) -> float:
    """Return the factor that turns a sum over the pairs i < j into an unbiased estimate."""
    if estimator == "u":
        return 2 / (n * (n - 3))
    n1, n2 = (n + 1) // 2, n // 2
    return 2 * n1 * n2 / ((n1 - 1) * (n2 - 1) * n * (n - 1))


class Hollow:
    """The hollow part of a Gram matrix: all that the unbiased estimators of squares read."""

    def __init__(self, gram: Floats, name: str, run: Run) -> None:
        """Take over ``gram``, and overwrite it."""
        self.exponent, self.squares, self.cubes, self.closeness = _core.make_hollow(gram)
        self.matrix, self.n, self.name, self.run = gram, len(gram), name, run
        self._invariants: Invariants | None = None

    @classmethod
    def of(cls, source: Source, run: Run) -> "Hollow":
        """Read a source."""
        return cls(products(source, run), source.name, run)

    def invariants(self) -> Invariants:
        """Return the sums that fix the permutation moments."""
        if self._invariants is None:
            triangles = _core.trace_of_cube(self.matrix, self.run.threads)
            self._invariants = Invariants(self.squares, self.cubes, triangles)
        return self._invariants

    def pair_sum(self, other: "Hollow", estimator: str) -> float:
        """Return the sum over i < j of the products of the two blocks' terms."""
        if estimator == "u":
            return _core.hollow_product(self.matrix, other.matrix) / 2
        if other is self:
            return _core.squared_pairs(self.matrix)
        return _core.pair_products(self.matrix, other.matrix)

    def weights(self, estimator: str) -> tuple[Floats, float, float]:
        """Return C, with <C, other.matrix> = `pair_sum`, and its sums of squares and cubes."""
        if estimator == "u":
            return self.matrix / 2, self.squares / 4, self.cubes / 8
        weights = np.empty_like(self.matrix)
        return weights, *_core.pair_weights(self.matrix, weights)


class Centred:
    """A centred Gram matrix G."""

    def __init__(self, gram: Floats, name: str, run: Run) -> None:
        """Take over ``gram``, and overwrite it."""
        self.exponent = even_exponent(gram.diagonal().max())
        gram *= math.ldexp(1.0, -self.exponent)
        self.matrix, self.n, self.name, self.run = centre(gram), len(gram), name, run
        self.diagonal: Floats = self.matrix.diagonal()

    @classmethod
    def of(cls, source: Source, run: Run) -> "Centred":
        """Read a source."""
        return cls(products(source, run), source.name, run)

    def hollow(self) -> Hollow:
        """Return the hollow part."""
        return Hollow(self.matrix.copy(), self.name, self.run)

    def frobenius(self, other: "Centred") -> float:
        """Return <G, other's G>."""
        return float(np.einsum("ij,ij->i", self.matrix, other.matrix).sum())

    def norm_sum(self, other: "Centred") -> float:
        """Return the sum over i < j of ECDM's products of squared norms."""
        return _core.norm_products(self.matrix, other.matrix)

    def cross_data(self, first: Any, second: Any) -> Floats:
        """Return the products of two sets of rows, each centred on its own mean."""
        cross = self.matrix[first][:, second]
        return centre_both_ways(cross.copy())

    def cross_data_norm(self, first: slice, second: slice) -> float:
        """Return the sum of squares of `cross_data`."""
        return float(np.square(self.cross_data(first, second)).sum())


class Tall:
    """The centred samples, as columns of a p x n array."""

    def __init__(self, features: Floats, name: str, run: Run) -> None:
        """Take over ``features``, and overwrite it."""
        p, n = features.shape
        check_size(f"the covariance matrix of {name}", p, p, "use fewer samples or fewer features")
        self.n, self.name, self.run = n, name, run
        self.exponent = even_exponent(np.einsum("kn,kn->n", features, features).max())
        features *= math.ldexp(1.0, -self.exponent // 2)
        features -= features.mean(axis=1, keepdims=True)
        self.features = features
        self.diagonal: Floats = np.einsum("kn,kn->n", features, features)
        # Off the diagonal, the hollow part is x_i . x_j + effects[i] + effects[j].
        self._effects = (self.diagonal - self.diagonal.sum() / (2 * (n - 1))) / (n - 2)
        self.removed_diagonal: Floats = self.diagonal + 2 * self._effects
        self._invariants: Invariants | None = None

    @classmethod
    def of(cls, source: Source, run: Run) -> "Tall":
        """Read a source, which `is_tall` has found to be data."""
        table = needs_data(source, "tall data is read by its features")
        return cls(anchored_copy(table, run), source.name, run)

    def sums(self, other: "Tall", term: str) -> tuple[float, float, float, float, float]:
        """Return the sums over i < j of xx, xy, yy, xxx and yyy, for the blocks' terms x and y."""
        xx, xy, yy, xxx, yyy = _core.tall_sums(
            self.features, other.features, term, self.run.threads
        )
        noise = (32 * sys.float_info.epsilon * self.n) ** 2  # As in the core's hollow part.
        if term != "norms" and min(xx, yy) <= noise:
            return xx * (xx > noise), 0.0, yy * (yy > noise), xxx, yyy
        return xx, xy, yy, xxx, yyy

    def pair_sum(self, other: "Tall", estimator: str) -> float:
        """Return the sum over i < j of the products of the two blocks' terms."""
        return self.sums(other, estimator)[1]

    def norm_sum(self, other: "Tall") -> float:
        """Return the sum over i < j of ECDM's products of squared norms."""
        return self.sums(other, "norms")[1]

    def frobenius(self, other: "Tall") -> float:
        """Return <G, other's G>."""
        return float(np.square(self.scatter(other)).sum())

    def scatter(self, other: "Tall") -> Floats:
        """Return the sums over the samples of this block's features times the other's."""
        return _long_product(self.features, other.features)

    def half(self, rows: Any) -> Floats:
        """Return some samples, centred on their own mean."""
        samples: Floats = self.features[:, rows]
        return samples - np.mean(samples, axis=1, keepdims=True, dtype=np.float64)

    def cross_data_norm(self, first: slice, second: slice) -> float:
        """Return the sum of squared products of two sets of rows, each centred on its own mean."""
        a, b = self.half(first), self.half(second)
        return float((_long_product(a, a) * _long_product(b, b)).sum())

    def hollow(self) -> "Tall":
        """Return what answers for the hollow part."""
        return self

    @property
    def squares(self) -> float:
        """The sum of the hollow part's squared entries."""
        return float(self.invariants().squares)

    @property
    def closeness(self) -> float:
        """The sum of -|i - j| times the hollow part's entries."""
        i = np.arange(self.n, dtype=np.float64)
        distances = (i * (i + 1) + (self.n - 1 - i) * (self.n - i)) / 2
        energy = sum(np.square(np.cumsum(feature)).sum() for feature in self.features)
        return float(2 * (energy - self._effects @ distances))

    def invariants(self) -> Invariants:
        """Return the hollow part's invariants, in O(n p^2).

        The hollow part is a matrix B of rank p + 2, less its diagonal. For large n the sum of
        cubes is left at zero: it would take O(n^2 p), and its share in any moment is O(1 / n).
        """
        if self._invariants is None:
            left = np.vstack([self.features, self._effects, np.ones(self.n)])
            swap = [*range(len(left) - 2), -1, -2]  # B = left.T @ left[swap]
            small = _long_product(left, left)[swap]
            diagonal = self.removed_diagonal
            diagonal_of_square = np.einsum("kn,kn->n", left, small[:, swap] @ left)
            self._invariants = Invariants(
                float((small * small.T).sum() - diagonal @ diagonal),
                2 * self.sums(self, "u")[3] if self.n <= ALWAYS_WIDE else 0.0,
                float(
                    (small @ small * small.T).sum()
                    - diagonal @ (3 * diagonal_of_square - 2 * diagonal**2)
                ),
            )
        return self._invariants


def _long_product(a: Floats, b: Floats) -> Floats:
    """Return ``a @ b.T``, in steps short enough for Ctrl-C to get in between."""
    step = max(2**32 // (len(a) * len(b)), 1)
    total = np.zeros((len(a), len(b)))
    for start in range(0, a.shape[1], step):
        total += a[:, start : start + step] @ b[:, start : start + step].T
    return total


def read_hollow(blocks: Sequence[Source], run: Run) -> list[Any]:
    """Read blocks that share their samples, all as `Hollow` or all as `Tall`."""
    form = Tall if blocks_are_tall(blocks) else Hollow
    return [form.of(block, run) for block in blocks]


def read_centred(blocks: Sequence[Source], run: Run) -> list[Any]:
    """Read blocks that share their samples, all as `Centred` or all as `Tall`."""
    form = Tall if blocks_are_tall(blocks) else Centred
    return [form.of(block, run) for block in blocks]


def check_order(blocks: Sequence[Hollow | Tall], mend: str = SHUFFLE_OR_U) -> None:
    """Warn, once, if the rows of any block are plainly not in random order."""
    for block in blocks:
        if is_sorted(block.n, block.closeness, block.squares, block.invariants, len(blocks)):
            warn_sorted(block.name, mend)
            return


def no_variance(name: str) -> ValueError:
    """Return the error for a block that a test or a ratio cannot use."""
    return ValueError(
        f"{name} has no variance to compare: it is constant, or no two of its samples stray from "
        "the rest in the same feature; leave it out"
    )
