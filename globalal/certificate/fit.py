"""The `fit` step: a lower bound on a long sum, in the variables alone (docs/certificate/fits.md)."""

from collections import defaultdict
from itertools import product
from math import inf
from typing import Any

from globalal.certificate import fields, work
from globalal.certificate.addends import UNIT, Addends
from globalal.certificate.centred import Centred, Forms
from globalal.certificate.derivatives import Gradient, Irregular
from globalal.certificate.model import Node, used_by
from globalal.certificate.ranges import squaring_range
from globalal.certificate.rounding import (
    EMPTY,
    ONE,
    WHOLE,
    Interval,
    add_down,
    add_up,
    least_product,
    least_quotient,
    mul_down,
    multiply,
    sum_down,
    total,
)
from globalal.certificate.verdict import Closed, require

_MOST_VARIABLES = 10  # that span the corners

Sum = list[tuple[Interval, int]]  # a key's g, as multipliers and coefficients


def fit(step: list[Any], addends: Addends, coefficients: Centred, bound: float, box: list[Interval]) -> None:
    _, squares, multipliers, keys, point = fields.array(step, 5)
    centred = set(fields.indices(keys, len(box), UNIT))
    require(len(addends.keys & centred) == len(keys), "a centred key is repeated, or is none")
    point = fields.doubles(point, len(box) if centred or point else 0)
    hull = [(min(low, c), max(high, c)) for (low, high), c in zip(box, point, strict=True)] if point else box
    floor, sums = _terms(addends, squares, multipliers)

    ranges = _ranges(addends.nodes, [node for key in sums.keys() - centred for _, node in sums[key]], hull)
    try:
        found = coefficients.forms([node for key in centred for _, node in sums.get(key, ())], hull, point)
    except Irregular:
        return

    forms = []  # each key's A, V and S
    for key, parts in sums.items():
        value = total([multiply(m, found[node][0] if key in centred else ranges[node]) for m, node in parts])
        forms.append(
            (ONE if key == UNIT else hull[key], value, _slopes(parts, found) if key in centred else {})
        )
    reaches = {
        j: (add_down(hull[j][0], -point[j]), add_up(hull[j][1], -point[j])) for *_, s in forms for j in s
    }
    if len(reaches) > _MOST_VARIABLES or any(abs(d) == inf for ends in reaches.values() for d in ends):
        return
    for ends in product(*reaches.values()):
        corner, floors = dict(zip(reaches, ends, strict=True)), [floor]
        for size, value, slopes in forms:
            work.charge(4 + 2 * len(slopes))
            changes = [multiply(slope, (corner[j], corner[j])) for j, slope in slopes.items()]
            floors.append(least_product(*size, *total([value, *changes])))
        if sum_down(floors) < bound:
            return
    raise Closed


def _terms(addends: Addends, squares: Any, multipliers: Any) -> tuple[float, dict[int, Sum]]:
    """A lower bound on K, and each key's g."""
    floors, terms = [addends.constant], addends.others.copy()
    fields.distinct(squares, len(addends.nodes))
    for k, m in zip(squares, fields.doubles(multipliers, len(squares)), strict=True):
        require(k in addends.squares, "a listed node is no square")
        weight, coefficients = addends.squares[k]
        floors.append(least_quotient(mul_down(mul_down(-m, m), 0.25), *weight))
        terms.append(((m, m), coefficients))
    sums = defaultdict(list)
    for multiplier, coefficients in terms:
        work.charge(len(coefficients))
        for key, node in coefficients.items():
            sums[key].append((multiplier, node))
    return sum_down(floors), sums


def _ranges(nodes: list[Node], roots: list[int], hull: list[Interval]) -> list[Interval]:
    """The plain ranges of the roots and all that they use. Each is defined at a feasible point."""
    ranges = hull + [WHOLE] * (len(nodes) - len(hull))
    for k in used_by(nodes, roots):
        if nodes[k][0] != "variable":
            ranges[k] = squaring_range(nodes[k], ranges)
            if ranges[k] == EMPTY:
                raise Closed
    return ranges


def _slopes(parts: Sum, found: Forms) -> Gradient:
    shares = defaultdict(list)
    for multiplier, node in parts:
        _, gradient = found[node]
        work.charge(1 + len(gradient))
        for j, rate in gradient.items():
            shares[j].append(multiply(multiplier, rate))
    return {j: total(some) for j, some in shares.items()}
