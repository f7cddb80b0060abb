"""`RVStream`, against the weighted estimates and a literal jackknife."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import definitions
import ecdm
from support import assert_close


def batches(rng, sizes):
    for k, n in enumerate(sizes):
        x = rng.normal(size=(n, 2, 4)) * 3.0 ** (k % 3) + k
        yield {"a": x, "b": x[:, 0] + rng.normal(size=(n, 4)), "c": np.abs(x[:, 1, :3])}


def streamed(some):
    stream = ecdm.RVStream()
    for batch in some:
        stream.update(batch)
    return stream


def expected(some):
    totals = 0
    for batch in some:
        n = len(batch["a"])
        us = [
            definitions.u_centred_given(v.reshape(n, -1), np.ones((n, 1)))[0]
            for v in batch.values()
        ]
        totals += np.array([[(u * v).sum() for u in us] for v in us])
    return totals / np.sqrt(np.outer(totals.diagonal(), totals.diagonal()))


def test_the_matrix_and_its_intervals(rng):
    some = list(batches(rng, [4, 9, 30, 300, 12, 40]))
    stream, whole = streamed(some), expected(some)
    assert stream.names == ("a", "b", "c")
    assert_close(stream.matrix, whole)
    assert_close(streamed(some[3:4]).matrix, ecdm.rv_matrix(some[3], "u"))
    without = np.array([expected(some[:k] + some[k + 1 :]) for k in range(6)])

    def ends(centre, values):
        error = np.sqrt(5 / 6 * np.square(values - values.mean()).sum())
        return centre + np.array([0, -1, 1]) * stats.t.ppf(0.95, 5) * error

    one = stream.interval(("a", "b"), confidence_level=0.9)
    reference = np.tanh(ends(np.arctanh(whole[0, 1]), np.arctanh(without[:, 0, 1])))
    assert_close([one.estimate, one.low, one.high], reference, 1e-8)
    assert (one.n_samples, one.n_features) == (395, (8, 4))
    two = stream.interval(("a", "b"), ("c", "a"), 0.9)
    reference = ends(whole[0, 1] - whole[0, 2], without[:, 0, 1] - without[:, 0, 2])
    assert_close([two.estimate, two.low, two.high], reference, 1e-8)


def test_streams_pickle_and_add_in_any_order_and_units(rng):
    some = list(batches(rng, [8] * 6))
    first = pickle.loads(stored := pickle.dumps(streamed(some[:2])))
    assert b"ecdm._" not in stored
    rest = streamed(dict(reversed(batch.items())) for batch in some[2:])
    assert_close(sum([ecdm.RVStream(), first, rest, ecdm.RVStream()]).matrix, expected(some))
    copy.copy(first).update(some[2])
    assert_close(first.matrix, expected(some[:2]))
    listed = streamed([v["a"] * 1e120, ecdm.gram(v["b"] * 1e-120), v["c"]] for v in some)
    assert listed.names == (0, 1, 2)
    assert_close(listed.matrix, expected(some))


def test_a_bad_batch_loses_nothing(rng):
    *some, last = batches(rng, [8] * 4)
    stream = streamed(some)
    for bad, message in [
        (last | {"c": last["c"] * np.nan}, r"blocks\['c'\].*NaN"),
        (last | {"d": last["c"]}, "has the blocks 'a', 'b', 'c'"),
        (last | {"c": last["b"]}, "'c' had 3 features, and now has 4"),
        (last | {"c": last["c"][1:]}, "samples"),
        ({}, "empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.update(bad)
    for n in (1, 3):
        with pytest.warns(ecdm.AccuracyWarning, match=f"batch of {n} samples? was left out"):
            stream.update({name: v[:n] for name, v in last.items()})
    assert_close(stream.matrix, expected(some))
    with pytest.raises(ValueError, match="a pair is two of the blocks"):
        stream.interval(("a", "z"))
    with pytest.raises(ValueError, match="at least 3 batches"):
        streamed(some[:2]).interval(("a", "b"))
    with pytest.raises(ValueError, match="no batch yet"):
        _ = ecdm.RVStream().matrix


def test_a_constant_layer_does_not_stop_the_rest(rng):
    some = list(batches(rng, [8] * 4))
    stream = streamed(batch | {"dead": np.zeros((8, 5))} for batch in some)
    with pytest.warns(ecdm.AccuracyWarning, match="no batch has variance in 'dead'"):
        matrix = stream.matrix
    assert_close(matrix[:3, :3], expected(some))
    assert np.isnan(matrix[3]).all()
    assert stream.interval(("a", "b")) == streamed(some).interval(("a", "b"))
    with pytest.raises(ValueError, match="'dead' has variance in one batch at most"):
        stream.interval(("a", "dead"))


def test_lists_of_batches_are_not_taken_in_silence(rng):
    layers = list(rng.normal(size=(6, 8, 5)))
    with pytest.warns(ecdm.ShapeWarning, match="each is taken as one sample.*RVStream"):
        ecdm.gram(layers)
    assert ecdm.gram(layers, axis=0).n_samples == 6
    with pytest.raises(ValueError, match="RVStream"):
        ecdm.gram([*layers, layers[0][:3]])


def test_an_interval_that_rests_on_a_few_rows_warns(rng):
    x = rng.normal(size=(500, 30))
    y = x + rng.normal(size=x.shape)
    assert ecdm.rv_interval(x, y).low > 0
    x[::50, 0] += 60
    with pytest.warns(ecdm.AccuracyWarning, match="12 of the 500 samples hold"):
        ecdm.rv_interval(x, y)
