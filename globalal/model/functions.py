"""The mathematical functions. Each takes expressions, numbers or arrays of either."""

import functools
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from globalal.model import formulas
from globalal.model.expression import Axes, Symbolic, graph_of
from globalal.model.formulas import as_expression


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


def array(values: Any) -> Any:
    """An array from nested lists. Unlike numpy.array's, NumPy's functions see that it holds expressions."""
    return np.array(values) if graph_of(values) is None else as_expression(values).copy()


def expit(x: Any) -> Any:
    """The logistic function 1 / (1 + exp(-x))."""
    return import_module("scipy.special").expit(as_expression(x))


def logsumexp(a: Any, axis: Axes = None, b: Any = None, keepdims: bool = False) -> Any:
    """log(sum(b * exp(a))), without overflow."""
    a = _collect(a)
    home = formulas if graph_of(a, b) else import_module("scipy.special")
    return home.logsumexp(a, axis, b, keepdims)


def normal_pdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    """The density of the normal distribution with mean `loc` and standard deviation `scale`."""
    density = formulas.normal_pdf if graph_of(x, loc, scale) else import_module("scipy.stats").norm.pdf
    return density(x, loc, scale)
