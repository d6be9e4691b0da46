"""The value and the first two derivatives of each nonlinear operation. NaN stands for undefined."""

import math

import numpy as np

from globalal.compiled import subroutine
from globalal.model import ops
from globalal.tape.layout import POWER

# Stands in for an infinite derivative at the edge of a domain. It is steep enough to point the way, and
# gentle enough that a line search can realize a fraction of the decrease that it promises.
STEEP = 1e8
_LOG_10 = math.log(10.0)
_ERFC_SLOPE = -2.0 / math.sqrt(math.pi)


@subroutine
def finite(derivative: float) -> float:
    if abs(derivative) < math.inf:
        return derivative
    return STEEP if derivative > 0.0 else -STEEP if derivative < 0.0 else 0.0


@subroutine
def _power(a: float, b: float) -> float:
    if b == 2.0:
        return a * a
    if b == 3.0:
        return a * a * a
    if b == 4.0:
        return (a * a) * (a * a)
    if b == 1.0:
        return a
    if a != a or b != b or (a == 0.0 and b < 0.0):
        return math.nan
    return a**b


@subroutine
def apply(op: int, a: float, b: float) -> float:
    """The value of an operation. Those with one operand ignore `b`."""
    if op == POWER or op == ops.POW:
        return _power(a, b)
    if op == ops.DIV:
        return a / b if b != 0.0 else math.nan
    if op == ops.EXP:
        return math.exp(a)
    if op == ops.LOG:
        return math.log(a) if a > 0.0 else math.nan
    if op == ops.SQRT:
        return math.sqrt(a)
    if op == ops.SIN:
        return math.sin(a)
    if op == ops.COS:
        return math.cos(a)
    if op == ops.ABS:
        return abs(a)
    if op == ops.MIN:
        return a if a <= b or a != a else b
    if op == ops.MAX:
        return a if a >= b or a != a else b
    if op == ops.STEP:
        return 1.0 if a >= 0.0 else 0.0 if a < 0.0 else a
    if op == ops.FLOOR:
        return np.floor(a)
    if op == ops.NEGENTROPY:
        return a * math.log(a) if a > 0.0 else 0.0 if a == 0.0 else math.nan
    if op == ops.ERFC:
        return math.erfc(a)
    if op == ops.CBRT:
        return np.cbrt(a)
    if op == ops.LOG10:
        return math.log10(a) if a > 0.0 else math.nan
    if op == ops.TAN:
        return math.tan(a)
    if op == ops.ASIN:
        return math.asin(a)
    if op == ops.ACOS:
        return math.acos(a)
    if op == ops.ATAN:
        return math.atan(a)
    if op == ops.SINH:
        return math.sinh(a)
    if op == ops.COSH:
        return math.cosh(a)
    if op == ops.TANH:
        return math.tanh(a)
    if op == ops.ASINH:
        return math.asinh(a)
    if op == ops.ACOSH:
        return math.acosh(a)
    return math.atanh(a) if abs(a) < 1.0 else math.nan


@subroutine
def unary_derivatives(op: int, a: float, exponent: float, value: float) -> tuple[float, float]:
    if op == POWER:
        if 1e-100 < abs(a) < 1e100 and abs(value) > 1e-200:
            slope = exponent * value / a
            return slope, (exponent - 1.0) * slope / a
        if exponent == 0.0 or exponent == 1.0:
            return exponent, 0.0
        return exponent * a ** (exponent - 1.0), exponent * (exponent - 1.0) * a ** (exponent - 2.0)
    if op == ops.EXP:
        return value, value
    if op == ops.LOG or op == ops.LOG10:
        slope = 1.0 / a if op == ops.LOG else 1.0 / (a * _LOG_10)
        return slope, -slope / a
    if op == ops.SQRT:
        slope = 0.5 / abs(value)
        return slope, -0.5 * slope / abs(a)
    if op == ops.SIN:
        return math.cos(a), -value
    if op == ops.COS:
        return -math.sin(a), -value
    if op == ops.ABS:
        return (1.0 if a > 0.0 else -1.0 if a < 0.0 else 0.0), 0.0
    if op == ops.STEP or op == ops.FLOOR:
        return 0.0, 0.0
    if op == ops.NEGENTROPY:
        return math.log(a) + 1.0, 1.0 / abs(a)
    if op == ops.ERFC:
        slope = _ERFC_SLOPE * math.exp(-a * a)
        return slope, -2.0 * a * slope
    if op == ops.CBRT:
        slope = 1.0 / (3.0 * value * value)
        return slope, -2.0 * slope / (3.0 * a)
    if op == ops.TAN:
        slope = 1.0 + value * value
        return slope, 2.0 * value * slope
    if op == ops.ASIN or op == ops.ACOS:
        slope = (1.0 if op == ops.ASIN else -1.0) / math.sqrt((1.0 - a) * (1.0 + a))
        return slope, a * slope * slope * slope
    if op == ops.ATAN:
        slope = 1.0 / (1.0 + a * a)
        return slope, -2.0 * a * slope * slope
    if op == ops.SINH:
        return math.cosh(a), value
    if op == ops.COSH:
        return math.sinh(a), value
    if op == ops.TANH:
        inverse = 1.0 / math.cosh(a)
        return inverse * inverse, -2.0 * value * inverse * inverse
    if op == ops.ASINH or op == ops.ACOSH:
        slope = 1.0 / math.sqrt(a * a + 1.0 if op == ops.ASINH else (a - 1.0) * (a + 1.0))
        return slope, -a * slope * slope * slope
    slope = 1.0 / ((1.0 - a) * (1.0 + a))
    return slope, 2.0 * a * slope * slope


@subroutine
def binary_derivatives(op: int, a: float, b: float, value: float) -> tuple[float, float, float, float, float]:
    """The derivatives in a, b, ab, bb and aa."""
    if op == ops.DIV:
        inverse = 1.0 / b
        return inverse, -value * inverse, -inverse * inverse, 2.0 * value * inverse * inverse, 0.0
    if op == ops.POW:
        logarithm, lowered = math.log(a), a ** (b - 1.0)
        in_b = value * logarithm
        in_aa = b * (b - 1.0) * a ** (b - 2.0)
        return b * lowered, in_b, lowered * (1.0 + b * logarithm), in_b * logarithm, in_aa
    chosen = 1.0 if value == a else 0.0
    return chosen, 1.0 - chosen, 0.0, 0.0, 0.0
