"""Polynomials with rational coefficients and integer exponents."""

from fractions import Fraction

Coefficient = int | Fraction  # integers are much the faster
Monomial = tuple[tuple[int, int], ...]  # (atom, nonzero exponent), in order of the atoms
Polynomial = dict[Monomial, Coefficient]  # no coefficient is zero


def exact(value: float | Fraction) -> Coefficient:
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else value
    return int(value) if value.is_integer() else Fraction(value)


def atom(term: int) -> Monomial:
    return ((term, 1),)


def constant_of(polynomial: Polynomial) -> Coefficient | None:
    """The polynomial's value if it is a constant."""
    return polynomial.get(()) if len(polynomial) == 1 else None if polynomial else 0
