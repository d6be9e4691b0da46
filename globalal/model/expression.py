"""Expressions: handles on graph nodes that behave like numbers and NumPy arrays."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np

from globalal.model import complex_arithmetic, ops
from globalal.model.aliasing import has_second_name, laid_out_like, numbers_like
from globalal.model.callers import module_of
from globalal.model.comparison import Constraint, Logical, StrictComparison
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.operands import (
    InGraph,
    add_nodes,
    broadcast,
    entries_of,
    graph_of,
    nodes_of,
    numbers_of,
    refuse,
)
from globalal.model.printing import formula

Axes = int | tuple[int, ...] | None


def _operator(op: int, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def operate(self: Any, other: Any) -> Any:
        other = other.astype(float) if isinstance(other, Logical) else other
        return apply(op, other, self) if reflected else apply(op, self, other)

    return operate


def _function(op: int) -> Callable[[Any], Any]:
    return lambda self: apply(op, self)


def _unavailable(name: str) -> Callable[..., Any]:
    return lambda self, *_: refuse(self, f"{name} is not available for expressions")


def _through(function: Any) -> Callable[..., Any]:
    """The method that is NumPy's `function` under another spelling."""
    return lambda self, *arguments, **keywords: function(self, *arguments, **keywords)


def _rearranging(name: str) -> Callable[..., Any]:
    """NumPy's own method, run on the nodes, so that it gives a view exactly where NumPy does."""

    def method(self: "Symbolic", *arguments: Any, **keywords: Any) -> Any:
        nodes = self._nodes if isinstance(self, ExpressionArray) else np.int64(self._nodes)
        return self._part(getattr(nodes, name)(*arguments, **keywords))

    return method


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def update(self: "ExpressionArray", other: Any) -> Any:
        outcome = operation(self, other)
        # docs/modelling.md gives the cases in which a model's array is left alone, and the name moves on.
        if not self._graph.is_tracing and (
            self._is_variables
            or not self._nodes.flags.writeable
            or (outcome.shape, is_complex(outcome)) != (self.shape, is_complex(self))
            or has_second_name(self, sys._getframe(1))
        ):
            return outcome
        self[...] = outcome
        return self

    return update


def _snapshot(value: Any) -> Any:
    return value.copy() if isinstance(value, ExpressionArray | np.ndarray | list) else value


