"""NumPy arrays, and what converts to one, as tables."""

import decimal
import math
import numbers
import sys
from collections.abc import Iterable
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np

from .._base.types import Array, Data
from .chunks import is_readable, without_rounding
from .halves import BFLOAT16, HalfTable, is_half
from .labels import examples
from .tables import ArrayTable, Table, oriented

# How a sample of higher rank is flattened: in C order, in that of memory, or not at all.
Order: TypeAlias = Literal["C", "K"] | None
KINDS = {"c": "complex", "M": "dates", "m": "durations", "S": "text", "U": "text", "T": "text"}
PADDED = (
    "padded to different lengths, average each sample over its tokens, or pad all to one length"
)


def from_array(array: Array, name: str, transpose: bool) -> Table:
    """Return an array of one or two dimensions as a table."""
    if array.dtype.kind == "O":
        _check_dimensions(array, name)
        array = _from_objects(array, name)
    elif is_half(array):
        _check_dimensions(array, name)
        return HalfTable(oriented(array, transpose))
    else:
        check_layout(array, name)
    array = oriented(array, transpose)
    if type(array) is np.ndarray and is_readable(array):
        return ArrayTable(array)
    table = Table(array.shape, lambda span: array[:, span])
    table.portable = array, 0
    return table


def are_batches(data: Data) -> bool:
    """Say whether this is a list of arrays that each could hold several samples."""
    return isinstance(data, list | tuple) and bool(data) and getattr(data[0], "ndim", 0) >= 2


def about_batches(data: Data, name: str) -> str:
    """Say what a list of arrays may be instead of samples, by their shapes, and what to do then."""
    shapes = [tuple(getattr(item, "shape", ())) for item in data]
    outputs = f"If they are a layer's outputs, pass the one that is meant, such as {name}[0]"
    if len({shape[1:] for shape in shapes}) == 1:
        batches = "If they are batches of samples, concatenate them, or give each to ecdm.RVStream"
        if isinstance(data, tuple):
            return f"{outputs}. {batches}"
        return batches
    found = f"Its items have the shapes {examples(shapes, 3)}"
    if len({(len(shape), shape[-1:]) for shape in shapes}) == 1:
        return f"{found}. If they are batches {PADDED}" + f". {outputs}" * isinstance(data, tuple)
    return f"{found}. {outputs}"


def from_sequence(data: Data, name: str) -> Array:
    """Return nested lists, or anything with ``__array__``, as an array that keeps any mask."""
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        data = np.ma.array(data)  # numpy.asarray would drop the rows' masks.
    if are_batches(data) and not all(
        isinstance(item, list) or hasattr(item, "shape") for item in data
    ):
        raise ValueError(
            f"{name} must be a rectangular array of numbers. {about_batches(data, name)}"
        )
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        if are_batches(data):
            advice = f". {about_batches(data, name)}"
        else:
            advice = ""
        problem = f"{name} must be a rectangular array of numbers: {str(error).rstrip('.')}"
        raise ValueError(problem + advice) from error
    if array.ndim == 0 and array.dtype.kind in "OSU":
        raise TypeError(f"{name} must be an array of numbers; got {type(data).__name__}")
    if array.dtype.kind in "SU" and isinstance(data, list | tuple):
        return np.array(data, dtype=object)  # One value of text has made text of them all.
    if isinstance(array, np.ma.MaskedArray | np.memmap):
        return array
    return np.asarray(array)


def tensor_values(tensor: Any, name: str, *, for_table: bool = False) -> Array:
    """Return a PyTorch tensor's values, as a view if NumPy has its type or a table reads it."""
    if tensor.device.type != "cpu":
        raise TypeError(f"{name} is on the device {tensor.device}; move it with .cpu()")
    tensor = tensor.detach().resolve_conj().resolve_neg()
    torch = sys.modules["torch"]
    if for_table and tensor.dtype == torch.bfloat16:
        return np.asarray(tensor.view(torch.int16)).view(BFLOAT16)
    is_small = tensor.is_floating_point() and tensor.element_size() < 4
    return np.asarray(tensor.float() if is_small and tensor.dtype != torch.float16 else tensor)


def flattened(array: Any, axis: int, order: Order) -> Any:
    """Return each sample's values as one row."""
    axis %= array.ndim
    rest = [k for k in range(array.ndim) if k != axis]
    if isinstance(array, np.ndarray) and order == "K":
        rest.sort(key=lambda k: -abs(array.strides[k]))
    shape = array.shape[axis], math.prod(array.shape[k] for k in rest)
    return array.transpose([axis, *rest]).reshape(shape)


def _check_dimensions(data: Data, name: str) -> None:
    if len(data.shape) not in (1, 2):
        raise ValueError(
            f"{name} has shape {tuple(data.shape)}, but needs 2 dimensions (samples by features) "
            f"or 1 (one feature); flatten each sample with {name}.reshape(n_samples, -1)"
        )


def check_layout(data: Data, name: str) -> None:
    """Raise unless an array-like has one or two dimensions of real numbers."""
    _check_dimensions(data, name)
    check_dtype(np.dtype(data.dtype), name)


def check_dtype(dtype: np.dtype[Any], name: str) -> None:
    """Raise unless a type is of real numbers."""
    if dtype.names:
        raise TypeError(
            f"{name} has the named fields {dtype.names}; pass a DataFrame of the numeric "
            "ones, or use numpy.lib.recfunctions.structured_to_unstructured"
        )
    # The small types of ml_dtypes, such as bfloat16, have no kind of their own.
    if dtype.kind not in "biuf" and not (dtype.kind == "V" and np.can_cast(dtype, np.float64)):
        kind = KINDS.get(dtype.kind, "not numeric")
        raise TypeError(
            f"every column of {name}, from column 0, is {kind} ({dtype}); convert them to "
            "real numbers"
        )


def refuse_column(name: str, label: object, kind: str, drop: str, index: str | None) -> NoReturn:
    """Raise for a column that is not numbers. ``index`` is the way to make it the labels."""
    advice = f"drop it with {drop}, or encode it as numbers"
    if index is not None:
        advice = f"if it holds IDs, make it the index with {index}; if not, {advice}"
    raise TypeError(f"column {label!r} of {name} holds {kind}, not real numbers; {advice}")


def first_non_number(cells: Iterable[Any]) -> str | None:
    """Describe the first Python object that is neither a number nor missing."""
    for cell in cells:
        if not (isinstance(cell, numbers.Real | np.bool_ | decimal.Decimal) or is_missing(cell)):
            return f"{'text' if isinstance(cell, str | bytes) else type(cell).__name__} ({cell!r})"
    return None


def is_missing(cell: object) -> bool:
    """Say whether a Python object is one of the markers for a missing value."""
    return (
        cell is None
        or cell is np.ma.masked
        or cell is getattr(sys.modules.get("pandas"), "NA", None)
    )


def object_values(cells: Array) -> Array:
    """Return an array of Python numbers as floats, with NaN for the missing ones."""
    known = [np.nan if is_missing(cell) else cell for cell in cells.ravel()]
    return without_rounding(lambda dtype: np.array(known, dtype=dtype).reshape(cells.shape))


def _from_objects(array: Array, name: str) -> Array:
    for k, column in enumerate(oriented(array, False).T):
        kind = first_non_number(column)
        if kind:
            if k == 0:
                index = f"pandas.DataFrame({name}).set_index(0)"
            else:
                index = None
            refuse_column(
                name, k, kind, f"numpy.delete(numpy.array({name}, object), {k}, 1)", index
            )
    if array.size:
        return object_values(array)
    return np.empty(array.shape)
