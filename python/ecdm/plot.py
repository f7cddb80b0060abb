"""Plots of results. Each function draws on the Axes given, or on a new one, and returns it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

try:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize, to_rgba_array
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator
except ImportError as _error:
    raise ImportError("ecdm.plot needs: pip install matplotlib") from _error

from ._base.options import between, integer
from ._base.results import printable
from ._base.types import Floats
from ._correlation.contributions import FeatureContributions
from ._correlation.screen import CorrelationScreenResult, Ranking
from ._input.align import check_vector_labels
from ._pca.components import PCAResult
from ._tables.containers import row_labels

__all__ = ["rv_heatmap", "scores", "scree", "top_features", "top_sets"]

_AREA = 130  # Of the largest dot, in square points.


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
    entries = []
    if is_scale := getattr(groups, "dtype", names.dtype).kind == "f" and len(set(names)) > 12:
        x, y = result.scores[:, pair].T
        points = ax.scatter(x, y, s=20, c=np.asarray(groups))
        bar = ax.figure.colorbar(points, ax=ax)
        bar.set_label(_short(getattr(groups, "name", None) or ""), parse_math=False)
    for k, name in enumerate(() if is_scale else dict.fromkeys(names)):
        x, y = result.scores[names == name][:, pair].T
        points = ax.scatter(x, y, s=20, marker="o^sDvPX"[k % 7], alpha=0.8, label=name)
        entries.append((points, _short(name)))
    shares = result.values / result.total_variance
    x_label, y_label = (f"component {k + 1} ({shares[k]:.1%} of variance)" for k in pair)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.ticklabel_format(scilimits=(-3, 4))
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": len(entries) // 16 + 1}
    _legend(ax, entries, frameon=False, **beside)
    _label_far_samples(ax, result.scores[:, pair], names, result.sample_labels)
    return ax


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
        side = -1 if points[k, 0] > np.mean(ax.get_xlim()) else 1
        style: Any = {"ha": "left" if side > 0 else "right", "va": "center", "size": 8}
        style |= {"xytext": (5 * side, -9 * is_near.all(axis=1).sum()), "parse_math": False}
        name = _short(k if labels is None else labels[k])
        ax.annotate(name, points[k], textcoords="offset points", **style)


def top_sets(
    result: CorrelationScreenResult,
    top: int = 20,
    alpha: float = 0.05,
    *,
    rank: Ranking = "pvalue",
    ax: Axes | None = None,
) -> Axes:
    """Plot the best sets of a screen.

    Ranked by enrichment or direction, a set is a dot that lies at its enrichment, with the RV
    coefficient as its area and the direction as its colour. Otherwise it is a bar, of -log10 p or
    of RV.

    Parameters
    ----------
    result : CorrelationScreenResult
        From `ecdm.correlation_screen`.
    top : int, optional
        How many sets to show. Each has its size in brackets.
    alpha : float, optional
        Sets whose adjusted p-value is above this are hollow, or grey.
    rank : {"pvalue", "rv", "enrichment", "direction"}, optional
        What picks the sets, as in ``result.ranking``.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    _check_result(result, CorrelationScreenResult, "correlation_screen")
    up = None if rank in ("pvalue", "rv") else "with the trait"
    return _draw_sets(result, top, alpha, rank, up, ax)


def _draw_sets(
    result: CorrelationScreenResult,
    top: int,
    alpha: float,
    rank: Ranking,
    up: str | None,
    ax: Axes | None,
) -> Axes:
    """Draw bars, or dots if ``up`` says what the direction is measured against."""
    best = result.ranking(rank)[: integer("top", top, 1)]
    found = result.pvalue_adjusted[best] <= between("alpha", alpha, 0, 1)
    names = [f"{_short(result.names[s])} ({result.sizes[s]})" for s in best]
    if up is not None and result.enrichment is not None:
        direction = None if result.direction is None else result.direction[best]
        scores = result.enrichment[best], result.rv[best], direction
        return _dots(_axes(ax), names, *scores, found, f"adjusted p > {alpha}", up)
    lengths = result.rv[best] if rank == "rv" else -result.log_pvalue[best] / math.log(10)
    kinds = [(found, "C0", f"adjusted p ≤ {alpha}"), (~found, "0.7", f"adjusted p > {alpha}")]
    ax = _bars(_axes(ax), names, lengths, kinds)
    ax.set_xlabel("RV coefficient" if rank == "rv" else r"$-\log_{10}\,p$")
    return ax


