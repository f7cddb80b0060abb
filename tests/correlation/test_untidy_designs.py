"""Designs in which something is redundant, fitted exactly, or on a far larger scale."""

import itertools

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import linalg

import ecdm
from ecdm._base.options import ReadOptions
from ecdm._design.choose import choose_design
from ecdm._input.validate import as_blocks
from support import assert_close, python


def test_pairs_that_their_batches_fit_exactly_against_the_other_pairs(rng):
    subject, time = np.divmod(np.arange(24), 2)
    y, batch = rng.normal(size=(24, 90)) + 0.4 * time[:, None], np.array(list("102030" + "0" * 18))
    order = rng.permutation(24)
    found = ecdm.correlation_test(
        time[order], y[order], subjects=subject[order], covariates=batch[order]
    )
    expected = ecdm.correlation_test(time[6:], y[6:], subjects=subject[6:])
    for name in ("estimate", "standard_error", "pvalue", "least_pvalue"):
        assert_close(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("is_within", [True, False])
def test_the_dimension_against_the_rank_of_the_constraints(monkeypatch, seed, is_within):
    monkeypatch.setattr("ecdm._design.adjusted._ALWAYS_INVERTED", 0)
    monkeypatch.setattr("ecdm._design.adjusted._STEPS", 0)
    rng = np.random.default_rng(seed)
    subject = rng.permutation(np.repeat(np.arange(8), [2, 2, 3, 5, 1, 2, 4, 3]))
    n = len(subject)
    # Each covariate is zero outside one, two or all of the subjects, or samples.
    units = subject if is_within else np.arange(n)
    z = np.column_stack(
        [
            rng.normal(size=n) * np.isin(units, rng.choice(8, size, replace=False))
            for size in (1, 1, 2, 8)
        ]
    )
    given = {"covariates": z, "subjects": subject if is_within else None}
    inputs = as_blocks(
        {"x": rng.normal(size=n), "y": rng.normal(size=(n, 3))}, ReadOptions(), **given
    )
    left = linalg.null_space(
        np.column_stack([z, np.eye(8)[subject] if is_within else np.ones(n)]).T
    )
    own = [(i, j) for i, j in itertools.product(range(n), repeat=2) if units[i] == units[j]]
    constraints = [np.outer(left[i], left[j]) + np.outer(left[j], left[i]) for i, j in own]
    d, rank = left.shape[1], np.linalg.matrix_rank(np.reshape(constraints, (len(own), -1)), 1e-7)
    design = choose_design(inputs, ReadOptions(), "within" if is_within else "auto").design
    assert design.dimension == d * (d + 1) // 2 - rank


@pytest.mark.filterwarnings("ignore:the design leaves only")
@pytest.mark.parametrize("place", [0, 30, 60])
@pytest.mark.parametrize("hold", [np.asarray, ecdm.gram])
def test_a_huge_column_that_belongs_to_the_subject_does_not_choose_the_comparison(rng, place, hold):
    subject = rng.permutation(np.repeat(np.arange(9), [2, 3, 4] * 3))
    dose, y = rng.normal(size=27), rng.normal(size=(27, 60))
    with_huge = np.insert(y, place, 1e6 * rng.normal(size=9)[subject], axis=1)
    found = ecdm.correlation_test(dose, hold(with_huge), subjects=subject)
    assert found.design.startswith("within")
    assert_close(found.statistic, ecdm.correlation_test(dose, y, subjects=subject).statistic, 1e-3)


def test_pairs_whose_subjects_dwarf_the_noise(rng):
    subject, time = np.divmod(rng.permutation(24), 2)
    y = rng.normal(size=(24, 40)) + time[:, None] / 2
    found = ecdm.group_test(time, y + 1e7 * rng.normal(size=(12, 40))[subject], subjects=subject)
    assert_close(found.statistic, ecdm.group_test(time, y, subjects=subject).statistic, 1e-6)


@pytest.mark.parametrize("size", [1, 1e7])
def test_between_subjects_against_averaged_rows(rng, size):
    """It is large enough for the rows to be averaged on the features' forms."""
    subject, visit = np.divmod(rng.permutation(42), 3)
    arm, y = np.arange(14) < 6, rng.normal(size=(42, 4000))
    y[:, :400] = 0
    means = pd.DataFrame(y).groupby(subject).mean().to_numpy()
    y += size * np.outer(visit - 1, rng.normal(size=4000))
    sets = {"a": range(380, 460), "b": range(900, 930)}
    found = ecdm.correlation_screen(arm[subject], y, sets, subjects=subject)
    assert_close(
        found.enrichment, ecdm.correlation_screen(arm, means, sets, estimator="u").enrichment, 1e-6
    )
    found = ecdm.feature_contributions(arm[subject], y, subjects=subject)
    assert_close(found.contribution, ecdm.feature_contributions(arm, means, "u").contribution, 1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"scale": True}, {"missing": "mean", "scale": True}, {"missing": "drop"}]
)
@pytest.mark.parametrize("hold", [np.asarray, np.ndarray.tolist, pd.Series])
@pytest.mark.parametrize("has_subjects", [False, True])
def test_a_rounded_copy_of_a_covariate_is_confounded(rng, options, hold, has_subjects):
    subject = rng.permutation(np.arange(36) % 14)
    age, y = rng.normal(60, 9, 14)[subject], rng.normal(size=(36, 50))
    given = {"covariates": age, "subjects": subject if has_subjects else None} | options
    with pytest.raises(ecdm.DegenerateDataError, match="confounded with the covariates"):
        ecdm.correlation_test(hold(age.astype(np.float32)), y, **given)
    y[:, 0] = age
    screen = ecdm.correlation_screen(
        y[:, 1], y.astype(np.float32), {"age": [0], "rest": [2, 3]}, **given
    )
    assert screen.skipped == {"age": "no variance"}


