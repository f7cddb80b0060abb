import numpy as np
import pytest

import definitions
import ecdm
from support import assert_close, ignore_order, ignore_sizes

pytestmark = ignore_order


def spiked(rng, n, spikes):
    return rng.normal(size=(n, 60)) * np.r_[spikes, np.ones(60 - len(spikes))]


def literal_z(x, y):
    return definitions.spiked_z(x, y, [definitions.count_spikes(z) for z in (x, y)])


@pytest.mark.parametrize(("n1", "n2"), [(4, 5), (13, 20), (41, 30)])
@pytest.mark.parametrize("spikes", [[], [20], [30, 12]])
@pytest.mark.filterwarnings("ignore:.*smallest possible p-value")
@ignore_sizes
def test_the_spiked_statistic(rng, n1, n2, spikes):
    x, y = spiked(rng, n1, spikes), spiked(rng, n2, spikes) + 0.3
    found = ecdm.spiked_mean_test(x + 1e4, y + 1e4, 9)
    assert found.n_spikes == (definitions.count_spikes(x), definitions.count_spikes(y))
    assert found.n_spikes == (ecdm.count_spikes(x), ecdm.count_spikes(ecdm.gram(y)))
    assert_close(found.statistic, literal_z(x, y), 1e-8)


@pytest.mark.slow
def test_every_regrouping_is_fitted_anew(rng):
    x, y = spiked(rng, 12, [15]), spiked(rng, 12, [15]) + 0.15
    rows, z = np.vstack([x, y]), literal_z(x, y)
    expected = np.mean([literal_z(*np.split(rng.permutation(rows), 2)) >= z for _ in range(500)])
    one, other = (ecdm.spiked_mean_test(x, y, 4999, rng=0, n_threads=t) for t in (1, 3))
    assert one == other
    assert one.pvalue == pytest.approx(expected, abs=4 * np.sqrt(one.pvalue / 500))


def test_spikes_in_data_of_low_rank(rng):
    assert ecdm.count_spikes(spiked(rng, 40, [30, 5])[:, :2] @ rng.normal(size=(2, 99))) == 2
    assert ecdm.count_spikes(np.ones((9, 5))) == 0
    x, y = rng.normal(size=(2, 20, 1))
    with pytest.raises(ValueError, match="no variance beyond their spikes; use mean_test"):
        ecdm.spiked_mean_test(x, y)
    with pytest.raises(ValueError, match=r"so far apart.*use mean_test"):
        ecdm.spiked_mean_test(spiked(rng, 9, []), spiked(rng, 9, []) + 1e7)


def test_sparse_means(rng):
    x, y = rng.normal(size=(9, 40)) + 3 * (np.arange(40) < 4), rng.normal(size=(2, 40))
    for groups, mean in [((x,), x.mean(0)), ((x, y), x.mean(0) - y.mean(0))]:
        target = mean @ mean - sum(z.var(0, ddof=1).sum() / len(z) for z in groups)
        found = ecdm.sparse_mean(*groups)
        assert_close(found.target, target)
        assert_close(found.vector, definitions.trim(mean, target))
        assert 0 < found.support_size < 40
    assert not ecdm.sparse_mean(x, x).vector.any()
    ties = np.array([[2.0, -2, 2, 0], [2, -2, 2, 0]]) + np.array([[2.1], [-2.1]]) * [0, 0, 0, 1]
    assert ecdm.sparse_mean(ties).vector.tolist() == [2, -2, 0, 0]
