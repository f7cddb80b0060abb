"""Messages that carry their facts, so that each front can word them in its own terms.

A `Message` is the text that a Python user reads. It is passed to an ordinary exception or warning,
from whose first argument the command takes it back.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias


class Option(NamedTuple):
    """An option of the call, with the value that the message speaks of, if there is one."""

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        return f"{self.name}={self.value!r}"


class Argument(NamedTuple):
    """An input, by the name of its argument."""

    name: str

    def __str__(self) -> str:
        return self.name


class Place(NamedTuple):
    """A file, and perhaps a line of it or a row of a worksheet."""

    file: str
    number: int | None = None
    unit: str = "line"

    def __str__(self) -> str:
        if self.number is None:
            return self.file
        return f"{self.file}, {self.unit} {self.number}"


class Cell(NamedTuple):
    """A value of an input, by the labels of its sample and its feature."""

    sample: str
    feature: str
    is_transposed: bool

    def __str__(self) -> str:
        if self.is_transposed:
            row, column = (self.feature, self.sample)
        else:
            row, column = self[:2]
        return f"row {row}, column {column}"


class Remedy(NamedTuple):
    """A named way to put things right, with its wording for Python."""

    name: str
    words: str

    def __str__(self) -> str:
        return self.words


Part: TypeAlias = str | Option | Argument | Place | Cell | Remedy


class Message(str):
    """Text that remembers the parts that it was joined from."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(
            piece for part in parts for piece in (part.parts if isinstance(part, cls) else [part])
        )
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)  # No pickle may name a private path.


def worded(message: object, word: Callable[[Part], str]) -> str:
    """Return a message, or that of an exception or a warning, with each part put by ``word``."""
    arguments = message.args if isinstance(message, Exception) else ()
    if len(arguments) == 1 and isinstance(arguments[0], Message):
        message = arguments[0]
    if isinstance(message, Message):
        return "".join(map(word, message.parts))
    return str(message)


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 set" and "1,200 sets"."""
    if count == 1:
        return f"{count:,} {noun}"
    return f"{count:,} {noun}s"
