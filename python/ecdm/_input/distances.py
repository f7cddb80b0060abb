"""Square matrices that the caller gives, and the kernels of distances."""

import math

import numpy as np

from .._base.errors import DegenerateDataError
from .._base.options import check_size
from .._base.types import Array, Data, Floats
from .._core import LARGEST_GRAM, SMALLEST_GRAM
from .._tables.chunks import dense
from .._tables.containers import MIN_SAMPLES, as_table, is_a
from .._tables.labels import NO_LABELS, Labels, are_equal, are_reordered
from .._tables.tables import Table

# A squared distance from inner products is off by about this share of the two squared norms.
_ROUNDING = 4 * np.finfo(np.float64).eps
# One below this share of the largest squared norm may have only four digits.
_FEW_DIGITS = 1e-12
# float32 may put a sample this share of the largest distance from itself: the root of its rounding.
_OWN_DISTANCE = 0.05
# The share of a dense matrix that may be zeros between different samples, as from rounding.
_STRAY_ZEROS = 0.1


def square_matrix(data: Data, name: str, *, are_distances: bool = False) -> tuple[Floats, Labels]:
    """Return a copy of a symmetric matrix, and its samples' labels. Distances may be condensed."""
    if is_a(data, "skbio", "DistanceMatrix"):
        matrix = _read(data.data, name, True)[0]
        labels = Labels(data.ids)
        is_sparse = False
    else:
        matrix, labels, is_sparse = _read(data, name, are_distances)
    largest = np.abs(matrix).max()
    if not math.isfinite(largest):
        is_bad = ~np.isfinite(matrix)
        advice = (
            "leave out any sample that is empty, and so has no distance"
            if are_distances
            else "leave out its samples"
        )
        raise ValueError(
            f"{name} must be finite, but has {_entry(matrix, is_bad, labels)}; {advice}"
        )
    if not (largest == 0 or SMALLEST_GRAM <= largest <= LARGEST_GRAM):
        raise ValueError(f"{name} must be finite and well within float64's range: {largest}")
    if are_distances:
        tolerance = _check_distances(matrix, labels)
    else:
        tolerance = 1e-6 * largest
    if are_distances and is_sparse:
        _check_no_absent_pairs(matrix, 0)
    gaps = np.abs(matrix - matrix.T)
    if gaps.max() > tolerance:
        raise ValueError(
            f"{name} must be symmetric, but has {_entry(matrix, gaps == gaps.max(), labels)}, and "
            "another value the other way round"
        )
    if are_distances:
        _check_no_absent_pairs(matrix, _STRAY_ZEROS * matrix.size)
    return (matrix + matrix.T) / 2, labels


def _read(data: Data, name: str, may_be_condensed: bool) -> tuple[Floats, Labels, bool]:
    """Return a square matrix as it is given, its labels, and whether it was sparse."""
    if hasattr(data, "shape"):
        rank = len(data.shape)
    else:
        rank = np.ndim(data)
    need = f"{name} must be real and square, with at least {MIN_SAMPLES} samples"
    advice = "" if may_be_condensed else ". To start from data, call ecdm.gram"
    try:
        table = as_table(data, name, 0)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{need}: {error}") from None
    n, p = table.n_samples, table.n_features
    size = (1 + math.isqrt(1 + 8 * n)) // 2
    is_condensed = may_be_condensed and rank == 1 and size * (size - 1) == 2 * n
    size = size if is_condensed else n
    is_square = is_condensed or n == p
    if size < MIN_SAMPLES or not is_square:
        condensed = ", or hold the n (n - 1) / 2 pairs as pdist does" * may_be_condensed
        kind = DegenerateDataError if is_square else ValueError
        raise kind(f"{need}{condensed}; got the shape {(n, p)[:rank]}{advice}")
    check_size("the Gram matrix", size, size, "use fewer samples")
    matrix = dense(table.read(slice(None))).real.astype(np.float64, order="C")
    labels = table.samples
    if is_condensed:
        pairs = matrix[:, 0]
        matrix = np.zeros((size, size))
        labels = NO_LABELS
        matrix[np.triu(np.ones((size, size), bool), 1)] = pairs
        matrix += matrix.T
    elif labels.are_real and table.features.are_real and not are_equal(labels, table.features):
        if are_reordered(labels, table.features):
            indices = {label: k for k, label in enumerate(table.features.as_list())}
            matrix = np.ascontiguousarray(matrix[:, [indices[label] for label in labels.as_list()]])
    elif not labels.are_real:
        if table.features.are_real:
            labels = table.features
        else:
            labels = NO_LABELS
    return matrix, labels, table.flags.is_sparse


def _entry(matrix: Floats, is_bad: Array, labels: Labels) -> str:
    """Describe one of some entries: one of the sample that has most."""
    i = int(is_bad.sum(axis=1).argmax())
    j = int(is_bad[i].argmax())
    a, b = (str(k) if labels.values is None else labels.show(k) for k in (i, j))
    return f"{matrix[i, j]:.3g} between " + (
        f"sample {a} and itself" if i == j else f"the samples {a} and {b}"
    )


def _check_distances(d: Floats, labels: Labels) -> float:
    """Raise unless these may be distances, and return their rounding."""
    largest = np.abs(d).max()
    own = np.abs(d.diagonal())
    if own.max() > _OWN_DISTANCE * largest:
        is_kernel = d.diagonal().mean() >= d.mean() and d.diagonal().min() >= 0
        advice = (
            "for similarities or a kernel, call ecdm.Gram"
            if is_kernel
            else "set the diagonal to zero"
        )
        found = _entry(d, np.diag(own == own.max()), labels)
        raise ValueError(
            f"d must hold distances, with zeros on the diagonal, but has {found}; {advice}"
        )
    rounding = float(max(own.max(), 1e-4 * largest))
    if d.min() < -rounding:
        raise ValueError(
            f"d must hold distances, none negative, but has {_entry(d, d == d.min(), labels)}. "
            "Some, such as Bray-Curtis, need data that is not negative; compute them before "
            "centring or logging it"
        )
    return rounding


