"""The least p-value that a design allows is the same by every route."""

import itertools
import math

import numpy as np
import pytest

import ecdm
from ecdm import _core
from ecdm._matrices import read
from support import assert_close

N = 257
BATCH = np.arange(N) < 128
DESIGNS = {
    "3 cases in two batches": (np.isin(np.arange(N), [0, 1, 200]), BATCH, 1 / (8128 * 129)),
    "3 cases": (np.arange(N) < 3, None, 1 / math.comb(N, 3)),
    "two arms in small batches": (
        np.isin(np.arange(N), [0, 2, 4, 6]),
        np.minimum(np.arange(N) // 2, 4).astype(str),
        2 / 2**4,
    ),
}


@pytest.mark.parametrize(("x", "covariates", "least"), DESIGNS.values(), ids=DESIGNS)
@pytest.mark.filterwarnings("ignore:.*smallest possible p-value")
def test_wide_and_tall_data_stop_at_the_least_pvalue(rng, monkeypatch, x, covariates, least):
    codes = np.unique(x, return_inverse=True)[1]
    y = rng.normal(size=(N, 5)) + 1e3 * np.eye(5)[codes]
    tall = ecdm.correlation_test(x, y, method="moments", covariates=covariates)
    screen = ecdm.correlation_screen(
        x, y, {"all": range(5)}, method="moments", covariates=covariates
    )
    monkeypatch.setattr(read, "is_tall", lambda *_, **__: False)
    wide = ecdm.correlation_test(x, y, method="moments", covariates=covariates)
    assert_close([tall.pvalue, wide.pvalue, *screen.pvalue], [least] * 3, 1e-9)


@pytest.mark.parametrize("sizes", [(2, 2, 3), (2, 2, 2), (3, 4)])
def test_groups_of_one_size_can_change_places(sizes):
    x = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    x -= x.mean(axis=0)
    orders = list(itertools.permutations(range(len(x))))
    same = sum(np.allclose(x[[*order]] @ x[[*order]].T, x @ x.T) for order in orders)
    assert_close(math.exp(_core.log_least_pvalue(x.T.copy(), None)), same / len(orders))
