"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Positions: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]

# Arrays, data frames, tensors, sparse matrices and stored arrays have no type in common.
Data: TypeAlias = Any
# What numpy.random.default_rng takes.
Seed: TypeAlias = Any
