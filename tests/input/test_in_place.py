"""Large data is not copied: rows are grouped on the Gram matrix, and frames are read in place."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ecdm
import ecdm.sklearn
from ecdm import _core
from ecdm._distributions.trim import is_kept
from support import assert_close

N, P = 24, 6000
SUBJECTS = np.arange(N) // 2
GROUPS = np.array([0, 1, 2, 1, 0, 2, 2, 1, 0, 0, 1, 2]).repeat(2)
TRAIT = np.cos(SUBJECTS**2.0)
CALLS = {
    "groups": lambda y, **o: ecdm.group_test(GROUPS, y, **o).statistic,
    "two groups": lambda y, **o: ecdm.group_test(GROUPS > 0, y, **o).statistic,
    "groups of subjects": lambda y, **o: ecdm.group_test(GROUPS, y, subjects=SUBJECTS, **o).pvalue,
    "means": lambda y, **o: ecdm.correlation_test(TRAIT, y, subjects=SUBJECTS, **o).statistic,
    "pairs": lambda y, **o: ecdm.mean_test(y[::2], y[1::2], paired=True, **o).statistic,
    "contributions": lambda y, **o: (
        ecdm.feature_contributions(TRAIT, y, subjects=SUBJECTS, **o).contribution
    ),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("options", [{}, {"missing": "mean", "scale": True}], ids=str)
@pytest.mark.parametrize("order", "CF")
def test_the_gram_matrix_gives_what_copied_rows_give(rng, monkeypatch, call, options, order):
    y = np.asarray(rng.exponential(size=(N, P)) + 0.05 * GROUPS[:, None] + 1e6, order=order)
    if options:
        y[rng.random(y.shape) < 0.02] = np.nan
    found = call(y, **options)
    assert np.array_equal(found, call(y, n_threads=1, **options))
    monkeypatch.setattr("ecdm._passes.combinations._LEAST_CELLS", np.inf)
    assert_close(found, call(y, **options), 1e-8)


def test_rows_far_apart_cost_no_digits(rng):
    y = np.round(rng.normal(size=(N, P)) * 1024) / 1024
    far = y + 2.0**30 * rng.integers(9, size=(N // 2, P)).repeat(2, axis=0)
    assert_close(CALLS["pairs"](far), CALLS["pairs"](y))
    far = y + 2.0**30 * rng.integers(9, size=P) * (GROUPS > 0)[:, None]
    expected = ecdm.mean_test(far[GROUPS == 0], far[GROUPS > 0]).statistic
    assert_close(CALLS["two groups"](far), expected)


@pytest.mark.filterwarnings("ignore::ecdm.LabelWarning")
def test_samples_that_are_left_out_may_hold_anything(rng):
    y = pd.DataFrame(rng.normal(size=(N, P))).rename(index="s{}".format)
    trait = pd.Series(TRAIT, y.index)[2:]
    expected = ecdm.correlation_test(trait, y[2:]), ecdm.feature_contributions(trait, y[2:])
    for stray in (np.nan, 1e12):
        y.iloc[0, 5] = stray
        assert_close(ecdm.correlation_test(trait, y, align="labels").pvalue, expected[0].pvalue)
        assert_close(
            ecdm.feature_contributions(trait, y, align="labels").contribution,
            expected[1].contribution,
        )
    y.iloc[7, 9] = np.nan
    with pytest.raises(ValueError, match="s7"):
        ecdm.correlation_test(trait, y, align="labels")


@pytest.mark.parametrize(
    "call",
    [ecdm.gram, CALLS["groups"], CALLS["means"], CALLS["contributions"]],
    ids=["gram", "groups", "means", "contributions"],
)
def test_a_frame_is_not_copied(rng, call):
    y = pd.DataFrame(rng.normal(size=(N, 10 * P)))
    call(y)  # Modules are imported on first use.
    tracemalloc.start()
    call(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.size * 8 / 3


@pytest.mark.parametrize("options", [{}, {"missing": "mean", "scale": True}], ids=str)
def test_sparse_columns_stay_sparse(rng, options):
    y = rng.poisson(3, (N, 400)) * (rng.random((N, 400)) < np.linspace(0.05, 0.6, 400)) * 1.0
    y[rng.random(y.shape) < 0.01 * len(options)] = np.nan
    sets, given = {"a": range(99), "b": range(50, 400, 3)}, {"covariates": GROUPS} | options

    def results(data):
        screen = ecdm.correlation_screen(TRAIT, data, sets, adaptive=True, **given)
        found = ecdm.feature_contributions(TRAIT, data, **given)
        pairs = ecdm.mean_test(data[:12], data[12:], paired=True, **options)
        return (
            screen.pvalue,
            screen.direction,
            found.contribution,
            found.covariance,
            pairs.r_squared,
        )

    for found, expected in zip(results(sparse.csr_matrix(y)), results(y), strict=True):
        assert_close(found, expected, 1e-8)


def test_estimators_check_a_frame_as_they_do_an_array(rng):
    y = pd.DataFrame(rng.normal(size=(N, 50))).rename(columns="g{}".format)
    fitted = ecdm.sklearn.DBDA().fit(y, GROUPS)
    assert list(fitted.feature_names_in_) == list(y.columns)
    plain = ecdm.sklearn.DBDA().fit(y.to_numpy(), GROUPS)
    assert_close(fitted.decision_function(y), plain.decision_function(y.to_numpy()))
    with pytest.raises(ValueError, match="only the fitted data has 'g0'"):
        fitted.predict(y.iloc[:, 1:])
    with pytest.raises(ValueError, match="NaN"):
        fitted.predict(y * np.nan)
    with pytest.raises(ValueError, match="inconsistent numbers"):
        fitted.fit(y, GROUPS[1:])


@pytest.mark.parametrize("target", [-1, 0, 3, 9, 10, 22, 23, 500, 1e9])
def test_trimming_takes_the_earlier_of_equal_entries(rng, target):
    values, expected, total = rng.integers(-3, 4, size=200).astype(float), [], 0
    for k in sorted(np.flatnonzero(values), key=lambda k: -abs(values[k])):
        if total < target:
            expected.append(k)
            total += values[k] ** 2
    assert list(np.flatnonzero(is_kept(values, target))) == sorted(expected)


@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_half_precision_reaches_the_kernel_as_it_is(rng, monkeypatch, library, dtype):
    exact = rng.integers(-99, 99, (N, 4, P // 4)) / 8
    if library == "torch":
        torch = pytest.importorskip("torch")
        x = torch.tensor(exact, dtype=getattr(torch, dtype), requires_grad=True)
        address = x.data_ptr()
    else:
        x = exact.astype(dtype if dtype == "float16" else pytest.importorskip("ml_dtypes").bfloat16)
        address = x.ctypes.data
    expected, seen, add_gram = ecdm.gram(exact).matrix, [], _core.add_gram

    def spy(groups, *rest):
        seen.extend(group.ctypes.data for group in groups)
        add_gram(groups, *rest)

    monkeypatch.setattr(_core, "add_gram", spy)
    assert_close(ecdm.gram(x).matrix, expected)
    assert seen == [address]
    x, exact = x.reshape(N, P), exact.reshape(N, P)
    for call in CALLS.values():
        assert_close(call(x), call(exact))
    sets = {"a": [5, 1, 9], "b": range(99)}
    assert_close(*(ecdm.correlation_screen(TRAIT, y, sets).pvalue for y in (x, exact)))
    stored = pickle.loads(pickle.dumps(ecdm.covariance_square(x)))
    assert_close(stored.diagonal(), ecdm.covariance_square(exact).diagonal())


def streamed(x, y):
    stream = ecdm.RVStream()
    stream.update([x, y])
    return stream.matrix


SHARING = {
    "correlation_test": ecdm.correlation_test,
    "with options": lambda x, y: ecdm.correlation_test(x, y, covariates=TRAIT, scale=True),
    "adaptive": lambda x, y: ecdm.correlation_test(x, y, adaptive=True, rng=0),
    "rv_coefficient": ecdm.rv_coefficient,
    "rv_matrix": lambda x, y: ecdm.rv_matrix([x, y, x + y]),
    "stream": streamed,
    "product_of_traces": ecdm.product_of_traces,
    "mean_test": ecdm.mean_test,
    "pairs": lambda x, y: ecdm.mean_test(x, y, paired=True),
}


@pytest.mark.parametrize("call", SHARING.values(), ids=SHARING)
def test_dask_arrays_that_share_their_tasks_run_them_once(rng, call):
    da, runs, z = pytest.importorskip("dask.array"), [], rng.normal(size=(N, 600))

    def load(block):
        runs.append(block.shape)
        return block

    lazy = da.from_array(z, (N, 200)).map_blocks(load, meta=np.empty((0, 0)))
    found, expected = call(2 * lazy, da.tanh(lazy)), call(2 * z, np.tanh(z))
    assert runs.count((N, 200)) == 3
    assert_close(*(np.asarray(getattr(r, "statistic", r)) for r in (found, expected)))


@pytest.mark.parametrize("by_dask", [False, True])
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("scale", [False, True])
def test_a_screen_reads_a_file_twice(rng, tmp_path, monkeypatch, by_dask, adaptive, scale):
    h5py, da = pytest.importorskip("h5py"), pytest.importorskip("dask.array")
    trait, x = rng.normal(size=23), rng.normal(size=(23, 3000))
    sets = {k: rng.choice(3000, 30 + 5 * k, replace=False) for k in range(20)}
    x[:, sets[3]] += trait[:, None]
    read, sizes = h5py.Dataset.__getitem__, []

    def counted(*arguments):
        values = read(*arguments)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counted)
    options = {"adaptive": adaptive, "scale": scale, "n_resamples": 199}
    with h5py.File(tmp_path / "x.h5", "w") as file:
        y = file.create_dataset("x", data=x, chunks=(23, 500))
        if by_dask:
            y = da.from_array(y, chunks=y.chunks)
        found = ecdm.correlation_screen(trait, y, sets, **options)
    assert x.size < sum(sizes) < 2.1 * x.size
    assert found.pvalue == pytest.approx(ecdm.correlation_screen(trait, x, sets, **options).pvalue)
