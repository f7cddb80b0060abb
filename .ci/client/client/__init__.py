"""Distance correlation and CKA, on ecdm. Each result's type is pinned, so none can become Any."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from typing_extensions import assert_type

import ecdm

Floats = NDArray[np.float64]


def distance_test(x: Floats, y: Floats) -> float:
    """Return the p-value of the distance covariance test."""
    a, b = (assert_type(ecdm.gram(block).kernel("distance"), ecdm.Gram) for block in (x, y))
    return assert_type(ecdm.correlation_test(a, b).pvalue, float)


def cka(batches: Iterable[Mapping[str, Floats]]) -> Floats:
    """Return the CKA of every pair of layers."""
    stream = ecdm.RVStream()
    for batch in batches:
        stream.update(batch)
    return assert_type(stream.matrix, Floats)


def scree(path: Path) -> Axes:
    """Draw the scree plot of a file."""
    study = assert_type(ecdm.io.read_study(path, axis=0), ecdm.io.Study)
    return assert_type(ecdm.plot.scree(ecdm.pca(study.data, 2)), Axes)


if TYPE_CHECKING:  # Both checkers fail if one of these lines is accepted.
    ecdm.corelation_test(0, 0)  # type: ignore[attr-defined]
    ecdm.gram(0).kernel("linear")  # type: ignore[arg-type]
