"""Exact polynomials over the atoms of a lifting. Exponents may be negative."""

from fractions import Fraction

Monomial = tuple[tuple[int, int], ...]  # (atom, exponent), by atom
Polynomial = dict[Monomial, Fraction]

ZERO, ONE = Fraction(0), Fraction(1)


def monomial_product(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right or left[-1][0] < right[0][0]:
        return left + right
    exponents = dict(left)
    for atom, exponent in right:
        exponents[atom] = exponents.get(atom, 0) + exponent
    return tuple(sorted(item for item in exponents.items() if item[1]))


def monomial_power(monomial: Monomial, power: int) -> Monomial:
    return tuple((atom, exponent * power) for atom, exponent in monomial) if power else ()


def degree(monomial: Monomial) -> int:
    return sum(abs(exponent) for _, exponent in monomial)


def constant(value: Fraction) -> Polynomial:
    return {(): value} if value else {}


def constant_value(polynomial: Polynomial) -> Fraction | None:
    """The polynomial's value if it has no atoms."""
    return polynomial.get((), ZERO) if len(polynomial) == (() in polynomial) else None


def varying_count(polynomial: Polynomial) -> int:
    return len(polynomial) - (() in polynomial)


def add_into(total: Polynomial, addend: Polynomial, negate: bool = False) -> Polynomial:
    for monomial, coefficient in addend.items():
        value = -coefficient if negate else coefficient
        if monomial in total:
            value += total[monomial]
        if value:
            total[monomial] = value
        else:
            del total[monomial]
    return total


def scaled(polynomial: Polynomial, factor: Fraction) -> Polynomial:
    if not factor:
        return {}
    # Most are bare monomials, and a product of fractions is slow.
    return {monomial: factor if value is ONE else value * factor for monomial, value in polynomial.items()}


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) < len(right):
        left, right = right, left
    total: Polynomial = {}
    for monomial, factor in right.items():
        part = {
            monomial_product(other, monomial): value if factor is ONE else value * factor
            for other, value in left.items()
        }
        total = add_into(total, part) if total else part
    return total
