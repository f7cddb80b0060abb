import numpy as np
import pytest
from scipy import stats

from ecdm._distributions.multiple import adjust


@pytest.mark.parametrize("correction", ["bh", "by"])
@pytest.mark.parametrize("count", [1, 2, 300])
def test_the_false_discovery_rate_agrees_with_scipy(rng, correction, count):
    pvalues = rng.random(count).round(2) ** 3  # With ties.
    expected = stats.false_discovery_control(pvalues, method=correction)
    np.testing.assert_allclose(adjust(pvalues, correction), expected, rtol=1e-14)
