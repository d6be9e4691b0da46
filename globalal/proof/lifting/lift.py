"""Rewrites a model, exactly, as linear relations among products and functions of one operand."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from globalal.budget import Budget
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Polynomial
from globalal.proof.lifting.reformulation import strengthen
from globalal.proof.lifting.signomials import powers_to_merge
from globalal.proof.lifting.terms import (
    SMALL_INTEGER,
    Entry,
    LiftingError,
    Terms,
    convert_rationals,
    rational_from_json,
    rational_to_json,
)

_MAX_COEFFICIENT_BITS = 4000
_MAX_DENOMINATOR_BITS = 16_000  # in a sum of many quotients, which must stay within a checker's limit
_MAX_DISTRIBUTED = 200  # monomials; multiplying longer sums out again and again would take quadratic time
_MAX_FACTORS = 30
_WORK_PER_NODE, _WORK_PER_OPERAND = 5.0, 2.0


@dataclass(frozen=True)
class Lifting:
    """The `lifting` of a certificate. `entries` starts with the variables."""

    entries: list[Entry]
    wraps: list[tuple[int, int]]
    constraints: list[int]
    objective: int
    jumps: tuple[int, ...] = ()  # the term of each step and floor node. It only guides the search for points
    unrelaxed: tuple[int, ...] = ()  # sums that linear programs leave out, since others say the same
    idle: int = 0  # entries at the end, which only lemmas at the root use
    symmetry: dict[str, Any] | None = None  # as the certificate has it

    def without_idle(self) -> "Lifting":
        return replace(self, entries=self.entries[: len(self.entries) - self.idle], idle=0)

    def document(self) -> dict[str, Any]:
        terms = [convert_rationals(entry, rational_to_json) for entry in self.entries if len(entry) > 1]
        return {
            "terms": terms,
            "wraps": self.wraps,
            "constraints": self.constraints,
            "objective": self.objective,
            **({"symmetry": self.symmetry} if self.symmetry else {}),
        }

    @classmethod
    def from_document(cls, document: dict[str, Any], variable_count: int) -> "Lifting":
        terms = [convert_rationals(entry, rational_from_json) for entry in document["terms"]]
        entries = [("variable",)] * variable_count + terms
        wraps, constraints, objective = (document[key] for key in ("wraps", "constraints", "objective"))
        return cls(entries, wraps, constraints, objective, symmetry=document.get("symmetry"))


def lifting_work(problem: Problem) -> float:
    """About what it takes to lift the model, without redundant relations."""
    return _WORK_PER_NODE * len(problem.op) + _WORK_PER_OPERAND * len(problem.operands)


def lift(problem: Problem, budget: Budget, strengthening_work: float) -> Lifting:
    """It may pass the budget, since a lifting that is cut short must start over."""
    lifter, clock = _Lifter(problem), budget.clock
    budget.spend(lifting_work(problem))
    for node in range(problem.n, len(problem.op)):
        lifter.visit(node)
        if node % 256 == 0 and clock.expired():
            raise LiftingError("the time ran out before the model was lifted")
    terms, constraints = lifter.terms, []
    for node in problem.rows.tolist():
        constraints.append(terms.matching(lifter.polynomials[node]))
        if clock.expired():
            raise LiftingError("the time ran out before the model was lifted")
    goal = lifter.polynomials[problem.objective]
    objective = terms.matching(exact.scaled(goal, -ONE) if problem.maximize else goal)
    strengthen(
        terms, problem, constraints, objective, lifter.factored, budget.overdraft().part(strengthening_work)
    )
    return Lifting(
        terms.entries, lifter.wraps, constraints, objective, tuple(lifter.jumps), tuple(terms.unrelaxed)
    )


class _Lifter:
    """Gives each node its polynomial, choosing where to multiply out and where to name a sum.

    A wrap holds for all the users of a node. So a node with one user leaves the choice to that user, and a
    node with several is wrapped at once if any of them might need it.
    """

    def __init__(self, problem: Problem) -> None:
        self.terms = Terms(problem.n)
        self.wraps: list[tuple[int, int]] = []
        self.jumps: list[int] = []
        self.factored: list[tuple[Polynomial, Polynomial]] = []  # products that were multiplied out
        self.polynomials: list[Polynomial] = [{monomial: ONE} for monomial in self.terms.monomials]
        self._nodes = problem.nodes()
        self._positive = set(np.flatnonzero(problem.lower > 0).tolist())
        self._signs_known = problem.n
        roots = np.concatenate([problem.operands, problem.rows, [problem.objective]])
        self._uses = np.bincount(roots.astype(np.int64), minlength=len(problem.op)).tolist()
        self._factors, self._powers = _nonlinear_operands(self._nodes)
        self._merged = {tuple(self._nodes[node][1]) for node in powers_to_merge(self._nodes)}
        self._is_exponential: dict[tuple[Any, ...], bool] = {}  # one choice for all nodes of the same power

    def visit(self, node: int) -> None:
        op, operands, value = self._nodes[node]
        polynomial = exact.constant(Fraction(value)) if op == ops.CONSTANT else self._polynomial(op, operands)
        self.polynomials.append(polynomial)
        if _is_unwieldy(polynomial, self._powers.get(node, 1)) or (not polynomial and node in self._powers):
            self._rename(node, ONE, self.terms.linear(polynomial))
        elif self._uses[node] > 1 and (node in self._factors or len(polynomial) > _MAX_DISTRIBUTED):
            self._single(node)

    def _polynomial(self, op: int, operands: list[int]) -> Polynomial:
        values = [self.polynomials[operand] for operand in operands]
        if op == ops.MUL:
            return self._product(*operands)
        if op in (ops.ADD, ops.SUM):
            longest = max(range(len(values)), key=lambda index: len(values[index]))
            total = self._own(operands[longest])
            for index, operand in enumerate(operands):
                if index != longest:
                    exact.add_into(total, self._addend(operand, total))
            return total
        if op in (ops.SUB, ops.NEG):
            if len(values[-1]) > _MAX_DISTRIBUTED:
                self._single(operands[-1])
            total = self._own(operands[0]) if op == ops.SUB else {}
            return exact.add_into(total, self._addend(operands[-1], total), negate=True)
        if op == ops.DIV:
            return self._quotient(*operands)
        if op == ops.POW:
            return self._power(*operands)
        if op in (ops.MIN, ops.MAX):
            left, right = values if exact.constant_value(values[0]) is None else values[::-1]
            above, below = (left, right) if op == ops.MAX else (right, left)
            excess = self._find("positive", exact.add_into(dict(above), below, negate=True))
            return exact.add_into(dict(right), excess, negate=op == ops.MIN)
        if op in ops.JUMPS:
            self.jumps.append(self.terms.function(ops.NAMES[op], values))
        if op in (ops.SIN, ops.COS):
            return self._wave(ops.NAMES[op], values[0])
        if op == ops.LOG:
            return self._logarithm(values[0])
        return self._find("pow", values[0], 0.5) if op == ops.SQRT else self._find(ops.NAMES[op], values[0])

    def _own(self, node: int) -> Polynomial:
        """The node's polynomial, free to change: a long chain of sums must not copy it at each link."""
        return self.polynomials[node] if self._uses[node] == 1 else dict(self.polynomials[node])

    def _addend(self, node: int, total: Polynomial) -> Polynomial:
        """The node's polynomial, wrapped if its denominators would lengthen those of `total` too much."""
        polynomial = self.polynomials[node]
        for monomial, value in polynomial.items() if self._uses[node] == 1 else ():
            is_quotient = value.denominator.bit_count() > 1
            if is_quotient and total.get(monomial, ONE).denominator.bit_length() > _MAX_DENOMINATOR_BITS:
                self._rename(node, ONE, self.terms.linear(polynomial))
                break
        return self.polynomials[node]

    def _find(self, name: str, operand: Polynomial, *exponent: float) -> Polynomial:
        return {((self.terms.function(name, [operand], *exponent), 1),): ONE}

    def _wave(self, name: str, angle: Polynomial) -> Polynomial:
        """An angle and its negative share their sine and their cosine."""
        opposite = exact.scaled(angle, -ONE)
        if self.terms.has_function(name, angle) or not self.terms.has_function(name, opposite):
            return self._find(name, angle)
        return exact.scaled(self._find(name, opposite), -ONE if name == "sin" else ONE)

    def _rename(self, node: int, factor: Fraction, term: int) -> None:
        self.wraps.append((node, term))
        self.polynomials[node] = {((term, 1),): factor}

    def _single(self, node: int) -> Polynomial:
        """The node as at most one monomial, wrapping it if it is a sum."""
        if len(self.polynomials[node]) > 1:
            self._rename(node, *self.terms.proportional(self.polynomials[node]))
        return self.polynomials[node]

    def _product(self, left: int, right: int) -> Polynomial:
        a, b = self.polynomials[left], self.polynomials[right]
        if (first := self._exponent_of(a)) is not None and (second := self._exponent_of(b)) is not None:
            merged = self._find("exp", exact.add_into(dict(first), second))
            return exact.scaled(merged, next(iter(a.values())) * next(iter(b.values())))
        if len(a) > 1 or len(b) > 1:
            counts = exact.varying_count(a), exact.varying_count(b)
            are_sums = min(len(a), len(b)) > 1 and (max(counts) > 1 or a.keys() == b.keys())
            if are_sums or max(counts) > _MAX_DISTRIBUTED:
                a, b = self._single(left), self._single(right)
            elif min(counts) == 1 and max(counts) > 1:
                self.factored.append((dict(a), dict(b)))
        return exact.product(a, b)

    def _exponent_of(self, polynomial: Polynomial) -> Polynomial | None:
        """U, if the polynomial is a multiple of exp(U). Merged, a product of those is plainly convex."""
        if len(polynomial) == 1 and len(monomial := next(iter(polynomial))) == 1:
            (atom, power), entries = monomial[0], self.terms.entries
            if power == 1 and entries[atom][0] == "exp":
                return self.terms.opened(entries[atom][1])
        return None

    def _logarithm(self, operand: Polynomial) -> Polynomial:
        """The logarithm of a product of positive factors is split, which uncovers x log x."""
        monomial, factor = next(iter(operand.items()), ((), ONE))
        if (
            len(operand) != 1
            or factor < 0
            or not monomial
            or not all(self._is_positive(a) for a, _ in monomial)
        ):
            return self._find("log", operand)
        total = {} if factor == 1 else self._find("log", exact.constant(factor))
        for atom, power in monomial:
            exact.add_into(total, exact.scaled(self._find("log", {((atom, 1),): ONE}), Fraction(power)))
        return total

    def _is_positive(self, atom: int) -> bool:
        entries = self.terms.entries
        for term in range(self._signs_known, atom + 1):
            name, *row = entries[term]
            if (
                name == "linear"
                and row[0]
                and row[2] >= 0
                and min(row[1]) > 0
                and self._positive.issuperset(row[0])
            ):
                self._positive.add(term)
        self._signs_known = max(self._signs_known, atom + 1)
        return atom in self._positive

    def _quotient(self, numerator: int, denominator: int) -> Polynomial:
        inverse = self._monomial_power(denominator, -1)
        above = self._single(numerator) if () not in inverse else self.polynomials[numerator]
        return exact.product(above, inverse)

    def _monomial_power(self, node: int, power: int) -> Polynomial:
        base = self._single(node)
        return {exact.monomial_power(monomial, power): value**power for monomial, value in base.items()}

    def _power(self, base: int, exponent: int) -> Polynomial:
        a, b = self.polynomials[base], self.polynomials[exponent]
        power = exact.constant_value(b)
        if power is not None:
            if power.denominator == 1 and abs(power) <= SMALL_INTEGER:
                if power in (0, 1):
                    return dict(a) if power else {(): ONE}
                return self._monomial_power(base, int(power))
            if isinstance(double := rational_to_json(power), float):
                may_merge = double < 0 and self._is_positive_variable(a)
                key, is_wanted = (*a.items(), double), (base, exponent) in self._merged
                if not (may_merge and self._is_exponential.setdefault(key, is_wanted)):
                    return self._find("pow", a, double)
        if (exact.constant_value(a) or 0) > 0 or self._is_positive_variable(a):
            return self._find("exp", exact.product(b, self._logarithm(a)))
        return {((self.terms.function("power", [a, b]), 1),): ONE}

    def _is_positive_variable(self, polynomial: Polynomial) -> bool:
        """Or a positive multiple of one, as a variable becomes by scaling."""
        monomial, factor = next(iter(polynomial.items()), ((), ONE))
        term = self.terms.by_monomial.get(monomial, -1)
        is_variable = term in self._positive and term not in self.terms.expansions
        return len(polynomial) == 1 and factor > 0 and is_variable


