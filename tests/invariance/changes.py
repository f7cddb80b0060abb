"""What no result may depend on. Each change returns a study, or None if it does not apply."""

import contextlib
import sys
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
from scipy import sparse

from containers import annotated
from invariance.command import FORMATS


class Change(NamedTuple):
    kind: str
    apply: Callable  # Of a study, a row of the table and a generator.
    thresholds: dict | None = None  # The library's constants, as they are during the call.


CHANGES = {}


def change(kind):
    def add(function):
        CHANGES[function.__name__.replace("_", " ")] = Change(kind, function)

    return add


def shuffled(frame, rng):
    return frame[rng.permutation(frame.columns)]


@change("rows")
def shuffled_rows(s, row, rng):
    return s.of_samples(rng.permutation(s.sheet.index))


@change("rows")
def sorted_rows(s, row, rng):
    return s.of_samples(s.sheet.sort_values(["time", "arm", "dose"]).index)


@change("blocks")
def the_two_blocks_swapped(s, row, rng):
    return s.but(is_swapped=True) if row.covers.startswith(("correlation_test", "rv_")) else None


@change("columns")
def shuffled_columns(s, row, rng):
    y = shuffled(s.y, rng)
    return s.but(y=y, x=shuffled(s.x, rng), new=s.new[y.columns], sheet=s.sheet.iloc[:, ::-1])


@change("levels")
def renamed_levels(s, row, rng):
    sheet = s.sheet.copy()
    for name in ("subject", "arm", "time", "kind", "batch"):
        levels = sorted(set(sheet[name]))
        order = [1, 0] if len(levels) == 2 else np.roll(rng.permutation(len(levels)), 1)
        sheet[name] = sheet[name].map(
            {old: f"L{k:03}" for old, k in zip(levels, order, strict=True)}
        )
    return s.but(sheet=sheet, sign=-1)


@change("sets")
def shuffled_sets(s, row, rng):
    if row.covers.startswith(("correlation_screen", "command", "io.")):
        return s.but(
            sets={name: list(rng.permutation(2 * ids)) for name, ids in reversed(s.sets.items())}
        )
    return None


@change("labels")
def later_inputs_in_another_order(s, row, rng):
    return s.but(shuffle=np.random.SeedSequence(int(rng.integers(2**32))))


@change("gram")
def gram_for_data(s, row, rng):
    return s.but(as_gram=True) if row.takes_gram else None


def _strided(frame):
    return np.repeat(frame.to_numpy(), 2, axis=1)[::-1, ::2].copy()[::-1].astype(">f8")


def _categories(column):
    return column.astype("category").array if column.dtype.kind == "O" else column.to_numpy()


# How a table is held, and how a column of the sheet is.
CONTAINERS = {
    "Fortran": (np.asfortranarray, lambda column: column.to_numpy(object)),
    "float32": (lambda frame: frame.to_numpy(np.float32), np.array),
    "list": (lambda frame: frame.to_numpy().tolist(), list),
    "big-endian": (_strided, np.array),
    "masked": (lambda frame: np.ma.masked_invalid(frame.to_numpy()), np.array),
    "pandas": (pd.DataFrame, pd.Series),
    "nullable": (lambda frame: frame.astype("Float64"), _categories),
    "polars": (
        lambda frame: pl.DataFrame(frame.to_numpy(), list(frame.columns), orient="row"),
        lambda c: pl.Series(list(c)),
    ),
    "arrow": (pa.Table.from_pandas, lambda column: pa.array(list(column))),
    "xarray": (xr.DataArray, np.array),
    "anndata": (lambda frame: annotated(frame.rename(index=str)), pd.Series),
    "sparse": (lambda frame: sparse.csr_array(frame.to_numpy()), np.array),
    "dask": (lambda frame: da.from_array(frame.to_numpy(), (-1, 40)), np.array),
}


def _held(name):
    def apply(s, row, rng):
        if "containers" in row.skips and name not in FORMATS:
            return None
        return s.but(container=name, hold=CONTAINERS[name][0], column=CONTAINERS[name][1])

    return apply


CHANGES |= {
    name: Change("formats" if name in FORMATS else "containers", _held(name)) for name in CONTAINERS
}

_CHUNKS = {
    **dict.fromkeys(["COPIED_CELLS", "STORED_CELLS", "VIEWED_CELLS"], 700),
    **dict.fromkeys(["_WIDTH", "_AT_ONCE", "_TILE", "_FEATURES_AT_ONCE", "_BAND"], 13),
    **dict.fromkeys(["_BATCH_CELLS", "_WORKING_CELLS", "_CELLS_IN_A_ROUND"], 1700),
    **dict.fromkeys(["_SMALL_PRODUCT", "_ONE_THREAD_CELLS", "_BRIEF_FLOPS"], 0),
}
_COMBINED = {"_LEAST_CELLS": 0, "_LEAST_FEATURES": 0, "_COPY_COST": 10**9}
_TALL = {"_ALWAYS_WIDE": 0, "_TALL": 0, "_TALL_FOR_COUNTS": 0}
_ITERATIVE = {
    **dict.fromkeys(["_ALWAYS_INVERTED", "_STEPS", "_LEAST_FOR_FEW", "_LEAST_FOR_LANCZOS"], 0),
    "_ROWS_PER_LANCZOS_PAIR": 5,
}
ROUTES = {
    "small chunks": ("route", _CHUNKS),
    "rows combined on the Gram matrix": ("route", _COMBINED),
    "the tall form": ("route", _TALL),
    "iterative solvers": ("route", _ITERATIVE),
    "every fast path at once": ("route", _CHUNKS | _COMBINED | _ITERATIVE | {"_ALWAYS_WIDE": 0}),
    # For ECDM the moments are then those for large n, and sets are read one by one.
    "the tall form for pairs": (
        "tall pairs",
        _TALL | _ITERATIVE | {"_TALL_FOR_PAIRS": 0, "SMALL_MATRIX": 0},
    ),
}
CHANGES |= {name: Change(kind, lambda s, *_: s, own) for name, (kind, own) in ROUTES.items()}


