"""Helpers that several test modules use."""

import contextlib
import os
import subprocess
import sys
import textwrap
import tracemalloc
import warnings

import numpy as np
import pytest

import ecdm

ignore_order = pytest.mark.filterwarnings("ignore::ecdm.RowOrderWarning")
ignore_sizes = pytest.mark.filterwarnings("ignore:.*this design needs|a pilot of")
ignore_dependence = pytest.mark.filterwarnings("ignore:copies of a sample")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def assert_close(actual, expected, rtol=1e-10):
    """Compare relative to the largest expected entry."""
    actual, expected = np.asarray(actual, complex), np.asarray(expected, complex)
    assert actual.shape == expected.shape
    assert np.abs(expected).max() < np.inf
    np.testing.assert_allclose(actual, expected, rtol=0, atol=rtol * np.abs(expected).max())


def python(code, timeout=120, prelude="import numpy as np, ecdm\n", **environment):
    """Run code in a new interpreter that has imported NumPy and ecdm, and return its output."""
    done = subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _fields(result, *names):
    return [getattr(result, name) for name in names]


def _test_fields(result):
    return _fields(result, "statistic", "pvalue", "estimate", "standard_error")


def _operator(x, y, **options):
    square = ecdm.covariance_square(x, **options)
    return [square.trace(), square.diagonal(), square @ np.cos(np.arange(square.shape[0]))]


def _screen(x, y, **options):
    result = ecdm.correlation_screen(x, y, {"b": slice(3), "a": slice(1, None, 2)}, **options)
    return _fields(result, "statistic", "pvalue", "pvalue_adjusted", "rv")


@contextlib.contextmanager
def any_size():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*this design needs|the pilot has strong|a pilot of")
        yield


def _sample_sizes(x, y, **options):
    with any_size():
        designs = (ecdm.PowerDesign(0.1, method=method) for method in ("normal", "moments"))
        return [design.sample_sizes([x, y], **options) for design in designs]


def _decide(x, y, **options):
    with any_size():
        return [ecdm.PowerDesign(1, method="normal").decide(x, y, **options).estimate]


def _region(x, y, **options):
    with any_size():
        published = ecdm.RegionDesign([1, -1], 1, method="normal").region([x, y], **options)
    region = ecdm.RegionDesign([1, -1], 1e300).region([x, y], **options)  # Any samples are enough.
    return [published.center, published.squared_distance_bounds, region.squared_norm_interval]


def _pca(estimator):
    return lambda x, y, **o: _fields(ecdm.pca(x, 2, estimator, **o), "values", "vectors", "scores")


def _eigenvalues(x, y, **options):
    result = ecdm.eigenvalue_test(x, y, statistic="levene", **options)
    return _fields(result, "statistic", "pvalue", "eigenvalues")


def _square(estimator):
    return lambda x, y, **options: [ecdm.trace_of_square(x, estimator, **options)]


# Every public function on data, as a function of two arrays of one shape. Each returns a list.
EVERY_FUNCTION = {
    "gram": lambda x, y, **o: [ecdm.gram(x, **o).matrix],
    **{name: _square(name) for name in ("ecdm", "u", "cdm", "bai-saranadasa", "chen-qin")},
    "square_of_trace": lambda x, y, **o: [ecdm.square_of_trace(x, **o)],
    "covariance_square": _operator,
    "cross_covariance": lambda x, y, **o: [ecdm.cross_covariance_norm_squared(x, y, **o)],
    "product_of_traces": lambda x, y, **o: [ecdm.product_of_traces(x, y, **o)],
    "rv_coefficient": lambda x, y, **o: [ecdm.rv_coefficient(x, y, **o)],
    "rv_matrix": lambda x, y, **o: [ecdm.rv_matrix([x, y], **o)],
    "correlation_test": lambda x, y, **o: _test_fields(ecdm.correlation_test(x, y, **o)),
    "correlation_screen": _screen,
    "mean_test": lambda x, y, **o: _test_fields(ecdm.mean_test(x, y, **o)),
    "contributions": lambda x, y, **o: [ecdm.feature_contributions(x, y, **o).contribution],
    "robust": lambda x, y, **o: _test_fields(ecdm.correlation_test(x, y, "robust", **o)),
    "oneway_test": lambda x, y, **o: _test_fields(ecdm.oneway_test(x, y, **o)),
    "sample_sizes": _sample_sizes,
    "decide": _decide,
    "region": _region,
    "pca_cdm": _pca("cdm"),
    "pca_nrm": _pca("nrm"),
    "eigenvalue_test": _eigenvalues,
}

every_function = pytest.mark.parametrize("function", EVERY_FUNCTION.values(), ids=EVERY_FUNCTION)


def assert_same_results(function, given, clean, rtol=1e-10, **options):
    for actual, expected in zip(function(*given, **options), function(*clean), strict=True):
        assert_close(actual, expected, rtol)
