"""Plots of principal components."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.options import integer
from .._pca.components import PCAResult
from ._parts import axes_or_new, check_result
from ._samples import scatter_samples


def scree(result: PCAResult, *, ax: Axes | None = None) -> Axes:
    """Plot the estimated eigenvalues beside the ordinary sample eigenvalues.

    Parameters
    ----------
    result : PCAResult
        From `ecdm.pca`.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_result(result, PCAResult, "pca")
    ax = axes_or_new(ax)
    numbers = np.arange(1, len(result.values) + 1)
    ax.plot(numbers, result.sample_values, "s--", color="0.55", markersize=4, label="ordinary PCA")
    ax.plot(numbers, result.values, "o-", label=result.estimator.upper())
    ax.set(xlabel="component", ylabel="eigenvalue", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return ax


def scores(
    result: PCAResult,
    groups: Any = None,
    components: tuple[int, int] = (0, 1),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the samples' scores on two components, and name the samples that lie far out.

    Parameters
    ----------
    result : PCAResult
        From `ecdm.pca`.
    groups : (n,) array_like, optional
        Each sample's group. The legend lists the groups in the order in which they first appear.
        Floats with more than 12 values get a colour scale instead.
    components : (int, int), optional
        Counted from 0.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_result(result, PCAResult, "pca")
    if len(result.values) < 2 or len(components) != 2:
        raise ValueError("a plot of scores needs two components; run pca with n_components=2")
    pair = [integer("components", k, 0, len(result.values) - 1) for k in components]
    ax = axes_or_new(ax)
    scatter_samples(ax, result.scores[:, pair], groups, result.sample_labels, "groups")
    shares = result.values / result.total_variance
    x_label, y_label = (f"component {k + 1} ({shares[k]:.1%} of variance, corrected)" for k in pair)
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax
