"""Whether a polynomial is negative on an interval, by its coefficients in Bernstein's basis."""

from fractions import Fraction
from itertools import pairwise
from math import comb, lcm

from globalal.certificate import limits, work
from globalal.certificate.polynomial import Coefficient

_MOST_BITS = 1 << 17
_MOST_HALVINGS = 128


def is_negative(coefficients: list[Coefficient], low: Fraction, high: Fraction) -> bool:
    """Whether it can be shown. The coefficients rise in degree.

    The values on a piece lie between the least and the greatest of its Bernstein coefficients, and the first
    and last of those are the values at its ends. A piece that they do not settle is halved.
    """
    pieces = [(_bernstein(coefficients, low, high), 0)]
    while pieces:
        piece, halvings = pieces.pop()
        if max(piece) >= 0:
            if piece[0] >= 0 or piece[-1] >= 0 or halvings == _MOST_HALVINGS:
                return False
            pieces += [(half, halvings + 1) for half in _halves(piece)]
    return True


def _bernstein(coefficients: list[Coefficient], low: Fraction, high: Fraction) -> list[int]:
    """A positive multiple of the coefficients in Bernstein's basis."""
    degree, unit = len(coefficients) - 1, 1
    for coefficient in coefficients:
        unit = work.sized(lcm(unit, coefficient.denominator))
    scale = lcm(low.denominator, high.denominator)
    limits.within(degree * (scale.bit_length() - 1), _MOST_BITS, "bits in a polynomial's coefficients")
    first, last = int(low * scale), int(high * scale)
    # Horner's rule with u = (first·a + last·b) / (scale·(a + b)), cleared of its denominators.
    total: list[int] = []
    for power, coefficient in enumerate(reversed(coefficients)):
        constant = coefficient.numerator * (unit // coefficient.denominator) * scale**power
        work.charge((power + 1) * (1 + (constant.bit_length() * scale.bit_length() >> 18)))
        total = [
            last * before + first * after + comb(power, k) * constant
            for k, (before, after) in enumerate(pairwise([0, *total, 0]))
        ]
    common = lcm(*(comb(degree, k) for k in range(degree + 1)))
    return [value * (common // comb(degree, k)) for k, value in enumerate(total)]


def _halves(piece: list[int]) -> tuple[list[int], list[int]]:
    """De Casteljau's algorithm, times 2 to the degree."""
    work.charge(len(piece) ** 2 * (1 + (max(map(int.bit_length, piece)) >> 11)) >> 4)
    left, right = [], []
    while piece:
        left.append(piece[0] << len(piece) - 1)
        right.append(piece[-1] << len(piece) - 1)
        piece = [a + b for a, b in pairwise(piece)]
    return left, right[::-1]
