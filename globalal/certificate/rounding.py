"""Arithmetic on doubles, rounded outward.

IEEE 754 rounds + - * / and sqrt to nearest, so the next double on either side is a bound. An interval is a
pair of doubles whose lower end is never +inf and whose upper end is never -inf, unless it is EMPTY.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from math import fsum, inf, nextafter, ulp

Interval = tuple[float, float]

EMPTY = (inf, -inf)
WHOLE = (-inf, inf)
ZERO = (0.0, 0.0)
ONE = (1.0, 1.0)
TINY = ulp(0.0)


def add_down(a: float, b: float) -> float:
    total = a + b
    # Taking away the operand of greater magnitude is exact (Dekker), so this sees every upward rounding.
    return nextafter(total, -inf) if total - a > b or total - b > a else total


def add_up(a: float, b: float) -> float:
    total = a + b
    return nextafter(total, inf) if total - a < b or total - b < a else total


def mul_down(a: float, b: float) -> float:
    """A lower bound on a·b, where 0·∞ is 0."""
    if a == 0.0 or b == 0.0:
        return 0.0
    product = a * b
    if a == 1.0 or a == -1.0 or b == 1.0 or b == -1.0:
        return product
    if product == 0.0:
        return 0.0 if (a > 0.0) == (b > 0.0) else -TINY
    return nextafter(product, -inf)


def div_down(a: float, b: float) -> float:
    """A lower bound on a/b, for b > 0 and not both infinite."""
    quotient = a / b
    if b == 1.0 or b == inf or (quotient == 0.0 and a >= 0.0):
        return quotient
    return nextafter(quotient, -inf)


def sum_down(values: list[float]) -> float:
    """The greatest double that is at most the sum. No value is +inf."""
    try:
        total = fsum(values)
        if total == -inf or fsum([*values, -total]) >= 0.0:
            return total
        return nextafter(total, -inf)
    except OverflowError:
        return -inf if -inf in values else enclose(sum(map(Fraction, values), Fraction()))[0]


def sums_without(values: list[float], positions: Iterable[int]) -> Iterator[tuple[int, float]]:
    """Each position with `sum_down` of all the other values, where that is finite. Takes linear time."""
    if -inf in values:
        position = values.index(-inf)
        if position in positions and values.count(-inf) == 1:
            yield position, sum_down(values[:position] + values[position + 1 :])
        return
    parts = values
    if len(values) > 6:
        parts = []  # a few doubles with exactly the same sum
        try:
            while part := fsum(values + [-earlier for earlier in parts]):
                parts.append(part)
        except OverflowError:
            total = sum(map(Fraction, values), Fraction())
            yield from ((i, enclose(total - Fraction(values[i]))[0]) for i in positions)
            return
    for position in positions:
        yield position, sum_down([*parts, -values[position]])


def enclose(value: float | Fraction) -> Interval:
    """The narrowest interval around a rational."""
    try:
        nearest = float(value)
    except OverflowError:
        nearest = inf if value > 0 else -inf
    if nearest == value:
        return nearest, nearest
    return (nearest, nextafter(nearest, inf)) if nearest < value else (nextafter(nearest, -inf), nearest)


def least_product(a_low: float, a_high: float, b_low: float, b_high: float) -> float:
    if a_low >= 0.0:
        return mul_down(a_low if b_low >= 0.0 else a_high, b_low)
    if a_high <= 0.0:
        return mul_down(a_low if b_high >= 0.0 else a_high, b_high)
    return min(mul_down(a_low, b_high), mul_down(a_high, b_low))


def least_quotient(a_low: float, b_low: float, b_high: float) -> float:
    """A lower bound on a/b for a ≥ a_low and the positive b of a range with b_high > 0."""
    if a_low >= 0.0:
        return div_down(a_low, b_high)
    return div_down(a_low, b_low) if b_low > 0.0 else -inf


def negate(a: Interval) -> Interval:
    return -a[1], -a[0]


def add(a: Interval, b: Interval) -> Interval:
    return add_down(a[0], b[0]), add_up(a[1], b[1])


def subtract(a: Interval, b: Interval) -> Interval:
    return add_down(a[0], -b[1]), add_up(a[1], -b[0])


def total(parts: list[Interval]) -> Interval:
    return sum_down([low for low, _ in parts]), -sum_down([-high for _, high in parts])


def multiply(a: Interval, b: Interval) -> Interval:
    if a == ONE or b == ONE:
        return b if a == ONE else a
    return least_product(a[0], a[1], b[0], b[1]), -least_product(-a[1], -a[0], b[0], b[1])


def divide(a: Interval, b: Interval, within: Interval = WHOLE) -> Interval:
    """The hull of those quotients a/b, with b ≠ 0, that lie within a range."""
    right = left = EMPTY
    if b[1] > 0.0:
        right = meet(within, (least_quotient(a[0], b[0], b[1]), -least_quotient(-a[1], b[0], b[1])))
        if b[0] >= 0.0:
            return right
    if b[0] < 0.0:
        left = meet(within, (least_quotient(-a[1], -b[1], -b[0]), -least_quotient(a[0], -b[1], -b[0])))
    return hull(left, right)


def meet(a: Interval, b: Interval) -> Interval:
    low = a[0] if a[0] > b[0] else b[0]
    high = a[1] if a[1] < b[1] else b[1]
    return (low, high) if low <= high and low != inf and high != -inf else EMPTY


def hull(a: Interval, b: Interval) -> Interval:
    return a[0] if a[0] < b[0] else b[0], a[1] if a[1] > b[1] else b[1]


def absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])
