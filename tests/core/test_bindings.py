"""The private bindings refuse what would take them out of bounds. CI runs this under ASan too."""

import ast
import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecdm
from ecdm import _core
from ecdm._correlation.sums import Sums
from ecdm._matrices.centred_gram import MEAN, Projection
from ecdm._tables.genotypes import Calls

SQUARE, DATA = np.ones((5, 5)), np.ones((5, 3))


def method_of(null=_core.Null.MOMENTS, is_ecdm=True, whitens=False, n_resamples=3):
    fixed = {"seed": 0, "rank_tolerance": 1e-7, "weights_trace_of_cube": np.nan}
    fixed |= {"checks_x": True, "checks_y": True, "whitens_x": whitens}
    return _core.Method(
        null=null, is_ecdm=is_ecdm, whitens=whitens, n_resamples=n_resamples, **fixed
    )


METHOD = method_of()


def test_the_stubs_name_the_arguments_that_the_binary_takes():
    stubs = ast.parse(Path(ecdm.__file__).with_name("_core.pyi").read_text())
    functions = [node for node in stubs.body if isinstance(node, ast.FunctionDef)]
    assert {function.name: [arg.arg for arg in function.args.args] for function in functions} == {
        name: re.findall(r"(\w+): ", function.__doc__.splitlines()[0])
        for name, function in vars(_core).items()
        if callable(function) and name[0].islower()
    }


def screen(y=DATA, columns=(0, 1), offsets=(0, 2), method=METHOD, **design):
    return _core.correlate(SQUARE.copy(), (y, columns, offsets), Projection(**design), method, 2)


def test_a_record_has_a_number_for_each_sum():
    assert screen().shape == (1, len(_core.SUM_NAMES))
    assert sorted(_core.SUM_NAMES) == sorted(Sums._fields)


