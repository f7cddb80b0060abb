"""Which of many sets of features are correlated with a block?"""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import _core
from ._correlation import METHODS, Evidence, Side, form_for, moments, statistics, upper_tail
from ._gram import Source, as_blocks, needs_data
from ._input.diagnose import check_finite
from ._input.distributed import DaskTable
from ._input.options import Run, choice, integer, resampling
from ._input.sets import ColumnSets, find_sets
from ._input.table import Table, readable
from ._input.walk import counted, map_selections
from ._moments import Invariants
from ._results import Result
from ._row_order import is_sorted, warn_sorted
from ._summaries import ALWAYS_WIDE, Hollow
from ._tails import normal_sf
from ._typing import Array, Data, Floats, Positions, Seed

# The columns that a batch of sets uses are copied once, side by side: at most 64 MiB.
_BATCH_CELLS = 2**23
# Sets for each thread between two steps of a progress bar.
_SETS_PER_STEP = 64


@dataclass(frozen=True, repr=False, eq=False)
class CorrelationScreenResult(Result):
    """The result of `correlation_screen`. The tested sets are in the order given.

    Attributes
    ----------
    names : tuple
        The tested sets' names.
    sizes : ndarray of int
        The number of distinct columns found for each.
    statistic, pvalue, log_pvalue, pvalue_normal, rv : ndarray
        As in `correlation_test`.
    pvalue_adjusted : ndarray
        Adjusted for the number of sets that were tested.
    skipped : dict
        The name of each set that was not tested, with the reason.
    method, estimator, correction : str
        The options used.
    n_samples : int
    n_features : (int, int)
    """

    names: tuple[Hashable, ...]
    sizes: Positions
    statistic: Floats
    pvalue: Floats
    log_pvalue: Floats
    pvalue_normal: Floats
    pvalue_adjusted: Floats
    rv: Floats
    skipped: dict[Hashable, str]
    method: str
    estimator: str
    correction: str
    n_samples: int
    n_features: tuple[int, int]

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each tested set, indexed by its name."""
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        fields = ("statistic", "rv", "pvalue", "pvalue_adjusted", "log_pvalue", "pvalue_normal")
        return pd.DataFrame(
            {"sizes": self.sizes} | {field: getattr(self, field) for field in fields},
            index=pd.Index(self.names, name="name", tupleize_cols=False),
        )


def correlation_screen(
    x: Data,
    y: Data,
    sets: Any,
    correction: Literal["bh", "by", "holm"] = "bh",
    min_size: int = 1,
    max_size: int | None = None,
    *,
    method: Literal["moments", "normal", "permutation"] = "moments",
    estimator: Literal["ecdm", "u"] = "ecdm",
    n_resamples: int = 9999,
    rng: Seed = None,
    axis: int | None = None,
    n_threads: int | None = None,
    progress: bool = False,
) -> CorrelationScreenResult:
    """Test x against each of many named sets of y's columns, such as pathways.

    Parameters
    ----------
    x : (n, p) array_like or Gram
        The block that every set is tested against.
    y : (n, q) array_like
        The features that the sets are drawn from.
    sets : mapping
        From each set's name to its members: column labels, positions from 0, or a mask. Integers
        are labels if y has integer labels. A label stands for every column that has it. Sets may
        overlap, and repeats count once. Unknown members are left out, with one warning in all.
    correction : {"bh", "by", "holm"}, optional
        Benjamini-Hochberg or Benjamini-Yekutieli, for the false discovery rate under positive
        or any dependence; or Holm, for the family-wise error rate.
    min_size, max_size : int, optional
        Sets with fewer or more columns are skipped, as are sets with no variance.
    method, estimator, n_resamples, rng : optional
        As in `correlation_test`. Every set meets the same permutations.
    axis, n_threads, progress : optional
        As in `gram`.

    Returns
    -------
    CorrelationScreenResult

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=(50, 300))
    >>> x = y[:, :20].sum(axis=1)
    >>> screen = ecdm.correlation_screen(x, y[:, :40], {"in": range(10), "none": []})
    >>> screen.names, screen.skipped
    (('in',), {'none': 'no known column'})
    """
    choice("correction", correction, ("bh", "by", "holm"))
    choice("method", method, METHODS)
    choice("estimator", estimator, ("ecdm", "u"))
    min_size = integer("min_size", min_size, 0)
    limit = np.inf if max_size is None else integer("max_size", max_size, max(min_size, 1))
    resamples = resampling(method == "permutation", n_resamples, rng)
    run = Run(n_threads, progress)
    source, second = as_blocks({"x": x, "y": y}, axis)
    table = needs_data(second, "the sets are drawn from its columns")
    every = find_sets(sets, table)
    check_finite(table, run)

    wanted = every.where((every.sizes >= max(min_size, 1)) & (every.sizes <= limit))
    screen = _Screen(source, table, wanted, method, estimator, resamples, run)
    tested = screen.evidence[:, 0] > 0
    evidence = screen.evidence[tested]
    names = tuple(name for name, done in zip(wanted.names, tested, strict=True) if done)

    n, kept = source.n_samples, set(names)
    z, rv = statistics(n, Evidence(*evidence.T))
    tails = [upper_tail(n, method, Evidence(*row)) for row in evidence.tolist()]
    pvalue, log_pvalue = np.array(tails).reshape(-1, 2).T.copy()
    return CorrelationScreenResult(
        names,
        wanted.sizes[tested],
        z,
        pvalue,
        log_pvalue,
        np.array([normal_sf(value) for value in z.tolist()]),
        _adjust(pvalue, correction),
        rv,
        {
            name: _reason(size, min_size, limit)
            for name, size in zip(every.names, every.sizes.tolist(), strict=True)
            if name not in kept
        },
        method,
        estimator,
        correction,
        n,
        (source.n_features, table.n_features),
    )


class _Screen:
    """Gathers a row of `Evidence` for each set: zeros, if the set has no variance."""

    def __init__(
        self,
        x: Source,
        y: Table,
        sets: ColumnSets,
        method: str,
        estimator: str,
        resamples: tuple[int, int],
        run: Run,
    ) -> None:
        self.x, self.y, self.sets, self.run = x, y, sets, run
        self.method, self.estimator, self.resamples = method, estimator, resamples
        self.evidence = np.zeros((len(sets.names), len(Evidence._fields)))
        self._sides: dict[type, Side] = {}
        self._checks_order = estimator == "ecdm"

        # The core takes sets whose columns can be copied and whose Gram matrix each thread can
        # hold. The single test takes the rest, and finds out why a set had no usable variance.
        n = x.n_samples
        small = (sets.sizes * n <= _BATCH_CELLS) & (n <= ALWAYS_WIDE)
        if small.any():
            self._test_in_core(small)
        rest = np.flatnonzero(self.evidence[:, 0] == 0).tolist()
        for index in counted(rest, f"sets of {y.name}", run) if rest else ():
            self._test_alone(index)

    def _side(self, form: Any) -> Side:
        if form not in self._sides:
            x = form.of(self.x, self.run)
            self._sides[form] = Side(x, self.method, self.estimator, self.resamples)
            self._check_order(x.name, x.closeness, x.squares, x.invariants, 2)
        return self._sides[form]

    def _check_order(
        self, name: str, closeness: float, squares: float, invariants: Any, checks: int = 0
    ) -> None:
        """Warn once. Half of the chance of a false alarm goes to x, and half to the sets."""
        checks = checks or 2 * len(self.sets.names)
        if self._checks_order and is_sorted(
            self.y.n_samples, closeness, squares, invariants, checks
        ):
            self._checks_order = False
            warn_sorted(name)

    def _test_alone(self, index: int) -> None:
        table = self.y.select(self.sets[index])
        table.name = f"{self.y.name} in set {self.sets.names[index]!r}"
        form = form_for(self.method, [self.x, table])
        side, y = self._side(form), form.of(table, Run(self.run.requested_threads))
        if (evidence := side.against(y)) is not None:
            self.evidence[index] = evidence
            self._check_order(table.name, y.closeness, y.squares, y.invariants)

    def _test_in_core(self, chosen: Array) -> None:
        side, ecdm = self._side(Hollow), self.estimator == "ecdm"
        options = (ecdm, ecdm or self.method == "moments", *self.resamples)
        jobs = self._jobs(self.sets.where(chosen), side.weights, options)
        sums = np.concatenate(map_selections(self.y, jobs, self.run))
        usable = sums[:, 1] > 0
        _, squares, cubes, closeness, xy, squared_pairs, triangles, pvalue = sums[usable].T

        y = Invariants(squares, cubes, triangles)
        shape = moments(side.x.n, xy, side.invariants, y) if self.method == "moments" else (0, 0)
        fields = (side.xx, xy, squared_pairs if ecdm else squares / 2, *shape, pvalue)
        self.evidence[np.flatnonzero(chosen)[usable]] = np.transpose(np.broadcast_arrays(*fields))
        if usable.any():
            worst = np.argmax(closeness / np.sqrt(squares))
            its = Invariants(*(float(values[worst]) for values in y))
            self._check_order(self.y.name, closeness[worst], its.squares, lambda: its)

    def _jobs(
        self, sets: ColumnSets, weights: Floats, options: tuple[Any, ...]
    ) -> list[tuple[Positions, Callable[[Array, int], Floats]]]:
        """Cut the sets into batches that share a copy of their columns, and those into steps."""
        count, budget = len(sets.names), _BATCH_CELLS // self.y.n_samples
        in_steps = self.run.progress or isinstance(self.y, DaskTable)
        step = _SETS_PER_STEP * self.run.threads if in_steps else count
        jobs: list[tuple[Positions, Callable[[Array, int], Floats]]] = []
        start = 0
        while start < count:
            stop = count
            if self.y.n_features > budget:
                stop = int(np.searchsorted(sets.offsets, sets.offsets[start] + budget, "right")) - 1
            used = _distinct(sets.columns[sets.offsets[start] : sets.offsets[stop]])
            for first in range(start, stop, step):
                offsets = sets.offsets[first : min(first + step, stop) + 1]
                columns = _places(used, sets.columns[offsets[0] : offsets[-1]])
                job = functools.partial(_sums, weights, columns, offsets - offsets[0], options)
                jobs.append((used, job))
            start = stop
        return jobs


def _sums(
    weights: Floats,
    columns: Positions,
    offsets: Positions,
    options: tuple[bool, bool, int, int],
    y: Array,
    threads: int,
) -> Floats:
    # Arrays that Dask has sent to a worker may be unaligned.
    return _core.screen(readable(weights), y, columns, offsets, *options, threads)


def _distinct(columns: Positions) -> Positions:
    """Return the distinct columns. Sets overlap so much that counting usually beats sorting."""
    if columns.max() > len(columns):
        return np.unique(columns)
    return np.flatnonzero(np.bincount(columns))


def _places(used: Positions, columns: Positions) -> Positions:
    """Return where each column is among the ``used`` ones."""
    if used[-1] > len(columns):
        return np.searchsorted(used, columns)
    places = np.empty(used[-1] + 1, dtype=np.intp)
    places[used] = np.arange(len(used))
    return places[columns]


def _reason(size: int, min_size: int, max_size: float) -> str:
    if size == 0:
        return "no known column"
    if size < min_size:
        return f"size {size} is below min_size"
    return f"size {size} is above max_size" if size > max_size else "no variance"


def _adjust(pvalues: Floats, correction: str) -> Floats:
    if len(pvalues) < 2:
        return pvalues.copy()
    if correction != "holm":
        from scipy import stats

        return np.asarray(stats.false_discovery_control(pvalues, method=correction))
    order = np.argsort(pvalues)
    adjusted = np.empty_like(pvalues)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
