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


def products(batch):
    n = len(batch["a"])
    us = [definitions.u_centred_given(v.reshape(n, -1), np.ones((n, 1)))[0] for v in batch.values()]
    return np.array([[(u * v).sum() for u in us] for v in us])


def cosines(totals):
    return totals / np.sqrt(np.outer(totals.diagonal(), totals.diagonal()))


def expected(some):
    return cosines(sum(map(products, some)))


def assert_jackknife(stream, whole, without):
    count, t = len(without), stats.t.ppf(0.95, len(without) - 1)
    one = stream.interval(("a", "b"), confidence_level=0.9)
    error = np.sqrt((count - 1) * np.arctanh(without[:, 0, 1]).var())
    ends = np.arctanh(whole[0, 1]) + error * np.array([0, -t, t + t * t / count**0.5])
    assert_close([one.estimate, one.low, one.high], np.tanh(ends), 1e-8)
    two = stream.interval(("a", "b"), ("c", "a"), 0.9)
    error = np.sqrt((count - 1) * (without[:, 0, 1] - without[:, 0, 2]).var())
    ends = whole[0, 1] - whole[0, 2] + error * (t + t * t / count**0.5 / 4) * np.array([0, -1, 1])
    assert_close([two.estimate, two.low, two.high], ends, 1e-8)


def test_the_matrix_and_its_intervals(rng, monkeypatch):
    monkeypatch.setattr("ecdm._correlation.stream._CLUSTERED", 0)  # These batches differ in scale.
    some = list(batches(rng, [5, 9, 30, 12, 16]))
    stream, total = streamed(some[:2]) + streamed(some[2:]), sum(map(products, some))
    assert stream.names == ("a", "b", "c")
    assert_close(stream.matrix, cosines(total))
    without = [
        cosines(
            total - products(batch) + products({k: np.delete(v, i, 0) for k, v in batch.items()})
        )
        for batch in some
        for i in range(len(batch["a"]))
    ]
    assert_jackknife(pickle.loads(pickle.dumps(stream)), cosines(total), np.array(without))
    one = stream.interval(("a", "b"))
    assert (one.n_samples, one.n_features) == (72, (8, 4))


@pytest.mark.parametrize("n", [25, 300])
def test_one_batch_gives_the_results_of_the_whole_data(rng, n):
    (batch,) = batches(rng, [n])
    stream, whole = streamed([batch]), ecdm.rv_interval(batch["a"], batch["b"])
    found = stream.interval(("a", "b"))
    assert_close(stream.matrix, ecdm.rv_matrix(batch))
    assert_close([found.low, found.high], [whole.low, whole.high])


def test_a_long_stream_keeps_only_its_batches_and_leaves_those_out(rng, monkeypatch):
    monkeypatch.setattr("ecdm._correlation.stream._MANY_CELLS", 1000)
    some = list(batches(rng, [6, 20] * 16))
    assert len(pickle.dumps(streamed(some[1:]))) > 3 * len(pickle.dumps(streamed(some)))
    each = np.array(list(map(products, some)))
    without = np.array([cosines(each.sum(axis=0) - own) for own in each])
    for stream in (streamed(some), streamed(some[9:]) + streamed(some[:9])):
        assert_jackknife(stream, expected(some), without)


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
    with pytest.raises(ValueError, match="no batch yet"):
        ecdm.RVStream().interval(("a", "b"))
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
    with pytest.raises(ValueError, match="'dead' has variance in one sample at most"):
        stream.interval(("a", "dead"))


def test_lists_of_batches_are_not_taken_in_silence(rng):
    layers = list(rng.normal(size=(6, 8, 5)))
    with pytest.raises(ValueError, match=r"may not be its samples.*RVStream"):
        ecdm.gram(layers)
    assert ecdm.gram(layers, axis=0).n_samples == 6
    with pytest.raises(ValueError, match="RVStream"):
        ecdm.gram([*layers, layers[0][:3]])


def test_batches_that_differ_are_the_units(rng):
    def batch(noise):
        a = rng.normal(size=(60, 5))
        return {"a": a, "b": a + noise * rng.normal(size=a.shape), "c": -a + noise * a**2}

    some = [batch(noise) for noise in (0.1, 2.5, 0.3, 0.2, 3, 1, 0.1, 2)]
    each = np.array(list(map(products, some)))
    without = np.array([cosines(each.sum(axis=0) - own) for own in each])
    error = np.sqrt(7 * np.arctanh(without[:, 0, 1]).var())
    low = np.tanh(np.arctanh(expected(some)[0, 1]) - stats.t.ppf(0.975, 7) * error)
    assert_close(streamed(some).interval(("a", "b")).low, low, 1e-8)
