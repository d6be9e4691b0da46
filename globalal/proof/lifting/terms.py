"""The table of terms and relations that a proof works on, as docs/certificate/format.md defines it."""

import itertools
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from globalal.proof.lifting.polynomial import (
    ONE,
    ZERO,
    Monomial,
    Polynomial,
    add_into,
    monomial_power,
    monomial_product,
    product,
)

Entry = tuple[Any, ...]
SMALL_INTEGER = 1024


class LiftingError(Exception):
    """The model was not lifted, so it gets no proof. The message says why."""


class Terms:
    """Entries in the certificate's form, each made once. Coefficients are `Fraction`s."""

    def __init__(self, variable_count: int) -> None:
        self.entries: list[Entry] = [("variable",)] * variable_count
        self.monomials: list[Monomial] = [((term, 1),) for term in range(variable_count)]
        self.by_monomial = {monomial: term for term, monomial in enumerate(self.monomials)}
        self.expansions: dict[int, Polynomial] = {}
        self.unrelaxed: list[int] = []  # as in `Lifting`
        self._by_key: dict[Hashable, int] = {}
        self._by_direction: dict[Hashable, int] = {}

    def matching(self, polynomial: Polynomial) -> int:
        """A term equal to the polynomial."""
        if len(polynomial) == 1:
            ((monomial, coefficient),) = polynomial.items()
            if monomial and coefficient == 1:
                return self.monomial(monomial)
        return self.linear(polynomial)

    def linear(self, polynomial: Polynomial) -> int:
        key = polynomial_key(polynomial)
        if key not in self._by_key:
            term = self._by_key[key] = self._add(("linear", *self._row(polynomial)))
            self.expansions[term] = dict(polynomial)
        return self._by_key[key]

    def proportional(self, polynomial: Polynomial) -> tuple[Fraction, int]:
        """A factor and a linear term whose product is the polynomial."""
        leader = max(polynomial)
        key = polynomial_key({monomial: value / polynomial[leader] for monomial, value in polynomial.items()})
        if key not in self._by_direction:
            self._by_direction[key] = self.linear(polynomial)
        term = self._by_direction[key]
        return polynomial[leader] / self.expansions[term][leader], term

    def function(self, name: str, operands: list[Polynomial], *exponent: float) -> int:
        """An atom such as `exp` of a polynomial: the first whose operands match, as the checker finds it."""
        key = (name, tuple(map(polynomial_key, operands)), *exponent)
        if key not in self._by_key:
            terms = [self.matching(operand) for operand in operands]
            atom = self._add((name, *terms, *exponent))
            forms = [
                {polynomial_key({self.monomials[term]: ONE}), polynomial_key(self.opened(term))}
                for term in terms
            ]
            for keys in itertools.product(*forms):
                self._by_key.setdefault((name, keys, *exponent), atom)
        return self._by_key[key]

    def has_function(self, name: str, operand: Polynomial) -> bool:
        return (name, (polynomial_key(operand),)) in self._by_key

    def square(self, term: int) -> int:
        return self._add(("pow", term, 2.0), monomial_power(self.monomials[term], 2))

    def monomial(self, monomial: Monomial) -> int:
        """The term of a monomial, built from powers and products of two."""
        if monomial in self.by_monomial:
            return self.by_monomial[monomial]
        if len(monomial) == 1:
            if abs(monomial[0][1]) > SMALL_INTEGER:
                raise LiftingError(f"nested integer powers have a degree above {SMALL_INTEGER}")
            return self._add(("pow", monomial[0][0], float(monomial[0][1])), monomial)
        above = tuple(factor for factor in monomial if factor[1] > 0)
        below = monomial_power(tuple(factor for factor in monomial if factor[1] < 0), -1)
        if not above:
            return self._add(("pow", self.monomial(below), -1.0), monomial)
        if below:
            quotient = self._product(above, monomial_power(below, -1))
            self.relate(self.monomial(above), quotient, self.monomial(below))
            return quotient
        return self._entropy_product(monomial) or self._chain(monomial)

    def multiply_out(self, left: int, right: int) -> None:
        """Add the product of two terms, with the identity that equates it to its expansion."""
        whole = monomial_product(self.monomials[left], self.monomials[right])
        if not whole or ("identity", whole) in self._by_key:
            return
        opened = {left, right} & self.expansions.keys()
        zero = add_into(product(self.opened(left), self.opened(right)), {whole: -ONE})
        if not any(power < 0 and atom in opened for monomial in zero for atom, power in monomial):
            self._by_key["identity", whole] = self.identity(zero, list(opened))

    def relate(self, result: int, left: int, right: int) -> None:
        """Add the relation that one monomial is the product of two others."""
        self._add(("product", result, left, right), ())

    def opened(self, term: int) -> Polynomial:
        """A linear term's expansion, or any other's monomial."""
        return self.expansions.get(term, {self.monomials[term]: ONE})

    def unwrapped(self, term: int) -> tuple[int, float]:
        """The sum that a term is a multiple of, as a long one is after scaling; and the factor's sign."""
        sign, entry = 1.0, self.entries[term]
        while entry[0] == "linear" and len(entry[1]) == 1 and entry[1][0] in self.expansions:
            term, sign = entry[1][0], sign if entry[2][0] > 0 else -sign
            entry = self.entries[term]
        return term, sign

    def identity(self, zero: Polynomial, opened: Sequence[int]) -> int:
        # Later terms first, since an expansion can only mention earlier ones.
        return self._add(("identity", *self._row(zero), sorted(opened, reverse=True)), ())

    def _row(self, polynomial: Polynomial) -> tuple[list[int], list[Fraction], Fraction]:
        monomials = [monomial for monomial in polynomial if monomial]
        terms = [self.monomial(monomial) for monomial in monomials]
        return terms, [polynomial[monomial] for monomial in monomials], polynomial.get((), ZERO)

    def _product(self, left: Monomial, right: Monomial) -> int:
        entry = ("mul", self.monomial(left), self.monomial(right))
        return self._add(entry, monomial_product(left, right))

    def _chain(self, monomial: Monomial) -> int:
        known = len(monomial) - 1
        while monomial[:known] not in self.by_monomial and known > 1:
            known -= 1
        for length in range(known, len(monomial)):
            term = self._product(monomial[:length], monomial[length : length + 1])
        return term

    def _entropy_product(self, monomial: Monomial) -> int | None:
        """The term of a monomial that holds a·log a, which is convex as a whole."""
        exponents = dict(monomial)
        for atom, exponent in monomial:
            if exponent != 1 or self.entries[atom][0] != "log":
                continue
            argument = self.monomials[self.entries[atom][1]]
            if all(exponents.get(factor) == power for factor, power in argument):
                entropy = monomial_product(argument, ((atom, 1),))
                term = self.by_monomial.get(entropy) or self._add(("xlogx", atom), entropy)
                rest = monomial_product(monomial, monomial_power(entropy, -1))
                return self._product(rest, entropy) if rest else term
        return None

    def _add(self, entry: Entry, monomial: Monomial | None = None) -> int:
        """Append an entry: an atom if it has no monomial, and no term at all if that is empty."""
        term = len(self.entries)
        monomial = ((term, 1),) if monomial is None else monomial
        self.entries.append(entry)
        self.monomials.append(monomial)
        if monomial:
            self.by_monomial[monomial] = term
        return term


