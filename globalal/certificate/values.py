"""Enclosures of the elementary functions at one double.

At an infinite argument, or an open end of the domain, the value is the limit. An infinite limit comes back
as (inf, inf) or (-inf, -inf), which `meet` turns into EMPTY.
"""

from functools import lru_cache
from math import inf, nextafter, pi, sqrt

from globalal.certificate.rounding import ONE, WHOLE, ZERO, Interval, meet, negate

HALF_PI = pi / 2  # the double below π/2
_CACHED = 1 << 16
_SMALL_POWER = 16

EXACT = {
    **dict.fromkeys(("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "cbrt"), (0.0, 0.0)),
    **dict.fromkeys(("exp", "exp10", "cos", "cosh", "erfc"), (0.0, 1.0)),
    **dict.fromkeys(("log", "log10", "xlogx", "negentropy", "acos", "acosh"), (1.0, 0.0)),
}
RANGE = {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "tanh": (-1.0, 1.0), "cosh": (1.0, inf), "erfc": (0.0, 2.0)}
_LIMIT = {
    **{(name, inf): inf for name in ("exp", "exp10", "log", "log10", "xlogx", "negentropy")},
    **{(name, inf): inf for name in ("sinh", "cosh", "asinh", "acosh")},
    **{(name, -inf): -inf for name in ("sinh", "asinh")},
    **{(name, -inf): 0.0 for name in ("exp", "exp10")},
    **{(name, 0.0): -inf for name in ("log", "log10")},
    **{(name, 0.0): 0.0 for name in ("xlogx", "negentropy")},
    ("erfc", inf): 0.0,
    ("atanh", 1.0): inf,
    ("atanh", -1.0): -inf,
}


@lru_cache(_CACHED)
def function_at(name: str, x: float) -> Interval:
    """name(x), for x in the closure of its domain."""
    known = EXACT[name][1] if x == EXACT[name][0] else _LIMIT.get((name, x))
    if known is not None:
        return known, known
    if name == "cbrt":
        return root_at(x, 3.0) if x > 0.0 else negate(root_at(-x, 3.0))
    from globalal.certificate import precise

    if name in ("exp", "exp10", "sinh", "cosh", "tanh", "erfc"):
        x = max(-800.0, min(x, 800.0))  # further out, the value lies between the same two doubles
    nearest = precise.nearest(name, x)
    if name in ("exp", "exp10", "erfc"):
        return meet(_around_positive(nearest, (x > 0.0) != (name == "erfc")), RANGE.get(name, WHOLE))
    return meet((nextafter(nearest, -inf), nextafter(nearest, inf)), RANGE.get(name, WHOLE))


def power_at(x: float, p: float) -> Interval:
    """x to the power p, for x ≥ 0."""
    if x == 1.0 or p == 0.0:
        return ONE
    if x == 0.0 or x == inf or p == inf or p == -inf:
        return (inf, inf) if (x > 1.0) == (p > 0.0) else ZERO
    if p == 1.0:
        return x, x
    if p == 2.0:
        nearest = x * x
    elif p == 0.5:
        nearest = sqrt(x)
    elif p == -1.0:
        nearest = 1.0 / x
    else:
        nearest = _nearest_power(x, p, 1.0)
    return _around_positive(nearest, (x > 1.0) == (p > 0.0))


def root_at(x: float, p: float) -> Interval:
    """x to the power 1/p, for x ≥ 0 and p ≠ 0."""
    if x in (0.0, 1.0, inf):
        return power_at(x, p)
    if p in (2.0, 0.5, -1.0, 1.0, -2.0, -0.5):
        return power_at(x, 1.0 / p)
    return _around_positive(_nearest_power(x, 1.0, p), (x > 1.0) == (p > 0.0))


@lru_cache(_CACHED)
def _nearest_power(x: float, numerator: float, denominator: float) -> float:
    if denominator == 1.0 and numerator.is_integer() and abs(numerator) <= _SMALL_POWER:
        top, bottom = x.as_integer_ratio()[:: 1 if numerator > 0.0 else -1]
        count = int(abs(numerator))
        try:
            return top**count / bottom**count  # Python rounds a quotient of integers to nearest
        except OverflowError:
            return inf
    from globalal.certificate import precise

    return precise.nearest_power(x, numerator, denominator)


def _around_positive(nearest: float, exceeds_one: bool) -> Interval:
    """The neighbours of a double, kept on the side of 0 and of 1 where the true value lies."""
    low, high = nextafter(nearest, 0.0), nextafter(nearest, inf)
    if nearest == 1.0:
        return (1.0, high) if exceeds_one else (low, 1.0)
    return low, high
