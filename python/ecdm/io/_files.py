"""From a path to lines of text, within the size limits."""

import contextlib
import io
import itertools
import os
import re
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

from .._base.messages import Message, Option, Place
from .._base.warnings import ECDMWarning, warn
from .._input.vocabulary import MISSING

FilePath: TypeAlias = str | os.PathLike[str]

# The most that a workbook, a sample sheet or a file of sets may hold once unpacked: 1 GiB.
MAX_BYTES = 2**30
# The most that is copied to a temporary file, and the longest line.
_MAX_COPIED, _MAX_LINE = 2**35, 2**28

_COMPRESSIONS = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY": "bz2"}
_KINDS = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"\x89HDF": "h5ad",
    b"PK\x03\x04": "xlsx",
    b"\x6c\x1b": "bed",
}
_OTHER_FORMATS = {
    b"\xfd7zXZ": "it is compressed with xz; unpack it, or compress it with gzip or bzip2",
    b"\xd0\xcf\x11\xe0": "it is a binary Excel workbook (.xls); save it as .xlsx",
    b"%%Matrix": "it is a Matrix Market file (.mtx), as 10x Genomics writes; convert its folder to "
    ".h5ad with scanpy.read_10x_mtx and write_h5ad",
}
BIOM = "it is a BIOM table, convert it with biom convert --to-tsv"


class Format(NamedTuple):
    """What the user has said of how a file is written."""

    sep: str | None = None
    decimal: str | None = None
    worksheet: str | None = None
    stated_na: frozenset[str] = frozenset()  # In lower case.

    @property
    def na(self) -> frozenset[str]:
        """All the words that mean missing."""
        return MISSING | self.stated_na


class File:
    """A file, perhaps compressed, whose kind is told by its content. It can be read many times."""

    def __init__(self, path: FilePath, encoding: str | None = None) -> None:
        self.name = os.fspath(path)
        self.path = Path(path)
        self.suffixes = [suffix.lower() for suffix in self.path.suffixes]
        self.kind, self._encoding = "text", encoding
        self.is_pipe = self.path.exists() and not (self.path.is_file() or self.path.is_dir())
        if self.is_pipe:
            with self.path.open("rb") as pipe:
                self.path = self._copy(_pieces(pipe, 2**20))
        self.size, self.position = self.path.stat().st_size, 0
        with self.path.open("rb") as stored:
            signature = stored.read(8)
        known = (name for magic, name in _COMPRESSIONS.items() if re.match(magic, signature))
        self._compression = next(known, None)
        self.is_packed = self._compression is not None
        self.start = next(self.chunks(400), b"")
        for magic, problem in _OTHER_FORMATS.items():
            if self.start.startswith(magic):
                raise self.error(problem)
        self.kind = next((k for magic, k in _KINDS.items() if self.start.startswith(magic)), "text")
        if re.match(rb'\s*\{\s*"', self.start):
            raise self.error(f"it is JSON, which ecdm does not read; if {BIOM}")

    def error(self, problem: str, line: int | None = None) -> ValueError:
        """Return an error that names the file, and the line if there is one."""
        return ValueError(self._about(problem, line))

    def warn(self, remark: str, line: int | None = None) -> None:
        """Give a warning that names the file, and the line if there is one."""
        warn(self._about(remark, line), ECDMWarning)

    def _about(self, words: str, line: int | None) -> Message:
        return Message(
            Place(self.name, line, "row" if self.kind == "xlsx" else "line"), ": ", words
        )

    def check_spellings(self, what: str, names: Iterable[tuple[str, int | None]]) -> None:
        """Refuse two names that differ only in letter case or a last full stop."""
        spellings: dict[str, str] = {}
        for name, line in names:
            first = spellings.setdefault(name.casefold().rstrip("."), name)
            if first != name:
                raise self.error(
                    f"{what} has both {first!r} and {name!r}; if they are one, spell them alike, "
                    "and if not, rename one",
                    line,
                )

    def check_size(self, sizes: Iterable[int] | None = None) -> None:
        """Refuse a file that is to be held whole, if it is past the limit. None of it is kept."""
        if sizes is None:
            if self.is_packed:
                sizes = map(len, self.chunks(2**22))
            else:
                sizes = [self.size]
        if any(total > MAX_BYTES for total in itertools.accumulate(sizes)):
            raise self.error(
                f"it holds more than the limit of {MAX_BYTES / 2**30:g} GiB; only a table may be "
                "larger, as text, Parquet, .npy or .h5ad"
            )

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[BinaryIO, BinaryIO]]:
        """Open the file as it is stored, and a stream of its unpacked bytes."""
        with self.path.open("rb") as stored:
            if self._compression is None:
                yield stored, stored
                return
            import pyarrow  # Python's bz2.open stops in silence at a damaged second stream.

            try:
                with pyarrow.input_stream(stored, compression=self._compression) as unpacked:
                    yield stored, unpacked
            except OSError as error:
                raise self.error(f"it is damaged or cut short ({error}); fetch it again") from None

    def chunks(self, size: int) -> Iterator[bytes]:
        """Yield the unpacked bytes."""
        with self._open() as (_, unpacked):
            yield from _pieces(unpacked, size)

    def unpacked(self) -> Path:
        """Return a path to the unpacked bytes, for a library that must seek in them."""
        if self.is_packed:
            return self._copy(self.chunks(2**22))
        return self.path

    def _copy(self, chunks: Iterable[bytes]) -> Path:
        descriptor, name = tempfile.mkstemp(prefix="ecdm-")
        path = Path(name)
        weakref.finalize(self, _remove, path)
        with open(descriptor, "wb") as copy:
            for chunk in chunks:
                copy.write(chunk)
                if copy.tell() > _MAX_COPIED:
                    raise self.error(f"it holds more than the limit of {_MAX_COPIED >> 30} GiB")
        return path

    def blocks(self) -> Iterator[str]:
        """Yield whole lines, many at a time. ``position`` follows them through the stored file."""
        with self._open() as (stored, unpacked):
            try:
                with io.TextIOWrapper(unpacked, self._encoding or "utf-8-sig") as text:
                    while block := text.read(2**18):
                        if "\0" in block:
                            raise self._not_text()
                        rest_of_line = text.readline(_MAX_LINE)
                        if len(rest_of_line) == _MAX_LINE:
                            limit = f"the limit of {_MAX_LINE >> 20} MiB"
                            raise self.error(f"it has a line longer than {limit}")
                        if "\0" in rest_of_line:
                            raise self._not_text()
                        self.position = stored.tell()
                        yield block + rest_of_line
            except LookupError:
                problem = f"{self._encoding!r} is not an encoding; try 'utf-8' or 'cp1252'"
                raise self.error(problem) from None
            except UnicodeError:
                raise self._not_text() from None

    def lines(self) -> Iterator[str]:
        """Yield the lines, without their ends."""
        return lines_in(self.blocks())

    def _not_text(self) -> ValueError:
        problem = (
            f"it is not {self._encoding or 'UTF-8'}, or is not text; save it from Excel as "
            '"CSV UTF-8", or give its '
        )
        return self.error(Message(problem, Option("encoding"), ", such as cp1252 or utf-16"))


def lines_in(blocks: Iterable[str]) -> Iterator[str]:
    """Yield the lines of some blocks, without their ends."""
    for block in blocks:
        yield from block.removesuffix("\n").split("\n")


def _pieces(stream: BinaryIO, size: int) -> Iterator[bytes]:
    return iter(lambda: stream.read(size), b"")


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
