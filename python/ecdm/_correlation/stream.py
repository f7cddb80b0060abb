"""RV coefficients from mini-batches of samples."""

import contextlib
import copy
import itertools
import threading
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.messages import plural
from .._base.options import ReadOptions, between, check_not_one_array, check_size, named_items
from .._base.results import public
from .._base.threads import holds_blas
from .._base.types import Axis, Data, Floats, Positions
from .._base.warnings import AccuracyWarning, warn
from .._design.choose import choose_design
from .._design.copies import exact_copies
from .._design.distinct import is_sensitive_to_copies, read_distinct_samples
from .._distributions.tails import chi2_tail
from .._input.sources import products
from .._input.validate import Inputs, as_blocks
from .._matrices.read import as_tall
from .._matrices.wide import Wide
from .._passes.passes import multiply_together
from .._statistic import rv
from .._tables.arrays import PADDED
from .._tables.containers import MIN_SAMPLES, check_not_batches
from .._tables.labels import examples
from .difference import difference_interval
from .interval import RVInterval, jackknife_interval

_Pair = tuple[Hashable, Hashable]
# A batch's n, and the products of the blocks' U, each over 2 to its exponent.
_Batch = tuple[int, Floats, Positions]
# The exponent of a block that is constant in a batch, which any other outweighs.
_NO_SCALE = -(2**20)
# With this many batches, leaving out each in turn serves as well as leaving out samples. The
# samples' sums are then kept only up to this size, which is 32 MiB.
_MANY_BATCHES, _MANY_CELLS = 32, 2**22
_FEWEST_UNITS = 3
# The level of the test of whether a batch's samples depend on each other.
_CLUSTERED = 0.01


