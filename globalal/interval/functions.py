"""One-operand functions on ranges: forward, backward and differentiated.

`code` is an operation of `model.ops`, or `POSITIVE`. `ops.POW` is the power with the constant
exponent `p`, which the other functions ignore.
"""

import math
from typing import Any

import numpy as np

from globalal.compiled import subroutine
from globalal.interval.arithmetic import divide, join_within, multiply
from globalal.interval.elementary import EXP10, POSITIVE, XLOGX, domain, elementary_range, erfc_limit
from globalal.interval.powers import constant_power_backward, constant_power_range, power_range
from globalal.interval.rounding import FUNCTION_SLACK, INF, add_down, add_up
from globalal.model import ops

__all__ = [
    "POSITIVE",
    "XLOGX",
    "derivative_range",
    "domain",
    "function_backward",
    "function_range",
    "power_range",
]

_BELOW_HALF_PI, _ABOVE_HALF_PI = (math.pi / 2 * (1 + side * 2.0**-40) for side in (-1, 1))
LOG10_E_LOW, LOG10_E_HIGH = (math.log10(math.e) * (1 + side * FUNCTION_SLACK) for side in (-1, 1))
_ERFC_SLOPE_LOW, _ERFC_SLOPE_HIGH = (
    -2 / math.sqrt(math.pi) * (1 + side * FUNCTION_SLACK) for side in (1, -1)
)
# A plain integer would be a literal, for which numba compiles a copy of the callee.
_EXP: Any = np.int64(ops.EXP)


def _table(pairs: dict[int, int]) -> np.ndarray:
    return np.array([pairs.get(code, -1) for code in range(EXP10 + 1)], np.int64)


_INVERSE_PAIRS = {
    **{ops.EXP: ops.LOG, ops.LOG10: EXP10, ops.ASIN: ops.SIN, ops.ACOS: ops.COS, ops.ATAN: ops.TAN},
    **{ops.SINH: ops.ASINH, ops.COSH: ops.ACOSH, ops.TANH: ops.ATANH},
}
_INVERSE = _table(_INVERSE_PAIRS | {inverse: code for code, inverse in _INVERSE_PAIRS.items()})
# The function whose range a derivative is made from.
_INSIDE_DERIVATIVE = _table(
    {ops.EXP: ops.EXP, XLOGX: ops.LOG, ops.SIN: ops.COS, ops.COS: ops.SIN, ops.TAN: ops.TAN}
    | {ops.SINH: ops.COSH, ops.COSH: ops.SINH, ops.TANH: ops.TANH}
)


@subroutine
def function_range(code: int, p: float, low: float, high: float) -> tuple[float, float]:
    """The range over the points of [low, high] where the function is defined."""
    if low > high:
        return INF, -INF
    if code == ops.POW or code == ops.SQRT:
        return constant_power_range(p if code == ops.POW else 0.5, low, high)
    if code == ops.ABS:
        return max(max(low, -high), 0.0), max(-low, high)
    if code == POSITIVE:
        return max(low, 0.0), max(high, 0.0)
    if code == ops.NEG:
        return -high, -low
    if code == ops.STEP:
        return (1.0 if low >= 0.0 else 0.0), (1.0 if high >= 0.0 else 0.0)
    if code == ops.FLOOR:
        return np.floor(low), np.floor(high)
    return elementary_range(code, low, high)


