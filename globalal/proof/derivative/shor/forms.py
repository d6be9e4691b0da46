"""The nodes that are quadratic, as coefficients about a centre."""

import math

import numpy as np

from globalal.budget import Budget
from globalal.interval.derivatives import degrees, sweep_work
from globalal.interval.partials import FIXED, UNUSED
from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.problem import Problem

# The coefficient of each product of two scaled offsets from the centre. Index 0 stands for the number 1.
Form = dict[tuple[int, int], float]

_WORK_PER_NODE, _WORK_PER_COEFFICIENT = 2.0, 0.4
# The square of a longer sum makes a block that no budget would solve.
_MOST_PRODUCTS = 10_000


def quadratic_forms(
    problem: Problem, roots: np.ndarray, centre: np.ndarray, scale: np.ndarray, budget: Budget
) -> list[Form | None]:
    """The form of each root, or None for one that is not quadratic. All are None if the budget runs out."""
    degree = degrees(problem, roots, scale > 0)
    used = np.flatnonzero(degree > UNUSED)
    if not budget.affords(work := sweep_work(problem) + _WORK_PER_NODE * len(used)):
        return [None] * len(roots)
    budget.spend(work)
    values = enclose_nodes(problem, centre, centre, True)[0].mean(axis=1).tolist()
    op, first, operands = problem.op.tolist(), problem.first.tolist(), problem.operands.tolist()
    forms: dict[int, Form | None] = {}
    for node, is_fixed in zip(used.tolist(), (degree[used] == FIXED).tolist(), strict=True):
        if is_fixed:
            forms[node] = {(0, 0): values[node]}
        elif node < problem.n:
            forms[node] = {(0, 0): values[node], (0, node + 1): scale.item(node)}
        else:
            parts = [forms[operand] for operand in operands[first[node] : first[node + 1]]]
            known = [part for part in parts if part is not None]
            is_power = op[node] == ops.POW and problem.op[operands[first[node] + 1]] == ops.CONSTANT
            forms[node] = form = _apply(op[node], known, is_power) if len(known) == len(parts) else None
            if form is not None and len(form) > 20:
                budget.spend(_WORK_PER_COEFFICIENT * len(form))
                if budget.exhausted():
                    return [None] * len(roots)
    return [_cleaned(forms[root]) for root in roots.tolist()]


def _cleaned(form: Form | None) -> Form | None:
    if form is None or not all(map(math.isfinite, form.values())):
        return None
    return {place: value for place, value in form.items() if value}


def _apply(op: int, parts: list[Form], has_constant_exponent: bool) -> Form | None:
    a, b = parts[0], parts[-1]
    if op in (ops.SUM, ops.ADD, ops.SUB, ops.NEG):
        total, sign = {} if op == ops.NEG else dict(a), -1.0 if op in (ops.SUB, ops.NEG) else 1.0
        for part in parts[op != ops.NEG :]:
            for place, value in part.items():
                total[place] = total.get(place, 0.0) + sign * value
        return total
    if op == ops.MUL:
        return _product(a, b)
    if op == ops.DIV and len(b) == 1 and b[0, 0]:
        return _product(a, {(0, 0): 1.0 / b[0, 0]})
    if has_constant_exponent and b[0, 0] in (1.0, 2.0):
        return a if b[0, 0] == 1.0 else _product(a, a)
    return None


def _product(a: Form, b: Form) -> Form | None:
    if len(a) == 1 or len(b) == 1:
        factor, other = (a[0, 0], b) if len(a) == 1 else (b[0, 0], a)
        return {place: factor * value for place, value in other.items()}
    if len(a) * len(b) > _MOST_PRODUCTS or any(i for part in (a, b) for i, _ in part):
        return None
    total: Form = {}
    for (_, i), left in a.items():
        for (_, j), right in b.items():
            place = (i, j) if i <= j else (j, i)
            total[place] = total.get(place, 0.0) + left * right
    return total
