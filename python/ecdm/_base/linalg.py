"""Dense linear algebra that keeps to the call's threads, and that Ctrl-C can stop."""

import functools
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .. import _core
from .threads import BlasHeld
from .types import Floats

T = TypeVar("T")

# Decompositions of up to about this many flops end within a fraction of a second.
_BRIEF_FLOPS = 500**3
# A product of fewer multiply-adds than this gains nothing from a second thread.
_SMALL_PRODUCT = 2_000_000


def product(a: Floats, b: Floats, threads: int) -> Floats:
    """Return ``a @ b``. The core takes a large one, in half the time if a is ``b.T``."""
    if a.size * b.shape[1] < _SMALL_PRODUCT:
        return a @ b
    result = np.empty((len(a), b.shape[1]))
    _core.multiply_rows(a, b.T, result, threads)
    return result


def projected_off(basis: Floats, values: Floats) -> Floats:
    """Return the residuals of values regressed on orthonormal columns, in the same layout."""
    # With one column, `@` would not use the BLAS, and would take several times as long.
    if values.flags.f_contiguous:
        fitted: Floats = np.dot(values.T @ basis, basis.T).T
    else:
        fitted = np.dot(basis, basis.T @ values)
    return np.subtract(values, fitted, out=fitted)


def orthonormal_beside(basis: Floats, columns: Floats) -> Floats:
    """Return orthonormal columns for what a basis leaves of some others, or of a stack of them."""
    for _ in range(2):  # If only rounding is left the first time, it may lie in any direction.
        columns = np.linalg.qr(columns - basis @ (basis.swapaxes(-1, -2) @ columns))[0]
    return columns


def inverse_cholesky_factor(matrix: Floats) -> Floats:
    """Return L^-1 for a positive definite L L', given as the lower half of a Fortran array.

    It overwrites the matrix, and takes two thirds of the work of an inverse.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    def invert(own: Floats) -> Floats:
        factor = dpotrf(own, lower=True, overwrite_a=True)[0]
        return np.asarray(dtrtri(factor, lower=True, overwrite_c=True)[0])

    with BlasHeld():  # SciPy's BLAS may have been loaded only now.
        return interruptibly(invert, matrix)


def ridge_leverages(rows: Floats, scatter: Floats, ridge: float, threads: int) -> Floats:
    """Return each row's r' (S + ridge I)^-1 r, given the rows' scatter matrix S."""
    shifted = scatter + ridge * np.eye(len(scatter))
    whitened = product(inverse_cholesky_factor(shifted.T), rows.T, threads)
    return np.asarray(np.einsum("ki,ki->i", whitened, whitened))


def interruptibly(decompose: Callable[[Floats], T], matrix: Floats) -> T:
    """Call ``decompose(matrix)`` so that Ctrl-C returns at once.

    LAPACK cannot be stopped, so a long call runs on another thread while this one waits. After
    an interruption that thread finishes unheeded.
    """
    is_brief = matrix.size * min(matrix.shape) <= _BRIEF_FLOPS
    gets_ctrl_c = threading.current_thread() is threading.main_thread()
    if is_brief or not gets_ctrl_c:
        return decompose(matrix)
    from concurrent.futures import Future

    future: Future[T] = Future()

    def work() -> None:
        try:
            with BlasHeld():  # Some libraries have a limit for each thread.
                result = decompose(matrix)
            future.set_result(result)
        except Exception as error:
            future.set_exception(error)

    # Not a daemon: OpenBLAS hangs if the process exits in the middle of a call.
    thread = threading.Thread(target=work, name="ecdm-lapack")
    try:
        thread.start()
    except RuntimeError:  # There is no memory for its stack.
        return decompose(matrix)
    while not future.done():
        thread.join(0.1)  # An endless wait would not be interrupted on Windows.
    return future.result()


def thin_svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return U, the singular values and V', with no more vectors than values, `interruptibly`."""
    u, singular, vt = interruptibly(functools.partial(np.linalg.svd, full_matrices=False), matrix)
    return u, singular, vt
