"""RV coefficients from mini-batches of samples."""

import contextlib
import itertools
import math
import threading
from collections.abc import Hashable, Mapping

import numpy as np

from .. import _core
from .._base.errors import DegenerateDataError
from .._base.messages import plural
from .._base.options import ReadOptions, between, check_size, named_items, warn_if_one_array
from .._base.results import public
from .._base.types import Axis, Data, Floats, Positions
from .._base.warnings import AccuracyWarning, warn
from .._distributions.tails import t_quantile
from .._forms.read import as_tall, read_blocks
from .._forms.wide import Wide
from .._input.sources import Source, products
from .._input.validate import as_blocks
from .._passes.passes import multiply_together
from .._statistic import rv
from .._tables.arrays import PADDED
from .._tables.containers import MIN_SAMPLES, warn_if_batches
from .._tables.labels import examples
from .interval import RVInterval, safe_atanh

_Pair = tuple[Hashable, Hashable]
# The exponent of a block that is constant in a batch, which any other outweighs.
_NO_SCALE = -(2**20)
# Up to this many samples, a call for each pair of blocks would cost more than its product.
_SMALL_BATCH = 128


@public
class RVStream:
    """The RV coefficient, or debiased linear CKA, of every pair of blocks, a batch at a time.

    Each batch of n samples adds its ``"u"`` estimates of ||Sigma_ab||^2, weighted by n (n - 3), and
    `matrix` is the ratio of those totals (Nguyen, Raghu and Kornblith 2021). No data is kept: only
    k x k numbers for each batch of k blocks, and room for one batch's Gram matrices.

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
        # For each batch, n and the products of the blocks' U, each over 2 to its exponent.
        self._batches: list[tuple[int, Floats, Positions]] = []
        # Room for a batch's U, which a call takes while it runs. If it were freed each time, it
        # would be paged in again, at twice the cost.
        self._rooms: list[Floats] = []
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        with self._lock:
            return {"_features": self._features, "_batches": list(self._batches)}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(vars(RVStream()) | state)

    @property
    def names(self) -> tuple[Hashable, ...]:
        """The blocks, in the order of `matrix`: a mapping's keys, or a sequence's positions."""
        return tuple(self._features)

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
            If a cell is not finite, or the blocks or their widths are not those of earlier batches.

        Warns
        -----
        AccuracyWarning
            If the batch has fewer than 4 samples, and so counts for nothing.
        ShapeWarning
            If ``axis`` is None and ``blocks`` is one array, whose first axis then lists the blocks.
        """
        arguments = named_items("blocks", blocks)
        if not arguments:
            raise ValueError("blocks is empty; it needs at least one block")
        if axis is None:
            warn_if_one_array("blocks", blocks)
            for name, block in arguments.items():
                warn_if_batches(block, name)
        options = ReadOptions(axis=0 if axis is None else axis)  # A batch may well be tall.
        sources = as_blocks(arguments, options, flatten=arguments, min_samples=0).blocks
        names = blocks if isinstance(blocks, Mapping) else range(len(sources))
        features = dict(zip(names, (source.n_features for source in sources), strict=True))
        self._indices(features)
        if (n := sources[0].n_samples) < MIN_SAMPLES:
            problem = f"a batch of {plural(n, 'sample')} was left out: it needs {MIN_SAMPLES}"
            return warn(problem, AccuracyWarning)
        sums, exponents = _products(sources, options, self._rooms)
        with self._lock:  # Another thread may have added the first batch meanwhile.
            order = self._indices(features)
            self._features = self._features or features
            self._batches.append((n, sums[order][:, order], exponents[order]))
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

    def _sums(self, indices: list[int]) -> Floats:
        """Return each batch's products for some blocks, in units that all batches share."""
        if not (batches := self._batches[:]):
            raise DegenerateDataError("the stream has no batch yet; call update")
        exponents = np.array([batch[2][indices] for batch in batches])
        scales = np.ldexp(1.0, (exponents - exponents.max(axis=0)).astype(np.int32))
        sums = np.array([batch[1][np.ix_(indices, indices)] for batch in batches])
        return np.asarray(sums * scales[:, :, None] * scales[:, None])

    @property
    def matrix(self) -> Floats:
        """The (k, k) RV coefficients so far. A block with no variance has NaN, with a warning."""
        totals = self._sums(list(range(len(self._features)))).sum(axis=0)
        if constant := [name for k, name in enumerate(self.names) if totals[k, k] == 0]:
            warn(f"no batch has variance in {examples(constant)}, whose RV is NaN", AccuracyWarning)
        return _cosines(totals)

    def interval(
        self, pair: _Pair, minus: _Pair | None = None, confidence_level: float = 0.95
    ) -> RVInterval:
        """Return the jackknife interval over the batches, with Student's t.

        With eight batches it misses 1.5 times too often at 95%, and 3 times at 99%. With 30,
        only the second is too narrow.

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
            If there are fewer than 3 batches, or a block has variance in only one.
        """
        level, count = between("confidence_level", confidence_level, 0, 1), len(self._batches)
        if count < 3:
            raise DegenerateDataError(
                f"an interval needs at least 3 batches, but there are {count}"
            )
        rvs = self._jackknife(pair)
        values = safe_atanh(rvs) if minus is None else rvs - self._jackknife(minus)
        reach = t_quantile((1 - level) / 2, count - 1) * math.sqrt((count - 1) * values[1:].var())
        ends = values[0] + np.array([0, -reach, reach])
        estimate, low, high = (np.tanh(ends) if minus is None else ends).tolist()
        n, sizes = sum(batch[0] for batch in self._batches), self._features
        return RVInterval(estimate, low, high, level, n, (sizes[pair[0]], sizes[pair[1]]))

    def _jackknife(self, pair: _Pair) -> Floats:
        """Return a pair's RV, and then the same without each batch."""
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not is_pair or any(name not in self.names for name in pair):
            raise ValueError(f"a pair is two of the blocks {examples(self.names)}; got {pair!r}")
        sums = self._sums([self.names.index(name) for name in pair])
        totals = sums.sum(axis=0)
        left = np.concatenate([totals[None], totals - sums])
        for k, name in enumerate(pair):
            if left[:, k, k].min() <= 1e-12 * totals[k, k]:
                raise DegenerateDataError(f"block {name!r} has variance in one batch at most")
        return _cosines(left)[:, 0, 1]

    def __add__(self, other: "RVStream") -> "RVStream":
        if not isinstance(other, RVStream):
            return NotImplemented
        joined, order = RVStream(), self._indices(other._features) if other._batches else []
        joined._features = self._features or other._features
        more = [
            (n, sums[np.ix_(order, order)], scales[order]) for n, sums, scales in other._batches
        ]
        joined._batches = self._batches + more
        return joined

    def __radd__(self, other: int) -> "RVStream":
        return self + RVStream() if isinstance(other, int) and other == 0 else NotImplemented

    def __copy__(self) -> "RVStream":
        return self + RVStream()

    def __repr__(self) -> str:
        n = sum(batch[0] for batch in self._batches)
        return f"RVStream (n = {n}, blocks = {len(self._features)}, batches = {len(self._batches)})"


