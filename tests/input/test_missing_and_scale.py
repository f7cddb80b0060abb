"""``missing`` and ``scale`` equal filling and scaling in NumPy first, by every route."""

import warnings

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import zarr
from scipy import sparse

import containers
import ecdm
from definitions import prepared
from support import assert_close, ignore_order, peak_bytes

pytestmark = [ignore_order, pytest.mark.filterwarnings("ignore:the share of missing values")]
SETS = {"a": range(0, 9), "b": range(3, 12, 2)}
OPTIONS = [
    {"missing": "mean"},
    {"missing": "drop"},
    {"missing": "mean", "scale": True},
    {"missing": "drop", "scale": True},
]


def fields(result, names="statistic pvalue estimate"):
    return [getattr(result, name) for name in names.split()]


def trait(n):
    t = np.cos(np.arange(n) ** 2.0)
    return t / t.std(ddof=1)


def batches(n):
    return np.arange(n) % 3 == 0


def screen(y, n, **options):
    return fields(ecdm.correlation_screen(trait(n), y, SETS, **options), "statistic pvalue rv")


# Functions of one block with n rows; and of two groups, which are prepared together.
BLOCKS = {
    "gram": lambda y, n, **o: [ecdm.gram(y, **o).matrix],
    "cdm": lambda y, n, **o: fields(ecdm.pca(y, 2, **o), "values scores vectors"),
    "nrm": lambda y, n, **o: fields(ecdm.pca(y, 2, "nrm", **o), "values scores vectors"),
    "test": lambda y, n, **o: fields(ecdm.correlation_test(trait(n), y, **o)),
    "test u": lambda y, n, **o: fields(ecdm.correlation_test(y, trait(n), "robust", **o)),
    "covariates": lambda y, n, **o: fields(
        ecdm.correlation_test(trait(n), y, covariates=batches(n), **o)
    ),
    "screen": screen,
    "adjusted screen": lambda y, n, **o: screen(y, n, covariates=batches(n), **o),
    "contributions": lambda y, n, **o: fields(
        ecdm.feature_contributions(trait(n), y, "u", **o), "contribution covariance"
    ),
    "rv": lambda y, n, **o: [ecdm.rv_coefficient(y, trait(n), **o)],
    "rv_matrix": lambda y, n, **o: [ecdm.rv_matrix([y, trait(n)], "u", **o)],
    "rv_interval": lambda y, n, **o: fields(ecdm.rv_interval(trait(n), y, **o), "low high"),
}
GROUPS = {
    "mean_test": lambda x, y, **o: fields(ecdm.mean_test(x, y, **o)),
    "permuted": lambda x, y, **o: fields(ecdm.mean_test(x, y, "studentized", 99, rng=0, **o)),
    "paired": lambda x, y, **o: fields(ecdm.mean_test(x, y, paired=True, **o)),
    "oneway_test": lambda x, y, **o: fields(ecdm.oneway_test(x, y, **o)),
}