@pytest.mark.parametrize(
    "call",
    [
        lambda: _core.add_gram([], "relative", False, SQUARE.copy(), 1),
        lambda: _core.add_gram([DATA], "relative", False, np.ones((4, 4)), 1),
        lambda: _core.add_gram([DATA[:2], SQUARE[:3]], "relative", False, SQUARE.copy(), 1),
        lambda: _core.add_gram([DATA.astype("c8")], "relative", False, SQUARE.copy(), 1),
        lambda: _core.add_gram([DATA.astype(">f8")], "relative", False, SQUARE.copy(), 1),
        lambda: _core.add_gram([DATA], "relative", False, SQUARE.astype("f4"), 1),
        lambda: _core.add_gram([DATA], "relative", False, np.broadcast_to(SQUARE, (5, 5)), 1),
        lambda: _core.add_gram([DATA], "relative", False, SQUARE.copy(), 0),
        lambda: _core.add_gram(
            [np.ones((5, 3), "f8,i1")["f0"]], "relative", False, SQUARE.copy(), 1
        ),
        lambda: _core.add_sparse_gram(([0, 1], [5], [1.0]), [5], "relative", SQUARE.copy(), 1),
        lambda: _core.add_sparse_gram(([0, 2], [1], [1.0]), [5], "relative", SQUARE.copy(), 1),
        lambda: _core.add_sparse_gram(([0, 1], [1], []), [5], "relative", SQUARE.copy(), 1),
        lambda: _core.add_sparse_gram(([0, 2], [1, 0], [1, 1]), [5], "relative", SQUARE.copy(), 1),
        lambda: _core.add_sparse_gram(([0, 1], [1], [1.0]), [2, 2], "relative", SQUARE.copy(), 1),
        lambda: _core.combine_rows(DATA, "relative", np.ones((4, 2)), np.ones((2, 3)), 1),
        lambda: _core.combine_rows(DATA, "relative", np.ones((5, 2)), np.ones((3, 2)), 1),
        lambda: _core.add_gram([DATA], "absolute", False, SQUARE.copy(), 1, ("mean", False)),
        lambda: _core.add_gram([DATA], "relative", False, SQUARE.copy(), 1, ("median", False)),
        lambda: _core.count_missing(Calls(np.zeros((3, 2), "u1"), [8], [0]), 1),
        lambda: _core.count_missing(Calls(np.zeros((3, 2), "u1"), [7], [3]), 1),
        lambda: _core.count_missing(Calls(np.zeros((3, 2), "u1"), [], [0]), 1),
        lambda: _core.count_missing(Calls(np.zeros((3, 2), "u1", "F"), [7], [2]), 1),
        lambda: _core.prepare_sparse([0, 4], np.ones((1, 3)), 5, ("mean", True), 0.0, 1),
        lambda: screen(columns=[0, 3]),
        lambda: screen(columns=[0, -1]),
        lambda: screen(offsets=[0, 3]),
        lambda: screen(offsets=[2, 1]),
        lambda: screen(offsets=[]),
        lambda: screen(y=DATA[:4]),
        lambda: screen(strata=[0, 0]),
        lambda: screen(strata=[0, 0, 1, 1, 5]),
        lambda: screen(basis=DATA, inverse=SQUARE),
        lambda: screen(basis=SQUARE[:1], inverse=np.eye(4)),
        lambda: screen(basis=SQUARE),
        lambda: screen(subjects=[0, 1]),
        lambda: screen(method=method_of(n_resamples=-1)),
        lambda: _core.u_centre(SQUARE.copy(), Projection(DATA)),
        lambda: _core.solve_for_diagonal(np.ones(5), MEAN, 1),
        lambda: _core.solve_for_diagonal(np.ones(4), Projection(SQUARE), 1),
        lambda: _core.may_be_rank_deficient([(SQUARE, np.ones(4))], MEAN, 1e-7, 1),
        lambda: _core.log_least_pvalue(DATA * np.nan, None),
        lambda: _core.permute_covariances(np.eye(9), 6, 9, 0, 1),
        lambda: _core.squared_pairs_by_feature(SQUARE[:3], 1.0, np.ones((2, 5)), 1),
        lambda: _core.squared_pairs_by_feature(SQUARE, 1.0, np.ones((2, 4)), 1),
        lambda: _core.feature_forms(SQUARE, np.eye(4), np.ones(5), None, [], np.ones((1, 5)), 1),
        lambda: _core.feature_forms(SQUARE, None, np.ones(5), None, [], np.ones((3, 5)), 1),
        lambda: _core.project([SQUARE], np.ones((4, 2)), np.ones((5, 2)), 1),
        lambda: _core.flip_signs(DATA, 9, 0, 1),
        lambda: _core.permute_studentized(np.eye(9), np.ones(9), [4, 4], np.eye(2), 9, 0, 1),
        lambda: _core.permute_studentized(np.eye(9), np.ones(8), [4, 5], np.eye(2), 9, 0, 1),
        lambda: _core.variance_inflation(np.ones(5), 0, np.ones(4), 0, MEAN),
        lambda: _core.permute_studentized(np.eye(9), np.ones(9), [4, 5], np.eye(3), 9, 0, 1),
        lambda: _core.correlate(SQUARE.copy(), np.eye(4), MEAN, METHOD, 1),
        lambda: _core.correlate((DATA,), (DATA[:4],), MEAN, METHOD, 1),
        lambda: _core.gather(DATA, [DATA.shape[1]], 1),
        lambda: _core.gather(DATA, [-1], 1),
        lambda: _core.anchored_transpose([DATA], "relative", np.ones(DATA.shape), 1),
        lambda: _core.multiply_rows(DATA, DATA.T, np.ones((5, 3)), 1),
        lambda: _core.third_moments(DATA, np.ones((5, 5)), 1),
        lambda: _core.sample_totals(DATA, [0, 16], np.ones((2, 1)), 1),
        lambda: _core.scatter([(DATA, *np.ones((3, 3)), 1.0)], np.ones((3, 3)), 1),
        lambda: _core.u_centre(np.ones((3, 3))),
        lambda: _core.trace_of_cube(DATA, 1),
        lambda: _core.pair_products(SQUARE, np.ones((4, 4))),
        lambda: _core.pair_weights(SQUARE, np.ones((4, 4))),
        lambda: _core.tall_sums(SQUARE, np.ones((5, 4)), "u", 1),
        lambda: _core.permute_product(SQUARE, SQUARE, -1, 0, 1),
        lambda: _core.resample_spread([[1, 2], []], "between", False, 9, 0, 1),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises((ValueError, TypeError)):
        call()


@st.composite
def arrays(draw, *shapes):
    """Mostly an array that fits, and otherwise one with another shape, type or strides."""
    odd = st.lists(st.integers(0, 9), max_size=3).map(tuple)
    shape = draw(st.sampled_from(shapes * 6) | st.sampled_from(shapes) | odd)
    values = np.random.default_rng(len(shape)).normal(size=shape)
    values.flat[::3] *= draw(st.sampled_from([1, 1, 1, 0, 1e300, np.nan]))
    change = st.sampled_from([np.copy] * 8 + [np.transpose, np.flip, np.isnan])
    return np.asarray(draw(change)(values))


@settings(max_examples=400)
@given(st.data(), st.sampled_from([4, 7, 9]), st.integers(1, 3))
@pytest.mark.slow
def test_any_arguments_give_a_result_or_an_error(data, n, threads):
    a, b = (data.draw(arrays((n, n))) for _ in range(2))
    x, out = data.draw(arrays((n, 3))), data.draw(arrays((3, n)))
    positions = st.lists(st.integers(-1, 4), max_size=4)
    columns, offsets = data.draw(positions), sorted(data.draw(positions))
    before, codes = x.copy(), np.arange(n) // 2
    designs = [MEAN, Projection(out, strata=codes), Projection(out, b), Projection(subjects=codes)]
    design = data.draw(st.sampled_from([*designs, Projection(out, subjects=codes // 3)]))
    null = data.draw(st.sampled_from(_core.Null))
    method = method_of(null, data.draw(st.booleans()), data.draw(st.booleans()))
    for function, *arguments in [
        (_core.add_gram, [x], "absolute", False, a.copy(), threads),
        (_core.add_sparse_gram, (offsets, columns, columns), [n], "relative", a.copy(), threads),
        (
            _core.sparse_feature_forms,
            (offsets, columns, columns),
            a,
            b.ravel()[:n],
            None,
            [],
            out,
            1,
        ),
        (_core.add_gram, [x], "relative", True, a.copy(), threads),
        (_core.combine_rows, x, "relative", a, out, threads),
        (_core.correlate, a.copy(), (x, columns, offsets), design, method, threads),
        (_core.correlate, a.copy(), (x, [0, 1], [0, 2]), design, method, threads),
        (_core.correlate, a.copy(), b.copy(), design, method, threads),
        (_core.gather, x, columns, threads),
        (_core.anchored_transpose, [x], "relative", out, threads),
        (_core.find_centres, x, threads),
        (_core.centred_transpose, (x, *np.ones((3, 3)), 0.5), out, threads),
        (_core.scatter, [(x, *np.ones((3, 3)), 0.5)], np.zeros((4, 4)), threads),
        (_core.multiply_rows, a, b, a.copy(), threads),
        (_core.third_moments, out, np.empty((3, 9)), threads),
        (_core.low_rank_trace_of_cube, a, 1.0, b.ravel(), threads),
        (_core.group_moments, x, codes, *np.empty((2, (n + 1) // 2, 3)), threads),
        (_core.add_squared_distances, a, b, b, a.copy(), threads),
        (_core.sample_totals, a, offsets, np.empty((2, 3)), threads),
        (_core.scale_counts, a, [0, n], [0.5], np.ones((1, 12)), a.copy(), threads),
        (_core.centre_groups, a.copy(), [2, n - 2], b.copy()),
        (_core.mixed_cubes, a, [4, n - 4], np.eye(2), threads),
        (_core.flip_sums, a, [4, n - 4], np.eye(2), threads),
        (_core.residualise, a.copy(), design, threads),
        (_core.log_least_pvalue, a, np.arange(n) % 2),
        (_core.u_centre, a.copy(), design, threads),
        (_core.solve_for_diagonal, a.ravel()[:n], design, threads),
        (_core.may_be_rank_deficient, [(a, b.ravel()[:n])], design, 1e-7, threads),
        (_core.variance_inflation, a.ravel()[:n], 0.5, b.ravel()[:n], 2, design),
        (_core.permute_covariances, a, 4, 30, 0, threads),
        (_core.squared_pairs_by_feature, x, 1.0, out[:2, :3].copy() if out.ndim > 1 else out, 1),
        (_core.feature_forms, a, b, b.ravel()[:n], x, x.ravel()[:3], out, threads),
        (_core.mean_rows, x, codes, np.empty((3, (n + 1) // 2)), threads),
        (_core.sums_of_squares, x, codes, np.empty((3, 2)), threads),
        (_core.is_negative_definite, a.copy(), threads),
        (_core.redundant_constraints, design),
        (
            _core.count_reaching,
            a,
            b.ravel()[:n],
            a,
            [],
            None,
            [1.0],
            np.ones((1, n)),
            1,
            ("mean", True),
        ),
        (
            _core.count_reaching,
            x,
            [1, 1, 1],
            a,
            [0.5],
            (columns, offsets),
            [1, 2, 3],
            out,
            1,
            ("raise", False),
        ),
        (_core.project, [a], x, np.zeros((n, 3)), threads),
        (_core.flip_signs, a, 30, 0, threads),
        (_core.permute_studentized, a, b.ravel()[:n], [4, n - 4], np.eye(2), 30, 0, threads),
        (_core.correlate, (a,), (x,), design, method, threads),
        (_core.trace_of_cube, a, threads),
        (_core.u_product, a, b),
        (_core.norm_products, a, b),
        (_core.permute_product, a, b, 30, 0, threads),
        (_core.tall_sums, out, a, "u", threads),
        (_core.resample_spread, [a.ravel(), x.ravel()], "log-ratio", n == 4, 30, 0, threads),
        (_core.pair_weights, a, b),
        (_core.u_centre, a),
    ]:
        with contextlib.suppress(ValueError, TypeError):
            function(*arguments)
    np.testing.assert_array_equal(x, before)
