"""How many samples are needed? The two-stage designs of Aoshima and Yata (2011)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.docstrings import documented
from .._base.options import between, choice, finite_numbers, integer, reading
from .._base.results import Result, public, unscale, unscale_or_raise
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data
from .._design.distinct import read_distinct_groups, read_distinct_samples
from .._input.align import order_of
from .._input.validate import as_groups, with_means
from .._matrices.centred_gram import no_variance
from .._matrices.groups import DIFFERENCE
from .._passes.features import combine_means
from .._tables.containers import MIN_SAMPLES, row_labels
from .._tables.labels import Labels
from .finish import skewness, standard_error
from .power import simulated_power
from .region import MeanRegion, squared_norm_arms
from .sizes import (
    DEFAULT_METHOD,
    FLAT,
    METHODS,
    DesignMethod,
    Shape,
    TwoStageDesign,
    check_pilot,
    upper_quantile,
)


@public
@dataclass(frozen=True, init=False)
class RegionDesign(TwoStageDesign):
    """A plan for a confidence region of given bandwidth for mu, a weighted sum of group means.

    Collect `pilot_size` samples from each group, then more up to `sample_sizes`, then pass them
    all to `region`. The design is a plain value: make it again for each stage, or pickle it.

    Parameters
    ----------
    weights : sequence of float
        One for each group, none of them zero. ``[1, -1]`` gives the difference of two means.
    delta : float
        Half of the region's width, in squared distance.
    alpha : float, optional
        The chance that the region misses mu.
    method : {"moments", "normal"}, optional
        ``"moments"`` holds under strong components, as expression data has. It estimates the
        skewness of the distance from the pilot. ``"normal"`` is the published rule, for large p
        with no dominant eigenvalue. It takes fewer samples, by a factor of up to 2.4 in our
        simulations.

    See Also
    --------
    PowerDesign : The same two stages, for a test.
    MeanRegion : The result.

    References
    ----------
    Aoshima and Yata (2011).

    Examples
    --------
    >>> design = ecdm.RegionDesign([1, -1], delta=100)
    >>> design.pilot_size([300, 300])
    17
    """

    weights: tuple[float, ...]
    delta: float
    alpha: float
    method: DesignMethod

    def __init__(
        self,
        weights: Any,
        delta: float,
        alpha: float = 0.05,
        *,
        method: DesignMethod = DEFAULT_METHOD,
    ) -> None:
        choice("method", method, METHODS)
        if isinstance(weights, Mapping):
            raise TypeError("weights must be a sequence, in the order of the groups; got a mapping")
        numbers = finite_numbers("weights", weights).tolist()
        if 0 in numbers:
            raise ValueError(
                f"weights[{numbers.index(0)}] is zero, so that group plays no part; leave out "
                "both the group and its weight"
            )
        vars(self).update(
            weights=tuple(numbers),
            delta=between("delta", delta, 0),
            alpha=between("alpha", alpha, 0, 1),
            method=method,
        )

    def _rule(self, shape: Shape = FLAT) -> tuple[Sequence[float], float]:
        return self.weights, self.delta / upper_quantile(self.alpha / 2, shape.cube)

    @documented
    @holds_blas
    def region(
        self,
        samples: Data,
        *,
        align: Align = None,
        axis: Axis = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> MeanRegion:
        """Return the confidence region.

        Parameters
        ----------
        samples : sequence of (n_i, p) array_like
            Both stages of each group, in the order of the weights. With fewer rows than
            `sample_sizes` asked for, the region covers less often than planned; far fewer are
            an error, or with ``method="normal"`` an `AccuracyWarning`.
        {align, axis, n_threads, progress}

        Returns
        -------
        MeanRegion
        """
        options = reading(n_threads, progress, axis, align)
        given = with_means(as_groups(self._named("samples", samples), options))
        distinct, groups = read_distinct_groups(given, options)
        tables = with_means(distinct)
        weights = np.array(self.weights)
        # The expected squared distance from the centre to mu.
        traces = np.array([groups.trace(g) for g in range(len(tables))])
        expected = unscale_or_raise(float(weights**2 @ (traces / groups.sizes)), groups.exponent)
        self._check_enough(groups)
        center = combine_means(tables, self.weights, options)
        norm = float(np.einsum("k,k", center, center)) - expected
        below = above = self.delta
        if METHODS[self.method]:
            below, above = squared_norm_arms(tables, groups, weights, center, self.alpha, options)
        labels = [table.features for table in tables if table.features.values is not None]
        return MeanRegion(
            center,
            (max(expected - self.delta, 0.0), expected + self.delta),
            (max(norm - below, 0.0), max(norm + above, 0.0)),
            tuple(table.n_samples for table in tables),
            len(center),
            labels[0].array() if labels else None,
        )


@public
@dataclass(frozen=True, repr=False)
class Decision(Result):
    """The result of `PowerDesign.decide`.

    Attributes
    ----------
    reject : bool
        Whether ``estimate`` is above ``threshold``, so that the means are found to differ.
    estimate : float
        The unbiased estimate of the squared distance between the means.
    threshold : float
    n_samples : (int, int)
    n_features : int
    """

    reject: bool
    estimate: float
    threshold: float
    n_samples: tuple[int, int]
    n_features: int


@public
@dataclass(frozen=True)
class PowerDesign(TwoStageDesign):
    """A plan for a test of two equal means with a given size and power.

    Collect `pilot_size` samples from each group, then more up to `sample_sizes`, then pass them
    all to `decide`. If the number of samples is fixed, `power` says what they would find.

    Parameters
    ----------
    min_squared_distance : float
        The least squared distance between the means that must be found. Two equal groups that
        explain a share R^2 of the variance lie 4 tr(Sigma) R^2 / (1 - R^2) apart.
    alpha, beta : float, optional
        The chances of a false rejection and of a miss, each below 0.5.
    method : {"moments", "normal"}, optional
        With ``"moments"`` the power holds even for a difference along the first component, and
        `decide` finds its threshold from the data. ``"normal"`` is the published rule, for large p
        with no dominant eigenvalue. It takes fewer samples, by a factor of up to 4.9 in our
        simulations.

    See Also
    --------
    RegionDesign : The same two stages, for a confidence region.
    mean_test : A p-value for samples already collected.

    References
    ----------
    Aoshima and Yata (2011).

    Examples
    --------
    >>> design = ecdm.PowerDesign(min_squared_distance=10, method="normal")
    >>> [round(size, 1) for size in design.optimal_sizes([1600, 1600])]
    [33.1, 33.1]
    """

    min_squared_distance: float
    alpha: float = 0.05
    beta: float = 0.1
    method: DesignMethod = field(default=DEFAULT_METHOD, kw_only=True)

    def __post_init__(self) -> None:
        choice("method", self.method, METHODS)
        vars(self).update(
            min_squared_distance=between("min_squared_distance", self.min_squared_distance, 0),
            alpha=between("alpha", self.alpha, 0, 0.5),
            beta=between("beta", self.beta, 0, 0.5),
        )

    def _rule(self, shape: Shape = FLAT) -> tuple[Sequence[float], float]:
        a = upper_quantile(self.alpha, shape.cube)
        b = upper_quantile(self.beta)
        # With s the standard error over the least distance, the worst difference raises the
        # variance to s^2 + 2 c s. So the aim is met where 1 = a s + b sqrt(s^2 + 2 c s).
        c = math.sqrt(2) * shape.largest
        quantiles = a + b * (b * c + math.sqrt(1 + c * (2 * a + b * b * c)) if c else 1)
        return (1, -1), self.min_squared_distance / quantiles

    def _allowance(self, shape: Shape, m: int) -> float:
        # A pilot misjudges a strong component by sqrt(2 / m), and too few samples lose more power
        # than too many gain. The constant is from simulation.
        return 1 + 3 * shape.largest / m

    @documented
    @holds_blas
    def power(
        self,
        pilots: Data,
        sizes: Any,
        *,
        align: Align = None,
        axis: Axis = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> tuple[float, float]:
        """Estimate the power of `mean_test` at level alpha, with the samples that can be afforded.

        It runs that test on normal samples with the pilots' spectra, from a fixed seed, which takes
        about a second and has a standard error of at most 0.016. It ignores ``method`` and beta.

        Parameters
        ----------
        pilots : pair of (m_i, p) array_like or Gram
            Samples like those of each group. Their means play no part, so one set may serve twice.
        sizes : int or (int, int)
            The samples that each group would have. Labelled sizes are matched to a mapping of
            pilots.
        {align, axis, n_threads, progress}

        Returns
        -------
        (float, float)
            The power if the means differ by ``min_squared_distance`` along the first component,
            and if that difference is spread thinly over weak components.

        Raises
        ------
        DegenerateDataError
            If a pilot has fewer than 10 samples.

        Examples
        --------
        >>> pilot = np.random.default_rng(0).normal(size=(15, 400)) * np.r_[8, np.ones(399)]
        >>> design = ecdm.PowerDesign(min_squared_distance=20)
        >>> along, spread = design.power([pilot, pilot], 40)
        >>> 0.5 < along < spread
        True
        """
        if isinstance(sizes, Mapping):
            labels = Labels(list(sizes))
            counts = list(sizes.values())
        else:
            labels = row_labels(sizes)
            if np.ndim(sizes):
                counts = list(np.asarray(sizes))
            else:
                counts = [sizes] * 2
        names = Labels(list(pilots) if isinstance(pilots, Mapping) else None)
        order = order_of("sizes", labels, "pilots", names)
        if order is not None:
            counts = [counts[k] for k in order]
        self._check_count("sizes", len(counts))
        n = [integer("sizes", count, MIN_SAMPLES) for count in counts]
        options = reading(n_threads, progress, axis, align)
        groups = as_groups(self._named("pilots", pilots), options)
        centred_grams = [
            read_distinct_samples([group], options, "u").centred_grams[0] for group in groups
        ]
        for centred in centred_grams:
            if centred.squares == 0:
                raise centred.no_variance()
        check_pilot(min(centred.n for centred in centred_grams))
        return simulated_power(centred_grams, n, self.min_squared_distance, self.alpha)

    @documented
    @holds_blas
    def decide(
        self,
        x: Data,
        y: Data,
        *,
        align: Align = None,
        axis: Axis = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> Decision:
        """Decide whether the means differ.

        Parameters
        ----------
        x, y : (n1, p) and (n2, p) array_like
            Both stages of each group. With fewer rows than `sample_sizes` asked for, both kinds
            of error are more likely than planned; far fewer are an error, or with
            ``method="normal"`` an `AccuracyWarning`.
        {align, axis, n_threads, progress}

        Returns
        -------
        Decision
            With ``reject``, ``estimate`` and ``threshold``.
        """
        options = reading(n_threads, progress, axis, align)
        tables = with_means(as_groups({"x": x, "y": y}, options))
        _, groups = read_distinct_groups(tables, options)
        if groups.constant():
            raise no_variance(groups.constant()[0])
        self._check_enough(groups)
        estimate = unscale(groups.estimate(DIFFERENCE), groups.exponent)
        threshold = upper_quantile(self.alpha) * self._rule()[1]
        if METHODS[self.method]:
            quantile = upper_quantile(self.alpha, skewness(groups, DIFFERENCE))
            threshold = unscale(quantile * standard_error(groups, DIFFERENCE), groups.exponent)
        n1, n2 = groups.sizes
        return Decision(estimate > threshold, estimate, threshold, (n1, n2), tables[0].n_features)
