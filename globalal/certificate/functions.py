"""Ranges of the elementary functions over intervals, and their preimages.

A range counts only the points where the function is defined, and is EMPTY if there are none.
"""

from math import ceil, erfc, floor, inf, nextafter, pi

from globalal.certificate.fields import Rational
from globalal.certificate.model import JUMPS
from globalal.certificate.rounding import (
    EMPTY,
    TINY,
    WHOLE,
    Interval,
    absolute,
    add_up,
    hull,
    meet,
    negate,
)
from globalal.certificate.values import HALF_PI, function_at, power_at, root_at

NONNEGATIVE = (0.0, inf)
_UNIT = (-1.0, 1.0)
_BELOW_ONE = nextafter(1.0, 0.0)
_INVERSE_E = (0.3678794411714423, 0.36787944117144233)

# The closure of each domain that is not the whole line, and the ends that do not belong to it.
DOMAIN = {
    **dict.fromkeys(("log", "log10", "xlogx", "negentropy"), NONNEGATIVE),
    **dict.fromkeys(("asin", "acos", "atanh"), _UNIT),
    "acosh": (1.0, inf),
}
DECREASING = ("acos", "erfc")
OPEN_ENDS = {"log": (0.0,), "log10": (0.0,), "xlogx": (0.0,), "atanh": _UNIT}

# For each monotone function, its inverse, and the least and greatest doubles among its values.
_INVERSE = {
    "exp": ("log", TINY, inf),
    "log": ("exp", -inf, inf),
    "log10": ("exp10", -inf, inf),
    "asin": ("sin", -HALF_PI, HALF_PI),
    "acos": ("cos", 0.0, pi),
    "atan": ("tan", -HALF_PI, HALF_PI),
    "sinh": ("asinh", -inf, inf),
    "cosh": ("acosh", 1.0, inf),  # right of 0
    "tanh": ("atanh", -_BELOW_ONE, _BELOW_ONE),
    "asinh": ("sinh", -inf, inf),
    "acosh": ("cosh", 0.0, inf),
    "atanh": ("tanh", -inf, inf),
}


def clip(name: str, a: Interval) -> Interval:
    """The closure of the part of `a` in the function's domain."""
    if name not in DOMAIN:
        return a
    a = meet(a, DOMAIN[name])
    return EMPTY if a[0] == a[1] and a[0] in OPEN_ENDS.get(name, ()) else a


def is_defined(name: str, a: Interval) -> bool:
    """Whether the function is defined on the whole of `a`."""
    if name == "tan":
        return not {1, 3} & _quarter_turns(a)
    return clip(name, a) == a and not any(end in a for end in OPEN_ENDS.get(name, ()))


def image(name: str, a: Interval) -> Interval:
    low, high = a = clip(name, a)
    if low > high:
        return EMPTY
    if name == "abs":
        return absolute(a)
    if name == "positive":
        return max(low, 0.0), max(high, 0.0)
    if name in JUMPS:
        return float(jump_at(name, low)), float(jump_at(name, high))
    if name in ("sin", "cos"):
        return _wave(name, a)
    if name == "tan" and not is_defined(name, a):
        return WHOLE
    if name in ("xlogx", "negentropy"):
        ends = hull(function_at(name, low), function_at(name, high))
        return (-_INVERSE_E[1], ends[1]) if low <= _INVERSE_E[0] < high else ends
    if name == "cosh":
        low, high = absolute(a)
    elif name in DECREASING:
        low, high = high, low
    return function_at(name, low)[0], function_at(name, high)[1]


def preimage(name: str, z: Interval, a: Interval) -> Interval:
    """An interval within `a` that holds all its points that the function maps into z."""
    if name == "abs":
        return _either_sign(meet(z, NONNEGATIVE), a)
    if name == "positive":
        return EMPTY if z[1] < 0.0 else meet(a, (z[0] if z[0] > 0.0 else -inf, z[1]))
    if name == "step":  # z is integral
        return meet(a, (0.0 if z[0] >= 1.0 else -inf, 0.0 if z[1] <= 0.0 else inf))
    if name == "floor":
        return meet(a, (z[0], add_up(z[1], 1.0)))
    if name == "cbrt":
        return meet(a, pow_image(z, 3.0))
    if name == "erfc":
        return meet(a, (_erfc_edge(z[1], 1), _erfc_edge(z[0], -1))) if z[1] > 0.0 and z[0] < 2.0 else EMPTY
    if name not in _INVERSE:
        return clip(name, a)
    inverse, least, greatest = _INVERSE[name]
    if z[0] > greatest or z[1] < least:
        return EMPTY
    first = function_at(inverse, z[0]) if z[0] >= least else WHOLE
    last = function_at(inverse, z[1]) if z[1] <= greatest else WHOLE
    if name == "cosh":
        return _either_sign((max(first[0], 0.0), last[1]), a)
    return clip(name, meet(a, (last[0], first[1]) if name == "acos" else (first[0], last[1])))


