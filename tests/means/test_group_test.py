"""One call for a column of labels is the test that suits its design."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import definitions
import ecdm


def assert_same(found, expected):
    for name, value in dataclasses.asdict(expected).items():
        assert name == "design" or getattr(found, name) == pytest.approx(value), name


@pytest.mark.parametrize("sizes", [(5, 8), (12, 15), (4, 5, 6), (10, 11, 12)])
@pytest.mark.parametrize("label", [int, "g{}".format])
def test_with_neither_it_is_a_mean_test(rng, sizes, label):
    codes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    y, labels = rng.normal(size=(len(codes), 50)), [label(code) for code in codes]
    test = ecdm.mean_test if len(sizes) == 2 else ecdm.oneway_test
    expected = test(*(y[codes == g] for g in range(len(sizes))))
    assert ecdm.group_test(labels, y) == expected
    assert_same(ecdm.group_test(labels, ecdm.gram(y)), expected)
    assert_same(ecdm.group_test(pd.Series(labels), y.T, axis=1), expected)
    y[rng.random(y.shape) < 0.1] = np.nan
    options = {"missing": "mean", "scale": True}
    expected = test(*(y[codes == g] for g in range(len(sizes))), **options)
    assert_same(ecdm.group_test(labels, y, **options), expected)


def test_subjects_are_averaged_or_paired(rng):
    y, order = rng.normal(size=(12, 2, 40)), rng.permutation(24)
    rows, subjects = y.reshape(24, 40)[order], order // 2
    expected = ecdm.mean_test(y[:5].mean(axis=1), y[5:].mean(axis=1))
    assert_same(ecdm.group_test(subjects >= 5, rows, subjects=subjects), expected)
    expected = ecdm.mean_test(y[:, 0], y[:, 1], paired=True)
    assert_same(ecdm.group_test(order % 2, rows, subjects=subjects), expected)
    # Equal replicates take the other route, and change nothing.
    twice = [np.concatenate([one, one]) for one in (order % 2, rows, subjects)]
    assert_same(ecdm.group_test(*twice[:2], subjects=twice[2]), expected)


@pytest.mark.parametrize("missing", ["mean", "drop"])
def test_samples_are_filled_and_scaled_before_they_are_averaged(rng, missing):
    y, subjects = rng.normal(size=(24, 40)) * rng.exponential(size=40), np.arange(24) // 2
    y[rng.random(y.shape) < 0.02] = np.nan
    means = definitions.prepared(y, missing, True).reshape(12, 2, 40).mean(axis=1)
    found = ecdm.group_test(subjects >= 5, y, subjects=subjects, missing=missing, scale=True)
    assert_same(found, ecdm.mean_test(means[:5], means[5:]))


def test_subjects_are_not_plainly_permuted_if_one_group_has_fewer_replicates(rng):
    subjects = np.repeat(np.arange(23), [1] * 3 + [6] * 20)
    y = rng.normal(size=(len(subjects), 30))
    with pytest.raises(ValueError, match="would reject too often"):
        ecdm.group_test(subjects < 3, y, "permutation", subjects=subjects)
    expected = ecdm.mean_test(y[3:].reshape(20, 6, -1).mean(axis=1), y[:3])
    assert ecdm.group_test(subjects < 3, y, subjects=subjects).pvalue == expected.pvalue


def test_with_covariates_small_groups_keep_their_weight(rng):
    codes, batch = np.repeat([0, 1, 2], [20, 20, 5]), list("abc") * 15
    y = rng.normal(size=(45, 60)) + 0.5 * (codes[:, None] == 2)
    weighted = (codes[:, None] == np.arange(3)) / np.sqrt([20, 20, 5])
    found = ecdm.group_test(codes, y, covariates=batch)
    expected = ecdm.correlation_test(weighted, y, covariates=batch)
    assert (found.method, found.n_samples) == ("auto", (20, 20, 5))
    assert found.pvalue == pytest.approx(expected.pvalue)
    assert found.estimate / found.standard_error == pytest.approx(expected.statistic)
    assert ecdm.group_test(codes[:-2], y[:-2], covariates=batch[:-2]).method == "auto"


def test_the_estimate_is_the_squared_distance_given_the_covariates(rng):
    group, shift = np.arange(30) < 10, rng.normal(size=80)
    z = rng.normal(size=30) + group
    y = np.outer(group, shift) + np.outer(z, rng.normal(size=80))
    assert ecdm.group_test(group, y, covariates=z).estimate == pytest.approx(shift @ shift)
    means = rng.normal(size=(3, 80))
    codes = np.arange(30) % 3
    expected = 10 * np.square(means - means.mean(axis=0)).sum()
    assert ecdm.group_test(codes, means[codes], "robust").estimate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("groups", "options", "words"),
    [
        ([0] * 12, {}, "at least two groups of 2 samples"),
        (np.linspace(0, 1, 12), {}, "at least two groups"),
        ([0] * 9 + [1] * 3, {"subjects": np.arange(12) // 3}, "two groups of 2 subjects"),
        ([None] + [0, 1] * 5 + [1], {}, "groups has 1 "),
        (np.eye(12)[:, :2], {}, "one column of labels"),
        ([0, 1] * 6, {"covariates": range(12), "method": "studentized"}, "this design takes"),
    ],
)
def test_errors(rng, groups, options, words):
    options = {k: list(v) if isinstance(v, range) else v for k, v in options.items()}
    with pytest.raises(ValueError, match=words):
        ecdm.group_test(groups, rng.normal(size=(12, 30)), **options)
