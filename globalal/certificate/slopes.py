"""First derivatives of the elementary functions, over an interval on which they are differentiable."""

from globalal.certificate.functions import image, pow_image
from globalal.certificate.rounding import ONE, Interval, add, divide, multiply, negate, subtract
from globalal.certificate.values import function_at


def slope(name: str, a: Interval) -> Interval:
    match name:
        case "exp":
            return image("exp", a)
        case "log":
            return divide(ONE, a)
        case "log10":
            return divide(divide(ONE, a), function_at("log", 10.0))
        case "xlogx":
            return add(image("log", a), ONE)
        case "sin":
            return image("cos", a)
        case "cos":
            return negate(image("sin", a))
        case "tan":
            return add(ONE, pow_image(image("tan", a), 2.0))
        case "asin":
            return divide(ONE, pow_image(_one_minus_square(a), 0.5))
        case "acos":
            return negate(slope("asin", a))
        case "atan":
            return divide(ONE, add(ONE, pow_image(a, 2.0)))
        case "sinh":
            return image("cosh", a)
        case "cosh":
            return image("sinh", a)
        case "tanh":
            return pow_image(image("cosh", a), -2.0)
        case "asinh":
            return divide(ONE, pow_image(add(ONE, pow_image(a, 2.0)), 0.5))
        case "acosh":
            return divide(ONE, pow_image(negate(_one_minus_square(a)), 0.5))
        case "atanh":
            return divide(ONE, _one_minus_square(a))
    raise ValueError(f"{name} has no slope")


def pow_slope(a: Interval, p: float) -> Interval:
    """The derivative of a to the power p. It counts as 0 at a = 0 for any p > 1."""
    lowered = subtract((p, p), ONE)
    if lowered[0] == lowered[1]:
        return multiply((p, p), pow_image(a, lowered[0]))
    if a[0] == a[1] == 0.0:
        return a
    return multiply((p, p), divide(pow_image(a, p), a))


def _one_minus_square(a: Interval) -> Interval:
    return multiply(subtract(ONE, a), add(ONE, a))  # this form stays accurate near ±1
