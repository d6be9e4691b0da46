"""Chooses the cuts of the linear relaxation. Any slope is sound: `estimators` finds its intercept."""

import numpy as np

from globalal.compiled import Floats, Floats2D, Ints, Ints2D, kernel, subroutine
from globalal.interval.functions import POSITIVE, XLOGX, derivative_range, domain, function_range, power_range
from globalal.interval.rounding import INF
from globalal.model import ops
from globalal.proof.lifting.layout import (
    ALPHA,
    ANCHOR,
    BETA,
    CODE,
    CUT_WIDTH,
    EXPONENT,
    FUNCTION,
    INTERCEPT,
    IS_INTEGRAL,
    KIND,
    LEFT,
    NEEDS_CEILING,
    NEEDS_FLOOR,
    POWER,
    PRODUCT,
    RELATION,
    RESULT,
    RIGHT,
    SIDE,
    UNIT,
)
from globalal.proof.rules.estimators import (
    curvature,
    function_intercept,
    integral_intercept,
    product_intercept,
)

_STEEPEST = 1e9
_LARGEST_INTERCEPT = 1e15
_VIOLATED = 3e-7
_AT_A_JUMP = 1e-9  # in units
_LARGEST_CHORD = 1e5  # farther out it gains nothing on the tangent, and loses digits


@kernel
def fit_cuts(
    table: Ints2D,
    numbers: Floats2D,
    box: Floats2D,
    cuts: Floats2D,
    needs: Ints,
    sizes: Floats,
    zooms: Floats,
    values: Floats,
    errors: Floats,
) -> np.ndarray:
    """Fit `cuts` to the box. Given the terms' `values` instead, return new cuts that cut those off.

    Then `errors` receives how far each relation is from holding. One kernel does both, to compile once.
    `sizes` and `zooms` are those of `rows.scale_columns`.
    """
    separating = len(values) > 0
    if separating:
        cuts = np.zeros((len(table), CUT_WIDTH))
    count = np.int64(0)
    for index in range(len(cuts)):
        relation = index if separating else int(cuts[index, RELATION])
        kind, code, p = table[relation, KIND], table[relation, CODE], numbers[relation, EXPONENT]
        if kind < PRODUCT:
            continue
        z, a, b = table[relation, RESULT], table[relation, LEFT], max(table[relation, RIGHT], 0)
        al, ah, bl, bh = box[a, 0], box[a, 1], box[b, 0], box[b, 1]
        side, anchor, unit = cuts[index, SIDE], cuts[index, ANCHOR], numbers[a, UNIT]
        violated = _VIOLATED * max(zooms[z], zooms[a], zooms[a if kind == FUNCTION else b])
        if separating:
            x, y = min(max(values[a], al), ah), min(max(values[b], bl), bh)
            if kind == POWER:
                shortfall = power_range(x, x, y, y)[0] - values[z]
            elif kind == FUNCTION and (code == ops.STEP or code == ops.FLOOR):
                # Where it jumps, a relaxation cannot tell the values on the two sides apart.
                least, most = function_range(code, p, x - _AT_A_JUMP * unit, x + _AT_A_JUMP * unit)
                shortfall = min(max(np.floor(values[z] + 0.5), least), most) - values[z]
            else:
                shortfall = (x * y if kind == PRODUCT else _near_value(code, p, x, al, ah, unit)) - values[z]
            side = 1.0 if shortfall > 0.0 else -1.0
            needed = needs[relation] & (NEEDS_FLOOR if side > 0.0 else NEEDS_CEILING)
            errors[relation] = min(1e100, abs(shortfall)) if needed else 0.0
            if kind == POWER or not errors[relation] > violated * (sizes[z] + 1e-2 * abs(values[z])):
                continue
            anchor = x
            if kind == PRODUCT:
                near, far = (
                    (x - al) * (y - bl if side > 0.0 else bh - y),
                    (ah - x) * (bh - y if side > 0.0 else y - bl),
                )
                anchor = 0.0 if near <= far or far != far else 1.0

        if kind == PRODUCT:
            beta, alpha = (al if anchor == 0.0 else ah), (bl if (anchor == 0.0) == (side > 0.0) else bh)
            steepness = max(abs(alpha) * sizes[a], abs(beta) * sizes[b]) / sizes[z]
            bound = product_intercept(side, alpha, beta, al, ah, bl, bh) if steepness < INF else -INF
        else:
            alpha, beta = _slope(code, p, side, anchor, al, ah, unit)
            is_integral = numbers[a, IS_INTEGRAL] > 0.0 and code != ops.STEP and code != ops.FLOOR
            below = max(min(np.floor(anchor), ah - 1.0), al)
            chord = _chord(code, p, side, below, al, ah) if is_integral else INF
            if abs(chord) < INF:
                alpha, beta = chord, below + 0.5
            steepness = abs(alpha) * sizes[a] / sizes[z]
            if not steepness < INF:
                bound = -INF
            elif is_integral and beta - np.floor(beta) == 0.5:
                bound = integral_intercept(code, p, side, alpha, beta, al, ah)
            else:
                bound = function_intercept(code, p, side, alpha, beta, al, ah)
        if not (steepness < _STEEPEST and abs(bound) < _LARGEST_INTERCEPT * sizes[z] and abs(beta) < INF):
            alpha, beta, bound = 0.0, 0.0, -INF
        if separating:
            activity = values[z] - alpha * values[a] - (beta * values[b] if kind == PRODUCT else 0.0)
            if not bound - side * activity > max(
                violated * (sizes[z] + 1e-2 * abs(bound)), 0.02 * errors[relation]
            ):
                continue
        cuts[count, RELATION], cuts[count, SIDE], cuts[count, ANCHOR] = relation, side, anchor
        cuts[count, ALPHA], cuts[count, BETA], cuts[count, INTERCEPT] = alpha, beta, side * bound
        count += 1
    return cuts[:count]


