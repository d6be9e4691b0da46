"""The entries of a lifting: their relations, their monomials, and the validity of those that are no terms."""

from fractions import Fraction
from itertools import product
from typing import Any

from globalal.certificate import algebra, fields, work
from globalal.certificate.model import FUNCTIONS, JUMPS
from globalal.certificate.polynomial import Coefficient, Monomial, Polynomial, atom, exact
from globalal.certificate.relations import Function, Pow, Power, Product, Relation, Row
from globalal.certificate.verdict import Rejected, require

SMALL_INTEGER = 1024


class Terms:
    def __init__(self, bounds: list[tuple[float, float]], entries: list[Any], version: int) -> None:
        self._version, variables = version, len(bounds)
        self.positive = {j for j, (lower, _) in enumerate(bounds) if lower > 0.0}  # the positive atoms
        self.relations: list[Relation | None] = [None] * variables
        self.monomials: list[Monomial | None] = [atom(j) for j in range(variables)]  # None for no term
        self.unfound: set[int] = set()  # atoms not yet shown to be defined
        self.inverted: dict[int, int] = {}  # atoms that must be nonzero, with a term that needs it
        self._linear: dict[int, tuple[list[int], list[fields.Rational], fields.Rational]] = {}
        self._expansions: dict[int, Polynomial] = {}
        self._keys: dict[int, list[Any]] = {}
        self._first: dict[tuple[Any, ...], int] = {}  # by kind and the polynomials of the operands
        for entry in entries:
            work.charge(1)
            try:
                relation, monomial = self._read(len(self.relations), entry)
            except Rejected as error:
                raise type(error)(f"entry {len(self.relations)} of the lifting: {error}") from None
            self.relations.append(relation)
            self.monomials.append(monomial)

    def monomial(self, term: Any) -> Monomial:
        """The monomial of a term read so far. Anything else is rejected."""
        monomial = self.monomials[fields.index(term, len(self.monomials))]
        if monomial is None:
            raise Rejected(f"entry {term} is not a term")
        return monomial

    def expansion(self, term: Any) -> Polynomial:
        require(fields.index(term, len(self.monomials)) in self._linear, f"entry {term} is not linear")
        if term not in self._expansions:
            self._expansions[term] = self._combination(*self._linear[term])
        return self._expansions[term]

    def matches(self, term: Any, polynomial: Polynomial) -> bool:
        work.charge(len(polynomial))
        if polynomial == {self.monomial(term): 1}:
            return True
        return term in self._linear and polynomial == self.expansion(term)

    def exponent(self, monomial: Monomial) -> Polynomial | None:
        """U, if the monomial is the atom exp(U)."""
        if not monomial or monomial != atom(monomial[0][0]):
            return None
        return self._argument(monomial[0][0], "exp")

    def _argument(self, term: int, name: str) -> Polynomial | None:
        """U, if the term is name(U)."""
        relation = self.relations[term]
        if not (isinstance(relation, Function) and relation.name == name):
            return None
        return self.expansion(relation.a) if relation.a in self._linear else {self.monomial(relation.a): 1}

    def has(self, kind: Any, *operands: Polynomial) -> bool:
        return (kind, *map(algebra.key, operands)) in self._first

    def find(self, kind: Any, *operands: Polynomial) -> Polynomial:
        """The atom of the first term of a kind on these operands, which the caller knows to be defined."""
        term = self._first.get((kind, *map(algebra.key, operands)))
        if term is None:
            raise Rejected(f"no term {kind} has matching operands")
        self.unfound.discard(term)
        return {atom(term): 1}

    def _read(self, own: int, entry: Any) -> tuple[Relation, Monomial | None]:
        kind, times = fields.tagged(entry), algebra.times
        if kind == "linear":
            terms, coefficients, offset = self._linear[own] = self._sum(*fields.array(entry, 4)[1:])
            if terms and offset >= 0 and min(coefficients) > 0 and self.positive.issuperset(terms):
                self.positive.add(own)
            return Row([*terms, own], [*(-c for c in coefficients), 1.0], -offset, True), atom(own)
        if kind == "identity":
            terms, coefficients, offset = self._sum(*fields.array(entry, 5)[1:4])
            self._require_zero(self._combination(terms, coefficients, offset), fields.array(entry[4]))
            return Row(terms, coefficients, offset, False), None
        if kind == "mul":
            _, a, b = fields.array(entry, 3)
            return Product(own, a, b), times(self.monomial(a), self.monomial(b))
        if kind == "product":
            _, z, a, b = fields.array(entry, 4)
            require(self.monomial(z) == times(self.monomial(a), self.monomial(b)), "the product is false")
            return Product(z, a, b), None
        if kind == "pow":
            a, p = fields.array(entry, 3)[1], fields.double(entry[2])
            require(p != 0.0, "the exponent is 0")
            if not (p.is_integer() and abs(p) <= SMALL_INTEGER):
                return Pow(own, a, p), self._new_atom(own, ("pow", p), a)
            if p < 0.0:
                self.inverted.update((term, own) for term, _ in self.monomial(a))
            return Pow(own, a, p), algebra.raised(self.monomial(a), int(p))
        if kind == "power":
            _, a, b = fields.array(entry, 3)
            return Power(own, a, b), self._new_atom(own, kind, a, b)
        if kind == "xlogx":
            log = self.relations[fields.index(fields.array(entry, 2)[1], own)]
            if not (isinstance(log, Function) and log.name == "log"):
                raise Rejected(f"entry {entry[1]} is not a log")
            return Function(own, log.a, kind), times(self.monomial(log.a), atom(entry[1]))
        if kind == "antilog" and self._version > 1:
            _, v, factors, powers = fields.array(entry, 4)
            return Function(own, v, "exp"), self._antilog(v, factors, powers)
        if kind not in FUNCTIONS and kind not in ("positive", *JUMPS):
            fields.refuse(kind, "a kind of entry")
        a = fields.array(entry, 2)[1]
        return Function(own, a, kind), self._new_atom(own, kind, a)

    def _antilog(self, v: Any, factors: Any, powers: Any) -> Monomial:
        """The monomial whose logarithm is v."""
        require(fields.distinct(factors, len(self.relations)), "an antilog has no factor")
        fields.indices(fields.array(powers, len(factors)), SMALL_INTEGER + 1, -SMALL_INTEGER)
        monomial: Monomial = ()
        total: Polynomial = {}
        for t, k in zip(factors, powers, strict=True):
            base, relation = atom(t), self.relations[t]
            is_atom, logarithm = self.monomial(t) == base, self.exponent(base)
            if isinstance(relation, Function) and relation.name == "log":
                base, logarithm = self.monomial(relation.a), {base: 1}
            if not (k and is_atom) or logarithm is None:
                raise Rejected(f"entry {t} is no log or exp, or has the power 0")
            monomial = algebra.times(monomial, algebra.raised(base, k))
            algebra.add_into(total, algebra.multiply({(): k}, logarithm), 1)
        require(self.matches(v, total), f"term {v} is not the logarithm of the antilog's monomial")
        return monomial

    def _sum(
        self, terms: Any, coefficients: Any, offset: Any
    ) -> tuple[list[int], list[fields.Rational], fields.Rational]:
        for term in fields.array(terms):
            self.monomial(term)
        coefficients = fields.rationals(coefficients, len(terms))
        require(len(set(terms)) == len(terms) and all(coefficients), "a term is repeated or has weight 0")
        return terms, coefficients, fields.rational(offset)

    def _combination(
        self, terms: list[int], coefficients: list[fields.Rational], offset: fields.Rational
    ) -> Polynomial:
        total: Polynomial = {(): exact(offset)} if offset else {}
        for term, coefficient in zip(terms, coefficients, strict=True):
            algebra.add_term(total, self.monomial(term), exact(coefficient))
        return total

    def _require_zero(self, polynomial: Polynomial, opened: list[Any]) -> None:
        for term in opened:
            expansion = self.expansion(term)
            # Only an atom that is nonzero has a negative exponent, so a power of it may multiply the rest.
            if (least := algebra.least_exponent(polynomial, term)) < 0:
                require(self._version > 1, f"the opened term {term} has a negative exponent")
                polynomial = algebra.multiply(polynomial, {((term, -least),): 1})
            algebra.substitute(polynomial, term, expansion)
        require(
            not polynomial or (self._version > 1 and not self._by_euler(polynomial)), "the identity is false"
        )

    def _by_euler(self, polynomial: Polynomial) -> dict[Any, Coefficient]:
        """The coefficients of each monomial times E(angle), and times -i or not."""
        total: dict[Any, Coefficient] = {}
        for monomial, c in polynomial.items():
            waves: Polynomial = {(): c}  # in which a sin or cos stands for E of its angle
            angles, sines = {}, 0
            for term, power in monomial:
                for name, sign in (("sin", -1), ("cos", 1)):
                    if power > 0 and (angle := self._argument(term, name)) is not None:
                        wave: Polynomial = {atom(term): Fraction(1, 2), ((term, -1),): Fraction(sign, 2)}
                        waves = algebra.multiply(waves, algebra.power(wave, power))
                        angles[term], sines = angle, sines + power * (name == "sin")
            rest = tuple(pair for pair in monomial if pair[0] not in angles)
            for turns, size in waves.items():
                work.charge(1 + len(monomial))
                angle = {}
                for term, k in turns:
                    algebra.add_into(angle, algebra.multiply({(): k}, angles[term]), 1)
                place: Any = (rest, sines % 2, algebra.key(angle))
                algebra.add_term(total, place, -size if sines & 2 else size)
        return total

    def _new_atom(self, own: int, kind: Any, *operands: Any) -> Monomial:
        for term in operands:
            monomial = self.monomial(term)
            if term not in self._keys:
                forms: list[Polynomial] = [{monomial: 1}]
                forms += [self.expansion(term)] if term in self._linear else []
                self._keys[term] = [algebra.key(form) for form in forms]
        for keys in product(*[self._keys[term] for term in operands]):
            self._first.setdefault((kind, *keys), own)
        self.unfound.add(own)
        return atom(own)
