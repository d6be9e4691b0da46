"""The `expand` step: a lower bound on the Lagrangian by a Taylor form (docs/certificate/derivatives.md)."""

from math import inf
from typing import Any

from globalal.certificate import fields, limits, work
from globalal.certificate.derivatives import Derivatives, Graph, Irregular
from globalal.certificate.gram import Matrix, gram, read_rows, take_away
from globalal.certificate.model import Model
from globalal.certificate.rounding import (
    ZERO,
    Interval,
    add,
    add_down,
    add_up,
    div_down,
    mul_down,
    multiply,
    subtract,
    sum_down,
)
from globalal.certificate.slopes import square
from globalal.certificate.verdict import Closed, require


def expand(data: Any, model: Model, bound: float, box: list[Interval]) -> None:
    weight, parts = read_lagrangian(data, model, bound)
    point, order = fields.record(data, "point", "order")
    require(fields.index(order, 3) > 0, "the order is neither 1 nor 2")
    point = fields.doubles(point, len(box))
    seeds = [(node, y) for node, y, _ in parts]

    hull = [(min(low, c), max(high, c)) for (low, high), c in zip(box, point, strict=True)]
    moving = [j for j, (low, high) in enumerate(hull) if low < high]
    graph = Graph(model.nodes, [node for node, _ in seeds], len(hull), moving)
    try:
        at_point = Derivatives(graph, [(c, c) for c in point])
        over_hull = Derivatives(graph, hull, to_the_edge=True)
        slopes = over_hull.adjoints(seeds)
        curvatures = [0.0] * len(box)
        if order == 2:
            curvatures = _curvatures(data, graph, over_hull, slopes, len(box))
            slopes = at_point.adjoints(seeds)
    except Irregular:
        return

    floors = [multiply((y, y), subtract(at_point.ranges[node], (b, b)))[0] for node, y, b in parts]
    for (low, high), c, rate, curvature in zip(hull, point, slopes, curvatures, strict=False):
        rightward = _least_change(rate[0], curvature, add_up(high, -c))
        floors.append(min(rightward, _least_change(-rate[1], curvature, add_up(c, -low))))
    close_if_above(sum_down(floors), weight, bound)


def close_if_above(floor: float, weight: int, bound: float) -> None:
    """`floor` is a lower bound on a Lagrangian that has the objective with this weight."""
    if floor >= bound if weight else floor > 0.0:
        raise Closed


def read_lagrangian(data: Any, model: Model, bound: float) -> tuple[int, list[tuple[int, float, float]]]:
    """The objective's weight, and L as a sum of y·(node - b)."""
    weight, rows, multipliers = fields.record(data, "weight", "rows", "multipliers")
    require(
        fields.index(weight, 2) == 0 or bound < inf, "the objective has weight in a proof of infeasibility"
    )
    objective = [(model.objective, float(model.sign), 0.0)] if weight else []
    return weight, objective + read_multipliers(model, rows, fields.doubles(multipliers))


def read_multipliers(model: Model, rows: Any, multipliers: list[Any]) -> list[tuple[int, Any, float]]:
    """The node, y and b of each constraint in a Lagrangian."""
    fields.distinct(fields.array(rows, len(multipliers)), len(model.constraints))
    parts = []
    for i, y in zip(rows, multipliers, strict=True):
        node, lower, upper = model.constraints[i]
        side = upper if y > 0 else lower
        require(y != 0 and abs(side) < inf, f"constraint {i} has no bound on the side of its multiplier")
        parts.append((node, y, side))
    return parts


def _least_change(rate: float, curvature: float, reach: float) -> float:
    """ψ: a lower bound on rate·t + curvature·t²/2 for 0 ≤ t ≤ reach."""
    if reach == 0.0 or (rate >= 0.0 and curvature >= 0.0):
        return 0.0
    if rate == -inf:
        return -inf
    if curvature > 0.0 and add_up(rate, -mul_down(-curvature, reach)) > 0.0:
        return div_down(mul_down(-rate, rate), mul_down(2.0, curvature))
    return min(0.0, mul_down(reach, add_down(rate, mul_down(mul_down(curvature, reach), 0.5))))


def _curvatures(
    data: dict[str, Any], graph: Graph, over_hull: Derivatives, adjoints: list[Interval], variables: int
) -> list[float]:
    """κ, by Gershgorin's theorem on the scaled matrix A - RᵀR."""
    scale = fields.doubles(data.get("scale", [1.0] * variables), variables)
    require(all(s > 0.0 for s in scale), "a scale is not positive")
    floors = {}
    for pair in fields.array(data.get("floors", [])):
        node, floor = fields.array(pair, 2)
        floors[fields.index(node, len(graph.nodes))] = fields.double(floor)
    factor = read_rows(data.get("factor", []), variables)
    if over_hull.has_kink:
        raise Irregular
    matrix = _hessian(graph, over_hull, adjoints, floors)
    take_away(matrix, gram(factor))
    spread: list[list[float]] = [[] for _ in scale]  # lower bounds on each -max|E|·s
    for (j, k), (low, high) in matrix.items():
        work.require_time()
        if j != k and j in graph.moving and k in graph.moving:
            spread[j].append(mul_down(min(low, -high), scale[k]))
            spread[k].append(mul_down(min(low, -high), scale[j]))
    return [
        add_down(matrix.get((j, j), ZERO)[0], div_down(sum_down(spread[j]), s)) for j, s in enumerate(scale)
    ]


def _hessian(
    graph: Graph, over_hull: Derivatives, adjoints: list[Interval], floors: dict[int, float]
) -> Matrix:
    products = []  # m, the two operands, and whether this is a mixed derivative
    for node in over_hull.partials:
        work.require_time()
        for first, second, derivative in over_hull.second_partials(node):
            operands = graph.operands(node)
            if operands[first] in graph.moving and operands[second] in graph.moving:
                m = multiply(adjoints[node], derivative)
                if node in floors and len(operands) == 1:
                    if floors[node] > m[0]:
                        raise Irregular
                    m = floors[node], floors[node]
                if m != ZERO:
                    products.append((m, operands[first], operands[second], first != second))
    gradients = over_hull.gradients(operand for _, a, b, _ in products for operand in (a, b))
    work.charge(sum(len(gradients[a]) * len(gradients[b]) * (1 + is_mixed) for _, a, b, is_mixed in products))

    matrix: Matrix = {}
    for m, a, b, is_mixed in products:
        for j, left in gradients[a].items():
            work.require_time()
            for k, right in gradients[b].items():
                if is_mixed or j <= k:
                    share = multiply(m, square(left) if j == k and not is_mixed else multiply(left, right))
                    if is_mixed and j == k:
                        share = add(share, share)
                    place = (j, k) if j <= k else (k, j)
                    matrix[place] = add(matrix[place], share) if place in matrix else share
            limits.within(len(matrix), limits.MATRIX_ENTRIES, "entries of a matrix")
    return matrix