def untidy(rng, n, p=12):
    """Counts with missing values, whose first features are each a special case."""
    x = (rng.integers(1, 9, (n, p)) * (rng.random((n, p)) < np.linspace(1, 0.2, p))).astype(float)
    x[:, 5::2][rng.random(x[:, 5::2].shape) < 0.2] = np.nan
    x[:, 0] = np.nan  # Never seen.
    x[:, 1] = np.where(np.arange(n) == 3, 7, np.nan)  # Seen once.
    x[:, 2] = np.where(np.arange(n) % 3 == 0, np.nan, 0.1)  # Constant.
    x[: n // 2, 3] = np.nan  # Never seen in the first group.
    return x


def assert_all_close(found, expected, rtol=1e-9):
    for one, other in zip(found, expected, strict=True):
        assert_close(one, other, rtol)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("n", [22, 300])
@pytest.mark.parametrize("call", BLOCKS.values(), ids=BLOCKS)
def test_blocks_wide_and_tall(rng, call, n, options):
    y = untidy(rng, n)
    assert_all_close(call(y, n, **options), call(prepared(y, **options), n))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("n", [22, 300])
@pytest.mark.parametrize("call", GROUPS.values(), ids=GROUPS)
def test_groups_are_prepared_together(rng, call, n, options):
    y = untidy(rng, n)
    assert_all_close(call(*np.split(y, 2), **options), call(*np.split(prepared(y, **options), 2)))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("n", [8, 22, 130])
def test_long_rows_in_either_order(rng, n, order, options):
    """Few long rows in C order are prepared along the features, and the rest across them."""
    y = np.hstack([untidy(rng, n) for _ in range(175)])
    shifted = np.asarray(np.round(y) + 1e9, order=order)
    groups = np.split(prepared(np.round(y), **options), 2)
    # Older SciPy keeps only about eight digits of the F tail.
    assert_all_close(
        GROUPS["mean_test"](*np.split(shifted, 2), **options), GROUPS["mean_test"](*groups), 1e-7
    )
    for column in (0, 1, 2, 2099):  # Alone among missing values, first, and in the last block.
        for row in (0, n - 1):
            spoilt = shifted.copy(order)
            spoilt[row, column] = np.inf
            with pytest.raises(ValueError, match="1 infinite value"):
                ecdm.mean_test(*np.split(spoilt, 2), **options)


def masked(x):
    return np.ma.array(np.nan_to_num(10 * x, nan=99).astype(np.int64), mask=np.isnan(x))


def named(x):
    return pd.DataFrame(x).rename(index=str, columns="g{}".format)


CONTAINERS = {
    "fortran": lambda x, _: np.asfortranarray(x),
    "float32": lambda x, _: x.astype(np.float32),
    "masked": lambda x, _: masked(x),
    "nullable": lambda x, _: pd.DataFrame(x).convert_dtypes(),
    "polars": lambda x, _: pl.DataFrame(x, orient="row").fill_nan(None),
    "arrow": lambda x, _: pa.Table.from_pandas(pd.DataFrame(x)),
    "csr": lambda x, _: sparse.csr_matrix(x),
    "hdf5": lambda x, at: h5py.File(at / f"{id(x)}.h5", "w").create_dataset("x", data=x),
    "zarr": lambda x, _: zarr.array(x, chunks=(9, 5)),
    "dask": lambda x, _: da.from_array(x, chunks=(9, 5)),
    "backed": lambda x, at: containers.backed(named(x), at, sparse.csr_matrix),
}


@pytest.mark.parametrize("options", [OPTIONS[2], OPTIONS[3]], ids=str)
@pytest.mark.parametrize("n", [22, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container(rng, tmp_path, monkeypatch, container, n, options):
    for module in (ecdm._tables.chunks, ecdm._tables.tables):
        monkeypatch.setattr(module, "COPIED_CELLS", 5 * n)
    y = np.ceil(untidy(rng, n))
    clean, data = prepared(y, **options), container(y, tmp_path)
    for call in BLOCKS.values():
        assert_all_close(call(data, n, **options), call(clean, n))
    halves = np.split(y, 2)
    groups = [container(half, tmp_path) for half in halves]
    for call in GROUPS.values():
        expected = call(*np.split(clean, 2))
        assert_all_close(call(*groups, align="position", **options), expected)
        assert_all_close(
            call(groups[0], halves[1] * 10 ** np.ma.isMA(groups[0]), **options), expected
        )


@pytest.mark.parametrize("container", [np.array, np.asfortranarray, sparse.csc_matrix])
@pytest.mark.parametrize(("factor", "offset"), [(1, 2.0**40), (1e-90, 0), (1e90, 0)])
def test_offsets_and_units_change_nothing(rng, container, factor, offset):
    y = np.round(untidy(rng, 22))
    far, options = container(y * factor + offset), {"missing": "mean", "scale": True}
    assert_all_close(BLOCKS["nrm"](far, 22, **options), BLOCKS["nrm"](prepared(y, **options), 22))
    test = GROUPS["mean_test"]
    assert_all_close(test(far[:11], far[11:], **options), test(y[:11], y[11:], **options))


def test_masked_and_sparse_integers_keep_their_digits(rng):
    y = untidy(rng, 22)
    assert_close(
        ecdm.gram(masked(y) + 2**62, missing="mean").matrix,
        ecdm.gram(10 * prepared(y, "mean")).matrix,
    )
    whole = rng.integers(9, size=(22, 4))
    found = ecdm.gram(sparse.csc_matrix(whole + 2**62), scale=True)
    assert_close(found.matrix, ecdm.gram(prepared(whole, scale=True)).matrix)


@pytest.mark.parametrize("shape", [(30, 9000), (130, 5000), (700, 600)])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_same_bits_at_any_thread_count(rng, shape, precision):
    y, options = untidy(rng, *shape), {"missing": "mean", "scale": True}
    found = [ecdm.gram(y, n_threads=t, precision=precision, **options).matrix for t in (1, 2, 5)]
    assert (found[0] == found[1]).all()
    assert (found[0] == found[2]).all()
    expected = ecdm.gram(prepared(y, **options)).matrix
    assert_close(found[0], expected, 1e-12 if precision == "double" else 2e-6)


@pytest.mark.parametrize("name", [*BLOCKS, *GROUPS])
@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision_is_near_but_not_the_same(rng, name):
    y = rng.normal(size=(24, 600)) + trait(24)[:, None] * 0.1
    arguments = (y, 24) if name in BLOCKS else np.split(y, 2)
    exact, single = ((BLOCKS | GROUPS)[name](*arguments, precision=p) for p in ("double", "single"))
    assert_all_close(single, exact, 1e-3)
    stays_double = name in ("paired", "contributions") or "screen" in name
    assert stays_double or np.any(single[0] != exact[0])


@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision_keeps_the_checks_that_need_digits(rng):
    y, z = rng.normal(size=(2, 24, 600))
    batch = np.arange(24) % 3
    left = [block - np.array([block[batch == b].mean(axis=0) for b in batch]) for block in (y, z)]
    with pytest.warns(ecdm.ECDMWarning, match="lack the same 2 directions"):
        ecdm.correlation_test(*left, estimator="u", precision="single")
    options = {"covariates": batch.astype(str), "precision": "single"}
    assert_close(
        ecdm.rv_coefficient(y + 99 * batch[:, None], z, **options),
        ecdm.rv_coefficient(y, z, covariates=batch.astype(str)),
        1e-3,
    )
    assert len(ecdm.pca(y[:, :3] @ z[:3], 9, "nrm", precision="single").values) == 3


@pytest.mark.parametrize("container", [np.array, sparse.csc_matrix])
def test_no_copy_is_made(rng, container):
    y = rng.random((64, 200_000))
    y = container(np.where(y < 0.001, np.nan, y * (y < 0.01)))
    peak = peak_bytes(lambda: ecdm.gram(y, missing="mean", scale=True))
    assert peak < (1e6 if container is np.array else 64 * 200_000 * 8 / 5)


def test_a_dropped_feature_leaves_its_sets(rng):
    y = untidy(rng, 22)
    found = ecdm.correlation_screen(trait(22), y, {"a": range(7), "gone": [0, 3]}, missing="drop")
    assert found.sizes.tolist() == [np.isfinite(y[:, :7]).all(axis=0).sum()]
    assert found.skipped == {"gone": "every column has a missing value"}


@pytest.mark.parametrize("container", [np.array, sparse.csc_matrix, lambda x: x.astype("g")])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("cell", [(0, 0), (15, 1), (0, 4), (21, 5)])
def test_infinity_is_still_an_error(rng, container, options, cell):
    y = untidy(rng, 22)
    y[cell] = np.inf
    for call in BLOCKS.values():
        with pytest.raises(
            ValueError, match=f"1 infinite value, the first at row {cell[0]}, column {cell[1]}"
        ):
            call(container(y), 22, **options)
    for call in GROUPS.values():
        with pytest.raises(ValueError, match=f"1 infinite value, the first at row {cell[0] % 11}"):
            call(container(y[:11]), container(y[11:]), **options)


def test_errors_say_what_to_do(rng):
    y, t = untidy(rng, 22), trait(22)
    gap, fill = np.where(np.arange(22) == 2, np.nan, t), {"missing": "mean"}
    clean = rng.normal(size=(22, 3))
    for call, message in [
        (lambda: ecdm.correlation_test(t, y), "missing='mean' fills .* missing='drop' leaves"),
        (lambda: ecdm.mean_test(y[:11], y[11:], scale=True), "missing='mean' fills"),
        (lambda: ecdm.trace_of_square(y), "drop or impute them$"),
        (lambda: ecdm.correlation_test(gap, y, **fill), "x has 1 NaN.*drop those samples"),
        (lambda: ecdm.rv_coefficient(y, gap, **fill), "y has 1 NaN.*drop those samples"),
        (lambda: ecdm.correlation_test([*"abc" * 7, None], y, **fill), "drop those samples"),
        (lambda: ecdm.correlation_test(t, y, covariates=gap, **fill), "drop those samples"),
        (lambda: ecdm.gram(y[:, :4], missing="drop"), "every feature of x has a missing value"),
        (lambda: ecdm.gram(clean * [1, 1e-170, 1], scale=True), "varies too little or too much"),
        (lambda: ecdm.gram(clean * [1, 1e170, 1], scale=True), "varies too little or too much"),
        (lambda: ecdm.pca(ecdm.gram(clean), scale=True), "can no longer be scaled"),
        (lambda: ecdm.gram(clean, missing=None), "missing must be one of"),
        (lambda: ecdm.gram(clean, scale="yes"), "scale must be True or False"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_means_are_of_the_samples_that_a_join_keeps(rng):
    y, t = named(untidy(rng, 22)), pd.Series(trait(20)).rename(index=str)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecdm.LabelWarning)
        found = ecdm.rv_coefficient(t, y, missing="mean", scale=True, align="labels")
    assert_close(
        found, ecdm.rv_coefficient(t.to_numpy(), prepared(y.to_numpy()[:20], "mean", True))
    )


def test_the_indicators_of_a_traits_levels_are_not_scaled(rng):
    codes, y = np.repeat([0, 1, 2], [4, 6, 20]), rng.normal(size=(30, 40)) * np.arange(1, 41)
    found = ecdm.correlation_test(codes.astype(str), y, estimator="u", scale=True)
    expected = ecdm.correlation_test(np.eye(3)[codes], y / y.std(axis=0, ddof=1), estimator="u")
    assert_close([found.pvalue, found.estimate], [expected.pvalue, expected.estimate])