def jump_at(name: str, x: Rational) -> int | float:
    """A jump's exact value, or its limit."""
    if name == "step":
        return int(x >= 0)
    return float(x) if x in (-inf, inf) else floor(x)


def pow_image(a: Interval, p: float) -> Interval:
    """The range of a to a constant power."""
    if p == 0.0:
        return 1.0, 1.0
    right = _right_power(a, p)
    if a[0] >= 0.0 or not p.is_integer():
        return right
    left = _right_power(negate(a), p)
    return hull(right, negate(left) if p % 2.0 else left)


def pow_preimage(z: Interval, p: float, a: Interval) -> Interval:
    right = meet(a, _right_root(z, p))
    if a[0] < 0.0 and p.is_integer():
        right = hull(right, meet(a, negate(_right_root(negate(z) if p % 2.0 else z, p))))
    return EMPTY if p < 0.0 and right[0] == right[1] == 0.0 else right


def power_image(a: Interval, b: Interval) -> Interval:
    """The range of a to the power b."""
    if b[0] == b[1]:
        return pow_image(a, b[0])
    if a[0] < 0.0 and holds_integer(b):
        return WHOLE
    if a[1] < 0.0 or (a[1] == 0.0 and b[1] < 0.0):
        return EMPTY
    if a[1] == 0.0:
        b = max(b[0], 0.0), b[1]
    corners = [power_at(base, exponent) for base in (max(a[0], 0.0), a[1]) for exponent in b]
    return min(low for low, _ in corners), max(high for _, high in corners)


def holds_integer(a: Interval) -> bool:
    return a[0] == -inf or ceil(a[0]) <= a[1]


def _right_power(a: Interval, p: float) -> Interval:
    low, high = a[0] if a[0] > 0.0 else 0.0, a[1]
    if low == high > 0.0:
        return power_at(low, p)
    if p > 0.0:
        return (power_at(low, p)[0], power_at(high, p)[1]) if high >= 0.0 else EMPTY
    return (power_at(high, p)[0], power_at(low, p)[1]) if high > 0.0 else EMPTY


def _right_root(z: Interval, p: float) -> Interval:
    low, high = z[0] if z[0] > 0.0 else 0.0, z[1]
    if p > 0.0:
        return (root_at(low, p)[0], root_at(high, p)[1]) if high >= 0.0 else EMPTY
    return (root_at(high, p)[0], root_at(low, p)[1]) if high > 0.0 else EMPTY


def _either_sign(magnitude: Interval, a: Interval) -> Interval:
    return hull(meet(a, magnitude), meet(a, negate(magnitude)))


def _erfc_edge(limit: float, side: int) -> float:
    """A point left of which erfc is above the limit, or for side -1 right of which it is below."""
    if limit == 1.0:
        return 0.0
    for units in (4, 7, 64):
        target = limit * (1.0 + side * units * 2.0**-52) + side * 2 * TINY
        if not 0.0 < target < 2.0:
            break
        left, right = -7.0, 28.0
        while left < (middle := (left + right) / 2) < right:  # a guess, so the C library is not trusted
            left, right = (middle, right) if erfc(middle) > target else (left, middle)
        if function_at("erfc", left)[0] >= limit if side > 0 else function_at("erfc", right)[1] <= limit:
            return left if side > 0 else right
    return -side * inf


def _wave(name: str, a: Interval) -> Interval:
    turns = _quarter_turns(a)
    if len(turns) == 4:
        return _UNIT
    low, high = hull(function_at(name, a[0]), function_at(name, a[1]))
    crest, trough = (1, 3) if name == "sin" else (0, 2)
    return -1.0 if trough in turns else low, 1.0 if crest in turns else high


def _quarter_turns(a: Interval) -> set[int]:
    """The integers k, modulo 4, with k·π/2 in the interval, its lower end left out."""
    width = a[1] - a[0]
    if width < 7.0:
        first = _quadrant(a[0])
        count = (_quadrant(a[1]) - first) % 4
        # Passing k such points takes a width between k - 1 and k + 1 quarter turns.
        if width < (count + 2) * HALF_PI:
            return {(first + k + 1) % 4 for k in range(count)}
    return {0, 1, 2, 3}


def _quadrant(x: float) -> int:
    """floor(x / (π/2)) modulo 4. No double but 0 is a multiple of π/2, so the signs decide."""
    if abs(x) < 1.0:
        return 0 if x >= 0.0 else 3
    is_right = function_at("cos", x)[0] > 0.0
    if function_at("sin", x)[0] > 0.0:
        return 0 if is_right else 1
    return 3 if is_right else 2
