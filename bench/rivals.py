"""The best that can be done without ecdm, and the naive ways too."""

import ctypes
import functools
import importlib.metadata
import math
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ecdm import _core


@functools.cache
def native() -> ctypes.CDLL | None:
    """Compile and load native.cpp, if there is a compiler with OpenMP."""
    source = Path(__file__).with_name("native.cpp")
    flags = ["-O3", "-march=native", "-ffp-contract=fast", "-fopenmp", "-shared", "-fPIC"]
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/native.so"
        try:
            subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", path], check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        library = ctypes.CDLL(path)
    array, double, long = np.ctypeslib.ndpointer(np.float64), ctypes.c_double, ctypes.c_long
    for function, arguments in [
        (library.naive_trace_of_square, [array, long, long]),
        (library.multiply_add, [double, double, ctypes.c_int]),
        (library.bare_tile, [double, double, ctypes.c_int]),
        (library.read_once, [array, long, ctypes.c_int]),
    ]:
        function.argtypes, function.restype = arguments, double
    return library


# Each optional BLAS: the package that brings it, and a part of its library's name.
BLAS = {"AOCL": ("aoclda", "libblis"), "MKL": ("mkl", "mkl_rt")}


@functools.cache
def blas(name: str) -> ctypes.CDLL | None:
    """Load one of them, if it is installed, to run on as many threads as ecdm does."""
    package, part = BLAS[name]
    try:
        files = importlib.metadata.files(package) or []
    except importlib.metadata.PackageNotFoundError:
        return None
    os.environ["BLIS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = str(_core.available_threads())
    path = next(Path(file.locate()) for file in files if part in file.name)
    for runtime in path.parent.glob("libomp-*"):  # AOCL's own, which its library cannot find.
        ctypes.CDLL(str(runtime))
    library = ctypes.CDLL(str(path))
    matrix = [np.ctypeslib.ndpointer(np.float64, flags="C"), ctypes.c_int]
    scaled = [ctypes.c_double, *matrix]
    library.cblas_dsyrk.argtypes = [*[ctypes.c_int] * 5, *scaled, *scaled]
    library.cblas_dsyrk.restype = None
    return library


def blas_product(name: str, x: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Write the lower half of ``x @ x.T`` to ``out``."""
    row_major, lower, as_it_is = 101, 122, 111
    n, p = x.shape
    blas(name).cblas_dsyrk(row_major, lower, as_it_is, n, p, 1, x, p, 0, out, n)
    return out


def ecdm_weight(n: int) -> float:
    n1, n2 = (n + 1) // 2, n // 2
    return n1 * n2 / ((n1 - 1) * (n2 - 1)) / math.comb(n, 2)


def python_loop(x: np.ndarray) -> float:
    """Follow the papers' two steps, with NumPy for each mean and each dot product."""
    n = len(x)
    firsts = [np.isin(range(n), (h - np.arange((n + 1) // 2)) % n) for h in range(n)]
    means = [(x[first].mean(axis=0), x[~first].mean(axis=0)) for first in firsts]
    total = 0.0
    for j in range(n):
        for i in range(j):
            m1, m2 = means[(i + j) // 2]
            total += float((x[i] - m1) @ (x[j] - m2)) ** 2
    return ecdm_weight(n) * total


@functools.cache
def _pair_layout(n: int) -> tuple[np.ndarray, ...]:
    i, j = np.triu_indices(n, 1)
    h = (i + j) // 2
    windows = (np.arange(n)[:, None] - np.arange(n)) % n < (n + 1) // 2
    return windows.astype(np.float64), i * n + j, h * n + i, h * n + j, h


def pair_terms(gram: np.ndarray) -> np.ndarray:
    """Return every a_ij from a centred Gram matrix, with all indices worked out beforehand."""
    n = len(gram)
    n1, n2 = (n + 1) // 2, n // 2
    windows, ij, hi, hj, h = _pair_layout(n)
    r = windows @ gram
    q = np.einsum("hl,hl->h", r, windows) / (n1 * n2)
    terms: np.ndarray = gram.take(ij) + r.take(hi) / n2 - r.take(hj) / n1 - q.take(h)
    return terms


def centred_gram(x: np.ndarray, width: int | None = None) -> np.ndarray:
    """Centre and multiply: all at once, or in blocks of features that stay in the cache."""
    if width is None:
        z = x - x.mean(axis=0)
        return np.asarray(z @ z.T)
    gram, buffer = np.zeros((len(x), len(x))), np.empty((len(x), width))
    for start in range(0, x.shape[1], width):
        block = x[:, start : start + width]
        z = np.subtract(block, block[0], out=buffer[:, : block.shape[1]])
        gram += z @ z.T
    gram -= gram.mean(axis=0)
    return np.asarray(gram - gram.mean(axis=1, keepdims=True))


def numpy_trace_of_square(x: np.ndarray, width: int | None = None) -> float:
    a = pair_terms(centred_gram(x, width))
    return ecdm_weight(len(x)) * float(a @ a)


def numpy_z_test(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    a, b = pair_terms(centred_gram(x)), pair_terms(centred_gram(y))
    z = len(x) * float(a @ b) / math.sqrt(2 * (a @ a) * (b @ b))
    return z, math.erfc(z / math.sqrt(2)) / 2


def numpy_screen(x: np.ndarray, y: np.ndarray, sets: list[np.ndarray]) -> np.ndarray:
    """Return z alone for each set. y is centred and transposed once, so a gather takes rows."""
    a = pair_terms(centred_gram(x))
    a *= len(x) / math.sqrt(2 * (a @ a))
    features = np.ascontiguousarray((y - y.mean(axis=0)).T)
    z = np.empty(len(sets))
    for s, columns in enumerate(sets):
        block = features[columns]
        b = pair_terms(block.T @ block)
        z[s] = a @ b / math.sqrt(b @ b)
    return z


def plain_screen(x: np.ndarray, y: np.ndarray, sets: list[np.ndarray]) -> np.ndarray:
    """Return the same, taking each set's columns from y as it is."""
    a = pair_terms(centred_gram(x))
    a *= len(x) / math.sqrt(2 * (a @ a))
    terms = (pair_terms(centred_gram(y[:, columns])) for columns in sets)
    return np.array([a @ b / math.sqrt(b @ b) for b in terms])


def numpy_permutations(weights: np.ndarray, gram: np.ndarray, count: int) -> float:
    rng = np.random.default_rng(0)
    observed, larger = np.vdot(weights, gram), 0
    for _ in range(count):
        order = rng.permutation(len(gram))
        larger += np.vdot(weights, gram.take(order, 0).take(order, 1)) >= observed
    return (larger + 1) / (count + 1)


def numpy_mean_test(x: np.ndarray, y: np.ndarray, width: int) -> float:
    """Return z alone, with each group centred on its own mean in blocks of features."""
    n1, n = len(x), len(x) + len(y)
    gram, buffer, distance = np.zeros((n, n)), np.empty((n, width)), 0.0
    for start in range(0, x.shape[1], width):
        a, b = x[:, start : start + width], y[:, start : start + width]
        z, mean_a, mean_b = buffer[:, : a.shape[1]], a.mean(axis=0), b.mean(axis=0)
        np.subtract(a, mean_a, out=z[:n1])
        np.subtract(b, mean_b, out=z[n1:])
        gram += z @ z.T
        distance += np.square(mean_a - mean_b).sum()
    variance = 4 * np.square(gram[:n1, n1:]).sum() / (math.perm(n1, 2) * math.perm(n - n1, 2))
    for own in (gram[:n1, :n1], gram[n1:, n1:]):
        m, d = len(own), own.diagonal()
        distance -= d.sum() / math.perm(m, 2)
        square = (m - 1) * (m - 2) * np.square(own).sum() - m * (m - 1) * d @ d + d.sum() ** 2
        variance += 2 * square / math.perm(m, 4) / math.perm(m, 2)
    return float(distance / math.sqrt(variance))


def small_side(x: np.ndarray) -> np.ndarray:
    """Return the centred products of the samples, or of the features if those are fewer."""
    centred = x - x.mean(axis=0)
    return centred.T @ centred if len(x) > x.shape[1] else centred @ centred.T


def numpy_rv(x: np.ndarray, y: np.ndarray) -> float:
    """Return debiased linear CKA, on the cheaper side."""
    a, b, n = x - x.mean(axis=0), y - y.mean(axis=0), len(x)
    if n > a.shape[1] + b.shape[1]:
        norms = [np.square(u.T @ v).sum() for u, v in ((a, b), (a, a), (b, b))]
        d, e = np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b)
    else:
        g, h = a @ a.T, b @ b.T
        norms, d, e = [np.vdot(g, h), np.vdot(g, g), np.vdot(h, h)], g.diagonal(), h.diagonal()
    xy, xx, yy = (
        norm - n / (n - 2) * u @ v + u.sum() * v.sum() / ((n - 1) * (n - 2))
        for norm, (u, v) in zip(norms, ((d, e), (d, d), (e, e)), strict=True)
    )
    return xy / math.sqrt(xx * yy)


def numpy_pca(x: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first eigenvalues of the cheaper side, and the data times their vectors."""
    centred = x - x.mean(axis=0)
    if len(x) <= x.shape[1]:
        centred = centred.T
    values, vectors = np.linalg.eigh(centred.T @ centred)
    return values[-count:], centred @ vectors[:, -count:]
