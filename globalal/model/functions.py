"""The mathematical functions. Each takes expressions, numbers or arrays of either."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from globalal.model.expression import Axes, Symbolic
from globalal.model.numpy_protocol import as_expression


def _elementwise(name: str) -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        return getattr(np, name)(as_expression(value))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{name} of an expression or a number, element by element."
    return function


abs, sqrt, exp, log, log10 = map(_elementwise, ("abs", "sqrt", "exp", "log", "log10"))
sin, cos, tan, asin, acos, atan = map(_elementwise, ("sin", "cos", "tan", "asin", "acos", "atan"))
sinh, cosh, tanh, asinh, acosh, atanh = map(_elementwise, ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"))


def _collect(values: Any) -> Any:
    is_loose = isinstance(values, Iterable) and not isinstance(values, Symbolic | np.ndarray)
    return as_expression(list(values) if is_loose else values)


def sum(values: Any, axis: Axes = None) -> Any:
    """The sum of an array, list or generator."""
    return np.sum(_collect(values), axis)


def min(*values: Any, axis: Axes = None) -> Any:
    """The least entry of one array, list or generator, or the element-wise minimum of several arguments."""
    if len(values) == 1:
        return np.min(_collect(values[0]), axis)
    return functools.reduce(np.minimum, map(as_expression, values))


def max(*values: Any, axis: Axes = None) -> Any:
    """The greatest entry of one array, list or generator, or the element-wise maximum of several."""
    if len(values) == 1:
        return np.max(_collect(values[0]), axis)
    return functools.reduce(np.maximum, map(as_expression, values))
