"""Chunks of features: how large they are, and how values reach the kernel with no digit lost."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._base.types import Array, Floats
from .mapped import check_unchanged

# A NumPy array that the kernel reads in place, or a SciPy CSC matrix.
Chunk: TypeAlias = Any

# Values in a chunk that has to be copied: 32 MiB of float64.
COPIED_CELLS = 2**22
# A chunk may grow to 128 MiB, if that lets it end where a file's own chunks do.
STORED_CELLS = 2**24
# A view costs no memory; it is cut only so that a progress bar has something to count.
VIEWED_CELLS = 2**27

_KERNEL_DTYPES = frozenset(map(np.dtype, "?bBhHiIlLqQfdg"))
# 64-bit integers beside floats or NaN fit no portable real type, so each value is held as the sum
# of two doubles. A complex array is only their storage: read it with `split` or `shifted`.
TWO_PARTS = np.dtype(np.complex128)


def is_readable(array: Array) -> bool:
    """Say whether the kernel can read an array in place."""
    return array.dtype in _KERNEL_DTYPES and array.flags.aligned


def readable(array: Array) -> Array:
    """Return the array, or a copy that has lost no digit, with NaN in its masked values."""
    check_unchanged(array)
    if type(array) is not np.ndarray and np.ma.isMaskedArray(array):
        mask, array = np.ma.getmask(array), np.ma.getdata(array)
        if mask.any():
            is_exact = array.itemsize <= 4 or array.dtype.kind == "f"
            return readable(np.where(mask, np.nan, array if is_exact else _in_two_parts(array)))
    if is_readable(array) or (array.dtype == TWO_PARTS and array.flags.aligned):
        return np.asarray(array)
    native = array.dtype.newbyteorder("=")
    is_read = native in _KERNEL_DTYPES or native == TWO_PARTS
    return np.array(array, dtype=native if is_read else np.float64)


def without_rounding(convert: Callable[[Any], Array]) -> Array:
    """Return ``convert(float64)``, with what it rounds off any integers of ``convert(object)``."""
    values = convert(np.float64)
    if (
        not max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
        >= 2**53
    ):
        return values
    large = (np.abs(values) >= 2**53) & np.isfinite(values)
    pairs = zip(convert(object)[large].tolist(), values[large].tolist(), strict=True)
    parts = values.astype(TWO_PARTS)
    parts.imag[large] = [int(exact) - int(rounded) for exact, rounded in pairs]
    if parts.imag.any():
        return parts
    return values


def _in_two_parts(values: Array) -> Array:
    parts = np.empty(values.shape, TWO_PARTS)
    parts.real, parts.imag = split(values)
    return parts


def split(values: Array) -> tuple[Floats, Floats]:
    """Return two arrays of float64 whose sum is exactly the values."""
    if values.dtype == TWO_PARTS:
        return values.real, values.imag
    with np.errstate(all="ignore"):  # Values that are not finite are reported later.
        high = values.astype(np.float64)
        if values.dtype.kind in "iu" and values.itemsize == 8:
            low = values & 0x7FF
            return (values - low).astype(np.float64), low.astype(np.float64)
        return high, (values - high).astype(np.float64)


def shifted(values: Array, origin: Array) -> Floats:
    """Return ``values - origin`` as float64. Like the kernel, it subtracts before it rounds."""
    with np.errstate(all="ignore"):
        if all(a.itemsize <= 4 or a.dtype == "f8" for a in (values, origin)):
            difference: Floats = np.subtract(values, origin, dtype=np.float64)
            return difference
        (high, low), (origin_high, origin_low) = split(values), split(origin)
        return (high - origin_high) + (low - origin_low)


def as_chunk(values: Any) -> Chunk:
    """Return dense or sparse numbers as a chunk."""
    if not is_sparse(values):
        return readable(np.asanyarray(values))
    columns = values.tocsc()  # Repeated values are summed in their own type, as toarray does.
    if not columns.has_canonical_format:
        columns = columns.copy()  # The caller's matrix is never changed.
        columns.sum_duplicates()
    return columns


def is_sparse(chunk: Chunk) -> bool:
    """Say whether a chunk is a SciPy matrix."""
    return hasattr(chunk, "tocsc")


def dense(chunk: Chunk) -> Array:
    """Return a chunk as a NumPy array, or as it is if the kernel reads it so."""
    array: Array = chunk.toarray() if is_sparse(chunk) else chunk
    return array


def compressed(chunk: Chunk) -> tuple[Array, Array, Floats]:
    """Return a sparse chunk as the core reads it."""
    chunk = chunk if chunk.has_sorted_indices else chunk.sorted_indices()
    rows = chunk.indices.astype(np.int32, copy=False)
    values = chunk.data
    return chunk.indptr, rows, values.astype(np.float64, copy=False)


def copied_width(n_samples: int) -> int:
    """Return the features in a copied chunk. Each chunk costs O(n^2), so none is very narrow."""
    return max(COPIED_CELLS // n_samples, min(n_samples, 2048))


def sparse_width(n_samples: int, n_features: int, non_zeros: int, cells: int) -> int:
    """Return the features that hold, on average, ``cells`` non-zeros, or n^2 if that is more."""
    return n_features * max(cells, n_samples**2) // max(non_zeros, n_features)
