"""A Griffe extension that shows each docstring as ``help`` does."""

import itertools
from typing import Any

import griffe

from ecdm._base import defaults
from ecdm._base.docstrings import filled


class FilledDocstrings(griffe.Extension):
    """Fills in the shared fragments, and keeps arguments together that are described together."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Prepare one docstring."""
        if isinstance(obj, griffe.Function):
            # Griffe reads the source, where a default that functions share has only its name.
            for parameter in obj.parameters:
                name = str(parameter.default)
                if name.isupper() and hasattr(defaults, name):
                    parameter.default = repr(getattr(defaults, name))
        docstring = obj.docstring
        if not docstring:
            return
        docstring.value = filled(docstring.value).replace("::\n", ":\n")
        docstring.parsed = docstring.parse("numpy", warnings=False)
        for section in docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                runs = itertools.groupby(section.value, lambda parameter: parameter.description)
                section.value = [_joined(*run) for _, run in runs]


def _joined(*parameters: griffe.DocstringParameter) -> griffe.DocstringParameter:
    parameters[0].name = ", ".join(parameter.name for parameter in parameters)
    return parameters[0]
