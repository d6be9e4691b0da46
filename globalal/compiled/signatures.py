"""A kernel's annotations are its signature, so that it can be compiled before anything calls it."""

import inspect
import typing
from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np

# An array's element and number of axes. It is writable, and contiguous in C order.
Floats = Annotated[np.ndarray, np.float64, 1]
Floats2D = Annotated[np.ndarray, np.float64, 2]
Floats3D = Annotated[np.ndarray, np.float64, 3]
Ints = Annotated[np.ndarray, np.int64, 1]
Ints2D = Annotated[np.ndarray, np.int64, 2]
SmallInts = Annotated[np.ndarray, np.int8, 1]
Bytes = Annotated[np.ndarray, np.uint8, 1]
Bools = Annotated[np.ndarray, np.bool_, 1]

_NUMBERS = {float: numba.float64, int: numba.int64, bool: numba.boolean}


def declared(function: Callable[..., Any]) -> tuple[Any, ...] | None:
    """The numba types of the arguments, or of a named tuple's fields. None if an annotation does not say."""
    annotations = typing.get_type_hints(function, include_extras=True)
    types = tuple(_numba_type(annotations.get(name)) for name in inspect.signature(function).parameters)
    return None if any(kind is None for kind in types) else types


def _numba_type(kind: Any) -> Any:
    if typing.get_origin(kind) is Annotated:
        element, axes = kind.__metadata__
        return numba.types.Array(numba.from_dtype(np.dtype(element)), axes, "C")
    if isinstance(kind, type) and issubclass(kind, tuple):
        fields = declared(kind)
        return fields and numba.types.BaseTuple.from_types(fields, kind)
    return _NUMBERS.get(kind) or getattr(kind, "_numba_type_", None)