def _nonlinear_operands(nodes: list[tuple[int, list[int], float]]) -> tuple[set[int], dict[int, int]]:
    """The nodes that may have to be single monomials, and the highest power of each divisor and base."""
    factors: set[int] = set()
    powers: dict[int, int] = {}
    for op, operands, _ in nodes:
        if op in (ops.MUL, ops.DIV):
            scalers = operands if op == ops.MUL else operands[1:]
            if not any(nodes[node][0] == ops.CONSTANT and nodes[node][2] for node in scalers):
                factors.update(operands)
        if op == ops.DIV:
            powers.setdefault(operands[1], 1)
        elif op == ops.POW:
            kind, _, value = nodes[operands[1]]
            is_small = kind == ops.CONSTANT and value.is_integer() and abs(value) <= SMALL_INTEGER
            powers[operands[0]] = max(powers.get(operands[0], 1), int(abs(value)) if is_small else 1)
    return factors | powers.keys(), powers


def _is_unwieldy(polynomial: Polynomial, power: int) -> bool:
    """Whether a monomial or coefficient has grown, or at `power` will grow, so large as to slow each step."""
    for monomial, coefficient in polynomial.items():
        bits = max(coefficient.numerator.bit_length(), coefficient.denominator.bit_length())
        degree = exact.degree(monomial)
        return (
            bits * power > _MAX_COEFFICIENT_BITS
            or len(monomial) > _MAX_FACTORS
            or degree > SMALL_INTEGER // 2
            or degree * power > SMALL_INTEGER
        )
    return False
