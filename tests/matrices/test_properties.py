import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecdm
from support import assert_close, ignore_dependence, ignore_order

pytestmark = ignore_order

SHIFT_INVARIANT = st.sampled_from(["ecdm", "u", "cdm", "bai-saranadasa"])


@st.composite
def two_blocks(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(5, 30))
    return [rng.gamma(2, size=(n, draw(st.integers(1, 40)))) for _ in range(2)]


@given(two_blocks(), SHIFT_INVARIANT, st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_shift_scale_and_rotation(blocks, estimator, scale, shift):
    x, _ = blocks
    p = x.shape[1]
    rotation, _ = np.linalg.qr(np.random.default_rng(p).normal(size=(p, p)))
    moved = scale * (x @ rotation + shift * np.cos(np.arange(p)))
    expected = scale**4 * ecdm.trace_of_square(x, estimator)
    assert_close(ecdm.trace_of_square(moved, estimator), expected, 1e-9)


@given(two_blocks(), st.sampled_from(["ecdm", "u"]))
def test_cross_term_is_half_the_excess_of_the_joint_square(blocks, estimator):
    joint, wx, wy = (ecdm.trace_of_square(z, estimator) for z in (np.hstack(blocks), *blocks))
    cross = ecdm.cross_covariance_norm_squared(*blocks, estimator)
    assert cross == pytest.approx((joint - wx - wy) / 2, abs=1e-12 * joint)


@given(two_blocks())
def test_gram_matrices_add(blocks):
    grams, joint = [ecdm.gram(x) for x in blocks], ecdm.gram(np.hstack(blocks))
    for total in (grams[0] + grams[1], sum(grams)):
        assert (total.n_samples, total.n_features) == (joint.n_samples, joint.n_features)
        assert_close(total.matrix, joint.matrix, 1e-13)


@given(two_blocks(), st.lists(st.integers(-5, 4), min_size=4, max_size=9, unique=True))
def test_take_recentres(blocks, rows):
    assert_close(ecdm.gram(blocks[0]).take(rows).matrix, ecdm.gram(blocks[0][rows]).matrix)


@given(two_blocks())
@ignore_dependence
def test_a_gram_stands_for_its_data(blocks):
    grams = [ecdm.gram(x) for x in blocks]
    before = grams[0].matrix.copy()
    for function in (ecdm.product_of_traces, lambda *z: ecdm.correlation_test(*z).pvalue):
        assert_close(function(*grams), function(*blocks), 1e-9)
        assert_close(function(grams[0], blocks[1]), function(*blocks), 1e-9)
    assert np.array_equal(grams[0].matrix, before)


@given(two_blocks())
def test_u_has_no_row_order(blocks):
    order = np.random.default_rng(0).permutation(len(blocks[0]))
    shuffled = ecdm.correlation_test(*(x[order] for x in blocks), estimator="u")
    assert_close(shuffled.pvalue, ecdm.correlation_test(*blocks, estimator="u").pvalue, 1e-9)


def test_gram_as_a_value(rng):
    x = rng.normal(5, size=(9, 6))
    gram = ecdm.gram(x)
    assert_close(ecdm.Gram(x @ x.T, 6).matrix, gram.matrix)
    assert_close(gram.take(np.arange(9) > 2).matrix, gram.take(slice(3, None)).matrix)
    assert not gram.take([1, 1, 1, 1]).matrix.any()
    copy = pickle.loads(pickle.dumps(gram))
    assert np.array_equal(copy.matrix, gram.matrix)
    assert not copy.matrix.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: g.take([0, 1, 2]), "at least 4"),
        (lambda g: g.take([0, 1, 2, 9]), "positions below 9"),
        (lambda g: g + g.take(slice(5)), "same number of rows"),
        (lambda g: ecdm.Gram(g.matrix[:5], 3), "square"),
        (lambda g: ecdm.Gram(np.triu(g.matrix), 3), "symmetric"),
        (lambda g: ecdm.Gram(g.matrix * np.nan, 3), "finite"),
        (lambda g: ecdm.trace_of_square(g, "chen-qin"), "needs the mean"),
        (lambda g: ecdm.mean_test(g, g), "pass the data itself"),
        (ecdm.covariance_square, "pass the data itself"),
    ],
)
def test_gram_refusals(rng, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(ecdm.gram(rng.normal(size=(9, 6))))


def test_take_refuses_rows_whose_spread_rounding_has_erased(rng):
    x = rng.normal(size=(12, 50))
    x[6:] += 1e6
    with pytest.raises(ValueError, match=r"call ecdm\.gram on these rows"):
        ecdm.gram(x).take(range(6))


def test_covariance_square_at_a_million_features(rng):
    x = rng.standard_normal((6, 10**6), dtype=np.float32)
    square = ecdm.covariance_square(x)
    unit = np.zeros(10**6)
    unit[-1] = 1
    diagonal = square.diagonal()
    assert_close((square @ unit)[-1], diagonal[-1])
    assert_close(diagonal.sum(), ecdm.trace_of_square(x))
    with pytest.raises(ValueError, match=r"1,000,000 x 1,000,000 and take 7,450\.6 GiB"):
        square.toarray()
