"""P-values adjusted for many tests. SciPy has these too, but scipy.stats takes a second to load."""

import numpy as np

from .._base.types import Floats

CORRECTIONS = ("bh", "by", "holm")


def adjust(pvalues: Floats, correction: str) -> Floats:
    """Return Benjamini and Hochberg's, Benjamini and Yekutieli's or Holm's p-values."""
    order, ranks = np.argsort(pvalues), np.arange(1, len(pvalues) + 1)
    adjusted = np.empty_like(pvalues)
    if correction == "holm":
        adjusted[order] = np.maximum.accumulate(pvalues[order] * ranks[::-1])
    else:
        factor = len(ranks) * ((1 / ranks).sum() if correction == "by" else 1)
        adjusted[order] = np.minimum.accumulate((pvalues[order] * (factor / ranks))[::-1])[::-1]
    return np.minimum(adjusted, 1)
