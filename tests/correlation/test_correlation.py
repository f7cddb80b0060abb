import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from support import any_size, assert_close, ignore_dependence, ignore_order, linux_only, python


@pytest.mark.parametrize("method", ["moments", "normal", "permutation"])
def test_the_method_changes_the_pvalue_alone(rng, method):
    x, y = rng.normal(size=(2, 15, 30))
    result, normal = (
        ecdm.correlation_test(x, y, method, "ecdm"),
        ecdm.correlation_test(x, y, "normal"),
    )
    assert (result.statistic, result.estimate) == (normal.statistic, normal.estimate)
    assert result.pvalue_normal == pytest.approx(stats.norm.sf(result.statistic))
    assert result.log_pvalue == pytest.approx(math.log(result.pvalue))
    assert result.rv == pytest.approx(ecdm.rv_coefficient(x, y, "ecdm"))


@pytest.mark.parametrize("method", ["moments", "normal"])
def test_small_arrays_get_the_bits_of_any_other_input(rng, method):
    x, y = rng.exponential(size=(2, 20, 100))
    assert ecdm.correlation_test(x, y, method) == ecdm.correlation_test(x.tolist(), y, method)
    for axis in (0, 1):
        expected = ecdm.correlation_test(x.tolist(), y, method, axis=axis)
        assert ecdm.correlation_test(x, y, method, axis=axis) == expected


@pytest.mark.parametrize("n", [21, 40])
@pytest.mark.slow
def test_permutation_agrees_with_scipy(rng, n):
    x, y = rng.exponential(size=(2, n, 4))
    y += 0.2 * x

    def cross(order):
        return definitions.u_cross(x, y[order], definitions.u_square_fast)

    options = {"permutation_type": "pairings", "alternative": "greater", "n_resamples": 3000}
    expected = stats.permutation_test([np.arange(n)], cross, random_state=0, **options).pvalue
    found = ecdm.correlation_test(x, y, "permutation", "u", 99_999, rng=0).pvalue
    assert found == pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / 3000))


def test_random_permutations_are_uniform(rng):
    x, y = rng.exponential(size=(2, 9, 2))
    exact = ecdm.correlation_test(x, y, "permutation", n_resamples=math.factorial(9)).pvalue
    drawn = ecdm.correlation_test(x, y, "permutation", n_resamples=150_000, rng=1).pvalue
    assert drawn != exact
    assert drawn == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / 150_000))


def test_a_seed_fixes_the_permutations_at_any_thread_count(rng):
    x, y = rng.normal(size=(2, 40, 10))

    def pvalue(seed, threads):
        return ecdm.correlation_test(x, y, "permutation", rng=seed, n_threads=threads).pvalue

    assert pvalue(5, 1) == pvalue(5, 2) == pvalue(np.random.default_rng(5), 7) != pvalue(6, 1)
    assert ecdm.correlation_test(x, x, "permutation", n_resamples=99).pvalue == 1 / 100


@ignore_order
@pytest.mark.parametrize("n_resamples", [34, 69, 9999])
@pytest.mark.parametrize("estimator", ["ecdm", "u"])
@ignore_dependence
def test_duplicated_rows_tie(rng, estimator, n_resamples):
    x, y = rng.normal(size=(2, 2, 30))[:, [0, 1, 1, 0, 1, 0, 0, 1]]
    assert ecdm.correlation_test(x, y, "permutation", estimator, n_resamples).pvalue == 2 / 70


def test_very_strong_correlation(rng):
    x = rng.normal(size=(400, 2))
    normal, moments = ecdm.correlation_test(x, x, "normal"), ecdm.correlation_test(x, x)
    assert normal.log_pvalue == pytest.approx(stats.norm.logsf(400 / math.sqrt(2)))
    assert normal.log_pvalue < moments.log_pvalue < -100
    assert moments.pvalue > 0
    wide = rng.normal(size=(12, 5000))
    assert ecdm.correlation_test(wide, wide).pvalue >= 1 / math.factorial(12) * (1 - 1e-12)


@pytest.mark.parametrize(("estimator", "rtol"), [("u", 1e-9), ("ecdm", 0.02)])
@pytest.mark.slow
def test_large_sample_moments_agree_with_the_exact_ones(rng, estimator, rtol):
    x, y = rng.exponential(size=(2, 2100, 3)) ** 2
    y += 0.05 * x
    tall = ecdm.correlation_test(x, y, estimator=estimator)
    exact = ecdm.correlation_test(ecdm.gram(x), ecdm.gram(y), estimator=estimator)
    assert exact.pvalue < 0.1
    assert_close(tall.statistic, exact.statistic)
    assert_close(tall.pvalue, exact.pvalue, rtol)


