"""Tells a dense polynomial model from others, which must not pay for the test."""

from functools import reduce
from operator import or_
from weakref import WeakKeyDictionary

from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.lifting.dense_polynomials import HIGHEST_DEGREE, MOST_AXES, MOST_TERMS

# With fewer monomials, or fewer for each nonlinear row, linear programs are small and at least as tight.
_LEAST_MONOMIALS, _LEAST_PER_ROW = 80, 5
_MOST_CORNERS_PER_MONOMIAL = 400  # beyond, they are also quicker
_BITS = 8  # a byte for each exponent, in a monomial that is packed into an integer
_SUM = -1 << 2 * _BITS * MOST_AXES  # stands for any sum, and keeps its products negative

_known: WeakKeyDictionary[Problem, list[int]] = WeakKeyDictionary()


def dense_variables(problem: Problem) -> list[int]:
    """Those in the monomials of a dense polynomial model. Any other model has none."""
    if problem not in _known:
        is_sized = problem.n <= MOST_AXES + 1 and problem.m < MOST_TERMS
        found = _dense_monomials(problem) if is_sized and len(problem.op) > 2 * _LEAST_MONOMIALS else set()
        exponents = reduce(or_, found, 0).to_bytes(problem.n, "little")
        _known[problem] = [variable for variable, exponent in enumerate(exponents) if exponent]
    return _known[problem]


def _dense_monomials(problem: Problem) -> set[int]:
    """Those as written that have a degree above 2 and several variables, if they are enough.

    A variable may be shifted, as the coded factors of a response surface are.
    """
    degrees, found = [1] * problem.n, set()
    packed = [1 << _BITS * j for j in range(problem.n)]
    for op, operands, _ in problem.nodes()[problem.n :]:
        if op in (ops.SUM, ops.ADD, ops.SUB):
            degrees.append(max(degrees[operand] for operand in operands))
            parts = {packed[operand] for operand in operands} - {0}
            packed.append(_SUM if len(parts) > 1 else sum(parts))
            continue
        if op == ops.POW and problem.op[operands[1]] == ops.CONSTANT:
            if (power := problem.value.item(operands[1])) not in range(HIGHEST_DEGREE + 1):
                return set()
            operands = operands[:1] * int(power)
        elif op not in (ops.MUL, ops.NEG, ops.CONSTANT) and (op != ops.DIV or degrees[operands[1]]):
            return set()
        degree = monomial = 0
        for operand in operands:
            degree, monomial = degree + degrees[operand], monomial + packed[operand]
        if degree > HIGHEST_DEGREE:
            return set()
        degrees.append(degree)
        packed.append(monomial)
        if degree > 2 and monomial > 0:
            found.add(monomial)
    found -= {power * variable for variable in packed[: problem.n] for power in range(HIGHEST_DEGREE + 1)}
    nonlinear_rows = sum(degrees[row] > 1 for row in problem.rows.tolist())
    least = max(_LEAST_MONOMIALS, _LEAST_PER_ROW * nonlinear_rows, 2**problem.n / _MOST_CORNERS_PER_MONOMIAL)
    # A variable that stands for the objective needs no axis.
    axes = problem.n - (degrees[problem.objective] == 1 and packed[problem.objective] > 0)
    return found if len(found) >= least and axes <= MOST_AXES else set()
