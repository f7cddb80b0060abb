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
def test_tall_data_is_centred_as_numpy_does_at_any_thread_count(shape, order):
    rng = np.random.default_rng(0)
    spreads = 10 ** rng.uniform(-3, 3, shape[1])
    x = np.asarray(1e6 + spreads * rng.normal(size=shape), order=order)
    x[:, -1] = x[:, -1] if shape[1] == 1 else 0.1
    y = rng.exponential(size=(shape[0], 5)).astype(np.float32)
    anchored = np.hstack([x - x[0], y.astype(float) - y[0]])
    centred, p = anchored - anchored.mean(axis=0), shape[1]
    found = []
    for threads in (1, 3):
        *of_x, norms = _core.find_centres(x, threads)
        *of_y, _ = _core.find_centres(y, threads)
        assert_close(norms, (centred[:, :p] ** 2).sum(axis=1), 1e-13)
        _core.centred_transpose((x, *of_x, 0.25), copy := np.full((p, len(x)), np.nan), threads)
        assert_close(copy, centred[:, :p].T / 4, 1e-14)
        products = np.zeros((p + 6, p + 6))
        _core.scatter([(x, *of_x, 0.25), (y, *of_y, 2.0)], products, threads)
        scaled = centred * np.repeat([0.25, 2], [p, 5])
        lengths = np.linalg.norm(scaled, axis=0)
        # Each entry is right beside its own two features, and those of a constant one are zero.
        errors = np.abs(products[1:, 1:] - scaled.T @ scaled)
        assert (errors <= 1e-13 * np.outer(lengths, lengths)).all()
        found.append(products)
    np.testing.assert_array_equal(*found)


def test_centring_a_long_column_far_from_zero_keeps_its_digits():
    assert not _core.find_centres(np.full((1_000_000, 1), 0.1), 1)[3].any()


@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
@pytest.mark.parametrize(
    ("rows", "others", "length"), [(1, 1, 1), (203, 3, 77), (401, 391, 301), (11, 21, 9001)]
)
def test_the_product_of_two_matrices_equals_numpy(rng, rows, others, length, orders):
    a = np.asarray(rng.normal(size=(rows, length)), order=orders[0])
    b = np.asarray(rng.normal(size=(others, length)), order=orders[1])
    for second in (b, a, b[::-1]):
        found = np.full((2, rows, len(second)), np.nan)
        for out, threads in zip(found, (1, 3), strict=True):
            _core.multiply_rows(a, second, out, threads)
        assert_close(found[0], a @ second.T, 1e-13)
        np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(("r", "n"), [(1, 5), (7, 300), (19, 2503)])
def test_third_moments_equal_their_definition(rng, r, n):
    f = rng.exponential(size=(r, n))
    _core.third_moments(f, found := np.full((r, r * r), np.nan), 3)
    assert_close(found.reshape(r, r, r), np.einsum("an,bn,cn->abc", f, f, f), 1e-13)


@pytest.mark.parametrize("n", [5, 64, 65, 203])
def test_definiteness_is_told_at_the_least_eigenvalue(rng, n):
    matrix = np.cov(rng.normal(size=(n, 2 * n)))
    least = np.linalg.eigvalsh(matrix)[0]
    assert _core.is_negative_definite(0.999 * least * np.eye(n) - matrix, 2)
    assert not _core.is_negative_definite(1.001 * least * np.eye(n) - matrix, 2)


@pytest.mark.parametrize("anchors", ["relative", "absolute"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("n", "p", "count"), [(5, 263, 7), (195, 2063, 3), (413, 263, 14)])
def test_combined_rows_equal_a_product(rng, n, p, count, order, anchors):
    x, weights = np.asarray(rng.normal(size=(n, p)), order=order), rng.normal(size=(n, count))
    anchored = x - x[0]
    anchored[0] = x[0] if anchors == "absolute" else 0
    sums = np.full((count, p), np.nan)
    _core.combine_rows(x, anchors, weights, sums, 2)
    assert_close(sums, weights.T @ anchored, 1e-12)


@ignore_order
@pytest.mark.parametrize("n", [4, 7, 20, 33, 45, 64, 65, 128])
def test_the_small_call_gives_the_same_bits(rng, n):
    for p in (1, 9, 100, 300):
        x, y = rng.exponential(size=(2, n, p))
        assert ecdm.correlation_test(x, y) == ecdm.correlation_test(x, y, align="position")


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
