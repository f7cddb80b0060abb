"""Covariates, against the definition as matrices and against enumeration."""

import itertools
import math

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse, stats

import containers
import definitions
import ecdm
from ecdm._matrices import read
from support import assert_close, ignore_dependence, ignore_order

FIELDS = ("statistic", "pvalue", "estimate", "standard_error", "rv")


def fields(result):
    return [getattr(result, name) for name in FIELDS]


def assert_same(found, expected, rtol=1e-8):
    np.testing.assert_allclose(fields(found), fields(expected), rtol=rtol)


def design(rng, name, n):
    """Return covariates, and the columns that they stand for."""
    sheet = pd.DataFrame({"batch": [f"b{i % 4}" for i in range(n)], "age": rng.normal(50, 9, n)})
    if name == "pairs":
        sheet = pd.DataFrame({"pair": pd.Categorical(np.arange(n) // 2)})
    elif name == "lone levels":
        sheet.loc[:2, "batch"] = ["alone", "two", "two"]
    elif name == "batches":
        sheet = sheet[["batch"]]
    return sheet, np.column_stack([np.ones(n), pd.get_dummies(sheet).to_numpy(float)])


def blocks(rng, n, p=3, q=7):
    x = rng.exponential(size=(n, p))
    return x, rng.exponential(size=(n, q)) + x[:, :1] * 3 / math.sqrt(n)


DESIGNS = pytest.mark.parametrize("name", ["batches", "mixed", "pairs", "lone levels"])


@DESIGNS
@pytest.mark.parametrize("n", [14, 30])
def test_the_definition(rng, name, n):
    (sheet, z), (x, y) = design(rng, name, n), blocks(rng, n)
    (a, dimension), (b, _) = (definitions.u_centred_given(block, z) for block in (x, y))
    size = n - np.linalg.matrix_rank(z) + 1
    result = ecdm.correlation_test(x, y, "moments", covariates=sheet)
    norms = math.sqrt((a * a).sum() * (b * b).sum())
    assert result.estimator == "u"
    assert_close(result.estimate, (a * b).sum() / (2 * dimension))
    assert_close(result.rv, (a * b).sum() / norms)
    assert_close(result.statistic, size * result.rv / math.sqrt(2))
    assert_close(result.statistic, result.estimate / result.standard_error)
    skew = ecdm._distributions.moments.skewness(size, *map(definitions.invariants, (a, b)))
    assert_close(result.pvalue, stats.pearson3.sf(result.rv * math.sqrt(dimension), skew), 1e-8)
    assert_close(ecdm.rv_coefficient(x, y, covariates=sheet), result.rv)
    assert_close(ecdm.rv_matrix([y, x, y], covariates=sheet)[1], [result.rv, 1, result.rv])


@pytest.mark.parametrize("z", [[0.0, 1, 2, 5, 1, 7], list("aaabbb"), list("aabbcc")])
@pytest.mark.slow
def test_unbiased_by_enumeration(z):
    points, chances = np.array([[1.0, 2, 0], [2, 1, 1], [7, 4, 5]]), np.array([0.6, 0.3, 0.1])
    sigma = np.cov(points.T, aweights=chances, ddof=0)
    effect = np.unique(z, return_inverse=True)[1] if isinstance(z[0], str) else np.array(z)
    total = 0
    for pick in map(list, itertools.product(range(3), repeat=6)):
        values = points[pick] + effect[:, None] * [3, -2, 5]
        try:
            found = ecdm.correlation_test(values[:, :1], values[:, 1:], "normal", covariates=z)
        except ValueError:  # A block with no U-centred matrix has an estimate of zero.
            continue
        total += chances[pick].prod() * found.estimate
    assert_close(total, sigma[0, 1:] @ sigma[0, 1:])


@DESIGNS
@pytest.mark.parametrize("method", ["moments", "robust"])
@pytest.mark.parametrize("size", [1, 1e6])
def test_adding_the_covariates_effect_or_reordering_changes_nothing(rng, name, method, size):
    (sheet, z), (x, y) = design(rng, name, 24), blocks(rng, 24)
    expected = ecdm.correlation_test(x, y, method, covariates=sheet)
    x, y = (b + size * z @ rng.normal(size=(z.shape[1], b.shape[1])) / 50 for b in (x, y))
    order = rng.permutation(24)
    sheet = sheet.iloc[order].reset_index(drop=True)
    assert_same(ecdm.correlation_test(x[order], y[order], method, covariates=sheet), expected, 1e-7)
    options = {"method": method, "covariates": sheet}
    screen = ecdm.correlation_screen(x[order], y[order], {"all": range(7)}, **options)
    assert_close(screen.pvalue, [expected.pvalue], 1e-7)


def test_the_intercept_and_redundant_columns_are_harmless(rng):
    (sheet, z), (x, y) = design(rng, "mixed", 20), blocks(rng, 20)
    more = sheet.assign(one=1, again=sheet["batch"].str.upper(), months=12 * sheet["age"] + 3)
    expected = ecdm.correlation_test(x, y, covariates=sheet)
    for covariates in (more, z, z * 1e100, np.column_stack([z, 0 * z])):
        assert_same(ecdm.correlation_test(x, y, covariates=covariates), expected)
    for nothing in (np.ones(20), sheet[[]], ["a"] * 20):
        found = ecdm.correlation_test(x, y, covariates=nothing)
        assert_same(found, ecdm.correlation_test(x, y, estimator="u"))


@pytest.mark.parametrize(
    "make",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda sheet: sheet.to_numpy(),
        lambda sheet: sheet.to_numpy().tolist(),
        lambda sheet: sheet.to_dict("list"),
        lambda sheet: sheet.astype({"batch": "category", "age": "Float64"}),
        lambda sheet: xr.DataArray(pd.get_dummies(sheet).astype(float)),
    ],
)
@pytest.mark.parametrize("axis", [0, 1])
def test_any_container_of_covariates(rng, make, axis):
    (sheet, z), (x, y) = design(rng, "mixed", 20), blocks(rng, 20)
    expected = ecdm.correlation_test(x, y, covariates=z)
    given = (x.T, y.T) if axis else (x, y)
    assert_same(ecdm.correlation_test(*given, covariates=make(sheet), axis=axis), expected)
    assert_same(ecdm.correlation_test(x.T, y.T, covariates=sheet.T, axis=1), expected)


@pytest.mark.parametrize("make", [ecdm.gram, sparse.csr_array, da.from_array, pd.DataFrame])
def test_any_container_of_data(rng, make):
    (sheet, _), (x, y) = design(rng, "mixed", 20), blocks(rng, 20)
    expected = ecdm.correlation_test(x, y, covariates=sheet)
    assert_same(ecdm.correlation_test(make(x), make(y), covariates=sheet), expected)
    data = y if make is ecdm.gram else make(y)
    screen = ecdm.correlation_screen(make(x), data, {"all": range(7)}, covariates=sheet)
    assert_close(screen.pvalue, [expected.pvalue], 1e-8)


def test_covariates_are_aligned_like_any_input(study, rng):
    t, y = study
    sheet = design(rng, "mixed", 40)[0].set_axis(y.index)
    assert_same(*(ecdm.correlation_test(t, y, covariates=z) for z in (sheet[::-1], sheet)))
    sheet.loc["P07", "age"] = np.nan
    with pytest.raises(ValueError, match=r"covariates has 1 NaN.*row 'P07', column 'age'; drop"):
        ecdm.correlation_test(t, y, covariates=sheet)
    with pytest.warns(ecdm.LabelWarning, match="kept the 39"):
        found = ecdm.correlation_test(
            t, containers.annotated(y), covariates=sheet.dropna()[::-1], align="labels"
        )
    kept = sheet.dropna().index
    assert_same(found, ecdm.correlation_test(t[kept], y.loc[kept], covariates=sheet.dropna()))


@pytest.mark.parametrize("name", ["mixed", "lone levels"])
@pytest.mark.parametrize("method", ["moments", "robust"])
@pytest.mark.slow
def test_tall_data_and_the_iterative_solver(rng, name, method, monkeypatch):
    n = 600 if name == "mixed" else 800
    (sheet, z), (x, y) = design(rng, name, n), blocks(rng, n, 1, 2)
    wide = ecdm.correlation_test(ecdm.gram(x), ecdm.gram(y), method, covariates=sheet)
    monkeypatch.setattr(read, "is_tall", lambda *_, **__: True)
    assert_same(ecdm.correlation_test(x, y, method, covariates=sheet), wide)
    (a, dimension), (b, _) = (definitions.u_centred_given(block, z) for block in (x, y))
    assert_close(wide.estimate, (a * b).sum() / (2 * dimension), 1e-8)


def test_more_samples_than_a_gram_matrix_holds(rng):
    sheet, z = design(rng, "mixed", 40_000)
    x, y = (z[:, 1:3] + rng.normal(size=(40_000, 2)) for _ in range(2))
    assert ecdm.correlation_test(x, y, estimator="u").pvalue < 1e-100
    assert ecdm.correlation_test(x, y, covariates=sheet).pvalue > 0.01


@pytest.mark.parametrize("method", ["permutation", "multilevel"])
def test_permutations_stay_within_levels(rng, method):
    batch, (x, y) = list("ababababc"), blocks(rng, 9)
    z = pd.get_dummies(batch).to_numpy(float)
    (a, _), (b, _) = (definitions.u_centred_given(block, z) for block in (x, y))
    products = []
    for even, odd in itertools.product(*map(itertools.permutations, ([0, 2, 4, 6], [1, 3, 5, 7]))):
        order = [*itertools.chain(*zip(even, odd, strict=True)), 8]
        products.append((a * b[np.ix_(order, order)]).sum())
    exact = np.mean(np.array(products) >= products[0] - 1e-9)
    assert_close(ecdm.correlation_test(x, y, method, covariates=batch).pvalue, exact)
    drawn = [
        ecdm.correlation_test(x, y, "permutation", None, 200, covariates=batch, rng=seed).pvalue
        for seed in range(30)
    ]
    assert np.mean(drawn) == pytest.approx(exact, abs=0.025)


@pytest.mark.parametrize("method", ["moments", "permutation", "multilevel", "robust"])
def test_six_pairs_allow_one_in_32(rng, method):
    after, pair = np.tile([0, 1], 6), pd.Categorical(np.arange(12) // 2)
    y = rng.normal(size=(12, 9)) + 30 * after[:, None]
    assert ecdm.correlation_test(after, y, method, covariates=pair).pvalue >= 2**-5 * (1 - 1e-12)


def test_refusals_and_their_advice(rng):
    (sheet, z), (x, y) = design(rng, "mixed", 20), blocks(rng, 20)
    codes = np.arange(20) % 4
    for arguments, options, message in [
        ((x, y, "permutation"), {}, "column 'age' of covariates is numeric; use method='auto'"),
        ((x, y, "multilevel"), {"covariates": codes + 0.5}, "make it categorical or text"),
        ((x, y, "moments", "ecdm"), {}, "use estimator='u'"),
        (
            (sheet["batch"] == "b1", y),
            {},
            "^x has no variance left.*confounded with the covariates",
        ),
        ((x, (z @ rng.normal(size=6) + 1e3).astype("f4")), {}, "^y has no variance left"),
        ((ecdm.gram(z), y), {}, "^x has no variance left"),
        ((x, y), {"covariates": rng.normal(size=(20, 17))}, "18 of the 20.*too few.*merge rare"),
        ((x, y), {"covariates": list("abcdefghijklmnopqrst")}, "is an ID"),
        ((x, y), {"covariates": np.arange(20).astype("m8[D]")}, "convert it to numbers"),
        ((x, y), {"covariates": [None, *sheet["batch"][1:]]}, "1 NaN.*row 0"),
        ((x, y), {"covariates": z.T}, "give covariates a row for each sample"),
        ((x, y), {"covariates": "batch"}, "a value or a row for each sample"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            ecdm.correlation_test(*arguments, **{"covariates": sheet} | options)
    as_text, as_levels, as_codes = (
        ecdm.correlation_test(x, y, "permutation", "u", covariates=batch, rng=0)
        for batch in (codes.astype(str), pd.Categorical(codes), codes)
    )
    assert as_text == as_levels == as_codes
    screen = ecdm.correlation_screen(x, np.hstack([y, z]), {"a": [0], "z": [8, 9]}, covariates=z)
    assert screen.skipped == {"z": "no variance"}


@pytest.mark.parametrize("form", [pd.Series, np.asarray, list, lambda dates: list(map(str, dates))])
@pytest.mark.parametrize("unit", ["D", "s"])
def test_dates_are_continuous_unless_most_are_shared(rng, form, unit):
    x, y = blocks(rng, 20)
    for steps, how in (
        (np.arange(20) ** 2 // 3, "continuous, in days"),
        (np.arange(20) // 4, "5 levels"),
    ):
        dates = pd.Timestamp("2020-02-20") + pd.to_timedelta(steps, unit)
        found = ecdm.correlation_test(x, y, covariates={"drawn": form(dates)})
        expected = ecdm.correlation_test(
            x, y, covariates=steps.astype(float if "continuous" in how else str)
        )
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-5)
        assert found.design.endswith(f"drawn ({how})")


def residuals(z, block):
    return block - z @ np.linalg.lstsq(z, block, rcond=None)[0]


CALLS = [
    ecdm.correlation_test,
    ecdm.rv_coefficient,
    lambda x, y, **o: ecdm.correlation_screen(x, y, {k: range(k, 200, 5) for k in range(5)}, **o),
]


@ignore_order
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", ["batches", "mixed", "pairs"])
@pytest.mark.parametrize("saved", [np.asarray, np.float32, lambda block: block.round(4)])
def test_residualised_blocks_are_noticed(rng, call, name, saved):
    (sheet, z), (x, y) = design(rng, name, 30), blocks(rng, 30, 1, 200)
    given = saved(residuals(z, x)), saved(residuals(z, y))
    with pytest.warns(ecdm.ECDMWarning, match="lack the same.*taken as covariates"):
        unasked = call(*given)
    expected = call(x, y, covariates=sheet)
    for found in (unasked, call(*given, covariates=sheet)):
        assert_close(getattr(found, "rv", found), getattr(expected, "rv", expected), 1e-3)


@ignore_order
@pytest.mark.parametrize("call", CALLS)
@ignore_dependence
def test_what_merely_has_low_rank_is_not(rng, call):
    (_, z), (x, y) = design(rng, "mixed", 30), blocks(rng, 30, 40, 200)
    repeats, few = rng.integers(30, size=30), rng.normal(size=(30, 4))
    for pair in [
        (x, residuals(z, y)),
        (y[:, :20], np.roll(y, -5, axis=1) * (np.arange(200) < 20)),
        (x[repeats], y[repeats]),
        (few @ x[:4], few @ y[:4]),
        (x[:, :10] @ x[:10], y[:, :12] @ y[:12]),
        (x + 1e6 * z[:, [2]], y + 1e6 * z[:, [2]]),
    ]:
        found = call(*pair)  # Warnings are errors in the tests.
        assert np.isfinite(getattr(found, "rv", found)).all()
