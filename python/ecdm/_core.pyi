from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias, type_check_only

import numpy as np
from numpy.typing import NDArray

_Any: TypeAlias = NDArray[Any]
_Floats: TypeAlias = NDArray[np.float64]
_Options: TypeAlias = Any  # Anything with the attributes of _forms.records.CoreOptions.
_Group: TypeAlias = Any  # An array, or _input.genotypes.Calls.
_Preparation: TypeAlias = tuple[str, bool]  # `missing` and `scale`.

VERSION: str
COMPILER: str
HAS_OPENMP: bool
SMALLEST_GRAM: float
LARGEST_GRAM: float
LACKING_SHARE: float

def available_threads() -> int: ...
def kernel() -> str: ...
def available_kernels() -> list[str]: ...

# Passes over the data.
def add_gram(
    groups: Sequence[_Group],
    anchors: str,
    single: bool,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> None: ...
def prepare_sparse(
    starts: _Any, values: _Floats, rows: int, preparation: _Preparation, threads: int
) -> None: ...
def count_missing(x: _Group, threads: int) -> tuple[_Any, _Any]: ...
def add_sparse_gram(
    starts: _Any,
    rows: _Any,
    values: _Any,
    sizes: Sequence[int],
    anchors: str,
    out: _Floats,
    threads: int,
) -> None: ...
def gather(x: _Any, columns: _Any, threads: int) -> _Any: ...
def anchored_transpose(
    groups: Sequence[_Group],
    anchors: str,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> _Floats: ...
def centre_features(features: _Floats, scale: float, threads: int) -> _Floats: ...
def combine_rows(
    x: _Group,
    anchors: str,
    weights: _Floats,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> None: ...

# The correlation test. `screen` returns an array of records with BlockSums's fields.
@type_check_only
class _PybindType(type): ...

class BlockSums(metaclass=_PybindType):
    def __init__(self, *args: NoReturn, **kwargs: NoReturn) -> None: ...
    @property
    def usable(self) -> bool: ...
    @property
    def exponent(self) -> int: ...
    @property
    def squares(self) -> float: ...
    @property
    def cubes(self) -> float: ...
    @property
    def serial_sum(self) -> float: ...
    @property
    def trace_of_cube(self) -> float: ...
    @property
    def pair_squares(self) -> float: ...
    @property
    def product(self) -> float: ...
    @property
    def pvalue(self) -> float: ...
    @property
    def log_pvalue(self) -> float: ...
    @property
    def log_pvalue_error(self) -> float: ...
    @property
    def log_least(self) -> float: ...
    @property
    def sign_squares(self) -> float: ...
    @property
    def sign_trace_of_cube(self) -> float: ...

def compare(
    weights: _Floats,
    u_centred: _Floats,
    sums: BlockSums,
    options: _Options,
    threads: int,
) -> BlockSums: ...
def correlate(
    x: _Any, y: _Any, threads: int
) -> tuple[
    tuple[float, float, float],  # The pair sums xx, xy and yy.
    tuple[float, float, float],  # The invariants of x's weights,
    tuple[float, float, float],  # and of y's U-centred matrix.
    float,  # log_least
    int,  # The exponent of two.
    tuple[tuple[bool, float, float], ...],  # Each block's usable, squares and serial_sum.
    bool,  # Whether both blocks may lack a direction.
]: ...
def log_least_pvalue(u_centred: _Floats, strata: _Any) -> float: ...
def residualise(matrix: _Floats, basis: _Floats, threads: int) -> None: ...
def screen(
    weights: _Floats,
    y: _Any,
    columns: _Any,
    offsets: _Any,
    options: _Options,
    threads: int,
) -> _Any: ...

# Sums over pairs of samples.
def u_centre(gram: _Floats) -> tuple[BlockSums, _Floats]: ...
def trace_of_cube(u_centred: _Floats, threads: int) -> float: ...
def u_product(x: _Floats, y: _Floats) -> float: ...
def squared_pairs(gram: _Floats) -> float: ...
def pair_products(x: _Floats, y: _Floats) -> float: ...
def norm_products(x: _Floats, y: _Floats) -> float: ...
def pair_weights(u_centred: _Floats, out: _Floats) -> tuple[float, float]: ...
def squared_pairs_by_feature(x: _Floats, threads: int) -> _Floats: ...
def tall_sums(
    x: _Floats, y: _Floats, term: str, threads: int
) -> tuple[float, float, float, float, float]: ...

# Resampling.
def permute_product(
    a: _Floats, b: _Floats, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
def permute_studentized(
    u_centred: _Floats,
    sizes: Sequence[int],
    contrast: _Floats,
    n_resamples: int,
    seed: int,
    threads: int,
) -> tuple[float, float]: ...
def permute_covariances(
    u_centred: _Floats, n1: int, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
def spiked_mean_test(
    gram: _Floats, n1: int, p: int, n_resamples: int, seed: int, threads: int
) -> tuple[float, float, list[int]]: ...
def count_spikes(squares: Sequence[float], n: int, p: int) -> int: ...
def flip_signs(
    terms: _Floats, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
def resample_spread(
    groups: Sequence[Sequence[float]],
    spread: str,
    bootstrap: bool,
    n_resamples: int,
    seed: int,
    threads: int,
) -> tuple[float, float]: ...
def parse_lines(
    lines: bytes, separator: str, decimal: str | None, kinds: str, missing: Sequence[str]
) -> tuple[_Floats, int, list[bytes]] | None: ...
def log_quadratic_tail(weights: Sequence[float]) -> float: ...
