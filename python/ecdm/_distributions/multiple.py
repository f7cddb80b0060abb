"""P-values adjusted for many tests, or combined. scipy.stats would take a second to load."""

import numpy as np

from .._base.types import Floats

CORRECTIONS = ("bh", "by", "holm", "max")
# The core takes standardised statistics this close to be equal.
_TIE = 2e-10


def adjust(pvalues: Floats, correction: str) -> Floats:
    """Return Benjamini and Hochberg's, Benjamini and Yekutieli's or Holm's p-values."""
    order = np.argsort(pvalues)
    ranks = np.arange(1, len(pvalues) + 1)
    adjusted = np.empty_like(pvalues)
    if correction == "holm":
        adjusted[order] = np.maximum.accumulate(pvalues[order] * ranks[::-1])
    else:
        factor = len(ranks) * ((1 / ranks).sum() if correction == "by" else 1)
        adjusted[order] = np.minimum.accumulate((pvalues[order] * (factor / ranks))[::-1])[::-1]
    return np.minimum(adjusted, 1)


def adjust_by_maxima(statistics: Floats, maxima: Floats) -> Floats:
    """Return the share of draws whose largest statistic reaches each (Westfall and Young 1993)."""
    drawn = np.sort(maxima[maxima > -np.inf])
    below = np.searchsorted(drawn, statistics - _TIE)
    return np.asarray((len(drawn) - below) / len(drawn))


def cauchy_combination(log_pvalues: Floats) -> Floats:
    """Return each column's log p by the Cauchy combination test (Liu and Xie 2020), skipping NaN.

    p = 1/2 - arctan(mean cot(pi min(p_k, 0.99))) / pi.
    """
    least = np.nanmin(log_pvalues, axis=0)
    with np.errstate(all="ignore"):  # Each form is used only where it holds.
        cotangents = 1 / np.tan(np.pi * np.minimum(np.exp(log_pvalues), 0.99))
        plain = np.log(np.arctan2(1, np.nanmean(cotangents, axis=0)) / np.pi)
        # Far out, cot(pi p) is 1 / (pi p), and the rule gives the harmonic mean.
        shares = np.where(log_pvalues == least, 1, np.exp(least - log_pvalues))
        return np.asarray(np.where(least < -50, least - np.log(np.nanmean(shares, axis=0)), plain))
