"""Distances and kernels, against dcor, scikit-bio and the definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import ecdm
from support import assert_close

N = 30
ROWS = np.arange(N)
NAMES = [f"s{k}" for k in ROWS]
GROUPS, AGE = ROWS % 3, np.cos(ROWS**2.0)


def curved():
    x = np.random.default_rng(1).normal(size=(N, 3))
    return x, np.c_[x**2, AGE]


def bray_curtis():
    counts = np.random.default_rng(2).lognormal(size=(N, 4)) ** 2 + GROUPS[:, None] * [0, 0, 0, 1]
    return pdist(counts, "braycurtis")


def test_distance_correlation_and_energy_against_dcor():
    dcor, (x, y) = pytest.importorskip("dcor"), curved()
    a, b = (ecdm.gram(block).kernel("distance") for block in (x, y))
    test = ecdm.correlation_test(a, b, estimator="u")
    assert_close(test.rv, dcor.u_distance_correlation_sqr(x, y))
    assert_close(4 * test.estimate, dcor.u_distance_covariance_sqr(x, y))
    assert test.n_features == (None, None)
    energy = dcor.energy_distance(y[:12], y[12:], estimation_stat="u_statistic")
    assert_close(2 * ecdm.group_test(ROWS < 12, b).estimate, energy)


@pytest.mark.parametrize("bandwidth", [None, 0.7])
def test_hsic_and_mmd_against_their_definitions(bandwidth):
    blocks = curved()
    h = [bandwidth or np.median(pdist(block)) for block in blocks]
    k, m = (
        squareform(np.exp(-(pdist(v) ** 2) / (2 * s**2))) for v, s in zip(blocks, h, strict=True)
    )
    hsic = (k * m).sum() + k.sum() * m.sum() / ((N - 1) * (N - 2)) - 2 / (N - 2) * (k @ m).sum()
    a, b = (ecdm.gram(block).kernel("gaussian", bandwidth) for block in blocks)
    assert_close(ecdm.correlation_test(a, b, estimator="u").estimate, hsic / (N * (N - 3)))
    mmd = k[:12, :12].sum() / (12 * 11) + k[12:, 12:].sum() / (18 * 17) - 2 * k[:12, 12:].mean()
    assert_close(ecdm.group_test(ROWS < 12, a).estimate, mmd)


def test_permanova_against_scikit_bio():
    skbio = pytest.importorskip("skbio")
    d = skbio.DistanceMatrix(bray_curtis(), NAMES)
    gram = ecdm.Gram.from_distances(d)
    assert np.linalg.eigvalsh(gram.matrix)[0] < -0.05
    assert list(gram.sample_labels) == NAMES
    expected = skbio.stats.distance.permanova(d, list(GROUPS), permutations=4999, seed=0)
    found = ecdm.group_test(GROUPS, gram, "permutation", rng=0)
    assert_close(
        found.r_squared / 2 / ((1 - found.r_squared) / (N - 3)), expected["test statistic"]
    )
    assert found.pvalue == pytest.approx(expected["p-value"], abs=0.02)


def hat(columns):
    return columns @ np.linalg.pinv(columns, 1e-10)


@pytest.mark.parametrize("kind", ["distances", "wide", "large", "tall"])
@pytest.mark.parametrize("design", ["plain", "covariates", "pairs", "repeated", "between", "both"])
def test_r_squared_is_its_definition(rng, kind, design):
    n = 900 if kind == "tall" else N
    rows = np.arange(n)
    age, ones, (visit, subject) = np.cos(rows**2.0), np.ones((n, 1)), (rows % 2, rows // 2)
    groups, options, known = {
        "plain": (rows % 3, {}, ones),
        "covariates": (rows % 3, {"covariates": age}, np.c_[ones, age]),
        "pairs": (visit, {"subjects": subject}, np.eye(n // 2)[subject]),
        "repeated": (rows % 3, {"subjects": rows // 3}, np.eye(n // 3)[rows // 3]),
        "between": (subject % 3, {"subjects": subject}, ones),
        "both": (
            visit,
            {"subjects": subject, "covariates": age},
            np.c_[np.eye(n // 2)[subject], age],
        ),
    }[design]
    y = rng.normal(size=(n, {"large": 5000, "tall": 3}.get(kind, 50))) + 0.3 * groups[:, None] + 99
    y = ecdm.Gram.from_distances(bray_curtis()) if kind == "distances" else y
    found, gram = ecdm.group_test(groups, y, **options), ecdm.gram(y).matrix
    if design == "between":
        gram = hat(np.eye(n // 2)[subject]) @ gram @ hat(np.eye(n // 2)[subject])
    added = hat(np.c_[known, np.eye(3)[groups]]) - hat(known)
    assert_close(found.r_squared, (added * gram).sum() / gram.trace(), 1e-8)


@pytest.mark.parametrize(
    "test",
    [
        lambda y: ecdm.group_test(GROUPS, y),
        lambda y: ecdm.group_test(GROUPS, y, "studentized", rng=0),
        lambda y: ecdm.group_test(ROWS % 2, y, subjects=ROWS // 2),
        lambda y: ecdm.group_test(ROWS // 2 % 3, y, subjects=ROWS // 2),
        lambda y: ecdm.group_test(GROUPS, y, covariates=AGE),
        lambda y: ecdm.group_test(GROUPS, y, subjects=ROWS // 3),
        lambda y: ecdm.correlation_test(AGE, y, "rotation"),
        lambda y: ecdm.correlation_test(AGE, y, "robust"),
    ],
)
def test_negative_eigenvalues_are_used_as_they_are(test):
    """Raising the diagonal gives real points, and changes no unbiased statistic."""
    gram = ecdm.Gram.from_distances(bray_curtis())
    found, expected = test(gram), test(np.linalg.cholesky(gram.matrix + np.eye(N)))
    assert_close(found.estimate, expected.estimate, 1e-9)
    if found.method != "moments" or len(np.atleast_1d(found.n_samples)) == 1:
        assert_close(found.pvalue, expected.pvalue, 1e-8)


def test_euclidean_distances_give_the_data_s_own_results():
    _, y = curved()
    gram = ecdm.Gram.from_distances(pdist(y))
    assert_close(gram.matrix, ecdm.gram(y).matrix)
    for options in ({}, {"subjects": ROWS // 2}):
        found, expected = (ecdm.group_test(ROWS % 2, v, "moments", **options) for v in (gram, y))
        assert_close(found.pvalue, expected.pvalue)
        assert found.n_features is None
    assert_close(ecdm.pca(gram, 2, "nrm").values, ecdm.pca(y, 2, "nrm").values)
    assert (gram + ecdm.gram(y)).n_features is gram.take(range(9)).n_features is None


def test_functions_of_a_covariance_refuse_indefinite_kernels():
    gram = ecdm.Gram.from_distances(bray_curtis())
    for function in (
        lambda gram: ecdm.pca(gram, estimator="cdm"),
        ecdm.participation_ratio,
        ecdm.count_spikes,
        ecdm.structure_test,
        ecdm.count_components,
    ):
        with pytest.raises(ValueError, match="not positive definite, as from distances"):
            function(gram)
    with pytest.raises(ValueError, match="not positive definite"):
        ecdm.participation_ratio(ecdm.Gram(gram.matrix, 4), estimator="u")
    root = ecdm.Gram.from_distances(bray_curtis() ** 0.5)
    assert_close(gram.kernel().matrix, root.matrix)
    with pytest.raises(ValueError, match="needs n_features"):
        ecdm.structure_test(root)
    parts = ecdm.group_test(GROUPS, gram, adaptive=True).pvalue_parts
    assert list(parts) == ["total", "whitened"]
    with pytest.raises(ValueError, match="x has many columns"):
        ecdm.correlation_test(gram, root, "rotation")


@pytest.mark.parametrize("make", [ecdm.Gram, lambda g: ecdm.Gram.from_distances(g).kernel()])
def test_a_frame_s_labels_are_matched(make):
    x, y = curved()
    matrix = y @ y.T if make is ecdm.Gram else squareform(pdist(y))
    frame, trait = pd.DataFrame(matrix, NAMES, NAMES), pd.Series(x[:, 0] ** 2, NAMES)
    expected = ecdm.correlation_test(trait.to_numpy(), make(matrix), estimator="u").log_pvalue
    for given in (frame, frame.iloc[:, ::-1], frame.reset_index(drop=True)):
        found = ecdm.correlation_test(trait[::-1], make(given), estimator="u")
        assert_close(found.log_pvalue, expected, 1e-8)


def test_duplicates_cost_no_digits_and_near_ones_few(rng):
    x = rng.normal(size=(10, 4000))[ROWS % 10]
    for step, error in [(0, 1e-13), (1e-4, 1e-10), (1e-8, 1e-7)]:
        near = x + step * rng.normal(size=x.shape)
        exact = ecdm.Gram.from_distances(pdist(near) ** 0.5)
        assert_close(ecdm.gram(near).kernel().matrix, exact.matrix, error)
    rare = ecdm.gram(ROWS < 3).kernel("gaussian").matrix
    assert_close(rare, ecdm.gram(ROWS < 3).matrix * 2 * (1 - np.exp(-0.5)))


def test_bad_distances():
    d = squareform(bray_curtis())
    for bad, message in [
        (1 - d, "zeros on the diagonal"),
        (-d, "none negative"),
        (np.triu(d), "symmetric"),
        (d[:5], "square"),
        (np.ones(11), "as pdist does"),
        (np.where(d > 0.9, np.nan, d), "finite"),
        (d * 1e200, "rescale"),
    ]:
        with pytest.raises(ValueError, match=message):
            ecdm.Gram.from_distances(bad)
    for arguments in [("linear",), ("distance", 1), ("gaussian", 0)]:
        with pytest.raises(ValueError, match=r"kind|bandwidth"):
            ecdm.gram(d, axis=0).kernel(*arguments)


@pytest.mark.parametrize("n", [4, 7])
def test_the_participation_ratio_against_enumeration(rng, n):
    x = rng.exponential(size=(n, 6))
    steps = [(x[i] - x[j], x[k] - x[m]) for i, j, k, m in itertools.permutations(range(n), 4)]
    squared_trace, square = (
        np.mean([[(a @ a) * (b @ b), (a @ b) ** 2] for a, b in steps], axis=0) / 4
    )
    assert_close(ecdm.square_of_trace(x, estimator="u"), squared_trace)
    assert_close(ecdm.participation_ratio(x * 1e100), squared_trace / square)
    by_ecdm = ecdm.square_of_trace(x) / ecdm.trace_of_square(x)
    assert_close(ecdm.participation_ratio(x, "ecdm"), by_ecdm)
    tall = rng.normal(size=(300 * n, 2, 3))
    assert_close(
        ecdm.participation_ratio(tall, axis=0), ecdm.participation_ratio(ecdm.gram(tall, axis=0))
    )
    with pytest.raises(ValueError, match="constant"):
        ecdm.participation_ratio(np.ones((n, 3)))
