"""The ``ecdm`` command."""

import gc
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from . import example
from .arguments import make_parser
from .messages import say


def run() -> int:
    """Run the command as the whole of a process, and return the exit status."""
    # A command makes few cycles, and searching all of pandas for them, at the exit too, is slow.
    # Nor must openpyxl's writers be collected after a failure, since they would noisily try again.
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or io.StringIO()  # Python has None for one that was closed.
        setattr(sys, name, stream)
        if isinstance(stream, io.TextIOWrapper):  # What is redirected is a UTF-8 file.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            _run_subcommand(make_parser().parse_args(argv))
        except KeyboardInterrupt:
            return 130
        except (ImportError, MemoryError, OSError, TypeError, ValueError) as error:
            say("error", error if str(error) else "there is not enough memory")
            return 1
    return 0


def _run_subcommand(arguments: Namespace) -> None:
    if arguments.command == "example":
        example.write(arguments.folder)
        return
    from .. import io as _  # noqa: F401  It says if pandas is missing.
    from . import commands, ordinations, pairs

    runners = {
        "test": pairs.test,
        "screen": commands.screen,
        "means": commands.means,
        "axes": ordinations.axes,
        "pca": ordinations.pca,
    }
    runners[arguments.command](arguments)
