"""NumPy's functions on expressions."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model import ops
from globalal.model.expression import (
    Axes,
    Symbolic,
    apply,
    broadcast,
    compare,
    graph_of,
    nodes_of,
    reduce,
    refuse,
    wrap,
)
from globalal.model.graph import Graph


def as_expression(value: Any) -> Any:
    """One expression or array of them for a nest that holds any; other values unchanged."""
    graph = graph_of(value)
    return value if graph is None else wrap(graph, nodes_of(graph, value))


def _matmul(left: Any, right: Any) -> Any:
    graph = graph_of(left, right)
    assert graph is not None
    if hasattr(right, "tocsr"):
        return _matmul(right.T, as_expression(left).T).T
    if hasattr(left, "tocsr") and left.ndim == 2:
        return _sparse_matmul(graph, left.tocsr(), np.asarray(nodes_of(graph, right)))
    a, b = np.asarray(nodes_of(graph, left)), np.asarray(nodes_of(graph, right))
    _check_product(a.shape, b.shape)
    rows = np.atleast_2d(a)[..., :, None, :]
    columns = np.swapaxes(b if b.ndim > 1 else b[:, None], -1, -2)[..., None, :, :]
    pairs = np.stack(broadcast(rows, columns), axis=-1)
    is_zero = pairs == graph.constant(0.0)
    # A zero coefficient on a plain variable adds nothing. On any other factor it still limits the domain.
    is_variable = np.frombuffer(graph.op, np.int8)[pairs] == ops.VARIABLE
    needed = ~(is_zero & is_variable[..., ::-1]).any(axis=-1)
    sums = _sums(graph, graph.add_many(ops.MUL, pairs[needed]), np.cumsum(needed.sum(axis=-1)))
    return wrap(graph, sums.reshape(pairs.shape[:-4] + a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())))


def _sparse_matmul(graph: Graph, matrix: Any, nodes: np.ndarray) -> Any:
    """In time proportional to the stored entries of a SciPy matrix."""
    _check_product(matrix.shape, nodes.shape if nodes.ndim <= 2 else ())
    coefficients = nodes_of(graph, matrix.data)
    products = (
        graph.add_many(ops.MUL, np.stack([coefficients, column[matrix.indices]], axis=-1))
        for column in np.atleast_2d(nodes.T)
    )
    sums = np.array([_sums(graph, column, matrix.indptr[1:]) for column in products], np.int64)
    return wrap(graph, sums.T.reshape(matrix.shape[:1] + nodes.shape[1:]))


def _check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not left or not right or left[-1] != right[-min(len(right), 2)]:
        raise InputError(f"the shapes {left} and {right} do not fit a matrix product")


def _sums(graph: Graph, terms: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The sum of each run of `terms`."""
    nodes, zero = terms.tolist(), graph.constant(0.0)
    runs = itertools.pairwise([0, *ends.tolist()])
    return np.array([graph.add(ops.SUM, nodes[a:b]) if b > a else zero for a, b in runs], np.int64)


def _dot(left: Any, right: Any) -> Any:
    dimensions = np.ndim(as_expression(left)), np.ndim(as_expression(right))
    if 0 in dimensions:
        return apply(ops.MUL, left, right)
    return _matmul(left, right) if dimensions[1] <= 2 else _on_objects(np.dot, (left, right), {})


