"""Expressions as text, for reprs and reports."""

from globalal.model import ops
from globalal.model.graph import Graph

_ATOM = 5
_INFIX = {
    **{ops.SUM: (" + ", 1), ops.ADD: (" + ", 1), ops.SUB: (" - ", 1)},
    **{ops.MUL: ("*", 2), ops.DIV: ("/", 2), ops.POW: ("**", 4)},
}
_SIGNED = 3


def formula(graph: Graph, root: int, width: int = 80) -> str:
    """Node `root` in Python's notation, cut to `width` characters. The work is bounded for any depth."""
    text = ""
    waiting: list[str | tuple[int, int]] = [(root, 0)]
    while waiting and len(text) <= width:
        piece = waiting.pop()
        if isinstance(piece, str):
            text += piece
            continue
        node, needed = piece
        pieces, binding = _pieces(graph, node, width)
        waiting += reversed(["(", *pieces, ")"] if binding < needed else pieces)
    return text if len(text) <= width else text[: width - 3] + "..."


def _pieces(graph: Graph, node: int, width: int) -> tuple[list[str | tuple[int, int]], int]:
    """A node's text and operands, each operand with how tightly it must bind, and how tightly it binds."""
    op, value, first = graph.op[node], graph.value[node], graph.first[node]
    operands = graph.operands[first : min(graph.first[node + 1], first + width)]
    if op == ops.VARIABLE:
        return [graph.variable_names[int(value)]], _ATOM
    if op == ops.CONSTANT:
        return [repr(value).removesuffix(".0")], _SIGNED if value < 0 else _ATOM
    if op == ops.NEG:
        return ["-", (operands[0], _SIGNED)], _SIGNED
    separator, binding = _INFIX.get(op, (", ", -1))
    pieces: list[str | tuple[int, int]] = [(operands[0], binding + (op == ops.POW))]
    for operand in operands[1:]:
        pieces += [separator, (operand, binding + 1)]
    return (pieces, binding) if op in _INFIX else ([f"{ops.NAMES[op]}(", *pieces, ")"], _ATOM)
