import numpy as np

import definitions
import ecdm
from support import assert_close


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
