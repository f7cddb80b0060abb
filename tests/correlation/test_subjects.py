"""Several samples from a subject, against the definitions with dense matrices."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import definitions
import ecdm

COUNTS = [3, 2, 4, 1, 3, 2, 5, 3, 2]
SUBJECTS = np.random.default_rng(0).permutation(np.repeat(np.arange(9), COUNTS))
E = (SUBJECTS[:, None] == np.arange(9)) * 1.0
N = len(SUBJECTS)


def by_subject(x, y, z):
    """Return W, with D solved for densely."""
    design = np.c_[E, z]
    r, is_own = np.eye(N) - design @ np.linalg.pinv(design), E @ E.T > 0
    rows, columns = np.nonzero(is_own)
    system = r[np.ix_(rows, rows)] * r[np.ix_(columns, columns)]
    d, gram = np.zeros((N, N)), r @ x @ x.T @ r
    d[is_own] = np.linalg.lstsq(system, gram[is_own], rcond=1e-10)[0]
    return E.T @ ((gram - r @ d @ r) * (r @ y @ y.T @ r)) @ E


@pytest.mark.parametrize("q", [0, 2])
def test_within_subjects(rng, q):
    x, z = rng.normal(size=(N, 2)), rng.normal(size=(N, q))
    y = rng.normal(size=(N, 30)) + 0.3 * x[:, :1] + 5 * E @ rng.normal(size=(9, 30))
    options = {"subjects": SUBJECTS, "compare": "within", "covariates": z if q else None}
    w, result = (
        (by_subject(x, y, z) + by_subject(y, x, z)) / 2,
        ecdm.correlation_test(x, y, **options),
    )
    sums = np.array([s @ w @ s for s in map(np.array, itertools.product([1, -1], repeat=9))])
    own, free = sum(c * (c - 1) // 2 for c in COUNTS), N - 9
    pairs, dimension = (m * (m + 1) / 2 - own for m in (free, free - q))
    z_score = sums[0] / sums.std() * (dimension / pairs) ** 0.5
    assert result.estimate == pytest.approx(sums[0] / (2 * dimension))
    assert result.statistic == pytest.approx(z_score)
    assert result.pvalue == pytest.approx(max(stats.pearson3.sf(z_score, stats.skew(sums)), 2**-7))
    assert (result.n_samples, result.least_pvalue) == (9, pytest.approx(2**-7))  # One is seen once.
    assert ecdm.feature_contributions(x, y, **options).estimate == pytest.approx(result.estimate)
    if q == 0:
        flipped = ecdm.correlation_test(x, y, "permutation", **options)
        assert flipped.pvalue == pytest.approx(np.mean(sums >= sums[0] - 1e-9))


@pytest.mark.parametrize("method", ["moments", "permutation"])
def test_pairs_give_the_paired_test(rng, method):
    a, b = rng.normal(size=(2, 11, 40)) + np.array([0, 0.2])[:, None, None]
    found = ecdm.correlation_test(
        np.repeat([0, 1], 11), np.r_[a, b], method, subjects=np.tile(np.arange(11), 2)
    )
    expected = ecdm.mean_test(a, b, method, paired=True)
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize("hold", [np.array, sparse.csr_array, ecdm.gram, pd.DataFrame])
def test_between_subjects(rng, hold):
    x, y, z = rng.normal(size=9), rng.normal(size=(N, 30)), rng.normal(size=N)
    means = E.T / np.array(COUNTS)[:, None]
    found = ecdm.correlation_test(x[SUBJECTS], hold(y), "robust", subjects=SUBJECTS, covariates=z)
    expected = ecdm.correlation_test(x, means @ y, "robust", covariates=means @ z)
    assert (found.pvalue, found.estimate) == pytest.approx((expected.pvalue, expected.estimate))
    assert found.n_samples == 9
    swapped = ecdm.correlation_test(hold(y), x[SUBJECTS], "robust", subjects=SUBJECTS, covariates=z)
    assert swapped.pvalue == pytest.approx(expected.pvalue)


def test_a_batch_that_every_subject_shares_drops_out(rng):
    x, y, subjects = rng.normal(size=8), rng.normal(size=(24, 30)), np.arange(24) // 3
    found = ecdm.correlation_test(
        x[subjects], y, "permutation", subjects=subjects, covariates=list("abc") * 8, rng=0
    )
    expected = ecdm.correlation_test(x, y.reshape(8, 3, 30).mean(axis=1), "permutation", "u", rng=0)
    assert found.pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("method", ["permutation", "multilevel"])
def test_subjects_are_permuted_within_their_batches(rng, method):
    x, y, subjects = rng.normal(size=8), rng.normal(size=(16, 30)), np.arange(16) // 2
    batch = np.array(list("aaaabbbb"))
    found = ecdm.correlation_test(
        x[subjects], y, method, subjects=subjects, covariates=batch[subjects]
    )
    z = pd.get_dummies(batch).to_numpy(float)
    blocks = x[:, None], y.reshape(8, 2, 30).mean(axis=1)
    (a, _), (b, _) = (definitions.u_centred_given(block, z) for block in blocks)
    halves = map(itertools.permutations, (range(4), range(4, 8)))
    orders = (first + second for first, second in itertools.product(*halves))
    products = np.array([(a * b[np.ix_(order, order)]).sum() for order in orders])
    assert found.pvalue == pytest.approx(np.mean(products >= products[0] - 1e-9))


def test_robust_stands_in_just_where_replicate_counts_could_inflate_the_deviation(rng):
    methods = set()
    for _ in range(60):
        x, counts = rng.exponential(size=14), rng.integers(1, 4, 14)
        weights, noise = (
            definitions.u_centred_given(x[:, None], np.ones((14, 1)))[0] ** 2,
            1 / counts,
        )
        shuffled = np.mean([a * b for a, b in itertools.permutations(noise, 2)]) * weights.sum()
        inflation = np.sqrt(noise @ weights @ noise / shuffled)
        subjects = np.repeat(np.arange(14), counts)
        y = rng.normal(size=(len(subjects), 40))
        method = ecdm.correlation_test(x[subjects], y, "moments", subjects=subjects).method
        assert method == ("robust" if inflation > 1.05 else "moments")
        methods.add(method)
    assert len(methods) == 2


@pytest.mark.parametrize("is_within", [False, True])
@pytest.mark.parametrize("q", [0, 1])
def test_a_screen_is_its_single_tests(rng, is_within, q):
    x = rng.normal(size=N) if is_within else rng.normal(size=9)[SUBJECTS]
    y, z = rng.normal(size=(N, 40)), rng.normal(size=N) if q else None
    y[rng.random(y.shape) < 0.05] = np.nan
    sets = {"few": range(3), "many": range(3, 40)}
    options = {"subjects": SUBJECTS, "covariates": z, "missing": "mean", "scale": True}
    screen = ecdm.correlation_screen(x, y, sets, **options)
    for k, columns in enumerate(sets.values()):
        single = ecdm.correlation_test(x, y[:, columns], **options)
        for name in ("statistic", "pvalue", "rv", "least_pvalue"):
            assert getattr(screen, name)[k] == pytest.approx(getattr(single, name))
    assert screen.n_samples == 9


def test_subjects_are_matched_by_label_and_never_missing(rng):
    y = pd.DataFrame(rng.normal(size=(N, 30))).rename(index="s{}".format)
    x, subjects = pd.Series(rng.normal(size=N), y.index), pd.Series(SUBJECTS, y.index)
    found = ecdm.correlation_test(x, y, subjects=subjects[::-1].map("P{}".format), align="labels")
    assert found.pvalue == pytest.approx(ecdm.correlation_test(x, y, subjects=subjects).pvalue)
    with pytest.raises(ValueError, match=r"subjects has 1 .*'s4'"):
        ecdm.correlation_test(x, y, subjects=subjects.mask(y.index == "s4"))
    y.iloc[7, 3] = np.nan
    with pytest.raises(ValueError, match="'s7'"):
        ecdm.correlation_test(subjects % 2, y, subjects=subjects)


def test_methods_that_cannot_control_the_type_i_error_are_refused(rng):
    x, y = rng.normal(size=N), rng.normal(size=(N, 30))
    for method in ("normal", "multilevel", "rotation"):
        with pytest.raises(ValueError, match="dependence among one subject's samples"):
            ecdm.correlation_test(x, y, method, subjects=SUBJECTS)
    with pytest.raises(ValueError, match="not exact with covariates"):
        ecdm.correlation_test(x, y, "permutation", subjects=SUBJECTS, covariates=x**2)

    subjects = np.repeat(np.arange(28), [1] * 8 + [6] * 20)
    x, y = subjects < 8, rng.normal(size=(128, 30))
    assert ecdm.correlation_test(x, y, subjects=subjects).method == "auto"
    for method in ("permutation", "multilevel", "rotation"):
        with pytest.raises(ValueError, match="replicate counts differ with the trait"):
            ecdm.correlation_test(x, y, method, subjects=subjects)
    with pytest.warns(ecdm.AccuracyWarning, match=r"rests on only 4\.3 of the 28 subjects"):
        ecdm.correlation_test((subjects > 21) * y[:, 0], y, "robust", subjects=subjects)


@pytest.mark.parametrize("is_within", [False, True])
def test_following_the_advice_controls_the_type_i_error(rng, is_within):
    subjects = np.arange(48) // 4
    condition = np.arange(48) // 2  # Each is measured twice.
    x = condition % 2 if is_within else subjects % 2
    if not is_within:
        with pytest.raises(ValueError, match="give it as subjects instead"):
            ecdm.correlation_test(x, rng.normal(size=(48, 9)), covariates=subjects.astype(str))
    ours, naive = [], []
    for _ in range(300):
        levels = rng.normal(size=(12, 20))[subjects] + rng.normal(size=(24, 20))[condition]
        y = levels + 0.3 * rng.normal(size=(48, 20))
        ours.append(ecdm.correlation_test(x, y, subjects=subjects).pvalue)
        covariates = subjects.astype(str) if is_within else None
        naive.append(ecdm.correlation_test(x, y, estimator="u", covariates=covariates).pvalue)
    assert 0.02 < np.mean(np.less(ours, 0.05)) < 0.085 < 0.3 < np.mean(np.less(naive, 0.05))