@pytest.mark.parametrize("copy", [np.float32, np.float16, lambda age: age.round(1)])
def test_a_covariate_that_is_a_rounded_copy_of_the_trait(rng, copy):
    age, y = rng.normal(50, 9, 31), rng.normal(size=(31, 40))
    with pytest.raises(ValueError, match="differ only by rounding"):
        ecdm.correlation_test(age, y, covariates=copy(age))
    with pytest.raises(ValueError, match="differ only by rounding"):
        ecdm.correlation_screen(age, y, {"a": range(9)}, covariates=copy(age))
    with pytest.raises(ValueError, match="differ only by rounding"):
        ecdm.shared_axes(age, y, covariates=copy(age))
    ecdm.correlation_test(np.c_[1e4 * age, rng.normal(size=31)], y, covariates=copy(age))
    ecdm.correlation_test(age, y, covariates=age + rng.normal(size=31))


@pytest.mark.parametrize(
    "hold",
    [
        lambda codes: list(pa.array(codes)),
        lambda codes: list(da.from_array(codes)),
        lambda codes: [str(code) if k % 2 else code for k, code in enumerate(codes.tolist())],
        lambda codes: pd.MultiIndex.from_arrays([codes]),
    ],
    ids=["arrow scalars", "dask scalars", "numbers and text", "MultiIndex"],
)
def test_labels_are_compared_by_value(rng, hold):
    subject = rng.permutation(np.repeat(np.arange(14), [2, 4] * 7))
    x, y = rng.normal(size=14)[subject], rng.normal(size=(42, 30))
    found = ecdm.correlation_test(x, y, subjects=hold(subject))
    assert found.n_samples == 14
    assert_close(found.pvalue, ecdm.correlation_test(x, y, subjects=subject).pvalue)


def test_an_adjusted_pvalue_is_never_below_its_own(rng):
    """The set's own flips leave out subjects with one sample, and those for the maxima do not."""
    subject = rng.permutation(np.repeat(np.arange(24), [2, 1, 3] * 8))
    options = {"subjects": subject, "method": "permutation", "correction": "max", "n_resamples": 99}
    for seed in range(12):
        found = ecdm.correlation_screen(
            rng.normal(size=48),
            rng.normal(size=(48, 9)),
            {"a": range(9)},
            rng=seed,
            compare="within",
            **options,
        )
        assert found.pvalue_adjusted >= found.pvalue


def test_a_set_with_cancellation_does_not_spoil_the_maxima(rng):
    batch, (x, *y) = rng.permutation(np.arange(30) % 3), rng.normal(size=(13, 30))
    y, sets = np.transpose(y), {"a": range(6), "b": range(6, 12)}
    options = {
        "method": "permutation",
        "correction": "max",
        "covariates": batch.astype(str),
        "rng": 0,
    }
    expected = ecdm.correlation_screen(x, y, sets, **options)
    y[:, 0] += 3e7 * batch
    assert_close(
        ecdm.correlation_screen(x, y, sets, **options).pvalue_adjusted, expected.pvalue_adjusted
    )


