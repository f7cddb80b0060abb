"""Every public function on every kind of NumPy array, and on bad ones."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest

import ecdm
from support import EVERY_FUNCTION, assert_close, assert_same_results, every_function, ignore_sizes


def functions(*names):
    return pytest.mark.parametrize("function", [EVERY_FUNCTION[name] for name in names], ids=names)


@pytest.fixture
def clean(rng):
    """Multiples of 1/64 that every float type holds exactly."""
    return list(rng.integers(-128, 128, size=(2, 18, 11)) / 64)


def unaligned(x):
    array = np.zeros(x.nbytes + 1, dtype=np.uint8)[1:].view(x.dtype).reshape(x.shape)
    array[:] = x
    return array


def read_only(x):
    return np.lib.stride_tricks.as_strided(x, writeable=False)


def matrix(x):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.matrix(x)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda x: x.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "big-endian": lambda x: x.astype(">f8"),
    "lists": np.ndarray.tolist,
    "objects": lambda x: x.astype(object),
    "matrix": matrix,
    "masked": np.ma.array,
    "float32": lambda x: x.astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
    "long double": lambda x: x.astype(np.longdouble),
}


@every_function
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(function, layout, clean):
    given = [layout(x.copy()) for x in clean]
    assert_same_results(function, given, clean)
    assert all(map(np.array_equal, given, clean))
    assert_same_results(function, [layout(x.T.copy()) for x in clean], clean, axis=1)


@every_function
@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers_over_their_whole_range(function, dtype, rng):
    low, high = (0, 1) if dtype == "?" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    given = rng.integers(low, high, size=(2, 18, 11), dtype=dtype, endpoint=True)
    assert_same_results(function, given, given.astype(np.float64))


@functions(*(name for name in EVERY_FUNCTION if "pca" not in name and "screen" not in name))
def test_one_dimension_is_one_feature(function, clean):
    for axis in (None, 1):
        assert_same_results(
            function, [x[:, 0] for x in clean], [x[:, :1] for x in clean], axis=axis
        )


@functions(*(name for name in EVERY_FUNCTION if name != "chen-qin"))  # That one uses the mean.
@pytest.mark.parametrize(("dtype", "offset"), [("f8", 1e8), ("f4", 1e4)])
def test_offsets(function, clean, dtype, offset):
    assert_same_results(function, [(x + offset).astype(dtype) for x in clean], clean)


@pytest.mark.parametrize("n", [18, 2100])
@pytest.mark.parametrize("scale", [1e-90, 1e90])
def test_extreme_scales(rng, scale, n):
    def unitless(x, y):
        tests = [ecdm.correlation_test(x, y), ecdm.mean_test(x, y)]
        tests += [ecdm.correlation_screen(x, y, {"s": [0, 2]})]
        tests += [ecdm.eigenvalue_test(x, y, statistic=s, rng=0) for s in ("ratio", "obrien")]
        numbers = [value for test in tests for value in (test.statistic, test.pvalue)]
        return np.hstack([*numbers, ecdm.rv_coefficient(x, y), *ecdm.pca(x, 1).vectors])

    x, y = rng.normal(size=(2, n, 3))
    np.testing.assert_allclose(unitless(scale * x, scale * y), unitless(x, y), rtol=1e-10)
    assert_close(ecdm.pca(scale * x).values, scale**2 * ecdm.pca(x).values)
    assert_close(ecdm.product_of_traces(x * scale, y / scale), ecdm.product_of_traces(x, y))
    with pytest.raises(ValueError, match="outside the range of float64; rescale"):
        ecdm.trace_of_square(scale * x)


@every_function
@pytest.mark.parametrize("scale", [1e-200, 1e-155, 1e155, 8e307])
def test_past_the_range_of_float64(function, clean, scale):
    with pytest.raises(ValueError, match="range of float64"):
        function(*(scale * x for x in clean))


@functions(*(n for n in EVERY_FUNCTION if n not in ("covariance_square", "correlation_screen")))
def test_constant_columns_change_nothing(function, clean):
    padded = [np.hstack([x, np.tile([0.1, 1 / 3, 1e9, -1e200], (18, 1))]) for x in clean]
    for actual, expected in zip(function(*padded), function(*clean), strict=True):
        if np.shape(actual) != np.shape(expected):  # One row for each feature.
            assert not actual[11:].any()
            actual = actual[:11]
        assert_close(actual, expected)


@every_function
@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked, None])
@pytest.mark.parametrize("row", [0, 5])
def test_bad_cells_are_counted_and_located(function, clean, bad, row):
    x = np.ma.array(clean[0]) if bad is np.ma.masked else clean[0].astype(type(bad or object))
    x[row, 7] = x[9, 2] = x[17, 10] = bad
    with pytest.raises(ValueError, match=f"has 3 NaN.*row {row}, column 7.*impute"):
        function(x, clean[1])


@functions("correlation_test", "correlation_screen", "mean_test")
@pytest.mark.parametrize("n", [18, 2100])
def test_a_bad_cell_in_the_second_block(function, rng, n):
    x, y = rng.normal(size=(2, n, 7))
    y[0, 5] = -np.inf
    with pytest.raises(ValueError, match=r"y has 1 NaN.*value, the first at row 0, column 5"):
        function(x, y, axis=0)


@every_function
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.ones((1, 11)), r"shape \(1, 11\), but needs at least [24] samples"),
        (np.ones((18, 0)), r"shape \(18, 0\).*1 feature"),
        (3.0, r"shape \(\)"),
        ([[1, 2], [3]] * 9, "rectangular"),
        (np.ones((18, 11), complex), "complex"),
        (np.ones((18, 11), "M8[D]"), "dates"),
        (np.ones((18, 11), "U1"), "text"),
        ([[1, "2.5"]] * 18, "column 1 .* holds text"),
        ([["id", 1]] * 18, "make it the index"),
        (np.ones(18, "f8,f8"), "named fields"),
        ("data.csv", "array of numbers; got str"),
    ],
)
def test_bad_shapes_and_types(function, clean, bad, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(bad, clean[1])


@functions("cross_covariance", "product_of_traces", "rv_matrix", "correlation_screen")
def test_different_numbers_of_rows(function, clean):
    x, y = clean
    for other, message in [
        (y[:9, :5], r"\(18, 11\).*\(9, 5\).*transposing would not"),
        (y[:, :5].T, r"\(18, 11\).*\(5, 18\).*transposing (y|blocks\[1\]) would match"),
        (y[:9], "transposing both"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(x, other)


@functions(
    "rv_coefficient", "rv_matrix", "correlation_test", "mean_test", "decide", "eigenvalue_test"
)
@pytest.mark.parametrize("n", [18, 2100])
def test_a_constant_block(function, rng, n):
    x, constant = rng.normal(size=(n, 3)), np.full((n, 3), 0.1)
    assert ecdm.trace_of_square(constant) == 0
    with pytest.raises(ValueError, match=r"^(x|\w+\[0\]) has no variance"):
        function(constant, x)
    with pytest.raises(ValueError, match=r"^(y|\w+\[1\]) has no variance"):
        function(x, constant)


@every_function
def test_bad_options(function, clean):
    with pytest.raises(ValueError, match=r"axis must be None or 0.*or 1"):
        function(*clean, axis=2)
    with pytest.raises(ValueError, match="n_threads must be an integer from 1"):
        function(*clean, n_threads=0)


def test_unknown_choices_are_listed(clean):
    with pytest.raises(
        ValueError, match="method must be one of 'auto', 'moments', 'normal', 'permutation'"
    ):
        ecdm.correlation_test(*clean, "exact")
    with pytest.raises(ValueError, match="estimator must be one of 'ecdm', 'u', 'cdm'"):
        ecdm.trace_of_square(clean[0], "ECDM")
    with pytest.raises(ValueError, match="n_resamples must be an integer from 1"):
        ecdm.mean_test(*clean, "permutation", 0)


@every_function
def test_features_in_rows_are_flagged_before_the_work(function):
    x = np.full((2001, 4), np.nan)
    with pytest.raises(ecdm.ShapeWarning, match="pass axis=1"):  # Warnings are errors in the tests.
        function(x, x)
    with pytest.raises(ValueError, match="NaN"):
        function(x, x, axis=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: ecdm.gram(x, axis=0),
        lambda x: ecdm.covariance_square(x, axis=0),
        lambda x: ecdm.correlation_test(x, x, "permutation", axis=0),
        lambda x: ecdm.mean_test(x, x, "permutation", axis=0),
        lambda x: ecdm.trace_of_square(np.broadcast_to(1.0, (50_000, 20_000))),
        lambda x: ecdm.pca(np.broadcast_to(1.0, (1000, 10**9))),
    ],
)
def test_sizes_past_the_limit_are_refused_at_once(call):
    with pytest.raises(ValueError, match=r"take [\d,.]+ GiB, past the limit of 8 GiB"):
        call(np.broadcast_to(1.0, (10**6, 10)))


@ignore_sizes
@pytest.mark.parametrize(
    "make",
    [
        ecdm.correlation_test,
        ecdm.mean_test,
        ecdm.eigenvalue_test,
        ecdm.PowerDesign(1e9).decide,
        lambda x, y: ecdm.gram(x),
        lambda x, y: ecdm.pca(x),
        lambda x, y: ecdm.correlation_screen(x, y, {"s": [1]}),
        lambda x, y: ecdm.RegionDesign([1], 1e9).region([x]),
    ],
)
def test_results_are_frozen_values(clean, make):
    result = make(*clean)
    title = repr(result).splitlines()[0]
    assert "18" in title.split("p =")[0]
    assert "11" in title.split("p =")[1]
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(result))), vars(result))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n_features = 3
    with pytest.raises(TypeError):
        _first, *_rest = result
