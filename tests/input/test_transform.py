import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse, stats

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


def mean_of_thinnings(count, share):
    kept = np.arange(count + 1)
    return stats.binom.pmf(kept, count, share) @ np.log2(1 + kept)


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
def test_lograrefied_is_the_mean_over_all_thinnings(rng, container):
    counts = rng.poisson(rng.lognormal(2, 2.5, 40) * np.array([[3], [1], [900], [1.02], [40]]))
    shares = counts.sum(axis=1).min() / counts.sum(axis=1)
    expected = [
        [mean_of_thinnings(k, s) for k in row] for row, s in zip(counts, shares, strict=True)
    ]
    found = dense(ecdm.transform(container(counts), "lograrefied"))
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert np.array_equal(found == 0, counts == 0)


def test_lograrefied_interpolates_fractional_counts_and_keeps_missing_cells():
    counts = np.array([[0.5, 7.25, 12.25, np.nan], [0.25, 2.5, 77.25, 0]])
    found = ecdm.transform(counts, "lograrefied")
    np.testing.assert_allclose(found[0], np.log2(1 + counts[0]), rtol=1e-8)
    for value, count in zip(found[1, :3], counts[1], strict=False):
        low, high = (mean_of_thinnings(int(count) + k, 1 / 4) for k in (0, 1))
        assert value == pytest.approx(low + (high - low) * (count % 1), rel=0.1)


def test_counts_that_share_only_their_depths_are_unrelated(rng):
    def pvalue(kind):
        depths = rng.lognormal(0, 0.7, (30, 1))
        x, y = (rng.poisson(depths * rng.lognormal(0, 2, 300)) for _ in range(2))
        return ecdm.correlation_test(ecdm.transform(x, kind), ecdm.transform(y, kind)).pvalue

    assert np.mean([pvalue("lograrefied") <= 0.05 for _ in range(60)]) < 0.13
    assert pvalue("logcpm") < 1e-3


def test_what_is_not_counts(counts):
    with pytest.warns(UserWarning, match="x has 1 negative value, taken as 0"):
        assert ecdm.transform([[-3, 255]], "log2").tolist() == [[0, 8]]
    with pytest.raises(ValueError, match="transpose it"):
        ecdm.transform((counts + 1).T.rename_axis("gene"), "logcpm")
    for data, kind, message in [
        (-counts, "logcpm", "is for counts, but x has"),
        (counts.mul([1, 0, 1, 1, 1, 1], axis=0), "logcpm", "sample 's1' of x has no counts"),
        (np.log2(counts + 1) - 3, "log2", "looks logged or centred already"),
        (1e3 * (counts - counts.mean()), "log2", "looks logged or centred already"),
        (counts, "log", "kind must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            ecdm.transform(data, kind)
