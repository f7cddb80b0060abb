"""The least p-value that ties allow, from the samples. The core finds it from a U-centred matrix."""

import math

import numpy as np

from .._base.types import Floats, Positions

# Samples this close, relative to the largest, were equal before centring or a projection.
_TIE = 1e-11
# With more distinct samples than this, none are groups that could change places.
_MOST_GROUPS = 64


def log_least_share(features: Floats, strata: Positions) -> float:
    """Return the log of the share of orders, within strata, that leave every product as it is.

    ``features`` is p x n and centred. With no strata, all the samples are in one.
    """
    from scipy.special import gammaln

    n = features.shape[1]
    strata = strata if len(strata) else np.zeros(n, dtype=np.intp)
    # Unequal samples almost never share their projection on a direction of irrational entries.
    keys = np.sqrt(np.arange(2.0, len(features) + 2) + math.pi) @ features
    order = np.lexsort((keys, strata))
    is_new = (np.diff(keys[order]) > _TIE * np.abs(keys).max()) | (np.diff(strata[order]) != 0)
    starts = np.flatnonzero(np.append(True, is_new))
    counts, firsts = np.diff(starts, append=n), order[starts]
    log_share = gammaln(counts + 1).sum() - gammaln(np.bincount(strata) + 1).sum()
    if strata.any():
        return float(log_share + _log_arm_swaps(features, firsts, counts, strata[firsts]))
    return float(log_share + _log_group_swaps(features, firsts, counts))


def _log_group_swaps(features: Floats, firsts: Positions, counts: Positions) -> float:
    """Count the ways in which groups of one size can change places."""
    if len(counts) > _MOST_GROUPS or counts.max() == 1:
        return 0.0
    products, total = features[:, firsts].T @ features[:, firsts], 0.0
    tolerance = 100 * _TIE * products.max()
    for c in np.flatnonzero(counts > 1):
        alike = 1
        for d in np.flatnonzero(counts[:c] == counts[c]):
            swap = np.arange(len(counts))
            swap[[c, d]] = d, c
            alike += np.abs(products[np.ix_(swap, swap)] - products).max() <= tolerance
        total += math.log(alike)
    return total


def _log_arm_swaps(
    features: Floats, firsts: Positions, counts: Positions, strata: Positions
) -> float:
    """Count the swap of both arms at once, in the strata that have two arms of one size."""
    has_two = np.bincount(strata)[strata] == 2
    arms = np.flatnonzero(has_two).reshape(-1, 2)
    arms = arms[counts[arms[:, 0]] == counts[arms[:, 1]]]
    if len(arms) == 0:
        return 0.0
    swap = np.arange(len(counts))
    swap[arms] = arms[:, ::-1]
    samples = features[:, firsts]
    # The two Gram matrices differ by twice the gap between these sums of squares.
    own, across = (np.square(samples @ other.T).sum() for other in (samples, samples[:, swap]))
    return math.log(2) if own - across <= _TIE * own else 0.0
