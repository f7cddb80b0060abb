"""Are two blocks of features correlated?"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from . import _core
from ._gram import Source, as_blocks
from ._input.convert import is_small_array
from ._input.options import Run, choice, resampling
from ._moments import Invariants, skewness, variance
from ._results import Result, unscale
from ._row_order import may_be_sorted
from ._summaries import Hollow, Tall, blocks_are_tall, check_order, no_variance, pair_weight
from ._tails import Tail, exact_tail, normal_sf, normal_tail, pearson_tail
from ._typing import Data, Seed

METHODS = ("moments", "normal", "permutation")


@dataclass(frozen=True, repr=False)
class CorrelationTestResult(Result):
    """The result of `correlation_test`.

    Attributes
    ----------
    statistic : float
        z = ``estimate / standard_error``, whatever the method.
    pvalue, log_pvalue : float
        The upper tail by the chosen method, and its natural logarithm, which never underflows.
    pvalue_normal : float
        The upper normal tail of z, as published.
    estimate, standard_error : float
        The sum of the squared covariances between the blocks, and its standard error if they
        are uncorrelated. Past the range of float64 these two are infinite or zero.
    rv : float
        The RV coefficient.
    method, estimator : str
        The options used.
    n_samples : int
    n_features : (int, int)
    """

    statistic: float
    pvalue: float
    log_pvalue: float
    pvalue_normal: float
    estimate: float
    standard_error: float
    rv: float
    method: str
    estimator: str
    n_samples: int
    n_features: tuple[int, int]


def correlation_test(
    x: Data,
    y: Data,
    method: Literal["moments", "normal", "permutation"] = "moments",
    estimator: Literal["ecdm", "u"] = "ecdm",
    n_resamples: int = 9999,
    *,
    rng: Seed = None,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CorrelationTestResult:
    """Test whether any feature of x is correlated with any feature of y.

    Parameters
    ----------
    x, y : (n, p) and (n, q) array_like or Gram
        Two blocks of features, measured on the same samples.
    method : {"moments", "normal", "permutation"}, optional
        How the p-value is found.

        - ``"moments"`` fits Pearson's type III to the exact first three moments of the
          permutation distribution. It tests independence, and has no randomness.
        - ``"normal"`` is the z-test of Yata and Aoshima (2016). It tests zero correlation under
          their moment condition, and is far too liberal if a few eigenvalues dominate.
        - ``"permutation"`` tests independence exactly. It enumerates when the distinct orders
          are at most twice ``n_resamples + 1``.
    estimator : {"ecdm", "u"}, optional
        As in `trace_of_square`.
    n_resamples : int, optional
        The number of random permutations.
    rng : int or numpy.random.Generator, optional
        Their source.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    CorrelationTestResult

    Warns
    -----
    RowOrderWarning
        If the rows look sorted, with ``estimator="ecdm"``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shared = rng.normal(size=(40, 1))
    >>> x = 0.3 * shared + rng.normal(size=(40, 200))
    >>> y = 0.3 * shared + rng.normal(size=(40, 5000))
    >>> ecdm.correlation_test(x, y).pvalue < 1e-4
    True
    """
    choice("method", method, METHODS)
    choice("estimator", estimator, ("ecdm", "u"))
    resamples = resampling(method == "permutation", n_resamples, rng)
    run = Run(n_threads, progress)
    found = None
    if method != "permutation" and estimator == "ecdm" and axis is None and not progress:
        found = _test_small_arrays(x, y, run)
    if found is None:
        found = _test(as_blocks({"x": x, "y": y}, axis), method, estimator, resamples, run)

    evidence, exponent, n, n_features = found
    weight = pair_weight(n, estimator)
    z, rv = statistics(n, evidence)
    return CorrelationTestResult(
        z,
        *upper_tail(n, method, evidence),
        normal_sf(z),
        unscale(weight * evidence.xy, exponent),
        unscale(weight * math.sqrt(2 * evidence.xx * evidence.yy) / n, exponent),
        rv,
        method,
        estimator,
        n,
        n_features,
    )


# The evidence, its exponent of two, n, and the blocks' numbers of features.
_Found: TypeAlias = tuple["Evidence", int, int, tuple[int, int]]


def form_for(method: str, blocks: list[Source]) -> type[Hollow] | type[Tall]:
    """Return the form in which a test reads its blocks. Permuting needs the n x n matrix."""
    return Tall if method != "permutation" and blocks_are_tall(blocks) else Hollow


def _test(
    blocks: list[Source], method: str, estimator: str, resamples: tuple[int, int], run: Run
) -> _Found:
    form = form_for(method, blocks)
    x, y = form.of(blocks[0], run), form.of(blocks[1], run)
    evidence = Side(x, method, estimator, resamples).against(y)
    if evidence is None:
        raise no_variance(y.name)
    if estimator == "ecdm":
        check_order([x, y])
    return evidence, x.exponent + y.exponent, x.n, (blocks[0].n_features, blocks[1].n_features)


def _test_small_arrays(x: Data, y: Data, run: Run) -> _Found | None:
    """Do `_test` in one call to the core, since in simulations the steps between are the cost.

    Return None if there is anything to convert, refuse or warn of.
    """
    if not (is_small_array(x) and is_small_array(y) and len(x) == len(y)):
        return None
    n = len(x)
    exponent, sums, weights, hollow, (squares, closeness, y_closeness) = _core.correlate(
        x, y, run.threads
    )
    if squares == 0 or hollow[0] == 0:
        return None
    if may_be_sorted(n, closeness, squares, 2) or may_be_sorted(n, y_closeness, hollow[0], 2):
        return None
    shape = moments(n, sums[1], Invariants(*weights), Invariants(*hollow))
    return Evidence(*sums, *shape), exponent, n, (x.shape[1], y.shape[1])


class Evidence(NamedTuple):
    """Sums over the pairs of samples, and what the chosen method needs beside them."""

    xx: Any
    xy: Any
    yy: Any
    standardised: Any = 0.0  # xy over its permutation standard deviation.
    skewness: Any = 0.0
    permutation_pvalue: Any = 0.0


class Side:
    """The first block's share of the work, which any number of second blocks can use."""

    def __init__(self, x: Any, method: str, estimator: str, resamples: tuple[int, int]) -> None:
        self.x, self.method, self.estimator, self.resamples = x, method, estimator, resamples
        if isinstance(x, Tall):
            return
        self.xx = x.pair_sum(x, estimator)
        if self.xx == 0:
            raise no_variance(x.name)
        self.weights, squares, cubes = x.weights(estimator)
        if method == "moments":
            triangles = _core.trace_of_cube(self.weights, x.run.threads)
            self.invariants = Invariants(squares, cubes, triangles)

    def against(self, y: Any) -> Evidence | None:
        """Compare a second block, in the same form as the first. None if it has no variance."""
        if isinstance(y, Tall):
            return self._against_tall(y)
        yy = y.pair_sum(y, self.estimator)
        if yy == 0:
            return None
        xy = _core.hollow_product(self.weights, y.matrix)
        if self.method == "moments":
            return Evidence(self.xx, xy, yy, *moments(y.n, xy, self.invariants, y.invariants()))
        if self.method == "normal":
            return Evidence(self.xx, xy, yy)
        pvalue, _ = _core.permute_product(self.weights, y.matrix, *self.resamples, y.run.threads)
        return Evidence(self.xx, xy, yy, permutation_pvalue=pvalue)

    def _against_tall(self, y: Tall) -> Evidence | None:
        """Use the large-sample moments, in which ECDM's terms stand for the hollow part's."""
        xx, xy, yy, xxx, yyy = self.x.sums(y, self.estimator)
        if xx == 0:
            raise no_variance(self.x.name)
        if yy == 0:
            return None
        if self.method == "normal":
            return Evidence(xx, xy, yy)
        a = Invariants(2 * xx, 2 * xxx, self.x.invariants().triangles)
        b = Invariants(2 * yy, 2 * yyy, y.invariants().triangles)
        return Evidence(xx, xy, yy, *moments(y.n, 2 * xy, a, b))


def moments(n: int, product: Any, a: Invariants, b: Invariants) -> tuple[Any, Any]:
    """Return <A, B> over its permutation standard deviation, and its permutation skewness."""
    return product / variance(n, a.squares, b.squares) ** 0.5, skewness(n, a, b)


def statistics(n: int, evidence: Evidence) -> tuple[Any, Any]:
    """Return z and the RV coefficient."""
    rv = evidence.xy / (evidence.xx * evidence.yy) ** 0.5
    return n * rv / math.sqrt(2), rv


def upper_tail(n: int, method: str, evidence: Evidence) -> Tail:
    """Return the p-value and its logarithm."""
    if method == "normal":
        return normal_tail(statistics(n, evidence)[0])
    if method == "permutation":
        return exact_tail(evidence.permutation_pvalue)
    tail = pearson_tail(evidence.standardised, evidence.skewness)
    least = -math.lgamma(n + 1)  # No permutation p-value is below 1 / n!.
    return tail if tail[1] >= least else (math.exp(least), least)
