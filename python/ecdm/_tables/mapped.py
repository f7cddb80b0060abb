"""Files that `ecdm.io` has mapped. One that is written again would give other numbers, or crash."""

import os
import weakref
from pathlib import Path
from typing import Any

from .._base.types import Array

_FILES: "weakref.WeakKeyDictionary[Any, tuple[Path, os.stat_result]]" = weakref.WeakKeyDictionary()


def _mapping(array: Any) -> Any:
    while getattr(array, "base", None) is not None:
        array = array.base
    return array


def watched(array: Array, path: Path) -> Array:
    """Note the size and time of the file that an array maps, and return the array."""
    _FILES[_mapping(array)] = path.resolve(), path.stat()
    return array


def check_unchanged(array: Array) -> None:
    """Raise if the array is a view of such a file, and that has changed."""
    if not _FILES or type(mapping := _mapping(array)).__name__ != "mmap" or mapping not in _FILES:
        return
    path, then = _FILES[mapping]
    try:
        now = path.stat()
    except OSError:  # A file that was deleted or replaced lives on for its mapping.
        return
    is_same = (now.st_size, now.st_mtime_ns) == (then.st_size, then.st_mtime_ns)
    if os.path.samestat(now, then) and not is_same:
        raise OSError(f"{path} has been written to since it was read; read it again")
