"""Exact polynomials of a model's nodes, for the identities of docs/certificate/derivatives.md."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import degrees
from globalal.interval.partials import UNUSED
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting.polynomial import Monomial, monomial_power, monomial_product

Number = int | Fraction  # integers are much the faster
Polynomial = dict[Monomial, Number]  # a variable is its own atom
Sparse = dict[Any, Number]
Source = tuple[int, int | None]  # the node of an equation, and any variable that multiplies it

# These two belong to the format.
_LARGEST_PRODUCT, _LARGEST_EXPONENT = 400, 64
# Within the limits that it promises to checkers.
_MOST_BITS, _MOST_OPERATIONS = 16_000, 500_000
_WORK_PER_OPERATION = 3.0
_ROOTS_AT_ZERO = ops.SIN, ops.TAN, ops.ASIN, ops.ATAN, ops.SINH, ops.TANH, ops.ASINH, ops.ATANH
_KNOWN_VALUES: dict[tuple[int, Number | None], Number] = {
    **{(op, 0): 1 for op in (ops.EXP, ops.COS, ops.COSH)},
    **{(op, 0): 0 for op in _ROOTS_AT_ZERO},
    **{(op, 1): 0 for op in (ops.LOG, ops.LOG10, ops.ACOS, ops.ACOSH)},
}


class Identity(NamedTuple):
    weights: dict[Source, Number]
    value: Number


Identities = dict[int, Identity]  # by node


class TooCostly(Exception):
    """Exact arithmetic has outgrown its budget."""


def exact(number: float | Fraction) -> Number:
    numerator, denominator = number.as_integer_ratio()
    return numerator if denominator == 1 else Fraction(number)


def constant_of(polynomial: Polynomial) -> Number | None:
    return polynomial.get(()) if len(polynomial) == 1 else None if polynomial else 0


def _constant(number: Number) -> Polynomial:
    return {(): number} if number else {}


def _bits(number: Number) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


class Algebra:
    """The polynomials of the nodes that `roots` use. Variables with a value are constants."""

    def __init__(
        self, problem: Problem, roots: Sequence[int], values: Sequence[Number | float | None], budget: Budget
    ) -> None:
        self._variables, self._budget, self._operations = problem.n, budget, 0
        self._atoms: dict[Hashable, int] = {}
        self.polynomials: dict[int, Polynomial] = {}
        used = np.flatnonzero(degrees(problem, np.array(roots, np.int64), np.zeros(problem.n, bool)) > UNUSED)
        polynomial: Polynomial
        operands, first = problem.operands.tolist(), problem.first.tolist()
        for node, op, value in zip(
            *(a.tolist() for a in (used, problem.op[used], problem.value[used])), strict=True
        ):
            if op == ops.VARIABLE:
                known = values[node]
                polynomial = {((node, 1),): 1} if known is None else _constant(exact(known))
            elif op == ops.CONSTANT:
                polynomial = _constant(exact(value))
            else:
                parts = [self.polynomials[operand] for operand in operands[first[node] : first[node + 1]]]
                polynomial = self._apply(op, parts)
            self.polynomials[node] = polynomial

    def solve_linear(self, goals: dict[int, Number]) -> dict[int, Number]:
        """The variables that follow from the goals of those nodes that are linear."""
        rows = []
        for node, goal in goals.items():
            polynomial = self.polynomials[node]
            if all(len(m) == 1 and m[0][1] == 1 and m[0][0] < self._variables for m in polynomial if m):
                row = {monomial[0][0]: value for monomial, value in polynomial.items() if monomial}
                rows.append((row, {None: goal - polynomial.get((), 0)}))
        echelon = _Echelon(self, [row for row, _ in rows])
        for row, right_side in sorted(rows, key=lambda pair: len(pair[0])):
            echelon.insert(row, right_side)
        # Back substitution leaves each pivot's row with free variables only.
        solved: dict[int, Number] = {}
        for pivot, row, right_side in reversed(echelon.rows):
            echelon.reduce(row, right_side, keep=pivot)
            if len(row) == 1:
                solved[pivot] = self._sized(exact(Fraction(right_side.get(None, 0)) / row[pivot]))
        return solved

    def combine(self, goals: dict[int, Number], nodes: Sequence[int]) -> Identities:
        """The identities of those nodes whose values follow from the goals of other nodes."""
        targets = {node: dict(self.polynomials[node]) for node in nodes}
        sources: dict[Source, Polynomial] = {}
        if any(constant_of(polynomial) is None for polynomial in targets.values()):
            for node, goal in goals.items():
                sources[node, None] = self.add_into(dict(self.polynomials[node]), _constant(goal), -1)
        found = self._reduce(targets, sources)
        if len(found) < len(targets) and (multiples := self._multiples(sources, targets)):
            rest = {node: polynomial for node, polynomial in targets.items() if node not in found}
            found |= self._reduce(rest, sources | multiples)
        return found

    def _reduce(self, targets: dict[int, Polynomial], sources: dict[Source, Polynomial]) -> Identities:
        whole: dict[Any, Polynomial] = {**targets, **sources}
        rows = {key: {m: c for m, c in polynomial.items() if m} for key, polynomial in whole.items()}
        useful = _without_lone_rows(rows, list(sources))
        echelon = _Echelon(self, [rows[source] for source in useful])
        for source in sorted(useful, key=lambda source: len(rows[source])):
            echelon.insert(rows[source], {source: 1})
        found = {}
        for node, polynomial in targets.items():
            added: Sparse = {}
            echelon.reduce(rows[node], added)
            if not rows[node]:
                value = polynomial.get((), 0) + sum(
                    y * sources[source].get((), 0) for source, y in added.items()
                )
                found[node] = Identity({source: -y for source, y in added.items()}, self._sized(value))
        return found

    def _multiples(
        self, sources: dict[Source, Polynomial], targets: dict[int, Polynomial]
    ) -> dict[Source, Polynomial]:
        """Each source times each variable, if the product's monomials mostly occur already."""
        cofactors: dict[Monomial, set[int]] = {}
        for polynomial in (*sources.values(), *targets.values()):
            self._charge(len(polynomial))
            for monomial in polynomial:
                for atom, exponent in monomial:
                    if atom < self._variables and exponent > 0:
                        cofactors.setdefault(monomial_product(monomial, ((atom, -1),)), set()).add(atom)
        cofactors.pop((), None)
        multiples: dict[Source, Polynomial] = {}
        for (node, _), polynomial in sources.items():
            counts = Counter(atom for monomial in polynomial for atom in cofactors.get(monomial, ()))
            for variable in sorted(counts):
                if 2 * counts[variable] >= len(polynomial) - 1:
                    multiples[node, variable] = self._product({((variable, 1),): 1}, polynomial)
        return multiples

    def add_into(self, total: Sparse, part: Sparse, factor: Number = 1) -> Sparse:
        self._charge(len(part))
        for key, value in part.items():
            if factor != 1:
                value = self._sized(value * factor)
            if key in total:
                value = self._sized(total.pop(key) + value)
            if value:
                total[key] = value
        return total

    def _charge(self, operations: int) -> None:
        self._operations += operations
        self._budget.spend(_WORK_PER_OPERATION * operations)
        if self._operations > _MOST_OPERATIONS or self._budget.exhausted():
            raise TooCostly

    def _sized(self, number: Number) -> Number:
        if (bits := _bits(number)) > 256:
            if bits > _MOST_BITS:
                raise TooCostly
            self._charge((bits >> 8) + (bits >> 10) ** 2)
        return number

    def _apply(self, op: int, parts: list[Polynomial]) -> Polynomial:
        a, b = parts[0], parts[-1]
        if op in (ops.SUM, ops.ADD):
            total = dict(a)
            self._charge(len(a) >> 4)
            for part in parts[1:]:
                self.add_into(total, part)
            return total
        if op in (ops.SUB, ops.NEG):
            return self.add_into(dict(a) if op == ops.SUB else {}, b, -1)
        if op in (ops.MUL, ops.DIV):
            return self._product(a, b if op == ops.MUL else self._power(b, {(): -1}))
        if op in (ops.POW, ops.SQRT):
            return self._power(a, b if op == ops.POW else {(): Fraction(1, 2)})
        left, right = constant_of(a), constant_of(b)
        if op in (ops.ABS, ops.MIN, ops.MAX) and left is not None and right is not None:
            return _constant(
                min(left, right) if op == ops.MIN else max(left, -left if op == ops.ABS else right)
            )
        if op in ops.JUMPS and left is not None:
            return _constant(int(left >= 0) if op == ops.STEP else left // 1)
        known = _KNOWN_VALUES.get((op, left))
        return self._atom(op, *parts) if known is None else _constant(known)

    def _atom(self, op: int, *parts: Polynomial) -> Polynomial:
        self._charge(sum(map(len, parts)))
        key = op, *(frozenset(part.items()) for part in parts)
        return {((self._atoms.setdefault(key, self._variables + len(self._atoms)), 1),): 1}

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if min(len(a), len(b)) > 1 and len(a) * len(b) > _LARGEST_PRODUCT:
            return self._atom(ops.MUL, a, b)
        if len(a) > len(b) or (len(b) == 1 and () in b):
            a, b = b, a
        total: Polynomial = {}
        for left, factor in a.items():
            shifted = {monomial_product(left, right): c for right, c in b.items()} if left else b
            self.add_into(total, shifted, factor)
        return total

    def _power(self, a: Polynomial, b: Polynomial) -> Polynomial:
        base, exponent = constant_of(a), constant_of(b)
        if (
            len(a) == 1
            and exponent is not None
            and exponent.denominator == 1
            and abs(exponent.numerator) <= _LARGEST_EXPONENT
        ):
            ((monomial, coefficient),), whole = a.items(), int(exponent)
            if _bits(coefficient) * abs(whole) > _MOST_BITS or any(abs(k) > 1 << 30 for _, k in monomial):
                raise TooCostly
            return {monomial_power(monomial, whole): self._sized(exact(Fraction(coefficient) ** whole))}
        if base == 1 or exponent == 1 or (base == 0 and exponent is not None and exponent > 0):
            return a
        if exponent == 2:
            return self._product(a, a)
        if exponent == 0.5 and base is not None and base > 0:
            root = Fraction(math.isqrt(base.numerator), math.isqrt(base.denominator))
            if root * root == base:
                return {(): root}
        return self._atom(ops.POW, a, b)


def _without_lone_rows(rows: dict[Any, Polynomial], removable: list[Source]) -> list[Source]:
    """Drop in turn each row that has a monomial to itself, since nothing could cancel that."""
    holders: dict[Monomial, set[Any]] = {}
    for node, row in rows.items():
        for monomial in row:
            holders.setdefault(monomial, set()).add(node)
    kept, waiting = dict.fromkeys(removable), [nodes for nodes in holders.values() if len(nodes) == 1]
    while waiting:
        for node in kept.keys() & waiting.pop():
            del kept[node]
            for monomial in rows[node]:
                holders[monomial].discard(node)
                if len(holders[monomial]) == 1:
                    waiting.append(holders[monomial])
    return list(kept)


class _Echelon:
    """Sparse Gaussian elimination. Whatever is done to a row is done to its companion too."""

    def __init__(self, algebra: Algebra, coming: list[Sparse]) -> None:
        self._add_into = algebra.add_into
        self._crowding = Counter(key for row in coming for key in row)
        self._place: dict[Hashable, int] = {}
        self.rows: list[tuple[Any, Sparse, Sparse]] = []

    def insert(self, row: Sparse, companion: Sparse) -> None:
        self._crowding.subtract(row.keys())
        self.reduce(row, companion)
        if row:
            # A pivot that few of the coming rows hold causes little fill.
            pivot = min(row, key=self._crowding.__getitem__)
            self._place[pivot] = len(self.rows)
            self.rows.append((pivot, row, companion))

    def reduce(self, row: Sparse, companion: Sparse, keep: Hashable = None) -> None:
        while places := [self._place[key] for key in row if key in self._place and key != keep]:
            pivot, other, other_companion = self.rows[min(places)]
            factor = exact(-Fraction(row[pivot]) / other[pivot])
            self._add_into(row, other, factor)
            self._add_into(companion, other_companion, factor)
