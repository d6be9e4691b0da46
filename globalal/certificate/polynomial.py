"""Exact arithmetic on polynomials with integer exponents, within a budget of work."""

from fractions import Fraction

from globalal.certificate import limits
from globalal.certificate.verdict import require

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


class Algebra:
    """The operations that can grow, each charged to a budget in proportion to the size of the input."""

    def __init__(self, parts: int) -> None:
        self._budget = min(limits.ALGEBRA_BASE + limits.ALGEBRA_PER_PART * parts, limits.ALGEBRA_MOST)
        self._work = 0

    def charge(self, work: int) -> None:
        self._work += work
        if self._work > self._budget:
            limits.within(self._work, self._budget, "operations of exact algebra")

    def sized(self, value: Coefficient) -> Coefficient:
        bits = value.numerator.bit_length() | value.denominator.bit_length()
        if bits > 512:
            bits = max(value.numerator.bit_length(), value.denominator.bit_length())
            limits.within(bits, limits.RATIONAL_BITS, "bits in a rational")
            self.charge((bits >> 9) + (bits >> 10) ** 2)
        return value

    def times(self, a: Monomial, b: Monomial) -> Monomial:
        self.charge(1 + len(a) + len(b))
        if not a or not b or a[-1][0] < b[0][0]:
            return a + b
        if b[-1][0] < a[0][0]:
            return b + a
        exponents = dict(a)
        for term, exponent in b:
            exponents[term] = exponent = exponents.get(term, 0) + exponent
            limits.within(abs(exponent), limits.MONOMIAL_EXPONENT, "for an exponent")
        return tuple(sorted(pair for pair in exponents.items() if pair[1]))

    def raised(self, a: Monomial, power: int) -> Monomial:
        """A monomial to a nonzero power."""
        self.charge(4 * len(a))
        for _, exponent in a:
            limits.within(abs(exponent * power), limits.MONOMIAL_EXPONENT, "for an exponent")
        return tuple((term, exponent * power) for term, exponent in a)

    def add_term(self, total: Polynomial, monomial: Monomial, coefficient: Coefficient) -> None:
        self.charge(1 + (len(monomial) >> 3))
        if monomial in total:
            coefficient = self.sized(total.pop(monomial) + coefficient)
        if coefficient:
            total[monomial] = coefficient

    def add_into(self, total: Polynomial, part: Polynomial, sign: int) -> Polynomial:
        """Add ±part to `total`, in place."""
        for monomial, coefficient in part.items():
            self.add_term(total, monomial, coefficient if sign > 0 else -coefficient)
        return total

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self.charge(len(a) * len(b))  # first, so that a vast product is refused at once
        product: Polynomial = {}
        for left, c in a.items():
            for right, d in b.items():
                coefficient = d if c == 1 else c if d == 1 else self.sized(c * d)
                self.add_term(product, self.times(left, right), coefficient)
        return product

    def power(self, a: Polynomial, exponent: int) -> Polynomial:
        """A polynomial to a power that is not negative."""
        result: Polynomial = a if exponent else {(): 1}
        for digit in f"{exponent:b}"[1:]:
            result = self.multiply(result, result)
            if digit == "1":
                result = self.multiply(result, a)
        return result

    def inverse(self, a: Polynomial) -> Polynomial:
        require(len(a) == 1, "it divides by a polynomial that is not one monomial")
        ((monomial, coefficient),) = a.items()
        return {self.raised(monomial, -1): exact(1 / Fraction(self.sized(coefficient)))}

    def substitute(self, total: Polynomial, term: int, replacement: Polynomial) -> None:
        """Put a polynomial in the place of an atom, in place."""
        self.charge(1 + (sum(map(len, total)) >> 2))
        cofactors: dict[int, Polynomial] = {}
        for monomial, exponent in [(m, power) for m in total for factor, power in m if factor == term]:
            require(exponent > 0, f"the opened term {term} has a negative exponent")
            rest = tuple(pair for pair in monomial if pair[0] != term)
            cofactors.setdefault(exponent, {})[rest] = total.pop(monomial)
        for exponent, cofactor in cofactors.items():
            self.add_into(total, self.multiply(cofactor, self.power(replacement, exponent)), 1)

    def key(self, a: Polynomial) -> frozenset[tuple[Monomial, Coefficient]]:
        """A hashable form."""
        self.charge(len(a) + (sum(map(len, a)) >> 3))
        return frozenset(a.items())
