"""Plots of a screen's best sets, and of the features behind a test."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D

from .._base.options import between, integer
from .._base.types import Floats
from .._correlation.contributions import FeatureContributions
from .._correlation.screen_result import CorrelationScreenResult, Ranking
from ._parts import axes_or_new, bars, check_result, legend, short, short_names

_AREA = 130  # Of the largest dot, in square points.
_RANKED_BY = {"pvalue": "p-value", "rv": "RV"}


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
        How many sets to show. Each has its size in brackets, and its adjusted p-value beside it.
    alpha : float, optional
        Sets whose adjusted p-value is above this are hollow, or grey.
    rank : {"pvalue", "rv", "enrichment", "direction"}, optional
        What picks the sets, as in ``result.ranking``.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_result(result, CorrelationScreenResult, "correlation_screen")
    up = None if rank in ("pvalue", "rv") else "with the trait"
    return draw_sets(result, top, alpha, rank, up, ax)


def draw_sets(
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
    names = short_names(result.names[s] for s in best)
    names = [f"{name} ({result.sizes[s]})" for name, s in zip(names, best, strict=True)]
    if up is not None and result.enrichment is not None:
        if result.direction is None:
            direction = None
        else:
            direction = result.direction[best]
        scores = result.enrichment[best], result.rv[best], direction
        ax = _dots(axes_or_new(ax), names, *scores, found, f"adjusted p > {alpha}", up)
    else:
        if rank == "rv":
            lengths = result.rv[best]
        else:
            lengths = -result.log_pvalue[best] / math.log(10)
        kinds = [(found, "C0", f"adjusted p ≤ {alpha}"), (~found, "0.7", f"adjusted p > {alpha}")]
        ax = bars(axes_or_new(ax), names, lengths, kinds)
        ax.set_xlabel("RV coefficient" if rank == "rv" else r"$-\log_{10}\,p$")
    ax.set_ylabel(f"sets, ranked by {_RANKED_BY.get(rank, rank)}")
    side = ax.secondary_yaxis("right")
    side.set_yticks(range(len(best)), [f"{p:.2g}" for p in result.pvalue_adjusted[best]], size=8)
    side.set_ylabel("adjusted p")
    side.tick_params(length=0)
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
    rows = np.arange(len(names))
    most = max(float(rv.max()), 1e-3)
    colours: Any = to_rgba_array(["C0"] * len(names))
    if direction is not None:
        limit = max(float(np.abs(direction).max()), 3)
        scale = ScalarMappable(Normalize(-limit, limit), "coolwarm")
        colours = scale.to_rgba(direction)
        ax.figure.colorbar(scale, ax=ax).set_label(f"direction, {short(up)}", parse_math=False)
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
    legend(ax, keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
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
    check_result(result, FeatureContributions, "feature_contributions")
    _, names, columns = result._best(integer("top", top, 1))
    kinds = [(np.ones(len(names), dtype=bool), "C0", "")]
    if "covariance" in columns:
        rises = columns["covariance"] > 0
        trait = short(result.trait or "x")
        kinds = [(rises, "C3", f"higher with {trait}"), (~rises, "C0", f"lower with {trait}")]
    # Shares of an estimate that is not positive would have the wrong sign.
    has_shares = result.estimate > 0
    if has_shares:
        lengths = 100 * columns["share"]
    else:
        lengths = columns["contribution"]
    ax = bars(axes_or_new(ax), short_names(names), lengths, kinds)
    ax.set_xlabel("share of the estimate, %" if has_shares else "contribution")
    return ax
