"""Where NumPy hands its functions over to expressions."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model.comparison import Logical
from globalal.model.expression import (
    ExpressionArray,
    Symbolic,
    as_numpy_lays_out,
    is_complex,
    objects_of,
    wrap_view,
)
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.formulas import as_expression
from globalal.model.known_functions import (
    FUNCTIONS,
    LOGIC,
    MISLEADING,
    REDUCTIONS,
    Moves,
    MovesEach,
    OnObjects,
    refusal,
)
from globalal.model.operands import InGraph, entries_of, graph_of, refuse

Keywords = dict[str, Any]


def ufunc_name(ufunc: np.ufunc) -> str:
    """Its public name. A ufunc does not say whose it is."""
    for home in ("numpy", "scipy.special"):
        if getattr(sys.modules.get(home), ufunc.__name__, None) is ufunc:
            return f"{home}.{ufunc.__name__}"
    return f"the function {ufunc.__name__}"


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: Keywords) -> Any:
    name = ufunc_name(ufunc)
    if name not in FUNCTIONS:
        refuse([inputs, keywords.get("out")], refusal(name))
    if name == "numpy.add" and method == "__call__" and all(map(_is_boolean, inputs)):
        refuse(inputs, "+ of two conditions is `or` to NumPy; write a | b, or a.astype(float) + b to count")
    if method == "__call__":
        return call_known(name, ufunc, inputs, keywords)
    if method == "reduce" and name in REDUCTIONS:
        return call_known(REDUCTIONS[name], ufunc.reduce, inputs, {"axis": 0, **keywords})
    if method == "at":
        return _update_at(ufunc, *inputs)
    if method == "outer":
        left, right = (as_expression(each) if graph_of(each) else np.asarray(each) for each in inputs)
        return ufunc(left.reshape(left.shape + (1,) * right.ndim), right, **keywords)
    return _follow(OnObjects(), f"{name}.{method}", getattr(ufunc, method), inputs, keywords)


def _is_boolean(value: Any) -> bool:
    return isinstance(value, Logical | np.bool_) or (isinstance(value, np.ndarray) and value.dtype == bool)


def call_on_conditions(function: Any, types: Any, arguments: tuple[Any, ...], keywords: Keywords) -> Any:
    """To a function that only moves entries, comparisons are objects like any other."""
    name = f"{function.__module__}.{function.__name__}"
    only_moves = name != "numpy.where" and isinstance(FUNCTIONS.get(name, Moves()), Moves | MovesEach)
    if only_moves and not any(issubclass(kind, Symbolic) for kind in types):
        return function._implementation(*arguments, **keywords)
    return call_function(function, arguments, keywords)


def call_function(function: Any, arguments: tuple[Any, ...], keywords: Keywords) -> Any:
    name = f"{function.__module__}.{function.__name__}"
    if name in FUNCTIONS:
        return call_known(name, function, arguments, keywords)
    graph = graph_of(arguments, list(keywords.values()))
    # A model has no numbers to differ from, so there NumPy may try the rest of its functions.
    if graph is None or graph.is_tracing or name in MISLEADING:
        refuse([arguments, list(keywords.values())], refusal(name))
    return _follow(OnObjects(), name, function, arguments, keywords)


def call_known(name: str, function: Any, arguments: tuple[Any, ...], keywords: Keywords) -> Any:
    """`function`, which is in the table as `name`, on arguments that hold expressions."""
    return _follow(FUNCTIONS[name], name, function, arguments, keywords)


def _follow(rule: Any, name: str, function: Any, arguments: tuple[Any, ...], keywords: Keywords) -> Any:
    keywords = dict(keywords)
    target = keywords.pop("out", None)
    target = target[0] if isinstance(target, tuple) else target
    if isinstance(function, np.ufunc) and keywords.get("dtype") in (float, np.float64):
        del keywords["dtype"]
    graph = graph_of(arguments, list(keywords.values()))
    if name == "numpy.where" and graph_of(arguments[0]) is not None:
        rule = LOGIC[name]
    elif name not in LOGIC and not isinstance(rule, Moves | MovesEach):
        arguments = tuple(each.astype(float) if isinstance(each, Logical) else each for each in arguments)
    if graph is None:
        outcome = function(*arguments, **keywords)
    elif isinstance(rule, Moves):
        if graph.is_tracing and _overlaps(target, arguments):
            refuse(target, f"{name} writes to its own input, with an outcome that NumPy does not define")
        outcome = _move(graph, rule, name, function, list(arguments), keywords)
    elif isinstance(rule, MovesEach):
        outcome = _move_each(graph, function, arguments, keywords)
    else:
        try:
            if isinstance(rule, OnObjects):
                return _stored(_on_objects(graph, function, arguments, keywords), target)
            outcome = rule(*arguments, **keywords)
        except TypeError as error:
            if isinstance(error, InputError):
                raise
            graph.misused = True
            cause = refusal(name) if name not in FUNCTIONS else f"{name} cannot take these arguments: {error}"
            refuse(None, cause)
        if not any(outcome is argument for argument in arguments):
            outcome = as_numpy_lays_out(outcome, function, arguments, keywords)
    return _stored(outcome, target)


def _overlaps(target: Any, value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_overlaps(target, item) for item in value)
    arrays = [each._nodes if isinstance(each, ExpressionArray) else each for each in (target, value)]
    return all(isinstance(each, np.ndarray) for each in arrays) and np.may_share_memory(*arrays)


def _stored(outcome: Any, target: Any) -> Any:
    if target is None:
        return outcome
    if isinstance(target, ExpressionArray):
        target[...] = outcome
    elif isinstance(target, np.ndarray) and target.dtype == object:
        target[...] = np.array(outcome)
    else:
        refuse(outcome, "an array of numbers cannot store an expression; write a = a + x, not a += x")
    return target


def _update_at(ufunc: np.ufunc, target: Any, index: Any, *operands: Any) -> None:
    places = np.arange(target.size).reshape(target.shape)[index]
    spread = [np.broadcast_to(as_expression(each), np.shape(places)).flatten() for each in operands]
    for place, *others in zip(np.ravel(places), *spread, strict=True):
        entry = np.unravel_index(place, target.shape)
        target[entry] = ufunc(target[entry], *others)


def _move(
    graph: ExpressionGraph, rule: Moves, name: str, function: Any, arguments: list[Any], keywords: Keywords
) -> Any:
    if rule.writes and not (arguments and isinstance(arguments[0], ExpressionArray)):
        graph.misused = True
        refuse(None, f"{name} can store expressions only in an array of them, such as numpy.zeros_like(x)")
    first: Any = arguments[0] if arguments else None

    def nodes(value: Any, is_list: bool) -> Any:
        if is_list and (isinstance(value, list) or (isinstance(value, tuple) and value is first)):
            return [nodes(item, name == "numpy.block") for item in value]
        entries = first._storable(value) if rule.writes and value is not first else entries_of(graph, value)
        if isinstance(value, np.ndarray):
            return as_numpy_lays_out(wrap_view(graph, np.asarray(entries)), np.asarray, (value,), {})._nodes
        return np.int64(entries) if type(entries) is int else entries

    for place, parameter in enumerate(rule.data):
        if parameter and place < len(arguments):
            arguments[place] = nodes(arguments[place], rule.joins)
        elif parameter in keywords:
            keywords[parameter] = nodes(keywords[parameter], rule.joins)
    for other in (*arguments, *keywords.values()):
        if isinstance(other, InGraph):
            bool(other)
    if keywords.pop("dtype", None) not in (None, float, object) or graph_of(arguments, [*keywords.values()]):
        graph.misused = True
        refuse(None, f"{name} cannot take these arguments with expressions")
    outcome = function(*arguments, **keywords)
    return None if rule.writes else _moved(graph, outcome, first)


def _move_each(graph: ExpressionGraph, function: Any, arguments: tuple[Any, ...], keywords: Keywords) -> Any:
    arrays = [as_expression(each) for each in arguments]
    outcome = function(*(each._nodes if isinstance(each, Symbolic) else each for each in arrays), **keywords)
    if isinstance(outcome, np.ndarray):
        return _moved(graph, outcome, arrays[0])
    pairs = zip(outcome, arrays, strict=True)
    return tuple(_moved(graph, new, old) if isinstance(old, Symbolic) else new for new, old in pairs)


def _moved(graph: ExpressionGraph, nodes: Any, source: Any) -> Any:
    if isinstance(nodes, list | tuple):
        return type(nodes)(_moved(graph, each, source) for each in nodes)
    if graph.holds_complex(nodes) and np.max(nodes) >= 0:
        nodes = graph.as_complex(nodes)
    if not graph.is_tracing and np.ndim(nodes):
        # In a model, no function gives a way to write to the variables, or an array that refuses writes.
        is_variables = isinstance(source, ExpressionArray) and source._is_variables
        nodes = nodes.copy() if is_variables or 0 in nodes.strides or not nodes.flags.writeable else nodes
    elif isinstance(source, np.ndarray) and source.dtype == object and isinstance(nodes, np.ndarray):
        graph.detach(source, nodes)
    return wrap_view(graph, nodes)


def _on_objects(graph: ExpressionGraph, function: Callable[..., Any], arguments: Any, keywords: Any) -> Any:
    """Let NumPy do the work on object arrays of scalar expressions."""
    sources: list[tuple[np.ndarray, np.ndarray]] = []

    def unwrap(value: Any) -> Any:
        if isinstance(value, list | tuple):
            if any(isinstance(item, Symbolic) and is_complex(item) and not item.ndim for item in value):
                return unwrap(as_expression(value))
            return type(value)(map(unwrap, value))
        if isinstance(value, Symbolic):
            sources.append((np.asarray(value._nodes), objects_of(value)))
            return sources[-1][1]
        if isinstance(value, np.ndarray) and value.dtype == object:
            sources.append((value, value))
        return value

    def rewrap(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(rewrap, value))
        if not (isinstance(value, np.ndarray) and value.dtype == object):
            return value
        outcome = wrap_view(graph, np.asarray(entries_of(graph, value)))
        outcome = as_numpy_lays_out(outcome, function, arguments, keywords)
        for nodes, objects in sources:
            if isinstance(outcome, ExpressionArray) and np.may_share_memory(value, objects):
                graph.detach(nodes, outcome._nodes)
        return outcome

    outcome = function(*map(unwrap, arguments), **{key: unwrap(item) for key, item in keywords.items()})
    for nodes, objects in sources:
        if nodes is not objects and not np.array_equal(nodes, entries := entries_of(graph, objects)):
            nodes[...] = entries  # the function wrote to its argument
    return rewrap(outcome)
