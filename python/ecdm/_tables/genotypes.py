"""PLINK's genotype calls, which stay packed: the kernel decodes them as it fills a panel."""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.options import check_size
from .._base.types import Array, Data, Floats, Positions
from .chunks import VIEWED_CELLS, Chunk
from .labels import Labels
from .mapped import check_unchanged
from .tables import Flags, Table


class Calls(NamedTuple):
    """Some samples and variants of a matrix that has a row of bytes for each variant."""

    packed: Array
    samples: Positions
    variants: Positions | range

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of variants."""
        return len(self.samples), len(self.variants)

    def take(self, rows: Any = None, columns: Any = None) -> "Calls":
        """Return some of them, by positions or a slice. A run of variants stays a range."""
        variants = self.variants
        if columns is not None:
            variants = (variants if isinstance(columns, slice) else _as_positions(variants))[
                columns
            ]
        return Calls(self.packed, self.samples if rows is None else self.samples[rows], variants)

    def for_kernel(self) -> "Calls":
        """Return the calls with the variants as an array, which the core needs."""
        check_unchanged(self.packed)
        return self._replace(variants=_as_positions(self.variants))

    def decoded(self, threads: int = 1) -> Floats:
        """Return the counts of allele A1, with NaN for missing calls."""
        check_size("the genotypes as numbers", *self.shape, "take fewer variants")
        values = np.empty(self.shape[::-1])
        if values.size:
            _core.anchored_transpose([self.for_kernel()], "none", values, threads)
        return values.T


def _as_positions(variants: Positions | range) -> Positions:
    if isinstance(variants, range):
        return np.arange(variants.start, variants.stop, variants.step)
    return variants


class Genotypes:
    """A PLINK file as samples by variants, which is read on demand.

    ``index`` has the samples' IIDs, and ``columns`` the variants' names. ``g[rows, columns]`` takes
    positions, slices or masks along each axis, and reads nothing. `numpy.asarray` decodes it.
    """

    ndim = 2
    index: Any
    columns: Any
    shape: tuple[int, int]

    def __init__(self, calls: Calls, index: Any, columns: Any) -> None:
        self._calls, self.index, self.columns, self.shape = calls, index, columns, calls.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> "Genotypes":
        if isinstance(key, tuple):
            parts = key
        else:
            parts = (key, slice(None))
        rows, columns = (k if isinstance(k, slice) else np.atleast_1d(k) for k in parts)
        return Genotypes(self._calls.take(rows, columns), self.index[rows], self.columns[columns])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._calls.decoded(), dtype)

    def __repr__(self) -> str:
        return f"Genotypes (n = {self.shape[0]}, p = {self.shape[1]})"


# They have no public name, and this path is the one in every stored study. `_migrations` resolves
# it.
Calls.__module__ = Genotypes.__module__ = "ecdm._input.genotypes"


class GenotypeTable(Table):
    """Genotypes, whose chunks are decoded unless the kernel is to read them."""

    flags = Flags(is_oriented=True)

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        super().__init__(calls.shape, lambda span: calls.take(columns=span).decoded())

    @classmethod
    def of(cls, data: Genotypes, name: str, transpose: bool) -> "GenotypeTable":
        """Return the table of a file."""
        if transpose:
            raise ValueError(f"{name} holds genotypes, whose samples are in rows; give it axis 0")
        table = cls(data._calls)
        table.samples, table.features = Labels(data.index, "IID"), Labels(data.columns, "variant")
        return table

    @property
    def portable(self) -> tuple[Data, int]:  # type: ignore[override]
        """The numbers, so that a pickle opens without the file."""
        return self._calls.decoded().astype(np.float32), 0

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Decode some variants, in any order."""
        return self._calls.take(columns=columns).decoded(threads)

    def for_kernel(self) -> Table:
        """Return the table of packed calls."""
        return _PackedTable(self._calls, self.name)

    def _part(self, rows: Positions | None, columns: Positions | None) -> Table:
        return GenotypeTable(self._calls.take(rows, columns))


class _PackedTable(Table):
    def __init__(self, calls: Calls, name: str) -> None:
        self._calls, self.name = calls, name
        self.n_samples, self.n_features = calls.shape

    def read(self, features: slice) -> Chunk:
        return self._calls.take(columns=features).for_kernel()

    def read_width(self, wish: int) -> int:
        return min(max(VIEWED_CELLS // max(self.n_samples, 512), 1), wish)
