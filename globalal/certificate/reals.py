"""Real numbers, each enclosed in a finite interval of a given precision."""

from functools import reduce
from math import inf, nextafter

from mpmath import libmp
from mpmath.libmp import fone, fzero, mpf_gt, mpf_le, mpf_lt, mpf_sign

from globalal.certificate import precise, work
from globalal.certificate.functions import DECREASING, DOMAIN, OPEN_ENDS
from globalal.certificate.precise import Number
from globalal.certificate.rounding import Interval
from globalal.certificate.values import EXACT, RANGE
from globalal.certificate.verdict import Rejected

Enclosure = tuple[Number, Number]

_LARGEST_BITS = 4096  # of an argument that needs reduction, an integer exponent, or a number's own exponent
_FAR = 2.0**64  # past this, erfc is only bounded
_ONE = (fone, fone)
_ARITHMETIC = {"add": libmp.mpi_add, "sub": libmp.mpi_sub, "mul": libmp.mpi_mul}


class Undecided(Exception):
    """The precision does not suffice to show what the message says."""


class Real:
    """Floats and integers mix with it, and are taken exactly."""

    __slots__ = ("bits", "ends")

    def __init__(self, value: float | Enclosure, bits: int) -> None:
        self.ends = value if isinstance(value, tuple) else _exactly(value)
        self.bits = bits

    @classmethod
    def between(cls, low: float, high: float, bits: int) -> "Real":
        return cls((libmp.from_float(low), libmp.from_float(high)), bits)

    def apply(self, operation: str, *others: "Real | float") -> "Real":
        """One of a model's operations, with this number as the first operand."""
        operands = [other.ends if isinstance(other, Real) else _exactly(other) for other in others]
        work.charge((len(operands) + 1) * (self.bits >> 9))
        work.require_time()
        ends = _apply(operation, [self.ends, *operands], self.bits)
        if ends is None or max(ends[0][2].bit_length(), ends[1][2].bit_length()) > _LARGEST_BITS:
            raise Undecided(f"each {operation} is defined at the point and of a workable size")
        return Real(ends, self.bits)

    def require_at_most(self, other: "Real | float", fact: str) -> None:
        low, high = (self - other).ends
        if mpf_gt(low, fzero):
            raise Rejected(f"it is false that {fact}")
        if not mpf_le(high, fzero):
            raise Undecided(fact)

    def is_surely_at_most_zero(self) -> bool:
        return bool(mpf_le(self.ends[1], fzero))

    def nearest_doubles(self) -> Interval:
        low, high = (libmp.to_float(end, rnd=libmp.round_nearest) for end in self.ends)
        return low, high

    def in_doubles(self) -> Interval:
        """The enclosure, rounded outward."""
        low, high = self.nearest_doubles()
        return (
            low if mpf_le(libmp.from_float(low), self.ends[0]) else nextafter(low, -inf),
            high if mpf_le(self.ends[1], libmp.from_float(high)) else nextafter(high, inf),
        )

    def __add__(self, other: "Real | float") -> "Real":
        return self.apply("add", other)

    def __sub__(self, other: "Real | float") -> "Real":
        return self.apply("sub", other)

    def __mul__(self, other: "Real | float") -> "Real":
        return self.apply("mul", other)

    def __truediv__(self, other: "Real | float") -> "Real":
        return self.apply("div", other)

    def __pow__(self, other: "Real | float") -> "Real":
        return self.apply("pow", other)

    def __neg__(self) -> "Real":
        return self.apply("neg")

    def __abs__(self) -> "Real":
        return self.apply("abs")


def _exactly(value: float) -> Enclosure:
    number = libmp.from_float(value)
    return number, number


def _apply(operation: str, operands: list[Enclosure], bits: int) -> Enclosure | None:
    a, b = operands[0], operands[-1]
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](a, b, bits)
    match operation:
        case "sum":
            return reduce(lambda total, part: libmp.mpi_add(total, part, bits), operands)
        case "neg":
            return libmp.mpi_neg(a)
        case "abs":
            return libmp.mpi_abs(a)
        case "min" | "max":
            return _extreme(operation, a, b)
        case "step" | "floor":
            low, high = (libmp.mpf_floor(end) if operation == "floor" else _step(end) for end in a)
            if low != high:
                raise Undecided(f"the operand of each {operation} is on one side of a jump at the point")
            return low, high
        case "div":
            return _divide(a, b, bits)
        case "sqrt":
            return _power(a, _exactly(0.5), bits)
        case "pow":
            return _power(a, b, bits)
    return _function(operation, a, bits)


