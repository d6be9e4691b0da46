"""Fusing a graph's sums, products and squares into blocks: two passes, each in linear time."""

import math

from globalal.compiled import kernel, subroutine
from globalal.model import ops
from globalal.tape.elementary import apply
from globalal.tape.layout import BLOCK, POWER
from globalal.tape.record import Floats, Ints, Record

LINEAR, PRODUCT, SQUARE = range(3)
# How a node can take part in a block, besides the operations SUM, ADD, SUB and MUL.
_SCALED, _SQUARED = 200, 201


class Fusion(Record):
    """A graph, what the passes learn of its nodes, and the edges of the tape that they emit."""

    n: int
    size: int
    op: Ints
    first: Ints
    operands: Ints
    number: Floats  # the value of a node that depends on no variable

    role: Ints
    uses: Ints
    base: Ints  # a scaled or squared node's one operand that varies
    factor: Floats
    owner: Ints  # the tape node that absorbs this one: itself if it is kept, -1 if it is not needed
    scale: Floats  # its coefficient in its owner
    constant: Floats
    constant_error: Floats

    edges: int
    edge_key: Ints  # 3 * owner + run
    edge_operand: Ints
    edge_coefficient: Floats


@subroutine
def _classify(graph: Fusion) -> None:
    """Evaluate the constant nodes, give each node its role, and count its uses."""
    role, number = graph.role, graph.number
    for node in range(graph.n, graph.size):
        op, start, end = graph.op[node], graph.first[node], graph.first[node + 1]
        fixed, total = True, 0.0
        for edge in range(start, end):
            fixed = fixed and role[graph.operands[edge]] == ops.CONSTANT
            total += number[graph.operands[edge]]
        role[node] = ops.CONSTANT if fixed else op
        if start == end:
            continue
        a, b = graph.operands[start], graph.operands[end - 1]
        if fixed:
            if op == ops.SUB or op == ops.NEG:
                total = (number[a] if op == ops.SUB else 0.0) - number[b]
            elif op == ops.MUL:
                total = number[a] * number[b]
            elif op != ops.SUM and op != ops.ADD:
                total = apply(op, number[a], number[b])
            number[node] = total
            continue
        if op == ops.MUL and role[a] == ops.CONSTANT:
            a, b = b, a
        by_constant = role[b] == ops.CONSTANT
        if op == ops.NEG:
            role[node], graph.factor[node] = _SCALED, -1.0
        elif op == ops.MUL and by_constant:
            role[node], graph.factor[node] = _SCALED, number[b]
        elif op == ops.DIV and by_constant and abs(number[b]) > 1e-300:
            role[node], graph.factor[node] = _SCALED, 1.0 / number[b]
        elif op == ops.POW and by_constant:
            role[node], graph.factor[node] = _SQUARED if number[b] == 2.0 else POWER, number[b]
        elif op == ops.MUL and a == b:
            role[node] = _SQUARED
        graph.base[node] = a
        for edge in range(start, start + 1 if role[node] == _SQUARED else end):
            graph.uses[graph.operands[edge]] += 1


@subroutine
def _emit(graph: Fusion, key: int, operand: int, coefficient: float) -> None:
    edge = graph.edges
    graph.edge_key[edge], graph.edge_operand[edge], graph.edge_coefficient[edge] = key, operand, coefficient
    graph.owner[operand], graph.scale[operand] = operand, 1.0
    graph.edges = edge + 1


@subroutine
def _unscaled(graph: Fusion, node: int) -> tuple[int, float]:
    """A multiple of a variable as that variable and the factor; any other node as it is."""
    if graph.role[node] == _SCALED and graph.base[node] < graph.n:
        return graph.base[node], graph.factor[node]
    return node, 1.0


@subroutine
def _add_linear(graph: Fusion, owner: int, operand: int, scale: float) -> None:
    node, factor = _unscaled(graph, operand)
    role = graph.role[node]
    if role == ops.CONSTANT:
        # Compensated summation, so that (x + 1e16) + 1 - 1e16 keeps its 1.
        before, addend = graph.constant[owner], scale * graph.number[node]
        graph.constant[owner] = total = before + addend
        if abs(total) < math.inf:
            kept = total - before
            graph.constant_error[owner] += (before - (total - kept)) + (addend - kept)
    elif graph.uses[node] == 1 and (ops.SUM <= role <= ops.MUL or role >= _SCALED):
        graph.owner[node], graph.scale[node] = owner, scale
    else:
        _emit(graph, 3 * owner + LINEAR, node, scale * factor)


@subroutine
def _add_square(graph: Fusion, owner: int, form: int, scale: float) -> None:
    role, start = graph.role[form], graph.first[form]
    a, b, ratio, run = form, form, 0.0, PRODUCT
    if ops.SUM <= role <= ops.SUB and graph.first[form + 1] == start + 2:
        one, one_factor = _unscaled(graph, graph.operands[start])
        other, other_factor = _unscaled(graph, graph.operands[start + 1])
        if role == ops.SUB:
            other_factor = -other_factor
        if abs(one_factor) != 1.0:
            one, one_factor, other, other_factor = other, other_factor, one, one_factor
        if abs(one_factor) == 1.0 and max(graph.role[one], graph.role[other]) <= ops.CONSTANT:
            a, b, ratio, run = one, other, one_factor * other_factor, SQUARE
    _emit(graph, 3 * owner + run, a, scale)
    _emit(graph, 3 * owner + run, b, ratio)


@kernel
def fuse(graph: Fusion) -> None:
    """Emit the edges of every node that the roots need, and leave each kept node's operation in `role`.

    A node with one use is absorbed by the block that uses it. So the roots come with two, owning themselves.
    """
    _classify(graph)
    for node in range(graph.size - 1, graph.n - 1, -1):
        owner, scale, role = graph.owner[node], graph.scale[node], graph.role[node]
        start, end = graph.first[node], graph.first[node + 1]
        if owner < 0:
            continue
        graph.role[node] = BLOCK
        if role == ops.CONSTANT:
            graph.constant[node] = graph.number[node]
        elif role == _SCALED:
            _add_linear(graph, owner, graph.base[node], scale * graph.factor[node])
        elif role == _SQUARED:
            _add_square(graph, owner, graph.base[node], scale)
        elif role == ops.MUL:
            a, a_factor = _unscaled(graph, graph.operands[start])
            b, b_factor = _unscaled(graph, graph.operands[start + 1])
            _emit(graph, 3 * owner + PRODUCT, a, scale * a_factor * b_factor)
            _emit(graph, 3 * owner + PRODUCT, b, 0.0)
        elif role <= ops.SUB:
            for edge in range(start, end):
                subtracted = role == ops.SUB and edge > start
                _add_linear(graph, owner, graph.operands[edge], -scale if subtracted else scale)
        else:
            graph.role[node], graph.constant[node] = role, graph.factor[node]
            for edge in range(start, start + 1 if role == POWER else end):
                _emit(graph, 3 * owner + LINEAR, graph.operands[edge], 0.0)
