"""NumPy's functions on expressions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from globalal.errors import ExpressionError, InputError
from globalal.model import ops
from globalal.model.expression import (
    Axes,
    Symbolic,
    apply,
    compare,
    graph_of,
    nodes_of,
    reduce,
    wrap,
)


def as_expression(value: Any) -> Any:
    """One expression or array of them for a nest that holds any; other values unchanged."""
    graph = graph_of(value)
    return value if graph is None else wrap(graph, nodes_of(graph, value))


def _matmul(left: Any, right: Any) -> Any:
    graph = graph_of(left, right)
    assert graph is not None
    a, b = np.asarray(nodes_of(graph, left)), np.asarray(nodes_of(graph, right))
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise InputError(f"the shapes {a.shape} and {b.shape} do not fit a matrix product")
    rows = np.atleast_2d(a)[..., :, None, :]
    columns = np.swapaxes(b if b.ndim > 1 else b[:, None], -1, -2)[..., None, :, :]
    pairs = np.stack(np.broadcast_arrays(rows, columns), axis=-1)
    zero = graph.constant(0.0)
    is_zero = pairs == zero
    # A zero coefficient on a plain variable adds nothing. On any other factor it still limits the domain.
    is_variable = np.frombuffer(graph.op, np.int8)[pairs] == ops.VARIABLE
    needed = ~(is_zero & is_variable[..., ::-1]).any(axis=-1)
    products = graph.add_many(ops.MUL, pairs[needed]).tolist()
    ends = np.cumsum(needed.sum(axis=-1)).tolist()
    sums = [
        graph.add(ops.SUM, products[start:end]) if end > start else zero
        for start, end in zip([0, *ends], ends, strict=False)
    ]
    shape = pairs.shape[:-4] + a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())
    return wrap(graph, np.array(sums, np.int64).reshape(shape))


def _dot(left: Any, right: Any) -> Any:
    dimensions = np.ndim(as_expression(left)), np.ndim(as_expression(right))
    if 0 in dimensions:
        return apply(ops.MUL, left, right)
    return _matmul(left, right) if dimensions[1] <= 2 else _on_objects(np.dot, (left, right), {})


def _norm(x: Symbolic, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Any:  # noqa: A002
    if ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int))):
        return apply(ops.SQRT, (x**2).sum(axis, keepdims))
    if (x.ndim > 1 and not isinstance(axis, int)) or ord not in (1, math.inf):
        raise ExpressionError(f"numpy.linalg.norm of order {ord!r} is not available for this expression")
    return reduce(ops.SUM if ord == 1 else ops.MAX, abs(x), axis, keepdims)


def _clip(value: Any, lower: Any = None, upper: Any = None) -> Any:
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
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(wrap(x._graph, x._graph.constant(2.0))),
    "hypot": lambda x, y: np.sqrt(np.square(x) + np.square(y)),
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
    "less_equal": partial(compare, at_least=False, at_most=True),
    "greater_equal": partial(compare, at_least=True, at_most=False),
    "equal": partial(compare, at_least=True, at_most=True),
    **dict.fromkeys(("less", "greater", "not_equal"), Symbolic.__ne__),
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{np.sum: Symbolic.sum, np.prod: Symbolic.prod, np.mean: Symbolic.mean},
    **{np.min: Symbolic.min, np.amin: Symbolic.min, np.max: Symbolic.max, np.amax: Symbolic.max},
    **{np.shape: lambda x: x.shape, np.ndim: lambda x: x.ndim},
    **{np.dot: _dot, np.linalg.norm: _norm, np.clip: _clip},
}


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name not in _UFUNCS:
        raise ExpressionError(f"numpy.{name} is not available for expressions")
    if method == "reduce" and name in ("add", "multiply", "minimum", "maximum"):
        op = ops.SUM if name == "add" else _OPERATIONS[name]
        return reduce(op, inputs[0], **{"axis": 0, **keywords})
    if method != "__call__":
        return _on_objects(getattr(ufunc, method), inputs, keywords)
    if keywords:
        raise ExpressionError(
            f"numpy.{name} cannot store an expression in an array of numbers; write a = a + x"
        )
    return _UFUNCS[name](*inputs)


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

    outcome = function(*unwrap(arguments), **{key: unwrap(value) for key, value in keywords.items()})
    if isinstance(outcome, list | tuple):
        return type(outcome)(map(as_expression, outcome))
    return as_expression(outcome)
