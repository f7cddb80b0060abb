"""The count of strong spikes, against its definition."""

import numpy as np
import pytest

import definitions
import ecdm


def spiked(rng, n, spikes):
    return rng.normal(size=(n, 60)) * np.r_[spikes, np.ones(60 - len(spikes))]


@pytest.mark.parametrize("n", [17, 30, 41])
@pytest.mark.parametrize("spikes", [[], [20], [30, 12]])
def test_the_count(rng, n, spikes):
    x = spiked(rng, n, spikes)
    expected = definitions.count_spikes(x)
    assert ecdm.count_spikes(x + 1e4) == ecdm.count_spikes(ecdm.gram(x)) == expected


def test_data_of_low_rank(rng):
    assert ecdm.count_spikes(spiked(rng, 40, [30, 5])[:, :2] @ rng.normal(size=(2, 99))) == 2
    assert ecdm.count_spikes(np.ones((9, 5))) == 0


def test_sorted_rows_are_shuffled(rng):
    x = rng.normal(size=(80, 600)) + (np.arange(80) < 40)[:, None]
    assert definitions.count_spikes(x) == 0  # Each half is one class.
    shuffled = np.random.default_rng(0).permutation(x)
    assert ecdm.count_spikes(x) == definitions.count_spikes(shuffled) == 1


def test_a_count_at_its_cap_is_refused(rng):
    with pytest.raises(ecdm.DegenerateDataError, match="2, the most spikes that 8 samples"):
        ecdm.count_spikes(rng.normal(size=(8, 500)))
