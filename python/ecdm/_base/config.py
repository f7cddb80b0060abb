"""What this installation runs with."""

from .. import _core
from .threads import default_threads


def show_config() -> None:
    """Print the version, the kernel in use, the kernels available and the thread count.

    The environment variable ``ECDM_KERNEL`` chooses among the kernels that are available.
    """
    print(f"ecdm {_core.VERSION}, built with {_core.COMPILER}")
    print(f"kernel:            {_core.kernel()}")
    print(f"kernels available: {', '.join(_core.available_kernels())}")
    print(f"threads:           {default_threads()} ({'' if _core.HAS_OPENMP else 'no '}OpenMP)")
