"""Bounds on how far a nonlinear relation departs from a linear function over a box."""

from math import ceil, floor, inf

from globalal.certificate import functions
from globalal.certificate.box import INTEGERS, Box
from globalal.certificate.model import JUMPS
from globalal.certificate.relations import Function, Pow, Product
from globalal.certificate.rounding import (
    WHOLE,
    Interval,
    absolute,
    add_down,
    add_up,
    least_product,
    meet,
    mul_down,
    negate,
    subtract,
    sum_down,
)
from globalal.certificate.slopes import pow_slope, slope
from globalal.certificate.values import function_at
from globalal.certificate.verdict import Closed

# 1 for convex and -1 for concave, left and right of 0.
_CURVATURE = {
    **dict.fromkeys(("exp", "cosh", "xlogx", "negentropy"), (1, 1)),
    **dict.fromkeys(("log", "log10", "acosh"), (-1, -1)),
    **dict.fromkeys(("sinh", "asin", "atanh", "erfc"), (-1, 1)),
    **dict.fromkeys(("tanh", "atan", "asinh", "acos", "cbrt"), (1, -1)),
}


def product_floor(relation: Product, box: Box, sign: int, alpha: float, beta: float) -> float:
    """A lower bound on sign·(z - α·a - β·b), which is sign·((a - β)(b - α) - αβ)."""
    low, high = add_down(box.lower[relation.a], -beta), add_up(box.upper[relation.a], -beta)
    if sign < 0:
        low, high = -high, -low
    least = least_product(
        low, high, add_down(box.lower[relation.b], -alpha), add_up(box.upper[relation.b], -alpha)
    )
    return add_down(least, mul_down(-sign * alpha, beta))


def function_floor(relation: Function, box: Box, sign: int, alpha: float, beta: float) -> float:
    """A lower bound on g(a) = sign·(φ(a) - α·a)."""
    low, high = meet((box.lower[relation.a], box.upper[relation.a]), _domain(relation))
    if relation.name in JUMPS:
        return _jump_floor(relation.name, low, high, sign, alpha)
    parts = [(low, high, beta)]
    if box.grids.get(relation.a) == INTEGERS and abs(beta) % 1.0 == 0.5:
        below, above = float(floor(beta)), float(ceil(beta))
        parts = [(low, min(high, below), below), (max(low, above), high, above)]
    if not (parts := [part for part in parts if part[0] <= part[1]]):
        raise Closed
    if isinstance(relation, Pow) and relation.p == 2.0:
        return min(_square_floor(low, high, sign, alpha) for low, high, _ in parts)
    return min(
        _piece_floor(relation, piece, sign, alpha, point)
        for low, high, point in parts
        for piece in (((low, 0.0), (0.0, high)) if low < 0.0 < high else ((low, high),))
    )


def _square_floor(low: float, high: float, sign: int, alpha: float) -> float:
    """The least value itself, which for the commonest function is much quicker than a tangent."""
    if sign < 0:
        ends = [low, high]
    elif 2.0 * low <= alpha <= 2.0 * high:
        return mul_down(mul_down(-alpha, alpha), 0.25)
    else:
        ends = [low if alpha < 2.0 * low else high]
    return min(
        add_down(mul_down(sign * a, a), mul_down(-sign * alpha, a)) if abs(a) < inf else -inf for a in ends
    )


def _jump_floor(name: str, low: float, high: float, sign: int, alpha: float) -> float:
    rate = -sign * alpha
    if name == "floor":  # between a - 1 and a
        return add_down(least_product(add_down(sign, rate), add_up(sign, rate), low, high), min(-sign, 0))
    left = least_product(rate, rate, low, min(high, 0.0)) if low < 0.0 else inf
    right = add_down(sign, least_product(rate, rate, max(low, 0.0), high)) if high >= 0.0 else inf
    return min(left, right)


def _piece_floor(relation: Function, piece: Interval, sign: int, alpha: float, beta: float) -> float:
    is_right = piece[0] >= 0.0
    if relation.name in ("abs", "positive"):
        rate = 1.0 if is_right else -1.0 if relation.name == "abs" else 0.0
        return least_product(add_down(sign * rate, -sign * alpha), add_up(sign * rate, -sign * alpha), *piece)
    best = -inf
    is_concave = piece[0] == piece[1] or _curvature(relation, piece, is_right) == -sign
    if is_concave and -inf < piece[0] and piece[1] < inf:
        best = min(_value_floor(_value(relation, end), end, sign, alpha) for end in piece)
    q = max(beta, 0.0) if is_right else min(beta, 0.0)
    return max(best, _tangent_floor(relation, piece, sign, alpha, q))


def _value(relation: Function, x: float) -> Interval:
    return function_at("xlogx", x) if relation.name == "xlogx" else relation.image((x, x))


def _value_floor(value: Interval, x: float, sign: int, alpha: float) -> float:
    """A lower bound on g(x) from φ(x), or -inf where φ is undefined."""
    low, high = value
    if low > high:
        return -inf
    return add_down(low if sign > 0 else -high, mul_down(-sign * alpha, x))


def _tangent_floor(relation: Function, piece: Interval, sign: int, alpha: float, q: float) -> float:
    span = min(piece[0], q), max(piece[1], q)
    bend = 0.0
    if relation.name in ("sin", "cos"):
        low, high = relation.image(span)
        bend = min(0.0, -high if sign > 0 else low)
    elif _curvature(relation, span, piece[0] >= 0.0) != sign or not _is_differentiable(relation, q):
        return -inf
    value = _value(relation, q)
    if isinstance(relation, Pow):
        rate = pow_slope((q, q), (relation.p, relation.p), value)
    else:
        rate = slope(relation.name, (q, q), value)
    if rate[0] > rate[1]:
        return -inf
    rate = subtract(rate, (alpha, alpha))
    offsets = subtract(piece, (q, q))
    parts = [
        _value_floor(value, q, sign, alpha),
        least_product(*(rate if sign > 0 else negate(rate)), *offsets),
    ]
    if bend:
        reach = absolute(offsets)[1]
        parts.append(mul_down(mul_down(mul_down(bend, reach), reach), 0.5))
    return sum_down(parts)


def _domain(relation: Function) -> Interval:
    if isinstance(relation, Pow):
        return WHOLE if relation.p.is_integer() else functions.NONNEGATIVE
    return functions.DOMAIN.get(relation.name, WHOLE)


def _is_differentiable(relation: Function, q: float) -> bool:
    if isinstance(relation, Pow) and q == 0.0:
        return relation.p >= 1.0
    low, high = _domain(relation)
    return low < q < high and (q != 0.0 or relation.name != "cbrt")


def _curvature(relation: Function, span: Interval, is_right: bool) -> int:
    """1 if φ is convex on a span that lies to one side of 0, -1 if concave, and 0 if neither is known."""
    if isinstance(relation, Pow):
        if is_right:
            return -1 if 0.0 < relation.p <= 1.0 else 1
        return -1 if relation.p % 2.0 else 1
    if relation.name in _CURVATURE:
        return _CURVATURE[relation.name][is_right]
    low, high = relation.image(span)  # the whole line if tan has a pole
    side = 1 if low >= 0.0 else -1 if high <= 0.0 else 0
    return side if relation.name == "tan" else -side