@contextlib.contextmanager
def lowered(thresholds):
    """Set some constants in every module of the library that has them."""
    modules = [module for name, module in sys.modules.items() if name.startswith("ecdm.")]
    with contextlib.ExitStack() as stack:
        for name, value in (thresholds or {}).items():
            owners = [module for module in modules if name in vars(module)]
            assert owners, f"the library has no {name}"
            for module in owners:
                stack.enter_context(mock.patch.object(module, name, value))
        yield


def _frame(s, values, prefix):
    return pd.DataFrame(values, s.y.index).add_prefix(prefix)


def _constants(s, count):
    values = np.resize([0.1, 1 / 3, 1e9, 0], count)
    y = _frame(s, np.tile(values, (len(s.y), 1)), "g0")
    return s.with_features(
        y, pd.DataFrame(np.tile(values, (len(s.new), 1)), s.new.index, y.columns)
    )


@change("features")
def constant_features(s, row, rng):
    return _constants(s, 7)


@change("features")
def enough_constant_features_for_the_kernel_of_few_rows(s, row, rng):
    return None if "containers" in row.skips else _constants(s, 2100)


@change("features")
def features_with_no_value(s, row, rng):
    return (
        s.with_features(_frame(s, np.full((len(s.y), 4), np.nan), "g0"))
        if s.y.isna().any(axis=None)
        else None
    )


@change("features")
def features_that_the_design_removes(s, row, rng):
    """They are a million times the rest, so that only exact zeros pass."""
    design, sheet = row.design, s.sheet
    if design.subjects == "between":
        noise = pd.DataFrame(rng.normal(size=(len(sheet), 5)), sheet.index)
        columns = noise - noise.groupby(sheet["subject"]).transform("mean")
    elif design.subjects:
        columns = pd.get_dummies(sheet["subject"]) @ rng.normal(
            size=(sheet["subject"].nunique(), 5)
        )
    elif design.covariates:
        columns = pd.get_dummies(sheet["batch"]) @ rng.normal(size=(3, 5))
    else:
        return None
    return s.with_features(_frame(s, 1e6 * columns.to_numpy(float), "g0"))


def _with_samples(s, sheet, rng):
    """Return the study with more samples, somewhere among its own, whose cells are any others'."""
    like = rng.choice(s.sheet.index, len(sheet))
    tables = {
        name: pd.concat([one, 0.5 * one.loc[like].set_axis(sheet.index)])
        for name, one in (("y", s.y), ("x", s.x))
    }
    more = s.but(sheet=pd.concat([s.sheet, sheet]), **tables)
    return more.of_samples(rng.permutation(more.sheet.index))


def _fills_or_scales(s):
    return s.y.isna().any(axis=None)  # The means and spreads are those of all the samples.


@change("samples")
def samples_that_the_design_fits_exactly(s, row, rng):
    """Each is its subject's only one, or is alone in its batch."""
    design, more = row.design, s.sheet.iloc[:3].set_axis(["s901", "s902", "s903"])
    if _fills_or_scales(s) or design.subjects == "between":
        return None
    if design.subjects:
        return _with_samples(s, more.assign(subject=["a1", "m11x", "z"]), rng)
    return (
        _with_samples(s, more.assign(batch=["a", "run1x", "z"]), rng) if design.covariates else None
    )


@change("samples")
def subjects_that_their_batches_fit_exactly(s, row, rng):
    if (
        _fills_or_scales(s)
        or row.design.subjects != "within"
        or "batch" not in row.design.covariates
    ):
        return None
    more = s.sheet.iloc[:5].set_axis([f"s90{k}" for k in range(5)])
    return _with_samples(
        s, more.assign(subject=list("aazzz"), batch=["run1", "a", "b", "c", "run2"]), rng
    )


@change("samples")
def every_sample_twice(s, row, rng):
    if row.design.subjects != "between":
        return None
    twice = {
        name: pd.concat([one, one.rename(index="{}b".format)])
        for name in ("sheet", "x", "y")
        for one in [getattr(s, name)]
    }
    return None if _fills_or_scales(s) else s.but(**twice)


@change("covariates")
def redundant_covariates(s, row, rng):
    again = {
        "age again": 3 - s.sheet["age"] / 4,
        "batch again": s.sheet["batch"] == s.sheet["batch"].min(),
    }
    return s.but(sheet=s.sheet.assign(**again)) if row.design.covariates else None


CHANGES["other threads"] = Change("threads", lambda s, *_: s)
