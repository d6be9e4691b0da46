"""Operations on complex values, written exactly with real nodes."""

import math
from collections.abc import Callable

from globalal.errors import ExpressionError
from globalal.model import ops
from globalal.model.branches import constant_of, is_defined_everywhere
from globalal.model.expression_graph import ExpressionGraph

MAX_EXPONENT = 1024
_AVAILABLE = "they take +, -, *, /, whole powers, exp, abs, angle, conj, .real and .imag"


def operate(graph: ExpressionGraph, op: int, *nodes: int) -> int:
    """The node for `op` on scalar `nodes`, each real or complex."""
    if min(nodes) >= 0:
        return graph.add(op, nodes)
    if op not in _RULES:
        raise ExpressionError(f"{ops.NAMES[op]} is not available for complex expressions; {_AVAILABLE}")
    return _RULES[op](graph, *nodes)


def parts(graph: ExpressionGraph, node: int) -> tuple[int, int]:
    return graph.pairs[~node][:2] if node < 0 else (node, graph.constant(0.0))


def _node(graph: ExpressionGraph, op: int, *operands: int) -> int:
    """`graph.add` without the zeros and ones that real and imaginary numbers bring. The domain stays."""
    values = [constant_of(graph, operand) for operand in operands]
    if op in (ops.NEG, ops.ABS) and values[0] is not None:
        return graph.constant(-values[0] if op == ops.NEG else abs(values[0]))
    if op == ops.MUL:
        for value, other in zip(values, operands[::-1], strict=True):
            if value in (1, -1):
                return other if value == 1 else _node(graph, ops.NEG, other)
            if value == 0 and is_defined_everywhere(graph, other):
                return graph.constant(0.0)
        # Signs move outward, where a sum takes them up.
        for factor, other in (operands, operands[::-1]):
            if (inner := _negated(graph, factor)) is not None:
                ordered = (inner, other) if factor == operands[0] else (other, inner)
                return _node(graph, ops.NEG, _node(graph, op, *ordered))
    if op == ops.NEG and (inner := _negated(graph, operands[0])) is not None:
        return inner
    if op == ops.ADD and (inner := _negated(graph, operands[1])) is not None:
        return _node(graph, ops.SUB, operands[0], inner)
    if op == ops.SUB and 0 in values:
        return operands[0] if values[1] == 0 else _node(graph, ops.NEG, operands[1])
    if op in (ops.ADD, ops.SUM):
        operands = (
            tuple(each for each, value in zip(operands, values, strict=True) if value != 0) or operands[:1]
        )
        if len(operands) == 1:
            return operands[0]
    if op in (ops.POW, ops.DIV) and values[1] and values[0] in ((0, 1) if op == ops.POW else (0,)):
        return operands[0]  # the only power here is the square
    if op in (ops.EXP, ops.COS, ops.SIN) and values[0] == 0:
        return graph.constant(float(op != ops.SIN))
    return graph.add(op, operands)


def _negated(graph: ExpressionGraph, node: int) -> int | None:
    """What a node is the negative of, unless that is a negative itself."""
    if graph.op[node] != ops.NEG:
        return None
    inner = graph.operands[graph.first[node]]
    return None if graph.op[inner] == ops.NEG else inner


def conjugate(graph: ExpressionGraph, node: int) -> int:
    real, imag = parts(graph, node)
    return graph.pair(real, _node(graph, ops.NEG, imag), ops.NEG, (node,))


def _negate(graph: ExpressionGraph, node: int) -> int:
    real, imag = (_node(graph, ops.NEG, part) for part in parts(graph, node))
    return graph.pair(real, imag, ops.NEG, (node,))


def _termwise(graph: ExpressionGraph, op: int, *nodes: int) -> int:
    real, imag = zip(*(parts(graph, node) for node in nodes), strict=True)
    return graph.pair(_node(graph, op, *real), _node(graph, op, *imag))