@pytest.mark.parametrize("kind", ["numpy", "torch"])
@pytest.mark.parametrize("role", ["subjects", "groups", "covariates"])
def test_labels_as_a_list_of_scalar_arrays(rng, kind, role):
    scalar = np.array if kind == "numpy" else pytest.importorskip("torch").tensor
    subject, y = rng.permutation(np.arange(40) % 12), rng.normal(size=(40, 30))
    given = {"groups": (subject < 5) * 1, "subjects": subject, "covariates": subject**2 / 7}
    found = ecdm.group_test(y=y, **given | {role: [scalar(label) for label in given[role]]})
    assert found == ecdm.group_test(y=y, **given)


def dated(rng, form, start="2024-03-01", span=300):
    days = rng.permutation(span)[:24]
    dates = (pd.Timestamp(start) + pd.to_timedelta(days, "D")).strftime(form)
    return list(dates), days


@pytest.mark.parametrize(
    ("form", "start", "span"),
    [
        ("%y-%m-%d", "2024-03-01", 28),
        ("%d/%m/%y", "2024-03-01", 28),
        ("%y.%m.%d", "2023-11-01", 200),
        ("%y-%b-%d", "2024-03-01", 28),
        ("%m/%d/%y", "1962-01-01", 6000),
    ],
)
def test_dates_with_years_of_two_digits_against_their_days(rng, form, start, span):
    (dates, days), (x, y) = dated(rng, form, start, span), rng.normal(size=(2, 24, 30))
    if form != "%m/%d/%y":  # Years past 31 and days past 12 leave only one reading.
        with pytest.raises(ValueError, match="may have the day or the month first"):
            ecdm.correlation_test(x, y, covariates=dates)
        return
    found, expected = (ecdm.correlation_test(x, y, covariates=z) for z in (dates, days))
    assert_close(found.statistic, expected.statistic)


def test_dates_that_span_as_long_either_way_are_refused(rng):
    dates = [f"{k + 1:02}-{k % 12 + 1:02}-{24 - k:02}" for k in range(24)]
    with pytest.raises(ValueError, match="or the year; write them as"):
        ecdm.correlation_test(*rng.normal(size=(2, 24, 30)), covariates=dates)


ORDERED = {
    "pandas": lambda words: pd.Categorical(words, ["pre", "unused", "post"], ordered=True),
    "polars": lambda words: pl.Series(words, dtype=pl.Enum(["pre", "post"])),
    "arrow": lambda words: pa.array(pd.Categorical(words, ["pre", "post"], ordered=True)),
}


@pytest.mark.parametrize("hold", ORDERED.values(), ids=ORDERED)
def test_an_ordered_trait_keeps_its_order(rng, hold):
    is_post = rng.permutation(np.arange(30) < 11)
    trait, y = (
        hold(np.where(is_post, "post", "pre").tolist()),
        rng.normal(size=(30, 20)) + 3 * is_post[:, None],
    )
    found = ecdm.feature_contributions(trait, y, "u")
    assert (found.trait, found.covariance.min() > 0) == ("post", True)
    assert ecdm.group_test(trait, y).n_samples == (19, 11)


def test_one_call_does_not_wait_for_another_s_cached_attribute():
    code = """
        import threading
        from ecdm import _group_test
        products, inside, done = _group_test.products, threading.Event(), threading.Event()
        def held(*arguments):
            if threading.current_thread() is not threading.main_thread():
                inside.set()
                assert done.wait(20)
            return products(*arguments)
        _group_test.products = held
        y = np.random.default_rng(0).normal(size=(30, 50))
        def call():
            print(ecdm.group_test(np.arange(30) % 2, y, covariates=y[:, 0]).method, flush=True)
        threading.Thread(target=call).start()
        inside.wait()
        call()
        done.set()
    """
    assert python(code).split() == ["auto", "auto"]


def test_a_bad_cell_in_no_set_leaves_the_other_features_their_scores(rng):
    x, y = rng.normal(size=20), rng.normal(size=(20, 40))
    y[:, 10:20] += x[:, None]
    sets, holed = {"a": range(10, 20), "b": range(25, 35)}, y.copy()
    holed[3, [0, 4, 22]], y[:, [0, 4, 22]] = np.nan, 1
    found, expected = (ecdm.correlation_screen(x, one, sets, estimator="u") for one in (holed, y))
    np.testing.assert_allclose(found.direction, expected.direction)
