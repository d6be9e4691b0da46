"""Ranges of the exponential, trigonometric and hyperbolic functions, their inverses, erfc and the cube root.

The values come from the platform's libm, and are trusted to within 32 units in the last place.
"""

import math

import numpy as np

from globalal.compiled import subroutine
from globalal.interval.rounding import FUNCTION_SLACK, INF, widen_down
from globalal.model import ops

# Functions that only the prover has. EXP10 serves as the inverse of LOG10.
POSITIVE, EXP10 = len(ops.NAMES), len(ops.NAMES) + 1
# The lifting's a log a differs from the model's only in having no value at 0, which no range shows.
XLOGX = ops.NEGENTROPY

_TURN_SLACK = 2.0**-44
_ERFC_FLAT = 28.0  # further from zero, erfc is constant in doubles
_XLOGX_LEAST = -math.exp(-1.0) * (1.0 + FUNCTION_SLACK)


@subroutine
def domain(code: int, p: float) -> tuple[float, float]:
    """The ends of the closure of a function's domain."""
    if code == ops.POW:
        return (-INF if p == np.floor(p) else 0.0), INF
    if code == ops.SQRT or code == ops.LOG or code == ops.LOG10 or code == XLOGX:
        return 0.0, INF
    if code == ops.ASIN or code == ops.ACOS or code == ops.ATANH:
        return -1.0, 1.0
    return (1.0 if code == ops.ACOSH else -INF), INF


@subroutine
def _value(code: int, x: float) -> float:
    if code == ops.EXP:
        return math.exp(x)
    if code == ops.LOG:
        return math.log(x)
    if code == XLOGX:
        return x * math.log(x) if x > 0.0 else 0.0
    if code == ops.SIN:
        return math.sin(x)
    if code == ops.COS:
        return math.cos(x)
    if code == ops.TAN:
        return math.tan(x)
    if code == ops.LOG10:
        return math.log10(x)
    if code == EXP10:
        return 10.0**x
    if code == ops.ASIN:
        return math.asin(x)
    if code == ops.ACOS:
        return math.acos(x)
    if code == ops.ATAN:
        return math.atan(x)
    if code == ops.SINH:
        return math.sinh(x)
    if code == ops.COSH:
        return math.cosh(x)
    if code == ops.TANH:
        return math.tanh(x)
    if code == ops.ASINH:
        return math.asinh(x)
    if code == ops.ACOSH:
        return math.acosh(x)
    if code == ops.ERFC:
        return math.erfc(x)
    if code == ops.CBRT:
        # One step of Newton's method takes out the error of the rounded exponent.
        root = math.copysign(abs(x) ** (1.0 / 3.0), x)
        return root - (root - x / (root * root)) / 3.0 if 0.0 < abs(x) < INF else x
    return math.atanh(x)


@subroutine
def _enclosure(code: int, x: float) -> tuple[float, float]:
    value = _value(code, x)
    if (x == 0.0 and (value == 0.0 or value == 1.0)) or (x == 1.0 and value == 0.0):
        return value, value
    return widen_down(value, FUNCTION_SLACK), -widen_down(-value, FUNCTION_SLACK)


@subroutine
def _half_turns(low: float, high: float, offset: float) -> tuple[float, float]:
    """The first and last integer k for which (k + offset) * pi may lie in [low, high]."""
    start, end = low / math.pi - offset, high / math.pi - offset
    return np.ceil(start - _TURN_SLACK * (1.0 + abs(start))), np.floor(end + _TURN_SLACK * (1.0 + abs(end)))


@subroutine
def elementary_range(code: int, low: float, high: float) -> tuple[float, float]:
    start, end = domain(code, 0.0)
    low, high = max(low, start), min(high, end)
    if low > high:
        return INF, -INF
    if (code == ops.LOG or code == ops.LOG10 or code == ops.ATANH) and (high == start or low == end):
        return INF, -INF
    first, last = 1.0, 0.0
    if ops.SIN <= code <= ops.TAN:
        first, last = _half_turns(low, high, 0.0 if code == ops.COS else 0.5)
        if code == ops.TAN and not first > last:
            return -INF, INF
        if not first >= last:
            return -1.0, 1.0

    least, most = _enclosure(code, low)
    if high > low:
        other_least, other_most = _enclosure(code, high)
        least, most = min(least, other_least), max(most, other_most)

    # What is left are the extremes inside the range, and the limits of the function's values.
    if code == ops.EXP or code == EXP10:
        return max(least, 0.0), most
    if code == ops.ERFC:
        return max(least, 0.0), min(most, 2.0)
    if code == ops.COSH:
        return (1.0 if low <= 0.0 <= high else max(least, 1.0)), most
    if code == XLOGX:
        return (_XLOGX_LEAST if low <= 0.36787945 and high >= 0.36787944 else least), most
    if first == last:
        if first == 2.0 * np.floor(0.5 * first):
            most = 1.0
        else:
            least = -1.0
    if code == ops.SIN or code == ops.COS or code == ops.TANH:
        return max(least, -1.0), min(most, 1.0)
    return least, most


@subroutine
def erfc_limit(level: float, side: float) -> float:
    """A lower bound on side * a, over the points where side * erfc(a) <= side * level."""
    outside, inside = -_ERFC_FLAT, _ERFC_FLAT
    for _ in range(60):
        middle = 0.5 * (outside + inside)
        if widen_down(side * math.erfc(side * middle), FUNCTION_SLACK) > side * level:
            outside = middle
        else:
            inside = middle
    return widen_down(outside, FUNCTION_SLACK) if outside > -_ERFC_FLAT else -INF
