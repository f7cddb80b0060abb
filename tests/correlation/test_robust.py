"""The robust test and the moments under sign flips."""

import itertools

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from ecdm._correlation.finish import finish
from ecdm._correlation.sums import Sums
from ecdm._design.design import Independent
from ecdm._design.methods import method_named
from support import assert_close


def flipped_sums(terms):
    signs = np.array(list(itertools.product([1, -1], repeat=len(terms))))
    return np.einsum("si,ij,sj->s", signs, terms, signs)


@pytest.mark.parametrize("n", [8, 11, 14])
@pytest.mark.parametrize("has_covariates", [False, True])
def test_the_pvalue_is_pearson_on_the_enumerated_flips(rng, n, has_covariates):
    x, z = rng.exponential(size=(n, 2)), rng.normal(size=(n, int(has_covariates)))
    y, design = x[:, :1] + rng.exponential(size=(n, 5)), np.column_stack([np.ones(n), z])
    (a, dimension), (b, _) = (definitions.u_centred_given(block, design) for block in (x, y))
    sums = flipped_sums(a * b)
    t = sums[0] / np.sqrt(sums.var() * n * (n - 1) / (2 * dimension))
    options = {"method": "robust", "covariates": z if has_covariates else None}
    result = ecdm.correlation_test(x, y, **options)
    assert result.estimator == "u"
    assert_close(result.pvalue, stats.pearson3.sf(t, stats.skew(sums)), 1e-8)
    assert_close(ecdm.correlation_screen(x, y, {"s": range(5)}, **options).pvalue, [result.pvalue])


def test_unequal_variances_are_no_correlation(rng):
    group, scales = np.arange(60) < 15, np.r_[6, np.ones(29)]
    draws = (rng.normal(size=(60, 30)) * scales * (1 + group[:, None]) for _ in range(500))
    methods = ("robust", "moments")
    pvalues = [[ecdm.correlation_test(group, y, m, "u").pvalue for m in methods] for y in draws]
    robust, moments = np.mean(np.less(pvalues, 0.05), axis=0)
    assert 0.02 < robust < 0.085 < 0.12 < moments


def test_ecdm_is_refused(rng):
    with pytest.raises(ValueError, match="method='robust'; use estimator='u'"):
        ecdm.correlation_test(*rng.normal(size=(2, 9, 3)), "robust", "ecdm")


@pytest.mark.parametrize("n", [6, 7])
def test_no_pvalue_is_below_that_of_the_signs_as_observed(n):
    x = np.linspace(-1, 1, n)
    terms = definitions.u_centred_given(x[:, None], np.ones((n, 1)))[0] ** 2
    # Every term is positive, so only all plus and all minus reach the observed sum.
    assert (flipped_sums(terms) >= terms.sum() - 1e-9).sum() == 2
    sums = Sums(1.0, 1e3, 1.0, log_least=-99.0, sign_squares=1.0, sign_trace_of_cube=0.1)
    robust = method_named("robust", None, True, 1, None)
    assert_close(finish(sums, Independent(n), robust).pvalue, 2 / 2**n)
