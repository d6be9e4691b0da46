"""Plain interval evaluation of a model's nodes."""

from math import frexp

from globalal.certificate import functions, rounding, work
from globalal.certificate.model import Model, Node
from globalal.certificate.rounding import EMPTY, Interval


def times(a: Interval, b: Interval) -> Interval:
    """The product. It is exact where a is a power of two, so that scaling a model costs no accuracy."""
    unit = a[0]
    if unit == a[1] and frexp(unit)[0] == 0.5:
        low, high = b[0] * unit, b[1] * unit
        if (low / unit, high / unit) == b:
            return low, high
    return rounding.multiply(a, b)


_BINARY = {
    "add": rounding.add,
    "sub": rounding.subtract,
    "mul": times,
    "div": rounding.divide,
    "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "pow": functions.power_image,
}


def objective_ceiling(model: Model) -> float:
    """The upper end of f's range over the points within the variables' bounds where it is defined."""
    ranges = [rounding.meet(side, rounding.WHOLE) for side in model.bounds]
    for node in model.nodes[len(ranges) :]:
        ranges.append(node_range(node, ranges))
    low, high = ranges[model.objective]
    return high if model.sign > 0 else -low


def node_range(node: Node, ranges: list[Interval]) -> Interval:
    work.require_time()
    operation = node[0]
    if operation in ("constant", "range"):
        return node[1], node[-1]
    operands = [ranges[operand] for operand in node[1:]]
    if EMPTY in operands:
        return EMPTY
    if operation in _BINARY:
        return _BINARY[operation](*operands)
    if operation == "sum":
        return rounding.total(operands)
    if operation == "neg":
        return rounding.negate(operands[0])
    if operation == "sqrt":
        return functions.pow_image(operands[0], 0.5)
    return functions.image(operation, operands[0])


def squaring_range(node: Node, ranges: list[Interval]) -> Interval:
    """As `node_range`, with a node times itself as a square."""
    is_square = node[0] == "mul" and node[1] == node[2]
    return functions.pow_image(ranges[node[1]], 2.0) if is_square else node_range(node, ranges)


def is_defined(node: Node, ranges: list[Interval]) -> bool:
    """Whether the node is defined on the whole of its operands' ranges."""
    operation = node[0]
    if operation in ("variable", "constant", "range", "sum", "add", "sub", "mul", "min", "max", "neg"):
        return True
    a, b = ranges[node[1]], ranges[node[-1]]
    if operation == "div":
        return b[0] > 0.0 or b[1] < 0.0
    if operation == "sqrt":
        return a[0] >= 0.0
    if operation == "pow":
        if b[0] == b[1] and b[0].is_integer():
            return b[0] >= 0.0 or a[0] > 0.0 or a[1] < 0.0
        return a[0] > 0.0 or (a[0] == 0.0 and b[0] >= 0.0)
    return functions.is_defined(operation, a)
