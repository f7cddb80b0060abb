"""The defaults are shared, repeat themselves, and are right on rows that are sorted."""

import inspect
import itertools

import numpy as np
import pytest

import definitions
import ecdm
from ecdm._cli.arguments import make_parser
from ecdm.sklearn import HDPCA
from support import assert_close, ignore_order

TRACES = {
    "trace_of_square": lambda x, y, **o: ecdm.trace_of_square(x, **o),
    "square_of_trace": lambda x, y, **o: ecdm.square_of_trace(x, **o),
    "product_of_traces": ecdm.product_of_traces,
    "cross_covariance_norm_squared": ecdm.cross_covariance_norm_squared,
    "covariance_square": lambda x, y, **o: ecdm.covariance_square(x, **o).toarray(),
}
every_trace = pytest.mark.parametrize("function", TRACES.values(), ids=TRACES)


@ignore_order
@every_trace
def test_u_is_the_mean_of_ecdm_over_all_orders(rng, function):
    x, y = rng.exponential(size=(5, 3)), rng.exponential(size=(5, 4))
    orders = map(list, itertools.permutations(range(5)))
    expected = np.mean([function(x[k], y[k], estimator="ecdm") for k in orders], axis=0)
    assert_close(function(x, y, estimator="u"), expected)
    with pytest.raises(ValueError, match="estimator must be one of"):
        function(x, y, estimator="U")


@every_trace
def test_the_traces_are_the_papers_unless_the_rows_look_sorted(rng, function):
    x, y = rng.normal(size=(2, 30, 50)) + 2 * (np.arange(30) < 12)[:, None]
    with pytest.warns(ecdm.RowOrderWarning, match="mean over all orders") as caught:
        assert_close(function(x, y), function(x, y, estimator="u"))
    assert [warning.filename for warning in caught] == [__file__]
    x, y = (block[np.random.default_rng(1).permutation(30)] for block in (x, y))
    assert np.array_equal(function(x, y), function(x, y, estimator="ecdm"))
    assert not np.allclose(function(x, y), function(x, y, estimator="u"))


def test_the_published_test_is_one_keyword_away(rng):
    x, y = rng.normal(size=(2, 11, 30))
    for found in (
        ecdm.correlation_test(x, y, method="normal"),
        ecdm.correlation_screen(x, y, {"all": range(30)}, method="normal"),
    ):
        t, wx, wy = (definitions.ecdm_cross(*pair) for pair in ((x, y), (x, x), (y, y)))
        assert found.estimator == "ecdm"
        assert_close(np.ravel(found.statistic), [11 * t / np.sqrt(2 * wx * wy)])


DRAWN = {
    "permutation": lambda x, y, **o: ecdm.correlation_test(x, y, "permutation", **o).pvalue,
    "multilevel": lambda x, y, **o: ecdm.correlation_test(x, y, "multilevel", **o).pvalue,
    "means": lambda x, y, **o: ecdm.mean_test(x, y, "permutation", **o).pvalue,
    "pairs": lambda x, y, **o: ecdm.mean_test(x, y, "permutation", paired=True, **o).pvalue,
    "groups": lambda x, y, **o: ecdm.group_test(y[:, 0] > 0, x, "studentized", **o).pvalue,
    "pca": lambda x, y, **o: ecdm.pca(x, 1, "cdm", True, **o).values[0],
    "HDPCA": lambda x, y, rng=None: (
        HDPCA(1, estimator="cdm", shuffle=True, random_state=rng).fit(x).scores_[0, 0]
    ),
}


@pytest.mark.parametrize("call", DRAWN.values(), ids=DRAWN)
def test_whatever_draws_has_the_seed_0(rng, call):
    x, y = rng.normal(size=(2, 24, 30))
    assert call(x, y) == call(x, y, rng=0) != call(x, y, rng=1)


def test_an_option_has_one_default_in_the_library():
    shared = "n_resamples rng compare adaptive missing scale precision alpha confidence_level"
    functions = [getattr(ecdm, name) for name in ecdm.__all__]
    every = [inspect.signature(f).parameters for f in functions if inspect.isfunction(f)]
    for name in shared.split():
        assert len({own[name].default for own in every if name in own}) == 1, name


def test_the_command_and_the_estimator_have_the_library_s_defaults():
    for line, function in [
        ("test x y", ecdm.correlation_test),
        ("screen y --sets s", ecdm.correlation_screen),
        ("means y", ecdm.group_test),
        ("axes x y", ecdm.shared_axes),
        ("pca y", ecdm.pca),
    ]:
        flags, options = (
            vars(make_parser().parse_args(line.split())),
            inspect.signature(function).parameters,
        )
        both = flags.keys() & options.keys() - {"sets", "covariates"}
        assert len(both) > 3
        assert {name: flags[name] for name in both} == {
            name: options[name].default for name in both
        }
    assert HDPCA().estimator == "nrm"
