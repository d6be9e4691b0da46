"""Expressions and constraints: handles on graph nodes that behave like numbers and NumPy arrays."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from globalal.errors import ExpressionError, InputError
from globalal.model import ops
from globalal.model.graph import Graph
from globalal.model.printing import formula

Axes = int | tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= body <= upper`, made by comparing expressions. Hand it to `Model.constrain`."""

    body: "Expression | ExpressionArray"
    lower: Any
    upper: Any

    def __bool__(self) -> NoReturn:
        refuse(
            self.body,
            "a comparison of expressions has no truth value, so it cannot stand in `if`, `and`, `or` or a "
            "chained comparison. For a <= x <= b write model.constrain(x, lower=a, upper=b); "
            "to compare many at once, join them with numpy.stack, not numpy.array",
        )


def refuse(culprit: Any, message: str) -> NoReturn:
    """Raise the error for a use of the expressions in `culprit` that only numbers allow."""
    if (graph := graph_of(culprit)) is not None:
        graph.misused = True
    raise ExpressionError(message)


def _operator(op: int, reflected: bool = False) -> Callable[[Any, Any], Any]:
    if reflected:
        return lambda self, other: apply(op, other, self)
    return lambda self, other: apply(op, self, other)


def _function(op: int) -> Callable[[Any], Any]:
    return lambda self: apply(op, self)


def _unavailable(name: str) -> Callable[..., Any]:
    return lambda self, *_: refuse(self, f"{name} is not available for expressions")


