"""Type aliases."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ForwardRef, Literal, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Positions: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]

# Arrays, data frames, tensors, sparse matrices and stored arrays have no type in common.
Data: TypeAlias = Any
# What numpy.random.default_rng takes. NumPy loads that module on first use, which must wait.
if TYPE_CHECKING:
    _Random: TypeAlias = np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
else:
    _Random = ForwardRef(
        "np.random.SeedSequence | np.random.BitGenerator | np.random.Generator", module=__name__
    )
Seed: TypeAlias = Union[int, np.integer[Any], Sequence[int], _Random, None]  # noqa: UP007
# The axis that holds the samples: one for all inputs, or one for each.
Axis: TypeAlias = int | tuple[int, ...] | None
Align: TypeAlias = Literal["labels", "position"] | None
Missing: TypeAlias = Literal["raise", "mean", "drop"]
Precision: TypeAlias = Literal["double", "single"]
Scale: TypeAlias = bool | tuple[bool, ...]
