import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecdm
from ecdm import _core
from support import EVERY_FUNCTION, assert_close, ignore_order, python

DTYPES = ["f8", "f4", "f2", ">f8", ">i4", "g", "?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]


@st.composite
def strided_arrays(draw):
    n, p = draw(st.integers(4, 40)), draw(st.integers(1, 70) | st.integers(250, 530))
    rows, columns = (draw(st.sampled_from([1, 1, -1, 2, -3])) for _ in range(2))
    values = np.random.default_rng(n * p).integers(0, 9, (n * abs(rows), p * abs(columns)))
    dtype, order = draw(st.sampled_from(DTYPES)), draw(st.sampled_from("CF"))
    return np.asarray(values, dtype=dtype, order=order)[::rows, ::columns]


@ignore_order
@given(strided_arrays(), strided_arrays())
def test_any_shape_strides_and_dtype(x, y):
    values = x.astype(np.float64)
    centred = values - values.mean(axis=0)
    assert_close(ecdm.gram(x).matrix, centred @ centred.T, 1e-12)
    p = min(x.shape[1], y.shape[1])
    other = y[:, :p].astype(np.float64)
    difference = values[:, :p].mean(axis=0) - other.mean(axis=0)
    center = ecdm.RegionDesign([1, -1], 1e300).region([x[:, :p], y[:, :p]]).center
    np.testing.assert_allclose(center, difference, atol=1e-13)
    noise = [z.var(axis=0, ddof=1).sum() / len(z) for z in (values[:, :p], other)]
    if all(noise):
        estimate = ecdm.PowerDesign(1e300).decide(x[:, :p], y[:, :p]).estimate
        assert estimate == pytest.approx(difference @ difference - sum(noise), abs=1e-9)


@given(strided_arrays(), st.data())
def test_gathered_columns_equal_indexing(x, data):
    x = x.astype(x.dtype.newbyteorder("=")) if x.dtype.byteorder == ">" else x
    x = np.tile(x, (9, 1)) if data.draw(st.booleans()) else x
    columns = np.array(data.draw(st.lists(st.integers(0, x.shape[1] - 1))), dtype=np.intp)
    copy = _core.gather(x, columns, 2)
    assert copy.flags.f_contiguous
    np.testing.assert_array_equal(copy, x[:, columns], strict=True)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(4, 1), (193, 128), (1003, 391)])
def test_the_tall_copy_and_its_centring_equal_numpy_at_any_thread_count(shape, order):
    x = np.asarray(1e6 + np.random.default_rng(0).normal(size=shape), order=order)
    anchored = (x - x[0]).T
    centred = (anchored - anchored.mean(axis=1, keepdims=True)) / 4
    found = []
    for threads in (1, 3):
        copy = np.full(anchored.shape, np.nan)
        assert_close(
            _core.anchored_transpose([x], "relative", copy, threads),
            (anchored**2).sum(axis=0),
            1e-14,
        )
        np.testing.assert_array_equal(copy, anchored)
        found.append(_core.centre_features(copy, 0.25, threads))
        assert_close(copy, centred, 1e-14)
    assert_close(found[0], (centred**2).sum(axis=0), 1e-14)
    np.testing.assert_array_equal(*found)


def test_centring_a_long_row_far_from_zero_keeps_its_digits():
    row = np.full((1, 1_000_000), 0.1)
    _core.centre_features(row, 1.0, 1)
    assert not row.any()


@pytest.mark.parametrize("anchors", ["relative", "absolute"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("n", [5, 192, 195, 413])
def test_combined_rows_equal_a_product(rng, n, order, anchors):
    x, weights = np.asarray(rng.normal(size=(n, 263)), order=order), rng.normal(size=(n, 7))
    anchored = x - x[0]
    anchored[0] = x[0] if anchors == "absolute" else 0
    sums = np.full((263, 7), np.nan)
    _core.combine_rows(x, anchors, weights, sums, 2)
    assert_close(sums, anchored.T @ weights, 1e-12)


@ignore_order
@pytest.mark.parametrize("n", [4, 7, 20, 33, 45, 64, 65, 128])
def test_the_small_call_gives_the_same_bits(rng, n):
    for p in (1, 9, 100, 300):
        x, y = rng.exponential(size=(2, n, p))
        assert ecdm.correlation_test(x, y) == ecdm.correlation_test(x, y, axis=0)


@pytest.mark.parametrize("kernel", [k for k in _core.available_kernels() if k != _core.kernel()])
@pytest.mark.slow
def test_the_other_kernels(kernel):
    assert f"kernel:            {kernel}\n" in python("ecdm.show_config()", ECDM_KERNEL=kernel)
    tests = [
        "covariance/test_estimators.py",
        "core/test_kernels.py::test_any_shape_strides_and_dtype",
        "core/test_arithmetics.py",
        "correlation/test_products.py",
        "correlation/test_adaptive.py::test_each_part_is_its_definition",
        "distributions/test_moments.py::test_trace_of_cube",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *tests],
        cwd=Path(__file__).parents[1],
        env=os.environ | {"ECDM_KERNEL": kernel},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout[-3000:]


def test_an_unknown_kernel_is_refused():
    code = "try: ecdm.gram(np.eye(4))\nexcept ValueError as error: print(error)"
    assert "choose from: baseline" in python(code, ECDM_KERNEL="mmx")


@pytest.mark.filterwarnings("ignore::ecdm.ShapeWarning")
@pytest.mark.parametrize("shape", [(30, 20_000), (700, 600), (2100, 8)])
@pytest.mark.slow
def test_the_same_bits_at_any_thread_count(rng, shape):
    x, y = rng.normal(size=(2, *shape))
    for name in (
        "gram",
        "correlation_test",
        "correlation_screen",
        "mean_test",
        "pca_cdm",
        "region",
    ):
        one, *others = (EVERY_FUNCTION[name](x, y, n_threads=count) for count in (1, 2, 5))
        for other in others:
            assert all(map(np.array_equal, one, other)), name
