"""Elementary functions from mpmath, which is trusted for far fewer bits than it is asked for."""

from typing import Any

from mpmath import libmp

Number = Any  # mpmath's raw binary floating-point number

_NEAREST = libmp.round_nearest
_DOUBLE_BITS = 56  # an error below 2⁻⁵⁶ leaves the true value between the neighbours of the nearest double


def value(name: str, x: Number, bits: int) -> Number:
    """name(x) with a relative error below 2^-bits, for an x of at most that many bits."""
    working = 2 * bits + 16  # acosh near 1 loses half as many bits as x has
    if name == "log10":
        return libmp.mpf_div(libmp.mpf_log(x, working), libmp.mpf_ln10(working), working)
    if name == "exp10":
        return libmp.mpf_exp(libmp.mpf_mul(x, libmp.mpf_ln10(working)), working)
    if name in ("xlogx", "negentropy"):
        return libmp.mpf_mul(x, libmp.mpf_log(x, working))
    if name == "cbrt" and libmp.mpf_sign(x) < 0:
        return libmp.mpf_neg(value(name, libmp.mpf_neg(x), bits))
    return getattr(libmp, "mpf_" + name)(x, working, _NEAREST)


def nearest(name: str, x: float) -> float:
    """A double whose two neighbours enclose name(x)."""
    return libmp.to_float(value(name, libmp.from_float(x), _DOUBLE_BITS), rnd=_NEAREST)


def nearest_power(x: float, numerator: float, denominator: float) -> float:
    """The same for x > 0 to the power numerator/denominator."""
    working = 2 * _DOUBLE_BITS
    scaled = libmp.mpf_mul(libmp.mpf_log(libmp.from_float(x), working), libmp.from_float(numerator))
    logarithm = libmp.mpf_div(scaled, libmp.from_float(denominator), working)
    size = libmp.to_float(logarithm)
    if abs(size) > 800.0:  # far outside the doubles
        return float("inf") if size > 0.0 else 0.0
    return libmp.to_float(libmp.mpf_exp(logarithm, working), rnd=_NEAREST)
