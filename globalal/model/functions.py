"""The mathematical functions. Each takes expressions, numbers or arrays of either."""

import functools
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np

from globalal.model import conditions, formulas
from globalal.model.comparison import Logical
from globalal.model.expression import Axes, Symbolic
from globalal.model.formulas import as_expression
from globalal.model.operands import graph_of


def _elementwise(name: str, home: str = "numpy") -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        return getattr(import_module(home), name)(as_expression(value))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{name} of an expression or a number, element by element."
    return function


abs, sqrt, exp, log, log10 = map(_elementwise, ("abs", "sqrt", "exp", "log", "log10"))
sin, cos, tan, asin, acos, atan = map(_elementwise, ("sin", "cos", "tan", "asin", "acos", "atan"))
sinh, cosh, tanh, asinh, acosh, atanh = map(_elementwise, ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"))
sign, floor, ceil, cbrt = map(_elementwise, ("sign", "floor", "ceil", "cbrt"))
erf, erfc, entr = (_elementwise(name, "scipy.special") for name in ("erf", "erfc", "entr"))


def _collect(values: Any) -> Any:
    is_loose = isinstance(values, Iterable) and not isinstance(values, Symbolic | np.ndarray)
    return as_expression([*map(_as_number, values)] if is_loose else _as_number(values))


def _as_number(value: Any) -> Any:
    return value.astype(float) if isinstance(value, Logical) else value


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


def normal_cdf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    """The probability that a normal variate is below `x`."""
    return _normal_tail(-1.0, x, loc, scale)


def normal_sf(x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    """The probability that a normal variate is above `x`. Small ones are accurate, unlike 1 - normal_cdf."""
    return _normal_tail(1.0, x, loc, scale)


def _normal_tail(side: float, *arguments: Any) -> Any:
    if graph_of(arguments):
        return formulas.normal_tail(side, *arguments)
    return getattr(import_module("scipy.stats").norm, "sf" if side > 0 else "cdf")(*arguments)


def xlogy(x: Any, y: Any) -> Any:
    """x * log(y), and 0 where x is 0."""
    return import_module("scipy.special").xlogy(as_expression(x), as_expression(y))


def atan2(y: Any, x: Any) -> Any:
    """The angle of the point (x, y), above -pi and at most pi."""
    return np.arctan2(as_expression(y), as_expression(x))


def round(value: Any, decimals: int = 0) -> Any:
    """The nearest multiple of 10**-decimals. A tie goes to the even one."""
    return np.round(as_expression(value), decimals)


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` where the condition holds and `b` elsewhere. Only the one that is taken must be defined."""
    return (conditions.where if graph_of(condition, a, b) else np.where)(condition, a, b)
