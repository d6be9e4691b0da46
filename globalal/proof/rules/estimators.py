"""Rigorous intercepts for linear estimators of a product or a function, as the `combine` rule states them."""

import numpy as np

from globalal.compiled import subroutine
from globalal.interval.arithmetic import multiply
from globalal.interval.functions import POSITIVE, XLOGX, derivative_range, domain, function_range
from globalal.interval.rounding import INF, add_down, add_up, mul_down, mul_up
from globalal.model import ops


@subroutine
def product_intercept(
    side: float, alpha: float, beta: float, al: float, ah: float, bl: float, bh: float
) -> float:
    """A lower bound on side * (a*b - alpha*a - beta*b)."""
    low, high = multiply(add_down(al, -beta), add_up(ah, -beta), add_down(bl, -alpha), add_up(bh, -alpha))
    return add_down(low if side > 0.0 else -high, mul_down(-side * alpha, beta))


@subroutine
def curvature(code: int, p: float, low: float, high: float) -> float:
    """1 if the function is convex on a range that lies on one side of zero, -1 if concave, else 0."""
    right = 1.0 if low >= 0.0 else -1.0
    if code == ops.POW:
        if low >= 0.0:
            return -1.0 if 0.0 < p <= 1.0 else 1.0
        return 1.0 if p % 2.0 == 0.0 else -1.0
    if code == ops.EXP or code == ops.COSH or code == XLOGX or code == ops.ABS or code == POSITIVE:
        return 1.0
    if code == ops.LOG or code == ops.LOG10 or code == ops.ACOSH:
        return -1.0
    if code == ops.SINH or code == ops.ASIN or code == ops.ATANH or code == ops.ERFC:
        return right
    if ops.SIN <= code <= ops.TAN:
        least, most = function_range(code, p, low, high)
        sign = 1.0 if least >= 0.0 else -1.0 if most <= 0.0 else 0.0
        return sign if code == ops.TAN else -sign
    return -right


@subroutine
def function_intercept(
    code: int, p: float, side: float, alpha: float, point: float, low: float, high: float
) -> float:
    """A lower bound on side * (function(a) - alpha*a) over [low, high]."""
    start, end = domain(code, p)
    low, high = max(low, start), min(high, end)
    if low > high:
        return -INF
    if code == ops.FLOOR:
        slope_low, slope_high = add_down(side, -side * alpha), add_up(side, -side * alpha)
        return add_down(multiply(slope_low, slope_high, low, high)[0], min(-side, 0.0))
    bound = INF
    if code == ops.STEP:
        if low < 0.0:
            bound = multiply(-side * alpha, -side * alpha, low, min(high, 0.0))[0]
        if high >= 0.0:
            bound = min(bound, add_down(side, multiply(-side * alpha, -side * alpha, max(low, 0.0), high)[0]))
        return bound
    for piece in range(2 if low < 0.0 < high else 1):
        piece_low = 0.0 if piece == 1 else low
        piece_high = 0.0 if piece == 0 and low < 0.0 < high else high
        bound = min(bound, _piece_bound(code, p, side, alpha, point, piece_low, piece_high))
    return bound


@subroutine
def integral_intercept(
    code: int, p: float, side: float, alpha: float, point: float, low: float, high: float
) -> float:
    """As `function_intercept`, for an integral operand and a `point` halfway between two integers."""
    below, above, bound = point - 0.5, point + 0.5, INF
    if low <= below:
        bound = function_intercept(code, p, side, alpha, below, low, min(high, below))
    if high >= above:
        bound = min(bound, function_intercept(code, p, side, alpha, above, max(low, above), high))
    return bound


@subroutine
def _piece_bound(
    code: int, p: float, side: float, alpha: float, point: float, low: float, high: float
) -> float:
    if code == ops.ABS or code == POSITIVE:
        slope = side * (1.0 if low >= 0.0 else -1.0 if code == ops.ABS else 0.0)
        return multiply(add_down(slope, -side * alpha), add_up(slope, -side * alpha), low, high)[0]
    if side * curvature(code, p, low, high) < 0.0:
        if high - low == INF:
            return -INF
        return min(_value(code, p, side, alpha, low), _value(code, p, side, alpha, high))

    point = max(point, 0.0) if low >= 0.0 else min(point, 0.0)
    hull_low, hull_high = min(low, point), max(high, point)
    bending = 0.0
    if code == ops.SIN or code == ops.COS:
        least, most = function_range(code, p, hull_low, hull_high)
        bending = min(0.0, -most if side > 0.0 else least)
    elif side * curvature(code, p, hull_low, hull_high) <= 0.0:
        return -INF
    slope_low, slope_high = derivative_range(code, p, point, point)
    slope_low, slope_high = add_down(slope_low, -alpha), add_up(slope_high, -alpha)
    if not slope_high - slope_low < INF:
        return -INF
    step_low, step_high = add_down(low, -point), add_up(high, -point)
    least, most = multiply(slope_low, slope_high, step_low, step_high)
    reach = max(-step_low, step_high)
    sag = mul_down(mul_down(bending, 0.5), mul_up(reach, reach))
    return add_down(add_down(_value(code, p, side, alpha, point), least if side > 0.0 else -most), sag)


@subroutine
def _value(code: int, p: float, side: float, alpha: float, at: float) -> float:
    """A lower bound on side * (function(at) - alpha*at), or -inf where the function has no finite limit."""
    if code == XLOGX and at == 0.0:
        return 0.0
    least, most = function_range(code, p, at, at)
    if least > most or not np.isfinite(most - least):
        return -INF
    return add_down(least if side > 0.0 else -most, mul_down(-side * alpha, at))
