"""What holds across the tests: their results' fields, their seeds, and their messages' facts."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import ecdm
from ecdm._base.messages import Option, worded
from support import assert_close, ignore_order

TESTS = {
    "correlation_test": ecdm.correlation_test,
    "mean_test": lambda x, y: ecdm.mean_test(x[:9], y[:9]),
    "oneway_test": ecdm.oneway_test,
    "covariance_test": ecdm.covariance_test,
    "structure_test": lambda x, y: ecdm.structure_test(x),
    "eigenvalue_test": ecdm.eigenvalue_test,
}


@ignore_order
@pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)
def test_default_calls_repeat_and_have_the_same_fields(rng, test):
    x, y = rng.normal(size=(2, 16, 6))
    result = test(x, y)
    assert result.method in ("auto", "moments", "normal", "permutation", "studentized")
    assert_close(result.log_pvalue, math.log(result.pvalue))
    assert {test(x, y).pvalue for _ in range(3)} == {result.pvalue}


def test_an_eigenvalue_tests_logarithm_does_not_underflow(rng):
    x, y = rng.normal(size=(2, 5000, 2)) * [3, 1]
    ratio = ecdm.eigenvalue_test(x, 9 * y, statistic="log-ratio", method="asymptotic")
    z = ratio.statistic / 100 / math.sqrt(4 / 4999)
    assert ratio.pvalue == 0
    assert_close(ratio.log_pvalue, math.log(2) + stats.norm.logsf(z))
    weighted = ecdm.eigenvalue_test(x, 9 * y, method="asymptotic")
    assert_close(weighted.log_pvalue, math.log(2) + stats.norm.logsf(weighted.statistic**0.5), 1e-8)


def test_an_error_carries_its_options_and_pickles_as_plain_text(rng):
    with pytest.raises(ValueError, match=r"^estimator='ecdm' cannot") as caught:
        ecdm.correlation_test(*rng.normal(size=(2, 9, 3)), "robust", "ecdm")
    shown = worded(caught.value, lambda part: part.name if isinstance(part, Option) else "|")
    assert shown == "estimator|method|estimator"
    assert b"_base" not in pickle.dumps(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize("option", ecdm._base.options.ReadOptions._fields[1:])
def test_any_option_for_reading_turns_the_fast_path_off(option):
    run, x = (
        ecdm._base.options.ReadOptions(missing="raise"),
        np.random.default_rng(0).normal(size=(20, 30)),
    )
    test = ecdm._design.methods.method_named("moments", None, True, 1, None)
    assert ecdm._correlation.sums.small_array_sums(x, x + 1, test, run) is not None
    changed = run._replace(**{option: "set"})
    assert ecdm._correlation.sums.small_array_sums(x, x + 1, test, changed) is None
