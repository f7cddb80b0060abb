import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import containers
import ecdm
from ecdm._tables.chunks import dense
from ecdm._tables.containers import as_table
from support import assert_close

CONTAINERS = {
    pd.DataFrame: lambda frame: frame,
    xr.DataArray: xr.DataArray,
    anndata.AnnData: lambda frame: containers.annotated(frame, sparse.csc_matrix),
    sparse.csc_matrix: sparse.csc_matrix,
    np.ndarray: np.array,
}


@pytest.fixture
def counts(rng):
    values = rng.poisson(np.outer(np.arange(1, 7), rng.exponential(3, 30)))
    return pd.DataFrame(values).rename(index="s{}".format, columns="g{}".format)


@pytest.mark.parametrize("kind", ["log2", "logcpm"])
@pytest.mark.parametrize("container", CONTAINERS)
def test_the_logarithms_keep_the_container_and_its_labels(counts, container, kind):
    data = CONTAINERS[container](counts)
    logged = ecdm.transform(data, kind)
    before, after = as_table(data, "x", 0), as_table(logged, "x", 0)
    scaled = counts if kind == "log2" else counts.div(counts.sum(axis=1), axis=0) * 1e6
    assert type(logged) is container
    assert_close(dense(after.read(slice(None))), np.log2(1 + scaled))
    assert_close(dense(before.read(slice(None))), counts)
    for axis in ("samples", "features"):
        np.testing.assert_equal(getattr(after, axis).array(), getattr(before, axis).array())


def test_other_labelled_data_and_single_features(counts):
    expected = np.log2(1 + counts)
    pd.testing.assert_frame_equal(ecdm.transform(pa.Table.from_pandas(counts), "log2"), expected)
    pd.testing.assert_series_equal(ecdm.transform(counts["g0"], "log2"), expected["g0"])
    np.testing.assert_equal(
        ecdm.transform([[np.nan, 3, 3]], "logcpm")[0, :2], [np.nan, np.log2(500_001)]
    )


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
def test_thinning_is_hypergeometric(container):
    counts = np.array([[5, 5, 0], *[[10, 28, 2]] * 3000])
    thinned = 2 ** dense(ecdm.transform(container(counts), "lograrefied")) - 1
    assert_close(thinned.sum(axis=1), np.full(3001, 10))
    assert_close(thinned[0], counts[0])
    assert (thinned <= counts + 1e-9).all()
    assert_close([thinned[1:, 0].mean(), thinned[1:, 0].var()], [2.5, 10 * 3 / 16 * 30 / 39], 0.04)
    again, other = (dense(ecdm.transform(container(counts), "lograrefied", rng=s)) for s in (0, 1))
    assert_close(2**again - 1, thinned)
    assert (again != other).any()


def test_what_is_not_counts(counts):
    with pytest.warns(UserWarning, match="x has 1 negative value, taken as 0"):
        assert ecdm.transform([[-3, 1]], "log2").tolist() == [[0, 1]]
    with pytest.warns(ecdm.ShapeWarning, match="transpose it"):
        ecdm.transform((counts + 1).T.rename_axis("gene"), "logcpm")
    for data, kind, message in [
        (-counts, "logcpm", "is for counts, but x has"),
        (counts / 7, "lograrefied", "thins whole counts"),
        (counts.mul([1, 0, 1, 1, 1, 1], axis=0), "logcpm", "sample 's1' of x has no counts"),
        (counts, "log", "kind must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            ecdm.transform(data, kind)
