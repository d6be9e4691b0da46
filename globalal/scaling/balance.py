"""Infers each variable's size from the model's own expressions, as an engineer would from the dimensions.

Terms that are added should be alike in size, a constraint should be like its limit, the argument of exp or
sin should be near 1, and a variable should be like its bounds. In logarithms these wishes are linear
equations. A change of units only shifts their solution, so the sizes follow the units exactly.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from globalal.interval.ranges import enclose_nodes
from globalal.model import ops
from globalal.model.problem import Problem
from globalal.scaling.least_squares import descend

LARGEST_EXPONENT = 300  # of two, in a size that is believed

_SUMS = (ops.SUM, ops.ADD, ops.SUB, ops.MIN, ops.MAX)
_LOGARITHMS = (ops.LOG, ops.LOG10)
_OF_ANY_SIZE = (ops.CBRT, ops.NEGENTROPY, ops.STEP, ops.FLOOR)
_ROOTS = {ops.SQRT: 1 / 2, ops.CBRT: 1 / 3}
# What a wish costs for each power of two by which it is missed from below, and from above. A negligible term
# is common, and so is a loose bound, so too large a size is the worse error.
_TERM, _LIMIT, _BOUND, _START = (0.2, 1.0), (1.0, 1.0), (0.3, 2.0), (0.6, 0.6)
# A bound that only keeps a variable away from zero is often far below it.
_FLOOR = (0.002, 0.002)
# But no variable is smaller than its bounds allow, whatever the others' starts suggest.
_AT_LEAST = (2.0, 0.0)
# The small terms of a sum together pull no harder than this many would, so a sum is like its largest term.
_FEW_TERMS = 4
_ARGUMENT, _RESULT, _ONLY_ASKED = (0.3, 1.0), (0.3, 0.3), (0.0, 0.0)
# A logarithm takes any size, and a bound this many powers of two away is a token. Both only break ties.
_FAINT, _TOKEN = 0.02, 8.0
_TIE = 1e-10
_REWEIGHTINGS, _REWEIGHTINGS_OF_A_LARGE_MODEL = 7, 3
_DEEPEST_PRODUCT = 100
# Conjugate gradients get this many steps times entries, within these limits.
_WORK, _FEWEST_STEPS, _MOST_STEPS = 1_000_000, 25, 300


class _Wishes(NamedTuple):
    """Equations `sum(coefficient * unknown) = target`, by their entries."""

    equation: np.ndarray
    unknown: np.ndarray
    coefficient: np.ndarray
    target: np.ndarray
    costs: np.ndarray


def balanced_sizes(problems: Sequence[Problem]) -> tuple[np.ndarray, np.ndarray]:
    """The base-2 logarithms of the variables' sizes, and of the first problem's rows and objective.

    The problems have the same variables.
    """
    n, roots = problems[0].n, problems[0].m + 1
    parts, equations, unknowns = [], 0, 0
    for problem in problems:
        part = _wishes(problem)
        unknown = np.where(part.unknown < n, part.unknown, part.unknown + unknowns)
        parts.append(part._replace(equation=part.equation + equations, unknown=unknown))
        equations, unknowns = equations + len(part.target), unknowns + len(problem.op)
    equation, unknown, coefficient, target, costs = map(np.concatenate, zip(*parts, strict=True))
    # Wishes about 0, about no limit, or with absurd powers say nothing.
    is_usable = np.isfinite(target)
    is_usable[equation[~(np.abs(coefficient) < 1e3)]] = False
    kept, number = is_usable[equation], np.cumsum(is_usable) - 1
    distinct, columns = np.unique(np.concatenate([np.arange(n), unknown[kept]]), return_inverse=True)
    wishes = _Wishes(
        number[equation[kept]], columns[n:], coefficient[kept], target[is_usable], costs[is_usable]
    )
    solution, misses = _least_deviations(wishes, len(distinct))
    return solution[:n], np.where(is_usable[:roots], np.append(misses, np.nan)[number[:roots]], np.inf)


def _wishes(problem: Problem) -> _Wishes:
    op, first, operands = problem.op, problem.first, problem.operands
    free = np.full(problem.n, np.inf)
    low, high = enclose_nodes(problem, -free, free)[0].T
    with np.errstate(all="ignore"):
        is_fixed = np.isfinite(low) & (np.abs(high - low) <= 1e-6 * np.abs(low))
    # A condition's truth has no unit, and as a factor it leaves a size as it is.
    is_truth = np.isin(op, (ops.STEP, ops.SUB, ops.MUL)) & (low == 0) & (high == 1) & (ops.STEP in op)
    is_fixed[is_truth], low[is_truth] = True, 1.0
    parent = np.repeat(np.arange(len(op)), np.diff(first))
    is_sum = np.isin(op, _SUMS) & ~is_fixed

    # A chain of additions is one sum, which its last node stands for.
    is_inner = is_sum[parent] & is_sum[operands] & (np.bincount(operands, minlength=len(op))[operands] == 1)
    whole = np.arange(len(op))
    whole[operands[is_inner]] = parent[is_inner]
    while (whole != whole[whole]).any():
        whole = whole[whole]
    is_term = is_sum[parent] & ~is_inner & ~is_truth[operands]
    edges = np.flatnonzero(is_term)[np.argsort(is_fixed[operands[is_term]], kind="stable")]
    terms, sums = operands[edges], whole[parent[edges]]

    has_exponent = (op == ops.POW) & ~is_fixed
    has_exponent[has_exponent] = ~is_fixed[operands[first[1:][has_exponent] - 1]]
    functions = np.flatnonzero(((op >= ops.EXP) & ~np.isin(op, _OF_ANY_SIZE) & ~is_fixed) | has_exponent)
    arguments = operands[first[functions + 1] - 1]
    variables = np.arange(problem.n)
    lower, upper = problem.lower, problem.upper
    reach = np.nan_to_num(np.abs([lower, upper]), posinf=0.0).max(axis=0)
    is_floor = ((lower > 0) & (upper == np.inf)) | ((upper < 0) & (lower == -np.inf))
    is_inside = (lower < problem.start) & (problem.start < upper)
    is_logarithm = np.isin(op[functions], _LOGARITHMS)
    anchors: list[tuple[Any, Any, Any]] = [
        (np.append(problem.rows, problem.objective), 1.0, _ONLY_ASKED),
        (terms[~is_fixed[terms]], 1.0, _TERM),
        (terms[is_fixed[terms]], 1.0, _LIMIT),
        (arguments[~is_logarithm], 1.0, _ARGUMENT),
        (arguments[is_logarithm], 1.0, (_FAINT, _FAINT)),
        (functions, 1.0, _RESULT),
        (problem.rows, problem.row_lower, _LIMIT),
        (problem.rows, np.where(problem.row_lower == problem.row_upper, 0.0, problem.row_upper), _LIMIT),
        (variables, np.where(is_floor, np.nan, reach), _BOUND),
        (variables, np.where(is_floor, reach, np.nan), _FLOOR),
        (variables, np.abs(np.clip(0.0, lower, upper)), _AT_LEAST),
        (variables, np.where(is_inside, problem.start, np.nan), _START),
    ]
    nodes = np.concatenate([nodes for nodes, _, _ in anchors])
    sizes = np.concatenate([np.broadcast_to(sizes, len(nodes)) for nodes, sizes, _ in anchors])
    costs = np.repeat([costs for _, _, costs in anchors], [len(nodes) for nodes, _, _ in anchors], axis=0)
    costs[problem.m + 1 :][: len(sums), 0] *= np.minimum(1.0, _FEW_TERMS / np.bincount(sums)[sums])
    equation = np.concatenate([np.arange(len(nodes)), problem.m + 1 + np.arange(len(sums))])
    coefficient = np.concatenate([np.ones(len(nodes)), -np.ones(len(sums))])
    with np.errstate(all="ignore"):
        wishes = _Wishes(equation, np.concatenate([nodes, sums]), coefficient, np.log2(np.abs(sizes)), costs)
        return _in_unknowns(wishes, problem, np.where(is_fixed, low, np.nan), has_exponent)


def _in_unknowns(wishes: _Wishes, problem: Problem, fixed: np.ndarray, has_exponent: np.ndarray) -> _Wishes:
    """Write products, quotients and powers by their operands."""
    equation, node, coefficient, target, costs = wishes
    op, first, operands, done = problem.op, problem.first, problem.operands, []
    opens = np.isin(op, (ops.MUL, ops.DIV, ops.POW, ops.NEG, ops.ABS, ops.NEGENTROPY, ops.FLOOR, *_ROOTS))
    opens &= ~has_exponent
    for _ in range(_DEEPEST_PRODUCT):
        is_fixed = ~np.isnan(fixed[node])
        logarithms = coefficient[is_fixed] * np.log2(np.abs(fixed[node[is_fixed]]))
        target = target - np.bincount(equation[is_fixed], logarithms, len(target))
        is_open = opens[node] & ~is_fixed
        is_unknown = ~(is_open | is_fixed)
        done.append((equation[is_unknown], node[is_unknown], coefficient[is_unknown]))
        equation, node, coefficient = equation[is_open], node[is_open], coefficient[is_open]
        if not len(node) or len(node) > 10 * len(op) + len(target):
            break
        kind, left, right = op[node], operands[first[node]], operands[first[node + 1] - 1]
        power = np.where(kind == ops.POW, fixed[right], 1.0)
        for root, exponent in _ROOTS.items():
            power[kind == root] = exponent
        has_two = (kind == ops.MUL) | (kind == ops.DIV)
        second = np.where(kind == ops.DIV, -coefficient, coefficient)[has_two]
        equation = np.concatenate([equation, equation[has_two]])
        node = np.concatenate([left, right[has_two]])
        coefficient = np.concatenate([coefficient * power, second])
    equation, node, coefficient = map(np.concatenate, zip(*done, (equation, node, coefficient), strict=True))
    return _Wishes(equation, node, coefficient, target, costs)


def _least_deviations(wishes: _Wishes, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns of about the least cost, by reweighted least squares, and how each wish is missed."""
    equation, unknown, coefficient, target, costs = wishes
    is_bound = (costs == _BOUND).all(axis=1)
    solution, weights = np.zeros(count), np.where(is_bound, _FAINT / _TOKEN, costs[:, 0])
    weights[(costs == _AT_LEAST).all(axis=1)] = 0.0
    steps = int(np.clip(_WORK // max(len(equation), 1), _FEWEST_STEPS, _MOST_STEPS))

    misses = -target
    for _ in range(_REWEIGHTINGS if steps > _FEWEST_STEPS else _REWEIGHTINGS_OF_A_LARGE_MODEL):
        slope = np.bincount(unknown, coefficient * (weights * misses)[equation], count).astype(float)
        diagonal = np.bincount(unknown, coefficient**2 * weights[equation], count) + _TIE
        scratch = np.zeros((2, count)), np.zeros(len(target))
        descend(equation, unknown, coefficient, weights, diagonal, solution, slope, *scratch, steps)
        misses = np.bincount(equation, coefficient * solution[unknown], len(target)) - target
        slopes = np.where(is_bound & (misses < -_TOKEN), _FAINT, np.where(misses < 0, *costs.T))
        weights = slopes / np.maximum(1.0, np.abs(misses))
    return solution, misses
