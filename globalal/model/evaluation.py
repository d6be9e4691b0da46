"""Values of expressions by NumPy's arithmetic, in the order in which they were written."""

from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.model import ops
from globalal.model.graph import Graph

_NUMPY_NAMES = {"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative"}
_NUMPY_NAMES |= {"min": "minimum", "max": "maximum"}


def nodes_under(graph: Graph, roots: list[int]) -> list[tuple[int, Any]]:
    """The nodes that `roots` use, operands first, each with its operands. No other node is visited."""
    operands: dict[int, Any] = {}
    waiting = list(roots)
    while waiting:
        if (node := waiting.pop()) not in operands:
            operands[node] = graph.operands[graph.first[node] : graph.first[node + 1]]
            waiting += operands[node]
    return sorted(operands.items())


def evaluate(graph: Graph, roots: list[int], x: np.ndarray) -> np.ndarray:
    """The value of each root. `x` is one point, or has one variable in each row and many points along it."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node, operands in nodes_under(graph, roots):
            op, value, arguments = graph.op[node], graph.value[node], [values[k] for k in operands]
            if op == ops.VARIABLE:
                if value >= len(x):
                    raise InputError("the expression uses a variable that was added after this solve")
                value = x[int(value)]
            elif op == ops.SUM:
                value = sum(arguments)
            elif op != ops.CONSTANT:
                value = getattr(np, _NUMPY_NAMES.get(ops.NAMES[op], ops.NAMES[op]))(*arguments)
            values[node] = value
    answer = np.empty((len(roots), *x.shape[1:]))
    for index, root in enumerate(roots):
        answer[index] = values[root]
    return answer
