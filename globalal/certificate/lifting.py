"""Ties a lifting's terms to the model, so that all its relations hold at each feasible point."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from globalal.certificate import fields
from globalal.certificate.model import Model, Node, count_uses
from globalal.certificate.polynomial import Algebra, Polynomial, atom, constant_of, exact
from globalal.certificate.rounding import enclose
from globalal.certificate.terms import SMALL_INTEGER, Terms
from globalal.certificate.verdict import Rejected, Unreadable, require


@dataclass(frozen=True)
class Lifting:
    terms: Terms
    constraints: list[int]  # the term of each constraint
    objective: int  # the term of f


def read_lifting(document: Any, model: Model) -> Lifting:
    entries, constraints, objective = fields.record(document, "terms", "constraints", "objective")
    fields.array(constraints, len(model.constraints))
    parts = sum(map(len, model.nodes))
    for entry in fields.array(entries):
        parts += 4 + (len(entry[1]) if len(fields.array(entry)) > 1 and type(entry[1]) is list else 0)
    algebra = Algebra(parts)
    terms = Terms(len(model.bounds), entries, algebra)
    wraps: dict[int, list[Any]] = {}
    for wrap in fields.array(document.get("wraps", [])):
        node, term = fields.array(wrap, 2)
        wraps.setdefault(fields.index(node, len(model.nodes)), []).append(term)

    nodes = NodePolynomials(model, terms, algebra, wraps)
    if terms.unfound:
        raise Rejected(f"term {min(terms.unfound)} is no part of the model, so it may be undefined")
    for factor, term in terms.inverted.items():
        require(factor in nodes.nonzero, f"term {term} divides by term {factor}, which may be zero")
    for i, ((node, _, _), term) in enumerate(zip(model.constraints, constraints, strict=True)):
        require(terms.matches(term, nodes.of(node)), f"term {term} does not match constraint {i}")
    minimized = algebra.add_into({}, nodes.of(model.objective), model.sign)
    require(terms.matches(objective, minimized), f"term {objective} does not match the objective")
    return Lifting(terms, constraints, objective)


class NodePolynomials:
    """The polynomial of each constraint and of the objective.

    So that a long chain of sums takes linear time, a node takes over the polynomial of an operand that
    nothing else needs, and a sign is kept apart until it matters.
    """

    def __init__(self, model: Model, terms: Terms, algebra: Algebra, wraps: dict[int, list[Any]]) -> None:
        self._model, self._terms, self._algebra = model, terms, algebra
        self.nonzero: set[int] = set()
        self._uses = count_uses(model.nodes, [model.objective, *(row[0] for row in model.constraints)])
        self._signed: dict[int, tuple[int, Polynomial]] = {}
        for number, node in enumerate(model.nodes):
            try:
                self._signed[number] = self._compute(node)
                for term in wraps.get(number, ()):
                    self._signed[number] = 1, self._wrapped(self.of(number), term)
            except Rejected as error:
                if isinstance(error, Unreadable):
                    raise
                raise Rejected(f"lifting node {number} ({node[0]}): {error}") from None

    def of(self, node: int) -> Polynomial:
        sign, polynomial = self._signed[node]
        if sign < 0:
            polynomial = self._algebra.add_into({}, polynomial, -1)
            self._signed[node] = 1, polynomial
        return polynomial

    def _compute(self, node: Node) -> tuple[int, Polynomial]:
        operation, *operands = node
        if operation == "variable":
            return 1, {atom(node[1]): 1}
        if operation == "constant":
            return 1, {(): exact(node[1])} if node[1] else {}
        if operation in ("sum", "add", "sub", "neg"):
            result = self._sum(operands, -1 if operation in ("sub", "neg") else 1)
        else:
            result = 1, self._nonlinear(operation, self.of(operands[0]), self.of(operands[-1]))
        for operand in operands:
            self._uses[operand] -= 1
            if not self._uses[operand]:
                del self._signed[operand]
        return result

    def _sum(self, operands: list[int], last_sign: int) -> tuple[int, Polynomial]:
        parts = [self._signed[operand] for operand in operands]
        parts[-1] = last_sign * parts[-1][0], parts[-1][1]
        sizes = [len(polynomial) for _, polynomial in parts]
        longest = sizes.index(max(sizes))
        sign, total = parts.pop(longest)
        if self._uses[operands[longest]] > 1:
            self._algebra.charge(len(total))
            total = total.copy()
        for part_sign, polynomial in parts:
            self._algebra.add_into(total, polynomial, sign * part_sign)
        return sign, total

    def _nonlinear(self, operation: str, a: Polynomial, b: Polynomial) -> Polynomial:
        """A new polynomial, which no other node shares."""
        algebra, find = self._algebra, self._terms.find
        if operation == "mul":
            return algebra.multiply(a, b)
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
        return find(operation, a)

    def _power(self, a: Polynomial, b: Polynomial) -> Polynomial:
        algebra, find = self._algebra, self._terms.find
        exponent = constant_of(b)
        if exponent is not None:
            if exponent.denominator == 1 and abs(exponent) <= SMALL_INTEGER:
                power = algebra.power(a if exponent >= 0 else self._inverse(a), abs(int(exponent)))
                return algebra.add_into({}, a, 1) if power is a else power
            low, high = enclose(exponent)
            if low == high:
                return find(("pow", low), a)
        if self._is_positive(a):
            return find("exp", algebra.multiply(b, find("log", a)))
        return find("power", a, b)

    def _is_positive(self, a: Polynomial) -> bool:
        if len(a) != 1:
            return False
        ((monomial, coefficient),) = a.items()
        if not monomial:
            return coefficient > 0
        term, bounds = monomial[0][0], self._model.bounds
        return a == {atom(term): 1} and term < len(bounds) and bounds[term][0] > 0.0

    def _inverse(self, a: Polynomial) -> Polynomial:
        require(len(a) == 1, "it divides by a polynomial that is not one monomial")
        ((monomial, coefficient),) = a.items()
        self.nonzero.update(term for term, _ in monomial)
        return {self._algebra.raised(monomial, -1): exact(1 / Fraction(coefficient))}

    def _wrapped(self, polynomial: Polynomial, term: Any) -> Polynomial:
        expansion = self._terms.expansion(term)
        factor: Any = 1
        if polynomial and (monomial := next(iter(polynomial))) in expansion:
            factor = self._algebra.sized(exact(Fraction(polynomial[monomial]) / expansion[monomial]))
        scaled = self._algebra.multiply({(): factor}, expansion)
        require(scaled == polynomial, f"it is no multiple of term {term}, which wraps it")
        return {atom(term): factor}
