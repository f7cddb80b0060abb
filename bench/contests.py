"""Each contest: its data, and the calls that race on it. Rivals must first give ecdm's answer."""

from collections.abc import Callable
from functools import partial

import numpy as np

import ecdm
import rivals
from common import Contest
from ecdm import _core

SHAPES = [(22, 10**6), (53, 10**5), (102, 10**5), (200, 10**5), (490, 50_000), (1990, 20_000)]
LOOP_SHAPES = [(20, 500_000), (50, 10**5), (100, 200_000)]
# Beyond this n^2 p, the naive loops take minutes.
MOST_FOR_LOOPS = 2 * 10**10
# NumPy's block widths. The tables report whichever is the fastest.
WIDTHS = (1024, 4096)


def normal(*shape: int) -> np.ndarray:
    return np.random.default_rng(shape).standard_normal(shape)


def _agree(found: object, expected: object) -> None:
    np.testing.assert_allclose(np.asarray(found), np.asarray(expected), rtol=1e-7)


def against_loops(n: int, p: int) -> Contest:
    def contest(x: np.ndarray) -> Contest:
        calls = {"ecdm": partial(ecdm.trace_of_square, x, axis=0), **_numpy(x)}
        if n * n * (p + 2000) <= MOST_FOR_LOOPS:
            calls["python loop"] = partial(rivals.python_loop, x)
            if rivals.native():
                calls["c++ loop"] = partial(rivals.native().naive_trace_of_square, x, *x.shape)
        return calls

    answers = [call() for call in contest(normal(n, 50)).values()]
    _agree(answers, answers[0])
    return contest(normal(n, p))


def _numpy(x: np.ndarray) -> Contest:
    return {f"numpy {w}": partial(rivals.numpy_trace_of_square, x, w) for w in WIDTHS}


def against_blas(n: int, p: int) -> Contest:
    x = normal(n, p)
    contest = {"ecdm": partial(ecdm.trace_of_square, x), "OpenBLAS": lambda: x @ x.T}
    for name in filter(rivals.blas, rivals.BLAS):
        contest[name] = partial(rivals.blas_product, name, x, np.zeros((n, n)))
        np.testing.assert_allclose(contest[name](), np.tril(x @ x.T), atol=1e-12 * p)
    return contest


def against_the_ceiling(n: int, p: int) -> Contest:
    x, threads, flops = normal(n, p), _core.available_threads(), n * (n + 1) * p
    return {
        "peak": partial(rivals.native().multiply_add, flops, 0.5, threads),
        "read": partial(rivals.native().read_once, x, x.size, threads),
        "tile": partial(rivals.native().bare_tile, flops, 0.5, threads),
        "ecdm": partial(ecdm.trace_of_square, x),
    }


def small_call() -> Contest:
    x, y = normal(2, 20, 100)
    _agree(rivals.numpy_z_test(x, y)[0], ecdm.correlation_test(x, y, "normal").statistic)
    return {
        "ecdm": partial(ecdm.correlation_test, x, y, "normal"),
        "rival": partial(rivals.numpy_z_test, x, y),
    }


def permutations() -> Contest:
    x, y = map(ecdm.gram, normal(2, 128, 500))
    return {
        "ecdm": partial(ecdm.correlation_test, x, y, "permutation", rng=0),
        "rival": partial(rivals.numpy_permutations, x.matrix, y.matrix, 9999),
    }


def screen(rival: Callable[..., np.ndarray] = rivals.numpy_screen) -> Contest:
    x, y, rng = normal(128, 50), normal(128, 12_625), np.random.default_rng(0)
    sets = [rng.choice(12_625, size, replace=False) for size in rng.integers(15, 501, 5000)]
    named = dict(enumerate(sets))
    _agree(
        rival(x, y, sets[:9]), ecdm.correlation_screen(x, y, named, estimator="ecdm").statistic[:9]
    )
    return {
        "ecdm": partial(ecdm.correlation_screen, x, y, named, estimator="ecdm"),
        "rival": partial(rival, x, y, sets),
    }


def plain_screen() -> Contest:
    return screen(rivals.plain_screen)


def mean_test() -> Contest:
    x, y = normal(2, 50, 10**6)
    _agree(rivals.numpy_mean_test(x, y, 4096), ecdm.mean_test(x, y).statistic)
    blocked = {f"rival {w}": partial(rivals.numpy_mean_test, x, y, w) for w in WIDTHS}
    return {"ecdm": partial(ecdm.mean_test, x, y), **blocked}


def pca() -> Contest:
    from sklearn.decomposition import PCA

    x = normal(100, 10**6)
    # "covariance_eigh" would need a p x p matrix.
    solvers = ("randomized", "arpack", "full")
    fits = {f"rival {s}": partial(PCA(5, svd_solver=s, random_state=0).fit, x) for s in solvers}
    return {"ecdm": partial(ecdm.pca, x, 5), **fits}


METHODS = {
    "`correlation_test`, 20 x (100 + 100)": small_call,
    "9,999 permutations, n = 128": permutations,
    "`correlation_screen`, 5,000 sets, n = 128, plain loop": plain_screen,
    "The same, tuned loop": screen,
    "`mean_test`, (50 + 50) x 1e6": mean_test,
    "`pca`, 5 components, 100 x 1e6": pca,
}
