"""The estimators against their definitions. test_kernels.py runs this file on every kernel."""

import numpy as np
import pytest

import definitions
import ecdm
from support import assert_close, ignore_order

SMALL = [(n, p) for n in range(4, 14) for p in (1, 3, 8, 17)]
LARGER = [(16, 255), (23, 256), (24, 257), (25, 1025), (33, 7), (50, 9)]


def blocks(rng, n, p):
    x = rng.exponential(size=(n, p)) + 1
    return x, x[:, :1] + rng.exponential(size=(n, p % 5 + 1))


@pytest.mark.parametrize(("n", "p"), SMALL + LARGER)
def test_every_estimator_equals_its_definition(rng, n, p):
    x, y = blocks(rng, n, p)
    u_square = definitions.u_square if n <= 13 else definitions.u_square_fast
    wx, wy, t = (definitions.ecdm_cross(*pair) for pair in ((x, x), (y, y), (x, y)))
    ux, uy, ut = u_square(x), u_square(y), definitions.u_cross(x, y, u_square)
    test = ecdm.correlation_test(x, y, "normal")
    for actual, expected in [
        (ecdm.trace_of_square(x), wx),
        (ecdm.trace_of_square(x, "u"), ux),
        (ecdm.trace_of_square(x, "cdm"), definitions.cdm_square(x)),
        (ecdm.trace_of_square(x, "bai-saranadasa"), definitions.srivastava_reid(x, x)),
        (ecdm.trace_of_square(x, "chen-qin"), definitions.chen_qin(x)),
        (ecdm.square_of_trace(x), definitions.product_of_traces(x, x)),
        (ecdm.product_of_traces(x, y), definitions.product_of_traces(x, y)),
        (ecdm.cross_covariance_norm_squared(x, y), t),
        (ecdm.cross_covariance_norm_squared(x, y, "u"), ut),
        (
            ecdm.cross_covariance_norm_squared(x, y, "srivastava-reid"),
            definitions.srivastava_reid(x, y),
        ),
        (ecdm.rv_coefficient(x, y, "ecdm"), t / np.sqrt(wx * wy)),
        (ecdm.rv_coefficient(x, y), ut / np.sqrt(ux * uy)),
        (test.estimate, t),
        (test.standard_error, np.sqrt(2 * wx * wy) / n),
        (test.statistic, t * n / np.sqrt(2 * wx * wy)),
    ]:
        assert isinstance(actual, float)
        assert actual == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("n", "p"), [*SMALL[1::3], (17, 257)])
def test_covariance_square_equals_its_definition(rng, n, p):
    x, _ = blocks(rng, n, p)
    expected, square = definitions.covariance_square(x), ecdm.covariance_square(x)
    vectors = rng.normal(size=(p, 6))
    assert_close(square.toarray(), expected)
    assert_close(square.diagonal(), np.diag(expected))
    assert_close(square.trace(), np.trace(expected))
    assert_close(square @ vectors, expected @ vectors)
    assert_close(square.T @ (1j * vectors[:, 0]), 1j * expected @ vectors[:, 0])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("n", "p"),
    [(n, p) for n in (4, 7, 8, 9, 23, 24, 25, 30) for p in (1, 7, 9, 16, 255, 257, 1024, 1025)]
    + [(20, 300_001), (191, 2100), (193, 5000), (640, 1100), (641, 257), (641, 1), (1001, 600)],
)
@pytest.mark.slow
def test_gram_across_the_edges_of_tiles_panels_and_tasks(rng, n, p, dtype, order):
    x = np.asarray(rng.normal(3, size=(n, p)), dtype=dtype, order=order)
    centred = x - x.mean(axis=0, dtype=np.float64)
    matrix = ecdm.gram(x).matrix
    assert_close(matrix, centred @ centred.T, 1e-13)
    assert np.array_equal(matrix, matrix.T)


@ignore_order
@pytest.mark.parametrize("n", [2049, 2114])
@pytest.mark.slow
def test_tall_data_agrees_with_its_gram_matrix(rng, n):
    x, y = blocks(rng, n, 3)
    gx, gy = ecdm.gram(x), ecdm.gram(y, axis=0)
    for estimator in ("ecdm", "u", "cdm", "bai-saranadasa"):
        assert_close(ecdm.trace_of_square(x, estimator), ecdm.trace_of_square(gx, estimator))
    for function, estimators in [
        (ecdm.cross_covariance_norm_squared, ("ecdm", "u", "srivastava-reid")),
        (ecdm.rv_coefficient, ("ecdm", "u")),
    ]:
        for estimator in estimators:
            assert_close(function(x, y, estimator, axis=0), function(gx, gy, estimator))
    assert_close(ecdm.square_of_trace(x), ecdm.square_of_trace(gx))
    assert_close(ecdm.product_of_traces(x, y, axis=0), ecdm.product_of_traces(gx, gy))
    wide = np.hstack([x, np.zeros((n, 300))])
    assert_close(ecdm.trace_of_square(x, "chen-qin"), ecdm.trace_of_square(wide, "chen-qin"))
