"""Readers for the files that studies are kept in. They need the ``io`` extra.

`read_study` reads a table with its sample sheet and sets, and puts the samples in rows. The other
readers give one file as it lies. What can be read in two ways is refused, with the option that
settles it.
"""

try:
    import pandas  # noqa: F401
except ImportError as _error:
    raise ImportError("reading files needs the io extra: pip install 'ecdm[io]'") from _error

from ._samples import read_samples
from ._sets import read_sets
from ._study import Study, read_study
from ._table import read_table

__all__ = ["Study", "read_samples", "read_sets", "read_study", "read_table"]
