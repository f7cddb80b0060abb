"""A Griffe extension that shows each docstring with its shared fragments filled in."""

from typing import Any

import griffe

from ecdm._base.docstrings import filled


class FilledDocstrings(griffe.Extension):
    """Does for the manual what the decorator does for ``help``."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Fill one docstring."""
        if obj.docstring:
            obj.docstring.value = filled(obj.docstring.value)
