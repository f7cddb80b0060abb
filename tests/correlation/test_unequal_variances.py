"""The default method, against its definition and on samples of unequal variances."""

import numpy as np
import pytest

import definitions
import ecdm
from support import assert_close


def uneven(rng, n, p, q, effect):
    quality, shared = rng.lognormal(0, 0.5, (n, 1)), rng.normal(size=(n, 1))
    return [quality * (rng.normal(size=(n, k)) + effect * shared) + 3 for k in (p, q)]


@pytest.mark.parametrize("has_covariates", [False, True])
@pytest.mark.parametrize(("n", "p", "q"), [(13, 1, 40), (30, 25, 60), (300, 2, 9), (300, 1, 150)])
def test_the_definition_by_every_route(rng, n, p, q, has_covariates):
    covariates = rng.exponential(size=(n, 2)) if has_covariates else None
    z = np.c_[np.ones(n), covariates] if has_covariates else np.ones((n, 1))
    x, y = uneven(rng, n, p, q, 1.6 / n**0.25)
    expected, options = (
        definitions.default_pvalue(x @ x.T, y @ y.T, z),
        {"covariates": covariates, "axis": 0},
    )
    found = [
        ecdm.correlation_test(x, y, **(options if n > 99 else {"covariates": covariates})).pvalue,
        ecdm.correlation_test(y, x, **options).pvalue,
        ecdm.correlation_test(ecdm.gram(x, axis=0), y, **options).pvalue,
        *ecdm.correlation_screen(x, y, {"all": range(q)}, **options).pvalue,
    ]
    assert_close(found, [expected] * 4, 1e-7)
    assert expected > 1.02 * ecdm.correlation_test(x, y, "moments", **options).pvalue


def test_it_is_never_below_the_permutation_fit_and_changes_nothing_else(rng):
    for _ in range(200):
        x, y = uneven(rng, 12, 1, 20, rng.choice([0, 0.5, 5]))
        auto, moments = (ecdm.correlation_test(x, y, method) for method in ("auto", "moments"))
        assert auto.pvalue >= moments.pvalue
        assert (auto.statistic, auto.rv, auto.method) == (moments.statistic, moments.rv, "auto")


def test_a_strong_effect_in_three_cases_is_not_taken_for_their_noise(rng):
    case, noise = np.arange(250) < 3, rng.normal(size=(250, 100))
    pvalues = []
    for effect in (3, 10, 100):
        y = noise + effect * case[:, None]
        pvalues.append(ecdm.correlation_test(case, y).pvalue)
    expected = definitions.default_pvalue(np.outer(case, case) * 1.0, y @ y.T, np.ones((250, 1)))
    assert pvalues[2] == pytest.approx(expected, rel=1e-4)
    assert pvalues[0] < 0.05
    assert max(pvalues[1:]) < 0.005


@pytest.mark.parametrize("design", ["plain", "covariates", "subjects"])
def test_noisy_cases_are_no_findings(rng, design):
    subjects = np.arange(80) // 2 if design == "subjects" else np.arange(40)
    case = subjects < 10
    y = rng.normal(size=(len(case), 40_000)) * np.where(case, 2, 1)[:, None]
    options = {
        "covariates": subjects % 3 == 0 if design == "covariates" else None,
        "subjects": subjects if design == "subjects" else None,
    }
    sets = dict(enumerate(np.arange(40_000).reshape(-1, 20)))
    auto, moments = (
        ecdm.correlation_screen(case, y, sets, method=m, **options).pvalue
        for m in ("auto", "moments")
    )
    assert 0.03 < np.mean(auto <= 0.05) < 0.068
    assert np.mean(auto <= 0.01) < 0.018 < 0.04 < np.mean(moments <= 0.01)