def _product(graph: ExpressionGraph, left: int, right: int) -> tuple[int, int]:
    if left >= 0:
        left, right = right, left
    (a, b), (c, d) = parts(graph, left), parts(graph, right)
    ac, bc = _node(graph, ops.MUL, a, c), _node(graph, ops.MUL, b, c)
    if right >= 0:
        return ac, bc
    ad, bd = _node(graph, ops.MUL, a, d), _node(graph, ops.MUL, b, d)
    return _node(graph, ops.SUB, ac, bd), _node(graph, ops.ADD, ad, bc)


def _multiply(graph: ExpressionGraph, left: int, right: int) -> int:
    return graph.pair(*_product(graph, left, right), ops.MUL, (left, right))


def _divide(graph: ExpressionGraph, left: int, right: int) -> int:
    if right >= 0:
        above, below = parts(graph, left), right
    else:
        above, below = _product(graph, left, conjugate(graph, right)), _squared_modulus(graph, right)
    real, imag = (_node(graph, ops.DIV, part, below) for part in above)
    return graph.pair(real, imag, ops.DIV, (left, right))


def _exp(graph: ExpressionGraph, node: int) -> int:
    real, imag = parts(graph, node)
    modulus = _node(graph, ops.EXP, real)
    real, imag = (_node(graph, ops.MUL, modulus, _node(graph, op, imag)) for op in (ops.COS, ops.SIN))
    return graph.pair(real, imag)


def _power(graph: ExpressionGraph, base: int, exponent: int) -> int:
    count = graph.value[exponent] if exponent >= 0 and graph.op[exponent] == ops.CONSTANT else math.nan
    if not (count.is_integer() and abs(count) <= MAX_EXPONENT):
        raise ExpressionError(
            f"a power of complex expressions needs a whole exponent of at most {MAX_EXPONENT}; "
            "write a**z as exp(z * log(a))"
        )
    if count < 0:
        return _divide(graph, graph.constant(1.0), _power(graph, base, graph.constant(-count)))
    if count == 0:  # still undefined where the base is
        return _termwise(graph, ops.ADD, _multiply(graph, base, graph.constant(0.0)), graph.constant(1.0))
    power = base
    for bit in f"{int(count):b}"[1:]:
        power = _multiply(graph, power, power)
        power = _multiply(graph, power, base) if bit == "1" else power
    return power


def _squared_modulus(graph: ExpressionGraph, node: int) -> int:
    two = graph.constant(2.0)
    return _node(graph, ops.ADD, *(_node(graph, ops.POW, part, two) for part in parts(graph, node)))


def _modulus(graph: ExpressionGraph, node: int, depth: int = 6) -> int:
    """That of a product or quotient comes from its factors, which repeats fewer terms and bounds better."""
    if node >= 0:
        return _node(graph, ops.ABS, node)
    pair = graph.pairs[~node]
    if constant_of(graph, pair.real) == 0 or constant_of(graph, pair.imag) == 0:
        return _node(graph, ops.ABS, _node(graph, ops.ADD, pair.real, pair.imag))
    if pair.op is None or not depth:
        return graph.add(ops.SQRT, [_squared_modulus(graph, node)])
    moduli = {operand: _modulus(graph, operand, depth - 1) for operand in dict.fromkeys(pair.operands)}
    factors = [moduli[operand] for operand in pair.operands]
    return factors[0] if pair.op == ops.NEG else _node(graph, pair.op, *factors)


_RULES: dict[int, Callable[..., int]] = {
    ops.ADD: lambda graph, *nodes: _termwise(graph, ops.ADD, *nodes),
    ops.SUB: lambda graph, *nodes: _termwise(graph, ops.SUB, *nodes),
    ops.SUM: lambda graph, *nodes: _termwise(graph, ops.SUM, *nodes),
    **{ops.NEG: _negate, ops.MUL: _multiply, ops.DIV: _divide},
    **{ops.POW: _power, ops.EXP: _exp, ops.ABS: _modulus},
}
