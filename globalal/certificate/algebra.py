"""Exact arithmetic on polynomials. Whatever can grow is charged to the current budget of work."""

from bisect import bisect_left
from fractions import Fraction

from globalal.certificate import limits
from globalal.certificate.polynomial import Coefficient, Monomial, Polynomial, exact
from globalal.certificate.verdict import require
from globalal.certificate.work import charge, sized


def times(a: Monomial, b: Monomial) -> Monomial:
    charge(1 + len(a) + len(b))
    if not a or not b or a[-1][0] < b[0][0]:
        return a + b
    if b[-1][0] < a[0][0]:
        return b + a
    if len(a) < len(b):
        a, b = b, a
    pairs = list(a)  # shared with a, so that a long monomial takes little memory
    for pair in b:
        term, exponent = pair
        place = bisect_left(pairs, (term,))
        if place == len(pairs) or pairs[place][0] != term:
            charge(len(pairs) >> 11)
            pairs.insert(place, pair)
        else:
            exponent += pairs[place][1]
            limits.within(abs(exponent), limits.MONOMIAL_EXPONENT, "for an exponent")
            charge(1 + (len(pairs) >> 11))
            pairs[place : place + 1] = [(term, exponent)] if exponent else []
    return tuple(pairs)


def raised(a: Monomial, power: int) -> Monomial:
    """A monomial to a nonzero power."""
    charge(4 * len(a))
    for _, exponent in a:
        limits.within(abs(exponent * power), limits.MONOMIAL_EXPONENT, "for an exponent")
    return tuple((term, exponent * power) for term, exponent in a)


def add_term(total: Polynomial, monomial: Monomial, coefficient: Coefficient) -> None:
    charge(1 + (len(monomial) >> 3))
    if monomial in total:
        coefficient = sized(total.pop(monomial) + coefficient)
    if coefficient:
        total[monomial] = coefficient


def add_into(total: Polynomial, part: Polynomial, sign: int) -> Polynomial:
    """Add ±part to `total`, in place."""
    for monomial, coefficient in part.items():
        add_term(total, monomial, coefficient if sign > 0 else -coefficient)
    return total


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    charge(len(a) * len(b))  # first, so that a vast product is refused at once
    product: Polynomial = {}
    for left, c in a.items():
        for right, d in b.items():
            coefficient = d if c == 1 else c if d == 1 else sized(c * d)
            add_term(product, times(left, right), coefficient)
    return product


def power(a: Polynomial, exponent: int) -> Polynomial:
    """A polynomial to a power that is not negative."""
    result: Polynomial = a if exponent else {(): 1}
    for digit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        if digit == "1":
            result = multiply(result, a)
    return result


def inverse(a: Polynomial) -> Polynomial:
    require(len(a) == 1, "it divides by a polynomial that is not one monomial")
    ((monomial, coefficient),) = a.items()
    return {raised(monomial, -1): exact(1 / Fraction(sized(coefficient)))}


def least_exponent(a: Polynomial, term: int) -> int:
    return min((power for monomial in a for factor, power in monomial if factor == term), default=0)


def substitute(total: Polynomial, term: int, replacement: Polynomial) -> None:
    """Put a polynomial in the place of an atom that has no negative exponent, in place."""
    charge(1 + (sum(map(len, total)) >> 2))
    cofactors: dict[int, Polynomial] = {}
    for monomial, exponent in [(m, power) for m in total for factor, power in m if factor == term]:
        rest = tuple(pair for pair in monomial if pair[0] != term)
        cofactors.setdefault(exponent, {})[rest] = total.pop(monomial)
    for exponent, cofactor in cofactors.items():
        add_into(total, multiply(cofactor, power(replacement, exponent)), 1)


def key(a: Polynomial) -> frozenset[tuple[Monomial, Coefficient]]:
    """A hashable form."""
    charge(len(a) + (sum(map(len, a)) >> 3))
    return frozenset(a.items())
