"""Tells a dense quadratic model from others, which must not pay for the test."""

from weakref import WeakKeyDictionary

import numpy as np

from globalal.budget import SECOND, Budget
from globalal.clock import Clock
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.proof.quadratic.program import definitions
from globalal.proof.rules.quadratic import Quadratics, lagrangian
from globalal.proof.spherical.structure import find_codes, has_variable_distance

_MOST_VARIABLES, _MOST_ROWS, _MOST_FACTORS = 100, 150, 300
# With fewer products, or fewer for each variable, linear programs are tight enough and much quicker.
_LEAST_PRODUCTS, _LEAST_PER_VARIABLE = 100, 4
_NEARLY_CONVEX = 1e-9
_MOST_WORK = SECOND
_ARITHMETIC = (ops.VARIABLE, ops.CONSTANT, ops.SUM, ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.DIV, ops.POW)

_known: WeakKeyDictionary[Problem, Quadratics | None] = WeakKeyDictionary()


def dense_quadratics(problem: Problem) -> Quadratics | None:
    if problem not in _known:
        model = Quadratics.of(problem, Budget(Clock(np.inf), _MOST_WORK)) if _may_be_dense(problem) else None
        is_suited = model and _is_dense(model, problem) and not (_is_convex(model) or _has_code(problem))
        _known[problem] = model if is_suited else None
    return _known[problem]


def _is_convex(model: Quadratics) -> bool:
    """Tangents settle such a model, even one so ill-conditioned that a first-order method would crawl."""
    _, multipliers, is_left = definitions(model)
    rows = model.rows[is_curved := is_left & ~model.is_linear]
    parts = [lagrangian(model, 1, multipliers)]
    parts += [*rows[model.upper[is_curved] < np.inf], *-rows[model.lower[is_curved] > -np.inf]]
    spectra = (np.linalg.eigvalsh(part[1:, 1:]) for part in parts)
    return all(values[0] >= -_NEARLY_CONVEX * values[-1] for values in spectra)


def _has_code(problem: Problem) -> bool:
    """The bounds for spherical codes are far stronger than this relaxation."""
    return has_variable_distance(problem, Clock(np.inf)) or bool(find_codes(problem, Clock(np.inf)))


def _may_be_dense(problem: Problem) -> bool:
    is_sized = problem.n**2 > 2 * _LEAST_PRODUCTS and problem.n <= _MOST_VARIABLES and problem.m <= _MOST_ROWS
    if not is_sized or len(problem.op) < _LEAST_PRODUCTS or not np.isin(problem.op, _ARITHMETIC).all():
        return False
    # For each node, its degree, and about how many monomials of that degree it has.
    shapes, products = [(1, 1)] * problem.n, 0
    for op, operands, _ in problem.nodes()[problem.n :]:
        parts = [shapes[operand] for operand in operands]
        if op == ops.POW and problem.value[operands[1]] == 2:
            op, parts = ops.MUL, [parts[0]] * 2
        if op == ops.MUL:
            shapes.append((parts[0][0] + parts[1][0], parts[0][1] * parts[1][1]))
            products += shapes[-1][1] * (parts[0][0] == parts[1][0] == 1)
        elif parts:
            degree = max(parts)[0]
            shapes.append(
                (degree, min(sum(count for own, count in parts if own == degree), problem.n**degree))
            )
        else:
            shapes.append((0, 1))
        if shapes[-1][0] > 2:
            return False
    return products >= max(_LEAST_PRODUCTS, _LEAST_PER_VARIABLE * problem.n) and max(shapes) >= (
        2,
        2 * problem.n,
    )


def _is_dense(model: Quadratics, problem: Problem) -> bool:
    """Many short rows, as in a packing, do not count. Nor does a box that is likely to stay infinite."""
    has_term = np.concatenate([model.objective[None], model.rows])[:, 1:, 1:] != 0
    has_product, is_linear = np.triu(has_term, 1), model.is_linear
    ends = np.isfinite([problem.lower, problem.upper]).sum(axis=0) + model.rows[is_linear, 0, 1:].any(axis=0)
    sides = np.isfinite([model.lower, model.upper])[:, is_linear & (model.lower < model.upper)].sum()
    return bool(
        has_product.any(axis=0).sum() >= max(_LEAST_PRODUCTS, _LEAST_PER_VARIABLE * problem.n)
        and has_product.sum(axis=(1, 2)).max() >= 2 * problem.n
        and (ends[has_term.any(axis=(0, 1))] >= 2).all()
        and 2 * problem.n + sides <= _MOST_FACTORS
    )