def _step(x: Number) -> Number:
    return fzero if mpf_lt(x, fzero) else fone


def _extreme(operation: str, a: Enclosure, b: Enclosure) -> Enclosure:
    beats = mpf_lt if operation == "min" else mpf_gt
    return a[0] if beats(a[0], b[0]) else b[0], a[1] if beats(a[1], b[1]) else b[1]


def _divide(a: Enclosure | None, b: Enclosure | None, bits: int) -> Enclosure | None:
    if a is None or b is None or mpf_sign(b[0]) * mpf_sign(b[1]) <= 0:
        return None
    return libmp.mpi_div(a, b, bits)


def _power(a: Enclosure, b: Enclosure, bits: int) -> Enclosure | None:
    if b[0] == b[1] and b[0][2] >= 0 and not _is_huge(b):  # an odd mantissa times 2^k, k ≥ 0: an integer
        exponent = libmp.to_int(b[0])
        work.charge(exponent.bit_length() * (8 + (bits >> 6)))
        result = _ONE
        for digit in f"{abs(exponent):b}":
            size = libmp.mpi_abs(result)
            result = libmp.mpi_mul(size, size, bits)
            if digit == "1":
                result = libmp.mpi_mul(result, a, bits)
        return result if exponent >= 0 else _divide(_ONE, result, bits)
    if mpf_sign(a[0]) < 0:
        return None
    if b == _exactly(0.5):
        return libmp.mpi_sqrt(a, bits)
    if a[0] == fzero:
        if mpf_sign(b[0]) <= 0:
            return None
        top = a if a[1] == fzero else _power((a[1], a[1]), b, bits)
        return top and (fzero, top[1])
    logarithm = _function("log", a, bits)
    return logarithm and _function("exp", libmp.mpi_mul(b, logarithm, bits), bits)


def _function(name: str, a: Enclosure, bits: int) -> Enclosure | None:
    if name in DOMAIN:
        least, greatest = map(libmp.from_float, DOMAIN[name])
        touches = any(libmp.from_float(end) in a for end in OPEN_ENDS.get(name, ()))
        if mpf_lt(a[0], least) or mpf_gt(a[1], greatest) or touches:
            return None
    elif _is_huge(a):
        return None
    if name == "tan":
        return _divide(_function("sin", a, bits), _function("cos", a, bits), bits)
    if name == "negentropy":
        logarithm = _function("log", a, bits)
        return a if a[1] == fzero else logarithm and libmp.mpi_mul(a, logarithm, bits)
    if name == "cosh":
        a = libmp.mpi_abs(a)
    first = _around(name, a[0], bits)
    if name in ("sin", "cos"):  # their slope is at most 1
        width = libmp.mpf_sub(a[1], a[0], bits, libmp.round_ceiling)
        value = libmp.mpi_add(first, (libmp.mpf_neg(width), width), bits)
    else:
        last = first if a[0] == a[1] else _around(name, a[1], bits)
        value = (last[0], first[1]) if name in DECREASING else (first[0], last[1])
    if name in RANGE:
        value = _extreme("min", _extreme("max", value, _exactly(RANGE[name][0])), _exactly(RANGE[name][1]))
    return value


def _around(name: str, x: Number, bits: int) -> Enclosure:
    if x == libmp.from_float(EXACT[name][0]):
        return _exactly(EXACT[name][1])
    reduced = 0 if name in DOMAIN else max(0, x[2] + x[3])  # the bits that reducing the argument takes
    work.charge(30 + (bits + reduced) ** 2 // 4000)
    if name == "erfc":
        size = min(abs(libmp.to_float(x)), _FAR)
        work.charge(int(bits + 4 * min(size**2, 2 * bits)) * (1 + bits**2 // 50_000))  # for its series
        if mpf_gt(x, libmp.from_float(_FAR)):
            return fzero, _around(name, libmp.from_float(_FAR), bits)[1]
    value = precise.value(name, x, bits)
    if name == "cbrt" and libmp.mpf_mul(libmp.mpf_mul(value, value), value) == x:
        return value, value
    error = libmp.mpf_shift(libmp.mpf_abs(value), 1 - bits)
    return libmp.mpi_add((value, value), (libmp.mpf_neg(error), error), bits)


def _is_huge(a: Enclosure) -> bool:
    return any(exponent + length > _LARGEST_BITS for _, _, exponent, length in a)
