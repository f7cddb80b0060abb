import numpy as np
import pandas as pd
import pytest
from scipy import stats

import definitions
import ecdm
from support import assert_close


@pytest.mark.parametrize("share", [1, [0.9, 0.3]])
@pytest.mark.parametrize(("n", "p"), [(15, 200), (300, 20)])
def test_sparse_pca(rng, n, p, share):
    x = rng.normal(size=(n, p)) + rng.normal(size=(n, 2)) @ rng.exponential(size=(2, p)) ** 2
    values, h, _ = definitions.noise_reduced(x, 2)
    vectors = np.transpose(
        [definitions.trim(v, s) for v, s in zip(h.T, np.resize(share, 2), strict=True)]
    )
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    found = ecdm.sparse_pca(x, 2, share)
    assert found.support_sizes.tolist() == np.count_nonzero(vectors, axis=0).tolist()
    assert_close(found.values, values)
    assert_close(found.vectors, vectors)
    assert_close(found.scores, (x - x.mean(0)) @ vectors)


def test_sparse_pca_at_its_limits(rng):
    x = rng.normal(size=(9, 3))
    assert ecdm.sparse_pca(x, 50).support_sizes[-1] == 3
    assert ecdm.sparse_pca(0 * x, 2).vectors.shape == (3, 0)
    for share in (0, 1.5, [1, 1, 1]):
        with pytest.raises(ValueError, match="share must be"):
            ecdm.sparse_pca(x, 2, share)


def grubbs(x, alpha):
    def tail(values, k):
        """Bonferroni's bound, from the t-test of one value against the others."""
        rest = np.delete(values, k)
        return len(values) * stats.ttest_ind(values[[k]], rest, alternative="greater").pvalue

    rows, steps = list(range(len(x))), []
    while len(rows) >= 3:
        centred = x[rows] - x[rows].mean(0)
        u = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
        k = np.abs(u).argmax()
        if (by_scores := 2 * tail(u * np.sign(u[k]), k)) >= alpha:
            break
        steps.append((rows.pop(k), by_scores, tail(np.log(np.square(centred).sum(axis=1)), k)))
    # The least level at which the procedure gets from each step to one whose distance is far out.
    found = {
        row: min(max(steps[j][2], *(s[1] for s in steps[i : j + 1])) for j in range(i, len(steps)))
        for i, (row, _, _) in enumerate(steps)
    }
    return {row: pvalue for row, pvalue in sorted(found.items()) if pvalue < alpha}


def test_outliers_do_not_hide_one_another_and_noisier_samples_are_none(rng):
    x = rng.normal(size=(12, 3000))
    x[[1, 5, 6]] *= [[9], [6], [4]]
    assert ecdm.find_outliers(x, 0.001).indices.tolist() == [1, 5, 6]
    uneven = (rng.normal(size=(10, 3000)) * rng.lognormal(0, 0.1, (10, 1)) for _ in range(100))
    assert np.mean([len(ecdm.find_outliers(x).indices) > 0 for x in uneven]) < 0.12


@pytest.mark.parametrize("n", [12, 40, 420])
@pytest.mark.parametrize("alpha", [0.01, 0.3])
def test_outliers(rng, n, alpha):
    x = rng.normal(size=(n, 200))
    x[[9, 2]] *= [[5], [3]]
    found, expected = (
        ecdm.find_outliers(pd.DataFrame(x).rename(index="s{}".format), alpha),
        grubbs(x, alpha),
    )
    assert {2, 9} <= set(expected)
    assert (found.indices.tolist(), found.labels.tolist()) == (
        list(expected),
        [f"s{k}" for k in expected],
    )
    np.testing.assert_allclose(found.pvalues, list(expected.values()), rtol=1e-6)
    assert ecdm.find_outliers(ecdm.gram(x), alpha).indices.tolist() == list(expected)


def test_outliers_at_the_limits(rng):
    x = rng.normal(size=(20, 300))
    x[[0, 5]] *= [[1e10], [4]]
    assert ecdm.find_outliers(x).indices.tolist() == [0, 5]
    with pytest.raises(ValueError, match="pass the data itself"):
        ecdm.find_outliers(ecdm.Gram(x @ x.T, 300))
    assert ecdm.find_outliers([0, 1, 1e3, 1e6, 1e9]).indices.tolist() == [2, 3, 4]
    assert ecdm.find_outliers([1, 1, 1, 1, 7]).indices.tolist() == [4]
    assert len(ecdm.find_outliers(np.ones((5, 3))).indices) == 0
