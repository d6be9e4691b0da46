"""Ranges, partial derivatives and gradients of nodes over a box (docs/certificate/derivatives.md)."""

from collections.abc import Iterable

from globalal.certificate import limits, work
from globalal.certificate.functions import NONNEGATIVE, image, power_image
from globalal.certificate.model import JUMPS, LEAVES, Node, used_by
from globalal.certificate.ranges import is_defined, node_range, times
from globalal.certificate.rounding import ONE, WHOLE, ZERO, Interval, add, divide, meet, multiply, negate
from globalal.certificate.slopes import TWO, bend, pow_bend, pow_slope, slope, square

Gradient = dict[int, Interval]

_MINUS_ONE = (-1.0, -1.0)
_LINEAR = ("sum", "add", "sub", "neg")


class Irregular(Exception):
    """A node may be undefined, or lack the derivative asked for, somewhere in the box."""


class Graph:
    """The nodes that some roots use, and how they depend on the variables that move in the box H."""

    def __init__(
        self, nodes: list[Node], roots: Iterable[int], variables: int, moving_variables: list[int]
    ) -> None:
        self.nodes = nodes
        self.order = [k for k in used_by(nodes, roots) if k >= variables]
        self.moving = set(moving_variables)  # the nodes that are not fixed
        self.curved: set[int] = set()  # the nodes that are not affine
        self.exponents: dict[int, float] = {}  # of the powers
        moving, curved = self.moving, self.curved
        for k in self.order:
            operation, *operands = nodes[k]
            if operation in LEAVES:
                continue
            a, b = operands[0], operands[-1]
            if operation == "sqrt" or (operation == "mul" and a == b):
                self.exponents[k] = 0.5 if operation == "sqrt" else 2.0
            elif operation == "pow" and nodes[b][0] == "constant":
                self.exponents[k] = nodes[b][1]
            if not moving.isdisjoint(operands):
                moving.add(k)
                is_scaling = operation in ("mul", "div") and b not in moving
                is_scaling |= operation == "mul" and a not in moving
                if not ((operation in _LINEAR or is_scaling) and curved.isdisjoint(operands)):
                    curved.add(k)

    def operands(self, k: int) -> Node:
        return self.nodes[k][1:2] if k in self.exponents else self.nodes[k][1:]


