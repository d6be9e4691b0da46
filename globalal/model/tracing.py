"""Turning a function written for NumPy arrays into expressions, by calling it on variables."""

import contextlib
import functools
import traceback
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from globalal.errors import ExpressionError
from globalal.model.expression import ExpressionArray, graph_of, nodes_of, wrap
from globalal.model.graph import Graph

_MAKERS = ("zeros", "ones", "empty", "full")
_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")


class UntraceableError(Exception):
    """The function cannot be turned into expressions. The message says why."""


def trace(function: Callable[[Any], Any], x: ExpressionArray) -> ExpressionArray:
    """The expressions that `function` returns, flattened. Trust them only if direct calls agree."""
    with contextlib.suppress(UntraceableError):
        return _call(function, x)
    return _call(_Rebinder(x._graph).rebound(function), x)


def _call(function: Callable[[Any], Any], x: ExpressionArray) -> ExpressionArray:
    graph = x._graph
    graph.misused = False
    try:
        nodes = nodes_of(graph, function(x.copy()))
    except Exception as error:
        raise UntraceableError(_reason(error)) from None
    if graph.misused:
        raise UntraceableError("it needs the value of a variable, and catches the error that this raises")
    return ExpressionArray(graph, np.ravel(nodes))


def _reason(error: BaseException) -> str:
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in ("globalal", "numpy", "scipy"):
            place = f" ({frame.f_code.co_filename}, line {line})"
    if isinstance(error.__cause__, ExpressionError):  # NumPy wraps ours when it fills an array
        error = error.__cause__
    if not isinstance(error, ExpressionError):
        return f"it raises {type(error).__name__}: {error}{place}"
    if "truth value" in str(error) or "compared" in str(error):
        return f"it branches on a value{place}"
    if "numeric value" in str(error):
        return f"it needs a plain number, as float(), the math module and compiled code do{place}"
    return f"{error}{place}"


class _Rebinder:
    """Copies functions so that their `numpy.zeros` and `numpy.array(..., float)` can hold expressions.

    The user's functions and NumPy itself stay as they are, so other threads see no change.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._numpy = ModuleType("numpy")
        vars(self._numpy).update(vars(np))
        self._copies: dict[int, Any] = {id(np): self._numpy}
        for names, adapter in ((_MAKERS, self._make), (_CONVERTERS, self._convert)):
            for name in names:
                original = getattr(np, name)
                vars(self._numpy)[name] = self._copies[id(original)] = functools.partial(adapter, original)

    def _make(self, maker: Any, *arguments: Any, **keywords: Any) -> Any:
        array = (np.zeros if maker is np.empty else maker)(*arguments, **keywords)
        return wrap(self._graph, nodes_of(self._graph, array)) if array.dtype == float else array

    def _convert(self, converter: Any, value: Any, dtype: Any = None, **keywords: Any) -> Any:
        if graph_of(value) is None or keywords.keys() - {"copy"}:
            return converter(value, dtype, **keywords)
        expression = wrap(self._graph, nodes_of(self._graph, value))
        return expression.astype(dtype or float, copy=converter is np.array)

    def rebound(self, value: Any, home: dict[str, Any] | None = None) -> Any:
        """`value`, or its copy. Of the functions that a module's globals name, only its own are copied."""
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, functools.partial):
            return functools.partial(self.rebound(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self.rebound(value.__func__), value.__self__)
        if isinstance(value, FunctionType) and (home is None or value.__globals__ is home):
            return self._copy(value)
        return value

    def _copy(self, function: FunctionType) -> FunctionType:
        home = function.__globals__
        is_new = id(home) not in self._copies
        names = self._copies.setdefault(id(home), dict(home))
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        self._copies[id(function)] = copy
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                cell.cell_contents = self.rebound(original.cell_contents)
        if is_new:
            names.update({name: self.rebound(value, home) for name, value in names.items()})
        return copy
