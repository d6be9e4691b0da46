"""Conditions and choices, written with steps on single nodes. A *truth* is a node that is 0 or 1.

Every node of a model must be defined at a feasible point. So a branch is copied with *guards*: where it is
not taken, each operation that could fail gets a harmless operand in place of its own.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

from globalal.model import ops
from globalal.model.expression_graph import ExpressionGraph as Graph

# The operations that have no value somewhere, or that overflow, each with a harmless operand.
_OVERFLOWING = (ops.EXP, ops.SINH, ops.COSH)
_HARMLESS = {
    **dict.fromkeys((ops.DIV, ops.POW, ops.SQRT, ops.LOG, ops.LOG10, ops.NEGENTROPY), 1.0),
    **dict.fromkeys((ops.TAN, ops.ASIN, ops.ACOS, ops.ATANH, *_OVERFLOWING), 0.0),
    ops.ACOSH: 2.0,
}


def constant_of(graph: Graph, node: int) -> float | None:
    return graph.value[node] if graph.op[node] == ops.CONSTANT else None


def _operands(graph: Graph, node: int) -> list[int]:
    return graph.operands[graph.first[node] : graph.first[node + 1]].tolist()


def is_defined_everywhere(graph: Graph, node: int) -> bool:
    """False where in doubt."""
    return not _fragile_nodes(graph, node)


def is_at_least(graph: Graph, a: int, b: int) -> int:
    if constant_of(graph, b) != 0:
        a = graph.add(ops.NEG, [b]) if constant_of(graph, a) == 0 else graph.add(ops.SUB, [a, b])
    return graph.add(ops.STEP, [a])


def is_between(graph: Graph, node: int, lower: float, upper: float) -> int:
    if lower == math.inf or upper == -math.inf:
        return graph.constant(0.0)
    sides = [is_at_least(graph, node, graph.constant(lower))] if lower > -math.inf else []
    sides += [is_at_least(graph, graph.constant(upper), node)] if upper < math.inf else []
    return all_of(graph, sides)


def is_equal(graph: Graph, a: int, b: int) -> int:
    return times(graph, is_at_least(graph, a, b), is_at_least(graph, b, a))


def negation(graph: Graph, truth: int) -> int:
    if (value := constant_of(graph, truth)) is not None:
        return graph.constant(1.0 - value)
    if graph.op[truth] == ops.SUB:  # only a negation makes a truth by subtracting
        return _operands(graph, truth)[1]
    return graph.add(ops.SUB, [graph.constant(1.0), truth])


def times(graph: Graph, truth: int, node: int) -> int:
    """The node where `truth` holds, and 0 elsewhere. It has to be defined everywhere."""
    if constant_of(graph, truth) == 1 or constant_of(graph, node) == 0:
        return node
    if constant_of(graph, truth) == 0 or constant_of(graph, node) == 1:
        return truth
    return graph.add(ops.MUL, [truth, node])


def all_of(graph: Graph, truths: Iterable[int]) -> int:
    return functools.reduce(functools.partial(times, graph), truths, graph.constant(1.0))


def both(graph: Graph, first: int, second: int) -> int:
    """The second must be defined only where the first holds."""
    if constant_of(graph, first) == 0:
        return first
    return times(graph, first, guarded(graph, second, first))


def either(graph: Graph, first: int, second: int) -> int:
    """The second must be defined only where the first fails."""
    return negation(graph, both(graph, negation(graph, first), negation(graph, second)))


def differ(graph: Graph, first: int, second: int) -> int:
    cases = times(graph, first, negation(graph, second)), times(graph, negation(graph, first), second)
    return graph.add(ops.ADD, cases)


def choice(graph: Graph, truth: int, taken: int, otherwise: int) -> int:
    if (value := constant_of(graph, truth)) is not None:
        return taken if value else otherwise
    failure = negation(graph, truth)
    # Copying what is needed either way would double a recurrence's size at each of its stages.
    needed = _fragile_nodes(graph, taken) & _fragile_nodes(graph, otherwise)
    taken = guarded(graph, taken, truth, failure, needed)
    return blend(graph, truth, failure, taken, guarded(graph, otherwise, failure, truth, needed))


def blend(graph: Graph, truth: int, failure: int, taken: int, otherwise: int) -> int:
    parts = [times(graph, truth, taken), times(graph, failure, otherwise)]
    kept = [part for part in parts if constant_of(graph, part) != 0]
    return graph.add(ops.ADD, kept) if len(kept) == 2 else (kept or parts)[0]


def guarded(
    graph: Graph, root: int, truth: int, failure: int | None = None, needed: Iterable[int] = ()
) -> int:
    """A node that equals `root` where `truth` holds, and is defined elsewhere if the `needed` nodes are."""
    if constant_of(graph, truth) == 1 or not (nodes := _fragile_nodes(graph, root)):
        return root
    failure = negation(graph, truth) if failure is None else failure
    nodes = nodes.difference(needed, _fragile_nodes(graph, truth))
    return _copy(graph, root, nodes, lambda op, operands: (truth, failure))


def with_domain(graph: Graph, root: int) -> tuple[int, int]:
    """A node that is defined everywhere and equals `root` where that is defined, and the truth of that."""
    truths = []

    def guard(op: int, operands: list[int]) -> tuple[int, int]:
        truths.append(_is_defined(graph, op, operands))
        return truths[-1], negation(graph, truths[-1])

    return _copy(graph, root, _fragile_nodes(graph, root), guard), all_of(graph, truths)


def _copy(
    graph: Graph, root: int, nodes: set[int], guard: Callable[[int, list[int]], tuple[int, int]]
) -> int:
    """`guard` gives the truth under which an operation keeps its operand, and the negation of it."""
    copies: dict[int, int] = {}
    for node in sorted(nodes):
        op, operands = graph.op[node], [copies.get(operand, operand) for operand in _operands(graph, node)]
        if risk := _risk(graph, op, operands):
            place, harmless = risk
            operands[place] = blend(graph, *guard(op, operands), operands[place], graph.constant(harmless))
        copies[node] = graph.add(op, operands)
    return copies.get(root, root)


def _risk(graph: Graph, op: int, operands: Sequence[int]) -> tuple[int, float] | None:
    """Which operand can make the operation fail, and a harmless value for it."""
    if op not in _HARMLESS:
        return None
    first, last = constant_of(graph, operands[0]), constant_of(graph, operands[-1])
    if op == ops.DIV:
        return None if last else (1, _HARMLESS[op])
    if op == ops.POW and last is not None and last >= 0 and last.is_integer():
        return None
    if first is not None and first > 0 and _HARMLESS[op] == 1.0:
        return (1, 0.0) if last is None else None
    return 0, _HARMLESS[op]


def _fragile_nodes(graph: Graph, root: int) -> set[int]:
    """The nodes under `root` that can fail, or that use one which can."""
    flags = graph.is_fragile
    for node in range(len(flags), root + 1):
        operands = _operands(graph, node)
        flags.append(any(flags[k] for k in operands) or _risk(graph, graph.op[node], operands) is not None)
    nodes, waiting = set(), [root]
    while waiting:
        if flags[node := waiting.pop()] and node not in nodes:
            nodes.add(node)
            waiting += _operands(graph, node)
    return nodes


def _is_defined(graph: Graph, op: int, operands: list[int]) -> int:
    def inside(node: int, lower: float = -math.inf, upper: float = math.inf) -> int:
        return is_between(graph, node, lower, upper)

    def outside(node: int, lower: float = -math.inf, upper: float = math.inf) -> int:
        return negation(graph, inside(node, lower, upper))

    a, b = operands[0], operands[-1]
    power = constant_of(graph, b) if op == ops.POW else None
    if op in _OVERFLOWING or (op == ops.POW and (constant_of(graph, a) or 0) > 0):
        return graph.constant(1.0)
    if op in (ops.DIV, ops.TAN):
        return outside(b if op == ops.DIV else graph.add(ops.COS, [a]), 0.0, 0.0)
    if power is not None and power < 0:
        return outside(a, 0.0 if power.is_integer() else -math.inf, 0.0)
    if op in (ops.SQRT, ops.NEGENTROPY, ops.ACOSH) or power is not None:
        return inside(a, lower=float(op == ops.ACOSH))
    if op in (ops.LOG, ops.LOG10):
        return outside(a, upper=0.0)
    if op in (ops.ASIN, ops.ACOS):
        return inside(a, -1.0, 1.0)
    if op == ops.ATANH:
        return times(graph, outside(a, upper=-1.0), outside(a, lower=1.0))
    is_whole = is_at_least(graph, graph.add(ops.FLOOR, [b]), b)
    faults = [inside(a, 0.0, 0.0), outside(b, lower=0.0)], [outside(a, lower=0.0), negation(graph, is_whole)]
    return all_of(graph, [negation(graph, all_of(graph, fault)) for fault in faults])
