"""The adaptive test, against its definition with dense matrices and a loop over the draws."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special

import ecdm
from ecdm._distributions.multiple import cauchy_combination
from support import assert_close

N, P, DRAWS = 24, 70, 700
ROWS = np.arange(N)
GROUP, AGE, ONES = ROWS % 2, np.cos(ROWS**2.0), np.ones((N, 1))
LEVELS = np.eye(3)[ROWS % 3]
# The trait and its columns, the options, and what the design projects off.
DESIGNS = {
    "plain": (GROUP, GROUP[:, None], {}, ONES),
    "unequal": (ROWS % 4 == 0, ROWS[:, None] % 4 == 0, {}, ONES),
    "robust": (AGE, AGE[:, None], {"method": "robust"}, ONES),
    "levels": ((ROWS % 3).astype(str), LEVELS[:, 1:], {"covariates": AGE}, np.c_[ONES, AGE]),
    "within": (GROUP, GROUP[:, None], {"subjects": ROWS // 2}, np.eye(12)[ROWS // 2]),
    "repeated": (
        ROWS % 3,
        ROWS[:, None] % 3,
        {"subjects": ROWS // 3, "covariates": AGE},
        np.c_[np.eye(8)[ROWS // 3], AGE],
    ),
    "rotation": (
        GROUP,
        GROUP[:, None],
        {"method": "rotation", "covariates": AGE},
        np.c_[ONES, AGE],
    ),
}


def table(rng, columns, effect):
    y = rng.normal(size=(N, P)) * rng.lognormal(0, 0.5, P) * rng.lognormal(0, 0.3, (N, 1))
    y[:, :2] += effect * y[:, :2].std(axis=0) * columns[:, :1] / columns[:, 0].std()
    return y + np.outer(rng.normal(size=N), rng.normal(size=P)) / 3 + 50


def projection(z):
    return np.eye(N) - z @ np.linalg.pinv(z)


def cauchy(pvalues):
    return 0.5 - np.arctan(np.mean(1 / np.tan(np.pi * np.minimum(pvalues, 0.99)))) / np.pi


def whitened(y, z):
    r = projection(z)
    q = np.linalg.eigh(r)[1][:, z.shape[1] :]
    a, m = q.T @ y @ y.T @ q, q.shape[1]
    w = q @ np.linalg.inv(a * m / a.trace() + 0.3 * np.eye(m)) @ q.T
    d = w.diagonal() / r.diagonal()
    return -w / np.outer(d, d)


def weights(y, z):
    w = np.ones(N)
    for _ in range(2):
        r = projection(w[:, None] * z)
        v = np.square(r @ (w[:, None] * y)).sum(axis=1) / r.diagonal()
        w = w / np.sqrt(np.clip(v / v.mean(), 1 / 9, 9))
    return w


def prior_squares(squares, m):
    e = np.log(squares / m) - special.digamma(m / 2) + np.log(m / 2)
    excess = e.var(ddof=1) - special.polygamma(1, m / 2)
    half = optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-3, 1e6)
    return 2 * half * np.exp(e.mean() + special.digamma(half) - np.log(half))


def sequential(largest, draw):
    observed = largest(None) * (1 - 1e-9)
    hits = np.cumsum([largest(draw()) >= observed for _ in range(DRAWS)], axis=0).T
    return [
        50 / (1 + np.argmax(h == 50)) if h[-1] >= 50 else (h[-1] + 1) / (DRAWS + 1) for h in hits
    ]


def strongest(columns, y, options, z, sets):
    """Return each set's p-value, from the draws that the seed 0 gives."""
    seed = int(np.random.default_rng(0).integers(2**64, dtype=np.uint64))
    rng, sign_rng = (np.random.default_rng([seed, k]) for k in range(2))
    rotates, subjects = options.get("method") == "rotation", options.get("subjects")
    w, m = np.ones(N) if rotates or subjects is not None else weights(y, z), N - z.shape[1]
    r, x, plain = projection(w[:, None] * z), projection(z) @ columns, projection(z) @ y
    e, order = r @ (w[:, None] * y), np.argsort(np.square(plain).sum(axis=1))
    squares, ranks = np.square(e).sum(axis=0), np.argsort(order)
    squares += prior_squares(squares, m)

    def pooled(trait):
        directions = np.linalg.qr(r @ (w[:, None] * (x if trait is None else trait)))[0]
        fits = np.square(directions.T @ e).sum(axis=0) / squares
        return np.array([fits[members].max() for members in sets])

    def signs(units):
        return np.where(sign_rng.random(units.max() + 1) < 0.5, -1, 1)[units, None]

    if rotates:
        return sequential(pooled, lambda: rng.standard_normal((N, 1))[ranks])
    if subjects is not None:
        return sequential(pooled, lambda: x * signs(subjects))
    u, h = np.linalg.qr(x)[0], projection(np.c_[ONES, x])
    prior = prior_squares(np.square(plain).sum(axis=0), m)

    def welch(s):
        s = ONES if s is None else s
        variances = m * (np.square(u).mean(axis=1) / h.diagonal()) @ np.square(h @ (s * plain))
        directions = np.linalg.qr(projection(z) @ (s * u))[0]
        fits = np.square(directions.T @ plain).sum(axis=0) / (variances + prior)
        return np.array([fits[members].max() for members in sets])

    permuted = np.array(sequential(pooled, lambda: x[order[rng.random(N).argsort()][ranks]]))
    return np.maximum(permuted, (permuted <= 0.2) * sequential(welch, lambda: signs(ranks)))


