"""Constraints as exact quadratic polynomials, and a quick screen for those that can belong to a code."""

import itertools
import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from globalal.clock import Clock
from globalal.model import ops
from globalal.model.problem import Problem

Rational = int | Fraction
# Node j is unknown j + 1, and 0 stands for none. The key of the product of unknowns a ≤ b is a·base + b.
Terms = dict[int, Rational]

MAX_DIMENSION = 256
_MAX_TERMS = 5 * MAX_DIMENSION + 1  # the most that a pair's row can have
_MAX_PRODUCT_TERMS = 4096
_MAX_BITS = 1024
_POLL_NODES = 4096

# The shape of a node. One that is affine in a single variable has that variable's index.
_CONSTANT, _LINEAR, _SEPARABLE, _COUPLED, _OTHER = -1, -2, -3, -4, -5
_ADDITIVE = frozenset((ops.SUM, ops.ADD, ops.SUB, ops.NEG))


class Quadratic(NamedTuple):
    """`lower <= terms <= upper`. Violating the row by ε moves a bound by about `stretch`·ε."""

    terms: Terms
    lower: Rational | None
    upper: Rational | None
    stretch: Rational


class _UnsupportedError(Exception):
    """The node has no polynomial under the rules of docs/certificate/spherical.md."""


@lru_cache(maxsize=256)
def _exact(value: float) -> Rational:
    # Integers are many times faster than fractions, and most coefficients are whole.
    return int(value) if value.is_integer() else Fraction(value)