def _check_no_absent_pairs(d: Floats, allowed: float) -> None:
    """Refuse zeros that stand for absent pairs. Samples at distance 0 would have equal rows."""
    n = len(d)
    is_zero = d == 0
    np.fill_diagonal(is_zero, True)
    if np.count_nonzero(is_zero) - n <= allowed:
        return
    firsts = is_zero.argmax(axis=1)
    lasts = n - 1 - is_zero[:, ::-1].argmax(axis=1)
    differ = np.abs(d[firsts] - d[lasts]).max(axis=1) > _OWN_DISTANCE * d.max()
    if (count := np.count_nonzero(is_zero[differ]) - np.count_nonzero(differ)) <= allowed:
        return
    raise ValueError(
        f"d lacks the distances of {count / (n * (n - 1)):.0%} of the pairs, as a graph of nearest "
        "neighbours does, and those would count as zero; give the distances of all pairs"
    )


def check_not_distances(table: Table) -> None:
    """Raise if a square table seems to relate its samples to each other, and not to features."""
    size = min(table.n_samples, 32)
    if size < MIN_SAMPLES:
        return
    columns = dense(table.read(slice(size))).real
    if looks_like_distances(columns[:size]):
        sign = "symmetric or triangular"
    elif np.mean(columns == 0) > 1 / 2 and _is_graph(table, columns):
        sign = "sparse as a graph of neighbours is"
    else:
        return
    raise ValueError(
        f"{table.name} is square and {sign}, so its columns may not be features. If it holds the "
        f"distances of all pairs, pass ecdm.Gram.from_distances({table.name}); if a kernel, "
        f"ecdm.Gram({table.name}); and if features, axis=0"
    )


def _is_graph(table: Table, columns: Array) -> bool:
    """Say whether the first rows mirror the first columns, or have k neighbours each."""
    rows = dense(table.select(rows=np.arange(columns.shape[1])).read(slice(None))).real != 0
    counts = rows.sum(axis=1)
    if counts.min() < 2 or rows.diagonal().min() != rows.diagonal().max():
        return False
    return bool(np.ptp(counts) == 0 or np.array_equal(rows, columns.T != 0))


def looks_like_distances(corner: Array) -> bool:
    """Say whether a square table's first values are symmetric, or fill one triangle."""
    values = corner.real.astype(np.float64)
    lower, upper = (side[np.tril_indices(len(values), -1)] for side in (values, values.T))
    if len(values) < MIN_SAMPLES or not (np.nan_to_num(lower).any() or np.nan_to_num(upper).any()):
        return False
    is_hollow = not np.nan_to_num(values.diagonal()).any()
    if is_hollow and any(
        not np.nan_to_num(a).any() and (b > 0).mean() > 0.9
        for a, b in ((lower, upper), (upper, lower))
    ):
        return True
    with np.errstate(all="ignore"):
        return bool(
            (np.isclose(lower, upper, 1e-4, 0) | (np.isnan(lower) != np.isnan(upper))).all()
        )


def gower(distances: Floats) -> Floats:
    """Return -d^2 / 2, which once centred is the Gram matrix of points that lie so far apart."""
    largest = distances.max()
    if not (largest == 0 or SMALLEST_GRAM**0.5 <= largest <= LARGEST_GRAM**0.5):
        raise ValueError(f"the squares of d are past the range of float64; rescale it: {largest}")
    np.fill_diagonal(distances, 0)
    return np.square(distances) / -2


def distances_in(gram: Floats, labels: Labels) -> Floats:
    """Return the distances between the samples. Those that are only rounding become zero."""
    norms = gram.diagonal()
    squares = norms[:, None] + norms - 2 * gram
    if squares.min() < -1e-6 * squares.max():
        raise ValueError(
            "this Gram matrix is not positive definite, and gives some samples a negative squared "
            "distance, so it has no kernel of distances"
        )
    _check_cancellation(gram, squares, labels)
    squares[squares <= _ROUNDING * (np.abs(norms)[:, None] + np.abs(norms))] = 0
    distances: Floats = np.sqrt(squares, out=squares)
    return distances


def _check_cancellation(gram: Floats, squares: Floats, labels: Labels) -> None:
    """Raise if many samples that differ, as their products with the farthest show, seem not to."""
    farthest = int(gram.diagonal().argmax())
    products = gram[farthest]
    largest = gram[farthest, farthest]
    some = slice(None, None, len(gram) // 256 + 1)
    differ = np.abs(products[some, None] - products) > 64 * _ROUNDING * largest
    if (differ & (squares[some] < _FEW_DIGITS * largest)).mean() > 1 / 4:
        if labels.values is None:
            name = str(farthest)
        else:
            name = labels.show(farthest)
        raise ValueError(
            f"sample {name} lies so far from most others that cancellation has left few digits of "
            "the distances between them; correct its huge value, or compute the distances from "
            "the data"
        )


def gaussian(distances: Floats, bandwidth: float | None) -> Floats:
    """Return exp(-d^2 / 2 h^2) - 1. Centring takes off a constant, and this keeps the digits."""
    if bandwidth is None:
        pairs = distances[np.triu(np.ones(distances.shape, bool), 1)]
        if not pairs.any():
            return distances
        bandwidth = float(np.median(pairs) or np.median(pairs[pairs > 0]))
    with np.errstate(over="ignore"):
        kernel: Floats = np.expm1(np.square(distances / bandwidth) / -2)
    return kernel
