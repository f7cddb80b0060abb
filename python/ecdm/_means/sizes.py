"""The sample sizes, which both two-stage designs find in the same way."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._base.docstrings import documented
from .._base.errors import DegenerateDataError
from .._base.messages import Message, Option
from .._base.options import choice, finite_numbers, named_items, reading
from .._base.threads import holds_blas
from .._base.types import Align, Axis, Data, Floats
from .._base.warnings import AccuracyWarning, warn
from .._design.distinct import read_distinct_samples
from .._distributions.moments import estimate_trace_of_cubed_covariance
from .._distributions.tails import pearson_quantile
from .._input.validate import as_groups
from .._matrices.centred_gram import CentredGram
from .._matrices.estimates import scaled_trace_from
from .._matrices.groups import Groups
from .._tables.containers import MIN_SAMPLES

# A pilot's estimates vary, so even a design that was followed may leave this multiple of its error.
# It is the larger for the rule that estimates more.
_TOLERATED_ERROR = {"normal": 1.5, "moments": 2.0}
# The published rule is taken to hold unless strong components call for this many times the samples.
_TOLERATED_SHORTFALL = 1.3
# A smaller pilot misjudges tr(Sigma^2) so much that neither error rate holds.
_FEWEST_IN_PILOT = 10

DesignMethod: TypeAlias = Literal["moments", "normal"]
DEFAULT_METHOD: DesignMethod = "moments"
# Whether each allows for strong components.
METHODS = {"normal": False, "moments": True}


class Shape(NamedTuple):
    """How far a few components dominate, from 0 for the published theory to 1 for a lone one."""

    cube: float = 0.0  # tr(Sigma^3) / tr(Sigma^2)^1.5
    largest: float = 0.0  # The largest eigenvalue / tr(Sigma^2)^0.5

    @classmethod
    def of(cls, x: CentredGram) -> "Shape":
        """Estimate it. Fewer than 6 samples cannot, and get the worst case."""
        square = x.squares / (x.n * (x.n - 3))
        if x.n < 6 or square <= 0:
            return cls(1, 1)
        cube = min(max(estimate_trace_of_cubed_covariance(x.n, x.invariants()) / square**1.5, 0), 1)
        largest = _first_eigenvalue(x) / math.sqrt(square)
        return cls(cube, min(max(largest, cube), cube ** (1 / 3)))  # The two traces bound it.

    @classmethod
    def pooled(cls, shapes: Sequence["Shape"], shares: Floats) -> "Shape":
        """Bound the shape of a weighted sum of covariances, as the rule does its size."""
        cubes, largest = np.array(shapes).T
        weights = shares / shares.sum()
        return cls(float(weights @ np.cbrt(cubes)) ** 3, float(weights @ largest))


FLAT = Shape()


def _first_eigenvalue(x: CentredGram) -> float:
    """Estimate it by noise reduction, in the centred Gram matrix's units."""
    first = float(x.spectrum(1, with_vectors=False).values[0])
    return max(first - (x.trace - first) / (x.n - 2), 0.0)


def check_pilot(size: int, method: str = "moments") -> None:
    """Refuse a pilot that is too small to plan from. The published rule only warns."""
    if size >= _FEWEST_IN_PILOT:
        return
    problem = (
        f"a pilot of {size} samples estimates tr(Sigma^2) too poorly for the planned error "
        f"rates to hold; collect at least {_FEWEST_IN_PILOT} from each group"
    )
    _refuse_unless_published(problem, method)


def _refuse_unless_published(problem: str, method: str) -> None:
    if METHODS[method]:
        raise DegenerateDataError(problem)
    warn(problem, AccuracyWarning)


def upper_quantile(level: float, cube: float = 0) -> float:
    """Return the upper quantile of a standardised squared distance: at least the normal's."""
    normal = -NormalDist().inv_cdf(level)
    if cube > 1e-5:
        return max(pearson_quantile(level, math.sqrt(8) * cube), normal)
    return normal


def fourth_root(value: float, exponent: int) -> float:
    """Return the fourth root of ``value * 2**exponent``."""
    return float(max(value, 0) ** 0.25 * 2 ** (exponent / 4))


