import math

import numpy as np
import pytest
from scipy import stats

import ecdm
from support import assert_close


@pytest.mark.parametrize(("n", "p"), [(6, 3), (25, 40), (270, 4)])
def test_the_jackknife_as_a_loop(rng, n, p):
    x = rng.exponential(size=(n, p)) * np.r_[3, np.ones(p - 1)]
    y = x + 2 * rng.exponential(size=(n, p))
    left_out = [ecdm.rv_coefficient(*(np.delete(z, i, 0) for z in (x, y)), "u") for i in range(n)]
    error = math.sqrt((n - 1) * np.arctanh(left_out).var())
    found = ecdm.rv_interval(x, y, 0.9)
    assert error > math.sqrt(2 / (n * (n - 3)))
    assert_close(found.estimate, ecdm.rv_coefficient(x, y, "u"))
    t = stats.t.isf(0.05, n - 1)
    ends = math.atanh(found.estimate) + error * np.array([-t, t + t * t / math.sqrt(n)])
    assert_close([found.low, found.high], np.tanh(ends), 1e-8)


def test_the_least_error_and_identical_blocks(rng):
    x = rng.normal(size=(30, 1))
    y = np.linalg.qr(np.column_stack([np.ones(30), x, rng.normal(size=30)]))[0][:, 2]
    found = ecdm.rv_interval(x, y)
    reach = stats.t.isf(0.025, 29) * math.sqrt(2 / (30 * 27))
    assert_close(found.low, math.tanh(math.atanh(found.estimate) - reach))
    same = ecdm.rv_interval(x, 2 * x)
    assert_close([same.low, same.estimate, same.high], [1, 1, 1])


def test_refusals(rng):
    x = rng.normal(size=(9, 3))
    for arguments, message in [
        ((x[:4], x[:4]), "at least 5 samples"),
        ((x, x, 95), "confidence_level must be between 0 and 1"),
        ((x, np.arange(9) < 2), "once one of the samples is left out"),
    ]:
        with pytest.raises(ValueError, match=message):
            ecdm.rv_interval(*arguments)


@pytest.mark.parametrize(("n", "p"), [(30, 40), (300, 4)])
def test_the_jackknife_with_covariates_as_a_loop(rng, n, p):
    z = np.column_stack([np.arange(n) % 2, rng.normal(size=n)])
    x = rng.exponential(size=(n, p)) * np.r_[3, np.ones(p - 1)] + 5 * z[:, 1:]
    y = x + 2 * rng.exponential(size=(n, p))

    def without(i):
        a, b, given = (np.delete(block, i, 0) for block in (x, y, z))
        return ecdm.rv_coefficient(a, b, covariates=given)

    found = ecdm.rv_interval(x, y, covariates=z)
    assert_close(found.estimate, ecdm.rv_coefficient(x, y, covariates=z))
    error = math.sqrt((n - 3) * np.arctanh([without(i) for i in range(n)]).var())
    reach = math.atanh(found.estimate) - math.atanh(found.low)
    assert_close(reach, stats.t.isf(0.025, n - 3) * error, 0.01)
