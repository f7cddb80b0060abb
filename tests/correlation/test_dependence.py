"""Samples that are not independent, and kernels with covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import definitions
import ecdm
from ecdm import _core
from ecdm._base.options import ReadOptions
from ecdm._matrices.wide import Wide
from support import assert_close, ignore_order


def unrelated(rng, n, p=300):
    return rng.normal(size=(2, n, p))


def with_copies(blocks, *pairs, noise=0):
    blocks = blocks.copy()
    for i, j in pairs:
        blocks[:, j] = blocks[:, i] + noise * blocks[:, j]
    return blocks


def series(rng, n, rho, p=300):
    blocks = unrelated(rng, n, p)
    for i in range(1, n):
        blocks[:, i] = rho * blocks[:, i - 1] + (1 - rho**2) ** 0.5 * blocks[:, i]
    return blocks


@ignore_order
@pytest.mark.parametrize("noise", [0, 0.4])
@pytest.mark.parametrize("hold", [np.array, ecdm.gram, lambda x: ecdm.gram(x).kernel()])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "u"},
        {"method": "permutation", "rng": 0},
        {"covariates": np.arange(40) % 2},
    ],
)
def test_copies_are_named(rng, noise, hold, options):
    x, y = map(hold, with_copies(unrelated(rng, 40), (3, 17), (8, 30), noise=noise))
    if "covariates" in options and getattr(x, "n_features", 0) is None:
        options = options | {"method": "permutation"}  # Only that needs no kernel of residuals.
    subjects = np.arange(40)
    subjects[[17, 30]] = 3, 8
    with pytest.warns(ecdm.ECDMWarning, match=r"counted as one \(rows 3 and 17, rows 8 and 30\)"):
        found = ecdm.correlation_test(x, y, **options)
    assert found == ecdm.correlation_test(x, y, subjects=subjects, compare="between", **options)
    assert found.design.startswith(
        "38 independent samples of 40, with copies counted as one (rows 3"
    )
    assert ecdm.correlation_test(x, y, subjects=range(40), **options).pvalue < 0.01 < found.pvalue


@pytest.mark.parametrize("order", [np.sort, np.array], ids=["together", "shuffled"])
def test_replicates_of_every_sample(rng, order):
    subjects, ids = order(rng.permutation(np.arange(60) // 2)), [f"s{k}" for k in range(60)]
    blocks = unrelated(rng, 30)[:, subjects] + 0.3 * unrelated(rng, 60)
    x, y = (pd.DataFrame(block, ids) for block in blocks)
    with pytest.warns(ecdm.ECDMWarning, match=r"one \('s\d+' and 's\d+', .*leaves 30 of 60"):
        found = ecdm.correlation_test(x, y)
    assert_close(found.pvalue, ecdm.correlation_test(x, y, subjects=subjects).pvalue)


@pytest.mark.parametrize("p", [1, 300])
def test_a_bootstrap_sample_and_many_copies(rng, p):
    x, y = rng.normal(size=(30, p)), rng.normal(size=(30, 400))
    for rows in (rng.integers(30, size=30), rng.permutation(np.r_[:30, [4] * 9])):
        kept = np.unique(rows)
        x[4] = 3
        grams = [ecdm.gram(block).take(rows) for block in (x, y)]
        with pytest.warns(ecdm.ECDMWarning, match="counted as one"):
            found = (
                ecdm.rv_interval(*grams),
                ecdm.rv_coefficient(*grams),
                ecdm.correlation_test(*grams),
            )
        expected = ecdm.rv_interval(x[kept], y[kept])
        assert_close([found[0].low, found[0].high], [expected.low, expected.high], 1e-7)
        assert_close([found[1], found[2].rv], [expected.estimate] * 2, 1e-7)


def test_rv_of_tight_classes_is_debiased_cka(rng):
    classes = np.arange(120) // 10
    x, y = unrelated(rng, 12)[:, classes] + 1e-3 * unrelated(rng, 120)
    for first in (x, np.eye(24)[np.arange(120) // 5]):
        expected = ecdm.rv_coefficient(first, y, subjects=range(120))
        assert_close(
            ecdm.rv_coefficient(first, y),
            expected,
            1e-7,
        )


def test_trials_of_one_stimulus_are_one_sample(rng):
    stimulus = rng.permutation(np.arange(120) // 4)
    model, brain = unrelated(rng, 30)[:, stimulus]
    brain = brain + rng.normal(size=brain.shape)
    with pytest.warns(ecdm.ECDMWarning, match="leaves 30 of 120"):
        found = ecdm.rv_interval(brain, model)
    assert found.low < 0 < found.high
    assert_close(found.high, ecdm.rv_interval(brain, model, subjects=stimulus).high)


def test_the_warning_of_row_order_does_not_lead_a_time_series_astray(rng):
    with pytest.warns(ecdm.RowOrderWarning, match="by group or batch, shuffle.*time series"):
        ecdm.trace_of_square(series(rng, 40, 0.9)[0], "ecdm")


def test_duplicates_anywhere_in_tall_data(rng):
    x, y = unrelated(rng, 1500, 40)[:, rng.integers(1500, size=1500)]
    with pytest.warns(ecdm.ECDMWarning, match=r"rows \d+ and \d+") as caught:
        ecdm.correlation_test(x, y, estimator="u")
    i, _, j = str(caught[0].message).split("rows ")[1].split(",")[0].split()
    assert np.array_equal(x[int(i)], x[int(j)])


def test_a_screen_checks_its_best_wide_set(rng):
    x, y = with_copies(unrelated(rng, 30), (2, 11), (5, 6))
    with pytest.warns(ecdm.ECDMWarning, match="rows 2 and 11"):
        ecdm.correlation_screen(x, y, {"few": range(3), "many": range(200)}, estimator="u")


def test_what_is_not_warned_of(rng):
    group = np.arange(30) // 12
    x, y = unrelated(rng, 30) + rng.normal(size=(2, 3, 300))[:, group]
    assert ecdm.correlation_test(x, y, estimator="u").pvalue < 1e-6  # Sorted by group.
    narrow = np.linspace(-1, 1, 30)
    kernels = (ecdm.gram(v).kernel("gaussian") for v in (narrow, narrow**2))
    assert ecdm.correlation_test(*kernels, estimator="u").pvalue < 0.01


@pytest.mark.parametrize("n", [12, 37, 70])
def test_the_close_pairs_by_their_definition(rng, n):
    blocks = with_copies(unrelated(rng, n), (1, 7), (2, 9), (4, 11), noise=0.5)
    x, y = (Wide(block @ block.T, "", ReadOptions()) for block in blocks)
    terms = np.where((x.u > 0) & (y.u > 0), x.u * y.u, 0)
    usual = -np.sort(-terms)[:, min(4, max(1, n // 8))]
    is_close = np.triu(terms > 6 * np.maximum(usual[:, None], usual))
    expected = sorted(map(tuple, np.argwhere(is_close).tolist()), key=lambda pair: -terms[pair])
    expected = [pair for pair in expected if terms[pair] >= terms[expected[0]] / 10]
    for factor, pairs in ((0.99, expected), (1.01, [])):
        total = factor * 4 * terms[is_close].sum()
        assert _core.close_pairs(x.u, x.excess, y.u, y.excess, total, 2) == pairs


def confounded(rng, n=41):
    sheet = pd.DataFrame({"age": rng.normal(size=n), "batch": rng.choice(list("abbc"), n)})
    z = np.c_[np.ones(n), sheet["age"], sheet["batch"] == "b", sheet["batch"] == "c"]
    return sheet, z, *(rng.normal(size=(n, p)) + z @ rng.normal(size=(4, p)) for p in (5, 60))


@pytest.mark.parametrize("kind", ["distance", "gaussian"])
def test_a_kernel_given_covariates_is_that_of_the_residuals(rng, kind):
    sheet, z, x, _ = confounded(rng)
    d = pdist(x - z @ np.linalg.lstsq(z, x, rcond=None)[0])
    kernel = squareform(-d / 2 if kind == "distance" else np.expm1(-((d / np.median(d)) ** 2) / 2))
    centring = np.eye(41) - 1 / 41
    assert_close(ecdm.gram(x).kernel(kind, covariates=sheet).matrix, centring @ kernel @ centring)


def test_both_steps_keep_the_level(rng):
    pvalues = []
    for _ in range(200):
        sheet, _, x, y = confounded(rng)
        a, b = (ecdm.gram(block).kernel(covariates=sheet) for block in (x, y))
        pvalues.append(ecdm.correlation_test(a, b, covariates=sheet).pvalue)
    assert 0.01 < np.mean(np.less(pvalues, 0.05)) < 0.1


@pytest.mark.parametrize("call", [ecdm.correlation_test, ecdm.rv_coefficient, ecdm.rv_interval])
@pytest.mark.filterwarnings("ignore:.*rank-deficient|.*regressed out")
@ignore_order
def test_a_kernel_and_its_test_have_the_same_covariates(rng, call):
    sheet, _, x, y = confounded(rng)
    plain, given = ecdm.gram(y).kernel(), ecdm.gram(y).kernel(covariates=sheet)
    distances = [ecdm.Gram.from_distances(pdist(block, "cityblock")) for block in (x, y)]
    for blocks, covariates, words in [
        ((x, plain), sheet, "y is a kernel or holds distances"),
        ((x, given + plain), sheet, "y is a kernel or holds distances"),
        (distances, sheet, "x is a kernel or holds distances"),
        ((x, given), sheet["age"], "this call has others"),
    ]:
        with pytest.raises(ValueError, match=words):
            call(*blocks, covariates=covariates)
    found, expected = call(x, given), call(x, given, covariates=sheet)
    for name in ("pvalue", "low", "real"):
        assert_close(getattr(found, name, 0), getattr(expected, name, 0), 1e-8)


def test_what_a_kernel_knows_follows_its_samples(rng):
    sheet, _, x, y = confounded(rng)
    sheet.index = ids = [f"s{k}" for k in range(41)]
    given = ecdm.gram(pd.DataFrame(y, ids)).kernel(covariates=sheet)
    given, rows = pickle.loads(pickle.dumps(given + given)), rng.permutation(41)[:30]
    other = {"years": 12 * sheet["age"].iloc[rows] + 3, "run": sheet["batch"].iloc[rows]}
    x = pd.DataFrame(x, ids).iloc[rows]
    taken = ecdm.correlation_test(x, given.take(rows), covariates=other)
    with pytest.warns(ecdm.LabelWarning):
        assert taken == ecdm.correlation_test(x, given, covariates=other, align="labels")
    # Permutation within the levels of a factor needs no first step.
    plain = ecdm.gram(y).kernel()
    ecdm.group_test(
        sheet["age"].to_numpy() > 0, plain, "permutation", covariates=list(sheet["batch"])
    )


def test_bad_covariates_of_a_kernel(rng):
    sheet, z, x, _ = confounded(rng)
    sheet.index = [f"s{k}" for k in range(41)]
    gram = ecdm.gram(pd.DataFrame(x, sheet.index))
    for covariates, words in [
        (z[:40], "same number of rows"),
        (sheet[:40], "only the Gram has 's40'"),
        (sheet["age"].where(sheet["age"] < 1), "NaN|missing"),
        (np.c_[x, z], "leave no variance"),
    ]:
        with pytest.raises(ValueError, match=words):
            gram.kernel(covariates=covariates)
    assert_close(*(gram.kernel(covariates=given).matrix for given in (sheet[::-1], sheet)))


@pytest.mark.parametrize("is_related", [False, True])
def test_a_single_duplicate_in_tall_data(rng, is_related):
    x, y = rng.normal(size=(2, 400, 25))
    x[[17, 333]], y[[17, 333]] = (1 if is_related else 4) * rng.normal(size=(2, 25))
    y = y + is_related * x
    with pytest.warns(ecdm.ECDMWarning, match="rows 17 and 333"):
        found = ecdm.correlation_test(x, y)
    assert_close(found.rv, ecdm.rv_coefficient(np.delete(x, 17, 0), np.delete(y, 17, 0)), 1e-8)


def _three_groups_with_copies(rng):
    """Return labels, data in which the groups differ, and rows that repeat some samples."""
    labels = rng.permutation(np.repeat(["a", "b", "c"], [6, 9, 13]))
    y = rng.normal(size=(28, 300)) + 0.5 * (labels == "a")[:, None]
    return labels, y, rng.permutation(np.r_[:28, 3, 3, 11, 20])


@pytest.mark.parametrize("hold", [np.array, pd.DataFrame, sparse.csr_array])
@pytest.mark.parametrize("levels", ["ab", "abc"])
def test_tests_of_means_count_copies_as_one(rng, levels, hold):
    labels, y, rows = _three_groups_with_copies(rng)
    rows = np.r_[rows, np.flatnonzero(labels == "a")[0]]
    test = ecdm.mean_test if len(levels) == 2 else ecdm.oneway_test
    expected = test(*(y[labels == level] for level in levels), method="moments")
    groups = [hold(y[rows][labels[rows] == level]) for level in levels]
    with pytest.warns(ecdm.ECDMWarning, match="counted as one"):
        found = test(*groups, method="moments")
    assert found.n_samples == expected.n_samples
    assert_close([found.statistic, found.pvalue], [expected.statistic, expected.pvalue], 1e-7)


@pytest.mark.parametrize("has_batch", [False, True])
def test_group_test_counts_copies_as_one(rng, has_batch):
    labels, y, rows = _three_groups_with_copies(rng)
    batch = rng.permutation(np.arange(28) % 2)

    def statistic(rows):
        covariates = batch[rows] if has_batch else None
        return ecdm.group_test(labels[rows], y[rows], covariates=covariates).statistic

    with pytest.warns(ecdm.ECDMWarning, match="counted as one.*leaves 28 of 32"):
        found = statistic(rows)
    assert_close(found, statistic(np.arange(28)), 1e-7)


def test_pca_counts_copies_as_one(rng):
    _, y, rows = _three_groups_with_copies(rng)
    with pytest.warns(ecdm.ECDMWarning, match="counted as one.*leaves 28 of 32"):
        found = ecdm.pca(y[rows], 3)
    assert_close(found.values, ecdm.pca(y, 3).values, 1e-7)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: ecdm.covariance_test(x, y),
        lambda x, y: ecdm.covariance_test(y, x, "normal"),
        lambda x, y: ecdm.structure_test(x),
        lambda x, y: ecdm.structure_test(ecdm.gram(x)),
        lambda x, y: ecdm.structure_test(x, "diagonal"),
        lambda x, y: ecdm.participation_ratio(x),
    ],
)
def test_functions_of_the_covariance_count_copies_as_one(rng, call):
    x, y = rng.normal(size=(11, 300)), rng.normal(size=(19, 300))
    with pytest.warns(ecdm.ECDMWarning, match=r"counted as one \('[xy]\[2\]' and '[xy]\[7\]'\)"):
        found = call(x[np.r_[:7, 2, 7:11]], y)
    expected = call(x, y)
    for field in ("statistic", "pvalue"):
        assert_close(getattr(found, field, found), getattr(expected, field, expected), 1e-7)


def _streamed(x, y):
    stream = ecdm.RVStream()
    stream.update([x, y])
    return stream.matrix


_REGION, _POWER = ecdm.RegionDesign([1, -1], 200), ecdm.PowerDesign(400)
_OTHER_GROUP = np.random.default_rng(5).normal(size=(24, 300))


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: ecdm.trace_of_square(x),
        lambda x, y: ecdm.trace_of_square(ecdm.gram(x)),
        lambda x, y: ecdm.square_of_trace(x),
        ecdm.cross_covariance_norm_squared,
        ecdm.product_of_traces,
        lambda x, y: ecdm.covariance_square(x).diagonal(),
        lambda x, y: ecdm.sparse_cross_covariance(x, y).target,
        lambda x, y: ecdm.sparse_pca(x, 2).vectors,
        lambda x, y: ecdm.sparse_pca(x, 2).scores[:7],
        lambda x, y: ecdm.feature_contributions(x, y).contribution,
        _streamed,
        lambda x, y: _REGION.region([x, _OTHER_GROUP]).center,
        lambda x, y: _POWER.decide(x, _OTHER_GROUP).estimate,
        lambda x, y: _POWER.power([x, _OTHER_GROUP], 12),
    ],
)
def test_estimators_count_copies_as_one(rng, call):
    shared = 0.4 * rng.normal(size=(23, 1))
    x, y = shared + rng.normal(size=(23, 300)), shared + rng.normal(size=(23, 170))
    rows = np.r_[:7, 2, 7:23]
    with pytest.warns(ecdm.ECDMWarning, match="counted as one.*leaves (23 of 24|47 of 48)"):
        found = call(x[rows], y[rows])
    assert_close(np.asarray(found), np.asarray(call(x, y)), 1e-7)


def test_a_pilot_counts_copies_as_one(rng):
    x, rows = rng.normal(size=(2, 12, 300)), np.r_[:12, 2]
    design = ecdm.RegionDesign([1, -1], 2)
    with pytest.warns(ecdm.ECDMWarning, match="counted as one"):
        found = design.sample_sizes([x[0][rows], x[1][rows]])
    assert found == design.sample_sizes([x[0], x[1]])
    assert min(found) > 13


def test_a_named_estimator_is_its_formula_on_every_row(rng):
    x, y = rng.normal(size=(2, 12, 300))
    x[9], y[9] = x[2], y[2]
    assert_close(ecdm.trace_of_square(x, "u"), definitions.u_square_fast(x))
    assert ecdm.cross_covariance_norm_squared(x, y, "u") > 100  # The true value is 0.


def test_a_copy_in_one_block_alone_is_kept(rng):
    x, y = rng.normal(size=(2, 30, 300))
    x[19] = x[2]
    expected = ecdm.cross_covariance_norm_squared(x, y, "ecdm")
    assert ecdm.cross_covariance_norm_squared(x, y) == expected


@pytest.mark.parametrize(
    ("test", "batch"),
    [
        (ecdm.correlation_test, None),
        (ecdm.correlation_test, np.arange(26) % 2),
        (ecdm.group_test, None),
    ],
)
def test_a_method_that_copies_rule_out_says_so(rng, test, batch):
    trait, rows = np.arange(14) > 10, np.r_[:14, :6, 1:7]
    y = rng.normal(size=(14, 300)) + trait[:, None]
    refusal = r"copies of a sample are averaged \(rows 0 and 14.*subjects=range\(n\)"
    with pytest.warns(ecdm.ECDMWarning), pytest.raises(ecdm.DegenerateDataError, match=refusal):
        test(trait[rows], y[rows], "permutation", covariates=batch)