class TwoStageDesign:
    """The base of the designs."""

    method: DesignMethod

    def _rule(self, shape: Shape = FLAT) -> tuple[Sequence[float], float]:
        """Return the groups' weights, and the largest standard error that meets the aim."""
        raise NotImplementedError

    def _allowance(self, shape: Shape, m: int) -> float:
        """Return the factor on the sizes that makes up for the error of pilots of m samples."""
        return 1.0

    def _sizes(self, fourth_roots: Floats, shape: Shape = FLAT) -> Floats:
        """Return the least sizes, in total, for groups with these values of tr(Sigma^2)^(1/4)."""
        weights, error = self._rule(shape)
        shares = np.abs(weights) * fourth_roots
        with np.errstate(over="ignore"):
            sizes: Floats = math.sqrt(2) * shares / error * shares.sum()
        if not np.isfinite(sizes).all():
            raise ValueError(f"{self} needs more samples than float64 can count; check its units")
        return sizes

    def _check_enough(self, groups: Groups) -> None:
        """Refuse samples that leave the standard error well above the one that meets the aim."""
        sizes = groups.sizes
        roots = np.array(
            [fourth_root(groups.square(g), 2 * groups.exponent) for g in range(len(sizes))]
        )
        shape = FLAT
        if METHODS[self.method] and roots.any():
            shapes = [Shape.of(centred) for centred in groups.centred_grams]
            shape = Shape.pooled(shapes, np.abs(self._rule()[0]) * roots)
        weights, error = self._rule(shape)
        shares = np.abs(weights) * roots
        if math.sqrt(2) * (shares / sizes) @ (shares / error) > _TOLERATED_ERROR[self.method]:
            needed = tuple(
                max(have, math.floor(size) + 1)
                for have, size in zip(sizes, self._sizes(roots, shape), strict=True)
            )
            problem = (
                f"the groups have {sizes} samples, but this design needs about {needed}, or it "
                "errs far more often than planned; collect that many"
            )
            _refuse_unless_published(problem, self.method)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"method": "normal"} | state)  # The only one in formats 1 and 2.

    def _for_each_group(self, name: str, values: Any) -> Floats:
        numbers = finite_numbers(name, values, positive=True)
        if np.ndim(values) == 0:
            numbers = numbers.repeat(len(self._rule()[0]))
        self._check_count(name, len(numbers))
        return numbers

    def _check_count(self, name: str, count: int) -> None:
        groups = len(self._rule()[0])
        if count != groups:
            raise ValueError(f"{name} needs one entry for each of the {groups} groups; got {count}")

    def _named(self, name: str, groups: Data) -> dict[str, Data]:
        arguments = named_items(name, groups)
        self._check_count(name, len(arguments))
        return arguments

    def pilot_size(self, lower_bounds: Any) -> int:
        """Return how many samples to collect from each group in the first stage.

        Parameters
        ----------
        lower_bounds : float or sequence of float
            For each group, a value known to be below sqrt(tr(Sigma^2)), and not far below. Take
            it from `trace_of_square` of an earlier study. The features' variances alone give
            a tenth of the truth in expression data, and a pilot that is far too small.

        Returns
        -------
        int
            At least 10; or with ``method="normal"`` at least 4, as published.

        Warns
        -----
        AccuracyWarning
            If the published rule gives fewer than 10.
        """
        sizes = self._sizes(np.sqrt(self._for_each_group("lower_bounds", lower_bounds)))
        fewest = _FEWEST_IN_PILOT if METHODS[self.method] else MIN_SAMPLES
        size = max(fewest, math.floor(sizes.min()) + 1)
        check_pilot(size, self.method)
        return size

    @documented
    @holds_blas
    def sample_sizes(
        self,
        pilots: Data,
        estimator: Literal["ecdm", "u", "cdm"] | None = None,
        *,
        align: Align = None,
        axis: Axis = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> tuple[int, ...]:
        """Return how many samples each group needs in all, its pilot included.

        Parameters
        ----------
        pilots : sequence of (m, p) array_like or Gram
            The first stage of each group, in the order of the weights.
        estimator : {None, "ecdm", "u", "cdm"}, optional
            One of the unbiased estimators of `trace_of_square`. None is ``"u"``, which has no row
            order, or with ``method="normal"`` the published ``"ecdm"``.
        {align, axis, n_threads, progress}

        Returns
        -------
        tuple of int
            None is below m.

        Raises
        ------
        DegenerateDataError
            If m is below 10.

        Warns
        -----
        AccuracyWarning
            With ``method="normal"``: in place of that error, and if the pilots show components too
            strong for the published rule.
        """
        if estimator is None:
            estimator = "u" if METHODS[self.method] else "ecdm"
        choice("estimator", estimator, ("ecdm", "u", "cdm"))
        options = reading(n_threads, progress, axis, align)
        groups = as_groups(self._named("pilots", pilots), options)
        counts = [group.n_samples for group in groups]
        if min(counts) != max(counts):
            raise ValueError(
                f"pilots must all be the same size, but have {counts} samples; pass the first "
                f"{min(counts)} of each. The others still count towards the second stage"
            )
        m = counts[0]
        roots, shapes = [], []
        for group in groups:
            (centred,) = read_distinct_samples([group], options, estimator).centred_grams
            m = min(m, centred.n)
            value, exponent = scaled_trace_from(centred, estimator)
            if value == 0:
                raise centred.no_variance()
            roots.append(fourth_root(value, exponent))
            shapes.append(Shape.of(centred))
        check_pilot(m, self.method)
        shape = Shape.pooled(shapes, np.abs(self._rule()[0]) * roots)
        if not METHODS[self.method]:
            self._check_shape(shape, m)
            shape = FLAT
        sizes = self._sizes(np.array(roots), shape) * self._allowance(shape, m)
        return tuple(max(counts[0], math.floor(size) + 1) for size in sizes)

    def _check_shape(self, shape: Shape, m: int) -> None:
        """Warn if pilots of m samples show components too strong for the published rule."""
        noise = math.sqrt(6 / math.perm(m, 3))  # Of `Shape.cube`, with no strong component.
        shortfall = self._rule()[1] / self._rule(shape)[1]
        if m >= 6 and shape.cube > 0.1 + 2.5 * noise and shortfall > _TOLERATED_SHORTFALL:
            warn(
                Message(
                    "the pilot has strong components, under which the published rule errs more "
                    "often than planned; make the design with ",
                    Option("method", "moments"),
                    f", which takes about {shortfall:.1f} times as many samples",
                ),
                AccuracyWarning,
            )

    def optimal_sizes(self, traces: Any) -> tuple[float, ...]:
        """Return the sizes that would be needed if each group's tr(Sigma^2) were known.

        Parameters
        ----------
        traces : float or sequence of float
            tr(Sigma^2) of each group.

        Returns
        -------
        tuple of float
            Not rounded. With ``method="moments"`` they are for the worst case, a lone component.
        """
        if METHODS[self.method]:
            shape = Shape(1, 1)
        else:
            shape = FLAT
        return tuple(self._sizes(self._for_each_group("traces", traces) ** 0.25, shape).tolist())