def adaptive(x, y, **options):
    return ecdm.correlation_test(x, y, adaptive=True, n_resamples=DRAWS, **options)


@pytest.mark.parametrize("effect", [0, 0.7, 3])
@pytest.mark.parametrize("design", DESIGNS)
def test_each_part_is_its_definition(rng, design, effect):
    x, columns, options, z = DESIGNS[design]
    y = table(rng, columns, effect)
    found, plain = adaptive(x, y, **options), ecdm.correlation_test(x, y, estimator="u", **options)
    expected = {"total": plain.pvalue}
    if design not in ("rotation", "repeated"):
        k = whitened(y, z)  # No test reads the diagonal, so that can make it a Gram matrix.
        stand_in = np.linalg.cholesky(k + np.eye(N) * np.abs(k).sum())
        by_signs = options | {"method": "robust"}
        expected["whitened"] = ecdm.correlation_test(x, stand_in, **by_signs).pvalue
    expected["strongest"] = max(
        strongest(columns, y, options, z, [slice(None)])[0], plain.least_pvalue
    )
    assert len(found.pvalue_parts) == 3 - (design == "rotation")
    for name, pvalue in expected.items():
        assert found.pvalue_parts[name] == pytest.approx(pvalue, rel=1e-6), name
    assert found.pvalue == pytest.approx(cauchy(list(found.pvalue_parts.values())), rel=1e-6)
    assert (found.statistic, found.rv) == pytest.approx((plain.statistic, plain.rv))
    assert found.least_pvalue <= found.pvalue == pytest.approx(np.exp(found.log_pvalue))
    assert found == adaptive(x, y, n_threads=1, **options)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_screen_shares_its_weights_prior_and_draws(rng, monkeypatch, design):
    monkeypatch.setattr("ecdm._correlation.max_type._CELLS_IN_A_ROUND", 500)
    monkeypatch.setattr("ecdm._passes.features._WIDTH", 16)
    x, columns, options, z = DESIGNS[design]
    y = table(rng, columns, 1)
    sets = {"a": [0, 5, 9], "b": list(range(1, 40)), "c": [9], "d": list(range(30, 60))}
    options = options | {"adaptive": True, "n_resamples": DRAWS}
    screen = ecdm.correlation_screen(x, y, sets | {"none": []}, **options)
    alone = [ecdm.correlation_test(x, y[:, s], **options) for s in sets.values()]
    for name in screen.pvalue_parts.keys() - {"strongest"}:
        assert_close(screen.pvalue_parts[name], [one.pvalue_parts[name] for one in alone], 1e-7)
    least = ecdm.correlation_test(
        x, y, **options | {"adaptive": False, "estimator": "u"}
    ).least_pvalue
    expected = np.maximum(strongest(columns, y[:, :60], options, z, sets.values()), least)
    assert_close(screen.pvalue_parts["strongest"], expected)
    assert_close(screen.pvalue, list(map(cauchy, np.transpose([*screen.pvalue_parts.values()]))))
    assert screen.pvalue_adjusted.max() == screen.pvalue.max()
    assert "pvalue_strongest" in screen.to_frame()


@pytest.mark.parametrize(
    "container",
    [
        np.asfortranarray,
        np.ma.masked_invalid,
        pd.DataFrame,
        lambda y: pytest.importorskip("polars").DataFrame(y, orient="row"),
        sparse.csr_matrix,
        lambda y: pytest.importorskip("zarr").array(y, chunks=(7, 16)),
        lambda y: pytest.importorskip("dask.array").from_array(y, (7, 16)),
    ],
)
@pytest.mark.parametrize("subjects", [None, ROWS % 12], ids=["samples", "subjects' means"])
def test_containers_with_missing_cells(rng, container, subjects):
    y = table(rng, GROUP[:, None], 0.7)
    y[rng.random(y.shape) < 0.05] = np.nan
    filled = np.where(np.isnan(y), np.nanmean(y, axis=0), y)
    found = adaptive(GROUP, container(y), missing="mean", subjects=subjects)
    if subjects is not None:
        filled = (filled[:12] + filled[12:]) / 2
    assert found.pvalue_parts == pytest.approx(adaptive(GROUP[: len(filled)], filled).pvalue_parts)


