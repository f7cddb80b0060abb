"""Plots of how blocks are related."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.options import integer
from .._correlation.axes import SharedAxes
from .._tables.containers import row_labels
from ._parts import axes_or_new, bars, check_result, short_names
from ._samples import scatter_samples

_DRIVERS = 12


def shared_axes(axes: SharedAxes, axis: int = 0, color: Any = None) -> Figure:
    """Plot two blocks' held-out scores on a shared axis, beside each block's top features.

    Parameters
    ----------
    axes : SharedAxes
        From `ecdm.shared_axes`.
    axis : int, optional
        Counted from 0.
    color : (n,) array_like, optional
        Each sample's group, as in `scores`. A Series's name is the legend's title.

    Returns
    -------
    Figure
        Its panels are its ``axes``, in order, whose labels can name the blocks.
    """
    from matplotlib import pyplot

    check_result(axes, SharedAxes, "shared_axes")
    _check_axis(axes, axis)
    figure = pyplot.figure(layout="constrained")
    draw_axis(figure, axes, axis, color, ("x", "y"))
    return figure


def _check_axis(axes: SharedAxes, axis: int) -> None:
    if axes.n_axes == 0:
        raise ValueError(
            f"there is no shared axis to plot (p = {axes.pvalue:.2g}); ask for n_axes=1 to see "
            "one anyway"
        )
    integer("axis", axis, 0, axes.n_axes - 1)


def draw_axis(
    figure: Figure, axes: SharedAxes, axis: int, color: Any, names: Sequence[str]
) -> None:
    """Fill a figure of a journal's full width. A `Gram` has no panel of features."""
    names = short_names(names, 24)
    drivers = zip(names, axes.drivers(_DRIVERS)[axis].values(), strict=True)
    panels = [(name, features) for name, features in drivers if features]
    figure.set_size_inches(4.2 + 2.4 * len(panels), 3.9)
    grid = figure.add_gridspec(1, 1 + len(panels), width_ratios=[2.4] + [1] * len(panels))
    every = [figure.add_subplot(cell) for cell in grid]  # type: ignore[attr-defined]
    for ax, letter in zip(every, "abc", strict=False):
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.set_title(letter, loc="left", weight="bold")

    points = np.column_stack([axes.x_scores[:, axis], axes.y_scores[:, axis]])
    scatter_samples(
        every[0],
        points,
        color,
        axes.sample_labels,
        "color",
        loc="best",
        fontsize=9,
        handletextpad=0.1,
    )
    every[0].set_xlabel(f"{names[0]}, held-out score", parse_math=False)
    every[0].set_ylabel(f"{names[1]}, held-out score", parse_math=False)
    pvalue = axes.pvalues[axis]
    if pvalue < 0.001:
        evidence = "p < 0.001"
    else:
        evidence = f"p = {pvalue:.2g}"
    evidence += ", not significant" if pvalue > axes.alpha else ""
    every[0].set_title(f"Axis {axis + 1}: r = {axes.correlations[axis]:.2f}, {evidence}", size=10)

    for ax, (name, features) in zip(every[1:], panels, strict=True):
        ordered = sorted(features, key=lambda feature: -feature[1])
        loadings = np.array([loading for _, loading in ordered])
        kinds = [(loadings > 0, "0.25", ""), (loadings < 0, "0.65", "")]
        bars(ax, short_names((label for label, _ in ordered), 24), loadings, kinds)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_xlabel(f"{name}, loading", parse_math=False)


def rv_heatmap(matrix: Any, labels: Iterable[Any] | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot a matrix of RV coefficients.

    Parameters
    ----------
    matrix : (k, k) array_like
        From `ecdm.rv_matrix`.
    labels : sequence or mapping, optional
        The blocks' names, or the mapping of blocks that `ecdm.rv_matrix` was given. By default, a
        data frame's own.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    values = np.asarray(matrix, dtype=np.float64)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.size == 0:
        raise ValueError(f"matrix must be square, as rv_matrix returns it; got {values.shape}")
    k = len(values)
    if labels is None:
        labels = row_labels(matrix).values
    names = short_names(range(k) if labels is None else labels)
    if len(names) != k:
        raise ValueError(f"labels needs {k} entries, one a block; got {len(names)}")
    ax = axes_or_new(ax)
    image = ax.imshow(values, cmap="Blues", vmin=min(values.min(), 0), vmax=1)
    ax.figure.colorbar(image, ax=ax, label="RV coefficient")
    ax.set_xticks(
        range(k), names, rotation=45, ha="right", rotation_mode="anchor", parse_math=False
    )
    ax.set_yticks(range(k), names, parse_math=False)
    if k <= 10:  # Beyond that the numbers do not fit.
        for (i, j), value in np.ndenumerate(values):
            colour = "white" if value > 0.6 else "black"
            ax.text(j, i, f"{value:.2f}", ha="center", va="center", color=colour, size="small")
    return ax
