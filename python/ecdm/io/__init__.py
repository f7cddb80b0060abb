"""Readers for the files that studies are kept in. They need the ``io`` extra.

Tables come back as they lie in the file, so one with genes in rows needs ``axis=1``. A file that
can be read in two ways is refused, with its line and the option that settles it.
"""

try:
    import pandas  # noqa: F401
except ImportError as error:
    raise ImportError("reading files needs the io extra: pip install 'ecdm[io]'") from error

from ._samples import read_samples
from ._sets import read_sets
from ._table import read_table

__all__ = ["read_samples", "read_sets", "read_table"]