@linux_only
@pytest.mark.slow
def test_tall_data_in_little_memory():
    code = """
        x, y = np.random.default_rng(0).normal(size=(2, 50_000, 10))
        print(ecdm.trace_of_square(x, axis=0), ecdm.correlation_test(x, y, axis=0).pvalue)
        print(*(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))
    """
    square, pvalue, kilobytes = map(float, python(code).split())
    assert square == pytest.approx(10, rel=0.02)
    assert 0.001 < pvalue < 0.999
    assert kilobytes < 200_000


def test_rv_with_u_is_debiased_linear_cka(rng):
    def hsic(k, m):  # Song, Smola, Gretton, Bedo and Borgwardt (2012), up to a factor.
        k, m, n = k - np.diag(np.diag(k)), m - np.diag(np.diag(m)), len(k)
        return np.trace(k @ m) + k.sum() * m.sum() / (n - 1) / (n - 2) - 2 * (k @ m).sum() / (n - 2)

    x, y = rng.normal(1, size=(2, 20, 30))
    k, m = x @ x.T, y @ y.T
    assert_close(ecdm.rv_coefficient(x, y, "u"), hsic(k, m) / math.sqrt(hsic(k, k) * hsic(m, m)))


def test_rv_matrix_keeps_the_order_and_reads_each_block_once(rng):
    class Counted:
        def __init__(self, values):
            self.values, self.reads = values, 0

        def __array__(self, dtype=None, copy=None):
            self.reads += 1
            return self.values

    blocks = {name: Counted(rng.normal(size=(12, 5))) for name in ("b10", "b2", "a")}
    matrix = ecdm.rv_matrix(blocks)
    assert [block.reads for block in blocks.values()] == [1, 1, 1]
    expected = [ecdm.rv_coefficient(*pair) for pair in itertools.product(blocks.values(), repeat=2)]
    assert_close(matrix.ravel(), expected)
    with pytest.raises(TypeError, match="list of arrays"):
        ecdm.rv_matrix(matrix)


ORDERED = [
    lambda x: ecdm.trace_of_square(x, "ecdm"),
    lambda x: ecdm.trace_of_square(x, "cdm"),
    lambda x: ecdm.square_of_trace(x, estimator="ecdm"),
    lambda x: ecdm.covariance_square(x, estimator="ecdm"),
    lambda x: ecdm.pca(x, estimator="cdm"),
    lambda x: ecdm.cross_covariance_norm_squared(x, x, "ecdm"),
    lambda x: ecdm.product_of_traces(x, x, estimator="ecdm"),
    lambda x: ecdm.rv_matrix([x, x, x], "ecdm"),
    lambda x: ecdm.correlation_test(np.cos(np.arange(len(x)) ** 2), x, "normal"),
    lambda x: ecdm.correlation_screen(
        np.cos(np.arange(len(x)) ** 2), x, {"a": [0, 1], "b": [2]}, estimator="ecdm"
    ),
    lambda x: ecdm.structure_test(x, method="normal"),
    lambda x: ecdm.RegionDesign([1], 1, method="normal").sample_sizes([x]),
]


@pytest.mark.parametrize("function", ORDERED)
@pytest.mark.parametrize(("n", "p"), [(40, 100), (2100, 3)])
def test_sorted_rows_give_one_warning_at_the_callers_line(rng, function, n, p):
    x = rng.normal(size=(n, p))
    x[n // 2 :] += 3
    with pytest.warns(ecdm.RowOrderWarning, match="shuffle") as caught, any_size():
        function(x)
    assert [warning.filename for warning in caught] == [__file__]


@ignore_dependence
def test_orderless_estimators_do_not_warn(rng):
    x = np.cumsum(rng.normal(size=(40, 100)), axis=0)
    assert ecdm.correlation_test(x, x, serial=False).pvalue < 1e-6
    assert ecdm.pca(x, 1).values > 0
    assert ecdm.pca(x, 1, "cdm", shuffle=True).values > 0


@pytest.mark.parametrize(("n", "p"), [(16, 1), (60, 1), (30, 20)])
@pytest.mark.slow
def test_false_alarms_are_rare(rng, n, p):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(10_000):
            ecdm.trace_of_square(rng.standard_t(5, size=(n, p)))
    assert len(caught) < 20
