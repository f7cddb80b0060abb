"""Along which axes are two blocks related, and through which features?"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.docstrings import documented
from .._base.messages import Argument, Message, Option
from .._base.options import ReadOptions, between, check_size, generator, integer, reading
from .._base.results import Best, Result, public
from .._base.threads import holds_blas
from .._base.types import Align, Array, Axis, Data, Floats, Missing, Precision, Scale, Seed
from .._design.choose import Compare
from .._design.dependence import SIGNIFICANT, check_design, first_plan
from .._input.gram import GramInput
from .._input.sources import Source
from .._input.validate import as_blocks
from .._passes.features import combine_rows
from .._tables.tables import Table
from .blocks import Block
from .coinertia import draw_folds, held_out_scores, most_axes
from .search import first_test, search_axes

# Unless more are asked for.
_MOST_AXES = 10
# What the axes leave of a block has too few digits for another test below this share of its
# variance, and below the second share is only rounding.
_FEW_DIGITS, _ROUNDING = 1e-7, 1e-12
_SCALE = Option("scale", True)


@public
@dataclass(frozen=True, repr=False, eq=False)
class SharedAxes(Result):
    """The result of `shared_axes`, with k axes.

    Attributes
    ----------
    n_axes : int
        k. It is 0 if the blocks show no relation. If the search stopped at 10 with more to find,
        the printed result says so.
    pvalue : float
        For any relation at all: that of `correlation_test`.
    pvalues : (k,) ndarray
        For each axis, given those before it. They never fall.
    values : (k,) ndarray
        The singular values of the cross-covariance, with the noise removed. Their squares are
        each axis's part of the test's ``estimate``. That of a weak axis is erratic, and none is
        above the ordinary value.
    sample_values : (k,) ndarray
        The ordinary singular values, for comparison.
    correlations : (k,) ndarray
        Of the held-out scores. That of an axis which is not real can be well below zero.
    x_scores, y_scores : (n, k) ndarray
        Each sample's scores on axes that were fitted without it or its subject, given any
        covariates. Between subjects, they are those of its subject's mean.
    x_vectors, y_vectors : (p, k) and (q, k) ndarray, or None for a `Gram`
        The loadings, as orthonormal columns. An axis's sign is arbitrary, but the same in both.
    alpha : float
    n_samples : int
    n_features : (int, int)
    design : str
    sample_labels : (n,) ndarray or None
    feature_labels : pair of ndarray or None
    """

    n_axes: int
    pvalue: float
    pvalues: Floats = field(repr=False)
    values: Floats = field(repr=False)
    sample_values: Floats = field(repr=False)
    correlations: Floats = field(repr=False)
    x_scores: Floats = field(repr=False)
    y_scores: Floats = field(repr=False)
    x_vectors: Floats | None = field(repr=False)
    y_vectors: Floats | None = field(repr=False)
    alpha: float = field(repr=False)
    n_samples: int
    n_features: tuple[int | None, int | None]
    design: str
    sample_labels: Array | None = field(repr=False)
    feature_labels: tuple[Array | None, Array | None] = field(repr=False)
    _has_more: bool = field(default=False, repr=False)

    def _fields(self) -> dict[str, str]:
        fields = super()._fields()
        if self.n_axes == 0:
            fields["n_axes"] += f": no shared axis is significant at {self.alpha:g}"
        if self._has_more:
            fields["n_axes"] += ": the search stopped there, and more may exist; ask for more axes"
        return fields

    def _best(self, count: int) -> Best:
        columns: dict[str, Array] = {
            "value": self.values,
            "sample_value": self.sample_values,
            "correlation": self.correlations,
            "pvalue": self.pvalues,
        }
        is_doubtful = self.pvalues > self.alpha
        if is_doubtful.any():
            columns[""] = np.where(is_doubtful, "not significant", "")
        return "axis", list(range(1, self.n_axes + 1)), columns

    def drivers(self, count: int = 10) -> list[dict[str, list[tuple[Any, float]]]]:
        """Return each axis's features of the largest loadings, the largest first.

        Loadings grow with a feature's variance, unless its block was scaled. They have no test.

        Parameters
        ----------
        count : int, optional
            The most features to list from each block.

        Returns
        -------
        list of dict
            For each axis, from ``"x"`` and ``"y"`` to pairs of a feature's label, or position, and
            its signed loading. Features of one sign rise together. A `Gram` has none.
        """
        count = integer("count", count, 0)
        blocks = list(zip("xy", (self.x_vectors, self.y_vectors), self.feature_labels, strict=True))
        return [
            {name: [] if v is None else _largest(v[:, k], own, count) for name, v, own in blocks}
            for k in range(self.n_axes)
        ]


def _largest(loadings: Floats, labels: Array | None, count: int) -> list[tuple[Any, float]]:
    sizes = np.abs(loadings)
    if 0 < count < len(sizes):
        least = np.partition(sizes, -count)[-count]
    else:
        least = 0
    rows = np.flatnonzero((sizes >= least) & (sizes > 0))
    rows = rows[np.argsort(-sizes[rows], kind="stable")[:count]]
    if labels is None:
        names = rows
    else:
        names = labels[rows]
    return list(zip(names.tolist(), loadings[rows].tolist(), strict=True))


@documented
@holds_blas
def shared_axes(
    x: Data,
    y: Data,
    n_axes: int | None = None,
    *,
    alpha: float = 0.05,
    covariates: Data = None,
    subjects: Data = None,
    compare: Compare = "auto",
    serial: bool | None = None,
    rng: Seed = None,
    missing: Missing = "raise",
    scale: Scale = False,
    precision: Precision = "double",
    align: Align = None,
    axis: Axis = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> SharedAxes:
    """Find the axes along which two blocks covary: co-inertia, or PLS-SVD, without overfitting.

    The axes are the singular vectors of the cross-covariance. With many features, their ordinary
    values and the correlations of their scores are far too large, even for unrelated blocks. Here
    each axis is tested and sized by the U-statistic of what the axes before it leave, and each
    sample is scored by ten-fold cross-validation.

    It reads each block twice, and holds a few n x n matrices, and its time grows with n^3.
    With 16 samples or more for each feature, it needs no such matrix, and its time grows with n.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples.
    n_axes : int, optional
        By default, those before the first whose p-value is above alpha, and at most 10.
    alpha : float, optional
        The chance of finding too many axes.
    {covariates, subjects, compare}
    serial : bool, optional
        A time series is refused, since its drifts would pass for axes. False says that the rows are
        none, however they look.
    rng : int or numpy.random.Generator, optional
        The source of the folds, which do not depend on the rows' order. By default the seed is 0.
    {missing, scale, precision, align, axis, n_threads, progress}

    Returns
    -------
    SharedAxes

    Raises
    ------
    {bad_data}

    Warns
    -----
    AccuracyWarning
        As `correlation_test` does.
    ECDMWarning
        If copies of a sample are counted as one.

    See Also
    --------
    correlation_test : Whether the blocks are related at all.
    plot.shared_axes : Draws an axis.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shared = rng.normal(size=(40, 1))
    >>> x, y = rng.normal(size=(40, 300)), rng.normal(size=(40, 500))
    >>> x[:, :20] += 1.5 * shared
    >>> y[:, -20:] -= 1.5 * shared
    >>> axes = ecdm.shared_axes(x, y)
    >>> axes.n_axes, all(feature >= 480 for feature, _ in axes.drivers()[0]["y"])
    (1, True)
    """
    check_design(subjects, compare, serial)
    alpha = between("alpha", alpha, 0, 1)
    source = generator(rng)
    if n_axes is not None:
        integer("n_axes", n_axes, 1)
    options = reading(n_threads, progress, axis, align).preparing(missing, scale, precision)
    blocks = {"x": x, "y": y}
    inputs = as_blocks(
        blocks,
        options,
        traits=blocks,
        covariates=covariates,
        subjects=subjects,
        keeps_feature_order=True,
    )
    n = inputs.blocks[0].n_samples
    widths = [block.n_features for block in inputs.blocks if isinstance(block, Table)]
    advice = Message("lower ", Option("n_axes"), ", or use fewer features")
    check_size("the loadings", sum(widths), min(n_axes or _MOST_AXES, n, *widths), advice)

    plan = first_plan(inputs, options, compare, serial)
    test = first_test(plan, finds_axes_anyway=n_axes is not None or alpha > SIGNIFICANT)
    plan, design, a, b = test.plan, test.plan.design, test.x, test.y
    most = most_axes(a, b, design)
    found = search_axes(test, n_axes, alpha, min(max(n_axes or 0, _MOST_AXES), most))
    k = n_axes or len(found.axes.singular)

    folds = draw_folds(a, b, design.units(), source)
    scores = held_out_scores(a, b, found.axes, found.runs, folds, design)[:, :, :k]
    singular, u, v = found.axes.first(k)
    s, t = a.root @ u, b.root @ v
    first, second = plan.blocks
    vectors = (
        _loadings(first, a, t / singular, options),
        _loadings(second, b, s / singular, options),
    )
    if k and n_axes is None:
        _check_digits_are_left(first, a, s, vectors[0])
        _check_digits_are_left(second, b, t, vectors[1])

    ordinary = singular / design.degrees
    values = np.sqrt(np.maximum(-np.diff(found.totals[: k + 1]), 0))
    values = np.minimum(values, ordinary)  # Taking out a weak axis is ill-conditioned.
    unit = math.ldexp(1.0, (a.exponent + b.exponent) // 2)
    samples = max((block.samples for block in plan.given), key=lambda labels: labels.are_real)
    return SharedAxes(
        k,
        test.pvalue,
        np.array(found.pvalues[:k]),
        unit * values,
        unit * ordinary,
        _correlations(*scores),
        design.for_each_sample(np.ldexp(scores[0], a.exponent // 2)),
        design.for_each_sample(np.ldexp(scores[1], b.exponent // 2)),
        *vectors,
        alpha,
        design.n_units,
        (first.n_features, second.n_features),
        design.description,
        samples.array(),
        (first.features.array(), second.features.array()),
        n_axes is None and k == _MOST_AXES < most and found.pvalues[-1] <= alpha,
    )


def _loadings(source: Source, block: Block, weights: Floats, options: ReadOptions) -> Floats | None:
    """Return the features' products with the other block's scores. A `Gram` has none."""
    if isinstance(source, GramInput):
        return None
    return combine_rows(source, np.ldexp(weights, -block.exponent // 2), options)


def _check_digits_are_left(
    source: Source, block: Block, scores: Floats, vectors: Floats | None
) -> None:
    """Raise if the search may have ended only because a few features have drowned the others."""
    basis = np.linalg.qr(scores)[0]
    left = 1 - np.vdot(basis, block.times(basis)) / block.norms.sum()
    if left > _FEW_DIGITS or scores.shape[1] == source.n_features:
        return
    if vectors is None:
        is_drowned = left > _ROUNDING
    else:
        # Data of low rank leaves as little, but its loadings are spread over the features.
        shares = np.cumsum(np.sort(np.square(vectors[:, 0])))[: max(len(vectors) - _MOST_AXES, 1)]
        is_drowned = 0 < shares[-1] < 100 * _FEW_DIGITS
    if is_drowned:
        problem = " dwarf the rest, which leaves too few digits to find further axes; give "
        raise ValueError(Message("a few features of ", Argument(source.name), problem, _SCALE))


def _correlations(s: Floats, t: Floats) -> Floats:
    s, t = s - s.mean(axis=0), t - t.mean(axis=0)
    norms = np.linalg.norm(s, axis=0) * np.linalg.norm(t, axis=0)
    return np.asarray((s * t).sum(axis=0) / np.where(norms > 0, norms, 1))