def _products(
    sources: list[Source], options: ReadOptions, rooms: list[Floats]
) -> tuple[Floats, Positions]:
    """Return <U_a, U_b>, which is n (n - 3) times the estimate, and the blocks' exponents."""
    k, n = len(sources), sources[0].n_samples
    sums, exponents = np.zeros((k, k)), np.empty(k, np.int64)
    if as_tall(sources, "u"):
        forms = read_blocks(sources, options, "u")
        for a, b in itertools.combinations_with_replacement(range(k), 2):
            if forms[a].squares and forms[b].squares:
                sums[a, b] = sums[b, a] = 2 * forms[a].pair_sum(forms[b], "u")
        exponents[:] = [form.exponent for form in forms]
    else:
        check_size(f"the Gram matrices of {plural(k, 'block')}", n, n, "use smaller batches", k)
        multiply_together(sources, options)
        stack = _take_room(rooms, (k, n, n))
        for a, source in enumerate(sources):
            form = Wide(products(source, options), source.name, options)
            stack[a], exponents[a] = form.u, form.exponent
            del form
        if n <= _SMALL_BATCH:
            _core.add_gram([stack.reshape(k, -1)], "none", False, sums, 1)
        else:
            for a, b in itertools.combinations_with_replacement(range(k), 2):
                sums[a, b] = sums[b, a] = _core.u_product(stack[a], stack[b])
        rooms.append(stack)
    return sums, np.where(sums.diagonal() > 0, exponents, _NO_SCALE)


def _take_room(rooms: list[Floats], shape: tuple[int, ...]) -> Floats:
    """Return an array that no other thread has: a spare one, if that has this shape."""
    with contextlib.suppress(IndexError):
        if (room := rooms.pop()).shape == shape:
            return room
    return np.empty(shape)


def _cosines(sums: Floats) -> Floats:
    squares = np.diagonal(sums, axis1=-2, axis2=-1)
    with np.errstate(invalid="ignore"):
        cosines: Floats = rv(sums, squares[..., :, None], squares[..., None, :])
    return cosines