class Symbolic(InGraph):
    """The arithmetic that scalar and array expressions share."""

    __slots__ = ("_graph", "_nodes")
    __array_priority__ = 100.0

    def __init__(self, graph: ExpressionGraph, nodes: Any) -> None:
        self._graph = graph
        self._nodes = nodes

    __add__, __radd__ = _operator(ops.ADD), _operator(ops.ADD, reflected=True)
    __sub__, __rsub__ = _operator(ops.SUB), _operator(ops.SUB, reflected=True)
    __mul__, __rmul__ = _operator(ops.MUL), _operator(ops.MUL, reflected=True)
    __truediv__, __rtruediv__ = _operator(ops.DIV), _operator(ops.DIV, reflected=True)
    __pow__, __rpow__ = _operator(ops.POW), _operator(ops.POW, reflected=True)
    __neg__, __abs__ = _function(ops.NEG), _function(ops.ABS)
    __mod__, __rmod__ = _through(np.remainder), _through(lambda self, other: np.remainder(other, self))
    __floordiv__, __rfloordiv__ = (
        _through(np.floor_divide),
        _through(lambda self, other: np.floor_divide(other, self)),
    )
    __floor__, __ceil__, __trunc__ = map(_through, (np.floor, np.ceil, np.trunc))
    __round__ = round = _through(np.round)
    __xor__ = __rxor__ = _unavailable("the operator ^ (a power is written **)")

    def __hash__(self) -> int:
        if self._graph.is_tracing:
            refuse(self, "it asks for the hash of a value, as sets, dicts and caches do")
        return object.__hash__(self)

    def __pos__(self) -> Any:
        return wrap(self._graph, np.array(self._nodes))

    def __le__(self, other: Any) -> Constraint:
        return compare(self, other, at_least=False, at_most=True)

    def __ge__(self, other: Any) -> Constraint:
        return compare(self, other, at_least=True, at_most=False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return compare(self, other, at_least=True, at_most=True)

    def __ne__(self, other: Any) -> Constraint:  # type: ignore[override]
        return StrictComparison(+self, _snapshot(other), _snapshot(other))

    def __lt__(self, other: Any) -> Constraint:
        return StrictComparison(+self, None, _snapshot(other))

    def __gt__(self, other: Any) -> Constraint:
        return StrictComparison(+self, _snapshot(other), None)

    def __bool__(self) -> NoReturn:
        refuse(
            self,
            "an expression has no truth value, so it cannot stand in `if`, `and` or `or`; use numpy.where",
        )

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

    @property
    def dtype(self) -> np.dtype:
        """A traced function gets the answer that numbers would give. NumPy would convert us to that type."""
        if self._graph.is_tracing and not module_of(sys._getframe(1)).startswith(("numpy", "scipy")):
            return np.dtype(complex if is_complex(self) else float)
        return np.dtype(object)

    sum, prod, min, max, mean = map(_through, (np.sum, np.prod, np.min, np.max, np.mean))
    var, std, clip, cumsum, cumprod = map(_through, (np.var, np.std, np.clip, np.cumsum, np.cumprod))
    reshape, transpose, swapaxes, squeeze = map(_rearranging, ("reshape", "transpose", "swapaxes", "squeeze"))
    ravel, flatten, copy, repeat, take = map(_rearranging, ("ravel", "flatten", "copy", "repeat", "take"))
    T, real, imag = property(transpose), property(_through(np.real)), property(_through(np.imag))

    def conjugate(self: Any) -> Any:
        return np.conjugate(self) if is_complex(self) else self

    conj = conjugate

    def item(self, *index: Any) -> Any:
        return wrap(self._graph, np.asarray(self._nodes).item(*index))

    def tolist(self) -> Any:
        return objects_of(self).tolist()

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype) == complex and not is_complex(self):
            nodes = self._graph.as_complex(self._nodes)
            return self._part(nodes if isinstance(self, ExpressionArray) else nodes[()])
        if np.dtype(dtype) not in (object, complex if is_complex(self) else float):
            refuse(self, f"this expression cannot be converted to {np.dtype(dtype)}")
        return self.copy("K") if copy else self

    def _part(self, nodes: Any) -> Any:
        """The handle on `nodes`, which NumPy took from ours."""
        return wrap_view(self._graph, nodes)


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
    log2, log1p, exp2, expm1, fabs = map(_through, (np.log2, np.log1p, np.exp2, np.expm1, np.fabs))
    hypot, arctan2, cbrt, rint = map(_through, (np.hypot, np.arctan2, np.cbrt, np.rint))
    radians, deg2rad, degrees, rad2deg = map(_through, (np.radians, np.deg2rad, np.degrees, np.rad2deg))

    def __repr__(self) -> str:
        return f"<Expression: {formula(self._graph, self._nodes)}>"


class ComplexExpression(Expression):
    """A scalar with a real and an imaginary part."""

    __slots__ = ()

    def __repr__(self) -> str:
        real, imag = (formula(self._graph, part) for part in self._graph.pairs[~self._nodes][:2])
        return f"<Expression: {real} + 1j*({imag})>"

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        # NumPy takes the imaginary part of an array of objects to be zero.
        refuse(self, "numpy.array cannot hold complex expressions; use globalal.array or numpy.stack")