def _norm(x: Symbolic, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Any:  # noqa: A002
    of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord in (None, "fro") or (ord == 2 and of_vectors):
        return apply(ops.SQRT, (x**2).sum(axis, keepdims))
    if not of_vectors or isinstance(ord, str) or ord < 1:
        refuse(x, f"numpy.linalg.norm of order {ord!r} is not available for this expression")
    if 1 < ord < math.inf:
        return (abs(x) ** ord).sum(axis, keepdims) ** (1 / _constant(x, ord))
    return reduce(ops.SUM if ord == 1 else ops.MAX, abs(x), axis, keepdims)


def _constant(beside: Any, value: Any) -> Any:
    """`value` as an expression of the model of `beside`, so that arithmetic on it is not rounded."""
    graph = graph_of(beside)
    assert graph is not None
    return wrap(graph, nodes_of(graph, value))


def _clip(value: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = min if a_min is None else a_min, max if a_max is None else a_max
    # An infinite limit is no limit, and cannot be a constant of the graph.
    lower, upper = (None if isinstance(end, float) and math.isinf(end) else end for end in (lower, upper))
    value = value if lower is None else np.maximum(value, lower)
    return value if upper is None else np.minimum(value, upper)


_OPERATIONS = {
    **{"add": ops.ADD, "subtract": ops.SUB, "multiply": ops.MUL, "divide": ops.DIV, "negative": ops.NEG},
    **{"power": ops.POW, "float_power": ops.POW, "absolute": ops.ABS, "fabs": ops.ABS},
    **{"minimum": ops.MIN, "maximum": ops.MAX},
    **{getattr(np, name).__name__: ops.CODES[name] for name in ops.NAMES[ops.SQRT :]},
}
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: partial(apply, op) for name, op in _OPERATIONS.items()},
    "matmul": _matmul,
    "positive": Symbolic.copy,
    "conjugate": Symbolic.copy,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(_constant(x, 2.0)),
    "hypot": lambda x, y: np.sqrt(_constant([x, y], x) ** 2 + _constant([x, y], y) ** 2),
    "vecdot": lambda x, y: apply(ops.MUL, x, y).sum(-1),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
    "less_equal": partial(compare, at_least=False, at_most=True),
    "greater_equal": partial(compare, at_least=True, at_most=False),
    "equal": partial(compare, at_least=True, at_most=True),
    **dict.fromkeys(("less", "greater", "not_equal"), lambda x, y: _constant([x, y], 0.0) != 0),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{np.sum: Symbolic.sum, np.prod: Symbolic.prod, np.mean: Symbolic.mean},
    **{np.min: Symbolic.min, np.amin: Symbolic.min, np.max: Symbolic.max, np.amax: Symbolic.max},
    **{np.shape: lambda x: x.shape, np.ndim: lambda x: x.ndim, np.real: lambda x: x},
    **{np.dot: _dot, np.linalg.norm: _norm, np.clip: _clip},
}


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name not in _UFUNCS:
        refuse(inputs, f"numpy.{name} is not available for expressions")
    if method == "reduce" and name in ("add", "multiply", "minimum", "maximum"):
        op = ops.SUM if name == "add" else _OPERATIONS[name]
        return reduce(op, inputs[0], **{"axis": 0, **keywords})
    if method != "__call__":
        return _on_objects(getattr(ufunc, method), inputs, keywords)
    if keywords.keys() - {"out"}:
        refuse(inputs, f"numpy.{name} takes no keyword {min(keywords.keys() - {'out'})!r} for expressions")
    outcome = _UFUNCS[name](*inputs)
    for target in keywords.get("out", ()):
        if target.dtype != object:
            refuse(inputs, "an array of numbers cannot store an expression; write a = a + x, not a += x")
        target[...] = outcome
        return target
    return outcome


def call_function(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*arguments, **keywords)
    return _on_objects(function, arguments, keywords)


def _on_objects(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """Let NumPy do the work on object arrays of scalar expressions."""

    def unwrap(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(unwrap, value))
        return np.asarray(value, object) if isinstance(value, Symbolic) else value

    def rewrap(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(rewrap, value))
        is_objects = isinstance(value, np.ndarray) and value.dtype == object
        return _constant(everything, value) if is_objects else value

    everything = [*arguments, *keywords.values()]
    try:
        return rewrap(function(*unwrap(arguments), **{key: unwrap(item) for key, item in keywords.items()}))
    except TypeError as error:
        refuse(everything, f"numpy's {function.__name__} cannot take these expressions: {error}")