class Derivatives:
    """A graph's ranges and first partial derivatives over a box. Raises Irregular if a condition fails.

    `to_the_edge` lets an affine operand reach the end of its domain, as `expand` does over H.
    """

    def __init__(self, graph: Graph, box: list[Interval], to_the_edge: bool = False) -> None:
        self._graph, self._variables = graph, len(box)
        self.ranges = ranges = box + [WHOLE] * (len(graph.nodes) - len(box))
        self.partials: dict[int, list[Interval]] = {}  # of each node that moves, by operand
        self.has_kink = False
        self._cut: dict[int, Interval] = {}  # the operand of a power or function, as that node sees it
        for k in graph.order:
            node = graph.nodes[k]
            if k not in graph.moving:
                _require(is_defined(node, ranges))
                p = graph.exponents.get(k)
                ranges[k] = node_range(node, ranges) if p is None else power_image(ranges[node[1]], (p, p))
            elif k in graph.exponents or node[0] in ("log", "log10"):
                ranges[k], self.partials[k] = self._one_sided(k, to_the_edge and node[1] not in graph.curved)
            else:
                ranges[k] = node_range(node, ranges)
                self.partials[k] = self._partials(
                    node, ranges[k], to_the_edge and node[-1] not in graph.curved
                )

    def adjoints(self, seeds: list[tuple[int, float]]) -> list[Interval]:
        adjoints = [ZERO] * len(self.ranges)
        for k, weight in seeds:
            adjoints[k] = add(adjoints[k], (weight, weight))
        nodes, moving = self._graph.nodes, self._graph.moving
        for k, partials in reversed(self.partials.items()):
            adjoint = adjoints[k]
            work.require_time()
            for operand, partial in zip(nodes[k][1:], partials, strict=False):
                if operand in moving:
                    share = adjoint if partial is ONE else times(partial, adjoint)
                    adjoints[operand] = share if adjoints[operand] is ZERO else add(adjoints[operand], share)
        return adjoints

    def gradients(self, wanted: Iterable[int]) -> dict[int, Gradient]:
        """The gradients of those of the wanted nodes that move, and of what they use."""
        graph, entries = self._graph, 0
        gradients: dict[int, Gradient] = {}
        for k in used_by(graph.nodes, wanted):
            if k in graph.moving:
                gradients[k] = gradient = {k: ONE} if k < self._variables else {}
                for operand, partial in zip(graph.nodes[k][1:], self.partials.get(k, ()), strict=False):
                    for j, rate in gradients.get(operand, {}).items():
                        share = rate if partial is ONE else times(partial, rate)
                        gradient[j] = add(gradient[j], share) if j in gradient else share
                    work.charge(1 + len(gradients.get(operand, ())))
                entries += len(gradient)
                limits.within(entries, limits.GRADIENT_ENTRIES, "entries of gradients")
        return gradients

    def second_partials(self, k: int) -> list[tuple[int, int, Interval]]:
        """A moving node's second derivatives that are not 0, each with the places of its two operands."""
        operation, *operands = self._graph.nodes[k]
        if operation in (*_LINEAR, *JUMPS, "abs", "min", "max"):
            return []
        a, b, v = self._cut.get(k, self.ranges[operands[0]]), self.ranges[operands[-1]], self.ranges[k]
        if (p := self._graph.exponents.get(k)) is not None:
            return [] if p in (0.0, 1.0) else [(0, 0, pow_bend(a, (p, p)))]
        if operation == "mul":
            return [(0, 1, ONE)]
        if operation == "div":
            inverse_square = power_image(b, negate(TWO))
            return [(0, 1, negate(inverse_square)), (1, 1, multiply(TWO, multiply(v, inverse_square)))]
        if operation == "pow":
            log = image("log", a)
            mixed = multiply(power_image(a, add(b, _MINUS_ONE)), add(ONE, multiply(b, log)))
            return [(0, 0, pow_bend(a, b)), (0, 1, mixed), (1, 1, multiply(v, square(log)))]
        return [(0, 0, bend(operation, a, v, self.partials[k][0]))]

    def _one_sided(self, k: int, may_touch: bool) -> tuple[Interval, list[Interval]]:
        """The range and derivative of a power or a logarithm."""
        work.require_time()
        name, operand = self._graph.nodes[k][:2]
        a, p = self.ranges[operand], self._graph.exponents.get(k)
        if p is None or not p.is_integer():
            _require(a[1] > 0.0 if may_touch else a[0] > 0.0)
            self._cut[k] = a = meet(a, NONNEGATIVE)
        elif p < 0.0:
            _require_nonzero(a, may_touch)
        if p is None:
            v = image(name, a)
            return v, [slope(name, a, v)]
        v = power_image(a, (p, p))
        return v, [(p, p) if p in (0.0, 1.0) else pow_slope(a, (p, p), v)]

    def _partials(self, node: Node, v: Interval, may_touch: bool) -> list[Interval]:
        operation, a, b = node[0], self.ranges[node[1]], self.ranges[node[-1]]
        match operation:
            case "sum" | "add":
                return [ONE] * (len(node) - 1)
            case "mul":
                return [b, a]
            case "sub":
                return [ONE, _MINUS_ONE]
            case "neg":
                return [_MINUS_ONE]
            case "div":
                _require_nonzero(b, may_touch)
                return [divide(ONE, b), negate(divide(v, b))]
            case "pow":
                _require(a[0] > 0.0)
                return [pow_slope(a, b, v), multiply(v, image("log", a))]
            case "step" | "floor":
                _require(v[0] == v[1])
                return [ZERO]
            case "abs":
                self.has_kink |= a[0] <= 0.0 <= a[1]
                return [ONE if a[0] > 0.0 else _MINUS_ONE if a[1] < 0.0 else (-1.0, 1.0)]
            case "min" | "max":
                if a[1] < b[0] or b[1] < a[0]:
                    return [ONE, ZERO] if (a[1] < b[0]) == (operation == "min") else [ZERO, ONE]
                self.has_kink = True
                return [(0.0, 1.0), (0.0, 1.0)]
        _require(is_defined(node, self.ranges))
        if operation in ("asin", "acos", "acosh"):
            _require(abs(a[0]) != 1.0 and abs(a[1]) != 1.0)
        if operation in ("cbrt", "negentropy"):
            _require_nonzero(a, False)
        return [slope(operation, a, v)]


def _require(condition: bool) -> None:
    if not condition:
        raise Irregular


def _require_nonzero(a: Interval, may_touch: bool) -> None:
    _require(a[0] > 0.0 or a[1] < 0.0 or (may_touch and (a[0] == 0.0) != (a[1] == 0.0)))
