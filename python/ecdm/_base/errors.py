"""The one error of the library's own."""

from .results import public


@public
class DegenerateDataError(ValueError):
    """The call was right, but the data does not suit it, as with no variance or too few samples.

    A program that runs many subsets can catch this and go on, and still stop at its own mistakes.
    """
