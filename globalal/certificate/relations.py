"""The relations between terms, and how each narrows a box, forward and backward."""

from math import fsum, inf, nan

from globalal.certificate import functions, work
from globalal.certificate.box import Box
from globalal.certificate.fields import Rational
from globalal.certificate.rounding import (
    Interval,
    divide,
    enclose,
    least_product,
    mul_down,
    sum_down,
    sums_without,
)

_LONG_ROW = 64


def approximate(value: Rational) -> float:
    """A double within a relative 2⁻⁵³ of the value, or NaN."""
    if type(value) is float:
        return value
    return float(value) if 1e-300 < max(value, -value) < 1e300 else nan


class Row:
    """offset + Σ coefficient·term = 0. The last term of a `linear` relation is its result, with weight 1."""

    __slots__ = ("approximate", "coefficients", "entries", "exact_offset", "has_result", "offset", "terms")

    def __init__(
        self, terms: list[int], coefficients: list[Rational], offset: Rational, has_result: bool
    ) -> None:
        self.terms, self.coefficients, self.has_result = terms, coefficients, has_result
        self.offset, self.exact_offset = enclose(offset), offset
        self.entries = [(term, *enclose(c)) for term, c in zip(terms, coefficients, strict=True)]
        self.approximate = [(term, approximate(c)) for term, c in zip(terms, coefficients, strict=True)]

    def forward(self, box: Box) -> None:
        if self.has_result:
            lows, negated_highs = self._summands(box)
            del lows[-2], negated_highs[-2]
            box.narrow(self.terms[-1], sum_down(negated_highs), -sum_down(lows))

    def backward(self, box: Box) -> None:
        lows, negated_highs = self._summands(box)
        operands = range(len(self.terms) - self.has_result)
        for sign, values in ((-1.0, lows), (1.0, negated_highs)):
            try:
                slack = fsum(values)
            except OverflowError:
                slack = -inf if -inf in values else 0.0
            # A summand whose range is narrower than the slack of the whole sum cannot be narrowed.
            wide = [i for i in operands if lows[i] + negated_highs[i] <= slack]
            if wide:
                for i, floor in sums_without(values, wide):
                    term, least, most = self.entries[i]
                    if sign < 0.0:
                        least, most = -most, -least
                    box.narrow_multiple(term, least, most, floor)

    def _summands(self, box: Box) -> tuple[list[float], list[float]]:
        """Lower bounds on each summand and on its negative, the offset last."""
        if len(self.entries) > _LONG_ROW:
            work.require_time()
        lower, upper, lows, negated_highs = box.lower, box.upper, [], []
        for term, least, most in self.entries:
            low, high = lower[term], upper[term]
            if most <= 0.0:
                low, high, least, most = -high, -low, -most, -least
            if least == most == 1.0:
                lows.append(low)
                negated_highs.append(-high)
            else:
                lows.append(mul_down(least if low > 0.0 else most, low))
                negated_highs.append(mul_down(most if high > 0.0 else least, -high))
        lows.append(self.offset[0])
        negated_highs.append(-self.offset[1])
        return lows, negated_highs


class Product:
    """z = a·b."""

    __slots__ = ("a", "b", "z")

    def __init__(self, z: int, a: int, b: int) -> None:
        self.z, self.a, self.b = z, a, b

    def forward(self, box: Box) -> None:
        a_low, a_high, b_low, b_high = (
            box.lower[self.a],
            box.upper[self.a],
            box.lower[self.b],
            box.upper[self.b],
        )
        low = least_product(a_low, a_high, b_low, b_high)
        box.narrow(self.z, low, -least_product(-a_high, -a_low, b_low, b_high))

    def backward(self, box: Box) -> None:
        z = box.lower[self.z], box.upper[self.z]
        for a, b in ((self.a, self.b), (self.b, self.a)):
            if not (z[0] <= 0.0 <= z[1] and box.lower[b] <= 0.0 <= box.upper[b]):
                low, high = divide(z, (box.lower[b], box.upper[b]), (box.lower[a], box.upper[a]))
                box.narrow(a, low, high)


class Function:
    """z = name(a)."""

    __slots__ = ("a", "name", "z")

    def __init__(self, z: int, a: int, name: str) -> None:
        self.z, self.a, self.name = z, a, name

    def image(self, a: Interval) -> Interval:
        return functions.image(self.name, a)

    def preimage(self, z: Interval, a: Interval) -> Interval:
        return functions.preimage(self.name, z, a)

    def forward(self, box: Box) -> None:
        low, high = self.image((box.lower[self.a], box.upper[self.a]))
        box.narrow(self.z, low, high)

    def backward(self, box: Box) -> None:
        low, high = self.preimage(
            (box.lower[self.z], box.upper[self.z]), (box.lower[self.a], box.upper[self.a])
        )
        box.narrow(self.a, low, high)


class Pow(Function):
    """z = a to the constant power p."""

    __slots__ = ("p",)

    def __init__(self, z: int, a: int, p: float) -> None:
        super().__init__(z, a, "pow")
        self.p = p

    def image(self, a: Interval) -> Interval:
        return functions.pow_image(a, self.p)

    def preimage(self, z: Interval, a: Interval) -> Interval:
        return functions.pow_preimage(z, self.p, a)


class Power:
    """z = a to the power of the term b."""

    __slots__ = ("a", "b", "z")

    def __init__(self, z: int, a: int, b: int) -> None:
        self.z, self.a, self.b = z, a, b

    def forward(self, box: Box) -> None:
        low, high = functions.power_image(
            (box.lower[self.a], box.upper[self.a]), (box.lower[self.b], box.upper[self.b])
        )
        box.narrow(self.z, low, high)

    def backward(self, box: Box) -> None:
        if not functions.holds_integer((box.lower[self.b], box.upper[self.b])):
            box.narrow(self.a, 0.0, inf)


Relation = Row | Product | Function | Power
