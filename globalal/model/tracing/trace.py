"""Turning a function written for NumPy arrays into expressions, by calling it on variables."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import ExpressionError
from globalal.model.callers import is_users
from globalal.model.expression import ExpressionArray
from globalal.model.operands import nodes_of
from globalal.model.tracing.rebinding import Rebinder
from globalal.model.tracing.watching import Watcher


class UntraceableError(Exception):
    """The function cannot be turned into expressions. The message says why."""


def trace(function: Callable[[Any], Any], x: ExpressionArray) -> ExpressionArray:
    """The expressions that `function` returns, flattened. Trust them only if direct calls agree."""
    try:
        return _call(function, x)
    except UntraceableError:
        return _call(Rebinder(x._graph).rebound(function), x)


def _call(function: Callable[[Any], Any], x: ExpressionArray) -> ExpressionArray:
    graph, watcher = x._graph, Watcher()
    graph.misused, graph.is_tracing, graph.detached = False, True, []
    try:
        with watcher.watching():
            value = function(x.copy())
        nodes = np.array(nodes_of(graph, value)).ravel()
        has_lost_update = graph.has_lost_update()
    except Exception as error:
        raise UntraceableError(watcher.objection or _reason(error)) from None
    finally:
        graph.is_tracing, graph.detached = False, []
    if watcher.objection:
        raise UntraceableError(watcher.objection)
    if graph.misused or watcher.caught:
        raise UntraceableError(
            f"it needs the value of a variable, and catches the error that this raises{watcher.caught}"
        )
    if has_lost_update:
        raise UntraceableError("it changes an array in place through a view that cannot be followed")
    return ExpressionArray(graph, nodes)


def _reason(error: BaseException) -> str:
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_users(frame):
            place = f" ({frame.f_code.co_filename}, line {line})"
    if isinstance(error.__cause__, ExpressionError):  # NumPy wraps ours when it fills an array
        error = error.__cause__
    if not isinstance(error, ExpressionError):
        return f"it raises {type(error).__name__}: {error}{place}"
    if "truth value" in str(error):
        return f"it branches on a value{place}"
    if "numeric value" in str(error):
        return f"it needs a plain number, as float(), the math module and compiled code do{place}"
    return f"{error}{place}"
