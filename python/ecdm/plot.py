"""Plots of results. Each function draws on the Axes given, or on a new one, and returns it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError("ecdm.plot needs: pip install matplotlib") from error

from ._base.options import between, integer
from ._correlation.screen import CorrelationScreenResult
from ._input.align import check_vector_labels
from ._input.containers import row_labels
from ._pca.components import PCAResult

__all__ = ["rv_heatmap", "scores", "scree", "top_sets"]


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
    _check_result(result, PCAResult, "pca")
    ax = _axes(ax)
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
    """Plot the samples' scores on two components.

    Parameters
    ----------
    result : PCAResult
        From `ecdm.pca`.
    groups : (n,) array_like, optional
        Each sample's group. The legend lists the groups in the order in which they first appear.
    components : (int, int), optional
        Counted from 0.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    _check_result(result, PCAResult, "pca")
    if len(result.values) < 2 or len(components) != 2:
        raise ValueError("a plot of scores needs two components; run pca with n_components=2")
    pair = [integer("components", k, 0, len(result.values) - 1) for k in components]
    names = np.array(
        [""] * result.n_samples
        if groups is None
        else [str(g) for g in (groups.values if row_labels(groups).values is not None else groups)]
    )
    if len(names) != result.n_samples:
        raise ValueError(f"groups needs {result.n_samples} entries, one a sample; got {len(names)}")
    check_vector_labels("groups", groups, result.sample_labels, "result", "sample_labels")

    ax = _axes(ax)
    for k, name in enumerate(dict.fromkeys(names)):
        x, y = result.scores[names == name][:, pair].T
        ax.scatter(x, y, s=20, marker="o^sDvPX"[k % 7], alpha=0.8, label=name)
    shares = result.values / result.total_variance
    x_label, y_label = (f"component {k + 1} ({shares[k]:.1%} of variance)" for k in pair)
    ax.set(xlabel=x_label, ylabel=y_label)
    if groups is not None:
        ax.legend()
    return ax


def top_sets(
    result: CorrelationScreenResult, top: int = 20, alpha: float = 0.05, *, ax: Axes | None = None
) -> Axes:
    """Plot the sets with the smallest p-values in a screen.

    Parameters
    ----------
    result : CorrelationScreenResult
        From `ecdm.correlation_screen`.
    top : int, optional
        How many sets to show. Each has its size in brackets.
    alpha : float, optional
        Sets whose adjusted p-value is above this are grey.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    _check_result(result, CorrelationScreenResult, "correlation_screen")
    best = np.lexsort((-result.statistic, result.log_pvalue))[: integer("top", top, 1)]
    found = result.pvalue_adjusted[best] <= between("alpha", alpha, 0, 1)
    ax = _axes(ax)
    for shown, colour, sign in ((found, "C0", "≤"), (~found, "0.7", ">")):
        if shown.any():
            lengths = -result.log_pvalue[best[shown]] / math.log(10)
            ax.barh(
                np.flatnonzero(shown), lengths, color=colour, label=f"adjusted p {sign} {alpha}"
            )
    ax.set_yticks(range(len(best)), [f"{result.names[s]} ({result.sizes[s]})" for s in best])
    ax.set(xlabel=r"$-\log_{10}\,p$", ylim=(max(len(best), 1) - 0.4, -0.6))
    if len(best):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def rv_heatmap(matrix: Any, labels: Sequence[Any] | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot a matrix of RV coefficients.

    Parameters
    ----------
    matrix : (k, k) array_like
        From `ecdm.rv_matrix`.
    labels : sequence, optional
        The blocks' names.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    values = np.asarray(matrix, dtype=np.float64)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.size == 0:
        raise ValueError(f"matrix must be square, as rv_matrix returns it; got {values.shape}")
    k = len(values)
    names = [str(name) for name in (range(k) if labels is None else labels)]
    if len(names) != k:
        raise ValueError(f"labels needs {k} entries, one a block; got {len(names)}")
    ax = _axes(ax)
    image = ax.imshow(values, cmap="Blues", vmin=min(values.min(), 0), vmax=1)
    ax.figure.colorbar(image, ax=ax, label="RV coefficient")
    ax.set_xticks(range(k), names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(k), names)
    if k <= 10:  # Beyond that the numbers do not fit.
        for (i, j), value in np.ndenumerate(values):
            colour = "white" if value > 0.6 else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, size="small")
    return ax


def _check_result(result: object, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"result must come from ecdm.{source}; got {type(result).__name__}")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()
