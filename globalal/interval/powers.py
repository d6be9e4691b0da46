"""Ranges of powers, counting only the points where they are defined."""

import math

import numpy as np

from globalal.compiled import subroutine
from globalal.interval.arithmetic import join_within
from globalal.interval.rounding import FUNCTION_SLACK, INF, widen_down

# A root is a power with the rounded exponent 1/p, which costs up to |log(root)| < 746 half units.
_ROOT_SLACK = 2.0**-42


@subroutine
def _power_bound(base: float, p: float, slack: float, side: float) -> float:
    """A lower (side 1) or upper (side -1) bound on the power of a base that is not negative."""
    if base == 1.0:
        return 1.0
    if base == 0.0 and p >= 0.0:
        return 0.0 if p > 0.0 else 1.0
    if p == 2.0:
        value = base * base
    elif p == 0.5:
        value = math.sqrt(base)
    elif p == -1.0:
        value = 1.0 / abs(base)
    else:
        value = abs(base) ** p
    return max(0.0, side * widen_down(side * value, slack))


@subroutine
def _right_range(p: float, slack: float, low: float, high: float) -> tuple[float, float]:
    """The range of a power over the part of [low, high] that is not negative."""
    low = max(low, 0.0)
    if low > high or (high == 0.0 and p < 0.0):
        return INF, -INF
    if p < 0.0:
        low, high = high, low
    return _power_bound(low, p, slack, 1.0), _power_bound(high, p, slack, -1.0)


@subroutine
def constant_power_range(p: float, low: float, high: float) -> tuple[float, float]:
    if low >= 0.0 or p != np.floor(p):
        return _right_range(p, FUNCTION_SLACK, low, high)
    if p == 2.0 * np.floor(0.5 * p):
        return _right_range(p, FUNCTION_SLACK, max(low, -high), max(-low, high) if low <= high else -INF)
    right_low, right_high = _right_range(p, FUNCTION_SLACK, low, high)
    left_low, left_high = _right_range(p, FUNCTION_SLACK, -high, -low)
    return min(right_low, -left_high), max(right_high, -left_low)


@subroutine
def constant_power_backward(p: float, zl: float, zh: float, low: float, high: float) -> tuple[float, float]:
    slack = FUNCTION_SLACK if p == 2.0 or p == 0.5 or p == -1.0 else _ROOT_SLACK
    right_low, right_high = _right_range(1.0 / p, slack, zl, zh)
    if p != np.floor(p):
        left_low, left_high = INF, -INF
    elif p == 2.0 * np.floor(0.5 * p):
        left_low, left_high = right_low, right_high
    else:
        left_low, left_high = _right_range(1.0 / p, slack, -zh, -zl)
    return join_within(right_low, right_high, -left_high, -left_low, low, high)


@subroutine
def power_range(al: float, ah: float, bl: float, bh: float) -> tuple[float, float]:
    """The range of a ** b for a variable exponent."""
    if al > ah or bl > bh:
        return INF, -INF
    if al < 0.0 and np.floor(bh) >= bl:
        return -INF, INF
    # The power is monotone in the exponent for each base, so the exponent's ends suffice.
    if ah < 0.0 or (ah == 0.0 and bh < 0.0):
        return INF, -INF
    first_low, first_high = _right_range(max(bl, 0.0) if ah == 0.0 else bl, FUNCTION_SLACK, al, ah)
    second_low, second_high = _right_range(bh, FUNCTION_SLACK, al, ah)
    return min(first_low, second_low), max(first_high, second_high)
