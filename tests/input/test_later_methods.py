"""The sparse, spiked and structural methods take their input as the rest do."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from scipy import sparse

import ecdm
from ecdm._tables import chunks, tables
from support import assert_close, ignore_order

pytestmark = ignore_order

# Each function, its number of inputs, the field to compare, and that field's power of the scale.
CALLS = {
    "rv_interval": (ecdm.rv_interval, 2, "high", 0),
    "covariance_test": (
        lambda *z, **o: ecdm.covariance_test(*z, "permutation", 99, rng=0, **o),
        2,
        "pvalue",
        0,
    ),
    "diagonal": (lambda x, **o: ecdm.structure_test(x, "diagonal", **o), 1, "statistic", 0),
    "intraclass": (lambda x, **o: ecdm.structure_test(x, "intraclass", **o), 1, "statistic", 0),
    "sparse_mean": (ecdm.sparse_mean, 2, "vector", 1),
    "sparse_cross_covariance": (ecdm.sparse_cross_covariance, 2, "matrix", 2),
    "sparse_pca": (lambda x, **o: ecdm.sparse_pca(x, 2, **o), 1, "scores", 1),
    "find_outliers": (ecdm.find_outliers, 1, "pvalues", 0),
}
every_call = pytest.mark.parametrize(
    ("function", "count", "field", "power"), CALLS.values(), ids=CALLS
)


@pytest.fixture
def clean(rng):
    x, y = rng.poisson(np.linspace(0.1, 9, 23), size=(2, 20, 23))
    x[4] += 15
    return [x * 1.0, y + x[:, ::-1] * 1.0]


def value(result, field):
    return chunks.dense(found) if sparse.issparse(found := getattr(result, field)) else found


@every_call
@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        sparse.csr_array,
        zarr.array,
        lambda x: da.from_array(x, 12),
        lambda x: x.astype(int) + 10**17,
    ],
)
def test_containers_offsets_and_the_axis(clean, function, count, field, power, make, monkeypatch):
    expected = value(function(*clean[:count]), field)
    monkeypatch.setattr(tables, "copied_width", lambda n: 10)
    assert_close(
        value(function(*(make(x.T.copy()) for x in clean[:count]), axis=1), field), expected, 1e-9
    )


@every_call
def test_scales_bad_cells_and_pickles(clean, function, count, field, power):
    result = function(*clean[:count])
    for scale in (1e-60, 1e60):
        found = function(*(scale * x for x in clean[:count]))
        assert_close(value(found, field), value(result, field) * scale**power, 1e-9)
    stored = pickle.dumps(result)
    assert b"ecdm._" not in stored
    assert repr(pickle.loads(stored)) == repr(result)
    clean[count - 1][3, 5] = np.nan
    with pytest.raises(ValueError, match=r"1 NaN.*row 3, column 5"):
        function(*clean[:count])


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if call[1] == 2])
def test_labels(clean, name):
    function, _, field, _ = CALLS[name]
    x, y = (pd.DataFrame(z).rename(columns="g{}".format) for z in clean)
    turned = y[::-1] if name in ("rv_interval", "sparse_cross_covariance") else y.iloc[:, ::-1]
    assert_close(value(function(x, turned), field), value(function(x, y), field))
