"""A scatter plot of samples, coloured by a column."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._base.types import Array, Floats
from .._input.align import in_order_of
from .._tables.containers import as_frame
from .._tables.labels import as_text, plain
from ._parts import legend, short, short_names

_MISSING = "(missing)"


def scatter_samples(
    ax: Axes, points: Floats, groups: Any, labels: Array | None, argument: str, **place: Any
) -> None:
    """Draw the samples, with a legend at some place, and name those that lie far out."""
    groups = in_order_of(argument, groups, "the result", labels)
    if groups is None:
        cells = [""] * len(points)
        may_be_scale = False
    else:
        cells, may_be_scale = _cells(groups, argument)
    names = np.array([_name(cell) for cell in cells])
    if len(names) != len(points):
        raise ValueError(f"{argument} needs {len(points)} entries, one a sample; got {len(names)}")
    x, y = points.T
    title = short(getattr(groups, "name", None) or "")
    entries = []
    is_scale = may_be_scale and len(set(names)) > 12
    if is_scale:
        drawn = ax.scatter(x, y, s=20, c=np.array(cells, float), plotnonfinite=True)
        drawn.set_cmap(drawn.get_cmap().with_extremes(bad="0.7"))
        ax.figure.colorbar(drawn, ax=ax).set_label(title, parse_math=False)
    if is_scale:
        levels = []
    else:
        levels = list(dict.fromkeys(names))
    for k, (name, shown) in enumerate(zip(levels, short_names(levels), strict=True)):
        style: Any = {"marker": "o^sDvPX"[k % 7], "color": "0.7" if name == _MISSING else None}
        drawn = ax.scatter(x[names == name], y[names == name], s=20, alpha=0.8, label=name, **style)
        entries.append((drawn, shown))
    ax.ticklabel_format(scilimits=(-3, 4))
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": len(entries) // 16 + 1}
    legend(
        ax,
        entries,
        title=title,
        frameon=False,
        **(place if place and len(entries) <= 6 else beside),
    )
    _label_far_samples(ax, points, names, labels)


def _cells(groups: Any, argument: str) -> tuple[list[Any], bool]:
    """Return each sample's value, or None, and whether they are measurements."""
    if isinstance(groups, str):
        raise TypeError(f"{argument} must hold a value for each sample, as a sheet's column does")
    frame = as_frame(groups)
    if frame is not None and frame.shape[1] == 1:
        groups = frame.cells(0)
    elif getattr(groups, "shape", ())[1:] == (1,):
        groups = np.ravel(groups)
    cells = [plain(cell) for cell in groups]
    is_declared = frame is not None and frame.is_categorical(0)
    return cells, not is_declared and all(isinstance(cell, float | None) for cell in cells)


def _name(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell)
    if cell is None:
        return _MISSING
    return as_text(cell)


def _label_far_samples(ax: Axes, points: Floats, groups: Any, labels: Any) -> None:
    """Name up to five samples that lie five robust standard deviations from their group."""
    centres = np.broadcast_to(np.median(points, axis=0), points.shape).copy()
    for group in np.unique(groups):
        if np.count_nonzero(groups == group) > 2:
            centres[groups == group] = np.median(points[groups == group], axis=0)
    offsets = np.abs(points - centres)
    # In a tight cluster, what is far in its own terms may not even show in the plot.
    spreads = np.maximum(1.48 * np.median(offsets, axis=0), np.ptp(points, axis=0) / 20)
    distances = np.linalg.norm(offsets / np.where(spreads > 0, spreads, 1), axis=1)
    # The end of a long tail is not far out.
    order = np.argsort(-distances)
    far = [k for k in order[:5] if distances[k] > max(5, 1.25 * distances[order[5:6]].sum())]
    for rank, k in enumerate(far):
        is_near = np.abs(points[far[:rank]] - points[k]) < np.ptp(points, axis=0) * [0.3, 0.04]
        if points[k, 0] > np.mean(ax.get_xlim()):
            side = -1
        else:
            side = 1
        style: Any = {"ha": "left" if side > 0 else "right", "va": "center", "size": 8}
        style |= {"xytext": (5 * side, -9 * is_near.all(axis=1).sum()), "parse_math": False}
        name = short(k if labels is None else labels[k])
        ax.annotate(name, points[k], textcoords="offset points", **style)
