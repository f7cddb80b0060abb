import enum
from collections.abc import Sequence
from typing import Any, ClassVar, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Any: TypeAlias = NDArray[Any]
_Floats: TypeAlias = NDArray[np.float64]
_Block: TypeAlias = _Floats | tuple[_Any] | tuple[_Any, _Any, _Any]  # A Gram matrix, data or sets.
_Design: TypeAlias = tuple[_Floats | None, _Floats | None, _Any | None, _Any | None]
_Group: TypeAlias = Any  # An array, or _tables.genotypes.Calls.
_Centred: TypeAlias = tuple[_Any, _Floats, _Floats, _Floats, float]
_Sparse: TypeAlias = tuple[_Any, _Any, _Any]
_Preparation: TypeAlias = tuple[str, bool]  # `missing` and `scale`.

VERSION: str
COMPILER: str
HAS_OPENMP: bool
SMALLEST_GRAM: float
LARGEST_GRAM: float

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
    starts: _Any,
    values: _Floats,
    rows: int,
    preparation: _Preparation,
    epsilon: float,
    threads: int,
) -> None: ...
def count_missing(x: _Group, threads: int) -> tuple[_Any, _Any]: ...
def add_sparse_gram(
    columns: _Sparse,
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
) -> None: ...
def find_centres(cells: _Any, threads: int) -> tuple[_Floats, _Floats, _Floats, _Floats]: ...
def centred_transpose(block: _Centred, out: _Floats, threads: int) -> None: ...
def scatter(blocks: Sequence[_Centred], out: _Floats, threads: int) -> None: ...
def multiply_rows(a: _Any, b: _Any, out: _Floats, threads: int) -> None: ...
def group_moments(
    x: _Group, codes: _Any, means: _Floats, squares: _Floats, threads: int
) -> None: ...
def add_squared_distances(
    x: _Group, centres: _Floats, scales: _Floats | None, out: _Floats, threads: int
) -> None: ...
def sample_totals(cells: _Floats, offsets: _Any, out: _Floats, threads: int) -> None: ...
def scale_counts(
    cells: _Floats,
    offsets: _Any,
    scales: _Floats,
    corrections: _Floats | None,
    out: _Floats,
    threads: int,
) -> None: ...
def combine_rows(
    x: _Group,
    anchors: str,
    weights: _Floats,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> None: ...
def mean_rows(x: _Group, codes: _Any, out: _Floats, threads: int) -> None: ...
def sums_of_squares(
    x: _Group, codes: _Any, out: _Floats, threads: int, preparation: _Preparation = ...
) -> None: ...
def feature_forms(
    x: _Group,
    matrix: _Floats | None,
    diagonal: _Floats,
    weights: _Floats | None,
    coefficients: _Floats,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> None: ...
def sparse_feature_forms(
    columns: _Sparse,
    matrix: _Floats | None,
    diagonal: _Floats,
    weights: _Floats | None,
    coefficients: _Floats,
    out: _Floats,
    threads: int,
) -> list[int]: ...
def project(
    groups: Sequence[_Group],
    vectors: _Floats,
    out: _Floats,
    threads: int,
    preparation: _Preparation = ...,
) -> None: ...
def squared_pairs_by_feature(x: _Group, scale: float, out: _Floats, threads: int) -> None: ...

# The correlation test.
SUM_NAMES: list[str]  # The columns of what `correlate` returns.

class Null(enum.IntEnum):
    __pybind11_native_enum__: ClassVar[object]
    NORMAL = 0
    MOMENTS = 1  # A fit to three moments, under permutation for the correlation test.
    SIGNS = 2  # A fit to three moments under sign flips.
    PERMUTATION = 3  # Of the samples; or of the signs, for pairs and within subjects.
    MULTILEVEL = 4
    ROTATION = 5

@type_check_only
class _Pybind11Type(type): ...

@final
class Method(metaclass=_Pybind11Type):
    def __init__(
        self,
        *,
        null: Null,
        is_ecdm: bool,
        n_resamples: int,
        seed: int,
        rank_tolerance: float,
        weights_trace_of_cube: float,
        checks_x: bool,
        checks_y: bool,
        whitens_x: bool,
        whitens: bool,
    ) -> None: ...

def correlate(
    x: _Block,
    y: _Block,
    design: _Design,
    method: Method,
    threads: int,
    maxima: _Floats | None = None,
) -> _Floats: ...
def count_reaching(
    y: _Group | _Sparse,
    totals: _Floats,
    draws: _Floats,
    explaining: _Floats,
    memberships: tuple[_Any, _Any] | None,
    thresholds: _Floats,
    out: _Floats,
    threads: int,
    preparation: _Preparation,
) -> None: ...
def u_centre(
    gram: _Floats, design: _Design = ..., threads: int = 1
) -> tuple[int, float, float, float, _Floats]: ...
def residualise(matrix: _Floats, design: _Design, threads: int) -> None: ...
def redundant_constraints(design: _Design) -> int: ...
def solve_for_diagonal(diagonal: _Floats, design: _Design, threads: int) -> _Floats: ...
def variance_inflation(
    x_noise: _Floats, x_slope: float, y_noise: _Floats, y_slope: float, design: _Design
) -> tuple[float, float, float]: ...
def may_be_rank_deficient(
    blocks: Sequence[tuple[_Floats, _Floats]], design: _Design, share: float, threads: int
) -> bool: ...
def close_pairs(
    x: _Floats, x_excess: _Floats, y: _Floats, y_excess: _Floats, total: float, threads: int
) -> list[tuple[int, int]]: ...
def log_least_pvalue(features: _Floats, strata: _Any | None) -> float: ...

# Sums over pairs of samples.
def trace_of_cube(u_centred: _Floats, threads: int) -> float: ...
def is_negative_definite(matrix: _Floats, threads: int) -> bool: ...
def low_rank_trace_of_cube(
    core: _Floats, weighted_squares: float, diagonal: _Floats, threads: int
) -> float: ...
def third_moments(rows: _Floats, out: _Floats, threads: int) -> None: ...
def centre_groups(
    anchored: _Floats, sizes: Sequence[int], out: _Floats
) -> tuple[int, _Floats, list[float], _Floats]: ...
def mixed_cubes(
    centred: _Floats, sizes: Sequence[int], contrast: _Floats, threads: int
) -> float: ...
def flip_sums(
    anchored: _Floats, sizes: Sequence[int], contrast: _Floats, threads: int
) -> tuple[int, float, float]: ...
def u_product(x: _Floats, y: _Floats) -> float: ...
def squared_pairs(gram: _Floats) -> float: ...
def pair_products(x: _Floats, y: _Floats) -> float: ...
def norm_products(x: _Floats, y: _Floats) -> float: ...
def pair_weights(u_centred: _Floats, out: _Floats) -> tuple[float, float]: ...
def tall_sums(
    x: _Floats, y: _Floats, term: str, threads: int
) -> tuple[float, float, float, float, float]: ...

# Resampling.
def permute_product(
    a: _Floats, b: _Floats, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
def permute_studentized(
    u_centred: _Floats,
    excess: _Floats,
    sizes: Sequence[int],
    contrast: _Floats,
    n_resamples: int,
    seed: int,
    threads: int,
) -> tuple[float, float]: ...
def permute_covariances(
    u_centred: _Floats, n1: int, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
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
def log_quadratic_tail(weights: Sequence[float]) -> float: ...
