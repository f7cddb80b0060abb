"""Runs a row of the table under a change, and compares that with the study's own result."""

import threading
import warnings
import zlib
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pandas as pd

import ecdm.io._body
import ecdm.sklearn  # Their thresholds are lowered too.
from invariance.changes import CHANGES, lowered
from invariance.table import RESAMPLES, TABLE, Loose

TOLERANCE = 1e-7


def _in_threads(call, study):
    """Return the results of calls that start together, each with its own number of threads."""
    start = threading.Barrier(3)

    def work(n_threads):
        start.wait()
        return call(study.but(n_threads=n_threads))

    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(work, [1, 2, 3]))


def _difference(found, expected, kind):
    """Say how a value differs from the expected one, if it does."""
    factor = None
    if isinstance(expected, Loose):
        factor = expected.factor if {kind, "any"} & expected.moved_by else None
        found, expected = found.value, expected.value
    if expected is None or isinstance(expected, str):
        return None if found == expected else f"{found!r} for {expected!r}"
    if isinstance(expected, pd.DataFrame):
        found = found.reindex_like(expected)
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    if found.shape != expected.shape:
        return f"shape {found.shape} for {expected.shape}"
    if factor is None:
        allowed = 0 if kind == "threads" else TOLERANCE * np.nanmax(np.abs(expected))
    elif np.max(factor) < 2:
        allowed = (factor - 1) * np.abs(expected).max()
    else:
        factor = np.reshape(factor, expected.shape) if np.ndim(factor) else factor
        allowed = (factor - 1) * (np.abs(np.minimum(found, expected)) + 3 / RESAMPLES)
    is_same = (np.abs(found - expected) <= allowed) | (np.isnan(found) & np.isnan(expected))
    if is_same.all():
        return None
    return f"{found[~is_same].flat[0]:.10g} for {expected[~is_same].flat[0]:.10g}"


def failures(name, study):
    """Yield what each change does to a row's results that it should not."""
    row = TABLE[name]
    for step in filter(None, (row.design.select, row.prepare)):
        study = step(study)
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("ignore", ecdm.ECDMWarning)
        expected = row.call(study)
        for title, (kind, apply, thresholds) in CHANGES.items():
            rng = np.random.default_rng(zlib.crc32(f"{name} {title}".encode()))
            if kind in row.skips or (changed := apply(study, row, rng)) is None:
                continue
            try:
                with lowered(thresholds):
                    results = (
                        _in_threads(row.call, changed) if kind == "threads" else [row.call(changed)]
                    )
            except Exception as error:
                yield f"{title}: {type(error).__name__}: {error}"
                continue
            for found in results:
                # A Gram has no features to give vectors for.
                for key in found if kind == "gram" else expected:
                    if problem := _difference(found.get(key), expected[key], kind):
                        yield f"{title}: {key} is {problem}"