def _dots(
    ax: Axes,
    names: list[str],
    enrichment: Floats,
    rv: Floats,
    direction: Floats | None,
    is_filled: Any,
    hollow: str,
    up: str,
) -> Axes:
    rows, most = np.arange(len(names)), max(float(rv.max()), 1e-3)
    colours: Any = to_rgba_array(["C0"] * len(names))
    if direction is not None:
        limit = max(float(np.abs(direction).max()), 3)
        scale = ScalarMappable(Normalize(-limit, limit), "coolwarm")
        colours = scale.to_rgba(direction)
        ax.figure.colorbar(scale, ax=ax).set_label(f"direction, {_short(up)}", parse_math=False)
    ax.axvline(0, color="0.6", linewidth=0.8)
    ax.hlines(rows, 0, enrichment, color="0.8", linewidth=1, zorder=1)
    faces = np.where(is_filled[:, None], colours, 1.0)
    edges: Any = np.where(is_filled[:, None], [0.2, 0.2, 0.2, 1], colours * [0.8, 0.8, 0.8, 1])
    ax.scatter(enrichment, rows, _AREA * np.maximum(rv / most, 0.05), faces, edgecolors=edges)
    ax.set_yticks(rows, names, parse_math=False)
    ax.set(xlabel="enrichment, against the other features", ylim=(len(names) - 0.4, -0.6))

    def key(share: float, face: str) -> Line2D:
        size = math.sqrt(_AREA * share)
        return Line2D([], [], ls="", marker="o", ms=size, mfc=face, mec="0.2")

    keys = [(key(share, "0.7"), f"RV {share * most:.2g}") for share in (0.25, 1)]
    keys += [] if is_filled.all() else [(key(0.25, "white"), hollow)]
    _legend(ax, keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return ax


def top_features(result: FeatureContributions, top: int = 20, *, ax: Axes | None = None) -> Axes:
    """Plot the features that contribute most, coloured by their direction if x is one trait.

    Parameters
    ----------
    result : FeatureContributions
        From `ecdm.feature_contributions`.
    top : int, optional
        How many features to show.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    _check_result(result, FeatureContributions, "feature_contributions")
    _, names, columns = result._best(integer("top", top, 1))
    kinds = [(np.ones(len(names), dtype=bool), "C0", "")]
    if "covariance" in columns:
        rises, trait = columns["covariance"] > 0, _short(result.trait or "x")
        kinds = [(rises, "C3", f"higher with {trait}"), (~rises, "C0", f"lower with {trait}")]
    # Shares of an estimate that is not positive would have the wrong sign.
    has_shares = result.estimate > 0
    lengths = 100 * columns["share"] if has_shares else columns["contribution"]
    ax = _bars(_axes(ax), list(map(_short, names)), lengths, kinds)
    ax.set_xlabel("share of the estimate, %" if has_shares else "contribution")
    return ax


def _bars(ax: Axes, names: list[str], lengths: Floats, kinds: list[tuple[Any, str, str]]) -> Axes:
    """Draw named bars from the top down. Each kind is a mask, a colour and a legend's words."""
    shown = [
        (ax.barh(np.flatnonzero(mask), lengths[mask], color=colour), words)
        for mask, colour, words in kinds
        if mask.any()
    ]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    _legend(ax, shown, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def _legend(ax: Axes, entries: list[tuple[Any, str]], **options: Any) -> None:
    """Add a legend whose words stay as they are, even with dollar signs or a first underscore."""
    if any(words for _, words in entries):
        legend = ax.legend([artist for artist, _ in entries], ["name"] * len(entries), **options)
        for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=words, parse_math=False)


def _short(name: object) -> str:
    text = printable(name)
    return text if len(text) <= 60 else f"{text[:59]}…"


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
    ax.set_xticks(
        range(k), names, rotation=45, ha="right", rotation_mode="anchor", parse_math=False
    )
    ax.set_yticks(range(k), names, parse_math=False)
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
