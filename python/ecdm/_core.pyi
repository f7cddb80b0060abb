from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Any: TypeAlias = NDArray[Any]
_Floats: TypeAlias = NDArray[np.float64]
_Three: TypeAlias = tuple[float, float, float]

VERSION: str
COMPILER: str
HAS_OPENMP: bool
SMALLEST_GRAM: float
LARGEST_GRAM: float

def available_threads() -> int: ...
def kernel() -> str: ...
def available_kernels() -> list[str]: ...

# Passes over the data.
def add_gram(groups: Sequence[_Any], anchors: str, out: _Floats, threads: int) -> None: ...
def add_sparse_gram(starts: _Any, rows: _Any, values: _Any, out: _Floats, threads: int) -> None: ...
def combine_rows(x: _Any, anchors: str, weights: _Floats, out: _Floats, threads: int) -> None: ...
def correlate(x: _Any, y: _Any, threads: int) -> tuple[int, _Three, _Three, _Three, _Three]: ...
def screen(
    weights: _Floats,
    y: _Any,
    columns: _Any,
    offsets: _Any,
    ecdm: bool,
    moments: bool,
    n_resamples: int,
    seed: int,
    threads: int,
) -> _Floats: ...

# Sums over pairs of samples.
def make_hollow(gram: _Floats) -> tuple[int, float, float, float]: ...
def trace_of_cube(hollow: _Floats, threads: int) -> float: ...
def hollow_product(x: _Floats, y: _Floats) -> float: ...
def squared_pairs(gram: _Floats) -> float: ...
def pair_products(x: _Floats, y: _Floats) -> float: ...
def norm_products(x: _Floats, y: _Floats) -> float: ...
def pair_weights(hollow: _Floats, out: _Floats) -> tuple[float, float]: ...
def tall_sums(
    x: _Floats, y: _Floats, term: str, threads: int
) -> tuple[float, float, float, float, float]: ...

# Resampling.
def permute_product(
    a: _Floats, b: _Floats, n_resamples: int, seed: int, threads: int
) -> tuple[float, float]: ...
def resample_spread(
    groups: Sequence[Sequence[float]],
    spread: str,
    bootstrap: bool,
    n_resamples: int,
    seed: int,
    threads: int,
) -> tuple[float, float]: ...
