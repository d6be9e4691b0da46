"""Directed rounding: each `_down` result is at most the true value and each `_up` result at least.

Sums are the tightest possible. Everything else is widened by more than it needs, so that a checker whose
own rounding is a little loose still ends up inside the solver's ranges. NaN is never returned.
"""

import math
import sys
from fractions import Fraction

from globalal.compiled import subroutine

INF = math.inf
LARGEST = sys.float_info.max
# Relative widenings: at least 8 units in the last place for a product, and 32 for a value from libm.
PRODUCT_SLACK = 2.0**-49
FUNCTION_SLACK = 2.0**-47
_SMALLEST = 5e-324
_UNDERFLOW_SLACK = 32 * _SMALLEST
# Rump, Zimmermann, Boldo and Melquiond, "Computing predecessor and successor in rounding to nearest".
_NEIGHBOUR = 2.0**-53 + 2.0**-105


@subroutine
def widen_down(value: float, slack: float) -> float:
    """A lower bound on a number that was computed as `value`, with a relative error well below `slack`."""
    if value > LARGEST:
        value = LARGEST
    bound = value - (abs(value) * slack + _UNDERFLOW_SLACK)
    if value > 0.0 and bound < 0.0:
        return 0.0
    return bound if bound == bound else -INF


@subroutine
def add_down(a: float, b: float) -> float:
    total = a + b
    if not abs(total) <= LARGEST:
        if total > 0.0:
            return INF if a == INF or b == INF else LARGEST
        return -INF
    # With the larger operand first, the rounding error is computed exactly and cannot overflow.
    error = b - (total - a) if abs(a) >= abs(b) else a - (total - b)
    return total - (abs(total) * _NEIGHBOUR + _SMALLEST) if error < 0.0 else total


@subroutine
def add_up(a: float, b: float) -> float:
    return 0.0 - add_down(-a, -b)


@subroutine
def mul_down(a: float, b: float) -> float:
    """Zero times infinity is zero."""
    if a == 0.0 or b == 0.0:
        return 0.0
    product = a * b
    if (abs(a) == 1.0 or abs(b) == 1.0) and product == product:
        return product
    if product == 0.0 and (a > 0.0) == (b > 0.0):
        return 0.0
    return widen_down(product, PRODUCT_SLACK)


@subroutine
def mul_up(a: float, b: float) -> float:
    return 0.0 - mul_down(-a, b)


@subroutine
def div_down(a: float, b: float) -> float:
    """A divisor of zero gives no bound."""
    if b == 0.0:
        return -INF
    if a == 0.0 or abs(b) == 1.0:
        return mul_down(a, b)
    quotient = a / b
    if quotient == 0.0 and (a > 0.0) == (b > 0.0):
        return 0.0
    return widen_down(quotient, PRODUCT_SLACK)


@subroutine
def div_up(a: float, b: float) -> float:
    return 0.0 - div_down(-a, b)


def enclose(number: Fraction) -> tuple[float, float]:
    """The tightest range of doubles that holds a rational."""
    numerator, denominator = number.numerator, number.denominator
    try:
        nearest = numerator / denominator
    except OverflowError:
        return (LARGEST, INF) if numerator > 0 else (-INF, -LARGEST)
    top, bottom = nearest.as_integer_ratio()
    excess = top * denominator - numerator * bottom
    if excess > 0:
        return math.nextafter(nearest, -INF), nearest
    return nearest, (math.nextafter(nearest, INF) if excess else nearest)