def test_grams_the_order_of_the_blocks_and_units(rng):
    y = table(rng, AGE[:, None], 0.7)
    parts = adaptive(AGE, y).pvalue_parts
    assert adaptive(y, AGE).pvalue_parts == pytest.approx(parts)
    assert adaptive(ecdm.gram(AGE), y * 1e-60).pvalue_parts == pytest.approx(parts)
    assert adaptive(AGE, np.c_[y, ONES] * 1e60).pvalue_parts == pytest.approx(parts)
    assert adaptive(AGE, y, rng=1).pvalue_parts["strongest"] != parts.pop("strongest")
    assert adaptive(AGE, ecdm.gram(y)).pvalue_parts == pytest.approx(parts)


def test_a_huge_effect_of_a_covariate_changes_nothing(rng):
    y = table(rng, GROUP[:, None], 0.7)
    expected = adaptive(GROUP, y, covariates=AGE).pvalue_parts
    found = adaptive(GROUP, y + 1e6 * np.outer(AGE, rng.normal(size=P)), covariates=AGE)
    assert found.pvalue_parts == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"covariates": AGE}, {"subjects": ROWS // 2}], ids=list)
def test_groups(rng, options):
    y = table(rng, GROUP[:, None], 2)
    found = ecdm.group_test(GROUP, y, adaptive=True, n_resamples=DRAWS, **options)
    plain = ecdm.group_test(GROUP, y, n_resamples=DRAWS, **options)
    parts = adaptive(GROUP, y, method="robust", **options).pvalue_parts | {"total": plain.pvalue}
    assert found.pvalue_parts == pytest.approx(parts)
    assert (found.pvalue, found.estimate) == pytest.approx(
        (cauchy([*parts.values()]), plain.estimate)
    )
    assert plain.pvalue_parts is None


def test_the_least_pvalue_is_reached_and_never_passed(rng):
    y = rng.normal(size=(8, 40)) + 30 * (np.arange(8) < 4)[:, None]
    found = [
        adaptive(np.isin(range(8), chosen), y) for chosen in itertools.combinations(range(8), 4)
    ]
    assert {round(1 / one.least_pvalue, 6) for one in found} == {35}
    assert min(one.pvalue for one in found) == pytest.approx(1 / 35, rel=0.15)
    with pytest.warns(ecdm.AccuracyWarning, match="cannot reach 5%"):
        assert adaptive(np.arange(6) < 3, y[1:7]).least_pvalue == pytest.approx(0.1)


def test_tiny_pvalues_are_combined_in_logarithms():
    logs = np.array([[-2000, -49.9, -50.1], [-2000 - np.log(3), -1, -1], [np.nan, -3, -3]])
    expected = [-2000 - np.log(2), -49.9 + np.log(3), -50.1 + np.log(3)]
    np.testing.assert_allclose(cauchy_combination(logs), expected, rtol=1e-12)


def test_what_is_refused(rng):
    y = rng.normal(size=(N, P))
    for method in ("normal", "permutation", "multilevel"):
        with pytest.raises(ValueError, match="use method='auto', method='robust' or"):
            adaptive(GROUP, y, method=method)
    with pytest.raises(ValueError, match="cannot be used with method='studentized'"):
        ecdm.group_test(GROUP, y, "studentized", adaptive=True)
    with pytest.raises(ValueError, match="estimator='ecdm' cannot be used with adaptive=True"):
        adaptive(GROUP, y, estimator="ecdm")
    assert "whitened_both" in adaptive(y[:, :21], y).pvalue_parts
    with pytest.raises(TypeError, match="adaptive must be True or False"):
        ecdm.correlation_test(GROUP, y, adaptive="no")
    for x, message in [(np.ones(N), "constant"), (np.r_[np.nan, AGE[1:]], "NaN")]:
        with pytest.raises(ValueError, match=message):
            adaptive(x, y)


@pytest.mark.parametrize("share", [0.04, 0.4])
@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("scale", [False, True])
def test_sparse_counts_give_what_their_dense_copy_gives(rng, share, columns, scale):
    x = rng.normal(size=(44, columns))
    y = rng.integers(1, 9, (44, 900)) * (rng.random((44, 900)) < share) * 1.0
    y[:, 3] = 1e9 + np.round(rng.normal(size=44) + x[:, 0] / 2, 1)
    sets, options = {k: range(k, 900, 7) for k in range(7)}, {"rng": 1, "scale": scale}
    for call in (ecdm.correlation_test, functools.partial(ecdm.correlation_screen, sets=sets)):
        found, expected = (
            call(x, data, adaptive=True, **options).pvalue_parts["strongest"]
            for data in (sparse.csr_matrix(y), y)
        )
        assert np.array_equal(found, expected)


def test_features_that_are_noisier_in_a_small_group_are_no_findings(rng):
    def pvalue():
        y = rng.normal(size=(40, 300))
        y[:10, :10] *= 4
        return adaptive(np.arange(40) < 10, y).pvalue_parts["strongest"]

    assert np.mean([pvalue() <= 0.05 for _ in range(150)]) < 0.11
