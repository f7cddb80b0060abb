"""The permutation moments against enumeration, and the tails against mpmath and SciPy."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from definitions import invariants
from ecdm import _core
from ecdm._distributions import moments, row_order, tails
from support import assert_close, ignore_order


def u_centred(matrix):
    matrix = np.array(matrix, dtype=float)
    np.fill_diagonal(matrix, 0)
    n, sums = len(matrix), matrix.sum(axis=1)
    matrix += sums.sum() / ((n - 1) * (n - 2)) - (sums[:, None] + sums) / (n - 2)
    np.fill_diagonal(matrix, 0)
    return matrix


def all_orders(n):
    return np.array(list(itertools.permutations(range(n))))


@pytest.mark.parametrize("n", range(4, 9))
def test_closed_forms_equal_enumeration(rng, n):
    a, b = (u_centred(z @ z.T) for z in rng.exponential(size=(2, n, 2)))
    orders = all_orders(n)
    products = (a * b[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2))
    assert abs(products.mean()) < 1e-12 * products.std()
    assert_close(moments.variance(n, (a**2).sum(), (b**2).sum()), products.var())
    assert_close(moments.skewness(n, invariants(a), invariants(b)), stats.skew(products))


@ignore_order
@pytest.mark.parametrize("n", range(4, 9))
def test_the_fitted_pvalue_is_pearson_on_the_enumerated_statistic(rng, n):
    x = rng.exponential(size=(n, 1))
    y = x + rng.exponential(size=(n, 1))
    # The literal definition, run on every order of y at once.
    orders = y[all_orders(n), 0].T
    values = definitions.ecdm_average(lambda dx, ex, dy, ey: (dx @ ex) * dy * ey, x, orders)
    t, skew = values[0] / values.std(), stats.skew(values)
    expected = max(stats.pearson3.sf(t, skew), stats.norm.sf(t) * (skew < 0), 1 / len(values))
    expected = min(expected, 1 - stats.norm.cdf(t) / n)
    assert ecdm.correlation_test(x, y, "moments", "ecdm").pvalue == pytest.approx(
        expected, rel=1e-8
    )
    exact = np.mean(values >= values[0] - 1e-9 * values.std())
    assert ecdm.correlation_test(x, y, "permutation", "ecdm", n_resamples=40320).pvalue == exact


@pytest.mark.parametrize("n", [4, 5, 8, 9, 25, 100, 192, 193, 256, 257, 530])
def test_trace_of_cube(rng, n):
    z = rng.normal(size=(n, 3))
    matrix = u_centred(z @ z.T)
    assert_close(_core.trace_of_cube(matrix, 2), invariants(matrix).trace_of_cube)


@pytest.mark.parametrize("n", [4, 5, 6, 31, 200])
def test_invariants_of_the_distance_matrix(n):
    matrix = u_centred(-np.abs(np.subtract.outer(range(n), range(n))))
    np.testing.assert_allclose(row_order.distance_invariants(n)[:3], invariants(matrix), atol=1e-12)


@pytest.mark.parametrize("skew", [0.01, 0.5, 2.8, 12])
@pytest.mark.parametrize("t", [-0.1, 2, 30, 88, 700, 1e5])
def test_pearson_tail(t, skew):
    shape = 4 / mpmath.mpf(skew) ** 2
    expected = mpmath.gammainc(shape, shape + 2 * t / mpmath.mpf(skew), regularized=True)
    pvalue, log_pvalue = tails.pearson_tail(t, skew)
    assert log_pvalue == pytest.approx(float(mpmath.log(expected)), rel=1e-9)
    assert pvalue == pytest.approx(float(expected), rel=1e-8, abs=1e-305)


@pytest.mark.parametrize(
    ("f", "a", "b"), [(3, 4, 90), (1e4, 5, 300), (1e14, 1, 58), (9, 400, 4000)]
)
def test_f_tail(f, a, b):
    expected = mpmath.betainc(b / 2, a / 2, 0, mpmath.mpf(b) / (b + a * f), regularized=True)
    assert tails.f_tail(f, a, b)[1] == pytest.approx(float(mpmath.log(expected)), rel=1e-9)


def test_outside_the_support_there_is_no_false_zero():
    assert tails.pearson_tail(-3, 2) == (1, 0)
    for skew in (-2, -1e-3, 0):
        pvalue, log_pvalue = tails.pearson_tail(5, skew)
        assert pvalue == pytest.approx(stats.norm.sf(5))
        assert log_pvalue == pytest.approx(math.log(pvalue))
    assert tails.pearson_tail(0, -1)[0] == pytest.approx(stats.pearson3.sf(0, -1))
    assert tails.normal_tail(88)[1] == pytest.approx(stats.norm.logsf(88))
