"""From a path to blocks of text: pipes, compression, the size limits and the encoding."""

import bz2
import codecs
import contextlib
import functools
import importlib.util
import itertools
import lzma
import os
import re
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from .._base.messages import Message, Option, Place
from .._base.warnings import ECDMWarning, warn
from .._input.vocabulary import MISSING

# zlib-ng is over twice as fast, and unpacking is most of the work on a gzipped table.
_GZIP, _ZLIB = map(
    importlib.import_module,
    ("zlib_ng.gzip_ng", "zlib_ng.zlib_ng")
    if importlib.util.find_spec("zlib_ng")
    else ("gzip", "zlib"),
)

FilePath: TypeAlias = str | os.PathLike[str]

# The most that a workbook, a sample sheet or a file of sets may hold once unpacked: 1 GiB.
MAX_BYTES = 2**30
# The most that is copied to a temporary file, and the longest line.
_MAX_COPIED, _MAX_LINE = 2**35, 2**28


def _streams(decompressor: Callable[[], Any], stored: BinaryIO, size: int) -> Iterator[bytes]:
    """Unpack each stream of a file. bz2.open and lzma.open stop in silence at a later bad one."""
    stream, data, chunk = decompressor(), b"", b""
    while True:
        if stream.eof:
            data = stream.unused_data.lstrip(b"\0")  # Streams may be padded.
            while not data and (more := stored.read(2**16)):
                data = more.lstrip(b"\0")
            if not data:
                yield chunk
                return
            stream = decompressor()
        elif stream.needs_input and not (data := stored.read(2**16)):
            raise EOFError("the last stream does not end")
        chunk, data = chunk + stream.decompress(data, size - len(chunk)), b""
        if len(chunk) == size:
            yield chunk
            chunk = b""


def _pieces(stream: BinaryIO, size: int) -> Iterator[bytes]:
    return iter(lambda: stream.read(size), b"")


_PACKED: dict[bytes, Callable[[BinaryIO, int], Iterator[bytes]]] = {
    rb"\x1f\x8b": lambda stored, size: _pieces(_GZIP.open(stored), size),
    rb"BZh[1-9]1AY": functools.partial(_streams, bz2.BZ2Decompressor),
    rb"\xfd7zXZ": functools.partial(_streams, lzma.LZMADecompressor),
}
_KINDS = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"\x89HDF": "h5ad",
    b"PK\x03\x04": "xlsx",
    b"\x6c\x1b": "bed",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "it is a binary Excel workbook (.xls); save it as .xlsx",
    b"%%Matrix": "it is a Matrix Market file (.mtx), as 10x Genomics writes; convert its folder to "
    ".h5ad with scanpy.read_10x_mtx and write_h5ad",
}
# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


class Format(NamedTuple):
    """What the user has said of how a file is written."""

    sep: str | None = None
    decimal: str | None = None
    worksheet: str | None = None
    na: frozenset[str] = MISSING


