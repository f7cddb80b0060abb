"""The null distributions from which a p-value can be found."""

import enum


class Null(enum.IntEnum):
    """They are numbered as the core's are."""

    NORMAL = 0
    MOMENTS = 1  # A fit to three moments, under permutation for the correlation test.
    SIGNS = 2  # A fit to three moments under random signs.
    PERMUTATION = 3  # Of the samples; or of the signs, for pairs and within subjects.
    MULTILEVEL = 4
    ROTATION = 5

    @property
    def resamples(self) -> bool:
        """Whether it draws at random."""
        return self is Null.PERMUTATION or self is Null.MULTILEVEL
