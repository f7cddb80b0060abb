"""Copies of a sample pass for a component or a shared axis, so those counts name them."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist, squareform

import ecdm
from ecdm._matrices.replicates import replicates


def blocks(rng, n=24, p=800):
    shared = rng.normal(size=(n, 2))
    return [shared @ rng.normal(0, 0.7, (2, p)) + rng.normal(size=(n, p)) for _ in range(2)]


def with_copies(rng, x, rows, noise=0.3):
    x = x.copy()
    x[rows[1:]] = x[rows[0]] + noise * rng.normal(size=(len(rows) - 1, x.shape[1]))
    return x


def literal_replicates(x):
    n, d = len(x), squareform(pdist(x, "sqeuclidean"))
    order = np.argsort(d, axis=1)
    gaps = {
        (i, j): j * np.log(d[i, order[i, j + 1]] / d[i, order[i, j]])
        for i, j in itertools.product(range(n), (1, 2, 3))
    }
    law = stats.expon(scale=np.median(list(gaps.values())) / np.log(2))
    usual, pairs = np.quantile(d[range(n), order[:, 1]], 0.75), set()
    for (i, j), gap in gaps.items():
        last = order[i, j]
        is_close = d[i, last] < min(usual, x[i] @ x[i] + x[last] @ x[last]) / 2
        if is_close and 3 * n * law.sf(gap) < 0.001:
            pairs |= {tuple(sorted((i, k))) for k in order[i, 1 : j + 1]}
    return pairs


def test_the_definition(rng):
    sizes = set()
    for p, size, noise in itertools.product((8, 30, 500), (2, 3, 4), np.geomspace(0.05, 1.2, 20)):
        x = with_copies(rng, rng.normal(size=(20, p)), rng.permutation(20)[:size], noise)
        x[rng.permutation(20)[:2]] *= 0.2
        x -= x.mean(axis=0)
        found = replicates(x @ x.T)
        assert found == literal_replicates(x)
        sizes.add(len(found))
    assert sizes >= {0, 1, 3, 6}


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("n", [12, 24, 60])
def test_a_count_names_a_copy(rng, n, noise):
    x = blocks(rng, n)[0]
    assert ecdm.count_components(x) == 2
    with pytest.warns(ecdm.ECDMWarning, match=r"as one \(rows 3 and 9\)"):
        assert ecdm.count_components(with_copies(rng, x, [9, 3], noise)) == 2


@pytest.mark.parametrize("given", [lambda x: x, lambda x: ecdm.gram(x, scale=True)])
def test_copies_go_by_their_labels(rng, given):
    x = pd.DataFrame(with_copies(rng, blocks(rng)[0], [20, 2, 11], 0)).rename(index="s{}".format)
    pairs = "'s2' and 's11', 's2' and 's20'"
    with pytest.warns(ecdm.ECDMWarning, match=pairs):
        assert ecdm.count_components(given(x * 1e-30)) == 2


def test_copies_of_most_samples(rng):
    x = blocks(rng)[0][rng.permutation(np.r_[:24, :9])]
    with pytest.warns(ecdm.ECDMWarning, match="leaves 24 of 33"):
        assert ecdm.count_components(x) == 2


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, x: x + np.isin(range(24), [5, 17])[:, None] * rng.normal(0, 3, 800),
        lambda rng, x: x + rng.normal(0, 3, (8, 800))[rng.permutation(24) // 3],
        lambda rng, x: rng.normal(size=x.shape) * rng.permutation([0.3] * 2 + [1] * 22)[:, None],
        lambda rng, x: x + rng.normal(size=(24, 1)) * rng.normal(0, 1000, 800),
        lambda rng, x: x[:, :8] > 1,
    ],
    ids=["a rare class", "triplicates throughout", "little noise", "a line", "a few indicators"],
)
def test_samples_that_are_close_but_no_copies(rng, draw):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(10):
            x = draw(rng, blocks(rng)[0])
            ecdm.count_components(x)
    assert not caught


@pytest.mark.parametrize("has_covariates", [False, True])
def test_an_axis_of_copies_beside_real_ones(rng, has_covariates):
    rows, z = [19, 4, 8, 13], rng.normal(size=(30, 4))
    options = {"covariates": with_copies(rng, z, rows, 0)} if has_covariates else {}
    x, y = blocks(rng, 30)
    assert ecdm.shared_axes(x, y, alpha=0.01, **options).n_axes == 2
    a, b = (with_copies(rng, v, rows) for v in (x, y))
    with pytest.warns(ecdm.ECDMWarning, match="rows 4 and 8, rows 4 and 13, rows 4 and 19"):
        found = ecdm.shared_axes(a, b, alpha=0.01, **options)
    assert found.n_axes == 2 < ecdm.shared_axes(a, b, subjects=range(30), **options).n_axes
    assert (found.x_scores[rows] == found.x_scores[4]).all()


def test_samples_that_the_covariates_fit_are_no_copies(rng):
    batch = rng.permutation(np.r_[np.arange(27) % 2, 2, 3, 4]).astype(str)
    assert ecdm.shared_axes(*blocks(rng, 30), alpha=0.01, covariates=batch).n_axes == 2
