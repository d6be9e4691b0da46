"""The sign of a polynomial on an interval, by Sturm's theorem. Coefficients rise in degree."""

from fractions import Fraction
from itertools import pairwise
from math import gcd, lcm

from globalal.certificate import limits
from globalal.certificate.polynomial import Coefficient

_MOST_BITS = 1 << 17  # the degree times the size of a coefficient, which is how large the sequence's grow


def is_negative(coefficients: list[Coefficient], low: Fraction, high: Fraction) -> bool:
    unit = lcm(*(coefficient.denominator for coefficient in coefficients))
    polynomial = _primitive([int(coefficient * unit) for coefficient in coefficients])
    sizes = [value.bit_length() for value in (*polynomial, low.denominator, high.denominator)]
    limits.within((len(polynomial) - 1) * max(sizes), _MOST_BITS, "bits in a Sturm sequence")
    if _sign(polynomial, low) >= 0 or _sign(polynomial, high) >= 0:
        return False
    sequence = [polynomial, _primitive([power * value for power, value in enumerate(polynomial)][1:])]
    while sequence[-1]:
        sequence.append([-value for value in _remainder(sequence[-2], sequence[-1])])
    return _sign_changes(sequence, low) == _sign_changes(sequence, high)


def _remainder(dividend: list[int], divisor: list[int]) -> list[int]:
    """A positive multiple of the remainder."""
    if divisor[-1] < 0:
        divisor = [-value for value in divisor]
    while len(dividend) >= len(divisor):
        shifted = [0] * (len(dividend) - len(divisor)) + divisor
        dividend = [a * divisor[-1] - b * dividend[-1] for a, b in zip(dividend[:-1], shifted, strict=False)]
    return _primitive(dividend)


def _primitive(polynomial: list[int]) -> list[int]:
    """Without leading zeros, and divided by the common factor."""
    while polynomial and not polynomial[-1]:
        polynomial = polynomial[:-1]
    common = gcd(*polynomial)
    return [value // common for value in polynomial]


def _sign(polynomial: list[int], x: Fraction) -> int:
    total, unit = 0, 1
    for value in reversed(polynomial):
        total = total * x.numerator + value * unit
        unit *= x.denominator
    return (total > 0) - (total < 0)


def _sign_changes(sequence: list[list[int]], x: Fraction) -> int:
    signs = [sign for polynomial in sequence if (sign := _sign(polynomial, x))]
    return sum(a != b for a, b in pairwise(signs))
