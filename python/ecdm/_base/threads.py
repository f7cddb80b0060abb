"""How many threads a call may use, and how a long call into LAPACK is interrupted."""

import functools
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from .. import _core
from .types import Floats

T = TypeVar("T")

# Decompositions of up to about this many flops end within a fraction of a second.
_BRIEF_FLOPS = 500**3


def default_threads() -> int:
    """Return what OpenMP's settings, the CPU affinity and the cgroup's quota allow."""
    threads = _core.available_threads()
    return min(threads, cpu_quota() or threads)


@functools.cache
def cpu_quota(root: str = "/") -> int | None:
    """Return the tightest CPU quota on this process's cgroup and its parents, in whole CPUs."""
    mounts = Path(root, "sys/fs/cgroup")
    try:
        memberships = Path(root, "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return None
    quotas = []
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            mount, files = mounts, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            # The folder may list the controllers in another order.
            folders = (path for path in mounts.glob("*cpu*") if "cpu" in path.name.split(","))
            mount, files = next(folders, mounts), ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            try:
                text = " ".join((mount / folder / file).read_text() for file in files)
                quota, period = map(int, text.split())
            except (OSError, ValueError):  # Not mounted here, or "max".
                continue
            if quota > 0:
                quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def interruptibly(decompose: Callable[[Floats], T], matrix: Floats) -> T:
    """Call ``decompose(matrix)`` so that Ctrl-C returns at once.

    LAPACK cannot be stopped, so a long call runs on another thread while this one waits. After
    an interruption that thread finishes unheeded.
    """
    is_brief = matrix.size * min(matrix.shape) <= _BRIEF_FLOPS
    if (
        is_brief or threading.current_thread() is not threading.main_thread()
    ):  # Only it gets Ctrl-C.
        return decompose(matrix)
    from concurrent.futures import Future

    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(decompose(matrix))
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
