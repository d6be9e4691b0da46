"""Values of a model's expressions by Python's own arithmetic, which shares nothing with the solver."""

import math
import operator

import numpy as np

from globalal.model import ops
from globalal.model.operands import nodes_of

_FUNCTIONS = {
    **{name: getattr(math, name) for name in ops.NAMES[ops.SQRT : ops.NEGENTROPY]},
    **{"negentropy": lambda a: a and a * math.log(a), "step": lambda a: float(a >= 0), "floor": np.floor},
    **{"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv},
    **{"pow": math.pow, "min": min, "max": max, "neg": operator.neg, "abs": abs},
    "sum": lambda *terms: sum(terms),
}


def _node_values(graph, x):
    values = []
    for node, (op, value) in enumerate(zip(graph.op, graph.value, strict=True)):
        if op == ops.VARIABLE:
            value = float(x[int(value)])
        elif op != ops.CONSTANT:
            operands = graph.operands[graph.first[node] : graph.first[node + 1]]
            try:
                value = _FUNCTIONS[ops.NAMES[op]](*(values[operand] for operand in operands))
            except (ValueError, ArithmeticError):
                value = math.nan
        values.append(value)
    return np.array(values)


def expression_value(model, expression, x):
    nodes = nodes_of(model._graph, expression)
    return _node_values(model._graph, x)[nodes]


def objective_and_rows(model, x):
    problem = model._problem()
    values = _node_values(problem, x)
    return values[problem.objective], values[problem.rows]