class Rows:
    """Reads a problem's rows on demand."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.base = len(problem.op) + 1
        self._problem = problem
        self._clock = clock
        self._op = problem.op.tolist()
        self._first = problem.first.tolist()
        self._operands = problem.operands.tolist()
        self._leaves: dict[int, Terms] = {}
        self._radicands: dict[int, Terms] = {}
        self.ranges: dict[int, list[float]] = {}  # of the unknowns whose terms are moved to a row's bounds

    def screen(self) -> tuple[list[int], list[int]]:
        """The rows that look quadratic: those without products of different variables, and those with."""
        first, operands, n = self._first, self._operands, self._problem.n
        shapes = list(range(n))
        for node, op in enumerate(self._op[n:], n):
            if node % _POLL_NODES == 0 and self._clock.expired():
                return [], []
            shape = _OTHER
            if op == ops.CONSTANT:
                shape = _CONSTANT
            elif op in _ADDITIVE:
                shape = _CONSTANT
                for operand in operands[first[node] : first[node + 1]]:
                    other = shapes[operand]
                    if shape == _CONSTANT:
                        shape = other
                    elif other != shape and other != _CONSTANT:
                        shape = min(shape, other, _LINEAR)
            elif op in (ops.MUL, ops.POW, ops.DIV, ops.SQRT):
                left, right = shapes[operands[first[node]]], shapes[operands[first[node + 1] - 1]]
                if op == ops.SQRT or right == _CONSTANT:
                    is_square = op == ops.POW and left >= _LINEAR and left != _CONSTANT
                    shape = (_SEPARABLE if left >= 0 else _COUPLED) if is_square else left
                elif op == ops.MUL and left == _CONSTANT:
                    shape = right
                elif op == ops.MUL and min(left, right) >= _LINEAR:
                    shape = _SEPARABLE if left == right >= 0 else _COUPLED
            shapes.append(shape)
        row_shapes = [shapes[node] for node in self._problem.rows.tolist()]
        return (
            [row for row, shape in enumerate(row_shapes) if shape == _SEPARABLE],
            [row for row, shape in enumerate(row_shapes) if shape == _COUPLED],
        )

    def quadratic(self, row: int) -> Quadratic | None:
        """The row with any square root squared away, or None if it is no quadratic."""
        problem = self._problem
        try:
            terms = self._polynomial(problem.rows.item(row))
        except _UnsupportedError:
            return None
        lower, upper = (
            _exact(bound) if math.isfinite(bound) else None
            for bound in (problem.row_lower.item(row), problem.row_upper.item(row))
        )
        if self.ranges:
            terms, lower, upper = self._without_others(terms, lower, upper)
        if not terms:
            return None
        if not self._has_root(terms):
            return Quadratic(terms, lower, upper, 1)
        root = max(terms)
        if root not in self._radicands or terms.keys() - {0, root}:
            return None
        lower, upper = solved(terms[root], terms.get(0, 0), lower, upper)
        stretch = abs(Fraction(2 * (lower or upper or 0), terms[root]))
        lower = None if lower is None else max(lower, 0) ** 2
        return Quadratic(self._radicands[root], lower, None if upper is None else upper**2, stretch)

    def _without_others(
        self, terms: Terms, lower: Rational | None, upper: Rational | None
    ) -> tuple[Terms, Rational | None, Rational | None]:
        kept = dict(terms)
        for key, coefficient in terms.items():
            unknowns = [unknown for unknown in divmod(key, self.base) if unknown]
            if unknowns and all(unknown in self.ranges for unknown in unknowns):
                del kept[key]
                corners = itertools.product([coefficient], *(self.ranges[unknown] for unknown in unknowns))
                values = [_product_of_ends(corner) for corner in corners]
                lower, upper = _less(lower, max(values)), _less(upper, min(values))
        return kept, lower, upper

    def _has_root(self, terms: Terms) -> bool:
        return bool(self._radicands) and any(key % self.base in self._radicands for key in terms)

    def _polynomial(self, top: int) -> Terms:
        first, operands, leaves = self._first, self._operands, self._leaves
        known: dict[int, Terms] = {}
        needed, stack = {}, [top]
        while stack:
            node = stack.pop()
            if node in leaves:
                known[node] = leaves[node]
            elif node not in needed:
                needed[node] = below = operands[first[node] : first[node + 1]]
                stack += below
        for done, node in enumerate(sorted(needed), 1):
            known[node] = terms = self._apply(node, [known[operand] for operand in needed[node]])
            if not needed[node]:
                leaves[node] = terms
            if len(terms) > _MAX_TERMS or (done % 256 == 0 and self._clock.expired()):
                raise _UnsupportedError
        return known[top]

    def _apply(self, node: int, values: list[Terms]) -> Terms:
        op = self._op[node]
        if op == ops.VARIABLE:
            return {node + 1: 1}
        if op == ops.CONSTANT:
            value = _exact(self._problem.value.item(node))
            return {0: value} if value else {}
        if op in _ADDITIVE:
            if op == ops.SUB or op == ops.NEG:
                values[-1] = {key: -value for key, value in values[-1].items()}
            return _sum(values)
        left, right = values[0], values[-1]
        if op == ops.MUL:
            return self._product(left, right)
        constant = right.get(0) if len(right) == 1 else None
        if op == ops.DIV and constant:
            return self._product(left, {0: Fraction(1, constant)})
        if op == ops.POW and constant == 2:
            if len(left) == 1 and (root := max(left)) in self._radicands:
                return self._product(self._radicands[root], {0: left[root] ** 2})
            return self._product(left, left)
        if op == ops.POW and constant == 1:
            return left
        if (op == ops.SQRT or (op == ops.POW and constant == 0.5)) and not self._has_root(left):
            self._radicands[node + 1] = left
            return {node + 1: 1}
        raise _UnsupportedError

    def _product(self, left: Terms, right: Terms) -> Terms:
        if not left or not right:
            return {}
        base, left_top, right_top = self.base, max(left), max(right)
        if len(left) * len(right) > _MAX_PRODUCT_TERMS:
            raise _UnsupportedError
        product: Terms = {}
        if left_top == 0 or right_top == 0:
            terms, factor = (right, left[0]) if left_top == 0 else (left, right[0])
            product = {key: value * factor for key, value in terms.items()}
        elif left_top < base and right_top < base:
            for a, first in left.items():
                for b, second in right.items():
                    key = a * base + b if a < b else b * base + a
                    product[key] = product.get(key, 0) + first * second
        else:
            raise _UnsupportedError
        for value in product.values():
            if value.numerator.bit_length() + value.denominator.bit_length() > _MAX_BITS:
                raise _UnsupportedError
        return _without_zeros(product)


def _product_of_ends(ends: tuple[Rational | float, ...]) -> Rational | float:
    """Exact, or else an infinite float."""
    if all(ends) and any(abs(end) == math.inf for end in ends):
        return math.prod(1 if end > 0 else -1 for end in ends) * math.inf
    return math.prod(Fraction(end) for end in ends) if all(ends) else 0


def _less(bound: Rational | None, amount: Rational | float) -> Rational | None:
    return None if bound is None or isinstance(amount, float) else bound - amount


def _without_zeros(terms: Terms) -> Terms:
    return terms if all(terms.values()) else {key: value for key, value in terms.items() if value}


def _sum(values: list[Terms]) -> Terms:
    total = values[0].copy()
    for terms in values[1:]:
        for key, value in terms.items():
            total[key] = total[key] + value if key in total else value
    return _without_zeros(total)


def solved(
    factor: Rational, constant: Rational, lower: Rational | None, upper: Rational | None
) -> tuple[Rational | None, Rational | None]:
    """The bounds on w, given bounds on factor·w + constant."""
    low, high = (None if bound is None else Fraction(bound - constant, factor) for bound in (lower, upper))
    return (low, high) if factor > 0 else (high, low)
