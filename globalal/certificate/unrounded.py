"""Exact arithmetic on rationals and the two infinities, where 0·∞ is 0."""

from fractions import Fraction
from math import inf

from globalal.certificate import work
from globalal.certificate.fields import Rational


def times(a: Rational, b: Rational) -> Rational:
    work.charge(4)
    if not a or not b:
        return 0.0
    if inf in (abs(a), abs(b)):
        return inf if (a > 0) == (b > 0) else -inf
    return work.sized(Fraction(a) * Fraction(b))


def plus(a: Rational, b: Rational) -> Rational:
    """The two are not infinite with opposite signs."""
    work.charge(4)
    if inf in (abs(a), abs(b)):
        return a if abs(a) == inf else b
    return work.sized(Fraction(a) + Fraction(b))
