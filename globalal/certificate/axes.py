"""Terms as polynomials in the axes of a `polynomial` step (docs/certificate/polynomial.md)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from math import lcm

from globalal.certificate import algebra, limits, work
from globalal.certificate.polynomial import Coefficient, Polynomial, atom, exact
from globalal.certificate.relations import Pow, Product, Relation, Row
from globalal.certificate.verdict import require

MOST_DEGREE = 12
_OVERHEAD_BITS = 512  # of a stored coefficient


@dataclass(frozen=True)
class Expansion:
    """A term's polynomial, times a denominator that makes its coefficients integers."""

    denominator: int
    bits: int  # of the longest coefficient
    degree: int
    entries: list[tuple[int, int, int]]  # each monomial's place, degree and coefficient
    others: dict[int, int]  # the coefficient of each unknown that is no axis


class Axes:
    """Expands terms, and gives a place to each monomial met so far and to all that divide it.

    Place 0 is the constant's. What a step needs to know of a monomial is worked out once, here.
    """

    def __init__(self, terms: list[int], relations: list[Relation | None], parts: int) -> None:
        self.terms, self._relations, self._parts = terms, relations, parts
        self._expansions: dict[int, Expansion] = {}
        self._places: dict[tuple[int, ...], int] = {}  # by the exponents
        self._bits = 0
        self.odd: list[int] = []  # for each place, the axes with an odd exponent, as bits
        self.signs: list[int] = []  # for each place, the weight of a negative c, divided by c
        self.halves: list[list[int]] = [[] for _ in terms]  # for each axis, each place ⌊α/2⌋ times
        # For each axis and exponent, the places that have it, each with that of the exponent one less.
        self.links: list[list[list[tuple[int, int]]]] = [[[] for _ in range(MOST_DEGREE + 1)] for _ in terms]
        self._place((0,) * len(terms))

    def expansion(self, term: int) -> Expansion:
        if term not in self._expansions:
            # A budget of its own, so that what a step is charged does not depend on the steps before it.
            with work.budget(self._parts + limits.DENSE_PARTS, "the polynomial of a term"):
                self._expansions[term] = self._expand(term)
        return self._expansions[term]

    def _expand(self, term: int) -> Expansion:
        polynomial = self._polynomial(term)
        integers, denominator = over_one_denominator(polynomial.values())
        bits = max(map(int.bit_length, integers), default=0)
        self._bits += (1 + len(integers)) * _OVERHEAD_BITS + len(integers) * bits + denominator.bit_length()
        limits.within(self._bits, limits.POLYNOMIAL_BITS, "bits in the polynomials of a step")
        entries, others = [], {}
        for monomial, c in zip(polynomial, integers, strict=True):
            work.charge(8 + len(monomial))
            powers = dict(monomial)
            degree, exponents = sum(powers.values()), tuple(powers.get(axis, 0) for axis in self.terms)
            require(degree <= MOST_DEGREE, f"term {term} has a degree above {MOST_DEGREE}")
            if degree == sum(exponents):
                entries.append((self._place(exponents), degree, c))
            else:
                require(degree == 1, f"term {term} is not linear in a term that is no axis")
                others[monomial[0][0]] = c
        return Expansion(denominator, bits, max((d for _, d, _ in entries), default=0), entries, others)

    def _polynomial(self, term: int) -> Polynomial:
        operands, waiting = {}, [term]
        for t in waiting:
            work.charge(1)
            if t not in operands:
                operands[t] = self._operands(t)
                waiting += operands[t] or ()
        found: dict[int, Polynomial] = {}
        for t in sorted(operands):
            relation = self._relations[t]
            if operands[t] is None:
                found[t] = {atom(t): 1}
            elif isinstance(relation, Row):
                found[t] = {(): exact(-relation.exact_offset)} if relation.exact_offset else {}
                for other, c in zip(relation.terms[:-1], relation.coefficients, strict=False):
                    algebra.add_into(found[t], algebra.multiply({(): exact(-c)}, found[other]), 1)
            elif isinstance(relation, Product):
                found[t] = algebra.multiply(found[relation.a], found[relation.b])
            elif isinstance(relation, Pow):
                found[t] = reduce(algebra.multiply, [found[relation.a]] * int(relation.p))
        return found[term]

    def _operands(self, term: int) -> list[int] | None:
        """None for a term that is an unknown."""
        match None if term in self.terms else self._relations[term]:
            case Row(terms=terms):
                return terms[:-1]
            case Product(a=a, b=b):
                return [a, b]
            case Pow(a=a, p=p) if p.is_integer() and 1 <= p <= MOST_DEGREE:
                return [a]
        return None

    def _place(self, exponents: tuple[int, ...]) -> int:
        if exponents not in self._places:
            divisors = {
                j: self._place((*exponents[:j], power - 1, *exponents[j + 1 :]))
                for j, power in enumerate(exponents)
                if power
            }
            limits.within(len(self._places) + 1, limits.MONOMIALS, "monomials in a polynomial step")
            place = self._places[exponents] = len(self._places)
            self.odd.append(sum((power & 1) << j for j, power in enumerate(exponents)))
            self.signs.append(-1 if self.odd[place] else int(sum(exponents) == 2))
            for j, below in divisors.items():
                self.links[j][exponents[j]].append((place, below))
                self.halves[j] += [place] * (exponents[j] // 2)
        return self._places[exponents]


def over_one_denominator(values: Iterable[float | Coefficient]) -> tuple[list[int], int]:
    ratios = [value.as_integer_ratio() for value in values]
    common = reduce(lambda a, b: work.sized(lcm(a, b)), {below for _, below in ratios}, 1)
    return [work.sized(above * (common // below)) for above, below in ratios], common
