"""The check of the rows' order, in small studies that are listed group by group."""

import warnings

import numpy as np
import pytest

import ecdm

CALLS = {
    "one block": lambda x, y: ecdm.pca(y, 1, "cdm"),
    "two blocks": lambda x, y: ecdm.correlation_test(x, y, estimator="ecdm"),
    "screen": lambda x, y: ecdm.correlation_screen(
        x, y, {k: slice(k, None, 9) for k in range(9)}, estimator="ecdm"
    ),
}


def share_warned(call, draw, runs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "copies of a sample")
        warnings.filterwarnings("ignore", ".*smallest possible p-value")
        for _ in range(runs):
            call(*draw())
    assert {warning.category for warning in caught} <= {ecdm.RowOrderWarning}
    return len(caught) / runs


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("sizes", [(4, 4), (5, 5), (6, 6), (7, 7), (4, 7), (6, 4)])
@pytest.mark.slow
def test_separate_groups_are_flagged(rng, call, sizes):
    group = np.repeat([0.0, 1], sizes)[:, None]

    def draw():
        return group, rng.normal(size=(len(group), 300)) + 2 * group * (np.arange(300) < 45)

    assert share_warned(call, draw, 100) >= 0.9


@pytest.mark.parametrize("call", list(CALLS.values())[:2])
@pytest.mark.parametrize("n", [6, 8, 11, 15])
@pytest.mark.parametrize("p", [1, 50])
@pytest.mark.slow
def test_shuffled_rows_seldom_are(rng, call, n, p):
    assert share_warned(call, lambda: rng.normal(size=(2, n, p)), 600) <= 0.04


def test_swapping_the_blocks_changes_only_the_ecdm_pvalue(rng):
    x, y = rng.exponential(size=(20, 1)), rng.exponential(size=(20, 30))
    for estimator, is_same in [("u", True), ("ecdm", False)]:
        a, b = (ecdm.correlation_test(*pair, estimator=estimator) for pair in ((x, y), (y, x)))
        assert a.statistic == pytest.approx(b.statistic)
        assert (a.pvalue == pytest.approx(b.pvalue)) is is_same


@pytest.mark.parametrize(("half", "least", "most"), [(5, 0.85, 0.035), (8, 0.95, 0.005)])
@pytest.mark.slow
def test_b_cells_listed_before_t_cells(leukemia, rng, half, least, most):
    whole = ecdm.gram(leukemia)

    def rows():
        return np.r_[rng.choice(95, half, replace=False), 95 + rng.choice(33, half, replace=False)]

    call = CALLS["one block"]
    assert share_warned(call, lambda: (None, whole.take(rows())), 300) >= least
    assert share_warned(call, lambda: (None, whole.take(rng.permutation(rows()))), 1000) <= most
