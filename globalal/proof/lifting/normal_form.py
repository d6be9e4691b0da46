"""A model's nodes multiplied out in exact arithmetic, as docs/certificate/symmetry.md defines it."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

from globalal.budget import Budget
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting import polynomial as exact
from globalal.proof.lifting.polynomial import ONE, Polynomial
from globalal.proof.lifting.terms import polynomial_key

_MOST_PRODUCTS = 4096
_MOST_BITS, _HIGHEST_DEGREE = 2000, 64
_WORK_PER_NODE, _WORK_PER_MONOMIAL = 4.0, 3.0


class Symbol(NamedTuple):
    """Each argument is a set of polynomials, most often of one."""

    op: int
    arguments: list[list[Polynomial]]

    def key(self) -> Hashable:
        return self.op, *(frozenset(map(polynomial_key, argument)) for argument in self.arguments)


class NormalForm(NamedTuple):
    """Atom j is variable j less its centre, and the symbols follow."""

    objective: Polynomial
    rows: list[Polynomial]
    symbols: list[Symbol]


def normal_form(problem: Problem, centres: Sequence[Fraction], budget: Budget) -> NormalForm | None:
    """None if the budget runs out, or the numbers grow too long."""
    polynomials = [exact.constant(centre) | {((j, 1),): ONE} for j, centre in enumerate(centres)]
    atoms: dict[Hashable, int] = {}
    symbols: list[Symbol] = []
    uses = [0] * len(problem.op)
    for node in (*problem.operands.tolist(), *problem.rows.tolist(), problem.objective):
        uses[node] += 1
    for op, operands, value in problem.nodes()[problem.n :]:
        parts = [polynomials[operand] for operand in operands]
        if op == ops.CONSTANT:
            result: Polynomial | Symbol = exact.constant(Fraction(value))
        elif op in (ops.SUM, ops.ADD, ops.SUB):
            # A long chain of sums must not be copied at each link.
            result = parts[0] if uses[operands[0]] == 1 else dict(parts[0])
            for part in parts[1:]:
                exact.add_into(result, part, negate=op == ops.SUB)
            budget.spend(_WORK_PER_NODE + _WORK_PER_MONOMIAL * sum(map(len, parts[1:])))
        else:
            result = _applied(op, parts[0], parts[-1])
            budget.spend(_WORK_PER_NODE + _WORK_PER_MONOMIAL * len(result))
            if budget.exhausted() or (not isinstance(result, Symbol) and _is_unwieldy(result)):
                return None
        if isinstance(result, Symbol):
            atom = atoms.setdefault(result.key(), problem.n + len(symbols))
            if len(atoms) > len(symbols):
                symbols.append(result)
            result = {((atom, 1),): ONE}
        polynomials.append(result)
    rows = [polynomials[node] for node in problem.rows.tolist()]
    return NormalForm(polynomials[problem.objective], rows, symbols)


def _applied(op: int, a: Polynomial, b: Polynomial) -> Polynomial | Symbol:
    number = exact.constant_value(b)
    if op == ops.NEG:
        return exact.scaled(a, -ONE)
    if op == ops.DIV and number:
        return exact.scaled(a, 1 / number)
    if op == ops.POW and number == 2 and len(a) ** 2 <= _MOST_PRODUCTS:
        return exact.product(a, a)
    is_scaling = number is not None or exact.constant_value(a) is not None
    if op == ops.MUL and (is_scaling or len(a) * len(b) <= _MOST_PRODUCTS):
        return exact.product(a, b)
    if op in (ops.MUL, ops.MIN, ops.MAX):
        return Symbol(op, [[a, b] if a != b else [a]])
    is_even = op in (ops.ABS, ops.COS, ops.COSH) or (op == ops.POW and number is not None and number % 2 == 0)
    first = [a, exact.scaled(a, -ONE)] if is_even else [a]
    return Symbol(op, [first, [b]] if op in (ops.DIV, ops.POW) else [first])


def _is_unwieldy(polynomial: Polynomial) -> bool:
    return any(
        value.numerator.bit_length() + value.denominator.bit_length() > _MOST_BITS
        or exact.degree(monomial) > _HIGHEST_DEGREE
        for monomial, value in polynomial.items()
    )
