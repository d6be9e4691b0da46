"""Ties a lifting's terms to the model, so that all its relations hold at each feasible point."""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from globalal.certificate import algebra, fields, limits, work
from globalal.certificate.model import Model
from globalal.certificate.nodes import NodePolynomials
from globalal.certificate.polynomial import Coefficient, Polynomial, atom, constant_of, exact
from globalal.certificate.relations import Relation
from globalal.certificate.rounding import enclose
from globalal.certificate.symmetry import ordering_terms
from globalal.certificate.terms import SMALL_INTEGER, Terms
from globalal.certificate.verdict import Rejected, require


@dataclass(frozen=True)
class Lifting:
    relations: list[Relation | None]
    is_term: list[bool]
    parts: int  # entries and coefficients, as far as they earn a budget of work
    constraints: list[int]  # the term of each constraint
    objective: int  # the term of f
    ordering: list[int]  # terms that may be taken to be at most 0, by symmetry


def read_lifting(document: Any, model: Model, version: int) -> Lifting:
    entries, constraints, objective = fields.record(document, "terms", "constraints", "objective")
    fields.array(constraints, len(model.constraints))
    parts = 0
    for entry in fields.array(entries):
        parts += 4 + (len(entry[1]) if len(fields.array(entry)) > 1 and type(entry[1]) is list else 0)
    parts = min(parts, model.parts)
    wraps: dict[int, list[Any]] = {}
    for wrap in fields.array(document.get("wraps", [])):
        node, term = fields.array(wrap, 2)
        wraps.setdefault(fields.index(node, len(model.nodes)), []).append(term)
    with work.budget(model.parts + parts, "the exact algebra of the lifting"):
        terms = Terms(model.bounds, entries, version)
        _tie(_Lifted(model, terms, wraps, version), terms, model, constraints, objective)
    ordering = []
    if version > 1 and "symmetry" in document:
        with work.budget(model.parts + limits.DENSE_PARTS, "the symmetry"):
            ordering = ordering_terms(document["symmetry"], model, terms)
    is_term = [monomial is not None for monomial in terms.monomials]
    return Lifting(terms.relations, is_term, parts, constraints, objective, ordering)


def _tie(nodes: "_Lifted", terms: Terms, model: Model, constraints: list[Any], objective: Any) -> None:
    if terms.unfound:
        raise Rejected(f"term {min(terms.unfound)} is no part of the model, so it may be undefined")
    for factor, term in terms.inverted.items():
        require(factor in nodes.nonzero, f"term {term} divides by term {factor}, which may be zero")
    for i, ((node, _, _), term) in enumerate(zip(model.constraints, constraints, strict=True)):
        require(terms.matches(term, nodes.of(node)), f"term {term} does not match constraint {i}")
    minimized = algebra.add_into({}, nodes.of(model.objective), model.sign)
    require(terms.matches(objective, minimized), f"term {objective} does not match the objective")


class _Lifted(NodePolynomials):
    def __init__(self, model: Model, terms: Terms, wraps: dict[int, list[Any]], version: int) -> None:
        self._model, self._terms, self._wraps, self._version = model, terms, wraps, version
        self.nonzero: set[int] = set()
        super().__init__(model.nodes, model.roots)

    def rewritten(self, node: int) -> Polynomial | None:
        return reduce(self._wrapped, self._wraps[node], self.of(node)) if node in self._wraps else None

    def nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        find = self._terms.find
        if operation == "mul":
            return self._product(a, b)
        if operation == "log":
            return self._logarithm(a)
        if operation == "div":
            return algebra.multiply(a, self._inverse(b))
        if operation == "pow":
            return self._power(a, b)
        if operation == "sqrt":
            return find(("pow", 0.5), a)
        if operation in ("max", "min"):
            if constant_of(a) is not None:
                a, b = b, a
            sign = 1 if operation == "max" else -1
            excess = algebra.add_into(algebra.add_into({}, a, sign), b, -sign)
            return algebra.add_into(dict(b), find("positive", excess), sign)
        if operation in ("sin", "cos") and self._version > 1 and not self._terms.has(operation, a):
            mirrored = find(operation, algebra.add_into({}, a, -1))
            return algebra.add_into({}, mirrored, -1 if operation == "sin" else 1)
        return find(operation, a)

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        terms = self._terms
        if len(a) == len(b) == 1:
            (left, c), (right, d) = *a.items(), *b.items()
            if (u := terms.exponent(left)) is not None and (v := terms.exponent(right)) is not None:
                merged = terms.find("exp", algebra.add_into(algebra.add_into({}, u, 1), v, 1))
                return algebra.multiply({(): work.sized(c * d)}, merged)
        return algebra.multiply(a, b)

    def _logarithm(self, a: Polynomial) -> Polynomial:
        terms = self._terms
        monomial, c = next(iter(a.items())) if len(a) == 1 else ((), 0)
        work.charge(len(monomial))
        if not (monomial and c > 0 and all(factor in terms.positive for factor, _ in monomial)):
            return terms.find("log", a)
        total = {} if c == 1 else terms.find("log", {(): c})
        for factor, exponent in monomial:
            algebra.add_into(total, algebra.multiply({(): exponent}, terms.find("log", {atom(factor): 1})), 1)
        return total

    def _power(self, a: Polynomial, b: Polynomial) -> Polynomial:
        find = self._terms.find
        exponent, factor = constant_of(b), self._positive_factor(a)
        if exponent is not None:
            if exponent.denominator == 1 and abs(exponent.numerator) <= SMALL_INTEGER:
                power = algebra.power(a if exponent >= 0 else self._inverse(a), abs(int(exponent)))
                return algebra.add_into({}, a, 1) if power is a else power
            low, high = enclose(exponent)
            if low == high:
                if self._version > 1 and factor and () not in a and not self._terms.has(("pow", low), a):
                    return find("exp", algebra.multiply(b, self._logarithm(a)))
                return find(("pow", low), a)
        if factor == 1 or (factor and self._version > 1 and not self._terms.has("power", a, b)):
            return find("exp", algebra.multiply(b, self._logarithm(a)))
        return find("power", a, b)

    def _positive_factor(self, a: Polynomial) -> Coefficient | None:
        """c > 0 if the polynomial is c times a positive variable, and 1 if it is a positive constant."""
        monomial, c = next(iter(a.items())) if len(a) == 1 else ((), 0)
        if c <= 0:
            return None
        if not monomial:
            return 1
        term, bounds = monomial[0][0], self._model.bounds
        return c if monomial == atom(term) and term < len(bounds) and bounds[term][0] > 0.0 else None

    def _inverse(self, a: Polynomial) -> Polynomial:
        self.nonzero.update(term for monomial in a for term, _ in monomial)
        return algebra.inverse(a)

    def _wrapped(self, polynomial: Polynomial, term: Any) -> Polynomial:
        expansion = self._terms.expansion(term)
        factor: Any = 1
        if polynomial and (monomial := next(iter(polynomial))) in expansion:
            factor = work.sized(exact(Fraction(polynomial[monomial]) / expansion[monomial]))
        scaled = algebra.multiply({(): factor}, expansion)
        require(scaled == polynomial, f"it is no multiple of term {term}, which wraps it")
        return {atom(term): factor}
