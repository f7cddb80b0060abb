"""Text, times and 64-bit integers keep all that they hold, in every container."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ecdm
from support import assert_close


@pytest.mark.parametrize("dtype", ["string", "string[pyarrow]", "category", "Int64", "boolean"])
def test_an_extension_array_is_a_trait(rng, dtype):
    codes, y = np.arange(12) % 2, rng.normal(size=(12, 5))
    cells = codes if dtype in ("Int64", "boolean") else np.array(["a", "b"])[codes]
    trait = pd.array(cells, dtype=dtype)
    assert ecdm.correlation_test(trait, y, estimator="u").pvalue == pytest.approx(
        ecdm.correlation_test(codes, y, estimator="u").pvalue
    )
    given = ecdm.rv_coefficient(y[:, :2], y, covariates=trait)
    assert_close(given, ecdm.rv_coefficient(y[:, :2], y, covariates=codes))


@pytest.mark.parametrize("zone", [None, "Europe/Paris", "duration"])
def test_times_are_compared_exactly(rng, zone):
    steps = pd.to_timedelta(np.arange(12), "ns")
    times = steps if zone == "duration" else pd.Timestamp("2020-01-01", tz=zone) + steps
    x = pd.DataFrame(rng.normal(size=(12, 3)), times)
    assert_close(ecdm.rv_coefficient(x, x[::-1], "u"), 1)
    if zone == "Europe/Paris":
        assert_close(ecdm.rv_coefficient(x, x.tz_convert("UTC")[::-1], "u", align="labels"), 1)
    else:
        same = ecdm.Gram(x @ x.T, 3, times.to_numpy())
        assert_close(ecdm.rv_coefficient(x[::-1], same, "u", align="labels"), 1)


def test_times_of_any_unit_agree(rng):
    days = [datetime.datetime(2020, 1, day) for day in range(1, 9)]
    x = pd.DataFrame(rng.normal(size=(8, 3)), days)
    for labels in (days, np.array(days, "M8[D]"), np.array(days, "M8[ns]")):
        assert_close(
            ecdm.rv_coefficient(x[::-1], ecdm.Gram(x @ x.T, 3, labels), "u", align="labels"), 1
        )


MIXED = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "polars": pl.DataFrame,
    "arrow": pa.table,
    "objects": lambda columns: np.array([c.tolist() for c in columns.values()], dtype=object).T,
}


@pytest.mark.parametrize("container", MIXED.values(), ids=MIXED)
def test_large_integers_beside_floats_need_no_long_double(rng, monkeypatch, container):
    monkeypatch.setattr(np, "longdouble", np.float64)  # As on Windows and Apple silicon.
    whole, floats = rng.integers(9, size=12), rng.normal(size=12)
    data = container({"a": whole + 2**62, "b": floats})
    clean, y = np.column_stack([whole, floats]), rng.normal(size=(12, 4))
    assert_close(ecdm.gram(data).matrix, ecdm.gram(clean).matrix)
    assert_close(ecdm.pca(data, 1, "nrm").vectors, ecdm.pca(clean, 1, "nrm").vectors)
    found, expected = (ecdm.rv_coefficient(y, y**2, covariates=z) for z in (data, clean))
    assert_close(found, expected)
