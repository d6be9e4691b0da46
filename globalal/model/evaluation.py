"""Values of expressions by NumPy's arithmetic, in the order in which they were written."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model import ops
from globalal.model.comparison import Logical
from globalal.model.complex_arithmetic import parts
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.graph import Graph
from globalal.model.operands import entries_of

_NUMPY_NAMES = {"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative"}
_NUMPY_NAMES |= {"min": "minimum", "max": "maximum"}
# Which operand, at which magnitude, gives NumPy an infinity where the model has no value.
_POLES = {ops.DIV: (1, 0.0), ops.POW: (0, 0.0), ops.LOG: (0, 0.0), ops.LOG10: (0, 0.0), ops.ATANH: (0, 1.0)}
_DISTURBANCE = 1e-14
_NOT_IN_NUMPY: dict[int, Callable[[Any], Any]] = {
    ops.ERFC: np.vectorize(math.erfc, otypes=[float]),
    ops.NEGENTROPY: lambda a: a * np.log(np.where(a == 0, 1.0, a)),
    ops.STEP: lambda a: np.heaviside(a, 1.0),
}


def nodes_under(graph: Graph, roots: list[int]) -> list[tuple[int, Any]]:
    """The nodes that `roots` use, operands first, each with its operands. No other node is visited."""
    operands: dict[int, Any] = {}
    waiting = list(roots)
    while waiting:
        if (node := waiting.pop()) not in operands:
            operands[node] = graph.operands[graph.first[node] : graph.first[node + 1]]
            waiting.extend(operands[node])
    return sorted(operands.items())


def evaluate(graph: Graph, roots: list[int], x: np.ndarray) -> np.ndarray:
    """The value of each root. `x` is one point, or has one variable in each row and many points along it."""
    return _sweep(graph, roots, x, _operate)


def value_at(graph: ExpressionGraph, expression: Any, x: np.ndarray) -> Any:
    """The value at one point of a real or complex expression, a condition, or an array of them."""
    if isinstance(expression, Logical):
        return value_at(graph, expression.astype(float), x) == 1
    nodes = np.asarray(entries_of(graph, expression))
    if graph.holds_complex(nodes):
        values = evaluate(graph, [part for node in nodes.flat for part in parts(graph, node)], x).view(
            complex
        )
    else:
        values = evaluate(graph, nodes.ravel().tolist(), x)
    return values.reshape(nodes.shape) if nodes.ndim else values.item()


def evaluate_with_rounding(graph: Graph, roots: list[int], x: np.ndarray) -> tuple[np.ndarray, ...]:
    """At many points: the values, how far another order of rounding may move each, and which pass a pole.

    The second comes from runs in which every operation is disturbed, so it follows each value's own size and
    its cancellations. It is infinite where a disturbance decides whether there is a value.
    """
    random = np.random.default_rng(0)
    noise = random.uniform(0.3, 1.0, (251, 3, 1)) * random.choice([-_DISTURBANCE, _DISTURBANCE], (251, 3, 1))
    # Run 0 is plain, run 1 makes NaN of a pole, and the others are disturbed in opposite pairs.
    factors = itertools.cycle(1 + np.concatenate([np.zeros((len(noise), 2, 1)), noise, -noise], axis=1))

    def disturbed(op: int, arguments: list[Any]) -> Any:
        value = _operate(op, arguments)
        if not np.ndim(value) or op in ops.JUMPS:  # the first is of constants alone, perhaps a whole exponent
            return value
        value = value * next(factors)
        if op in _POLES:
            operand, place = _POLES[op]
            at_pole = np.abs(np.broadcast_to(arguments[operand], value.shape)[1]) == place
            is_lost = np.isnan(np.broadcast_to(sum(arguments), value.shape)[1])  # NaN ** 0 is 1
            value[1, (at_pole & ~np.isfinite(value[1])) | is_lost] = np.nan
        return value

    runs = _sweep(graph, roots, np.broadcast_to(x[:, None], (len(x), 8, x.shape[1])), disturbed)
    plain, strict, others = runs[:, 0], runs[:, 1], runs[:, 2:]
    with np.errstate(all="ignore"):
        spread = np.nan_to_num(np.abs(others - plain[:, None]), posinf=0).max(axis=1)
        is_unsure = (np.isfinite(others) != np.isfinite(plain)[:, None]).any(axis=1)
        return plain, np.where(is_unsure, np.inf, 30 * spread), np.isnan(strict) & ~np.isnan(plain)


def _operate(op: int, arguments: list[Any]) -> Any:
    if op == ops.SUM:
        return sum(arguments)
    if op in _NOT_IN_NUMPY:
        return _NOT_IN_NUMPY[op](*arguments)
    return getattr(np, _NUMPY_NAMES.get(ops.NAMES[op], ops.NAMES[op]))(*arguments)


def _sweep(graph: Graph, roots: list[int], x: np.ndarray, operate: Callable[..., Any]) -> np.ndarray:
    nodes = nodes_under(graph, roots)
    last_use = {operand: node for node, operands in nodes for operand in operands} | dict.fromkeys(roots, -1)
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node, operands in nodes:
            op, value = graph.op[node], graph.value[node]
            if op == ops.VARIABLE:
                if value >= len(x):
                    raise InputError("the expression uses a variable that was added after this solve")
                value = x[int(value)]
            elif op != ops.CONSTANT:
                value = operate(op, [values[k] for k in operands])
            values[node] = value
            for operand in operands:
                if last_use[operand] == node:
                    values.pop(operand, None)
    answer = np.empty((len(roots), *x.shape[1:]))
    for index, root in enumerate(roots):
        answer[index] = values[root]
    return answer