@public
class RVStream:
    """The RV coefficient, or debiased linear CKA, of every pair of blocks, a batch at a time.

    Each batch of n samples adds its ``"u"`` estimates of ||Sigma_ab||^2, weighted by n (n - 3), and
    `matrix` is the ratio of those totals (Nguyen, Raghu and Kornblith 2021). No data is kept: only
    k x k numbers for each sample of k blocks, and room for one batch's Gram matrices. Past 32
    batches and 32 MiB, those numbers are kept only for each batch.

    Each batch must be a random sample. If a loader gives the inputs class by class, or the tokens
    of one text together, the result is that within those, and nothing here can tell.

    A stream pickles, and ``a + b`` or `sum` joins the batches of several, as from other processes.

    See Also
    --------
    rv_matrix : The same from all the samples at once, with a little less variance.

    Examples
    --------
    >>> rng, stream = np.random.default_rng(0), ecdm.RVStream()
    >>> for _ in range(20):
    ...     batch = rng.normal(size=(64, 400))
    ...     stream.update({"all": batch, "quarter": batch[:, :100]})
    >>> stream.matrix.round(1)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """

    def __init__(self) -> None:
        self._features: dict[Hashable, int | None] = {}
        self._batches: list[_Batch] = []
        # Each batch's products, split among its samples, or None once those have been dropped.
        self._rows: list[Floats] | None = []
        self._row_cells = 0
        # Room for a batch's U, which a call takes while it runs. If it were freed each time, it
        # would be paged in again, at twice the cost.
        self._rooms: list[Floats] = []
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            if self._rows is None:
                rows = None
            else:
                rows = list(self._rows)
            return {"_features": self._features, "_batches": list(self._batches), "_rows": rows}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(RVStream()), _features=state["_features"])
        if state["_batches"]:
            self._keep(state["_batches"], state.get("_rows"))  # Formats 4 and 5 have no rows.

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The blocks, in the order of `matrix`: a mapping's keys, or a sequence's positions."""
        return tuple(self._features)

    @holds_blas
    def update(self, blocks: Data, *, axis: Axis = None) -> None:
        """Add one batch of samples, from any thread. If that fails, the stream is as it was.

        Parameters
        ----------
        blocks : mapping or sequence of array_like or Gram
            The same blocks each time, such as a network's layers. They may have any rank.
        axis : {None, 0, 1} or tuple, optional
            The axis of a block that holds the samples, or one for each block. None is 0.

        Raises
        ------
        ValueError
            If a value is not finite, or the blocks or their widths are not those of earlier
            batches.

        Warns
        -----
        AccuracyWarning
            If the batch has fewer than 4 samples, and so counts for nothing.
        """
        arguments = named_items("blocks", blocks)
        if not arguments:
            raise ValueError("blocks is empty; it needs at least one block")
        if axis is None:
            check_not_one_array("blocks", blocks)
            for name, block in arguments.items():
                check_not_batches(block, name)
        options = ReadOptions(axis=0 if axis is None else axis)  # A batch may well be tall.
        inputs = as_blocks(arguments, options, flatten=arguments, min_samples=0)
        sources = inputs.blocks
        if isinstance(blocks, Mapping):
            names = list(blocks)
        else:
            names = list(range(len(sources)))
        features = dict(zip(names, (source.n_features for source in sources), strict=True))
        self._indices(features)
        n = sources[0].n_samples
        if n < MIN_SAMPLES:
            problem = f"a batch of {plural(n, 'sample')} was left out: it needs {MIN_SAMPLES}"
            return warn(problem, AccuracyWarning)
        rows, exponents = _row_products(inputs, options, self._rooms)
        with self._lock:  # Another thread may have added the first batch meanwhile.
            order = self._indices(features)
            self._features = self._features or features
            rows = rows[:, order][:, :, order]
            self._keep([(len(rows), rows.sum(axis=0), exponents[order])], [rows])
        return None

    def _indices(self, features: dict[Hashable, int | None]) -> list[int]:
        """Return where this stream's blocks are among others, which must be the same."""
        own = self._features or features
        if own.keys() != features.keys():
            raise ValueError(f"the stream has the blocks {examples(own)}; got {examples(features)}")
        for name, count in own.items():
            if features[name] != count:
                raise ValueError(
                    f"block {name!r} had {count} features, and now has {features[name]}. If its "
                    "batches are " + PADDED
                )
        indices = {name: k for k, name in enumerate(features)}
        return [indices[name] for name in own]

    def _keep(self, batches: list[_Batch], rows: list[Floats] | None) -> None:
        """Add batches. Their samples' rows are dropped for good once they are many and large."""
        self._batches += batches
        if self._rows is not None and rows is not None:
            self._rows += rows
            self._row_cells += sum(own.size for own in rows)
        if rows is None or (len(self._batches) >= _MANY_BATCHES and self._row_cells > _MANY_CELLS):
            self._rows = None

    def _check_has_batches(self) -> None:
        if not self._batches:
            raise DegenerateDataError("the stream has no batch yet; call update")

    def _sums(self, indices: list[int], by_sample: bool = False) -> Floats:
        """Return some blocks' products in units that all batches share: by batch, or by sample.

        A sample's are what leaving it out takes from its batch's.
        """
        exponents = np.array([batch[2][indices] for batch in self._batches])
        scales = np.ldexp(1.0, (exponents - exponents.max(axis=0)).astype(np.int32))
        units = scales[:, :, None] * scales[:, None]
        if by_sample and self._rows is not None:
            parts = [2 * (len(own) - 2) / (len(own) - 3) * own for own in self._rows]
        else:
            parts = [batch[1][None] for batch in self._batches]
        chosen = (part[:, indices][:, :, indices] for part in parts)
        return np.concatenate([part * unit for part, unit in zip(chosen, units, strict=True)])

    @property
    def matrix(self) -> Floats:
        """The (k, k) RV coefficients so far. A block with no variance has NaN, with a warning."""
        self._check_has_batches()
        with self._lock:
            totals = self._sums(list(range(len(self._features)))).sum(axis=0)
        constant = [name for k, name in enumerate(self.names) if totals[k, k] == 0]
        if constant:
            warn(f"no batch has variance in {examples(constant)}, whose RV is NaN", AccuracyWarning)
        return _cosines(totals)

    def interval(
        self, pair: _Pair, minus: _Pair | None = None, confidence_level: float = 0.95
    ) -> RVInterval:
        """Return the jackknife interval over the samples, as `rv_interval` does.

        It leaves out whole batches instead if those differ more than their samples explain, as
        sentences of tokens do, or if the stream no longer has its samples' sums.

        Parameters
        ----------
        pair : tuple
            The names of two blocks. The jackknife is of atanh(RV).
        minus : tuple, optional
            Another pair, for the interval of the first RV less this one.
        confidence_level : float, optional

        Returns
        -------
        RVInterval

        Raises
        ------
        ValueError
            If a block has variance in only one sample or batch.
        """
        level = between("confidence_level", confidence_level, 0, 1)
        stream = copy.copy(self)  # Another thread may go on adding batches.
        stream._check_has_batches()
        rvs = stream._left_out(pair, minus)
        sizes = np.array([batch[0] for batch in stream._batches])
        if minus is None:
            least_variance = 2 / float(sizes @ (sizes - 3))  # That of unrelated blocks.
            ends = jackknife_interval(float(rvs[0]), rvs[1:], len(rvs) - 2, level, least_variance)
        else:
            ends = difference_interval(float(rvs[0]), rvs[1:], len(rvs) - 2, level)
        features = self._features[pair[0]], self._features[pair[1]]
        return RVInterval(float(rvs[0]), *ends, level, int(sizes.sum()), features)

    def _left_out(self, pair: _Pair, minus: _Pair | None) -> Floats:
        """Return the estimate, and then the same without each of the jackknife's units."""

        def estimates(by_sample: bool) -> Floats:
            rvs = self._jackknife(pair, by_sample)
            if minus is None:
                return rvs
            return rvs - self._jackknife(minus, by_sample)

        if self._rows is None:
            return estimates(by_sample=False)
        of_samples = estimates(by_sample=True)
        try:
            of_batches = estimates(by_sample=False)
        except DegenerateDataError:
            return of_samples
        # If the batches differ more than their samples explain, those are not independent.
        variance = (len(of_samples) - 2) * of_samples[1:].var()
        degrees = len(of_batches) - 2
        if variance:
            chi2 = degrees * degrees * of_batches[1:].var() / variance
        else:
            chi2 = 0.0
        if chi2_tail(float(chi2), degrees)[0] < _CLUSTERED:
            return of_batches
        return of_samples

    def _jackknife(self, pair: _Pair, by_sample: bool) -> Floats:
        """Return a pair's RV, and then the same without each sample, or each batch."""
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not is_pair or any(name not in self.names for name in pair):
            raise ValueError(f"a pair is two of the blocks {examples(self.names)}; got {pair!r}")
        indices = [self.names.index(name) for name in pair]
        totals = self._sums(indices).sum(axis=0)
        losses = self._sums(indices, by_sample)
        if len(losses) < _FEWEST_UNITS:
            raise DegenerateDataError("the stream is too short for an interval; add more batches")
        unit = "sample" if by_sample else "batch"
        left = np.concatenate([totals[None], totals - losses])
        for k, name in enumerate(pair):
            if left[:, k, k].min() <= 1e-12 * totals[k, k]:
                raise DegenerateDataError(f"block {name!r} has variance in one {unit} at most")
        return _cosines(left)[:, 0, 1]

    def __add__(self, other: "RVStream") -> "RVStream":
        if not isinstance(other, RVStream):
            return NotImplemented
        joined = RVStream()
        for stream in (self, other):
            state = stream.__getstate__()
            if not state["_batches"]:
                continue
            order = joined._indices(state["_features"])
            joined._features = joined._features or state["_features"]
            pairs = np.ix_(order, order)
            rows = state["_rows"]
            batches = [(n, sums[pairs], scales[order]) for n, sums, scales in state["_batches"]]
            joined._keep(batches, rows and [own[:, pairs[0], pairs[1]] for own in rows])
        return joined

    def __radd__(self, other: int) -> "RVStream":
        if isinstance(other, int) and other == 0:
            return self + RVStream()
        return NotImplemented

    def __copy__(self) -> "RVStream":
        return self + RVStream()

    def __repr__(self) -> str:
        n = sum(batch[0] for batch in self._batches)
        return f"RVStream (n = {n}, blocks = {len(self._features)}, batches = {len(self._batches)})"


