"""What comparing expressions gives: a constraint for a model, or a condition for `numpy.where`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from globalal.model.operands import InGraph, graph_of, refuse


def _operator(ufunc: Any, reflected: bool = False) -> Callable[..., Any]:
    return lambda self, *others: ufunc(*others, self) if reflected else ufunc(self, *others)


class Logical(InGraph):
    """True or false at each point. It acts as an array of booleans does, and so as 0 or 1 in arithmetic."""

    body: Any
    __array_priority__ = 100.0

    __and__, __rand__ = _operator(np.logical_and), _operator(np.logical_and, reflected=True)
    __or__, __ror__ = _operator(np.logical_or), _operator(np.logical_or, reflected=True)
    __xor__ = __rxor__ = _operator(np.logical_xor)
    __invert__ = _operator(np.logical_not)
    __add__ = __radd__ = _operator(np.add)
    __mul__ = __rmul__ = _operator(np.multiply)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __matmul__, __truediv__ = _operator(np.matmul), _operator(np.divide)

    @property
    def _graph(self) -> Any:
        return graph_of(self.body)

    @property
    def _nodes(self) -> NoReturn:
        refuse(self, "a constraint cannot be used as an expression; numpy.where(condition, 1, 0) is one")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.body.shape

    def astype(self, dtype: Any) -> Any:
        from globalal.model.conditions import indicator

        return self if np.dtype(dtype) == bool else indicator(self)

    def any(self, axis: Any = None) -> Any:
        return np.any(self, axis)  # type: ignore[call-overload]

    def all(self, axis: Any = None) -> Any:
        return np.all(self, axis)  # type: ignore[call-overload]

    def sum(self, axis: Any = None) -> Any:
        return self.astype(float).sum(axis)

    def __getitem__(self, index: Any) -> "Condition":
        if not self.shape:
            raise TypeError("a single comparison has no entries")
        return Condition(self.astype(float)[index])

    def __eq__(self, other: object) -> bool:
        if self._graph is not None and self._graph.is_tracing:
            refuse(self, "it compares two conditions; write a ^ b for `they differ`")
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __bool__(self) -> NoReturn:
        refuse(
            self,
            "a condition on expressions has no truth value, so it cannot stand in `if`, `and` or `or`; "
            "write numpy.where(condition, a, b), and join conditions with &, | and ~",
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        from globalal.model.numpy_protocol import call_ufunc

        return call_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        from globalal.model.numpy_protocol import call_on_conditions

        return call_on_conditions(function, types, arguments, keywords)


@dataclass(frozen=True, eq=False)
class Condition(Logical):
    """Made by &, | and ~. `body` is 1 where it holds, and 0 elsewhere."""

    body: Any


@dataclass(frozen=True, eq=False)
class Constraint(Logical):
    """`lower <= body <= upper`, made by comparing expressions. Hand it to `Model.constrain`."""

    body: Any
    lower: Any
    upper: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, (self.body, self.lower, self.upper)))

    def __bool__(self) -> NoReturn:
        refuse(
            self,
            "a comparison of expressions has no truth value, so it cannot stand in `if`, `and`, `or` or a "
            "chained comparison. For a branch write numpy.where(condition, a, b); for a <= x <= b, "
            "model.constrain(x, lower=a, upper=b); to compare many at once, join them with numpy.stack, "
            "not numpy.array",
        )


class StrictComparison(Constraint):
    """Made by <, > and !=, which has both limits. They are as the user gave them, and may be expressions."""

    def __bool__(self) -> NoReturn:
        refuse(
            self,
            "expressions cannot be compared with <, > or != for a truth value, as `if` and Python's min and "
            "max do; numpy.where, globalal.min, globalal.max and abs take expressions",
        )


@dataclass(frozen=True, eq=False)
class Disjunction(Constraint):
    """Made by `any_of`: rows that all hold exactly where one of its alternatives does."""

    alternatives: Any  # the rows of each

    @property
    def shape(self) -> tuple[int, ...]:
        return ()
