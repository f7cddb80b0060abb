"""The rest of release 0.4.0's program, which `write.py` ran under the release's last commit.

It is frozen, and has what `program_0_4` lacks: kernels as stored values, and adaptive results of
every design.
"""

import warnings

import numpy as np
import pandas as pd

import ecdm
from release import program_0_4
from release.program_0_3 import IDS, SETS, SHEET, data

plain, TABLES = program_0_4.plain, {}
ADAPTIVE = {"adaptive": True, "rng": 1, "n_resamples": 199}


def kernels():
    x, y, _ = data()
    labelled = ecdm.gram(pd.DataFrame(y, IDS))
    return ecdm.gram(x).kernel(), labelled.kernel("gaussian", 5)


def stream_of_kernels():
    state, found = np.random.RandomState(2), ecdm.RVStream()
    for n in (9, 14, 6, 11):
        a, b = state.standard_normal((2, n, 5))
        found.update({"a": ecdm.gram(a).kernel(), "b": a + b, "c": 1e30 * b})
    return found


def objects():
    """What users of this release could store, with what those of the earlier ones could."""
    yield from program_0_4.objects()
    (_, y, _), (distance, gaussian), diet = data(), kernels(), SHEET["diet"]
    yield "distance kernel", distance
    yield "gaussian kernel", gaussian
    yield "test of kernels", ecdm.correlation_test(distance, gaussian, estimator="u")
    yield "groups of a kernel", ecdm.group_test(diet, gaussian, **ADAPTIVE)
    yield "pca of a kernel", ecdm.pca(gaussian, 2, "nrm")
    yield "stream of kernels", stream_of_kernels()
    yield "adaptive test", ecdm.correlation_test(diet, y, covariates=SHEET["age"], **ADAPTIVE)


def calls():
    (_, y, _), (distance, gaussian) = data(), kernels()
    yield "sum of kernels", distance + gaussian.take(slice(None))
    yield "paired kernel", ecdm.group_test(SHEET["diet"], gaussian, subjects=SHEET["pair"])
    yield "kernel between", ecdm.group_test(SHEET["strain"], gaussian, subjects=SHEET["mouse"])
    for compare in ("between", "within"):
        options = {"subjects": SHEET["mouse"], "compare": compare} | ADAPTIVE
        yield f"adaptive {compare}", ecdm.correlation_test(SHEET["age"], y, **options)
        yield f"screen {compare}", ecdm.correlation_screen(SHEET["age"], y, SETS, **options)
    yield "rotated", ecdm.correlation_test(SHEET["age"], y, "rotation", **ADAPTIVE)
    yield "streams", stream_of_kernels() + stream_of_kernels()


def run(folder):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return {name: plain(value) for name, value in calls()}
