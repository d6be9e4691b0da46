"""From what users write as an operand, be it an expression, a number or a nest of them, to nodes."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np

from globalal.errors import ExpressionError, InputError
from globalal.model import complex_arithmetic
from globalal.model.callers import scipy_refusal
from globalal.model.expression_graph import ExpressionGraph


class InGraph:
    """An expression or a comparison."""

    __slots__ = ()
    _graph: Any
    _nodes: Any


def refuse(culprit: Any, message: str) -> NoReturn:
    """Raise the error for a use of the expressions in `culprit` that only numbers allow."""
    if (graph := graph_of(culprit)) is not None:
        graph.misused = True
        message = message if graph.is_tracing else scipy_refusal() or message
    raise ExpressionError(message)


def graph_of(*values: Any) -> ExpressionGraph | None:
    """The graph of the first expression among `values`, looking inside lists and object arrays."""
    for value in values:
        if isinstance(value, InGraph):
            return value._graph
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = value.ravel().tolist()
        if isinstance(value, list | tuple) and (graph := graph_of(*value)) is not None:
            return graph
    return None


def numbers_of(value: Any, role: str) -> np.ndarray:
    """`value` as an array of doubles. `role` names it in the error."""
    if isinstance(value, float):
        return np.array(value)
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind in "biuf":
            return array.astype(float)
        if array.dtype == object and not any(isinstance(item, str | bytes) for item in array.flat):
            return np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ExpressionError(f"{role} must be a real number or an array of them, not {value!r:.60}")


def nodes_of(graph: ExpressionGraph, value: Any) -> Any:
    """The node, or array of nodes, that stands for a real expression, a number or a nest of them."""
    nodes = entries_of(graph, value)
    if graph.holds_complex(nodes):
        raise ExpressionError("a real number is needed, not a complex one; take its .real, .imag or abs()")
    return nodes


def entries_of(graph: ExpressionGraph, value: Any) -> Any:
    """As `nodes_of`, for complex values too."""
    if isinstance(value, InGraph):
        if value._graph is not graph:
            raise InputError("the expression uses a variable of another model")
        return value._nodes
    if isinstance(value, (float, np.integer)) or (type(value) is int and abs(value) < 2**63):
        return graph.constant(float(value))
    if graph_of(value) is None:
        return _constants(graph, value)
    if isinstance(value, np.ndarray):
        flat = np.asarray(entries_of(graph, value.ravel().tolist()))
        return flat.reshape(value.shape + flat.shape[1:])
    items = [entries_of(graph, item) for item in value]
    if len({getattr(item, "shape", ()) for item in items}) > 1:
        raise InputError("the expressions in a list must all have one shape")
    nodes = np.array(items, np.int64)
    return graph.as_complex(nodes) if graph.holds_complex(nodes) else nodes


def _constants(graph: ExpressionGraph, value: Any) -> Any:
    try:
        return graph.constants(numbers_of(value, "an operand"))
    except ExpressionError:
        items = np.asarray(value.toarray() if hasattr(value, "toarray") else value, object)
        if not all(isinstance(item, numbers.Number) for item in items.flat) or not any(
            map(np.iscomplexobj, items.flat)
        ):
            raise
    values = items.astype(complex)
    return map_nodes(graph.pair, graph.constants(values.real), graph.constants(values.imag))


def map_nodes(function: Callable[..., int], *nodes: Any) -> np.ndarray:
    """`function` of scalar nodes, applied entry by entry."""
    arrays = broadcast(*nodes)
    entries = map(function, *(array.ravel().tolist() for array in arrays))
    return np.fromiter(entries, np.int64).reshape(arrays[0].shape)


def add_nodes(graph: ExpressionGraph, op: int, operands: np.ndarray) -> np.ndarray:
    """One node, real or complex, for each run of operands along the last axis."""
    if not graph.holds_complex(operands):
        return graph.add_many(op, operands)
    return map_nodes(partial(complex_arithmetic.operate, graph, op), *np.moveaxis(operands, -1, 0))


def broadcast(*arrays: Any) -> tuple[np.ndarray, ...]:
    if len({getattr(array, "shape", ()) for array in arrays}) == 1:
        return tuple(map(np.asarray, arrays))
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(np.shape(array)) for array in arrays)
        raise InputError(f"the shapes {shapes} do not broadcast together") from None