class File:
    """A file, perhaps compressed, whose kind is told by its content. It can be read many times."""

    def __init__(self, path: FilePath, encoding: str | None = None) -> None:
        self.name, self.path = os.fspath(path), Path(path)
        self.suffixes = [suffix.lower() for suffix in self.path.suffixes]
        self.kind, self._unpack, self._is_doubted = "text", None, False
        self.is_pipe = self.path.exists() and not (self.path.is_file() or self.path.is_dir())
        if self.is_pipe:
            with self.path.open("rb") as pipe:
                self.path = self._copy(_pieces(pipe, 2**20))
        self.size, self.position = self.path.stat().st_size, 0
        self.start = next(self.chunks(400), b"")
        self._unpack = next(
            (o for magic, o in _PACKED.items() if re.match(magic, self.start)), None
        )
        self.is_packed = self._unpack is not None
        self.start = next(self.chunks(400), b"")
        for magic, problem in _OTHER_FORMATS.items():
            if self.start.startswith(magic):
                raise self.error(problem)
        self.kind = next((k for magic, k in _KINDS.items() if self.start.startswith(magic)), "text")
        self._encoding = encoding or _marked_encoding(self.start)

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

    def warn_of_near_twins(self, what: str, names: Iterable[tuple[str, int | None]]) -> None:
        """Warn, once, of two names that differ only in letter case or a last full stop."""
        spellings: dict[str, str] = {}
        for name, line in names:
            if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
                self.warn(
                    f"{what} has both {first!r} and {name!r}; if they are one, spell them alike",
                    line,
                )
                return

    def check_size(self, sizes: Iterable[int] | None = None) -> None:
        """Refuse a file that is to be held whole, if it is past the limit. None of it is kept."""
        if sizes is None:
            sizes = map(len, self.chunks(2**22)) if self.is_packed else [self.size]
        if any(total > MAX_BYTES for total in itertools.accumulate(sizes)):
            raise self.error(
                f"it holds more than the limit of {MAX_BYTES / 2**30:g} GiB; only a table may be "
                "larger, as text, Parquet, .npy or .h5ad"
            )

    def chunks(self, size: int) -> Iterator[bytes]:
        """Yield the unpacked bytes. ``position`` follows them through the file as it is stored."""
        with self.path.open("rb") as stored:
            try:
                for chunk in filter(None, (self._unpack or _pieces)(stored, size)):
                    self.position = stored.tell()
                    yield chunk
            except (EOFError, OSError, lzma.LZMAError, _ZLIB.error) as error:
                raise self.error(f"it is damaged or cut short ({error}); fetch it again") from None

    def unpacked(self) -> Path:
        """Return a path to the unpacked bytes, for a library that must seek in them."""
        return self._copy(self.chunks(2**22)) if self.is_packed else self.path

    def _copy(self, chunks: Iterable[bytes]) -> Path:
        descriptor, name = tempfile.mkstemp(prefix="ecdm-")
        weakref.finalize(self, _remove, path := Path(name))
        with open(descriptor, "wb") as copy:
            for chunk in chunks:
                copy.write(chunk)
                if copy.tell() > _MAX_COPIED:
                    raise self.error(f"it holds more than the limit of {_MAX_COPIED >> 30} GiB")
        return path

    def blocks(self, size: int) -> Iterator[bytes]:
        """Yield whole lines of UTF-8, about ``size`` bytes at a time. Each ends in LF or CRLF."""
        parts: list[bytes] = []
        for chunk in self._as_utf8(size):
            end = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
            if end:
                yield _with_line_feeds(b"".join([*parts, memoryview(chunk)[:end]]))
                parts = []
            parts.append(chunk[end:])
            if len(parts) > 1 and parts[1].strip(b"\0") == b"":
                raise self.not_text()
            if sum(map(len, parts)) > _MAX_LINE:
                raise self.error(f"it has a line longer than the limit of {_MAX_LINE >> 20} MiB")
        if last := b"".join(parts).rstrip(b"\x1a\0"):
            yield _with_line_feeds(last + b"\n")

    def _as_utf8(self, size: int) -> Iterator[bytes]:
        name = self._encoding or "utf-8"
        try:
            b"a".decode(name, "ignore")
        except LookupError:
            raise self.error(f"{name!r} is not an encoding; try 'utf-8' or 'cp1252'") from None
        chunks = self.chunks(size)
        if codecs.lookup(name).name != "utf-8":
            chunks = (text.encode() for text in codecs.iterdecode(chunks, name))
        try:
            yield re.sub(b"^(\xef\xbb\xbf)+", b"", next(chunks, b""), count=1)
            yield from chunks
        except UnicodeError:
            raise self._wrong_encoding(None) from None

    def decoded(self, block: bytes, first_line: int) -> list[str]:
        """Return the lines of a block."""
        try:
            text = block.decode()
        except UnicodeDecodeError as error:
            line = first_line + block.count(b"\n", 0, error.start)
            if self._encoding:
                raise self._wrong_encoding(line) from None
            text = as_windows(block)
            place = len(block[: error.start].decode())
            word = text[max(place - 10, 0) : place + 10]
            if not self._is_doubted and "\0" not in text:
                remark = f"it is not UTF-8, and was read as Windows-1252; if {word!r} looks wrong, "
                self.warn(Message(remark, "give the ", Option("encoding")), line)
            self._is_doubted = True
        if "\0" in text:
            raise self.not_text()
        return (re.split("\r*\n|\r", text) if "\r" in text else text.split("\n"))[:-1]

    def lines(self) -> Iterator[str]:
        """Yield the lines, without their ends."""
        line = 1
        for block in self.blocks(2**18):
            lines = self.decoded(block, line)
            line += len(lines)
            yield from lines

    def not_text(self) -> ValueError:
        """Return the error for a file of an unknown kind."""
        return self.error("it is not text, nor a kind of file that ecdm reads")

    def _wrong_encoding(self, line: int | None) -> ValueError:
        problem = f"it is not {self._encoding} text; give the right "
        return self.error(Message(problem, Option("encoding")), line)


def as_windows(text: bytes) -> str:
    """Read as Windows-1252 just the bytes that are not UTF-8, since one may have strayed in."""
    return text.decode(errors="surrogateescape").translate(_WINDOWS)


def _with_line_feeds(block: bytes) -> bytes:
    """Replace the line ends of old Macs, and the doubled ones that Windows programs can write."""
    if block.endswith((b"\r", b"\r\r\n")) or block.find(b"\r", 0, block.find(b"\n") - 1) >= 0:
        return re.sub(b"\r*\n|\r", b"\n", block)
    return block


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in its zero bytes.
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if 4 * start[first::2].count(0) > len(start) > 4 * start[1 - first :: 2].count(0):
            return encoding
    return None


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
