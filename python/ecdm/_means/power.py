"""The power of the mean test, by running it on samples that are like a pilot's.

A formula would have to ignore that the test estimates its own null distribution. With a strong
component that estimate is rough, and costs much of the power.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._base.defaults import N_RESAMPLES
from .._base.options import ReadOptions, generator
from .._base.results import unscale
from .._base.types import Floats
from .._matrices.centred_gram import CentredGram
from .._matrices.groups import DIFFERENCE
from .._tables.tables import ArrayTable
from .independent import compare_groups, least_pvalue
from .sizes import Shape

_RUNS = 1000
# A larger group is simulated as this many samples whose mean has the same covariance. Its own
# covariance is then known nearly as well.
_MOST_SAMPLES = 100
# More equal components than this make the statistic hardly more normal.
_MOST_COMPONENTS = 100
# A distance of more standard errors than this is always found.
_CERTAIN = 1e6


def simulated_power(
    pilots: Sequence[CentredGram], sizes: Sequence[int], distance: float, alpha: float
) -> tuple[float, float]:
    """Return the power for a difference along the first component, and off them all."""
    if least_pvalue(sizes) > alpha:
        return 0.0, 0.0
    exponent = max(pilot.exponent for pilot in pilots)
    # For each group, its samples in a run, and the eigenvalues of its mean's covariance.
    groups = sorted(
        (
            (min(size, _MOST_SAMPLES), np.ldexp(_spectrum(pilot), pilot.exponent - exponent) / size)
            for pilot, size in zip(pilots, sizes, strict=True)
        ),
        key=lambda group: (group[0], group[1].max()),
    )
    unit = max(values.max() for _, values in groups)
    deviations = [np.sqrt(count * values / unit) for count, values in groups]
    shift = math.sqrt(min(unscale(distance, -exponent) / unit, _CERTAIN))
    # Twenty permutations in the tail are enough, since their error averages out over the runs.
    n_resamples = min(math.ceil(20 / alpha) - 1, N_RESAMPLES)
    options = ReadOptions(n_threads=1)

    rng = generator(None)
    found = np.zeros(2)
    for run in range(_RUNS):
        x, y = (
            own * rng.standard_normal((count, len(own)))
            for (count, _), own in zip(groups, deviations, strict=True)
        )
        for k, feature in enumerate((0, -1)):
            shifted = x.copy()
            shifted[:, feature] += shift
            tables = [ArrayTable(shifted), ArrayTable(y)]
            result, _ = compare_groups(tables, DIFFERENCE, None, n_resamples, run, options)
            found[k] += result.pvalue <= alpha
    along, spread = (found / _RUNS).tolist()
    return along, spread


def _spectrum(pilot: CentredGram) -> Floats:
    """Return eigenvalues that have a pilot's largest one, tr(Sigma^2) and tr(Sigma^3).

    All but the first are equal or zero. The last is always zero, and stands for the weak ones.
    """
    shape = Shape.of(pilot)
    squares = 1 - shape.largest**2
    cubes = shape.cube - shape.largest**3
    count = _MOST_COMPONENTS
    if cubes > 0:
        count = min(max(round(squares**3 / cubes**2), 1), _MOST_COMPONENTS)
    values = np.zeros(_MOST_COMPONENTS + 2)
    values[0] = shape.largest
    values[1 : count + 1] = math.sqrt(max(squares, 0) / count)
    return values * math.sqrt(pilot.squares / (pilot.n * (pilot.n - 3)))
