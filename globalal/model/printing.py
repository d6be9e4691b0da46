"""Expressions as text, for reprs and reports."""

import decimal
from typing import TYPE_CHECKING

from globalal.model import ops

if TYPE_CHECKING:  # the command line prints without importing NumPy
    from globalal.model.graph import Graph

_ATOM = 5
_INFIX = {
    **{ops.SUM: (" + ", 1), ops.ADD: (" + ", 1), ops.SUB: (" - ", 1)},
    **{ops.MUL: ("*", 2), ops.DIV: ("/", 2), ops.POW: ("**", 4)},
}
_SIGNED = 3


def formula(graph: "Graph", root: int, width: int = 80, digits: int | None = None) -> str:
    """Node `root` in Python's notation, cut to `width` characters. The work is bounded for any depth.

    With `digits`, constants are rounded to that many.
    """
    text = ""
    waiting: list[str | tuple[int, int]] = [(root, 0)]
    while waiting and len(text) <= width:
        piece = waiting.pop()
        if isinstance(piece, str):
            text += piece
            continue
        node, needed = piece
        pieces, binding = _pieces(graph, node, width, digits)
        waiting += reversed(["(", *pieces, ")"] if binding < needed else pieces)
    return text if len(text) <= width else text[: width - 3] + "..."


def outward(value: float, digits: int, direction: int) -> str:
    """Rounded up or down, so that a printed bound is still one."""
    rounding = decimal.ROUND_CEILING if direction > 0 else decimal.ROUND_FLOOR
    return f"{float(decimal.Context(digits, rounding).create_decimal(value)) + 0.0:.{digits}g}"


def _pieces(
    graph: "Graph", node: int, width: int, digits: int | None
) -> tuple[list[str | tuple[int, int]], int]:
    """A node's text and operands, each operand with how tightly it must bind, and how tightly it binds."""
    op, value, first = graph.op[node], graph.value[node], graph.first[node]
    operands = graph.operands[first : min(graph.first[node + 1], first + width)]
    if op == ops.VARIABLE:
        return [graph.variable_names[int(value)]], _ATOM
    if op == ops.CONSTANT:
        is_short = digits is None or (value.is_integer() and abs(value) < 1e7)
        return [
            repr(value).removesuffix(".0") if is_short else f"{value:.{digits}g}"
        ], _SIGNED if value < 0 else _ATOM
    if op == ops.NEG:
        return ["-", (operands[0], _SIGNED)], _SIGNED
    separator, binding = _INFIX.get(op, (", ", -1))
    pieces: list[str | tuple[int, int]] = [(operands[0], binding + (op == ops.POW))]
    for operand in operands[1:]:
        pieces += [separator, (operand, binding + 1)]
    return (pieces, binding) if op in _INFIX else ([f"{ops.NAMES[op]}(", *pieces, ")"], _ATOM)
