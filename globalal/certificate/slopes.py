"""Derivatives of the elementary functions, over the points of an interval where they exist.

`v` is the function's range over `a`, and `d` that of its first derivative.
"""

from globalal.certificate.functions import image, pow_image, power_image
from globalal.certificate.rounding import ONE, Interval, add, divide, meet, multiply, negate, subtract

TWO = (2.0, 2.0)
THREE = (3.0, 3.0)
TWO_BY_ROOT_PI = (1.1283791670955126, 1.1283791670955128)
LOG10_E = (0.4342944819032518, 0.4342944819032519)


def slope(name: str, a: Interval, v: Interval) -> Interval:
    match name:
        case "exp":
            return v
        case "log":
            return divide(ONE, a)
        case "log10":
            return divide(LOG10_E, a)
        case "xlogx" | "negentropy":
            return add(image("log", a), ONE)
        case "erfc":
            return negate(multiply(TWO_BY_ROOT_PI, image("exp", negate(square(a)))))
        case "cbrt":
            return divide(pow_image(v, -2.0), THREE)
        case "sin":
            return image("cos", a)
        case "cos":
            return negate(image("sin", a))
        case "tan":
            return add(ONE, square(v))
        case "asin":
            return pow_image(_one_minus_square(a), -0.5)
        case "acos":
            return negate(pow_image(_one_minus_square(a), -0.5))
        case "atan":
            return divide(ONE, add(ONE, square(a)))
        case "sinh":
            return image("cosh", a)
        case "cosh":
            return image("sinh", a)
        case "tanh":  # each form is the accurate one somewhere
            return meet(subtract(ONE, square(v)), pow_image(image("cosh", a), -2.0))
        case "asinh":
            return pow_image(add(ONE, square(a)), -0.5)
        case "acosh":
            return pow_image(negate(_one_minus_square(a)), -0.5)
    return divide(ONE, _one_minus_square(a))  # atanh


def bend(name: str, a: Interval, v: Interval, d: Interval) -> Interval:
    """The second derivative."""
    match name:
        case "exp" | "sinh" | "cosh":
            return v
        case "sin" | "cos":
            return negate(v)
        case "log" | "log10":
            return negate(divide(d, a))
        case "negentropy":
            return divide(ONE, a)
        case "erfc":
            size = multiply(TWO, multiply(a, d))
        case "cbrt":
            size = divide(multiply(TWO, divide(d, a)), THREE)
        case "tan" | "tanh":
            size = multiply(TWO, multiply(v, d))
        case "atan" | "atanh":
            size = multiply(TWO, multiply(a, square(d)))
        case _:
            size = multiply(a, pow_image(d, 3.0))
    return size if name in ("tan", "atanh", "asin", "acos") else negate(size)


def pow_slope(a: Interval, p: Interval, v: Interval) -> Interval:
    lowered = subtract(p, ONE)
    d = multiply(p, power_image(a, lowered))
    if lowered[0] < lowered[1] and a[0] > 0.0:  # rounding the exponent is costly far from a = 1
        return meet(d, multiply(p, divide(v, a)))
    return d


def pow_bend(a: Interval, p: Interval) -> Interval:
    return multiply(p, multiply(subtract(p, ONE), power_image(a, subtract(p, TWO))))


def square(a: Interval) -> Interval:
    return pow_image(a, 2.0)


def _one_minus_square(a: Interval) -> Interval:
    return meet(subtract(ONE, square(a)), multiply(subtract(ONE, a), add(ONE, a)))  # the latter near ±1
