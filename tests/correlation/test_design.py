"""The design is chosen by one rule, is stated, and says what it cannot show."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import definitions
import ecdm
from ecdm._distributions.moments import Invariants, variation_of_squared_terms
from support import assert_close, peak_bytes

MOUSE, VISIT = np.arange(60) // 3, np.arange(60) % 3
CALLS = {
    "test": ecdm.correlation_test,
    "swapped": lambda x, y, **o: ecdm.correlation_test(y, x, **o),
    "screen": lambda x, y, **o: ecdm.correlation_screen(x, y, {"all": range(y.shape[1])}, **o),
    "contributions": ecdm.feature_contributions,
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def warns(words):
    return pytest.warns(ecdm.AccuracyWarning, match=words)


def test_each_covariate_is_named_with_how_it_entered(rng):
    y, arm = rng.normal(size=(60, 40)), np.arange(60) % 2
    sheet = pd.DataFrame({"batch": list("abc") * 20, "age": rng.normal(size=60), "sex": MOUSE < 9})
    more = sheet.assign(months=12 * sheet["age"], site="x", run=[*"abd", *"abc" * 19])
    start = "60 independent samples, given batch (3 levels)"
    for trait, options, expected in [
        (arm, {}, "60 independent samples"),
        (arm, {"covariates": sheet["batch"]}, start),
        (
            arm,
            {"covariates": sheet[["batch", "age"]].to_dict("list")},
            f"{start} and age (continuous)",
        ),
        (arm, {"covariates": y[:, 0]}, "60 independent samples, given a covariate (continuous)"),
        (
            arm,
            {"covariates": more},
            f"{start}, age (continuous), sex (2 levels), months (redundant), site (constant) and "
            "run (4 levels, 2 redundant)",
        ),
        (
            arm,
            {"covariates": sheet, "subjects": MOUSE},
            "within 20 subjects (60 samples), given batch (3 levels), age (continuous) and "
            "sex (absorbed by the subjects)",
        ),
        (
            MOUSE % 2,
            {"covariates": sheet, "subjects": MOUSE},
            "between 20 subjects (60 samples), given batch (equal between subjects), "
            "age (continuous, averaged) and sex (2 levels)",
        ),
    ]:
        for call in (*CALLS.values(), ecdm.group_test):
            result = call(trait, y, **options)
            assert result.design == expected
            assert expected in repr(result)


def test_covariates_of_one_name_are_both_used(rng):
    x, y, z = rng.normal(size=30), rng.normal(size=(30, 40)), rng.normal(size=(30, 2))
    found = ecdm.correlation_test(x, y, covariates=pd.DataFrame(z, columns=["pc", "pc"]))
    assert found.pvalue == pytest.approx(ecdm.correlation_test(x, y, covariates=z).pvalue)


@every_call
@pytest.mark.parametrize("kind", ["float32", "drift", "two columns"])
def test_a_trait_that_hardly_varies_within_subjects_is_theirs(rng, call, kind):
    age = rng.uniform(20, 70, (20, 1 + (kind == "two columns")))[MOUSE]
    y = rng.normal(size=(60, 200)) + 0.02 * age[:, :1]
    given = age + 0.1 * VISIT[:, None]
    if kind == "float32":
        given = np.where(VISIT[:, None] == 1, age.astype(np.float32), age)
    found = call(given, y, subjects=MOUSE)
    expected = call(given.reshape(20, 3, -1).mean(1), y.reshape(20, 3, -1).mean(1), estimator="u")
    assert found.design == "between 20 subjects (60 samples)"
    name = "pvalue" if hasattr(found, "pvalue") else "estimate"
    assert_close(getattr(found, name), getattr(expected, name))
    assert call(given, y, subjects=MOUSE, compare="within").design.startswith("within 20")


def test_subjects_that_differ_hugely_are_still_compared_within(rng):
    y = 1e3 * rng.normal(size=(20, 5))[MOUSE] + rng.normal(size=(60, 5)) + VISIT[:, None]
    for call in (CALLS["test"], CALLS["swapped"], ecdm.group_test):
        assert call(VISIT, y, subjects=MOUSE).pvalue < 1e-3


@pytest.mark.parametrize("p", [1, 300])
def test_technical_replicates_are_compared_between_subjects(rng, p):
    shared = rng.normal(size=(20, 1))
    x, y = ((shared + rng.normal(size=(20, q)))[MOUSE] for q in (p, 400))
    x, y = (block + 0.3 * rng.normal(size=block.shape) for block in (x, y))
    found = ecdm.correlation_test(x, y, subjects=MOUSE)
    assert found == ecdm.correlation_test(x, y, subjects=MOUSE, compare="between")
    assert found.pvalue < 0.01


def test_two_traits_of_one_width_are_compared_alike_in_either_order(rng):
    x, y = rng.normal(size=20)[MOUSE] + 0.2 * rng.normal(size=60), rng.normal(size=60)
    for pair in ((x, y), (y, x)):
        assert ecdm.correlation_test(*pair, subjects=MOUSE).design.startswith("between")


def test_what_compare_refuses(rng):
    y = rng.normal(size=(60, 30))
    for call in (*CALLS.values(), ecdm.group_test):
        for x, options, words in [
            (VISIT, {"compare": "within"}, "compare='within' needs subjects"),
            (VISIT, {"compare": "matched", "subjects": MOUSE}, "one of 'auto', 'between'"),
            (VISIT, {"compare": "between", "subjects": MOUSE}, "same mean in every subject"),
            (MOUSE % 2, {"compare": "within", "subjects": MOUSE}, "must vary within at least two"),
        ]:
            with pytest.raises(ValueError, match=words):
                call(x, y, **options)


def test_rv_within_subjects_is_the_cosine_of_the_projections(rng):
    subjects, z = np.arange(18) // 3, rng.normal(size=(18, 2))
    x, y = rng.normal(size=(18, 2)), rng.normal(size=(18, 5))
    design = np.c_[np.eye(6)[subjects], z]
    r = np.eye(18) - design @ np.linalg.pinv(design)
    own = np.kron(r, r)[:, (subjects[:, None] == subjects).ravel()]

    def projected(block):
        gram = (r @ block @ block.T @ r).ravel()
        u = gram - own @ np.linalg.lstsq(own, gram, rcond=1e-10)[0]
        return u / np.linalg.norm(u)

    for name in ("test", "swapped", "screen"):
        options = {"subjects": subjects, "covariates": z, "compare": "within"}
        assert_close(np.ravel(CALLS[name](x, y, **options).rv), [projected(x) @ projected(y)])
        assert_close(np.ravel(CALLS[name](y, y, **options).rv), [1])


@pytest.mark.parametrize(
    "call", [ecdm.group_test, CALLS["test"], CALLS["swapped"], CALLS["screen"]]
)
def test_levels_that_are_not_estimable_are_named(rng, call):
    y, groups = rng.normal(size=(48, 40)), np.array(list("ab" * 12 + "cd" * 12))
    three = np.where(groups == "d", "c", groups)
    with warns("contrasts of 'c' of (x|y|groups) with 'a', 'b' are not estimable.* covariates"):
        call(three, y, covariates=three == "c")
    with warns("contrasts of 'c', 'd' of .* with 'a', 'b' are not estimable.* subjects"):
        call(groups, y, subjects=np.arange(48) // 2, compare="within")
    call(groups, y, covariates=np.arange(48) // 16 == 1)


def test_a_trait_that_few_samples_carry(rng):
    batch = np.arange(24) < 12
    group = batch ^ np.isin(np.arange(24), [0, 23])
    y = rng.normal(size=(24, 100)) + 30 * group[:, None]
    found = ecdm.group_test(group, y, covariates=batch)
    assert found.least_pvalue == pytest.approx(1 / 144)
    assert found.least_pvalue <= found.pvalue < 0.05
    with warns(r"rests on only 2\.4 of the 24 samples, given the covariates"):
        assert ecdm.correlation_test(group, y, "robust", covariates=batch).pvalue > 0.1


@pytest.mark.parametrize("codes", [(0, 1), (1, 0), (-1, 1)])
def test_a_small_arm_of_an_interaction_warns_however_it_is_coded(rng, codes):
    subjects, time, y = np.arange(30) // 2, np.arange(30) % 2, rng.normal(size=(30, 100))
    options = {"subjects": subjects, "covariates": time}
    with warns(r"rests on only 4\.6 of the 15 subjects"):
        ecdm.correlation_test(np.where(subjects < 3, *codes) * time, y, **options)
    ecdm.correlation_test(np.where(subjects < 7, *codes) * time, y, **options)


def test_the_variation_of_the_robust_variance_by_enumeration(rng):
    a, b = (
        definitions.u_centred_given(rng.exponential(size=(7, p)), np.ones((7, 1)))[0]
        for p in (1, 3)
    )
    sums = [(a**2 * b[np.ix_(o, o)] ** 2).sum() for o in itertools.permutations(range(7))]
    both = (
        Invariants((m**2).sum(), 0, 0, (m**4).sum(), ((m**2).sum(1) ** 2).sum()) for m in (a, b)
    )
    assert_close(variation_of_squared_terms(7, *both), np.var(sums) / np.mean(sums) ** 2)


@pytest.mark.parametrize(("n", "frequency"), [(200, 0.005), (600, 0.001)])
def test_robust_controls_the_type_i_error_on_rare_variants(rng, n, frequency):
    case, y = np.arange(n) < n // 10, rng.binomial(2, frequency, (n, 3000))
    sets = {k: range(10 * k, 10 * k + 10) for k in range(300)}
    robust = ecdm.correlation_screen(case, y, sets, method="robust")
    moments = ecdm.correlation_screen(case, y, {k: sets[k] for k in robust.names}, method="moments")
    assert np.mean(robust.pvalue <= 0.05) < 0.06
    raised = np.flatnonzero(np.isclose(robust.pvalue, moments.pvalue, rtol=1e-9))
    assert len(raised) > 20
    for k in raised[:5]:  # Alone, the larger study is held tall.
        alone = ecdm.correlation_test(case, y[:, sets[robust.names[k]]], "robust")
        assert alone.pvalue == pytest.approx(robust.pvalue[k])


@pytest.mark.parametrize("p", [300, 40_000])
def test_filled_cells_are_refused_only_if_they_would_confound_the_trait(rng, p):
    case, rates = np.arange(40) % 2 == 1, rng.uniform(0.05, 0.15, 40)
    age, batch = case + rng.normal(size=40), np.arange(40) < 20
    y, draws = rng.normal(size=(40, p)), rng.random((40, p))
    at_random = np.where(draws < 3 * rates[:, None], np.nan, y)
    by_case = np.where(draws < np.where(case, 0.35, rates)[:, None], np.nan, y)
    for call in (CALLS["swapped"], CALLS["screen"], ecdm.group_test, ecdm.shared_axes):
        for data, covariates in ((at_random, age), (by_case, batch), (by_case, None)):
            assert call(case, data, covariates=covariates, missing="mean").pvalue > 1e-3
        with pytest.raises(ValueError, match=r"share of missing values in .*missing='drop'"):
            call(case, by_case, covariates=age, missing="mean")


@pytest.mark.parametrize("hold", [np.array, np.asfortranarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("p", [50, 2100])
def test_constants_that_differ_in_their_last_bits_are_not_scaled_up(rng, hold, p):
    batch, y = np.arange(20) % 2, rng.normal(size=(20, p))
    epsilon = np.finfo(hold(y).dtype).eps
    constants = rng.uniform(1, 9, 30) * (1 + 4 * epsilon * batch[:, None])
    found = ecdm.gram(hold(np.c_[y, constants]), scale=True).matrix
    assert_close(found, ecdm.gram(hold(y), scale=True).matrix)
    signal = hold(np.c_[y, 1 + 1000 * epsilon * batch])
    assert ecdm.gram(signal, scale=True).matrix.trace() == pytest.approx(19 * (p + 1))


@pytest.mark.parametrize(("group", "row"), [(0, 0), (1, 0), (1, 5)])
@pytest.mark.usefixtures("single_at_any_size")
def test_single_precision_gives_way_where_one_cell_drowns_the_rest(rng, group, row):
    groups = rng.normal(size=(2, 15, 1000)) + np.array([0, 0.2])[:, None, None]
    groups[:, :, 0] = 0
    groups[group, row, 0] = 99_999
    found, expected = (ecdm.mean_test(*groups, precision=p) for p in ("single", "double"))
    assert found.log_pvalue == pytest.approx(expected.log_pvalue)
    x = groups.reshape(30, -1)
    for data in (x, x[:, 1:] * np.r_[1e4, np.ones(998)]):
        found, expected = (ecdm.pca(data, 3, "nrm", precision=p) for p in ("single", "double"))
        np.testing.assert_allclose(found.values, expected.values, rtol=1e-4)


@pytest.mark.parametrize("method", ["permutation", "multilevel"])
def test_an_interaction_cannot_be_permuted_within_its_factors(rng, method):
    factors = {"a": list("xy") * 12, "b": list("uuvv") * 6}
    cells, y = list("0123") * 6, rng.normal(size=(24, 30))
    for call in (ecdm.group_test, CALLS["test"], CALLS["screen"]):
        with pytest.raises(ValueError, match=r"nothing to permute.*use method='auto'"):
            call(cells, y, method=method, covariates=factors)
        assert call(cells, y, method="moments", covariates=factors).pvalue > 0.001


def test_rotation_is_advised_only_where_it_is_taken(rng):
    for x, subjects, is_taken in [
        ([0, 1] * 4, np.arange(8) // 2, True),
        ([0, 1] * 8, np.arange(16) // 4, False),
        (list("abc") * 4, np.arange(12) // 3, False),
        (list("aabbcc"), None, False),
    ]:
        y = rng.normal(size=(len(x), 30))
        for call in (ecdm.group_test, CALLS["test"], CALLS["screen"]):
            options = {"subjects": subjects} | (
                {} if call is ecdm.group_test else {"estimator": "u"}
            )
            with warns("cannot reach 5%") as caught:
                call(x, y, **options)
            assert ("rotation" in str(caught[0].message)) == is_taken
            if is_taken:
                call(x, y, method="rotation", **options)
            else:
                with pytest.raises(ValueError, match="method='rotation'"):
                    call(x, y, method="rotation", **options)


def test_a_block_with_no_variance_is_told_the_cause(rng):
    x, batch = rng.normal(size=20), np.minimum(np.arange(20), 2).astype(str)
    for y, words in [
        (np.ones((20, 3)), "it is constant"),
        (np.eye(20)[:, 5:9], "compare: each feature varies in at most one sample"),
        (np.eye(20)[:, 5] + np.eye(20)[:, 0], "given the covariates, each feature varies"),
        (np.arange(20) < 2, "confounded with the covariates"),
    ]:
        for call in (ecdm.correlation_test, ecdm.rv_coefficient, ecdm.rv_interval):
            with pytest.raises(ValueError, match=f"^y has no variance.*{words}"):
                call(x, y, covariates=batch)


def test_many_samples_are_refused_or_take_linear_memory(rng):
    x, y = rng.normal(size=(2, 40_000))

    def rotate(**options):
        with pytest.raises(ValueError, match="past the limit"):
            ecdm.correlation_test(x, y, "rotation", **options)

    assert peak_bytes(rotate) < 2**26
    assert peak_bytes(lambda: rotate(subjects=np.arange(40_000) // 2, compare="within")) < 2**26
    subjects = np.r_[0, np.arange(11_999)]
    assert (
        peak_bytes(lambda: ecdm.correlation_test(x[subjects], y[:12_000], subjects=subjects))
        < 2**26
    )