@subroutine
def _inside(code: int, p: float, x: float, low: float, high: float, unit: float) -> float:
    """`x` in the box, and moved off any pole or vertical tangent."""
    start, end = domain(code, p)
    low, high = max(low, start), min(high, end)
    margin = 1e-4 * min(high - low, unit)
    x = min(max(x, max(low, start + margin)), min(high, end - margin))
    if (code == ops.CBRT or (code == ops.POW and p < 0.0)) and abs(x) < margin:
        return min(margin, high) if high > 0.0 and (x >= 0.0 or low >= 0.0) else max(-margin, low)
    return x


@subroutine
def _at(code: int, p: float, x: float) -> float:
    return 0.0 if code == XLOGX and x == 0.0 else function_range(code, p, x, x)[0]


@subroutine
def _near_value(code: int, p: float, x: float, low: float, high: float, unit: float) -> float:
    value = _at(code, p, x)
    return value if abs(value) < INF else _at(code, p, _inside(code, p, x, low, high, unit))


@subroutine
def _chord(code: int, p: float, side: float, below: float, low: float, high: float) -> float:
    """The slope from `below` to the next integer, if the function bends the right way throughout."""
    left = side * curvature(code, p, low, min(high, 0.0) if low < 0.0 else high)
    right = side * curvature(code, p, 0.0, high) if low < 0.0 < high else left
    if not (left > 0.0 and right > 0.0 and low < high and abs(below) < _LARGEST_CHORD):
        return INF
    return _at(code, p, below + 1.0) - _at(code, p, below)


@subroutine
def _slope(
    code: int, p: float, side: float, x: float, low: float, high: float, unit: float
) -> tuple[float, float]:
    """The slope and tangent point of the estimator that is tightest near `x`."""
    if code == ops.STEP:
        reach = high if side > 0.0 else -low
        return (1.0 / reach if reach > 0.0 else 0.0), 0.0
    if code == ops.FLOOR:
        return 1.0, 0.0
    x = _inside(code, p, x, low, high, unit)
    start, end = domain(code, p)
    low, high = max(low, start), min(high, end)
    left = side * curvature(code, p, low, min(high, 0.0) if low < 0.0 else high)
    right = side * curvature(code, p, 0.0, high) if low < 0.0 < high else left
    if left < 0.0 and right < 0.0 and high > low:
        return (_at(code, p, high) - _at(code, p, low)) / (high - low), x
    if code == ops.ABS or code == POSITIVE:
        return (1.0 if x >= 0.0 else -1.0 if code == ops.ABS else 0.0), x
    if left * right < 0.0:
        # Concave, then convex: a tangent is valid only from where it passes under the concave end.
        corner, far = (low, high) if left < 0.0 else (high, low)
        height, near = _at(code, p, corner), 0.0
        if abs(corner) == INF:
            return INF, x
        farthest = 1e3 * abs(corner) + 10.0 * unit
        far = min(max(far, -farthest), farthest)
        for _ in range(24):
            middle = 0.5 * (near + far)
            reach = _at(code, p, middle) + derivative_range(code, p, middle, middle)[0] * (corner - middle)
            near, far = (near, middle) if side * (height - reach) >= 0.0 else (middle, far)
        if abs(x) <= abs(far) or x * far <= 0.0:
            return (_at(code, p, far) - height) / (far - corner), far
    if x == 0.0 and high - low == INF and code != ops.POW:
        x = min(1e-3 * unit, high)
    least, most = derivative_range(code, p, x, x)
    # Toward an infinite end, the function must provably pull away from the estimator.
    outward = side * (1.0 if high == INF and x >= 0.0 else -1.0 if low == -INF else 0.0)
    return 0.5 * (least + most) - outward * 4.0 * (most - least), x
