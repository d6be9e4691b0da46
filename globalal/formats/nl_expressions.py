"""The prefix expressions of a .nl file, appended to a model's graph."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.formats import nl_logic as logic
from globalal.formats.nl_header import unsupported
from globalal.formats.nl_records import Records
from globalal.model import formulas, ops, stepwise
from globalal.model.branches import constant_of
from globalal.model.expression import wrap
from globalal.model.expression_graph import ExpressionGraph as Graph

# Operators that are spelt with more than one of ours.
_LESS, _SQUARE = -1, -2
_LISTED = 0  # in place of an operand count that the file gives

_UNARY = {
    **{15: ops.ABS, 16: ops.NEG, 37: ops.TANH, 38: ops.TAN, 39: ops.SQRT, 40: ops.SINH, 41: ops.SIN},
    **{42: ops.LOG10, 43: ops.LOG, 44: ops.EXP, 45: ops.COSH, 46: ops.COS, 47: ops.ATANH, 49: ops.ATAN},
    **{50: ops.ASINH, 51: ops.ASIN, 52: ops.ACOSH, 53: ops.ACOS, 77: _SQUARE, 13: ops.FLOOR},
}
_BINARY = {0: ops.ADD, 1: ops.SUB, 2: ops.MUL, 3: ops.DIV, 5: ops.POW, 6: _LESS, 76: ops.POW, 78: ops.POW}
_LISTS = {11: ops.MIN, 12: ops.MAX, 54: ops.SUM}
_PIECEWISE_LINEAR = 64


def _on_expressions(formula: Callable[..., Any]) -> Callable[..., int]:
    return lambda graph, *values: formula(*(wrap(graph, logic.node_of(value)) for value in values))._nodes


def _decimals(digits: Any) -> int:
    number = constant_of(digits._graph, digits._nodes)
    if number is None or not number.is_integer() or abs(number) > stepwise.MOST_DECIMALS:
        raise InputError(
            f"round and trunc need a fixed whole number of decimals, at most {stepwise.MOST_DECIMALS}"
        )
    return int(number)


def _signed_power(x: Any, power: Any) -> Any:
    if (constant_of(power._graph, power._nodes) or 0) > 0:
        return np.maximum(x, 0) ** power - np.maximum(-x, 0) ** power
    return stepwise.sign(x) * abs(x) ** power


def _piecewise_linear(*operands: Any) -> Any:
    """Slopes and the corners between them in turn, and then the argument. It is 0 at 0."""
    *constants, x = operands
    numbers = [constant_of(x._graph, each._nodes) for each in constants]
    corners = [number for number in numbers[1::2] if number is not None]
    if None in numbers or corners != sorted(corners):
        raise InputError("a piecewise-linear term needs fixed slopes, and fixed corners in ascending order")
    terms, raised = [constants[0] * x], x
    for before, corner, after in zip(constants[::2], corners, constants[2::2], strict=False):
        raised = np.maximum(raised, corner)
        terms.append((after - before) * (raised - max(corner, 0.0)))
    return np.stack(terms).sum()


_FORMULAS: dict[int, tuple[Callable[..., Any], int]] = {
    4: (stepwise.fmod, 2),
    14: (stepwise.ceil, 1),
    48: (stepwise.arctan2, 2),
    55: (lambda x, y: stepwise.trunc(x / y), 2),
    57: (lambda x, digits: stepwise.to_decimals(stepwise.rint, x, _decimals(digits)), 2),
    58: (lambda x, digits: stepwise.to_decimals(stepwise.trunc, x, _decimals(digits)), 2),
    _PIECEWISE_LINEAR: (_piecewise_linear, _LISTED),
    79: (formulas.expit, 1),
    80: (_signed_power, 2),
}
# The counting operators atleast, atmost and exactly compare a number with a count.
_COMPARISONS = {
    **dict.fromkeys((23, 62), logic.at_most),
    **dict.fromkeys((28, 63), logic.at_least),
    **dict.fromkeys((24, 66), logic.equal),
    **dict.fromkeys((29, 67), logic.opposite(logic.at_most)),
    **dict.fromkeys((22, 68), logic.opposite(logic.at_least)),
    **dict.fromkeys((30, 69), logic.opposite(logic.equal)),
}
# An operation or a function of the graph and the operands, with how many those are.
_OPERATORS: dict[int, tuple[Any, int]] = {
    **{code: (op, 1) for code, op in _UNARY.items()},
    **{code: (op, 2) for code, op in _BINARY.items()},
    **{code: (op, _LISTED) for code, op in _LISTS.items()},
    **{code: (_on_expressions(formula), count) for code, (formula, count) in _FORMULAS.items()},
    **{code: (rule, 2) for code, rule in _COMPARISONS.items()},
    **{20: (logic.some, 2), 21: (logic.every, 2), 34: (logic.negated, 1), 35: (logic.if_else, 3)},
    **{59: (logic.count, _LISTED), 60: (logic.number_of, _LISTED), 70: (logic.every, _LISTED)},
    **{71: (logic.some, _LISTED), 72: (logic.implies, 3), 73: (logic.equivalent, 2)},
    **{74: (logic.all_different, _LISTED), 75: (logic.opposite(logic.all_different), _LISTED)},
}
_LACKING = {
    56: "'precision' (o56; use round)",
    61: "'numberof' on strings (o61; use numbers)",
    65: "'if' on strings (o65; use numbers)",
}


def read_expression(records: Records, graph: Graph, variables: dict[int, int]) -> int:
    """The node of the next expression. `variables` holds the node of each variable, plain or defined."""
    return logic.node_of(read_value(records, graph, variables))


def read_value(records: Records, graph: Graph, variables: dict[int, int]) -> logic.Value:
    """As `read_expression`, but a logical expression keeps its form."""
    waiting: list[tuple[Any, int, list[Any]]] = []
    value: logic.Value
    while True:
        key, number = records.item()
        if key == "o":
            op, count = _OPERATORS.get(number) or _refuse(number)
            if count == _LISTED:
                (count,) = records.record("i")
                if count < (op not in (ops.SUM, logic.count)):
                    raise InputError(f"the operator o{number} cannot have {count} operands")
            if count:
                waiting.append((op, 2 * count if number == _PIECEWISE_LINEAR else count, []))
                continue
            value = graph.constant(0.0)
        elif key == "v":
            value = variable_node(variables, number)
        elif key == "f":
            raise unsupported("a call of an imported function")
        else:
            value = graph.constant(float(number))

        while waiting:
            op, count, operands = waiting[-1]
            operands.append(value if type(value) is int or callable(op) else logic.node_of(value))
            if len(operands) < count:
                break
            waiting.pop()
            value = op(graph, *operands) if callable(op) else _apply(graph, op, operands)
        else:
            return value


def variable_node(variables: dict[int, int], number: int) -> int:
    if number not in variables:
        raise InputError(f"variable {number} is not declared, or is used before it is defined")
    return variables[number]


def _apply(graph: Graph, op: int, operands: list[int]) -> int:
    if op == _SQUARE:
        return graph.add(ops.POW, (operands[0], graph.constant(2.0)))
    if op == _LESS:
        return graph.add(ops.MAX, (graph.add(ops.SUB, operands), graph.constant(0.0)))
    if op == ops.MIN or op == ops.MAX:
        return functools.reduce(lambda left, right: graph.add(op, (left, right)), operands)
    return graph.add(op, operands)


def _refuse(code: int) -> tuple[Any, int]:
    if code in _LACKING:
        raise unsupported(f"the operator {_LACKING[code]}")
    raise InputError(f"o{code} is not an operator of the .nl format")