def with_operands(operands: list[list[int]], roots: Iterable[int]) -> list[int]:
    """The roots and all that they use, ascending."""
    found, waiting = set(), list(roots)
    while waiting:
        if (term := waiting.pop()) not in found:
            found.add(term)
            waiting += operands[term]
    return sorted(found)


def polynomial_key(polynomial: Polynomial) -> Hashable:
    # Hashing a Fraction takes a modular inverse; its two integers are much cheaper.
    return frozenset((monomial, value.as_integer_ratio()) for monomial, value in polynomial.items())


def rational_to_json(value: Fraction) -> float | str:
    numerator, denominator = value.as_integer_ratio()
    with suppress(OverflowError):
        if (numerator / denominator).as_integer_ratio() == (numerator, denominator):
            return numerator / denominator
    return f"{numerator:x}/{denominator:x}"


def rational_from_json(value: float | str) -> Fraction:
    if isinstance(value, str):
        return Fraction(*(int(part, 16) for part in value.split("/")))
    return Fraction(value)


def convert_rationals(entry: Sequence[Any], convert: Any) -> Entry:
    """An entry with each coefficient passed through `convert`."""
    if entry[0] not in ("linear", "identity"):
        return tuple(entry)
    return (entry[0], entry[1], [convert(value) for value in entry[2]], convert(entry[3]), *entry[4:])