@subroutine
def function_backward(
    code: int, p: float, zl: float, zh: float, low: float, high: float
) -> tuple[float, float]:
    """The hull of the points of [low, high] that the function maps into [zl, zh]."""
    if code == ops.POW or code == ops.SQRT:
        return constant_power_backward(p if code == ops.POW else 0.5, zl, zh, low, high)
    if ops.SIN <= code <= ops.TAN:
        return low, high
    if code == ops.ABS:
        start, end = max(zl, 0.0), zh
    elif code == POSITIVE:
        start, end = (zl if zl > 0.0 else -INF), zh
        if zh < 0.0:
            return INF, -INF
    elif code == XLOGX:
        start, end = 0.0, INF
    elif code == ops.NEG:
        start, end = -zh, -zl
    elif code == ops.STEP:
        start, end = (0.0 if zl > 0.0 else -INF), (0.0 if zh < 1.0 else INF)
    elif code == ops.FLOOR:
        start, end = np.ceil(zl), add_up(np.floor(zh), 1.0)
    elif code == ops.ERFC:
        start, end = erfc_limit(zh, 1.0), -erfc_limit(zl, -1.0)
    elif code == ops.CBRT:
        start, end = constant_power_range(3.0, zl, zh)
    else:
        if code == ops.ASIN or code == ops.ATAN:
            zl, zh = max(zl, -_ABOVE_HALF_PI), min(zh, _ABOVE_HALF_PI)
        elif code == ops.ACOS or code == ops.ACOSH:
            zl, zh = max(zl, 0.0), min(zh, 2.0 * _ABOVE_HALF_PI if code == ops.ACOS else INF)
        if code == ops.ATAN and zl <= zh:
            # The tangent is taken short of its poles, and an end that was moved opens up again.
            zl = min(max(zl, -_BELOW_HALF_PI), _BELOW_HALF_PI)
            zh = min(max(zh, -_BELOW_HALF_PI), _BELOW_HALF_PI)
        start, end = elementary_range(_INVERSE[code], zl, zh)
        if code == ops.ATAN and zl <= zh:
            start, end = (-INF if zl == -_BELOW_HALF_PI else start), (INF if zh == _BELOW_HALF_PI else end)
    if code == ops.ABS or code == ops.COSH:
        return join_within(start, end, -end, -start, low, high)
    return join_within(start, end, INF, -INF, low, high)


@subroutine
def shifted_power_range(p: float, shift: float, low: float, high: float) -> tuple[float, float]:
    """The range of a ** (p + shift), a sum that may be no double. Then a must not be negative."""
    below, above = add_down(p, shift), add_up(p, shift)
    if below != above:
        return power_range(low, high, below, above) if low >= 0.0 else (-INF, INF)
    return (1.0, 1.0) if below == 0.0 else constant_power_range(below, low, high)


@subroutine
def derivative_range(code: int, p: float, low: float, high: float) -> tuple[float, float]:
    """The range of the derivative, or (-inf, inf) unless the function is differentiable throughout."""
    start, end = domain(code, p)
    if low > high or (low <= start and start > -INF) or (high >= end and end < INF):
        return -INF, INF
    if code == ops.POW or code == ops.SQRT:
        p = p if code == ops.POW else 0.5
        if p < 0.0 and low <= 0.0 <= high:
            return -INF, INF
        low, high = shifted_power_range(p, -1.0, low, high)
        return multiply(p, p, low, high)
    if code == ops.ABS or code == POSITIVE or code == ops.NEG:
        if code != ops.NEG and low <= 0.0 <= high:
            return -INF, INF
        slope = 1.0 if low > 0.0 and code != ops.NEG else (0.0 if code == POSITIVE else -1.0)
        return slope, slope
    if code == ops.LOG or code == ops.LOG10:
        start, end = (1.0, 1.0) if code == ops.LOG else (LOG10_E_LOW, LOG10_E_HIGH)
        return divide(start, end, low, high)
    if code == ops.STEP or code == ops.FLOOR:
        low, high = function_range(code, p, low, high)
        return (0.0, 0.0) if low == high else (-INF, INF)
    if code == ops.ERFC:
        low, high = constant_power_range(2.0, low, high)
        low, high = elementary_range(_EXP, -high, -low)
        return multiply(_ERFC_SLOPE_LOW, _ERFC_SLOPE_HIGH, low, high)
    if code == ops.CBRT:
        if low <= 0.0 <= high:
            return -INF, INF
        low, high = elementary_range(code, low, high)
        low, high = constant_power_range(-2.0, low, high)
        return divide(low, high, 3.0, 3.0)

    inside = _INSIDE_DERIVATIVE[code]
    if inside >= 0:
        low, high = elementary_range(inside, low, high)
        if code == XLOGX:
            return add_down(low, 1.0), add_up(high, 1.0)
        if code == ops.COS:
            return -high, -low
        if code != ops.TAN and code != ops.TANH:
            return low, high
        if low == -INF:
            return -INF, INF

    # The rest are powers of 1 + a^2, 1 - a^2 or a^2 - 1.
    low, high = constant_power_range(2.0, low, high)
    if code == ops.TANH or code == ops.ASIN or code == ops.ACOS or code == ops.ATANH:
        low, high = -high, -low
    one = -1.0 if code == ops.ACOSH else 1.0
    low, high = max(add_down(low, one), 0.0), add_up(high, one)
    if inside >= 0:
        return low, high
    low, high = constant_power_range(-1.0 if code == ops.ATAN or code == ops.ATANH else -0.5, low, high)
    return (-high, -low) if code == ops.ACOS else (low, high)