def _row_products(
    inputs: Inputs, options: ReadOptions, rooms: list[Floats]
) -> tuple[Floats, Positions]:
    """Return each sample's k x k sums of its row of U_a times U_b, and the blocks' exponents."""
    sources = inputs.blocks
    k = len(sources)
    n = sources[0].n_samples
    rows = np.zeros((n, k, k))
    exponents = np.empty(k, np.int64)
    if inputs.covariates is not None or as_tall(sources, "u"):
        centred_grams = choose_design(inputs, options).design.read(sources, options)
        for a, b in itertools.combinations_with_replacement(range(k), 2):
            if centred_grams[a].squares and centred_grams[b].squares:
                rows[:, a, b] = rows[:, b, a] = centred_grams[a].row_products(centred_grams[b])
        exponents[:] = [centred.exponent for centred in centred_grams]
    else:
        check_size(f"the Gram matrices of {plural(k, 'block')}", n, n, "use smaller batches", k)
        multiply_together(sources, options)
        stack = _take_room(rooms, (n, k, n))
        has_copies = False
        for a, source in enumerate(sources):
            centred = Wide(products(source, options), source.name, options)
            stack[:, a], exponents[a] = centred.u, centred.exponent
            if is_sensitive_to_copies(source) and len(exact_copies(centred)) > 0:
                has_copies = True
            del centred
        np.matmul(stack, stack.transpose(0, 2, 1), out=rows)
        rooms.append(stack)
        if has_copies:
            distinct = list(read_distinct_samples(sources, options, "u").blocks)
            if distinct[0].n_samples < n:
                return _row_products(inputs._replace(blocks=distinct), options, rooms)
    return rows, np.where(np.einsum("iaa->a", rows) > 0, exponents, _NO_SCALE)


def _take_room(rooms: list[Floats], shape: tuple[int, ...]) -> Floats:
    """Return an array that no other thread has: a spare one, if that has this shape."""
    with contextlib.suppress(IndexError):
        room = rooms.pop()
        if room.shape == shape:
            return room
    return np.empty(shape)


def _cosines(sums: Floats) -> Floats:
    squares = np.diagonal(sums, axis1=-2, axis2=-1)
    with np.errstate(invalid="ignore"):
        cosines: Floats = rv(sums, squares[..., :, None], squares[..., None, :])
    return cosines
