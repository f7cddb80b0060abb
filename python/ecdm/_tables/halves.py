"""Half precision, which the kernel reads in place and all else reads as float32."""

import numpy as np

from .._base.types import Array, Positions
from .chunks import Chunk
from .tables import ArrayTable, Table

# NumPy has no bfloat16, so a tensor's is held as its bits.
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])


def is_half(array: Array) -> bool:
    """Say whether an array is of float16 or bfloat16, and the kernel can read it."""
    dtype = array.dtype
    if dtype.itemsize != 2:
        return False
    is_bfloat16 = dtype == BFLOAT16 or (dtype.name == "bfloat16" and dtype.isnative)
    is_plain = type(array) is np.ndarray or type(array) is np.memmap
    return (dtype == np.float16 or is_bfloat16) and is_plain and array.flags.aligned


def _widened(array: Array) -> Array:
    if array.dtype == np.float16:
        return np.asarray(array, np.float32)
    bits: Array = np.left_shift(np.asarray(array).view(np.uint16), 16, dtype=np.uint32)
    return bits.view(np.float32)


class HalfTable(Table):
    """An array for which `is_half` holds."""

    def __init__(self, array: Array) -> None:
        self._cells = ArrayTable(array)
        super().__init__(array.shape, lambda span: _widened(self._cells.read(span)))
        self.portable = array, 0

    def for_kernel(self) -> Table:
        """Return the values as they are stored."""
        return self._cells.standing_for(self)

    def gather(self, columns: Positions, threads: int = 1) -> Chunk:
        """Copy some features, in any order."""
        return _widened(self._cells.gather(columns, threads))
