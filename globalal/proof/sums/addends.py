"""A model as a long sum in few variables, in the form that docs/certificate/fits.md gives it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from globalal.budget import Budget
from globalal.interval.rounding import enclose
from globalal.model import ops
from globalal.model.graph import Graph
from globalal.model.problem import Problem, used_nodes
from globalal.proof.lifting.terms import rational_to_json, with_operands

Nodes = list[tuple[int, list[int], float]]

UNIT_KEY = -1
_MOST_LINEAR, _MOST_CURVED = 8, 6  # variables
_LEAST_ADDENDS, _LEAST_PER_CURVED = 10, 4  # a shorter sum is better served by linear programs
_SUMS = (ops.SUM, ops.ADD, ops.SUB, ops.NEG)
_WORK_PER_NODE = 3.0


@dataclass(frozen=True)
class LongSum:
    """The objective is at least `constant` plus the weighted addends. A square counts by its residual."""

    addends: np.ndarray  # the model's nodes
    weights: np.ndarray  # a range for each
    is_square: np.ndarray
    constant: float
    multipliers: dict[int, Fraction]  # of the constraints that define the objective's variables
    linear: np.ndarray  # the variables in which every residual is affine
    curved: np.ndarray  # the others that can move
    graph: Problem  # holds the coefficients
    coefficients: np.ndarray  # a node of `graph` for each addend and key: the unit, then `linear`

    def document(self) -> dict[str, Any]:
        multipliers = [rational_to_json(value) for value in self.multipliers.values()]
        return {"rows": list(self.multipliers), "multipliers": multipliers, "linear": self.linear.tolist()}


def long_sum_of(problem: Problem, budget: Budget) -> LongSum | None:
    if np.sum(problem.lower < problem.upper) > _MOST_LINEAR + _MOST_CURVED + 1:
        return None
    budget.spend(_WORK_PER_NODE * len(problem.op))
    nodes = problem.nodes()
    seeds = defaultdict(Fraction, {problem.objective: Fraction(problem.sign)})
    multipliers, offset = _definitions(problem, nodes, _addends(nodes, seeds)[0]), Fraction(0)
    for row, multiplier in multipliers.items():
        seeds[problem.rows.item(row)] += multiplier
        offset -= multiplier * Fraction((problem.row_upper if multiplier > 0 else problem.row_lower)[row])
    weights, constant = _addends(nodes, seeds)
    if len(weights) < _LEAST_ADDENDS:
        return None
    budget.spend(3 * _WORK_PER_NODE * len(problem.op))
    addends = sorted(weights)
    is_square = [weights[node] > 0 and _is_square(nodes, node) for node in addends]
    residuals = [
        nodes[node][1][0] if square else node for node, square in zip(addends, is_square, strict=True)
    ]
    used = with_operands([operands for _, operands, _ in nodes], residuals)
    moving = [node for node in used if node < problem.n and problem.lower[node] < problem.upper[node]]
    linear = _linear_variables(nodes, used, moving)[:_MOST_LINEAR]
    curved = [variable for variable in moving if variable not in linear]
    if not 0 < len(curved) <= min(_MOST_CURVED, len(addends) // _LEAST_PER_CURVED):
        return None
    return LongSum(
        np.array(addends),
        np.array([enclose(weights[node]) for node in addends]),
        np.array(is_square),
        enclose(constant + offset)[0],
        multipliers,
        np.array(linear, np.int64),
        np.array(curved, np.int64),
        *_coefficients(problem, nodes, used, residuals, linear),
    )


def _addends(nodes: Nodes, seeds: dict[int, Fraction]) -> tuple[dict[int, Fraction], Fraction]:
    """The addends with their weights, and the constant."""
    weights, addends, constant = defaultdict(Fraction, seeds), {}, Fraction(0)
    for node in range(max(seeds), -1, -1):
        if not (weight := weights.get(node)):
            continue
        op, operands, value = nodes[node]
        is_constant = [nodes[operand][0] == ops.CONSTANT for operand in operands]
        if op == ops.CONSTANT:
            constant += weight * Fraction(value)
        elif op in _SUMS:
            for place, operand in enumerate(operands):
                weights[operand] += -weight if op == ops.NEG or (op == ops.SUB and place) else weight
        elif op == ops.MUL and any(is_constant):
            factor, other = operands if is_constant[0] else operands[::-1]
            weights[other] += weight * Fraction(nodes[factor][2])
        elif op == ops.DIV and is_constant[1] and nodes[operands[1]][2]:
            weights[operands[0]] += weight / Fraction(nodes[operands[1]][2])
        else:
            addends[node] = weight
    return addends, constant


def _definitions(problem: Problem, nodes: Nodes, objective: dict[int, Fraction]) -> dict[int, Fraction]:
    """If the objective is one variable, the multiplier of a constraint that makes it drop out."""
    if len(objective) != 1 or (variable := next(iter(objective))) >= problem.n:
        return {}
    users = np.flatnonzero(problem.operands == variable)
    for row, node in enumerate(problem.rows.tolist() if len(users) <= 2 and problem.m <= 10 else ()):
        if weight := _addends(nodes, {node: Fraction(1)})[0].get(variable):
            multiplier = -objective[variable] / weight
            if np.isfinite((problem.row_upper if multiplier > 0 else problem.row_lower)[row]):
                return {row: multiplier}
    return {}


def _is_square(nodes: Nodes, node: int) -> bool:
    op, operands, _ = nodes[node]
    if op == ops.POW:
        return nodes[operands[1]][0] == ops.CONSTANT and nodes[operands[1]][2] == 2.0
    return op == ops.MUL and operands[0] == operands[1]


def _linear_variables(nodes: Nodes, used: list[int], candidates: list[int]) -> list[int]:
    """Of two variables that multiply each other, the first. Sets of variables are bits here."""
    uses, curved, products = {variable: 1 << variable for variable in candidates}, 0, set()
    for node in used:
        op, operands, _ = nodes[node]
        uses.setdefault(node, 0)
        for operand in operands:
            uses[node] |= uses[operand]
        if op == ops.MUL:
            products.add((uses[operands[0]], uses[operands[1]]))
        elif op not in _SUMS and operands:
            curved |= uses[operands[1]] if op == ops.DIV else uses[node]
    chosen = 0
    for variable in candidates:
        more = chosen | 1 << variable
        if not (more & curved or any(more & left and more & right for left, right in products)):
            chosen = more
    return [variable for variable in candidates if chosen >> variable & 1]


def _coefficients(
    problem: Problem, nodes: Nodes, used: list[int], residuals: list[int], linear: list[int]
) -> tuple[Problem, np.ndarray]:
    graph = Graph()
    parts = {j: {UNIT_KEY: graph.add(ops.VARIABLE, value=j)} for j in range(problem.n)}
    zero, one = graph.constant(0.0), graph.constant(1.0)
    parts |= {variable: {variable: one} for variable in linear}

    def node_of(op: int, operands: list[int]) -> int:
        if op == ops.MUL and one in operands:
            return operands[operands[0] == one]
        if op in (ops.SUM, ops.ADD) or (op == ops.SUB and operands[1] == zero):
            operands = [operand for operand in operands if operand != zero] or [zero]
        return operands[0] if len(operands) == 1 and ops.SUM <= op <= ops.SUB else graph.add(op, operands)

    for node in (node for node in used if node >= problem.n):
        op, operands, value = nodes[node]
        own = [parts[operand] for operand in operands]
        if op == ops.CONSTANT:
            parts[node] = {UNIT_KEY: graph.constant(value)}
        elif op in _SUMS:
            keys = dict.fromkeys(key for part in own for key in part)
            parts[node] = {key: node_of(op, [part.get(key, zero) for part in own]) for key in keys}
        else:
            place = next((place for place, part in enumerate(own) if part.keys() != {UNIT_KEY}), 0)
            parts[node] = {
                key: node_of(op, [inner if i == place else part[UNIT_KEY] for i, part in enumerate(own)])
                for key, inner in own[place].items()
            }
    table = np.array([[parts[node].get(key, zero) for key in (UNIT_KEY, *linear)] for node in residuals])
    arrays, number = used_nodes(graph, table.ravel().tolist())
    nothing = np.empty(0)
    arrays |= {"rows": np.empty(0, np.int64), "row_lower": nothing, "row_upper": nothing, "row_names": ()}
    return replace(problem, **arrays, objective=0, scaling=None), number[table]