class ExpressionArray(Symbolic):
    """An array of expressions that indexes, broadcasts, sums and multiplies as NumPy's arrays do."""

    __slots__ = ("_is_variables",)

    def __init__(self, graph: ExpressionGraph, nodes: np.ndarray, is_variables: bool = False) -> None:
        super().__init__(graph, nodes)
        self._is_variables = is_variables  # a model's variables, or a view of them

    def __repr__(self) -> str:
        return f"<ExpressionArray of shape {self.shape}>"

    def __len__(self) -> int:
        return len(self._nodes)

    def __iter__(self) -> Iterator[Any]:
        return map(self._part, self._nodes)

    def __getitem__(self, index: Any) -> Any:
        _check_index(index)
        return self._part(self._nodes[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        _check_index(index)
        self._nodes[index] = self._storable(value)

    def _storable(self, value: Any) -> Any:
        """The nodes of `value`, of this array's kind: its entries are all real or all complex."""
        nodes = entries_of(self._graph, value)
        if is_complex(self):
            return self._graph.as_complex(nodes)
        if self._graph.holds_complex(nodes):
            refuse(self, "a real array cannot store a complex expression; make it with dtype=complex")
        return nodes

    def _part(self, nodes: Any) -> Any:
        part = wrap_view(self._graph, nodes)
        if self._is_variables and isinstance(part, ExpressionArray):
            part._is_variables = np.may_share_memory(nodes, self._nodes)
        return part

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        if module_of(sys._getframe(1)).startswith("scipy.sparse"):
            # A sparse matrix leaves `matrix @ self` to us only if we convert to one opaque object.
            return np.empty((), object)
        if dtype is not None and np.dtype(dtype) != object:
            self.__float__()
        if is_complex(self):
            self.item(0).__array__()
        objects = objects_of(self)
        if not copy:
            self._graph.detach(self._nodes, objects)
        return objects

    def __matmul__(self, other: Any) -> Any:
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return np.matmul(other, self)

    __iadd__, __isub__, __imul__ = map(_in_place, (Symbolic.__add__, Symbolic.__sub__, Symbolic.__mul__))
    __itruediv__, __ipow__, __imatmul__ = map(_in_place, (Symbolic.__truediv__, Symbolic.__pow__, __matmul__))
    dot, trace, put = map(_through, (np.dot, np.trace, np.put))
    diagonal = _rearranging("diagonal")

    def __copy__(self) -> Any:
        return self.copy("K")

    def fill(self, value: Any) -> None:
        self[...] = value

    @property
    def flat(self) -> Any:
        """The entries in a row, for reading."""
        nodes = self._nodes.flatten()
        nodes.flags.writeable = False
        self._graph.detach(self._nodes)
        return ExpressionArray(self._graph, nodes)


def _check_index(index: Any) -> None:
    if isinstance(index, InGraph):
        refuse(
            index, "an index that depends on a variable has no truth value or number; choose with numpy.where"
        )


def wrap(graph: ExpressionGraph, nodes: Any) -> Any:
    if getattr(nodes, "ndim", 0):
        return ExpressionArray(graph, nodes)
    return (Expression if nodes >= 0 else ComplexExpression)(graph, int(nodes))


def wrap_view(graph: ExpressionGraph, nodes: Any) -> Any:
    """As `wrap`, but in a trace an array without dimensions stays one, since it can change in place."""
    is_array = graph.is_tracing and isinstance(nodes, np.ndarray)
    return ExpressionArray(graph, nodes) if is_array else wrap(graph, nodes)


def is_complex(value: Symbolic) -> bool:
    return bool(value._graph.pairs and value.size and np.asarray(value._nodes).flat[0] < 0)


def objects_of(value: Symbolic) -> np.ndarray:
    """A NumPy array of the scalar expressions in `value`, laid out in memory as it is."""
    nodes = np.asarray(value._nodes)
    objects = np.empty_like(nodes, object)
    scalars = (wrap(value._graph, node) for node in nodes.ravel().tolist())
    objects[...] = np.fromiter(scalars, object, nodes.size).reshape(nodes.shape)
    return objects


def apply(op: int, *values: Any) -> Any:
    """`op` applied element by element. At least one of `values` holds an expression."""
    graph = graph_of(*values)
    assert graph is not None
    operands = [entries_of(graph, value) for value in values]
    if type(operands[0]) is int and type(operands[-1]) is int:
        if operands[0] >= 0 and operands[-1] >= 0:
            return Expression(graph, graph.add(op, operands))
        return wrap(graph, complex_arithmetic.operate(graph, op, *operands))
    outcome = wrap(graph, add_nodes(graph, op, np.stack(broadcast(*operands), axis=-1)))
    return as_numpy_lays_out(outcome, np.add, (values[0], values[-1]), {})


def as_numpy_lays_out(outcome: Any, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    """`outcome`, stored in a trace in the order of NumPy's answer. That decides if `ravel` gives a view."""

    def stand_in(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(stand_in, value))
        if isinstance(value, Logical):
            return np.zeros(value.shape, bool)
        if isinstance(value, Symbolic):
            return numbers_like(np.asarray(value._nodes))
        return numbers_like(value) if isinstance(value, np.ndarray) and value.dtype == object else value

    if isinstance(outcome, ExpressionArray) and outcome._graph.is_tracing and outcome.ndim > 1:
        named = {name: stand_in(value) for name, value in keywords.items()}
        outcome._nodes = laid_out_like(outcome._nodes, partial(function, *stand_in(arguments), **named))
    return outcome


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
