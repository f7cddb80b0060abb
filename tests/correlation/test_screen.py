import numpy as np
import pandas as pd
import pytest

import ecdm
from ecdm import _core
from ecdm._passes import batches
from support import assert_close

SETS = {"b10": [3, 9, 4], "b2": range(20), "a": np.array([7]), 5: {1, 2, 19}}


@pytest.fixture
def blocks(rng):
    y = rng.exponential(size=(25, 20))
    return y[:, 3:5] + rng.normal(size=(25, 2)), y


def labelled(y):
    return pd.DataFrame(y, columns=[f"G{k}" for k in range(y.shape[1])])


def assert_rows_equal_single_tests(x, y, sets, **options):
    screen = ecdm.correlation_screen(x, y, sets, **options)
    assert screen.names == tuple(sets)
    for row, members in enumerate(sets.values()):
        single = ecdm.correlation_test(x, y[:, list(members)], **options)
        assert screen.sizes[row] == len(members)
        for field in ("statistic", "pvalue", "log_pvalue", "pvalue_normal", "rv"):
            assert getattr(screen, field)[row] == pytest.approx(getattr(single, field), rel=1e-9)


@pytest.mark.parametrize("estimator", ["ecdm", "u"])
@pytest.mark.parametrize("method", ["moments", "normal", "permutation"])
@pytest.mark.parametrize("batch_columns", [4, 1000])
def test_a_row_equals_the_single_test(blocks, monkeypatch, method, estimator, batch_columns):
    monkeypatch.setattr(batches, "_BATCH_CELLS", 25 * batch_columns)
    assert_rows_equal_single_tests(*blocks, SETS, method=method, estimator=estimator, rng=3)


def test_overlapping_sets_share_a_copy_that_stays_within_its_limit(blocks, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_CELLS", 25 * 6)
    copies, screen = [], _core.correlate

    def counted(x, y, *rest):
        copies.extend([y[0].shape[1]] if len(y) == 3 else [])
        return screen(x, y, *rest)

    monkeypatch.setattr(_core, "correlate", counted)
    assert_rows_equal_single_tests(*blocks, {k: range(k, k + 4) for k in range(7)})
    assert copies == [6, 6, 4]


@pytest.mark.parametrize("used", [3, 15])
def test_only_the_cells_of_the_sets_must_be_finite(blocks, used):
    x, y = blocks
    y[4, 19] = np.nan
    assert_rows_equal_single_tests(x, y, {"s": range(used)})
    y[6, 2] = np.nan
    with pytest.raises(ValueError, match=r"has 1 NaN.* row 6, column 2"):
        ecdm.correlation_screen(x, y, {"s": range(used)})


def test_a_row_equals_the_single_test_on_tall_data(rng):
    x, y = rng.normal(size=(2, 2060, 20))
    assert_rows_equal_single_tests(x, y, SETS, axis=0)


@pytest.mark.parametrize("correction", ["bh", "by", "holm"])
def test_corrections_equal_their_definitions(blocks, correction):
    screen = ecdm.correlation_screen(*blocks, {k: [k] for k in range(20)}, correction)
    p, m = screen.pvalue, 20
    rank = p.argsort().argsort() + 1
    if correction == "holm":
        expected = [((m + 1 - rank) * p)[rank <= r].max() for r in rank]
    else:
        factor = (1 / rank).sum() if correction == "by" else 1
        expected = [(factor * m * p / rank)[rank >= r].min() for r in rank]
    np.testing.assert_allclose(screen.pvalue_adjusted, np.minimum(expected, 1))


def test_bad_sets_do_not_harm_the_others(blocks):
    x, y = blocks
    y[:, 10], y[:, 11] = 1 / 3, np.arange(25) == 4
    good = {"b10": ["G3", "G4"], "b2": "G0", "a": ["G5", "G6", "G10"]}
    messy = {
        "empty": [],
        "b10": ["G4", "G3", "G4", "nope", "", None, np.nan],
        "constant": ["G10"],
        "b2": [0, -1, 20],
        "one count": ["G11"],
        "unknown": ["what"],
        "a": np.isin(range(20), [5, 6, 10]),
        "large": range(9),
    }
    with pytest.warns(UserWarning, match="7 of the sets' members.*'nope'") as caught:
        screen = ecdm.correlation_screen(x, labelled(y), messy, max_size=5)
    assert len(caught) == 1
    assert screen.names == ("b10", "b2", "a")
    assert screen.sizes.tolist() == [2, 1, 3]
    assert screen.skipped == {
        "empty": "no known column",
        "constant": "no variance",
        "one count": "no variance",
        "unknown": "no known column",
        "large": "size 9 is above max_size",
    }
    clean = ecdm.correlation_screen(x, labelled(y), good)
    assert_close(screen.pvalue_adjusted, clean.pvalue_adjusted)


def test_integer_labels_are_never_positions(blocks):
    x, y = blocks
    frame = pd.DataFrame(y, columns=[7, 7, *range(100, 118)])
    with pytest.warns(UserWarning, match="left out: 3"):
        screen = ecdm.correlation_screen(x, frame, {"s": [7, 3, 100]})
    assert_close(screen.statistic[0], ecdm.correlation_test(x, y[:, :3]).statistic)


def test_every_set_may_be_skipped(blocks):
    screen = ecdm.correlation_screen(*blocks, SETS, min_size=50)
    assert list(screen.skipped) == list(SETS)
    assert screen.to_frame().empty


def test_to_frame_and_progress(blocks, capsys):
    sets = {f"s{k}": [k % 20, k % 7] for k in range(300)}
    screen = ecdm.correlation_screen(*blocks, sets, progress=True, n_threads=1)
    assert "sets of y" in capsys.readouterr().err
    frame = screen.to_frame()
    assert list(frame.index) == list(sets)
    assert np.array_equal(frame["pvalue"], ecdm.correlation_screen(*blocks, sets).pvalue)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        ({"s": ["g1", "g2"]}, {}, "hold 'g1', 'g2'.*has 'G0'.*differ in letter case"),
        ({"s": ["TP53"]}, {}, "hold 'TP53'.*letter case is not the cause"),
        ({}, {}, "at least one set"),
        ([[1, 2]], {}, "mapping"),
        ({"s": [["G1"]]}, {}, "flat list"),
        ({"s": [True, False]}, {}, "mask"),
        (SETS, {"correction": "fdr"}, "'bh', 'by', 'holm'"),
        (SETS, {"min_size": 5, "max_size": 2}, "max_size"),
    ],
)
def test_refusals(blocks, sets, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ecdm.correlation_screen(blocks[0], labelled(blocks[1]), sets, **options)


def test_a_set_out_of_range_is_an_error_and_not_skipped(blocks):
    x, y = blocks
    y[:, 7] *= 1e-200
    with pytest.raises(ValueError, match="y in set 'a' vary too little"):
        ecdm.correlation_screen(x, y, SETS)
