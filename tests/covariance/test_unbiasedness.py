"""Exact expectations, by enumerating every sample from a skewed distribution on three points."""

import itertools

import numpy as np
import pytest

import ecdm
from ecdm._base.options import ReadOptions
from ecdm._input.validate import as_groups
from ecdm._matrices.groups import read_groups
from support import assert_close, ignore_order

pytestmark = ignore_order

POINTS = np.array([[1.0, 2, 0], [2, 1, 1], [7, 4, 5]])
CHANCES = np.array([0.6, 0.3, 0.1])
MEAN = CHANCES @ POINTS
SIGMA = (POINTS - MEAN).T * CHANCES @ (POINTS - MEAN)
SQUARE = np.trace(SIGMA @ SIGMA)


def expectation(statistic, n):
    picks = map(list, itertools.product(range(len(POINTS)), repeat=n))
    return sum(CHANCES[pick].prod() * statistic(POINTS[pick]) for pick in picks)


def on_blocks(function, *options):
    return lambda z: function(z[:, :1], z[:, 1:], *options)


@pytest.mark.parametrize("n", [4, 5, 6])
@pytest.mark.parametrize(
    ("statistic", "target"),
    [
        (ecdm.trace_of_square, SQUARE),
        (lambda x: ecdm.trace_of_square(x, "u"), SQUARE),
        (lambda x: ecdm.trace_of_square(x, "cdm"), SQUARE),
        (ecdm.square_of_trace, np.trace(SIGMA) ** 2),
        (lambda x: ecdm.covariance_square(x).toarray(), SIGMA @ SIGMA),
        (on_blocks(ecdm.cross_covariance_norm_squared), SIGMA[0, 1:] @ SIGMA[0, 1:]),
        (on_blocks(ecdm.cross_covariance_norm_squared, "u"), SIGMA[0, 1:] @ SIGMA[0, 1:]),
        (on_blocks(ecdm.product_of_traces), SIGMA[0, 0] * np.trace(SIGMA[1:, 1:])),
    ],
)
def test_unbiased(statistic, target, n):
    assert_close(expectation(statistic, n), target)


@pytest.mark.parametrize("n", [4, 5, 6])
def test_chen_qin_is_biased_by_the_mean(n):
    found = expectation(lambda x: ecdm.trace_of_square(x, "chen-qin"), n)
    assert_close(found, SQUARE + MEAN @ SIGMA @ MEAN / (n - 2))


@pytest.mark.parametrize("n", [4, 5, 6])
def test_bai_saranadasa_is_biased_by_the_kurtosis(n):
    fourth = CHANCES @ ((POINTS - MEAN) ** 2).sum(axis=1) ** 2
    kurtosis = fourth - np.trace(SIGMA) ** 2 - 2 * SQUARE  # Zero for normal data.
    assert kurtosis > SQUARE
    found = expectation(lambda x: ecdm.trace_of_square(x, "bai-saranadasa"), n)
    assert_close(found, SQUARE + kurtosis * (n - 1) / (n * (n + 1)))


def test_the_traces_behind_the_mean_test_are_unbiased(rng):
    y = rng.normal(size=(5, 3))
    other = np.cov(y.T)

    def traces(x):
        if (x == x[0]).all():  # The test refuses a constant group, whose estimates are zero.
            return np.zeros(4)
        groups = read_groups(as_groups({"x": x, "y": y}, ReadOptions()), ReadOptions())
        values = [
            groups.square(0),
            groups.products[0, 1],
            groups.cube(0),
            groups.mixed_cubes(np.array([[6, 30**0.5], [30**0.5, 0]])) / 3,
        ]
        return np.ldexp(values, groups.exponent * np.array([2, 2, 3, 3]))

    products = [SIGMA @ SIGMA, SIGMA @ other, SIGMA @ SIGMA @ SIGMA, SIGMA @ SIGMA @ other]
    np.testing.assert_allclose(expectation(traces, 6), np.trace(products, axis1=1, axis2=2))
