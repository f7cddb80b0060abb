"""The one error of the library's own."""

from .results import public


@public
class DegenerateDataError(ValueError):
    """The call was right, but the data has no variance or too few samples for it.

    A program that runs many subsets can catch this and go on, and still stop at its own mistakes.
    """
