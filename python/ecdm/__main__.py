"""``python -m ecdm``, which is the ``ecdm`` command."""

import sys

from ._cli import main, run

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(run())
