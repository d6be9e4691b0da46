"""The prefix expressions of a .nl file, appended to a model's graph."""

import functools

from globalal.errors import InputError
from globalal.formats.nl_header import unsupported
from globalal.formats.nl_records import Records
from globalal.model import ops
from globalal.model.graph import Graph

# Operators that are spelt with more than one of ours.
_LESS, _SQUARE = -1, -2
_LISTED = 0  # in place of an operand count that the file gives

_UNARY = {
    **{15: ops.ABS, 16: ops.NEG, 37: ops.TANH, 38: ops.TAN, 39: ops.SQRT, 40: ops.SINH, 41: ops.SIN},
    **{42: ops.LOG10, 43: ops.LOG, 44: ops.EXP, 45: ops.COSH, 46: ops.COS, 47: ops.ATANH, 49: ops.ATAN},
    **{50: ops.ASINH, 51: ops.ASIN, 52: ops.ACOSH, 53: ops.ACOS, 77: _SQUARE},
}
_BINARY = {0: ops.ADD, 1: ops.SUB, 2: ops.MUL, 3: ops.DIV, 5: ops.POW, 6: _LESS, 76: ops.POW, 78: ops.POW}
_OPERATORS = {
    **{code: (op, 1) for code, op in _UNARY.items()},
    **{code: (op, 2) for code, op in _BINARY.items()},
    **{11: (ops.MIN, _LISTED), 12: (ops.MAX, _LISTED), 54: (ops.SUM, _LISTED)},
}
_LACKING = {
    **{
        4: "mod",
        13: "floor",
        14: "ceil",
        20: "or",
        21: "and",
        22: "<",
        23: "<=",
        24: "==",
        28: ">=",
        29: ">",
    },
    **{30: "!=", 34: "not", 35: "if", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc"},
    **{59: "count", 60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost", 64: "piecewise-linear"},
    **{65: "if", 66: "exactly", 67: "not atleast", 68: "not atmost", 69: "not exactly", 70: "forall"},
    **{71: "exists", 72: "==>", 73: "<==>", 74: "alldiff", 75: "not alldiff"},
}


def read_expression(records: Records, graph: Graph, variables: dict[int, int]) -> int:
    """The node of the next expression. `variables` holds the node of each variable, plain or defined."""
    waiting: list[tuple[int, int, list[int]]] = []
    while True:
        key, number = records.item()
        if key == "o":
            op, count = _OPERATORS.get(number) or _refuse(number)
            if count == _LISTED:
                (count,) = records.record("i")
                if count < (op != ops.SUM):
                    raise InputError(f"a {ops.NAMES[op]} cannot have {count} operands")
            if count:
                waiting.append((op, count, []))
                continue
            node = graph.constant(0.0)
        elif key == "v":
            node = variable_node(variables, number)
        elif key == "f":
            raise unsupported("a call of an imported function")
        else:
            node = graph.constant(float(number))

        while waiting:
            op, count, operands = waiting[-1]
            operands.append(node)
            if len(operands) < count:
                break
            waiting.pop()
            node = _apply(graph, op, operands)
        else:
            return node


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


def _refuse(code: int) -> tuple[int, int]:
    if code in _LACKING:
        raise unsupported(f"the operator {_LACKING[code]!r} (o{code})")
    raise InputError(f"o{code} is not an operator of the .nl format")