class Symbolic:
    """The arithmetic that scalar and array expressions share."""

    __slots__ = ("_graph", "_nodes")
    __array_priority__ = 100.0
    dtype = np.dtype(object)

    def __init__(self, graph: Graph, nodes: Any) -> None:
        self._graph = graph
        self._nodes = nodes

    __add__, __radd__ = _operator(ops.ADD), _operator(ops.ADD, reflected=True)
    __sub__, __rsub__ = _operator(ops.SUB), _operator(ops.SUB, reflected=True)
    __mul__, __rmul__ = _operator(ops.MUL), _operator(ops.MUL, reflected=True)
    __truediv__, __rtruediv__ = _operator(ops.DIV), _operator(ops.DIV, reflected=True)
    __pow__, __rpow__ = _operator(ops.POW), _operator(ops.POW, reflected=True)
    __neg__, __abs__ = _function(ops.NEG), _function(ops.ABS)
    __mod__ = __rmod__ = _unavailable("the operator %")
    __floordiv__ = __rfloordiv__ = _unavailable("the operator //")
    __xor__ = __rxor__ = _unavailable("the operator ^ (a power is written **)")
    __round__ = __trunc__ = _unavailable("rounding")
    __hash__ = object.__hash__

    def __pos__(self) -> Any:
        return self

    def __le__(self, other: Any) -> Constraint:
        return compare(self, other, at_least=False, at_most=True)

    def __ge__(self, other: Any) -> Constraint:
        return compare(self, other, at_least=True, at_most=False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return compare(self, other, at_least=True, at_most=True)

    def __ne__(self, other: Any) -> NoReturn:
        refuse(
            self,
            "expressions cannot be compared with <, > or !=, as `if` and Python's min and max do; "
            "constraints use <=, >= or ==, and globalal.min and globalal.max take expressions",
        )

    __lt__ = __gt__ = __ne__

    def __bool__(self) -> NoReturn:
        refuse(self, "an expression has no truth value, so it cannot stand in `if`, `and` or `or`")

    def __float__(self) -> NoReturn:
        refuse(
            self,
            "an expression has no numeric value, so float() and the math module cannot take it; "
            "use globalal's or NumPy's functions, such as globalal.exp",
        )

    __int__ = __float__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        from globalal.model.numpy_protocol import call_ufunc

        return call_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        from globalal.model.numpy_protocol import call_function

        return call_function(function, arguments, keywords)

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self._nodes, "shape", ())

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def sum(self, axis: Axes = None, keepdims: bool = False) -> Any:
        return reduce(ops.SUM, self, axis, keepdims)

    def prod(self, axis: Axes = None, keepdims: bool = False) -> Any:
        return reduce(ops.MUL, self, axis, keepdims)

    def min(self, axis: Axes = None, keepdims: bool = False) -> Any:
        return reduce(ops.MIN, self, axis, keepdims)

    def max(self, axis: Axes = None, keepdims: bool = False) -> Any:
        return reduce(ops.MAX, self, axis, keepdims)

    def mean(self, axis: Axes = None, keepdims: bool = False) -> Any:
        total = self.sum(axis, keepdims)
        if total.size and not self.size:
            raise InputError("the mean of no expressions is undefined")
        return total / (self.size // max(total.size, 1))

    def reshape(self, *shape: Any) -> Any:
        return wrap(self._graph, np.asarray(self._nodes).reshape(*shape))

    def transpose(self, *axes: Any) -> Any:
        return wrap(self._graph, np.asarray(self._nodes).transpose(*axes))

    def squeeze(self, axis: Axes = None) -> Any:
        return wrap(self._graph, np.squeeze(self._nodes, axis))

    def item(self, *index: Any) -> Any:
        return Expression(self._graph, np.asarray(self._nodes).item(*index))

    def ravel(self) -> Any:
        return self.reshape(-1)

    def flatten(self) -> Any:
        return self.copy().ravel()

    def copy(self) -> Any:
        return wrap(self._graph, np.array(self._nodes))

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype) not in (np.dtype(float), self.dtype):
            refuse(self, f"an expression cannot be converted to {np.dtype(dtype)}")
        return self.copy() if copy else self

    def clip(self: Any, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    T = property(transpose)


class Expression(Symbolic):
    """A scalar function of one model's variables."""

    __slots__ = ()

    # NumPy calls these on the elements of an object array.
    sqrt, exp, log, log10 = map(_function, (ops.SQRT, ops.EXP, ops.LOG, ops.LOG10))
    sin, cos, tan, sinh, cosh, tanh = map(
        _function, (ops.SIN, ops.COS, ops.TAN, ops.SINH, ops.COSH, ops.TANH)
    )
    arcsin, arccos, arctan = map(_function, (ops.ASIN, ops.ACOS, ops.ATAN))
    arcsinh, arccosh, arctanh = map(_function, (ops.ASINH, ops.ACOSH, ops.ATANH))
    log2, log1p, exp2, expm1, fabs, hypot, radians, deg2rad, degrees, rad2deg = (
        lambda self, *others, name=name: getattr(np, name)(self, *others)
        for name in "log2 log1p exp2 expm1 fabs hypot radians deg2rad degrees rad2deg".split()  # noqa: SIM905
    )
    conjugate = Symbolic.__pos__

    def __repr__(self) -> str:
        return f"<Expression: {formula(self._graph, self._nodes)}>"


class ExpressionArray(Symbolic):
    """An array of expressions that indexes, broadcasts, sums and multiplies as NumPy's arrays do."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<ExpressionArray of shape {self.shape}>"

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Any]:
        return (wrap(self._graph, nodes) for nodes in self._nodes)

    def __getitem__(self, index: Any) -> Any:
        return wrap(self._graph, self._nodes[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._nodes[index] = nodes_of(self._graph, value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # A sparse matrix leaves `matrix @ self` to us only if we convert to one opaque object.
            return np.empty((), object)
        if dtype is not None and np.dtype(dtype) != object:
            self.__float__()
        elements = (Expression(self._graph, node) for node in self._nodes.ravel().tolist())
        return np.fromiter(elements, object, self.size).reshape(self.shape)

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)

    def dot(self, other: Any) -> Any:
        return np.dot(self, other)

    def cumsum(self, axis: int | None = None) -> Any:
        return np.cumsum(self, axis)

    def diagonal(self, offset: int = 0) -> Any:
        return wrap(self._graph, self._nodes.diagonal(offset))

    def trace(self, offset: int = 0) -> Any:
        return self.diagonal(offset).sum(-1)

    def tolist(self) -> list[Any]:
        return self.__array__().tolist()


def wrap(graph: Graph, nodes: Any) -> Any:
    return ExpressionArray(graph, nodes) if getattr(nodes, "ndim", 0) else Expression(graph, int(nodes))


def graph_of(*values: Any) -> Graph | None:
    """The graph of the first expression among `values`, looking inside lists and object arrays."""
    for value in values:
        if isinstance(value, Symbolic):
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


def nodes_of(graph: Graph, value: Any) -> Any:
    """The node, or array of nodes, that stands for an expression, a number or a nest of them."""
    if isinstance(value, Symbolic):
        if value._graph is not graph:
            raise InputError("the expression uses a variable of another model")
        return value._nodes
    if isinstance(value, (float, np.integer)) or (type(value) is int and abs(value) < 2**63):
        return graph.constant(float(value))
    if isinstance(value, Constraint):
        refuse(value.body, "a constraint cannot be used as an expression")
    if graph_of(value) is None:
        return graph.constants(numbers_of(value, "an operand"))
    if isinstance(value, np.ndarray):
        flat = np.asarray(nodes_of(graph, value.ravel().tolist()))
        return flat.reshape(value.shape + flat.shape[1:])
    items = [nodes_of(graph, item) for item in value]
    if len({getattr(item, "shape", ()) for item in items}) > 1:
        raise InputError("the expressions in a list must all have one shape")
    return np.array(items, np.int64)


def broadcast(*arrays: Any) -> tuple[np.ndarray, ...]:
    if len({getattr(array, "shape", ()) for array in arrays}) == 1:
        return tuple(map(np.asarray, arrays))
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(str(np.shape(array)) for array in arrays)
        raise InputError(f"the shapes {shapes} do not broadcast together") from None


def apply(op: int, *values: Any) -> Any:
    """`op` applied element by element. At least one of `values` holds an expression."""
    graph = graph_of(*values)
    assert graph is not None
    operands = [nodes_of(graph, value) for value in values]
    if type(operands[0]) is int and type(operands[-1]) is int:
        return Expression(graph, graph.add(op, operands))
    return wrap(graph, graph.add_many(op, np.stack(broadcast(*operands), axis=-1)))


def reduce(op: int, value: Symbolic, axis: Axes = None, keepdims: bool = False) -> Any:
    """The sum, product, minimum or maximum along axes."""
    graph, nodes = value._graph, np.asarray(value._nodes)
    axes = tuple(range(nodes.ndim)) if axis is None else normalize_axis_tuple(axis, nodes.ndim)
    kept = [size for index, size in enumerate(nodes.shape) if index not in axes]
    count = math.prod(nodes.shape[index] for index in axes)
    runs = np.moveaxis(nodes, axes, range(len(kept), nodes.ndim)).reshape(*kept, count)
    if count == 0:
        if op in (ops.MIN, ops.MAX):
            raise InputError(f"the {ops.NAMES[op]} of no expressions is undefined")
        runs = np.full((*kept, 1), graph.constant(float(op == ops.MUL)))
    if op == ops.SUM and count > 1:
        runs = graph.add_many(op, runs)[..., None]
    while runs.shape[-1] > 1:
        half = runs.shape[-1] // 2
        paired = graph.add_many(op, runs[..., : 2 * half].reshape(*kept, half, 2))
        runs = np.concatenate([paired, runs[..., 2 * half :]], axis=-1)
    return wrap(graph, np.array(np.expand_dims(runs[..., 0], axes) if keepdims else runs[..., 0]))


def compare(left: Any, right: Any, at_least: bool, at_most: bool) -> Constraint:
    """The constraint that `left` is at least `right`, at most `right`, or both."""
    graph = graph_of(left)
    if graph is None:
        return compare(right, left, at_most, at_least)
    if graph_of(right) is None:
        body = wrap(graph, np.array(nodes_of(graph, left)))
        limit = numbers_of(right, "the other side of a constraint")
    else:
        body, limit = apply(ops.SUB, left, right), np.zeros(())
    return Constraint(body, limit if at_least else -math.inf, limit if at_most else math.inf)
