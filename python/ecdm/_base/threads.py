"""How many threads a call may use, and how the BLAS is kept out of their way.

The BLAS has a pool of its own, whose threads spin while they wait. Beside the core's threads, or on
cores that other processes share, that makes a call several times slower. So each public call holds
the BLAS to one thread, and sends its large products to the core.
"""

import functools
import math
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from .. import _core

P = ParamSpec("P")
T = TypeVar("T")

_changing_blas = threading.Lock()


class _BeforeTheHold(threading.local):
    """A BLAS that shares our OpenMP lowers our own allowance with its own, so that is kept here."""

    threads: int | None = None


_before = _BeforeTheHold()


def default_threads() -> int:
    """Return what OpenMP's settings, the CPU affinity and the cgroup's quota allow."""
    threads = _before.threads or _core.available_threads()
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
            mount = mounts
            files = ["cpu.max"]
        elif "cpu" in controllers.split(","):
            # The folder may list the controllers in another order.
            folders = (path for path in mounts.glob("*cpu*") if "cpu" in path.name.split(","))
            mount = next(folders, mounts)
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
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


@functools.cache
def _blas_libraries(has_scipy: bool) -> Any:
    """Find the loaded libraries, which is slow. SciPy brings one more when it is first used."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class BlasHeld:
    """A context in which every loaded BLAS has one thread. It undoes only what it has changed.

    It sets each library directly, since threadpoolctl's own context would slow down tiny calls.
    """

    def __enter__(self) -> None:
        self._changed: list[tuple[Any, int]] = []  # Each library, with the threads that it had.
        self._outer = _before.threads
        # Two threads that both changed the limit could leave it at 1. None waits for the lock,
        # which a forked child may have inherited.
        if not _changing_blas.acquire(blocking=False):
            return
        try:
            for library in _blas_libraries("scipy.linalg" in sys.modules):
                threads = library.get_num_threads() or 1
                if threads > 1:
                    self._changed.append((library, threads))
            if self._changed:
                _before.threads = default_threads()
            for library, _ in self._changed:
                library.set_num_threads(1)
        finally:
            _changing_blas.release()

    def __exit__(self, *_: object) -> None:
        for library, threads in self._changed:
            library.set_num_threads(threads)
        _before.threads = self._outer


def holds_blas(function: Callable[P, T]) -> Callable[P, T]:
    """Run a public function with the BLAS held to one thread."""

    @functools.wraps(function)
    def held(*arguments: P.args, **options: P.kwargs) -> T:
        with BlasHeld():
            return function(*arguments, **options)

    return held
